//! Direct solvers for sparse square systems.

use std::sync::Arc;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{LltRef, SymbolicCholesky, SymbolicCholeskyRaw, factorize_symbolic_cholesky};
use faer::sparse::linalg::lu::SymbolicLu;
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, Par, Side};

use crate::dense::column_mut;
use crate::frontal::{Frontal, Tree};
use crate::pivoting::Pivoting;
use crate::scaling::{Scaled, multiply};
use crate::strips::Substitutions;
use crate::{Pattern, Sparse, norm};

/// An equilibrated matrix whose smallest singular value is below this is singular in double precision.
const SINGULAR_BELOW: f64 = 8.0 * f64::EPSILON;
/// `faer` divides its work into this many tasks however many threads there are, so that they change no result.
const TASKS: usize = 8;
/// A smaller matrix has too little fill for fronts to pay.
const FEWEST_FOR_FRONTS: usize = 200;

/// Why a matrix has no factors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FactorError {
    /// The matrix is singular to working precision.
    Singular,
    /// The factors do not fit in memory, or in 32-bit indices.
    TooLarge,
}

/// Factors matrices, and keeps the symbolic analysis for as long as their pattern stays the same.
#[derive(Default)]
pub struct Solver {
    pattern: Option<Arc<Pattern>>,
    cholesky: Option<Arc<SymbolicCholesky<u32>>>,
    /// The inner `None` says that fronts do not pay.
    tree: Option<Option<Arc<Tree>>>,
    lu: Option<Arc<SymbolicLu<u32>>>,
}

/// The factors of a sparse matrix.
pub struct Factor {
    kind: Kind,
    row_scales: Vec<f64>,
    column_scales: Vec<f64>,
    /// Of the equilibrated matrix, roughly.
    smallest_singular_value: f64,
}

enum Kind {
    Cholesky(Arc<SymbolicCholesky<u32>>, Vec<f64>),
    /// The same, laid out for speed.
    Strips(Box<Substitutions>),
    Frontal(Box<Frontal>),
    Pivoting(Box<Pivoting>),
}

pub(crate) fn as_columns(matrix: &Sparse) -> SparseColMatRef<'_, u32, f64> {
    let (size, pattern) = (matrix.rows(), &matrix.pattern);
    let symbolic = SymbolicSparseColMatRef::new_checked(size, size, &pattern.starts, None, &pattern.indices);
    SparseColMatRef::new(symbolic, &matrix.values)
}

/// The values of the Cholesky factor, or `None` if the matrix is not positive definite.
pub(crate) fn cholesky_values(
    symbolic: &SymbolicCholesky<u32>,
    matrix: &Sparse,
    par: Par,
) -> Result<Option<Vec<f64>>, FactorError> {
    let mut values = Vec::new();
    values.try_reserve_exact(symbolic.len_val()).map_err(|_| FactorError::TooLarge)?;
    values.resize(symbolic.len_val(), 0.0);
    let scratch = symbolic.factorize_numeric_llt_scratch::<f64>(par, Default::default());
    let mut scratch = MemBuffer::try_new(scratch).map_err(|_| FactorError::TooLarge)?;
    let (matrix, stack) = (as_columns(matrix), MemStack::new(&mut scratch));
    let outcome = symbolic.factorize_numeric_llt(
        &mut values,
        matrix,
        Side::Lower,
        Default::default(),
        par,
        stack,
        Default::default(),
    );
    Ok(outcome.is_ok().then_some(values))
}

impl Solver {
    /// Cholesky factors if the matrix is symmetric and positive definite; `LDLᵀ` if it is symmetric up to the signs of its
    /// rows; and `LU` otherwise.
    pub fn factor(&mut self, matrix: Sparse) -> Result<Factor, FactorError> {
        let mut scaled = Scaled::new(matrix);
        if let Some(kind) = self.definite(&mut scaled)? {
            return Factor::new(kind, scaled);
        }
        scaled.equilibrate();
        let kind = match self.frontal(&mut scaled)? {
            Some(kind) => kind,
            None => self.pivoting(&scaled.matrix)?,
        };
        Factor::new(kind, scaled)
    }

