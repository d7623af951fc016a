//! The terms inside the cells: the bulk residual (26) and the oscillations (21), (23), (37) and (42).

use std::ops::Range;

use nalgebra::Vector3;
use rayon::prelude::*;
use residuum_algebra::add_scaled;

use super::ResidualPart::*;
use super::facets::Fluxes;
use super::{LossTerm, SquaredParts, Subject};
use crate::domain::{Frame, Rule, Simplex};
use crate::fem::Projection;
use crate::pde::graph::{Expr, Leaf, Program};
use crate::posed::Table;
use crate::{Error, Result};

const POINTS_PER_BATCH: usize = 1024;
/// The fluxes of one round are held until they are summed, so this bounds the memory.
const BATCHES_PER_ROUND: usize = 256;

/// The places of the rules: for exact integrals, for the loss, and then for each facet.
const ACCURATE: usize = 0;
const TRAINING: usize = 1;
const FACETS: usize = 2;

/// The load, the reaction and the advection come before the flux among a component's columns.
const SOURCES: usize = 3;

struct Cells<'a> {
    subject: &'a Subject<'a>,
    program: Program,
    rules: Vec<Rule>,
    /// To degree `q - 1`, and to `q`.
    lower: Projection,
    upper: Projection,
    has_flux: Vec<bool>,
}

/// The values of one cell at the points of the accurate rule and, if the loss is measured, of the other.
struct Sampled<'a> {
    tables: &'a [Table],
    place: usize,
    simplex: Simplex,
    /// For each rule, if the cell is curved.
    frames: Vec<Vec<Frame>>,
}

/// Gives the terms of each cell, and the sum over its two sides of each facet's projected normal flux.
pub(super) fn measure(subject: &Subject<'_>) -> Result<(Vec<SquaredParts>, Fluxes)> {
    let mut fluxes = Fluxes::zeros(subject)?;
    let count = subject.mesh.cell_count();
    let cells = Cells::new(subject, &fluxes.rule)?;
    let batch = POINTS_PER_BATCH.div_ceil(cells.rules[ACCURATE].weights.len());
    let mut all = Vec::with_capacity(count);
    for round in (0..count).step_by(batch).collect::<Vec<_>>().chunks(BATCHES_PER_ROUND) {
        let batches: Vec<_> = round.par_iter().map(|&start| cells.batch(start..count.min(start + batch))).collect();
        for batch in batches {
            let (squares, outflows) = batch?;
            for (squares, outflow) in squares.iter().zip(outflows.chunks(outflows.len() / squares.len())) {
                fluxes.add(subject.mesh.cell_facets(all.len()), outflow);
                all.push(*squares);
            }
        }
    }
    Ok((all, fluxes))
}

impl<'a> Cells<'a> {
    fn new(subject: &'a Subject<'a>, facet_rule: &Rule) -> Result<Self> {
        let form = &subject.posed.form;
        let dimension = subject.mesh.dimension();
        let degree = subject.degree;
        let mut outputs = Vec::new();
        for balance in &form.balances {
            // The source with no unknowns, with their values alone, and whole.
            outputs.extend((0..SOURCES).flat_map(|kept| {
                let is_dropped = |leaf: &Leaf| matches!(leaf, Leaf::Unknown(_, axes) if axes.len() >= kept);
                form.graph.substitute(&[form.graph.expr(balance.source)], |leaf| is_dropped(leaf).then_some(Expr::ZERO))
            }));
            outputs.extend(form.graph.exprs(&balance.flux));
        }
        // Only the oscillation of the flux needs more than the projections do.
        let order = if subject.loss == LossTerm::Omitted { 2 * degree } else { subject.accurate_order() };
        let mut rules = vec![Rule::simplex(dimension, order)?, Rule::simplex(dimension, degree)?];
        rules.extend((0..=dimension).map(|local| facet_rule.on_facet(local)));
        let [lower, upper] = [degree - 1, degree].map(|degree| Projection::new(dimension, degree, &rules));
        let has_flux = (0..form.components()).map(|component| form.has_flux(component)).collect();
        Ok(Self { subject, program: form.graph.compile(&outputs), rules, lower, upper, has_flux })
    }

