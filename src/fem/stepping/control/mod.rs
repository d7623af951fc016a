//! The choice of the steps.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use residuum_algebra::{max_norm, minus};

use super::edges::MovingEdges;
use super::equations::SemiDiscrete;
use super::explicit::ExplicitSteps;
use super::keeper::Keeper;
use super::linear::Tangent;
use super::lookout::{Lookout, Reach};
use super::radau::NODES;
use super::stages::StepSolver;
use super::yardstick::Yardstick;
use super::{Effort, Evolution, Halt, Pace, Segment, StepOptions, Stride, initial_state};
use crate::pde::Time;
use crate::posed::Posed;
use crate::{Error, Result};

mod attempt;
mod nonstiff;

use attempt::{Onset, Renewal, Trial};

/// The next step is this share of the one that would just meet the tolerance.
const SAFETY: f64 = 0.85;
/// A step is lengthened only by a factor in this range: less is not worth new factors, and more is a guess.
const GROWTH: [f64; 2] = [1.4, 6.0];
/// An error that is this close to the tolerance shortens the next step, before one is rejected.
const CLOSE_CALL: f64 = 0.8;
/// A rejected step keeps at least this share of its length.
const SHARPEST_CUT: f64 = 0.1;
/// A step may be stretched by this share to reach a landing.
const STRETCH: f64 = 0.05;
/// The stages of a step of fewer roundings of the time than this cannot be told apart.
const SHORTEST_IN_ROUNDINGS: f64 = 64.0;
/// Near a time of zero, the shortest step as a share of the duration.
const SHORTEST_SHARE: f64 = 1e-30;
/// A matrix that is singular for this many lengths in a row is so for all.
const SINGULAR_TRIALS: usize = 3;
/// The trials over which the progress is judged. No single switch or singularity takes as many.
const WINDOW: usize = 2000;

pub(super) struct Controller<'a> {
    solver: StepSolver,
    explicit: Option<ExplicitSteps>,
    /// Whether explicit steps have been given up.
    is_stiff: bool,
    lookout: Lookout,
    edges: Option<MovingEdges>,
    loosened_tolerance: Option<f64>,
    keeper: Keeper,
    options: &'a StepOptions,
    span: Time,
    /// The time from which the next step starts. After a switch it is a rounding later than the last of the `times`.
    time: f64,
    state: Arc<[f64]>,
    onset: Onset,
    /// The length that the next step should have.
    length: f64,
    renewal: Renewal,
    /// The times still to land on, the next one last.
    landings: Vec<f64>,
    /// The equal steps that are complete.
    completed: usize,
    times: Vec<f64>,
    rejected: usize,
    /// Where the steps last vanished and were started anew.
    last_leap: f64,
    /// The time and the count of rejections, when the present window of trials began.
    window: (f64, usize),
}

impl<'a> Controller<'a> {
    pub fn new(posed: &Arc<Posed>, degrees: &[usize], span: &Time, options: &'a StepOptions) -> Result<Self> {
        let equations = SemiDiscrete::new(posed, degrees, span.start)?;
        let [values, velocities] = initial_state(posed, &equations.spaces, span.start)?;
        let unknowns = posed.form.layout.0.iter().map(|unknown| equations.span(&unknown.components)).collect();
        let keeper = Keeper::new(&equations.spaces, unknowns, span, &values, options);
        let state = if equations.has_velocities() { [values, velocities].concat() } else { values };
        let mut yardstick = Yardstick::new(&equations, &options.least_sizes, span.duration());
        yardstick.accept(span.start, &yardstick.sizes(&[&state]));
        let mut landings = options.landings.clone();
        let stated = posed.form.as_stated();
        // A step that ends on each row of a table passes over none of its pulses, and has no kink within it.
        for function in stated.graph.functions(&[stated.weak_terms(), stated.mismatches().collect()].concat()) {
            landings.extend(function.data().map_or(&[][..], |data| data.knots()));
        }
        landings.retain(|&time| span.start < time && time < span.end);
        landings.sort_by(|a, b| b.total_cmp(a));
        let is_controlled = matches!(options.pace, Pace::Controlled(_));
        Ok(Self {
            explicit: is_controlled.then(|| ExplicitSteps::new(&equations, span.duration())).flatten(),
            is_stiff: false,
            onset: Onset::of(&equations, &state),
            solver: StepSolver { equations, tangent: Tangent::default(), yardstick },
            lookout: Lookout::new(posed, span, SHORTEST_SHARE * span.duration())?,
            edges: MovingEdges::of(posed)?,
            loosened_tolerance: None,
            keeper,
            options,
            span: span.clone(),
            time: span.start,
            state: state.into(),
            // A first step that is too long costs little, and shows the sizes of the unknowns that start from zero.
            length: span.duration() / if let Pace::Equal(steps) = options.pace { steps as f64 } else { 32.0 },
            renewal: Renewal::default(),
            landings,
            completed: 0,
            times: vec![span.start],
            rejected: 0,
            last_leap: f64::NEG_INFINITY,
            window: (span.start, 0),
        })
    }

