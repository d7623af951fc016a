//! Berrone, Canuto and Pintore (2022) on the residual estimator, figure 2.

use residuum::LossTerm;
use residuum::prelude::*;

use crate::common::slope;
use crate::{Outcome, decaying_adam};

pde! { struct Tanh; unknown u; exact u = tanh(2 * (x^3 - y^4)); -lap(u) = manufactured; on boundary: u = manufactured; }

/// The paper speaks of three hidden layers, but its 7851 weights are those of four.
pub fn convergence(numbers: &[usize]) -> Outcome {
    let method = Vpinn::test_degree(1).quadrature(3).norm(ResidualNorm::Plain).network(Network::mlp([50; 4]));
    let method = method.optimizer(decaying_adam().then(Bfgs::new(2000))).seed(numbers[0] as u64);
    let mut errors = Vec::new();
    let mut estimates = Vec::new();
    println!("grid  weights  H¹ error  estimate  ratio");
    for grid in [6, 11, 19] {
        let problem = Tanh.on(&Mesh::<2>::unit_cube(grid)?)?;
        let solution = problem.solve(method.clone())?;
        let error = solution.report().error()?.h1_seminorm;
        let estimate = problem.estimate(&solution, Residual::default().quadrature(3).loss(LossTerm::Plain))?.total();
        println!(
            "{grid:4}  {:7}  {error:8.2e}  {estimate:8.2e}  {:5.1}",
            solution.report().unknowns(),
            estimate / error
        );
        errors.push((1.0 / grid as f64, error));
        estimates.push((1.0 / grid as f64, estimate));
    }
    println!("rates: error {:.2}, estimate {:.2}   (paper: 3.92 and 3.81)", slope(&errors), slope(&estimates));
    Ok(())
}
