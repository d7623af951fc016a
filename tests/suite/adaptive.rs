//! Marking, the adaptive loop, and points added by the residual.

use std::ops::ControlFlow;

use proptest::prelude::*;
use residuum::prelude::*;
use residuum::{Adapted, Error, Indicators, Stop};

use crate::support::{assert_refused, seeded};

pde! {
    struct Corner;
    unknown u;
    exact u = (x^2 + y^2)^(1/3) * cos(2/3 * atan2(x - y, -x - y));
    -lap(u) = 0;
    on boundary: u = manufactured;
}

pde! {
    struct Front { steepness: f64 }
    unknown u;
    exact u = tanh(steepness * (x - 0.3));
    -lap(u) + u^3 = manufactured;
    on boundary: u = manufactured;
}

fn limit(unknowns: usize) -> Adaptivity {
    Adaptivity::default().unknowns(unknowns)
}

fn error<const D: usize>(solution: &Solution<D>) -> f64 {
    solution.report().error().unwrap().h1
}

/// Keeps something of each mesh's result.
fn record<T, const D: usize>(
    out: &mut Vec<T>,
    of: impl Fn(&Adapted<D>) -> T,
) -> impl FnMut(&Adapted<D>) -> ControlFlow<()> {
    move |adapted| {
        out.push(of(adapted));
        ControlFlow::Continue(())
    }
}

fn indicators(steepness: f64) -> Indicators<2> {
    let mesh = Mesh::unit_cube(5).unwrap();
    let problem = Front { steepness }.on(&mesh).unwrap();
    problem.estimate(&Field::scalar(&mesh, move |[x, y]| steepness * x * y), Residual::default()).unwrap().indicators()
}

proptest! {
    #![proptest_config(seeded(32))]
    #[test]
    fn marking_takes_the_fewest_cells_that_reach_the_fraction(steepness in 0.1..30.0, fraction in 1e-3..1.0) {
        let indicators = indicators(steepness);
        let (values, marked) = (indicators.values(), indicators.mark(fraction).unwrap());
        let least = marked.iter().map(|&cell| values[cell]).fold(f64::INFINITY, f64::min);
        let (sum, wanted) = (marked.iter().map(|&cell| values[cell]).sum::<f64>(), fraction * values.iter().sum::<f64>());
        prop_assert!(sum >= wanted && sum - least < wanted);
        prop_assert!((0..values.len()).all(|cell| marked.contains(&cell) || values[cell] <= least));
    }
}

#[test]
fn marking_has_its_limits() {
    let counts = [1e-300, 1.0].map(|fraction| indicators(3.0).mark(fraction).unwrap().len());
    assert_eq!((counts, indicators(0.0).mark(1.0).unwrap()), ([1, 50], vec![]));
    for fraction in [0.0, 1.5, f64::NAN] {
        assert_refused(indicators(3.0).mark(fraction), &["fraction", "at most 1"]);
    }
}

