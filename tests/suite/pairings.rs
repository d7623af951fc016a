//! Every kind of problem with every method, optimiser and estimator: it works, or it is refused with a reason.

use std::f64::consts::PI;

use residuum::prelude::*;
use residuum::{Error, Optimizer, Problem, Result, Term, WeakForm};

pde! {
    struct Linear;
    unknown u;
    exact u = sin(pi * x);
    energy dx(u)^2 / 2 - pi^2 * sin(pi * x) * u;
    on boundary: u = 0;
}

pde! {
    struct Nonlinear;
    unknown u;
    exact u = sin(pi * x);
    energy dx(u)^2 / 2 + u^4 / 4 - (pi^2 * sin(pi * x) + sin(pi * x)^3) * u;
    on boundary: u = 0;
}

pde! {
    struct System;
    unknown u, w;
    exact u = sin(pi * x), w = sin(pi * x);
    energy (dx(u)^2 + dx(w)^2 + (u - w)^2) / 2 - pi^2 * sin(pi * x) * (u + w);
    on boundary: u = 0, w = 0;
}

pde! {
    struct Family;
    unknown u;
    parameter p in 1..2;
    exact u = p * sin(pi * x);
    energy dx(u)^2 / 2 - p * pi^2 * sin(pi * x) * u;
    on boundary: u = 0;
}

pde! {
    struct Heat;
    unknown u;
    time t in 0..0.1;
    exact u = exp(-pi^2 * t) * sin(pi * x);
    dt(u) = lap(u);
    initial u = manufactured;
    on boundary: u = 0;
}

pde! {
    struct Inverse;
    unknown u;
    infer k = 1.5;
    exact u = sin(pi * x), k = 2;
    -k * lap(u) = 2 * pi^2 * sin(pi * x);
    on boundary: u = 0;
}

pde! {
    struct Periodic;
    unknown u;
    exact u = sin(2 * pi * x);
    energy dx(u)^2 / 2 + 20 * u^2 - (4 * pi^2 + 40) * sin(2 * pi * x) * u;
    periodic "left" = "right";
}

pde! {
    struct Pinned;
    unknown u;
    exact u = sin(pi * x);
    energy dx(u)^2 / 2 - pi^2 * sin(pi * x) * u;
    on "left": u = 0;
    at 0.5: u = 1;
}

pde! {
    struct Drum;
    unknown u;
    eigenvalue lambda;
    exact u = sqrt(2) * sin(pi * x);
    -lap(u) = lambda * u;
    on boundary: u = 0;
}

pde! {
    struct Obstacle;
    unknown u;
    exact u = 1 - 16 * max(abs(x - 0.5) - 0.25, 0)^2;
    energy dx(u)^2 / 2 - 32 * u;
    u <= 1;
    on boundary: u = 0;
}

pde! {
    struct Beam;
    unknown u;
    exact u = sin(pi * x);
    energy dx(dx(u))^2 / 2 - pi^4 * sin(pi * x) * u;
    on boundary: u = 0, moment(u) = 0;
}

pde! {
    struct Dispersive;
    unknown u;
    exact u = sin(pi * x);
    dx(dx(dx(u))) + u = manufactured;
    on "left": u = 0;
    on "right": u = 0, dx(u) = -pi;
}

pde! {
    struct Damped;
    unknown u: complex;
    exact u = (1 + 2 * i) * sin(pi * x);
    -lap(u) + 3 * i * u = manufactured;
    on boundary: u = 0;
}

pde! {
    struct Constrained;
    unknown u;
    exact u = 2 + cos(pi * x);
    -lap(u) = pi^2 * cos(pi * x);
    integral(u) = 2;
}

pde! {
    struct Nonlocal;
    unknown u;
    exact u = sin(pi * x);
    -lap(u) + integral(u) = pi^2 * sin(pi * x) + 2 / pi;
    on boundary: u = 0;
}

pde! {
    struct Undivided;
    unknown u;
    exact u = sin(pi * x);
    -(1 + x) * lap(u) = manufactured;
    on boundary: u = 0;
}

