//! Trains one network with the native kernel and through a luminal graph, and compares the two.
//!
//! Usage: `cargo run --release --features luminal --example luminal`, or with `--features gpu` and the argument `gpu`, or
//! likewise `cuda` or `metal`.

use residuum::prelude::*;

pde! {
    struct Reaction;
    unknown u;
    exact u = sin(pi * x) * sin(2 * pi * y);
    -lap(u) + u^3 = manufactured;
    on boundary: u = 0;
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let engine = match std::env::args().nth(1).as_deref() {
        None | Some("cpu") => Engine::Luminal,
        Some("gpu") => Engine::Gpu,
        Some("cuda") => Engine::Cuda,
        Some("metal") => Engine::Metal,
        Some(other) => return Err(format!("the device is `{other}`, but must be cpu, gpu, cuda or metal").into()),
    };
    let problem = Reaction.on(&Cuboid::<2>::unit())?;
    let method = Pinn::default().optimizer(Adam::new(200).then(Bfgs::new(500)));

    let graph = problem.solve(method.clone().engine(engine))?;
    let native = problem.solve(method)?;
    println!("With {engine}:\n{}\n", graph.report());

    // Rounding sends the two trainings apart in the end, so compare their starts.
    let steps = graph.report().history().iter().zip(native.report().history()).take(20);
    let difference = steps.map(|(graph, native)| (graph.loss / native.loss - 1.0).abs()).fold(0.0, f64::max);
    println!("early_loss_difference = {difference:.3e}");
    println!("luminal_l2 = {:.3e}", graph.report().relative_error()?.l2);
    println!("native_l2 = {:.3e}", native.report().relative_error()?.l2);
    Ok(())
}
