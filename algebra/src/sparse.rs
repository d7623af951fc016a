//! Sparse matrices, stored by rows.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use crate::{Matrix, add_scaled, vectorised, written};

const ROWS_PER_TASK: usize = 4096;

/// Where rows of these lengths start, and where the last ends.
fn starts_of(lengths: impl Iterator<Item = u32>) -> Vec<u32> {
    let ends = lengths.scan(0, |end, length| {
        *end += length;
        Some(*end)
    });
    [0].into_iter().chain(ends).collect()
}

/// The entries of the rows of each task. Most of filling a large matrix is the system handing out its pages, which all
/// threads should share.
fn tasks_of<'a, T>(mut entries: &'a mut [T], starts: &[u32]) -> Vec<&'a mut [T]> {
    let rows = starts.len() - 1;
    let of_task = |first: usize| {
        let count = starts[rows.min(first + ROWS_PER_TASK)] - starts[first];
        entries.split_off_mut(..count as usize).expect("the starts are those of the entries")
    };
    (0..rows).step_by(ROWS_PER_TASK).map(of_task).collect()
}

/// Where a sparse matrix has entries. The columns of a row ascend.
#[derive(Debug, PartialEq)]
pub struct Pattern {
    pub(crate) starts: Vec<u32>,
    pub(crate) indices: Vec<u32>,
    pub(crate) columns: usize,
}

impl Pattern {
    /// Builds each row from the columns that `fill` pushes, in any order and with repeats.
    /// `None` if there are more entries than 32-bit indices can count.
    pub fn from_rows(rows: usize, columns: usize, fill: impl Fn(usize, &mut Vec<u32>) + Sync) -> Option<Self> {
        let build = |task: usize| {
            let (mut lengths, mut indices, mut row) = (Vec::new(), Vec::new(), Vec::new());
            for index in task * ROWS_PER_TASK..rows.min((task + 1) * ROWS_PER_TASK) {
                row.clear();
                fill(index, &mut row);
                row.sort_unstable();
                row.dedup();
                lengths.push(row.len() as u32);
                indices.extend_from_slice(&row);
            }
            (lengths, indices)
        };
        let parts: Vec<_> = (0..rows.div_ceil(ROWS_PER_TASK)).into_par_iter().map(build).collect();
        let count: usize = parts.iter().map(|(_, indices)| indices.len()).sum();
        i32::try_from(count).ok()?;
        let starts = starts_of(parts.iter().flat_map(|(lengths, _)| lengths).copied());
        let mut indices = written(count);
        tasks_of(&mut indices, &starts)
            .into_par_iter()
            .zip(parts)
            .for_each(|(out, (_, own))| out.copy_from_slice(&own));
        Some(Self { starts, indices, columns })
    }

    /// The transpose of the pattern whose rows `row` gives, none with a repeated column.
    pub fn transpose_of<'a>(rows: usize, columns: usize, row: impl Fn(usize) -> &'a [u32]) -> Self {
        let mut starts = vec![0; columns + 1];
        (0..rows).flat_map(&row).for_each(|&column| starts[column as usize + 1] += 1);
        (0..columns).for_each(|column| starts[column + 1] += starts[column]);
        let (mut next, mut indices) = (starts.clone(), vec![0; starts[columns] as usize]);
        for index in 0..rows {
            for &column in row(index) {
                indices[next[column as usize] as usize] = index as u32;
                next[column as usize] += 1;
            }
        }
        Self { starts, indices, columns: rows }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    /// The positions of a row's entries among all entries.
    #[inline]
    pub fn span(&self, row: usize) -> Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }

    /// The columns of a row.
    #[inline]
    pub fn row(&self, row: usize) -> &[u32] {
        &self.indices[self.span(row)]
    }

    /// The position of an entry among all entries.
    #[inline]
    pub fn position(&self, row: usize, column: u32) -> Option<usize> {
        Some(self.starts[row] as usize + self.row(row).binary_search(&column).ok()?)
    }
}

/// A sparse matrix. Matrices may share a pattern.
#[derive(Clone, Debug)]
pub struct Sparse {
    pub(crate) pattern: Arc<Pattern>,
    /// The entries, in the order of the pattern.
    pub values: Vec<f64>,
}

impl Sparse {
    /// Zeros at every entry of the pattern.
    pub fn zeros(pattern: Arc<Pattern>) -> Self {
        Self { values: crate::written_zeros(pattern.indices.len()), pattern }
    }