    /// Cholesky factors, or `None` if the matrix is not symmetric and positive definite in double precision.
    pub fn factor_definite(&mut self, matrix: Sparse) -> Result<Option<Factor>, FactorError> {
        let mut scaled = Scaled::new(matrix);
        Ok(self.definite(&mut scaled)?.and_then(|kind| Factor::new(kind, scaled).ok()))
    }

    fn definite(&mut self, scaled: &mut Scaled) -> Result<Option<Kind>, FactorError> {
        let matrix = &scaled.matrix;
        if !self.pattern.as_ref().is_some_and(|pattern| Arc::ptr_eq(pattern, &matrix.pattern)) {
            *self = Self { pattern: Some(matrix.pattern.clone()), ..Self::default() };
        }
        if !(matrix.diagonal().iter().all(|&entry| entry > 0.0) && matrix.is_symmetric()) {
            return Ok(None);
        }
        scaled.normalise_diagonal();
        self.cholesky(&scaled.matrix)
    }

    fn cholesky(&mut self, matrix: &Sparse) -> Result<Option<Kind>, FactorError> {
        let symbolic = match &self.cholesky {
            Some(symbolic) => symbolic,
            None => {
                let pattern = as_columns(matrix).symbolic();
                let symbolic =
                    factorize_symbolic_cholesky(pattern, Side::Lower, Default::default(), Default::default());
                self.cholesky.insert(Arc::new(symbolic.map_err(|_| FactorError::TooLarge)?))
            }
        };
        Ok(cholesky_values(symbolic, matrix, Par::rayon(TASKS))?.map(|values| Kind::Cholesky(symbolic.clone(), values)))
    }

    fn frontal(&mut self, scaled: &mut Scaled) -> Result<Option<Kind>, FactorError> {
        if self.tree.is_none() && scaled.matrix.rows() >= FEWEST_FOR_FRONTS {
            self.tree = Some(Tree::new(&scaled.matrix)?.map(Arc::new));
        }
        let Some(tree) = self.tree.clone().flatten() else { return Ok(None) };
        let is_symmetric = scaled.symmetrise();
        Ok(Frontal::new(tree, &scaled.matrix, is_symmetric)?.map(|factors| Kind::Frontal(Box::new(factors))))
    }

    fn pivoting(&mut self, matrix: &Sparse) -> Result<Kind, FactorError> {
        let symbolic = match &self.lu {
            Some(symbolic) => symbolic,
            None => self.lu.insert(Arc::new(Pivoting::analyse(matrix)?)),
        };
        Ok(Kind::Pivoting(Box::new(Pivoting::new(symbolic.clone(), matrix)?)))
    }
}

/// A vector that has a part along every other.
pub(crate) fn probe(size: usize) -> Vec<f64> {
    (0..size).map(|k| 1.0 + ((k * k) as f64).sin()).collect()
}

impl Kind {
    fn solve(&self, x: &mut [f64], transposed: bool) {
        match self {
            Self::Cholesky(symbolic, values) => {
                let mut scratch = MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
                let stack = MemStack::new(&mut scratch);
                LltRef::new(symbolic, values).solve_in_place_with_conj(Conj::No, column_mut(x), Par::Seq, stack);
            }
            Self::Strips(substitutions) => substitutions.solve(x),
            Self::Frontal(factors) => factors.solve(x, transposed),
            Self::Pivoting(factors) => factors.solve(x, transposed),
        }
    }

    /// Rounding hides a zero pivot, so estimate the smallest singular value by inverse iteration.
    fn smallest_singular_value(&self, size: usize) -> f64 {
        let mut x = probe(size);
        self.solve(&mut x, false);
        let before = norm(&x);
        self.solve(&mut x, true);
        if size == 0 { 1.0 } else { before / norm(&x) }
    }
}

