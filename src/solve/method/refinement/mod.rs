//! Finite elements that refine their mesh and their steps until a tolerance is met.

mod round;

use std::sync::Arc;

use round::{Round, Setback};

use super::{Fem, Monitor};
use crate::domain::Triangulation;
use crate::estimate::accuracy::{Budget, Cost, Features, Subject, share_to_refine};
use crate::estimate::marking::doerfler;
use crate::field::AnyField;
use crate::posed::{Kind, Posed};
use crate::solve::{Cause, Failure, Journal, Outcome, Stop};
use crate::train::{Measure, Measurement, Meter, Tolerance};
use crate::{Error, Result};

/// A check that has to confirm a result may take this many times the solve.
const CONFIRMING_SOLVES: f64 = 100.0;
/// A solve that fails may have had too coarse a mesh, and is tried on this many uniformly finer ones.
const RETRIES: usize = 3;
/// Narrow features are bisected without a solve in between up to this many cells.
const CELLS_FOR_FEATURES: usize = 2000;
/// Cells are quartered in size if that adds no more than this share to the mesh. A singularity then takes half the rounds.
const LOCAL_GROWTH: f64 = 0.2;
/// A round has made progress if it leaves at most this share of the least error so far.
const PROGRESS: f64 = 0.95;
/// The rounds without progress that a layer may take to be resolved. Fewer are granted to an error that is smooth though
/// the steps cannot be shortened, or is so small that it may be rounding.
const PATIENCE: usize = 12;
const SHORT_PATIENCE: usize = 3;
const ROUNDING: f64 = 1e-9;
/// The tolerance of the steps starts at this share of the error that the next round should reach, and falls by it when
/// they hold the error up.
const STEP_SHARE: f64 = 0.1;
/// A round aims at no less than this share of the last error. If it leaves more than the second, it was held up.
const AIM: f64 = 0.1;
const HELD_UP: f64 = 0.7;
const STEP_TOLERANCES: [f64; 2] = [1e-12, 1e-4];
/// The bytes that a step keeps for each unknown, in each of the check's two solves.
const BYTES_PER_STEP: f64 = 2.0 * 24.0;

/// One solve on a given mesh: of the problem, or of several eigenpairs.
pub(super) type Solve<'a> = dyn Fn(&Fem, &Arc<Posed>, &mut Monitor<'_>) -> Result<Vec<Outcome>> + 'a;

pub(super) struct Refinement<'a> {
    /// As the user set it.
    method: &'a Fem,
    tolerance: &'a Tolerance,
    solve: &'a Solve<'a>,
    degree: usize,
    posed: Arc<Posed>,
    guess: Option<AnyField>,
    /// The last error, and the share of the next that the steps may have.
    error: f64,
    step_share: f64,
    has_just_tightened: bool,
    idle: usize,
    best: Option<Round>,
    /// Whether the best round's cells missed a feature of the data.
    was_blind: bool,
}

impl<'a> Refinement<'a> {
    pub fn new(method: &'a Fem, tolerance: &'a Tolerance, posed: &Arc<Posed>, solve: &'a Solve<'a>) -> Result<Self> {
        let degree = method.check(posed)?.into_iter().max().unwrap_or(1);
        let refinement = Self {
            method,
            tolerance,
            solve,
            degree,
            posed: posed.clone(),
            guess: None,
            error: f64::INFINITY,
            step_share: STEP_SHARE,
            has_just_tightened: false,
            idle: 0,
            best: None,
            was_blind: false,
        };
        let needed = refinement.bytes(posed, 0)?;
        if needed > method.memory as f64 {
            let expected = format!("at least the {needed:.1e} bytes that the first mesh and its check will take");
            return Err(Error::invalid("the `memory_limit`", method.memory, expected));
        }
        Ok(refinement)
    }

    pub fn run(mut self, monitor: &mut Monitor<'_>) -> Result<Vec<Outcome>> {
        let first_mesh = self.posed.mesh()?.clone();
        let earlier = (monitor.journal.history.clone(), monitor.journal.notes.clone());
        let mut failures = 0;
        self.resolve_large_features()?;
        let obstacle = loop {
            (monitor.journal.history, monitor.journal.notes) = earlier.clone();
            let setback = match self.round(monitor) {
                Ok(round) if round.worst().size <= self.tolerance.limit => {
                    self.best = Some(round);
                    break None;
                }
                Ok(round) => match self.improve(round) {
                    Ok(()) => {
                        failures = 0;
                        continue;
                    }
                    Err(failure) => break Some(failure),
                },
                Err(setback) => setback,
            };
            failures += 1;
            if failures <= RETRIES && setback.may_pass(&self.posed) && self.start_afresh_on_finer_mesh().is_ok() {
                continue;
            }
            if self.best.is_none() {
                return setback.into_result();
            }
            if setback.is_interruption() {
                let mut best = self.conclude(None, &first_mesh, &mut monitor.journal);
                for outcome in &mut best {
                    outcome.stop = Stop::Interrupted;
                }
                return Ok(best);
            }
            break Some(setback.into_failure().after("on the next mesh, "));
        };
        Ok(self.conclude(obstacle, &first_mesh, &mut monitor.journal))
    }

