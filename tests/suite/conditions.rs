//! Periodic sides, and conditions at points.

use approx::assert_relative_eq;
use residuum::prelude::*;

use crate::support::assert_refused;

fn small(iterations: usize) -> Pinn {
    Pinn::default().network(Network::mlp([12, 12])).points(Points::gauss(400)).optimizer(GaussNewton::new(iterations))
}

pde! {
    struct Channel;
    unknown u;
    exact u = sin(2*pi*x + 1) * exp(y);
    -lap(u) + dx(u) = manufactured;
    periodic "left" = "right";
    on boundary: u = manufactured;
}

#[test]
fn periodic_sides_work_for_elements_and_networks() -> residuum::Result<()> {
    let error = |cells| Channel.on(&Mesh::<2>::unit_cube(cells)?)?.solve(Fem::degree(2))?.report().error();
    assert_relative_eq!((error(8)?.l2 / error(16)?.l2).log2(), 3.0, epsilon = 0.1);
    assert!(Channel.on(&Cuboid::<2>::unit())?.solve(small(80))?.report().relative_error()?.l2 < 1e-4);
    let problem = Channel.on(&Mesh::<2>::unit_cube(3)?)?;
    assert!(problem.solve(Ivpinn::default())?.distance(&*problem.solve(Fem::default())?)?.h1 < 1e-8);
    Ok(())
}

#[test]
fn a_torus_has_zero_mean_and_its_own_spectrum() -> residuum::Result<()> {
    pde! {
        struct Torus { leak: f64 }
        unknown u;
        -lap(u) = 12 * pi^2 * prod(i, cos(2*pi*x[i] + i)) + leak;
        periodic "left" = "right", "bottom" = "top", "back" = "front";
    }
    pde! { struct Ring; unknown u; eigenvalue lambda; -lap(u) + u = lambda * u; periodic 1 = 2; }
    let mesh = Mesh::<3>::unit_cube(4)?;
    let solution = Torus { leak: 0.0 }.on(&mesh)?.solve(Fem::degree(3))?;
    assert_eq!((solution.report().unknowns(), solution.at([0.0; 3])?), (12 * 12 * 12, solution.at([1.0; 3])?));
    assert_relative_eq!(solution.at([0.0; 3])?, 1.0_f64.cos() * 2.0_f64.cos(), epsilon = 0.02);
    assert_refused(Torus { leak: 0.1 }.on(&mesh), &["no solution"]);
    let pairs = Ring.on(&Mesh::<1>::unit_cube(16)?)?.eigenpairs(3, Fem::degree(4))?;
    for (pair, waves) in pairs.iter().zip([0.0, 1.0, 1.0]) {
        assert_relative_eq!(pair.eigenvalue()?, 1.0 + waves * std::f64::consts::TAU.powi(2), max_relative = 1e-8);
    }
    Ok(())
}

#[test]
fn a_wave_travels_round_a_ring() -> residuum::Result<()> {
    pde! {
        struct Transport;
        unknown u;
        time t in 0..0.5;
        exact u = sin(2*pi*(x - t));
        dt(u) + dx(u) = 0;
        initial u = manufactured;
        periodic "left" = "right";
    }
    let problem = Transport.on(&Mesh::<1>::unit_cube(12)?)?;
    assert!(problem.solve(Fem::degree(3))?.report().relative_error()?.l2 < 1e-3);
    assert!(problem.solve(small(60))?.report().relative_error()?.l2 < 1e-3);
    Ok(())
}

#[test]
fn sides_that_do_not_match_are_refused() -> residuum::Result<()> {
    pde! { struct Corner; unknown u; -lap(u) + u = 1; periodic "left" = "top"; }
    pde! { struct Both; unknown u; -lap(u) + u = 1; periodic "left" = "right"; on "right": u = 0; }
    assert_refused(Corner.on(&Cuboid::<2>::unit()), &["\"left\" and \"top\" cannot be periodic"]);
    assert_refused(Both.on(&Cuboid::<2>::unit()), &["cannot be periodic", "the condition for `u` on \"right\""]);
    let corners = [[0.0, 0.0], [1.0, 0.0], [1.0, 0.3], [1.0, 1.0], [0.0, 1.0]];
    let uneven = Mesh::new(corners, [[0, 1, 2], [0, 2, 4], [2, 3, 4]])?;
    let uneven = uneven.with_side("left", |[x, _]| x == 0.0)?.with_side("right", |[x, _]| x == 1.0)?;
    assert_refused(Channel.on(&uneven)?.solve(Fem::degree(1)), &["a node at [1.0, 0.3] but none at"]);
    Ok(())
}

#[test]
fn values_and_slopes_at_points_determine_an_ordinary_equation() -> residuum::Result<()> {
    pde! { struct Launched; unknown u; exact u = sin(2*x); lap(u) + 4*u = 0; at 0: u = 0, dx(u) = 2; }
    pde! { struct Midway; unknown u; exact u = cosh(x); lap(u) = u; on "left": u = 1; at 0.37: dx(u) + u = exp(x); }
    pde! { struct Decay; unknown u; exact u = exp(0.5 - x); dx(u) + u = 0; at [0.5]: u = 1; }
    let mesh = Mesh::<1>::unit_cube(8)?;
    macro_rules! solve_by_each_method {
        ($($pde:ident)*) => {$(
            let problem = $pde.on(&mesh)?;
            for solution in [problem.solve(Fem::degree(5))?, problem.solve(Ivpinn::degree(5))?, problem.solve(small(60))?] {
                assert!(solution.report().relative_error()?.l2 < 1e-5, "{}: {}", stringify!($pde), solution.report());
            }
        )*};
    }
    solve_by_each_method!(Launched Midway Decay);
    Ok(())
}

#[test]
fn points_hold_what_would_otherwise_float() -> residuum::Result<()> {
    pde! {
        struct Level;
        unknown u;
        exact u = 7 + x^2 * y;
        -lap(u) = manufactured;
        on boundary: flux(u) = manufactured;
        at [0.3, 0.6]: u = manufactured;
    }
    pde! {
        /// Pulled at both ends, and held just enough not to move as a whole.
        struct Stretched;
        unknown v: vector;
        -div(sym(grad(v))) = 0;
        on "left" | "right": flux(v) = n;
        at [0, 0]: v = 0;
        at [1, 0]: v[1] = 0;
    }
    pde! { struct Outside; unknown u; -lap(u) = 0; at [2, 0]: u = 1; }
    let mesh = Mesh::<2>::unit_cube(2)?;
    assert!(Level.on(&mesh)?.solve(Fem::degree(3))?.report().error()?.l2 < 1e-11);
    assert!(Level.on(&Cuboid::<2>::unit())?.solve(small(40))?.report().error()?.l2 < 1e-4);
    let [along, across] = Stretched.on(&mesh)?.solve(Fem::degree(2))?.vector_at([0.7, 0.9])?;
    assert!((along - 0.7).abs() < 1e-11 && across.abs() < 1e-11);
    assert_refused(Outside.on(&mesh), &["[2.0, 0.0]", "outside"]);
    assert_refused(Outside.on(&Mesh::<1>::unit_cube(2)?), &["has dimension 2"]);
    Ok(())
}
