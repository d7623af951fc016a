//! Equations of the third and fourth order.

use approx::assert_relative_eq;
use residuum::prelude::*;
use residuum::{Csg, Result, Solid};

use crate::support::{assert_refused, assert_solved, brief, rate};

pde! {
    struct Clamped;
    unknown u;
    exact u = prod(i, sin(1 + 2 * x[i]));
    lap(lap(u)) = manufactured;
    on boundary: u = manufactured, dot(grad(u), n) = manufactured;
}

pde! {
    /// A plate of varying thickness, with an edge of each kind. It is not twisted at its free corner, where that
    /// would take a force.
    struct Plate;
    unknown w;
    exact w = exp(y / 2) * cos(2 * x - 2);
    let M = (1 + x * y) * (0.7 * grad(grad(w)) + 0.3 * lap(w) * I);
    div(div(M)) = manufactured;
    on "left": w = manufactured, dx(w) = manufactured;
    on "bottom": w = manufactured, moment(w) = manufactured;
    on "top": dy(w) = manufactured, flux(w) = manufactured;
    on "right": moment(w) = manufactured, flux(w) = manufactured;
}

#[test]
fn the_error_of_elements_falls_at_the_optimal_rate() -> Result<()> {
    for (degree, expected) in [(2, 2.0), (3, 4.0), (4, 5.0)] {
        let found = rate(&Clamped, &Mesh::<2>::unit_cube(if degree == 2 { 16 } else { 6 })?, &Fem::degree(degree))?;
        assert!(found > expected - 0.35, "degree {degree} has the rate {found}");
    }
    assert!(rate(&Clamped, &Mesh::<1>::unit_cube(8)?, &Fem::degree(3))? > 3.8);
    assert!(rate(&Clamped, &Mesh::<3>::unit_cube(2)?, &Fem::degree(3))? > 2.8);
    Ok(())
}

#[test]
fn a_clamped_plate_is_solved_by_both_methods() -> Result<()> {
    let problem = Clamped.on(&Mesh::<2>::unit_cube(4)?)?;
    let solution = problem.solve(Fem::default())?;
    assert!(solution.report().to_string().contains("degree 4"));
    assert_solved(&problem, &solution, 2e-5);
    assert_solved(&problem, &problem.solve(brief())?, 1e-4);
    let disc = Clamped.on(&Ball::new([0.0, 0.0], 0.5)?)?;
    assert_solved(&disc, &disc.solve(brief())?, 1e-4);
    Ok(())
}

pde! {
    /// A square that is held on two adjacent edges and twisted by its own weight, in two spellings.
    struct Sagging;
    unknown w;
    energy 0.35 * dot(grad(grad(w)), grad(grad(w))) + 0.15 * lap(w)^2 - w;
    on "left" | "bottom": w = 0, moment(w) = 0;
    on rest: moment(w) = 0, flux(w) = 0;
}

pde! {
    struct SaggingInFull;
    unknown w;
    lap(lap(w)) = 1;
    on "left" | "bottom": w = 0, lap(w) = 0;
    on "right": dx(dx(w)) + 0.3 * dy(dy(w)) = 0, dx(dx(dx(w))) + 1.7 * dx(dy(dy(w))) = 0;
    on "top": dy(dy(w)) + 0.3 * dx(dx(w)) = 0, dy(dy(dy(w))) + 1.7 * dy(dx(dx(w))) = 0;
}

/// A force at the free corner gives `w = xy / 2(1 - ν)`, so by reciprocity the load lowers that corner by `1 / 8(1 - ν)`.
#[test]
fn a_free_corner_bears_no_force() -> Result<()> {
    let mesh = Mesh::<2>::unit_cube(4)?;
    assert_relative_eq!(Sagging.on(&mesh)?.solve(Fem::default())?.at([1.0; 2])?, 1.0 / 5.6, max_relative = 1e-6);
    assert_relative_eq!(SaggingInFull.on(&mesh)?.solve(Fem::default())?.at([1.0; 2])?, 1.0 / 5.6, max_relative = 1e-3);
    assert_relative_eq!(Sagging.on(&mesh)?.solve(brief())?.at([1.0; 2])?, 1.0 / 5.6, max_relative = 1e-2);
    assert_relative_eq!(
        SaggingInFull.on(&Cuboid::<2>::unit())?.solve(brief())?.at([1.0; 2])?,
        1.0 / 5.6,
        max_relative = 1e-2
    );
    Ok(())
}

pde! {
    /// The singular function of a simply supported corner of 270°, which has a finite bending energy. Two Poisson
    /// problems in turn give another solution, with `r^(2/3)` in it.
    struct Notched;
    unknown u;
    let angle = atan2(x - y, -x - y) + 3 * pi / 4;
    exact u = (x^2 + y^2)^(2/3) * sin(2 * angle / 3);
    lap(lap(u)) = 0;
    on "notch": u = 0, lap(u) = 0;
    on rest: u = manufactured, lap(u) = manufactured;
}

