//! Where parts of a mesh meet without sharing their nodes.

use rayon::prelude::*;

use super::Triangulation;

/// How far beyond a facet another cell is looked for, as a share of the height of the facet's own.
const REACH: f64 = 1e-4;

impl Triangulation {
    /// A warning, if the boundary runs through the domain: parts that touch or overlap there do not feel each other.
    pub(crate) fn note_on_seams(&self) -> Option<String> {
        let boundary = self.boundary().par_iter().with_min_len(1024);
        let seams: Vec<Vec<f32>> = boundary.filter_map(|&facet| self.covered_point(facet)).collect();
        Some(format!(
            "parts of the mesh touch or overlap without being joined, at {} facets such as the one at {:?}, so they \
             count as boundary. Unless that is a crack, join the parts: in Gmsh with `BooleanFragments` or `Coherence`",
            seams.len(),
            seams.first()?
        ))
    }

    /// The centre of a facet of the boundary, if just beyond it there is a cell.
    fn covered_point(&self, facet: u32) -> Option<Vec<f32>> {
        let dimension = self.dimension();
        let side = self.facets()[facet as usize].inner;
        let map = self.map(side.cell as usize);
        let beyond = |reach: f64| {
            let mut barycentric = [0.0; 4];
            barycentric[..=dimension].fill((1.0 + reach) / dimension as f64);
            barycentric[side.local as usize] = -reach;
            map.point(&barycentric)
        };
        let (cell, barycentric) = self.locate(beyond(REACH).as_slice())?;
        // Point location is lenient, by more than the size of the smallest cells of a graded mesh.
        let is_inside = barycentric[..=dimension].iter().all(|&share| share >= -1e-3 * REACH);
        (is_inside && cell != side.cell as usize)
            .then(|| beyond(0.0).iter().take(dimension).map(|&x| x as f32).collect())
    }
}
