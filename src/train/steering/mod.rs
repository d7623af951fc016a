//! A training that changes whatever was left at its default, by what it sees.
//!
//! A [`Leg`] trains one [`Design`], and every few steps looks at the residual at many other points. After each look this
//! module decides whether to go on, and the others what to change:
//!
//! | Module | When | What |
//! |---|---|---|
//! | [`race`] | At the start, and after a fresh start | Tries tanh, sines and Fourier features for a few steps each |
//! | [`remedies`] | The residual has stalled | Grows the network, fades the corners, or weakens the nonlinearity |
//! | [`correction`] | It has stalled with a narrow spectrum | Fits a further network to the error |
//! | [`windows`] | It has stalled along the time | Cuts the time into windows |
//! | [`harmonics`] | No network follows a window on a line | Goes through the windows with one wide layer of fixed sines |
//!
//! A check of its error makes a candidate the champion, which is what the training returns.

mod brief;
mod correction;
mod course;
mod design;
mod handover;
mod harmonics;
mod leg;
mod race;
mod remedies;
#[cfg(test)]
mod tests;
mod verdict;
mod windows;

use std::sync::Arc;

pub(super) use brief::Brief;
pub(crate) use course::{Course, SteeringState};
pub(crate) use design::Design;
pub(super) use handover::Handover;
use leg::Leg;
pub(crate) use leg::{Candidate, Standing};

use super::{Measure, Measurement, Run};
use crate::Result;
use crate::field::AnyField;
use crate::io::FileError;
use crate::loss::Loss;
use crate::solve::{Algorithm, Failure, Journal, Outcome, Record, Stop};

/// A residual above this share of the terms is no solution yet, however slowly it falls.
const LOST: f64 = 5e-3;
/// An error above this is that of a false solution, however small the residual is.
const FALSE_ERROR: f64 = 0.1;
/// Progress has stalled if it gains less than this factor. With nothing left to change, the second will do.
const LEAST_GAINS: [f64; 2] = [2.0, 1.15];
/// A growth or a correction has paid if it lowers the score by this factor.
const PAID: f64 = 1.5;
/// The score that a default training aims at, which is about what one network can reach, and that of a first check
/// against a tolerance that has units.
const FINEST_AIM: f64 = 1e-9;
const FIRST_AIM: f64 = 1e-3;
/// The scales are measured at every so many looks, and followed if one is off by this factor.
const LOOKS_PER_SCALING: usize = 3;
const SCALE_SLACK: f64 = 2.0;

pub(crate) struct Steering {
    brief: Arc<Brief>,
    course: Course,
    leg: Leg,
    /// The leader of a race, or the network that a correction is tried on.
    shelved: Option<Standing>,
    /// The solution of the least error, with its measurement once that is known.
    champion: Candidate,
    measurement: Option<Measurement>,
    stop: Option<Stop>,
    failure: Option<Failure>,
    status: String,
}

impl Steering {
    /// Goes on from the first run, which is the champion and has done this much work.
    fn take_over(
        brief: &Arc<Brief>,
        leg: Leg,
        champion: Candidate,
        measurement: Option<Measurement>,
        work: f64,
        journal: &mut Journal,
    ) -> Result<Self> {
        let [error, error_with_margin] = verdict::errors(measurement.as_ref());
        let course = Course {
            work,
            deadline: brief.budget(),
            aim: first_aim(brief),
            error,
            error_with_margin,
            before_growth: f64::INFINITY,
            ..Course::default()
        };
        let mut steering = Self {
            brief: brief.clone(),
            course,
            leg,
            shelved: None,
            champion,
            measurement,
            stop: None,
            failure: None,
            status: String::new(),
        };
        let score = steering.leg.best.score;
        let change = match (brief.is_pointwise, brief.has_free_points) {
            (true, true) => {
                format!("the residual is {score:.0e} at other points, so points and scales now follow the solution")
            }
            (true, false) => {
                format!("the residual is {score:.0e} at other points, so the scales now follow the solution")
            }
            (false, _) => format!("the error is {score:.0e}, so other networks are tried"),
        };
        steering.announce(change, journal);
        steering.open_race(journal)?;
        Ok(steering)
    }

    /// Goes on from a checkpoint. Another budget or tolerance takes on a training that had ended.
    pub fn resume(brief: Option<Arc<Brief>>, state: SteeringState, first: &Run) -> Result<Self> {
        let path = first.checkpoint.as_ref().map(|checkpoint| checkpoint.path.clone()).unwrap_or_default();
        let brief = brief
            .ok_or_else(|| FileError::other_training("it steered itself, and this one has an `optimizer`").at(&path))?;
        let SteeringState { mut course, current, shelved, champion, mut stop, terms: stored_terms } = state;
        let leg = Leg::resume(&brief, current).map_err(|error| FileError::corrupt(error).at(&path))?;
        let mut has_other_measure = false;
        if stored_terms != terms(&brief) {
            has_other_measure = stored_terms[1] != terms(&brief)[1];
            stop = None;
            course.is_resigned = false;
            if !leg.design().is_windowed() {
                course.deadline = brief.budget();
                course.aim = first_aim(&brief);
            }
        }
        let mut steering = Self {
            brief,
            course,
            leg,
            shelved,
            champion,
            measurement: None,
            stop,
            failure: None,
            status: String::new(),
        };
        if has_other_measure {
            steering.course.reviewed = [0.0; 2];
            steering.measure_champion();
        }
        Ok(steering)
    }

