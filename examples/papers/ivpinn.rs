//! Berrone, Canuto and Pintore (2022), convergence test 1: the IVPINN against a PINN, and the size of its network.

use residuum::Optimizer;
use residuum::prelude::*;

use crate::common::slope;
use crate::{Outcome, decaying_adam};

pde! {
    struct Smooth;
    unknown u;
    exact u = sin(3.2 * x * (x - y)) * cos(4.3 * y + x) + sin(4.6 * (x + 2 * y)) * cos(2.6 * (y - 2 * x));
    let wind = [sqrt(x - y^2 + 5), sqrt(y - x^2 + 5)];
    -div((2 + sin(x + 2 * y)) * grad(u)) + dot(wind, grad(u)) + (exp(x / 2 - y / 3) + 2) * u = manufactured;
    on "left" | "right": u = manufactured;
    on rest: flux(u) = manufactured;
}

/// The paper names both BFGS and L-BFGS for the second phase, and no number of steps.
fn optimizer() -> Optimizer {
    decaying_adam().then(Lbfgs::new(4000))
}

fn ivpinn(network: Network, seed: usize) -> Ivpinn {
    Ivpinn::nested(3, 1)
        .dirichlet(Dirichlet::Exact)
        .norm(ResidualNorm::Plain)
        .network(network)
        .optimizer(optimizer())
        .seed(seed as u64)
}

/// Figure 2a, with the five hidden layers of the paper's text. The PINN has as many random points as the IVPINN has nodes, and a penalty on the boundary.
pub fn baseline(numbers: &[usize]) -> Outcome {
    let seed = numbers[0];
    let network = Network::mlp([50; 5]);
    let mut errors = [Vec::new(), Vec::new()];
    println!("grid  nodes  H¹ error: IVPINN       PINN  ratio");
    for grid in [3, 4, 6, 8] {
        let problem = Smooth.on(&Mesh::<2>::unit_cube(grid)?)?;
        let nodes = (4 * grid + 1).pow(2);
        let pinn = Pinn::default().network(network.clone()).points(Points::random(nodes)).optimizer(optimizer());
        let plain = problem.solve(pinn.dirichlet(Dirichlet::Penalty(1.0)).seed(seed as u64))?.report().error()?.h1;
        let interpolated = problem.solve(ivpinn(network.clone(), seed))?.report().error()?.h1;
        println!("{grid:4}  {nodes:5}  {interpolated:16.2e}  {plain:9.2e}  {:5.2}", plain / interpolated);
        errors[0].push((1.0 / grid as f64, interpolated));
        errors[1].push((1.0 / grid as f64, plain));
    }
    println!(
        "rates: IVPINN {:.2}, PINN {:.2}   (paper: close to 4, and a PINN 7 times worse)",
        slope(&errors[0]),
        slope(&errors[1])
    );
    let [interpolated, plain] = errors;
    let chart = Chart::new("Five layers of 50").x_label("mesh size H").y_label("H¹ error").log_x().log_y();
    Ok(chart.line("IVPINN", interpolated).line("PINN", plain).write("out/papers/ivpinn_baseline.png")?)
}

/// Figure 6.
pub fn sizes(numbers: &[usize]) -> Outcome {
    const WIDTHS: [usize; 5] = [2, 5, 10, 20, 50];
    let problem = Smooth.on(&Mesh::<2>::unit_cube(6)?)?;
    println!("H¹ errors on grid 6   (paper: three layers of 10 reach the error of the discretisation)");
    println!("layers{}", WIDTHS.map(|width| format!("{width:10}")).concat());
    for layers in [1, 2, 3, 5] {
        print!("{layers:6}");
        for width in WIDTHS {
            let solution = problem.solve(ivpinn(Network::mlp(vec![width; layers]), numbers[0]))?;
            print!("{:10.2e}", solution.report().error()?.h1);
        }
        println!();
    }
    Ok(())
}
