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
