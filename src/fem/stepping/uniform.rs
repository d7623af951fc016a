//! Integrals over the cells of terms that do not depend on the place, for many cells at once.
//!
//! Time steps integrate the same nonlinear terms hundreds of times. Such terms need no points in space and no rule but the
//! plain one, so neighbouring cells can be the lanes of a vector register. That is some twenty times as fast as the
//! [`Assembler`], whose results it has to rounding.

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;
use residuum_algebra::{Pattern, Sparse, vectorised};

use crate::Result;
use crate::domain::Rule;
use crate::fem::{Assembler, Basis, Space, Spaces};
use crate::pde::graph::{Expr, Leaf, Outputs, Program};

/// The cells of a batch.
const WIDTH: usize = 16;
const BATCHES_PER_TASK: usize = 32;
/// The matrices of this many batches are held until they are summed.
const BATCHES_PER_ROUND: usize = 8 * BATCHES_PER_TASK;

/// One number for each cell of a batch.
type Lanes = [f64; WIDTH];

/// The shapes of the cells of a batch.
struct Shapes {
    measures: Lanes,
    /// The derivative of each reference coordinate along each axis.
    slopes: [[Lanes; 3]; 3],
}

/// What the batches need of one space.
struct Tables {
    /// On the reference cell.
    basis: Basis,
    /// For each derivative and each node: the basis times the weight, at each point.
    weighted: Vec<f64>,
    /// For each batch: the numbers of the nodes of its cells.
    nodes: Vec<[u32; WIDTH]>,
}

impl Tables {
    fn new(space: &Space, rule: &Rule) -> Self {
        let basis = space.element.tabulate(&rule.points, 1);
        let mut weighted = Vec::new();
        for derivative in 0..=space.mesh.dimension() {
            for node in 0..basis.nodes {
                let points = rule.weights.iter().enumerate();
                weighted.extend(points.map(|(point, weight)| weight * basis.row(derivative, point)[node]));
            }
        }
        let mut nodes = Vec::new();
        for cells in batches(space.mesh.cell_count()) {
            nodes.extend((0..basis.nodes).map(|node| cells.map(|cell| space.cell(cell)[node])));
        }
        Self { basis, weighted, nodes }
    }

    #[inline(always)]
    fn nodes_of(&self, batch: usize) -> &[[u32; WIDTH]] {
        &self.nodes[batch * self.basis.nodes..][..self.basis.nodes]
    }

    /// One derivative of one function after the other, weighted.
    #[inline(always)]
    fn weighted_functions(&self, derivative: usize) -> std::slice::ChunksExact<'_, f64> {
        let size = self.basis.nodes * self.basis.points;
        self.weighted[derivative * size..][..size].chunks_exact(self.basis.points)
    }
}

/// The cells of each batch. The last one is filled up with its last cell.
fn batches(count: usize) -> impl Iterator<Item = [usize; WIDTH]> {
    (0..count).step_by(WIDTH).map(move |first| std::array::from_fn(|lane| (first + lane).min(count - 1)))
}

/// An output of a program, with the derivatives of the test and the trial function that it multiplies.
#[derive(Clone, Copy)]
struct Multiplicand {
    output: usize,
    derivatives: [usize; 2],
}

/// What one component of the test function has, alone or with one component of the trial function.
struct Pairing {
    test: usize,
    trial: Option<usize>,
    factors: Vec<Multiplicand>,
}

/// Expressions, with how their values are integrated.
struct Recipe {
    program: Program,
    pairings: Vec<Pairing>,
}

pub(super) struct UniformTerms {
    test: Spaces,
    /// Its components are those of the test function, several times over.
    trial: Spaces,
    /// The points in a cell.
    points: usize,
    /// For each distinct space.
    tables: Vec<Tables>,
    shapes: Vec<Shapes>,
    loads: Recipe,
    slopes: Recipe,
    /// For each pairing of the slopes: the position in the matrix of each entry of each cell.
    positions: OnceLock<Vec<Vec<u32>>>,
}

