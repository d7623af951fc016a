//! The dense factors of the unknowns that one front eliminates.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::lblt;
use faer::linalg::lu::partial_pivoting as lu;
use faer::perm::Perm;
use faer::{Col, Conj, Mat, MatMut, MatRef, Par};

/// In an equilibrated matrix, a pivot below this would amplify rounding beyond what refinement repairs.
const TINY: f64 = 1e-11;
/// Such a block gets this on its diagonal, and refinement takes it out again.
const NUDGE: f64 = 1e-8;

pub(super) struct Pivot {
    factors: Mat<f64>,
    permutation: Perm<u32>,
    /// For `LDLᵀ`: the entries beside the diagonal of `D`.
    beside_diagonal: Option<Col<f64>>,
}

impl Pivot {
    /// Of a symmetric block, only the lower triangle is read.
    pub fn new(block: MatRef<'_, f64>, is_symmetric: bool) -> Self {
        let pivot = Self::of(block.to_owned(), is_symmetric);
        if !pivot.has_tiny_pivot() {
            return pivot;
        }
        let mut nudged = block.to_owned();
        for k in 0..block.nrows() {
            nudged[(k, k)] += NUDGE;
        }
        Self::of(nudged, is_symmetric)
    }

    fn of(mut factors: Mat<f64>, is_symmetric: bool) -> Self {
        let size = factors.nrows();
        let [mut forward, mut inverse] = [(); 2].map(|()| vec![0_u32; size].into_boxed_slice());
        let mut beside_diagonal = is_symmetric.then(|| Col::zeros(size));
        let block = factors.as_mut();
        if let Some(beside) = &mut beside_diagonal {
            let needs = lblt::factor::cholesky_in_place_scratch::<u32, f64>(size, Par::Seq, Default::default());
            let mut scratch = MemBuffer::new(needs);
            let stack = MemStack::new(&mut scratch);
            let beside = beside.as_diagonal_mut();
            let options = Default::default();
            lblt::factor::cholesky_in_place(block, beside, &mut forward, &mut inverse, Par::Seq, stack, options);
        } else {
            let needs = lu::factor::lu_in_place_scratch::<u32, f64>(size, size, Par::Seq, Default::default());
            let mut scratch = MemBuffer::new(needs);
            let stack = MemStack::new(&mut scratch);
            lu::factor::lu_in_place(block, &mut forward, &mut inverse, Par::Seq, stack, Default::default());
        }
        Self { factors, permutation: Perm::new_checked(forward, inverse, size), beside_diagonal }
    }

    fn has_tiny_pivot(&self) -> bool {
        let beside = |k: usize| self.beside_diagonal.as_ref().map_or(0.0, |beside| beside[k].abs());
        let size = |k: usize| self.factors[(k, k)].abs() + beside(k) + beside(k.saturating_sub(1));
        !(0..self.factors.nrows()).all(|k| size(k) >= TINY)
    }

    /// Room for a solve with so many entries on the right.
    pub fn scratch(entries: usize) -> MemBuffer {
        MemBuffer::new(lblt::solve::solve_in_place_scratch::<u32, f64>(entries, 1, Par::Seq))
    }

    pub fn solve(&self, right: MatMut<'_, f64>, transposed: bool, stack: &mut MemStack) {
        let factors = self.factors.as_ref();
        let order = self.permutation.as_ref();
        match &self.beside_diagonal {
            Some(beside) => {
                let beside = beside.as_diagonal();
                lblt::solve::solve_in_place_with_conj(
                    factors,
                    factors.diagonal(),
                    beside,
                    Conj::No,
                    order,
                    right,
                    Par::Seq,
                    stack,
                );
            }
            None if transposed => {
                lu::solve::solve_transpose_in_place_with_conj(
                    factors,
                    factors,
                    order,
                    Conj::No,
                    right,
                    Par::Seq,
                    stack,
                );
            }
            None => lu::solve::solve_in_place_with_conj(factors, factors, order, Conj::No, right, Par::Seq, stack),
        }
    }
}
