//! Training a network: what all the network methods share.

use std::sync::Arc;

use super::Stop;
use super::monitor::{Monitor, Outcome};
use super::tolerance::{Conclusion, Stopping, Tolerance};
use super::trained::Trained;
use crate::fem::{Constraints, Interpolant};
use crate::field::{AnyField, Fixed, Source};
use crate::loss::{Ansatz, Loss, NetworkSource, Nodal, Parts, Setting, frozen_weights, observations, starting_weights};
use crate::network::Model;
use crate::optimize::{Objective, Stage};
use crate::posed::Posed;
use crate::{Cluster, Dirichlet, Engine, Error, Network, Optimizer, Precision, Result};

/// A sum of squares that has fallen by this factor is rounding.
const SOLVED: f64 = 1e-27;
/// So is one that has fallen by this factor, and that no step can lower.
const NEARLY_SOLVED: f64 = 1e-20;
const MAX_PARAMETER_SETS: usize = 10_000;
/// Adam's steps are too cheap to check each one on other points.
const STEPS_PER_CHECK: usize = 20;

/// The options of every network method.
#[derive(Clone, Debug, Default)]
pub(super) struct Training {
    pub network: Option<Network>,
    pub optimizer: Optimizer,
    pub dirichlet: Dirichlet,
    pub engine: Engine,
    pub precision: Option<Precision>,
    pub seed: u64,
    pub parameter_values: Option<usize>,
    pub is_quiet: bool,
    pub tolerance: Option<Tolerance>,
    /// A network to train further, which the same method has trained on the same statement.
    pub start: Option<Arc<Trained>>,
}

/// Gives a method with a field `training` the builders of those options.
macro_rules! training_options {
    ($method:ty) => {
        /// The options that all network methods have.
        impl $method {
            /// Sets the architecture. The default is a perceptron with two hidden layers of tanh, of width 24 for up to
            /// two inputs and 32 for more.
            pub fn network(mut self, network: $crate::Network) -> Self {
                self.training.network = Some(network);
                self
            }

            /// Sets the optimiser, or a chain of them. The default is [`GaussNewton`](crate::GaussNewton).
            pub fn optimizer(mut self, optimizer: impl Into<$crate::Optimizer>) -> Self {
                self.training.optimizer = optimizer.into();
                self
            }

            /// Sets how Dirichlet data are imposed.
            pub fn dirichlet(mut self, dirichlet: $crate::Dirichlet) -> Self {
                self.training.dirichlet = dirichlet;
                self
            }

            /// Sets what evaluates the network during training. The default is the native kernel.
            pub fn engine(mut self, engine: $crate::Engine) -> Self {
                self.training.engine = engine;
                self
            }

            /// Sets the arithmetic of the network during training. The default is `f64`, if the engine has it.
            pub fn precision(mut self, precision: $crate::Precision) -> Self {
                self.training.precision = Some(precision);
                self
            }

            /// Sets the seed of the first weights and of the points, which is 0 by default. The same seed gives the same
            /// result on any number of threads.
            pub fn seed(mut self, seed: u64) -> Self {
                self.training.seed = seed;
                self
            }

            /// Sets how many evenly spaced values of each `parameter` are trained on, in every combination. The default
            /// is 13 for one parameter, 7 for two and 4 for more.
            pub fn parameter_values(mut self, count: usize) -> Self {
                self.training.parameter_values = Some(count);
                self
            }

            /// Trains until the error in the [energy norm](crate::EnergyNorm) is at most this: by its upper bound where
            /// the problem has one, and otherwise by an estimate with a margin. The tolerance is absolute.
            ///
            /// If the optimiser ends first, the error is [`Error::Unfinished`](crate::Error::Unfinished), which says
            /// whether the mesh or the network is too small and has the best solution.
            pub fn tolerance(mut self, limit: f64) -> Self {
                self.training.tolerance = Some($crate::solve::tolerance::Tolerance { limit, goal: None });
                self
            }

            /// In place of that, trains until the estimated error of a goal, with the uncertainty of the estimate
            /// added, stays at most this.
            pub fn goal_tolerance(mut self, goal: $crate::Goal, limit: f64) -> Self {
                self.training.tolerance = Some($crate::solve::tolerance::Tolerance { limit, goal: Some(goal) });
                self
            }

            /// Hides the progress bar, which is otherwise drawn if standard error is a terminal.
            pub fn quiet(mut self) -> Self {
                self.training.is_quiet = true;
                self
            }
        }
    };
}
pub(super) use training_options;

