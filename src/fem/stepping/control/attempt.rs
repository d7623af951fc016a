//! One try at a step, with new Jacobians and factors only where the old ones no longer serve.

use std::sync::Arc;

use residuum_algebra::minus;

use super::{Controller, SAFETY};
use crate::fem::newton::ROUNDING;
use crate::fem::stepping::equations::{Moment, SemiDiscrete};
use crate::fem::stepping::radau::{GAMMA, NODES};
use crate::fem::stepping::stages::{Demand, predicted};
use crate::fem::stepping::{Pace, Segment};
use crate::{Error, Result};

/// Factors serve for a step whose length differs from theirs by this share. It adds as much to the rate of the iteration.
const LARGEST_MISMATCH: f64 = 0.15;
/// The same with multipliers, whose iteration converges only because it is nilpotent.
const LARGEST_CONSTRAINED_MISMATCH: f64 = 1e-3;
/// The most iterations of a step where a shorter one would be cheaper, and of one where it would not help or is not wanted.
const ITERATIONS: [usize; 2] = [14, 60];
/// What new factors cost in iterations, roughly, in one, two and three dimensions. Incomplete ones cost the least.
const RENEWAL_COST: [usize; 3] = [2, 6, 20];
/// After this many rejections of a first step, shortening it alone is taken not to help.
const STUBBORN_REJECTIONS: usize = 4;
/// The share of a step that goes to clear the velocities. The cubic of the rest reaches back over it as accurately.
const LEAD_IN: f64 = 0.1;
/// In a leap, the unknowns that have a rate may change by this share. More is no jump of the others, but a blow-up.
const LARGEST_LEAP: f64 = 1e-4;

/// The rejections after which the jumps of a moving edge are no longer followed one by one.
const EDGE_REJECTIONS: usize = 100;
/// The tolerance then. The quadrature of an edge is seldom better.
const EDGE_TOLERANCE: f64 = 1e-3;

/// How a step joins what came before it.
pub(super) enum Onset {
    /// It goes on from this step.
    Smooth(Segment),
    /// The state is consistent, but nothing is known of its rate.
    Kink,
    /// The state has to be made consistent.
    Jump,
    /// The same, and only the unknowns without a rate may jump.
    Leap,
}

impl Onset {
    /// At the start, or after a switch in the data.
    pub fn of(equations: &SemiDiscrete, state: &[f64]) -> Self {
        if equations.may_jump(state) { Self::Jump } else { Self::Kink }
    }

    fn earlier(&self) -> Option<&Segment> {
        if let Self::Smooth(step) = self { Some(step) } else { None }
    }
}

/// Tells when an ageing Jacobian has cost as many further iterations as a new one would.
#[derive(Default)]
pub(super) struct Renewal {
    fewest_iterations: usize,
    wasted_iterations: usize,
}

impl Renewal {
    fn record(&mut self, iterations: usize, is_fresh: bool) {
        if is_fresh {
            *self = Self { fewest_iterations: iterations, wasted_iterations: 0 };
        }
        self.fewest_iterations = self.fewest_iterations.min(iterations);
        self.wasted_iterations += iterations - self.fewest_iterations;
    }
}

/// A step whose equations are solved.
pub(super) struct Trial {
    pub step: Segment,
    /// Over the tolerance.
    pub error: f64,
    pub sizes: Vec<f64>,
}

