//! The integration tests, as one binary.

mod error_bounds;
mod fem;
mod field;
mod gmsh;
mod goal_estimator;
mod mesh;
mod pinn;
mod statement;
mod stopping;
mod support;
mod variational;
