//! The activations and their derivatives, as a graph.

use std::array::from_fn;
use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use super::value::Value::{self, Constant};
use crate::network::Activation;
use crate::scalar::{Elementary, Primitives, Real};

/// A function and its first five derivatives: jets take four, and the reverse pass one more. Those that nothing reads
/// are dropped from the graph.
pub(super) type Derivatives<'b> = [Value<'b>; 6];

/// Without an activation, those of the identity.
pub(super) fn derivatives(activation: Option<Activation>, x: Value<'_>) -> Derivatives<'_> {
    let padded = |first: &[_]| from_fn(|order| first.get(order).copied().unwrap_or(Value::ZERO));
    let Some(activation) = activation else { return padded(&[x, Value::ONE]) };
    // Composed of primitives, a branch takes some twenty operations.
    let step = if x.is_extended() { x.select(Value::ONE, Value::ZERO) } else { Value::ZERO.below(x) };
    let ramp = if x.is_extended() { x.select(x, Value::ZERO) } else { x * step };
    match activation {
        Activation::Tanh => tanh(x),
        Activation::Sine => [x.sin(), x.cos(), -x.sin(), -x.cos(), x.sin(), x.cos()],
        Activation::Elu => {
            let exp = (x - ramp).exp();
            let higher = exp - step;
            [ramp + (exp - Value::ONE), exp, higher, higher, higher, higher]
        }
        Activation::Relu => padded(&[ramp, step]),
        Activation::CubicRelu => {
            padded(&[ramp * ramp * ramp, ramp * ramp * Constant(3.0), ramp * Constant(6.0), step * Constant(6.0)])
        }
        Activation::Sigmoid => sigmoid(x),
        Activation::Silu => times_x(x, sigmoid(x)),
        Activation::Gelu => times_x(x, normal_distribution(x)),
    }
}

fn tanh(x: Value<'_>) -> Derivatives<'_> {
    let value = if x.is_extended() { x.tanh() } else { x.quick_tanh() };
    let slope = Value::ONE - value * value;
    let both = value * slope;
    [
        value,
        slope,
        both * Constant(-2.0),
        slope * (slope * Constant(-6.0) + Constant(4.0)),
        both * (slope * Constant(24.0) + Constant(-8.0)),
        slope * (value * both * Constant(-120.0) + Constant(16.0)),
    ]
}

/// `(1 + tanh(x / 2)) / 2`.
fn sigmoid(x: Value<'_>) -> Derivatives<'_> {
    let mut of_half = tanh(x * Constant(0.5));
    of_half[0] += Value::ONE;
    from_fn(|order| of_half[order] * Constant(0.5_f64.powi(order as i32 + 1)))
}

fn normal_distribution(x: Value<'_>) -> Derivatives<'_> {
    let mut all = [Value::ZERO; 6];
    all[0] = Constant(0.5) * (Value::ONE + (x * Constant(FRAC_1_SQRT_2)).apply(Elementary::Erf));
    all[1] = (Constant(-0.5) * x * x).exp() * Constant(TAU.powf(-0.5));
    // The recurrence of Hermite's polynomials.
    for order in 2..all.len() {
        all[order] = -x * all[order - 1] + Constant(2.0 - order as f64) * all[order - 2];
    }
    all
}

/// Leibniz's rule.
fn times_x<'b>(x: Value<'b>, factor: Derivatives<'b>) -> Derivatives<'b> {
    from_fn(|order| x * factor[order] + Constant(order as f64) * factor[order.saturating_sub(1)])
}
