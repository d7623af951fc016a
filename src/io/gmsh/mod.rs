//! The Gmsh reader.

pub(crate) mod exports {
    pub use super::GmshError;
}

/// Why a Gmsh file was refused.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum GmshError {}
