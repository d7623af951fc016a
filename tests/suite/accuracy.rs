//! The relative error in every report, its warnings, and solving to a target.

use std::f64::consts::PI;
use std::ops::ControlFlow;
use std::sync::{Mutex, Once};

use residuum::prelude::*;
use residuum::{Cause, CheckedBy, Derivatives, Error, Result, Shape, Solid, Stop, Unfinished};

use crate::support::assert_refused;

fn truth<const D: usize>(solution: &Solution<D>) -> Result<f64> {
    Ok(solution.report().relative_error()?.l2)
}

fn distance<const D: usize>(field: &Field<D>, exact: &Field<D>) -> Result<f64> {
    Ok(field.distance(exact)?.l2 / exact.norms()?.l2)
}

#[track_caller]
fn assert_knows<const D: usize>(solution: &Solution<D>, truth: f64) {
    let accuracy = solution.report().accuracy().unwrap();
    assert!((0.5..2.0).contains(&(accuracy.relative / truth)), "{accuracy}, but the truth is {truth:e}");
}

#[track_caller]
fn unfinished<const D: usize>(result: Result<Solution<D>>) -> Box<Unfinished> {
    match result {
        Err(Error::Unfinished(unfinished)) => unfinished,
        other => panic!("not unfinished: {other:?}"),
    }
}

fn small() -> Pinn {
    Pinn::default().network(Network::mlp([10, 10])).points(Points::sobol(300)).optimizer(GaussNewton::new(30))
}

pde! { struct Wave { waves: f64 } unknown u; exact u = prod(i, sin(waves * x[i] + 1)); -lap(u) = manufactured; on boundary: u = manufactured; }

#[test]
fn a_printed_report_has_its_accuracy_and_warns_only_above_one_per_cent() -> Result<()> {
    let problem = Wave { waves: 20.0 }.on(&Mesh::<1>::unit_cube(6)?)?;
    let coarse = problem.solve(Fem::degree(1))?.report().to_string();
    assert!(coarse.contains("accuracy: about") && coarse.contains("warning: the error is about"), "{coarse}");
    assert!(coarse.contains("mesh is too coarse") && coarse.contains("`Fem::accuracy`"), "{coarse}");

    let remedied = problem.solve(Fem::degree(1).accuracy(5e-3))?;
    let text = remedied.report().to_string();
    assert!(truth(&remedied)? < 5e-3 && text.contains("accuracy: about") && !text.contains("warning"), "{text}");
    Ok(())
}

#[test]
fn the_remedies_for_a_training_are_those_that_work() -> Result<()> {
    let problem = Wave { waves: 20.0 }.on(&Cuboid::<1>::unit())?;
    let method = |width, points, iterations| {
        Pinn::default()
            .network(Network::mlp([width; 2]))
            .points(Points::gauss(points))
            .optimizer(GaussNewton::new(iterations))
    };
    for (poor, remedy) in
        [(method(12, 6, 100), "more `points`"), (method(12, 100, 5), "more iterations"), (method(1, 100, 300), "wider")]
    {
        let text = problem.solve(poor)?.report().to_string();
        assert!(text.lines().any(|line| line.contains("warning") && line.contains(remedy)), "{text}");
    }
    assert!(!problem.solve(method(12, 100, 100))?.report().to_string().contains("warning"));
    Ok(())
}

struct Recorder(Mutex<Vec<(std::thread::ThreadId, String)>>);

impl log::Log for Recorder {
    fn enabled(&self, metadata: &log::Metadata<'_>) -> bool {
        metadata.level() <= log::Level::Warn
    }

    fn log(&self, record: &log::Record<'_>) {
        self.0.lock().unwrap().push((std::thread::current().id(), record.args().to_string()));
    }

    fn flush(&self) {}
}

/// The warnings that this thread has logged since the last call.
fn warnings() -> Vec<String> {
    static RECORDER: Recorder = Recorder(Mutex::new(Vec::new()));
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| {
        log::set_logger(&RECORDER).unwrap();
        log::set_max_level(log::LevelFilter::Warn);
    });
    let mut all = RECORDER.0.lock().unwrap();
    all.extract_if(.., |(thread, _)| *thread == std::thread::current().id()).map(|(_, text)| text).collect()
}

