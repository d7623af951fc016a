//! Multifrontal factors (Duff and Reid, 1983), for matrices that are not positive definite.
//!
//! Pivoting across the whole matrix spoils any ordering. Here the order is that of a Cholesky factorisation, and pivots are
//! chosen within each front only: by Bunch and Kaufman's rule if the matrix is symmetric, and by rows otherwise. That is
//! not stable for every matrix, so the factors are tried out, and solves are refined if they need it.

mod front;
mod pivot;
mod tree;

use std::collections::BTreeMap;
use std::sync::Arc;

use faer::dyn_stack::MemStack;
use front::{Front, Ordered, Update};
use pivot::Pivot;
use rayon::prelude::*;
pub(crate) use tree::Tree;

use crate::factor::probe;
use crate::{FactorError, Sparse, add_scaled, max_norm, minus};

/// A residual below this share of the solution is rounding, in an equilibrated matrix.
const BACKWARD_ERROR: f64 = 1e-14;
const MOST_REFINEMENTS: usize = 3;

pub(crate) struct Frontal {
    tree: Arc<Tree>,
    fronts: Vec<Front>,
    /// The matrix, and how often a solution has to be corrected by its residual.
    refinement: Option<(Sparse, usize)>,
}

impl Frontal {
    /// For an equilibrated matrix. `None` if it needs pivots from outside the fronts, as a singular one does.
    pub fn new(tree: Arc<Tree>, matrix: &Sparse, is_symmetric: bool) -> Result<Option<Self>, FactorError> {
        // The fronts are allocated one by one, which cannot fail gracefully.
        let entries = tree.entries() * if is_symmetric { 1 } else { 2 };
        Vec::<f64>::new().try_reserve_exact(entries).map_err(|_| FactorError::TooLarge)?;

        let mut factors = Self { fronts: eliminate(&tree, matrix, is_symmetric), tree, refinement: None };
        let right = probe(matrix.rows());
        let mut solution = vec![0.0; right.len()];
        let mut residual = right.clone();
        for refinements in 0..=MOST_REFINEMENTS {
            factors.substitute(&mut residual, false);
            add_scaled(&mut solution, 1.0, &residual);
            residual = minus(&right, &matrix.times(&solution));
            if max_norm(&residual) <= BACKWARD_ERROR * max_norm(&solution) && max_norm(&solution).is_finite() {
                factors.refinement = (refinements > 0).then(|| (matrix.clone(), refinements));
                return Ok(Some(factors));
            }
        }
        Ok(None)
    }

    pub fn solve(&self, x: &mut [f64], transposed: bool) {
        let Some((matrix, refinements)) = &self.refinement else { return self.substitute(x, transposed) };
        let right = x.to_vec();
        self.substitute(x, transposed);
        for _ in 0..*refinements {
            let mut residual = minus(&right, &if transposed { matrix.transpose_times(x) } else { matrix.times(x) });
            self.substitute(&mut residual, transposed);
            add_scaled(x, 1.0, &residual);
        }
    }

    fn substitute(&self, x: &mut [f64], transposed: bool) {
        let tree = &*self.tree;
        let mut ordered: Vec<f64> = tree.order.iter().map(|&unknown| x[unknown as usize]).collect();
        let mut scratch = Pivot::scratch(tree.widest());
        let stack = MemStack::new(&mut scratch);
        let mut gathered = Vec::new();
        for (index, front) in self.fronts.iter().enumerate() {
            gathered.clear();
            gathered.resize(tree.border(index).len(), 0.0);
            front.forward(&mut ordered[tree.own(index)], &mut gathered, transposed, stack);
            for (&place, change) in tree.border(index).iter().zip(&gathered) {
                ordered[place as usize] += change;
            }
        }
        for (index, front) in self.fronts.iter().enumerate().rev() {
            gathered.clear();
            gathered.extend(tree.border(index).iter().map(|&place| ordered[place as usize]));
            front.backward(&mut ordered[tree.own(index)], &gathered, transposed, stack);
        }
        for (&unknown, value) in tree.order.iter().zip(ordered) {
            x[unknown as usize] = value;
        }
    }
}

/// The updates that wait for each front.
type Pending = BTreeMap<usize, Vec<Update>>;

