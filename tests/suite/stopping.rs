//! Training to a tolerance, and the ways in which that fails.

use std::ops::ControlFlow;

use residuum::prelude::*;
use residuum::{Error, Result, Stop};

use crate::support::assert_refused;

pde! {
    struct Wave { k: f64 }
    unknown u;
    exact u = x * (1 - x) * sin(k * x + 1);
    energy dx(u)^2 / 2 + dx(dx(x * (1 - x) * sin(k * x + 1))) * u;
    on boundary: u = 0;
}

fn small() -> Network {
    Network::mlp([10, 10])
}

/// The best solution of a training that failed with these words.
#[track_caller]
fn unfinished(result: Result<Solution<1>>, words: &str) -> Solution<1> {
    let Err(Error::Unfinished(failure)) = result else { panic!("{result:?} is not unfinished") };
    assert!(failure.to_string().contains(words), "`{failure}` lacks `{words}`");
    failure.solution().unwrap()
}

#[test]
fn every_method_stops_once_its_true_error_is_within_the_tolerance() -> Result<()> {
    let problem = Wave { k: 3.0 }.on(&Mesh::<1>::unit_cube(16)?)?;
    let solutions = [
        problem.solve(Pinn::default().network(small()).tolerance(1e-3))?,
        problem.solve(DeepRitz::default().network(small()).tolerance(1e-3))?,
        problem.solve(Vpinn::default().network(small()).tolerance(1e-3))?,
        problem.solve(Ivpinn::degree(3).network(small()).tolerance(1e-3))?,
        problem.solve(PinnDg::default().network(small()).tolerance(1e-3))?,
    ];
    for report in solutions.iter().map(Solution::report) {
        let (error, (_, upper)) = (report.error()?.h1_seminorm, report.estimate()?.bounds().unwrap());
        assert!(report.stop() == Stop::ToleranceMet && error <= upper && upper <= 1e-3, "{report}");
        assert!(error > 1e-6, "it trained for too long: {report}");
    }
    Ok(())
}

#[test]
fn a_nonlinear_problem_on_a_shape_stops_by_an_estimate() -> Result<()> {
    pde! {
        struct Cubic;
        unknown u;
        exact u = sin(x + 2 * y);
        -lap(u) + dx(u) + u^3 = manufactured;
        on boundary: u = manufactured;
    }
    let (problem, method) = (Cubic.on(&Ball::new([0.0; 2], 1.0)?)?, Pinn::default().points(Points::sobol(256)));
    let solution = problem.solve(method.clone().network(small()).tolerance(1e-3))?;
    assert!(solution.report().error()?.h1_seminorm < 1e-3 && solution.report().to_string().contains("not a bound"));
    let solution = problem.solve(method.network(small()).goal_tolerance(Goal::point([0.2, 0.3]), 1e-5))?;
    assert!((solution.at([0.2, 0.3])? - 0.8_f64.sin()).abs() < 1e-5);
    Ok(())
}

#[test]
fn a_goal_error_that_passes_through_zero_does_not_stop_the_training() -> Result<()> {
    let (problem, goal) = (Wave { k: 3.0 }.on(&Cuboid::<1>::unit())?, Goal::point([0.5]));
    let (truth, limit) = (0.25 * 2.5_f64.sin(), 2e-4);
    let method = DeepRitz::default().network(small()).optimizer(Adam::new(20_000).rate(0.01));
    let mut errors = Vec::new();
    let solution = problem.solve_with(method.goal_tolerance(goal, limit), |progress| {
        errors.push(truth - progress.field().and_then(|field| field.at([0.5])).unwrap());
        ControlFlow::Continue(())
    })?;
    let crossing = errors.windows(2).position(|pair| pair[0] * pair[1] < 0.0).unwrap();
    assert!(errors[crossing..].iter().any(|error| error.abs() > 5.0 * limit));
    assert!(errors.iter().rev().step_by(25).take(3).all(|error| error.abs() <= limit));
    assert!((solution.at([0.5])? - truth).abs() <= limit && errors.len() < 20_000);
    Ok(())
}

#[test]
fn a_coarse_mesh_is_named_and_ends_the_training_early() -> Result<()> {
    let problem = Wave { k: 3.0 }.on(&Mesh::<1>::unit_cube(8)?)?;
    let floor = problem.solve(Fem::degree(1))?.report().error()?.h1_seminorm;
    let method = Ivpinn::degree(1).network(small());
    let best = unfinished(problem.solve(method.clone().tolerance(1e-4)), "the mesh is too coarse");
    assert!(best.report().error()?.h1_seminorm < 1.06 * floor && best.report().iterations() < 20);
    unfinished(problem.solve(method.goal_tolerance(Goal::integral(), 1e-6)), "the mesh is too coarse");
    Ok(())
}

#[test]
fn a_loss_of_zero_is_not_taken_for_a_small_error() -> Result<()> {
    let problem = Wave { k: 9.0 }.on(&Mesh::<1>::unit_cube(3)?)?;
    let best = unfinished(problem.solve(Vpinn::test_degree(1).network(small()).tolerance(1e-4)), "mesh is too coarse");
    assert!(best.report().error()?.h1_seminorm > 0.01);
    Ok(())
}

#[test]
fn a_small_network_is_named() -> Result<()> {
    let problem = Wave { k: 20.0 }.on(&Mesh::<1>::unit_cube(32)?)?;
    let tiny = || Network::mlp([2]);
    unfinished(problem.solve(Pinn::default().network(tiny()).tolerance(1e-3)), "the network is too small");
    let best = unfinished(problem.solve(Ivpinn::degree(5).network(tiny()).tolerance(1e-3)), "the network is too small");
    let (lower, upper) = best.report().estimate()?.bounds().unwrap();
    assert!((lower..upper).contains(&best.report().error()?.h1_seminorm));
    Ok(())
}

#[test]
fn a_callback_can_still_interrupt() -> Result<()> {
    let problem = Wave { k: 3.0 }.on(&Cuboid::<1>::unit())?;
    let solution = problem.solve_with(Pinn::default().network(small()).tolerance(1e-9), |_| ControlFlow::Break(()))?;
    assert!(solution.report().stop() == Stop::Interrupted && solution.report().to_string().contains("ended early"));
    Ok(())
}

#[test]
fn a_tolerance_that_cannot_be_measured_is_refused_before_training() -> Result<()> {
    pde! {
        struct Strong;
        unknown u;
        (1 + x) * lap(u) = 1;
        on boundary: u = 0;
    }
    let (problem, method) = (Wave { k: 3.0 }.on(&Cuboid::<1>::unit())?, || Pinn::default().network(small()));
    for limit in [0.0, -1.0, f64::NAN] {
        assert_refused(problem.solve(method().tolerance(limit)), &["the tolerance", "positive"]);
    }
    assert_refused(problem.solve(method().goal_tolerance(Goal::point([2.0]), 1e-3)), &["outside"]);
    assert_refused(Strong.on(&Cuboid::<1>::unit())?.solve(method().tolerance(1e-3)), &["weak form"]);
    assert_refused(Strong.on(&Cuboid::<4>::unit())?.solve(method().tolerance(1e-3)), &["an error estimate needs"]);
    Ok(())
}
