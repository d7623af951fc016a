//! The physics-informed neural network.

use std::sync::Arc;

use super::{Method, Monitor, Solver, Trainable, train};
use crate::domain::Geometry;
use crate::loss::{ListedPoints, Sampling, StrongResidual};
use crate::posed::{Approach, Posed};
use crate::solve::Outcome;
use crate::train::PointRefinement;
use crate::train::{NetworkMethod, Plan, TrainingOptions, training_options};
use crate::trial::Ansatz;
use crate::{Error, Pde, Points, Result};

/// Points that are chosen by their need keep a network from bending between them if there are this many for each weight.
const POINTS_PER_WEIGHT: f64 = 2.0;
/// A system has several residuals at each point, and needs fewer points by their number to this power.
const SHARING: f64 = 0.7;

/// A network that minimises the strong residual at collocation points.
///
/// It needs no mesh, works in any dimension, and is the most accurate method for smooth solutions. Each equation and
/// condition is weighted by the size of its terms.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Pinn {
    points: Option<Points>,
    listed: Option<ListedPoints>,
    resample: bool,
    refinement: Option<PointRefinement>,
    training: TrainingOptions,
}

training_options!(Pinn);

impl Pinn {
    /// Sets the points inside the domain; those on the boundary are of the same kind. The default is 400, 1600 or 4096
    /// Gauss points in a box of one, two or three dimensions (time is one), and as many Sobol points elsewhere.
    pub fn points(self, points: Points) -> Self {
        Self { points: Some(points), ..self }
    }

    /// Imposes the equations at exactly these points: each a position, and then a time if the problem has one. The
    /// conditions get as many [`points`](Self::points) as they would beside that many inside, unless those are set too.
    pub fn at_points<const N: usize>(self, points: impl IntoIterator<Item = impl Into<[f64; N]>>) -> Self {
        Self { listed: Some(ListedPoints::new(points)), ..self }
    }

    /// Draws new random or Sobol points in every iteration.
    pub fn resample(self) -> Self {
        Self { resample: true, ..self }
    }

    /// After the training, adds `count` points with chances in proportion to the squared residual and trains on, and
    /// does so `rounds` times. The optimiser runs in full each time.
    pub fn refine_points(self, rounds: usize, count: usize) -> Self {
        Self { refinement: Some(PointRefinement { rounds, count }), ..self }
    }

    fn default_points(&self, posed: &Posed) -> Points {
        let count = self.listed.as_ref().map_or_else(|| Sampling::default_count(posed), ListedPoints::len);
        let is_box =
            (matches!(posed.geometry, Geometry::Cuboid { .. }) || posed.geometry.is_point()) && posed.form.axes() <= 3;
        if is_box && !self.resample { Points::gauss(count) } else { Points::sobol(count) }
    }
}

impl<P: Pde, G> Method<P, G> for Pinn {}

impl Solver for Pinn {
    fn name(&self) -> String {
        "PINN".into()
    }

    fn approach(&self) -> Approach {
        Approach::Pinn
    }

    fn run(&self, posed: &Arc<Posed>, monitor: &mut Monitor<'_>) -> Result<Outcome> {
        train(self, posed, monitor)
    }
}

impl Trainable for Pinn {}

impl NetworkMethod for Pinn {
    fn shared(&self) -> Arc<dyn NetworkMethod> {
        Arc::new(self.clone())
    }

    fn options(&self) -> &TrainingOptions {
        &self.training
    }

    fn lifts_by_default(&self) -> bool {
        true
    }

    fn plan(&self, posed: &Arc<Posed>, ansatz: &Ansatz) -> Result<Plan> {
        if let Some(refinement) = self.refinement {
            refinement.check(self.resample)?;
            self.training.refuse_checkpoint("`refine_points`")?;
        }
        if self.resample && self.listed.is_some() {
            return Err(Error::unsupported("`resample` would replace the points of `at_points`; use one"));
        }
        let sampling =
            Sampling { points: self.points.unwrap_or_else(|| self.default_points(posed)), is_repeated: self.resample };
        let loss = StrongResidual::new(sampling, self.listed.clone());
        // No network can follow a rough start, so in the end it would hide the mismatch between its points.
        let is_checked = ansatz.scales.has_rough_start || self.resample;
        let check = is_checked.then(|| StrongResidual::new(sampling.finer(), None));
        Ok(Plan { collocation: Some(loss.clone()), refinement: self.refinement, ..Plan::new(loss).checked_by(check) })
    }

    fn plan_for(&self, posed: &Arc<Posed>, weights: usize) -> Option<Plan> {
        if self.points.is_some() || self.listed.is_some() {
            return None;
        }
        let members = self.training.parameter_sets(posed).ok()?.len();
        let count = POINTS_PER_WEIGHT * weights as f64 / (posed.components() as f64).powf(SHARING) / members as f64;
        let loss = StrongResidual::new(Sampling::fixed(Points::sobol(count.ceil() as usize)), None);
        Some(Plan { collocation: Some(loss.clone()), ..Plan::new(loss) })
    }

    fn has_own_rounds(&self) -> bool {
        self.resample || self.refinement.is_some()
    }
}
