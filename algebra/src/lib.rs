//! The dense and sparse linear algebra of `residuum`, on `faer`. Not an interface for other crates.
//!
//! `faer` is generic, so it is compiled in whichever crate calls it. Calling it only from here keeps those minutes out
//! of every other rebuild.

mod dense;
mod factor;
mod frontal;
mod gram;
mod incomplete;
mod pivoting;
mod recycle;
mod scaling;
mod single;
mod sparse;
mod strips;
mod whiten;

pub use dense::{Cholesky, Matrix};
pub use factor::{Factor, FactorError, Solver};
pub use incomplete::Incomplete;
pub use recycle::Recycling;
pub use single::single_product;
pub use sparse::{Pattern, Sparse};
pub use strips::Strips;
pub use whiten::Whitener;

/// Runs a closure with the widest vector instructions of this processor. Mark it, and all that it calls,
/// `#[inline(always)]`.
///
/// The bound makes the closure one that is called once. Any other is reached through a shim that is not inlined, and so is
/// compiled without those instructions.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

/// The inner product of two vectors.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The Euclidean norm.
pub fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

/// The largest absolute value, or NaN if there is one.
pub fn max_norm(a: &[f64]) -> f64 {
    // Without their signs, numbers are in the order of their bits, and NaN is last. Whole numbers vectorise.
    let largest = vectorised(
        #[inline(always)]
        || a.iter().fold(0, |largest, a| (a.abs().to_bits() as i64).max(largest)),
    );
    f64::from_bits(largest as u64)
}

/// `y += factor * x`.
#[inline(always)]
pub fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += factor * x);
}

/// Zeros to add to. The system's own are one shared page, and each copy of that interrupts all other threads.
pub fn written_zeros(length: usize) -> Vec<f64> {
    written(length)
}

fn written<T: Clone + Default + Send>(length: usize) -> Vec<T> {
    use rayon::prelude::*;
    rayon::iter::repeat_n(T::default(), length).with_min_len(1 << 16).collect()
}

/// `a + b`.
pub fn plus(a: &[f64], b: &[f64]) -> Vec<f64> {
    plus_scaled(a, 1.0, b)
}

/// `a - b`.
pub fn minus(a: &[f64], b: &[f64]) -> Vec<f64> {
    plus_scaled(a, -1.0, b)
}

/// `origin + length * direction`.
pub fn plus_scaled(origin: &[f64], length: f64, direction: &[f64]) -> Vec<f64> {
    origin.iter().zip(direction).map(|(x, d)| x + length * d).collect()
}
