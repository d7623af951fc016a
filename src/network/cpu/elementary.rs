//! Vectorised activations and their derivatives, accurate to a few units in the last place.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_PI, FRAC_2_SQRT_PI, FRAC_PI_2, LN_2, LOG2_E};

use super::simd::{Float, Vector};
use crate::network::Activation;

/// The activation and its first three derivatives. The first two of the four are NaN where `x` is not finite.
#[inline(always)]
pub(super) fn derivatives<V: Vector>(activation: Activation, x: V) -> [V; 4] {
    let zero = x.constant(0.0);
    let one = x.constant(1.0);
    // Adding `0 * x` restores the NaN that a clamp or a comparison has dropped.
    match activation {
        Activation::Tanh => {
            let value = x.mul_add(zero, tanh(x));
            let slope = tanh_slope(value);
            [value, slope, x.constant(-2.0) * value * slope, slope * slope.mul_add(x.constant(-6.0), x.constant(4.0))]
        }
        Activation::Sine => {
            let (sin, cos) = sin_cos(x);
            [sin, cos, zero - sin, zero - cos]
        }
        Activation::Elu => {
            let (exp, exp_m1) = exp_and_exp_m1(x.min(zero));
            let higher = x.if_positive(zero, exp);
            [x.mul_add(zero, x.if_positive(x, exp_m1)), x.mul_add(zero, exp), higher, higher]
        }
        Activation::Relu => [x.mul_add(zero, x.max(zero)), x.mul_add(zero, x.if_positive(one, zero)), zero, zero],
        Activation::CubicRelu => {
            let ramp = x.mul_add(zero, x.max(zero));
            let six = x.constant(6.0);
            [ramp * ramp * ramp, x.constant(3.0) * ramp * ramp, six * ramp, x.if_positive(six, zero)]
        }
        Activation::Sigmoid | Activation::Silu => {
            let [value, slope, second, third, ..] = sigmoid(x);
            if activation == Activation::Sigmoid {
                return [value, slope, second, third];
            }
            [
                x * value,
                x.mul_add(slope, value),
                x.mul_add(second, slope + slope),
                x.mul_add(third, x.constant(3.0) * second),
            ]
        }
        Activation::Gelu => {
            let mut lanes = [x.raw()];
            normal_distribution::<V::Float>(bytemuck::cast_slice_mut(&mut lanes));
            let below = x.mul_add(zero, V::new(x.simd(), lanes[0]));
            let (x_near, density) = normal_density(x);
            let square = x_near * x_near;
            [
                x * below,
                x_near.mul_add(density, below),
                polynomial(square, &[2.0, -1.0]) * density,
                x_near * polynomial(square, &[-4.0, 1.0]) * density,
            ]
        }
    }
}

/// The fourth and fifth derivative of the activation, from its argument and the three before them.
#[inline(always)]
pub(super) fn further_derivatives<V: Vector>(activation: Activation, x: V, [slope, second, third]: [V; 3]) -> [V; 2] {
    let zero = slope.constant(0.0);
    match activation {
        // These follow from `σ‴ = 4σ′ - 6σ′²`.
        Activation::Tanh => {
            let factor = slope.mul_add(slope.constant(-12.0), slope.constant(4.0));
            [second * factor, third.mul_add(factor, slope.constant(-12.0) * second * second)]
        }
        Activation::Sine => [zero - second, zero - third],
        Activation::Elu => [third, third],
        Activation::Sigmoid | Activation::Silu => {
            let [.., third, fourth, fifth] = sigmoid(x);
            if activation == Activation::Sigmoid {
                return [fourth, fifth];
            }
            [x.mul_add(fourth, x.constant(4.0) * third), x.mul_add(fifth, x.constant(5.0) * fourth)]
        }
        Activation::Gelu => {
            let (x, density) = normal_density(x);
            [polynomial(x * x, &[-4.0, 7.0, -1.0]) * density, x * polynomial(x * x, &[18.0, -11.0, 1.0]) * density]
        }
        Activation::Relu | Activation::CubicRelu => [zero, zero],
    }
}

/// The logistic function and its first five derivatives, from `σ′ = σ(1 - σ)`.
#[inline(always)]
fn sigmoid<V: Vector>(x: V) -> [V; 6] {
    let one = x.constant(1.0);
    let (tail, _) = exp_and_exp_m1(x.constant(0.0) - x.abs());
    let larger = x.mul_add(x.constant(0.0), one / (one + tail));
    let value = x.if_positive(larger, tail * larger);
    let slope = tail * larger * larger;
    let second = slope * (one - value - value);
    let third = slope * slope.mul_add(x.constant(-6.0), one);
    let factor = slope.mul_add(x.constant(-12.0), one);
    [value, slope, second, third, second * factor, third.mul_add(factor, x.constant(-12.0) * second * second)]
}

