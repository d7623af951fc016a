//! How time grows with ten times the points or cells, and the memory of the largest cases.
//!
//! Usage: `cargo bench --bench growth [-- points|solid|wide|estimates|steps]`, or `-- {stokes2,stokes3,bounds} GRID`. All but
//! `estimates` and `steps` need a process of their own, since they print its peak memory (on Linux). Those two time the
//! estimate in a report, and the steps of Gauss-Newton.

use std::error::Error;
use std::fmt::Write;
use std::time::Instant;

use residuum::prelude::*;

pde! {
    struct Sine;
    unknown u;
    exact u = prod(i, sin(pi * x[i]));
    -lap(u) = manufactured;
    on boundary: u = 0;
}

pde! {
    struct Stirred;
    unknown v: vector, p;
    -lap(v) + grad(p) = vector(k, y * x[k]);
    div(v) = 0;
    on boundary: v = 0;
}

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

/// Prints what the solvers log, which has the iterations of multigrid.
struct Printer;

impl log::Log for Printer {
    fn enabled(&self, _: &log::Metadata) -> bool {
        true
    }

    fn log(&self, record: &log::Record) {
        println!("{}", record.args());
    }

    fn flush(&self) {}
}

fn main() -> Outcome {
    log::set_logger(&Printer).map_err(|error| error.to_string())?;
    let mut arguments = std::env::args().skip(1).filter(|argument| !argument.starts_with("--"));
    let Some(case) = arguments.next() else { return growth() };
    if let Some(grid) = arguments.next() {
        return on_grid(&case, grid.parse()?);
    }
    if case == "estimates" {
        return estimates();
    }
    if case == "steps" {
        return steps();
    }
    log::set_max_level(log::LevelFilter::Info);
    let pinn =
        |method: Pinn| Sine.on(&Cuboid::<2>::unit())?.solve(method.quiet()).map(|solution| solution.report().clone());
    let report = match case.as_str() {
        "points" => pinn(Pinn::default().points(Points::sobol(1_000_000)).optimizer(Adam::new(3)))?,
        "wide" => pinn(
            Pinn::default().network(Network::mlp([70; 3])).points(Points::gauss(16_384)).optimizer(GaussNewton::new(6)),
        )?,
        "solid" => Sine.on(&Mesh::<3>::unit_cube(63)?)?.solve(Fem::degree(2))?.report().clone(),
        _ => {
            return Err(format!("there is no case `{case}`; there are points, solid, wide, estimates and steps").into());
        }
    };
    let peak = peak_memory();
    let error = report.relative_error()?.l2;
    println!(
        "{} unknowns, {:.1} s, relative L2 error {error:.1e}, peak memory {peak}",
        report.unknowns(),
        report.seconds()
    );
    Ok(())
}

fn peak_memory() -> String {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap_or("unknown").trim().into()
}

fn on_grid(case: &str, grid: usize) -> Outcome {
    log::set_max_level(log::LevelFilter::Info);
    let solution = |report: &residuum::Report| (report.unknowns(), report.seconds());
    let (unknowns, seconds) = match case {
        "stokes2" => solution(Stirred.on(&Mesh::<2>::unit_cube(grid)?)?.solve(Fem::default())?.report()),
        "stokes3" => solution(Stirred.on(&Mesh::<3>::unit_cube(grid)?)?.solve(Fem::default())?.report()),
        "bounds" => {
            let problem = Sine.on(&Mesh::<2>::unit_cube(grid)?)?;
            let elements = problem.solve(Fem::degree(1))?;
            let start = Instant::now();
            println!("{}", problem.estimate(&elements, EnergyNorm::default())?.error);
            (elements.report().unknowns(), start.elapsed().as_secs_f64())
        }
        _ => return Err(format!("`{case}` takes no grid; stokes2, stokes3 and bounds do").into()),
    };
    println!("{unknowns} unknowns, {seconds:.2} s, peak memory {}", peak_memory());
    Ok(())
}

/// The least of a few runs.
fn seconds<T>(run: impl Fn() -> residuum::Result<T>) -> Outcome<f64> {
    let once = |_| {
        let start = Instant::now();
        run().map(|_| start.elapsed().as_secs_f64())
    };
    Ok((0..2).map(once).collect::<Result<Vec<_>, _>>()?.into_iter().fold(f64::INFINITY, f64::min))
}

