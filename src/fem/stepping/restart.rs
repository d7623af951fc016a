//! Consistent states, at the start and after a switch in the data.
//!
//! Interpolated initial values seldom meet a discrete constraint, and Dirichlet data may jump. The solution then jumps
//! too, with an impulse in its rates and multipliers that no polynomial fits. A few very short implicit steps let that
//! pass: the first makes the values consistent, the second the velocities and the third the multipliers.

use std::sync::Arc;

use residuum_algebra::{add_scaled, max_norm, minus, plus_scaled};

use super::equations::{Moment, SemiDiscrete};
use super::radau::combination;
use super::stages::StepSolver;
use super::{Segment, StepOptions};
use crate::fem::newton::{ROUNDING, SMALLEST_DAMPING, check_balance};
use crate::{Error, Result};

/// The length of the short steps, as a share of the step that follows. Their error goes with its square, and the rounding
/// of a velocity with its inverse. The second is for matrices that are singular to working precision at the first.
const SHARES: [f64; 2] = [1e-5, 1e-3];
/// An error that is left in a constraint is divided by the short step, so they are solved as far as they can be.
const TOLERANCE: f64 = 1e-14;
/// A relative correction below this that no longer shrinks is rounding.
const STAGNATION: f64 = 1e-11;
/// Factors serve while each correction of each unknown is at most this share of the one before.
const CONTRACTION: f64 = 0.4;

/// A linear problem needs further rounds only if its factors are incomplete.
const LINEAR_RENEWALS: usize = 20;

/// A state with its time.
pub(super) struct Settled {
    pub time: f64,
    pub state: Vec<f64>,
}

impl SemiDiscrete {
    /// Whether the solution may have to jump from this state, as far as the statement shows.
    pub fn may_jump(&self, state: &[f64]) -> bool {
        let (values, velocities) = state.split_at(self.spaces.len());
        let misses_side = |&unknown: &usize| {
            let component = (0..self.orders.len()).take_while(|&c| self.spaces.span(c).end <= unknown).count();
            (component, values[unknown] - self.constraints.values[unknown], velocities.get(unknown).copied())
        };
        let slack = |block: &[f64]| -> Vec<f64> {
            let size = |component| block.get(self.spaces.span(component)).map_or(0.0, max_norm);
            (0..self.orders.len()).map(|component| TOLERANCE * size(component)).collect()
        };
        let value_slack = slack(values);
        let velocity_slack = slack(velocities);
        let is_missed = self.fixed.iter().map(misses_side).any(|(component, value, velocity)| {
            value.abs() > value_slack[component] || velocity.unwrap_or(0.0).abs() > velocity_slack[component]
        });
        is_missed
            || self.has_moving_sides
            || self.orders.contains(&0)
            || !self.posed.pins.is_empty()
            || !self.posed.form.totals.is_empty()
    }
}

impl StepSolver {
    /// A consistent state from which a step of this `length` can start, unless Newton's method fails.
    pub fn settle(&mut self, time: f64, state: &[f64], length: f64, options: &StepOptions) -> Result<Option<Settled>> {
        // A power of two adds to the time without rounding.
        let short = |share: f64| (share * length).max(2.0 * f64::EPSILON * time.abs()).log2().ceil().exp2();
        match self.take_short_steps(time, state, short(SHARES[0]), options) {
            Err(Error::Singular { .. }) => self.take_short_steps(time, state, short(SHARES[1]), options),
            outcome => outcome,
        }
    }

    fn take_short_steps(
        &mut self,
        time: f64,
        state: &[f64],
        short: f64,
        options: &StepOptions,
    ) -> Result<Option<Settled>> {
        let has_impulses = self.equations.has_multipliers() || self.equations.has_velocities();
        let Some(start) = self.with_consistent_positions(time, state, short, options)? else { return Ok(None) };
        let mut states = vec![start];
        for count in 1..=if has_impulses { 3 } else { 1 } {
            let end = time + count as f64 * short;
            let Some(next) = self.solve_implicit(end, &states[count - 1], 1.0 / short, options)? else {
                return Ok(None);
            };
            states.push(next);
        }
        if !has_impulses {
            return Ok(states.pop().map(|state| Settled { time: time + short, state }));
        }
        // A step of the backward formula of order two makes the velocities those at its end, and not at its middle.
        let base = plus_scaled(&states[3], 1.0 / 3.0, &minus(&states[3], &states[2]));
        let time = time + 4.0 * short;
        Ok(self.solve_implicit(time, &base, 1.5 / short, options)?.map(|state| Settled { time, state }))
    }

    /// On a curved constraint, the impulse of a velocity would leave some of itself behind. So the positions jump first,
    /// and all else stays as it was.
    fn with_consistent_positions(
        &mut self,
        time: f64,
        state: &[f64],
        short: f64,
        options: &StepOptions,
    ) -> Result<Option<Vec<f64>>> {
        let SemiDiscrete { structure, spaces, .. } = &self.equations;
        let spans: Vec<_> = structure.positions.iter().map(|&component| spaces.span(component)).collect();
        if spans.is_empty() || !self.equations.has_curved_constraints() {
            return Ok(Some(state.to_vec()));
        }
        let with_positions_of = |other: &[f64]| {
            let mut state = state.to_vec();
            for span in &spans {
                state[span.clone()].copy_from_slice(&other[span.clone()]);
            }
            state
        };
        let Some(first) = self.solve_implicit(time + short, state, 1.0 / short, options)? else { return Ok(None) };
        let jumped = with_positions_of(&first);
        // The same step again shows how much of the change was motion, and not the jump.
        let moved = self.solve_implicit(time + short, &jumped, 1.0 / short, options)?;
        Ok(moved.map(|moved| with_positions_of(&combination(&[2.0, -1.0], &[jumped, moved]))))
    }

