//! The dual weighted residual, against goals that are known.

use std::f64::consts::{E, PI};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use residuum::prelude::*;
use residuum::{GoalEstimate, Result};

use crate::support::assert_refused;

pde! {
    struct Torsion;
    unknown u;
    -lap(u) = 1;
    on boundary: u = 0;
}

pde! {
    struct Transport { wind: f64, cubic: f64 }
    unknown u;
    exact u = exp(x) * sin(2 * y);
    -div((1 + x * y) * grad(u)) + wind * (dx(u) + 2 * dy(u)) + cubic * u^3 = manufactured;
    on "right": flux(u) + 3 * u = manufactured;
    on rest: u = manufactured;
}

pde! {
    struct Stokes;
    unknown v: vector, p;
    let profile = cos(pi / 2 * (x^2 + y^2));
    exact v = profile * [y, -x], p = 4 * profile;
    -lap(v) + grad(p) = manufactured;
    div(v) = 0;
    on boundary: v = manufactured;
}

#[track_caller]
fn assert_effective<const D: usize>(estimate: &GoalEstimate<D>, truth: f64, slack: f64) {
    let effectivity = estimate.error / (truth - estimate.value);
    assert!((effectivity - 1.0).abs() < slack, "the effectivity is {effectivity} for {estimate:?}");
}

/// Each kind of goal, with its value for the solution of `Transport`.
fn goals() -> [(Goal, f64); 6] {
    let across = (1.0 - 2_f64.cos()) / 2.0;
    [
        (Goal::point([0.3, 0.6]), 0.3_f64.exp() * 1.2_f64.sin()),
        (Goal::integral(), (E - 1.0) * across),
        (Goal::region("half"), (E.sqrt() - 1.0) * across),
        (Goal::side("right"), E * across),
        (Goal::side("top"), (E - 1.0) * 2_f64.sin()),
        (Goal::segment([0.0, 0.0], [1.0, 0.5]), 1.25_f64.sqrt() * (E * (1_f64.sin() - 1_f64.cos()) + 1.0) / 2.0),
    ]
}

#[test]
fn every_goal_is_estimated_for_every_kind_of_equation_and_field() -> Result<()> {
    let mesh = Mesh::<2>::unit_cube(8)?.with_region("half", |[x, _]| x < 0.5)?;
    // It misses the Dirichlet data too.
    let smooth = Field::scalar(&mesh, |[x, y]| x.exp() * (2.0 * y).sin() + 1e-3 * (1.0 + (3.0 * x + y * y).sin()));
    for (wind, cubic) in [(0.0, 0.0), (6.0, 0.0), (6.0, 2.0)] {
        let problem = Transport { wind, cubic }.on(&mesh)?;
        let elements = problem.solve(Fem::degree(1))?;
        for (goal, truth) in goals() {
            assert_effective(&problem.estimate(&smooth, &goal)?, truth, 0.005);
            assert_effective(&problem.estimate(&elements, &goal)?, truth, 0.05);
        }
    }
    Ok(())
}

#[test]
fn the_corrected_goals_of_the_l_shape_are_the_reference_values() -> Result<()> {
    let mesh = Mesh::l_shape(16)?;
    let (problem, zero) = (Torsion.on(&mesh)?, Field::scalar(&mesh, |_| 0.0));
    for (goal, truth) in [(Goal::point([0.5, -0.5]), 0.102_362_2), (Goal::integral(), 0.214_075_8)] {
        let estimate = problem.estimate(&zero, goal)?;
        assert!(estimate.value == 0.0 && (estimate.corrected() - truth).abs() < 5e-5, "{estimate:?}");
    }
    Ok(())
}

#[test]
fn indicators_sum_to_the_error_and_peak_at_the_corner() -> Result<()> {
    let mesh = Mesh::l_shape(8)?;
    let problem = Torsion.on(&mesh)?;
    let estimate = problem.estimate(&*problem.solve(Fem::degree(2))?, Goal::integral())?;
    let shares = estimate.indicators.values();
    assert!((shares.iter().sum::<f64>() / estimate.error - 1.0).abs() < 1e-10);
    let (vertices, cells): (Vec<_>, Vec<_>) = (mesh.vertices().collect(), mesh.cells().collect());
    for cell in estimate.indicators.mark(0.5)? {
        assert!(cells[cell].iter().any(|&vertex| vertices[vertex][0].hypot(vertices[vertex][1]) < 0.2));
    }
    Ok(())
}

#[test]
fn stokes_goals_are_estimated_by_both_pairs() -> Result<()> {
    let mesh = Mesh::disc([0.0, 0.0], 1.0, 0.1)?;
    let (problem, goal) = (Stokes.on(&mesh)?, Goal::segment([0.0, 0.0], [1.0, 0.0]).of("v[1]"));
    let velocity = Field::vector(&mesh, |[x, y]| {
        let profile = (PI / 2.0 * (x * x + y * y)).cos();
        [profile * y + 0.05 * x * y, -profile * x + 0.1 * (1.0 + x * x)]
    });
    let field = velocity.named("v")?.and(&Field::scalar(&mesh, |[x, _]| 3.0 + x).named("p")?)?;
    assert_effective(&problem.estimate(&field, goal.clone().degree(2))?, -1.0 / PI, 0.01);
    assert_effective(&problem.estimate(&field, goal.degree(1).stabilised())?, -1.0 / PI, 0.1);
    // The pressure floats, so the level of the field is part of its error.
    let truth = problem.exact()?.part("p")?.at([0.25, 0.1])?;
    assert_effective(&problem.estimate(&field, Goal::point([0.25, 0.1]).of("p").degree(3))?, truth, 0.01);
    Ok(())
}