#[test]
fn a_default_training_that_is_far_off_says_so_unasked() -> Result<()> {
    warnings();
    let tiny = Pinn::default().network(Network::mlp([3])).quiet();
    Wave { waves: 1.0 }.on(&Cuboid::<1>::unit())?.solve(tiny.clone())?;
    assert_eq!(warnings(), [""; 0]);

    let hard = Wave { waves: 60.0 }.on(&Cuboid::<1>::unit())?;
    hard.solve(tiny.clone())?;
    assert!(matches!(&warnings()[..], [only] if only.contains("the error is about")));

    // A user who sets the iterations has asked for just those.
    hard.solve(tiny.optimizer(GaussNewton::new(3)))?;
    assert_eq!(warnings(), [""; 0]);
    Ok(())
}

pde! {
    struct Cooling;
    unknown u;
    time t in 0..1;
    exact u = exp(-t) * sin(3 * x + 1);
    dt(u) = lap(u) / 9;
    initial u = sin(3 * x + 1);
    on boundary: u = manufactured;
}

#[test]
fn interrupted_loaded_and_thinned_solutions_know_their_error() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("solution.safetensors");
    let problem = Cooling.on(&Mesh::<1>::unit_cube(5)?)?;
    let early = |progress: residuum::Progress<'_, 1>| {
        if progress.record().iteration < 4 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    for solution in [problem.solve_with(Fem::default().time_steps(8), early)?, problem.solve_with(small(), early)?] {
        assert_eq!(solution.report().stop(), Stop::Interrupted);
        assert_knows(&solution, truth(&solution)?);
        solution.save(&path)?;
        assert_knows(&problem.load(&path)?, truth(&solution)?);
    }

    let refined = problem.solve(Fem::default().accuracy(1e-5))?;
    refined.save(&path)?;
    assert_knows(&problem.load(&path)?, truth(&refined)?);

    let thinned = problem.solve(Fem::default().keep_times([0.3, 0.6]))?;
    assert_knows(&thinned, distance(&thinned.at_time(0.6)?, &problem.exact()?.at_time(0.6)?)?);
    Ok(())
}

pde! { struct Quench; unknown u; time t in 0..100; exact u = exp(-50 * pi^2 * t) * sin(pi * x); dt(u) = 50 * lap(u); initial u = sin(pi * x); on boundary: u = 0; }

#[test]
fn a_transient_that_is_over_within_the_first_step_counts() -> Result<()> {
    let problem = Quench.on(&Mesh::<1>::unit_cube(8)?)?;
    let solution = problem.solve(Fem::default().time_steps(100))?;
    let exact = problem.exact()?;
    let mut squares = [0.0; 2];
    // By the midpoint rule in the logarithm of the time.
    for time in (0..150).map(|k| 1e-6 * 1.1_f64.powi(k)) {
        squares[0] += time * solution.at_time(time)?.distance(&exact.at_time(time)?)?.l2.powi(2);
        squares[1] += time * exact.at_time(time)?.norms()?.l2.powi(2);
    }
    assert_knows(&solution, (squares[0] / squares[1]).sqrt());
    Ok(())
}

pde! { struct Tent; unknown u; -lap(u) = 0; on "bottom": u = min(x, 1 - x); on rest: u = 0; }

#[test]
fn a_kink_that_the_lift_carries_inside_is_seen() -> Result<()> {
    let square = Cuboid::<2>::unit();
    let term = |k: f64, [x, y]: [f64; 2]| {
        let decay = ((-k * y).exp() - (-k * (2.0 - y)).exp()) / (1.0 - (-2.0 * k).exp());
        4.0 * (k / 2.0).sin() / (k * k) * (k * x).sin() * decay
    };
    let series = Field::scalar(&square, move |point| (0..30).map(|n| term(f64::from(2 * n + 1) * PI, point)).sum());
    let solution = Tent.on(&square)?.solve(small())?;
    assert_knows(&solution, distance(&solution, &series)?);
    Ok(())
}

pde! {
    /// The pressure is zero.
    struct Swirl;
    unknown v: vector, p;
    exact v = [sin(2 * x) * cos(2 * y), -cos(2 * x) * sin(2 * y)], p = 0;
    -lap(v) + grad(p) = manufactured;
    div(v) = 0;
    on boundary: v = manufactured;
}