    /// The matrix with the given `(row, column, value)` entries. Repeated ones are summed.
    pub fn from_entries(rows: usize, columns: usize, mut entries: Vec<(u32, u32, f64)>) -> Self {
        entries.par_sort_by_key(|&(row, column, _)| (row, column));
        let (mut starts, mut indices, mut values) = (vec![0; rows + 1], Vec::new(), Vec::new());
        for run in entries.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            starts[run[0].0 as usize + 1] += 1;
            indices.push(run[0].1);
            values.push(run.iter().map(|entry| entry.2).sum());
        }
        (0..rows).for_each(|row| starts[row + 1] += starts[row]);
        Self { pattern: Arc::new(Pattern { starts, indices, columns }), values }
    }

    /// Where the entries are.
    pub fn pattern(&self) -> &Arc<Pattern> {
        &self.pattern
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.pattern.rows()
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.pattern.columns
    }

    /// The columns and values of a row.
    #[inline]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let values = &self.values[self.pattern.span(row)];
        self.pattern.row(row).iter().zip(values).map(|(&column, &value)| (column as usize, value))
    }

    /// One entry, zero outside the pattern.
    pub fn get(&self, row: usize, column: usize) -> f64 {
        self.pattern.position(row, column as u32).map_or(0.0, |position| self.values[position])
    }

    /// The entries on the diagonal.
    pub fn diagonal(&self) -> Vec<f64> {
        (0..self.rows()).into_par_iter().with_min_len(ROWS_PER_TASK).map(|row| self.get(row, row)).collect()
    }

    /// Replaces each stored entry by a function of its row, column and value.
    pub fn update(&mut self, entry: impl Fn(usize, usize, f64) -> f64 + Sync) {
        let pattern = &self.pattern;
        tasks_of(&mut self.values, &pattern.starts).into_par_iter().enumerate().for_each(|(task, values)| {
            let mut values = values.iter_mut();
            for row in task * ROWS_PER_TASK..pattern.rows().min((task + 1) * ROWS_PER_TASK) {
                for (&column, value) in pattern.row(row).iter().zip(&mut values) {
                    *value = entry(row, column as usize, *value);
                }
            }
        });
    }

    /// Without the entries that are zero but for rounding beside this `diagonal`, if they are many.
    #[must_use]
    pub fn without_rounding(self, diagonal: &[f64]) -> Self {
        const ROUNDING: f64 = 16.0 * f64::EPSILON;
        let roots: Vec<f64> = diagonal.iter().map(|entry| entry.abs().sqrt()).collect();
        let kept = |row: usize| {
            let roots = &roots;
            self.row(row)
                .filter(move |&(column, entry)| entry.is_nan() || entry.abs() > ROUNDING * roots[row] * roots[column])
        };
        let rows = (0..self.rows()).into_par_iter().with_min_len(ROWS_PER_TASK);
        let lengths: Vec<u32> = rows.map(|row| kept(row).count() as u32).collect();
        let starts = starts_of(lengths.into_iter());
        // A copy pays only if it is a fifth smaller.
        if 5 * starts[self.rows()] as usize > 4 * self.values.len() {
            return self;
        }
        Self::from_tasks(starts, self.columns(), |task| {
            let rows = task * ROWS_PER_TASK..self.rows().min((task + 1) * ROWS_PER_TASK);
            rows.flat_map(kept).map(|(column, entry)| (column as u32, entry))
        })
    }

    /// From the columns and values in the rows of each task.
    fn from_tasks<I: Iterator<Item = (u32, f64)>>(
        starts: Vec<u32>,
        columns: usize,
        entries: impl Fn(usize) -> I + Sync,
    ) -> Self {
        let count = starts[starts.len() - 1] as usize;
        let mut indices = written(count);
        let mut values = written(count);
        let tasks = tasks_of(&mut indices, &starts).into_par_iter().zip(tasks_of(&mut values, &starts));
        tasks.enumerate().for_each(|(task, (indices, values))| {
            // Nested iterators are far quicker from within than in a loop.
            entries(task).enumerate().for_each(|(place, entry)| (indices[place], values[place]) = entry);
        });
        Self { pattern: Arc::new(Pattern { starts, indices, columns }), values }
    }

    /// `self * x`.
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        let rows = (0..self.rows()).into_par_iter().with_min_len(ROWS_PER_TASK);
        rows.map(|row| self.row(row).map(|(column, value)| value * x[column]).sum()).collect()
    }

    /// The products with three vectors, in one pass over the matrix.
    pub fn times_three(&self, vectors: [&[f64]; 3]) -> [Vec<f64>; 3] {
        // The fourth lane fills a register.
        let [a, b, c] = vectors;
        let x: Vec<[f64; 4]> = a.iter().zip(b).zip(c).map(|((&a, &b), &c)| [a, b, c, 0.0]).collect();
        let mut y = vec![[0.0; 4]; self.rows()];
        y.par_chunks_mut(ROWS_PER_TASK).enumerate().for_each(|(task, sums)| {
            vectorised(
                #[inline(always)]
                || {
                    for (row, out) in (task * ROWS_PER_TASK..).zip(sums) {
                        let mut sum = [0.0; 4];
                        for (column, value) in self.row(row) {
                            add_scaled(&mut sum, value, &x[column]);
                        }
                        *out = sum;
                    }
                },
            );
        });
        std::array::from_fn(|lane| y.iter().map(|sums| sums[lane]).collect())
    }

    /// `selfᵀ * x`.
    pub fn transpose_times(&self, x: &[f64]) -> Vec<f64> {
        let mut y = vec![0.0; self.columns()];
        for (row, x) in x.iter().enumerate() {
            self.row(row).for_each(|(column, value)| y[column] += value * x);
        }
        y
    }

    /// Adds to `product` this matrix times one that has `rows` from row `first` on, and is zero elsewhere.
    pub fn add_product(&self, first: usize, rows: &Matrix, product: &mut Matrix) {
        let (width, dense, arch) = (rows.columns(), rows.values(), pulp::Arch::new());
        product.values_mut().par_chunks_mut(width.max(1)).enumerate().with_min_len(64).for_each(|(row, out)| {
            let columns = self.pattern.row(row);
            let [start, end] =
                [first, first + rows.rows()].map(|bound| columns.partition_point(|&c| (c as usize) < bound));
            let entries = columns[start..end].iter().zip(&self.values[self.pattern.span(row)][start..]);
            arch.dispatch(
                #[inline(always)]
                || {
                    for (&column, &value) in entries {
                        add_scaled(out, value, &dense[(column as usize - first) * width..][..width]);
                    }
                },
            );
        });
    }

    /// The transpose.
    #[must_use]
    pub fn transpose(&self) -> Self {
        let pattern = Pattern::transpose_of(self.rows(), self.columns(), |row| self.pattern.row(row));
        let (mut next, mut values) = (pattern.starts.clone(), vec![0.0; self.values.len()]);
        for (&column, &value) in self.pattern.indices.iter().zip(&self.values) {
            values[next[column as usize] as usize] = value;
            next[column as usize] += 1;
        }
        Self { pattern: Arc::new(pattern), values }
    }

    /// Builds each row from the `(column, value)` entries that `fill` pushes. Repeated ones are summed.
    pub fn from_rows(rows: usize, columns: usize, fill: impl Fn(usize, &mut Vec<(u32, f64)>) + Sync) -> Self {
        let build = |task: usize| {
            let (mut lengths, mut entries, mut row) = (Vec::new(), Vec::new(), Vec::new());
            for index in task * ROWS_PER_TASK..rows.min((task + 1) * ROWS_PER_TASK) {
                row.clear();
                fill(index, &mut row);
                row.sort_by_key(|&(column, _)| column);
                let before = entries.len();
                entries.extend(
                    row.chunk_by(|a, b| a.0 == b.0).map(|run| (run[0].0, run.iter().map(|e| e.1).sum::<f64>())),
                );
                lengths.push((entries.len() - before) as u32);
            }
            (lengths, entries)
        };
        let parts: Vec<_> = (0..rows.div_ceil(ROWS_PER_TASK)).into_par_iter().map(build).collect();
        let starts = starts_of(parts.iter().flat_map(|(lengths, _)| lengths).copied());
        Self::from_tasks(starts, columns, |task| parts[task].1.iter().copied())
    }

    /// `self * other`.
    #[must_use]
    pub fn product(&self, other: &Self) -> Self {
        Self::from_rows(self.rows(), other.columns(), |row, entries| {
            for (middle, factor) in self.row(row) {
                entries.extend(other.row(middle).map(|(column, value)| (column as u32, factor * value)));
            }
        })
    }

    /// The same matrix, storing no zeros.
    #[must_use]
    pub fn pruned(&self) -> Self {
        self.block(0..self.rows(), 0..self.columns())
    }

    /// Some rows and columns, storing no zeros.
    #[must_use]
    pub fn block(&self, rows: Range<usize>, columns: Range<usize>) -> Self {
        let most = (self.pattern.starts[rows.end] - self.pattern.starts[rows.start]) as usize;
        let mut pattern = Pattern { starts: vec![0], indices: Vec::with_capacity(most), columns: columns.len() };
        let mut values = Vec::with_capacity(most);
        for row in rows {
            for (column, value) in self.row(row).filter(|(column, value)| *value != 0.0 && columns.contains(column)) {
                pattern.indices.push((column - columns.start) as u32);
                values.push(value);
            }
            pattern.starts.push(values.len() as u32);
        }
        pattern.indices.shrink_to_fit();
        values.shrink_to_fit();
        Self { pattern: Arc::new(pattern), values }
    }

    /// Whether the matrix equals its transpose, up to the rounding of an assembly.
    pub fn is_symmetric(&self) -> bool {
        let roots: Vec<f64> = self.diagonal().iter().map(|entry| entry.abs().sqrt()).collect();
        // A row with little on its diagonal has its rounding from its other entries.
        let largest = |row: usize| crate::max_norm(&self.values[self.pattern.span(row)]);
        (0..self.rows()).into_par_iter().with_min_len(ROWS_PER_TASK).all(|row| {
            self.row(row).all(|(column, value)| {
                let difference = (value - self.get(column, row)).abs();
                difference <= 1e-13 * (value.abs() + roots[row] * roots[column])
                    || difference <= 1e-13 * largest(row).min(largest(column))
            })
        })
    }
}
