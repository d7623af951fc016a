//! Saved solutions and checkpoints.

use std::f64::consts::PI;
use std::fs;
use std::ops::ControlFlow::{Break, Continue};
use std::path::Path;
use std::process::{Command, Stdio};

use residuum::prelude::*;
use residuum::{Domain, Method, Problem, Report, Result, Stop};
use tempfile::tempdir;

use crate::support::{assert_refused, data};

pde! {
    struct Fin { cooling: f64, wall: Function }
    unknown u;
    energy dot(grad(u), grad(u)) / 2 + cooling * u^2 / 2 - u;
    on boundary: u = wall;
}

pde! {
    /// The statement of the fixtures.
    pub struct Sine;
    unknown u;
    exact u = 1 + x + prod(i, sin(pi * x[i]));
    -lap(u) = manufactured;
    on boundary: u = manufactured;
}

pde! {
    pub struct Ring;
    unknown u;
    time t in 0..0.02;
    exact u = exp(-4 * pi^2 * t) * sin(2 * pi * x);
    dt(u) = lap(u);
    initial u = manufactured;
    periodic "left" = "right";
}

fn fin(cooling: f64) -> Fin {
    Fin { cooling, wall: Function::new(|[x, y]| x * y) }
}

pub fn small(optimizer: impl Into<residuum::Optimizer>) -> Pinn {
    Pinn::default().network(Network::mlp([7, 5])).points(Points::sobol(90)).optimizer(optimizer)
}

fn losses(report: &Report) -> Vec<(&'static str, usize, f64)> {
    report.history().iter().map(|record| (record.solver, record.iteration, record.loss)).collect()
}

/// Saves a solution, and loads it into a problem that was posed anew.
fn round_trip<P, G: Domain<D>, const D: usize>(
    pose: impl Fn() -> Result<Problem<P, G>>,
    method: impl Method<P, G>,
    parameters: &[f64],
) -> Result<Solution<D>> {
    let folder = tempdir().unwrap();
    let (path, saved) = (folder.path().join("u.safetensors"), pose()?.solve(method)?);
    saved.save(&path)?;
    pose()?.load(&path)?.save(&path)?;
    let loaded = pose()?.load(&path)?;
    let values = |field: &Field<D>| field.with_parameters(parameters)?.values([0.0, 0.13, 0.61].map(|x| [x; D]));
    assert_eq!(values(&loaded)?, values(&saved)?);
    assert_eq!(loaded.report().history(), saved.report().history());
    assert_eq!(loaded.report().to_string(), saved.report().to_string());
    Ok(loaded)
}

#[test]
fn every_method_and_network_comes_back_with_the_same_bits_and_report() -> Result<()> {
    let square = || fin(2.0).on(&Mesh::<2>::unit_cube(2)?);
    let networks = [
        Network::mlp([6, 4]).fourier_features(1.0),
        Network::residual_activated(4, 1).activation(Activation::Sine),
        Network::residual_lifted(4, 1).activation(Activation::Elu),
        Network::residual_padded(4, 2).activation(Activation::CubicRelu),
    ];
    for network in networks {
        round_trip(square, small(Adam::new(3)).network(network), &[])?;
    }
    round_trip(|| fin(2.0).on(&Ball::new([0.0; 2], 1.0)?), DeepRitz::default().optimizer(Adam::new(3)), &[])?;
    round_trip(square, Vpinn::default().optimizer(Adam::new(3)), &[])?;
    round_trip(square, Ivpinn::default().optimizer(Adam::new(3)), &[])?;
    round_trip(square, PinnDg::default().optimizer(Adam::new(3)), &[])?;
    round_trip(|| Sine.on(&Mesh::<3>::unit_cube(2)?), Fem::degree(4), &[])?;
    round_trip(|| Sine.on(&Cuboid::<5>::unit()), small(Adam::new(3)), &[])?;
    assert!(round_trip(square, Hybrid::new(small(Adam::new(3)), Fem::default()), &[])?.start().is_some());
    Ok(())
}

