//! Complex numbers over any scalar. A statement computes in them, and hands the solvers their two parts.

use std::f64::consts::FRAC_PI_2;
use std::ops::{Add, Div, Mul, Neg, Sub};

use num_traits::{One, Zero};

use super::{Dual, Elementary, Primitives, Real, derive_operators};

/// It counts as a [`Real`], so that the operations on vectors and matrices serve it too. Functions have their
/// principal values.
#[derive(Clone, Copy, Debug)]
pub struct ComplexOf<S> {
    re: S,
    im: S,
}

impl<S: Real> ComplexOf<S> {
    /// From its two parts.
    pub fn new(re: S, im: S) -> Self {
        Self { re, im }
    }

    /// A real number.
    pub fn real(re: S) -> Self {
        Self::new(re, S::zero())
    }

    /// The real part for zero, and the imaginary part for one.
    pub fn part(self, index: usize) -> S {
        [self.re, self.im][index]
    }

    /// The complex conjugate.
    #[must_use]
    pub fn conjugate(self) -> Self {
        Self::new(self.re, -self.im)
    }

    fn squared_modulus(self) -> S {
        self.re * self.re + self.im * self.im
    }

    fn polar(modulus: S, angle: S) -> Self {
        Self::new(modulus * angle.cos(), modulus * angle.sin())
    }

    fn times_i(self) -> Self {
        Self::new(-self.im, self.re)
    }

    /// `f(iz) / i`, which makes a circular function of an odd hyperbolic one.
    fn circular(self, hyperbolic: Elementary) -> Self {
        -self.times_i().apply(hyperbolic).times_i()
    }
}

impl<S: Real> ComplexOf<Dual<S>> {
    /// The derivatives of the two parts.
    pub fn derivative(self) -> ComplexOf<S> {
        ComplexOf::new(self.re.derivative, self.im.derivative)
    }
}

impl<S: Real> Add for ComplexOf<S> {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self::new(self.re + other.re, self.im + other.im)
    }
}

impl<S: Real> Sub for ComplexOf<S> {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self::new(self.re - other.re, self.im - other.im)
    }
}

impl<S: Real> Mul for ComplexOf<S> {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        Self::new(self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re)
    }
}

impl<S: Real> Div for ComplexOf<S> {
    type Output = Self;
    fn div(self, other: Self) -> Self {
        if other.im.is_zero() {
            return Self::new(self.re / other.re, self.im / other.re);
        }
        self * other.conjugate() / Self::real(other.squared_modulus())
    }
}

impl<S: Real> Neg for ComplexOf<S> {
    type Output = Self;
    fn neg(self) -> Self {
        // A negative zero would put a negative real number on the other side of the cut.
        Self::zero() - self
    }
}

impl<S: Real> Zero for ComplexOf<S> {
    fn zero() -> Self {
        Self::real(S::zero())
    }

    fn is_zero(&self) -> bool {
        self.re.is_zero() && self.im.is_zero()
    }
}

derive_operators!([S: Real] ComplexOf<S>);

impl<S: Real> Real for ComplexOf<S> {}

impl<S: Real> Primitives for ComplexOf<S> {
    fn of(value: f64) -> Self {
        Self::real(S::constant(value))
    }

    fn apply(self, function: Elementary) -> Self {
        let Self { re, im } = self;
        let one = Self::one();
        let half = Self::of(0.5);
        match function {
            Elementary::Exp => Self::polar(re.exp(), im),
            Elementary::Ln => Self::new(half.re * self.squared_modulus().ln(), (im + S::zero()).atan2(re)),
            Elementary::Sqrt => self.power(half),
            Elementary::Sinh => Self::new(re.sinh() * im.cos(), re.cosh() * im.sin()),
            Elementary::Cosh => Self::new(re.cosh() * im.cos(), re.sinh() * im.sin()),
            Elementary::Tanh => Self::new(re.tanh(), im.tan()) / Self::new(one.re, re.tanh() * im.tan()),
            Elementary::Sech => one / self.cosh(),
            Elementary::Sin => self.circular(Elementary::Sinh),
            Elementary::Cos => self.times_i().cosh(),
            Elementary::Tan => self.circular(Elementary::Tanh),
            Elementary::Asinh => (self + (self * self + one).sqrt()).ln(),
            Elementary::Acosh => (self + (self + one).sqrt() * (self - one).sqrt()).ln(),
            Elementary::Atanh => half * ((one + self).ln() - (one - self).ln()),
            Elementary::Asin => self.circular(Elementary::Asinh),
            Elementary::Acos => Self::of(FRAC_PI_2) - self.asin(),
            Elementary::Atan => self.circular(Elementary::Atanh),
            // `pde!` refuses it, as it does `atan2`.
            Elementary::Erf => Self::of(f64::NAN),
        }
    }

    fn power(self, exponent: Self) -> Self {
        Self::choose(Self::real(self.squared_modulus()), (exponent * self.ln()).exp(), Self::zero())
    }

    fn angle(_: Self, _: Self) -> Self {
        Self::of(f64::NAN)
    }

    fn choose(test: Self, positive: Self, otherwise: Self) -> Self {
        Self::new(test.re.select(positive.re, otherwise.re), test.re.select(positive.im, otherwise.im))
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{Complex, ComplexField};

    use super::*;

    #[test]
    fn the_functions_have_their_principal_values() {
        for (re, im) in [(0.3, 0.4), (-1.7, 0.2), (-0.6, -2.1), (1.4, -0.9)] {
            let z = Complex::<f64>::new(re, im);
            let expected = [z.sqrt(), z.exp(), z.ln(), z.sin(), z.cos(), z.tan(), z.asin(), z.acos(), z.atan()];
            let hyperbolic = [z.sinh(), z.cosh(), z.tanh(), z.cosh().inv(), z.asinh(), z.acosh(), z.atanh()];
            for (&(function, name), expected) in Elementary::NAMED.iter().zip(expected.into_iter().chain(hyperbolic)) {
                let found = ComplexOf::new(re, im).apply(function);
                assert!((Complex::new(found.re, found.im) - expected).modulus() < 1e-13, "{name}({z}) = {found:?}");
            }
        }
    }
}
