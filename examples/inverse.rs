//! Finding a field and a number from samples of the solution.
//!
//! Usage: `cargo run --release --example inverse [-- SAMPLES.csv]`. The default file has sin πx at 100 points.

use residuum::prelude::*;

pde! {
    struct Potential;
    unknown u;
    infer q: field;
    -lap(u) + q * u = (pi^2 + x^2) * sin(pi * x);
    on boundary: u = 0;
}

pde! {
    struct Stiffness;
    unknown u;
    infer k;
    -k * lap(u) = 2 * pi^2 * sin(pi * x);
    on boundary: u = 0;
}

fn main() -> residuum::Result<()> {
    let interval = Cuboid::new([-1.0], [1.0])?;
    let default = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data/samples.csv");
    let samples = Observations::read_csv(std::env::args_os().nth(1).unwrap_or(default.into()), "u")?;

    let solution = Potential.on(&interval)?.observe("u", &samples)?.solve(Pinn::default())?;
    // Where u is zero, the equation says nothing about q.
    let probes = || (20..=80).flat_map(|k| [-1.0, 1.0].map(|sign| [sign * f64::from(k) / 100.0]));
    let errors = solution.part("q")?.values(probes())?.into_iter().zip(probes()).map(|(q, [x])| (q - x * x).abs());
    println!("{}\nfield_error = {:.3e}\n", solution.report(), errors.fold(0.0, f64::max));
    solution.plot("out/inverse/potential.png")?;
    solution.write_csv("out/inverse/potential.csv", probes())?;

    let solution = Stiffness.on(&interval)?.observe("u", &samples)?.solve(Pinn::default())?;
    println!("{}\nconstant = {:.9}", solution.report(), solution.inferred("k")?.value);
    Ok(())
}