    pub fn run(mut self, observe: &mut dyn FnMut(Stride<'_>) -> ControlFlow<()>) -> Evolution {
        let halt = loop {
            if self.reached() == self.span.end {
                break Halt::Finished;
            }
            // From within the pool, the many small parallel loops of a step need no thread to be woken.
            let step = match rayon::scope(|_| self.advance()) {
                Ok(step) => step,
                Err(halt) => break halt,
            };
            let change = max_norm(&minus(step.last(), &step.states[0])) / max_norm(step.last()).max(f64::MIN_POSITIVE);
            let length = step.length();
            self.times.push(step.end);
            self.keeper.push(step);
            let stride = Stride { time: self.reached(), length, change, trajectory: &|| self.keeper.trajectory() };
            if observe(stride).is_break() {
                break Halt::Interrupted;
            }
        };
        let mut effort = Effort {
            steps: self.times.len() - 1,
            rejected: self.rejected,
            assemblies: self.solver.equations.assemblies.load(Ordering::Relaxed),
            factorisations: self.solver.tangent.factorisations,
            solves: self.solver.tangent.solves.get(),
        };
        if let Some(ExplicitSteps { rates, .. }) = &self.explicit {
            effort.factorisations += rates.factorisations;
            effort.solves += rates.solves.load(Ordering::Relaxed);
        }
        Evolution {
            trajectory: self.keeper.trajectory(),
            times: self.times,
            halt,
            effort,
            thinning: self.keeper.thinning,
            loosened_tolerance: self.loosened_tolerance,
        }
    }

    fn reached(&self) -> f64 {
        self.times[self.times.len() - 1]
    }

    /// The shortest step from here.
    fn shortest(&self) -> f64 {
        (SHORTEST_IN_ROUNDINGS * f64::EPSILON * self.time.abs()).max(SHORTEST_SHARE * self.span.duration())
    }

    /// Tries ever shorter steps until one succeeds, and returns its nodal values.
    fn advance(&mut self) -> Result<Segment, Halt> {
        if let Some(step) = self.advance_explicitly() {
            return Ok(step);
        }
        let first_length = self.length;
        let mut last_error = f64::INFINITY;
        let mut last_cut: f64 = 1.0;
        let mut singular = 0;
        for rejections in 0.. {
            if self.is_out_of_steps() {
                return Err(Halt::StepLimit);
            }
            let reach = self.next_reach();
            let length = reach.end - self.time;
            let (cut, halt) = match self.attempt(reach.end, rejections) {
                Ok(Some(trial)) if trial.error <= 1.0 => return Ok(self.accept(trial, reach, rejections > 0)),
                Ok(Some(trial)) => {
                    self.solver.yardstick.reject(reach.end, &trial.sizes);
                    // What a long step left of a hidden constraint does not shrink with the next one.
                    let equations = &self.solver.equations;
                    let is_hidden =
                        equations.has_multipliers() || equations.has_velocities() && equations.may_jump(&self.state);
                    if is_hidden && trial.error > last_cut.sqrt() * last_error {
                        self.onset = Onset::Jump;
                    }
                    last_error = trial.error;
                    last_cut = ideal_factor(trial.error).max(SHARPEST_CUT);
                    (last_cut, Halt::Vanished)
                }
                Ok(None) => (if rejections < 2 { 0.5 } else { 0.25 }, Halt::Unsolved),
                Err(error @ Error::NotFinite { .. }) => (0.25, Halt::Failed(error)),
                Err(error @ Error::Singular { .. }) if singular + 1 < SINGULAR_TRIALS => {
                    singular += 1;
                    (0.25, Halt::Failed(error))
                }
                Err(error) => return Err(Halt::Failed(error)),
            };
            self.rejected += 1;
            self.length = cut * length;
            if self.length < self.shortest() && !self.leap(first_length) {
                return Err(halt);
            }
        }
        unreachable!("the steps are limited")
    }

    /// Whether the steps are used up, or so many fail that they would be ten times over.
    fn is_out_of_steps(&mut self) -> bool {
        let trials = self.times.len() - 1 - self.completed + self.rejected;
        if trials > 0 && trials.is_multiple_of(WINDOW) {
            let (since, rejected) = std::mem::replace(&mut self.window, (self.time, self.rejected));
            let needed = WINDOW as f64 * (self.span.end - self.time) / (self.time - since);
            if self.rejected - rejected > WINDOW / 4 && needed > 10.0 * self.options.most_steps as f64 {
                return true;
            }
        }
        trials >= self.options.most_steps
    }

    /// Where the steps vanish, an unknown without a rate may be jumping for a reason that the data do not show. Then the
    /// state is made consistent on the other side. Returns whether that is worth trying.
    fn leap(&mut self, first_length: f64) -> bool {
        let is_first = matches!(self.onset, Onset::Kink);
        let length = if is_first { first_length } else { 1e7 * self.shortest() };
        let is_new = self.time - self.last_leap > length;
        if !is_new || !(is_first || self.solver.equations.orders.contains(&0)) {
            return false;
        }
        self.last_leap = self.time;
        self.length = length;
        self.onset = if is_first { Onset::Jump } else { Onset::Leap };
        true
    }

    /// Where the next step ends. A switch that is too near for a step is passed at once.
    fn next_reach(&mut self) -> Reach {
        loop {
            let shortest = self.shortest();
            let reach = match self.options.pace {
                Pace::Controlled(_) => {
                    while self.landings.pop_if(|landing| *landing <= self.time + shortest).is_some() {}
                    let end = self.towards(self.landings.last().copied().unwrap_or(self.span.end));
                    self.lookout.reach(self.time, end, matches!(self.onset, Onset::Smooth(_)))
                }
                Pace::Equal(steps) => {
                    let target = self.equal_time(self.completed + 1, steps);
                    let end = self.towards(target);
                    // A switch that is meant to be at the end of a step may be on either side of it, by rounding.
                    let slack = (SHORTEST_IN_ROUNDINGS / 8.0 * f64::EPSILON * end.abs()).min((end - self.time) / 4.0);
                    return self.lookout.switch_within(end - slack, end + slack).unwrap_or(Reach::plain(end));
                }
            };
            if reach.end - self.time >= shortest {
                return reach;
            }
            if !reach.is_switch() || self.span.end - reach.resume <= shortest {
                return Reach::plain((self.time + shortest).min(self.span.end));
            }
            self.time = reach.resume;
            self.onset = Onset::of(&self.solver.equations, &self.state);
        }
    }

    fn equal_time(&self, count: usize, steps: usize) -> f64 {
        if count == steps { self.span.end } else { self.span.at(count as f64 / steps as f64) }
    }

    /// The end of a step towards a target. The last few steps are made equal, so that they share their factors.
    fn towards(&self, target: f64) -> f64 {
        let steps = ((target - self.time) / self.length / (1.0 + STRETCH)).ceil();
        match steps {
            ..=1.0 => target,
            ..=4.0 => self.time + (target - self.time) / steps,
            _ => self.time + self.length,
        }
    }

    /// Moves on to the end of a step, and returns its nodal values from the time that had been reached.
    fn accept(&mut self, trial: Trial, reach: Reach, was_rejected: bool) -> Segment {
        let Trial { step, error, sizes } = trial;
        let length = reach.end - self.time;
        self.time = reach.resume;
        let is_near = |target: f64| target - self.time <= self.shortest();
        let end = if is_near(self.span.end) { self.span.end } else { reach.end };
        match self.options.pace {
            Pace::Controlled(_) => self.length = self.next_length(length, error, was_rejected),
            Pace::Equal(steps) => {
                self.completed += usize::from(is_near(self.equal_time(self.completed + 1, steps)));
                self.length = (2.0 * length).min(self.span.duration() / steps as f64);
            }
        }
        let kept = self.nodal_values(&step, end);
        if self.times.len() == 1 {
            let mut start = self.state[..self.solver.equations.spaces.len()].to_vec();
            for span in self.solver.equations.algebraic_spans() {
                start[span.clone()].copy_from_slice(&kept.states[0][span]);
            }
            self.keeper.set_start(start.into());
        }
        self.solver.yardstick.accept(self.time, &sizes);
        self.state = step.last().clone();
        self.onset =
            if reach.is_switch() { Onset::of(&self.solver.equations, &self.state) } else { Onset::Smooth(step) };
        kept
    }

    fn next_length(&self, length: f64, error: f64, was_rejected: bool) -> f64 {
        let factor = ideal_factor(error);
        let next = match factor {
            _ if error > CLOSE_CALL => factor * length,
            _ if was_rejected || factor < GROWTH[0] => length,
            _ => factor.min(GROWTH[1]) * length,
        };
        // A step that a landing has cut short says nothing against the length that was planned.
        next.max(self.length.min(factor * length)).max(self.shortest())
    }

    /// The cubic of a step without its velocities, and reaching back over any short steps before it.
    fn nodal_values(&self, step: &Segment, end: f64) -> Segment {
        let size = self.solver.equations.spaces.len();
        let start = self.reached();
        let state = |node: usize| -> Arc<[f64]> {
            match &step.states[node] {
                _ if step.start > start && node + 1 < NODES.len() => {
                    step.at(start + NODES[node] * (step.end - start), 0)[..size].into()
                }
                state if state.len() == size => state.clone(),
                state => state[..size].into(),
            }
        };
        Segment { start, end, states: (0..NODES.len()).map(state).collect() }
    }
}

/// The error within a step goes with the fourth power of its length.
fn ideal_factor(error: f64) -> f64 {
    SAFETY * error.powf(-0.25)
}