    /// A guess for a step that is too long or too sudden for any other: a damped implicit Euler step to each stage.
    pub fn careful_guess(
        &mut self,
        state: &Arc<[f64]>,
        start: f64,
        moments: &[Moment],
        options: &StepOptions,
    ) -> Result<Option<Segment>> {
        let mut guess = Segment { start, end: start, states: vec![state.clone()] };
        for moment in moments {
            let shift = 1.0 / (moment.time - guess.end);
            let Some(stage) = self.solve_implicit(moment.time, guess.last(), shift, options)? else { return Ok(None) };
            guess.states.push(stage.into());
            guess.end = moment.time;
        }
        Ok(Some(guess))
    }

    /// Solves `F(t, y, shift (y - base)) = 0` by Newton's method, damped by the test of natural monotonicity.
    fn solve_implicit(
        &mut self,
        time: f64,
        base: &[f64],
        shift: f64,
        options: &StepOptions,
    ) -> Result<Option<Vec<f64>>> {
        let equation = Implicit { moment: self.equations.moment(time)?, base, shift };
        let is_linear = self.equations.posed.form.is_linear();
        let mut state = base.to_vec();
        self.equations.impose(&equation.moment, &mut state);
        let mut is_renewal_due = self.tangent.shift() != Some(shift);
        let mut renewals = 0;
        let mut correction = Vec::new();
        loop {
            let is_fresh = std::mem::take(&mut is_renewal_due);
            if is_fresh {
                renewals += 1;
                if renewals > if is_linear { LINEAR_RENEWALS } else { options.newton_iterations } {
                    return Ok(None);
                }
                self.tangent.renew(&self.equations, time, [&state, &equation.rates(&state)], shift)?;
            }
            if is_fresh || correction.is_empty() {
                correction = equation.correction(self, &state)?;
            }
            let size = self.tangent.scaled_norm(&correction);
            let is_tiny = size <= ROUNDING * self.tangent.scaled_norm(&state);
            let is_damped = options.line_search && !is_linear && !is_tiny;
            let Some((moved, next)) = equation.search(self, &state, &correction, is_damped, is_fresh)? else {
                if is_fresh {
                    return Ok(None);
                }
                is_renewal_due = true;
                continue;
            };
            state = moved;
            self.yardstick.follow_rounding(&self.tangent, &state)?;
            let sizes = self.yardstick.sizes(&[&state]);
            let before = self.yardstick.sizes(&[&correction]);
            let left = self.yardstick.sizes(&[&next]);
            let slow = |(&left, before): (&f64, f64)| if left < CONTRACTION * before { 0.0 } else { left };
            let lagging: Vec<f64> = left.iter().zip(before).map(slow).collect();
            let contracts = self.yardstick.measure(&lagging, &sizes, TOLERANCE) <= 1.0;
            if self.yardstick.measure(&left, &sizes, if contracts { TOLERANCE } else { STAGNATION }) <= 1.0 {
                add_scaled(&mut state, -1.0, &next);
                equation.check_balance(self, &state)?;
                return Ok(Some(state));
            }
            is_renewal_due = !contracts;
            correction = next;
        }
    }
}

/// The equations of one short step.
struct Implicit<'a> {
    moment: Moment,
    base: &'a [f64],
    shift: f64,
}

impl Implicit<'_> {
    fn rates(&self, state: &[f64]) -> Vec<f64> {
        state.iter().zip(self.base).map(|(value, base)| self.shift * (value - base)).collect()
    }

    fn correction(&self, solver: &StepSolver, state: &[f64]) -> Result<Vec<f64>> {
        let mut correction = solver.equations.residual(&self.moment, state, &self.rates(state))?;
        solver.tangent.solve(&mut correction)?;
        Ok(correction)
    }

    /// The next iterate and its correction. Only a step from a fresh Jacobian is worth shortening.
    fn search(
        &self,
        solver: &StepSolver,
        state: &[f64],
        correction: &[f64],
        is_damped: bool,
        is_fresh: bool,
    ) -> Result<Option<(Vec<f64>, Vec<f64>)>> {
        let norm = |change: &[f64]| solver.tangent.scaled_norm(change);
        let mut damping = 1.0;
        while damping >= if is_fresh && is_damped { SMALLEST_DAMPING } else { 1.0 } {
            let moved = plus_scaled(state, -damping, correction);
            match self.correction(solver, &moved) {
                Ok(next) if !is_damped || norm(&next) <= (1.0 - damping / 4.0) * norm(correction) => {
                    return Ok(Some((moved, next)));
                }
                Ok(_) | Err(Error::NotFinite { .. }) => damping /= 2.0,
                Err(error) => return Err(error),
            }
        }
        Ok(None)
    }

    /// Refuses sources that do not balance in the equation of a floating component.
    fn check_balance(&self, solver: &StepSolver, state: &[f64]) -> Result<()> {
        let SemiDiscrete { posed, spaces, .. } = &solver.equations;
        let has_flux = |&component: &usize| posed.form.has_flux(component);
        if !posed.floating.iter().any(has_flux) {
            return Ok(());
        }
        let rates = self.rates(state);
        let imbalance = solver.tangent.solve(&mut solver.equations.residual(&self.moment, state, &rates)?)?;
        let mut without = state.to_vec();
        for &component in &posed.floating {
            without[spaces.span(component)].fill(0.0);
        }
        check_balance(posed, spaces, &imbalance, &solver.equations.residual(&self.moment, &without, &rates)?)
    }
}
