//! The Deep Ritz method.

use std::sync::Arc;

use super::{Method, Monitor, Solver, Trainable, train};
use crate::loss::{RayleighQuotient, RitzEnergy, Sampling};
use crate::posed::{Approach, Kind, Posed};
use crate::solve::Outcome;
use crate::train::{NetworkMethod, Plan, TrainingOptions, training_options};
use crate::trial::Ansatz;
use crate::{Energy, Error, Points, Result};

/// The fewest Gauss points in a cell of a mesh: a rule of precision four on a triangle.
const POINTS_PER_CELL: usize = 6;

/// An energy is lowered by whatever its quadrature misses, so a steered network gets this many points for each weight.
const POINTS_PER_WEIGHT: usize = 6;

/// A network that minimises the statement's `energy`, or the Rayleigh quotient of an eigenproblem.
///
/// On fixed points a network can lower the energy by bending between them. So the energy is also integrated with three
/// times as many points, and the weights that are best there, counting the disagreement of the two against them, are
/// returned.
///
/// Where Dirichlet data cannot be met exactly they are penalised, which by default leaves an error of about a
/// thousandth. [`Dirichlet::Penalty`](crate::Dirichlet::Penalty) trades that against the speed of training.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct DeepRitz {
    points: Option<Points>,
    resample: bool,
    step: Option<f64>,
    training: TrainingOptions,
}

training_options!(DeepRitz);

impl DeepRitz {
    /// Sets the quadrature inside the domain; that on the boundary is of the same kind. The default is Gauss points in
    /// up to three dimensions (400, 1600 or 4096, and on a mesh at least six a cell) and 4096 Sobol points in more.
    pub fn points(self, points: Points) -> Self {
        Self { points: Some(points), ..self }
    }

    /// Draws new random or Sobol points in every iteration, which is the Monte Carlo method of E and Yu.
    pub fn resample(self) -> Self {
        Self { resample: true, ..self }
    }

    /// Takes the gradient in the energy by central differences with this step. Minakowski and Richter compare
    /// differences with exact gradients. They add an error of the order of its square, and take values
    /// up to a step outside the domain.
    pub fn differences(self, step: f64) -> Self {
        Self { step: Some(step), ..self }
    }

    fn plan_with(&self, posed: &Posed, sampling: Sampling) -> Plan {
        let finer = (!sampling.is_repeated).then(|| sampling.finer());
        if posed.is(Kind::Eigenvalue) {
            return Plan::new(RayleighQuotient(sampling)).checked_by(finer.map(RayleighQuotient));
        }
        let energy = |sampling| RitzEnergy { sampling, step: self.step };
        Plan::new(energy(sampling)).checked_by(finer.map(energy))
    }

    fn default_points(&self, posed: &Posed) -> Points {
        let count = Sampling::default_count(posed);
        if self.resample || posed.dimension() > 3 {
            return Points::sobol(count);
        }
        let cells = posed.geometry.mesh().map_or(0, |mesh| mesh.cell_count());
        Points::gauss(count.max(POINTS_PER_CELL * cells))
    }
}

impl<P: Energy, G> Method<P, G> for DeepRitz {}

impl Solver for DeepRitz {
    fn name(&self) -> String {
        "Deep Ritz".into()
    }

    fn approach(&self) -> Approach {
        Approach::DeepRitz
    }

    fn run(&self, posed: &Arc<Posed>, monitor: &mut Monitor<'_>) -> Result<Outcome> {
        train(self, posed, monitor)
    }
}

impl Trainable for DeepRitz {}

impl NetworkMethod for DeepRitz {
    fn shared(&self) -> Arc<dyn NetworkMethod> {
        Arc::new(self.clone())
    }

    fn options(&self) -> &TrainingOptions {
        &self.training
    }

    fn lifts_by_default(&self) -> bool {
        true
    }

    fn plan(&self, posed: &Arc<Posed>, _: &Ansatz) -> Result<Plan> {
        let points = self.points.unwrap_or_else(|| self.default_points(posed));
        if self.resample && !points.is_random() {
            return Err(Error::unsupported(
                "Gauss points cannot be resampled; use `Points::sobol` or `Points::random`",
            ));
        }
        if let Some(step) = self.step {
            Error::require_positive("the step of the differences", step)?;
            if posed.is(Kind::Eigenvalue) {
                return Err(Error::unsupported("`differences` are for an `energy`, not for an eigenproblem"));
            }
        }
        Ok(self.plan_with(posed, Sampling { points, is_repeated: self.resample }))
    }

    fn plan_for(&self, posed: &Arc<Posed>, weights: usize) -> Option<Plan> {
        let usual = self.default_points(posed);
        let points = usual.with_count(usual.count().max(POINTS_PER_WEIGHT * weights));
        self.points.is_none().then(|| self.plan_with(posed, Sampling::fixed(points)))
    }

    fn has_own_rounds(&self) -> bool {
        self.resample
    }
}