/// Factors the branches side by side, and then the trunk.
fn eliminate(tree: &Tree, matrix: &Sparse, is_symmetric: bool) -> Vec<Front> {
    let transpose = (!is_symmetric).then(|| matrix.transpose());
    let ordered = Ordered { tree, matrix, transpose: transpose.as_ref() };
    let in_turn = |indices: &[usize], pending: &mut Pending| {
        let mut places = vec![0; matrix.rows()];
        let mut fronts = Vec::with_capacity(indices.len());
        for &index in indices {
            let updates = pending.remove(&index).unwrap_or_default();
            let (front, update) = Front::eliminate(&ordered, index, updates, &mut places);
            if let Some(parent) = tree.parents[index] {
                pending.entry(parent).or_default().push(update);
            }
            fronts.push((index, front));
        }
        fronts
    };
    let of_branch = |branch: &Vec<usize>| {
        let mut pending = Pending::new();
        (in_turn(branch, &mut pending), pending)
    };
    let mut fronts = Vec::new();
    let mut pending = Pending::new();
    for (own, left) in tree.branches.par_iter().with_max_len(1).map(of_branch).collect::<Vec<_>>() {
        fronts.extend(own);
        for (parent, updates) in left {
            pending.entry(parent).or_default().extend(updates);
        }
    }
    fronts.extend(in_turn(&tree.trunk, &mut pending));
    fronts.sort_by_key(|(index, _)| *index);
    fronts.into_iter().map(|(_, front)| front).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Solver, dot};

    /// Flow between the nodes of a square lattice, with a constraint on each block of four, and maybe a wind.
    fn saddle(side: u32, wind: f64) -> Sparse {
        let mut entries = Vec::new();
        let mut constraint = side * side;
        for (i, j) in (0..side).flat_map(|i| (0..side).map(move |j| (i, j))) {
            let node = i * side + j;
            entries.push((node, node, 4.0));
            for other in [(i > 0).then(|| node - side), (j > 0).then(|| node - 1)].into_iter().flatten() {
                entries.extend([(node, other, -1.0 - wind), (other, node, -1.0 + wind)]);
            }
            if i % 2 == 1 && j % 2 == 1 {
                for (other, entry) in [(node, 1.0), (node - 1, -1.0), (node - side, 0.5), (node - side - 1, -0.7)] {
                    entries.extend([(constraint, other, entry), (other, constraint, entry)]);
                }
                constraint += 1;
            }
        }
        Sparse::from_entries(constraint as usize, constraint as usize, entries)
    }

    #[test]
    fn saddle_points_are_solved_within_the_fronts() {
        for wind in [0.0, 0.8, 30.0] {
            let matrix = saddle(120, wind);
            let tree = Arc::new(Tree::new(&matrix).unwrap().unwrap());
            let factors = Frontal::new(tree, &matrix, wind == 0.0).unwrap().unwrap();
            let x: Vec<f64> = (0..matrix.rows()).map(|k| (k as f64).cos()).collect();
            for (mut right, transposed) in [(matrix.times(&x), false), (matrix.transpose_times(&x), true)] {
                factors.solve(&mut right, transposed);
                assert!(max_norm(&minus(&right, &x)) < 1e-10, "{wind}, {transposed}");
            }
        }
    }

    #[test]
    fn a_repeated_constraint_is_singular() {
        let matrix = saddle(120, 0.0);
        let size = matrix.rows();
        let source = |index: usize| index.min(size - 1);
        let doubled = Sparse::from_rows(size + 1, size + 1, |row, entries| {
            entries.extend(matrix.row(source(row)).map(|(column, value)| (column as u32, value)));
            entries.push((size as u32, matrix.get(source(row), size - 1)));
        });
        assert_eq!(Solver::default().factor(doubled.pruned()).err(), Some(FactorError::Singular));
    }

    #[test]
    fn no_kind_of_factors_depends_on_the_threads() {
        let definite = saddle(300, 0.0).block(0..90_000, 0..90_000);
        for matrix in [definite, saddle(200, 0.0), saddle(200, 0.8), saddle(20, 0.8)] {
            let with_threads = |threads| {
                let mut x = probe(matrix.rows());
                let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
                pool.install(|| Solver::default().factor(matrix.clone()).unwrap().solve(&mut x));
                x
            };
            let alone = with_threads(1);
            assert!(dot(&alone, &alone) > 0.0 && alone == with_threads(2) && alone == with_threads(5));
        }
    }
}