fn steps() -> Outcome {
    const STEPS: usize = 24;
    println!("| Points | A step | Relative error after {STEPS} steps |\n|---|---|---|");
    for points in [10_000, 40_000, 160_000] {
        let method = Pinn::default().network(Network::mlp([40, 40])).points(Points::sobol(points));
        let solution = Sine.on(&Cuboid::<2>::unit())?.solve(method.optimizer(GaussNewton::new(STEPS)).quiet())?;
        let report = solution.report();
        let seconds = report.seconds() / report.iterations() as f64;
        println!("| {points} | {seconds:.2} s | {:.1e} |", report.relative_error()?.l2);
    }
    Ok(())
}

fn estimates() -> Outcome {
    let square = |n| Sine.on(&Mesh::<2>::unit_cube(n)?);
    let cube = |n| Sine.on(&Mesh::<3>::unit_cube(n)?);
    let reports = [
        ("`Fem`, 180,000 triangles", square(300)?.solve(Fem::default())?.report().clone()),
        ("`Fem`, 48,000 tetrahedra", cube(20)?.solve(Fem::default())?.report().clone()),
        ("`Ivpinn`, 512 triangles", square(16)?.solve(Ivpinn::default())?.report().clone()),
        ("`Ivpinn`, 750 tetrahedra", cube(5)?.solve(Ivpinn::default())?.report().clone()),
        ("`Pinn`, 128 triangles", square(8)?.solve(Pinn::default())?.report().clone()),
    ];
    println!("| Solve | Its time | The estimate adds |\n|---|---|---|");
    for (case, report) in reports {
        let start = Instant::now();
        report.estimate()?;
        let share = 100.0 * start.elapsed().as_secs_f64() / report.seconds();
        println!("| {case} | {:.2} s | {share:.0}% |", report.seconds());
    }
    Ok(())
}

fn growth() -> Outcome {
    let [small, large] = [times(130)?, times(411)?];
    println!("| Task | 33,800 cells or points | 337,842 | Growth |\n|---|---|---|---|");
    for ((task, small), (_, large)) in small.into_iter().zip(large) {
        println!("| {task} | {small:.3} s | {large:.3} s | {:.1} |", large / small);
    }
    Ok(())
}

fn times(grid: usize) -> Outcome<Vec<(&'static str, f64)>> {
    let mesh = Mesh::<2>::unit_cube(grid)?;
    let count = mesh.cell_count();
    let problem = Sine.on(&mesh)?;
    let solution = problem.solve(Fem::degree(2))?;
    let training = problem.solve(Pinn::default().points(Points::sobol(count)).optimizer(Adam::new(5)).quiet())?;
    let steps = training.report().history().windows(2).map(|pair| pair[1].seconds - pair[0].seconds);
    let points: Vec<[f64; 2]> =
        (0..count).map(|k| [0.754_877_666, 0.569_840_291].map(|stride| (stride * k as f64).fract())).collect();
    let file = tempfile::NamedTempFile::new()?;
    std::fs::write(&file, gmsh_text(&mesh)?)?;
    Ok(vec![
        ("An Adam step", steps.fold(f64::INFINITY, f64::min)),
        ("Reading a Gmsh file", seconds(|| Mesh::<2>::read(&file))?),
        ("Assembly and solve, degree 2", seconds(|| problem.solve(Fem::degree(2)))?),
        ("Values at as many points", seconds(|| solution.values(points.iter().copied()))?),
        ("The residual estimator", seconds(|| problem.estimate(&solution, Residual::default()))?),
        ("The goal estimator", seconds(|| problem.estimate(&solution, Goal::integral().degree(3)))?),
    ])
}

fn gmsh_text(mesh: &Mesh<2>) -> Outcome<String> {
    let mut text = format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{}\n", mesh.vertex_count());
    (1..).zip(mesh.vertices()).try_for_each(|(tag, [x, y])| writeln!(text, "{tag} {x} {y} 0"))?;
    writeln!(text, "$EndNodes\n$Elements\n{}", mesh.cell_count())?;
    (1..)
        .zip(mesh.cells())
        .try_for_each(|(tag, v)| writeln!(text, "{tag} 2 0 {} {} {}", v[0] + 1, v[1] + 1, v[2] + 1))?;
    Ok(text + "$EndElements\n")
}
