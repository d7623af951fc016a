//! Each [`Extension`] composed of luminal's primitives, to the accuracy of single precision.
//!
//! luminal has five functions of one variable, four of two, and no branch.

use std::f64::consts::{FRAC_2_SQRT_PI, FRAC_PI_2, LN_2, LOG2_E, PI};

use super::operation::{Extension, Primitive};
use super::value::Value::{self, Constant};
use crate::scalar::{Elementary, Real};

impl Value<'_> {
    pub fn composed(extension: Extension, arguments: &[Self]) -> Self {
        let first = arguments[0];
        match extension {
            Extension::Div => first * arguments[1].recip(),
            Extension::Pow => first.composed_power(arguments[1]),
            Extension::Atan2 => Self::composed_angle(first, arguments[1]),
            Extension::Select => Self::composed_select(first, arguments[1], arguments[2]),
            Extension::IfFinite => arguments[1] + first.zero_if_finite(),
            Extension::Apply(function) => first.composed_function(function),
        }
    }

    fn recip(self) -> Self {
        self.unary(Primitive::Recip, f64::recip)
    }

    fn exp2(self) -> Self {
        self.unary(Primitive::Exp2, f64::exp2)
    }

    fn log2(self) -> Self {
        self.unary(Primitive::Log2, f64::log2)
    }

    fn modulo(self, divisor: f64) -> Self {
        self.binary(Constant(divisor), Primitive::Mod, |a, b| a % b)
    }

    /// One where this is less than the other, and zero elsewhere and for NaN.
    pub fn below(self, other: Self) -> Self {
        self.binary(other, Primitive::LessThan, |a, b| f64::from(a < b))
    }

    /// Zero where this is finite, and NaN elsewhere.
    fn zero_if_finite(self) -> Self {
        self.binary(Self::ZERO, Primitive::Mul, |a, b| a * b)
    }

    /// Zero for NaN, and positive elsewhere.
    fn is_number(self) -> Self {
        self.below(Self::ONE) + Self::ZERO.below(self)
    }

    /// This where `mask` is one, and zero where it is zero or this is NaN. A plain product would keep the NaN.
    fn masked(self, mask: Self) -> Self {
        (self * mask).recip().unary(Primitive::DropNan, |value| value.max(f64::NEG_INFINITY)).recip()
    }

    fn sign(self) -> Self {
        Self::ONE + self.below(Self::ZERO) * Constant(-2.0)
    }

    fn magnitude(self) -> Self {
        self * self.sign()
    }

    /// `x (c₀ + c₁x² + c₂x⁴ + …)`.
    fn odd_series(self, coefficients: &[f64]) -> Self {
        self * coefficients.iter().rfold(Self::ZERO, |sum, &coefficient| sum * (self * self) + Constant(coefficient))
    }

    /// The series near zero, where `elsewhere` would cancel.
    fn near_zero(self, coefficients: &[f64], elsewhere: Self) -> Self {
        (Constant(0.04) - self * self).select(self.odd_series(coefficients), elsewhere)
    }

    /// With a small absolute error, but a large relative one near zero.
    pub fn quick_tanh(self) -> Self {
        Self::ONE + Constant(-2.0) / ((self * Constant(2.0 * LOG2_E)).exp2() + Self::ONE)
    }

    /// The tangent of half the angle of the point `(x, self)`, for `x ≥ 0`.
    fn half_tangent(self, x: Self) -> Self {
        self / (x + (x * x + self * self).sqrt())
    }

    fn composed_function(self, function: Elementary) -> Self {
        let cosine_of_inverse = || ((Self::ONE - self) * (Self::ONE + self)).sqrt();
        match function {
            Elementary::Sqrt => self.unary(Primitive::Sqrt, f64::sqrt),
            Elementary::Exp => (self * Constant(LOG2_E)).exp2(),
            Elementary::Ln => self.log2() * Constant(LN_2),
            Elementary::Sin => self.unary(Primitive::Sin, f64::sin),
            Elementary::Cos => (self + Constant(FRAC_PI_2)).sin(),
            Elementary::Tan => self.sin() / self.cos(),
            Elementary::Asin => self.atan2(cosine_of_inverse()),
            Elementary::Acos => cosine_of_inverse().atan2(self),
            Elementary::Atan => self.atan2(Self::ONE),
            Elementary::Sinh => {
                self.near_zero(&[1.0, 1.0 / 6.0, 1.0 / 120.0], (self.exp() - (-self).exp()) * Constant(0.5))
            }
            Elementary::Sech => Self::ONE / self.cosh(),
            Elementary::Asinh => {
                let size = self.magnitude();
                let far = self.sign() * (size + (size * size + Self::ONE).sqrt()).ln();
                self.near_zero(&[1.0, -1.0 / 6.0, 3.0 / 40.0, -15.0 / 336.0], far)
            }
            Elementary::Acosh => (self + ((self - Self::ONE) * (self + Self::ONE)).sqrt()).ln(),
            Elementary::Atanh => {
                let far = Constant(0.5) * ((Self::ONE + self) / (Self::ONE - self)).ln();
                self.near_zero(&[1.0, 1.0 / 3.0, 1.0 / 5.0, 1.0 / 7.0], far)
            }
            // Abramowitz and Stegun, 7.1.26, which is within 1.5e-7.
            Elementary::Erf => {
                let t = Self::ONE / (Self::ONE + Constant(0.3275911) * self.magnitude());
                let series = [1.061405429, -1.453152027, 1.421413741, -0.284496736, 0.254829592];
                let sum = series.into_iter().fold(Self::ZERO, |sum, coefficient| (sum + Constant(coefficient)) * t);
                let near = [1.0, -1.0 / 3.0, 1.0 / 10.0, -1.0 / 42.0].map(|coefficient| coefficient * FRAC_2_SQRT_PI);
                self.near_zero(&near, self.sign() * (Self::ONE - sum * (-(self * self)).exp()))
            }
            Elementary::Cosh => (self.exp() + (-self).exp()) * Constant(0.5),
            Elementary::Tanh => self.near_zero(&[1.0, -1.0 / 3.0, 2.0 / 15.0, -17.0 / 315.0], self.quick_tanh()),
        }
    }

    fn composed_power(self, exponent: Self) -> Self {
        let size = exponent.magnitude();
        let of_minus_one = size.modulo(1.0).select(Constant(f64::NAN), Self::ONE - Constant(2.0) * size.modulo(2.0));
        let power = (exponent * self.magnitude().log2()).exp2() * (-self).select(of_minus_one, Self::ONE);
        size.select(power, Self::ONE)
    }

    fn composed_angle(y: Self, x: Self) -> Self {
        // The point is scaled so that its squares stay in range. An eighth of its angle is within reach of the series.
        let size = x.magnitude() + y.magnitude();
        let eighth = (y / size).half_tangent(x.magnitude() / size).half_tangent(Self::ONE).half_tangent(Self::ONE);
        let on_right = Constant(8.0) * eighth.odd_series(&[1.0, -1.0 / 3.0, 1.0 / 5.0, -1.0 / 7.0, 1.0 / 9.0]);
        size.select(on_right * x.sign() + x.below(Self::ZERO) * y.sign() * Constant(PI), Self::ZERO)
    }

    fn composed_select(test: Self, positive: Self, otherwise: Self) -> Self {
        let first = Self::ZERO.below(test);
        let second = Self::ONE - first;
        let is_number = test.is_number() * (first * positive.is_number() + second * otherwise.is_number());
        positive.masked(first) + otherwise.masked(second) + is_number.recip().zero_if_finite()
    }
}
