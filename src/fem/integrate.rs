//! The integrals over a batch of cells or facets.

use std::ops::Range;
use std::sync::OnceLock;

use residuum_algebra::{Pattern, add_scaled, dot};

use super::joints::KINK;
use super::placement::{Batch, Placement, Placements};
use super::uniform::{Factors, ReferenceProducts, add_term, integral_if_uniform};
use super::{Assembler, Basis, Integral, Spaces};
use crate::domain::{CellMap, Frame, Samples, Simplex};
use crate::field::Probe;
use crate::pde::graph::{Expr, Leaf, Outputs, Program};
use crate::posed::{Care, Posed};
use crate::{Error, Result};

/// Data are taken this share of the way from a joint to the centre of its cell, so that an `if` there takes that side.
const INWARDS: f64 = 1e-10;

/// An output of a program that multiplies one derivative of a test function, and maybe one of a trial function.
#[derive(Clone, Copy)]
struct Coefficient {
    output: usize,
    test_derivative: usize,
    trial_derivative: usize,
}

/// The coefficients that couple one component of the test function to one of the trial function.
struct Coupling {
    test: usize,
    trial: usize,
    coefficients: Vec<Coefficient>,
    products: OnceLock<ReferenceProducts>,
}

pub(super) struct Compiled {
    name: String,
    /// The terms; and the terms followed by their derivatives.
    programs: [Program; 2],
    /// The terms that are not zero, for each component of the test function.
    loads: Vec<Vec<Coefficient>>,
    couplings: Vec<Coupling>,
    given_order: Option<usize>,
    /// Whether the trial functions have other degrees than the test functions.
    is_mixed: bool,
    pub placements: Placements,
}

#[derive(Default)]
pub(super) struct Contribution {
    pub vector: Vec<(u32, f64)>,
    /// With positions in the pattern.
    pub matrix: Vec<(u32, f64)>,
}

/// The bases of one cell, for each distinct space.
#[derive(Default)]
struct Local {
    cell: usize,
    /// At a joint, the bases are those of this cell too.
    neighbour: Option<usize>,
    /// If the bases are those of the plain rule for cells, mapped by this alone.
    straight: Option<Simplex>,
    test: Vec<Basis>,
    /// Empty if they are the same.
    trial: Vec<Basis>,
}

impl Local {
    fn trial(&self, kind: usize) -> &Basis {
        self.trial.get(kind).unwrap_or_else(|| &self.test[kind])
    }

    /// The unknowns of a component that the basis stands for. `cell` is this one, in the mesh of the spaces.
    #[inline]
    fn unknowns<'a>(&self, spaces: &'a Spaces, component: usize, cell: usize) -> impl Iterator<Item = usize> + 'a {
        let start = spaces.span(component).start;
        let space = spaces.of(component);
        let beyond = self.neighbour.map_or(&[][..], |neighbour| space.cell(neighbour));
        space.cell(cell).iter().chain(beyond).map(move |&node| start + node as usize)
    }
}

#[derive(Default)]
pub(super) struct Workspace {
    samples: Samples,
    locals: Vec<Local>,
    registers: Vec<f64>,
    sums: Vec<f64>,
    row: Vec<f64>,
}

/// The place of a derivative in a [`Basis`].
fn derivative_index(axes: &[usize], dimension: usize) -> usize {
    if axes == [KINK] {
        return 1 + dimension + dimension * dimension;
    }
    axes.iter().fold(0, |place, axis| place * dimension + axis + 1)
}

