//! A problem after its discretisation in space: `F(t, y, y′) = 0`.
//!
//! The state `y` is the nodal values `u`, and `F` is the weak form `W(u, u′)`. With a second derivative in time, `y` has
//! the velocities `v` too, and `F` is `W(u, u′, v′)` followed by `u′ - v`.
//!
//! `W` is split so that each part is integrated as seldom as it can be: what is linear with steady coefficients once, as a
//! matrix; what has no unknown once for each time; and only the rest in every iteration.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;
use residuum_algebra::{Sparse, add_scaled};

use super::Segment;
use super::radau::NODES;
use super::structure::Structure;
use super::summand::Summand;
use crate::Result;
use crate::fem::low_rank::LowRank;
use crate::fem::system::dirichlet_data;
use crate::fem::{Constraints, Spaces};
use crate::pde::graph::{ExprId, Leaf};
use crate::posed::{Kind, Posed};

/// From this many unknowns on, the parts of a step are worked out side by side.
pub(super) const PARALLEL_UNKNOWNS: usize = 1000;

/// The data at one time.
pub(super) struct Moment {
    pub time: f64,
    load: Arc<[f64]>,
    /// The value of each of the [`SemiDiscrete::fixed`] unknowns.
    pub dirichlet: Arc<[f64]>,
}

pub(super) struct SemiDiscrete {
    pub posed: Arc<Posed>,
    pub spaces: Spaces,
    /// As they are at the start.
    pub constraints: Constraints,
    /// The unknowns that have a Dirichlet value.
    pub fixed: Vec<usize>,
    /// The highest time derivative of each component.
    pub orders: Vec<usize>,
    pub structure: Structure,
    pub has_moving_sides: bool,
    /// The columns are those of `u`, then of `u′` and, if there is one, of `v′`.
    pub linear: Sparse,
    /// Its trial function has the same three parts.
    rest: Option<Summand>,
    moving_load: Option<Summand>,
    /// The data that do not move.
    steady: Moment,
    pub assemblies: AtomicUsize,
}

impl SemiDiscrete {
    pub fn new(posed: &Arc<Posed>, degrees: &[usize], start: f64) -> Result<Self> {
        let form = &posed.form;
        let structure = Structure::of(posed)?;
        let spaces = Spaces::of_problem(posed, degrees)?;
        let orders: Vec<usize> = (0..form.components()).map(|component| form.time_order(component)).collect();
        let trial = Spaces::of_problem(posed, &degrees.repeat(if orders.contains(&2) { 3 } else { 2 }))?;
        let constraints = Constraints::new(posed, &spaces, &[start])?;
        let fixed: Vec<usize> = (0..spaces.len()).filter(|&unknown| constraints.fixed[unknown]).collect();
        let zeros = vec![0.0; trial.len()];
        let linear = match Summand::new(posed, [&spaces, &trial], |term| term.linear)? {
            Some(linear) => linear.jacobian(start, &zeros)?.pruned(),
            None => Sparse::from_entries(spaces.len(), trial.len(), Vec::new()),
        };
        let rest = Summand::new(posed, [&spaces, &trial], |term| term.rest)?;
        let mut moving_load = Summand::new(posed, [&spaces, &spaces], |term| term.data)?;
        let load = match moving_load.take_if(|load| !load.moves) {
            Some(steady) => steady.vector(start, &zeros)?,
            None => vec![0.0; spaces.len()],
        };
        let dirichlet = fixed.iter().map(|&unknown| constraints.values[unknown]).collect();
        let sides: Vec<ExprId> = posed.conditions.iter().filter_map(|condition| condition.dirichlet_value()).collect();
        Ok(Self {
            posed: posed.clone(),
            spaces,
            constraints,
            fixed,
            orders,
            structure,
            has_moving_sides: posed
                .graph()
                .leaves(&posed.graph().exprs(&sides))
                .contains(&Leaf::Coordinate(form.time_axis())),
            linear,
            rest,
            moving_load,
            steady: Moment { time: start, load: load.into(), dirichlet },
            assemblies: AtomicUsize::new(1),
        })
    }

    pub fn has_velocities(&self) -> bool {
        self.orders.contains(&2)
    }

    /// Whether the derivatives of `F` depend on neither the state nor the time.
    pub fn has_constant_jacobian(&self) -> bool {
        self.rest.is_none()
    }

    /// Whether `F` is a constant matrix times the rates of all components, plus a function of the state alone.
    pub fn has_explicit_form(&self) -> bool {
        self.orders.iter().all(|&order| order == 1)
            && self.rest.as_ref().is_none_or(|rest| !rest.moves && !rest.has_rates)
            && self.moving_load.is_none()
            && !self.has_moving_sides
            && self.posed.pins.is_empty()
            && self.posed.form.totals.is_empty()
            && self.posed.floating.is_empty()
    }

    /// Whether there is a constraint with a multiplier, which makes the index two or more.
    pub fn has_multipliers(&self) -> bool {
        self.structure.depth > 0
    }

