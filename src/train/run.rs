//! The iterations of a training, one at a time.

use std::ops::Add;
use std::sync::Arc;

use super::patience::Patience;
use super::tolerance::{Stopping, Verdict};
use super::{Checkpoint, Measurement, PointRefinement};
use crate::field::AnyField;
use crate::loss::{Blueprint, Loss, StrongResidual, normalise};
use crate::network::Traffic;
use crate::optimize::{CostFunction, Descent, Stage};
use crate::posed::Kind;
use crate::solve::{Algorithm, Cause, Failure, Journal, Outcome, Record, Stop};
use crate::trial::Interpretation;
use crate::{Error, Result};

/// Adam's steps are too cheap to check each one on other points.
const STEPS_PER_CHECK: usize = 20;

/// A training in progress.
pub(crate) struct Run {
    pub(super) stages: Vec<Stage>,
    /// What [`Dirichlet::Automatic`](crate::Dirichlet::Automatic) has meant.
    pub(super) lifts: bool,
    pub(super) blueprint: Blueprint,
    pub(super) interpretation: Arc<Interpretation>,
    pub(super) loss: Loss,
    /// The same loss on other points. If there is one, it decides which weights are best.
    pub(super) check: Option<Loss>,
    pub(super) collocation: Option<StrongResidual>,
    /// The rounds that are still to come.
    pub(super) refinement: Option<PointRefinement>,
    pub(super) checkpoint: Option<Checkpoint>,
    pub(super) patience: Patience,
    pub(super) stopping: Option<Stopping>,
    pub(super) first_loss: f64,
    pub(super) position: Position,
    pub(super) best: Best,
    pub(super) failure: Option<Failure>,
    /// That of the last whole iteration, if a device counts it.
    pub(super) traffic: Option<Traffic>,
}

/// The best weights so far.
pub(super) struct Best {
    pub weights: Vec<f64>,
    pub loss: f64,
    /// From the check if there is one, and otherwise the loss.
    pub score: f64,
}

impl Best {
    pub fn new(weights: Vec<f64>, loss: f64, check: Option<&mut Loss>) -> Self {
        Self { score: score(&weights, loss, check), weights, loss }
    }
}

/// The check's value, plus its distance from the loss as a margin for its own error. A network that has learnt to bend
/// between its points gains at other points too, but not as much.
fn score(weights: &[f64], loss: f64, check: Option<&mut Loss>) -> f64 {
    let Some(check) = check else { return loss };
    let checked = check.value(weights);
    checked + (checked - loss).abs()
}

/// Where one optimiser of the chain stands.
pub(super) struct Position {
    pub stage: usize,
    pub iteration: usize,
    pub descent: Box<dyn Descent>,
    pub weights: Vec<f64>,
    /// The score at the last real progress, and the iterations since.
    pub milestone: f64,
    pub idle: usize,
    /// Why it has ended before its last iteration, if it has.
    pub stop: Option<Stop>,
}

impl Position {
    /// An optimiser at its start, at the best weights. `remaining` is as in [`Stage::start`].
    pub fn new(stages: &[Stage], stage: usize, best: &Best, remaining: f64) -> Result<Self> {
        let descent = stages[stage].start(best.weights.len(), remaining)?;
        let weights = best.weights.clone();
        Ok(Self { stage, iteration: 0, descent, weights, milestone: best.score, idle: 0, stop: None })
    }
}

impl Run {
    /// The most iterations that are still to come.
    pub fn iterations_left(&self) -> usize {
        let sum = |stages: &[Stage]| stages.iter().map(Stage::iterations).fold(0, usize::saturating_add);
        let rounds = self.refinement.map_or(0, |refinement| refinement.rounds);
        let in_this_round = sum(&self.stages[self.position.stage..]).saturating_sub(self.position.iteration);
        in_this_round.saturating_add(sum(&self.stages).saturating_mul(rounds))
    }

    /// The solution at the current weights.
    pub fn field(&self) -> Result<AnyField> {
        self.interpretation.field(&self.position.weights)
    }

    /// Why the current optimiser has ended, if it has.
    pub(super) fn ending(&self) -> Option<Stop> {
        let is_used_up = self.position.iteration >= self.stages[self.position.stage].iterations();
        self.position.stop.or(is_used_up.then_some(Stop::IterationLimit))
    }

    /// Whether another optimiser follows one that has ended so.
    fn has_next_stage(&self, stop: Stop) -> bool {
        self.position.stage + 1 < self.stages.len() && matches!(stop, Stop::IterationLimit | Stop::Stalled)
    }