    /// No measurement means anything while the cells miss much of the data.
    fn resolve_large_features(&mut self) -> Result<()> {
        let mut features = Features::of(&self.posed, self.degree)?;
        while features.are_large()
            && self.posed.mesh()?.cell_count() < CELLS_FOR_FEATURES
            && self.refine(&features.cells, 0).is_ok()
        {
            features = Features::of(&self.posed, self.degree)?;
        }
        Ok(())
    }

    fn start_afresh_on_finer_mesh(&mut self) -> Result<(), Failure> {
        self.guess = None;
        let cells: Vec<usize> = (0..self.posed.mesh()?.cell_count()).collect();
        self.refine(&cells, 0)
    }

    /// The tolerance of the steps, unless the user has set it or the steps.
    fn time_tolerance(&self) -> Option<f64> {
        let [tightest, loosest] = STEP_TOLERANCES;
        let is_steered = self.posed.is(Kind::Time) && self.method.has_default_pace();
        is_steered
            .then(|| (self.step_share * self.tolerance.limit.max(AIM * self.error.min(1.0))).clamp(tightest, loosest))
    }

    /// Solves and measures on the present mesh.
    fn round(&self, monitor: &mut Monitor<'_>) -> Result<Round, Setback> {
        let time_tolerance = self.time_tolerance();
        let method = self.guess.iter().fold(self.method.clone(), |method, guess| method.starting_from(guess.clone()));
        let method = time_tolerance.into_iter().fold(method, Fem::time_tolerance);
        let before = monitor.journal.history.len();
        let mut outcomes = (self.solve)(&method, &self.posed, monitor).map_err(Setback::Error)?;
        for outcome in &mut outcomes {
            outcome.refined = Some(self.posed.clone());
        }
        if outcomes.iter().any(|outcome| outcome.stop != Stop::Converged) {
            return Err(Setback::Ended(outcomes));
        }
        let Journal { history, notes, .. } = &monitor.journal;
        let budget = Budget { solves: CONFIRMING_SOLVES, bytes: self.method.memory as f64, ..Budget::default() };
        let measure = |outcome: &Outcome| {
            let steps = if self.posed.is(Kind::Time) { history.len() - before } else { 0 };
            let subject = Subject {
                rank: outcome.findings.rank,
                eigenvalue: outcome.findings.eigenvalue,
                is_stabilised: outcome.findings.is_stabilised,
                steps,
                time_tolerance,
                ..Subject::new(&self.posed, &outcome.field)
            };
            Meter::new(self.tolerance, subject, budget)?.measure(&outcome.field, false)
        };
        match outcomes.iter().map(measure).collect() {
            Ok(measurements) => {
                let posed = self.posed.clone();
                Ok(Round {
                    posed,
                    outcomes,
                    measurements,
                    history: history.clone(),
                    notes: notes.clone(),
                    time_tolerance,
                })
            }
            Err(error) => Err(Setback::Unmeasured(outcomes, Box::new(error))),
        }
    }

    /// Shortens the steps or refines the cells that a round blames, and keeps it if it is the best.
    fn improve(&mut self, round: Round) -> Result<(), Failure> {
        let worst = round.worst().clone();
        let indicators = round.indicators();
        let steps = round.history.len();
        let is_iterated = !self.posed.form.is_linear() || self.posed.is(Kind::Inequality) || self.method.has_guess();
        self.guess = (is_iterated && !self.posed.is(Kind::Time)).then(|| round.outcomes[0].field.clone());

        let features = Features::of(&self.posed, self.degree)?;
        // Such a round may have seen too little of its error, so later ones need not beat it.
        let is_blind = matches!(self.tolerance.measure, Measure::Relative) && features.doubt(worst.value).is_some();
        let least = if self.was_blind {
            f64::INFINITY
        } else {
            self.best.as_ref().map_or(f64::INFINITY, |best| best.worst().value)
        };
        self.idle = if worst.value <= PROGRESS * least { 0 } else { self.idle + 1 };
        let can_tighten = round.time_tolerance.is_some_and(|tolerance| tolerance > STEP_TOLERANCES[0]);
        if worst.value < least || self.best.is_none() {
            self.best = Some(round);
            self.was_blind = is_blind;
        }
        self.require_progress(&worst, can_tighten)?;

        let is_held_up = worst.is_smooth && worst.value > HELD_UP * self.error;
        self.error = worst.value;
        if self.posed.geometry.is_point() {
            self.step_share *= if is_held_up { STEP_SHARE } else { 1.0 };
            let reason =
                "the steps cannot be held to less; leave `time_steps` and `time_tolerance` unset, or ask for less";
            return if can_tighten { Ok(()) } else { Err(Failure::new(Cause::Stalled, reason)) };
        }
        self.has_just_tightened = is_held_up && can_tighten && !self.has_just_tightened;
        if self.has_just_tightened {
            self.step_share *= STEP_SHARE;
            return Ok(());
        }
        let mut cells = doerfler(&indicators, share_to_refine(worst.value / self.tolerance.limit))?;
        if cells.is_empty() {
            cells.extend(0..self.posed.mesh()?.cell_count());
        }
        if is_blind {
            cells.extend(features.cells);
        }
        self.refine(&cells, if self.posed.is(Kind::Time) { steps } else { 0 })
    }

