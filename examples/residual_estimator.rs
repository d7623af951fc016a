//! The residual estimator of Berrone, Canuto and Pintore on their test problem: its rate, and its parts in training.

mod common;

use std::ops::ControlFlow;

use common::slope;
use residuum::LossTerm;
use residuum::prelude::*;

pde! {
    struct Tanh;
    unknown u;
    exact u = tanh(2 * (x^3 - y^4));
    -lap(u) = manufactured;
    on boundary: u = manufactured;
}

/// Up to 576 test functions; the paper goes to 601.
const GRIDS: [usize; 7] = [4, 6, 8, 11, 14, 19, 25];

/// As in the paper: linear test functions, a quadrature of precision 3, and more weights than tests. The example
/// `papers` has its larger network.
fn vpinn() -> Vpinn {
    Vpinn::test_degree(1).quadrature(3).network(Network::mlp([24, 24])).norm(ResidualNorm::Plain)
}

/// The paper's first optimiser.
fn adam() -> Adam {
    Adam::new(3000).rate(1e-2).schedule(Schedule::Exponential { final_rate: 1e-3 })
}

fn estimator() -> Residual {
    Residual::default().quadrature(3).loss(LossTerm::Plain)
}

fn main() -> residuum::Result<()> {
    convergence()?;
    training()
}

/// The paper's figure 2.
fn convergence() -> residuum::Result<()> {
    let mut errors = Vec::new();
    let mut estimates = Vec::new();
    let mut ratios = Vec::new();
    println!("grid      error   estimate  ratio");
    for n in GRIDS {
        let problem = Tanh.on(&Mesh::<2>::unit_cube(n)?)?;
        let network = problem.solve(vpinn().optimizer(adam().then(Bfgs::new(2000))))?;
        let error = network.report().error()?.h1_seminorm;
        let estimate = problem.estimate(&network, estimator())?;
        println!("{n:4} {error:10.3e} {:10.3e} {:6.1}", estimate.total(), estimate.total() / error);
        errors.push((1.0 / n as f64, error));
        estimates.push((1.0 / n as f64, estimate.total()));
        ratios.push(estimate.total() / error);
        if GRIDS.last() == Some(&n) {
            println!("{estimate}");
            estimate.indicators().plot("out/residual_estimator/indicators.png")?;
            estimate.indicators().write_vtu("out/residual_estimator/indicators.vtu")?;
        }
    }
    ratios.sort_by(f64::total_cmp);
    println!("error_rate = {:.2}\nestimator_rate = {:.2}", slope(&errors), slope(&estimates));
    println!("spread = {:.2}", ratios[ratios.len() - 1] / ratios[0]);
    let chart = Chart::new("A VPINN on finer and finer meshes").x_label("h").log_x().log_y();
    chart.line("estimate", estimates).line("H¹ error", errors).write("out/residual_estimator/convergence.png")
}

/// The paper's figure 3.
fn training() -> residuum::Result<()> {
    let problem = Tanh.on(&Mesh::<2>::unit_cube(8)?)?;
    let exact = problem.exact()?;
    let mut history = Vec::new();
    let measure = |field: Field<2>| Ok((problem.estimate(&field, estimator())?, field.distance(&exact)?.h1_seminorm));
    problem.solve_with(vpinn().optimizer(adam()), |progress| {
        let iteration = progress.record().iteration;
        if iteration % 50 == 1 {
            history
                .push(progress.field().and_then(measure).map(|(estimate, error)| (iteration as f64, estimate, error)));
        }
        ControlFlow::Continue(())
    })?;
    let history = history.into_iter().collect::<residuum::Result<Vec<_>>>()?;

    let mut chart = Chart::new("The parts of the estimate in training").x_label("iteration of Adam").log_y();
    for (name, part) in [
        ("bulk and jumps", ResidualPart::Residual),
        ("loss", ResidualPart::Loss),
        ("coefficients", ResidualPart::Coefficients),
        ("right-hand side", ResidualPart::RightHandSide),
    ] {
        chart = chart.line(name, history.iter().map(|(iteration, estimate, _)| (*iteration, estimate.part(part))));
    }
    chart
        .line("estimate", history.iter().map(|(iteration, estimate, _)| (*iteration, estimate.total())))
        .line("H¹ error", history.iter().map(|(iteration, _, error)| (*iteration, *error)))
        .write("out/residual_estimator/training.png")
}
