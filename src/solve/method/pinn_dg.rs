//! The network trained on a discontinuous Galerkin energy.

use std::sync::Arc;

use super::{Method, Monitor, Solver, Trainable, train};
use crate::fem::Spaces;
use crate::loss::DgEnergy;
use crate::posed::{Approach, Posed};
use crate::solve::Outcome;
use crate::train::{NetworkMethod, Plan, TrainingOptions, training_options};
use crate::trial::Ansatz;
use crate::{DgVariant, Dirichlet, Error, Mesh, Result, WeakForm};

/// A network whose finite element interpolant minimises the strong residual in each cell, with the jumps of the flux
/// between cells penalised (Grekas, Makridakis and Pryer, 2025). The solution is that interpolant.
///
/// Training takes only the network's values, never its derivatives, so a step is cheap and any activation will do. For
/// a smooth solution the error in L² falls as `h²`, `h⁴` and `h⁵` at degrees 2, 3 and 4. Degree 2 reaches its rate
/// late: on a coarse mesh, few quadratic elements have small jumps.
#[derive(Clone, Debug)]
#[must_use]
pub struct PinnDg {
    degree: usize,
    alpha: Option<f64>,
    variant: DgVariant,
    quadrature: Option<usize>,
    training: TrainingOptions,
}

training_options!(PinnDg);

impl Default for PinnDg {
    /// Degree 4.
    fn default() -> Self {
        Self::degree(4)
    }
}

impl PinnDg {
    /// Interpolation of this degree, from 2 to 4.
    pub fn degree(degree: usize) -> Self {
        Self { degree, alpha: None, variant: DgVariant::Full, quadrature: None, training: TrainingOptions::default() }
    }

    /// Sets the penalty `α`. The default is 1.5 times a value that provably keeps the energy from being negative, which
    /// is computed from the degree and the shapes of the cells.
    pub fn alpha(self, alpha: f64) -> Self {
        Self { alpha: Some(alpha), ..self }
    }

    /// Integrates the energy with a rule of this precision, as the paper does with 1 to 3. The default is exact.
    /// [`DgVariant::Collocation`] has a rule of its own inside the cells.
    ///
    /// At degree 2, precision 1 penalises only the mean of each jump. That frees the elements, and gives a far smaller
    /// error on a coarse mesh; but the energy may then be negative.
    pub fn quadrature(self, precision: usize) -> Self {
        Self { quadrature: Some(precision), ..self }
    }

    /// Sets which terms are minimised.
    pub fn variant(self, variant: DgVariant) -> Self {
        Self { variant, ..self }
    }
}

impl<P: WeakForm, const D: usize> Method<P, Mesh<D>> for PinnDg {}

impl Solver for PinnDg {
    fn name(&self) -> String {
        match self.variant {
            DgVariant::Full => format!("PINN-DG of degree {}", self.degree),
            DgVariant::WithoutJumps => format!("PINN-DG of degree {} without jumps", self.degree),
            DgVariant::Collocation { precision } => format!("Collocation at quadrature precision {precision}"),
        }
    }

    fn approach(&self) -> Approach {
        Approach::PinnDg
    }

    fn run(&self, posed: &Arc<Posed>, monitor: &mut Monitor<'_>) -> Result<Outcome> {
        train(self, posed, monitor)
    }
}

impl Trainable for PinnDg {}

impl NetworkMethod for PinnDg {
    fn shared(&self) -> Arc<dyn NetworkMethod> {
        Arc::new(self.clone())
    }

    fn options(&self) -> &TrainingOptions {
        &self.training
    }

    fn lifts_by_default(&self) -> bool {
        false
    }

    fn plan(&self, posed: &Arc<Posed>, _: &Ansatz) -> Result<Plan> {
        if !(2..=4).contains(&self.degree) {
            return Err(Error::invalid("the degree", self.degree, "from 2 to 4"));
        }
        if let Dirichlet::Penalty(_) = self.training.dirichlet {
            return Err(Error::unsupported("the penalty of PINN-DG is set by `alpha`"));
        }
        if self.quadrature == Some(0) {
            return Err(Error::invalid("the precision of the quadrature", 0, "at least 1"));
        }
        let spaces = Spaces::new(posed.mesh()?, &vec![self.degree; posed.components()])?;
        let alpha = Error::require_positive("α", self.alpha.unwrap_or_else(|| DgEnergy::default_alpha(&spaces)))?;
        Ok(Plan::new(DgEnergy { spaces, variant: self.variant, alpha, precision: self.quadrature }))
    }
}
