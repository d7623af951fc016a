//! The speed workloads. Each prints its figure alone on the last line.
//!
//! Usage: `cargo bench --bench workloads -- {pinn,nodal,gauss_newton,accuracy,fem,transient} [f32|f64]`, `-- stokes {2,3}`, or with `--features luminal`,
//! `-- {pinn,nodal} luminal`

use std::error::Error;
use std::ops::ControlFlow;
use std::time::Instant;

use residuum::Report;
use residuum::prelude::*;

pde! {
    struct Sine { waves: f64 }
    unknown u;
    exact u = sin(waves * pi * x) * sin(waves * pi * y);
    -lap(u) = manufactured;
    on boundary: u = 0;
}

pde! {
    struct GrayScott;
    unknown u, v;
    time t in 0..200;
    dt(u) = 1e-5 * lap(u) + 0.04 * (1 - u) - u * v^2;
    dt(v) = 5e-6 * lap(v) - 0.1 * v + u * v^2;
    initial u = 1 - exp(-80 * ((x + 0.05)^2 + (y + 0.02)^2)), v = exp(-80 * ((x - 0.05)^2 + (y - 0.02)^2));
}

pde! {
    struct Duct;
    unknown v: vector, p;
    -lap(v) + grad(p) = 0;
    div(v) = 0;
    on "left": v = vector(k, if k == 0 { prod(j, if j == 0 { 1 } else { 4 * x[j] * (1 - x[j]) }) } else { 0 });
    on "walls": v = 0;
}

type Figure = Result<f64, Box<dyn Error>>;

fn main() -> Result<(), Box<dyn Error>> {
    // Cargo adds `--bench`.
    let arguments: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with("--")).collect();
    let (engine, precision) = match arguments.get(1).map(String::as_str) {
        Some("f32") => (Engine::Native, Precision::F32),
        Some("f64" | "2" | "3") | None => (Engine::Native, Precision::F64),
        Some("luminal") => (Engine::Luminal, Precision::F32),
        Some(other) => return Err(format!("the arithmetic is `{other}`, but must be f32, f64 or luminal").into()),
    };
    let all = ["pinn", "nodal", "gauss_newton", "accuracy", "fem", "stokes", "transient"].map(String::from);
    for name in arguments.get(..1).unwrap_or(&all) {
        let figure = match name.as_str() {
            "pinn" => pinn(engine, precision),
            "nodal" => nodal(engine, precision),
            "gauss_newton" => gauss_newton(),
            "accuracy" => accuracy(),
            "fem" => fem(),
            "stokes" if arguments.get(1).is_some_and(|dimension| dimension == "3") => stokes::<3>(15),
            "stokes" => stokes::<2>(150),
            "transient" => transient(),
            _ => Err(format!("there is no workload `{name}`; there are {}", all.join(", ")).into()),
        };
        println!("{:.3}", figure?);
    }
    Ok(())
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// In milliseconds, without the first quarter of the steps.
fn median_step(report: &Report) -> f64 {
    let warm = &report.history()[report.iterations() / 4..];
    1e3 * median(warm.windows(2).map(|pair| pair[1].seconds - pair[0].seconds).collect())
}

fn pinn(engine: Engine, precision: Precision) -> Figure {
    println!("pinn: milliseconds per Adam step, tanh 2-64-64-64-1, 4096 points, {engine}, {precision:?}");
    let method = Pinn::default().network(Network::mlp([64; 3])).points(Points::random(4096)).optimizer(Adam::new(800));
    Ok(median_step(
        Sine { waves: 1.0 }
            .on(&Cuboid::<2>::unit())?
            .solve(method.engine(engine).precision(precision).quiet())?
            .report(),
    ))
}

fn nodal(engine: Engine, precision: Precision) -> Figure {
    println!(
        "nodal: milliseconds per Adam step of PINN-DG, grid 80, degree 2, two blocks of 64, {engine}, {precision:?}"
    );
    let method = PinnDg::degree(2).alpha(60.0).network(Network::residual_activated(64, 2)).optimizer(Adam::new(120));
    Ok(median_step(
        Sine { waves: 4.0 }
            .on(&Mesh::<2>::unit_cube(80)?)?
            .solve(method.engine(engine).precision(precision).quiet())?
            .report(),
    ))
}