#[test]
fn an_unknown_that_is_zero_raises_no_alarm() -> Result<()> {
    let problem = Swirl.on(&Mesh::<2>::unit_cube(8)?)?;
    let solution = problem.solve(Fem::default())?;
    let accuracy = solution.report().accuracy()?;
    let of_velocity = distance(&solution.part("v")?, &problem.exact()?.part("v")?)?;
    assert!((accuracy.of("v")? / of_velocity - 1.0).abs() < 0.3, "{accuracy}");
    assert!(accuracy.of("p")? < 0.01 && accuracy.to_string().contains("`p` is zero"), "{accuracy}");
    assert_refused(accuracy.of("q"), &["`q`", "`v`, `p`"]);
    Ok(())
}

pde! { struct Drum { depth: f64 } unknown u; eigenvalue lambda; -lap(u) - if abs(x - 0.5) < 1e-4 { depth } else { 0 } * u = lambda * u; on boundary: u = 0; }

#[test]
fn an_eigenfunction_is_held_against_all_of_its_eigenvalue() -> Result<()> {
    let mesh = Mesh::<2>::unit_cube(6)?;
    let pairs = Drum { depth: 0.0 }.on(&mesh)?.eigenpairs(3, Fem::degree(2).accuracy(1e-3))?;
    for pair in &pairs[1..] {
        // The modes of 5π² are the combinations of two, whose factors two points give.
        let [first, second] = [pair.at([0.25, 0.5])?, pair.at([0.5, 0.25])?];
        let mode = |x: f64, y: f64| (2.0 * PI * x).sin() * (PI * y).sin();
        let exact = Field::scalar(&mesh, move |[x, y]| first * mode(x, y) + second * mode(y, x));
        assert!(distance(pair, &exact)? < 1.5e-3 && pair.report().accuracy()?.relative < 1e-3);
    }
    Ok(())
}

#[test]
fn a_ground_state_that_the_points_have_missed_is_found() -> Result<()> {
    let method =
        DeepRitz::default().network(Network::mlp([8])).points(Points::gauss(40)).optimizer(GaussNewton::new(30));
    let solution = Drum { depth: 3e5 }.on(&Cuboid::<1>::unit())?.solve(method)?;
    // The well binds a state that decays at half its depth times its width.
    let bound = Field::scalar(&Cuboid::<1>::unit(), |[x]| 30_f64.sqrt() * (-30.0 * (x - 0.5).abs()).exp());
    assert_knows(&solution, distance(&solution, &bound)?);
    Ok(())
}

struct Ellipse;

impl Shape<2> for Ellipse {
    fn bounds(&self) -> ([f64; 2], [f64; 2]) {
        ([-2.0, -1.0], [2.0, 1.0])
    }

    fn level(&self, [x, y]: [f64; 2]) -> f64 {
        x * x / 4.0 + y * y - 1.0
    }
}

#[test]
fn any_shape_and_any_field_are_checked() -> Result<()> {
    let on_shape = Wave { waves: 1.0 }.on(&Solid::new(Ellipse)?)?.solve(small())?;
    assert_knows(&on_shape, truth(&on_shape)?);

    let problem = Wave { waves: 1.0 }.on(&Cuboid::<4>::unit())?;
    let bumped = |x: &[f64]| x.iter().map(|x| (x + 1.0).sin()).product::<f64>() + 1e-3 * x[0] * x[3];
    let field = Field::from_jets(&problem, move |points, _| {
        points.iter().map(|x| Derivatives::new(bumped(x.coords.as_slice()))).collect()
    });
    let given = problem.solution("a guess", &field)?;
    assert_knows(&given, truth(&given)?);
    assert!(matches!(given.report().accuracy()?.checked_by, CheckedBy::Network { .. }));
    Ok(())
}

#[test]
fn a_large_network_with_a_residual_of_many_waves_is_still_checked() -> Result<()> {
    pde! {
        struct Stripes;
        unknown u;
        time t in 0..1;
        exact u = sin(20 * pi * x) * sin(pi * y) * exp(-t);
        dt(u) = dx(dx(u)) / (500 * pi)^2 + dy(dy(u)) / pi^2 + u / 625;
        initial u = manufactured;
        on boundary: u = 0;
    }
    let rough = Pinn::default().network(Network::mlp([48, 32, 32]).fourier_features(15.0)).optimizer(Adam::new(1));
    let solution = Stripes.on(&Cuboid::<2>::unit())?.solve(rough)?;
    assert_knows(&solution, truth(&solution)?);
    Ok(())
}

