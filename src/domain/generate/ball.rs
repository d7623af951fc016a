//! A ball, as a grid in each orthant whose shells are made round.

use std::array::from_fn;
use std::collections::HashMap;

use nalgebra::Vector3;

use super::{check_size, cuboid};
use crate::domain::simplex::pad;
use crate::domain::{Ball, Bending, Label, Mesh, Triangulation};
use crate::{Error, Result};

/// With one shell, the cells would have to bend too far.
const FEWEST_SHELLS: f64 = 2.0;

impl<const D: usize> Ball<D> {
    /// A mesh with edges about `size` long, whose outer cells are curved to fill the ball. Its boundary is `"outline"`,
    /// number 1.
    ///
    /// ```
    /// let mesh = residuum::Ball::new([0.0, 0.0], 1.0)?.mesh(0.25)?;
    /// assert!((mesh.measure() - std::f64::consts::PI).abs() < 1e-12);
    /// # Ok::<(), residuum::Error>(())
    /// ```
    ///
    /// # Errors
    /// If `D` is above 3, the size is not positive, or there would be too many cells.
    pub fn mesh(&self, size: f64) -> Result<Mesh<D>> {
        check_size(size)?;
        if D > 3 {
            return Err(Error::invalid("the dimension of a mesh", D, "1, 2 or 3"));
        }
        let shells = (self.radius / size).ceil().max(FEWEST_SHELLS);
        Triangulation::check_cell_count((2.0 * shells).powi(D as i32) * (1..=D).product::<usize>() as f64)?;
        let straight = inscribed_ball(&self.centre, self.radius, shells as usize)?;
        let boundary = straight.boundary().to_vec();
        let mut bending = Bending::of(straight);
        if D > 1 {
            bending.round(&boundary, pad(&self.centre), self.radius);
        }
        let mut mesh = bending.finish()?;
        mesh.add_group(mesh.facet_group(Label::numbered(1, Some("outline".into())), boundary));
        Ok(Mesh::wrap(mesh))
    }
}

/// Straight cells, whose outer vertices are on the sphere.
pub(crate) fn inscribed_ball(centre: &[f64], radius: f64, shells: usize) -> Result<Triangulation> {
    let dimension = centre.len();
    let orthant = cuboid(&vec![0.0; dimension], &vec![shells as f64; dimension], &vec![shells; dimension])?;
    let mut numbers = HashMap::new();
    let mut vertices = Vec::new();
    let mut cells = Vec::new();
    for signs in 0..1 << dimension {
        for &vertex in (0..orthant.cell_count()).flat_map(|cell| orthant.cell(cell)) {
            let sign = |axis: usize| if signs >> axis & 1 == 0 { 1 } else { -1 };
            let key: [i64; 3] = from_fn(|axis| sign(axis) * orthant.vertex(vertex as usize)[axis].round() as i64);
            cells.push(*numbers.entry(key).or_insert_with(|| {
                let point = key.map(|entry| entry as f64 / shells as f64);
                let length = residuum_algebra::norm(&point).max(f64::MIN_POSITIVE);
                let scale = radius * (residuum_algebra::max_norm(&point) / length);
                vertices.push(Vector3::from_fn(|axis, _| centre.get(axis).unwrap_or(&0.0) + scale * point[axis]));
                vertices.len() as u32 - 1
            }));
        }
    }
    Triangulation::new(dimension, vertices, cells)
}
