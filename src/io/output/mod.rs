//! Results and pictures.

pub(crate) mod exports {}