pub(super) type Recipe<'a> = dyn Fn(&Setting) -> Result<Parts> + 'a;

/// What sets one network method apart from another.
pub(super) struct Plan<'a> {
    pub ansatz: Ansatz,
    pub loss: &'a Recipe<'a>,
    /// Whether the loss is an energy, whose least value is neither known nor zero.
    pub is_energy: bool,
    /// The same loss on other points. If there is one, it decides which weights are best.
    pub check: Option<&'a Recipe<'a>>,
    /// The space that the network is interpolated into, if the answer is that interpolant.
    pub nodal: Option<Nodal>,
}

/// The solution that a set of weights stands for.
#[derive(Clone)]
struct Interpretation {
    posed: Arc<Posed>,
    ansatz: Arc<Ansatz>,
    model: Model,
    nodal: Option<Nodal>,
}

impl Interpretation {
    fn field(&self, weights: &[f64]) -> Result<AnyField> {
        let family = NetworkSource::solution(&self.posed, &self.ansatz, &self.model, weights);
        let (posed, nodal) = (self.posed.clone(), self.nodal.clone());
        AnyField::of_unknowns(&self.posed, move |parameters| -> Result<Arc<dyn Source>> {
            let network = Fixed { family: family.clone(), values: parameters.to_vec() };
            let Some(Nodal { spaces, sets_boundary }) = nodal.clone() else {
                return AnyField::centred(&posed, Arc::new(network));
            };
            let (mut values, constraints) =
                (spaces.interpolate(&network)?, Constraints::new(&posed, &spaces, parameters)?);
            if sets_boundary {
                constraints.set_fixed(&mut values);
            }
            constraints.centre(&mut values);
            Ok(Arc::new(Interpolant { spaces, values }))
        })
    }
}

/// A training in progress.
struct Run<'a, 'm> {
    monitor: &'a mut Monitor<'m>,
    interpretation: Interpretation,
    loss: Loss,
    check: Option<Loss>,
    is_energy: bool,
    first_loss: f64,
    /// The best weights so far, with their loss and their score, which comes from the check if there is one.
    best: Vec<f64>,
    best_loss: f64,
    best_score: f64,
    failure: Option<String>,
    stopping: Option<Stopping>,
}

impl Training {
    pub fn run(&self, posed: &Arc<Posed>, plan: Plan<'_>, monitor: &mut Monitor<'_>) -> Result<Outcome> {
        let (model, ansatz) = match &self.start {
            // Its weights stand for the same function only in its own ansatz, whose scales depend on the mesh.
            Some(start) => (start.model.clone(), start.ansatz.clone()),
            None => (self.model(posed)?, Arc::new(plan.ansatz)),
        };
        let grid = self.parameter_sets(posed)?;
        let central = Setting {
            posed: posed.clone(),
            ansatz: ansatz.clone(),
            parameters: posed.central_parameters(),
            seed: self.seed,
        };
        let build = |recipe: &Recipe<'_>, seed: u64| -> Result<Loss> {
            let mut parts = Parts::new();
            for (place, parameters) in grid.iter().cloned().enumerate() {
                let seed = seed.wrapping_add((place as u64) << 40);
                parts.extend(recipe(&Setting { posed: posed.clone(), ansatz: ansatz.clone(), parameters, seed })?);
            }
            parts.extend(observations(&central, plan.nodal.as_ref())?);
            let mut loss = Loss::new(self.engine.backend(&model, self.precision)?, parts, seed);
            loss.frozen = frozen_weights(posed, &model);
            Ok(loss)
        };
        let mut loss = build(plan.loss, self.seed)?;
        let mut check = plan.check.map(|recipe| build(recipe, !self.seed)).transpose()?;
        let activation = model.activation();
        if loss.order() > activation.smoothness() {
            return Err(Error::unsupported(format!(
                "{activation} is too rough for this loss, which takes derivatives of order {}; use a smoother activation",
                loss.order()
            )));
        }
        self.optimizer.0.iter().try_for_each(|stage| stage.start(model.weight_count()).map(drop))?;

