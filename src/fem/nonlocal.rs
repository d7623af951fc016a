//! Integrals within a statement. They are evaluated before each assembly, and add a part of low rank to its Jacobian.
//!
//! A constraint on them takes the place of the equation of one node, which has to follow from the others.

use std::sync::Arc;

use residuum_algebra::{Solver, Sparse};

use super::low_rank::LowRank;
use super::{Assembler, Constraints, Integral, Spaces, Support, decouple};
use crate::pde::PdeError;
use crate::pde::graph::{Expr, ExprId, Leaf, Program};
use crate::posed::{Kind, kronecker};
use crate::{Error, Result};

/// The share of the terms of an equation that a constraint may ask for as a source, through the error of the elements.
const LARGEST_SOURCE: f64 = 1e-3;
/// This share of its diagonal makes a singular matrix regular, and leaves its null vector the most amplified by far.
const SHIFT: f64 = 1e-9;

/// Puts expressions of the statement in the terms of an assembler.
type Rewrite<'a> = &'a dyn Fn(&[ExprId]) -> Vec<ExprId>;

pub(super) struct Nonlocal {
    /// For each integral: its integrand, tested with functions that sum to one.
    integrands: Vec<Assembler>,
    /// For each integral: the derivative of the weak form by it.
    effects: Vec<Assembler>,
    /// For each constraint: its row, and its mismatch followed by the derivatives of that by the integrals.
    totals: Vec<(usize, Program)>,
    /// Whether the constraints depend on the unknowns here. A part of a weak form may have only their data.
    holds_totals: bool,
}

