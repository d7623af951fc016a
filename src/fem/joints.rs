//! Facets between two cells, as each of the two sees them. The two sides of a periodic pair count as one facet.

use nalgebra::Vector3;

use super::{Basis, Element};
use crate::Result;
use crate::domain::simplex::pad;
use crate::domain::{Rule, Side, Triangulation};
use crate::posed::Posed;

/// Among the axes of a derivative of an unknown: the jump of its normal derivative, which is the sum of the outward
/// ones of both cells.
pub(super) const KINK: usize = usize::MAX;

#[derive(Clone, Copy)]
pub(crate) struct Joint {
    pub side: Side,
    pub neighbour: usize,
    /// From a point of the facet to the same point of the neighbour.
    shift: Vector3<f64>,
}

/// The facets, each twice, and the joint that stands for each.
#[derive(Default)]
pub(crate) struct Joints {
    pub facets: Vec<u32>,
    pub joints: Vec<Joint>,
}

impl Joints {
    pub fn of(posed: &Posed) -> Result<Self> {
        let mesh = posed.mesh()?;
        let mut all = Self::default();
        for (index, facet) in (0..).zip(mesh.facets()) {
            for [side, other] in facet.outer.into_iter().flat_map(|outer| [[facet.inner, outer], [outer, facet.inner]])
            {
                all.facets.push(index);
                all.joints.push(Joint { side, neighbour: other.cell as usize, shift: Vector3::zeros() });
            }
        }
        for pair in &posed.periodic {
            for (facets, direction) in pair.patches.iter().zip([1.0, -1.0]) {
                let shift = direction * pad(&pair.shift);
                for &facet in facets {
                    let image = pad(&mesh.facet_centre(facet as usize)) + shift;
                    let found = mesh.locate(&image.as_slice()[..mesh.dimension()]);
                    let (neighbour, _) =
                        found.ok_or_else(|| pair.mismatch("a facet of one has no image in the other"))?;
                    all.facets.push(facet);
                    all.joints.push(Joint { side: mesh.facets()[facet as usize].inner, neighbour, shift });
                }
            }
        }
        Ok(all)
    }
}

impl Joint {
    /// Makes the basis of the cell, at the points of a rule, that of both cells. The neighbour's functions follow, and
    /// count only in a further derivative: the [`KINK`].
    pub fn extend(&self, basis: &mut Basis, element: &Element, mesh: &Triangulation, rule: &Rule) {
        let Basis { nodes, points, .. } = *basis;
        let own = mesh.map(self.side.cell as usize);
        let other = mesh.map(self.neighbour);
        let there: Vec<_> =
            rule.points.iter().map(|point| other.barycentric((own.point(point) + self.shift).as_slice())).collect();
        let mut beyond = Basis::default();
        beyond.map_in(&element.tabulate(&there, 1), mesh.dimension(), &other.simplex, &other.frames(&there, 1));
        let mut values: Vec<f64> = Vec::with_capacity(2 * (basis.values.len() + nodes * points));
        for row in basis.values.chunks(nodes) {
            values.extend(row.iter().chain(std::iter::repeat_n(&0.0, nodes)));
        }
        for (point, barycentric) in rule.points.iter().enumerate() {
            let normal = own.tangent(barycentric).normal(self.side.local as usize);
            for (basis, sign) in [(&*basis, 1.0), (&beyond, -1.0)] {
                let slope = |node| {
                    (0..mesh.dimension()).map(|axis| normal[axis] * basis.row(1 + axis, point)[node]).sum::<f64>()
                };
                values.extend((0..nodes).map(|node| sign * slope(node)));
            }
        }
        *basis = Basis { nodes: 2 * nodes, points, values };
    }
}