/// The argument, held to where its powers are finite, and the density there.
#[inline(always)]
fn normal_density<V: Vector>(x: V) -> (V, V) {
    let x = x.min(x.constant(40.0)).max(x.constant(-40.0));
    (x, exp_and_exp_m1(x.constant(-0.5) * x * x).0 * x.constant(FRAC_2_SQRT_PI * FRAC_1_SQRT_2 / 2.0))
}

#[inline(never)]
fn normal_distribution<T: Float>(lanes: &mut [T]) {
    for lane in lanes {
        *lane = T::from_f64(libm::erfc(-lane.to_f64() * FRAC_1_SQRT_2) / 2.0);
    }
}

/// The derivative of tanh where it takes this value.
#[inline(always)]
pub(super) fn tanh_slope<V: Vector>(value: V) -> V {
    (value.constant(1.0) - value) * (value.constant(1.0) + value)
}

#[inline(always)]
fn tanh<V: Vector>(x: V) -> V {
    let one = x.constant(1.0);
    let (power, odd, even) = reduce_exponential(x.min(x.constant(20.0)).max(x.constant(-20.0)));
    let below = power - one;
    let above = power + one;
    below.mul_add(even, above * odd) / above.mul_add(even, below * odd)
}

/// `eˣ` and `eˣ - 1` for `x ≤ 0`. Just short of underflow, `eˣ` becomes zero.
#[inline(always)]
fn exp_and_exp_m1<V: Vector>(x: V) -> (V, V) {
    let least = x.constant(if V::Float::SINGLE { -87.0 } else { -708.0 });
    let (power, odd, even) = reduce_exponential(x.max(least) * x.constant(0.5));
    let excess = power * ((odd + odd) / (even - odd));
    ((x - least).if_positive(excess + power, x.constant(0.0)), excess + (power - x.constant(1.0)))
}

/// `(2ᵏ, p, q)` with `e²ˣ = 2ᵏ (q + p) / (q - p)`.
///
/// Here `p / q` is a convergent of Lambert's continued fraction for the tanh of `x - k ln(2) / 2`. Keeping the fraction
/// apart leaves the caller a single division, and no cancellation near zero.
#[inline(always)]
fn reduce_exponential<V: Vector>(x: V) -> (V, V, V) {
    let [high, middle, low] = const { split(LN_2 / 2.0, 1.1595234069231498e-17, V::Float::SINGLE) };
    let k = x.round_product(2.0 * LOG2_E);
    let rest = k.mul_add(x.constant(-(middle + low)), k.mul_add(x.constant(-high), x));
    let (odd, even): (&[f64], &[f64]) = if V::Float::SINGLE {
        (&[1.0, 1.0 / 15.0], &[1.0, 2.0 / 5.0])
    } else {
        (&[1.0, 4.0 / 33.0, 1.0 / 495.0], &[1.0, 5.0 / 11.0, 2.0 / 99.0, 1.0 / 10395.0])
    };
    let square = rest * rest;
    (k.exp2_of_integer(), rest * polynomial(square, odd), polynomial(square, even))
}

#[inline(always)]
fn sin_cos<V: Vector>(x: V) -> (V, V) {
    let k = x.round_product(FRAC_2_PI);
    let mut rest = x;
    for part in const { split(FRAC_PI_2, 6.123233995736766e-17, V::Float::SINGLE) } {
        rest = k.mul_add(x.constant(-part), rest);
    }
    let square = rest * rest;
    let terms = if V::Float::SINGLE { 5 } else { 9 };
    let sin = (rest * square).mul_add(polynomial(square, &const { taylor(1) }[1..terms]), rest);
    let cos = polynomial(square, &const { taylor(0) }[..terms]);
    // The sine and cosine of a whole number of quarter turns, from -2 to 2.
    let turns = k.round_product(0.25).mul_add(x.constant(-4.0), k);
    let turn_sin = turns * (x.constant(2.0) - turns.abs());
    let turn_cos = x.constant(1.0) - turns.abs();
    let (mut sin, mut cos) = ([(turn_sin * cos + turn_cos * sin).raw()], [(turn_cos * cos - turn_sin * sin).raw()]);

    // Beyond this the products in the reduction are no longer exact.
    let limit = if V::Float::SINGLE { 4e3 } else { 1e6 };
    if x.abs().largest().to_f64() > limit {
        let sin = bytemuck::cast_slice_mut(&mut sin);
        let cos = bytemuck::cast_slice_mut(&mut cos);
        replace_beyond::<V::Float>(limit, bytemuck::cast_slice(&[x.raw()]), sin, cos);
    }
    (V::new(x.simd(), sin[0]), V::new(x.simd(), cos[0]))
}