#[test]
fn every_kind_of_problem_comes_back_with_its_findings() -> Result<()> {
    pde! { struct Family; unknown u; parameter p in 1..2; -p * lap(u) = 1; on boundary: u = p; }
    pde! { struct Drum; unknown u; eigenvalue lambda; -lap(u) = lambda * u; on boundary: u = 0; }
    pde! { struct Rod; unknown u; -lap(u) + u = 10; u <= 2.5; on "left": u = 0; on "right": friction(u) <= 1; }
    pde! { struct Sought; unknown u; infer k; -k * lap(u) = 1; on boundary: u = 0; }
    pde! {
        struct Flow;
        unknown v: vector, p;
        -div(region { "oil" => 9, _ => 1 } * grad(v)) + grad(p) = [y, 0];
        div(v) = 0;
        on boundary: v = 0;
        at [0.5, 0.5]: p = 0;
    }
    let line = Mesh::<1>::unit_cube(8)?;
    round_trip(|| Family.on(&line), small(Adam::new(3)), &[1.2])?;
    round_trip(|| Family.on(&line), Ivpinn::default().optimizer(Adam::new(3)), &[1.2])?;
    round_trip(|| Ring.on(&line), Fem::default().time_steps(7), &[0.011])?;
    round_trip(|| Ring.on(&line), Fem::default(), &[0.011])?;
    round_trip(|| Ring.on(&line), Fem::default().keep_times([0.011]), &[0.011])?;
    round_trip(|| Ring.on(&line), small(Adam::new(3)), &[0.011])?;
    round_trip(|| Drum.on(&line), DeepRitz::default().optimizer(Adam::new(3)), &[])?;
    assert!((round_trip(|| Drum.on(&line), Fem::degree(4), &[])?.eigenvalue()? - PI * PI).abs() < 1e-6);
    assert_eq!(round_trip(|| Rod.on(&line), Fem::default(), &[])?.slip_set()?, [[1.0]]);
    let readings = Observations::new(&[[0.25], [0.5]], &[0.046875, 0.0625]);
    let fitted = round_trip(|| Sought.on(&line)?.observe("u", &readings), small(GaussNewton::new(30)), &[])?;
    assert!((fitted.inferred("k")?.value - 2.0).abs() < 1e-2);
    round_trip(|| Flow.on(&Mesh::<2>::unit_cube(4)?.with_region("oil", |[x, _]| x < 0.5)?), Fem::default(), &[])?;
    Ok(())
}

#[test]
fn an_adapted_solution_brings_its_mesh() -> Result<()> {
    let (folder, problem) = (tempdir().unwrap(), fin(0.0).on(&Mesh::l_shape(1)?)?);
    let (path, adapted) =
        (folder.path().join("u"), problem.adapt(Fem::degree(3), Adaptivity::default().unknowns(400))?);
    adapted.save(&path)?;
    assert!(problem.load(&path)?.distance(&adapted)?.l2 < 1e-14);
    Ok(())
}

/// Interrupts a training after each of the given iterations, and compares it with one that runs through.
fn assert_resumes<P, G: Domain<D>, M: Method<P, G> + Clone, const D: usize>(
    problem: Problem<P, G>,
    (method, with_checkpoint): (M, fn(M, &Path) -> M),
    breaks: &[usize],
) -> Result<()> {
    let folder = tempdir().unwrap();
    let (path, whole) = (folder.path().join("run"), problem.solve(method.clone())?);
    let mut taken = 0;
    for &last in breaks.iter().chain(&[usize::MAX]) {
        let part = problem.solve_with(with_checkpoint(method.clone(), &path), |progress| {
            taken += 1;
            if progress.record().iteration == last { Break(()) } else { Continue(()) }
        })?;
        if last < usize::MAX {
            assert_eq!((part.report().stop(), problem.load(&path)?.report().iterations()), (Stop::Interrupted, last));
            continue;
        }
        // The file now holds the end, so another run takes no step.
        let again = problem.solve_with(with_checkpoint(method.clone(), &path), |_| panic!("it trains on"))?;
        assert_eq!((again.at([0.3; D])?, again.report().stop()), (whole.at([0.3; D])?, whole.report().stop()));
        assert_eq!(losses(problem.load(&path)?.report()), losses(whole.report()));
        assert_eq!(losses(part.report()), losses(whole.report()));
        assert_eq!((part.at([0.3; D])?, part.report().stop()), (whole.at([0.3; D])?, whole.report().stop()));
    }
    assert_eq!(taken, whole.report().iterations());
    Ok(())
}