#[test]
fn a_reentrant_corner_has_the_solution_of_finite_energy() -> Result<()> {
    let found = rate(&Notched, &Mesh::l_shape(4)?, &Fem::degree(3))?;
    assert!((0.55..1.5).contains(&found), "the rate is {found}, and should be 2/3");
    let problem = Notched.on(&Mesh::l_shape(4)?)?;
    assert_solved(&problem, &problem.solve(Fem::degree(3))?, 2e-2);
    Ok(())
}

#[test]
fn every_kind_of_edge_converges() -> Result<()> {
    let problem = Plate.on(&Mesh::<2>::unit_cube(4)?)?;
    assert_solved(&problem, &problem.solve(Fem::default())?, 1e-5);
    assert_solved(&problem, &problem.solve(brief())?, 1e-3);
    Ok(())
}

pde! {
    struct Stepped;
    unknown w;
    dx(dx(if x < 0.5 { 4 } else { 1 } * dx(dx(w)))) = 0;
    at 0: w = 0, dx(w) = 0;
    on "right": moment(w) = 0, flux(w) = 1;
}

pde! {
    struct Vibrating;
    unknown w;
    eigenvalue lambda;
    dx(dx(dx(dx(w)))) = lambda * w;
    on "left": w = 0, dx(w) = 0;
    on "right": dx(dx(w)) = 0, dx(dx(dx(w))) = 0;
}

#[test]
fn cantilevers_bend_and_vibrate_as_in_the_tables() -> Result<()> {
    let mesh = Mesh::<1>::unit_cube(10)?;
    // The deflection under a force at the tip is ∫ (1 - x)² / EI.
    assert_relative_eq!(
        Stepped.on(&mesh)?.solve(Fem::degree(3))?.at([1.0])?,
        7.0 / 96.0 + 1.0 / 24.0,
        max_relative = 1e-8
    );
    assert_refused(Stepped.on(&mesh)?.solve(brief()), &["jumps"]);
    let modes = Vibrating.on(&mesh)?.eigenpairs(2, Fem::degree(5))?;
    for (mode, root) in modes.iter().zip([1.875_104_068_712_f64, 4.694_091_132_974]) {
        assert_relative_eq!(mode.eigenvalue()?, root.powi(4), max_relative = 1e-7);
        assert!(mode.report().accuracy()?.relative < 1e-6);
    }
    Ok(())
}

pde! {
    struct Soliton;
    unknown u;
    time t in 0..0.3;
    exact u = 2 * sech(x - 4 * t)^2;
    dt(u) + 6 * u * dx(u) + dx(dx(dx(u))) = 0;
    initial u = manufactured;
    on boundary: u = manufactured;
    on "right": dx(u) = manufactured;
}

pde! {
    struct Spinodal;
    unknown c;
    time t in 0..0.1;
    exact c = exp(-t) * cos(pi * x) * cos(y) / 2;
    let potential = c^3 - c - 0.1 * lap(c);
    dt(c) - div((1 + c^2) * grad(potential)) = manufactured;
    initial c = manufactured;
    on boundary: dot(grad(c), n) = manufactured, dot(grad(potential), n) = manufactured;
}

#[test]
fn evolutions_of_the_third_and_fourth_order_are_solved() -> Result<()> {
    let mesh = Mesh::interval(-1.0, 2.0, 12)?;
    assert!(rate(&Soliton, &mesh, &Fem::degree(3).time_tolerance(1e-8))? > 3.6);
    let problem = Soliton.on(&mesh)?;
    assert_solved(&problem, &problem.solve(Fem::default())?, 1e-4);
    assert_solved(&problem, &problem.solve(brief())?, 1e-2);
    let problem = Spinodal.on(&Mesh::<2>::unit_cube(3)?)?;
    assert!(problem.solve(Fem::default())?.report().relative_error()?.l2 < 1e-3);
    Ok(())
}

pde! {
    struct Blasius;
    unknown f;
    dx(dx(dx(f))) + f * dx(dx(f)) / 2 = 0;
    on "left": f = 0, dx(f) = 0;
    on "right": dx(f) = 1;
}

pde! {
    struct Curved;
    unknown u;
    exact u = sin(2 * x) + x^2;
    (1 + x) * dx(dx(dx(u))) + u = manufactured;
    on "left": dx(dx(u)) = manufactured;
    on "right": u = manufactured, dx(dx(u)) = manufactured;
}

#[test]
fn a_stationary_equation_of_the_third_order_takes_any_three_conditions() -> Result<()> {
    // The displacement thickness is 1.7207877.
    let solution = Blasius.on(&Mesh::interval(0.0, 12.0, 48)?)?.solve(Fem::default())?;
    assert_relative_eq!(12.0 - solution.at([12.0])?, 1.720_787_7, max_relative = 1e-6);
    assert!(rate(&Curved, &Mesh::<1>::unit_cube(8)?, &Fem::degree(3))? > 2.8);
    let problem = Curved.on(&Mesh::<1>::unit_cube(8)?)?;
    assert_solved(&problem, &problem.solve(Fem::default())?, 1e-4);
    assert_solved(&problem, &problem.solve(brief())?, 1e-5);
    Ok(())
}

