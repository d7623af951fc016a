//! The experiments of Berrone, Canuto and Pintore (2022) on variational networks, and the Deep Ritz method.
//!
//! Small networks and Gauss-Newton keep it short; the example `papers` has the paper's own.
//!
//! Usage: `cargo run --release --example variational [SEED]`. The plots go to `out/variational/`.

mod common;

use residuum::prelude::*;
use residuum::{Optimizer, Result};

pde! {
    /// Convergence test 1.
    struct Smooth;
    unknown u;
    exact u = sin(3.2 * x * (x - y)) * cos(4.3 * y + x) + sin(4.6 * (x + 2 * y)) * cos(2.6 * (y - 2 * x));
    let mu = 2 + sin(x + 2 * y);
    let beta = [sqrt(x - y^2 + 5), sqrt(y - x^2 + 5)];
    let sigma = exp(x / 2 - y / 3) + 2;
    -div(mu * grad(u)) + dot(beta, grad(u)) + sigma * u = manufactured;
    on "left" | "right": u = manufactured;
    on rest: flux(u) = manufactured;
}

pde! {
    /// Convergence test 2, whose gradient is infinite at the origin.
    struct Singular;
    unknown u;
    exact u = (x^2 + y^2)^(1/3) * sin(2/3 * (atan2(y, x) + pi / 2));
    -lap(u) + dot([2, 3], grad(u)) + 4 * u = manufactured;
    on boundary: u = manufactured;
}

pde! {
    /// Section 6.3.
    struct ZeroData;
    unknown u;
    -lap(u) = 0;
    on boundary: u = 0;
}

pde! {
    /// Section 7.
    struct Family;
    unknown u;
    parameter p in 0.5..2;
    exact u = cos(5 * (p * x + y / 2)) / (1 + p) + (x + y / 2)^2;
    -lap(u) + dot([2, 3], grad(u)) + 4 * exp(-p * u^2) = manufactured;
    on boundary: u = manufactured;
}

pde! {
    struct Membrane;
    unknown u;
    let mode = sin(pi * x) * sin(pi * y);
    exact u = mode;
    energy dot(grad(u), grad(u)) / 2 - 2 * pi^2 * mode * u;
    on boundary: u = 0;
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let seed = std::env::args().nth(1).map_or(Ok(0), |seed| seed.parse())?;
    smooth(seed)?;
    singular(seed)?;
    zero_data(seed)?;
    family(seed)?;
    Ok(deep_ritz(seed)?)
}

/// The paper has five layers of 50 tanh neurons, and finds that neither size nor activation matters once the network
/// can fit the discrete solution. This one, with 415 weights, can.
fn network() -> Network {
    Network::mlp([18, 18]).activation(Activation::Sine)
}

/// Solves on each grid, prints the H¹ errors and their rate, and returns them against the mesh size.
fn study(
    key: &str,
    paper: &str,
    grids: [usize; 4],
    solve: impl Fn(&Mesh<2>) -> Result<Solution<2>>,
) -> Result<Vec<(f64, f64)>> {
    let mut errors = Vec::new();
    for cells in grids {
        let solution = solve(&Mesh::unit_cube(cells)?)?;
        let error = solution.report().error()?.h1;
        let seconds = solution.report().seconds();
        println!("  grid {cells:2}   H¹ error {error:.3e}   {seconds:5.1} s");
        errors.push((1.0 / cells as f64, error));
    }
    println!("{key} = {:.2}   (paper: {paper})\n", common::slope(&errors));
    Ok(errors)
}

fn convergence_chart(title: &str) -> Chart {
    Chart::new(title).x_label("mesh size H").y_label("H¹ error").log_x().log_y()
}

fn smooth(seed: u64) -> Result<()> {
    let mut chart = convergence_chart("Convergence test 1");
    let cases = [
        (3, 1, [4, 6, 8, 12], 60, "close to 4"),
        (5, 1, [3, 4, 6, 8], 120, "close to 6"),
        (5, 2, [5, 6, 8, 10], 60, "5.05"),
    ];
    for (q, k, grids, iterations, paper) in cases {
        println!("Convergence test 1: IVPINN, quadrature of precision {q}, tests of degree {k}");
        let method = Ivpinn::nested(q, k).network(network()).optimizer(GaussNewton::new(iterations)).seed(seed);
        let errors = study(&format!("rate_q{q}_k{k}"), paper, grids, |mesh| Smooth.on(mesh)?.solve(method.clone()))?;
        chart = chart.line(format!("IVPINN, q = {q}, k = {k}"), errors);
    }

    println!("Convergence test 1: VPINN, quadrature of precision 3, tests of degree 1 on a mesh four times finer");
    let method = Vpinn::test_degree(1).quadrature(3).network(network()).optimizer(GaussNewton::new(60)).seed(seed);
    let solve = |mesh: &Mesh<2>| Smooth.on(&mesh.refine()?.refine()?)?.solve(method.clone());
    let errors = study("rate_plain_vpinn", "close to 4", [3, 4, 6, 8], solve)?;
    chart.line("VPINN, q = 3, k = 1", errors).write("out/variational/smooth.png")
}

