//! The derivatives of the equations and the factors of `∂F/∂y + s ∂F/∂y′`, each kept until it is renewed.
//!
//! With `Jₖ` the derivative of the weak form by the `k`th time derivative, the velocities are eliminated, which leaves the
//! matrix `J₀ + s J₁ + s² J₂`. The shift `s` is one over a time.

use std::sync::Arc;

use residuum_algebra::{Incomplete, Pattern, Solver, Sparse, add_scaled, max_norm};

use super::equations::SemiDiscrete;
use crate::fem::low_rank::LowRank;
use crate::fem::{System, decouple};
use crate::{Error, Result};

/// The solves that a matrix is expected to serve, for the choice between factors and multigrid.
pub(super) const EXPECTED_SOLVES: usize = 100;
/// How far a state is moved, relative to its size, to a place where the equations have a derivative.
const NUDGE: f64 = 1e-6;

/// With fewer unknowns, or in one dimension, complete factors cost next to nothing.
const INCOMPLETE_FROM: usize = 2000;
/// Incomplete factors serve if they leave at most this share of an error, which adds to the rate of the iteration.
const INCOMPLETE_RATE: f64 = 0.2;

enum StepInverse {
    Exact(Box<System<'static>>),
    /// [`Tangent::incomplete`], with the unknowns that it must leave at zero, and the share of an error that it leaves.
    Approximate {
        fixed: Vec<usize>,
        rate: f64,
    },
}

#[derive(Default)]
pub(super) struct Tangent {
    /// `J₀`, `J₁` and maybe `J₂`, on one pattern.
    jacobians: Vec<Sparse>,
    /// Their constant parts.
    constants: Vec<Sparse>,
    /// For each entry of the varying part: its Jacobian, and its position there.
    places: Vec<(u8, u32)>,
    /// `J₁` and maybe `J₂`, without their zeros.
    masses: Vec<Sparse>,
    /// The dense part of all the Jacobians, side by side.
    low_rank: LowRank,
    solver: Solver,
    /// Made when they are first tried.
    incomplete: Option<Incomplete>,
    /// What replaces [`INCOMPLETE_RATE`] once that has proved too much.
    pub tolerated_rate: Option<f64>,
    inverse: Option<StepInverse>,
    shift: f64,
    pub factorisations: usize,
    pub solves: std::cell::Cell<usize>,
}

/// Numbers from -1 to 1 without a pattern that a mesh could share.
pub(super) fn irregular(index: usize) -> f64 {
    let mixed = (index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let mixed = (mixed ^ (mixed >> 31)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    mixed as i64 as f64 / i64::MAX as f64
}

impl Tangent {
    /// The shift of the factors, if there are any.
    pub fn shift(&self) -> Option<f64> {
        self.inverse.as_ref().map(|_| self.shift)
    }

    /// Takes the derivatives at a state, and factors the matrix with this shift.
    pub fn renew(
        &mut self,
        equations: &SemiDiscrete,
        time: f64,
        [state, rates]: [&[f64]; 2],
        shift: f64,
    ) -> Result<()> {
        self.inverse = None;
        match self.differentiate(equations, time, state, rates).and_then(|()| self.factor(equations, shift)) {
            // An equation like the p-Laplacian has no Jacobian to invert at a flat state, but has one nearby.
            Err(error @ (Error::Singular { .. } | Error::NotFinite { .. })) if !equations.posed.form.is_linear() => {
                let nearby = nudged(equations, state);
                let rates = nudged(equations, rates);
                let retried = self.differentiate(equations, time, &nearby, &rates);
                retried.and_then(|()| self.factor(equations, shift)).map_err(|_| error)
            }
            outcome => outcome,
        }
    }

    fn differentiate(&mut self, equations: &SemiDiscrete, time: f64, state: &[f64], rates: &[f64]) -> Result<()> {
        let varying = equations.varying_jacobian(time, state, rates)?;
        self.low_rank = equations.low_rank(time, state, rates)?;
        if self.constants.is_empty() {
            self.lay_out(&equations.linear, varying.as_ref())?;
        }
        let Some(varying) = varying else { return Ok(()) };
        for (jacobian, constant) in self.jacobians.iter_mut().zip(&self.constants) {
            jacobian.values.copy_from_slice(&constant.values);
        }
        let mut is_mass_varying = false;
        for (&(order, position), value) in self.places.iter().zip(&varying.values) {
            self.jacobians[usize::from(order)].values[position as usize] += value;
            is_mass_varying |= order > 0;
        }
        if is_mass_varying {
            self.masses = self.jacobians[1..].iter().map(Sparse::pruned).collect();
        }
        Ok(())
    }

    /// Finds the pattern that the Jacobians share.
    fn lay_out(&mut self, linear: &Sparse, varying: Option<&Sparse>) -> Result<()> {
        let size = linear.rows();
        let pattern = Pattern::from_rows(size, size, |row, columns| {
            columns.push(row as u32);
            for part in varying.into_iter().chain([linear]) {
                columns.extend(part.pattern().row(row).iter().map(|column| column % size as u32));
            }
        });
        let pattern = pattern.ok_or_else(|| Error::TooLarge { what: format!("the matrix of {size} unknowns") })?;
        let pattern = Arc::new(pattern);
        let places = |part: &Sparse| -> Vec<(u8, u32)> {
            let place = |row: usize, column: u32| {
                let position = pattern.position(row, column % size as u32).expect("the pattern has every entry");
                ((column / size as u32) as u8, position as u32)
            };
            (0..size).flat_map(|row| part.pattern().row(row).iter().map(move |&column| place(row, column))).collect()
        };
        self.constants = vec![Sparse::zeros(pattern.clone()); linear.columns() / size];
        for ((order, position), &value) in places(linear).into_iter().zip(&linear.values) {
            self.constants[usize::from(order)].values[position as usize] = value;
        }
        self.places = varying.map(places).unwrap_or_default();
        self.jacobians.clone_from(&self.constants);
        self.masses = self.constants[1..].iter().map(Sparse::pruned).collect();
        Ok(())
    }

    fn factor(&mut self, equations: &SemiDiscrete, shift: f64) -> Result<()> {
        let mut matrix = self.jacobians[0].clone();
        for (order, jacobian) in self.jacobians.iter().enumerate().skip(1) {
            add_scaled(&mut matrix.values, shift.powi(order as i32), &jacobian.values);
        }
        self.factorisations += 1;
        self.shift = shift;
        let SemiDiscrete { posed, spaces, constraints, fixed, .. } = equations;
        let is_large = spaces.len() >= INCOMPLETE_FROM && posed.dimension() > 1 && self.low_rank.is_empty();
        if is_large && !equations.has_multipliers() && posed.floating.is_empty() && posed.pins.is_empty() {
            if !fixed.is_empty() {
                decouple(&mut matrix, &constraints.fixed);
            }
            let fields = if spaces.distinct.len() == 1 { spaces.components() } else { 1 };
            self.incomplete = self.incomplete.take().or_else(|| Incomplete::new(matrix.pattern(), fields));
            let rate = self.incomplete.as_mut().map_or(f64::INFINITY, |factors| factors.factor(&matrix));
            if rate <= self.tolerated_rate.unwrap_or(INCOMPLETE_RATE) {
                self.inverse = Some(StepInverse::Approximate { fixed: fixed.clone(), rate });
                return Ok(());
            }
        }
        let mut low_rank = self.low_rank.clone();
        for row in &mut low_rank.rows {
            let higher = row.split_off(spaces.len());
            for (order, part) in (1..).zip(higher.chunks(spaces.len())) {
                add_scaled(row, shift.powi(order), part);
            }
        }
        let system =
            System::with_low_rank(&mut self.solver, (matrix, low_rank), constraints, (posed, spaces), EXPECTED_SOLVES)?;
        self.inverse = Some(StepInverse::Exact(Box::new(system.into_owned())));
        Ok(())
    }

    /// The share of an error that the factors leave, if they are incomplete ones.
    pub fn incomplete_rate(&self) -> Option<f64> {
        if let Some(StepInverse::Approximate { rate, .. }) = self.inverse { Some(rate) } else { None }
    }

    /// Overwrites a residual with its correction. Returns what [`System::solve`] does.
    pub fn solve(&self, residual: &mut [f64]) -> Result<Vec<f64>> {
        let (values, velocities) = residual.split_at_mut(self.jacobians[0].rows());
        if let Some(inertia) = self.masses.get(1) {
            add_scaled(values, self.shift, &self.mass_times(2, inertia, velocities));
        }
        let mut imbalance = Vec::new();
        match (&self.inverse, &self.incomplete) {
            (Some(StepInverse::Exact(system)), _) => {
                imbalance = system.solve(values);
                system.check()?;
            }
            (Some(StepInverse::Approximate { fixed, .. }), Some(factors)) => {
                for &unknown in fixed {
                    values[unknown] = 0.0;
                }
                factors.solve(values);
            }
            _ => unreachable!("the matrix is factored before it is used"),
        }
        self.solves.set(self.solves.get() + 1);
        for (velocity, value) in velocities.iter_mut().zip(values) {
            *velocity = self.shift * *value - *velocity;
        }
        Ok(imbalance)
    }

    /// `s ∂F/∂y′` times a change of the state.
    pub fn shifted_mass_times(&self, change: &[f64]) -> Vec<f64> {
        let (values, velocities) = change.split_at(self.jacobians[0].rows());
        let mut product = self.mass_times(1, &self.masses[0], values);
        if let Some(inertia) = self.masses.get(1) {
            add_scaled(&mut product, 1.0, &self.mass_times(2, inertia, velocities));
            product.extend(values);
        }
        for entry in &mut product {
            *entry *= self.shift;
        }
        product
    }

    /// `Jₖ` times a vector, given its sparse part.
    fn mass_times(&self, order: usize, sparse: &Sparse, vector: &[f64]) -> Vec<f64> {
        let mut product = sparse.times(vector);
        self.low_rank.add_product(order * vector.len(), vector, &mut product);
        product
    }

    /// The norm of a change of the nodal values, in units that make the columns of the matrix alike in size.
    pub fn scaled_norm(&self, change: &[f64]) -> f64 {
        let change = &change[..self.jacobians[0].rows()];
        match (&self.inverse, &self.incomplete) {
            (Some(StepInverse::Exact(system)), _) => system.scaled_norm(change),
            (Some(_), Some(factors)) => factors.scaled_norm(change),
            _ => unreachable!("the matrix is factored before it is used"),
        }
    }

    /// A correction of the size that the rounding of the residual causes near this state.
    pub fn rounding(&self, state: &[f64]) -> Result<Vec<f64>> {
        let size = self.jacobians[0].rows();
        let mut terms = vec![0.0; size];
        for (order, jacobian) in self.jacobians.iter().enumerate() {
            let factor = self.shift.powi(order as i32);
            for (row, sum) in terms.iter_mut().enumerate() {
                *sum += factor * jacobian.row(row).map(|(column, entry)| (entry * state[column]).abs()).sum::<f64>();
            }
        }
        terms.extend(state[..state.len() - size].iter().map(|value| self.shift * value));
        for (row, term) in terms.iter_mut().enumerate() {
            *term *= f64::EPSILON * irregular(row);
        }
        self.solve(&mut terms)?;
        Ok(terms)
    }
}

/// Each component is moved upwards, unevenly, since many laws are defined only for positive values.
fn nudged(equations: &SemiDiscrete, state: &[f64]) -> Vec<f64> {
    let mut state = state.to_vec();
    for block in state.chunks_mut(equations.spaces.len()) {
        for component in 0..equations.spaces.components() {
            let values = &mut block[equations.spaces.span(component)];
            let size = Some(max_norm(values)).filter(|&size| size > 0.0).unwrap_or(1.0);
            for (node, value) in values.iter_mut().enumerate() {
                *value += NUDGE * size * (1.0 + irregular(node) / 4.0);
            }
        }
    }
    state
}
