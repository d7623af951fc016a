//! Products of the small matrices of one tile, blocked for the registers.

use std::ops::Range;

use pulp::{Arch, Simd};

use super::matrix::Matrix;
use super::simd::{Float, Kernel, Vector};

/// Sets `out` to `left * right`. If `right` has one row too many, it meets the first column of padding in `left`.
pub(super) fn multiply<T: Float>(arch: Arch, out: &mut Matrix<T>, left: &Matrix<T>, right: &Matrix<T>) {
    out.reshape(left.rows(), right.columns());
    Product::<T, false> { out, left, right, depth: 0..right.rows(), accumulate: false }.dispatch(arch);
}

/// Sets `out` to `leftᵀ * right`, or adds that, using only these `rows` of both.
///
/// The first column of padding in `left` counts as one of its columns.
pub(super) fn multiply_transposed<T: Float>(
    arch: Arch,
    out: &mut Matrix<T>,
    left: &Matrix<T>,
    right: &Matrix<T>,
    rows: Range<usize>,
    accumulate: bool,
) {
    out.reshape(left.columns() + 1, right.columns());
    Product::<T, true> { out, left, right, depth: rows, accumulate }.dispatch(arch);
}

struct Product<'a, T, const TRANSPOSED: bool> {
    out: &'a mut Matrix<T>,
    left: &'a Matrix<T>,
    right: &'a Matrix<T>,
    depth: Range<usize>,
    accumulate: bool,
}

impl<T: Float, const TRANSPOSED: bool> Kernel<T> for Product<'_, T, TRANSPOSED> {
    #[inline(always)]
    fn run<V: Vector<Float = T>>(self, simd: V::Simd) {
        let (vectors, stride) = self.right.vector_shape::<V>();
        let left_stride = self.left.stride();
        let mut operands = Operands::<V, TRANSPOSED> {
            simd,
            rows: self.out.rows(),
            out: self.out.vectors_mut::<V>(),
            left: &self.left.entries()[self.depth.start * left_stride..],
            right: &self.right.vectors::<V>()[self.depth.start * stride..self.depth.end * stride],
            depth: self.depth.len(),
            left_stride,
            stride,
            accumulate: self.accumulate,
        };
        // Each shape of block fills most of the registers with sums.
        let mut column = 0;
        while column < vectors {
            column += match vectors - column {
                4 | 6.. if V::Simd::REGISTER_COUNT >= 32 => operands.panel::<6, 4>(column),
                3 => operands.panel::<4, 3>(column),
                1 => operands.panel::<8, 1>(column),
                _ => operands.panel::<6, 2>(column),
            };
        }
    }
}

struct Operands<'a, V: Vector, const TRANSPOSED: bool> {
    simd: V::Simd,
    out: &'a mut [V::Raw],
    left: &'a [V::Float],
    right: &'a [V::Raw],
    rows: usize,
    depth: usize,
    left_stride: usize,
    /// Of both `right` and `out`, in vectors.
    stride: usize,
    accumulate: bool,
}

impl<V: Vector, const TRANSPOSED: bool> Operands<'_, V, TRANSPOSED> {
    /// Computes `VECTORS` columns of vectors in all rows, and returns that number.
    #[inline(always)]
    fn panel<const ROWS: usize, const VECTORS: usize>(&mut self, column: usize) -> usize {
        let mut row = 0;
        while row < self.rows {
            row += match self.rows - row {
                left if left >= ROWS && (ROWS != 6 || left != 8) => self.block::<ROWS, VECTORS>(row, column),
                4.. if ROWS > 4 => self.block::<4, VECTORS>(row, column),
                3 => self.block::<3, VECTORS>(row, column),
                _ => self.block::<1, VECTORS>(row, column),
            };
        }
        VECTORS
    }

    /// Computes `ROWS` rows of a panel, and returns that number.
    #[inline(always)]
    fn block<const ROWS: usize, const VECTORS: usize>(&mut self, row: usize, column: usize) -> usize {
        let simd = self.simd;
        let mut sums = [[V::splat(simd, V::Float::default()); VECTORS]; ROWS];
        let mut lefts = [self.left; ROWS];
        if !TRANSPOSED {
            for (i, left) in lefts.iter_mut().enumerate() {
                *left = &self.left[(row + i) * self.left_stride..][..self.depth];
            }
        }
        for k in 0..self.depth {
            let right = &self.right[k * self.stride + column..][..VECTORS];
            let across = if TRANSPOSED { &self.left[k * self.left_stride + row..][..ROWS] } else { &[] };
            for (i, sums) in sums.iter_mut().enumerate() {
                let left = V::splat(simd, if TRANSPOSED { across[i] } else { lefts[i][k] });
                for (sum, &right) in sums.iter_mut().zip(right) {
                    *sum = left.mul_add(V::new(simd, right), *sum);
                }
            }
        }
        for (i, sums) in sums.iter().enumerate() {
            for (out, &sum) in self.out[(row + i) * self.stride + column..][..VECTORS].iter_mut().zip(sums) {
                *out = if self.accumulate { sum + V::new(simd, *out) } else { sum }.raw();
            }
        }
        ROWS
    }
}
