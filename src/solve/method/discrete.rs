//! A problem in finite elements, and the choice of the iteration that solves it.

use std::cell::Cell;
use std::sync::Arc;

use super::Monitor;
use crate::fem::{ActiveSet, Ending, Equations, Newton, Observer, Pencil};
use crate::field::{AnyField, Source};
use crate::posed::{Kind, Posed};
use crate::solve::{ActiveNodes, Algorithm, Cause, Failure, Outcome, Stop};
use crate::{Error, Result};

pub(crate) const NEWTON_STEPS: usize = 50;
/// For the iterations that converge linearly, or move a front by one layer of cells in each step.
const SLOW_STEPS: usize = 1000;

/// Why an iteration ended, and why its result is no answer, if it is not.
#[derive(Clone)]
struct Verdict {
    stop: Stop,
    failure: Option<Failure>,
}

impl Verdict {
    fn new(ending: Ending, algorithm: Algorithm) -> Self {
        let failed = |stop, cause, reason: String| Self { stop, failure: Some(Failure::new(cause, reason)) };
        match ending {
            Ending::Converged => Self { stop: Stop::Converged, failure: None },
            Ending::Interrupted => Self { stop: Stop::Interrupted, failure: None },
            Ending::IterationLimit => {
                failed(Stop::IterationLimit, Cause::IterationLimit, format!("{} has not converged", algorithm.name()))
            }
            Ending::Stalled => {
                failed(Stop::Stalled, Cause::Stalled, "no Newton step from this iterate makes progress".into())
            }
        }
    }
}

/// How to iterate.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Iteration {
    pub steps: Option<usize>,
    pub tolerance: f64,
    pub line_search: bool,
    pub is_picard: bool,
    pub may_stabilise: bool,
}

pub(crate) struct Discrete {
    equations: Equations,
    iteration: Iteration,
}

impl Discrete {
    pub fn new(posed: &Arc<Posed>, degrees: &[usize], iteration: Iteration) -> Result<Self> {
        Ok(Self { equations: Equations::new(posed, degrees)?, iteration })
    }

