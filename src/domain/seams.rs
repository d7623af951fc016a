//! Where parts of a mesh meet without sharing their nodes.

use rayon::prelude::*;

use super::Triangulation;

/// How far beyond a facet another cell is looked for, as a share of the height of the facet's own.
const REACH: f64 = 1e-4;
/// The share of the way from the centre of a facet to a corner at which parts that overlap only there are looked for.
const LEAN: f64 = 0.9;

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

    /// A point of a facet of the boundary that has a cell just beyond it: its centre, or one near a corner.
    fn covered_point(&self, facet: u32) -> Option<Vec<f32>> {
        let dimension = self.dimension();
        let side = self.facets()[facet as usize].inner;
        let opposite = side.local as usize;
        let map = self.map(side.cell as usize);
        let beyond = |towards: usize, reach: f64| {
            let lean = if towards == opposite { 0.0 } else { LEAN };
            let mut barycentric = [0.0; 4];
            barycentric[..=dimension].fill((1.0 + reach - lean) / dimension as f64);
            barycentric[towards] += lean;
            barycentric[opposite] = -reach;
            map.point(&barycentric)
        };
        let is_covered = |&towards: &usize| {
            self.locate(beyond(towards, REACH).as_slice()).is_some_and(|(cell, barycentric)| {
                // Point location is lenient, by more than the size of the smallest cells of a graded mesh.
                cell != side.cell as usize && barycentric[..=dimension].iter().all(|&share| share >= -1e-3 * REACH)
            })
        };
        let towards = std::iter::once(opposite).chain(0..=dimension).find(is_covered)?;
        Some(beyond(towards, 0.0).iter().take(dimension).map(|&x| x as f32).collect())
    }
}
