//! The machinery that the summands of every loss are made from.
//!
//! A [`Block`] is expressions of the solution at points, as a function of the weights. [`Squares`] sums their squares,
//! and [`Mapped`] takes a norm of a sparse function of them.

mod block;
mod custom;
mod draw;
mod interpolated;
mod mapped;
mod nonlocal;
mod pool;
mod squares;
pub(super) mod sums;
mod symbols;

pub(super) use block::Block;
pub use custom::Term;
pub(super) use draw::{Draw, Site};
pub(crate) use draw::{ListedPoints, Sampling};
pub(super) use interpolated::{OfInterpolant, nodal_blocks};
pub(super) use mapped::{Map, Mapped, Norm, ResidualMap};
pub(super) use pool::Pool;
use residuum_algebra::Matrix;
pub(super) use squares::Squares;
pub use symbols::Symbols;

use crate::network::{Backend, GramSum};
use crate::{Error, Result};

/// The most entries that a stored Jacobian may have: 1 GiB.
pub(super) const MAX_ENTRIES: usize = 1 << 27;

/// Takes a block of rows of the Jacobian `J`, and the same rows of `MJ`.
pub(crate) type RowSink<'a> = dyn FnMut(&Matrix, &Matrix) + 'a;

/// One summand of a loss: a function of some residuals `r`, whose Hessian in them is `2M` or near it.
pub(crate) trait Summand: Send + Sync {
    /// The value. Its gradient is added to `gradient`.
    fn evaluate(&self, network: &dyn Backend, gradient: Option<&mut [f64]>) -> f64;

    fn residual_count(&self) -> usize;

    /// Whether the value is `|r|²`.
    fn is_sum_of_squares(&self) -> bool;

    /// Whether its value, gradient and rows are sums over points that ranks can compute apart.
    fn is_pointwise(&self) -> bool {
        false
    }

    fn residuals(&self, network: &dyn Backend) -> Vec<f64>;

    /// Adds `JᵀM` times a vector that is laid out like the residuals.
    fn pull_back(&self, network: &dyn Backend, residuals: &[f64], out: &mut [f64]);

    /// Gives the rows in order, in blocks whose products sum to `JᵀMJ`.
    fn rows(&self, network: &dyn Backend, weights: usize, sink: &mut RowSink<'_>) -> Result<()>;

    /// Adds `JᵀMJ` to a sum on a device without bringing the rows to the host, if it is pointwise and can.
    fn add_gram(&self, _network: &dyn Backend, _sum: &mut dyn GramSum) -> bool {
        false
    }

    /// Fails with the first place where it, or its derivative, is not finite.
    fn check_finite(&self, network: &dyn Backend) -> Result<()>;

    /// The highest derivative of the network in it.
    fn order(&self) -> usize;

    /// Itself, if it is a mean square at points that could as well be others.
    fn movable(&mut self) -> Option<&mut Squares> {
        None
    }

    /// Draws new points, if its points are random and meant to change.
    fn resample(&mut self, _seed: u64) -> Result<bool> {
        Ok(false)
    }
}

pub(crate) type Summands = Vec<Box<dyn Summand>>;

/// Refuses a Jacobian that is too large to store.
pub(super) fn require_storable(rows: usize, columns: usize) -> Result<()> {
    if rows.saturating_mul(columns) <= MAX_ENTRIES {
        return Ok(());
    }
    Err(Error::TooLarge { what: format!("the Jacobian, {rows} by {columns},") })
}
