//! Training on several ranks. Each test starts this executable under `mpirun`, to run itself as a rank.

use std::ops::ControlFlow;
use std::path::Path;
use std::process::Command;

use residuum::prelude::*;
use residuum::{Cluster, Error, Optimizer, Report, Result, Stop};

/// Set for the ranks, to what they should do.
const ROLE: &str = "RESIDUUM_TEST_ROLE";

pde! {
    struct Membrane;
    unknown u;
    energy dot(grad(u), grad(u)) / 2 + u^4 / 4 - (1 + x) * u;
    on "left": u = 0.5;
    on "right": flux(u) = 1 - u;
}

pde! {
    struct Family;
    unknown u;
    parameter k in 1..2;
    -k * lap(u) + u^2 = 1;
    on "left": u = 0;
    on "right": flux(u) = k;
}

pde! {
    struct Drum;
    unknown u;
    eigenvalue lambda;
    -lap(u) = lambda * u;
    on boundary: u = 0;
}

pde! {
    struct Ring;
    unknown u;
    time t in 0..1;
    infer k;
    dt(u) = k * lap(u);
    initial u = sin(2 * pi * x);
    periodic "left" = "right";
}

struct Ended {
    is_success: bool,
    output: String,
    errors: String,
}

fn launch(ranks: usize, role: &str, folder: &Path) -> Ended {
    launch_with(ranks, role, folder, &[])
}