#[test]
#[ignore = "it is slow, and `.ci/run` has it"]
fn a_second_network_that_is_lost_gives_way_to_elements() -> Result<()> {
    pde! {
        struct Drum;
        unknown u;
        time t in 0..0.5;
        exact u = sin(3 * pi * x) * sin(14 * pi * y) * cos(t);
        dt(dt(u)) - lap(u) / 1000 = manufactured;
        initial u = manufactured, dt(u) = 0;
        on boundary: u = 0;
    }
    let rough = Pinn::default().network(Network::mlp([48, 32, 32]).fourier_features(12.0)).optimizer(Adam::new(1));
    let solution = Drum.on(&Cuboid::<2>::unit())?.solve(rough)?;
    let accuracy = solution.report().accuracy()?;
    assert!((0.5..3.0).contains(&(accuracy.relative / truth(&solution)?)), "{accuracy}");
    assert!(!accuracy.is_resolved && accuracy.to_string().starts_with("perhaps"), "{accuracy}");
    Ok(())
}

pde! { struct Spark; unknown u; -lap(u) = 1 + 1e12 * exp(-sum(i, (x[i] - 0.37)^2) / 1e-6); on boundary: u = 0; }
pde! { struct Hair; unknown u; -2 * lap(u) - tanh(lap(u)) = if abs(x - 0.618) < 1e-6 { 1e6 } else { 1 }; on boundary: u = 0; }
pde! { struct Film; unknown u; -div(if abs(x - 0.53) < 1e-7 { 1e-7 } else { 1 } * grad(u)) = 0; on "left": u = 0; on "right": flux(u) = 1; }

#[test]
#[ignore = "it is slow, and `.ci/run` has it"]
fn a_feature_that_the_check_cannot_resolve_is_named() -> Result<()> {
    let reports = [
        Spark.on(&Cuboid::<4>::unit())?.solve(small())?.report().to_string(),
        Hair.on(&Cuboid::<1>::unit())?.solve(small())?.report().to_string(),
        Film.on(&Mesh::<2>::unit_cube(4)?)?.solve(Fem::default())?.report().to_string(),
    ];
    for (text, place) in reports.iter().zip(["[0.3", "[0.61", "[0.5"]) {
        assert!(
            text.contains("warning") && text.contains(&format!("narrow feature of the equation for `u` near {place}")),
            "{text}"
        );
    }
    Ok(())
}

#[test]
fn on_a_line_bisection_finds_the_resistance_of_any_layer() -> Result<()> {
    pde! {
        struct Layer { start: f64, end: f64, k: f64 }
        unknown u;
        -div(if x > start && x < end { k } else { 1 } * grad(u)) = 0;
        on "left": u = 0;
        on "right": flux(u) = 1;
    }
    // The last needs cells at which rounding leaves three digits.
    for (start, end, k, accuracy) in [
        (0.2137, 0.2151, 1e-6, 1e-3),
        (0.6, 2.0, 1e-9, 1e-3),
        (0.43, 0.71, 1e6, 1e-3),
        (0.41, 0.78, 1e8, 5e-3),
        (0.53 - 1e-7, 0.53 + 1e-7, 1e-7, 5e-3),
    ] {
        let line = Layer { start, end, k }.on(&Mesh::<1>::unit_cube(4)?)?.solve(Fem::default().accuracy(accuracy))?;
        let expected = 1.0 + (f64::min(end, 1.0) - start) * (1.0 / k - 1.0);
        approx::assert_relative_eq!(line.at([1.0])?, expected, max_relative = 2.0 * accuracy);
    }
    // Rounding cuts so good a conductor loose from its neighbours, and the solve has to own up to that.
    let island = Layer { start: 0.41, end: 0.78, k: 1e10 }.on(&Mesh::<1>::unit_cube(4)?)?;
    assert!(island.solve(Fem::default().accuracy(1e-4)).is_err());
    Ok(())
}

#[test]
fn a_good_conductor_between_poor_ones_keeps_its_digits() -> Result<()> {
    pde! {
        struct Sandwich { k: f64 }
        unknown u;
        -div(if x > 0.25 && x < 0.75 { k } else { 1 } * grad(u)) = 0;
        on "left": u = 0;
        on "right": flux(u) = 1;
    }
    let line = Sandwich { k: 1e8 }.on(&Mesh::<1>::unit_cube(256)?)?.solve(Fem::degree(3))?;
    approx::assert_relative_eq!(line.at([1.0])?, 0.5 + 0.5e-8, max_relative = 1e-9);
    let square = Sandwich { k: 1e10 }.on(&Mesh::<2>::unit_cube(16)?)?.solve(Fem::degree(2))?;
    approx::assert_relative_eq!(square.at([1.0, 0.3])?, 0.5, max_relative = 1e-8);
    Ok(())
}