        let best = self
            .start
            .as_ref()
            .map_or_else(|| starting_weights(posed, &model, self.seed), |start| start.weights.clone());
        loss.check_finite(&best)?;
        let first_loss = loss.value(&best);
        let best_score = check.as_mut().map_or(first_loss, |check| cautious(check.value(&best), first_loss));
        if !self.is_quiet && Cluster::is_leader() {
            monitor.show_progress(self.optimizer.0.iter().map(Stage::iterations).fold(0, usize::saturating_add));
        }
        let interpretation = Interpretation { posed: posed.clone(), ansatz, model, nodal: plan.nodal };
        let is_energy = plan.is_energy;
        let stopping = self.tolerance.as_ref().map(|tolerance| {
            let degrees = interpretation.nodal.as_ref().map(|nodal| nodal.spaces.degrees());
            Stopping::new(tolerance, posed, (degrees, is_energy), (&interpretation.field(&best)?, first_loss))
        });
        let mut run = Run {
            stopping: stopping.transpose()?,
            monitor,
            interpretation,
            loss,
            check,
            is_energy,
            first_loss,
            best,
            best_loss: first_loss,
            best_score,
            failure: None,
        };
        let mut stop = Stop::IterationLimit;
        for stage in &self.optimizer.0 {
            if matches!(stop, Stop::IterationLimit | Stop::Stalled) {
                stop = run.stage(stage)?;
            }
        }
        let stop = run.conclude(stop);
        let field = run.interpretation.field(&run.best)?;
        let Interpretation { ansatz, model, .. } = run.interpretation.clone();
        if run.failure.is_none() {
            run.monitor.findings.inferred = run.loss.inferred(&central, &model, &run.best)?;
        }
        run.monitor.network = Some(Arc::new(Trained { ansatz, model, weights: run.best.clone() }));
        Ok(Outcome { field, stop, unknowns: run.best.len(), loss: Some(run.best_loss), failure: run.failure })
    }

    fn model(&self, posed: &Posed) -> Result<Model> {
        let (mut lower, mut upper) = posed.geometry.bounds();
        lower.extend(posed.form.parameters.iter().map(|(_, range)| range.start()));
        upper.extend(posed.form.parameters.iter().map(|(_, range)| range.end()));
        let default = || Network::mlp([if lower.len() <= 2 { 24 } else { 32 }; 2]);
        Model::new(&self.network.clone().unwrap_or_else(default), &lower, &upper, posed.components())
    }

    fn parameter_sets(&self, posed: &Posed) -> Result<Vec<Vec<f64>>> {
        let parameters = posed.form.parameters.len() - usize::from(posed.form.has_time);
        let count = self.parameter_values.unwrap_or([13, 13, 7, 4][parameters.min(3)]);
        if count < 2 || count.saturating_pow(parameters as u32) > MAX_PARAMETER_SETS {
            let expected = format!("at least 2, and give at most {MAX_PARAMETER_SETS} combinations of {parameters}");
            return Err(Error::invalid("the number of values of each parameter", count, expected));
        }
        // The points of a loss spread over time by themselves.
        let mut grid = posed.parameter_grid(count);
        grid.truncate(count.pow(parameters as u32));
        Ok(grid)
    }
}

/// The check's value, plus its distance from the loss as a margin for its own error. A network that has learnt to bend
/// between its points gains at other points too, but not as much.
fn cautious(check: f64, loss: f64) -> f64 {
    check + (check - loss).abs()
}