fn singular(seed: u64) -> Result<()> {
    println!("Convergence test 2: IVPINN, quadrature of precision 3, tests of degree 1");
    let method = Ivpinn::nested(3, 1).network(Network::mlp([12, 12])).seed(seed);
    let solve = |mesh: &Mesh<2>, optimizer: Optimizer| Singular.on(mesh)?.solve(method.clone().optimizer(optimizer));
    let errors =
        study("rate_singular", "0.75; theory: 0.67", [2, 4, 6, 8], |mesh| solve(mesh, GaussNewton::new(100).into()))?;
    convergence_chart("Convergence test 2")
        .line("IVPINN, q = 3, k = 1", errors)
        .write("out/variational/singular.png")?;

    let adam = Adam::new(3000).rate(1e-2).schedule(Schedule::Exponential { final_rate: 1e-3 });
    let solution = solve(&Mesh::unit_cube(4)?, adam.then(Bfgs::new(2000)))?;
    println!(
        "Grid 4 with the paper's optimisers, Adam and then BFGS: H¹ error {:.3e}\n",
        solution.report().error()?.h1
    );
    solution.report().plot("out/variational/history.png")
}

fn zero_data(seed: u64) -> Result<()> {
    println!("Zero data: the largest |u| after training\n  test cells   VPINN     IVPINN");
    let largest = |solution: Solution<1>| -> Result<f64> {
        Ok(solution.values((0..=1000).map(|k| [f64::from(k) / 1000.0]))?.into_iter().map(f64::abs).fold(0.0, f64::max))
    };
    let mut worst: f64 = 0.0;
    for cells in [1, 2] {
        let plain = Vpinn::test_degree(1).quadrature(3).seed(seed);
        let plain = largest(ZeroData.on(&Mesh::unit_cube(4 * cells)?)?.solve(plain)?)?;
        let interpolated = largest(ZeroData.on(&Mesh::unit_cube(cells)?)?.solve(Ivpinn::nested(3, 1).seed(seed))?)?;
        println!("  {:10}   {plain:<7.1e}   {interpolated:.1e}", 4 * cells);
        worst = worst.max(interpolated);
    }
    println!("zero_data_ivpinn = {worst:.1e}   (paper: numerically zero, while the VPINN keeps spurious modes)\n");
    Ok(())
}

fn family(seed: u64) -> Result<()> {
    println!("Nonlinear family: IVPINN of degree 6 on grid 4, trained at 13 values of p");
    let problem = Family.on(&Mesh::<2>::unit_cube(4)?)?;
    let method = Ivpinn::degree(6).quadrature(12).network(network()).optimizer(GaussNewton::new(70));
    let family = problem.solve(method.parameter_values(13).seed(seed))?;
    let exact = problem.exact()?;
    let error = |half_steps: u32| -> Result<(f64, f64)> {
        let p = 0.5 + f64::from(half_steps) / 16.0;
        let exact = exact.with_parameters(&[p])?;
        Ok((p, family.with_parameters(&[p])?.distance(&exact)?.h1 / exact.norms()?.h1))
    };
    let trained = (0..=24).step_by(2).map(error).collect::<Result<Vec<_>>>()?;
    let between = (1..24).step_by(2).map(error).collect::<Result<Vec<_>>>()?;
    let worst = |errors: &[(f64, f64)]| errors.iter().map(|(_, error)| *error).fold(0.0, f64::max);
    println!("  worst relative H¹ error at those: {:.2e}   {:.1} s", worst(&trained), family.report().seconds());
    println!(
        "parametric_h1 = {:.2e}   (halfway between them; paper: accurate over the whole range)\n",
        worst(&between)
    );
    let chart = Chart::new("Nonlinear family").x_label("p").y_label("relative H¹ error").log_y();
    chart.line("trained values", trained).line("values between them", between).write("out/variational/family.png")
}

fn deep_ritz(seed: u64) -> Result<()> {
    let method = DeepRitz::default().network(Network::mlp([12, 12])).optimizer(GaussNewton::new(50)).seed(seed);
    let solution = Membrane.on(&Cuboid::<2>::unit())?.solve(method)?;
    println!("{}\nritz_l2 = {:.2e}", solution.report(), solution.report().relative_error()?.l2);
    solution.report().plot("out/variational/deep_ritz.png")
}
