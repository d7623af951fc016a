//! What is known of an expression over a box: its range, and how much of it point values could miss.
//!
//! A range alone cannot tell a narrow peak from the overestimate that a long expression piles up. So each function is
//! also asked whether its argument moves by less than the scale on which it is smooth. If all say yes, the expression
//! is close to a polynomial of low degree, however wide its range came out.

use std::f64::consts::FRAC_PI_2;

use super::range::{Interval, ROUNDING, times};
use crate::scalar::Elementary;

/// How far the argument of a wave or an exponential may move: about half a period, or a factor of twenty.
const SMOOTH_SPAN: f64 = 3.0;
/// Chebyshev's interpolant of degree six misses them by `2 (span / 4)⁷ / 7!`, which is all of them at this span.
const LOST_SPAN: f64 = 12.0;
/// A product that may travel this many times its size is a polynomial of high degree, such as `x^12` from 0 to 1.
const SMOOTH_TRAVEL: f64 = 12.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Enclosure {
    /// It holds the value at every point of the box at which the operations that lead to it give finite results.
    pub range: Interval,
    /// About the height of the part that is not smooth on the scale of the box: a jump, a kink, a peak, a layer or a
    /// fast wave. If it is zero, a few points show all there is. It is at most the width of the range.
    pub roughness: f64,
    /// Whether a branch that matters may change within the box, be it of `if`, `abs`, `min`, `max` or `atan2`.
    pub switches: bool,
    /// Whether a function that matters may be singular in the box, or vary on a smaller scale.
    pub steep: bool,
    /// Whether it depends on a closure or a known field. Those count as unbounded, and are trusted to be smooth.
    pub trusted: bool,
    /// About the largest slope times the size of the box.
    travel: f64,
}

impl Enclosure {
    pub(super) const OPAQUE: Self = Self { trusted: true, ..Self::smooth(Interval::UNBOUNDED, 0.0) };

    const fn smooth(range: Interval, travel: f64) -> Self {
        Self { range, roughness: 0.0, switches: false, steep: false, trusted: false, travel }
    }

    pub(super) fn input(range: Interval) -> Self {
        Self::smooth(range, range.width())
    }

    /// A result of two operands, with the flags of both.
    fn joined(self, other: Self, range: Interval, roughness: f64, travel: f64) -> Self {
        Self {
            range,
            roughness: roughness.min(range.width()),
            switches: self.switches || other.switches,
            steep: self.steep || other.steep,
            trusted: self.trusted || other.trusted,
            travel,
        }
    }

    fn all_rough(self) -> Self {
        // What only the allowance for rounding makes wide, like a saturated `tanh`, is flat.
        let width = self.range.width();
        let height = if width.is_finite() && width <= 2.0 * ROUNDING * self.range.magnitude() { 0.0 } else { width };
        Self { roughness: height, travel: height, ..self }
    }

    fn steep_if(self, is_steep: bool) -> Self {
        if is_steep { Self { steep: true, ..self.all_rough() } } else { self }
    }

    fn switching(self) -> Self {
        Self { switches: true, ..self.all_rough() }
    }

    /// A function of this one that has the given range, and is smooth as long as its argument moves by at most `span`.
    fn mapped(self, range: Interval, span: f64) -> Self {
        let width = self.range.width();
        let slope = if width == 0.0 { 0.0 } else { range.width() / width };
        let result = self.joined(self, range, times(slope, self.roughness), times(slope, self.travel));
        result.steep_if(width > span || !slope.is_finite())
    }

    /// An exponential or a wave of this one. Polynomials lose hold of those gradually as the argument moves further.
    fn entire(self, range: Interval) -> Self {
        let result = self.mapped(range, SMOOTH_SPAN);
        let width = self.range.width();
        if width <= SMOOTH_SPAN || width >= LOST_SPAN || !result.roughness.is_finite() {
            return result;
        }
        let missed = (width / LOST_SPAN).powi(7) + self.roughness;
        Self { roughness: result.roughness * missed.min(1.0), ..result }
    }

    pub(super) fn negated(self) -> Self {
        Self { range: -self.range, ..self }
    }

    pub(super) fn sum(self, other: Self) -> Self {
        self.joined(other, self.range + other.range, self.roughness + other.roughness, self.travel + other.travel)
    }

