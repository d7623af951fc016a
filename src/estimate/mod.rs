//! Estimates and bounds of the error of any field, from the statement alone.

mod indicators;
pub(crate) mod marking;
mod residual;

pub(crate) mod exports {
    pub use super::indicators::Indicators;
    pub use super::residual::{LossTerm, Residual, ResidualEstimate, ResidualPart};
}
