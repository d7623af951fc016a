//! Time stepping by the Radau IIA method of three stages (Hairer and Wanner, *Solving Ordinary Differential Equations
//! II*, IV.5 and IV.8).
//!
//! A step is the cubic in time that meets the equations at three points, the last of which is its end. It is of order
//! five there and of order four in between. It is L-stable, so rough data are damped while resolved waves are not, and it
//! converges for the multipliers of constraints up to index three, where diagonally implicit methods do not.
//!
//! Steady equations that can be solved for their rates take [`explicit`] steps instead, while those are the cheaper.
//!
//! `diffsol` (0.20) solves `M(t) y′ = f(t, y)`. A statement may have a mass that depends on the solution, as in
//! `T * dt(T)`, and constraints of index two and three, whose start has to be made consistent. That crate has no Radau
//! method either, and its operators cannot return the error of an assembly.

mod control;
mod edges;
mod equations;
mod explicit;
mod implied;
mod keeper;
mod linear;
mod lookout;
mod radau;
mod rates;
mod restart;
mod stages;
mod structure;
mod summand;
#[cfg(test)]
mod tests;
mod trajectory;
mod uniform;
mod yardstick;

use std::ops::ControlFlow;
use std::sync::Arc;

pub(crate) use keeper::Thinning;
pub(crate) use trajectory::{Segment, Trajectory};

use super::Spaces;
use crate::pde::Time;
use crate::posed::Posed;
use crate::{Error, Result};

/// Elements of the default degree on a modest mesh are seldom within 1e-5.
pub(crate) const TIME_TOLERANCE: f64 = 1e-6;
/// Below this, an estimate of the error is only rounding.
const TIGHTEST_TOLERANCE: f64 = 1e-13;
/// Equal steps are counted in a report's history, which this many fill with some gigabytes.
const MOST_EQUAL_STEPS: usize = 1 << 28;

/// How the lengths of the steps are chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Pace {
    /// So that the error within each step, at every node, is at most this share of the size of its unknown.
    Controlled(f64),
    Equal(usize),
}

#[derive(Clone, Debug)]
pub(crate) struct StepOptions {
    pub pace: Pace,
    /// For each component, or for none: a size that it counts as having at least, when its error is judged.
    pub least_sizes: Vec<f64>,
    /// The most controlled steps, rejected ones included.
    pub most_steps: usize,
    /// Times that controlled steps end on. Those outside the statement's are ignored.
    pub landings: Vec<f64>,
    /// The times to keep beside the first and the last. Without a list, the solution is kept at all times.
    pub kept_times: Option<Vec<f64>>,
    /// The most bytes for the solution at all times.
    pub memory: usize,
    /// The relative correction at which the iteration of an equal step ends.
    pub iteration_tolerance: f64,
    /// For Newton's method, where a nonlinear state has to be made consistent.
    pub newton_iterations: usize,
    pub line_search: bool,
}

impl Default for StepOptions {
    fn default() -> Self {
        Self {
            pace: Pace::Controlled(TIME_TOLERANCE),
            least_sizes: Vec::new(),
            most_steps: 200_000,
            landings: Vec::new(),
            kept_times: None,
            memory: 2 << 30,
            iteration_tolerance: 1e-10,
            newton_iterations: 50,
            line_search: true,
        }
    }
}

impl StepOptions {
    fn check(&self, time: &Time) -> Result<()> {
        match self.pace {
            Pace::Controlled(tolerance) if !(TIGHTEST_TOLERANCE..1.0).contains(&tolerance) => {
                let expected = format!("at least {TIGHTEST_TOLERANCE:e} and below 1");
                return Err(Error::invalid("the tolerance in time", format!("{tolerance:e}"), expected));
            }
            Pace::Equal(0) => return Err(Error::invalid("the number of time steps", 0, "positive")),
            Pace::Equal(steps) if steps > MOST_EQUAL_STEPS => {
                return Err(Error::TooLarge { what: format!("a run of {steps} time steps") });
            }
            _ => {}
        }
        self.kept_times.iter().flatten().try_for_each(|&moment| time.require_within("a time to keep", moment))
    }
}

/// Why the steps ended.
#[derive(Debug)]
pub(crate) enum Halt {
    /// The end of the statement's time was reached.
    Finished,
    Interrupted,
    /// [`StepOptions::most_steps`] were used up, or so many steps fail that they clearly would be.
    StepLimit,
    /// No step was short enough for the tolerance.
    Vanished,
    /// The equations of no step could be solved, however short it was.
    Unsolved,
    Failed(Error),
}

/// The work of a run.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Effort {
    pub steps: usize,
    /// Steps that were too long, for the tolerance or for their iteration.
    pub rejected: usize,
    /// Vectors and matrices that were integrated over the mesh.
    pub assemblies: usize,
    pub factorisations: usize,
    pub solves: usize,
}

/// A run, however it ended.
pub(crate) struct Evolution {
    /// Up to the last step that succeeded.
    pub trajectory: Trajectory,
    /// The start, and the end of each step.
    pub times: Vec<f64>,
    pub halt: Halt,
    pub effort: Effort,
    /// What had to be given up for [`StepOptions::memory`].
    pub thinning: Option<Thinning>,
    /// The looser tolerance that some steps were held to, because an edge in the data moves through the mesh.
    pub loosened_tolerance: Option<f64>,
}

/// What an observer sees after a step.
pub(crate) struct Stride<'a> {
    pub time: f64,
    pub length: f64,
    /// The largest change of a nodal value in the step, over the largest value.
    pub change: f64,
    pub trajectory: &'a dyn Fn() -> Trajectory,
}

/// Steps through a problem's time. What fails before the first step is an error, and anything later a [`Halt`].
pub(crate) fn evolve(
    posed: &Arc<Posed>,
    degrees: &[usize],
    options: &StepOptions,
    observe: &mut dyn FnMut(Stride<'_>) -> ControlFlow<()>,
) -> Result<Evolution> {
    let time = posed.form.time().ok_or_else(|| Error::unsupported("time steps need a statement with `time`"))?;
    options.check(time)?;
    let stepped = implied::without_implied_totals(posed)?;
    let evolution = rayon::scope(|_| control::Controller::new(&stepped, degrees, time, options))?.run(observe);
    log::info!("time stepping: {:?}", evolution.effort);

    match evolution.halt {
        Halt::Failed(error) if evolution.effort.steps == 0 => Err(error),
        _ if Arc::ptr_eq(&stepped, posed) => Ok(evolution),
        _ => implied::check_totals(posed, &evolution.trajectory).map(|()| evolution),
    }
}

/// The nodal values and their rates at the `start`. Those that no initial condition gives are zero.
pub(super) fn initial_state(posed: &Posed, spaces: &Spaces, start: f64) -> Result<[Vec<f64>; 2]> {
    let mut state = [vec![0.0; spaces.len()], vec![0.0; spaces.len()]];
    for condition in &posed.form.initial {
        let nodes = spaces.of(condition.component).nodes().extended(&[start]);
        let name = |_| posed.form.describe_initial(condition.component, condition.order);
        let values = posed.evaluate(&[posed.graph().expr(condition.value)], &nodes).finite(&nodes, name)?.values;
        state[condition.order][spaces.span(condition.component)].copy_from_slice(&values);
    }
    Ok(state)
}
