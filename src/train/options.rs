//! The options that all network methods share.

use super::{Checkpoint, Start, Tolerance};
use crate::network::Model;
use crate::posed::Posed;
use crate::{Dirichlet, Engine, Error, Network, Optimizer, Precision, Result, Term};

/// Each has points of its own, so more would not fit in memory.
const MAX_PARAMETER_SETS: usize = 10_000;

/// The options of every network method.
#[derive(Clone, Debug, Default)]
pub(crate) struct TrainingOptions {
    pub network: Option<Network>,
    pub optimizer: Option<Optimizer>,
    pub budget: Option<f64>,
    pub dirichlet: Dirichlet,
    pub engine: Engine,
    pub precision: Option<Precision>,
    pub seed: u64,
    pub parameter_values: Option<usize>,
    pub is_quiet: bool,
    pub tolerance: Option<Tolerance>,
    pub checkpoint: Option<Checkpoint>,
    pub start: Option<Start>,
    pub terms: Vec<Term>,
}

/// Gives a method with a field `training` the builders of those options.
macro_rules! training_options {
    ($method:ty) => {
        /// The options that all network methods have.
        impl $method {
            /// Sets the architecture. The default starts as a perceptron with two hidden layers of tanh, of width 24 for up to
            /// two inputs and 32 for more, and is steered from there.
            pub fn network(mut self, network: $crate::Network) -> Self {
                self.training.network = Some(network);
                self
            }

            /// Sets the optimiser, or a chain of them, which then runs once. Without one, [`GaussNewton`](crate::GaussNewton)
            /// runs for as long as it pays, and the training steers whatever else was left at its default.
            pub fn optimizer(mut self, optimizer: impl Into<$crate::Optimizer>) -> Self {
                self.training.optimizer = Some(optimizer.into());
                self
            }

            /// Sets the most work of a training that steers itself, in the seconds that it takes on two cores of about 3 GHz.
            /// The work is counted and not timed, so a seed still gives the same result however fast or busy the machine is.
            ///
            /// The default is 80. With an `accuracy` or a tolerance it is 800. Most problems need far less.
            pub fn budget(mut self, seconds: f64) -> Self {
                self.training.budget = Some(seconds);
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

            /// Trains until the [relative L² error](crate::Report::accuracy) is at most this, with a margin for the doubt
            /// in its estimate. It works for every kind of problem.
            ///
            /// If the optimiser ends first, the error is [`Error::Unfinished`](crate::Error::Unfinished), with the cause
            /// and the best solution.
            pub fn accuracy(mut self, target: f64) -> Self {
                self.training.tolerance = Some($crate::train::Tolerance::relative(target));
                self
            }

            /// In place of that, trains until the error in the [energy norm](crate::EnergyNorm) is at most this: by its upper bound where
            /// the problem has one, and otherwise by an estimate with a margin. The tolerance is absolute.
            ///
            /// If the optimiser ends first, the error is [`Error::Unfinished`](crate::Error::Unfinished), which says
            /// whether the mesh or the network is too small and has the best solution.
            pub fn tolerance(mut self, limit: f64) -> Self {
                self.training.tolerance = Some($crate::train::Tolerance::energy(limit));
                self
            }

            /// In place of those, trains until the estimated error of a goal, with the uncertainty of the estimate
            /// added, stays at most this.
            pub fn goal_tolerance(mut self, goal: $crate::Goal, limit: f64) -> Self {
                self.training.tolerance = Some($crate::train::Tolerance::goal(goal, limit));
                self
            }

            /// Keeps the training in a file, which is replaced atomically after `every` so many iterations and at the
            /// end. [`Problem::load`](crate::Problem::load) gives its best solution so far.
            ///
            /// If the file exists, the training goes on from it, bit for bit as if it had not stopped. The tolerance
            /// may have changed, and so may an iteration limit that no schedule depends on. A file of another problem
            /// or another training is an error, and is left as it is.
            pub fn checkpoint(mut self, path: impl AsRef<std::path::Path>, every: usize) -> Self {
                self.training.checkpoint = Some($crate::train::Checkpoint { path: path.as_ref().into(), every });
                self
            }

            /// Starts from a field with the components of the unknowns, in place of random weights: a solution of this
            /// or a nearby problem, a loaded or imported network, or any other field.
            ///
            /// A network is taken over with its architecture and with its way of meeting Dirichlet data, and goes on from
            /// the same function, moved by any change of those data. If that cannot be, because other options are set,
            /// the domain differs or the field is no network, the network is first fitted to the field's values. The
            /// report then says how closely.
            pub fn start_from<const D: usize>(mut self, field: &$crate::Field<D>) -> Self {
                self.training.start = Some($crate::train::Start(field.0.clone()));
                self
            }

            /// Adds a term to the loss.
            pub fn term(mut self, term: $crate::Term) -> Self {
                self.training.terms.push(term);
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
pub(crate) use training_options;

impl TrainingOptions {
    /// Whether the training may change what was left at its default. Its decisions count the work of the native kernel.
    pub fn is_steered(&self) -> bool {
        self.optimizer.is_none() && self.engine == Engine::Native
    }

    pub(crate) fn model(&self, posed: &Posed) -> Result<Model> {
        let (lower, upper) = posed.input_bounds();
        let default = || Network::mlp([if lower.len() <= 2 { 24 } else { 32 }; 2]);
        Model::new(&self.network.clone().unwrap_or_else(default), &lower, &upper, posed.components())
    }

    pub(crate) fn parameter_sets(&self, posed: &Posed) -> Result<Vec<Vec<f64>>> {
        let parameters = posed.form.variables.parameters.len();
        let count = self.parameter_values.unwrap_or([13, 13, 7, 4][parameters.min(3)]);
        if count < 2 || count.saturating_pow(parameters as u32) > MAX_PARAMETER_SETS {
            let expected = format!("at least 2, and give at most {MAX_PARAMETER_SETS} combinations of {parameters}");
            return Err(Error::invalid("the number of values of each parameter", count, expected));
        }
        // The points of a loss spread over time by themselves.
        Ok(posed.form.variables.without_time().grid(count))
    }

    /// Fails if there is a checkpoint, which holds one training, for something that trains several times.
    pub fn refuse_checkpoint(&self, who: &str) -> Result<()> {
        let refusal = || Error::unsupported(format!("{who} trains several times, and so takes no `checkpoint`"));
        self.checkpoint.as_ref().map_or(Ok(()), |_| Err(refusal()))
    }
}
