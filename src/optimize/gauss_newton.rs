//! Levenberg-Marquardt with geodesic acceleration (Transtrum and Sethna, 2012).

use residuum_algebra::{Cholesky, Matrix, Recycling, add_scaled, step};

use super::matrix_free::descend;
use super::{Linearisation, Objective, Stepper};
use crate::Result;

/// Relative to the trace of the Gauss-Newton matrix.
const FIRST_DAMPING: f64 = 1e-4;
/// Below this share of the trace, the damping would be lost in the rounding of the matrix.
const LEAST_DAMPING: f64 = 1e-18;
/// The share of a step over which the curvature of the residuals is differenced.
const PROBE: f64 = 0.1;
const ATTEMPTS: usize = 30;

/// The default optimiser: damped Gauss-Newton steps, corrected for the curvature of the residuals.
///
/// It reaches eight digits and more in a few hundred iterations, where Adam levels off near four. An iteration costs
/// about `m·n·min(m, n)` operations for `m` residuals and `n` weights, so it suits networks of a few thousand weights.
/// It stores no matrix beyond 1 GiB: past 8192 weights, unless the Jacobian fits in that, it goes matrix-free and gains
/// digits much more slowly.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct GaussNewton {
    pub(super) iterations: usize,
}

impl Default for GaussNewton {
    /// At most 400 iterations.
    fn default() -> Self {
        Self::new(400)
    }
}

impl GaussNewton {
    /// At most this many iterations.
    pub fn new(iterations: usize) -> Self {
        Self { iterations }
    }

    pub(super) fn start(&self) -> Damped {
        Damped { damping: None, cholesky: Cholesky::default(), _recycling: Recycling::begin() }
    }
}

pub(super) struct Damped {
    damping: Option<f64>,
    cholesky: Cholesky,
    _recycling: Recycling,
}

impl Stepper for Damped {
    fn step(&mut self, objective: &mut dyn Objective, weights: &mut Vec<f64>) -> Result<Option<f64>> {
        objective.resample()?;
        let (loss, residuals) = (objective.value(weights), objective.residuals(weights));
        let (gram, slope, jacobian): (_, _, Option<Matrix>) = match objective.linearise(weights)? {
            Linearisation::Weights { gram, slope } => (gram, slope, None),
            Linearisation::Residuals { jacobian } => (jacobian.outer_gram(), residuals.clone(), Some(jacobian)),
            Linearisation::Implicit { slope } => {
                return Ok(descend(objective, weights, (loss, slope), &mut self.damping));
            }
        };
        let trace: f64 = (0..gram.rows()).map(|k| gram.get(k, k)).sum();
        if trace.is_nan() {
            return Ok(Some(f64::NAN));
        }
        let mut damping = self.damping.unwrap_or(FIRST_DAMPING * trace).max(LEAST_DAMPING * trace);
        for attempt in 0..ATTEMPTS {
            if self.cholesky.factor(&gram, damping) {
                // (JᵀJ + λ)⁻¹ Jᵀ r = Jᵀ (JJᵀ + λ)⁻¹ r, so the smaller of the two systems serves.
                let solve = |right: &[f64]| match &jacobian {
                    Some(jacobian) => jacobian.transpose_times(&self.cholesky.solve(right)),
                    None => self.cholesky.solve(right),
                };
                let descent = solve(&slope);
                let [ahead, behind] =
                    [-PROBE, PROBE].map(|length| objective.residuals(&step(weights, length, &descent)));
                let second = |k: usize| ((ahead[k] - residuals[k]) + (behind[k] - residuals[k])) / (PROBE * PROBE);
                let bend: Vec<f64> = (0..residuals.len()).map(second).collect();
                let correction = solve(&if jacobian.is_some() { bend } else { objective.pull_back(weights, &bend) });
                let mut trial = step(weights, -1.0, &descent);
                add_scaled(&mut trial, -0.5, &correction);
                let trial_loss = objective.value(&trial);
                if trial_loss < loss {
                    self.damping = Some(damping / 3.0);
                    *weights = trial;
                    return Ok(Some(trial_loss));
                }
            }
            damping *= if attempt < 4 { 2.0 } else { 4.0 };
        }
        Ok(None)
    }

    fn state(&self) -> Vec<f64> {
        self.damping.into_iter().collect()
    }

    fn restore(&mut self, state: &[f64], _: usize) -> Option<()> {
        self.damping = state.first().copied();
        (state.len() <= 1).then_some(())
    }
}