    fn newton(&self, iterations: usize) -> Newton<'_> {
        Newton {
            line_search: self.iteration.line_search,
            ..self.equations.newton(iterations, self.iteration.tolerance)
        }
    }

    fn posed(&self) -> &Arc<Posed> {
        &self.equations.assembler.posed
    }

    fn steps(&self, default: usize) -> usize {
        self.iteration.steps.unwrap_or(default)
    }

    fn field(&self, values: &[f64]) -> Result<AnyField> {
        Ok(AnyField::of_source(self.posed(), self.equations.function(values.to_vec())))
    }

    fn interpolate(&self, guess: &AnyField) -> Result<Vec<f64>> {
        let values = self.equations.assembler.trial.interpolate(&*guess.source)?;
        match values.iter().find(|value| !value.is_finite()) {
            Some(value) => Err(Error::invalid("a nodal value of the guess", value, "finite")),
            None => Ok(values),
        }
    }

    /// Runs an iteration, and says how it ended. An error after the first step is a divergence.
    fn watch(
        &self,
        algorithm: Algorithm,
        monitor: &mut Monitor<'_>,
        iterate: impl FnOnce(&mut Observer<'_>) -> Result<Ending>,
    ) -> Result<Verdict> {
        let has_begun = Cell::new(false);
        let ending = iterate(&mut |values, change| {
            has_begun.set(true);
            monitor.record(algorithm, change, &|| self.field(values))
        });
        match ending {
            Ok(ending) => Ok(Verdict::new(ending, algorithm)),
            Err(error) if !has_begun.get() || matches!(error, Error::Incompatible { .. }) => Err(error),
            Err(error) => Ok(Verdict { stop: Stop::Diverged, failure: Some(error.into()) }),
        }
    }

    fn outcome(&self, values: &[f64], Verdict { stop, failure }: Verdict) -> Result<Outcome> {
        let mut outcome = Outcome { failure, ..Outcome::new(self.field(values)?, stop, values.len()) };
        let is_galerkin = stop == Stop::Converged && !self.posed().is_stabilised;
        outcome.findings.galerkin = is_galerkin.then(|| self.equations.function(values.to_vec()));
        outcome.findings.is_stabilised = self.posed().is_stabilised;
        Ok(outcome)
    }

    /// Upwinds the equations if the cells are too coarse for the wind in the guess, or else for that in the solution.
    pub fn solve(&self, guess: Option<&AnyField>, monitor: &mut Monitor<'_>) -> Result<Outcome> {
        let guess = guess.map(|guess| self.interpolate(guess)).transpose()?;
        if self.posed().is(Kind::Eigenvalue) {
            return self.eigenpair(guess, monitor);
        }
        let guess = guess.map_or_else(|| self.newton(0).default_guess(), Ok)?;
        if let Some(number) = self.excessive_peclet(&*self.equations.function(guess.clone()))? {
            return self.solve_stabilised(guess, number, monitor);
        }
        let plain = self.solve_from(guess.clone(), monitor)?;
        let may_change = !self.posed().form.is_linear() && plain.stop != Stop::Interrupted;
        let Some(number) = self.excessive_peclet(&*plain.field.source)?.filter(|_| may_change) else {
            return Ok(plain);
        };
        let start = if plain.stop == Stop::Converged { self.interpolate(&plain.field)? } else { guess };
        let stabilised = self.solve_stabilised(start, number, monitor).ok();
        Ok(stabilised.filter(|outcome| outcome.failure.is_none()).unwrap_or(plain))
    }

    fn excessive_peclet(&self, state: &dyn Source) -> Result<Option<f64>> {
        if !self.iteration.may_stabilise {
            return Ok(None);
        }
        self.posed().excessive_peclet(self.equations.assembler.trial.highest_degree(), state, None)
    }

    fn solve_stabilised(&self, values: Vec<f64>, peclet: f64, monitor: &mut Monitor<'_>) -> Result<Outcome> {
        let degrees = self.equations.assembler.trial.degrees();
        let outcome =
            Self::new(&self.posed().stabilised(true), &degrees, self.iteration)?.solve_from(values, monitor)?;
        if outcome.failure.is_none() {
            monitor.journal.note(stabilisation_note(peclet));
        }
        Ok(outcome)
    }

    fn solve_from(&self, mut values: Vec<f64>, monitor: &mut Monitor<'_>) -> Result<Outcome> {
        let posed = self.posed();
        let newton = self.newton(NEWTON_STEPS);
        if posed.is(Kind::Inequality) {
            let mut active = ActiveSet::new(&newton)?;
            let steps = self.steps(SLOW_STEPS);
            let ending =
                self.watch(Algorithm::ActiveSet, monitor, |observe| active.run(&mut values, steps, observe))?;
            let mut outcome = self.outcome(&values, ending)?;
            let [contact, slip] = active.contact_and_slip(&values);
            outcome.findings.active = Some(ActiveNodes { contact, slip });
            return Ok(outcome);
        }
        let ending = if self.iteration.is_picard {
            self.watch(Algorithm::Picard, monitor, |observe| {
                self.newton(self.steps(SLOW_STEPS)).picard(&mut values, observe)
            })?
        } else {
            self.by_newton(&mut values, monitor)?
        };
        self.outcome(&values, ending)
    }

    /// Falls back on continuation, unless the user has limited the steps and those have run out, or has turned damping off.
    fn by_newton(&self, values: &mut Vec<f64>, monitor: &mut Monitor<'_>) -> Result<Verdict> {
        let newton = self.newton(self.steps(NEWTON_STEPS));
        let algorithm = if newton.is_linear { Algorithm::LinearSolver } else { Algorithm::Newton };
        let run = |values: &mut [f64], monitor: &mut Monitor<'_>| {
            self.watch(algorithm, monitor, |observe| newton.run(values, &mut Default::default(), observe))
        };
        let mut guess = values.clone();
        let first = run(values, monitor)?;
        let is_limited = first.stop == Stop::IterationLimit && self.iteration.steps.is_some();
        let Some(failure) = first.failure.clone().filter(|_| !newton.is_linear && newton.line_search && !is_limited)
        else {
            return Ok(first);
        };
        let way = self.watch(Algorithm::Continuation, monitor, |observe| newton.approach(&mut guess, observe));
        let last = way.and_then(|way| if way.stop == Stop::Converged { run(&mut guess, monitor) } else { Ok(way) });
        let Some(last) = last.ok().filter(|last| last.failure.is_none()) else {
            let rest = ", and continuation has found no other way; a `guess` near the solution may, such as that for milder data, or else a finer mesh";
            return Ok(Verdict { failure: Some(failure.followed_by(rest)), ..first });
        };
        monitor
            .journal
            .note("Newton's method failed from its guess, so a further diffusion was added and taken away in steps");
        *values = guess;
        Ok(last)
    }

    fn eigenpair(&self, guess: Option<Vec<f64>>, monitor: &mut Monitor<'_>) -> Result<Outcome> {
        let slow = self.newton(self.steps(SLOW_STEPS));
        let pencil = Pencil::new(&slow)?;
        let (values, ending) = match guess {
            None => {
                let (mut vectors, mut ending) = self.lowest(&pencil, 1, monitor)?;
                if !slow.is_linear && ending.stop == Stop::Converged {
                    ending =
                        self.watch(Algorithm::Newton, monitor, |observe| pencil.follow(&mut vectors[0], observe))?;
                }
                (vectors.remove(0), ending)
            }
            Some(mut values) => {
                let ending = match if slow.is_linear { pencil.symmetric_stiffness()? } else { None } {
                    Some(stiffness) => self.watch(Algorithm::InverseIteration, monitor, |observe| {
                        pencil.power(&stiffness, &mut values, observe)
                    })?,
                    None => self.watch(Algorithm::Newton, monitor, |observe| {
                        pencil.bordered(&mut values, self.steps(NEWTON_STEPS), observe)
                    })?,
                };
                (values, ending)
            }
        };
        self.normalised(&pencil, values, 0, ending)
    }

    fn lowest(&self, pencil: &Pencil<'_>, count: usize, monitor: &mut Monitor<'_>) -> Result<(Vec<Vec<f64>>, Verdict)> {
        let mut vectors = Vec::new();
        let ending = self.watch(Algorithm::Lanczos, monitor, |observe| pencil.lowest(count, &mut vectors, observe))?;
        Ok((vectors, ending))
    }

    fn normalised(&self, pencil: &Pencil<'_>, mut values: Vec<f64>, rank: usize, ending: Verdict) -> Result<Outcome> {
        let finished = match pencil.finish(&mut values) {
            Err(_) if ending.failure.is_some() => None,
            other => Some(other?),
        };
        let mut outcome = self.outcome(&values, ending)?;
        (outcome.findings.eigenvalue, outcome.findings.residual) = finished.unzip();
        outcome.findings.rank = Some(rank);
        Ok(outcome)
    }

    /// Each of the lowest eigenpairs.
    pub fn eigenpairs(&self, count: usize, monitor: &mut Monitor<'_>) -> Result<Vec<Outcome>> {
        let newton = self.newton(self.steps(SLOW_STEPS));
        let pencil = Pencil::new(&newton)?;
        let (vectors, ending) = self.lowest(&pencil, count, monitor)?;
        vectors
            .into_iter()
            .enumerate()
            .map(|(rank, values)| self.normalised(&pencil, values, rank, ending.clone()))
            .collect()
    }
}

pub(super) fn stabilisation_note(peclet: f64) -> String {
    format!(
        "cells have Péclet numbers of up to {peclet:.1e}, so advection is stabilised; `without_stabilisation` turns that off"
    )
}
