//! Finding the cell that holds a point.

use std::array::from_fn;
use std::ops::ControlFlow;

use nalgebra::Vector3;
use rayon::prelude::*;
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use super::Triangulation;
use super::simplex::pad;

/// A point of the true curve may be off that of a round shape's cell by this many times the slack.
const CURVED_SLACK: f64 = 200.0;

/// How far beyond the range of a coordinate rounding may put a point that belongs to it.
pub(super) fn slack(lower: f64, upper: f64) -> f64 {
    1e-10 * (upper - lower) + 8.0 * f64::EPSILON * lower.abs().max(upper.abs())
}

/// A search tree over the bounding boxes of the cells.
#[derive(Clone)]
pub(super) struct Locator {
    tree: RTree<GeomWithData<Rectangle<[f64; 3]>, u32>>,
    slack: Vector3<f64>,
}

impl Locator {
    pub fn new(mesh: &Triangulation) -> Self {
        let (lower, upper) = mesh.bounds();
        let slack = lower.zip_map(&upper, slack);
        let boxes = (0..mesh.cell_count()).map(|cell| {
            let (lower, upper) = mesh.map(cell).bounds();
            let lower = key(mesh.dimension(), |axis| lower[axis] - slack[axis]);
            let upper = key(mesh.dimension(), |axis| upper[axis] + slack[axis]);
            GeomWithData::new(Rectangle::from_corners(lower, upper), cell as u32)
        });
        Self { tree: RTree::bulk_load(boxes.collect()), slack }
    }

    pub fn locate(&self, mesh: &Triangulation, point: &[f64]) -> Option<(usize, [f64; 4])> {
        let dimension = mesh.dimension();
        let point = point.get(..dimension).filter(|point| point.iter().all(|x| x.is_finite()))?;
        let mut best = None;
        let mut best_depth = f64::NEG_INFINITY;
        let _ = self.tree.locate_all_at_point_int(key(dimension, |axis| point[axis]), |candidate| {
            let cell = candidate.data as usize;
            let map = mesh.map(cell);
            let barycentric = map.barycentric(point);
            let slack = if map.is_curved() { CURVED_SLACK * self.slack } else { self.slack };
            let depth = barycentric[..=dimension].iter().copied().fold(f64::INFINITY, f64::min);
            let is_near = |k: usize| barycentric[k] >= -map.simplex.gradients[k].abs().dot(&slack);
            if depth > best_depth && (0..=dimension).all(is_near) {
                best = Some((cell, barycentric));
                best_depth = depth;
            }
            if depth >= 0.0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        best
    }
}

/// Fills the unused axes by repeating the used ones: the tree splits along each axis in turn, and zeros split nothing.
fn key(dimension: usize, coordinate: impl Fn(usize) -> f64) -> [f64; 3] {
    from_fn(|axis| coordinate(axis % dimension))
}

impl Triangulation {
    /// For a point just outside the mesh: a cell at the boundary, and a point of it that is about as near as any.
    pub(crate) fn near_on_boundary(&self, point: &[f64]) -> (usize, Vec<f64>) {
        let target = pad(point);
        let foot = |&facet: &u32| {
            let cell = self.facets()[facet as usize].inner.cell as usize;
            (cell, self.map(cell).foot(point))
        };
        let feet = self.boundary().iter().map(foot);
        let nearest = feet.min_by(|a, b| (a.1 - target).norm().total_cmp(&(b.1 - target).norm()));
        let (cell, foot) = nearest.expect("a mesh has a boundary");
        (cell, foot.as_slice()[..self.dimension()].to_vec())
    }

    /// The places of the points in Morton's order, in which neighbours mostly follow one another.
    pub(crate) fn nearby_order(&self, coordinates: &[f64]) -> Vec<usize> {
        const BITS: u32 = 10;
        let (lower, upper) = self.bounds();
        let key = |(place, point): (usize, &[f64])| {
            let slot =
                |axis: usize| ((point[axis] - lower[axis]) / (upper[axis] - lower[axis]) * f64::from(1 << BITS)) as u32;
            let spread =
                |axis: usize, slot: u32| (0..BITS).map(|bit| (slot >> bit & 1) << (3 * bit + axis as u32)).sum::<u32>();
            ((0..point.len()).map(|axis| spread(axis, slot(axis))).sum::<u32>(), place)
        };
        let mut keys: Vec<_> = coordinates.par_chunks(self.dimension()).enumerate().map(key).collect();
        keys.par_sort_unstable();
        keys.into_iter().map(|(_, place)| place).collect()
    }
}
