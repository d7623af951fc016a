//! What several test modules share.

use std::path::{Path, PathBuf};

use proptest::test_runner::{Config, RngSeed};
use residuum::prelude::*;
use residuum::{Domain, Problem, WeakForm};

/// A property test that draws the same cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Asserts that something was refused with a message that has each of the words.
#[track_caller]
pub fn assert_refused<T>(result: residuum::Result<T>, words: &[&str]) {
    let Err(error) = result else { panic!("not refused; expected an error with {words:?}") };
    let message = error.to_string();
    assert!(words.iter().all(|word| message.contains(word)), "`{message}` lacks one of {words:?}");
}

/// A small network with a short training, which gives a smooth solution to some five digits.
pub fn brief() -> Pinn {
    Pinn::default().network(Network::mlp([14, 14])).optimizer(GaussNewton::new(60)).points(Points::gauss(300))
}

/// Asserts that the error is within a limit, that the report knows it, and that the solution comes back from a file.
#[track_caller]
pub fn assert_solved<P, G: Domain<D>, const D: usize>(problem: &Problem<P, G>, solution: &Solution<D>, limit: f64) {
    let error = solution.report().relative_error().unwrap().l2;
    assert!(error < limit, "the error is {error:e}");
    let estimate = solution.report().accuracy().unwrap().relative;
    assert!(
        estimate.max(error) < 1e-8 || (error / 3.0..error * 10.0).contains(&estimate),
        "{estimate:e} for {error:e}"
    );
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("solution.safetensors");
    solution.save(&path).unwrap();
    assert!(problem.load(&path).unwrap().distance(solution).unwrap().l2 <= 1e-12 * solution.norms().unwrap().l2);
}

/// The order at which the L² error falls, from a mesh to its refinement.
pub fn rate<P: WeakForm, const D: usize>(statement: &P, mesh: &Mesh<D>, elements: &Fem) -> residuum::Result<f64> {
    let error =
        |mesh: &Mesh<D>| Ok::<_, residuum::Error>(statement.on(mesh)?.solve(elements.clone())?.report().error()?.l2);
    Ok((error(mesh)? / error(&mesh.refine()?)?).log2())
}

/// A file of `tests/data`.
pub fn data(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(name)
}
