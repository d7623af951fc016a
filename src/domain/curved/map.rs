//! From barycentric coordinates to the points of one cell, and back.

use std::array::from_fn;

use nalgebra::{Matrix3, Vector3};

use crate::domain::simplex::pad;
use crate::domain::{Element, Simplex, bounding_box};

/// Newton's method for the coordinates of a point: its most steps, and a step after which only rounding is left.
const INVERSION_STEPS: usize = 30;
const LAST_STEP: f64 = 1e-9;
/// Its iterates stay within this of the cell, beyond which a polynomial of high degree is wild.
const REACH: f64 = 0.1;
/// A cell whose displacement has no more than this slope at some points is nowhere near folding.
const GENTLE_SLOPE: f64 = 0.4;

#[derive(Clone, Copy)]
pub(crate) struct CellMap<'a> {
    /// The straight simplex of its corners.
    pub simplex: Simplex,
    pub(super) bend: Option<(&'a Element, &'a [Vector3<f64>])>,
}

/// A curved cell to the second order, at one point.
pub(crate) struct Frame {
    pub tangent: Simplex,
    /// The second derivatives of the position along the barycentric coordinates, row after row, if they were asked for.
    pub curvature: [Vector3<f64>; 9],
}

impl CellMap<'_> {
    #[inline]
    pub fn is_curved(&self) -> bool {
        self.bend.is_some()
    }

    #[inline]
    pub fn point(&self, barycentric: &[f64; 4]) -> Vector3<f64> {
        let straight = self.simplex.point(barycentric);
        self.bend.map_or(straight, |(element, nodal)| straight + element.evaluate_vector(barycentric, nodal).0)
    }

    /// The straight simplex that has the same position and first derivatives at these coordinates.
    #[inline]
    pub fn tangent(&self, barycentric: &[f64; 4]) -> Simplex {
        let Some((element, nodal)) = self.bend else { return self.simplex };
        let (displacement, slopes) = element.evaluate_vector(barycentric, nodal);
        let origin =
            displacement - slopes.iter().zip(barycentric).map(|(slope, &share)| slope * share).sum::<Vector3<f64>>();
        let Simplex { dimension, corners, .. } = self.simplex;
        Simplex::new(
            dimension,
            from_fn(|k| if k <= dimension { corners[k] + (origin + slopes[k]) } else { corners[k] }),
        )
    }

    /// One for each point, for derivatives up to `order`. A straight cell needs none.
    #[inline]
    pub fn frames(&self, points: &[[f64; 4]], order: usize) -> Vec<Frame> {
        let Some((element, nodal)) = self.bend.filter(|_| order > 0) else { return Vec::new() };
        let dimension = element.dimension;
        let basis = (order > 1).then(|| element.tabulate(points, 2));
        let frame = |(point, barycentric): (usize, &[f64; 4])| {
            let second = |pair: usize| match &basis {
                Some(basis) if pair < dimension * dimension => {
                    nodal.iter().zip(basis.row(1 + dimension + pair, point)).map(|(own, &factor)| own * factor).sum()
                }
                _ => Vector3::zeros(),
            };
            Frame { tangent: self.tangent(barycentric), curvature: from_fn(second) }
        };
        points.iter().enumerate().map(frame).collect()
    }

    /// The barycentric coordinates of a point. Far outside a curved cell, they show only that it is outside.
    #[inline]
    pub fn barycentric(&self, point: &[f64]) -> [f64; 4] {
        let straight = self.simplex.barycentric(point);
        if self.is_curved() { self.inverted(point, straight) } else { straight }
    }

    fn inverted(&self, point: &[f64], mut barycentric: [f64; 4]) -> [f64; 4] {
        let mut last = [f64::INFINITY; 4];
        for step in 0..INVERSION_STEPS {
            let within = clamped(barycentric, if step == 0 { 0.0 } else { -REACH });
            if within.iter().zip(last).all(|(now, before)| (now - before).abs() <= LAST_STEP) {
                break;
            }
            barycentric = self.tangent(&within).barycentric(point);
            last = within;
        }
        barycentric
    }

    /// A point of the cell that is about as near to this one as any.
    pub fn foot(&self, point: &[f64]) -> Vector3<f64> {
        self.point(&clamped(self.barycentric(&pad(point).as_slice()[..self.simplex.dimension]), 0.0))
    }

    /// A box around the cell.
    pub fn bounds(&self) -> (Vector3<f64>, Vector3<f64>) {
        let (lower, upper) = bounding_box(self.simplex.corners[..=self.simplex.dimension].iter().copied());
        let Some((_, nodal)) = self.bend else { return (lower, upper) };
        // Between its nodes, the displacement may be larger than at them.
        let margin = 2.0 * nodal.iter().fold(Vector3::zeros(), |most, own| own.abs().sup(&most));
        (lower - margin, upper + margin)
    }
}

/// Coordinates that are at least about `least`.
fn clamped(barycentric: [f64; 4], least: f64) -> [f64; 4] {
    let shares = barycentric.map(|share| share.max(least));
    let total: f64 = shares.iter().sum();
    shares.map(|share| share / total)
}

/// Points at which cells are looked at for folds: few, and many for those that bend sharply.
pub(super) struct Lattices([Vec<[f64; 4]>; 2]);

impl Lattices {
    pub fn new(element: &Element) -> Self {
        Self([3, (4 * element.degree).min(24)].map(|degree| {
            let lattice = Element::new(element.dimension, degree);
            (0..lattice.nodes.len()).map(|node| lattice.barycentric(node)).collect()
        }))
    }

    /// A point at which the cell is turned inside out, if there is one.
    pub fn fold(&self, map: &CellMap<'_>) -> Option<Vector3<f64>> {
        let (element, nodal) = map.bend?;
        let slope = |point: &[f64; 4]| -> Matrix3<f64> {
            let slopes = element.evaluate_vector(point, nodal).1;
            slopes.iter().zip(&map.simplex.gradients).map(|(slope, gradient)| slope * gradient.transpose()).sum()
        };
        let [few, many] = &self.0;
        if few.iter().all(|point| slope(point).norm() <= GENTLE_SLOPE) {
            return None;
        }
        let is_upright = |point: &[f64; 4]| (Matrix3::identity() + slope(point)).determinant() > 0.0;
        many.iter().find(|point| !is_upright(point)).map(|point| map.point(point))
    }
}
