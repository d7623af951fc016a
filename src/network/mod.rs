//! Neural networks and their back ends.
//!
//! A [`Network`] is the user's choice of architecture. A [`Model`] fixes its inputs and outputs and lists its layers.
//! A [`Backend`] holds weights for a model and gives jets, their pullback to the weights, and Jacobian rows.

mod activation;
mod architecture;
mod backend;
mod channels;
mod cpu;
mod custom;
mod device;
mod engine;
mod initial;
#[cfg(feature = "luminal")]
mod luminal;
mod model;
mod plan;
#[cfg(test)]
mod reference;
mod reshape;
mod shared;

pub(crate) use activation::{Activation, AnyActivation};
pub(crate) use architecture::{Network, Topology};
pub(crate) use backend::{Backend, Coupling, Formula, GramSum, Head, PointwiseLoss, Precision, Reduction, Tile};
pub(crate) use channels::Channels;
pub(crate) use device::{DeviceState, Traffic};
#[cfg(feature = "cuda")]
pub(crate) use luminal::reserve_cuda_device;
#[cfg(all(test, feature = "luminal"))]
pub(crate) use luminal::tests::{engines, tolerance};
pub(crate) use model::Model;

pub(crate) mod exports {
    pub use super::activation::Activation;
    pub use super::architecture::Network;
    pub use super::backend::Precision;
    pub use super::engine::Engine;
}

/// A back end for `model`, with all weights zero.
pub(crate) fn backend(model: &Model, precision: Precision) -> Box<dyn Backend> {
    cpu::backend(model, precision, pulp::Arch::new())
}
