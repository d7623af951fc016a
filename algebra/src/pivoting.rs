//! LU factors with pivots from any row. They exist for every regular matrix, but fill in far more than fronts do.

use std::sync::Arc;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::LuError;
use faer::sparse::linalg::lu::{LuRef, NumericLu, SymbolicLu, factorize_symbolic_lu};
use faer::{Conj, Par};

use crate::dense::column_mut;
use crate::factor::as_columns;
use crate::{FactorError, Sparse};

/// Of the transpose, since `faer` reads our rows as columns. One thread makes them, or their bits would depend on how many.
pub(crate) struct Pivoting {
    symbolic: Arc<SymbolicLu<u32>>,
    numeric: NumericLu<u32, f64>,
}

impl Pivoting {
    pub fn analyse(matrix: &Sparse) -> Result<SymbolicLu<u32>, FactorError> {
        factorize_symbolic_lu(as_columns(matrix).symbolic(), Default::default()).map_err(|_| FactorError::TooLarge)
    }

    pub fn new(symbolic: Arc<SymbolicLu<u32>>, matrix: &Sparse) -> Result<Self, FactorError> {
        let scratch = MemBuffer::try_new(symbolic.factorize_numeric_lu_scratch::<f64>(Par::Seq, Default::default()));
        let mut scratch = scratch.map_err(|_| FactorError::TooLarge)?;
        let stack = MemStack::new(&mut scratch);
        let mut numeric = NumericLu::new();
        match symbolic.factorize_numeric_lu(&mut numeric, as_columns(matrix), Par::Seq, stack, Default::default()) {
            Ok(_) => Ok(Self { symbolic, numeric }),
            Err(LuError::SymbolicSingular { .. }) => Err(FactorError::Singular),
            Err(LuError::Generic(_)) => Err(FactorError::TooLarge),
        }
    }

    pub fn solve(&self, x: &mut [f64], transposed: bool) {
        let mut scratch = MemBuffer::new(self.symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        let stack = MemStack::new(&mut scratch);
        let factors = LuRef::new_unchecked(&self.symbolic, &self.numeric);
        if transposed {
            factors.solve_in_place_with_conj(Conj::No, column_mut(x), Par::Seq, stack);
        } else {
            factors.solve_transpose_in_place_with_conj(Conj::No, column_mut(x), Par::Seq, stack);
        }
    }
}
