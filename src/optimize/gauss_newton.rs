//! Levenberg-Marquardt, with steps that follow the curved valleys of the loss.
//!
//! The plain step `s` solves `Jᵀ(r + Js) + λs = 0`. Here it is corrected towards `Jᵀr(w + s) + λs = 0` by the chord
//! method, with the same Jacobian and factor. To leading order the first correction is the geodesic acceleration of
//! Transtrum and Sethna (2012); the further ones let the damping fall much sooner.

use residuum_algebra::{Cholesky, Matrix, Recycling, add_scaled, minus, plus};

use super::matrix_free::descend;
use super::{CostFunction, Descent, Linearisation, Sketch};
use crate::Result;

/// Relative to the trace of the Gauss-Newton matrix.
const FIRST_DAMPING: f64 = 1e-4;
/// Below this share of the trace, the damping would be lost in the rounding of the matrix.
const LEAST_DAMPING: f64 = 1e-18;
/// A correction costs a few per cent of a step. They end when one gains less than this share of the loss, and of what
/// the step has gained in all.
const LEAST_GAIN: f64 = 0.1;
const MAX_CORRECTIONS: usize = 8;
const ATTEMPTS: usize = 30;

/// The default optimiser: damped Gauss-Newton steps, corrected for the curvature of the residuals.
///
/// It reaches eight digits and more in some tens of iterations, where Adam levels off near four. An iteration costs
/// about `m·n·min(m, n)` operations for `m` residuals and `n` weights, so it suits networks of a few thousand weights.
/// From a thousand weights and `24n` residuals on, the residuals are sketched and cost much less.
/// It stores no matrix beyond 1 GiB: past 8192 weights, unless the Jacobian fits in that, it goes matrix-free and gains
/// digits much more slowly.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct GaussNewton {
    pub(super) iterations: usize,
}

impl Default for GaussNewton {
    /// At most 200 iterations.
    fn default() -> Self {
        Self::new(200)
    }
}

impl GaussNewton {
    /// At most this many iterations.
    pub fn new(iterations: usize) -> Self {
        Self { iterations }
    }

    /// Damping keeps the first steps from random weights short. With little of the way `remaining`, it would only cost
    /// the iterations that it takes to fall.
    pub(super) fn start(&self, remaining: f64) -> Damped {
        Damped {
            first_damping: FIRST_DAMPING * remaining,
            damping: None,
            cholesky: Cholesky::default(),
            _recycling: Recycling::begin(),
        }
    }
}

pub(super) struct Damped {
    /// Relative to the trace.
    first_damping: f64,
    damping: Option<f64>,
    cholesky: Cholesky,
    _recycling: Recycling,
}

impl Descent for Damped {
    fn step(&mut self, objective: &mut dyn CostFunction, weights: &mut Vec<f64>) -> Result<Option<f64>> {
        objective.resample()?;
        let (mut loss, mut residuals) = objective.value_and_residuals(weights);
        let mut sketches = Vec::new();
        let (gram, mut slope, jacobian) = match objective.linearise(weights)? {
            Linearisation::Weights { gram, slope, sketches: own } => {
                sketches = own;
                (gram, slope, Jacobian::Implicit)
            }
            Linearisation::Small { jacobian, gram } => {
                (gram, jacobian.transpose_times(&residuals), Jacobian::Tall(jacobian))
            }
            Linearisation::Residuals { jacobian, gram } => (gram, residuals.clone(), Jacobian::Wide(jacobian)),
            Linearisation::Implicit { slope } => {
                return Ok(descend(objective, weights, (loss, slope), &mut self.damping));
            }
        };
        if !sketches.is_empty() {
            let plain = residuals.clone();
            loss += apply(&sketches, &mut residuals);
            add_scaled(&mut slope, 1.0, &objective.pull_back(weights, &minus(&residuals, &plain)));
        }
        let trace: f64 = (0..gram.rows()).map(|k| gram.get(k, k)).sum();
        if trace.is_nan() {
            return Ok(Some(f64::NAN));
        }
        let mut damping = self.damping.unwrap_or(self.first_damping * trace).max(LEAST_DAMPING * trace);
        for attempt in 0..ATTEMPTS {
            if self.cholesky.factor(&gram, damping) {
                let model = DampedModel {
                    weights,
                    residuals: &residuals,
                    slope: &slope,
                    jacobian: &jacobian,
                    sketches: &sketches,
                    damping,
                };
                let (trial, trial_loss) = model.minimise(objective, &self.cholesky, loss);
                if trial_loss < loss {
                    self.damping = Some(damping / 3.0);
                    *weights = trial;
                    return Ok(Some(if sketches.is_empty() { trial_loss } else { objective.value(weights) }));
                }
            }
            damping *= if attempt < 4 { 2.0 } else { 4.0 };
        }
        Ok(None)
    }