    pub fn state(&self) -> SteeringState {
        SteeringState {
            course: self.course,
            current: self.leg.standing(),
            shelved: self.shelved.clone(),
            champion: self.champion.clone(),
            stop: self.stop.filter(|stop| *stop != Stop::Interrupted),
            terms: terms(&self.brief),
        }
    }

    /// Takes one iteration, unless the training has ended. Whatever goes wrong ends it, and loses nothing.
    pub fn step(&mut self, journal: &mut Journal) -> Option<Record> {
        if self.stop.is_some() {
            return None;
        }
        self.course.work += self.leg.step_work();
        let (loss, is_look_due) = match self.leg.step() {
            Ok(stepped) => stepped,
            Err(error) => {
                self.failure = Some(error.into());
                self.stop = Some(Stop::Diverged);
                return None;
            }
        };
        let record = journal.record(Algorithm::GaussNewton, loss);
        let has_aim = self.leg.design().harmonics > 0 && loss.sqrt() <= self.harmonic_aim();
        if is_look_due || has_aim {
            self.leg.take_look(loss);
            log::trace!(
                "step {}: loss {:.1e}, score {:.1e}, {} residuals, work {:.1}",
                self.leg.steps,
                loss.sqrt(),
                self.leg.look.residual,
                self.leg.loss.residual_count(),
                self.course.work / brief::SECOND
            );
            if let Err(error) = self.decide(journal) {
                journal.note(format!("the training could not be steered further: {error}"));
                self.stop = Some(Stop::Stalled);
            }
        }
        Some(record)
    }

    fn decide(&mut self, journal: &mut Journal) -> Result<()> {
        if self.course.entrants > 0 {
            return self.judge_entrant(journal);
        }
        if self.leg.is_correction() {
            return self.judge_correction(journal);
        }
        if self.leg.design().harmonics > 0 {
            return self.judge_harmonics(journal);
        }
        self.follow_scales()?;
        let has_stalled = self.leg.gains_less_than(LEAST_GAINS[usize::from(self.course.is_resigned)]);
        if self.leg.design().hardness < 1.0 {
            return self.continue_hardening(has_stalled, journal);
        }
        let is_done = self.leg.best.score <= self.course.aim || self.course.work >= self.course.deadline;
        match (self.leg.design().is_windowed(), is_done, has_stalled) {
            (_, false, false) => Ok(()),
            (true, _, _) => self.judge_window(is_done, journal),
            (false, true, _) => self.review_and_aim(),
            (false, false, true) => self.remedy(journal),
        }
    }

    /// Rescales the unknowns and the equations if the solution has outgrown their sizes.
    fn follow_scales(&mut self) -> Result<()> {
        if !self.brief.is_pointwise || !self.leg.trail.len().is_multiple_of(LOOKS_PER_SCALING) {
            return Ok(());
        }
        let sizes = self.leg.measured_sizes()?;
        if sizes.distance(&self.leg.design().sizes) <= SCALE_SLACK {
            return Ok(());
        }
        log::debug!("the sizes become {sizes:?}");
        let standing = self.leg.carried_to(Design { sizes, ..self.leg.design().clone() }, 1.0);
        let mut rescaled = Leg::begin(&self.brief, Standing { steps: self.leg.steps, ..standing })?;
        self.course.before_growth *= rescaled.best.score / self.leg.best.score;
        // A solution that changes its size is on its way, whatever its residual does.
        rescaled.trail.clear();
        self.leg = rescaled;
        Ok(())
    }

    /// Tells the report and the progress bar of a change, and of its reason.
    fn announce(&mut self, change: String, journal: &mut Journal) {
        log::info!("{change}");
        journal.note(format!("after {} iterations {change}", journal.history.len()));
        self.status = change;
    }

    /// The work that is left for the present window.
    fn work_left(&self) -> f64 {
        self.course.deadline - self.course.work
    }

    pub fn stop(&self) -> Option<Stop> {
        self.stop
    }

    pub fn status(&self) -> &str {
        &self.status
    }

    /// If it used up its budget at the present rate.
    pub fn iterations_left(&self) -> usize {
        ((self.course.deadline.max(self.course.last_deadline) - self.course.work) / self.leg.step_work()) as usize
    }

    pub fn field(&self) -> Result<AnyField> {
        self.leg.interpretation.field(&self.leg.weights)
    }

    pub fn weights(&self) -> &[f64] {
        &self.leg.weights
    }

    pub fn loss(&mut self) -> &mut Loss {
        &mut self.leg.loss
    }

    pub fn move_to(&mut self, weights: &[f64]) -> Result<()> {
        self.leg.restart_at(weights.to_vec())?;
        self.leg.trail.clear();
        self.stop = None;
        Ok(())
    }

    pub fn interrupt(&mut self) {
        self.stop = Some(Stop::Interrupted);
    }

    /// What a checkpoint gives as its solution: the present network if it is a whole one, and else the champion.
    pub fn so_far(&self, stop: Stop) -> Result<Outcome> {
        let is_presentable = self.stop.is_none_or(|stop| stop == Stop::Interrupted)
            && self.course.entrants == 0
            && self.leg.design().is_complete();
        self.outcome(if is_presentable { &self.leg.best } else { &self.champion }, stop)
    }
}

fn first_aim(brief: &Brief) -> f64 {
    match &brief.options().tolerance {
        Some(tolerance) if matches!(tolerance.measure, Measure::Relative) || !brief.is_pointwise => tolerance.limit,
        Some(_) => FIRST_AIM,
        None => FINEST_AIM,
    }
}

fn terms(brief: &Brief) -> [f64; 2] {
    [brief.budget(), brief.options().tolerance.as_ref().map_or(0.0, |tolerance| tolerance.limit)]
}
