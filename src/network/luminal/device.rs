//! What runs graphs: the processor, a card through shaders, or a card through CUDA.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};

use residuum_algebra::Matrix;

use super::builder::Built;
use super::feed::{Batch, Patch};
use super::operation::Dialect;
use crate::network::{Precision, Traffic};

/// Why a device has failed, in its own words.
pub(super) type Fault = String;

/// Does some work, with a panic as its fault. That is how `luminal_cuda` reports a failure, and at times `wgpu`.
pub(super) fn catching<T>(work: impl FnOnce() -> Result<T, Fault>) -> Result<T, Fault> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| Err(message(&*panic)))
}

pub(super) fn message(panic: &dyn Any) -> Fault {
    let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
    text.unwrap_or("no reason given").into()
}

/// It serves one back end.
pub(super) trait Device: Send + Sync {
    fn dialect(&self) -> Dialect {
        Dialect::Stock
    }

    fn precision(&self) -> Precision {
        Precision::F32
    }

    /// What a report calls it.
    fn name(&self) -> String;

    /// All so far, if it is counted.
    fn traffic(&self) -> Option<Traffic> {
        None
    }

    fn compile(&self, built: Built) -> Result<Box<dyn Program>, Fault>;

    fn gram(&self) -> Option<&dyn GramDevice> {
        None
    }
}

/// A compiled graph.
pub(super) trait Program: Send {
    /// The most points in one run.
    fn batch_length(&self) -> usize;

    /// The outputs, each stored by rows.
    fn run(&mut self, batch: &Batch<'_>) -> Result<Vec<Vec<f64>>, Fault>;
}

/// A device that can hold a symmetric matrix, and add products of rows to it.
pub(super) trait GramDevice {
    /// Makes the matrix zero, with this many rows.
    fn begin(&self, size: usize) -> Result<(), Fault>;

    /// Adds `rowsᵀ weighted`.
    fn add(&self, rows: &Matrix, weighted: &Matrix) -> Result<(), Fault>;

    /// Compiles a graph whose outputs are two factors for each of these patches. The program has no outputs: it adds
    /// the outer product of each point's gradient with itself.
    fn compile_rows(&self, built: Built, patches: &[Patch], weights: usize) -> Result<Box<dyn Program>, Fault>;

    /// Adds the upper triangle of the matrix to that of `gram`.
    fn end(&self, gram: &mut Matrix) -> Result<(), Fault>;
}