    /// Why the whole training has ended, if it has.
    pub fn stop(&self) -> Option<Stop> {
        self.ending().filter(|&stop| !self.has_next_stage(stop) && !self.has_next_round(stop))
    }

    /// Takes one iteration, unless the training has ended or ends in the attempt.
    pub fn step(&mut self, journal: &mut Journal) -> Result<Option<Record>> {
        while self.stop().is_none() {
            match self.ending() {
                Some(stop) if self.has_next_stage(stop) => {
                    self.position = Position::new(&self.stages, self.position.stage + 1, &self.best, 1.0)?;
                }
                Some(_) => self.begin_round().unwrap_or_else(|error| self.fail(error.into())),
                None => {
                    self.position.iteration += 1;
                    let earlier = self.all_traffic();
                    let record = self.iterate(journal)?;
                    self.keep_checkpoint(journal);
                    if record.is_some() {
                        self.traffic = self.all_traffic().zip(earlier).map(|(now, earlier)| now - earlier);
                        return Ok(record);
                    }
                }
            }
        }
        Ok(None)
    }

    /// Ends the training between two iterations, and keeps that in its checkpoint.
    pub fn end(&mut self, stop: Stop, journal: &mut Journal) {
        self.position.stop = Some(stop);
        self.keep_checkpoint(journal);
    }

    /// Makes these the current and the best weights. The optimiser keeps what it has learnt.
    pub(super) fn move_to(&mut self, weights: &[f64]) -> Result<()> {
        Error::require_numbers("the weights", weights, self.best.weights.len())?;
        let mut weights = weights.to_vec();
        self.loss.freeze(&mut weights);
        let loss = self.loss.value(&weights);
        if !loss.is_finite() {
            self.loss.check_finite(&weights)?;
            return Err(Error::invalid("the loss at these weights", loss, "finite"));
        }
        self.best = Best::new(weights, loss, self.check.as_mut());
        self.failure = None;
        self.position.weights.clone_from(&self.best.weights);
        self.position.descent.forget_position();
        self.position.milestone = self.best.score;
        self.position.idle = 0;
        self.position.stop = None;
        Ok(())
    }

    /// One step of the current optimiser. It has no record if it fails to move.
    fn iterate(&mut self, journal: &mut Journal) -> Result<Option<Record>> {
        let outcome = self.position.descent.step(&mut self.loss, &mut self.position.weights);
        // An optimiser may take the NaN of a failed device for a step that was too long.
        if let Err(error) = self.check_devices() {
            self.fail(error.into());
            return Ok(None);
        }
        match outcome {
            Ok(Some(loss)) if !loss.is_finite() => {
                let error = self.loss.check_finite(&self.position.weights).err();
                self.fail(
                    error.map_or_else(|| Failure::new(Cause::Diverged, format!("the loss is {loss}")), Into::into),
                );
            }
            Ok(Some(loss)) if self.patience.is_unbounded(loss) => {
                let reason = format!("the loss is {loss:e}, and so has no least value; raise the penalty α");
                self.fail(Failure::new(Cause::Diverged, reason));
            }
            Ok(Some(loss)) => return Ok(Some(self.accept(loss, journal))),
            // At the next points there may be a way down again.
            Ok(None) if self.loss.is_random() => {}
            Ok(None) if self.patience.is_nearly_solved(self.best.loss) => self.position.stop = Some(Stop::Converged),
            Ok(None) => self.position.stop = Some(Stop::Stalled),
            Err(error) if self.best.loss == self.first_loss => return Err(error),
            Err(error) => self.fail(error.into()),
        }
        Ok(None)
    }

    /// Records a step that has led to this loss, and sees whether it is the last.
    fn accept(&mut self, loss: f64, journal: &mut Journal) -> Record {
        self.loss.freeze(&mut self.position.weights);
        self.keep_if_best(loss);
        let stage = &self.stages[self.position.stage];
        let record = journal.record(Algorithm::of(stage), loss);
        let met = self.stopping.as_mut().and_then(|rule| rule.after_step(stage, &self.position.weights, loss));
        let solved = self.patience.is_solved(loss).then_some(Stop::Converged);
        self.position.stop = met.or(solved).or_else(|| self.has_stalled(loss, journal).then_some(Stop::Stalled));
        record
    }

