//! The product `aᵀb` where it is symmetric, which is most of a Gauss-Newton iteration.
//!
//! `faer`'s triangular product reads one factor unpacked, and reaches half the speed on tall Jacobians. Here the factors
//! are packed into panels of a few columns, and a matrix that is both factors is packed once.

use faer::MatRef;
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use crate::Matrix;

/// The block of the product that stays in registers is `VECTORS` vectors wide and `ROWS` high, or twice that with
/// 32 registers.
const VECTORS: usize = 3;
const ROWS: usize = 4;
/// Two panels of this depth fit in the first-level cache.
const DEPTH: usize = 128;
/// The rows of the factors that are packed at a time.
const SLAB: usize = 8 * DEPTH;

struct PanelWidth;

impl WithSimd for PanelWidth {
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> usize {
        VECTORS * S::F64_LANES.max(ROWS)
    }
}

/// Adds to the upper triangle of a square matrix that is stored by rows, and to some entries just below it.
pub(crate) fn add_upper(target: &mut [f64], a: MatRef<'_, f64>, b: Option<MatRef<'_, f64>>) {
    let (arch, size) = (Arch::new(), a.ncols());
    let width = arch.dispatch(PanelWidth);
    let (mut packed_a, mut packed_b) = (Matrix::default(), Matrix::default());
    for first in (0..a.nrows()).step_by(SLAB).filter(|_| size > 0) {
        let depth = SLAB.min(a.nrows() - first);
        let left = pack(a.subrows(first, depth), width, &mut packed_a);
        let right = b.map_or(left, |b| pack(b.subrows(first, depth), width, &mut packed_b));
        target.par_chunks_mut(width * size).enumerate().with_max_len(1).for_each(|(panel, rows)| {
            let (left, right) = (&left[panel * width * depth..][..width * depth], &right[panel * width * depth..]);
            arch.dispatch(Band { rows, size, first: panel * width, left, right });
        });
    }
}

/// Panel after panel, each row after row. The last one is padded with zeros.
fn pack<'a>(matrix: MatRef<'_, f64>, width: usize, packed: &'a mut Matrix) -> &'a [f64] {
    let (depth, size) = matrix.shape();
    packed.reshape(size.div_ceil(width), width * depth);
    packed.values_mut().par_chunks_mut(width * depth).enumerate().for_each(|(panel, out)| {
        let part = matrix.subcols(panel * width, width.min(size - panel * width));
        if part.ncols() < width {
            out.fill(0.0);
        }
        if let Some(part) = part.try_as_row_major() {
            for (k, out) in out.chunks_exact_mut(width).enumerate() {
                out.iter_mut().zip(part.row(k).as_slice()).for_each(|(out, value)| *out = *value);
            }
        } else {
            for (k, out) in out.chunks_exact_mut(width).enumerate() {
                out.iter_mut().zip(part.row(k).iter()).for_each(|(out, value)| *out = *value);
            }
        }
    });
    packed.values()
}

/// The rows of the product that belong to one panel, from the diagonal on.
struct Band<'a> {
    rows: &'a mut [f64],
    size: usize,
    first: usize,
    left: &'a [f64],
    right: &'a [f64],
}

impl WithSimd for Band<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        if S::REGISTER_COUNT >= 32 && S::F64_LANES >= 2 * ROWS {
            self.add::<S, { 2 * ROWS }>(simd)
        } else {
            self.add::<S, ROWS>(simd)
        }
    }
}

impl Band<'_> {
    #[inline(always)]
    fn add<S: Simd, const HEIGHT: usize>(self, simd: S) {
        let (Self { rows, size, first, left, right }, width) = (self, PanelWidth.with_simd(simd));
        let strip = VECTORS * S::F64_LANES;
        for (block, left_block) in left.chunks(DEPTH * width).enumerate() {
            for (panel, right) in right.chunks(left.len()).enumerate() {
                let right = &right[block * DEPTH * width..][..left_block.len()];
                for (group, rows) in rows.chunks_mut(HEIGHT * size).enumerate().take(width / HEIGHT) {
                    for offset in (0..width / strip).map(|k| k * strip) {
                        let mut sums = [[simd.splat_f64s(0.0); VECTORS]; HEIGHT];
                        for (left, right) in left_block.chunks_exact(width).zip(right.chunks_exact(width)) {
                            let (factors, vectors) = (&left[group * HEIGHT..][..HEIGHT], &right[offset..][..strip]);
                            let vectors = S::as_simd_f64s(vectors).0;
                            for row in 0..HEIGHT {
                                let factor = simd.splat_f64s(factors[row]);
                                for k in 0..VECTORS {
                                    sums[row][k] = simd.mul_add_e_f64s(factor, vectors[k], sums[row][k]);
                                }
                            }
                        }
                        let column = (first + panel * width + offset).min(size);
                        for (row, sums) in rows.chunks_mut(size).zip(sums) {
                            let sums: &[f64] = pulp::bytemuck::cast_slice(&sums);
                            row[column..].iter_mut().zip(sums).for_each(|(entry, sum)| *entry += sum);
                        }
                    }
                }
            }
        }
    }
}