    /// Whether there may be a constraint whose Jacobian differs between the stages of a step.
    pub fn has_curved_constraints(&self) -> bool {
        self.has_multipliers() && !self.has_constant_jacobian()
    }

    /// The nodal values of some consecutive components.
    pub fn span(&self, components: &Range<usize>) -> Range<usize> {
        self.spaces.span(components.start).start..self.spaces.span(components.end - 1).end
    }

    /// The nodal values of each component that has no time derivative.
    pub fn algebraic_spans(&self) -> impl Iterator<Item = Range<usize>> {
        (0..self.orders.len()).filter(|&component| self.orders[component] == 0).map(|c| self.spaces.span(c))
    }

    pub fn moment(&self, time: f64) -> Result<Moment> {
        let load = match &self.moving_load {
            Some(load) => self.counted(load).vector(time, &self.constraints.values)?.into(),
            None => self.steady.load.clone(),
        };
        let mut dirichlet = self.steady.dirichlet.clone();
        if self.has_moving_sides {
            let data = dirichlet_data(&self.posed, &self.spaces, &[time], |_, value| value)?;
            dirichlet = data.into_iter().flatten().collect();
        }
        Ok(Moment { time, load, dirichlet })
    }

    /// Sets the Dirichlet values, and the zero means that no correction would restore.
    pub fn impose(&self, moment: &Moment, state: &mut [f64]) {
        for (&unknown, &value) in self.fixed.iter().zip(moment.dirichlet.iter()) {
            state[unknown] = value;
        }
        self.constraints.centre(state);
    }

    /// `F`.
    pub fn residual(&self, moment: &Moment, state: &[f64], rates: &[f64]) -> Result<Vec<f64>> {
        let trial = self.trial(state, rates);
        let mut residual = self.all_but_linear(moment, state, &trial)?;
        add_scaled(&mut residual, 1.0, &self.linear.times(&trial));
        Ok(residual)
    }

    /// `F` without its linear terms, if it [has the explicit form](Self::has_explicit_form).
    pub fn steady_forces(&self, state: &[f64]) -> Result<Vec<f64>> {
        let Some(rest) = &self.rest else { return Ok(self.steady.load.to_vec()) };
        let mut forces = self.counted(rest).vector(self.steady.time, state)?;
        add_scaled(&mut forces, 1.0, &self.steady.load);
        Ok(forces)
    }

    /// `F` at each stage of a step.
    pub fn stage_residuals(&self, moments: &[Moment], step: &Segment) -> Result<Vec<Vec<f64>>> {
        let trials = [1, 2, 3].map(|node| self.trial(&step.states[node], &step.at_share(NODES[node], 1)));
        let of_stage = |stage: usize| self.all_but_linear(&moments[stage], &step.states[1 + stage], &trials[stage]);
        let linear = || self.linear.times_three(trials.each_ref().map(Vec::as_slice));
        // Another thread is worth waking only for a large mesh.
        let (linear, others): (_, Vec<_>) = if self.spaces.len() < PARALLEL_UNKNOWNS {
            (linear(), (0..3).map(of_stage).collect())
        } else {
            rayon::join(linear, || (0..3).into_par_iter().map(of_stage).collect())
        };
        let sum = |(others, linear): (Result<Vec<f64>>, Vec<f64>)| {
            let mut residual = others?;
            add_scaled(&mut residual, 1.0, &linear);
            Ok(residual)
        };
        others.into_iter().zip(linear).map(sum).collect()
    }

    /// What the Jacobian of `W` has beside [`linear`](Self::linear), with the same columns.
    pub fn varying_jacobian(&self, time: f64, state: &[f64], rates: &[f64]) -> Result<Option<Sparse>> {
        self.rest.as_ref().map(|rest| self.counted(rest).jacobian(time, &self.trial(state, rates))).transpose()
    }

    /// The part of that which is dense.
    pub fn low_rank(&self, time: f64, state: &[f64], rates: &[f64]) -> Result<LowRank> {
        let rest = self.rest.as_ref().filter(|_| self.posed.is(Kind::Nonlocal));
        rest.map_or_else(|| Ok(LowRank::default()), |rest| rest.low_rank(time, &self.trial(state, rates)))
    }

    fn trial(&self, state: &[f64], rates: &[f64]) -> Vec<f64> {
        [&state[..self.spaces.len()], rates].concat()
    }

    fn all_but_linear(&self, moment: &Moment, state: &[f64], trial: &[f64]) -> Result<Vec<f64>> {
        let size = self.spaces.len();
        let mut residual = match &self.rest {
            Some(rest) => self.counted(rest).vector(moment.time, trial)?,
            None => vec![0.0; size],
        };
        add_scaled(&mut residual, 1.0, &moment.load);
        residual.extend(trial[size..].iter().zip(&state[size..]).map(|(rate, velocity)| rate - velocity));
        Ok(residual)
    }

    fn counted<'a>(&self, summand: &'a Summand) -> &'a Summand {
        self.assemblies.fetch_add(1, Ordering::Relaxed);
        summand
    }
}
