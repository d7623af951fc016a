//! The dense and sparse linear algebra of `residuum`.

pub mod tile;
