//! Error indicators as files and pictures.

use std::path::Path;

use super::output::{Column, Grid, Panel, Values, plot_fields, write_vtu};
use super::regions;
use crate::{Indicators, Result};

/// The colours span at most this many powers of ten, so that a share of zero does not take them all.
const DECADES: f64 = 12.0;

impl<const D: usize> Indicators<D> {
    /// Writes the mesh as a VTU file, with the cell data `indicator` and the regions. A failed write leaves any earlier
    /// file as it was.
    pub fn write_vtu(&self, path: impl AsRef<Path>) -> Result<()> {
        let column = Column { name: "indicator".into(), components: 1, values: self.values().to_vec() };
        let cell_data = [vec![column], regions::columns(&self.mesh)].concat();
        write_vtu(path.as_ref(), &Grid::of_mesh(&self.mesh), &[], &cell_data)
    }

    /// Draws the shares, as PNG or SVG by the extension of the path. Unless some are negative it draws their
    /// logarithms. Three dimensions are shown by a slice.
    pub fn plot(&self, path: impl AsRef<Path>) -> Result<()> {
        let (mesh, parents) = self.mesh.facetted(Grid::parts_for_curves(&self.mesh))?;
        let values: Vec<f64> = parents.iter().map(|&parent| self.values()[parent as usize]).collect();
        let largest = residuum_algebra::max_norm(&values);
        let panel = if largest > 0.0 && values.iter().all(|value| *value >= 0.0) {
            let logarithms = values.iter().map(|value| value.log10().max(largest.log10() - DECADES)).collect();
            Panel { title: "log₁₀ of each cell's share".into(), values: Values::Cells(logarithms) }
        } else {
            Panel { title: "each cell's share".into(), values: Values::Cells(values) }
        };
        plot_fields(path.as_ref(), &Grid::of_mesh(&mesh), &[panel])
    }
}
