//! Training only the last layer of a network, in which its outputs are linear.

use std::ops::Range;

use residuum_algebra::{Cholesky, add_scaled, dot};

use super::Loss;
use super::term::sums;
use crate::Result;
use crate::optimize::CostFunction;

/// The damping that is tried first, relative to the trace, and how often it is made ten times larger.
const LEAST_DAMPING: f64 = 1e-18;
const ATTEMPTS: i32 = 12;
/// Steps with the same factors cost little. They win back what the damping and the rounding have cost, and follow a
/// mild nonlinearity.
const REFINEMENTS: usize = 8;
/// The weights have converged once a step promises less than this share of the loss.
const CONVERGED: f64 = 0.05;

pub(crate) struct Fit {
    pub loss: f64,
    pub has_converged: bool,
}

/// One Gauss-Newton step in the weights of a `layer`, with no more damping than rounding asks for.
///
/// If the layer `is_graded`, from slow waves to very fast ones, each weight is damped by its own size. The fast ones would
/// otherwise set a damping that drowns the slow.
pub(crate) fn fit_last_layer(
    loss: &mut Loss,
    weights: &mut Vec<f64>,
    layer: Range<usize>,
    is_graded: bool,
) -> Result<Fit> {
    loss.network.set_last_layer_only(true);
    let fit = step(loss, weights, layer, is_graded);
    loss.network.set_last_layer_only(false);
    fit
}

fn step(loss: &mut Loss, weights: &mut Vec<f64>, layer: Range<usize>, is_graded: bool) -> Result<Fit> {
    let mut gradient = vec![0.0; weights.len()];
    let mut least = loss.gradient(weights, &mut gradient);
    let mut gram = sums::gram(&loss.summands, &*loss.network, weights.len(), layer.clone(), &[])?;
    let scale =
        |k: usize| Some(gram.get(k, k).sqrt().recip()).filter(|scale| is_graded && scale.is_finite()).unwrap_or(1.0);
    let scales: Vec<f64> = (0..gram.rows()).map(scale).collect();
    let scaled =
        |vector: &[f64]| -> Vec<f64> { vector.iter().zip(&scales).map(|(entry, scale)| entry * scale).collect() };
    for (line, own) in gram.values_mut().chunks_mut(scales.len()).zip(&scales).filter(|_| is_graded) {
        for (entry, scale) in line.iter_mut().zip(&scales) {
            *entry *= own * scale;
        }
    }
    let trace: f64 = (0..gram.rows()).map(|k| gram.get(k, k)).sum();
    let mut factors = Cholesky::default();
    if !(0..ATTEMPTS).any(|attempt| factors.factor(&gram, LEAST_DAMPING * 10.0_f64.powi(attempt) * trace)) {
        return Ok(Fit { loss: least, has_converged: false });
    }
    for refinement in 0..REFINEMENTS {
        let direction = scaled(&factors.solve(&scaled(&gradient[layer.clone()])));
        let promise = dot(&direction, &gradient[layer.clone()]) / 4.0;
        if refinement > 0 && promise < CONVERGED * least {
            return Ok(Fit { loss: least, has_converged: true });
        }
        let mut trial = weights.clone();
        add_scaled(&mut trial[layer.clone()], -0.5, &direction);
        let value = loss.gradient(&trial, &mut gradient);
        if value.is_nan() || value >= least {
            break;
        }
        least = value;
        *weights = trial;
    }
    Ok(Fit { loss: least, has_converged: false })
}