#[cold]
fn replace_beyond<T: Float>(limit: f64, x: &[T], sin: &mut [T], cos: &mut [T]) {
    for (lane, x) in x.iter().map(|x| x.to_f64()).enumerate().filter(|(_, x)| x.abs() > limit) {
        sin[lane] = T::from_f64(x.sin());
        cos[lane] = T::from_f64(x.cos());
    }
}

/// Horner's rule, with the constant term first in `coefficients`.
#[inline(always)]
fn polynomial<V: Vector>(x: V, coefficients: &[f64]) -> V {
    let degree = coefficients.len() - 1;
    let mut sum = x.constant(coefficients[degree]);
    for power in (0..degree).rev() {
        sum = sum.mul_add(x, x.constant(coefficients[power]));
    }
    sum
}

/// `(-1)ⁿ / (2n + parity)!`: the series of the cosine for parity 0 and of the sine for 1.
const fn taylor(parity: usize) -> [f64; 9] {
    let mut series = [1.0; 9];
    let mut n = 1;
    while n < series.len() {
        series[n] = -series[n - 1] / ((2 * n + parity - 1) * (2 * n + parity)) as f64;
        n += 1;
    }
    series
}

/// Cody and Waite's splitting of `value + tail`: the first two parts are so short that small multiples are exact.
const fn split(value: f64, tail: f64, single: bool) -> [f64; 3] {
    let mask = u64::MAX << (f64::MANTISSA_DIGITS - if single { 12 } else { 30 });
    let high = f64::from_bits(value.to_bits() & mask);
    let middle = f64::from_bits((value - high).to_bits() & mask);
    [high, middle, value - high - middle + tail]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::network::cpu::simd::Kernel;
    use crate::network::reference::{ACTIVATIONS, uniform};

    struct Evaluate<'a, T>(Activation, usize, &'a mut [T]);

    impl<T: Float> Kernel<T> for Evaluate<'_, T> {
        #[inline(always)]
        fn run<V: Vector<Float = T>>(self, simd: V::Simd) {
            for raw in bytemuck::cast_slice_mut(self.2) {
                *raw = derivatives(self.0, V::new(simd, *raw))[self.1].raw();
            }
        }
    }

    /// Pairs of an argument, rounded to `T`, and the derivative there, from each instruction set.
    fn evaluate<T: Float>(activation: Activation, order: usize, arguments: &[f64]) -> Vec<(f64, f64)> {
        let arguments: Vec<T> = arguments.iter().map(|&x| T::from_f64(x)).collect();
        let pairs = super::super::tests::instruction_sets().into_iter().flat_map(|arch| {
            let mut values = arguments.clone();
            Evaluate(activation, order, &mut values).dispatch(arch);
            arguments.iter().zip(values).map(|(x, value)| (x.to_f64(), value.to_f64()))
        });
        pairs.collect()
    }

    fn check_accuracy<T: Float>(epsilon: f64, least: f64) {
        let scales = [1e-30, 1e-9, 1e-3, 0.3, 1.0, 4.0, 25.0, 800.0, 5e3, 2e6, 1e20];
        let arguments: Vec<f64> =
            scales.iter().flat_map(|s| uniform(4096, 1).into_iter().map(move |x| s * x)).collect();
        let check = |activation, order, exact: fn(f64) -> f64| {
            for (x, value) in evaluate::<T>(activation, order, &arguments) {
                let error = (value - exact(x)).abs();
                assert!(
                    error <= 3.0 * epsilon * exact(x).abs() + least,
                    "{activation}, order {order}, at {x}: {error:e}"
                );
            }
        };
        check(Activation::Tanh, 0, f64::tanh);
        check(Activation::Sine, 0, f64::sin);
        check(Activation::Sine, 1, f64::cos);
        check(Activation::Elu, 0, |x| if x > 0.0 { x } else { x.exp_m1() });
        check(Activation::Elu, 1, |x| x.min(0.0).exp());
    }

    #[test]
    fn relative_errors_are_below_three_epsilons() {
        check_accuracy::<f32>(f32::EPSILON.into(), 2e-38);
        check_accuracy::<f64>(f64::EPSILON, 4e-308);
    }

    #[test]
    fn what_is_not_finite_gives_nan() {
        let arguments = [f64::NAN, f64::INFINITY, -f64::NAN, f64::NEG_INFINITY].repeat(4);
        for (activation, order) in ACTIVATIONS.into_iter().flat_map(|activation| [(activation, 0), (activation, 1)]) {
            let results = [evaluate::<f32>, evaluate::<f64>].map(|evaluate| evaluate(activation, order, &arguments));
            assert!(results.concat().iter().all(|(_, value)| value.is_nan()), "{activation}: {results:?}");
        }
    }
}