impl Compiled {
    pub fn new(
        posed: &Posed,
        integral: &Integral,
        [test, trial]: [&Spaces; 2],
        order: usize,
        care: Option<Care>,
    ) -> Result<Self> {
        let graph = posed.graph();
        let dimension = posed.dimension();
        let terms = graph.exprs(&integral.terms);
        let (own, given): (Vec<_>, Vec<_>) =
            graph.unknowns(&terms).into_iter().partition(|(c, _)| *c < trial.components());
        let mut outputs = Vec::new();
        let mut coefficients = |terms: &[Expr<'_>], trial_derivative: usize| -> Vec<Coefficient> {
            let present = terms.iter().enumerate().filter(|(_, term)| !term.is_zero());
            let record = |(test_derivative, term): (usize, &Expr<'_>)| {
                outputs.push(graph.expr(term.id()) * graph.leaf(Leaf::Weight));
                Coefficient { output: outputs.len() - 1, test_derivative, trial_derivative }
            };
            present.map(record).collect()
        };
        let width = terms.len() / test.components();
        let loads: Vec<_> = terms.chunks(width).map(|terms| coefficients(terms, 0)).collect();
        let mut couplings = Vec::new();
        for (test, terms) in terms.chunks(width).enumerate() {
            for leaves in own.chunk_by(|a, b| a.0 == b.0) {
                let slopes = |(trial, axes): &(usize, Vec<usize>)| {
                    coefficients(&graph.variation(terms, *trial, axes), derivative_index(axes, dimension))
                };
                let mut coefficients: Vec<_> = leaves.iter().flat_map(slopes).collect();
                coefficients.sort_by_key(|coefficient| coefficient.test_derivative);
                couplings.extend((!coefficients.is_empty()).then_some(Coupling {
                    test,
                    trial: leaves[0].0,
                    coefficients,
                    products: OnceLock::new(),
                }));
            }
        }
        Ok(Self {
            name: integral.name.clone(),
            programs: [graph.compile(&outputs[..loads.iter().map(Vec::len).sum()]), graph.compile(&outputs)],
            loads,
            couplings,
            is_mixed: test.degrees() != trial.degrees(),
            given_order: given.iter().map(|(_, axes)| axes.len()).max(),
            placements: Placements::new(posed, integral, [test, trial], order, care)?,
        })
    }

    pub fn joins(&self) -> bool {
        !self.placements.support.joints().is_empty()
    }

    pub fn couples(&self, test: usize, trial: usize) -> bool {
        self.couplings.iter().any(|coupling| (coupling.test, coupling.trial) == (test, trial))
    }

