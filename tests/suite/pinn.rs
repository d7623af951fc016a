//! Training networks on the strong residual, and on the weak residual of their interpolant.

use std::ops::ControlFlow;

use residuum::prelude::*;
use residuum::{Domain, Error, Stop};

use crate::support::assert_refused;

fn small(iterations: usize) -> Pinn {
    Pinn::default().network(Network::mlp([9, 7])).points(Points::sobol(300)).optimizer(GaussNewton::new(iterations))
}

pde! {
    struct Smooth;
    unknown u;
    exact u = 3 + sin(1 + sum(i, (1 + i/2) * x[i]));
    -div((2 + x) * grad(u)) + u^2 = manufactured;
    on boundary: u = manufactured;
}

/// With exact Dirichlet data: an untrained network meets them at these points without being the solution, and learns it.
fn assert_lifts<const D: usize>(domain: &impl Domain<D>, on_boundary: &[[f64; D]]) -> residuum::Result<()> {
    let problem = Smooth.on(domain)?;
    let untrained = problem.solve(small(0).dirichlet(Dirichlet::Exact))?;
    for &point in on_boundary {
        assert!((untrained.at(point)? - problem.exact()?.at(point)?).abs() < 1e-11, "at {point:?}");
    }
    assert!(untrained.report().error()?.l2 > 1e-4);
    let error = problem.solve(small(40))?.report().relative_error()?;
    assert!(error.l2 < 1e-4, "{error:?}");
    Ok(())
}

#[test]
fn data_are_met_exactly_on_boxes_balls_and_convex_polygons() -> residuum::Result<()> {
    assert_lifts(&Cuboid::new([-1.0], [2.0])?, &[[-1.0], [2.0]])?;
    assert_lifts(&Mesh::rectangle([0.0, 1.0], [1.0, 1.5], [2, 2])?, &[[0.0, 1.2], [0.7, 1.5], [1.0, 1.0]])?;
    assert_lifts(&Cuboid::<3>::unit(), &[[0.0, 0.3, 0.4], [0.2, 1.0, 0.9], [0.5, 0.6, 1.0]])?;
    assert_lifts(&Ball::new([1.0, 0.0], 0.5)?, &[[1.3, 0.4], [1.0, -0.5], [0.5, 0.0]])?;
    assert_lifts(&Ball::new([0.0; 3], 0.6)?, &[[0.2, -0.4, 0.4]])?;
    let pentagon = [[0.0, 0.0], [1.0, 0.0], [1.4, 0.6], [0.6, 1.0], [0.0, 0.7]];
    assert_lifts(&Mesh::polygon(&pentagon, &[], 0.5)?, &[[0.3, 0.0], [1.2, 0.3], [0.6, 1.0], [0.3, 0.85]])
}

#[test]
fn data_that_cannot_be_lifted_get_a_penalty_or_a_reason() -> residuum::Result<()> {
    pde! { struct Lid; unknown u; -lap(u) = 0; on "top": u = 1; on rest: u = 0; }
    let l_shape = Smooth.on(&Mesh::l_shape(1)?)?;
    assert_refused(l_shape.solve(small(0).dirichlet(Dirichlet::Exact)), &["cannot be met exactly", "not a box"]);
    assert_refused(Lid.on(&Cuboid::<2>::unit())?.solve(small(0).dirichlet(Dirichlet::Exact)), &["misses them"]);
    assert!(l_shape.solve(small(60))?.report().relative_error()?.l2 < 1e-4);
    Ok(())
}

#[test]
fn flux_conditions_work_beside_exact_data() -> residuum::Result<()> {
    pde! {
        struct Mixed;
        unknown u;
        exact u = exp(x) * cos(y + x);
        -lap(u) + dx(dy(u)) / 2 = manufactured;
        on 1: u = manufactured;
        on 2: flux(u) + u^3 = manufactured;
        on rest: flux(u) = manufactured;
    }
    pde! {
        struct Slanted;
        unknown u;
        exact u = exp(x) * cos(y + x);
        -(1 + x^2) * lap(u) = manufactured;
        on "edge 1" | "edge 2": u = manufactured;
        on rest: dot(grad(u), n) = manufactured;
    }
    assert!(Mixed.on(&Cuboid::<2>::unit())?.solve(small(60))?.report().relative_error()?.l2 < 1e-4);
    let triangle = Mesh::polygon(&[[0.0, 0.0], [1.0, 0.2], [0.3, 1.0]], &[], 0.5)?;
    assert!(Slanted.on(&triangle)?.solve(small(60).dirichlet(Dirichlet::Exact))?.report().relative_error()?.l2 < 1e-4);
    Ok(())
}

#[test]
fn units_do_not_matter() -> residuum::Result<()> {
    pde! { struct Beam { length: f64 } unknown m; exact m = x * (length - x) / 2; lap(m) = -1; on boundary: m = 0; }
    for length in [6e-6, 6.0, 6000.0] {
        for dirichlet in [Dirichlet::Exact, Dirichlet::Penalty(1.0)] {
            let solution = Beam { length }.on(&Cuboid::new([0.0], [length])?)?.solve(small(60).dirichlet(dirichlet))?;
            assert!(solution.report().relative_error()?.l2 < 1e-6, "{length}: {}", solution.report());
        }
    }
    Ok(())
}

#[test]
fn a_floating_unknown_has_zero_mean() -> residuum::Result<()> {
    pde! { struct Insulated; unknown u; -lap(u) = pi^2 * cos(pi * x); }
    let solution = Insulated.on(&Cuboid::<1>::unit())?.solve(small(60))?;
    assert!((solution.at([0.0])? - 1.0).abs() < 1e-5 && solution.report().to_string().contains("zero mean"));
    Ok(())
}

