//! Newton's method, damped by Deuflhard's test of natural monotonicity.
//!
//! That test measures a residual by the correction that it causes, so it is the same for any scaling of the equations.

use std::ops::ControlFlow;

use residuum_algebra::{Solver, Sparse, add_scaled, max_norm, minus, plus_scaled};

use super::{Assembler, Constraints, Spaces, System, gram_matrix};
use crate::pde::graph::Expr;
use crate::posed::Posed;
use crate::{Error, Result};

pub(super) const SMALLEST_DAMPING: f64 = 1e-12;
/// A relative correction below this that no longer shrinks is rounding.
pub(super) const ROUNDING: f64 = 1e-7;
/// The share of the data that may go to make a floating component's equation solvable.
const LARGEST_IMBALANCE: f64 = 1e-3;
/// The same as [`ROUNDING`] for a matrix of the third or fourth order, whose factors lose that many more digits.
const ROUNDING_OF_HIGHER_ORDER: f64 = 1e-3;

/// A linear solve that may have lost more than this to rounding is polished, by at most so many further solves.
const POLISHED_FROM: f64 = 1e-8;
const POLISHING_STEPS: usize = 10;

pub(crate) struct Newton<'a> {
    pub assembler: &'a Assembler,
    pub constraints: &'a Constraints,
    pub is_linear: bool,
    pub iterations: usize,
    /// For the correction of each unknown, relative to its size.
    pub tolerance: f64,
    pub line_search: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Ending {
    Converged,
    IterationLimit,
    /// No step along the Newton direction made progress.
    Stalled,
    Interrupted,
}

/// What acts on the nodes beside the equations: `forces - springs * values`.
#[derive(Clone, Copy)]
pub(super) struct Load<'a> {
    pub forces: &'a [f64],
    /// With entries only where the Jacobian has them.
    pub springs: Option<&'a Sparse>,
}

impl Load<'_> {
    /// What a residual at these values leaves unbalanced.
    fn unmet(self, residual: &[f64], values: &[f64]) -> Vec<f64> {
        let mut unmet = minus(residual, self.forces);
        if let Some(springs) = self.springs {
            add_scaled(&mut unmet, 1.0, &springs.times(values));
        }
        unmet
    }
}

/// Gets the iterate after each step, and the largest change of a nodal value relative to the largest value.
pub(crate) type Observer<'a> = dyn FnMut(&[f64], f64) -> ControlFlow<()> + 'a;

/// Tells when the relative changes of an iteration are small enough, or only rounding.
pub(super) struct Settling {
    tolerance: f64,
    rounding: f64,
    last: f64,
}

impl Settling {
    pub fn new(tolerance: f64) -> Self {
        Self { tolerance, rounding: ROUNDING, last: f64::INFINITY }
    }

    /// For an iteration that works with the factors of a problem's matrix alone.
    pub fn with_factors_of(self, assembler: &Assembler) -> Self {
        let posed = &assembler.posed;
        if posed.form.order <= 2 {
            return self;
        }
        let nodes_across = (assembler.trial.span(0).len() as f64).powf(1.0 / posed.dimension() as f64);
        let rounding = 100.0 * f64::EPSILON * nodes_across.powi(4);
        Self { rounding: rounding.clamp(ROUNDING, ROUNDING_OF_HIGHER_ORDER), ..self }
    }

    /// For changes whose rounding a condition number magnifies.
    pub fn with_condition(self, condition: f64) -> Self {
        Self { rounding: (10.0 * f64::EPSILON * condition).clamp(self.rounding, ROUNDING_OF_HIGHER_ORDER), ..self }
    }

    pub fn is_settled(&mut self, change: f64) -> bool {
        let last = std::mem::replace(&mut self.last, change);
        change <= self.tolerance || (last <= change && change <= self.rounding)
    }
}

