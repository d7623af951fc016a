//! Trainings that steer themselves, on small problems with closed forms. The example `benchmarks` has the large ones.

use std::f64::consts::PI;
use std::ops::ControlFlow::{Break, Continue};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use residuum::prelude::*;
use residuum::{Cause, Error, Result, Solution, Stop};

use crate::support::assert_refused;

#[track_caller]
fn assert_steered<const D: usize>(solution: &Solution<D>, change: &str, error: f64) {
    let report = solution.report();
    let truth = report.relative_error().unwrap().l2;
    assert!(truth < error && report.to_string().contains(change), "{report}");
    assert!(report.accuracy().unwrap().relative > truth / 3.0 || truth < 1e-12, "{report}");
}

pde! {
    struct Front { width: f64 }
    unknown u;
    exact u = atan((x - 0.37) / width);
    -lap(u) + u = manufactured;
    on boundary: u = manufactured;
}

pde! { struct Chirp; unknown u; exact u = sin(90 * x + 40 * x^2); -lap(u) = manufactured; on boundary: u = manufactured; }

#[test]
fn points_gather_at_a_front() -> Result<()> {
    assert_steered(
        &Front { width: 2e-3 }.on(&Cuboid::<1>::unit())?.solve(Pinn::default().budget(8.0))?,
        "points and scales",
        1e-3,
    );
    Ok(())
}

#[test]
fn oscillating_data_get_fourier_features() -> Result<()> {
    assert_steered(&Chirp.on(&Cuboid::<1>::unit())?.solve(Pinn::default().budget(7.0))?, "Fourier features", 1e-5);
    Ok(())
}

#[test]
fn a_weak_loss_gets_them_too() -> Result<()> {
    let solution = Chirp.on(&Mesh::<1>::unit_cube(96)?)?.solve(Ivpinn::degree(4).budget(8.0))?;
    assert_steered(&solution, "Fourier features", 1e-2);
    Ok(())
}

#[test]
fn observations_that_are_not_yet_fitted_are_not_taken_for_noise() -> Result<()> {
    pde! { struct Ripple; unknown u; infer k; -k * lap(u) = 14400 * sin(120 * x); on boundary: u = sin(120 * x) / 3; }
    let sites: Vec<[f64; 1]> = (1..20).map(|k| [f64::from(k) / 20.0 - 0.01]).collect();
    let values: Vec<f64> = sites.iter().map(|[x]| (120.0 * x).sin() / 3.0).collect();
    let problem = Ripple.on(&Cuboid::<1>::unit())?.observe("u", &Observations::new(&sites, &values))?;
    let solution = problem.solve(Pinn::default().budget(5.0))?;
    assert!((solution.part("k")?.at([0.5])? - 3.0).abs() < 1e-3, "{}", solution.report());
    Ok(())
}

#[test]
fn a_boundary_layer_is_reached_by_continuation() -> Result<()> {
    pde! {
        struct Layer;
        unknown u;
        exact u = x - exp(250 * (x - 1));
        -lap(u) / 250 + dx(u) = 1;
        on boundary: u = 0;
    }
    let solution = Layer.on(&Cuboid::<1>::unit())?.solve(Pinn::default().accuracy(1e-3))?;
    assert_steered(&solution, "diffusion is added and taken away", 1e-3);
    Ok(())
}

#[test]
fn a_further_network_gives_the_last_digits_and_is_saved() -> Result<()> {
    let problem = Front { width: 0.3 }.on(&Cuboid::<1>::unit())?;
    let solution = problem.solve(Pinn::default().accuracy(2e-12))?;
    assert_steered(&solution, "a further network", 2e-12);
    let file = tempfile::NamedTempFile::new().unwrap();
    solution.save(&file)?;
    assert_eq!(problem.load(&file)?.at([0.4])?, solution.at([0.4])?);
    Ok(())
}

pde! {
    /// Nineteen turns towards a limit cycle.
    struct Spiral;
    unknown u, v;
    time t in 0..60;
    let radius = 1 / sqrt(1 + 3 * exp(-t / 5));
    exact u = radius * cos(2 * t), v = radius * sin(2 * t);
    dt(u) = (1 - u^2 - v^2) * u / 10 - 2 * v;
    dt(v) = (1 - u^2 - v^2) * v / 10 + 2 * u;
    initial u = 0.5, v = 0;
}

#[test]
#[ignore = "it is slow, and `.ci/run` has it"]
fn a_long_evolution_is_cut_into_windows_and_is_one_solution_to_save_and_resume() -> Result<()> {
    let problem = Spiral.on(&Cuboid::<1>::unit())?;
    let folder = tempfile::tempdir().unwrap();
    let [run, copy, saved] = ["run", "copy", "saved"].map(|name| folder.path().join(name));
    let method = |path| Pinn::default().budget(30.0).checkpoint(path, 7);
    // A copy is kept of the checkpoint from some steps before the end.
    let mut copies = Vec::new();
    let whole = problem.solve_with(method(&run), |progress| {
        if progress.record().iteration % 35 == 0 {
            copies.push(std::fs::read(&run).unwrap());
        }
        Continue(())
    })?;
    assert_steered(&whole, "windows cover the time", 1e-2);

    std::fs::write(&copy, &copies[copies.len() - 2]).unwrap();
    let resumed = problem.solve(method(&copy))?;
    whole.save(&saved)?;
    let values =
        |solution: &Solution<1>| [0.0, 17.3, 60.0].map(|time| solution.at_time(time).unwrap().values([[0.3]]).unwrap());
    for other in [resumed, problem.load(&saved)?, problem.load(&run)?] {
        assert_eq!(values(&other), values(&whole));
        assert_eq!(other.report().iterations(), whole.report().iterations());
    }
    Ok(())
}

