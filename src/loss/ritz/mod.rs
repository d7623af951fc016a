//! The energy, by quadrature or Monte Carlo (E and Yu, 2018; Minakowski and Richter, section 2.2).

mod differences;
mod integral;
mod quotient;
mod rayleigh;

use differences::DifferencedEnergy;
pub(super) use integral::EnergyIntegral;
pub(crate) use quotient::normalise;
pub(crate) use rayleigh::RayleighQuotient;

use super::term::Summands;
use super::{Conditions, Formulation, Sampling, Setting};
use crate::{Error, Result};

/// The statement's energy, with a penalty for passing an obstacle.
pub(crate) struct RitzEnergy {
    pub sampling: Sampling,
    /// The step of the differences, if they stand for the gradient.
    pub step: Option<f64>,
}

impl Formulation for RitzEnergy {
    fn equations(&self, setting: &Setting) -> Result<Summands> {
        let form = &setting.posed.form;
        let stated = form.energy.ok_or_else(|| Error::unsupported("Deep Ritz needs a statement with an energy"))?;
        let density = form.graph.expr(stated) + setting.obstacle_density();
        let draw = self.sampling.inside();
        Ok(vec![match self.step {
            Some(step) => Box::new(DifferencedEnergy::new(setting, density.id(), draw, step)?),
            None => Box::new(EnergyIntegral::new(setting, "the energy".into(), density.id(), &[], draw)?),
        }])
    }

    fn conditions(&self) -> Conditions {
        Conditions::Energy(self.sampling)
    }

    fn is_energy(&self) -> bool {
        true
    }
}
