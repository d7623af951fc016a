//! The back end that computes through graphs of the crate `luminal`.
//!
//! Each [`Job`](job::Job) is built as a graph, compiled for a [`Device`] when it is first needed, and kept. The number of
//! points is a variable of the graph, so one graph serves all parts of a loss that have the same formula.

mod activation;
mod backend;
mod builder;
mod composed;
#[cfg(feature = "cuda")]
mod cuda;
mod device;
mod feed;
#[cfg(feature = "gpu")]
mod gpu;
mod gram;
mod job;
mod listing;
mod operation;
mod passes;
mod processor;
#[cfg(any(test, feature = "cuda", feature = "gpu"))]
mod resident;
mod runner;
#[cfg(any(test, feature = "cuda"))]
mod stock;
#[cfg(test)]
pub(crate) mod tests;
mod value;

#[cfg(feature = "cuda")]
pub(crate) use cuda::reserve_cuda_device;
use device::Device;
use runner::Luminal;

use super::{Backend, Model, Precision};
use crate::{Engine, Result};

/// A back end with all weights zero, or `None` if this build lacks the engine.
pub(super) fn backend(engine: Engine, model: &Model, precision: Option<Precision>) -> Result<Option<Box<dyn Backend>>> {
    Ok(open(engine, precision)?.map(|device| -> Box<dyn Backend> { Box::new(Luminal::new(model, device)) }))
}

#[cfg_attr(not(feature = "gpu"), expect(unused_variables))]
fn open(engine: Engine, precision: Option<Precision>) -> Result<Option<Box<dyn Device>>> {
    Ok(Some(match engine {
        Engine::Luminal => Box::new(processor::Processor),
        #[cfg(feature = "gpu")]
        Engine::Gpu => Box::new(gpu::Gpu::open(engine, precision)?),
        #[cfg(feature = "metal")]
        Engine::Metal if cfg!(target_os = "macos") => Box::new(gpu::Gpu::open(engine, precision)?),
        #[cfg(feature = "cuda")]
        Engine::Cuda => Box::new(cuda::Cuda::open()?),
        _ => return Ok(None),
    }))
}

#[cfg(any(feature = "cuda", feature = "gpu"))]
fn no_device(engine: Engine, reason: &str) -> crate::Error {
    crate::Error::unsupported(format!("{engine} found no device that it can use: {reason}"))
}