#[test]
fn a_start_and_a_period_are_met_by_construction_where_that_is_sound() -> Result<()> {
    pde! {
        struct Ring { kink: f64 }
        unknown u;
        time t in 0..0.02;
        dt(u) = lap(u);
        initial u = exp(sin(2 * pi * x)) + kink * x * (1 - x);
        periodic "left" = "right";
    }
    for kink in [0.0, 1.0] {
        let mut trainer = Ring { kink }.on(&Cuboid::<1>::unit())?.trainer(Pinn::default())?;
        trainer.step()?;
        let field = trainer.field()?;
        let miss = field.at_time(0.0)?.at([0.3])? - (0.6 * PI).sin().exp() - 0.21 * kink;
        assert_eq!(miss.abs() < 1e-14, kink == 0.0, "{miss}");
        assert!((field.at_time(0.01)?.at([0.0])? - field.at_time(0.01)?.at([1.0])?).abs() < 1e-14);
    }
    Ok(())
}

#[test]
fn what_is_set_stays_as_set() -> Result<()> {
    let problem = Front { width: 0.01 }.on(&Cuboid::<1>::unit())?;
    let small = Pinn::default().network(Network::mlp([5, 5]));
    let steered = problem.solve(small.clone())?;
    assert_eq!(steered.report().unknowns(), 46);
    assert!(steered.report().to_string().contains("points and scales"), "{}", steered.report());
    let once = problem.solve(small.clone().optimizer(GaussNewton::new(40)))?;
    assert!(once.report().iterations() <= 40 && !once.report().to_string().contains("after"));
    let Err(Error::Unfinished(missed)) = problem.solve(small.accuracy(1e-12)) else {
        panic!("46 weights have reached 1e-12")
    };
    assert_eq!(missed.cause(), Cause::NetworkTooSmall);
    Ok(())
}

#[test]
fn a_budget_ends_the_training_and_a_larger_one_takes_it_on() -> Result<()> {
    let problem = Chirp.on(&Cuboid::<1>::unit())?;
    let folder = tempfile::tempdir().unwrap();
    let method = |seconds| Pinn::default().budget(seconds).checkpoint(folder.path().join("run"), 50);
    let short = problem.solve(method(0.6))?;
    assert!(
        short.report().stop() == Stop::BudgetSpent && short.report().to_string().contains("`budget`"),
        "{}",
        short.report()
    );
    assert_eq!(problem.solve(method(0.6))?.report().iterations(), short.report().iterations());
    let longer = problem.solve_with(method(50.0), |progress| {
        if progress.record().iteration > short.report().iterations() + 2 { Break(()) } else { Continue(()) }
    })?;
    assert_eq!(longer.report().stop(), Stop::Interrupted);

    assert_refused(problem.solve(Pinn::default().budget(f64::NAN)), &["the budget", "NaN"]);
    assert_refused(problem.solve(Pinn::default().budget(1.0).optimizer(Adam::new(1))), &["`budget`", "`optimizer`"]);
    Ok(())
}

#[test]
fn a_spent_budget_is_not_blamed_on_a_fine_mesh() -> Result<()> {
    let solution = Chirp.on(&Mesh::<1>::unit_cube(256)?)?.solve(Ivpinn::default().budget(0.2))?;
    assert!(solution.report().to_string().contains("raise the `budget` first"), "{}", solution.report());
    Ok(())
}

#[test]
fn an_inferred_field_is_not_trained_into_the_noise() -> Result<()> {
    pde! { struct Source; unknown u; infer q: field; -lap(u) = q; on boundary: u = 0; }
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let sites: Vec<[f64; 1]> = (0..400).map(|k| [(f64::from(k) + 0.5) / 400.0]).collect();
    let values: Vec<f64> =
        sites.iter().map(|[x]| (PI * x).sin() + 0.03 * random.sample::<f64, _>(StandardNormal)).collect();
    let line = Cuboid::<1>::unit();
    let problem = Source.on(&line)?.observe("u", &Observations::new(&sites, &values))?;
    let truth = Field::scalar(&line, |[x]| PI * PI * (PI * x).sin());
    let error = |solution: &Solution<1>| Ok::<_, Error>(solution.part("q")?.distance(&truth)?.l2 / truth.norms()?.l2);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run");
    let stopped = problem.solve(Pinn::default().checkpoint(&path, 1000))?;
    let resumed = problem.solve(Pinn::default().checkpoint(&path, 1000))?;
    let iterations = stopped.report().iterations();
    assert!(resumed.report().to_string().contains(&format!("after {iterations} iterations")), "{}", resumed.report());
    assert_eq!((resumed.report().iterations(), error(&resumed)?), (iterations, error(&stopped)?));
    let overfitted = problem.solve(Pinn::default().optimizer(GaussNewton::new(100)))?;
    assert!(stopped.report().to_string().contains("level of the noise"), "{}", stopped.report());
    assert!(
        error(&stopped)? < 0.3 && 2.0 * error(&stopped)? < error(&overfitted)?,
        "{} and {}",
        error(&stopped)?,
        error(&overfitted)?
    );
    Ok(())
}
