//! The numbers that a training has inferred from observations, and how well the noise lets them be known.

use residuum_algebra::{Cholesky, Matrix, norm};

use super::conditions::observations::MisfitWeights;
use super::total::Gram;
use super::{Loss, Setting};
use crate::Result;
use crate::network::Model;
use crate::optimize::{CostFunction, Linearisation};

/// Enough damping to factor a Gauss-Newton matrix as a rule, relative to its trace.
const DAMPING: f64 = 1e-15;
/// How often the damping is tried, ten times larger each time.
const ATTEMPTS: i32 = 8;

/// A number that was inferred from observations.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Inferred {
    /// The value.
    pub value: f64,
    /// The standard deviation that the noise of the observations gives it, to first order.
    ///
    /// Where no noise was stated, it is estimated from the misfit. That is too low if a field is inferred too.
    /// It is NaN if no misfit is left to estimate from, or the network is too large for a stored Gauss-Newton matrix.
    /// Errors of the model or of the training are not included.
    pub standard_error: f64,
}

/// The factors of the Gauss-Newton matrix, with the Jacobian if the matrix is that over the residuals.
struct Sensitivity {
    factors: Cholesky,
    jacobian: Option<Matrix>,
}

impl Sensitivity {
    /// `None` if the matrix is not stored, or has no factors.
    fn new(linearisation: Linearisation) -> Option<Self> {
        let (gram, jacobian) = match linearisation {
            Linearisation::Weights { gram, .. } | Linearisation::Small { gram, .. } => (gram, None),
            Linearisation::Residuals { jacobian, gram } => (gram, Some(jacobian)),
            Linearisation::Implicit { .. } => return None,
        };
        let trace: f64 = (0..gram.rows()).map(|k| gram.get(k, k)).sum();
        let mut factors = Cholesky::default();
        let is_factored =
            trace > 0.0 && (0..ATTEMPTS).any(|attempt| factors.factor(&gram, DAMPING * 10.0_f64.powi(attempt) * trace));
        is_factored.then_some(Self { factors, jacobian })
    }
}

impl Loss {
    /// The inferred numbers at these weights, by name. The observations have to be the last summands of the loss.
    pub fn inferred(&mut self, setting: &Setting, model: &Model, weights: &[f64]) -> Result<Vec<(String, Inferred)>> {
        let Setting { posed, ansatz, .. } = setting;
        let numbers: Vec<_> = posed.form.inferred.iter().filter(|sought| !sought.is_field).collect();
        if numbers.is_empty() {
            return Ok(Vec::new());
        }
        let deviations = self.deviations(setting, weights, numbers.len());
        let sensitivity = Sensitivity::new(self.linearisation(weights, Gram::Exact)?);
        let mut inferred = Vec::new();
        for sought in numbers {
            let bias = model.output_bias(sought.component);
            let size = ansatz.scales.unknowns[sought.component];
            let mut standard_error = f64::NAN;
            if let Some(sensitivity) = &sensitivity {
                let influences = self.influences(sensitivity, posed.observed.len(), bias, weights.len())?;
                let shifts = influences.iter().rev().zip(deviations.iter().rev());
                standard_error =
                    size * shifts.map(|(influence, noise)| (influence * noise).powi(2)).sum::<f64>().sqrt();
            }
            let value = ansatz.scales.offsets[sought.component] + size * weights[bias];
            inferred.push((posed.form.layout.label(sought.component), Inferred { value, standard_error }));
        }
        Ok(inferred)
    }

    /// The part of the loss that is in its last `sets` summands, which are the observations.
    pub fn misfit(&mut self, weights: &[f64], sets: usize) -> f64 {
        self.set_weights(weights);
        self.summands[self.summands.len() - sets..].iter().map(|summand| summand.evaluate(&*self.network, None)).sum()
    }

    /// How far each of the last residuals moves one weight in a Gauss-Newton step. They include those of the last `sets`
    /// summands.
    fn influences(&self, sensitivity: &Sensitivity, sets: usize, weight: usize, weights: usize) -> Result<Vec<f64>> {
        let mut unit = vec![0.0; weights];
        unit[weight] = 1.0;
        if let Some(jacobian) = &sensitivity.jacobian {
            return Ok(sensitivity.factors.solve(&jacobian.times(&unit)));
        }
        let response = sensitivity.factors.solve(&unit);
        let mut influences = Vec::new();
        for summand in &self.summands[self.summands.len() - sets..] {
            summand.rows(&*self.network, weights, &mut |rows: &Matrix, _| influences.extend(rows.times(&response)))?;
        }
        Ok(influences)
    }

    /// The standard deviation of each weighted misfit: as stated, or else from the scatter of its set.
    fn deviations(&mut self, setting: &Setting, weights: &[f64], numbers: usize) -> Vec<f64> {
        let observed = &setting.posed.observed;
        let residuals = self.residuals(weights);
        let total: usize = observed.iter().map(|set| set.values.len()).sum();
        let mut misfits = &residuals[residuals.len() - total..];
        let mut deviations = Vec::new();
        for (set, factors) in observed.iter().zip(MisfitWeights::new(setting).factors) {
            let (own, rest) = misfits.split_at(factors.len());
            let freedom = own.len() as f64 * (1.0 - numbers as f64 / total as f64);
            let scatter = if freedom > 0.0 { norm(own) / freedom.sqrt() } else { f64::NAN };
            for (place, factor) in factors.iter().enumerate() {
                deviations.push(set.noise.as_ref().map_or(scatter, |noise| factor * noise[place]));
            }
            misfits = rest;
        }
        deviations
    }
}
