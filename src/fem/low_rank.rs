//! The dense part of a Jacobian, which comes from integrals within the statement.

use residuum_algebra::{Matrix, add_scaled, dot};

/// `Σ column rowᵀ`.
#[derive(Clone, Default)]
pub(crate) struct LowRank {
    pub columns: Vec<Vec<f64>>,
    pub rows: Vec<Vec<f64>>,
}

impl LowRank {
    pub fn push(&mut self, column: Vec<f64>, row: Vec<f64>) {
        self.columns.push(column);
        self.rows.push(row);
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// Adds the product with a vector, which stands for the unknowns from `first` on.
    pub fn add_product(&self, first: usize, vector: &[f64], out: &mut [f64]) {
        for (column, row) in self.columns.iter().zip(&self.rows) {
            add_scaled(out, dot(&row[first..][..vector.len()], vector), column);
        }
    }
}

/// Turns solutions for a sparse matrix `A` into those for `A + UVᵀ`, by Woodbury's formula.
#[derive(Default)]
pub(super) struct Correction {
    /// `A⁻¹U` and `V`.
    solved: LowRank,
    /// `I + VᵀA⁻¹U`.
    capacitance: Matrix,
}

impl Correction {
    /// None if the sum is singular. `solve` applies `A⁻¹`.
    pub fn new(mut low_rank: LowRank, solve: impl Fn(&mut [f64])) -> Option<Self> {
        let LowRank { columns, rows } = &mut low_rank;
        for column in columns.iter_mut() {
            solve(column);
        }
        let capacitance =
            Matrix::from_fn(rows.len(), rows.len(), |i, j| f64::from(i == j) + dot(&rows[i], &columns[j]));
        let is_regular =
            rows.is_empty() || capacitance.solve(&vec![1.0; rows.len()]).iter().all(|entry| entry.is_finite());
        is_regular.then_some(Self { solved: low_rank, capacitance })
    }

    pub fn apply(&self, solution: &mut [f64]) {
        if self.solved.is_empty() {
            return;
        }
        let products: Vec<f64> = self.solved.rows.iter().map(|row| dot(row, solution)).collect();
        for (amount, column) in self.capacitance.solve(&products).into_iter().zip(&self.solved.columns) {
            add_scaled(solution, -amount, column);
        }
    }
}