#[test]
fn adam_trains_in_both_precisions_and_on_changing_points() -> residuum::Result<()> {
    let problem = Smooth.on(&Cuboid::<2>::unit())?;
    let adam = small(0).optimizer(Adam::new(800).rate(0.02).schedule(Schedule::Exponential { final_rate: 1e-3 }));
    let before = problem.solve(small(0))?.report().error()?.l2;
    for method in [adam.clone(), adam.clone().precision(Precision::F32), adam.points(Points::random(64)).resample()] {
        let solution = problem.solve(method)?;
        assert!(solution.report().error()?.l2 < before / 30.0, "{}", solution.report());
        assert_eq!((solution.report().stop(), solution.report().iterations()), (Stop::IterationLimit, 800));
    }
    Ok(())
}

#[test]
fn a_seed_gives_the_same_bits_on_any_number_of_threads() -> residuum::Result<()> {
    let problem = Smooth.on(&Mesh::<2>::unit_cube(12)?)?;
    let (network, optimizer) = (Network::mlp([20, 20]), Adam::new(3).then(GaussNewton::new(3)));
    let values = |threads: usize, seed: u64| {
        let pinn = Pinn::default().network(network.clone()).optimizer(optimizer.clone()).seed(seed);
        let ivpinn = Ivpinn::default().network(network.clone()).optimizer(optimizer.clone()).seed(seed);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| [problem.solve(pinn), problem.solve(ivpinn)].map(|s| s.unwrap().at([0.3, 0.4]).unwrap()))
    };
    assert_eq!(values(1, 7), values(3, 7));
    assert_ne!(values(1, 7), values(1, 8));
    Ok(())
}

#[test]
fn the_callback_sees_each_iteration_and_can_stop() -> residuum::Result<()> {
    let problem = Smooth.on(&Cuboid::<1>::unit())?;
    let (exact, mut seen) = (problem.exact()?, Vec::new());
    let solution = problem.solve_with(small(100), |progress| {
        seen.push(progress.record());
        let error = progress.field().unwrap().distance(&exact).unwrap().l2;
        if error < 1e-5 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    let report = solution.report();
    assert_eq!((report.stop(), report.history()), (Stop::Interrupted, &seen[..]));
    assert!(report.error()?.l2 < 1e-5 && seen.windows(2).all(|pair| pair[1].loss < pair[0].loss));
    assert!(report.to_string().contains("the callback asked to stop"));
    Ok(())
}

#[test]
fn a_nan_says_where_it_arose_and_keeps_the_best_weights() -> residuum::Result<()> {
    pde! { struct Root; unknown u; -lap(u) = sqrt(0.5 - x); on boundary: u = 0; }
    pde! { struct Logarithm; unknown u; -lap(u) + ln(u) = 0.1; on boundary: u = 1; }
    let line = Cuboid::<1>::unit();
    assert_refused(Root.on(&line)?.solve(small(5)), &["the equation for `u` is NaN at [0."]);
    let Err(Error::Unfinished(unfinished)) = Logarithm.on(&line)?.solve(small(0).optimizer(Adam::new(50).rate(1e3)))
    else {
        panic!("a step that large leaves the domain of the logarithm")
    };
    assert!(unfinished.to_string().contains("the equation for `u` is NaN at ["), "{unfinished}");
    assert!((unfinished.solution::<1>()?.at([0.5])? - 1.0).abs() < 0.1);
    Ok(())
}

#[test]
fn bad_options_are_refused() -> residuum::Result<()> {
    let problem = Smooth.on(&Cuboid::<2>::unit())?;
    assert_refused(problem.solve(small(1).points(Points::sobol(0))), &["is 0"]);
    assert_refused(problem.solve(small(1).network(Network::mlp([4, 0]))), &["is 0"]);
    assert_refused(problem.solve(small(1).optimizer(Adam::new(1).rate(-1.0))), &["learning rate is -1"]);
    assert_refused(problem.solve(small(1).dirichlet(Dirichlet::Penalty(f64::NAN))), &["penalty is NaN"]);
    Ok(())
}

#[test]
fn the_interpolated_network_finds_the_finite_element_solution() -> residuum::Result<()> {
    pde! {
        struct Composite;
        unknown u;
        -div(region { "west" => 1, _ => 5 } * grad(u)) + u^3 = 10;
        on "left": u = 1;
        on "bottom": flux(u) = 2 - u;
    }
    let problem = Composite.on(&Mesh::l_shape(2)?.with_region("west", |[x, _]| x < 0.0)?)?;
    let network = problem.solve(Ivpinn::degree(2).optimizer(GaussNewton::new(150)))?;
    assert_eq!(network.report().stop(), Stop::Converged, "{}", network.report());
    assert!(problem.solve(Fem::degree(2))?.distance(&network)?.h1 < 1e-9);
    assert_refused(problem.solve(small(1)), &["jumps between regions", "Ivpinn"]);
    Ok(())
}

#[test]
fn gauss_newton_trains_a_network_too_wide_for_its_matrices() -> residuum::Result<()> {
    pde! { struct Fit; unknown u; u = sin(3 * x); }
    let problem = Fit.on(&Cuboid::<1>::unit())?;
    let wide = small(7).network(Network::mlp([100, 100])).points(Points::sobol(14_000));
    let history = problem.solve(wide)?.report().history().to_vec();
    assert!(history[6].loss < history[0].loss / 1e3, "{history:?}");
    Ok(())
}