    fn state(&self) -> Option<Vec<f64>> {
        Some(self.damping.into_iter().collect())
    }

    fn restore(&mut self, state: &[f64], _: usize) -> Option<()> {
        self.damping = state.first().copied();
        (state.len() <= 1).then_some(())
    }
}

enum Jacobian {
    /// A product with it is a pass through the network.
    Implicit,
    Tall(Matrix),
    /// The system is that of the residuals: `(JᵀJ + λ)⁻¹ Jᵀ = Jᵀ (JJᵀ + λ)⁻¹`, so the smaller of the two serves.
    Wide(Matrix),
}

/// The linearisation at some weights, with its damping.
struct DampedModel<'a> {
    weights: &'a [f64],
    residuals: &'a [f64],
    /// Half the gradient, or the residuals if the Jacobian is wide.
    slope: &'a [f64],
    jacobian: &'a Jacobian,
    /// They have been applied to all of these.
    sketches: &'a [Sketch],
    damping: f64,
}

impl DampedModel<'_> {
    /// The weights after the damped step and its corrections, with their loss. `loss` is that before the step.
    fn minimise(&self, objective: &mut dyn CostFunction, factor: &Cholesky, loss: f64) -> (Vec<f64>, f64) {
        let moved = |descent: &[f64]| match self.jacobian {
            Jacobian::Wide(jacobian) => minus(self.weights, &jacobian.transpose_times(descent)),
            Jacobian::Implicit | Jacobian::Tall(_) => minus(self.weights, descent),
        };
        let mut descent = factor.solve(self.slope);
        let mut trial = moved(&descent);
        let (mut trial_loss, mut unmet) = self.evaluate(objective, &trial);
        for _ in 0..MAX_CORRECTIONS {
            unmet = match self.jacobian {
                Jacobian::Implicit => {
                    plus(self.slope, &objective.pull_back(self.weights, &minus(&unmet, self.residuals)))
                }
                Jacobian::Tall(jacobian) => jacobian.transpose_times(&unmet),
                Jacobian::Wide(_) => unmet,
            };
            add_scaled(&mut unmet, -self.damping, &descent);
            add_scaled(&mut descent, 1.0, &factor.solve(&unmet));
            let next = moved(&descent);
            let (next_loss, residuals) = self.evaluate(objective, &next);
            let gain = trial_loss - next_loss;
            if gain > 0.0 {
                trial = next;
                trial_loss = next_loss;
                unmet = residuals;
            }
            if gain.is_nan() || gain <= LEAST_GAIN * next_loss.abs().min((loss - next_loss).abs()) {
                break;
            }
        }
        (trial, trial_loss)
    }

    fn evaluate(&self, objective: &mut dyn CostFunction, weights: &[f64]) -> (f64, Vec<f64>) {
        let (loss, mut residuals) = objective.value_and_residuals(weights);
        (loss + apply(self.sketches, &mut residuals), residuals)
    }
}

/// Returns what the sketches add to the loss.
fn apply(sketches: &[Sketch], residuals: &mut [f64]) -> f64 {
    sketches.iter().map(|sketch| sketch.apply(residuals)).sum()
}
