//! An error, split among the cells of a mesh.

use std::fmt;
use std::sync::Arc;

use super::marking::doerfler;
use crate::Result;
use crate::domain::Triangulation;

/// Each cell's share of an error. The shares add up: they are squared norms, or signed contributions to a goal.
#[derive(Clone)]
pub struct Indicators<const D: usize> {
    pub(crate) mesh: Arc<Triangulation>,
    values: Vec<f64>,
}

impl<const D: usize> Indicators<D> {
    /// Takes one value for each cell.
    pub(crate) fn new(mesh: Arc<Triangulation>, values: Vec<f64>) -> Self {
        debug_assert_eq!((mesh.dimension(), mesh.cell_count()), (D, values.len()));
        Self { mesh, values }
    }

    /// The shares, in the order of [`Mesh::cells`](crate::Mesh::cells).
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// Dörfler's marking: the fewest cells whose absolute shares make up this fraction of the sum of all, ascending.
    ///
    /// # Errors
    /// Unless the fraction is above 0 and at most 1.
    pub fn mark(&self, fraction: f64) -> Result<Vec<usize>> {
        doerfler(&self.values, fraction)
    }
}

impl<const D: usize> fmt::Debug for Indicators<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Indicators on {} cells, with the sum {:e}", self.values.len(), self.values.iter().sum::<f64>())
    }
}