/// Runs the calling test on this machine alone, in `folder`, for a minute at most.
fn launch_with(ranks: usize, role: &str, folder: &Path, variables: &[(&str, &str)]) -> Ended {
    let test = std::thread::current().name().expect("a test's thread has its name").to_owned();
    let ended = Command::new("mpirun")
        .args(["--timeout", "60", "--oversubscribe", "--bind-to", "none", "-n", &ranks.to_string()])
        .arg(std::env::current_exe().unwrap())
        .args(["--exact", &test, "--include-ignored", "--nocapture", "--quiet"])
        .envs(variables.iter().copied())
        .envs([("OMPI_ALLOW_RUN_AS_ROOT", "1"), ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"), (ROLE, role)])
        .envs([("OMPI_MCA_pml", "ob1"), ("OMPI_MCA_btl", "self,vader"), ("OMPI_MCA_oob_tcp_if_include", "127.0.0.0/8")])
        .envs([("OMPI_MCA_btl_vader_single_copy_mechanism", "none"), ("OMPI_MCA_mpi_yield_when_idle", "1")])
        .env("RAYON_NUM_THREADS", "1")
        .current_dir(folder)
        .output()
        .expect("Open MPI's `mpirun` is installed");
    let [output, errors] = [ended.stdout, ended.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert!(!errors.contains("time limit"), "the ranks hung: {errors}");
    Ended { is_success: ended.status.success(), output, errors }
}

fn small() -> Pinn {
    Pinn::default().network(Network::mlp([6, 5])).points(Points::sobol(201))
}

fn print_losses(case: &str, report: &Report) {
    assert_eq!(report.iterations(), 8, "{case}");
    report.history().iter().for_each(|record| println!("loss of {case} = {:e}", record.loss));
}

fn train_by_every_method(_: Cluster) -> Result<()> {
    let optimizer: Optimizer = Adam::new(4).then(GaussNewton::new(4));
    macro_rules! train {
        ($problem:expr, $($case:literal: $method:expr),*) => {$(
            let method = $method.network(Network::mlp([6, 5])).optimizer(optimizer.clone());
            print_losses($case, $problem.solve(method)?.report());
        )*};
    }
    let problem = Membrane.on(&Mesh::<2>::unit_cube(5)?)?;
    train!(problem, "PINN": small().resample(), "few points": small().points(Points::sobol(9)));
    train!(problem, "Deep Ritz": DeepRitz::default().points(Points::sobol(201)).dirichlet(Dirichlet::Penalty(50.0)));
    train!(problem, "VPINN": Vpinn::default(), "IVPINN": Ivpinn::default(), "PINN-DG": PinnDg::degree(2));
    train!(Drum.on(&Cuboid::<2>::unit())?, "an eigenproblem": DeepRitz::default().points(Points::sobol(201)));
    let observations = Observations::new(&[[0.2], [0.3], [0.7]], &[0.5, 0.4, -0.2]).times(&[0.1, 0.2, 0.4]);
    train!(Ring.on(&Cuboid::<1>::unit())?.observe("u", &observations)?, "an inverse problem": small());
    // A side has one point, which leaves a rank without any.
    train!(Family.on(&Cuboid::<1>::unit())?, "a family": small().parameter_values(3));
    #[cfg(feature = "luminal")]
    train!(Family.on(&Cuboid::<1>::unit())?, "luminal": small().parameter_values(3).engine(Engine::Luminal));
    #[cfg(feature = "gpu")]
    train!(Family.on(&Cuboid::<1>::unit())?, "shaders": small().parameter_values(3).engine(Engine::Gpu));
    Ok(())
}

#[test]
fn one_rank_and_two_agree_to_rounding() -> Result<()> {
    if std::env::var(ROLE).is_ok() {
        return Cluster::run(train_by_every_method);
    }
    let [one, two] = [1, 2].map(|ranks| {
        let Ended { is_success, output, errors } = launch(ranks, "train", tempfile::tempdir().unwrap().path());
        assert!(is_success, "{errors}");
        let losses = output.lines().filter_map(|line| line.strip_prefix("loss of ")?.split_once(" = "));
        losses.map(|(case, loss)| (case.to_owned(), loss.parse::<f64>().unwrap())).collect::<Vec<_>>()
    });
    assert!(one.len() >= 9 * 8 && one.len() == two.len(), "{one:?}\n{two:?}");
    assert_ne!(one, two, "two ranks add in another order, unless each does all the work");
    for ((case, one), (_, two)) in one.iter().zip(&two) {
        // Gauss-Newton magnifies rounding by the condition of its matrix.
        let tolerance = if case == "luminal" { 1e-3 } else { 1e-7 };
        assert!((one - two).abs() <= tolerance * one.abs(), "{case}: {one:e} on one rank, {two:e} on two");
    }
    Ok(())
}

#[test]
#[cfg(feature = "cuda")]
#[ignore = "it needs the stand-in for CUDA's driver"]
fn each_rank_takes_its_own_device_and_all_keep_their_weights_when_one_is_lost() -> Result<()> {
    if std::env::var(ROLE).is_ok() {
        Cluster::run(|cluster| -> Result<()> {
            let method = small().engine(Engine::Cuda).optimizer(Adam::new(100_000));
            let Err(Error::Unfinished(lost)) = Membrane.on(&Cuboid::<2>::unit())?.solve(method) else {
                panic!("it went on")
            };
            let words = format!("{lost}\n{}", lost.report());
            std::fs::write(format!("rank-{}", cluster.rank()), words).unwrap();
            std::fs::write(format!("value-{}", cluster.rank()), lost.solution::<2>()?.at([0.3, 0.3])?.to_string())
                .unwrap();
            Ok(())
        })?;
        // The harness would take the panic hook, in which the thread of a lost device stays.
        std::process::exit(0);
    }
    let folder = tempfile::tempdir().unwrap();
    let failure = [("STAND_IN_LOSE_AT", "20000"), ("STAND_IN_SOUND", "0")];
    let Ended { is_success, errors, .. } = launch_with(2, "lose", folder.path(), &failure);
    assert!(is_success, "{errors}");
    let [first, second, values @ ..] = ["rank-0", "rank-1", "value-0", "value-1"]
        .map(|name| std::fs::read_to_string(folder.path().join(name)).unwrap());
    assert!(first.contains("\"Stand-in 0\"") && first.contains("another rank"), "{first}");
    assert!(second.contains("\"Stand-in 1\" failed"), "{second}");
    assert_eq!(values[0], values[1]);
    Ok(())
}

#[test]
fn ranks_steer_as_one() -> Result<()> {
    pde! { struct Front; unknown u; exact u = atan(60 * x - 20); -lap(u) = manufactured; on boundary: u = manufactured; }
    if std::env::var(ROLE).is_ok() {
        return Cluster::run(|_| {
            let solution = Front.on(&Cuboid::<1>::unit())?.solve(Pinn::default().accuracy(1e-4))?;
            let report = solution.report();
            assert!(report.to_string().contains("points and scales") && report.relative_error()?.l2 < 1e-4, "{report}");
            // Every rank has to have taken the same decisions.
            std::fs::write(format!("rank-{}", std::process::id()), solution.at([0.3])?.to_string()).unwrap();
            Ok(())
        });
    }
    let folder = tempfile::tempdir().unwrap();
    let Ended { is_success, errors, .. } = launch(2, "steer", folder.path());
    assert!(is_success, "{errors}");
    let files = std::fs::read_dir(&folder).unwrap();
    let values: Vec<_> = files.map(|file| std::fs::read(file.unwrap().path()).unwrap()).collect();
    assert!(values.len() == 2 && values[0] == values[1]);
    Ok(())
}

#[test]
fn any_rank_can_interrupt_but_only_the_first_prints_and_writes() -> Result<()> {
    if std::env::var(ROLE).is_ok() {
        Cluster::run(|cluster| {
            let problem = Membrane.on(&Mesh::<1>::unit_cube(2)?)?;
            let solution = problem.solve_with(small().optimizer(Adam::new(50)), |progress| {
                let is_tired = cluster.rank() == 1 && progress.record().iteration == 3;
                if is_tired { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            })?;
            assert_eq!((solution.report().stop(), solution.report().iterations()), (Stop::Interrupted, 3));
            println!("rank {} of {}", cluster.rank(), cluster.size());
            solution.write_vtu(format!("{}.vtu", cluster.rank()))
        })?;
        crate::support::assert_refused(Cluster::run(|_| Ok(())), &["only once"]);
        return Ok(());
    }
    let folder = tempfile::tempdir().unwrap();
    let Ended { is_success, output, errors } = launch(2, "write", folder.path());
    assert!(is_success && output.contains("rank 0 of 2") && !output.contains("rank 1"), "{output}{errors}");
    assert!(folder.path().join("0.vtu").exists() && !folder.path().join("1.vtu").exists());
    Ok(())
}

#[test]
fn trouble_on_one_rank_ends_all() -> Result<()> {
    if let Ok(role) = std::env::var(ROLE) {
        return Cluster::run(|cluster| {
            let (problem, mut method) = (Membrane.on(&Cuboid::<1>::unit())?, small().optimizer(Adam::new(5)));
            match (role.as_str(), cluster.rank()) {
                ("error", 1) | ("all", _) => method = method.network(Network::mlp([0])),
                ("panic", 1) => panic!("on purpose"),
                ("leave", 0) => return Ok(()),
                ("seed", 1) => method = method.seed(1),
                _ => {}
            }
            problem.solve(method)?;
            Ok::<_, Error>(())
        });
    }
    for (role, message) in [
        ("error", "Error on rank 1: the width of a layer is 0"),
        ("all", ": the width of a layer is 0"),
        ("panic", "Error on rank 1: it panicked"),
        ("leave", "drifted apart"),
        ("seed", "drifted apart"),
    ] {
        let Ended { is_success, errors, .. } = launch(2, role, tempfile::tempdir().unwrap().path());
        assert!(!is_success && errors.contains(message), "{role}: {errors}");
    }
    Ok(())
}
