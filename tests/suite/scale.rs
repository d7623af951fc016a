//! Problems whose sizes are far from one, with no rescaling by hand.

use approx::assert_relative_eq;
use residuum::prelude::*;

use crate::support::assert_refused;

fn small(iterations: usize) -> Pinn {
    Pinn::default().network(Network::mlp([12, 12])).points(Points::gauss(400)).optimizer(GaussNewton::new(iterations))
}

#[test]
fn a_wide_range_of_values_on_a_shape_that_is_not_convex() -> residuum::Result<()> {
    pde! { struct Laplace; unknown u; exact u = exp(-pi*x) * sin(pi*y); lap(u) = 0; on boundary: u = manufactured; }
    assert!(Laplace.on(&Mesh::l_shape(1)?)?.solve(small(80))?.report().relative_error()?.l2 < 1e-3);
    Ok(())
}

#[test]
fn a_steel_plate_in_si_units() -> residuum::Result<()> {
    pde! {
        struct Plate { rigidity: f64 }
        unknown u, moment;
        -rigidity * lap(u) = moment;
        -lap(moment) = x * y;
        on boundary: u = 0, moment = 0;
    }
    let solution = Plate { rigidity: 2e7 }.on(&Cuboid::<2>::unit())?.solve(small(60))?;
    assert_relative_eq!(solution.part("u")?.at([0.5, 0.5])?, 0.001015588165 / 2e7, max_relative = 1e-3);
    Ok(())
}

#[test]
fn a_small_variation_on_a_large_offset_far_from_the_origin() -> residuum::Result<()> {
    pde! {
        /// The air alone sets the level, through a Robin condition.
        struct Chip;
        unknown t;
        -150 * lap(t) = 3e7;
        on "right": flux(t) = 1e5 * (300 - t);
    }
    let solution = Chip.on(&Cuboid::new([5.0], [5.0001])?)?.solve(small(60))?;
    assert_relative_eq!(solution.at([5.0001])? - 300.0, 0.03, max_relative = 1e-4);
    assert_relative_eq!(solution.at([5.0])? - solution.at([5.0001])?, 1e-3, max_relative = 1e-4);
    Ok(())
}

#[test]
fn water_in_a_microchannel() -> residuum::Result<()> {
    pde! {
        struct Poiseuille;
        unknown v: vector, p;
        -1e-3 * lap(v) + grad(p) = 0;
        div(v) = 0;
        on "left": v = [4e-3 * y/1e-4 * (1 - y/1e-4), 0];
        on "bottom" | "top": v = 0;
    }
    let solution = Poiseuille.on(&Cuboid::new([0.0; 2], [5e-4, 1e-4])?)?.solve(small(60))?;
    assert_relative_eq!(solution.part("p")?.at([0.0, 5e-5])?, 0.4, max_relative = 1e-3);
    Ok(())
}

#[test]
fn an_interface_is_solved_weakly_and_refused_strongly() -> residuum::Result<()> {
    pde! {
        struct Wall { k: Function }
        unknown t;
        div(k * grad(t)) = 0;
        on "bottom": t = 293.15;
        on "top": flux(t) = 200;
    }
    pde! { struct Branch; unknown u; -div(if x < 0.3 { 1 } else { 2 } * grad(u)) = 1; on boundary: u = 0; }
    pde! { struct Kink; unknown u; -div((1 + abs(x - 0.3)) * grad(u)) = 1; on boundary: u = 0; }
    let mesh = Mesh::<2>::unit_cube(4)?;
    let problem = Wall { k: Function::new(|[_, y]| if y < 0.5 { 1.38 } else { 400.0 }) }.on(&mesh)?;
    let solution = problem.solve(Ivpinn::default())?;
    assert_relative_eq!(solution.at([0.5, 0.5])?, 365.6137681, max_relative = 1e-8);
    assert_relative_eq!(solution.at([0.5, 1.0])?, 365.8637681, max_relative = 1e-8);
    assert_refused(problem.solve(small(1)), &["jumps near", "0.500000]", "`Ivpinn`"]);
    assert_refused(Branch.on(&mesh)?.solve(small(1)), &["jumps near [0.300000"]);
    assert_eq!(Kink.on(&mesh)?.solve(small(1))?.report().iterations(), 1);
    Ok(())
}

pde! { struct Ripple { waves: f64 } unknown u; exact u = sin(waves * pi * x) + x; -lap(u) = manufactured; on boundary: u = manufactured; }

#[test]
fn the_report_says_when_the_network_or_the_points_are_too_few() -> residuum::Result<()> {
    let report = |waves: f64, method: Pinn| {
        Ripple { waves }.on(&Cuboid::<1>::unit())?.solve(method).map(|s| s.report().to_string())
    };
    assert!(report(30.0, small(60).network(Network::mlp([3])))?.contains("network is too small"));
    assert!(report(9.0, small(60).points(Points::sobol(8)))?.contains("too few points"));
    assert!(!report(1.0, small(60))?.contains("note"));
    Ok(())
}

#[test]
fn fourier_features_find_a_solution_that_oscillates() -> residuum::Result<()> {
    pde! {
        struct Ripple;
        unknown u;
        exact u = sin(2 * pi * x) + 0.1 * sin(37 * pi * x + 1);
        -lap(u) = manufactured;
        on boundary: u = manufactured;
    }
    let (problem, network) = (Ripple.on(&Cuboid::<1>::unit())?, Network::mlp([24, 12]));
    let error = |network, seed| {
        let method = Pinn::default().network(network).optimizer(GaussNewton::new(100)).seed(seed);
        problem.solve(method)?.report().relative_error().map(|error| error.l2)
    };
    for seed in 0..2 {
        let (plain, featured) = (error(network.clone(), seed)?, error(network.clone().fourier_features(20.0), seed)?);
        assert!(featured < 1e-3 && plain > 100.0 * featured, "{plain} {featured}");
    }
    Ok(())
}