impl Factor {
    fn new(kind: Kind, Scaled { rows, columns, .. }: Scaled) -> Result<Self, FactorError> {
        let smallest = kind.smallest_singular_value(rows.len());
        if smallest.is_nan() || smallest < SINGULAR_BELOW {
            return Err(FactorError::Singular);
        }
        Ok(Self { kind, row_scales: rows, column_scales: columns, smallest_singular_value: smallest })
    }

    /// About the relative error that the rounding of the matrix's entries leaves in a solution.
    pub fn rounding(&self) -> f64 {
        f64::EPSILON / self.smallest_singular_value
    }

    /// Whether these are Cholesky factors, which shows the matrix to be symmetric and positive definite.
    pub fn is_cholesky(&self) -> bool {
        matches!(self.kind, Kind::Cholesky(..) | Kind::Strips(_))
    }

    /// The same factors, for hundreds of solves. Cholesky factors without large dense blocks become some times as quick,
    /// for the time of ten solves and three times the memory.
    #[must_use]
    pub fn for_many_solves(self) -> Self {
        let Kind::Cholesky(symbolic, values) = &self.kind else { return self };
        let (SymbolicCholeskyRaw::Simplicial(lower), Some(order)) = (symbolic.raw(), symbolic.perm()) else {
            return self;
        };
        let pattern =
            Pattern { starts: lower.col_ptr().to_vec(), indices: lower.row_idx().to_vec(), columns: lower.nrows() };
        let upper = Sparse { pattern: Arc::new(pattern), values: values.clone() };
        Self { kind: Kind::Strips(Box::new(Substitutions::new(&upper, order.arrays().0.to_vec()))), ..self }
    }

    /// The norm of a solution in the units that make the columns alike in size.
    pub fn scaled_norm(&self, x: &[f64]) -> f64 {
        x.iter().zip(&self.column_scales).map(|(x, scale)| (x / scale).powi(2)).sum::<f64>().sqrt()
    }

    /// Overwrites `b` with the solution of `A x = b`.
    pub fn solve(&self, b: &mut [f64]) {
        multiply(b, &self.row_scales);
        self.kind.solve(b, false);
        multiply(b, &self.column_scales);
    }

    /// Overwrites `b` with the solution of `Aᵀ x = b`.
    pub fn solve_transposed(&self, b: &mut [f64]) {
        multiply(b, &self.column_scales);
        self.kind.solve(b, true);
        multiply(b, &self.row_scales);
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;
    use crate::{max_norm, minus};

    /// A tridiagonal matrix whose two corner entries are `end`.
    pub(crate) fn chain(size: u32, [below, middle, above]: [f64; 3], end: f64) -> Sparse {
        let diagonal = (0..size).map(|k| (k, k, if k == 0 || k == size - 1 { end } else { middle }));
        let neighbours = (1..size).flat_map(|k| [(k, k - 1, below), (k - 1, k, above)]);
        Sparse::from_entries(size as usize, size as usize, diagonal.chain(neighbours).collect())
    }

    #[test]
    fn each_kind_of_matrix_gets_its_factors() {
        let x: Vec<f64> = (0..50).map(|k| f64::from(k).cos()).collect();
        for (stencil, definite) in [([-1.0, 2.0, -1.0], true), ([-1.0, 1.3, -1.0], false), ([-1.5, 2.0, -0.5], false)] {
            let matrix = chain(50, stencil.map(|entry| 1e-20 * entry), 2e-20);
            let factor = Solver::default().factor(matrix.clone()).unwrap();
            assert_eq!(factor.is_cholesky(), definite);
            let (mut plain, mut transposed) = (matrix.times(&x), matrix.transpose_times(&x));
            factor.solve(&mut plain);
            factor.solve_transposed(&mut transposed);
            assert!(max_norm(&minus(&plain, &x)) < 1e-10);
            assert!(max_norm(&minus(&transposed, &x)) < 1e-10);
        }
    }

    #[test]
    fn a_null_vector_hidden_by_rounding_is_found() {
        let matrix = chain(500, [-0.1, 0.2, -0.1], 0.1);
        assert_eq!(Solver::default().factor(matrix).err(), Some(FactorError::Singular));
    }
}
