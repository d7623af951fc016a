//! The integration tests, as one binary.

mod fem;
mod field;
mod gmsh;
mod mesh;
mod pinn;
mod statement;
mod support;
mod variational;