impl Controller<'_> {
    /// The step to `end`, unless its iteration fails.
    pub(super) fn attempt(&mut self, end: f64, rejections: usize) -> Result<Option<Trial>> {
        let Some((start, state)) = self.consistent_start(end)? else { return Ok(None) };
        let moments = self.solver.moments(start, end)?;
        let Some(mut step) = self.solve_stages(&state, [start, end], &moments, rejections)? else { return Ok(None) };
        let earlier = self.onset.earlier();
        if earlier.is_none() {
            self.solver.complete_start(&mut step);
        }
        let yardstick = &self.solver.yardstick;
        let sizes = yardstick.sizes(&step.states);
        let error = match self.options.pace {
            Pace::Controlled(tolerance) => yardstick.judge(&self.solver.errors(&step, earlier)?, &sizes, tolerance),
            Pace::Equal(_) => 0.0,
        };
        let error = self.allowing_for_edges(error, end - start);
        Ok(Some(Trial { step, error, sizes }))
    }

    /// Once a moving edge has spoilt many steps, those that are short enough for the mesh are held to a looser tolerance.
    fn allowing_for_edges(&mut self, error: f64, length: f64) -> f64 {
        let (Some(edges), Pace::Controlled(tolerance)) = (&self.edges, self.options.pace) else { return error };
        let is_spoilt = self.loosened_tolerance.is_some() || self.rejected > EDGE_REJECTIONS.max(self.times.len() / 4);
        if !is_spoilt || tolerance >= EDGE_TOLERANCE {
            return error;
        }
        // This is the error of a smooth problem for which that step is just right.
        let by_length = (SAFETY * length / edges.useful_step(self.time)).powi(4);
        let allowed = by_length.max(error * tolerance / EDGE_TOLERANCE);
        if error > 1.0 && allowed <= 1.0 {
            self.loosened_tolerance = Some(EDGE_TOLERANCE);
        }
        error.min(allowed)
    }

    fn consistent_start(&mut self, end: f64) -> Result<Option<(f64, Arc<[f64]>)>> {
        if matches!(self.onset, Onset::Smooth(_) | Onset::Kink) {
            return Ok(Some((self.time, self.state.clone())));
        }
        let Some(settled) = self.solver.settle(self.time, &self.state, end - self.time, self.options)? else {
            return Ok(None);
        };
        let yardstick = &self.solver.yardstick;
        let changes = yardstick.sizes_with_rates(&minus(&settled.state, &self.state));
        let is_blow_up = matches!(self.onset, Onset::Leap)
            && yardstick.measure(&changes, &yardstick.sizes(&[&self.state]), LARGEST_LEAP) > 1.0;
        if is_blow_up || settled.time >= end {
            return Ok(None);
        }
        if self.solver.equations.structure.positions.is_empty() {
            return Ok(Some((settled.time, settled.state.into())));
        }
        // Velocities from such short steps have a rounding that the multipliers of positions would show. One step clears it.
        let times = [settled.time, settled.time + LEAD_IN * (end - settled.time)];
        let moments = self.solver.moments(times[0], times[1])?;
        let step = self.solve_stages(&settled.state.into(), times, &moments, 0)?;
        Ok(step.map(|step| (step.end, step.last().clone())))
    }

    fn solve_stages(
        &mut self,
        state: &Arc<[f64]>,
        times: [f64; 2],
        moments: &[Moment],
        rejections: usize,
    ) -> Result<Option<Segment>> {
        let shift = 1.0 / (GAMMA * (times[1] - times[0]));
        let guess = predicted(state, times, self.onset.earlier());
        let is_equal = matches!(self.options.pace, Pace::Equal(_));
        let iterations = ITERATIONS[usize::from(is_equal || self.solver.equations.has_multipliers())];
        let is_fresh = self.is_renewal_due(shift);
        let mut outcome = self.iterate_from(guess.clone(), moments, is_fresh.then_some(shift), iterations);
        let has_failed = |outcome: &Result<Option<Segment>>| {
            matches!(outcome, Ok(None) | Err(Error::NotFinite { .. } | Error::Singular { .. }))
        };
        if has_failed(&outcome) && !is_fresh {
            outcome = self.iterate_from(guess.clone(), moments, Some(shift), iterations);
        }
        // The stages amplify what incomplete factors leave, most of all in velocities, and a shorter step does not help.
        if has_failed(&outcome)
            && let Some(rate) = self.solver.tangent.incomplete_rate()
        {
            let tolerated = self.solver.tangent.tolerated_rate.replace(rate / 2.0);
            outcome = self.iterate_from(guess, moments, Some(shift), iterations);
            if has_failed(&outcome) {
                self.solver.tangent.tolerated_rate = tolerated;
            }
        }
        // A start like the root of the time looks the same however short the step is.
        let is_stuck = self.onset.earlier().is_none() && rejections >= STUBBORN_REJECTIONS;
        if has_failed(&outcome)
            && (is_stuck || is_equal && rejections == 0)
            && let Ok(Some(guess)) = self.solver.careful_guess(state, times[0], moments, self.options)
        {
            outcome = self.iterate_from(guess, moments, Some(shift), ITERATIONS[1]);
        }
        outcome
    }

    fn is_renewal_due(&self, shift: f64) -> bool {
        let equations = &self.solver.equations;
        let mismatch = if equations.has_multipliers() { LARGEST_CONSTRAINED_MISMATCH } else { LARGEST_MISMATCH };
        let is_incomplete = self.solver.tangent.incomplete_rate().is_some();
        let cost = RENEWAL_COST[if is_incomplete { 0 } else { equations.posed.dimension() - 1 }];
        let is_costly = self.renewal.wasted_iterations >= cost;
        self.solver.tangent.shift().is_none_or(|own| (own / shift - 1.0).abs() > mismatch)
            || (is_costly && !equations.has_constant_jacobian())
    }

    /// With a `shift`, the Jacobian is first taken at the middle stage of the guess.
    fn iterate_from(
        &mut self,
        mut step: Segment,
        moments: &[Moment],
        shift: Option<f64>,
        iterations: usize,
    ) -> Result<Option<Segment>> {
        let solver = &mut self.solver;
        if let Some(shift) = shift {
            let rates = step.at_share(NODES[2], 1);
            solver.tangent.renew(&solver.equations, moments[1].time, [&step.states[2], &rates], shift)?;
        }
        let demand = match self.options.pace {
            // What the iteration leaves adds up over the steps, like the error at their ends, which is of order six.
            Pace::Controlled(tolerance) => Demand {
                tolerance: tolerance * (20.0 * tolerance.sqrt()).min(0.1),
                stagnation: tolerance / 2.0,
                iterations,
            },
            Pace::Equal(_) => Demand { tolerance: self.options.iteration_tolerance, stagnation: ROUNDING, iterations },
        };
        let Some(iterations) = solver.iterate(&mut step, moments, demand)? else { return Ok(None) };
        self.renewal.record(iterations, shift.is_some());
        Ok(Some(step))
    }
}
