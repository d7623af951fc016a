//! Operations on each entry, as loops that the compiler vectorises.

use pulp::{Simd, WithSimd};

use crate::network::luminal::operation::Primitive;

/// An operation on matrices that are stored by rows.
pub(super) struct Entries<'a> {
    pub primitive: Primitive,
    pub out: &'a mut [f32],
    pub columns: usize,
    /// Each with whether one row stands for all, and whether one column does. A function of one variable takes the
    /// first, which is never repeated.
    pub operands: [(&'a [f32], [bool; 2]); 2],
}

impl WithSimd for Entries<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        match self.primitive {
            Primitive::Exp2 => self.map(exp2),
            Primitive::Log2 => self.map(f32::log2),
            Primitive::Sin => self.map(f32::sin),
            Primitive::Sqrt => self.map(f32::sqrt),
            Primitive::Recip => self.map(f32::recip),
            Primitive::DropNan => self.map(|x| x.max(f32::NEG_INFINITY)),
            Primitive::Add => self.combine(|a, b| a + b),
            Primitive::Mul => self.combine(|a, b| a * b),
            Primitive::Mod => self.combine(|a, b| a % b),
            Primitive::LessThan => self.combine(|a, b| f32::from(a < b)),
        }
    }
}

impl Entries<'_> {
    #[inline(always)]
    fn map(self, function: impl Fn(f32) -> f32) {
        for (out, &x) in self.out.iter_mut().zip(self.operands[0].0) {
            *out = function(x);
        }
    }

    #[inline(always)]
    fn combine(self, function: impl Fn(f32, f32) -> f32) {
        let Self { out, columns, operands, .. } = self;
        // An operand is a single number, or runs along with the result: then all rows are one loop.
        let is_single = operands.map(|(_, [rows, all])| (rows || out.len() == columns) && (all || columns == 1));
        let is_flat = (0..2).all(|k| is_single[k] || operands[k].1 == [false; 2]);
        let length = if is_flat { out.len() } else { columns };
        let is_uniform = [0, 1].map(|k| is_single[k] || operands[k].1[1]);
        let strides = operands.map(|(_, [rows, all])| usize::from(!rows) * if all { 1 } else { columns });
        for (row, out) in out.chunks_exact_mut(length).enumerate() {
            let a = &operands[0].0[row * strides[0]..];
            let b = &operands[1].0[row * strides[1]..];
            let first_a = a[0];
            let first_b = b[0];
            match is_uniform {
                [true, true] => out.fill(function(first_a, first_b)),
                [true, false] => {
                    for (out, &b) in out.iter_mut().zip(b) {
                        *out = function(first_a, b);
                    }
                }
                [false, true] => {
                    for (out, &a) in out.iter_mut().zip(a) {
                        *out = function(a, first_b);
                    }
                }
                [false, false] => {
                    for ((out, &a), &b) in out.iter_mut().zip(a).zip(b) {
                        *out = function(a, b);
                    }
                }
            }
        }
    }
}

/// `2ˣ` to two units in the last place. The standard library's is a call, which stops a loop from being vectorised.
#[inline(always)]
fn exp2(x: f32) -> f32 {
    /// Adding this rounds to a whole number, and leaves that in the low bits.
    const SHIFT: f32 = 1.5 * (1 << 23) as f32;
    let x = x.clamp(-160.0, 130.0);
    let shifted = x + SHIFT;
    let rest = (x - (shifted - SHIFT)) * std::f32::consts::LN_2;
    let mut series = 1.0 / 5040.0;
    for coefficient in [1.0 / 720.0, 1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0] {
        series = series * rest + coefficient;
    }
    // In two factors, so that the product overflows and underflows as it should.
    let whole = shifted.to_bits().wrapping_sub(SHIFT.to_bits()).cast_signed();
    let power = |exponent: i32| f32::from_bits(exponent.wrapping_add(127).cast_unsigned() << 23);
    series * power(whole >> 1) * power(whole - (whole >> 1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exp2_is_accurate_and_keeps_its_limits() {
        for x in (-12_600..12_800).map(|k| k as f32 / 100.0) {
            let error = f64::from(exp2(x)) / f64::from(x).exp2() - 1.0;
            assert!(error.abs() < 2.0 * f64::from(f32::EPSILON), "{x}: {error:e}");
        }
        assert_eq!(
            [f32::NEG_INFINITY, -151.0, 128.0, f32::INFINITY].map(exp2),
            [0.0, 0.0, f32::INFINITY, f32::INFINITY]
        );
        assert!(exp2(f32::NAN).is_nan());
    }
}
