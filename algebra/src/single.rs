//! The matrix product in single precision.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

/// Writes the product of two matrices to `out`, row after row, on the calling thread.
///
/// `a` is `rows` by `depth` and `b` is `depth` by `columns`. Each comes with whether it is stored by columns.
pub fn single_product(out: &mut [f32], [rows, depth, columns]: [usize; 3], a: (&[f32], bool), b: (&[f32], bool)) {
    let out = MatMut::from_row_major_slice_mut(out, rows, columns);
    matmul(out, Accum::Replace, view(a, rows, depth), view(b, depth, columns), 1.0, Par::Seq);
}

fn view((values, is_by_columns): (&[f32], bool), rows: usize, columns: usize) -> MatRef<'_, f32> {
    if is_by_columns {
        MatRef::from_column_major_slice(values, rows, columns)
    } else {
        MatRef::from_row_major_slice(values, rows, columns)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn factors_may_be_stored_either_way() {
        let mut out = [f32::NAN; 4];
        let by_rows = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
        single_product(&mut out, [2, 3, 2], (&by_rows, false), (&by_rows, true));
        assert_eq!(out, [14.0, 32.0, 32.0, 77.0]);
        single_product(&mut out, [2, 3, 2], (&by_rows, true), (&by_rows, false));
        assert_eq!(out, [35.0, 44.0, 44.0, 56.0]);
    }
}
