//! Int-Deep: a briefly trained network starts Newton's method. Examples 5.1 and 5.4 of Huang, Wang and Yang (2020).
//!
//! Its semilinear problem has several solutions, and the seed decides which one a network leads to. The tables are for
//! a network that led to the stated one, which takes knowing it. The example `papers` prints what every seed does.

mod tables;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use residuum::prelude::*;
use residuum::{Error, Result};
use tables::{Order, nodal_distance, steps};

pde! {
    struct Linear;
    unknown u;
    exact u = sin(pi * x);
    -div((1 + x^2) * grad(u)) + x^2 * u = manufactured;
    on boundary: u = 0;
}

pde! {
    /// The stated solution is one of several.
    struct Semilinear;
    unknown u;
    exact u = 3 * prod(i, sin(2 * pi * x[i]));
    -lap(u) - (u - 1)^3 + (u + 2)^2 = manufactured;
    on boundary: u = 0;
}

/// As in the paper, but with a smaller network: Adam on a new batch of random points in each epoch.
fn adam(dimension: usize, epochs: usize) -> Pinn {
    Pinn::default()
        .network(tables::network())
        .points(Points::random(512 * dimension))
        .resample()
        .optimizer(Adam::new(epochs))
}

/// The paper's algorithm 1 for cells of size `h = 2^-level`: at most 15 plain Newton steps, down to `h²/100`.
fn newton(level: i32) -> Fem {
    Fem::degree(1).without_line_search().iterations(15).step_tolerance(0.01 * 0.25_f64.powi(level))
}

/// The largest nodal error of a field, as a solution of the semilinear problem.
fn error<const D: usize>(field: &Field<D>, level: i32) -> Result<f64> {
    let mesh = Mesh::unit_cube(1 << level)?;
    nodal_distance(field, &Semilinear.on(&mesh)?.exact()?, &mesh)
}

/// The steps and the error of the last iterate, with a mark if it has not converged.
fn attempt<const D: usize>(method: Fem, level: i32) -> Result<(usize, f64, char)> {
    let (last, mark) = match Semilinear.on(&Mesh::<D>::unit_cube(1 << level)?)?.solve(method) {
        Err(Error::Unfinished(unfinished)) => (unfinished.solution()?, '*'),
        other => (other?, ' '),
    };
    Ok((steps(&last), error(&last, level).unwrap_or(f64::NAN), mark))
}

fn network_alone() -> Result<()> {
    let problem = Linear.on(&Cuboid::new([-1.0], [1.0])?)?;
    let mesh = Mesh::interval(-1.0, 1.0, 512)?;
    let exact = problem.exact()?;
    let mut errors = Vec::new();
    for (epoch, field) in tables::snapshots(&problem, adam(1, 10_000))? {
        errors.push((epoch, nodal_distance(&field, &exact, &mesh)?));
    }
    tables::error_history("Table 2: a linear problem by Adam", &[("largest error", errors)], "out/int_deep/adam.png")
}

/// Runs a hybrid from each seed and lists where they lead. Also returns a network that led to the one nearest
/// to the stated solution.
fn explore<const D: usize>(seeds: u64, level: i32) -> Result<(Vec<Solution<D>>, Field<D>)> {
    let hybrid = |seed| Hybrid::new(adam(D, 200).seed(seed), newton(level));
    let found = Semilinear.on(&Mesh::<D>::unit_cube(1 << level)?)?.distinct_solutions((0..seeds).map(hybrid))?;
    println!("\nThe solutions in {D}D that 200 epochs from {seeds} seeds lead to");
    let mut nearest = (f64::INFINITY, &found[0]);
    for solution in &found {
        let distance = error(solution, level)?;
        println!("\nAt {distance:.2e} from the stated one: {}", solution.report());
        if distance < nearest.0 {
            nearest = (distance, solution);
        }
    }
    let network = Field::clone(&nearest.1.start().expect("a hybrid has a first phase"));
    Ok((found, network))
}

/// `wave` times the stated solution, plus a constant, plus `noise` times a standard normal number at each node.
fn guess(wave: f64, constant: f64, noise: f64) -> Field<1> {
    Field::scalar(&Cuboid::unit(), move |[x]| {
        let normal: f64 = ChaCha8Rng::seed_from_u64((x * 4096.0).round() as u64).sample(StandardNormal);
        wave * 3.0 * (std::f64::consts::TAU * x).sin() + constant + noise * normal
    })
}

