//! The `Real` trait and its floating-point implementations.

use std::f64::consts::FRAC_2_SQRT_PI;
use std::iter::{Product, Sum};
use std::ops::{AddAssign, Div, DivAssign, MulAssign, Neg, Sub, SubAssign};

use num_traits::{One, Zero};

use super::Dual;

/// What a scalar has to provide beyond arithmetic. Private, which seals [`Real`].
pub(crate) trait Primitives: Sized {
    fn of(value: f64) -> Self;
    fn apply(self, function: Elementary) -> Self;
    fn power(self, exponent: Self) -> Self;
    fn angle(y: Self, x: Self) -> Self;
    fn choose(test: Self, positive: Self, otherwise: Self) -> Self;
}

macro_rules! real {
    ($($variant:ident $method:ident $doc:literal,)* ; $($further:ident $name:ident $function:expr,)*) => {
        /// A smooth function of one variable.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(crate) enum Elementary {
            $($variant,)*
            $($further,)*
        }

        impl Elementary {
            pub(crate) const NAMED: &[(Self, &str)] =
                &[$((Self::$variant, stringify!($method)),)* $((Self::$further, stringify!($name)),)*];
        }

        /// A scalar that an equation can be evaluated in: `f32`, `f64` or a [`Dual`] of any of them.
        ///
        /// It has no comparison and no conversion to `f64`, because the solvers also evaluate an equation in a scalar
        /// that records a graph. Branch with [`select`](Self::select), and not with `is_zero`, which in that scalar
        /// holds only for the constant zero. Addition and multiplication come with `Zero` and `One`. The trait is
        /// sealed.
        #[expect(private_bounds, reason = "the private supertrait seals this one")]
        pub trait Real:
            Primitives
            + Copy
            + Zero
            + One
            + Sub<Output = Self>
            + Div<Output = Self>
            + Neg<Output = Self>
            + AddAssign
            + SubAssign
            + MulAssign
            + DivAssign
            + Sum
            + Product
        {
            /// A number that depends on nothing.
            fn constant(value: f64) -> Self {
                Self::of(value)
            }

            /// `positive` where `self > 0` and `otherwise` elsewhere. The other one has no effect, even if it is NaN.
            fn select(self, positive: Self, otherwise: Self) -> Self {
                Self::choose(self, positive, otherwise)
            }

            /// `self` to the power `exponent`.
            fn powf(self, exponent: Self) -> Self {
                self.power(exponent)
            }

            /// The angle of the point `(x, self)`, from -π to π.
            fn atan2(self, x: Self) -> Self {
                Self::angle(self, x)
            }

            /// The absolute value.
            fn abs(self) -> Self {
                (-self).select(-self, self)
            }

            /// The smaller of the two.
            fn min(self, other: Self) -> Self {
                (self - other).select(other, self)
            }

            /// The larger of the two.
            fn max(self, other: Self) -> Self {
                (other - self).select(other, self)
            }

            $(
                #[doc = $doc]
                fn $method(self) -> Self {
                    self.apply(Elementary::$variant)
                }
            )*
        }

        /// Both [`Real`] and `num_traits::Float` have these methods. Being the type's own, they can be called whichever
        /// of the two is in scope, and they are those of `Real`.
        impl<S: Real> Dual<S> {
            $(
                #[doc = $doc]
                pub fn $method(self) -> Self {
                    Real::$method(self)
                }
            )*

            /// The absolute value.
            pub fn abs(self) -> Self {
                Real::abs(self)
            }

            real!(@of_two powf "`self` to the power `other`.");
            real!(@of_two atan2 "The angle of the point `(other, self)`, from -π to π.");
            real!(@of_two min "The one with the smaller value, or `self` if they have the same.");
            real!(@of_two max "The one with the larger value, or `self` if they have the same.");
        }

        real!(@float f32, $($variant $method)*; $($further $function,)*);
        real!(@float f64, $($variant $method)*; $($further $function,)*);
    };
    (@of_two $method:ident $doc:literal) => {
        #[doc = $doc]
        pub fn $method(self, other: Self) -> Self {
            Real::$method(self, other)
        }
    };
    (@float $float:ty, $($variant:ident $method:ident)*; $($further:ident $function:expr,)*) => {
        impl Real for $float {}

        impl Primitives for $float {
            #[inline]
            fn of(value: f64) -> Self {
                value as Self
            }

            #[inline]
            fn apply(self, function: Elementary) -> Self {
                match function {
                    $(Elementary::$variant => <$float>::$method(self),)*
                    $(Elementary::$further => $function(f64::from(self)) as Self,)*
                }
            }

            #[inline]
            fn power(self, exponent: Self) -> Self {
                <$float>::powf(self, exponent)
            }

            #[inline]
            fn angle(y: Self, x: Self) -> Self {
                <$float>::atan2(y, x)
            }

            #[inline]
            fn choose(test: Self, positive: Self, otherwise: Self) -> Self {
                match test {
                    _ if test.is_nan() => test,
                    _ if test > 0.0 => positive,
                    _ => otherwise,
                }
            }
        }
    };
}

real! {
    Sqrt sqrt "The square root.",
    Exp exp "The exponential.",
    Ln ln "The natural logarithm.",
    Sin sin "The sine.",
    Cos cos "The cosine.",
    Tan tan "The tangent.",
    Asin asin "The inverse sine.",
    Acos acos "The inverse cosine.",
    Atan atan "The inverse tangent.",
    Sinh sinh "The hyperbolic sine.",
    Cosh cosh "The hyperbolic cosine.",
    Tanh tanh "The hyperbolic tangent.",
    // These are no methods of `Real`, where they would clash with those of `num_traits::Float`.
    ;
    Sech sech sech,
    Asinh asinh f64::asinh,
    Acosh acosh f64::acosh,
    Atanh atanh f64::atanh,
    Erf erf libm::erf,
}

fn sech(x: f64) -> f64 {
    x.cosh().recip()
}

impl Elementary {
    /// The derivative at `x`, where the function has the given value.
    pub(crate) fn slope<S: Real>(self, x: S, value: S) -> S {
        let one = S::one();
        match self {
            Self::Sqrt => S::constant(0.5) / value,
            Self::Exp => value,
            Self::Ln => one / x,
            Self::Sin => x.cos(),
            Self::Cos => -x.sin(),
            Self::Tan => one + value * value,
            Self::Asin => one / (one - x * x).sqrt(),
            Self::Acos => -one / (one - x * x).sqrt(),
            Self::Atan => one / (one + x * x),
            Self::Sinh => x.cosh(),
            Self::Cosh => x.sinh(),
            Self::Tanh => one - value * value,
            Self::Sech => -value * x.tanh(),
            Self::Asinh => one / (x * x + one).sqrt(),
            Self::Acosh => one / (x * x - one).sqrt(),
            Self::Atanh => one / (one - x * x),
            Self::Erf => S::constant(FRAC_2_SQRT_PI) * (-(x * x)).exp(),
        }
    }
}
