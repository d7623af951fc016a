//! The iterations of a solve, and why they ended.

use std::fmt;

use crate::optimize::Stage;

/// Why a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// The discrete equations are solved.
    Converged,
    /// The iterations made no more progress.
    Stalled,
    /// The iterations were used up.
    IterationLimit,
    /// The callback asked to stop.
    Interrupted,
    /// The loss became infinite or NaN, or fell without bound.
    Diverged,
    /// The error is within the tolerance.
    ToleranceMet,
    /// The error is above the tolerance, and as small as the mesh allows.
    MeshTooCoarse,
    /// It had not ended: this is a checkpoint.
    InProgress,
    /// A [`Trainer`](crate::Trainer) was asked to finish before its optimisers had ended.
    Requested,
    /// There was no solve: the field was given to [`Problem::solution`](crate::Problem::solution).
    Given,
    /// A training that steers itself has found the error small enough not to be worth more work.
    Accurate,
    /// Such a training has done all the work of its `budget`.
    BudgetSpent,
}

impl Stop {
    /// Whether an optimiser has done what it can.
    pub(crate) fn is_exhaustion(self) -> bool {
        matches!(self, Self::Converged | Self::Stalled | Self::IterationLimit)
    }
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Converged => "the discrete equations are solved",
            Self::Stalled => "the iterations made no more progress",
            Self::IterationLimit => "the iteration limit was reached",
            Self::Interrupted => "the callback asked to stop",
            Self::Diverged => "the iteration diverged",
            Self::ToleranceMet => "the tolerance is met",
            Self::MeshTooCoarse => "the mesh is too coarse for the tolerance",
            Self::InProgress => "not yet; this is a checkpoint",
            Self::Requested => "the trainer was asked to finish",
            Self::Given => "the field was given",
            Self::Accurate => "the error is small",
            Self::BudgetSpent => "the budget was spent",
        })
    }
}

/// One iteration of a solve.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Record {
    /// The optimiser or solver that took it. In a loaded solution, one of a user's own is `a custom optimiser`.
    pub solver: &'static str,
    /// Its number, from one.
    pub iteration: usize,
    /// The loss after it. For finite elements: the largest change of a nodal value, over the largest value.
    pub loss: f64,
    /// The time from the start of the solve to its end, without that spent in the callback.
    pub seconds: f64,
    pub(crate) algorithm: Algorithm,
}

/// What took an iteration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Algorithm {
    Adam,
    Bfgs,
    Lbfgs,
    GaussNewton,
    /// A user's optimiser, by its name.
    Custom(&'static str),
    LinearSolver,
    Newton,
    Continuation,
    Picard,
    ActiveSet,
    InverseIteration,
    Lanczos,
    TimeStepping,
}

impl Algorithm {
    pub const BUILT_IN: [Self; 12] = [
        Self::Adam,
        Self::Bfgs,
        Self::Lbfgs,
        Self::GaussNewton,
        Self::LinearSolver,
        Self::Newton,
        Self::Continuation,
        Self::Picard,
        Self::ActiveSet,
        Self::InverseIteration,
        Self::Lanczos,
        Self::TimeStepping,
    ];

    pub fn of(stage: &Stage) -> Self {
        match stage {
            Stage::Adam(_) => Self::Adam,
            Stage::Bfgs(_) => Self::Bfgs,
            Stage::Lbfgs(_) => Self::Lbfgs,
            Stage::GaussNewton(_) => Self::GaussNewton,
            Stage::Custom(custom) => Self::Custom(custom.name),
        }
    }

    /// What a report calls it. Saved solutions hold these names.
    pub fn name(self) -> &'static str {
        match self {
            Self::Adam => "Adam",
            Self::Bfgs => "BFGS",
            Self::Lbfgs => "L-BFGS",
            Self::GaussNewton => "Gauss-Newton",
            Self::Custom(name) => name,
            Self::LinearSolver => "a linear solver",
            Self::Newton => "Newton",
            Self::Continuation => "continuation",
            Self::Picard => "Picard",
            Self::ActiveSet => "the active set method",
            Self::InverseIteration => "inverse iteration",
            Self::Lanczos => "block Lanczos",
            Self::TimeStepping => "time stepping",
        }
    }
}

impl Record {
    pub(crate) fn new(algorithm: Algorithm, iteration: usize, loss: f64, seconds: f64) -> Self {
        Self { solver: algorithm.name(), iteration, loss, seconds, algorithm }
    }
}
