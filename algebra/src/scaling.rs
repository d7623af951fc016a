//! Scaling the rows and columns of a matrix by powers of two, so that its factors do not depend on the units.

use rayon::prelude::*;

use crate::Sparse;

const RUIZ_STEPS: usize = 12;
/// A diagonal entry below this share of its row is the rounding of zero.
const NO_PIVOT: f64 = 1e-12;
/// In an equilibrated matrix: the least entry whose sign means something, and the most by which an assembly rounds one.
const SIGNIFICANT: f64 = 1e-6;
const ROUNDING: f64 = 1e-13;

/// `diag(rows) A diag(columns)`.
pub(crate) struct Scaled {
    pub matrix: Sparse,
    pub rows: Vec<f64>,
    pub columns: Vec<f64>,
}

impl Scaled {
    pub fn new(matrix: Sparse) -> Self {
        let ones = vec![1.0; matrix.rows()];
        Self { matrix, rows: ones.clone(), columns: ones }
    }

    fn scale(&mut self, rows: &[f64], columns: &[f64]) {
        self.matrix.update(|row, column, value| value * rows[row] * columns[column]);
        multiply(&mut self.rows, rows);
        multiply(&mut self.columns, columns);
    }

    /// Brings the diagonal near one, and keeps a symmetry.
    pub fn normalise_diagonal(&mut self) {
        let scales: Vec<f64> = self.matrix.diagonal().into_iter().map(inverse_root).collect();
        self.scale(&scales, &scales);
    }

    /// Ruiz's iteration, which brings the largest entry of each row and column near one.
    pub fn equilibrate(&mut self) {
        self.normalise_saddle_point();
        let size = self.matrix.rows();
        for _ in 0..RUIZ_STEPS {
            let mut rows = vec![0.0_f64; size];
            let mut columns = vec![0.0_f64; size];
            for (row, largest) in rows.iter_mut().enumerate() {
                for (column, value) in self.matrix.row(row) {
                    *largest = largest.max(value.abs());
                    columns[column] = columns[column].max(value.abs());
                }
            }
            for largest in rows.iter_mut().chain(&mut columns) {
                *largest = inverse_root(*largest);
            }
            if rows.iter().chain(&columns).all(|scale| (0.5..=2.0).contains(scale)) {
                break;
            }
            self.scale(&rows, &columns);
        }
    }

    /// Ruiz's iteration would leave `A` in `[A G; B 0]` as small as its units make it. This brings it and `B A⁻¹ G` near
    /// one.
    fn normalise_saddle_point(&mut self) {
        let matrix = &self.matrix;
        let mut pivots = matrix.diagonal();
        if !pivots.contains(&0.0) {
            return;
        }
        for (row, pivot) in pivots.iter_mut().enumerate() {
            let is_rounding = matrix.row(row).any(|(_, entry)| pivot.abs() < NO_PIVOT * entry.abs());
            *pivot = if is_rounding { 0.0 } else { pivot.abs() };
        }
        let complement = |row: usize| {
            let eliminated = matrix.row(row).filter(|&(column, _)| pivots[column] > 0.0);
            eliminated.map(|(column, entry)| (entry * matrix.get(column, row)).abs() / pivots[column]).sum()
        };
        let scale = |row: usize| inverse_root(if pivots[row] > 0.0 { pivots[row] } else { complement(row) });
        let scales: Vec<f64> = (0..matrix.rows()).map(scale).collect();
        self.scale(&scales, &scales);
    }

    /// Negates rows of an equilibrated matrix, if that makes it symmetric. Returns whether it is then.
    pub fn symmetrise(&mut self) -> bool {
        let Some(signs) = self.matching_signs() else { return false };
        let matrix = &self.matrix;
        let is_symmetric = (0..matrix.rows()).into_par_iter().with_min_len(4096).all(|row| {
            let agrees = |(column, entry): (usize, f64)| {
                (signs[row] * entry - signs[column] * matrix.get(column, row)).abs() <= ROUNDING
            };
            matrix.row(row).all(agrees)
        });
        if is_symmetric {
            self.scale(&signs, &vec![1.0; signs.len()]);
        }
        is_symmetric
    }

    /// A sign for each row, passed on from neighbour to neighbour. `None` as soon as two entries differ in size.
    fn matching_signs(&self) -> Option<Vec<f64>> {
        let matrix = &self.matrix;
        let mut signs = vec![0.0; matrix.rows()];
        let mut pending = Vec::new();
        for root in 0..matrix.rows() {
            if signs[root] == 0.0 {
                signs[root] = 1.0;
                pending.push(root);
            }
            while let Some(row) = pending.pop() {
                for (column, entry) in matrix.row(row) {
                    if signs[column] != 0.0 || entry.abs() < SIGNIFICANT {
                        continue;
                    }
                    let mirrored = matrix.get(column, row);
                    if (mirrored.abs() - entry.abs()).abs() > ROUNDING {
                        return None;
                    }
                    signs[column] = signs[row] * (entry * mirrored).signum();
                    pending.push(column);
                }
            }
        }
        Some(signs)
    }
}

/// A power of two near `1 / sqrt(size)`: scaling by it adds no rounding.
fn inverse_root(size: f64) -> f64 {
    // Entries are often powers of two up to rounding, which must not decide between two scales.
    const OFFSET: f64 = 0.013;
    if size > 0.0 { (OFFSET - 0.5 * size.log2()).round().exp2() } else { 1.0 }
}

pub(crate) fn multiply(x: &mut [f64], factors: &[f64]) {
    for (x, factor) in x.iter_mut().zip(factors) {
        *x *= factor;
    }
}
