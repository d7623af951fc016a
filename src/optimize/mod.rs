//! Optimisers. They know nothing of PDEs or networks.

mod adam;
mod custom;
mod gauss_newton;
mod line_search;
mod matrix_free;
mod objective;
mod quasi_newton;
mod sketch;

pub use adam::{Adam, Schedule};
use custom::Custom;
pub use custom::{Step, Stepper};
pub use gauss_newton::GaussNewton;
pub use objective::Objective;
pub use quasi_newton::{Bfgs, Lbfgs};
use residuum_algebra::Matrix;

pub(crate) use sketch::{RowSums, Sketch};

use crate::Result;

/// The Gauss-Newton model `loss + 2 slope·s + sᵀ JᵀMJ s` of a loss with residuals `r`, Jacobian `J` and metric `M`.
pub(crate) enum Linearisation {
    /// The upper triangle of `JᵀMJ`, and half the gradient. The matrix is that of the sketches, where there are any.
    Weights { gram: Matrix, slope: Vec<f64>, sketches: Vec<Sketch> },
    /// `J` itself and the upper triangle of `JᵀJ`, for a sum of squares whose Jacobian stays in cache.
    Small { jacobian: Matrix, gram: Matrix },
    /// `J` itself and the upper triangle of `JJᵀ`, for a sum of squares with fewer residuals than weights.
    Residuals { jacobian: Matrix, gram: Matrix },
    /// Only half the gradient, if neither matrix would fit in memory.
    Implicit { slope: Vec<f64> },
}

/// A function to minimise. Where it is not defined, its value is NaN.
pub(crate) trait CostFunction: Send {
    fn value(&mut self, weights: &[f64]) -> f64;

    /// Overwrites `gradient`, and returns the value.
    fn gradient(&mut self, weights: &[f64], gradient: &mut [f64]) -> f64;

    /// Whether the value is the sum of the squares of the residuals, so that their metric is the identity.
    fn is_sum_of_squares(&self) -> bool;

    /// The derivatives of the residuals of a sum of squares.
    fn jacobian(&mut self, weights: &[f64]) -> Result<Matrix>;

    fn linearise(&mut self, weights: &[f64]) -> Result<Linearisation>;

    /// Fails with the first place where it, or its derivative, is not finite.
    fn check_finite(&mut self, _weights: &[f64]) -> Result<()> {
        Ok(())
    }

    fn residuals(&mut self, weights: &[f64]) -> Vec<f64>;

    fn value_and_residuals(&mut self, weights: &[f64]) -> (f64, Vec<f64>) {
        (self.value(weights), self.residuals(weights))
    }

    /// `JᵀM` times a vector that is laid out like the residuals.
    fn pull_back(&mut self, weights: &[f64], residuals: &[f64]) -> Vec<f64>;

    /// Draws new points, if this is a random objective. Returns whether it did.
    fn resample(&mut self) -> Result<bool>;
}

/// An optimiser at work.
pub(crate) trait Descent {
    /// Moves the weights and returns the loss there, or leaves them and returns `None` if it finds no better ones.
    fn step(&mut self, objective: &mut dyn CostFunction, weights: &mut Vec<f64>) -> Result<Option<f64>>;

    /// Drops what it has kept of the current weights, which something else has moved.
    fn forget_position(&mut self) {}

    /// All that it has learnt from earlier steps, if it can tell. This layout is stored in checkpoints.
    fn state(&self) -> Option<Vec<f64>>;

    /// Goes on from a [`state`](Self::state) for this many weights, unless that has the wrong length.
    fn restore(&mut self, state: &[f64], weights: usize) -> Option<()>;
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Stage {
    Adam(Adam),
    Bfgs(Bfgs),
    Lbfgs(Lbfgs),
    GaussNewton(GaussNewton),
    Custom(Custom),
}

impl Stage {
    pub fn iterations(&self) -> usize {
        match self {
            Self::Adam(Adam { iterations, .. })
            | Self::Bfgs(Bfgs { iterations })
            | Self::Lbfgs(Lbfgs { iterations, .. })
            | Self::GaussNewton(GaussNewton { iterations })
            | Self::Custom(Custom { iterations, .. }) => *iterations,
        }
    }

    /// The options that decide its steps, in words that are stored in checkpoints.
    pub fn settings(&self) -> String {
        match self {
            Self::Adam(options) => options.settings(),
            Self::Lbfgs(Lbfgs { memory, .. }) => format!("L-BFGS with memory {memory}"),
            Self::Bfgs(_) => "BFGS".into(),
            Self::GaussNewton(_) => "Gauss-Newton".into(),
            Self::Custom(custom) => custom.name.into(),
        }
    }

    /// The number of iterations without progress after which more are pointless. Adam, or a user's own, may pause
    /// for any number.
    pub fn patience(&self) -> Option<usize> {
        match self {
            Self::Adam(_) | Self::Custom(_) => None,
            Self::Bfgs(_) | Self::Lbfgs(_) => Some(500),
            Self::GaussNewton(_) => Some(30),
        }
    }

