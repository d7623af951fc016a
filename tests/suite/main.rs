//! The integration tests, as one binary.

mod eigen;
mod error_bounds;
mod fem;
mod field;
mod gmsh;
mod goal_estimator;
mod hybrid;
mod inequalities;
mod mesh;
mod pinn;
mod statement;
mod stopping;
mod support;
mod variational;
