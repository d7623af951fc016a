//! The order of elimination, and the fronts that it gives.

use std::ops::Range;

use faer::Side;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::PermRef;
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::linalg::{SupernodalThreshold, amd};

use crate::{FactorError, Pattern, Sparse};

/// Fronts pay from this share of the density at which `faer` takes supernodes, since the other way is to pivot freely.
const LEAST_DENSITY: f64 = 0.5;
/// In an equilibrated matrix, a diagonal entry below this is no pivot until some neighbours have been eliminated.
const WEAK_DIAGONAL: f64 = 1e-3;
/// Those neighbours hold this share of the squares of its row.
const SUPPORT: f64 = 0.25;
/// The tree is cut into branches of at most this share of the work, however many threads there are.
const BRANCH_SHARE: f64 = 1.0 / 16.0;

pub(crate) struct Tree {
    symbolic: SymbolicCholesky<u32>,
    /// The unknowns in their order of elimination, and the place of each in that order.
    pub(super) order: Vec<u32>,
    pub(super) places: Vec<u32>,
    /// The front that takes the update of each. It comes later.
    pub(super) parents: Vec<Option<usize>>,
    /// Lists of fronts that need nothing from one another, and those that are left.
    pub(super) branches: Vec<Vec<usize>>,
    pub(super) trunk: Vec<usize>,
}

impl Tree {
    /// `None` if the fronts would be too small to pay, as those of a band are.
    pub fn new(matrix: &Sparse) -> Result<Option<Self>, FactorError> {
        let size = matrix.rows();
        let transpose = Pattern::transpose_of(size, size, |row| matrix.pattern.row(row));
        let both = Pattern::from_rows(size, size, |row, columns| {
            columns.extend(matrix.pattern.row(row).iter().chain(transpose.row(row)));
            columns.push(row as u32);
        });
        let both = both.ok_or(FactorError::TooLarge)?;
        let graph = SymbolicSparseColMatRef::new_checked(size, size, &both.starts, None, &both.indices);
        let order = with_weak_pivots_delayed(matrix, minimum_degree(graph)?);
        let places = inverse(&order);
        let ordering = SymmetricOrdering::Custom(PermRef::new_checked(&order, &places, size));
        let options = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold(LEAST_DENSITY),
            ..Default::default()
        };
        let symbolic = factorize_symbolic_cholesky(graph, Side::Lower, ordering, options);
        let symbolic = symbolic.map_err(|_| FactorError::TooLarge)?;
        if matches!(symbolic.raw(), SymbolicCholeskyRaw::Simplicial(_)) {
            return Ok(None);
        }
        let mut tree = Self { symbolic, order, places, parents: Vec::new(), branches: Vec::new(), trunk: Vec::new() };
        let starts = tree.supernodes().supernode_begin();
        let holder = |&place: &u32| starts.partition_point(|&start| start <= place) - 1;
        tree.parents = (0..starts.len()).map(|front| tree.border(front).first().map(holder)).collect();
        tree.cut_branches();
        Ok(Some(tree))
    }

    fn supernodes(&self) -> &SymbolicSupernodalCholesky<u32> {
        match self.symbolic.raw() {
            SymbolicCholeskyRaw::Supernodal(supernodes) => supernodes,
            SymbolicCholeskyRaw::Simplicial(_) => unreachable!("a tree has supernodes"),
        }
    }

    /// The places of the unknowns that a front eliminates.
    pub(super) fn own(&self, front: usize) -> Range<usize> {
        self.supernodes().supernode_begin()[front] as usize..self.supernodes().supernode_end()[front] as usize
    }

    /// The places of the later unknowns that those are coupled to, ascending.
    pub(super) fn border(&self, front: usize) -> &[u32] {
        self.supernodes().supernode(front).pattern()
    }

    /// The entries of symmetric factors.
    pub(super) fn entries(&self) -> usize {
        self.symbolic.len_val()
    }

    pub(super) fn widest(&self) -> usize {
        (0..self.parents.len()).map(|front| self.own(front).len()).max().unwrap_or(0)
    }

    fn cut_branches(&mut self) {
        let count = self.parents.len();
        let mut work_below = vec![0.0; count];
        let mut total = 0.0;
        for front in 0..count {
            let own = self.own(front).len() as f64;
            // Assembling a front takes as long as some pivots do.
            let work = (own + 30.0) * (own + self.border(front).len() as f64).powi(2);
            total += work;
            work_below[front] += work;
            if let Some(parent) = self.parents[front] {
                work_below[parent] += work_below[front];
            }
        }
        // Small subtrees share a branch.
        let mut branch_of = vec![None; count];
        let mut room = 0.0;
        for front in (0..count).rev() {
            if work_below[front] > BRANCH_SHARE * total {
                self.trunk.push(front);
                continue;
            }
            let branch = self.parents[front].and_then(|parent| branch_of[parent]).unwrap_or_else(|| {
                if work_below[front] > room {
                    self.branches.push(Vec::new());
                    room = BRANCH_SHARE * total;
                }
                room -= work_below[front];
                self.branches.len() - 1
            });
            branch_of[front] = Some(branch);
            self.branches[branch].push(front);
        }
        for fronts in self.branches.iter_mut().chain([&mut self.trunk]) {
            fronts.reverse();
        }
    }
}

fn minimum_degree(graph: SymbolicSparseColMatRef<'_, u32>) -> Result<Vec<u32>, FactorError> {
    let size = graph.nrows();
    let mut order = vec![0; size];
    let scratch = MemBuffer::try_new(amd::order_scratch::<u32>(size, graph.compute_nnz()));
    let mut scratch = scratch.map_err(|_| FactorError::TooLarge)?;
    amd::order(&mut order, &mut vec![0; size], graph, Default::default(), MemStack::new(&mut scratch))
        .map_err(|_| FactorError::TooLarge)?;
    Ok(order)
}

/// Moves each unknown with no diagonal of its own, such as a pressure, behind enough of those that it constrains.
fn with_weak_pivots_delayed(matrix: &Sparse, mut order: Vec<u32>) -> Vec<u32> {
    let places = inverse(&order);
    let is_weak: Vec<bool> = (0..matrix.rows()).map(|row| matrix.get(row, row).abs() < WEAK_DIAGONAL).collect();
    let earliest = |row: usize| {
        let strong = matrix.row(row).filter(|&(column, _)| !is_weak[column]);
        let mut neighbours: Vec<(u32, f64)> = strong.map(|(column, entry)| (places[column], entry * entry)).collect();
        neighbours.sort_by_key(|&(place, _)| place);
        let mut missing = SUPPORT * neighbours.iter().map(|(_, square)| square).sum::<f64>();
        for (place, square) in neighbours {
            missing -= square;
            if missing <= 0.0 {
                return place;
            }
        }
        0
    };
    order.sort_by_cached_key(|&unknown| {
        let row = unknown as usize;
        (if is_weak[row] { places[row].max(earliest(row)) } else { places[row] }, is_weak[row])
    });
    order
}

fn inverse(order: &[u32]) -> Vec<u32> {
    let mut places = vec![0; order.len()];
    for (place, &unknown) in (0..).zip(order) {
        places[unknown as usize] = place;
    }
    places
}
