//! An optimiser of another crate trains a PINN: `argmin`'s L-BFGS, on the objective of a trainer.

use std::f64::consts::PI;

use argmin::core::{CostFunction, Error, Executor, Gradient};
use argmin::solver::linesearch::MoreThuenteLineSearch;
use argmin::solver::quasinewton::LBFGS;
use residuum::Objective;
use residuum::prelude::*;

pde! {
    struct Poisson;
    unknown u;
    -lap(u) = 2 * pi^2 * sin(pi * x) * sin(pi * y);
    on boundary: u = 0;
}

/// The loss in the terms of `argmin`.
struct Loss<'a>(Objective<'a>);

impl CostFunction for Loss<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, weights: &Vec<f64>) -> Result<f64, Error> {
        Ok(self.0.loss(weights)?)
    }
}

impl Gradient for Loss<'_> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, weights: &Vec<f64>) -> Result<Vec<f64>, Error> {
        Ok(self.0.gradient(weights)?)
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let square = Cuboid::<2>::unit();
    let method = Pinn::default().network(Network::mlp([12, 12])).points(Points::gauss(400));
    let mut trainer = Poisson.on(&square)?.trainer(method)?;

    let start = trainer.weights().to_vec();
    let solver = LBFGS::new(MoreThuenteLineSearch::new(), 30);
    let executor = Executor::new(Loss(trainer.objective()), solver);
    let state = executor.configure(|state| state.param(start).max_iters(2000)).run()?.state;
    trainer.set_weights(&state.best_param.ok_or("argmin found no weights")?)?;
    let solution = trainer.finish()?;

    let exact = Field::scalar(&square, |[x, y]| (PI * x).sin() * (PI * y).sin());
    let error = solution.distance(&exact)?;
    println!("iterations = {}", state.iter);
    println!("l2_error = {:.3e}", error.l2);
    println!("energy_error = {:.3e}, estimated as {}", error.h1_seminorm, solution.report().estimate()?);
    solution.plot("out/own_optimiser/solution.png")?;
    if error.l2 < 1e-4 { Ok(()) } else { Err("the error is not below 1e-4".into()) }
}