    /// Fills the workspace with the points and bases of the items, which are cells or places in the list of facets.
    fn prepare(&self, assembler: &Assembler, items: Range<usize>, own: Option<&Placement>, workspace: &mut Workspace) {
        let mesh = assembler.test.mesh();
        let Workspace { samples, locals, .. } = workspace;
        let dimension = mesh.dimension();
        samples.reset(dimension);
        locals.resize_with(items.len(), Local::default);
        for (item, local) in items.zip(locals) {
            let joint = self.placements.support.joints().get(item);
            let side = joint.map(|joint| joint.side).or_else(|| self.placements.support.sites().side(mesh, item));
            let (cell, placement) = side.map_or((item, 0), |side| (side.cell as usize, side.local as usize));
            let map = mesh.map(cell);
            let placement = own.unwrap_or(&self.placements.plain[placement]);
            samples.push_points(cell, &map, side.map(|side| side.local.into()), &placement.rule);
            let mapped = |bases: &mut Vec<Basis>, references: &[Basis], map: &CellMap<'_>, frames: &[Frame]| {
                bases.resize_with(references.len(), Basis::default);
                for (basis, reference) in bases.iter_mut().zip(references) {
                    basis.map_in(reference, dimension, &map.simplex, frames);
                }
            };
            let frames = map.frames(&placement.rule.points, self.placements.highest);
            local.cell = cell;
            let is_plain = own.is_none() && side.is_none() && assembler.parents.is_none();
            local.straight = (is_plain && frames.is_empty()).then_some(map.simplex);

            mapped(&mut local.test, &placement.test, &map, &frames);
            if let Some(parents) = &assembler.parents {
                let parent = assembler.trial.mesh().map(parents[cell] as usize);
                let inside = |point| parent.barycentric(map.point(point).as_slice());
                let points: Vec<_> = placement.rule.points.iter().map(inside).collect();
                let references: Vec<_> =
                    assembler.trial.distinct.iter().map(|s| s.element.tabulate(&points, 1)).collect();
                mapped(&mut local.trial, &references, &parent, &parent.frames(&points, 1));
            } else if self.is_mixed {
                mapped(&mut local.trial, &placement.trial, &map, &frames);
            }
            local.neighbour = joint.map(|joint| joint.neighbour);
            let Some(joint) = joint else { continue };
            let test = local.test.iter_mut().zip(&assembler.test.distinct);
            for (basis, space) in test.chain(local.trial.iter_mut().zip(&assembler.trial.distinct)) {
                joint.extend(basis, &space.element, mesh, &placement.rule);
            }
            let centre = mesh.cell_centre(cell);
            for point in samples.coordinates.rchunks_mut(dimension).take(placement.rule.weights.len()) {
                for (x, centre) in point.iter_mut().zip(&centre) {
                    *x += INWARDS * (centre - *x);
                }
            }
        }
        *samples = std::mem::take(samples).extended(&assembler.parameters);
        samples.integrals = assembler.integral_values.repeat(samples.len());
    }

    /// Overwrites a contribution with the items' share of the vector and, if there is a pattern, of the matrix.
    pub fn integrate(
        &self,
        assembler: &Assembler,
        batch: &Batch<'_>,
        values: &[f64],
        pattern: Option<&Pattern>,
        workspace: &mut Workspace,
        contribution: &mut Contribution,
    ) -> Result<()> {
        let own = batch.own_placement(assembler);
        let points = own.as_ref().map_or(self.placements.points(), |own| own.rule.weights.len());
        self.prepare(assembler, batch.items.clone(), own.as_deref(), workspace);
        let Workspace { samples, locals, registers, sums, row } = workspace;
        let Assembler { posed, test, trial, .. } = assembler;
        let given = assembler.given.as_ref().zip(self.given_order);
        let given = given.map(|(given, order)| given.jets(Probe::on(test.mesh(), samples), order)).transpose()?;
        let program = &self.programs[usize::from(pattern.is_some())];
        let outputs = program.run(samples.len(), registers, &mut |leaf, out| match (leaf, &given) {
            (Leaf::Unknown(component, axes), _) if *component < trial.components() => {
                for (local, out) in locals.iter().zip(out.chunks_mut(points)) {
                    row.clear();
                    row.extend(
                        local
                            .unknowns(trial, *component, assembler.trial_cell(local.cell))
                            .map(|unknown| values[unknown]),
                    );
                    // A linear problem is assembled at a function that is zero away from the boundary.
                    if row.iter().all(|&value| value == 0.0) {
                        out.fill(0.0);
                        continue;
                    }
                    let plane = local.trial(trial.kinds[*component]).plane(derivative_index(axes, posed.dimension()));
                    for (out, basis) in out.iter_mut().zip(plane.chunks_exact(row.len())) {
                        *out = dot(basis, row);
                    }
                }
            }
            (Leaf::Unknown(component, axes), Some(given)) => given.load(0, component - trial.components(), axes, out),
            _ => posed.load(leaf, samples, 0, out),
        });
        self.check_finite(outputs, program.output_count(), samples)?;

        contribution.vector.clear();
        contribution.matrix.clear();
        for (place, local) in locals.iter().enumerate() {
            let at = |coefficient: &Coefficient| &outputs.get(coefficient.output)[place * points..][..points];
            for (component, coefficients) in self.loads.iter().enumerate() {
                let basis = &local.test[test.kinds[component]];
                zeros(sums, basis.nodes);
                for coefficient in coefficients.iter().filter(|c| at(c).iter().any(|&factor| factor != 0.0)) {
                    let rows = basis.plane(coefficient.test_derivative).chunks_exact(basis.nodes);
                    for (row, &factor) in rows.zip(at(coefficient)) {
                        add_scaled(sums, factor, row);
                    }
                }
                contribution.vector.extend(
                    local.unknowns(test, component, local.cell).map(|row| row as u32).zip(sums.iter().copied()),
                );
            }
            let Some(pattern) = pattern else { continue };
            for coupling in &self.couplings {
                let tests = &local.test[test.kinds[coupling.test]];
                let trials = local.trial(trial.kinds[coupling.trial]);
                zeros(sums, tests.nodes * trials.nodes);
                zeros(row, trials.nodes);
                let bases = [tests, trials];
                let coefficients = &coupling.coefficients[..];
                match (self.uniform_factors(local, coefficients, at), trials.nodes) {
                    (Some(factors), _) => self.products(assembler, coupling).add_to(sums, &factors),
                    // With the length known, the short loops over the nodes of the common elements are unrolled.
                    (None, 3) => add_products(bases, coefficients, at, &mut [0.0; 3], sums),
                    (None, 4) => add_products(bases, coefficients, at, &mut [0.0; 4], sums),
                    (None, 6) => add_products(bases, coefficients, at, &mut [0.0; 6], sums),
                    (None, 10) => add_products(bases, coefficients, at, &mut [0.0; 10], sums),
                    (None, _) => add_products(bases, coefficients, at, row, sums),
                }
                for (row, sums) in local.unknowns(test, coupling.test, local.cell).zip(sums.chunks_exact(trials.nodes))
                {
                    let position =
                        |column| pattern.position(row, column as u32).expect("the pattern has every coupling");
                    let columns = local.unknowns(trial, coupling.trial, assembler.trial_cell(local.cell));
                    contribution.matrix.extend(columns.map(|column| position(column) as u32).zip(sums.iter().copied()));
                }
            }
        }
        Ok(())
    }

    /// `None` unless the cell is straight, and the coefficients are uniform in it and take no second derivative.
    fn uniform_factors<'a>(
        &self,
        local: &Local,
        coefficients: &[Coefficient],
        at: impl Fn(&Coefficient) -> &'a [f64],
    ) -> Option<Factors> {
        let simplex = local.straight.as_ref().filter(|_| self.placements.highest == 1)?;
        let mut factors = Factors::default();
        for coefficient in coefficients {
            let integral = integral_if_uniform(at(coefficient), &self.placements.plain[0].rule.weights)?;
            add_term(&mut factors, simplex, [coefficient.test_derivative, coefficient.trial_derivative], integral);
        }
        Some(factors)
    }

    fn products<'a>(&self, Assembler { test, trial, .. }: &Assembler, coupling: &'a Coupling) -> &'a ReferenceProducts {
        coupling.products.get_or_init(|| {
            let plain = &self.placements.plain[0];
            let trials = if self.is_mixed { &plain.trial } else { &plain.test };
            let bases = [&plain.test[test.kinds[coupling.test]], &trials[trial.kinds[coupling.trial]]];
            ReferenceProducts::new(bases, &plain.rule.weights, test.mesh().dimension())
        })
    }

    fn check_finite(&self, outputs: Outputs<'_>, count: usize, samples: &Samples) -> Result<()> {
        for output in 0..count {
            if let Some(point) = outputs.get(output).iter().position(|value| !value.is_finite()) {
                let is_slope = output >= self.programs[0].output_count();
                let what = if is_slope { format!("the derivative of {}", self.name) } else { self.name.clone() };
                return Err(Error::not_finite(what, outputs.get(output)[point], samples.point(point)));
            }
        }
        Ok(())
    }
}

/// Adds a coupling's matrix in one cell. `at` gives a coefficient at the points, and `row` has room for the trial nodes.
#[inline(always)]
fn add_products<'a>(
    [tests, trials]: [&Basis; 2],
    coefficients: &[Coefficient],
    at: impl Fn(&Coefficient) -> &'a [f64],
    row: &mut [f64],
    sums: &mut [f64],
) {
    let nodes = row.len();
    for group in coefficients.chunk_by(|a, b| a.test_derivative == b.test_derivative) {
        for (point, factors) in tests.plane(group[0].test_derivative).chunks_exact(tests.nodes).enumerate() {
            row.fill(0.0);
            for c in group.iter() {
                add_scaled(row, at(c)[point], &trials.row(c.trial_derivative, point)[..nodes]);
            }
            for (sum, &factor) in sums.chunks_exact_mut(nodes).zip(factors) {
                add_scaled(sum, factor, row);
            }
        }
    }
}

fn zeros(buffer: &mut Vec<f64>, length: usize) {
    buffer.clear();
    buffer.resize(length, 0.0);
}
