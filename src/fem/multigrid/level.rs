//! One level of the hierarchy: its smoother, and the way to the next.

use std::cell::RefCell;
use std::ops::Range;

use rayon::prelude::*;
use residuum_algebra::Sparse;

use super::ENTRIES_PER_TASK;

/// The rows are smoothed in up to this many blocks at once. It is fixed, so that the thread count changes no result.
const BLOCKS: usize = 8;

pub(super) struct Level {
    pub matrix: Sparse,
    pub diagonal: Vec<f64>,
    pub is_aggregated: bool,
    /// The rows in a block, and the inverse of each diagonal entry raised by half the row's entries in other blocks. With
    /// that, Gauss-Seidel in each block at once converges for any positive matrix (Baker, Falgout, Kolev and Yang, 2011).
    block: usize,
    relaxation: Vec<f64>,
    prolongation: Sparse,
    restriction: Sparse,
}

pub(super) struct Scratch {
    fine: Vec<f64>,
    pub coarse_right: Vec<f64>,
    pub coarse: Vec<f64>,
}

/// Sets each entry of `out` from its row and that row's product with `x`, and its old value.
fn multiply(matrix: &Sparse, x: &[f64], out: &mut [f64], combine: impl Fn(usize, f64, f64) -> f64 + Sync) {
    out.par_chunks_mut(ENTRIES_PER_TASK).enumerate().for_each(|(task, out)| {
        for (row, out) in (task * ENTRIES_PER_TASK..).zip(out) {
            *out = combine(row, matrix.row(row).map(|(column, entry)| entry * x[column]).sum(), *out);
        }
    });
}

impl Level {
    pub fn new(matrix: Sparse, diagonal: Vec<f64>, prolongation: Sparse, is_aggregated: bool) -> Self {
        let block = matrix.rows().div_ceil(BLOCKS).max(2 * ENTRIES_PER_TASK);
        let relax = |(row, diagonal): (usize, &f64)| {
            let own = row / block * block..(row / block + 1) * block;
            let outside: f64 =
                matrix.row(row).filter(|(column, _)| !own.contains(column)).map(|(_, entry)| entry.abs()).sum();
            1.0 / (diagonal + 0.5 * outside)
        };
        let (restriction, relaxation) =
            rayon::join(|| prolongation.transpose(), || diagonal.par_iter().enumerate().map(relax).collect());
        Self { matrix, diagonal, is_aggregated, block, relaxation, prolongation, restriction }
    }

    pub fn scratch(&self) -> Scratch {
        let coarse = vec![0.0; self.restriction.rows()];
        Scratch { fine: vec![0.0; self.matrix.rows()], coarse_right: coarse.clone(), coarse }
    }

    /// `PᵀAP`, with a one on the diagonal of each unknown that prolongs to nothing.
    pub fn coarse_matrix(&self) -> Sparse {
        thread_local! {
            /// Where in the current row each column is, if the entry there agrees. It never needs clearing.
            static PLACES: RefCell<Vec<u32>> = const { RefCell::new(Vec::new()) };
        }
        let size = self.restriction.rows();
        Sparse::from_rows(size, size, |row, entries| {
            PLACES.with_borrow_mut(|places| {
                places.resize(places.len().max(size), 0);
                for (fine, weight) in self.restriction.row(row) {
                    for (middle, entry) in self.matrix.row(fine) {
                        for (column, share) in self.prolongation.row(middle) {
                            let value = weight * entry * share;
                            let count = entries.len() as u32;
                            match entries.get_mut(places[column] as usize).filter(|known| known.0 as usize == column) {
                                Some(known) => known.1 += value,
                                None => {
                                    places[column] = count;
                                    entries.push((column as u32, value));
                                }
                            }
                        }
                    }
                }
            });
            entries.extend(entries.is_empty().then_some((row as u32, 1.0)));
        })
    }

    /// Sets each entry of `out` from its row and that row's product with `x`.
    pub fn multiply(&self, x: &[f64], out: &mut [f64], combine: impl Fn(usize, f64) -> f64 + Sync) {
        multiply(&self.matrix, x, out, |row, product, _| combine(row, product));
    }

    /// Gauss-Seidel in each block, in the given order of its rows, with the values of other blocks from `before`.
    fn sweep<I: Iterator<Item = usize>>(
        &self,
        right: &[f64],
        x: &mut [f64],
        before: &[f64],
        order: impl Fn(Range<usize>) -> I + Sync,
    ) {
        x.par_chunks_mut(self.block).enumerate().for_each(|(index, x)| {
            let first = index * self.block;
            for row in order(first..first + x.len()) {
                let value = |column: usize| *x.get(column.wrapping_sub(first)).unwrap_or_else(|| &before[column]);
                let product: f64 = self.matrix.row(row).map(|(column, entry)| entry * value(column)).sum();
                x[row - first] += self.relaxation[row] * (right[row] - product);
            }
        });
    }

    /// Smooths forwards, from zero if `x` `is_new`, and restricts the residual.
    pub fn descend(&self, right: &[f64], x: &mut [f64], is_new: bool, scratch: &mut Scratch) {
        if is_new {
            x.par_chunks_mut(self.block).enumerate().for_each(|(index, x)| {
                let first = index * self.block;
                for row in first..first + x.len() {
                    let earlier = self.matrix.row(row).skip_while(|&(column, _)| column < first);
                    let product: f64 =
                        earlier.take_while(|&(column, _)| column < row).map(|(c, entry)| entry * x[c - first]).sum();
                    x[row - first] = self.relaxation[row] * (right[row] - product);
                }
            });
        } else {
            scratch.fine.copy_from_slice(x);
            self.sweep(right, x, &scratch.fine, |rows| rows);
        }
        self.multiply(x, &mut scratch.fine, |row, product| right[row] - product);
        multiply(&self.restriction, &scratch.fine, &mut scratch.coarse_right, |_, product, _| product);
    }

    /// Adds the coarse correction, and smooths backwards.
    pub fn ascend(&self, right: &[f64], x: &mut [f64], scratch: &mut Scratch) {
        multiply(&self.prolongation, &scratch.coarse, x, |_, correction, old| old + correction);
        super::update(&mut scratch.fine, x, |_, new| new);
        self.sweep(right, x, &scratch.fine, Iterator::rev);
    }
}