fn gauss_newton() -> Figure {
    println!("gauss_newton: milliseconds per iteration, tanh 2-40-40-1, 8100 Gauss points");
    let method =
        Pinn::default().network(Network::mlp([40, 40])).points(Points::gauss(8100)).optimizer(GaussNewton::new(32));
    Ok(median_step(Sine { waves: 4.0 }.on(&Cuboid::<2>::unit())?.solve(method.quiet())?.report()))
}

/// The time to check the error is left out, as it is for the peers.
fn accuracy() -> Figure {
    println!("accuracy: median seconds over 5 seeds to a relative L2 error of 1e-8, tanh 2-20-20-1, 1600 points");
    let problem = Sine { waves: 1.0 }.on(&Cuboid::<2>::unit())?;
    let exact = problem.exact()?;
    let target = 1e-8 * exact.norms()?.l2;
    let mut times = Vec::new();
    for seed in 0..5 {
        let method = Pinn::default().network(Network::mlp([20, 20])).points(Points::gauss(1600)).seed(seed).quiet();
        let mut seconds = f64::INFINITY;
        let solution = problem.solve_with(method.optimizer(GaussNewton::new(1000)), |progress| {
            if !progress.field().and_then(|field| field.distance(&exact)).is_ok_and(|error| error.l2 <= target) {
                return ControlFlow::Continue(());
            }
            seconds = progress.record().seconds;
            ControlFlow::Break(())
        })?;
        println!("seed {seed}: {seconds:.2} s, {} iterations", solution.report().iterations());
        times.push(seconds);
    }
    Ok(median(times))
}

fn fem() -> Figure {
    println!("fem: seconds for the space, assembly and solve, degree 2, grid 500");
    let mesh = Mesh::<2>::unit_cube(500)?;
    let start = Instant::now();
    let solution = Sine { waves: 1.0 }.on(&mesh)?.solve(Fem::degree(2))?;
    let seconds = start.elapsed().as_secs_f64();
    let error = solution.report().error()?.l2;
    println!("{} unknowns, L2 error {error:.2e}", solution.report().unknowns());
    if error < 3e-9 { Ok(seconds) } else { Err("the L2 error is not under 3e-9".into()) }
}

fn stokes<const D: usize>(grid: usize) -> Figure {
    println!("stokes: seconds for the space, assembly and solve of Taylor-Hood flow in a duct, grid {grid}");
    let mesh = Mesh::<D>::unit_cube(grid)?.with_side("walls", |point| point[0] > 1e-9 && point[0] < 1.0 - 1e-9)?;
    let start = Instant::now();
    let solution = Duct.on(&mesh)?.solve(Fem::default())?;
    let seconds = start.elapsed().as_secs_f64();
    println!(
        "{} unknowns; the pressure at the centre is {}",
        solution.report().unknowns(),
        solution.part("p")?.at([0.5; D])?
    );
    Ok(seconds)
}

/// Like the peer, it has about the loosest tolerance that reaches the error, and leaves the mesh out of the time.
fn transient() -> Figure {
    println!("transient: median seconds of 5 for Gray-Scott to an error in time of 1e-4, degree 2, grid 32");
    let mesh = Mesh::rectangle([-1.0; 2], [1.0; 2], [32; 2])?;
    let solve = |tolerance| GrayScott.on(&mesh)?.solve(Fem::degree(2).time_tolerance(tolerance));
    let reference = solve(1e-7)?.at_time(200.0)?;
    let mut times = Vec::new();
    for _ in 0..5 {
        let start = Instant::now();
        let solution = solve(1.5e-4)?;
        times.push(start.elapsed().as_secs_f64());
        let mut error: f64 = 0.0;
        for name in ["u", "v"] {
            let reference = reference.part(name)?;
            error = error.max(solution.at_time(200.0)?.part(name)?.distance(&reference)?.l2 / reference.norms()?.l2);
        }
        println!("{} steps, error in time {error:.2e}", solution.report().iterations());
        if error > 1e-4 {
            return Err("the error in time is not under 1e-4".into());
        }
    }
    Ok(median(times))
}