#[test]
fn a_resumed_run_continues_bit_for_bit() -> Result<()> {
    macro_rules! kept {
        ($method:expr) => {
            ($method, |method, path| method.checkpoint(path, 1000))
        };
    }
    let (square, adam) =
        (fin(2.0).on(&Mesh::<2>::unit_cube(2)?)?, Adam::new(9).schedule(Schedule::Cosine { final_rate: 1e-5 }));
    let chain = adam.then(Lbfgs::new(9).memory(3)).then(Bfgs::new(9)).then(GaussNewton::new(9));
    let breaks = [1, 5, 9, 15, 22, 31];
    assert_resumes(square.clone(), kept!(small(chain.clone())), &breaks)?;
    assert_resumes(square.clone(), kept!(small(chain.clone()).resample().precision(Precision::F32)), &breaks)?;
    assert_resumes(
        square.clone(),
        kept!(DeepRitz::default().network(Network::mlp([6])).optimizer(chain.clone())),
        &breaks,
    )?;
    assert_resumes(
        square.clone(),
        kept!(Ivpinn::degree(3).network(Network::mlp([6])).optimizer(chain.clone())),
        &breaks,
    )?;
    assert_resumes(square.clone(), kept!(small(GaussNewton::new(200)).tolerance(5e-3)), &[2, 5])?;
    pde! { struct Drum; unknown u; eigenvalue lambda; -lap(u) = lambda * u; on boundary: u = 0; }
    let ritz = DeepRitz::default().network(Network::mlp([6]));
    assert_resumes(Drum.on(&Cuboid::<1>::unit())?, kept!(ritz), &[3])?;
    let (lift, bubble) = (Function::new(|[x, y]| x * y), Function::new(|[x, y]| (PI * x).sin() * (PI * y).sin()));
    let through = small(chain).dirichlet(Dirichlet::Through { lift, bubble });
    let folder = tempdir().unwrap();
    let [first, second] =
        [(); 2].map(|()| square.solve(through.clone().checkpoint(folder.path().join("run"), 10)).unwrap());
    assert_eq!(first.at([0.3; 2])?, second.at([0.3; 2])?);
    assert_refused(first.save(folder.path().join("u")), &["Through", "checkpoint"]);
    Ok(())
}

#[test]
fn a_checkpoint_takes_more_iterations_but_no_other_options() -> Result<()> {
    let (folder, problem) = (tempdir().unwrap(), fin(2.0).on(&Cuboid::<2>::unit())?);
    let path = folder.path().join("run");
    let solve = |method: Pinn| problem.solve(method.checkpoint(&path, 4));
    solve(small(Adam::new(6)))?;
    assert_eq!(losses(solve(small(Adam::new(11)))?.report()), losses(problem.solve(small(Adam::new(11)))?.report()));
    let before = fs::read(&path).unwrap();
    assert_refused(solve(small(Adam::new(20).rate(0.1))), &["another training", "rate 1e-3", "rate 1e-1"]);
    assert_refused(solve(small(Adam::new(20)).seed(1)), &["another training", "seed"]);
    assert_refused(solve(small(Adam::new(20)).resample()), &["resamples"]);
    assert_refused(solve(small(Adam::new(20)).network(Network::mlp([3]))), &["the network differs"]);
    assert_refused(problem.solve(DeepRitz::default().checkpoint(&path, 4)), &["PINN", "Deep Ritz"]);
    assert_refused(solve(small(Adam::new(20)).refine_points(1, 5)), &["no `checkpoint`"]);
    assert_refused(problem.solve(small(Adam::new(1)).checkpoint(&path, 0)), &["between checkpoints is 0"]);
    assert_refused(problem.solve(small(Adam::new(1)).checkpoint(path.join("below"), 1)), &["below"]);
    assert_eq!(fs::read(&path).unwrap(), before);
    Ok(())
}