impl Run<'_, '_> {
    /// Runs one optimiser from the best weights so far.
    fn stage(&mut self, stage: &Stage) -> Result<Stop> {
        let (mut stepper, mut weights) = (stage.start(self.best.len())?, self.best.clone());
        // An energy differs from its least value only by the square of the error.
        let resolution = if self.is_energy { 1e-13 } else { 1e-4 };
        let (mut milestone, mut idle) = (self.best_score, 0);
        for iteration in 1..=stage.iterations() {
            let loss = match stepper.step(&mut self.loss, &mut weights) {
                Ok(Some(loss)) => loss,
                Ok(None) if self.loss.is_random() => continue,
                Ok(None) if !self.is_energy && self.best_loss <= NEARLY_SOLVED * self.first_loss => {
                    return Ok(Stop::Converged);
                }
                Ok(None) => return Ok(Stop::Stalled),
                Err(error) if self.best_loss == self.first_loss => return Err(error),
                Err(error) => return Ok(self.fail(error.to_string())),
            };
            if !loss.is_finite() {
                let cause = self.loss.check_finite(&weights).err();
                return Ok(self.fail(cause.map_or_else(|| format!("the loss is {loss}"), |cause| cause.to_string())));
            }
            if !self.is_energy && loss < -1e-12 * self.first_loss.abs() {
                return Ok(self.fail(format!("the loss is {loss:e}, and so has no least value; raise the penalty α")));
            }
            let is_due =
                stage.patience().is_some() || iteration % STEPS_PER_CHECK == 0 || iteration == stage.iterations();
            let score =
                self.check.as_mut().map_or(Some(loss), |check| is_due.then(|| cautious(check.value(&weights), loss)));
            // Losses on different random points do not tell which weights are better.
            if let Some(score) = score.filter(|score| *score < self.best_score || self.loss.is_random()) {
                (self.best_loss, self.best_score) = (loss, score);
                self.best.clone_from(&weights);
            }
            if Cluster::any(self.monitor.record(stage.name(), loss, &|| self.interpretation.field(&weights)).is_break())
            {
                return Ok(Stop::Interrupted);
            }
            let field = |weights: &[f64]| self.interpretation.field(weights);
            if let Some(stop) = self.stopping.as_mut().and_then(|rule| rule.after_step(stage, (&weights, loss), &field))
            {
                return Ok(stop);
            }
            if !self.is_energy && loss <= SOLVED * self.first_loss {
                return Ok(Stop::Converged);
            }
            idle += 1;
            if self.loss.is_random() || self.best_score < milestone - resolution * milestone.abs() {
                (milestone, idle) = (self.best_score, 0);
            } else if stage.patience().is_some_and(|patience| idle >= patience) {
                if self.check.is_some() && loss < self.best_loss - resolution * loss.abs() {
                    self.monitor
                        .note("the energy kept falling at its own points but not at others; more points would help");
                }
                return Ok(Stop::Stalled);
            }
        }
        Ok(Stop::IterationLimit)
    }

    /// Holds the result against the tolerance, if there is one.
    fn conclude(&mut self, stop: Stop) -> Stop {
        let Some(stopping) = self.stopping.take() else { return stop };
        let Conclusion { weights, loss, stop, energy, verdict } =
            stopping.conclude(stop, (&self.best, self.best_loss), &|weights| self.interpretation.field(weights));
        (self.best, self.best_loss) = (weights, loss);
        self.monitor.accuracy.known = energy.map(Into::into).unwrap_or_default();
        match verdict {
            Err(reason) if !matches!(stop, Stop::Interrupted | Stop::Diverged) => self.failure = Some(reason),
            Ok(note) | Err(note) => self.monitor.note(note),
        }
        if stop == Stop::ToleranceMet {
            self.failure = None;
        }
        stop
    }

    fn fail(&mut self, reason: String) -> Stop {
        self.failure = Some(reason);
        Stop::Diverged
    }
}
