//! Integrals in equations, conditions and constraints.

use std::f64::consts::PI;

use approx::assert_relative_eq;
use residuum::Result;
use residuum::prelude::*;

use crate::support::{assert_refused, assert_solved, brief};

pde! {
    /// A density that is far from the middle, where it has all but vanished.
    struct Trapped { width: f64 }
    unknown p;
    let bell = exp(-norm(position - vector(i, 0.2))^2 / width^2);
    exact p = bell / integral(bell);
    div(grad(p) + 2 * (position - vector(i, 0.2)) / width^2 * p) = 0;
    integral(p) = 1;
}

#[test]
fn a_constraint_fixes_the_size_of_a_density() -> Result<()> {
    let narrow = Trapped { width: 0.04 }.on(&Mesh::<1>::unit_cube(100)?)?;
    let solution = narrow.solve(Fem::degree(3))?;
    assert_relative_eq!(solution.at([0.2])?, 1.0 / (0.04 * PI.sqrt()), max_relative = 1e-4);
    assert_solved(&narrow, &solution, 1e-4);
    let wide = Trapped { width: 0.7 }.on(&Mesh::<2>::unit_cube(4)?)?;
    assert_solved(&wide, &wide.solve(Fem::degree(3))?, 2e-4);
    assert_solved(&wide, &wide.solve(brief())?, 1e-3);
    Ok(())
}

pde! {
    /// Kirchhoff's membrane, which stiffens as it stretches, over a spring that feels a region and a side.
    struct Membrane;
    unknown u;
    exact u = sin(1 + x) * exp(y);
    -(1 + integral(norm(grad(u))^2)) * lap(u) + x * integral("patch", u) = manufactured;
    on "right": flux(u) + integral("top" | "bottom", u * n[1]) = manufactured;
    on rest: u = manufactured;
}

pde! {
    /// Only the integral fixes the level.
    struct Level;
    unknown u;
    exact u = 2 + cos(pi * x);
    -lap(u) + integral(u) = 2 + pi^2 * cos(pi * x);
}

#[test]
fn integrals_within_equations_are_solved_for() -> Result<()> {
    let problem = Membrane.on(&Mesh::<2>::unit_cube(4)?.with_region("patch", |[x, _]| x < 0.5)?)?;
    let solution = problem.solve(Fem::degree(3))?;
    assert!(solution.report().history().len() < 10, "Newton's method has its whole Jacobian");
    assert_solved(&problem, &solution, 1e-5);
    assert_solved(&problem, &problem.solve(brief())?, 1e-4);
    let problem = Level.on(&Mesh::<1>::unit_cube(8)?)?;
    assert_solved(&problem, &problem.solve(Fem::degree(3))?, 1e-4);
    assert_solved(&problem, &problem.solve(brief())?, 1e-5);
    Ok(())
}

pde! {
    /// The mean follows the logistic law, and the rest decays besides.
    struct Crowd;
    unknown u;
    time t in 0..2;
    exact u = (1 + exp(-t) * cos(pi * x)) / (1 + exp(-t));
    dt(u) = lap(u) / pi^2 + u * (1 - integral(u));
    initial u = manufactured;
}

pde! {
    /// A potential whose level follows the time.
    struct Grounded;
    unknown u, v;
    time t in 0..1;
    exact u = exp(-t) * cos(pi * x), v = exp(-t) * cos(pi * x) / pi^2 + t^2;
    dt(u) + 50 * integral(dt(u)) = lap(u) / pi^2;
    -lap(v) = u;
    initial u = manufactured;
    integral(boundary, v) = 2 * t^2;
}

#[test]
fn integrals_follow_the_time() -> Result<()> {
    let mesh = Mesh::<1>::unit_cube(8)?;
    let problem = Crowd.on(&mesh)?;
    assert_solved(&problem, &problem.solve(Fem::degree(3))?, 1e-4);
    assert_solved(&problem, &problem.solve(brief())?, 1e-3);
    assert!(Grounded.on(&mesh)?.solve(Fem::degree(3))?.report().relative_error()?.l2 < 1e-4);
    Ok(())
}

#[test]
fn a_constraint_determines_an_inferred_number() -> Result<()> {
    pde! { struct Pipe; unknown w; infer drop; -lap(w) = drop; on boundary: w = 0; integral(w) = 1; }
    let solution = Pipe.on(&Cuboid::<1>::unit())?.solve(brief())?;
    assert_relative_eq!(solution.part("drop")?.at([0.5])?, 12.0, max_relative = 1e-5);
    Ok(())
}

#[test]
fn a_constraint_too_many_is_refused() -> Result<()> {
    pde! { struct Held; unknown u; -lap(u) = 1; on boundary: u = 0; integral(u) = 5; }
    pde! { struct Lost; unknown u; -lap(u) + u = integral("nowhere", u); }
    let mesh = Mesh::<2>::unit_cube(4)?;
    assert_refused(Held.on(&mesh)?.solve(Fem::default()), &["one condition too many", "integral of `u`"]);
    assert!(Held.on(&mesh)?.solve(brief())?.report().accuracy()?.relative > 0.05);
    assert_refused(Lost.on(&mesh), &["nowhere"]);
    assert_refused(Level.on(&mesh)?.solve(Ivpinn::default()), &["an integral", "`Fem` and `Pinn`"]);
    Ok(())
}

#[test]
fn constraints_hold_the_rigid_motions_of_a_body() -> Result<()> {
    pde! {
        struct Plane; unknown v: vector; exact v = [x - 0.5, 0]; div(sym(grad(v))) = 0; on "left" | "right": flux(v) = n;
        integral(v[0]) = 0; integral(v[1]) = 0; integral(curl(v)) = 0;
    }
    pde! {
        struct Beam; unknown w; exact w = x^4 - 2 * x^3 + x; lap(lap(w)) = 24;
        on boundary: moment(w) = 0, flux(w) = -12; integral(w) = 0.2; integral(x * w) = 0.1;
    }
    assert!(Plane.on(&Mesh::<2>::unit_cube(4)?)?.solve(Fem::default())?.report().relative_error()?.l2 < 1e-10);
    assert!(Beam.on(&Mesh::<1>::unit_cube(8)?)?.solve(Fem::default())?.report().relative_error()?.l2 < 1e-8);
    Ok(())
}

#[test]
fn a_constraint_on_what_evolves_has_to_follow_from_the_equations() -> Result<()> {
    pde! {
        struct Spreading { gain: f64 } unknown p; time t in 0..1; exact p = 1 + exp(-t) * cos(pi * x);
        dt(p) = lap(p) / pi^2; initial p = manufactured; integral(p) = 1 + gain * t;
    }
    pde! { struct Fading; unknown h: complex; time t in 0..1; dt(h) = i * lap(h) - h; initial h = 1; integral(abs(h)^2) = 1; }
    let mesh = Mesh::<1>::unit_cube(8)?;
    let problem = Spreading { gain: 0.0 }.on(&mesh)?;
    assert_solved(&problem, &problem.solve(Fem::default())?, 1e-3);
    assert_refused(Spreading { gain: 1.0 }.on(&mesh)?.solve(Fem::default()), &["one condition too many", "1.000e0"]);
    assert_refused(Fading.on(&mesh)?.solve(Fem::default()), &["one condition too many"]);
    Ok(())
}
