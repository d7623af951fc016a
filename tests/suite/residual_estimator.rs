//! The residual estimator.

use std::f64::consts::PI;

use approx::assert_relative_eq;
use residuum::ResidualPart::{
    self, Advection, AdvectionQuadrature, Bulk, Dirichlet, Flux, FluxQuadrature, Jump, Load, LoadQuadrature, Loss,
    Neumann, Reaction, ReactionQuadrature,
};
use residuum::prelude::{Fem, Field, Ivpinn, Mesh, Pose, Vpinn, pde};
use residuum::{LossTerm, Residual, ResidualEstimate, WeakForm};

use crate::support::assert_refused;

pde! {
    struct Mixed;
    unknown u;
    -div((2 + sin(x + 2*y)) * grad(u)) + dot([2, 3], grad(u)) + 4*u = 1 + x*cos(y);
    on "left" | "bottom": u = x*y;
    on rest: flux(u) = x - y;
}

pde! {
    struct Held;
    unknown u;
    -div((2 + sin(x + 2*y)) * grad(u)) + dot([2, 3], grad(u)) + 4*u = 1 + x*cos(y);
    on boundary: u = 0;
}

pde! {
    struct Uniform { k: f64, f: f64 }
    unknown u;
    -div(k * grad(u)) = f;
    on boundary: u = 0;
}

pde! {
    struct Nonlinear;
    unknown u;
    exact u = 2 + prod(i, sin(1 + 2 * x[i]));
    -div((1 + u^2 / 9) * grad(u)) + u * dx(u) - 1 / u = manufactured;
    on "left" | "right": u = manufactured;
    on rest: flux(u) + u = manufactured;
}

pde! {
    struct Stokes;
    unknown v: vector, p;
    exact v = [sin(x) * cos(y), -cos(x) * sin(y)], p = exp(x - y);
    -lap(v) + grad(p) = manufactured;
    div(v) = 0;
    on boundary: v = manufactured;
}

fn grid<const D: usize>(n: usize) -> Mesh<D> {
    Mesh::unit_cube(n).unwrap()
}

fn of_wave(pde: impl WeakForm, residual: Residual) -> ResidualEstimate<2> {
    let wave = Field::scalar(&grid(4), |[x, y]| x.exp() * (2.0 * y).sin());
    pde.on(&grid::<2>(4)).unwrap().estimate(&wave, residual).unwrap()
}

fn paper(quadrature: usize) -> Residual {
    Residual::default().quadrature(quadrature).loss(LossTerm::Plain)
}

/// The values are from NumPy and scikit-fem, with rules of order 16 for the exact integrals.
#[test]
fn every_term_agrees_with_an_independent_computation() {
    let estimate = of_wave(Mixed, paper(2));
    for (part, expected) in [
        (Bulk, 7.756906),
        (Jump, 5.525542e-2),
        (Neumann, 3.669005),
        (ResidualPart::Residual, 10.39983),
        (Dirichlet, 3.753467),
        (Loss, 13.802987),
        (Flux, 6.873401e-3),
        (Advection, 2.768189e-2),
        (Reaction, 1.418296e-2),
        (FluxQuadrature, 6.274153e-3),
        (AdvectionQuadrature, 6.466728e-3),
        (ReactionQuadrature, 4.289556e-3),
        (Load, 7.072930e-4),
        (LoadQuadrature, 1.557686e-4),
    ] {
        assert!((estimate.part(part) / expected - 1.0).abs() < 2e-3, "{part:?} is {}", estimate.part(part));
        assert_relative_eq!(
            estimate.indicators_of(part).values().iter().sum::<f64>(),
            expected.powi(2),
            max_relative = 4e-3
        );
    }
    assert_relative_eq!(estimate.total(), 17.685261, max_relative = 1e-5);
    assert_relative_eq!(estimate.indicators().values().iter().sum::<f64>(), 17.685261_f64.powi(2), max_relative = 2e-5);
    assert_relative_eq!(estimate.norm_constant().unwrap(), 2.312055865744176, max_relative = 1e-10);
    assert_relative_eq!(of_wave(Mixed, Residual::default().quadrature(2)).part(Loss), 10.888058, max_relative = 1e-6);

    let held = of_wave(Held, paper(10));
    assert_relative_eq!((held.part(Loss) / held.norm_constant().unwrap()).powi(2), 17.5644157188, max_relative = 1e-7);
}

/// On these grids the stiffness matrix is `h^(D-2)` times the usual difference stencil.
#[test]
fn the_norm_constant_is_that_of_the_lowest_mode() {
    fn check<const D: usize>(n: usize) {
        let (mesh, h) = (grid::<D>(n), 1.0 / n as f64);
        let problem = Uniform { k: 7.0, f: 1.0 }.on(&mesh).unwrap();
        let constant = problem.estimate(&Field::scalar(&mesh, |_| 0.0), paper(2)).unwrap().norm_constant().unwrap();
        let lowest = h.powi(D as i32 - 2) * 4.0 * D as f64 * (PI * h / 2.0).sin().powi(2);
        assert_relative_eq!(constant, lowest.powf(-0.5), max_relative = 1e-9);
    }
    check::<1>(2);
    check::<1>(200);
    check::<2>(20);
    check::<3>(5);
}

/// Linear elements for `-u'' = 1` have the bulk residual 1, and their slope falls by `h` at each vertex.
#[test]
fn linear_elements_have_the_classical_indicators() {
    let problem = Uniform { k: 1.0, f: 1.0 }.on(&grid::<1>(4)).unwrap();
    let estimate = problem.estimate(&problem.solve(Fem::degree(1)).unwrap(), Residual::default()).unwrap();
    for (share, terms) in estimate.indicators().values().iter().zip([2.0, 3.0, 3.0, 2.0]) {
        assert_relative_eq!(*share, terms * terms / 64.0, max_relative = 1e-12);
    }
}

