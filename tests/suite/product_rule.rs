//! Equations that are not in divergence form, and conditions on derivatives.

use approx::assert_relative_eq;
use residuum::Result;
use residuum::prelude::*;

use crate::support::{assert_refused, assert_solved, brief, rate};

pde! {
    /// `x` is the radius, and the axis needs no condition.
    struct Cylinder;
    unknown u;
    exact u = cos(x) * exp(y);
    dx(x * dx(u)) / x + dy(dy(u)) = manufactured;
    on "right": dx(u) + 2 * u = manufactured;
    on "bottom": 2 * u = manufactured;
    on "top": dy(u) = manufactured;
}

pde! {
    struct Skewed;
    unknown u;
    exact u = sin(x + 2 * y);
    let A = [[2 + x, y / 2], [y / 2, 1 + u^2]];
    dot(A, grad(grad(u))) - u = manufactured;
    on "right": dx(u) + 0.3 * dy(u) = manufactured;
    on rest: u = manufactured;
}

#[test]
fn the_product_rule_keeps_the_rate() -> Result<()> {
    let mesh = Mesh::<2>::unit_cube(6)?;
    assert!(rate(&Cylinder, &mesh, &Fem::degree(2))? > 2.8);
    assert!(rate(&Skewed, &mesh, &Fem::degree(2))? > 2.8);
    let problem = Cylinder.on(&mesh)?;
    assert_solved(&problem, &problem.solve(Fem::degree(2))?, 1e-4);
    assert_solved(&problem, &problem.solve(brief())?, 1e-4);
    assert!(problem.solve(Ivpinn::default().optimizer(GaussNewton::new(20)))?.report().relative_error()?.l2 < 1e-3);
    assert!(problem.solve(Fem::degree(2).accuracy(1e-6))?.report().relative_error()?.l2 < 1e-6);
    Ok(())
}

pde! {
    struct Soap;
    unknown u;
    exact u = ln(cos(y) / cos(x));
    (1 + dy(u)^2) * dx(dx(u)) - 2 * dx(u) * dy(u) * dx(dy(u)) + (1 + dx(u)^2) * dy(dy(u)) = 0;
    on boundary: u = manufactured;
}

#[test]
fn factors_may_depend_on_the_gradient() -> Result<()> {
    let problem = Soap.on(&Mesh::<2>::unit_cube(6)?)?;
    assert_solved(&problem, &problem.solve(Fem::degree(3))?, 1e-4);
    Ok(())
}

#[test]
fn a_factor_that_jumps_leaves_the_flux_continuous() -> Result<()> {
    pde! {
        struct Layers { density: Function } unknown u;
        let k = if x < 0.5 { 1 } else { 4 };
        div(k * grad(u)) / if x < 0.25 { 3 } else { 1 } * density = 0;
        on boundary: u = x;
    }
    pde! { struct Torn; unknown u; if x < 0.5 { 1 } else { 2 } * dx(dx(u)) + dy(dy(u)) = 1; on boundary: u = 0; }
    let density = Function::new(|[x]| if x < 0.75 { 1.0 } else { 5.0 });
    let problem = Layers { density }.on(&Mesh::<1>::unit_cube(4)?)?;
    assert_relative_eq!(problem.solve(Fem::degree(1))?.at([0.5])?, 0.8, max_relative = 1e-12);
    assert_refused(problem.solve(brief()), &["flux that jumps"]);
    assert_refused(Torn.on(&Mesh::<2>::unit_cube(2)?)?.solve(Fem::default()), &["jumps", "`div(..)`"]);
    Ok(())
}

#[test]
fn a_periodic_slope_is_kept_where_the_factor_is_not_periodic() -> Result<()> {
    pde! {
        struct Ring; unknown u; exact u = sin(2 * pi * x);
        -(1 + x) * lap(u) + u = manufactured; periodic "left" = "right";
    }
    assert!(Ring.on(&Mesh::<1>::unit_cube(16)?)?.solve(Fem::degree(3))?.report().relative_error()?.l2 < 1e-4);
    Ok(())
}

#[test]
fn a_drum_has_the_roots_of_bessel_s_function() -> Result<()> {
    pde! { struct Drum; unknown u; eigenvalue l; -dx(x * dx(u)) / x = l * u; on "right": u = 0; }
    let modes = Drum.on(&Mesh::<1>::unit_cube(16)?)?.eigenpairs(2, Fem::degree(4))?;
    assert_relative_eq!(modes[1].eigenvalue()?.sqrt(), 5.520_078_110_286, max_relative = 1e-8);
    Ok(())
}

