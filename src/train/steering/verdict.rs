//! Checking a candidate's error, and deciding that the training is over.

use super::leg::{CHECK_WORK, Leg};
use super::{Candidate, Design, FALSE_ERROR, LOST, Standing, Steering};
use crate::Result;
use crate::solve::{Cause, Failure, Journal, Outcome, Stop};
use crate::train::Measurement;
use crate::trial::Trained;

/// An error above this is worth the whole budget, and a smaller one the square of its share: for a strong residual, and for
/// other losses.
const WORTH_THE_BUDGET: [f64; 2] = [5e-7, 1e-3];
/// After a check that fails, the aim is this share of the score that would just pass.
const AIM_SHARE: f64 = 0.5;
/// Weights that cannot be checked still become the champion if their residual is this many times smaller.
const CLEAR_LEAD: f64 = 10.0;

impl Steering {
    fn measure(&self, candidate: &Candidate) -> Result<Measurement> {
        self.brief.measure(&candidate.design.realise(&self.brief)?.interpretation.field(&candidate.weights)?)
    }

    pub(super) fn measure_champion(&mut self) {
        self.measurement = self.measure(&self.champion).ok();
        [self.course.error, self.course.error_with_margin] = errors(self.measurement.as_ref());
    }

    /// Measures the best weights of the leg, and makes them the champion if they are. Returns their error.
    pub(super) fn review(&mut self) -> f64 {
        if self.course.reviewed[0] != self.leg.best.score || self.leg.best.score == 0.0 {
            self.course.work += CHECK_WORK;
            self.course.reviewed = [self.leg.best.score, self.crown(self.leg.best.clone())];
        }
        self.course.reviewed[1]
    }

    fn crown(&mut self, candidate: Candidate) -> f64 {
        let measurement = self.measure(&candidate).ok();
        let [error, with_margin] = errors(measurement.as_ref());
        log::debug!(
            "the score is {:.1e}, and the check finds {}",
            candidate.score,
            measurement.as_ref().map_or("nothing", |found| &found.text)
        );
        if measurement.is_none() && self.is_surely_better(&candidate) {
            self.champion = candidate;
            self.measurement = None;
            return self.course.error;
        }
        if error <= self.course.error || self.is_met(with_margin) {
            self.champion = candidate;
            self.measurement = measurement;
            self.course.error = error;
            self.course.error_with_margin = with_margin;
        }
        error
    }

    /// Whether the residuals alone show that a candidate has no more error than the champion, which is a true solution.
    fn is_surely_better(&self, candidate: &Candidate) -> bool {
        let is_plain = |design: &Design| design.is_complete() && !design.is_windowed() && !design.fades_corners;
        self.brief.is_pointwise
            && self.course.error <= FALSE_ERROR
            && is_plain(&candidate.design)
            && is_plain(&self.champion.design)
            && CLEAR_LEAD * candidate.score < self.champion.score
    }

    fn is_met(&self, error_with_margin: f64) -> bool {
        self.brief.options().tolerance.as_ref().is_some_and(|tolerance| error_with_margin <= tolerance.limit)
    }

    /// The work that the champion's error is worth.
    fn worthwhile_work(&self) -> f64 {
        let share = self.course.error / WORTH_THE_BUDGET[usize::from(!self.brief.is_pointwise)];
        self.brief.budget() * if self.brief.options().tolerance.is_some() { 1.0 } else { share.min(1.0).powi(2) }
    }

    /// Ends the training if the champion is good enough, or the budget is spent. Returns whether it has.
    pub(super) fn ends(&mut self) -> bool {
        self.course.deadline = self.course.deadline.min(self.worthwhile_work());
        self.stop = if self.is_met(self.course.error_with_margin) {
            Some(Stop::ToleranceMet)
        } else if self.course.work >= self.brief.budget() {
            Some(Stop::BudgetSpent)
        } else {
            (self.course.work >= self.worthwhile_work()).then_some(Stop::Accurate)
        };
        self.stop.is_some()
    }

    /// The score at which weights should pass, if those of this score have this error.
    pub(super) fn aim_after(&self, score: f64, error: f64) -> f64 {
        let limit = self.brief.options().tolerance.as_ref().map_or(0.0, |tolerance| tolerance.limit);
        AIM_SHARE * score * (limit / error).min(1.0)
    }