#[test]
fn a_run_killed_while_it_writes_leaves_a_whole_checkpoint() -> Result<()> {
    const CHILD: &str = "RESIDUUM_TEST_CHECKPOINT";
    let problem = Sine.on(&Cuboid::<2>::unit())?;
    let method = small(Bfgs::new(2000)).network(Network::mlp([24, 24]));
    if let Some(path) = std::env::var_os(CHILD) {
        return problem.solve(method.checkpoint(path, 1)).map(drop);
    }
    let folder = tempdir().unwrap();
    let (path, files) = (folder.path().join("run"), || fs::read_dir(&folder).unwrap().count());
    // A file beside the checkpoint is the next one, half written.
    for _ in 0..50 {
        let mut command = Command::new(std::env::current_exe().unwrap());
        let mut child = command.arg("a_run_killed").env(CHILD, &path).stdout(Stdio::null()).spawn().unwrap();
        while !(path.exists() && files() > 1) && child.try_wait().unwrap().is_none() {
            std::thread::yield_now();
        }
        child.kill().and_then(|()| child.wait()).unwrap();
        if files() > 1 {
            break;
        }
    }
    assert!(files() > 1, "no run was killed while it wrote");
    let method = method.optimizer(Bfgs::new(problem.load(&path)?.report().iterations() + 3));
    let (resumed, whole) = (problem.solve(method.clone().checkpoint(&path, 99))?, problem.solve(method)?);
    assert_eq!(losses(resumed.report()), losses(whole.report()));
    Ok(())
}

#[test]
fn a_file_from_another_problem_is_refused_with_what_differs() -> Result<()> {
    let (folder, mesh) = (tempdir().unwrap(), Mesh::<2>::unit_cube(2)?);
    let path = folder.path().join("u");
    fin(2.0).on(&mesh)?.solve(Fem::default())?.save(&path)?;
    fin(2.0).on(&mesh.refine()?)?.load(&path)?;
    assert_refused(fin(2.001).on(&mesh)?.load(&path), &["another problem", "the equation for `u` differs"]);
    let warmer = Fin { wall: Function::new(|[x, y]| x * y + 1e-5), ..fin(2.0) };
    assert_refused(warmer.on(&mesh)?.load(&path), &["the condition for `u` on boundary differs"]);
    assert_refused(fin(2.0).on(&Mesh::rectangle([0.0; 2], [1.0, 2.0], [2, 2])?)?.load(&path), &["the extent"]);
    let triangle = Mesh::polygon(&[[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]], &[], 0.5)?;
    assert_refused(fin(2.0).on(&triangle)?.load(&path), &["the domain of"]);
    assert_refused(Sine.on(&Mesh::<3>::unit_cube(1)?)?.load(&path), &["dimension 2", "dimension 3"]);
    assert_refused(Sine.on(&mesh)?.load(data("pytorch-sequential.safetensors")), &["import_pytorch"]);
    Ok(())
}

#[test]
fn so_are_other_observations_regions_and_terms_of_one_sign() -> Result<()> {
    pde! { struct Sought; unknown u; infer k; -k * lap(u) = 1; on boundary: u = 0; }
    pde! { struct Bed { k: f64 } unknown u; -lap(u) + k * min(u, 0) = region { "load" => -1, _ => 0 }; on 1: u = 0; }
    let (file, line) = (tempfile::NamedTempFile::new().unwrap(), Mesh::<1>::unit_cube(1000)?);
    let observed = |value: f64| Sought.on(&line)?.observe("u", &Observations::new(&[[0.5]], &[value]));
    observed(0.06)?.solve(small(Adam::new(1)))?.save(&file)?;
    assert_refused(observed(0.07)?.load(&file), &["observations differs"]);
    let bed = |k: f64, end: f64| Bed { k }.on(&line.clone().with_region("load", |[x]| x < end)?);
    bed(1.0, 0.5)?.solve(Fem::default())?.save(&file)?;
    assert_refused(bed(2.0, 0.5)?.load(&file), &["the equation for `u` differs"]);
    assert_refused(bed(1.0, 0.501)?.load(&file), &["the domain of the equation"]);
    Ok(())
}
