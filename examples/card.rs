//! Checks a graphics card against the native kernel, and times both.
//!
//! Usage: `cargo run --release --features gpu --example card`, or with `--features cuda` and the argument `cuda`. A last
//! argument `quick` times only the smallest network.

use std::time::Instant;

use residuum::prelude::*;
use residuum::{Optimizer, Problem, Trainer};

pde! {
    struct Reaction;
    unknown u;
    exact u = sin(pi * x) * sin(pi * y) * exp(x);
    -lap(u) + u^3 = manufactured;
    on boundary: u = 0;
}

pde! {
    /// It holds a branch, and functions of every kind.
    struct Medley;
    unknown u;
    -lap(u) + atan(u) * dx(u) + exp(u) + ln(2 + u^2) + sinh(u) + cos(u) + erf(u) + max(u, x) + (2 + u^2)^1.3 = 5;
    on "left": u = 0;
    on rest: flux(u) = x - u^3;
}

pde! {
    struct Plate;
    unknown u;
    lap(lap(u)) = 1;
    on boundary: u = 0, lap(u) = 0;
}

type Square = Problem<Reaction, Cuboid<2>>;
type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

fn main() -> Outcome<()> {
    let mut arguments: Vec<String> = std::env::args().skip(1).collect();
    let is_quick = arguments.pop_if(|last| last == "quick").is_some();
    let engine = match arguments.first().map(String::as_str) {
        None | Some("gpu") => Engine::Gpu,
        Some("cuda") => Engine::Cuda,
        Some("metal") => Engine::Metal,
        Some(other) => return Err(format!("the engine is `{other}`, but must be gpu, cuda or metal").into()),
    };
    let problem = Reaction.on(&Cuboid::<2>::unit())?;
    // Whatever has no device fails here, with the reason.
    problem.trainer(small().engine(engine))?;
    let mut is_sound = true;
    for precision in [Precision::F32, Precision::F64] {
        println!("== {engine}, {precision:?}");
        if let Err(refusal) = problem.trainer(small().engine(engine).precision(precision)) {
            println!("{refusal}\n");
            continue;
        }
        is_sound &= agrees(engine, precision)?;
        is_sound &= trains(&problem, engine, precision)?;
        let sizes: &[_] = if is_quick { &[(24, 2, 4096)] } else { &[(24, 2, 4096), (40, 3, 8192), (128, 4, 32_768)] };
        for &(width, depth, points) in sizes {
            let method = Pinn::default().network(Network::mlp(vec![width; depth])).points(Points::sobol(points));
            println!("{depth} layers of {width}, {points} points:");
            time("Adam", &problem, method.clone().optimizer(Adam::new(1000)).precision(precision), engine)?;
            // A wider network has too many weights for a stored matrix.
            if width <= 40 {
                time("Gauss-Newton", &problem, method.optimizer(GaussNewton::new(1000)).precision(precision), engine)?;
            }
        }
        println!();
    }
    if is_sound { Ok(()) } else { Err("the card is WRONG where marked; do not trust it".into()) }
}

fn small() -> Pinn {
    Pinn::default().network(Network::mlp([12, 12])).points(Points::sobol(400)).optimizer(Optimizer::default())
}

/// Compares the gradient of each loss, and the loss after a step of Gauss-Newton, which depends on its matrix.
fn agrees(engine: Engine, precision: Precision) -> Outcome<bool> {
    let mesh = Mesh::<2>::unit_cube(4)?;
    let reaction = Reaction.on(&mesh)?;
    let mut is_sound = true;
    macro_rules! compare {
        ($name:expr, $problem:expr, $method:expr) => {
            let method = $method.optimizer(Optimizer::default());
            let on_card = $problem.trainer(method.clone().engine(engine).precision(precision))?;
            is_sound &= is_close($name, on_card, $problem.trainer(method)?, precision)?;
        };
    }
    compare!("PINN", reaction, small());
    compare!("functions", Medley.on(&mesh)?, small());
    compare!("fourth order", Plate.on(&mesh)?, small());
    for activation in [Activation::Sine, Activation::Gelu, Activation::CubicRelu] {
        compare!(&format!("{activation:?}"), reaction, small().network(Network::mlp([12, 12]).activation(activation)));
    }
    compare!("IVPINN", reaction, Ivpinn::default().network(Network::mlp([12, 12])));
    Ok(is_sound)
}

fn is_close(name: &str, mut on_card: Trainer<2>, mut native: Trainer<2>, precision: Precision) -> Outcome<bool> {
    let weights = native.weights().to_vec();
    let found = on_card.objective().gradient(&weights)?;
    let expected = native.objective().gradient(&weights)?;
    let largest = expected.iter().fold(0.0, |most: f64, entry| most.max(entry.abs()));
    let gradient = found.iter().zip(&expected).fold(0.0, |most: f64, (a, b)| most.max((a - b).abs())) / largest;

    let before = native.objective().loss(&weights)?;
    let after = |trainer: &mut Trainer<2>| trainer.step().map(|record| record.map_or(before, |record| record.loss));
    let step = (after(&mut on_card)? - after(&mut native)?).abs() / before;

    let limit = if precision == Precision::F32 { 1e-4 } else { 1e-11 };
    let is_close = gradient < limit && step < 10.0 * limit;
    println!("{name:<14}gradient off by {gradient:.0e}, first step by {step:.0e}{}", verdict(is_close));
    Ok(is_close)
}

fn trains(problem: &Square, engine: Engine, precision: Precision) -> Outcome<bool> {
    let solution = problem.solve(small().optimizer(GaussNewton::new(40)).engine(engine).precision(precision))?;
    let error = solution.report().relative_error()?.l2;
    let is_accurate = error < if precision == Precision::F32 { 1e-3 } else { 1e-5 };
    println!("{:<14}relative error {error:.1e}{}", "training", verdict(is_accurate));
    Ok(is_accurate)
}

fn verdict(is_sound: bool) -> &'static str {
    if is_sound { "" } else { "  WRONG" }
}

/// Prints the median time of a step on the card and natively, and what the report says of the card.
fn time(name: &str, problem: &Square, method: Pinn, engine: Engine) -> Outcome<()> {
    let mut medians = Vec::new();
    let mut note = String::new();
    for engine in [engine, Engine::Native] {
        let mut trainer = problem.trainer(method.clone().engine(engine))?;
        let mut times = Vec::new();
        for _ in 0..7 {
            let start = Instant::now();
            trainer.step()?;
            times.push(start.elapsed().as_secs_f64() * 1e3);
        }
        times.sort_by(f64::total_cmp);
        medians.push(times[times.len() / 2]);
        if engine != Engine::Native {
            note = trainer.finish()?.report().to_string().lines().filter(|line| line.contains("graphs ran")).collect();
        }
    }
    println!("  {name}: {:.2} ms a step, and natively {:.2} ms\n    {}", medians[0], medians[1], note.trim());
    Ok(())
}
