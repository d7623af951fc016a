//! From a method and a problem to a training that is ready for its first step.

use std::sync::Arc;

use super::patience::Patience;
use super::run::{Best, Position};
use super::tolerance::Stopping;
use super::{PointRefinement, Run, TrainingOptions};
use crate::loss::{Blueprint, Formulation, Setting, StrongResidual};
use crate::optimize::CostFunction;
use crate::posed::Posed;
use crate::solve::Journal;
use crate::trial::{Ansatz, Interpretation, random_weights};
use crate::{Error, Result};

/// A method that trains one network.
pub(crate) trait NetworkMethod: Send + Sync {
    /// A copy that a training can keep.
    fn shared(&self) -> Arc<dyn NetworkMethod>;

    fn options(&self) -> &TrainingOptions;

    /// Whether [`Dirichlet::Automatic`](crate::Dirichlet::Automatic) means a lift where there is one.
    fn lifts_by_default(&self) -> bool;

    fn plan(&self, posed: &Arc<Posed>, ansatz: &Ansatz) -> Result<Plan>;

    /// The plan with points enough for a network of so many weights, if the method's points may be steered.
    fn plan_for(&self, _posed: &Arc<Posed>, _weights: usize) -> Option<Plan> {
        None
    }

    /// Whether the user has said how the points change, which leaves nothing to steer.
    fn has_own_rounds(&self) -> bool {
        false
    }
}

pub(crate) fn is_steered(method: &dyn NetworkMethod) -> bool {
    method.options().is_steered() && !method.has_own_rounds()
}

/// What sets one network method apart from another.
pub(crate) struct Plan {
    pub loss: Box<dyn Formulation>,
    /// The same loss on other points. If there is one, it decides which weights are best.
    pub check: Option<Box<dyn Formulation>>,
    /// The loss again, if it is a strong residual: one that new points can judge, or be added to.
    pub collocation: Option<StrongResidual>,
    pub refinement: Option<PointRefinement>,
}

impl Plan {
    pub fn new(loss: impl Formulation + 'static) -> Self {
        Self { loss: Box::new(loss), check: None, collocation: None, refinement: None }
    }

    pub fn checked_by(self, check: Option<impl Formulation + 'static>) -> Self {
        Self { check: check.map(|check| -> Box<dyn Formulation> { Box::new(check) }), ..self }
    }
}

impl Run {
    /// Checks the options, builds the loss, and goes to the first weights. Unless it `builds_in`, initial states and
    /// periodic sides are penalised, as they were in the trainings of format 1.
    pub fn new(method: &dyn NetworkMethod, posed: &Arc<Posed>, builds_in: bool, journal: &mut Journal) -> Result<Self> {
        let options = method.options();
        let start = options.start.as_ref().map(|start| start.fitting(posed)).transpose()?;
        let lifts = start.and_then(|start| start.is_lifted(posed)).unwrap_or(method.lifts_by_default());
        let mut ansatz = Ansatz::new(posed, &options.dirichlet, lifts)?;
        let builds_in = builds_in && is_steered(method) && method.lifts_by_default() && ansatz.penalty.is_none();
        let seams: Vec<usize> = ansatz.seams(posed)?.iter().map(|seam| seam.axis).collect();
        let model = match start.and_then(|start| start.model(posed, options, &seams)) {
            Some(inherited) => inherited,
            None if builds_in && options.network.is_none() => options.model(posed)?.periodic_in(&seams)?,
            None => options.model(posed)?,
        };
        ansatz.meet_periods(posed, &model)?;
        if start.and_then(|start| start.meets_start(posed)).unwrap_or(builds_in) {
            ansatz.meet_start(posed)?;
        }
        let ansatz = Arc::new(ansatz);
        let plan = method.plan(posed, &ansatz)?;
        let blueprint = Blueprint {
            central: Setting::central(posed, &ansatz, options.seed),
            members: options.parameter_sets(posed)?,
            terms: options.terms.clone(),
            model,
            engine: options.engine,
            precision: options.precision,
        };
        let mut loss = blueprint.build(&*plan.loss, options.seed)?;
        let mut check = plan.check.map(|check| blueprint.build(&*check, !options.seed)).transpose()?;
        require_usable_optimisers(options, blueprint.model.weight_count())?;
        let interpretation = Arc::new(Interpretation::new(posed, &ansatz, blueprint.model.clone(), plan.loss.nodal()));

        let random = random_weights(posed, &blueprint.model, options.seed);
        let weights = match start {
            Some(start) => start.weights(&blueprint, &interpretation, &random, journal)?,
            None => random.clone(),
        };
        loss.check_finite(&weights)?;
        let first_loss = loss.value(&weights);
        let is_energy = plan.loss.is_energy();
        let untrained_loss = if start.is_some() { loss.value(&random).max(first_loss) } else { first_loss };
        let remaining = if start.is_some() { loss.remaining(&weights, &random) } else { 1.0 };
        loss.check_device()?;
        let stopping = match &options.tolerance {
            Some(tolerance) => Some(Stopping::new(tolerance, &interpretation, is_energy, &weights, first_loss)?),
            None => None,
        };
        let best = Best::new(weights, first_loss, check.as_mut());
        let stages = options.optimizer.clone().unwrap_or_default().0;
        let run = Self {
            lifts,
            position: Position::new(&stages, 0, &best, remaining)?,
            stages,
            blueprint,
            interpretation,
            loss,
            check,
            collocation: plan.collocation,
            refinement: plan.refinement,
            checkpoint: options.checkpoint.clone(),
            patience: Patience { is_energy, untrained_loss },
            first_loss,
            best,
            stopping,
            failure: None,
            traffic: None,
        };

        Ok(run)
    }
}

/// Finds a bad option of a later optimiser before the earlier ones have run.
fn require_usable_optimisers(options: &TrainingOptions, weights: usize) -> Result<()> {
    for stage in options.optimizer.iter().flat_map(|optimizer| &optimizer.0) {
        if stage.start(weights, 1.0)?.state().is_none() && options.checkpoint.is_some() {
            return Err(Error::unsupported(format!(
                "the optimiser {:?} cannot be saved in a checkpoint; give it `Stepper::state` and `Stepper::restore`",
                stage.settings()
            )));
        }
    }
    Ok(())
}
