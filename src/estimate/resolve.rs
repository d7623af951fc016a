//! Refining an auxiliary mesh where the data have features that its elements would miss.

use std::sync::Arc;

use super::auxiliary::Auxiliary;
use crate::Result;
use crate::domain::Geometry;
use crate::posed::Posed;

/// Narrow features are bisected until they hold less than the first share of their datum. What is left of them makes an
/// estimate doubtful if it is more than the second.
const RESOLVED_SHARE: f64 = 1e-6;
const MATERIAL_SHARE: f64 = 1e-3;

/// The cells that resolving may add, in one, two and three dimensions: enough for a layer of a thousandth of a square.
pub(super) const ROOM: [usize; 3] = [10_000, 10_000, 3000];

/// A narrow load is bisected while it is in no more cells than surround a few points. Most of the energy of a small
/// source lies close around it, which is not so for one along a line.
const CELLS_AROUND_POINTS: usize = 48;

impl Auxiliary {
    /// The same, refined until elements of this degree see the narrow features of the data, or it has `room` more cells.
    pub fn resolving(mut self, degree: usize, room: usize) -> Result<Self> {
        let limit = self.mesh.cell_count() + room;
        let mut found = self.posed.narrow_features(degree)?;
        if let Some(fitted) = self.posed.fitted_to_layers(&found, degree, limit)? {
            self.move_to(fitted)?;
            found = self.posed.narrow_features(degree)?;
        }
        loop {
            self.misses_feature = !found.is_complete || found.essential_share() > MATERIAL_SHARE;
            let has_many_loads = found.features.iter().filter(|feature| feature.is_load).count() > CELLS_AROUND_POINTS;
            found.features.retain(|feature| !(feature.is_singular || feature.is_load && has_many_loads));
            if found.share() <= RESOLVED_SHARE {
                return Ok(self);
            }
            // A cell that is too small for rounding to let it be cut ends it as the limit does.
            let finer = self.mesh.bisect(&found.chosen(self.mesh.cell_count()));
            let Some(finer) = finer.ok().filter(|finer| finer.cell_count() <= limit) else { return Ok(self) };
            self.move_to(match self.is_exact() {
                true => Posed::new(self.posed.form.clone(), Geometry::Mesh(Arc::new(finer)))?,
                false => self.posed.on_mesh(Arc::new(finer))?,
            })?;
            found = self.posed.narrow_features(degree)?;
        }
    }

    /// Moves to the problem on a finer mesh, in which the descendants of each cell are consecutive.
    fn move_to(&mut self, posed: Posed) -> Result<()> {
        let finer = posed.mesh()?.clone();
        let mut parents = Vec::with_capacity(finer.cell_count());
        let mut coarse = 0;
        for cell in 0..finer.cell_count() {
            let is_outside =
                self.mesh.map(coarse).barycentric(&finer.cell_centre(cell)).iter().any(|&share| share < 0.0);
            coarse += usize::from(is_outside && coarse + 1 < self.mesh.cell_count());
            parents.push(self.parents[coarse]);
        }
        self.parents = parents;
        self.mesh = finer;
        self.posed = Arc::new(posed);
        Ok(())
    }
}