    /// For a leg that has reached its aim or its deadline.
    pub(super) fn review_and_aim(&mut self) -> Result<()> {
        let error = self.review();
        if !self.ends() {
            self.course.aim = self.aim_after(self.leg.best.score, error);
        }
        Ok(())
    }

    pub(super) fn outcome(&self, candidate: &Candidate, stop: Stop) -> Result<Outcome> {
        let interpretation = candidate.design.realise(&self.brief)?.interpretation;
        let field = interpretation.field(&candidate.weights)?;
        let weights = Trained { interpretation, weights: candidate.weights.clone() }.weight_count();
        Ok(Outcome { loss: Some(candidate.loss), ..Outcome::new(field, stop, weights) })
    }

    /// The champion, held against the tolerance if there is one.
    pub fn finish(mut self, journal: &mut Journal) -> Result<Outcome> {
        let mut stop = self.stop.unwrap_or(Stop::Requested);
        if self.measurement.is_none() {
            self.measure_champion();
        }
        let is_cut_short = matches!(stop, Stop::Requested | Stop::Interrupted | Stop::Diverged);
        if is_cut_short || (stop == Stop::Stalled && self.course.reviewed[0] != self.leg.best.score) {
            for candidate in
                self.shelved.take().map(|standing| standing.best).into_iter().chain([self.leg.best.clone()])
            {
                self.crown(candidate);
            }
        }
        let (cause, reason) = self.blame(stop);
        match self.brief.options().tolerance.as_ref().map(|tolerance| (tolerance, &self.measurement)) {
            Some((tolerance, Some(found))) if found.size <= tolerance.limit => {
                journal.note(tolerance.met(found));
                stop = Stop::ToleranceMet;
                self.failure = None;
            }
            Some((tolerance, Some(found))) if matches!(stop, Stop::Interrupted | Stop::Diverged) => {
                journal.note(tolerance.missed(found) + reason)
            }
            Some((tolerance, Some(found))) => {
                self.failure = Some(Failure::new(cause, reason).after(tolerance.missed(found)))
            }
            Some((_, None)) => {
                let failure = self.measure(&self.champion).err().map(Failure::from);
                self.failure =
                    failure.map(|failure| failure.after("the error cannot be measured against the tolerance: "));
            }
            None if stop == Stop::Stalled && self.champion.score > LOST && self.brief.is_pointwise => {
                journal.note(format!(
                    "the residual is {:.1e} of the size of the terms, and {reason}",
                    self.champion.score
                ));
            }
            None => {}
        }
        let mut outcome = self.outcome(&self.champion, stop)?;
        outcome.findings.limit = Some(cause);
        outcome.failure = self.failure;
        let mut last = Leg::resume(&self.brief, Standing::new(self.champion.design, self.champion.weights))?;
        outcome.complete(self.measurement, &last.blueprint, &mut last.loss, &last.weights)
    }

    /// What keeps the champion from being better.
    fn blame(&self, stop: Stop) -> (Cause, &'static str) {
        let options = self.brief.options();
        let may_be_met = self.is_met(self.course.error);
        match stop {
            _ if may_be_met => (Cause::Uncertain, "it may be met, but without the margin that its estimate needs"),
            Stop::BudgetSpent => (Cause::IterationLimit, "the work that was allowed is done: raise the `budget`"),
            Stop::Interrupted | Stop::Requested | Stop::Diverged => (Cause::IterationLimit, "the training ended early"),
            _ if options.network.is_some() => {
                (Cause::NetworkTooSmall, "the network is too small: enlarge it, or leave `network` unset")
            }
            _ if self.brief.is_pointwise && !self.brief.has_free_points => {
                (Cause::TooFewPoints, "the points are too few for a larger network: leave them unset")
            }
            _ => (
                Cause::Stalled,
                "a larger network gains no more: the rest may be rounding, or a singularity that `Fem` would resolve",
            ),
        }
    }
}

/// The error, and that with its margin.
pub(super) fn errors(measurement: Option<&Measurement>) -> [f64; 2] {
    measurement.map_or([f64::INFINITY; 2], |found| [found.value, found.size])
}
