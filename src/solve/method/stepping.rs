//! Finite elements in time.

use std::ops::ControlFlow::{Break, Continue};
use std::sync::Arc;

use super::Monitor;
use super::discrete::stabilisation_note;
use crate::Result;
use crate::fem::{Evolution, Halt, Interpolant, Pace, StepOptions, Thinning, Trajectory, evolve};
use crate::field::AnyField;
use crate::posed::Posed;
use crate::solve::{Algorithm, Cause, Failure, Outcome, Stop};

/// The wind is looked at whenever the steps have grown in number by this share, and by at least so many.
const LOOKING_SHARE: usize = 16;
const STEPS_BETWEEN_LOOKS: usize = 4;

/// Steps to the end. If the cells prove too coarse for the wind, and it `may_stabilise`, it starts again with upwinding.
pub(crate) fn march(
    posed: &Arc<Posed>,
    degrees: &[usize],
    options: &StepOptions,
    may_stabilise: bool,
    monitor: &mut Monitor<'_>,
) -> Result<Outcome> {
    let earlier = monitor.journal.history.len();
    let is_watched = may_stabilise && posed.has_wind();
    let mut peclet = if is_watched { posed.excessive_peclet_at_start(degrees)? } else { None };
    if peclet.is_none() {
        let evolution = step(posed, degrees, options, is_watched.then_some(&mut peclet), monitor)?;
        if peclet.is_none() {
            return Ok(outcome(posed, evolution, options, monitor));
        }
    }
    monitor.journal.history.truncate(earlier);
    monitor.journal.notes.extend(peclet.map(stabilisation_note));
    let posed = &posed.stabilised(true);
    let evolution = step(posed, degrees, options, None, monitor)?;
    Ok(outcome(posed, evolution, options, monitor))
}

/// With a place for a Péclet number, the steps end at the first that is excessive.
fn step(
    posed: &Arc<Posed>,
    degrees: &[usize],
    options: &StepOptions,
    mut peclet: Option<&mut Option<f64>>,
    monitor: &mut Monitor<'_>,
) -> Result<Evolution> {
    let end = posed.form.time().map_or(0.0, |time| time.end);
    let mut steps = 0;
    let mut next_look = STEPS_BETWEEN_LOOKS;
    monitor.show_progress(0);
    evolve(posed, degrees, options, &mut |stride| {
        monitor.expect_further(1 + ((end - stride.time) / stride.length).round().min(1e15) as usize);
        monitor.record(Algorithm::TimeStepping, stride.change, &|| Ok(field(posed, (stride.trajectory)())))?;
        steps += 1;
        if let Some(peclet) = peclet.as_deref_mut().filter(|_| steps >= next_look || stride.time >= end) {
            next_look = steps + STEPS_BETWEEN_LOOKS.max(steps / LOOKING_SHARE);
            *peclet = excessive_peclet_at_end(posed, &(stride.trajectory)());
            if peclet.is_some() {
                return Break(());
            }
        }
        Continue(())
    })
}

fn excessive_peclet_at_end(posed: &Posed, trajectory: &Trajectory) -> Option<f64> {
    let time = trajectory.end();
    let state = Interpolant { spaces: trajectory.spaces.clone(), values: trajectory.values(time).ok()? };
    posed.excessive_peclet(state.spaces.highest_degree(), &state, Some(time)).ok()?
}

fn outcome(posed: &Posed, evolution: Evolution, options: &StepOptions, monitor: &mut Monitor<'_>) -> Outcome {
    let Evolution { trajectory, times, halt, effort, thinning, loosened_tolerance } = evolution;
    if let Some(tolerance) = loosened_tolerance {
        monitor.journal.note(format!(
        "an `if` in the data moves through the mesh, which blurs its edge; so steps in which it crosses little of a \
         cell were held to a tolerance of only {tolerance:e}. A finer mesh or a smooth edge is more accurate"
    ));
    }
    if let Some(thinning) = thinning {
        monitor.journal.note(describe_thinning(thinning, options.memory));
    }
    if let Pace::Equal(steps) = options.pace
        && effort.rejected > 0
    {
        let taken = effort.steps;
        monitor.journal.note(format!(
            "some of the {steps} equal steps were too long to be solved, and were divided: {taken} steps were taken"
        ));
    }
    let (stop, failure) = conclusion(halt, options);
    let failure = failure.map(|failure| failure.after(format!("in the step from time {}, ", times[effort.steps])));
    let unknowns = trajectory.spaces.len();
    let mut outcome = Outcome { failure, ..Outcome::new(field(posed, trajectory), stop, unknowns) };
    outcome.findings.is_stabilised = posed.is_stabilised;
    outcome
}

/// The solution over the time that has been reached.
fn field(posed: &Posed, trajectory: Trajectory) -> AnyField {
    let end = trajectory.end();
    AnyField::of_source(posed, Arc::new(trajectory)).until(end)
}

fn conclusion(halt: Halt, options: &StepOptions) -> (Stop, Option<Failure>) {
    const SINGULAR: &str = "the solution blows up there, or the equations cease to determine it; to have it up to \
                            that time, end `time` before it or take the `solution` of this error";
    let diverged = |what: &str| (Stop::Diverged, Some(Failure::new(Cause::Diverged, format!("{what}: {SINGULAR}"))));
    match halt {
        Halt::Finished => (Stop::Converged, None),
        Halt::Interrupted => (Stop::Interrupted, None),
        Halt::Vanished => diverged("the steps have shrunk to the rounding of the time"),
        Halt::Unsolved => diverged("the equations of no step could be solved, however short it was"),
        Halt::Failed(error) => (Stop::Diverged, Some(error.into())),
        Halt::StepLimit => {
            let remedy = match options.pace {
                Pace::Controlled(_) => "a larger `time_tolerance` takes fewer, and `time_steps` as many as it is told",
                Pace::Equal(_) => "more `time_steps` would have to be divided less",
            };
            let reason = format!(
                "{} steps would not reach the end; {remedy}. If an `if` on the unknowns keeps switching, smooth it",
                options.most_steps
            );
            (Stop::IterationLimit, Some(Failure::new(Cause::IterationLimit, reason)))
        }
    }
}

fn describe_thinning(thinning: Thinning, memory: usize) -> String {
    let Thinning { error, intervals } = thinning;
    let loss = match intervals {
        None => "steps were merged".into(),
        Some(intervals) => format!("steps were merged and then only {} evenly spaced times kept", intervals + 1),
    };
    format!(
        "to stay within {} MiB, {loss}, which adds an error of about {error:.1e} of an unknown's largest value; \
         `keep_times` keeps the times that you list without that",
        memory >> 20
    )
}