#[test]
fn indicators_are_written_and_drawn() {
    let folder = tempfile::tempdir().unwrap();
    let read = |name| std::fs::read_to_string(folder.path().join(name)).unwrap();
    for (steepness, title) in [(3.0, "log₁₀ of each cell"), (0.0, "each cell")] {
        indicators(steepness).write_vtu(folder.path().join("shares.vtu")).unwrap();
        indicators(steepness).plot(folder.path().join("shares.svg")).unwrap();
        assert!(read("shares.vtu").split_once("<CellData>").unwrap().1.contains(r#"Name="indicator""#));
        assert!(read("shares.svg").contains(title));
    }
}

#[test]
fn adapted_elements_regain_their_rate_at_a_corner() {
    let problem = Corner.on(&Mesh::l_shape(1).unwrap()).unwrap();
    for degree in [1, 2, 3] {
        let mut errors = Vec::new();
        let adapted = problem.adapt_with(Fem::degree(degree), limit(4000), record(&mut errors, |a| error(a))).unwrap();
        let (history, last) = (adapted.levels(), errors.len() - 1);
        assert_eq!(
            (history[last].unknowns, history[last].cells),
            (adapted.report().unknowns(), adapted.mesh().cell_count())
        );
        assert!((2500..=4000).contains(&history[last].unknowns));
        let first = history.partition_point(|level| level.unknowns < 900);
        let growth = history[last].unknowns as f64 / history[first].unknowns as f64;
        for fall in [errors[first] / errors[last], history[first].estimate / history[last].estimate] {
            assert!((0.9..1.3).contains(&(fall.log(growth) / (degree as f64 / 2.0))), "{degree}: {}", fall.log(growth));
        }
    }
}

#[test]
fn adapting_beats_uniform_refinement_in_three_dimensions() {
    pde! {
        struct Spike;
        unknown u;
        exact u = (0.001 + sum(i, x[i]^2))^0.25;
        -lap(u) = manufactured;
        on "right": u = manufactured;
        on rest: flux(u) = manufactured;
    }
    let on_grid = |n| Spike.on(&Mesh::<3>::unit_cube(n).unwrap()).unwrap();
    let adapted = on_grid(1).adapt(Fem::degree(2), limit(729)).unwrap();
    assert!(1.5 * error(&adapted) < error(&on_grid(4).solve(Fem::degree(2)).unwrap()));
}

#[test]
fn a_system_is_adapted() {
    pde! {
        struct Jet;
        unknown v: vector, p;
        let r = sqrt((x + 0.02)^2 + (y + 0.02)^2);
        exact v = [y + 0.02, -x - 0.02] / r, p = x;
        -lap(v) + grad(p) = manufactured;
        div(v) = 0;
        on "right": flux(v) = manufactured;
        on rest: v = manufactured;
    }
    let on_grid = |n| Jet.on(&Mesh::<2>::unit_cube(n).unwrap()).unwrap();
    let uniform = on_grid(10).solve(Fem::degree(2)).unwrap();
    let adapted = on_grid(2).adapt(Fem::degree(2), limit(uniform.report().unknowns())).unwrap();
    let miss =
        |flow: &Field<2>| flow.part("v").unwrap().distance(&on_grid(1).exact().unwrap().part("v").unwrap()).unwrap().h1;
    assert!(3.0 * miss(&adapted) < miss(&uniform));
}

#[test]
fn newton_starts_from_the_last_solution() {
    let front = Front { steepness: 30.0 };
    let problem = front.on(&Mesh::<1>::unit_cube(8).unwrap()).unwrap();
    let adapted = problem.adapt(Fem::degree(2), Adaptivity::default().tolerance(1e-3)).unwrap();
    let [.., before, last] = adapted.levels() else { panic!("no refinement") };
    assert!(error(&adapted) < last.estimate && last.estimate <= 1e-3 && before.estimate > 1e-3);
    let cold = front.on(adapted.mesh()).unwrap().solve(Fem::degree(2)).unwrap();
    assert!(adapted.report().iterations() == 1 && cold.report().iterations() > 1);
    assert!(adapted.distance(&cold).unwrap().h1 < 1e-8);
}

#[test]
fn a_network_starts_from_the_last_weights() {
    let (front, method) = (Front { steepness: 15.0 }, Ivpinn::degree(2).network(Network::mlp([10, 10])));
    let (method, mut errors) = (method.optimizer(GaussNewton::new(40)), Vec::new());
    let problem = front.on(&Mesh::<1>::unit_cube(6).unwrap()).unwrap();
    let adapted = problem.adapt_with(method.clone(), limit(60), record(&mut errors, |a| error(a))).unwrap();
    assert!(error(&adapted) < 0.05 * errors[0] && error(&adapted) < adapted.estimate().total());
    let cold = front.on(adapted.mesh()).unwrap().solve(method).unwrap();
    let [warm, cold] = [&*adapted, &cold].map(|solution| solution.report().history()[0].loss);
    assert!(warm < 1e-3 * cold, "{warm} and {cold}");
}

#[test]
fn a_mesh_is_refined_until_a_network_meets_its_tolerance() {
    let problem = Corner.on(&Mesh::l_shape(1).unwrap()).unwrap();
    let method = Ivpinn::degree(2).network(Network::mlp([12, 12])).tolerance(0.15);
    let adapted = problem.adapt(method.clone(), limit(400)).unwrap();
    assert!(adapted.levels().len() > 1 && adapted.report().stop() == Stop::ToleranceMet && error(&adapted) < 0.15);
    assert_refused(problem.adapt(method, limit(25)), &["too coarse", "more than 25 unknowns"]);
}

#[test]
fn the_loop_ends_at_each_limit_and_loses_nothing() {
    let problem = Corner.on(&Mesh::l_shape(1).unwrap()).unwrap();
    let adapt = |options| problem.adapt(Fem::degree(1), options);
    assert_eq!(adapt(Adaptivity::default().refinements(3)).unwrap().levels().len(), 4);
    assert_eq!(problem.adapt_with(Fem::degree(1), limit(99), |_| ControlFlow::Break(())).unwrap().levels().len(), 1);

    let Err(Error::Unfinished(unfinished)) = adapt(limit(99).tolerance(1e-9)) else { panic!("not refused") };
    assert!(unfinished.to_string().contains("more than 99 unknowns"), "{unfinished}");
    assert_eq!(error(&unfinished.solution::<2>().unwrap()), error(&adapt(limit(99)).unwrap()));

    assert_refused(adapt(limit(7)), &["limit on unknowns is 7", "8"]);
    assert_refused(adapt(limit(99).fraction(0.0)), &["fraction"]);
    assert_refused(adapt(limit(99).tolerance(f64::NAN)), &["tolerance is NaN"]);
}

#[test]
fn points_added_by_the_residual_find_a_front() {
    let problem = Front { steepness: 60.0 }.on(&Cuboid::<1>::unit()).unwrap();
    for seed in 0..3 {
        let method = Pinn::default().network(Network::mlp([12, 12])).seed(seed);
        let even = problem.solve(method.clone().points(Points::sobol(64)).optimizer(GaussNewton::new(300))).unwrap();
        let method = method.points(Points::sobol(32)).optimizer(GaussNewton::new(60));
        let refined = problem.solve(method.refine_points(4, 8)).unwrap();
        assert!(5.0 * error(&refined) < error(&even), "{} and {}", error(&refined), error(&even));
    }
    assert_refused(problem.solve(Pinn::default().refine_points(2, 0)), &["points added", "is 0"]);
    assert_refused(problem.solve(Pinn::default().refine_points(usize::MAX, 9)), &["rounds"]);
    assert_refused(problem.solve(Pinn::default().resample().refine_points(2, 9)), &["`resample`"]);
}
