//! A way to a solution that Newton's method does not find from its guess `a`.
//!
//! The equations `F(u) + μK(u - a) = 0` have a further diffusion `K`. For a large `μ` they are nearly linear, and `μ` is
//! lowered to zero in strides. For a flow, that raises the Reynolds number. Where the path turns back, `a` moves up to
//! the last solution, which makes it an implicit step in the pseudo-time of `K u′ + F(u) = 0`.

use std::ops::ControlFlow::Break;

use residuum_algebra::{Solver, Sparse};

use super::newton::Load;
use super::{Assembler, Ending, Newton, Observer};
use crate::{Error, Result};

/// The steps of Newton's method, for the whole way and for one value of `μ`.
const STEPS: usize = 400;
const STEPS_PER_STAGE: usize = 7;
/// What suffices on the way.
const PASSING_TOLERANCE: f64 = 1e-2;
/// The first `μ`, the factor by which it is raised where the equations cannot be solved, and the last.
const FIRST_WEIGHT: f64 = 100.0;
const RAISING: f64 = 8.0;
const LARGEST_WEIGHT: f64 = 1e200;
/// The strides in `ln(1 + μ)`: the first, and one so short that the path must have turned.
const FIRST_STRIDE: f64 = 1.0;
const SHORTEST_STRIDE: f64 = 0.03;

struct Path<'a, 'b> {
    newton: &'a Newton<'a>,
    diffusion: Sparse,
    /// `Ka`.
    pull: Vec<f64>,
    solver: Solver,
    steps: usize,
    is_interrupted: bool,
    observe: &'a mut Observer<'b>,
}

impl Newton<'_> {
    /// Moves a guess to where Newton's method converges from, if it returns [`Ending::Converged`].
    pub fn approach(&self, values: &mut Vec<f64>, observe: &mut Observer<'_>) -> Result<Ending> {
        self.constraints.impose(values);
        let diffusion = self.diffusion(values)?;
        let solver = Solver::default();
        let mut path =
            Path { newton: self, diffusion, pull: Vec::new(), solver, steps: 0, is_interrupted: false, observe };
        let mut weight = FIRST_WEIGHT;
        let mut raising = RAISING;
        while path.may_go_on() && weight <= LARGEST_WEIGHT {
            path.pull = path.diffusion.times(values);
            if path.stage(values, weight)?.is_some() {
                weight = path.descend(values, weight)?;
                raising = RAISING;
            }
            if weight == 0.0 {
                return Ok(Ending::Converged);
            }
            // A Jacobian that all but vanishes at the guess, as that of a power law does, is off by many orders.
            weight *= raising;
            raising *= RAISING;
        }
        Ok(if path.is_interrupted { Ending::Interrupted } else { Ending::Stalled })
    }

    /// For each component, a Laplacian of the size and sign of its own block of the Jacobian.
    fn diffusion(&self, values: &[f64]) -> Result<Sparse> {
        let Assembler { posed, trial, .. } = self.assembler;
        let mut diffusion = self.laplacian()?;
        let (_, jacobian) = self.assembler.system(values)?;
        let mut factors = vec![0.0; trial.len()];
        for component in (0..trial.components()).filter(|&component| !posed.form.is_multiplier(component)) {
            let span = trial.span(component);
            let size = |matrix: &Sparse| -> f64 {
                let own = span.clone().flat_map(|row| matrix.row(row)).filter(|(column, _)| span.contains(column));
                own.map(|(_, entry)| entry.abs()).sum()
            };
            let trace: f64 = span.clone().map(|row| jacobian.get(row, row)).sum();
            // An equation that is flat at the guess suggests no size.
            let factor = Some(size(&jacobian) / size(&diffusion)).filter(|factor| factor.is_normal()).unwrap_or(1.0);
            factors[span].fill(factor.copysign(trace));
        }
        for row in self.assembler.replaced_rows() {
            factors[row] = 0.0;
        }
        diffusion.update(|row, _, entry| factors[row] * entry);
        Ok(diffusion)
    }
}

impl Path<'_, '_> {
    fn may_go_on(&self) -> bool {
        self.steps < STEPS && !self.is_interrupted
    }

    /// Lowers the weight that `values` solve for, as far as the path goes. Returns the last.
    fn descend(&mut self, values: &mut Vec<f64>, weight: f64) -> Result<f64> {
        let mut level = weight.ln_1p();
        let mut stride = FIRST_STRIDE;
        while level > 0.0 && stride >= SHORTEST_STRIDE && self.may_go_on() {
            let next = (level - stride).max(0.0);
            match self.stage(values, next.exp_m1())? {
                Some(steps) => {
                    level = next;
                    stride *= if 2 * steps < STEPS_PER_STAGE { 1.5 } else { 1.0 };
                }
                None => stride = (level - next) / 3.0,
            }
        }
        Ok(level.exp_m1())
    }

    /// Solves for one weight, and returns the steps that it took. If it fails, the values stay as they were.
    fn stage(&mut self, values: &mut Vec<f64>, weight: f64) -> Result<Option<usize>> {
        let mut springs = self.diffusion.clone();
        springs.update(|_, _, entry| weight * entry);
        let forces: Vec<f64> = self.pull.iter().map(|pull| weight * pull).collect();
        let load = Load { forces: &forces, springs: Some(&springs) };
        let newton = Newton { iterations: STEPS_PER_STAGE, tolerance: PASSING_TOLERANCE, ..*self.newton };
        let mut trial = values.clone();
        let mut steps = 0;
        let ending = newton.run_loaded(&mut trial, load, &mut self.solver, &mut |values, change| {
            steps += 1;
            let flow = (self.observe)(values, change);
            self.is_interrupted |= flow == Break(());
            flow
        });
        self.steps += steps.max(1);
        match ending {
            Ok(Ending::Converged) => *values = trial,
            Ok(_) | Err(Error::Singular { .. } | Error::NotFinite { .. }) => return Ok(None),
            Err(error) => return Err(error),
        }
        Ok(Some(steps))
    }
}