    /// For each component: `-f`, `σu`, `β·∇u` and the flux.
    fn table(&self, cells: Range<usize>, rule: &Rule) -> Result<Table> {
        let Subject { posed, mesh, .. } = self.subject;
        let samples = mesh.cell_points(cells, rule);
        let width = SOURCES + mesh.dimension();
        let mut table = posed.run(&self.program, &samples, Some(&self.subject.jets(&samples)?));
        for (place, row) in table.values.chunks_exact_mut(width).enumerate() {
            if let Some(&value) = row[SOURCES - 1..].iter().find(|value| !value.is_finite()) {
                let equation = posed.describe_equation(place % posed.components());
                return Err(Error::not_finite(equation, value, samples.point(place / posed.components())));
            }
            // A source like `1/u` has no value at zero. Any split of it serves.
            let load = if row[0].is_finite() { row[0] } else { 0.0 };
            let with_values = if row[1].is_finite() { row[1] } else { load };
            (row[0], row[1], row[2]) = (load, with_values - load, row[2] - with_values);
        }
        Ok(table)
    }

    /// The terms of each cell, and its projected normal flux by component, facet and point.
    fn batch(&self, cells: Range<usize>) -> Result<(Vec<SquaredParts>, Vec<f64>)> {
        let rules = &self.rules[..if self.subject.loss == LossTerm::Omitted { TRAINING } else { FACETS }];
        let tables = rules.iter().map(|rule| self.table(cells.clone(), rule)).collect::<Result<Vec<_>>>()?;
        let mut squares = vec![SquaredParts::default(); cells.len()];
        let mut outflows = Vec::new();
        let mut work = Work::new(self);
        for (place, (cell, squares)) in cells.zip(&mut squares).enumerate() {
            let map = self.subject.mesh.map(cell);
            let frames =
                self.rules.iter().filter(|_| map.is_curved()).map(|rule| map.frames(&rule.points, 1)).collect();
            let cell = Sampled { tables: &tables, place, simplex: map.simplex, frames };
            for component in 0..self.has_flux.len() {
                let reach = self.reach(&cell, component);
                work.bulk.fill(0.0);
                work.sources(&cell, component, reach, squares);
                work.flux(&cell, component, squares);
                work.outflow(&cell, &mut outflows);
                let bulk = self.square(&cell, ACCURATE, work.bulk.iter().copied());
                squares[Bulk] += reach * reach * bulk;
            }
        }
        Ok((squares, outflows))
    }

    /// The factor of a source's norm. An equation without a flux, like `div(v) = 0`, is measured in L² and not in H⁻¹.
    fn reach(&self, cell: &Sampled<'_>, component: usize) -> f64 {
        if self.has_flux[component] { cell.simplex.diameter() } else { 1.0 }
    }

    fn square(&self, cell: &Sampled<'_>, rule: usize, values: impl Iterator<Item = f64>) -> f64 {
        cell.simplex.measure * values.zip(&self.rules[rule].weights).map(|(v, weight)| weight * v * v).sum::<f64>()
    }

    fn column(&self, cell: &Sampled<'_>, rule: usize, column: usize) -> impl Iterator<Item = f64> {
        let Table { width, values } = &cell.tables[rule];
        let points = self.rules[rule].weights.len();
        values[cell.place * points * width + column..].iter().step_by(*width).take(points).copied()
    }

    /// The squared distance of a column from a polynomial, by one rule.
    fn miss(&self, cell: &Sampled<'_>, rule: usize, column: usize, projection: &Projection, nodal: &[f64]) -> f64 {
        let pairs = self.column(cell, rule, column).zip(projection.at(rule, 0, nodal));
        self.square(cell, rule, pairs.map(|(value, projected)| value - projected))
    }
}

/// The buffers of one batch.
struct Work<'a> {
    cells: &'a Cells<'a>,
    /// At the points of the accurate rule.
    values: Vec<f64>,
    bulk: Vec<f64>,
    /// Nodal values: of one polynomial, and of each entry of the projected flux.
    nodal: Vec<f64>,
    flux: Vec<Vec<f64>>,
}

