//! State a PDE once; solve it with a neural network, finite elements or both; and get the answer with its error.
//!
//! | Step | With |
//! |---|---|
//! | State it | [`pde!`] |
//! | Pose it on a domain | [`Pose::on`] with a [`Mesh`], a [`Cuboid`], a [`Ball`], a [`Csg`] of those, or your own [`Shape`] |
//! | Solve it | [`Problem::solve`] with [`Fem`], [`Pinn`], [`Ivpinn`], [`Vpinn`], [`PinnDg`], [`DeepRitz`] or [`Hybrid`] |
//! | Ask how wrong it is | [`Report::accuracy`], or [`Problem::estimate`] with [`EnergyNorm`], [`Goal`] or [`Residual`] |
//! | Use it | A [`Solution`] is a [`Field`], with values, norms, pictures and files |
//!
//! The manual is the folder `docs` of the source. It starts with `tutorial.md`.

// The code that `pde!` generates names this crate, in its own tests too.
extern crate self as residuum;

// Each module uses only those above it.
mod tag;

mod cluster;

mod scalar;

mod pde;

mod domain;

mod posed;

mod field;

mod fem;

mod network;

mod optimize;

mod trial;

mod loss;

mod estimate;

mod train;

mod io;

mod solve;

mod error;
#[cfg(test)]
mod testing;

// The crates whose types and traits are in the interface, in the versions that it takes.
pub use {faer, nalgebra, num_traits, typenum};

pub use cluster::Cluster;
pub use domain::exports::*;
pub use error::{Error, Result};
pub use estimate::exports::*;
pub use field::{Derivatives, Field, JetOrder, Norms};
pub use io::exports::*;
pub use loss::{DgVariant, Inferred, ResidualNorm, Symbols, Term};
pub use network::exports::*;
pub use optimize::{Adam, Bfgs, GaussNewton, Lbfgs, Objective, Optimizer, Schedule, Step, Stepper};

pub use pde::graph::Symbol;
#[doc(hidden)]
pub use pde::tensor as __tensor;
pub use pde::{
    Complex, Energy, Function, Given, Pde, PdeError, Point, Sides, State, Statement, Vector, VectorFunction, WeakForm,
};
#[doc = include_str!("../docs/pde.md")]
///
/// This is the page `docs/pde.md` of the manual. Its links to other pages work there.
pub use residuum_macros::pde;
pub use scalar::{Dual, Jet, Real};
pub use solve::{
    Adaptable, Adapted, Adaptivity, Cause, DeepRitz, Discretisation, Estimator, Fem, Hybrid, Ivpinn, Level, Method,
    Observations, Pinn, PinnDg, Pose, Problem, Progress, Record, Report, Solution, Stop, Trainable, Unfinished, Vpinn,
};
pub use tag::Tag;
pub use train::Trainer;
pub use trial::Dirichlet;

/// What most programs need: `use residuum::prelude::*;`.
pub mod prelude {
    pub use crate::{
        Activation, Adam, Adaptivity, AnyMesh, Ball, Bfgs, Chart, Cuboid, DeepRitz, DgVariant, Dirichlet, EnergyNorm,
        Engine, Fem, Field, Function, GaussNewton, Goal, Hybrid, Ivpinn, Lbfgs, Mesh, Network, Observations, Pinn,
        PinnDg, Points, Pose, Precision, Residual, ResidualNorm, ResidualPart, Schedule, Solution, Vector, Vpinn, pde,
    };
}

/// The pages of the manual, so that their code is tested.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../README.md")]
    struct Readme;
    #[doc = include_str!("../docs/adaptivity.md")]
    struct Adaptivity;
    #[doc = include_str!("../docs/backends.md")]
    struct Backends;
    #[doc = include_str!("../docs/eigenproblems.md")]
    struct Eigenproblems;
    #[doc = include_str!("../docs/error-control.md")]
    struct ErrorControl;
    #[doc = include_str!("../docs/extending.md")]
    struct Extending;
    #[doc = include_str!("../docs/files.md")]
    struct Files;
    #[doc = include_str!("../docs/hybrid.md")]
    struct Hybrid;
    #[doc = include_str!("../docs/inequalities.md")]
    struct Inequalities;
    #[doc = include_str!("../docs/inverse.md")]
    struct Inverse;
    #[doc = include_str!("../docs/meshes.md")]
    struct Meshes;
    #[doc = include_str!("../docs/methods.md")]
    struct Methods;
    #[doc = include_str!("../docs/outputs.md")]
    struct Outputs;
    #[doc = include_str!("../docs/steering.md")]
    struct Steering;
    #[doc = include_str!("../docs/time.md")]
    struct Time;
    #[doc = include_str!("../docs/tutorial.md")]
    struct Tutorial;
}
