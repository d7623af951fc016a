//! Dense matrices. Work is cut into blocks of a fixed size, so results do not depend on the thread count.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::solvers::Solve;
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};
use rayon::prelude::*;

use crate::{gram, recycle};

const BLOCK: usize = 96;

/// A dense matrix, stored by rows until it is transposed.
#[derive(Clone, Debug, Default)]
pub struct Matrix {
    values: Vec<f64>,
    rows: usize,
    columns: usize,
    transposed: bool,
}

impl Drop for Matrix {
    fn drop(&mut self) {
        recycle::give(std::mem::take(&mut self.values));
    }
}

impl Matrix {
    /// A matrix of zeros.
    pub fn zeros(rows: usize, columns: usize) -> Self {
        let mut matrix = Self::default();
        matrix.reshape(rows, columns);
        matrix.values.par_chunks_mut(1 << 16).for_each(|part| part.fill(0.0));
        matrix
    }

    /// The matrix with the given entries.
    pub fn from_fn(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let values = (0..rows * columns).map(|k| entry(k / columns, k % columns)).collect();
        Self { values, rows, columns, transposed: false }
    }

    /// Changes the shape and keeps the allocation. The entries are left for the caller to overwrite.
    pub fn reshape(&mut self, rows: usize, columns: usize) {
        if rows * columns > self.values.capacity() {
            recycle::give(std::mem::replace(&mut self.values, recycle::take(rows * columns)));
        }
        self.values.resize(rows * columns, 0.0);
        (self.rows, self.columns, self.transposed) = (rows, columns, false);
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// One entry.
    pub fn get(&self, row: usize, column: usize) -> f64 {
        self.values[if self.transposed { column * self.rows + row } else { row * self.columns + column }]
    }

    /// The entries, row after row.
    pub fn values(&self) -> &[f64] {
        assert!(!self.transposed, "a transposed matrix is not stored by rows");
        &self.values
    }

    /// The entries, row after row.
    pub fn values_mut(&mut self) -> &mut [f64] {
        assert!(!self.transposed, "a transposed matrix is not stored by rows");
        &mut self.values
    }

    /// A copy of `count` rows from row `first` on.
    #[must_use]
    pub fn row_block(&self, first: usize, count: usize) -> Self {
        let mut block = Self::default();
        block.reshape(count, self.columns);
        block.values.copy_from_slice(&self.values()[first * self.columns..][..count * self.columns]);
        block
    }

    /// Overwrites the rows from `first` on.
    pub fn set_rows(&mut self, first: usize, rows: &Self) {
        let columns = self.columns;
        MatMut::from_row_major_slice_mut(
            &mut self.values_mut()[first * columns..][..rows.rows * columns],
            rows.rows,
            columns,
        )
        .copy_from(rows.view());
    }

    /// Transposes without moving an entry.
    pub fn transpose(&mut self) {
        (self.rows, self.columns, self.transposed) = (self.columns, self.rows, !self.transposed);
    }

    fn view(&self) -> MatRef<'_, f64> {
        if self.transposed {
            MatRef::from_column_major_slice(&self.values, self.rows, self.columns)
        } else {
            MatRef::from_row_major_slice(&self.values, self.rows, self.columns)
        }
    }

    /// `self * x`.
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        product(self.view(), x)
    }

    /// `selfᵀ * x`.
    pub fn transpose_times(&self, x: &[f64]) -> Vec<f64> {
        product(self.view().transpose(), x)
    }

    /// Adds `aᵀb`, which must be symmetric, to the upper triangle.
    pub fn add_gram(&mut self, a: &Self, b: &Self) {
        gram::add_upper(self.values_mut(), a.view(), (!std::ptr::eq(a, b)).then(|| b.view()));
    }

    /// The upper triangle of `self * selfᵀ`.
    pub fn outer_gram(&self) -> Self {
        let mut gram = Self::zeros(self.rows, self.rows);
        gram::add_upper(gram.values_mut(), self.view().transpose(), None);
        gram
    }

    /// The solution of a small square system, which is not finite if the matrix is singular.
    pub fn solve(&self, right: &[f64]) -> Vec<f64> {
        let mut x = right.to_vec();
        self.view().partial_piv_lu().solve_in_place(column_mut(&mut x));
        x
    }

    /// The ascending eigenvalues of a symmetric matrix given by its upper triangle, and its eigenvectors as rows.
    pub fn symmetric_eigen(&self) -> Option<(Vec<f64>, Self)> {
        let eigen = self.view().self_adjoint_eigen(Side::Upper).ok()?;
        let values = eigen.S().column_vector().iter().copied().collect();
        Some((values, Self::from_fn(self.rows, self.rows, |k, i| eigen.U()[(i, k)])))
    }
}

pub(crate) fn column_mut(x: &mut [f64]) -> MatMut<'_, f64> {
    let length = x.len();
    MatMut::from_column_major_slice_mut(x, length, 1)
}

