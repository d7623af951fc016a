//! The built-in meshes.

mod ball;
mod disc;
mod grid;
mod polygon;

pub(crate) use ball::inscribed_ball;
pub(super) use disc::disc;
pub(super) use grid::{cuboid, kuhn_paths, l_shape};
pub(super) use polygon::{check_polygon, polygon, within_rings};

use crate::{Error, Result};

pub(super) fn check_size(size: f64) -> Result<()> {
    if size > 0.0 && size.is_finite() {
        Ok(())
    } else {
        Err(Error::invalid("the cell size", size, "positive and finite"))
    }
}
