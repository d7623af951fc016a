//! The one builder of the summands for conditions: on sides, at the start, at points and on periodic pairs.

mod boundary_layer;
mod corners;
mod inequality;
mod initial;
pub(super) mod observations;
mod periodic;
mod point;
mod side_energies;
mod sides;
mod totals;

pub(super) use side_energies::dirichlet_penalty;

use super::term::Summands;
use super::{Sampling, Setting};
use crate::Result;

/// How a loss comes by its conditions. Those that the ansatz meets need nothing.
#[derive(Clone, Copy)]
pub(crate) enum Conditions {
    /// As the mean square of what each leaves unmet.
    Strong(Sampling),
    /// The same, but for the conditions on fluxes, which are part of a weak form.
    Weak(Sampling),
    /// With an energy for each side.
    Energy(Sampling),
    /// The summands of the equations hold them all.
    Included,
}

impl Conditions {
    /// How the points inside are drawn, if the loss draws any.
    pub fn sampling(self) -> Option<Sampling> {
        match self {
            Self::Strong(sampling) | Self::Weak(sampling) | Self::Energy(sampling) => Some(sampling),
            Self::Included => None,
        }
    }

    /// The seeds of resampled points go by the order of these, so a checkpoint depends on it.
    pub fn summands(self, setting: &Setting) -> Result<Summands> {
        let Some(sampling) = self.sampling() else { return Ok(Summands::new()) };
        let mut summands = match self {
            Self::Energy(_) => side_energies::summands(setting, sampling)?,
            Self::Weak(_) => sides::summands(setting, sampling, |condition| condition.dirichlet_value().is_some())?,
            _ => sides::summands(setting, sampling, |_| true)?,
        };
        let fixed = Sampling::fixed(sampling.points);
        if let Self::Strong(_) = self {
            summands.extend(boundary_layer::summands(setting, fixed)?);
            summands.extend(corners::summands(setting)?);
        }
        summands.extend(initial::summand(setting, fixed)?);
        summands.extend(point::summands(setting));
        summands.extend(periodic::summands(setting, fixed)?);
        summands.extend(totals::summand(setting)?);
        Ok(summands)
    }
}