fn product(matrix: MatRef<'_, f64>, x: &[f64]) -> Vec<f64> {
    let mut y = vec![0.0; matrix.nrows()];
    let x = MatRef::from_column_major_slice(x, x.len(), 1);
    y.par_chunks_mut(4 * BLOCK).enumerate().for_each(|(k, y)| {
        let rows = matrix.subrows(k * 4 * BLOCK, y.len());
        matmul(column_mut(y), Accum::Replace, rows, x, 1.0, Par::Seq);
    });
    y
}

/// The lower triangle of `target += factor * a * b`.
pub(crate) fn update_lower(target: MatMut<'_, f64>, factor: f64, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    let size = target.nrows();
    if size <= 3 * BLOCK {
        let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
        return triangular::matmul(target, lower, Accum::Add, a, full, b, full, factor, Par::Seq);
    }
    // Two triangles and the two halves of the square between them are four equal tasks.
    let half = (size / 2).next_multiple_of(8);
    let (first, _, square, second) = target.split_at_mut(half, half);
    let ((a_top, a_bottom), (b_left, b_right)) = (a.split_at_row(half), b.split_at_col(half));
    rayon::join(
        || {
            rayon::join(
                || update_lower(first, factor, a_top, b_left),
                || update_lower(second, factor, a_bottom, b_right),
            )
        },
        || update(square, factor, a_bottom, b_left),
    );
}

/// `target += factor * a * b`.
pub(crate) fn update(target: MatMut<'_, f64>, factor: f64, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    let (rows, columns) = target.shape();
    if rows * columns <= 8 * BLOCK * BLOCK {
        matmul(target, Accum::Add, a, b, factor, Par::Seq);
    } else if rows > columns {
        let half = (rows / 2).next_multiple_of(8);
        let ((top, bottom), (a_top, a_bottom)) = (target.split_at_row_mut(half), a.split_at_row(half));
        rayon::join(|| update(top, factor, a_top, b), || update(bottom, factor, a_bottom, b));
    } else {
        let half = (columns / 2).next_multiple_of(8);
        let ((left, right), (b_left, b_right)) = (target.split_at_col_mut(half), b.split_at_col(half));
        rayon::join(|| update(left, factor, a, b_left), || update(right, factor, a, b_right));
    }
}

/// The Cholesky factor of a shifted symmetric matrix. Its storage is reused from one matrix to the next.
#[derive(Debug)]
pub struct Cholesky {
    lower: Mat<f64>,
}

impl Default for Cholesky {
    fn default() -> Self {
        Self { lower: Mat::new() }
    }
}

impl Cholesky {
    /// Factors `matrix + shift * I` from its upper triangle. Returns whether that is positive definite.
    #[must_use]
    pub fn factor(&mut self, matrix: &Matrix, shift: f64) -> bool {
        let size = matrix.rows;
        self.lower.resize_with(size, size, |_, _| 0.0);
        for (k, row) in matrix.values().chunks(size.max(1)).enumerate() {
            self.lower.col_as_slice_mut(k)[k..].copy_from_slice(&row[k..]);
            self.lower[(k, k)] += shift;
        }
        factor_in_place(self.lower.as_mut())
    }

    /// The solution for one right-hand side.
    pub fn solve(&self, right: &[f64]) -> Vec<f64> {
        let mut x = right.to_vec();
        solve_lower_triangular_in_place(self.lower.as_ref(), column_mut(&mut x), Par::Seq);
        solve_upper_triangular_in_place(self.lower.transpose(), column_mut(&mut x), Par::Seq);
        x
    }
}

fn factor_in_place(matrix: MatMut<'_, f64>) -> bool {
    let size = matrix.nrows();
    if size <= 4 * BLOCK {
        let mut scratch = MemBuffer::new(cholesky_in_place_scratch::<f64>(size, Par::Seq, Default::default()));
        let stack = MemStack::new(&mut scratch);
        return cholesky_in_place(matrix, Default::default(), Par::Seq, stack, Default::default()).is_ok();
    }
    let (mut corner, _, mut panel, mut rest) = matrix.split_at_mut(2 * BLOCK, 2 * BLOCK);
    if !factor_in_place(corner.rb_mut()) {
        return false;
    }
    let corner = corner.rb();
    panel
        .rb_mut()
        .par_row_chunks_mut(BLOCK)
        .for_each(|rows| solve_lower_triangular_in_place(corner, rows.transpose_mut(), Par::Seq));
    update_lower(rest.rb_mut(), -1.0, panel.rb(), panel.rb().transpose());
    factor_in_place(rest)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{max_norm, minus, plus_scaled};

    #[test]
    fn blocked_gram_and_cholesky_solve_the_damped_normal_equations() {
        let (rows, columns) = (1301, 707);
        let a = Matrix::from_fn(rows, columns, |i, j| ((i * j + 3 * i) as f64).sin());
        let mut gram = Matrix::zeros(columns, columns);
        gram.add_gram(&a, &a);
        let mut cholesky = Cholesky::default();
        assert!(!cholesky.factor(&gram, -1.0));
        assert!(cholesky.factor(&gram, 0.5));

        let x: Vec<f64> = (0..columns).map(|k| (k as f64).cos()).collect();
        let right = plus_scaled(&a.transpose_times(&a.times(&x)), 0.5, &x);
        assert!(max_norm(&minus(&cholesky.solve(&right), &x)) < 1e-9);
    }
}