fn check_shapes<const D: usize>() -> Result<()> {
    pde! {
        struct Cosines;
        unknown u;
        exact u = prod(i, cos(x[i]));
        -lap(u) + dx(u) = manufactured;
        on boundary: u = manufactured;
    }
    let wrong = |x: [f64; D]| x.iter().map(|x| x.cos()).product::<f64>() + 1e-4 * (2.0 + x[0] * x[0]);
    let (cube, ball) = (Cuboid::<D>::unit(), Ball::new([0.0; D], 1.0)?);
    let estimate = Cosines.on(&cube)?.estimate(&Field::scalar(&cube, wrong), Goal::integral())?;
    assert_effective(&estimate, 1_f64.sin().powi(D as i32), 0.001);
    let radius = Goal::segment([0.0; D], std::array::from_fn(|axis| f64::from(axis == 0)));
    assert_effective(&Cosines.on(&ball)?.estimate(&Field::scalar(&ball, wrong), radius)?, 1_f64.sin(), 0.05);
    Ok(())
}

#[test]
fn boxes_and_balls_need_no_mesh() -> Result<()> {
    check_shapes::<1>().and(check_shapes::<2>()).and(check_shapes::<3>())
}

#[test]
fn the_adjoint_on_a_box_is_richer_than_a_field_from_a_mesh() -> Result<()> {
    let elements = Torsion.on(&Mesh::<2>::unit_cube(8)?)?.solve(Fem::degree(4))?;
    let estimate = Torsion.on(&Cuboid::<2>::unit())?.estimate(&elements, Goal::integral())?;
    assert_effective(&estimate, 0.035_144_253_738_8, 0.1);
    Ok(())
}

#[test]
fn a_linear_adjoint_is_solved_once_and_only_for_its_own_problem() -> Result<()> {
    pde! {
        struct Counted { k: Function }
        unknown u;
        -div(k * grad(u)) = 2;
        on boundary: u = 0;
    }
    let (mesh, calls) = (Mesh::<1>::unit_cube(16)?, Arc::new(AtomicUsize::new(0)));
    let counter = calls.clone();
    let k = Function::new(move |[_]| 1.0 + 0.0 * counter.fetch_add(1, Ordering::Relaxed) as f64);
    let (problem, goal, zero) = (Counted { k }.on(&mesh)?, Goal::point([0.5]), Field::scalar(&mesh, |_| 0.0));
    calls.store(0, Ordering::Relaxed);
    let count = || problem.estimate(&zero, &goal).map(|estimate| (estimate.error, calls.swap(0, Ordering::Relaxed)));
    let (first, second) = (count()?, count()?);
    assert!(first.0 == second.0 && (first.0 - 0.25).abs() < 1e-12 && 2 * second.1 == first.1);
    assert!((Torsion.on(&mesh)?.estimate(&zero, &goal)?.error - 0.125).abs() < 1e-12);
    Ok(())
}

#[test]
fn goals_that_do_not_fit_are_refused() -> Result<()> {
    let problem = Torsion.on(&Mesh::l_shape(2)?)?;
    let solution = problem.solve(Fem::degree(2))?;
    for (goal, words) in [
        (Goal::integral().degree(2), ["from 3", "the field has degree 2"]),
        (Goal::integral().degree(usize::MAX), ["degree", "to 10"]),
        (Goal::point([0.5, 0.5]), ["[0.5, 0.5]", "outside"]),
        (Goal::point([f64::NAN, 0.0]), ["NaN", "outside"]),
        (Goal::point([0.5]), ["dimension", "must be 2"]),
        (Goal::segment([-0.2, 0.9], [0.9, -0.2]), ["point", "outside"]),
        (Goal::segment([-0.5, 0.0], [-0.5, 0.0]), ["segment", "its start"]),
        (Goal::side("lid"), ["lid", "notch"]),
        (Goal::integral().of("w"), ["`w`", "`u`"]),
        (Goal::integral().of("u[0]"), ["`u[0]`", "one of `u`"]),
    ] {
        assert_refused(problem.estimate(&solution, goal), &words);
    }
    let flow = Stokes.on(&Mesh::<2>::unit_cube(2)?)?;
    for (goal, word) in [
        (Goal::integral(), "not set"),
        (Goal::integral().of("v"), "one of `v[0]`, `v[1]`, `p`"),
        (Goal::integral().of("v[2]"), "is `v[2]`"),
        (Goal::integral().of("p").degree(1), "from 2"),
    ] {
        assert_refused(flow.estimate(&flow.exact()?, goal), &[word]);
    }
    Ok(())
}

#[test]
fn an_adjoint_that_is_large_enough_for_multigrid_is_right() -> residuum::Result<()> {
    pde! { struct Sine; unknown u; -lap(u) = 2 * pi^2 * sin(pi * x) * sin(pi * y); on boundary: u = 0; }
    let problem = Sine.on(&Mesh::<2>::unit_cube(90)?)?;
    let estimate = problem.estimate(&*problem.solve(Fem::degree(1))?, Goal::integral().degree(3))?;
    let error = 4.0 / std::f64::consts::PI.powi(2) - estimate.value;
    assert!((estimate.error / error - 1.0).abs() < 1e-3, "{} for {error}", estimate.error);
    Ok(())
}
