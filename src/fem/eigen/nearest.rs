//! The eigenfunction that a given function approximates.

use std::ops::ControlFlow::Continue;

use residuum_algebra::{add_scaled, dot};

use super::Pencil;
use super::lowest::Focus;
use crate::Result;
use crate::fem::Ending;

/// The eigenpairs that are computed beyond the wanted one at first, to see whether it is repeated.
const SPARE_PAIRS: usize = 2;
/// Eigenvalues count as one if they differ by less than this share of the error in the function's own, or of their
/// spread. A mesh splits a repeated eigenvalue by its error, which is far smaller in the richer elements.
const SHARE_OF_ERROR: f64 = 0.1;
const SHARE_OF_SPREAD: f64 = 1e-9;

impl Pencil<'_> {
    /// Replaces a function by the nearest eigenfunction of the same norm. For a symmetric linear problem, that is one of
    /// the eigenvalue with this `rank` from below, if a rank is given.
    pub fn nearest(&self, values: &mut [f64], rank: Option<usize>) -> Result<Ending> {
        self.newton.constraints.clear(values);
        let mass = self.mass_of(values);
        let ending = if self.newton.is_linear && self.symmetric_stiffness()?.is_some() {
            self.project(values, rank)?
        } else {
            self.bordered(values, self.newton.iterations, &mut |_, _| Continue(()))?
        };
        self.scale(values, if self.newton.is_linear { mass } else { 1.0 })?;
        Ok(ending)
    }

    /// Projects onto all the eigenfunctions of one eigenvalue.
    fn project(&self, values: &mut [f64], rank: Option<usize>) -> Result<Ending> {
        let (quotient, _) = self.finish(&mut values.to_vec())?;
        let weighted = self.mass.times(values);
        let mut count = rank.unwrap_or(0) + 1 + SPARE_PAIRS;
        loop {
            let mut vectors = Vec::new();
            let focus = rank.map(|rank| Focus { rank, start: values });
            let ending =
                self.lowest_around(focus, count.min(self.finite_pairs()), &mut vectors, &mut |_, _| Continue(()))?;
            let eigenvalues =
                vectors.iter_mut().map(|vector| Ok(self.finish(vector)?.0)).collect::<Result<Vec<_>>>()?;
            let shares: Vec<f64> = vectors.iter().map(|vector| dot(vector, &weighted)).collect();
            let last = eigenvalues.len() - 1;
            let own = rank.unwrap_or_else(|| super::largest(&shares)).min(last);
            let spread = eigenvalues[last].abs().max(eigenvalues[0].abs());
            let width = SHARE_OF_ERROR * (quotient - eigenvalues[own]).abs() + SHARE_OF_SPREAD * spread;
            let is_same = |pair: &usize| (eigenvalues[*pair] - eigenvalues[own]).abs() <= width;
            let may_be_more = is_same(&last) || (rank.is_none() && eigenvalues[last] < quotient);
            if may_be_more && ending == Ending::Converged && count < self.finite_pairs() {
                count *= 2;
                continue;
            }
            values.fill(0.0);
            for pair in (0..=last).filter(is_same) {
                // A function that is orthogonal to them all is as far from one as from another.
                add_scaled(values, if shares[pair] == 0.0 { f64::EPSILON } else { shares[pair] }, &vectors[pair]);
            }
            return Ok(ending);
        }
    }
}
