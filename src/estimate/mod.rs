//! Estimates and bounds of the error of any field, from the statement alone.

pub(crate) mod accuracy;
mod auxiliary;
mod bounds;
mod correction;
mod goal;
mod indicators;
pub(crate) mod marking;
pub(crate) mod output;
mod residual;
mod resolve;

pub(crate) use auxiliary::{admit, dirichlet_jump};
pub(crate) use bounds::{BUDGET, Enrichment, of_galerkin_solution};
pub(crate) use correction::corrected;

pub(crate) mod exports {
    pub use super::accuracy::{Accuracy, CheckedBy};
    pub use super::bounds::{EnergyError, EnergyEstimate, EnergyNorm};
    pub use super::goal::{Goal, GoalEstimate};
    pub use super::indicators::Indicators;
    pub use super::output::Number;
    pub use super::residual::{LossTerm, Residual, ResidualEstimate, ResidualPart};
}
