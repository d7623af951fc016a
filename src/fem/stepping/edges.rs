//! Edges that move through the mesh: an `if` whose test depends on both the place and the time.
//!
//! Such data jump whenever the edge passes a quadrature point. That is an error in space, and following each of those
//! jumps in time would take many steps for nothing.

use std::sync::Arc;

use super::lookout::{bounds, leaf_range};
use crate::Result;
use crate::domain::Triangulation;
use crate::pde::graph::{Expr, Interval, IntervalProgram};
use crate::posed::Posed;

/// The steps that an edge is given for crossing a cell.
const STEPS_PER_CELL: f64 = 8.0;

pub(super) struct MovingEdges {
    mesh: Arc<Triangulation>,
    /// Each test, followed by its rate.
    program: IntervalProgram,
}

impl MovingEdges {
    /// None if the statement has no such test.
    pub fn of(posed: &Posed) -> Result<Option<Self>> {
        let form = posed.form.as_stated();
        let graph = &form.graph;
        let mut terms = form.weak_terms();
        terms.extend(form.mismatches());
        let tests = graph.sharp_parts(&terms, form.time_axis()).into_iter().filter_map(|part| graph.test_of(part));
        let local = tests.filter(|&test| graph.leaves(&[test]).len() > 1 && !graph.is_opaque(&[test]));
        let outputs: Vec<Expr<'_>> =
            local.flat_map(|test| [test, graph.derivative(test, &[form.time_axis()])]).collect();
        let mesh = posed.mesh()?.clone();
        Ok((!outputs.is_empty()).then(|| Self { mesh, program: graph.compile_intervals(&outputs) }))
    }

    /// The step that resolves the motion at this time as well as the mesh does. It is zero if no edge is moving.
    pub fn useful_step(&self, time: f64) -> f64 {
        let mut scratch = Vec::new();
        let mut crossing = f64::INFINITY;
        for cell in 0..self.mesh.cell_count() {
            let sides = bounds(&self.mesh, self.mesh.cell(cell));
            let load = |leaf: &_| leaf_range(leaf, &sides, Interval::point(time));
            let ranges: Vec<Interval> = self.program.enclose(&mut scratch, &load).map(|part| part.range).collect();
            for [test, rate] in ranges.as_chunks().0 {
                if test.contains(0.0) && test.width() > 0.0 {
                    crossing = crossing.min(test.width() / rate.magnitude());
                }
            }
        }
        if crossing.is_finite() { crossing / STEPS_PER_CELL } else { 0.0 }
    }
}
