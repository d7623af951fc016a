//! Every kind of problem with every method, optimiser and estimator: it works, or it is refused with a reason.

use residuum::prelude::*;
use residuum::{Error, Optimizer, Problem, Result, WeakForm};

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

type Line<P> = Problem<P, Mesh<1>>;

/// The result of one method for each optimiser, by their names.
macro_rules! trained {
    ($problem:expr, $($method:expr),*) => {
        optimizers().into_iter().flat_map(|(name, optimizer)| [$({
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

fn without_energy<P: WeakForm>(problem: &Line<P>) -> Vec<Outcome> {
    let elements =
        [("Fem", "", problem.solve(Fem::degree(3))), ("Hybrid", "", problem.solve(Hybrid::default()))].into_iter();
    let networks = trained!(
        problem,
        Pinn::default().points(Points::sobol(128)),
        Ivpinn::default(),
        Vpinn::default(),
        PinnDg::default()
    );
    elements.chain(networks).collect()
}

fn with_energy<P: WeakForm + residuum::Energy>(problem: &Line<P>) -> Vec<Outcome> {
    without_energy(problem).into_iter().chain(trained!(problem, DeepRitz::default())).collect()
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
        let case = format!("{method} {optimizer}");
        let solution = match (result, working.split(' ').any(|name| name == method)) {
            (Ok(solution), true) => solution,
            (Err(Error::Unsupported { .. }), false) => continue,
            (other, _) => {
                faults.push(format!("{case}: {other:?}"));
                continue;
            }
        };
        let error = solution.part("u")?.distance(&exact)?.relative_to(exact.norms()?).l2;
        if error > if optimizer == "Adam" { 0.1 } else { 0.02 } {
            faults.push(format!("{case}: an error of {error}"));
        }
        let estimates = [
            problem.estimate(&solution, EnergyNorm::default()).map(|estimate| estimate.error.value()),
            problem.estimate(&solution, Goal::integral().of("u")).map(|estimate| estimate.error.abs()),
            problem.estimate(&solution, Residual::default()).map(|estimate| estimate.total()),
        ];
        for estimate in estimates {
            match estimate {
                Ok(value) if is_estimated && value < 1.0 => {}
                Err(Error::Unsupported { .. }) if !is_estimated => {}
                other => faults.push(format!("{case}: the estimate {other:?}")),
            }
        }
    }
    assert!(faults.is_empty(), "{}:\n{}", std::any::type_name::<P>(), faults.join("\n"));
    Ok(())
}

#[test]
fn every_pairing_works_or_is_refused() -> Result<()> {
    let (line, all) = (Mesh::<1>::unit_cube(12)?, "Fem Hybrid Pinn Ivpinn Vpinn PinnDg DeepRitz");
    let readings = Observations::new(&[[0.5], [1.0 / 6.0], [5.0 / 6.0]], &[1.0, 0.5, 0.5]);
    walk(Linear.on(&line)?, with_energy, all, true)?;
    walk(Nonlinear.on(&line)?, with_energy, all, true)?;
    walk(System.on(&line)?, with_energy, all, true)?;
    walk(Family.on(&line)?, with_energy, "Pinn Ivpinn Vpinn PinnDg DeepRitz", false)?;
    walk(Heat.on(&line)?, without_energy, "Fem Pinn", false)?;
    walk(Inverse.on(&line)?.observe("u", &readings)?, without_energy, "Pinn Ivpinn Vpinn", false)?;
    walk(Periodic.on(&line)?, with_energy, "Fem Hybrid Pinn Ivpinn", false)?;
    walk(Pinned.on(&line)?, with_energy, "Fem Hybrid Pinn Ivpinn", false)?;
    walk(Drum.on(&line)?, with_energy, "Fem Hybrid DeepRitz", false)?;
    walk(Obstacle.on(&line)?, with_energy, "Fem Hybrid Pinn DeepRitz", false)
}