    fn keep_if_best(&mut self, loss: f64) {
        let Position { stage, iteration, weights, .. } = &self.position;
        let stage = &self.stages[*stage];
        let is_due = stage.patience().is_some() || iteration % STEPS_PER_CHECK == 0 || *iteration == stage.iterations();
        if self.check.is_some() && !is_due {
            return;
        }
        let score = match self.check.as_mut() {
            // On changing points a network cannot bend between them, and the loss is only noise beside the check.
            Some(check) if self.loss.is_random() => check.value(weights),
            check => score(weights, loss, check),
        };
        // Losses on different random points do not tell which weights are better.
        if score < self.best.score || (self.loss.is_random() && self.check.is_none()) {
            self.best.weights.clone_from(weights);
            self.best.loss = loss;
            self.best.score = score;
        }
    }

    /// Counts the iteration as progress or as idle.
    fn has_stalled(&mut self, loss: f64, journal: &mut Journal) -> bool {
        let gain = self.patience.least_gain(loss);
        let position = &mut self.position;
        position.idle += 1;
        if self.loss.is_random() || self.best.score < position.milestone - gain * position.milestone.abs() {
            position.milestone = self.best.score;
            position.idle = 0;
        }
        let has_stalled = self.stages[position.stage].patience().is_some_and(|patience| position.idle >= patience);
        if has_stalled && self.check.is_some() && loss < self.best.loss - gain * loss.abs() {
            journal.note("the loss kept falling at its own points but not at others; more points would help");
        }
        has_stalled
    }

    fn losses(&self) -> impl Iterator<Item = &Loss> {
        std::iter::once(&self.loss).chain(&self.check)
    }

    pub(super) fn check_devices(&self) -> Result<()> {
        self.losses().try_for_each(Loss::check_device)
    }

    fn all_traffic(&self) -> Option<Traffic> {
        self.losses().filter_map(|loss| loss.device()?.traffic).reduce(Add::add)
    }

    fn note_device(&self, journal: &mut Journal) {
        let Some(device) = self.loss.device() else { return };
        let traffic = self.traffic.map_or_else(String::new, |traffic| format!("; the last iteration took {traffic}"));
        journal.note(format!("the graphs ran on {device}{traffic}"));
    }

    fn fail(&mut self, failure: Failure) {
        self.failure = Some(failure);
        self.position.stop = Some(Stop::Diverged);
    }

    /// The best solution, held against the tolerance if there is one. Its error may have been measured already.
    pub fn finish(mut self, mut measurement: Option<Measurement>, journal: &mut Journal) -> Result<Outcome> {
        self.note_device(journal);
        if let Err(error) = self.check_devices() {
            self.fail(error.into());
        }
        let mut stop = self.stop().unwrap_or(Stop::Requested);
        if let Some(stopping) = self.stopping.take() {
            let conclusion = stopping.conclude(stop, &self.best.weights, self.best.loss);
            self.best.weights = conclusion.weights;
            self.best.loss = conclusion.loss;
            stop = conclusion.stop;
            measurement = conclusion.measurement;
            match conclusion.verdict {
                Verdict::Met(note) => {
                    journal.note(note);
                    self.failure = None;
                }
                Verdict::Missed(miss) if matches!(stop, Stop::Interrupted | Stop::Diverged) => {
                    journal.note(miss.reason)
                }
                Verdict::Missed(miss) => self.failure = Some(miss),
            }
        }
        let limit = self.advise(stop, journal)?;
        let mut outcome = Outcome::new(self.interpretation.field(&self.best.weights)?, stop, self.best.weights.len());
        outcome.loss = Some(self.best.loss);
        outcome.findings.limit = limit;
        outcome.failure = self.failure;
        outcome.complete(measurement, &self.blueprint, &mut self.loss, &self.best.weights)
    }
}

impl Outcome {
    /// Adds what was measured of a training's best weights, and the numbers that they stand for.
    pub(super) fn complete(
        mut self,
        measurement: Option<Measurement>,
        blueprint: &Blueprint,
        loss: &mut Loss,
        weights: &[f64],
    ) -> Result<Self> {
        let posed = &blueprint.central.posed;
        if let Some(measurement) = measurement {
            self.accuracy = measurement.accuracy;
            self.energy = measurement.energy;
        }
        if self.failure.is_none() {
            self.findings.inferred = loss.inferred(&blueprint.central, &blueprint.model, weights)?;
            self.failure = loss.check_device().err().map(Into::into);
        }
        if posed.is(Kind::Eigenvalue) {
            match normalise(posed, &self.field) {
                Ok((field, eigenvalue)) => {
                    self.field = field;
                    self.findings.eigenvalue = Some(eigenvalue);
                }
                Err(error) => self.failure = self.failure.or(Some(error.into())),
            }
        }
        Ok(self)
    }
}