    fn require_progress(&self, worst: &Measurement, can_tighten: bool) -> Result<(), Failure> {
        let is_relative = matches!(self.tolerance.measure, Measure::Relative);
        let reason = if self.idle < SHORT_PATIENCE {
            return Ok(());
        } else if self.posed.is(Kind::Time) && worst.is_smooth && !self.method.has_default_pace() {
            "a finer mesh does not lower it, so the steps are too long; leave `time_steps` and `time_tolerance` unset"
        } else if is_relative && worst.value < ROUNDING && !(can_tighten && worst.is_smooth) {
            "a finer mesh does not lower it, so the rest is rounding; a higher degree needs fewer cells, and has less"
        } else if self.idle >= PATIENCE {
            "a finer mesh does not lower it; the problem may have no solution of finite size in this norm, or many"
        } else {
            return Ok(());
        };
        Err(Failure::new(Cause::Stalled, reason))
    }

    /// Halves these cells in size, or at least in measure, within the limit on memory.
    fn refine(&mut self, cells: &[usize], steps: usize) -> Result<(), Failure> {
        let dimension = self.posed.dimension();
        let is_local = (cells.len() << (2 * dimension)) as f64 <= LOCAL_GROWTH * self.posed.mesh()?.cell_count() as f64;
        for times in (1..=if is_local { 2 * dimension } else { dimension }).rev() {
            let finer = self.posed.bisected(cells, times)?;
            if finer.mesh()?.cell_count() == self.posed.mesh()?.cell_count() {
                return Err(Failure::new(
                    Cause::Stalled,
                    "the cells that hold the error are as small as rounding allows",
                ));
            }
            if self.bytes(&finer, steps)? <= self.method.memory as f64 {
                self.posed = Arc::new(finer);
                return Ok(());
            }
        }
        let reason = format!(
            "the next mesh and its check would take more than {} MiB; raise the `memory_limit`, or the degree",
            self.method.memory >> 20
        );
        Err(Failure::new(Cause::SizeLimit, reason))
    }

    /// The memory of the check, whose elements are two degrees higher.
    fn bytes(&self, posed: &Posed, steps: usize) -> Result<f64> {
        let cost = Cost::new(posed, posed.mesh()?.cell_count(), self.degree + 2, 0);
        Ok(cost.bytes + BYTES_PER_STEP * steps as f64 * cost.unknowns)
    }

    /// The outcomes of the best round, with its record.
    fn conclude(
        mut self,
        obstacle: Option<Failure>,
        first_mesh: &Triangulation,
        journal: &mut Journal,
    ) -> Vec<Outcome> {
        let best = self.best.take().expect("a round has been measured");
        let worst = best.worst().clone();
        let Round { posed, mut outcomes, measurements, history, notes, time_tolerance } = best;
        journal.history = history;
        journal.notes = notes;
        let cells = posed.geometry.mesh().map_or(0, |mesh| mesh.cell_count());
        let first_cells = first_mesh.cell_count();
        if cells > first_cells {
            journal.note(format!("the mesh was refined from {first_cells} to {cells} cells"));
        }
        journal.notes.extend(posed.geometry.mesh().and_then(|mesh| first_mesh.note_on_corners(mesh)));
        if let Some(tolerance) = time_tolerance {
            journal.note(format!("the steps had a `time_tolerance` of {tolerance:.1e}"));
        }
        let is_met = worst.size <= self.tolerance.limit;
        if is_met {
            journal.note(self.tolerance.met(&worst));
        }
        for (outcome, measurement) in outcomes.iter_mut().zip(measurements) {
            outcome.stop = if is_met { Stop::ToleranceMet } else { Stop::MeshTooCoarse };
            outcome.failure = obstacle.clone().map(|failure| failure.after(self.tolerance.missed(&worst)));
            outcome.accuracy = measurement.accuracy;
            outcome.energy = measurement.energy;
            outcome.rivals = measurement.rivals;
        }
        outcomes
    }
}