fn from_guesses(network: &Field<1>) -> Result<()> {
    let mut guesses: Vec<_> =
        [1.0, 2.0, 5.0, 0.0, -1.0, -2.0, -5.0].map(|c| (c.to_string(), guess(0.0, c, 0.0))).into();
    let noisy = [
        ("ω", 0.0, 0.0, 1.0),
        ("1 + ω", 0.0, 1.0, 1.0),
        ("-1 + ω", 0.0, -1.0, 1.0),
        ("u + ω", 1.0, 0.0, 1.0),
        ("u + 2.5ω", 1.0, 0.0, 2.5),
    ];
    guesses.extend(noisy.map(|(name, wave, constant, noise)| (name.into(), guess(wave, constant, noise))));
    guesses.push(("network".into(), network.clone()));

    println!("\nTables 5 to 7: steps and largest nodal errors, with * where there is no convergence");
    println!("{:22}Newton, h = 2^-10  Picard, h = 2^-10  two grids, h = H², H =", "");
    println!("     guess  its error  steps      error   steps      error       2^-4       2^-5       2^-6");
    for (name, guess) in &guesses {
        print!("{name:>10}  {:9.2e}", error(guess, 10)?);
        for method in [newton(10), newton(10).picard()] {
            let (steps, error, mark) = attempt::<1>(method.guess(guess), 10)?;
            print!("  {steps:5}  {error:9.2e}{mark}");
        }
        for level in 4..=6 {
            let (_, error, mark) = attempt::<1>(two_grid(level)?.guess(guess), 2 * level)?;
            print!(" {error:9.2e}{mark}");
        }
        println!();
    }
    println!("newton_from_one = {:.4}", attempt::<1>(newton(10).guess(&guesses[0].1), 10)?.1);
    println!("two_grid = {:.3e}", attempt::<1>(two_grid(6)?.guess(network), 12)?.1);
    Ok(())
}

fn two_grid(coarse_level: i32) -> Result<Fem> {
    Ok(newton(coarse_level).two_grid(&Mesh::<1>::unit_cube(1 << coarse_level)?))
}

/// Prints a table of convergence, and returns the steps and the error at one of its levels.
fn refine<const D: usize>(table: usize, network: &Field<D>, levels: [i32; 2], kept: i32) -> Result<(usize, f64)> {
    println!(
        "\nTable {table}: Newton's method from the network, in {D}D\n      h  network's error  steps      error  order"
    );
    let mut order = Order::default();
    let mut result = (0, f64::NAN);
    for level in levels[0]..=levels[1] {
        let first = error(network, level)?;
        let (steps, last, mark) = attempt::<D>(newton(level).guess(network), level)?;
        println!("  2^-{level:<2}  {first:15.2e}  {steps:5}  {last:9.3e}{mark} {:>5}", order.after(last));
        if level == kept {
            result = (steps, last);
        }
    }
    Ok(result)
}

fn main() -> Result<()> {
    network_alone()?;

    let (found, network) = explore::<1>(16, 10)?;
    println!("\ndistinct_solutions = {}", found.len());
    let along = || (0..=256).map(|k| f64::from(k) / 256.0);
    let mut chart = Chart::new("Solutions of one problem");
    for (number, solution) in (1..).zip(&found) {
        chart = chart.line(format!("solution {number}"), along().zip(solution.values(along().map(|x| [x]))?));
    }
    chart.x_label("x").y_label("u").write("out/int_deep/solutions.png")?;
    found[0].report().plot("out/int_deep/history.png")?;
    from_guesses(&network)?;
    println!("semilinear_1d = {:.4e}", refine(8, &network, [7, 14], 10)?.1);

    let (found, network) = explore::<2>(4, 5)?;
    let (steps, error) = refine(10, &network, [4, 8], 7)?;
    println!("semilinear_2d = {error:.4e}\nnewton_steps = {steps}");
    network.named("network")?.and(&found[0].named("elements")?)?.plot("out/int_deep/square.png")
}
