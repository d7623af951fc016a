//! Finding a field and a number from samples of the solution.

use std::f64::consts::PI;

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
    let points: Vec<[f64; 1]> = (0..100).map(|k| [-1.0 + 2.0 * f64::from(k) / 99.0]).collect();
    let samples = Observations::new(&points, &points.iter().map(|[x]| (PI * x).sin()).collect::<Vec<_>>());

    let solution = Potential.on(&interval)?.observe("u", &samples)?.solve(Pinn::default())?;
    // Where u is zero, the equation says nothing about q.
    let probes = || (20..=80).flat_map(|k| [-1.0, 1.0].map(|sign| [sign * f64::from(k) / 100.0]));
    let errors = solution.part("q")?.values(probes())?.into_iter().zip(probes()).map(|(q, [x])| (q - x * x).abs());
    println!("{}\nfield_error = {:.3e}\n", solution.report(), errors.fold(0.0, f64::max));
    solution.plot("out/inverse/potential.png")?;

    let solution = Stiffness.on(&interval)?.observe("u", &samples)?.solve(Pinn::default())?;
    println!("{}\nconstant = {:.9}", solution.report(), solution.inferred("k")?.value);
    Ok(())
}
