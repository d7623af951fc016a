//! One front `[P R; C S]`: its own unknowns are eliminated, and `S - C P⁻¹ R` goes to its parent.

use faer::dyn_stack::MemStack;
use faer::linalg::matmul::matmul;
use faer::{Accum, ColRef, MatMut, MatRef, Par};
use rayon::prelude::*;

use super::Tree;
use super::pivot::Pivot;
use crate::dense::{column_mut, update, update_lower};
use crate::{Sparse, add_scaled, vectorised};

/// The columns of `R` that one task solves for.
const PANEL: usize = 128;

/// A matrix with its order of elimination.
pub(super) struct Ordered<'a> {
    pub tree: &'a Tree,
    pub matrix: &'a Sparse,
    /// Unless the matrix is symmetric.
    pub transpose: Option<&'a Sparse>,
}

/// What a front leaves on its border. Of a symmetric one, only the lower triangle counts.
pub(super) struct Update {
    front: usize,
    values: Vec<f64>,
}

pub(super) struct Front {
    pivot: Pivot,
    /// `(P⁻¹R)ᵀ`, by columns.
    solved: Vec<f64>,
    /// `C`, by columns, unless it is `Rᵀ`.
    below: Option<Vec<f64>>,
}

impl Front {
    /// `rows` is room for a number for each unknown.
    pub fn eliminate(ordered: &Ordered<'_>, index: usize, updates: Vec<Update>, rows: &mut [u32]) -> (Self, Update) {
        let is_symmetric = ordered.transpose.is_none();
        let own = ordered.tree.own(index).len();
        let border = ordered.tree.border(index).len();
        let Blocks { left, mut right, mut rest, .. } = Blocks::assemble(ordered, index, updates, rows);
        let (block, below) = MatRef::from_column_major_slice(&left, own + border, own).split_at_row(own);
        let pivot = Pivot::new(block, is_symmetric);
        if is_symmetric {
            right = (0..border).flat_map(|row| (0..own).map(move |column| below[(row, column)])).collect();
        }
        right.par_chunks_mut(own * PANEL).for_each(|panel| {
            let columns = panel.len() / own;
            let mut scratch = Pivot::scratch(own.next_multiple_of(16) * columns);
            let panel = MatMut::from_column_major_slice_mut(panel, own, columns);
            pivot.solve(panel, false, MemStack::new(&mut scratch));
        });
        let solved = MatRef::from_column_major_slice(&right, own, border);
        let target = MatMut::from_column_major_slice_mut(&mut rest, border, border);
        if is_symmetric {
            update_lower(target, -1.0, below, solved);
        } else {
            update(target, -1.0, below, solved);
        }
        let front =
            Self { pivot, solved: by_columns(solved.transpose()), below: (!is_symmetric).then(|| by_columns(below)) };
        (front, Update { front: index, values: rest })
    }

    /// Subtracts from `border` what the own unknowns pass on.
    pub fn forward(&self, own: &mut [f64], border: &mut [f64], transposed: bool, stack: &mut MemStack) {
        let mut columns = &self.solved;
        if let (Some(below), false) = (&self.below, transposed) {
            self.pivot.solve(column_mut(own), false, stack);
            columns = below;
        }
        vectorised(
            #[inline(always)]
            || {
                for (column, &value) in columns.chunks_exact(border.len().max(1)).zip(&*own) {
                    add_scaled(border, -value, column);
                }
            },
        );
    }

    /// Finishes the own unknowns, given those of the border.
    pub fn backward(&self, own: &mut [f64], border: &[f64], transposed: bool, stack: &mut MemStack) {
        match &self.below {
            Some(below) if transposed => {
                subtract_products(own, below, border);
                self.pivot.solve(column_mut(own), true, stack);
            }
            Some(_) => subtract_products(own, &self.solved, border),
            None => {
                self.pivot.solve(column_mut(own), false, stack);
                subtract_products(own, &self.solved, border);
            }
        }
    }
}

fn subtract_products(own: &mut [f64], columns: &[f64], border: &[f64]) {
    let rows = MatRef::from_row_major_slice(columns, own.len(), border.len());
    matmul(column_mut(own), Accum::Add, rows, ColRef::from_slice(border).as_mat(), -1.0, Par::Seq);
}

fn by_columns(matrix: MatRef<'_, f64>) -> Vec<f64> {
    let mut values = vec![0.0; matrix.nrows() * matrix.ncols()];
    MatMut::from_column_major_slice_mut(&mut values, matrix.nrows(), matrix.ncols()).copy_from(matrix);
    values
}

/// A front before its elimination, by columns: `[P; C]`, `R` unless the matrix is symmetric, and `S`.
struct Blocks {
    own: usize,
    border: usize,
    left: Vec<f64>,
    right: Vec<f64>,
    rest: Vec<f64>,
}

impl Blocks {
    fn assemble(ordered: &Ordered<'_>, index: usize, updates: Vec<Update>, rows: &mut [u32]) -> Self {
        let Ordered { tree, matrix, transpose } = *ordered;
        let places = tree.own(index);
        let own = places.len();
        let border = tree.border(index).len();
        for (row, place) in (0..).zip(places.clone().chain(tree.border(index).iter().map(|&place| place as usize))) {
            rows[place] = row;
        }
        let mut blocks = Self {
            own,
            border,
            left: vec![0.0; (own + border) * own],
            right: vec![0.0; if transpose.is_some() { own * border } else { 0 }],
            rest: vec![0.0; border * border],
        };
        for (local, &unknown) in tree.order[places.clone()].iter().enumerate() {
            let entries = |matrix: &'_ Sparse, first: usize, add: &mut dyn FnMut(usize, f64)| {
                for (other, value) in matrix.row(unknown as usize) {
                    let place = tree.places[other] as usize;
                    if place >= first {
                        add(rows[place] as usize, value);
                    }
                }
            };
            let column = &mut blocks.left[local * (own + border)..];
            entries(transpose.unwrap_or(matrix), places.start, &mut |row, value| column[row] = value);
            if transpose.is_some() {
                entries(matrix, places.end, &mut |column, value| blocks.right[(column - own) * own + local] = value);
            }
        }
        for Update { front, values } in updates {
            let targets: Vec<usize> = tree.border(front).iter().map(|&place| rows[place as usize] as usize).collect();
            blocks.add(&values, &targets, transpose.is_none());
        }
        blocks
    }

    /// Adds a square matrix at the rows and columns `targets`, which ascend.
    fn add(&mut self, values: &[f64], targets: &[usize], is_symmetric: bool) {
        let Self { own, border, .. } = *self;
        let in_border = targets.partition_point(|&target| target < own);
        let scatter = |column: &mut [f64], first_row: usize, values: &[f64], targets: &[usize]| {
            for (value, target) in values.iter().zip(targets) {
                column[target - first_row] += value;
            }
        };
        for (local, (values, &target)) in values.chunks_exact(targets.len()).zip(targets).enumerate() {
            let first = if is_symmetric { local } else { 0 };
            if target < own {
                scatter(&mut self.left[target * (own + border)..], 0, &values[first..], &targets[first..]);
                continue;
            }
            if !is_symmetric {
                scatter(&mut self.right[(target - own) * own..], 0, values, &targets[..in_border]);
            }
            let first = first.max(in_border);
            scatter(&mut self.rest[(target - own) * border..], own, &values[first..], &targets[first..]);
        }
    }
}
