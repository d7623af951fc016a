//! The experiments of Grekas, Makridakis and Pryer (2025) on PINN-DG.
//!
//! The paper trains 17,000 weights by 100,000 steps of Adam. Here Gauss-Newton trains a few hundred, and only the timing
//! uses the paper's network and optimiser. The example `papers` trains those.
//!
//! Usage: `cargo run --release --example pinn_dg [SEED]`. The plots go to `out/pinn_dg/`.

use residuum::Result;
use residuum::prelude::*;

pde! {
    /// Section 4.1.
    struct Waves;
    unknown u;
    exact u = sin(4 * pi * x) * sin(4 * pi * y);
    -lap(u) = manufactured;
    on boundary: u = 0;
}

pde! {
    /// Section 4.2. The source is infinite at the re-entrant corner, which is a node.
    struct Corner;
    unknown u;
    exact u = (x^2 + y^2)^(2/3);
    -lap(u) = manufactured;
    on boundary: u = manufactured;
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let seed = std::env::args().nth(1).map_or(Ok(0), |seed| seed.parse())?;
    square(seed)?;
    l_shape(seed)?;
    Ok(speed()?)
}

/// The paper's degree and penalty.
fn quadratic() -> PinnDg {
    PinnDg::degree(2).alpha(60.0)
}

fn convergence_chart(title: &str) -> Chart {
    Chart::new(title).x_label("cells").y_label("L² error").log_x().log_y()
}

fn square(seed: u64) -> Result<()> {
    println!("Unit square                  cells   L² error      time");
    let mut chart = convergence_chart("PINN-DG for sin 4πx sin 4πy");
    let mut finest_error = |name: &str, method: PinnDg, iterations: usize, grids: &[usize]| -> Result<f64> {
        let method = method.network(Network::mlp([16, 16])).optimizer(GaussNewton::new(iterations)).seed(seed);
        let mut errors = Vec::new();
        for &grid in grids {
            let mesh = Mesh::<2>::unit_cube(grid)?;
            let solution = Waves.on(&mesh)?.solve(method.clone())?;
            let cells = mesh.cell_count();
            let error = solution.report().error()?.l2;
            println!("  {name:24} {cells:7}   {error:.2e}   {:5.1} s", solution.report().seconds());
            errors.push((cells as f64, error));
        }
        chart = chart.clone().line(name, errors.clone());
        Ok(errors[errors.len() - 1].1)
    };
    let paper = finest_error("degree 2", quadratic(), 60, &[20, 40])?;
    finest_error("degree 2 without jumps", quadratic().variant(DgVariant::WithoutJumps), 60, &[14, 20])?;
    finest_error(
        "collocation, precision 2",
        quadratic().variant(DgVariant::Collocation { precision: 2 }),
        60,
        &[14, 20],
    )?;
    let best = finest_error("degree 4", PinnDg::degree(4), 100, &[10, 14, 20])?;
    println!("grid40_l2 = {paper:.4}   (the least energy over all quadratic elements has 0.1064)");
    println!("best_l2 = {best:.2e}   (paper: 9.3e-4 at best, on up to 204,800 cells)\n");
    chart.write("out/pinn_dg/square.png")
}

fn l_shape(seed: u64) -> Result<()> {
    println!("L-shape, degree 2   cells   L² error   paper      time");
    let method = quadratic().network(Network::mlp([10, 10])).optimizer(GaussNewton::new(60)).seed(seed);
    let mut ours = Vec::new();
    let mut theirs = Vec::new();
    for (grid, paper) in [(8, 0.063), (16, 0.036), (32, 0.021)] {
        let mesh = Mesh::l_shape(grid)?;
        let solution = Corner.on(&mesh)?.solve(method.clone())?;
        let cells = mesh.cell_count();
        let error = solution.report().error()?.l2;
        println!("{cells:25}   {error:.2e}    {paper}   {:5.1} s", solution.report().seconds());
        ours.push((cells as f64, error));
        theirs.push((cells as f64, paper));
    }
    println!("l_shape_l2 = {:.2e}   (paper: 0.021)\n", ours[ours.len() - 1].1);
    convergence_chart("PINN-DG on the L-shape")
        .line("here", ours)
        .line("paper", theirs)
        .write("out/pinn_dg/l_shape.png")
}

fn speed() -> Result<()> {
    let problem = Waves.on(&Mesh::<2>::unit_cube(80)?)?;
    let method = quadratic().network(Network::residual_activated(64, 2)).precision(Precision::F32);
    // The two take turns, and the fastest step of each counts, so that other work on the machine matters little.
    let mut fastest = [f64::INFINITY; 2];
    for _ in 0..3 {
        for (fastest, variant) in fastest.iter_mut().zip([DgVariant::Full, DgVariant::Collocation { precision: 2 }]) {
            let solution = problem.solve(method.clone().variant(variant).optimizer(Adam::new(10).rate(5e-3)))?;
            let steps = solution.report().history().windows(2).map(|pair| pair[1].seconds - pair[0].seconds);
            *fastest = steps.fold(*fastest, f64::min);
        }
    }
    let [nodal, collocation] = fastest.map(|seconds| 1e3 * seconds);
    println!(
        "An Adam step on 12,800 cells, two blocks of 64, f32: PINN-DG {nodal:.1} ms, collocation {collocation:.1} ms"
    );
    println!("speedup = {:.1}   (paper: 5 to 11)", collocation / nodal);
    Ok(())
}
