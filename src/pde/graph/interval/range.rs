//! Closed intervals of real numbers, and the ranges of the language's functions over them.
//!
//! Rounding to nearest is monotonic, so arithmetic on the ends encloses what `f64` gives at every point between them.
//! The elementary functions promise no such thing, and their ranges are widened by a few units in the last place.

use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::ops::{Add, Div, Mul, Neg, Sub};

use crate::scalar::{Elementary, Primitives};

/// More than the relative error of the elementary functions in any usual library.
pub(super) const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// The numbers from `low` to `high`. An end may be infinite, and is never NaN.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const UNBOUNDED: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    /// The numbers between two ends in either order. If one is NaN, nothing is known.
    pub fn new(a: f64, b: f64) -> Self {
        match (a <= b, b < a) {
            (true, _) => Self { low: a, high: b },
            (_, true) => Self { low: b, high: a },
            _ => Self::UNBOUNDED,
        }
    }

    pub fn point(value: f64) -> Self {
        Self::new(value, value)
    }

    pub fn hull(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    pub fn width(self) -> f64 {
        if self.low == self.high { 0.0 } else { self.high - self.low }
    }

    /// The largest absolute value.
    pub fn magnitude(self) -> f64 {
        self.high.max(-self.low)
    }

    /// The smallest absolute value.
    pub fn distance_from_zero(self) -> f64 {
        self.low.max(-self.high).max(0.0)
    }

    pub(super) fn abs(self) -> Self {
        Self { low: self.distance_from_zero(), high: self.magnitude() }
    }

    fn widened(self) -> Self {
        let low = self.low * (1.0 - ROUNDING.copysign(self.low));
        let high = self.high * (1.0 + ROUNDING.copysign(self.high));
        Self { low, high }
    }

    /// The range of a function that is monotonic in each argument.
    fn over_corners(self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        let along = |a: f64| Self::new(function(a, other.low), function(a, other.high));
        along(self.low).hull(along(self.high))
    }

    /// Whether it may hold `phase` plus a multiple of `period`.
    fn meets(self, phase: f64, period: f64) -> bool {
        let slack = ROUNDING * (1.0 + self.magnitude());
        ((self.low - slack - phase) / period).ceil() <= ((self.high + slack - phase) / period).floor()
    }

    /// The range over the part of the interval where the function is defined.
    pub(super) fn apply(self, function: Elementary) -> Self {
        use Elementary::*;
        let monotonic = |low: f64, high: f64| Self::new(low.apply(function), high.apply(function)).widened();
        let wave = |crest: f64| {
            let ends = monotonic(self.low, self.high);
            let low = if self.meets(crest + PI, TAU) { -1.0 } else { ends.low.max(-1.0) };
            let high = if self.meets(crest, TAU) { 1.0 } else { ends.high.min(1.0) };
            Self { low, high }
        };
        match function {
            Exp | Atan | Sinh | Tanh | Asinh | Erf => monotonic(self.low, self.high),
            Sqrt | Ln => monotonic(self.low.max(0.0), self.high),
            Acosh => monotonic(self.low.max(1.0), self.high),
            Asin | Acos | Atanh => monotonic(self.low.max(-1.0), self.high.min(1.0)),
            Cosh | Sech => monotonic(self.distance_from_zero(), self.magnitude()),
            Sin => wave(FRAC_PI_2),
            Cos => wave(0.0),
            Tan if self.meets(FRAC_PI_2, PI) => Self::UNBOUNDED,
            Tan => monotonic(self.low, self.high),
        }
    }

    pub(super) fn power(self, exponent: Self) -> Self {
        let of_size = |base: Self| base.abs().over_corners(exponent, f64::powf).widened();
        // A negative base has whole powers only.
        let has_whole_exponent = exponent.low.ceil() <= exponent.high;
        if self.low < 0.0 && has_whole_exponent {
            let size = of_size(self);
            let is_even = exponent.width() == 0.0 && exponent.low % 2.0 == 0.0;
            let is_negative = exponent.width() == 0.0 && self.high < 0.0;
            return match (is_even, is_negative) {
                (true, _) => size,
                (false, true) => -size,
                (false, false) => size.hull(-size),
            };
        }
        if self.high < 0.0 { Self::UNBOUNDED } else { of_size(Self { low: self.low.max(0.0), ..self }) }
    }

    /// Whether the box of points `(x, self)` touches the ray on which their angle jumps.
    pub(super) fn meets_cut(self, x: Self) -> bool {
        self.contains(0.0) && x.low <= 0.0
    }

    pub(super) fn angle(self, x: Self) -> Self {
        if self.meets_cut(x) { Self::new(-PI, PI) } else { self.over_corners(x, f64::atan2).widened() }
    }
}

/// The product of two ends or sizes. An infinite one stands for large numbers, which zero times is zero.
pub(super) fn times(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 { 0.0 } else { a * b }
}

impl Neg for Interval {
    type Output = Self;
    fn neg(self) -> Self {
        Self { low: -self.high, high: -self.low }
    }
}

impl Add for Interval {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self::new(self.low + other.low, self.high + other.high)
    }
}

impl Sub for Interval {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Interval {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        self.over_corners(other, times)
    }
}

impl Div for Interval {
    type Output = Self;
    fn div(self, divisor: Self) -> Self {
        if divisor.low < 0.0 && divisor.high > 0.0 || divisor.magnitude() == 0.0 {
            return Self::UNBOUNDED;
        }
        // An end at zero gets the sign of the rest of the interval.
        let sign = if divisor.high > 0.0 { 1.0 } else { -1.0 };
        self.over_corners(divisor, |a, b| if a == 0.0 { 0.0 } else { a / b.copysign(sign) })
    }
}
