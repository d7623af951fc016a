//! A gradient-enhanced PINN, made by adding a term to the loss.
//!
//! The residual of the solution vanishes everywhere, and so does its gradient. Asking for both at each point gets more
//! out of few points.

use std::f64::consts::PI;

use residuum::Term;
use residuum::prelude::*;

pde! {
    struct Waves;
    unknown u;
    -lap(u) = sin(x) + 2 * sin(2 * x) + 3 * sin(3 * x) + 4 * sin(4 * x) + 8 * sin(8 * x);
    on boundary: u = x;
}

const SEEDS: u64 = 5;

fn exact([x]: [f64; 1]) -> f64 {
    x + [1.0, 2.0, 3.0, 4.0, 8.0].into_iter().map(|k: f64| (k * x).sin() / k).sum::<f64>()
}

/// The median of the relative L² errors over the seeds.
fn error(method: &Pinn) -> residuum::Result<f64> {
    let line = Cuboid::new([0.0], [PI])?;
    let exact = Field::scalar(&line, exact);
    let mut errors = Vec::new();
    for seed in 0..SEEDS {
        let solution = Waves.on(&line)?.solve(method.clone().seed(seed))?;
        errors.push(solution.distance(&exact)?.l2 / exact.norms()?.l2);
    }
    errors.sort_by(f64::total_cmp);
    Ok(errors[errors.len() / 2])
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let slope = Term::new("the gradient of the residual", |at| at.gradient(at.residual("u"))).weight(0.01);
    let mut without = Vec::new();
    let mut with = Vec::new();
    for count in [16, 20, 24] {
        let points = (0..count).map(|k| [PI * f64::from(k) / f64::from(count - 1)]);
        let plain = Pinn::default().network(Network::mlp([20, 20])).at_points(points.clone());
        let enhanced = plain.clone().term(slope.clone().at_points(points));
        let [plain, enhanced] = [error(&plain)?, error(&enhanced)?];
        println!("plain_{count} = {plain:.2e}");
        println!("enhanced_{count} = {enhanced:.2e}");
        without.push((f64::from(count), plain));
        with.push((f64::from(count), enhanced));
    }
    let has_halved = without.iter().zip(&with).all(|(plain, enhanced)| plain.1 > 2.0 * enhanced.1);
    let chart = Chart::new("The median of five seeds").x_label("points").y_label("relative error").log_y();
    chart.line("plain", without).line("with the term", with).write("out/gradient_enhanced/errors.png")?;
    if has_halved { Ok(()) } else { Err("the gradient has not halved the error".into()) }
}