/// The estimate over the error on two grids, the second twice as fine.
#[track_caller]
fn assert_follows_the_error<const D: usize>(pde: &impl WeakForm, degree: usize, n: usize) {
    let [coarse, fine] = [n, 2 * n].map(|n| {
        let problem = pde.on(&grid::<D>(n)).unwrap();
        let solution = problem.solve(Fem::degree(degree)).unwrap();
        let [full, classical] = [LossTerm::Dual, LossTerm::Omitted]
            .map(|loss| problem.estimate(&solution, Residual::default().loss(loss)).unwrap().total());
        assert!(classical <= full && full < 1.2 * classical, "{classical} and {full}");
        let exact = problem.exact().unwrap();
        let (solution, exact) = (solution.part("v").unwrap_or((*solution).clone()), exact.part("v").unwrap_or(exact));
        full / solution.distance(&exact).unwrap().h1_seminorm
    });
    assert!((1.0..60.0).contains(&fine) && (0.8..1.25).contains(&(fine / coarse)), "{coarse}, then {fine}");
}

#[test]
fn the_estimate_has_the_rate_of_the_error() {
    assert_follows_the_error::<1>(&Nonlinear, 4, 4);
    assert_follows_the_error::<2>(&Nonlinear, 1, 8);
    assert_follows_the_error::<2>(&Nonlinear, 3, 4);
    assert_follows_the_error::<3>(&Nonlinear, 2, 2);
    assert_follows_the_error::<2>(&Stokes, 2, 4);
}

#[test]
fn a_kink_between_materials_is_no_error() {
    pde! {
        struct Layers;
        unknown u;
        let k = region { "steel" => 50, _ => 2 };
        -div(k * grad(u)) = 0;
        on "left": u = 0;
        on "right": flux(u) = 3 - u;
    }
    let mesh = grid::<3>(2).with_region("steel", |[x, ..]| x < 0.5).unwrap().bisect([0, 9, 30]).unwrap();
    let problem = Layers.on(&mesh).unwrap();
    let total = |field: &Field<3>| problem.estimate(field, Residual::default()).unwrap().total();
    assert!(total(&problem.solve(Fem::degree(1)).unwrap()) < 1e-11);
    assert!(total(&Field::scalar(&mesh, |[x, ..]| x)) > 10.0);
}

#[test]
fn a_problem_with_no_dirichlet_side_has_a_loss_term() {
    pde! {
        struct Insulated;
        unknown u;
        -lap(u) + u = 1;
    }
    // The residual of zero is the constant 1, which is its own representative in H¹.
    let mesh = grid::<2>(3);
    let estimate = Insulated.on(&mesh).unwrap().estimate(&Field::scalar(&mesh, |_| 0.0), Residual::default()).unwrap();
    assert_relative_eq!(estimate.part(Loss), 1.0, max_relative = 1e-10);
}

/// A field that solves the equation and misses the data, in other units of length and conductivity.
#[test]
fn missed_boundary_data_count_in_the_units_of_the_flux() {
    let total = |k: f64, width: f64| {
        let mesh = Mesh::rectangle([0.0; 2], [width; 2], [4; 2]).unwrap();
        let problem = Uniform { k, f: 0.0 }.on(&mesh).unwrap();
        problem.estimate(&Field::scalar(&mesh, |_| 1.0), Residual::default()).unwrap().total()
    };
    assert_relative_eq!(total(1.0, 1.0), (16.0 / 2.0_f64.sqrt()).sqrt(), max_relative = 1e-8);
    assert_relative_eq!(total(1e-6, 1e3), 1e-6 * total(1.0, 1.0), max_relative = 1e-8);
}

/// Berrone, Canuto and Pintore, "The role of quadratures and test functions", section 6.3: the solution is zero, but a
/// network can satisfy the few test functions of a coarse mesh without being so.
#[test]
fn a_spurious_mode_of_zero_loss_is_reported() {
    let problem = Uniform { k: 1.0, f: 0.0 }.on(&grid::<1>(3)).unwrap();
    for seed in 0..3 {
        let network = problem.solve(Vpinn::test_degree(1).quadrature(3).seed(seed)).unwrap();
        let (estimate, error) = (problem.estimate(&network, paper(3)).unwrap(), network.norms().unwrap().h1_seminorm);
        assert!(network.report().loss().unwrap() < 1e-20 && estimate.part(Loss) < 1e-10);
        assert!(error > 1e-4 && (1.0..30.0).contains(&(estimate.total() / error)), "{error} and {estimate}");

        let interpolated = problem.solve(Ivpinn::degree(2).seed(seed)).unwrap();
        assert!(problem.estimate(&interpolated, Residual::default()).unwrap().total() < 1e-8);
    }
}

#[test]
fn bad_options_and_fields_are_refused() {
    let mesh = grid::<2>(2);
    let (problem, zero) = (Held.on(&mesh).unwrap(), Field::scalar(&mesh, |_| 0.0));
    for precision in [0, 11, usize::MAX] {
        assert_refused(problem.estimate(&zero, paper(precision)), &["quadrature", "from 1 to 10"]);
    }
    assert_refused(problem.estimate(&Field::scalar(&mesh, |[x, _]| (x - 0.5).ln()), paper(3)), &["`u`", "NaN"]);
    assert_refused(problem.estimate(&Field::scalar(&mesh, |_| 1e200), paper(3)), &["squared residual"]);
    assert_refused(Nonlinear.on(&mesh).unwrap().estimate(&zero, paper(3)), &["the equation for `u`", "inf"]);
}