pde! {
    struct Supplied { load: Function }
    unknown u;
    exact u = sin(pi * x);
    energy dx(u)^2 / 2 - load * u;
    on boundary: u = 0;
    output work = integral(load * u);
}

pde! {
    struct Decay;
    unknown u;
    time t in 0..1;
    exact u = 1 / (1 + t);
    dt(u) = -u^2;
    initial u = 1;
}

type Line<P> = Problem<P, Mesh<1>>;

/// The result of one method for each optimiser, by their names.
macro_rules! trained {
    ($problem:expr, $count:expr, $($method:expr),*) => {
        optimizers().into_iter().take($count).flat_map(|(name, optimizer)| [$({
            let method = $method.network(Network::mlp([8, 8])).parameter_values(4).optimizer(optimizer.clone());
            (stringify!($method).split(':').next().unwrap().trim(), name, $problem.solve(method))
        }),*])
    };
}

fn optimizers() -> [(&'static str, Optimizer); 4] {
    let adam = Adam::new(1500).rate(2e-2).schedule(Schedule::Cosine { final_rate: 1e-4 });
    [
        ("Gauss-Newton", GaussNewton::new(60).into()),
        ("BFGS", Bfgs::new(400).into()),
        ("L-BFGS", Lbfgs::new(500).into()),
        ("Adam", adam.into()),
    ]
}

type Outcome = (&'static str, &'static str, Result<Solution<1>>);

/// With the first `N` optimisers.
fn without_energy<P: WeakForm, const N: usize>(problem: &Line<P>) -> Vec<Outcome> {
    let elements =
        [("Fem", "", problem.solve(Fem::degree(3))), ("Hybrid", "", problem.solve(Hybrid::default()))].into_iter();
    let networks = trained!(
        problem,
        N,
        Pinn::default().points(Points::sobol(128)),
        Ivpinn::default(),
        Vpinn::default(),
        PinnDg::default()
    );
    elements.chain(networks).collect()
}

fn with_energy<P: WeakForm + residuum::Energy, const N: usize>(problem: &Line<P>) -> Vec<Outcome> {
    without_energy::<P, N>(problem).into_iter().chain(trained!(problem, N, DeepRitz::default())).collect()
}

/// Errors below this are rounding, which no estimate has to follow.
const ROUNDING: f64 = 1e-8;

/// Whether an estimate lies within these factors of the truth.
fn is_near(estimate: f64, truth: f64, [low, high]: [f64; 2]) -> bool {
    (low * truth - ROUNDING..=high * truth + ROUNDING).contains(&estimate)
}

/// What is wrong with a solution's own report, and with its way through a file.
fn faults_of_report<P>(problem: &Line<P>, solution: &Solution<1>) -> Result<Vec<String>> {
    let mut faults = Vec::new();
    let exact = problem.exact()?.part("u")?;
    let error = solution.part("u")?.distance(&exact)?.relative_to(exact.norms()?).l2;
    let reported = solution.report().accuracy()?.of("u")?;
    // A family reports its worst member, and the state of an inverse problem is held against its inferred values.
    let low = if solution.inferred("k").is_ok() { 0.0 } else { 0.5 };
    if !is_near(reported, error, [low, 5.0]) {
        faults.push(format!("an error of {error:e} is reported as {reported:e}"));
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    solution.save(&file)?;
    if problem.load(&file)?.distance(solution)?.l2 != 0.0 {
        faults.push("it comes back from a file as another".into());
    }
    Ok(faults)
}

/// What is wrong with the estimates for a solution whose `u` is sin πx. All three are given, or all refused.
fn faults_of_estimates<P: WeakForm>(
    problem: &Line<P>,
    solution: &Solution<1>,
    is_estimated: bool,
) -> Result<Vec<String>> {
    let real = if solution.part("re(u)").is_ok() { "re(u)" } else { "u" };
    let goal = problem.estimate(solution, Goal::integral().of(real));
    let goal_error = goal.as_ref().map_or(0.0, |estimate| 2.0 / PI - estimate.value);
    let error = solution.distance(&problem.exact()?)?.h1_seminorm;
    let estimates = [
        (
            "energy",
            problem.estimate(solution, EnergyNorm::default()).map(|estimate| estimate.error.value()),
            error,
            [0.5, 2.5],
        ),
        ("goal", goal.map(|estimate| estimate.error * goal_error.signum()), goal_error.abs(), [0.5, 1.5]),
        // Its constant is unknown, and grows with the degree.
        (
            "residual",
            problem.estimate(solution, Residual::default()).map(|estimate| estimate.total()),
            error,
            [0.3, 300.0],
        ),
    ];
    let faults = estimates.into_iter().filter_map(|(name, estimate, truth, factors)| match estimate {
        Ok(value) if is_estimated && is_near(value, truth, factors) => None,
        Err(Error::Unsupported { .. }) if !is_estimated => None,
        other => Some(format!("the {name} estimate of {truth:e} is {other:?}")),
    });
    Ok(faults.collect())
}

/// Asserts that exactly the `working` methods solve the problem, and whether the estimators take their results.
fn walk<P: WeakForm>(
    problem: Line<P>,
    solve: fn(&Line<P>) -> Vec<Outcome>,
    working: &str,
    is_estimated: bool,
) -> Result<()> {
    let exact = problem.exact()?.part("u")?;
    let mut faults = Vec::new();
    for (method, optimizer, result) in solve(&problem) {
        let mut blame = |fault: String| faults.push(format!("{method} {optimizer}: {fault}"));
        let solution = match (result, working.split(' ').any(|name| name == method)) {
            (Ok(solution), true) => solution,
            (Err(Error::Unsupported { .. }), false) => continue,
            (other, _) => {
                blame(format!("{other:?}"));
                continue;
            }
        };
        let error = solution.part("u")?.distance(&exact)?.relative_to(exact.norms()?).l2;
        if error > if optimizer == "Adam" { 0.1 } else { 0.02 } {
            blame(format!("an error of {error}"));
        }
        for found in [faults_of_report(&problem, &solution), faults_of_estimates(&problem, &solution, is_estimated)] {
            for fault in found.unwrap_or_else(|error| vec![error.to_string()]) {
                blame(fault);
            }
        }
    }
    assert!(faults.is_empty(), "{}:\n{}", std::any::type_name::<P>(), faults.join("\n"));
    Ok(())
}

const ALL: &str = "Fem Hybrid Pinn Ivpinn Vpinn PinnDg DeepRitz";

/// A test for each kind of problem, on the mesh `$line`.
macro_rules! kinds {
    ($line:ident; $($name:ident: $problem:expr, $solve:expr, $working:expr, $is_estimated:expr;)*) => {$(
        #[test]
        fn $name() -> Result<()> {
            let $line = &Mesh::<1>::unit_cube(12)?;
            walk($problem?, $solve, $working, $is_estimated)
        }
    )*};
}

fn readings() -> Observations<1> {
    Observations::new(&[[0.5], [1.0 / 6.0], [5.0 / 6.0]], &[1.0, 0.5, 0.5])
}

fn supplied() -> Supplied {
    Supplied { load: Function::new(|[x]| PI * PI * (PI * x).sin()) }
}

kinds! {
    line;
    linear: Linear.on(line), with_energy::<_, 4>, ALL, true;
    nonlinear: Nonlinear.on(line), with_energy::<_, 4>, ALL, true;
    system: System.on(line), with_energy::<_, 4>, ALL, true;
    family: Family.on(line), with_energy::<_, 4>, "Pinn Ivpinn Vpinn PinnDg DeepRitz", false;
    time: Heat.on(line), without_energy::<_, 4>, "Fem Pinn", false;
    inverse: Inverse.on(line)?.observe("u", &readings()), without_energy::<_, 4>, "Pinn Ivpinn Vpinn", false;
    periodic: Periodic.on(line), with_energy::<_, 4>, "Fem Hybrid Pinn Ivpinn", false;
    pinned: Pinned.on(line), with_energy::<_, 4>, "Fem Hybrid Pinn Ivpinn", false;
    eigenproblem: Drum.on(line), with_energy::<_, 4>, "Fem Hybrid DeepRitz", false;
    inequality: Obstacle.on(line), with_energy::<_, 4>, "Fem Hybrid Pinn DeepRitz", false;
    fourth_order: Beam.on(line), with_energy::<_, 2>, "Fem Hybrid Pinn", false;
    third_order: Dispersive.on(line), without_energy::<_, 2>, "Fem Hybrid Pinn", false;
    complex: Damped.on(line), without_energy::<_, 2>, ALL, true;
    constraint: Constrained.on(line), without_energy::<_, 2>, "Fem Hybrid Pinn", false;
    integral: Nonlocal.on(line), without_energy::<_, 2>, "Fem Hybrid Pinn", false;
    outside_divergence_form: Undivided.on(line), without_energy::<_, 2>, ALL, true;
    closure_and_output: supplied().on(line), with_energy::<_, 2>, ALL, true;
}

#[test]
fn ordinary_equations_pair_with_steps_and_networks() -> Result<()> {
    let problem = Decay.without_space()?;
    let network = Pinn::default().network(Network::mlp([8])).optimizer(GaussNewton::new(30));
    for solution in [problem.solve(Fem::default())?, problem.solve(network)?] {
        let error = solution.report().relative_error()?.l2;
        assert!(
            error < 1e-3 && is_near(solution.report().accuracy()?.relative, error, [0.5, 5.0]),
            "{}",
            solution.report()
        );
    }
    Ok(())
}

/// Each option that every network method has does to each what it says.
#[test]
fn every_option_works_with_every_network_method() -> Result<()> {
    let problem = supplied().on(&Mesh::<1>::unit_cube(12)?)?;
    let error = |solution: &Solution<1>| solution.report().relative_error().map(|norms| norms.l2);
    macro_rules! with_each {
        ($($method:expr),*) => {$(
            let name = stringify!($method);
            let method = $method.network(Network::mlp([8, 8]).activation(Activation::Silu));
            let accurate = problem.solve(method.clone().accuracy(1e-3))?;
            assert!(error(&accurate)? < 1e-3, "{name}: accuracy");
            let work = accurate.number("work")?;
            assert!((work.value - PI * PI / 2.0).abs() <= 2.0 * work.error + ROUNDING, "{name}: {work:?}");
            let aimed = problem.solve(method.clone().goal_tolerance(Goal::number("work"), 1e-3))?;
            assert!((aimed.number("work")?.value - PI * PI / 2.0).abs() < 1e-3, "{name}: goal_tolerance");

            let frozen = method.clone().optimizer(Adam::new(1).rate(1e-9));
            assert!(problem.solve(frozen.start_from(&accurate))?.distance(&accurate)?.l2 < 1e-6, "{name}: start_from");

            let brief = method.clone().optimizer(GaussNewton::new(30));
            let pull = Term::new("a pull", |at| vec![at.unknown("u") - 1.1]).weight(1e4).at_points([[0.5]]);
            assert!(problem.solve(brief.clone().term(pull))?.at([0.5])? > 1.05, "{name}: term");

            let folder = tempfile::tempdir().unwrap();
            let kept = |steps| method.clone().optimizer(Adam::new(steps)).checkpoint(folder.path().join("run"), 5);
            problem.solve(kept(10))?;
            let whole = problem.solve(method.clone().optimizer(Adam::new(20)))?;
            assert_eq!(problem.solve(kept(20))?.at([0.3])?, whole.at([0.3])?, "{name}: checkpoint");
        )*};
    }
    with_each!(Pinn::default(), Ivpinn::default(), Vpinn::default(), PinnDg::default(), DeepRitz::default());
    with_each!(PinnDg::default().quadrature(7), DeepRitz::default().differences(1e-4));
    Ok(())
}