#[test]
fn too_few_or_too_many_conditions_are_refused() -> Result<()> {
    pde! { struct Loose; unknown u; lap(lap(u)) = 1; on boundary: u = 0; }
    pde! { struct Tight; unknown u; lap(lap(u)) = 1; on boundary: u = 0, dot(grad(u), n) = 0; on "left": lap(u) = 0; }
    pde! { struct Twice; unknown u; lap(lap(u)) = 1; on boundary: u = 0; on "left": u = 1; }
    pde! {
        struct Backwards; unknown u; time t in 0..1; dt(u) + dx(dx(dx(u))) = 0; initial u = 0;
        on boundary: u = 0; on "left": dx(u) = 0;
    }
    pde! { struct Launched; unknown u; lap(lap(u)) = 24; on "left": u = 0, dx(u) = 0, lap(u) = 0, dx(lap(u)) = 0; }
    let line = Mesh::<1>::unit_cube(4)?;
    let square = Mesh::<2>::unit_cube(2)?;
    assert_refused(Loose.on(&square), &["order 4", "two conditions on each side", "has 1"]);
    assert_refused(Loose.on(&line), &["4 conditions", "has 2"]);
    assert_refused(Tight.on(&square), &["has 3 at [0.0"]);
    assert_refused(Twice.on(&square), &["overlap"]);
    assert_refused(Backwards.on(&line), &["order 3", "short waves"]);
    assert_refused(Launched.on(&line)?.solve(Fem::default()), &["elements cannot", "`Pinn`"]);
    assert_relative_eq!(Launched.on(&line)?.solve(brief())?.at([1.0])?, 1.0, max_relative = 1e-4);
    assert_refused(Clamped.on(&square)?.solve(Fem::degree(1)), &["at least 2"]);
    assert_refused(Clamped.on(&square)?.solve(Ivpinn::default()), &["beyond the second", "`Fem` and `Pinn`"]);
    Ok(())
}

pde! {
    /// A ring that is clamped inside and free outside. The moment and the shear on its edge are worked out by hand.
    struct Washer;
    unknown w;
    exact w = (x^2 + y^2)^2;
    div(div(0.7 * grad(grad(w)) + 0.3 * lap(w) * I)) = 64;
    on "hole": w = manufactured, dot(grad(w), n) = manufactured;
    on rest: moment(w) = 13.2, flux(w) = -32;
}

pde! {
    /// The same ring, held by the second and third derivatives along its radius.
    struct Spoked;
    unknown w;
    exact w = (x^2 + y^2)^2 + x^2 * y;
    lap(lap(w)) = 64;
    on "hole": w = manufactured, dot(grad(w), n) = manufactured;
    on rest: dot(n, grad(grad(w)) * n) = manufactured, sum(j, sum(k, n[j] * n[k] * dot(n, grad(partial(partial(w, j), k))))) = manufactured;
}

#[test]
fn a_free_edge_may_be_curved() -> Result<()> {
    let ring = Csg::from(Ball::new([0.0; 2], 1.0)?).difference(Csg::from(Ball::new([0.0; 2], 0.4)?).named("hole"));
    let mesh = ring.mesh(0.4)?;
    assert!(Washer.on(&mesh)?.solve(Fem::default())?.report().relative_error()?.l2 < 1e-3);
    assert!(Spoked.on(&mesh)?.solve(Fem::default())?.report().relative_error()?.l2 < 1e-2);
    assert!(Washer.on(&Solid::new(ring)?)?.solve(brief())?.report().relative_error()?.l2 < 1e-3);
    Ok(())
}

#[test]
fn a_factor_or_a_third_derivative_keeps_the_rate_at_a_free_end() -> Result<()> {
    pde! {
        struct Tapered; unknown w; exact w = sin(2 * x); (1 + x) * lap(lap(w)) + 2 * dx(lap(w)) = manufactured;
        on "left": w = 0, dx(w) = 2; on "right": lap(w) = manufactured, dx(lap(w)) = manufactured;
    }
    assert!(rate(&Tapered, &Mesh::<1>::unit_cube(4)?, &Fem::default())? > 4.5);
    Ok(())
}

#[test]
fn only_a_network_takes_a_condition_inside_for_one_at_an_end() -> Result<()> {
    pde! { struct Three; unknown u; exact u = exp(x); dx(lap(u)) = u; on boundary: u = exp(x); at 0.5: u = exp(0.5); }
    let problem = Three.on(&Mesh::<1>::unit_cube(8)?)?;
    assert_refused(problem.solve(Fem::default()), &["inside", "`Pinn`"]);
    assert!(problem.solve(brief())?.report().relative_error()?.l2 < 1e-5);
    Ok(())
}
