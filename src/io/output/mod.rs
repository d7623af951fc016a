//! Results and pictures.

mod atomic;
mod grid;
mod plot;
mod vtu;
mod xml;

pub(crate) use atomic::write_atomically;
pub(crate) use grid::{Column, Grid};
pub(crate) use plot::{Panel, Values, plot_fields};
pub(crate) use vtu::write_vtu;
pub(super) use xml::{escape, is_representable};

pub(crate) mod exports {
    pub use super::plot::Chart;
}
