//! Cutting the time into windows, each of which starts from the end of the one before.
//!
//! The work of a network grows with the cube of its size, and that of windows only with their number. They also keep a
//! training from fitting late times to a start that it has not yet found.

use super::brief::{DEFAULT_BUDGET, SECOND};
use super::leg::Leg;
use super::{Design, LOST, Steering};
use crate::Result;
use crate::solve::{Journal, Stop};
use crate::trial::{Trained, Window};

/// The time is the limit if the residual has at least this share of the periods along it that it has along any other input.
const TIME_SHARE: f64 = 0.3;
/// The steps that a window is expected to take. With work for fewer windows than the second, the time is not cut.
const STEPS: f64 = 56.0;
const FEWEST_WINDOWS: f64 = 2.0;
/// A further network in a window may take the work of this many steps.
const CORRECTION_STEPS: f64 = 20.0;
/// What the first window misses of the initial state is lost for good. So it has this share of the usual length, and the
/// work of two more windows.
const FIRST_SHARE: f64 = 0.3;
/// The usual length in a first pass is at least this share of the time.
const SHORTEST: f64 = 1.0 / 24.0;
/// A window that reaches its aim makes the next this many times longer.
const LENGTHENING: f64 = 1.5;
/// One whose score is this many times that of the one before has failed, and is halved up to so many times.
const FAILED: f64 = 30.0;
const RETRIES: usize = 3;
/// No window is trained beyond this score, or beyond this share of the worst so far.
const FINEST_AIM: f64 = 2e-7;
const SHARE_OF_WORST: f64 = 0.1;
/// A first pass allows for errors to grow by this factor. Each further one may take this many times the work so far.
const AMPLIFICATION: f64 = 1e3;
const FURTHER_WORK: f64 = 3.0;
/// The damping that a window starts with, relative to its last in the window before.
const CAUTION: f64 = 1e4;

impl Steering {
    /// Whether the residual varies as much along the time as along any other input.
    pub(super) fn is_held_by_time(&mut self) -> bool {
        let waves = self.leg.waves_of_residual();
        waves[self.brief.posed().form.time_axis()] >= TIME_SHARE * residuum_algebra::max_norm(&waves)
    }

    /// Starts the first window, unless there is too little work left. A network that `is_lost` is not kept.
    pub(super) fn cut_time(&mut self, is_lost: bool, journal: &mut Journal) -> Result<bool> {
        let last_deadline = self.course.deadline.min(self.course.work + DEFAULT_BUDGET * SECOND);
        let last_deadline = if self.brief.options().tolerance.is_some() { last_deadline } else { self.course.deadline };
        if last_deadline - self.course.work < FEWEST_WINDOWS * STEPS * self.leg.step_work() {
            return Ok(false);
        }
        let score = self.leg.best.score;
        self.announce(
            format!("the residual stalls at {score:.0e} along the time, so that is cut into windows"),
            journal,
        );
        self.course.aim = FINEST_AIM.max(self.course.aim / AMPLIFICATION);
        let design = self.begin_pass(self.leg.design().clone(), last_deadline)?;
        if is_lost {
            self.start_afresh(design, journal)?;
        } else {
            self.leg = Leg::begin(&self.brief, self.leg.carried_to(design, 1.0))?;
        }

        Ok(true)
    }

    /// The design of the first window.
    pub(super) fn begin_pass(&mut self, mut design: Design, last_deadline: f64) -> Result<Design> {
        self.course.passes += 1;
        self.course.last_deadline = last_deadline;
        self.course.last_score = f64::INFINITY;
        self.course.worst_window = 0.0;
        self.course.corrections = 0;
        design.settled = Default::default();
        let duration = self.brief.time().map_or(0.0, |time| time.duration());
        let length = self
            .affordable_length(duration, STEPS * self.leg.step_work())
            .max(SHORTEST * duration / self.course.passes as f64);
        let design = self.with_length(design, FIRST_SHARE * length)?;
        self.course.deadline += 2.0 * STEPS * self.leg.step_work();
        Ok(design)
    }

    /// The shortest that windows of this work each can be, if they are to cover this much time with the work that is left.
    pub(super) fn affordable_length(&self, remaining: f64, window_work: f64) -> f64 {
        let windows = (self.course.last_deadline - self.course.work) / window_work;
        remaining / windows.max(1.0)
    }

    /// Gives a design a window of about this length, and that its share of the work.
    pub(super) fn with_length(&mut self, mut design: Design, length: f64) -> Result<Design> {
        design.end = None;
        let [start, last] = design.window(&self.brief).expect("only a time is cut");
        let windows = ((last - start) / length).round().max(1.0);
        design.end = (windows > 1.0).then_some(start + (last - start) / windows);
        design.model =
            design.model.with_range(self.brief.posed().form.time_axis(), [start, design.end.unwrap_or(last)])?;
        let share = (self.course.last_deadline - self.course.work) / windows;
        self.course.deadline = self.course.work + share.max(STEPS / 2.0 * self.leg.step_work());
        Ok(design)
    }

