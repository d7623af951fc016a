//! One vocabulary for SIMD vectors of `f32` and `f64`.
//!
//! Whatever handles a [`Vector`] must be `#[inline(always)]` and hold no closure that does: only code inlined into
//! `pulp`'s dispatch is compiled for the instruction set found at run time.

use std::ops::{Add, AddAssign, Div, Mul, Sub};

use bytemuck::Pod;
use pulp::Simd;

/// `f32` or `f64`.
pub(super) trait Float: Pod + Default + Send + Sync + AddAssign {
    const SINGLE: bool = size_of::<Self>() == 4;
    type Vector<S: Simd>: Vector<Float = Self, Simd = S>;

    fn from_f64(value: f64) -> Self;
    fn to_f64(self) -> f64;
}

/// A register of floats, with the proof that the processor has such registers.
pub(super) trait Vector:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    type Float: Float;
    type Simd: Simd;
    /// The vector as it lies in memory.
    type Raw: Pod;
    const LANES: usize = size_of::<Self::Raw>() / size_of::<Self::Float>();

    fn new(simd: Self::Simd, raw: Self::Raw) -> Self;
    fn splat(simd: Self::Simd, value: Self::Float) -> Self;
    fn raw(self) -> Self::Raw;
    fn simd(self) -> Self::Simd;
    /// `self * factor + term`, fused where the processor can.
    fn mul_add(self, factor: Self, term: Self) -> Self;
    /// Unspecified for NaN, as is `max`.
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn abs(self) -> Self;
    /// The largest lane.
    fn largest(self) -> Self::Float;
    /// `positive` in the lanes above zero and `other` in the rest.
    fn if_positive(self, positive: Self, other: Self) -> Self;
    /// `2^self`, for integers that are exponents of normal numbers.
    fn exp2_of_integer(self) -> Self;

    /// A vector of the same kind with `value` in all lanes.
    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        Self::splat(self.simd(), Self::Float::from_f64(value))
    }

    /// The integer nearest to `self * factor`, which must be below 2²² in size.
    #[inline(always)]
    fn round_product(self, factor: f64) -> Self {
        let shift = self.constant(1.5 / if Self::Float::SINGLE { f32::EPSILON.into() } else { f64::EPSILON });
        self.mul_add(self.constant(factor), shift) - shift
    }
}

macro_rules! vector {
    (
        $name:ident, $float:ty, $raw:ident, $splat:ident, $mul_add:ident, $greater:ident, $select:ident, $abs:ident,
        $largest:ident, [$($method:ident $by:ident),*], [$($operator:ident $operation:ident $with:ident),*]
    ) => {
        #[derive(Clone, Copy)]
        pub(super) struct $name<S: Simd>(S, S::$raw);

        impl Float for $float {
            type Vector<S: Simd> = $name<S>;

            #[inline(always)]
            fn from_f64(value: f64) -> Self {
                value as _
            }
            #[inline(always)]
            fn to_f64(self) -> f64 {
                self as _
            }
        }

        impl<S: Simd> Vector for $name<S> {
            type Float = $float;
            type Simd = S;
            type Raw = S::$raw;

            #[inline(always)]
            fn new(simd: S, raw: Self::Raw) -> Self {
                Self(simd, raw)
            }
            #[inline(always)]
            fn splat(simd: S, value: $float) -> Self {
                Self(simd, simd.$splat(value))
            }
            #[inline(always)]
            fn raw(self) -> Self::Raw {
                self.1
            }
            #[inline(always)]
            fn simd(self) -> S {
                self.0
            }
            #[inline(always)]
            fn mul_add(self, factor: Self, term: Self) -> Self {
                Self(self.0, self.0.$mul_add(self.1, factor.1, term.1))
            }
            #[inline(always)]
            fn abs(self) -> Self {
                Self(self.0, self.0.$abs(self.1))
            }
            #[inline(always)]
            fn largest(self) -> $float {
                self.0.$largest(self.1)
            }
            #[inline(always)]
            fn if_positive(self, positive: Self, other: Self) -> Self {
                Self(self.0, self.0.$select(self.0.$greater(self.1, self.0.$splat(0.0)), positive.1, other.1))
            }
            #[inline(always)]
            fn exp2_of_integer(self) -> Self {
                // The sum has the biased exponent at the bottom of its top 32 bits, and zeros below. `pulp` shifts
                // only 32-bit words.
                let shift = (<$float>::MANTISSA_DIGITS - 1) % 32;
                let mut sum = [(self + self.constant(f64::from((1 << shift) + <$float>::MAX_EXP - 1))).1];
                for words in bytemuck::cast_slice_mut::<_, S::u32s>(&mut sum) {
                    *words = self.0.wrapping_dyn_shl_u32s(*words, self.0.splat_u32s(shift));
                }
                Self(self.0, sum[0])
            }
            $(
                #[inline(always)]
                fn $method(self, other: Self) -> Self {
                    Self(self.0, self.0.$by(self.1, other.1))
                }
            )*
        }

        $(
            impl<S: Simd> $operator for $name<S> {
                type Output = Self;

                #[inline(always)]
                fn $operation(self, other: Self) -> Self {
                    Self(self.0, self.0.$with(self.1, other.1))
                }
            }
        )*
    };
}

vector! {
    Singles, f32, f32s, splat_f32s, mul_add_e_f32s, greater_than_f32s, select_f32s, abs_f32s, reduce_max_f32s,
    [min min_f32s, max max_f32s], [Add add add_f32s, Sub sub sub_f32s, Mul mul mul_f32s, Div div div_f32s]
}
vector! {
    Doubles, f64, f64s, splat_f64s, mul_add_e_f64s, greater_than_f64s, select_f64s, abs_f64s, reduce_max_f64s,
    [min min_f64s, max max_f64s], [Add add add_f64s, Sub sub sub_f64s, Mul mul mul_f64s, Div div div_f64s]
}

/// A loop over vectors of `T`, compiled once for each instruction set.
pub(super) trait Kernel<T: Float>: Sized {
    fn run<V: Vector<Float = T>>(self, simd: V::Simd);

    fn dispatch(self, arch: pulp::Arch) {
        struct Dispatched<K, T>(K, std::marker::PhantomData<T>);

        impl<T: Float, K: Kernel<T>> pulp::WithSimd for Dispatched<K, T> {
            type Output = ();

            #[inline(always)]
            fn with_simd<S: Simd>(self, simd: S) {
                self.0.run::<T::Vector<S>>(simd);
            }
        }

        arch.dispatch(Dispatched(self, std::marker::PhantomData));
    }
}
