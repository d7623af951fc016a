//! When the steering takes over from the first run.
//!
//! That run is a small network on fixed points, which gives a smooth problem eight digits sooner than anything else.

use std::sync::Arc;

use super::brief::step_work;
use super::leg::Leg;
use super::verdict::errors;
use super::{Brief, Design, Standing, Steering};
use crate::Result;
use crate::estimate::{admit, corrected};
use crate::posed::Kind;
use crate::solve::{Journal, Stop};
use crate::train::{Measurement, Run};

/// The iterations at which the first run is looked at, each with the residual that an easy problem is then below.
const MILESTONES: [(usize, f64); 2] = [(24, 1e-3), (64, 2e-4)];
/// A loss below this needs no look before the end.
const SURELY_EASY: f64 = 1e-13;
/// The first run stands if its error is below this: for a strong residual, and for other losses.
const STANDS: [f64; 2] = [1e-5, 1e-2];
/// A network whose error is within this factor of that of the elements in its space is not the limit.
const NEAR_FLOOR: f64 = 3.0;
/// Neither is one that has lowered a sum of squares by this factor.
const SOLVED: f64 = 1e-10;
/// A fit to noise lowers the squared misfit by one variance for each degree of freedom that it takes. Once the last steps
/// have gained less than this many for each, what is left to fit is noise.
const NOISE_GAIN: f64 = 4.0;
const NOISE_STEPS: usize = 2;
/// That holds only while the misfit is this share of the loss, and the equations are met.
const MISFIT_SHARE: f64 = 0.8;

pub(crate) enum Handover {
    NotYet,
    /// The first run is the answer. Its error may have been measured.
    Never(Option<Box<Measurement>>),
    Now(Box<Steering>),
}

impl Steering {
    /// Looks at the first run before each of its steps and after its end.
    pub fn consider(brief: &Arc<Brief>, run: &mut Run, journal: &mut Journal) -> Result<Handover> {
        let iteration = run.position.iteration;
        let work = iteration as f64 * step_work(run.loss.residual_count(), run.best.weights.len());
        if run.stop().is_none() && brief.options().budget.is_some() && work >= brief.budget() {
            run.end(Stop::BudgetSpent, journal);
        }
        if run.stop().is_none() && has_reached_noise(run, journal) {
            journal.note("the training ended at the level of the noise, which an inferred field would else follow");
            run.end(Stop::Converged, journal);
        }
        // Also for a checkpoint that had ended so.
        if run.stop() == Some(Stop::Converged) && has_reached_noise(run, journal) {
            return Ok(Handover::Never(None));
        }
        let can_change = brief.admits(&run.blueprint.model) || (brief.is_pointwise && brief.has_free_points);
        let measurement = match run.stop() {
            _ if !can_change => return Ok(if run.stop().is_some() { Handover::Never(None) } else { Handover::NotYet }),
            Some(stop) if !stop.is_exhaustion() => return Ok(Handover::NotYet),
            // No other network would move either.
            Some(Stop::Stalled) if run.best.loss == run.patience.untrained_loss => return Ok(Handover::Never(None)),
            Some(_) => match first_verdict(brief, run)? {
                (measurement, true) => return Ok(Handover::Never(measurement.map(Box::new))),
                (measurement, false) => measurement,
            },
            None => None,
        };
        let has_ended = run.stop().is_some();
        let milestone = MILESTONES
            .iter()
            .find(|(due, _)| *due == iteration)
            .filter(|_| brief.is_pointwise && run.best.loss > SURELY_EASY);
        if !has_ended && (milestone.is_none() || brief.posed().is(Kind::Inverse)) {
            return Ok(Handover::NotYet);
        }

        let mut standing = Standing::new(Design::first(brief), run.best.weights.clone());
        standing.damping = run.position.descent.state().unwrap_or_default();
        let first = Leg::begin(brief, standing)?;
        let mut champion = first.best.clone();
        champion.loss = run.best.loss;
        // The first scales are a guess, and may make any residual look small.
        let leg = if brief.is_pointwise {
            Leg::begin(brief, first.carried_to(Design { sizes: first.measured_sizes()?, ..Design::first(brief) }, 1.0))?
        } else {
            first
        };
        log::debug!("after {iteration} iterations the score is {:.1e}", leg.best.score);
        if !has_ended && milestone.is_some_and(|(_, easy)| leg.best.score <= *easy) {
            return Ok(Handover::NotYet);
        }
        if leg.is_held_by_noise(errors(measurement.as_ref())[0]) {
            return Ok(Handover::Never(measurement.map(Box::new)));
        }
        Ok(Handover::Now(Box::new(Self::take_over(brief, leg, champion, measurement, work, journal)?)))
    }
}

/// The error of a first run that has ended, and whether it stands.
fn first_verdict(brief: &Brief, run: &Run) -> Result<(Option<Measurement>, bool)> {
    let field = run.interpretation.field(&run.best.weights)?;
    let Ok(measurement) = brief.measure(&field) else { return Ok((None, !brief.is_pointwise)) };
    let limit = brief.options().tolerance.as_ref().map(|tolerance| tolerance.limit);
    let is_good =
        limit.map_or(measurement.value <= STANDS[usize::from(!brief.is_pointwise)], |limit| measurement.size <= limit);
    if is_good || brief.is_pointwise {
        return Ok((Some(measurement), is_good));
    }
    let is_solved = !run.patience.is_energy && run.best.loss <= SOLVED * run.patience.untrained_loss;
    let floor = || {
        let nodal = run.interpretation.nodal.as_ref()?;
        admit(brief.posed()).ok()?;
        brief.measure(&corrected(brief.posed(), &field, &nodal.spaces.degrees()).ok()?).ok()
    };
    let stands = is_solved || floor().is_some_and(|floor| measurement.value <= NEAR_FLOOR * floor.value);
    Ok((Some(measurement), stands))
}

/// The discrepancy principle, with the variance taken from the misfit itself.
fn has_reached_noise(run: &mut Run, journal: &Journal) -> bool {
    let posed = &run.interpretation.posed;
    if !posed.form.inferred.iter().any(|sought| sought.is_field) || run.position.iteration <= NOISE_STEPS {
        return false;
    }
    let count: usize = posed.observed.iter().map(|set| set.values.len()).sum();
    let earlier = journal.history[journal.history.len().saturating_sub(1 + NOISE_STEPS)].loss;
    let misfit = run.loss.misfit(&run.best.weights, posed.observed.len());
    misfit >= MISFIT_SHARE * run.best.loss
        && earlier - run.best.loss <= NOISE_STEPS as f64 * NOISE_GAIN * misfit / count as f64
}