    /// Checks the options, and starts on a problem with this many weights.
    ///
    /// `remaining` is how much of the way is left: one for random weights, and near zero for those of a nearby problem.
    pub fn start(&self, weights: usize, remaining: f64) -> Result<Box<dyn Descent>> {
        Ok(match self {
            Self::Adam(options) => Box::new(options.start()?),
            Self::Bfgs(options) => Box::new(options.start(weights)?),
            Self::Lbfgs(options) => Box::new(options.start()?),
            Self::GaussNewton(options) => Box::new(options.start(remaining)),
            Self::Custom(custom) => Box::new(custom.start()),
        })
    }
}

/// One optimiser, or several that run in turn: `Adam::new(3000).then(Bfgs::new(2000))`.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Optimizer(pub(crate) Vec<Stage>);

impl Default for Optimizer {
    fn default() -> Self {
        GaussNewton::default().into()
    }
}

macro_rules! chainable {
    ($($name:ident)*) => {$(
        impl From<$name> for Optimizer {
            fn from(options: $name) -> Self {
                Self(vec![Stage::$name(options)])
            }
        }

        impl $name {
            /// This optimiser, and then another from the best weights that this one found.
            pub fn then(self, next: impl Into<Optimizer>) -> Optimizer {
                Optimizer::from(self).then(next)
            }
        }
    )*};
}

chainable!(Adam Bfgs Lbfgs GaussNewton);

impl Optimizer {
    /// At most this many iterations of a user's own optimiser. Each training starts from a clone of it.
    pub fn custom(stepper: impl Stepper + Clone + Send + Sync + 'static, iterations: usize) -> Self {
        Self(vec![Stage::Custom(Custom::new(stepper, iterations))])
    }

    /// These optimisers, and then another from the best weights that they found.
    pub fn then(mut self, next: impl Into<Self>) -> Self {
        self.0.extend(next.into().0);
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Rosenbrock's valley, as the residuals `10(y - x²)` and `1 - x`.
    struct Valley {
        in_weight_space: bool,
    }

    fn jacobian(weights: &[f64]) -> Matrix {
        Matrix::from_fn(2, 2, |i, j| [[-20.0 * weights[0], 10.0], [-1.0, 0.0]][i][j])
    }

    impl CostFunction for Valley {
        fn is_sum_of_squares(&self) -> bool {
            true
        }

        fn jacobian(&mut self, weights: &[f64]) -> Result<Matrix> {
            Ok(jacobian(weights))
        }

        fn value(&mut self, weights: &[f64]) -> f64 {
            self.residuals(weights).iter().map(|r| r * r).sum()
        }

        fn gradient(&mut self, weights: &[f64], gradient: &mut [f64]) -> f64 {
            let doubled: Vec<f64> = self.residuals(weights).iter().map(|r| 2.0 * r).collect();
            gradient.copy_from_slice(&self.pull_back(weights, &doubled));
            self.value(weights)
        }

        fn linearise(&mut self, weights: &[f64]) -> Result<Linearisation> {
            let jacobian = jacobian(weights);
            let mut gram = Matrix::zeros(2, 2);
            gram.add_gram(&jacobian, &jacobian);
            let slope = jacobian.transpose_times(&self.residuals(weights));
            Ok(if self.in_weight_space {
                Linearisation::Weights { gram, slope, sketches: Vec::new() }
            } else {
                Linearisation::Residuals { gram: jacobian.outer_gram(), jacobian }
            })
        }

        fn residuals(&mut self, weights: &[f64]) -> Vec<f64> {
            vec![10.0 * (weights[1] - weights[0] * weights[0]), 1.0 - weights[0]]
        }

        fn pull_back(&mut self, weights: &[f64], residuals: &[f64]) -> Vec<f64> {
            jacobian(weights).transpose_times(residuals)
        }

        fn resample(&mut self) -> Result<bool> {
            Ok(false)
        }
    }

    #[test]
    fn every_optimiser_finds_the_bottom_of_the_valley() {
        let adam = Adam::new(20_000).rate(0.05).schedule(Schedule::Cosine { final_rate: 1e-6 });
        let stages = adam.then(Bfgs::new(60)).then(Lbfgs::new(70)).then(GaussNewton::new(25)).0;
        for (stage, in_weight_space) in stages.iter().flat_map(|stage| [(stage, true), (stage, false)]) {
            let mut stepper = stage.start(2, 1.0).unwrap();
            let mut weights = vec![-1.2, 1.0];
            for _ in 0..stage.iterations() {
                stepper.step(&mut Valley { in_weight_space }, &mut weights).unwrap();
            }
            assert!(weights.iter().all(|weight| (weight - 1.0).abs() < 1e-6), "{}: {weights:?}", stage.settings());
        }
    }
}
