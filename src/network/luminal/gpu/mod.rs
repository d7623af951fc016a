//! A compiler of luminal graphs to compute shaders, which `wgpu` runs on Vulkan, Metal or Direct3D.
//!
//! A graph's steps are grouped into a [`Schedule`](schedule::Schedule), its matrices get a [`Layout`](layout::Layout) in
//! one buffer, and each group becomes a [`Dispatch`](dispatch::Dispatch). None of that needs an adapter.

mod adapter;
mod card;
mod dispatch;
mod gram;
mod layout;
mod link;
mod program;
mod schedule;
mod shader;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use adapter::{NAME_VARIABLE, Wish};
use card::Card;
use gram::SharedGram;
use link::Link;
use program::Fetching;
use wgpu::Backends;

use super::builder::Built;
use super::device::{Device, Fault, GramDevice, Program};
use super::no_device;
use super::operation::Dialect;
use crate::network::{Precision, Traffic};
use crate::{Cluster, Engine, Result};

pub(super) struct Gpu {
    link: Arc<Link>,
    gram: SharedGram,
}

fn wish(precision: Option<Precision>) -> Wish {
    let name = std::env::var(NAME_VARIABLE).ok().filter(|name| !name.is_empty()).map(|name| name.to_lowercase());
    Wish { name, needs_doubles: precision == Some(Precision::F64), rank: Cluster::local_rank().unwrap_or(0) }
}

impl Gpu {
    /// Without a `precision`, it has the highest that the adapter offers.
    pub fn open(engine: Engine, precision: Option<Precision>) -> Result<Self> {
        let backends = if engine == Engine::Metal { Backends::METAL } else { Backends::PRIMARY };
        let card = Card::shared(backends, wish(precision)).map_err(|fault| no_device(engine, &fault))?;
        let highest = if card.identity.has_doubles { Precision::F64 } else { Precision::F32 };
        let limit = card.buffer_limit();
        Ok(Self::new(card, precision.unwrap_or(highest), limit))
    }

    fn new(card: Arc<Card>, precision: Precision, buffer_bytes: usize) -> Self {
        Self { link: Arc::new(Link::new(card, precision, buffer_bytes)), gram: SharedGram::default() }
    }
}

impl Device for Gpu {
    fn dialect(&self) -> Dialect {
        Dialect::Extended
    }

    fn precision(&self) -> Precision {
        self.link.precision
    }

    fn name(&self) -> String {
        self.link.card.identity.title()
    }

    fn traffic(&self) -> Option<Traffic> {
        Some(*self.link.traffic())
    }

    fn compile(&self, built: Built) -> Result<Box<dyn Program>, Fault> {
        Ok(Box::new(self.link.card.guard(|| Fetching::new(self.link.clone(), &built))?))
    }

    fn gram(&self) -> Option<&dyn GramDevice> {
        Some(self)
    }
}
