//! Meshes, mesh-free shapes, quadrature and sampling.

pub(crate) mod exports {
    pub use super::DomainError;
}

/// Why a mesh or shape is invalid.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum DomainError {}