impl<'a> Work<'a> {
    fn new(cells: &'a Cells<'a>) -> Self {
        let values = vec![0.0; cells.rules[ACCURATE].weights.len()];
        let nodal = vec![0.0; cells.upper.element.nodes.len()];
        let flux = vec![nodal.clone(); cells.subject.mesh.dimension()];
        Self { cells, bulk: values.clone(), values, nodal, flux }
    }

    fn load(&mut self, cell: &Sampled<'_>, column: usize) {
        for (out, value) in self.values.iter_mut().zip(self.cells.column(cell, ACCURATE, column)) {
            *out = value;
        }
    }

    fn sources(&mut self, cell: &Sampled<'_>, component: usize, reach: f64, squares: &mut SquaredParts) {
        let cells @ Cells { lower, upper, .. } = self.cells;
        let terms = [(Load, LoadQuadrature), (Reaction, ReactionQuadrature), (Advection, AdvectionQuadrature)];
        for (column, (term, quadrature)) in (component * (SOURCES + self.flux.len())..).zip(terms) {
            if (0..cell.tables.len()).all(|rule| cells.column(cell, rule, column).all(|value| value == 0.0)) {
                continue;
            }
            self.load(cell, column);
            let nodal = &mut self.nodal[..lower.element.nodes.len()];
            lower.apply(&self.values, nodal);
            for (bulk, source) in self.bulk.iter_mut().zip(lower.at(ACCURATE, 0, nodal)) {
                *bulk -= source;
            }
            squares[term] += reach * reach * cells.miss(cell, ACCURATE, column, lower, nodal);
            if cell.tables.len() > TRAINING && cells.has_flux[component] {
                let of_slope = reach * cells.miss(cell, TRAINING, column, lower, nodal).sqrt();
                upper.apply(&self.values, &mut self.nodal);
                let of_mean = cells.subject.length * cells.miss(cell, TRAINING, column, upper, &self.nodal).sqrt();
                squares[quadrature] += (of_slope + of_mean).powi(2);
            }
        }
    }

    fn flux(&mut self, cell: &Sampled<'_>, component: usize, squares: &mut SquaredParts) {
        let cells = self.cells;
        let dimension = self.flux.len();
        for axis in 0..dimension {
            let column = component * (SOURCES + dimension) + SOURCES + axis;
            self.load(cell, column);
            cells.upper.apply(&self.values, &mut self.flux[axis]);
            if cell.tables.len() > TRAINING {
                squares[Flux] += cells.miss(cell, ACCURATE, column, &cells.upper, &self.flux[axis]);
                squares[FluxQuadrature] += cells.miss(cell, TRAINING, column, &cells.upper, &self.flux[axis]);
            }
        }
        for corner in 1..=dimension {
            let slopes = self.flux_along(cell, [ACCURATE, corner], |simplex| simplex.gradients[corner]);
            add_scaled(&mut self.bulk, 1.0, &slopes);
        }
    }

    fn outflow(&mut self, cell: &Sampled<'_>, out: &mut Vec<f64>) {
        for local in 0..=self.flux.len() {
            out.extend(self.flux_along(cell, [FACETS + local, 0], |simplex| simplex.normal(local)));
        }
    }

    /// One derivative of the projected flux times a vector of the cell's geometry, at the points of one rule.
    fn flux_along(
        &mut self,
        cell: &Sampled<'_>,
        [rule, derivative]: [usize; 2],
        direction: impl Fn(&Simplex) -> Vector3<f64>,
    ) -> Vec<f64> {
        let upper = &self.cells.upper;
        let Some(frames) = cell.frames.get(rule) else {
            self.nodal.fill(0.0);
            for (entry, &factor) in self.flux.iter().zip(direction(&cell.simplex).as_slice()) {
                add_scaled(&mut self.nodal, factor, entry);
            }
            return upper.at(rule, derivative, &self.nodal).collect();
        };
        let mut sums = vec![0.0; frames.len()];
        for (axis, entry) in self.flux.iter().enumerate() {
            for ((sum, value), frame) in sums.iter_mut().zip(upper.at(rule, derivative, entry)).zip(frames) {
                *sum += value * direction(&frame.tangent)[axis];
            }
        }
        sums
    }
}
