//! The integration tests, as one binary.

mod adaptive;
mod bisection;
#[cfg(feature = "mpi")]
mod cluster;
mod conditions;
mod eigen;
mod error_bounds;
mod evolution;
mod fem;
mod field;
mod gmsh;
mod goal_estimator;
mod hybrid;
mod inequalities;
mod inverse;
mod luminal;
mod mesh;
mod pinn;
mod residual_estimator;
mod scale;
mod statement;
mod stopping;
mod support;
mod variational;
