//! The extent and the measures of a mesh with curved cells.

use std::collections::HashMap;
use std::sync::OnceLock;

use rayon::prelude::*;

use crate::domain::bisect::edges;
use crate::domain::simplex::measure_in_space;
use crate::domain::{Element, Rule, Side, Triangulation, bounding_box};

/// The orders of the rules for lengths, areas and volumes. They leave about the rounding of a coarse cell's.
const ORDERS: [usize; 4] = [0, 31, 18, 10];
/// A curved side is looked at for its extent at this many places along each edge, in two and in three dimensions.
const SIGHTINGS: [usize; 2] = [64, 8];

impl Triangulation {
    /// After its curves have changed.
    pub(super) fn measure_anew(&mut self) {
        self.locator = OnceLock::new();
        let cells: Vec<u32> = (0..self.cell_count()).flat_map(|cell| self.cell(cell)).copied().collect();
        self.measure = self.measure_of(self.dimension(), &(0..self.cell_count() as u32).collect::<Vec<_>>(), &cells);
        let lattice = Element::new(self.dimension() - 1, SIGHTINGS[usize::from(self.dimension() == 3)]);
        let points = (0..lattice.nodes.len()).map(|node| lattice.barycentric(node)).collect();
        let rule = Rule { points, weights: vec![1.0; lattice.nodes.len()] };
        let sides = self.boundary().iter().map(|&facet| self.facets()[facet as usize].inner);
        let on_curves = sides.filter(|side| self.is_curved(side.cell as usize)).flat_map(|Side { cell, local }| {
            let map = self.map(cell as usize);
            rule.on_facet(local.into()).points.into_iter().map(move |point| map.point(&point))
        });
        self.bounds = bounding_box((0..self.vertex_count()).map(|vertex| self.vertex(vertex)).chain(on_curves));
        self.measure_groups();
    }

    /// Of the simplices with these vertices. If they are cells or facets, `members` are their indices.
    pub(in crate::domain) fn measure_of(&self, dimension: usize, members: &[u32], vertices: &[u32]) -> f64 {
        let simplices = vertices.chunks_exact(dimension + 1);
        let straight = |simplex: &[u32]| measure_in_space(&self.corners(simplex)[..=dimension]);
        let Some(curves) = self.curves().filter(|_| dimension > 0) else {
            return simplices.fold(0.0, |sum, simplex| sum + straight(simplex));
        };
        let is_cell = dimension == self.dimension();
        let order = if is_cell { ORDERS[dimension].min(dimension * (curves.degree() - 1)) } else { ORDERS[dimension] };
        let rule = Rule::simplex(dimension, order).expect("these orders have rules");
        let mut holders = HashMap::new();
        for &cell in curves.cells().iter().filter(|_| members.is_empty()) {
            holders.extend(edges(self.cell(cell as usize)).map(|edge| (edge, cell as usize)));
        }
        let measure = |(place, simplex): (usize, &[u32])| {
            let cell = match members.get(place) {
                Some(&cell) if is_cell => Some(cell as usize),
                Some(&facet) => Some(self.facets()[facet as usize].inner.cell as usize),
                None => holders.get(&[simplex[0], simplex[1]]).copied(),
            };
            cell.filter(|&cell| self.is_curved(cell))
                .map_or_else(|| straight(simplex), |cell| self.curved_measure(cell, simplex, &rule))
        };
        let measures: Vec<f64> = vertices.par_chunks_exact(dimension + 1).enumerate().map(measure).collect();
        measures.chunks(1024).map(|block| block.iter().sum::<f64>()).sum()
    }

    /// Of a cell, or of its facet or edge with these vertices.
    fn curved_measure(&self, cell: usize, vertices: &[u32], rule: &Rule) -> f64 {
        let map = self.map(cell);
        let locals: Vec<usize> =
            vertices.iter().map(|vertex| self.cell(cell).partition_point(|own| own < vertex)).collect();
        let at = |(point, weight): (&[f64; 4], &f64)| {
            let mut barycentric = [0.0; 4];
            for (&local, &share) in locals.iter().zip(point) {
                barycentric[local] = share;
            }
            let corners = map.tangent(&barycentric).corners;
            weight * measure_in_space(&locals.iter().map(|&local| corners[local]).collect::<Vec<_>>())
        };
        rule.points.iter().zip(&rule.weights).map(at).sum()
    }
}
