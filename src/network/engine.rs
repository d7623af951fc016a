//! The choice of what evaluates a network during training.

use std::fmt;

use super::shared::shared;
use super::{Backend, Model, Precision, backend};
use crate::{Error, Result};

const MAX_ORDER: usize = 4;

/// What evaluates a network and its gradient during training.
///
/// All but the first build a graph with the crate `luminal`, and need a feature of this crate. Without that feature, or
/// without the device, solving is an error. `docs/backends.md` says what has been run where.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Engine {
    /// This crate's own kernel, which is the fastest on a processor.
    #[default]
    Native,
    /// A graph on the processor, in single precision. It needs the feature `luminal`.
    Luminal,
    /// A graph on an NVIDIA device, in single precision. It needs the feature `cuda`.
    Cuda,
    /// [`Engine::Gpu`] on an Apple device, in single precision. It needs the feature `metal`, and macOS.
    Metal,
    /// Compute shaders on any graphics card, in double precision if it has that. It needs the feature `gpu`.
    ///
    /// The environment variable `WGPU_ADAPTER_NAME` chooses an adapter by a part of its name. One that works in software is
    /// used only if it is chosen so.
    Gpu,
}

impl Engine {
    /// Refuses a loss with derivatives of this order, unless the back ends take them.
    pub(crate) fn require_order(order: usize) -> Result<()> {
        if order > MAX_ORDER {
            let name = "the order of the derivatives in the loss";
            return Err(Error::invalid(name, order, format!("at most {MAX_ORDER}")));
        }
        Ok(())
    }

    /// A back end that trains `model`, on all ranks if this thread is in a cluster. Without a `precision`, it has the
    /// highest that the engine offers.
    pub(crate) fn backend(self, model: &Model, precision: Option<Precision>) -> Result<Box<dyn Backend>> {
        Ok(shared(self.local_backend(model, precision)?, model))
    }

    fn local_backend(self, model: &Model, precision: Option<Precision>) -> Result<Box<dyn Backend>> {
        let needed = match self {
            Self::Native => return Ok(backend(model, precision.unwrap_or_default())),
            Self::Luminal => "`luminal`",
            Self::Cuda => "`cuda`",
            Self::Metal => "`metal`, on macOS",
            Self::Gpu => "`gpu`",
        };
        if model.has_custom_activation() {
            return Err(Error::unsupported(format!(
                "a custom activation is a closure, which cannot be put in a graph for {self}; use `Engine::Native`"
            )));
        }
        if precision == Some(Precision::F64) && self != Self::Gpu {
            return Err(Error::unsupported(format!(
                "{self} computes in single precision only; leave out `Precision::F64`, or use `Engine::Native`"
            )));
        }
        #[cfg(feature = "luminal")]
        if let Some(backend) = super::luminal::backend(self, model, precision)? {
            return Ok(backend);
        }
        Err(Error::unsupported(format!("{self} needs residuum to be built with its feature {needed}")))
    }
}

impl fmt::Display for Engine {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Native => "the native kernel",
            Self::Luminal => "luminal on the processor",
            Self::Cuda => "luminal on CUDA",
            Self::Metal => "luminal on Metal",
            Self::Gpu => "luminal on a graphics adapter",
        })
    }
}
