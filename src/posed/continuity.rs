//! Telling a factor that jumps from one whose branches meet, like that of a perfectly matched layer.

use residuum_algebra::max_norm;

use super::Posed;
use crate::domain::Samples;
use crate::pde::graph::{Expr, Interval, Leaf};
use crate::{Points, Result};

const POINTS: usize = 1024;
/// The places at which the branches on the two sides of one switch are compared.
const CROSSINGS: usize = 256;
/// A segment across a switch is halved until only rounding is left of it.
const HALVINGS: usize = 52;
/// Branches meet if they differ by less than this share of the factor's size. A root's do, after that many halvings.
const MEETS: f64 = 1e-7;

impl Posed {
    /// Whether an expression with branches has been found to be continuous in space all the same.
    pub(super) fn is_continuous(&self, expr: Expr<'_>) -> bool {
        let graph = self.graph();
        let expr = graph.expr(expr.id());
        let is_position = |leaf: &Leaf| matches!(leaf, Leaf::Coordinate(axis) if *axis < self.dimension());
        if graph.is_opaque(&[expr]) || !graph.leaves(&[expr]).iter().all(is_position) {
            return false;
        }
        let mut tests = graph.level_sets(&[expr], self.dimension()).into_iter();
        tests.all(|test| self.keeps_sign(test) || self.branches_meet(expr, test).unwrap_or(false))
    }

    /// In the whole bounding box.
    fn keeps_sign(&self, test: Expr<'_>) -> bool {
        let (lower, upper) = self.geometry.bounds();
        let load = |leaf: &Leaf| match *leaf {
            Leaf::Coordinate(axis) => Interval::new(lower[axis], upper[axis]),
            _ => unreachable!("a level set depends on the position alone"),
        };
        let program = self.graph().compile_intervals(&[test]);
        program.enclose(&mut Vec::new(), &load).all(|own| own.range.low >= 0.0 || own.range.high <= 0.0)
    }

    /// They are not known to, if no points are found on both sides of the switch.
    fn branches_meet(&self, expr: Expr<'_>, test: Expr<'_>) -> Result<bool> {
        let dimension = self.dimension();
        let mut points = self.geometry.sample(&Points::sobol(POINTS), 0)?.coordinates;
        let boundary = self.geometry.boundary_patches();
        points.extend(self.geometry.sample_patches(&boundary, &Points::sobol(POINTS), 0)?.coordinates);
        let [of_test, of_expr] = [test, expr].map(|expr| self.graph().compile(&[expr]));
        let values =
            |program, points: &[f64]| self.run(program, &Samples::loose(dimension, points.to_vec()), None).values;
        let levels = values(&of_test, &points);
        let mut ends: [Vec<f64>; 2] = [false, true].map(|is_positive| {
            let own = points.chunks(dimension).zip(&levels).filter(|(_, level)| (**level > 0.0) == is_positive);
            own.cycle().take(CROSSINGS).flat_map(|(point, _)| point).copied().collect()
        });
        if ends.iter().any(Vec::is_empty) {
            return Ok(false);
        }
        for _ in 0..HALVINGS {
            let middle: Vec<f64> = ends[0].iter().zip(&ends[1]).map(|(a, b)| a.midpoint(*b)).collect();
            for (segment, level) in values(&of_test, &middle).into_iter().enumerate() {
                let own = segment * dimension..(segment + 1) * dimension;
                ends[usize::from(level > 0.0)][own.clone()].copy_from_slice(&middle[own]);
            }
        }
        let mut sizes = values(&of_expr, &points);
        sizes.retain(|size| size.is_finite());
        let slack = MEETS * max_norm(&sizes);
        Ok(values(&of_expr, &ends[0]).iter().zip(values(&of_expr, &ends[1])).all(|(a, b)| (a - b).abs() <= slack))
    }
}