pde! { struct Bratu { lambda: f64 } unknown u; -lap(u) = lambda * exp(u); on boundary: u = 0; }

#[test]
fn a_problem_without_solution_gets_no_clean_report() -> Result<()> {
    let problem = Bratu { lambda: 4.0 }.on(&Mesh::<1>::unit_cube(8)?)?;
    let trained = problem.solve(small())?.report().to_string();
    let iterated = unfinished(problem.solve(Fem::default())).report().to_string();
    assert!(trained.contains("warning") && iterated.contains("warning"), "{trained}\n{iterated}");
    Ok(())
}

pde! { struct Layer; unknown u; exact u = x - exp((x - 1) / 1e-5); -1e-5 * lap(u) + dx(u) = 1; on boundary: u = 0; }
pde! { struct Crack; unknown u; exact u = (x^2 + y^2)^0.15 * cos(0.3 * atan2(y, x)); -lap(u) = 0; on boundary: u = manufactured; }
pde! {
    struct Tile;
    unknown u;
    exact u = exp(4 * cos(2 * pi * x - 0.5) + sum(i, x[i]) - x);
    -lap(u) + u = manufactured;
    periodic "left" = "right";
    on rest: u = manufactured;
}
pde! {
    struct Front;
    unknown u;
    time t in 0..1;
    exact u = 1 / (1 + exp((x - 0.25 - t / 2) / 0.02));
    dt(u) + u * dx(u) = 0.01 * lap(u);
    initial u = 1 / (1 + exp((x - 0.25) / 0.02));
    on boundary: u = manufactured;
}
pde! { struct Sag; unknown u; exact u = max(abs(x - 0.5) - 0.27, 0)^2; energy norm(grad(u))^2 / 2 + 2 * u; u >= 0; on boundary: u = 0.23^2; }

#[track_caller]
fn assert_reaches<const D: usize>(solution: &Solution<D>, target: f64) {
    let truth = truth(solution).unwrap();
    assert!(truth <= target && truth > target / 100.0, "{truth:e} for {target:e}: {}", solution.report());
    assert_eq!(solution.report().stop(), Stop::ToleranceMet);
}

#[test]
fn elements_refine_to_an_accuracy() -> Result<()> {
    let line = Mesh::<1>::unit_cube(4)?;
    let square = Mesh::<2>::unit_cube(2)?;
    assert_reaches(&Crack.on(&square)?.solve(Fem::degree(2).accuracy(1e-4))?, 1e-4);
    assert_reaches(&Tile.on(&square)?.solve(Fem::degree(3).accuracy(1e-4))?, 1e-4);
    assert_reaches(&Tile.on(&Mesh::<3>::unit_cube(2)?)?.solve(Fem::degree(2).accuracy(0.1))?, 0.1);
    assert_reaches(&Front.on(&line)?.solve(Fem::degree(3).accuracy(1e-5))?, 1e-5);
    assert_reaches(&Sag.on(&line)?.solve(Fem::degree(1).accuracy(1e-4))?, 1e-4);
    assert_reaches(&Wave { waves: 9.0 }.on(&line)?.solve(Hybrid::default().accuracy(1e-7))?, 1e-7);

    let layer = Layer.on(&line)?.solve(Fem::default().accuracy(1e-6))?;
    for x in [0.3, 1.0 - 3e-5, 1.0 - 1e-5] {
        assert!((layer.at([x])? - x + f64::exp((x - 1.0) / 1e-5)).abs() < 1e-3, "at {x}");
    }
    Ok(())
}

#[test]
fn elements_refine_to_a_tolerance_in_energy_or_for_a_goal() -> Result<()> {
    let problem = Wave { waves: 5.0 }.on(&Mesh::<2>::unit_cube(2)?)?;
    let in_energy = problem.solve(Fem::degree(3).tolerance(2e-3))?.report().error()?.h1_seminorm;
    assert!((2e-4..2e-3).contains(&in_energy), "{in_energy:e}");

    let point = [0.31, 0.62];
    let for_goal = problem.solve(Fem::default().goal_tolerance(Goal::point(point), 1e-5))?;
    assert!((for_goal.at(point)? - problem.exact()?.at(point)?).abs() < 1e-5);
    Ok(())
}

