//! Krylov iterations with a multigrid preconditioner, for large systems on any mesh.
//!
//! A symmetric positive matrix takes conjugate gradients. Any other takes GMRES, in blocks if it has a pressure. Where
//! the iteration fails, the matrix is factored after all.

mod aggregation;
mod blocks;
mod conjugate;
mod cycle;
mod gmres;
mod level;
mod schur;
#[cfg(test)]
mod tests;
mod transfer;

use std::sync::{Arc, OnceLock};

use blocks::Blocks;
use cycle::Cycle;
use rayon::prelude::*;
use residuum_algebra::{Factor, FactorError, Solver, Sparse};

use super::Spaces;
use crate::Result;
use crate::posed::Posed;

/// The error at which an iteration ends, relative to the solution.
const TOLERANCE: f64 = 1e-11;
const MAX_ITERATIONS: usize = 400;
/// In two dimensions, the factors of up to this many unknowns cost about as much as this many iterations, of conjugate
/// gradients and of GMRES. A matrix that needs more, as one of a high contrast or with a wind does, is factored.
const CHEAP_FACTORS: usize = 500_000;
const ITERATIONS_OF_FACTORS: [usize; 2] = [40, 100];
const ENTRIES_PER_TASK: usize = 1 << 14;

/// What was built for a matrix, or the matrix itself if it is not of the kind.
type Built<T> = Result<Result<T, Sparse>>;

pub(crate) struct Multigrid {
    iteration: Iteration,
    /// The most that are tried.
    iterations: usize,
    /// The factors of the matrix, if the iteration has failed on it.
    fallback: OnceLock<Result<Factor, FactorError>>,
}

enum Iteration {
    ConjugateGradients(Cycle),
    Gmres(Box<Blocks>),
}

impl Multigrid {
    /// Whether multigrid is likely to be faster than factors that are used for this many solves.
    pub fn pays(spaces: &Spaces, solves: usize) -> bool {
        Self::pays_for(spaces.mesh().dimension(), spaces.len(), solves, true)
    }

    /// The same for a matrix that `is_mild`, as a definite one or Stokes's is, or for any other.
    pub fn pays_for(dimension: usize, unknowns: usize, solves: usize, is_mild: bool) -> bool {
        match dimension {
            2 => unknowns >= if is_mild { 60_000 } else { CHEAP_FACTORS } && solves < 10,
            3 => unknowns >= if solves < 10 { 15_000 } else { 150_000 },
            _ => false,
        }
    }

    /// For a matrix whose `fixed` unknowns are decoupled, and that will serve so many solves.
    pub fn if_it_pays(
        posed: &Arc<Posed>,
        spaces: &Spaces,
        matrix: Sparse,
        fixed: &[bool],
        solves: usize,
    ) -> Built<Self> {
        let is_definite = may_be_definite(&matrix);
        if !Self::pays_for(posed.dimension(), spaces.len(), solves, is_definite || posed.is_like_stokes()) {
            return Ok(Err(matrix));
        }
        Self::new(posed, spaces, matrix, fixed, is_definite)
    }

    fn new(posed: &Arc<Posed>, spaces: &Spaces, matrix: Sparse, fixed: &[bool], is_definite: bool) -> Built<Self> {
        let has_cheap_factors = posed.dimension() == 2 && spaces.len() <= CHEAP_FACTORS;
        let iterations =
            if has_cheap_factors { ITERATIONS_OF_FACTORS[usize::from(!is_definite)] } else { MAX_ITERATIONS };
        let iteration = if is_definite {
            Cycle::new(posed, spaces, matrix, fixed, true)?.map(Iteration::ConjugateGradients)
        } else {
            Blocks::new(posed, spaces, matrix, fixed)?.map(|blocks| Iteration::Gmres(Box::new(blocks)))
        };
        Ok(iteration.map(|iteration| Self { iteration, iterations, fallback: OnceLock::new() }))
    }

    /// The norm of a solution in the units that make the pivots one.
    pub fn scaled_norm(&self, x: &[f64]) -> f64 {
        match &self.iteration {
            Iteration::ConjugateGradients(cycle) => weighted_norm(x, &cycle.finest().diagonal),
            Iteration::Gmres(blocks) => weighted_norm(x, &blocks.pivots),
        }
    }

    /// Overwrites a right-hand side with its solution.
    pub fn solve(&self, values: &mut [f64]) {
        if let Some((solution, iterations)) = self.fallback.get().is_none().then(|| self.iterate(values)).flatten() {
            log::info!("multigrid: {iterations} iterations for {} unknowns", values.len());
            return values.copy_from_slice(&solution);
        }
        let matrix = match &self.iteration {
            Iteration::ConjugateGradients(cycle) => &cycle.finest().matrix,
            Iteration::Gmres(blocks) => &blocks.matrix,
        };
        let factor = || {
            log::info!("multigrid does not converge for {} unknowns, so they are factored", matrix.rows());
            Solver::default().factor(matrix.clone())
        };
        match self.fallback.get_or_init(factor) {
            Ok(factor) => factor.solve(values),
            Err(_) => values.fill(f64::NAN),
        }
    }

    /// Why a solve has given NaN, if one has.
    pub fn failure(&self) -> Option<FactorError> {
        self.fallback.get()?.as_ref().err().copied()
    }

    /// The solution and the number of iterations, unless those run out or the matrix proves not to suit them.
    fn iterate(&self, right: &[f64]) -> Option<(Vec<f64>, usize)> {
        match &self.iteration {
            Iteration::ConjugateGradients(cycle) => conjugate::solve(cycle, right, self.iterations),
            Iteration::Gmres(blocks) => gmres::solve(blocks, right, self.iterations),
        }
    }
}

impl Posed {
    /// Whether it has a pressure and no wind.
    pub(crate) fn is_like_stokes(&self) -> bool {
        (0..self.components()).any(|component| self.form.is_multiplier(component)) && !self.has_wind()
    }
}

fn may_be_definite(matrix: &Sparse) -> bool {
    matrix.diagonal().iter().all(|&entry| entry > 0.0) && matrix.is_symmetric()
}

fn weighted_norm(x: &[f64], weights: &[f64]) -> f64 {
    x.iter().zip(weights).map(|(x, weight)| weight * x * x).sum::<f64>().sqrt()
}

fn inner(a: &[f64], b: &[f64]) -> f64 {
    let parts = a.par_chunks(ENTRIES_PER_TASK).zip(b.par_chunks(ENTRIES_PER_TASK));
    parts.map(|(a, b)| dot_in_lanes(a, b)).collect::<Vec<_>>().iter().sum()
}

/// One running sum would wait for each addition before the next.
pub(super) fn dot_in_lanes(a: &[f64], b: &[f64]) -> f64 {
    let (a, a_rest) = a.as_chunks::<8>();
    let (b, b_rest) = b.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>() + residuum_algebra::dot(a_rest, b_rest)
}

fn update(target: &mut [f64], source: &[f64], combine: impl Fn(f64, f64) -> f64 + Sync) {
    let parts = target.par_chunks_mut(ENTRIES_PER_TASK).zip(source.par_chunks(ENTRIES_PER_TASK));
    parts.for_each(|(target, source)| target.iter_mut().zip(source).for_each(|(t, s)| *t = combine(*t, *s)));
}
