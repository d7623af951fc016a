//! Dual numbers: every derivative of a statement comes from the rules in this file.

use std::ops::{Add, Div, Mul, Neg, Sub};

use num_traits::Zero;

use super::{Elementary, Primitives, Real, derive_operators};

/// A value with its derivative in one direction. Nest it for higher derivatives.
///
/// ```
/// use residuum::{Dual, Real};
///
/// let x = Dual::new(3.0, 1.0);
/// assert_eq!((x * x).derivative, 6.0);
/// assert_eq!(x.ln().derivative, 1.0 / 3.0);
/// ```
///
/// It implements `num_traits::Float`, so it also differentiates code that knows nothing of this crate, and can be the
/// entry of a `nalgebra` matrix:
///
/// ```
/// use residuum::Dual;
/// use residuum::num_traits::Float;
///
/// fn softplus<F: Float>(x: F) -> F {
///     x.exp().ln_1p()
/// }
/// assert_eq!(softplus(Dual::new(0.0, 1.0)).derivative, 0.5);
/// ```
///
/// Dual numbers are ordered by their values, and then by their derivatives. So where a comparison is a tie, code takes
/// the branch that it would take just beyond, and its derivative is the one-sided one.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Dual<S> {
    /// The value.
    pub value: S,
    /// The derivative.
    pub derivative: S,
}

impl<S> Dual<S> {
    /// A value with its derivative.
    pub fn new(value: S, derivative: S) -> Self {
        Self { value, derivative }
    }
}

impl<S: Real> Add for Dual<S> {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self::new(self.value + other.value, self.derivative + other.derivative)
    }
}

impl<S: Real> Sub for Dual<S> {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self::new(self.value - other.value, self.derivative - other.derivative)
    }
}

impl<S: Real> Mul for Dual<S> {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        Self::new(self.value * other.value, self.derivative * other.value + self.value * other.derivative)
    }
}

impl<S: Real> Div for Dual<S> {
    type Output = Self;
    fn div(self, other: Self) -> Self {
        let quotient = self.value / other.value;
        Self::new(quotient, (self.derivative - quotient * other.derivative) / other.value)
    }
}

impl<S: Real> Neg for Dual<S> {
    type Output = Self;
    fn neg(self) -> Self {
        Self::new(-self.value, -self.derivative)
    }
}

impl<S: Real> Zero for Dual<S> {
    fn zero() -> Self {
        Self::new(S::zero(), S::zero())
    }

    fn is_zero(&self) -> bool {
        self.value.is_zero() && self.derivative.is_zero()
    }
}

derive_operators!([S: Real] Dual<S>);

impl<S: Real> Real for Dual<S> {}

impl<S: Real> Primitives for Dual<S> {
    fn of(value: f64) -> Self {
        Self::new(S::constant(value), S::zero())
    }

    fn apply(self, function: Elementary) -> Self {
        let value = self.value.apply(function);
        Self::new(value, function.slope(self.value, value) * self.derivative)
    }

    fn power(self, exponent: Self) -> Self {
        let base = self.value;
        let power = exponent.value;
        let zero = S::zero();
        let value = base.powf(power);
        // The guards keep a constant exponent from turning a base of zero or below into NaN.
        let by_base = power.abs().select(power * base.powf(power - S::one()), zero);
        let by_exponent = base.select(value * base.ln(), zero);
        Self::new(value, by_base * self.derivative + by_exponent * exponent.derivative)
    }

    fn angle(y: Self, x: Self) -> Self {
        let turn = x.value * y.derivative - y.value * x.derivative;
        Self::new(y.value.atan2(x.value), turn / (x.value * x.value + y.value * y.value))
    }

    fn choose(test: Self, positive: Self, otherwise: Self) -> Self {
        Self::new(
            test.value.select(positive.value, otherwise.value),
            test.value.select(positive.derivative, otherwise.derivative),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn every_function<S: Real>(x: S) -> [S; 23] {
        let c = S::constant;
        let square = x * x;
        [
            x.sqrt(),
            x.exp(),
            x.ln(),
            x.sin(),
            x.cos(),
            x.tan(),
            x.asin(),
            x.acos(),
            x.atan(),
            x.sinh(),
            x.cosh(),
            x.tanh(),
            x.apply(Elementary::Sech),
            x.apply(Elementary::Asinh),
            (x + c(2.0)).apply(Elementary::Acosh),
            x.apply(Elementary::Atanh),
            x.apply(Elementary::Erf),
            x.powf(x),
            (-x).powf(c(3.0)),
            square.atan2(-x),
            (c(0.1) - x).abs(),
            x.min(square) / x.max(square),
            (-x).select((-x).sqrt(), square),
        ]
    }

    #[test]
    fn derivatives_match_finite_differences() {
        let x = 0.4;
        let h = 1e-4;
        let nested = every_function(Dual::new(Dual::new(x, 1.0), Dual::new(1.0, 0.0)));
        let [below, at, above] = [x - h, x, x + h].map(every_function);
        for (k, dual) in nested.iter().enumerate() {
            approx::assert_abs_diff_eq!(dual.value.derivative, (above[k] - below[k]) / (2.0 * h), epsilon = 1e-6);
            let second = (above[k] - 2.0 * at[k] + below[k]) / (h * h);
            approx::assert_abs_diff_eq!(dual.derivative.derivative, second, epsilon = 1e-5);
        }
    }
}