#[test]
fn a_target_out_of_reach_gives_the_best_solution_and_the_cause() -> Result<()> {
    let plane = Wave { waves: 5.0 }.on(&Mesh::<2>::unit_cube(2)?)?;
    let cramped = unfinished(plane.solve(Fem::degree(1).accuracy(1e-8).memory_limit(10 << 20)));
    assert_eq!(cramped.cause(), Cause::SizeLimit);
    assert!(cramped.to_string().contains("`memory_limit`") && truth(&cramped.solution::<2>()?)? < 0.01, "{cramped}");

    let line = Mesh::<1>::unit_cube(4)?;
    let rounded = unfinished(Wave { waves: 5.0 }.on(&line)?.solve(Fem::degree(5).accuracy(1e-17)));
    assert!(rounded.cause() == Cause::Stalled && rounded.to_string().contains("rounding"), "{rounded}");

    let hurried = unfinished(Cooling.on(&line)?.solve(Fem::default().time_steps(1).accuracy(1e-8)));
    assert!(hurried.cause() == Cause::Stalled && hurried.to_string().contains("`time_steps`"), "{hurried}");

    let narrow = unfinished(plane.solve(small().network(Network::mlp([3])).accuracy(1e-6)));
    assert_knows(&narrow.solution::<2>()?, truth(&narrow.solution::<2>()?)?);
    let coarse = unfinished(plane.solve(Ivpinn::degree(2).accuracy(1e-6)));
    assert_eq!(coarse.cause(), Cause::MeshTooCoarse);
    Ok(())
}

#[test]
fn networks_train_to_an_accuracy() -> Result<()> {
    let method = || small().optimizer(GaussNewton::new(200));
    assert_reaches(&Cooling.on(&Cuboid::<1>::unit())?.solve(method().accuracy(1e-5))?, 1e-5);
    assert_reaches(&Wave { waves: 2.0 }.on(&Ball::new([0.0; 2], 1.0)?)?.solve(method().accuracy(1e-4))?, 1e-4);
    let on_mesh = Wave { waves: 6.0 }.on(&Mesh::<1>::unit_cube(32)?)?;
    assert_reaches(&on_mesh.solve(Ivpinn::default().network(Network::mlp([10, 10])).accuracy(1e-4))?, 1e-4);
    assert_reaches(&on_mesh.solve(Vpinn::default().network(Network::mlp([10, 10])).accuracy(1e-3))?, 1e-3);
    assert_reaches(&on_mesh.solve(PinnDg::default().network(Network::mlp([10, 10])).accuracy(1e-2))?, 1e-2);
    Ok(())
}

#[test]
fn targets_that_make_no_sense_are_refused() -> Result<()> {
    let line = Mesh::<1>::unit_cube(4)?;
    let problem = Wave { waves: 1.0 }.on(&line)?;
    for target in [0.0, -1.0, f64::NAN] {
        assert_refused(problem.solve(Fem::default().accuracy(target)), &["the accuracy"]);
        assert_refused(problem.solve(small().accuracy(target)), &["the accuracy"]);
    }
    assert_refused(problem.solve(Fem::default().accuracy(1e-3).memory_limit(10)), &["`memory_limit`", "10"]);
    assert_refused(problem.solve(Fem::default().accuracy(1e-3).two_grid(&line)), &["`two_grid`"]);
    assert_refused(problem.adapt(Fem::default().accuracy(1e-3), Adaptivity::default()), &["`solve`"]);
    assert_refused(Cooling.on(&line)?.solve(Fem::default().tolerance(1e-3)), &["in time", "`accuracy`"]);
    Ok(())
}

#[test]
fn an_energy_is_minimised_to_an_accuracy() -> Result<()> {
    pde! { struct Sag; unknown u; exact u = x * (1 - x^3); energy dx(u)^2 / 2 - 12 * x^2 * u; on boundary: u = 0; }
    let solution = Sag.on(&Cuboid::<1>::unit())?.solve(DeepRitz::default().accuracy(1e-5))?;
    assert!(solution.report().stop() == residuum::Stop::ToleranceMet && solution.report().relative_error()?.l2 <= 1e-5);
    Ok(())
}