    /// For a window that has stalled, or `is_done`.
    pub(super) fn judge_window(&mut self, is_done: bool, journal: &mut Journal) -> Result<()> {
        let design = self.leg.design().clone();
        let [start, end] = design.window(&self.brief).expect("only a time is cut");
        let last = self.brief.time().map_or(end, |time| time.end);
        let score = self.leg.best.score;
        log::debug!("the window from {start:.3} to {end:.3} has the score {score:.1e} after {} steps", self.leg.steps);
        let has_work = self.course.last_deadline - self.course.work > FEWEST_WINDOWS * STEPS * self.leg.step_work();
        let has_failed = score > self.course.aim && (score > LOST || score > FAILED * self.course.last_score);
        if has_failed && has_work && self.course.retries < RETRIES {
            self.course.retries += 1;
            let shorter = self.with_length(design, (end - start) / 2.0)?;
            self.leg = Leg::begin(&self.brief, self.fresh(shorter))?;
            return Ok(());
        }
        if score > LOST && self.begin_harmonics(journal)? {
            return Ok(());
        }
        let correction_work = CORRECTION_STEPS * self.leg.step_work();
        if score > self.course.aim && !has_failed && self.begin_window_correction(correction_work)? {
            return Ok(());
        }
        // A larger network has to make do with this window's share of the work that is left.
        let work = (self.course.last_deadline - self.course.work) * (end - start) / (last - start);
        if !is_done && !self.is_held_by_time() && self.grow(work, journal)? {
            self.course.deadline = self.course.last_deadline.min(self.course.work + work);
            return Ok(());
        }
        self.close_window(journal)
    }

    /// Keeps the networks of a window, and goes on to the next.
    pub(super) fn close_window(&mut self, journal: &mut Journal) -> Result<()> {
        let [start, end] = self.leg.design().window(&self.brief).expect("only a time is cut");
        let last = self.brief.time().map_or(end, |time| time.end);
        let score = self.leg.best.score;
        self.course.retries = 0;
        self.course.worst_window = self.course.worst_window.max(score);
        if self.leg.design().end.is_none() {
            return self.end_pass(journal);
        }
        let parts = self.leg.trained().parts().map(Trained::alone).collect();
        self.unshelve()?;
        self.course.last_score = self.leg.best.score;
        let is_ample = score <= self.course.aim;
        self.course.aim = self.course.aim.max(SHARE_OF_WORST * score);
        let length = self
            .affordable_length(last - end, STEPS * self.leg.step_work())
            .max((end - start) * if is_ample { LENGTHENING } else { 1.0 / LENGTHENING });
        let mut next = Design { sizes: self.leg.measured_sizes()?, ..self.leg.design().clone() };
        next.settled.windows.push(Window { end, parts });
        let next = self.with_length(next, length)?;
        self.status = format!("window {} from the time {}", next.settled.windows.len() + 1, end as f32);
        // The network goes on as the same function, which is right at the start and has the features in their places.
        self.leg = Leg::begin(&self.brief, self.leg.carried_to(next, CAUTION))?;
        Ok(())
    }

    /// Checks the whole solution. Only a tolerance is worth another pass.
    pub(super) fn end_pass(&mut self, journal: &mut Journal) -> Result<()> {
        let settled = &self.leg.design().settled;
        let count = settled.windows.len() + 1;
        let corrected = match settled.networks().count() + 1 - count {
            0 => String::new(),
            corrected => format!(", {corrected} of them with a further network of sines for the error"),
        };
        let worst = self.course.worst_window;
        self.announce(
            format!("{count} windows cover the time{corrected}, and leave residuals of at most {worst:.0e}"),
            journal,
        );
        let before = self.course.error;
        let error = self.review();
        if error > self.course.error {
            self.announce("that does not lower the error, so the earlier solution is kept".into(), journal);
        }
        self.course.deadline = self.brief.budget();
        if self.ends() {
            return Ok(());
        }
        let has_paid = self.course.passes == 1 || error < before / 2.0 || error > LOST;
        let has_work = self.work_left() > self.course.work;
        if !(has_paid && has_work) {
            self.stop = Some(if has_paid { Stop::BudgetSpent } else { Stop::Stalled });
            return Ok(());
        }
        self.unshelve()?;
        if error > LOST && self.begin_harmonics(journal)? {
            return Ok(());
        }
        if self.leg.design().harmonics > 0 {
            self.course.aim = self.aim_after(self.course.aim, error);
            return self.pass_with_harmonics();
        }
        self.course.aim =
            self.aim_after(self.course.worst_window, error) / if error > LOST { AMPLIFICATION } else { 1.0 };
        let last_deadline = self.course.deadline.min((1.0 + FURTHER_WORK) * self.course.work);
        let design = self.begin_pass(self.leg.design().clone(), last_deadline)?;

        self.leg = Leg::begin(&self.brief, self.fresh(design))?;
        Ok(())
    }
}