#[test]
fn what_has_no_weak_form_is_refused() -> Result<()> {
    pde! { struct Along; unknown u; -lap(u) = 1; on "left": dy(u) = 0; on rest: u = 0; }
    pde! { struct Open; unknown u; (1 + x) * lap(u) = 1; on "right": u = 0; }
    pde! { struct Inflow; unknown u; x * lap(u) = 1; on "right": u = 0; }
    assert_refused(
        Along.on(&Mesh::<2>::unit_cube(2)?)?.solve(Fem::default()),
        &["\"left\"", "across the side", "`Pinn`"],
    );
    assert_refused(Open.on(&Mesh::<1>::unit_cube(2)?), &["needs a condition"]);
    assert_refused(Inflow.on(&Mesh::<1>::unit_cube(2)?), &["needs a condition"]);
    Ok(())
}

#[test]
fn a_factor_may_have_branches_that_meet() -> Result<()> {
    pde! {
        struct MatchedLayer; unknown p: complex;
        let s = 1 + i * if x > 1 { 8 * (x - 1)^2 } else { 0 };
        exact p = exp(6 * i * x - if x > 1 { 16 * (x - 1)^3 } else { 0 });
        dx(dx(p) / s) / s + 36 * p = 0;
        on "left": p = 1; on "right": p = 0;
    }
    pde! {
        struct Graded { step: f64 } unknown u; exact u = x^2 + x * y;
        if x + y < 1 { 1 } else { x + y + step } * dx(dx(u)) + (1 + norm(position)) * dy(dy(u)) = manufactured;
        on boundary: u = manufactured;
    }
    let problem = MatchedLayer.on(&Mesh::interval(0.0, 2.0, 40)?)?;
    assert_solved(&problem, &problem.solve(Fem::default())?, 1e-3);
    let mesh = Mesh::<2>::unit_cube(4)?;
    assert!(Graded { step: 0.0 }.on(&mesh)?.solve(Fem::default())?.report().relative_error()?.l2 < 1e-4);
    assert_refused(Graded { step: 1e-3 }.on(&mesh)?.solve(Fem::default()), &["jumps"]);
    Ok(())
}

#[test]
fn an_enclosed_flow_may_be_axisymmetric() -> Result<()> {
    pde! {
        struct Vessel; unknown a, w, p; exact a = x * y, w = 1 - x^2 - y^2, p = x + y;
        -dx(x * dx(a)) / x - dy(dy(a)) + a / x^2 + dx(p) = 1;
        -dx(x * dx(w)) / x - dy(dy(w)) + dy(p) = 7;
        dx(a) + a / x + dy(w) = 0;
        on boundary: a = manufactured; on "right" | "top" | "bottom": w = manufactured;
    }
    assert!(Vessel.on(&Mesh::<2>::unit_cube(3)?)?.solve(Fem::default())?.report().relative_error()?.l2 < 1e-10);
    Ok(())
}

#[test]
fn a_value_and_a_slope_at_one_end_start_an_equation() -> Result<()> {
    pde! { struct Star; unknown u; exact u = 1 / sqrt(1 + x^2 / 3); lap(u) + 2 / x * dx(u) + u^5 = 0; on "left": u = 1, dx(u) = 0; }
    pde! { struct Back; unknown u; exact u = sin(x - 1); -lap(u) = u; on "right": dot(grad(u), n) = 1, u = 0; }
    let mesh = Mesh::<1>::unit_cube(8)?;
    assert!(Star.on(&mesh)?.solve(Fem::degree(4))?.report().relative_error()?.l2 < 1e-5);
    assert!(Back.on(&mesh)?.solve(Fem::degree(4))?.report().relative_error()?.l2 < 1e-5);
    Ok(())
}

#[test]
fn conditions_that_no_solution_meets_are_refused() -> Result<()> {
    pde! { struct Pointed; unknown u; dx(x^2 * dx(u)) / x^2 = 0; on "left": dx(u) = 1; on "right": u = 0; }
    pde! { struct Cooled; unknown u; dx(x * dx(u)) / x + dy(dy(u)) = 1; on "left": dx(u) = u; on rest: u = 0; }
    pde! { struct Overheated; unknown u; dx(x^2 * dx(u)) / x^2 = 6; on "right": dx(u) = 1; }
    let line = Mesh::<1>::unit_cube(4)?;
    assert_refused(Pointed.on(&line)?.solve(Fem::default()), &["\"left\"", "nothing diffuses"]);
    assert_refused(Cooled.on(&Mesh::<2>::unit_cube(2)?)?.solve(Fem::default()), &["nothing diffuses"]);
    assert_refused(Overheated.on(&line)?.solve(Fem::default()), &["must cancel"]);
    Ok(())
}
