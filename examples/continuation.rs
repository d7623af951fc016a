//! Continuation in a coefficient: each network starts from the one before.
//!
//! Bratu's problem has no solution beyond λ = 3.51, and gets harder on the way there.

use residuum::prelude::*;

pde! {
    struct Bratu { lambda: f64 }
    unknown u;
    -lap(u) = lambda * exp(u);
    on boundary: u = 0;
}

const TOLERANCE: f64 = 1e-7;

/// The middle value of the lower solution is `2 ln cosh(θ/4)`, where `θ = √(2λ) cosh(θ/4)`.
fn exact_middle(lambda: f64) -> f64 {
    let mut theta: f64 = 0.0;
    for _ in 0..10_000 {
        theta = (2.0 * lambda).sqrt() * (theta / 4.0).cosh();
    }
    2.0 * (theta / 4.0).cosh().ln()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let line = Cuboid::<1>::unit();
    let method = Pinn::default().network(Network::mlp([12, 12])).tolerance(TOLERANCE);
    let mut previous = Bratu { lambda: 1.0 }.on(&line)?.solve(method.clone())?;
    let mut cold_iterations = 0;
    let mut warm_iterations = 0;
    let mut largest_error: f64 = 0.0;
    let mut chart = Chart::new("Bratu's problem on the way to its fold").x_label("x").y_label("u");
    println!("   λ  cold  warm  u(1/2)");
    for step in 1..=12 {
        let lambda = 1.0 + 0.2 * f64::from(step);
        let problem = Bratu { lambda }.on(&line)?;
        let cold = problem.solve(method.clone())?.report().iterations();
        let warm = problem.solve(method.clone().start_from(&previous))?;
        let middle = warm.at([0.5])?;
        println!("{lambda:4.1} {cold:5} {:5}  {middle:.8}", warm.report().iterations());

        cold_iterations += cold;
        warm_iterations += warm.report().iterations();
        largest_error = largest_error.max((middle - exact_middle(lambda)).abs());
        if step % 3 == 0 {
            let along = (0..=100).map(|k| f64::from(k) / 100.0);
            chart = chart.line(format!("λ = {lambda:.1}"), along.clone().zip(warm.values(along.map(|x| [x]))?));
        }
        previous = warm;
    }
    chart.write("out/continuation/solutions.png")?;
    println!("cold_iterations = {cold_iterations}");
    println!("warm_iterations = {warm_iterations}");
    println!("largest_error = {largest_error:.2e}");
    if largest_error > TOLERANCE {
        return Err("a middle value is off by more than the tolerance".into());
    }
    if warm_iterations < cold_iterations { Ok(()) } else { Err("the continuation saved no iterations".into()) }
}
