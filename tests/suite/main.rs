//! The integration tests, as one binary.

mod gmsh;
mod mesh;
mod variational;
