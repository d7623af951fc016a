//! What is changed when the residual has stalled.

use super::brief::step_work;
use super::leg::Leg;
use super::{Design, FALSE_ERROR, LOST, PAID, Steering};
use crate::Result;
use crate::posed::Kind;
use crate::solve::{Journal, Stop};

/// A residual that stalls above this may be held up by a corner.
const COARSE: f64 = 1e-4;
/// One that stalls below this is that of a smooth solution, and worth correcting. Above it, the time may be too long.
const FINE: f64 = 1e-5;

/// The factors by which the layers are widened, if the work allows so many steps after that.
const WIDENINGS: [f64; 2] = [1.35, 1.18];
const STEPS_AFTER_GROWTH: f64 = 24.0;
/// The factor on the damping when the network has grown, and when the equation has changed.
const CAUTION_AFTER_GROWTH: f64 = 10.0;
const CAUTION_AFTER_CHANGE: f64 = 100.0;

/// A continuation starts with this share of the nonlinearity, or with its powers down to the second if that is too much.
const FIRST_SHARE: f64 = 0.1;
const LEAST_SHARE: f64 = 5e-4;
/// It is raised by this factor once the solution has followed, and after no fewer steps than this.
const RAISE: f64 = 1.8;
const STEPS_PER_SHARE: usize = 16;
/// It has followed if its score is within this factor of that at the share before.
const SLIP: f64 = 2.0;

/// A correction is cheap if it adds this share to the work.
const CHEAP: f64 = 0.5;

impl Steering {
    /// For a network that covers all the time.
    pub(super) fn remedy(&mut self, journal: &mut Journal) -> Result<()> {
        let score = self.leg.best.score;
        if self.brief.is_pointwise && self.brief.posed().is(Kind::Inverse) {
            let error = self.review();
            if self.leg.is_held_by_noise(error) && self.brief.options().tolerance.is_none() {
                self.stop = Some(Stop::Converged);
                return Ok(());
            }
        }
        // A correction that costs little beside the work so far is worth it whatever the error is.
        if score < FINE && self.begin_correction(CHEAP * self.course.work)? {
            return Ok(());
        }
        let mut is_lost = score > LOST && self.brief.is_pointwise;
        let least_error = self.course.error;
        if !is_lost || self.leg.design().fades_corners {
            is_lost |= self.review() > FALSE_ERROR && self.brief.is_pointwise;
            if self.ends() {
                return Ok(());
            }
        }
        if self.undo_fading(least_error, journal)?
            || (!self.course.is_resigned && self.change_something(is_lost, journal)?)
        {
            return Ok(());
        }
        if std::mem::replace(&mut self.course.is_resigned, true) || self.course.vain_growths > 0 {
            self.review();
            if !self.ends() {
                self.stop = Some(if self.is_short_of_work()? { Stop::BudgetSpent } else { Stop::Stalled });
            }
        }
        Ok(())
    }

    /// Takes the first remedy that applies. Returns whether there is one.
    fn change_something(&mut self, is_lost: bool, journal: &mut Journal) -> Result<bool> {
        let score = self.leg.best.score;
        let can_cut = self.brief.time().is_some() && self.brief.admits_several();
        if can_cut && (is_lost || score > FINE && self.is_held_by_time()) && self.cut_time(is_lost, journal)? {
            return Ok(true);
        }
        if is_lost && self.begin_continuation(journal) {
            return Ok(true);
        }
        if (is_lost || score > COARSE) && self.fade_corners(is_lost, journal)? {
            return Ok(true);
        }
        if score < FINE && self.begin_correction(self.work_left())? {
            return Ok(true);
        }
        self.course.vain_growths =
            if PAID * score < self.course.before_growth { 0 } else { self.course.vain_growths + 1 };
        let patience = usize::from(is_lost || self.brief.options().tolerance.is_some());
        Ok(self.course.vain_growths <= patience && self.grow(self.work_left(), journal)?)
    }

    /// Whether only the budget keeps the network from growing.
    fn is_short_of_work(&self) -> Result<bool> {
        let wider = self.leg.design().model.widened(WIDENINGS[1])?;
        Ok(self.course.vain_growths == 0 && wider.is_some_and(|model| self.brief.admits(&model)))
    }

