//! Slight corners of a boundary, which a mesh has where it stands for a curve.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::domain::{Side, Triangulation};

/// The angles between normals that are neither rounding nor meant. A regular polygon of twelve sides is within them.
const SLIGHT: Range<f64> = 1e-4..0.55;
/// Fewer such corners may well be meant.
const FEWEST: usize = 4;
/// Cells that have shrunk by this factor see a corner.
const SHRINKING: f64 = 3.9;

impl Triangulation {
    /// A note for a report, if a finer mesh made from this one has much smaller cells at slight corners of the boundary.
    pub(crate) fn note_on_corners(&self, finer: &Self) -> Option<String> {
        let mut ridges: BTreeMap<Vec<u32>, Vec<Side>> = BTreeMap::new();
        for &facet in self.boundary().iter().filter(|_| self.dimension() > 1) {
            for left_out in 0..self.dimension() {
                let mut ridge = self.facet_vertices(facet as usize).to_vec();
                ridge.remove(left_out);
                ridges.entry(ridge).or_default().push(self.facets()[facet as usize].inner);
            }
        }
        let mut angles = Vec::new();
        let mut is_resolved = false;
        for (ridge, sides) in ridges {
            let &[first, second] = &sides[..] else { continue };
            let [(normal, centre), (other, _)] = [first, second].map(|Side { cell, local }| {
                let mut barycentric = [0.0; 4];
                for (share, vertex) in barycentric.iter_mut().zip(self.cell(cell as usize)) {
                    *share = f64::from(ridge.contains(vertex)) / ridge.len() as f64;
                }
                let map = self.map(cell as usize);
                (map.tangent(&barycentric).normal(local.into()), map.point(&barycentric))
            });
            let angle = normal.cross(&other).norm().atan2(normal.dot(&other));
            if SLIGHT.contains(&angle) {
                angles.push(angle);
                let [before, after] = [self, finer]
                    .map(|mesh| mesh.locate(centre.as_slice()).map(|(cell, _)| mesh.simplex(cell).diameter()));
                is_resolved |= before.zip(after).is_some_and(|(before, after)| before > SHRINKING * after);
            }
        }
        (is_resolved && angles.len() >= FEWEST).then(|| {
            format!(
                "the boundary has {} corners of up to {:.2}°, as one that stands for a curve has, and refinement is resolving \
                 them. The error is that for these corners; for the curve, use a mesh of higher order, `Ball::mesh` or `Csg::mesh`",
                angles.len(),
                angles.iter().copied().fold(0.0, f64::max).to_degrees()
            )
        })
    }
}
