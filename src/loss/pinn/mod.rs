//! The strong residuals of the equations, at collocation points.

mod flux_jumps;
mod refinement;

pub(super) use flux_jumps::require_smooth_flux;

use super::term::{Squares, Summands};
use super::{Conditions, Formulation, ListedPoints, Sampling, Setting};
use crate::domain::Samples;
use crate::pde::graph::Expr;
use crate::posed::{Imposed, Posed};
use crate::{Error, Result};

/// The mean squares of the residuals, each relative to the size of its terms.
#[derive(Clone)]
pub(crate) struct StrongResidual {
    sampling: Sampling,
    /// The points inside, if the user gave them. The sampling then serves only the conditions.
    listed: Option<ListedPoints>,
    /// Once points have been added: all the points inside, for each member of the family.
    refined: Vec<Samples>,
}

impl StrongResidual {
    pub fn new(sampling: Sampling, listed: Option<ListedPoints>) -> Self {
        Self { sampling, listed, refined: Vec::new() }
    }

    fn points_inside(&self, setting: &Setting) -> Result<Samples> {
        match (self.refined.get(setting.member), &self.listed) {
            (Some(refined), _) => Ok(refined.clone()),
            (None, Some(listed)) => listed.samples(setting),
            (None, None) => self.sampling.inside().samples(setting, setting.seed),
        }
    }
}

impl Formulation for StrongResidual {
    fn equations(&self, setting: &Setting) -> Result<Summands> {
        require_smooth_flux(&setting.posed)?;
        require_outer_conditions(&setting.posed)?;
        let residuals = setting.scaled_residuals();
        let squares = if self.refined.is_empty() && self.listed.is_none() {
            Squares::mean(setting, residuals.clone(), self.sampling.inside())?
        } else {
            Squares::at(setting, residuals.clone(), setting.averaging(self.points_inside(setting)?))
        };
        Ok(vec![squares.with_integrals(setting, &residuals)?])
    }

    fn conditions(&self) -> Conditions {
        Conditions::Strong(self.sampling)
    }
}

impl Setting {
    /// The strong residual of each equation over the size of its terms, with what an error calls it.
    pub(super) fn scaled_residuals(&self) -> Vec<(String, Expr<'_>)> {
        let form = &self.posed.form;
        let mut residuals = Vec::new();
        for (component, residual) in form.strong_residuals().into_iter().enumerate() {
            if !form.is_inferred(component) {
                let size = Expr::Constant(self.ansatz.scales.equations[component]);
                residuals
                    .push((self.posed.describe_equation(component), self.complementary(component, residual) / size));
            }
        }
        residuals
    }
}

pub(super) fn require_outer_conditions(posed: &Posed) -> Result<()> {
    let Some(mesh) = posed.geometry.mesh() else { return Ok(()) };
    let is_internal =
        |condition: &&Imposed| condition.patches.iter().any(|&facet| mesh.facets()[facet as usize].outer.is_some());
    let Some(condition) = posed.conditions.iter().find(is_internal) else { return Ok(()) };
    let condition = posed.describe(condition);
    Err(Error::unsupported(format!("{condition} is inside the domain, where it makes a kink; use `Ivpinn` or `Fem`")))
}