    /// The product rule. The range is given, because that of a square or a quotient is known better.
    fn product_in(self, other: Self, range: Interval) -> Self {
        let rule = |own: f64, others: f64| times(own, other.range.magnitude()) + times(others, self.range.magnitude());
        let travel = rule(self.travel, other.travel);
        let result = self.joined(other, range, rule(self.roughness, other.roughness), travel);
        result.steep_if(travel > SMOOTH_TRAVEL * range.magnitude())
    }

    pub(super) fn product(self, other: Self) -> Self {
        self.product_in(other, self.range * other.range)
    }

    pub(super) fn square(self) -> Self {
        self.product_in(self, self.range.abs() * self.range.abs())
    }

    pub(super) fn quotient(self, divisor: Self) -> Self {
        let reciprocal = divisor.mapped(Interval::point(1.0) / divisor.range, divisor.range.distance_from_zero());
        self.product_in(reciprocal, self.range / divisor.range)
    }

    pub(super) fn apply(self, function: Elementary) -> Self {
        use Elementary::*;
        // The distance to the nearest singularity in the complex plane.
        let span = match function {
            Exp | Sin | Cos | Sinh | Cosh => return self.entire(self.range.apply(function)),
            Sqrt | Ln => self.range.distance_from_zero(),
            Acosh => self.range.low - 1.0,
            Asin | Acos | Atanh => 1.0 - self.range.magnitude(),
            Tan => self.range.apply(Cos).distance_from_zero(),
            Atan | Asinh => self.range.distance_from_zero().hypot(1.0),
            Tanh | Sech | Erf => FRAC_PI_2,
        };
        self.mapped(self.range.apply(function), span)
    }

    pub(super) fn power(self, exponent: Self) -> Self {
        let range = self.range.power(exponent.range);
        if exponent.range.width() > 0.0 {
            let same = exponent.product(self.apply(Elementary::Ln)).apply(Elementary::Exp);
            return same.joined(same, range, same.roughness, same.travel);
        }
        let span = self.range.distance_from_zero() * (SMOOTH_SPAN / exponent.range.magnitude()).min(1.0);
        self.mapped(range, span)
    }

    /// A table of this one, which is linear between ascending places. What is rough is how far it leaves its chord.
    pub(super) fn tabulated(self, [places, values]: [&[f64]; 2]) -> Self {
        let last = places.len() - 1;
        let [low, high] = [self.range.low, self.range.high].map(|end| end.clamp(places[0], places[last]));
        let [first, after] = [low, high].map(|end| places.partition_point(|&place| place <= end).clamp(1, last));
        let between = |x: f64, [a, b]: [f64; 2], [from, to]: [f64; 2]| from + (x - a) / (b - a) * (to - from);
        let ends = [(low, first), (high, after)]
            .map(|(end, next)| between(end, [places[next - 1], places[next]], [values[next - 1], values[next]]));
        let mut range = Interval::new(ends[0], ends[1]);
        let mut roughness = 0.0_f64;
        for row in first..after {
            range = range.hull(Interval::point(values[row]));
            roughness = roughness.max((values[row] - between(places[row], [low, high], ends)).abs());
        }
        let kinked = Self { switches: roughness > 0.0, ..self };
        kinked.joined(kinked, range, roughness, range.width())
    }

    pub(super) fn angle(self, x: Self) -> Self {
        let radius = self.range.distance_from_zero().hypot(x.range.distance_from_zero());
        let turn = |length: f64| times(length, 1.0 / radius);
        let range = self.range.angle(x.range);
        let result = self.joined(x, range, turn(self.roughness + x.roughness), turn(self.travel + x.travel));
        let result = result.steep_if(self.range.width().max(x.range.width()) > radius);
        if self.range.meets_cut(x.range) { result.switching() } else { result }
    }

    /// `positive` where this is above zero, and `otherwise` elsewhere. `range` holds the result if both may be taken.
    pub(super) fn select(self, positive: Self, otherwise: Self, range: Interval) -> Self {
        let chosen = if self.range.low > 0.0 {
            positive
        } else if self.range.high <= 0.0 {
            otherwise
        } else {
            positive.joined(otherwise, range, 0.0, 0.0).switching()
        };
        Self { trusted: chosen.trusted || self.trusted, ..chosen }
    }
}