impl Assembler {
    /// Makes it evaluate the statement's integrals, for a weak form that it was built from. The first rewriting is for
    /// the integrands, and the second for the constraints.
    pub fn include_integrals(&mut self, weak_form: &[Integral], order: usize, rewrite: [Rewrite<'_>; 2]) -> Result<()> {
        let posed = self.posed.clone();
        let form = &posed.form;
        let graph = posed.graph();
        if !posed.is(Kind::Nonlocal) {
            return Ok(());
        }
        if graph.order(&form.integrand_values()) > Some(1) {
            return Err(Error::unsupported("elements cannot integrate a second derivative of an unknown; `Pinn` can"));
        }
        let mismatches = graph.exprs(&rewrite[1](&form.totals.iter().map(|total| total.mismatch).collect::<Vec<_>>()));
        let holds_totals = !graph.integrals(&mismatches).is_empty();
        let is_used = holds_totals || weak_form.iter().any(|own| !graph.integrals(&graph.exprs(&own.terms)).is_empty());
        let mut nonlocal = Nonlocal { integrands: Vec::new(), effects: Vec::new(), totals: Vec::new(), holds_totals };
        for (place, integrand) in form.integrands.iter().enumerate().filter(|_| is_used) {
            let mut terms = graph.exprs(&rewrite[0](&[integrand.value]));
            terms.resize(1 + posed.dimension(), Expr::ZERO);
            let support = posed.patches_of(integrand)?.map_or(Support::Cells, Support::Facets);
            let hats = Spaces::new(self.test.mesh(), &[1])?;
            let integral = Integral::new("an integrand", support, &terms);
            nonlocal.integrands.push(Self::new(posed.clone(), hats, self.trial.clone(), &[integral], order)?);
            let effect = |own: &Integral| {
                Integral::new(
                    &own.name,
                    own.support.clone(),
                    &graph.by_leaf(&graph.exprs(&own.terms), &Leaf::Integral(place)),
                )
            };
            let mut effects: Vec<_> = weak_form.iter().map(effect).collect();
            effects.retain(|effect| effect.terms.iter().any(|&term| term != ExprId::ZERO));
            nonlocal.effects.push(Self::new(posed.clone(), self.test.clone(), self.trial.clone(), &effects, order)?);
        }
        for (row, mismatch) in self.rows_for_totals()?.into_iter().zip(mismatches) {
            let slopes =
                (0..nonlocal.integrands.len()).map(|place| graph.by_leaf(&[mismatch], &Leaf::Integral(place))[0]);
            nonlocal.totals.push((row, graph.compile(&[mismatch].into_iter().chain(slopes).collect::<Vec<_>>())));
        }
        self.nonlocal = Some(Arc::new(nonlocal));
        Ok(())
    }

    /// For each constraint, the free node at which what the equations and the earlier constraints leave open is largest.
    /// Fixing a node where a density has all but vanished, or the centre of a rotation, would leave the matrix singular.
    fn rows_for_totals(&self) -> Result<Vec<usize>> {
        let Self { posed, test, .. } = self;
        if posed.form.totals.is_empty() {
            return Ok(Vec::new());
        }
        let mut taken = Constraints::new(posed, test, &posed.form.variables.centre())?.fixed;
        let mut rows = Vec::new();
        for total in &posed.form.totals {
            let open = if posed.is(Kind::Time) { None } else { self.null_vector(&taken) };
            let size = |&row: &usize| open.as_ref().map_or(0.0, |open| open[row].abs());
            let row = test.span(total.component).filter(|&row| !taken[row]).max_by(|a, b| size(a).total_cmp(&size(b)));
            let constraint = posed.form.describe_total(total);
            let row =
                row.ok_or_else(|| Error::unsupported(format!("the mesh leaves no free node for {constraint}")))?;
            taken[row] = true;
            rows.push(row);
        }
        Ok(rows)
    }

    /// By a step of inverse iteration, for the Jacobian at the function one. Its start is uneven, so that it holds every mode.
    fn null_vector(&self, fixed: &[bool]) -> Option<Vec<f64>> {
        let (_, mut matrix) = self.system(&vec![1.0; self.trial.len()]).ok()?;
        decouple(&mut matrix, fixed);
        matrix.update(|row, column, value| if row == column { (1.0 + SHIFT) * value } else { value });
        let mut vector: Vec<f64> = (0..matrix.rows())
            .map(|row| if fixed[row] { 0.0 } else { (1.0 + kronecker(row, 0, 0)) * matrix.get(row, row) })
            .collect();
        Solver::default().factor(matrix).ok()?.solve(&mut vector);
        Some(vector)
    }

    /// The rows in which a condition at a point or a constraint has taken the place of an equation.
    pub(super) fn replaced_rows(&self) -> impl Iterator<Item = usize> {
        let totals = self.nonlocal.iter().flat_map(|nonlocal| &nonlocal.totals);
        self.pins.iter().map(|pin| pin.row).chain(totals.map(|(row, _)| *row))
    }

    /// What the Jacobian has beside the sparse matrix of [`system`](Self::system).
    pub fn low_rank(&self, trial: &[f64]) -> Result<LowRank> {
        let mut low_rank = LowRank::default();
        let Some(nonlocal) = &self.nonlocal else { return Ok(low_rank) };
        let local = nonlocal.evaluated(self, trial)?;
        let totals: Vec<_> = nonlocal.totals_at(&local).collect();
        for (place, (integrand, effect)) in nonlocal.integrands.iter().zip(&nonlocal.effects).enumerate() {
            let (_, slopes) = local.sharing_values(integrand).system(trial)?;
            let mut column = local.sharing_values(effect).vector(trial)?;
            for pin in &self.pins {
                column[pin.row] = 0.0;
            }
            for (row, outputs) in &totals {
                column[*row] = outputs[1 + place];
            }
            low_rank.push(column, slopes.transpose_times(&vec![1.0; slopes.rows()]));
        }
        // The sparse matrix has a row of the identity for each constraint, so that it is regular.
        for &(row, _) in totals.iter().filter(|_| nonlocal.holds_totals) {
            let unit = |length: usize, entry: f64| (0..length).map(|k| if k == row { entry } else { 0.0 }).collect();
            low_rank.push(unit(self.test.len(), -1.0), unit(self.trial.len(), 1.0));
        }
        Ok(low_rank)
    }

    /// Refuses a solution that does not meet the equations which the constraints have replaced.
    pub(super) fn check_totals(&self, solution: &[f64], fixed: &[bool]) -> Result<()> {
        let Some(nonlocal) = self.nonlocal.as_ref().filter(|nonlocal| nonlocal.holds_totals) else { return Ok(()) };
        let (residual, matrix) = nonlocal.evaluated(self, solution)?.system(solution)?;
        let linear = matrix.times(solution);
        for (total, &(row, _)) in self.posed.form.totals.iter().zip(&nonlocal.totals) {
            let nodes = || self.test.span(total.component).filter(|&node| !fixed[node]);
            let stiffness =
                |node| matrix.row(node).map(|(column, entry)| (entry * solution[column]).abs()).sum::<f64>();
            // The entries of a row cancel, for a function that varies across the domain, by the square of the nodes across it.
            let cancelled =
                (nodes().count() as f64).powf(self.posed.form.order.max(1) as f64 / self.posed.dimension() as f64);
            let size: f64 =
                nodes().map(|node| (linear[node] - residual[node]).abs() + stiffness(node) / cancelled).sum();
            if residual[row].abs() > LARGEST_SOURCE * size {
                let constraint = self.posed.form.describe_total(total);
                return Err(PdeError::Overdetermined { constraint, source_needed: residual[row] }.into());
            }
        }
        Ok(())
    }

    fn sharing_values(&self, other: &Self) -> Self {
        let mut other = other.clone();
        other.parameters.clone_from(&self.parameters);
        other.integral_values.clone_from(&self.integral_values);
        other
    }
}

impl Nonlocal {
    /// The assembler with the values of the integrals at a trial function, and with nothing else of them.
    fn evaluated(&self, assembler: &Assembler, trial: &[f64]) -> Result<Assembler> {
        let value = |integrand| Ok(assembler.sharing_values(integrand).vector(trial)?.iter().sum());
        let mut local = assembler.clone();
        local.integral_values = self.integrands.iter().map(value).collect::<Result<_>>()?;
        local.nonlocal = None;
        Ok(local)
    }

    /// The row of each constraint, with the outputs of its program.
    fn totals_at<'a>(&'a self, local: &'a Assembler) -> impl Iterator<Item = (usize, Vec<f64>)> + 'a {
        let mesh = local.test.mesh();
        let mut anywhere =
            crate::domain::Samples::loose(mesh.dimension(), mesh.cell_centre(0)).extended(&local.parameters);
        anywhere.integrals.clone_from(&local.integral_values);
        self.totals.iter().map(move |(row, program)| (*row, local.posed.run(program, &anywhere, None).values))
    }

    pub fn assemble(&self, assembler: &Assembler, trial: &[f64], mut matrix: Option<&mut Sparse>) -> Result<Vec<f64>> {
        let local = self.evaluated(assembler, trial)?;
        let mut vector = local.assemble_locally(trial, matrix.as_deref_mut())?;
        for ((replaced, outputs), total) in self.totals_at(&local).zip(&local.posed.form.totals) {
            if !outputs[0].is_finite() {
                return Err(Error::not_finite(local.posed.form.describe_total(total), outputs[0], &[]));
            }
            vector[replaced] = outputs[0];
            if let Some(matrix) = &mut matrix {
                matrix.update(
                    |row, column, value| {
                        if row == replaced { f64::from(self.holds_totals && column == row) } else { value }
                    },
                );
            }
        }
        Ok(vector)
    }
}
