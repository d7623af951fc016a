//! What a report says of the error of default solves, beside the truth, and what it costs to find out.

use std::time::Instant;

use residuum::Result;
use residuum::prelude::*;

pde! { struct Poisson; unknown u; exact u = prod(i, sin(pi * x[i])); -lap(u) = manufactured; on boundary: u = 0; }

pde! {
    struct Cubic;
    unknown u;
    exact u = sin(1 + sum(i, x[i]^2));
    -lap(u) + u^3 = manufactured;
    on boundary: u = manufactured;
}

pde! {
    /// The product rule gives it its weak form.
    struct Skewed;
    unknown u;
    exact u = sin(1 + 3 * sum(i, x[i]^2));
    -(2 + x) * lap(u) + u = manufactured;
    on boundary: u = manufactured;
}

pde! {
    struct Heat;
    unknown u;
    time t in 0..1;
    exact u = exp(-t) * prod(i, sin(pi * x[i]));
    dt(u) - lap(u) = manufactured;
    initial u = prod(i, sin(pi * x[i]));
    on boundary: u = 0;
}

/// Prints a row of the table, and returns the true and the reported error.
fn row<const D: usize>(name: &str, solve: impl FnOnce() -> Result<Solution<D>>) -> Result<(f64, f64)> {
    let clock = Instant::now();
    let solution = solve()?;
    let report = solution.report();
    let accuracy = report.accuracy()?;
    // A default training checks itself before it returns, so its own time ends with its last iteration.
    let solve = report.history().last().map_or(0.0, |last| last.seconds);
    let check = clock.elapsed().as_secs_f64() - solve;
    let truth = report.relative_error()?.l2;
    let share = 100.0 * check / solve;
    println!("| {name} | {:.1e} | {truth:.1e} | {solve:.2} s | {check:.2} s, {share:.0}% |", accuracy.relative);
    Ok((truth, accuracy.relative))
}

fn main() -> Result<()> {
    let pinn = Pinn::default;
    let [coarse, middling, fine] = [8, 16, 100].map(Mesh::<2>::unit_cube);
    println!("| Solve | Reported | True | Solve | Check |");
    let mut errors = [
        row("`Pinn`, Poisson, square", || Poisson.on(&Cuboid::<2>::unit())?.solve(pinn()))?,
        row("`Pinn`, Poisson, cube", || Poisson.on(&Cuboid::<3>::unit())?.solve(pinn()))?,
        row("`Pinn`, cubic reaction, disc", || Cubic.on(&Ball::new([0.0; 2], 1.0)?)?.solve(pinn()))?,
        row("`Pinn`, cubic reaction, five dimensions", || Cubic.on(&Cuboid::<5>::unit())?.solve(pinn()))?,
        row("`Pinn`, outside divergence form, square", || Skewed.on(&Cuboid::<2>::unit())?.solve(pinn()))?,
        row("`Pinn`, heat, interval", || Heat.on(&Cuboid::<1>::unit())?.solve(pinn()))?,
        row("`Pinn`, heat, square", || Heat.on(&Cuboid::<2>::unit())?.solve(pinn()))?,
        row("`Ivpinn`, Poisson, grid 8", || Poisson.on(&coarse?)?.solve(Ivpinn::default()))?,
        row("`Fem`, Poisson, grid 100", || Poisson.on(&fine?)?.solve(Fem::default()))?,
        row("`Fem`, heat, grid 16", || Heat.on(&middling?)?.solve(Fem::default()))?,
    ];
    errors.sort_by(|a, b| a.0.total_cmp(&b.0));
    let chart = Chart::new("Ten default solves").x_label("true relative error").log_x().log_y();
    chart
        .line("reported", errors)
        .line("true", errors.map(|(truth, _)| (truth, truth)))
        .write("out/accuracy/errors.png")
}