impl UniformTerms {
    /// None unless the terms depend on the unknowns, their gradients and the time alone, and all cells are straight.
    pub fn new(assembler: &Assembler, terms: &[Expr<'_>], order: usize) -> Result<Option<Self>> {
        let Assembler { posed, test, trial, .. } = assembler;
        let graph = posed.graph();
        let dimension = posed.dimension();
        let is_uniform = |leaf: &Leaf| leaf.is_unknown() || *leaf == Leaf::Coordinate(posed.form.time_axis());
        if !graph.leaves(terms).iter().all(is_uniform) || graph.order(terms) > Some(1) || test.mesh().curves().is_some()
        {
            return Ok(None);
        }
        let terms: Vec<Expr<'_>> = terms.iter().map(|term| graph.expr(term.id())).collect();
        let recipe = |variations: Vec<(Option<usize>, usize, Vec<Expr<'_>>)>| {
            let mut outputs = Vec::new();
            let mut pairings: Vec<Pairing> = Vec::new();
            for (trial, derivative, terms) in variations {
                for (place, term) in terms.iter().enumerate().filter(|(_, term)| !term.is_zero()) {
                    let test = place / (1 + dimension);
                    let factor =
                        Multiplicand { output: outputs.len(), derivatives: [place % (1 + dimension), derivative] };
                    outputs.push(graph.expr(term.id()));
                    match pairings.iter_mut().find(|pairing| (pairing.test, pairing.trial) == (test, trial)) {
                        Some(pairing) => pairing.factors.push(factor),
                        None => pairings.push(Pairing { test, trial, factors: vec![factor] }),
                    }
                }
            }
            Recipe { program: graph.compile(&outputs), pairings }
        };
        let variation = |(component, axes): (usize, Vec<usize>)| {
            (Some(component), derivative_along(&axes), graph.variation(&terms, component, &axes))
        };
        let mesh = test.mesh();
        let shapes = |cells: [usize; WIDTH]| {
            let simplices = cells.map(|cell| mesh.simplex(cell));
            let slope =
                |along: usize, axis: usize| simplices.each_ref().map(|simplex| simplex.gradients[along + 1][axis]);
            let slopes = std::array::from_fn(|along| std::array::from_fn(|axis| slope(along, axis)));
            Shapes { measures: simplices.each_ref().map(|simplex| simplex.measure), slopes }
        };
        let rule = Rule::simplex(dimension, order)?;
        Ok(Some(Self {
            test: test.clone(),
            trial: trial.clone(),
            points: rule.weights.len(),
            tables: test.distinct.iter().map(|space| Tables::new(space, &rule)).collect(),
            shapes: batches(mesh.cell_count()).map(shapes).collect(),
            loads: recipe(vec![(None, 0, terms.clone())]),
            slopes: recipe(graph.unknowns(&terms).into_iter().map(variation).collect()),
            positions: OnceLock::new(),
        }))
    }

    pub fn vector(&self, time: f64, values: &[f64]) -> Vec<f64> {
        let mut vector = vec![0.0; self.test.len()];
        self.integrate(&self.loads, time, values, |pairing, cells, sums| {
            let component = self.loads.pairings[pairing].test;
            let own = &mut vector[self.test.span(component)];
            for (nodes, sums) in self.tables(component).nodes_of(cells.start / WIDTH).iter().zip(sums) {
                for (&node, sum) in nodes[..cells.len()].iter().zip(sums) {
                    own[node as usize] += sum;
                }
            }
        });
        vector
    }

    /// The pattern is that of the assembler.
    pub fn jacobian(&self, time: f64, values: &[f64], pattern: Arc<Pattern>) -> Sparse {
        let of_pairing = |pairing: &Pairing| self.positions_of(pairing, &pattern);
        let positions = self.positions.get_or_init(|| self.slopes.pairings.par_iter().map(of_pairing).collect());
        let mut matrix = Sparse::zeros(pattern.clone());
        self.integrate(&self.slopes, time, values, |pairing, cells, sums| {
            for (lane, cell) in cells.enumerate() {
                for (&position, sum) in positions[pairing][cell * sums.len()..].iter().zip(sums) {
                    matrix.values[position as usize] += sum[lane];
                }
            }
        });
        matrix
    }

    fn positions_of(&self, pairing: &Pairing, pattern: &Pattern) -> Vec<u32> {
        let trial = pairing.trial.expect("a slope has a trial function");
        let mut positions = Vec::with_capacity(self.test.mesh().cell_count() * self.entries(pairing));
        let mut columns = Vec::new();
        for cell in 0..self.test.mesh().cell_count() {
            columns.clear();
            columns.extend(self.trial.cell(trial, cell).map(|column| column as u32));
            for row in self.test.cell(pairing.test, cell) {
                let position = |&column| pattern.position(row, column).expect("the pattern has every coupling") as u32;
                positions.extend(columns.iter().map(position));
            }
        }
        positions
    }

    fn tables(&self, component: usize) -> &Tables {
        &self.tables[self.trial.kinds[component]]
    }

    /// The entries that a pairing has in a cell.
    fn entries(&self, pairing: &Pairing) -> usize {
        self.tables(pairing.test).basis.nodes * pairing.trial.map_or(1, |trial| self.tables(trial).basis.nodes)
    }

    /// Gives `add` the place of each pairing, the cells of each batch in order, and their entries.
    fn integrate(
        &self,
        recipe: &Recipe,
        time: f64,
        values: &[f64],
        mut add: impl FnMut(usize, std::ops::Range<usize>, &[Lanes]),
    ) {
        let per_batch: usize = recipe.pairings.iter().map(|pairing| self.entries(pairing)).sum();
        let mut all = vec![[0.0; WIDTH]; per_batch * BATCHES_PER_ROUND.min(self.shapes.len())];
        for first in (0..self.shapes.len()).step_by(BATCHES_PER_ROUND).filter(|_| per_batch > 0) {
            let round = &mut all[..per_batch * BATCHES_PER_ROUND.min(self.shapes.len() - first)];
            let batches = round.par_chunks_mut(per_batch).enumerate().with_min_len(BATCHES_PER_TASK);
            batches.for_each_init(
                Default::default,
                |(registers, scratch): &mut (Vec<f64>, Vec<Lanes>), (place, sums)| {
                    let batch = first + place;
                    let outputs = recipe.program.run(WIDTH * self.points, registers, &mut |leaf, out| match leaf {
                        Leaf::Unknown(component, axes) => vectorised(
                            #[inline(always)]
                            || self.evaluate(batch, (*component, derivative_along(axes)), values, scratch, out),
                        ),
                        _ => out.fill(time),
                    });
                    let mut sums = sums;
                    for pairing in &recipe.pairings {
                        let own = sums.split_off_mut(..self.entries(pairing)).expect("there is room for each pairing");
                        vectorised(
                            #[inline(always)]
                            || self.sum_up(&self.shapes[batch], pairing, outputs, scratch, own),
                        );
                    }
                },
            );
            for (batch, mut sums) in (first..).zip(round.chunks(per_batch)) {
                let cells = batch * WIDTH..self.test.mesh().cell_count().min((batch + 1) * WIDTH);
                for (place, pairing) in recipe.pairings.iter().enumerate() {
                    add(
                        place,
                        cells.clone(),
                        sums.split_off(..self.entries(pairing)).expect("each pairing has its sums"),
                    );
                }
            }
        }
    }

    /// The derivatives on the reference cell that make up one in space.
    fn references(&self, derivative: usize) -> std::ops::Range<usize> {
        if derivative == 0 { 0..1 } else { 1..1 + self.test.mesh().dimension() }
    }

    /// A derivative of a component at each point of each cell of a batch.
    #[inline(always)]
    fn evaluate(&self, batch: usize, wanted: (usize, usize), values: &[f64], nodal: &mut Vec<Lanes>, out: &mut [f64]) {
        let (component, derivative) = wanted;
        let tables = self.tables(component);
        let values = &values[self.trial.span(component)];
        nodal.resize(tables.basis.nodes, [0.0; WIDTH]);
        for (nodal, nodes) in nodal.iter_mut().zip(tables.nodes_of(batch)) {
            for lane in 0..WIDTH {
                nodal[lane] = values[nodes[lane] as usize];
            }
        }
        let out = out.as_chunks_mut().0;
        let functions = |reference: usize| tables.basis.plane(reference).chunks_exact(nodal.len());
        if derivative == 0 {
            for (out, functions) in out.iter_mut().zip(functions(0)) {
                *out = combination(functions.iter().copied(), nodal);
            }
            return;
        }
        out.fill([0.0; WIDTH]);
        for reference in self.references(derivative) {
            let slopes = self.shapes[batch].chain(reference, derivative);
            for (out, functions) in out.iter_mut().zip(functions(reference)) {
                add_product(out, &combination(functions.iter().copied(), nodal), slopes);
            }
        }
    }

    /// Writes the entries of a pairing, for one node of the test function after the other.
    #[inline(always)]
    fn sum_up(
        &self,
        shapes: &Shapes,
        pairing: &Pairing,
        outputs: Outputs<'_>,
        weighted: &mut Vec<Lanes>,
        sums: &mut [Lanes],
    ) {
        let tests = self.tables(pairing.test);
        let count = 1 + self.test.mesh().dimension();
        sums.fill([0.0; WIDTH]);
        for pair in 0..count * if pairing.trial.is_some() { count } else { 1 } {
            let references = [pair % count, pair / count];
            // All that multiplies these two derivatives on the reference cell.
            weighted.clear();
            for Multiplicand { output, derivatives } in &pairing.factors {
                if (0..2).all(|side| self.references(derivatives[side]).contains(&references[side])) {
                    let [a, b] = [0, 1].map(|side| shapes.chain(references[side], derivatives[side]));
                    let scale: Lanes = std::array::from_fn(|lane| a[lane] * b[lane] * shapes.measures[lane]);
                    weighted.resize(self.points, [0.0; WIDTH]);
                    for (weighted, output) in weighted.iter_mut().zip(outputs.get(*output).as_chunks().0) {
                        add_product(weighted, output, &scale);
                    }
                }
            }
            if weighted.is_empty() {
                continue;
            }
            let functions = tests.weighted_functions(references[0]);
            let Some(trials) = pairing.trial.map(|trial| &self.tables(trial).basis) else {
                for (entry, test) in sums.iter_mut().zip(functions) {
                    add_multiple(entry, 1.0, &combination(test.iter().copied(), weighted));
                }
                continue;
            };
            for (row, test) in sums.chunks_exact_mut(trials.nodes).zip(functions) {
                for (node, entry) in row.iter_mut().enumerate() {
                    let points = test.iter().zip(trials.plane(references[1]).chunks_exact(trials.nodes));
                    add_multiple(entry, 1.0, &combination(points.map(|(test, trials)| test * trials[node]), weighted));
                }
            }
        }
    }
}

impl Shapes {
    /// The factor of a derivative on the reference cell in one in space.
    #[inline(always)]
    fn chain(&self, reference: usize, derivative: usize) -> &Lanes {
        if derivative == 0 { &[1.0; WIDTH] } else { &self.slopes[reference - 1][derivative - 1] }
    }
}

fn derivative_along(axes: &[usize]) -> usize {
    axes.first().map_or(0, |axis| 1 + axis)
}

#[inline(always)]
fn combination(factors: impl Iterator<Item = f64>, terms: &[Lanes]) -> Lanes {
    let mut sum = [0.0; WIDTH];
    for (factor, term) in factors.zip(terms) {
        add_multiple(&mut sum, factor, term);
    }
    sum
}

#[inline(always)]
fn add_multiple(sum: &mut Lanes, factor: f64, lanes: &Lanes) {
    for lane in 0..WIDTH {
        sum[lane] += factor * lanes[lane];
    }
}

#[inline(always)]
fn add_product(sum: &mut Lanes, a: &Lanes, b: &Lanes) {
    for lane in 0..WIDTH {
        sum[lane] += a[lane] * b[lane];
    }
    // Else the compiler vectorises the loop around this one, with gathers, at a third of the speed.
    std::hint::black_box(());
}