impl Newton<'_> {
    /// The Dirichlet data, extended harmonically for a nonlinear problem, which may not be defined at zero.
    pub fn default_guess(&self) -> Result<Vec<f64>> {
        let mut values = self.constraints.values.clone();
        if !self.is_linear && max_norm(&values) > 0.0 {
            self.smoothed(&mut values, None)?;
        }
        // Zero meets no constraint on a norm, and gives it no slope.
        for total in self.assembler.posed.form.totals.iter().filter(|_| !self.is_linear) {
            let own = &mut values[self.assembler.trial.span(total.component)];
            if max_norm(own) == 0.0 {
                own.fill(1.0);
            }
        }
        Ok(values)
    }

    /// The matrix of Laplace's equation for each component, with a mass where no side holds it.
    pub(super) fn laplacian(&self) -> Result<Sparse> {
        let Assembler { posed, trial, parameters, .. } = self.assembler;
        let length = max_norm(&posed.geometry.widths());
        let is_anchored = |component| self.constraints.fixed[trial.span(component)].contains(&true);
        let weights =
            |component| (Expr::ONE, Expr::Constant(if is_anchored(component) { 0.0 } else { length.powi(-2) }));
        gram_matrix(posed, trial, &(0..trial.components()).map(weights).collect::<Vec<_>>(), parameters)
    }

    /// Takes a Newton step for Laplace's equation, with its own residual or the given one.
    fn smoothed(&self, values: &mut [f64], residual: Option<Vec<f64>>) -> Result<()> {
        let gram = self.laplacian()?;
        let mut correction = residual.unwrap_or_else(|| gram.times(values));
        let system = System::fastest(&mut Solver::default(), gram, self.constraints, (self.assembler, 1))?;
        system.solve(&mut correction);
        system.check()?;
        add_scaled(values, -1.0, &correction);
        Ok(())
    }

    /// Iterates from `values`, which hold the last iterate however it ends.
    pub fn run(&self, values: &mut [f64], solver: &mut Solver, observe: &mut Observer<'_>) -> Result<Ending> {
        let forces = &vec![0.0; values.len()];
        self.run_loaded(values, Load { forces, springs: None }, solver, observe)
    }

    /// The same, with a further load.
    pub(super) fn run_loaded(
        &self,
        values: &mut [f64],
        load: Load<'_>,
        solver: &mut Solver,
        observe: &mut Observer<'_>,
    ) -> Result<Ending> {
        self.constraints.impose(values);
        let mut sizes = self.sizes(values);
        let mut data = None;
        let mut has_escaped = false;
        let mut damping: f64 = 1.0;
        for _ in 0..self.iterations {
            let linearised = self.assembler.system(values).and_then(|(residual, mut jacobian)| {
                if let Some(springs) = load.springs {
                    jacobian.update(|row, column, entry| entry + springs.get(row, column));
                }
                let Assembler { posed, trial, .. } = self.assembler;
                let jacobian = (jacobian, self.assembler.low_rank(values)?);
                Ok((
                    load.unmet(&residual, values),
                    System::with_low_rank(solver, jacobian, self.constraints, (posed, trial), 2)?,
                ))
            });
            let (residual, system) = match linearised {
                // An equation like the p-Laplacian has no Jacobian to invert at a flat guess, but has one nearby.
                Err(Error::Singular { .. } | Error::NotFinite { .. }) if !self.is_linear && !has_escaped => {
                    let mut residual = load.unmet(&self.assembler.vector(values)?, values);
                    self.constraints.clear(&mut residual);
                    if max_norm(&residual) == 0.0 {
                        return Ok(Ending::Converged);
                    }
                    self.smoothed(values, Some(residual))?;
                    has_escaped = true;
                    continue;
                }
                other => other?,
            };
            let data = data.get_or_insert_with(|| residual.clone());
            let mut correction = residual;
            let imbalance = system.solve(&mut correction);
            system.check()?;
            let size = system.scaled_norm(&correction);
            let is_tiny = size <= ROUNDING * system.scaled_norm(values);

            let mut next = None;
            // A residual has far less rounding than such a matrix, so further steps win back what its factors have lost.
            if self.is_linear && self.assembler.posed.form.order < 3 {
                damping = 1.0;
                if system.rounding() > POLISHED_FROM {
                    self.polish(&system, values, load, &mut correction)?;
                }
            } else {
                damping = (4.0 * damping).min(1.0);
                next = self.search(&system, values, load, &correction, &mut damping, is_tiny)?;
                if next.is_none() && !is_tiny {
                    return Ok(Ending::Stalled);
                }
            }
            add_scaled(values, -damping, &correction);
            for (size, now) in sizes.iter_mut().zip(self.sizes(values)) {
                *size = now.max(f64::EPSILON * *size);
            }
            let is_small =
                |next: &Vec<f64>| self.sizes(next).iter().zip(&sizes).all(|(n, size)| *n <= self.tolerance * size);
            let is_converged = next.as_ref().is_none_or(is_small);
            if let Some(next) = next.filter(|_| is_converged) {
                add_scaled(values, -1.0, &next);
            }
            let change = damping * max_norm(&correction) / max_norm(values).max(f64::MIN_POSITIVE);
            let flow = observe(values, change);
            if is_converged {
                if load.springs.is_none() {
                    self.check_balance(&imbalance, data)?;
                    self.assembler.check_totals(values, &self.constraints.fixed)?;
                }
                return Ok(Ending::Converged);
            }
            if flow.is_break() {
                return Ok(Ending::Interrupted);
            }
        }
        Ok(Ending::IterationLimit)
    }

    /// Iterative refinement. Where a coefficient is large, the rows of a matrix do not quite sum to zero, and that
    /// outweighs its neighbours. A residual has no such fault.
    fn polish(&self, system: &System<'_>, values: &[f64], load: Load<'_>, correction: &mut [f64]) -> Result<()> {
        let mut last = system.scaled_norm(correction);
        for _ in 0..POLISHING_STEPS {
            let trial = minus(values, correction);
            let mut further = load.unmet(&self.assembler.vector(&trial)?, &trial);
            system.solve(&mut further);
            let size = system.scaled_norm(&further);
            if size.is_nan() || size >= last {
                break;
            }
            add_scaled(correction, 1.0, &further);
            // The next would be smaller by the same factor again.
            if size * size <= f64::EPSILON * last * system.scaled_norm(&trial) || size > 0.5 * last {
                break;
            }
            last = size;
        }
        Ok(())
    }

    /// Shortens the step until the next correction is smaller than this one, and returns that one.
    fn search(
        &self,
        system: &System<'_>,
        values: &[f64],
        load: Load<'_>,
        correction: &[f64],
        damping: &mut f64,
        is_tiny: bool,
    ) -> Result<Option<Vec<f64>>> {
        if is_tiny || !self.line_search {
            *damping = 1.0;
        }
        while *damping >= SMALLEST_DAMPING {
            let trial = plus_scaled(values, -*damping, correction);
            match self.assembler.vector(&trial) {
                Ok(residual) => {
                    let mut next = load.unmet(&residual, &trial);
                    system.solve(&mut next);
                    let contraction = system.scaled_norm(&next) / system.scaled_norm(correction);
                    if contraction <= 1.0 - *damping / 4.0 || !(self.line_search || is_tiny) {
                        return Ok(Some(next));
                    }
                }
                Err(Error::NotFinite { .. }) => {}
                Err(error) => return Err(error),
            }
            if is_tiny || !self.line_search {
                break;
            }
            *damping /= 2.0;
        }
        Ok(None)
    }

    /// The largest nodal value of each unknown.
    fn sizes(&self, values: &[f64]) -> Vec<f64> {
        let Assembler { posed, trial, .. } = self.assembler;
        let span = |components: &std::ops::Range<usize>| {
            trial.span(components.start).start..trial.span(components.end - 1).end
        };
        posed.form.layout.0.iter().map(|unknown| max_norm(&values[span(&unknown.components)])).collect()
    }

    pub(super) fn check_balance(&self, imbalance: &[f64], residual: &[f64]) -> Result<()> {
        check_balance(&self.assembler.posed, &self.assembler.test, imbalance, residual)
    }
}

/// The balance of a conservation law was checked on the data themselves. That of any other shows only here.
pub(super) fn check_balance(posed: &Posed, test: &Spaces, imbalance: &[f64], residual: &[f64]) -> Result<()> {
    for (&component, &defect) in posed.floating.iter().zip(imbalance) {
        let size: f64 = residual[test.span(component)].iter().map(|entry| entry.abs()).sum();
        if defect.abs() > LARGEST_IMBALANCE * size && posed.balance_terms(component)?.is_none() {
            return Err(Error::Incompatible { unknown: posed.form.layout.label(component), defect: -defect, size });
        }
    }
    Ok(())
}