    /// Widens the network, if that is admitted and this much work pays for it. Returns whether it has.
    pub(super) fn grow(&mut self, work: f64, journal: &mut Journal) -> Result<bool> {
        let weights = self.leg.weights.len();
        for widening in WIDENINGS {
            let Some(model) = self.leg.design().model.widened(widening)? else { break };
            let wider = model.weight_count();
            let residuals =
                self.leg.loss.residual_count() * if self.brief.has_free_points { wider } else { weights } / weights;
            if self.brief.admits(&model) && STEPS_AFTER_GROWTH * step_work(residuals, wider) <= work {
                let score = self.leg.best.score;
                let what = if self.brief.is_pointwise { "residual" } else { "error" };
                self.announce(
                    format!("the {what} stalls at {score:.0e}, so the network grows from {weights} to {wider} weights"),
                    journal,
                );
                self.leg = Leg::begin(
                    &self.brief,
                    self.leg.carried_to(Design { model, ..self.leg.design().clone() }, CAUTION_AFTER_GROWTH),
                )?;
                self.course.before_growth = score;
                self.course.corrections = self.course.corrections.min(1);
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Tries once whether corners hold the residual up. Returns whether it does try.
    fn fade_corners(&mut self, is_lost: bool, journal: &mut Journal) -> Result<bool> {
        let is_possible = self.brief.is_pointwise && self.brief.has_free_points && !self.brief.corners().is_empty();
        if !is_possible || std::mem::replace(&mut self.course.has_faded, true) {
            return Ok(false);
        }
        let score = self.leg.best.score;
        self.announce(
            format!(
                "the residual stalls at {score:.0e}, so it counts for less towards the corners, which may be singular"
            ),
            journal,
        );
        self.shelved = (!is_lost).then(|| self.leg.standing());
        let design = Design { fades_corners: true, ..self.leg.design().clone() };
        self.leg = Leg::begin(&self.brief, self.leg.carried_to(design, 1.0))?;
        Ok(true)
    }

    /// Goes back to even weights, unless the faded ones have done better than the error before. Returns whether it has.
    fn undo_fading(&mut self, before: f64, journal: &mut Journal) -> Result<bool> {
        let shelved = self.shelved.take();
        if !self.leg.design().fades_corners || PAID * self.course.error < before {
            return Ok(false);
        }
        self.announce("that does not lower the error, so the corners count in full again".into(), journal);
        let design = Design { fades_corners: false, ..self.leg.design().clone() };
        self.leg = match shelved {
            Some(even) => Leg::resume(&self.brief, even)?,
            None => Leg::begin(&self.brief, self.leg.carried_to(design, 1.0))?,
        };
        // Faded scores are smaller, and no measure for the next growth.
        self.course.before_growth = f64::INFINITY;
        Ok(true)
    }

    /// Starts again on a problem that is less nonlinear or has more diffusion, once. Returns whether it has.
    fn begin_continuation(&mut self, journal: &mut Journal) -> bool {
        let posed = self.brief.posed();
        let is_possible = (!posed.form.is_linear() || posed.has_wind())
            && !posed.is(Kind::Inverse)
            && self.brief.options().start.is_none();
        if !is_possible || std::mem::replace(&mut self.course.has_continued, true) {
            return false;
        }
        let score = self.leg.best.score;
        let design = Design { hardness: FIRST_SHARE, ..self.leg.design().clone() };
        // The equation need not have a tangent at a constant state.
        if design.guessed_sizes(&self.brief).and_then(|_| Leg::begin(&self.brief, self.fresh(design.clone()))).is_err()
        {
            return false;
        }
        let change = if posed.form.is_linear() {
            "diffusion is added and taken away"
        } else {
            "the nonlinearity is weakened and raised"
        };
        self.announce(format!("no solution is found, at a residual of {score:.0e}, so {change} step by step"), journal);
        self.start_afresh(design, journal).is_ok()
    }

    pub(super) fn continue_hardening(&mut self, has_stalled: bool, journal: &mut Journal) -> Result<()> {
        let mut design = self.leg.design().clone();
        let is_lost = self.leg.best.score > LOST;
        let is_hurried = self.course.work > self.course.deadline / 2.0;
        let is_first = self.course.last_score == 0.0;
        let has_followed = !is_lost && (is_first || self.leg.best.score <= SLIP * self.course.last_score);
        if !(has_stalled || is_hurried || (has_followed && self.leg.steps >= STEPS_PER_SHARE)) {
            return Ok(());
        }

        if is_lost && !is_hurried && is_first && design.hardness * FIRST_SHARE > LEAST_SHARE {
            design.hardness *= FIRST_SHARE;
            return self.start_afresh(design, journal);
        }
        self.course.last_score = self.leg.best.score;
        design.hardness = if is_hurried { 1.0 } else { (RAISE * design.hardness).min(1.0) };
        self.status = format!("{:.1}% of the way to the stated equation", 100.0 * design.hardness);
        log::debug!("from a score of {:.1e} to {}", self.leg.best.score, self.status);
        self.leg = Leg::begin(&self.brief, self.leg.carried_to(design, CAUTION_AFTER_CHANGE))?;
        Ok(())
    }
}
