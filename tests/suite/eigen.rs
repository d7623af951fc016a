//! Eigenproblems, against exact eigenvalues and values computed with scikit-fem.

use std::f64::consts::PI;

use approx::{assert_abs_diff_eq, assert_relative_eq};
use residuum::prelude::*;
use residuum::{Error, Optimizer, Result, Stop};

use crate::support::assert_refused;

pde! {
    struct Membrane;
    unknown u;
    eigenvalue lambda;
    -lap(u) = lambda * u;
    on boundary: u = 0;
}

pde! {
    struct Condensate { beta: f64 }
    unknown u;
    eigenvalue lambda;
    let well = -20 * prod(i, exp(-(x[i] - 0.3)^2 / 0.02) + exp(-(x[i] - 0.7)^2 / 0.02));
    -lap(u) + well * u + beta * u^3 = lambda * u;
    on boundary: u = 0;
}

fn eigenvalues<const D: usize>(pairs: &[Solution<D>]) -> Result<Vec<f64>> {
    pairs.iter().map(Solution::eigenvalue).collect()
}

fn small_network() -> DeepRitz {
    DeepRitz::default().network(Network::mlp([10, 10])).points(Points::gauss(120)).optimizer(GaussNewton::new(40))
}

#[test]
fn inverse_iteration_and_lanczos_give_the_reference_errors_on_the_square() -> Result<()> {
    for (n, expected) in [(16, 0.190581), (32, 0.0475835), (64, 0.0118920), (128, 0.00297277)] {
        let mesh = Mesh::<2>::unit_cube(n)?;
        let guess = Field::scalar(&mesh, |[x, _]| -1.0 - x);
        for method in [Fem::degree(1), Fem::degree(1).guess(&guess)] {
            let mode = Membrane.on(&mesh)?.solve(method)?;
            assert_relative_eq!(mode.eigenvalue()? - 2.0 * PI * PI, expected, max_relative = 5e-6);
            assert_relative_eq!(mode.norms()?.l2, 1.0, max_relative = 1e-12);
            assert!(mode.at([0.5, 0.5])? > 1.9);
        }
    }
    Ok(())
}

#[test]
fn a_triple_eigenvalue_comes_with_three_orthonormal_eigenfunctions() -> Result<()> {
    pde! {
        struct Three;
        unknown a, b, c;
        eigenvalue lambda;
        -lap(a) = lambda * a;
        -lap(b) = lambda * b;
        -lap(c) = lambda * c;
        on boundary: a = 0, b = 0, c = 0;
    }
    let pairs = Three.on(&Mesh::<1>::unit_cube(16)?)?.eigenpairs(7, Fem::degree(5))?;
    for (k, (pair, multiple)) in pairs.iter().zip([1.0, 1.0, 1.0, 4.0, 4.0, 4.0, 9.0]).enumerate() {
        assert_relative_eq!(pair.eigenvalue()?, multiple * PI * PI, max_relative = 1e-10);
        assert!(pair.report().eigen_residual().is_some_and(|residual| residual < 1e-7));
        for other in &pairs[..k] {
            assert_abs_diff_eq!(pair.distance(other)?.l2, 2.0_f64.sqrt(), epsilon = 1e-8);
        }
    }
    let cube = eigenvalues(&Membrane.on(&Mesh::<3>::unit_cube(4)?)?.eigenpairs(4, Fem::degree(3))?)?;
    for (value, multiple) in cube.into_iter().zip([3.0, 6.0, 6.0, 6.0]) {
        assert_relative_eq!(value, multiple * PI * PI, max_relative = 2e-3);
    }
    Ok(())
}

#[test]
fn hybrids_two_grids_and_very_fine_meshes_reach_the_lowest_pair() -> Result<()> {
    let cube = Membrane.on(&Mesh::<3>::unit_cube(3)?)?;
    let network = small_network().points(Points::sobol(512)).optimizer(GaussNewton::new(8));
    let hybrid = cube.solve(Hybrid::new(network, Fem::default()))?;
    assert_relative_eq!(hybrid.eigenvalue()?, cube.solve(Fem::default())?.eigenvalue()?, max_relative = 1e-12);

    let two_grid = Fem::degree(1).two_grid(&Mesh::<2>::unit_cube(8)?);
    let square = Membrane.on(&Mesh::<2>::unit_cube(64)?)?.solve(two_grid)?;
    // The exact solve on the fine mesh is off by 0.011892, and that on the coarse one by 64 times as much.
    assert!((0.011892..0.014).contains(&(square.eigenvalue()? - 2.0 * PI * PI)));

    // Here rounding keeps the residual above the tolerance.
    let line = Membrane.on(&Mesh::<1>::unit_cube(100_000)?)?.solve(Fem::degree(1))?;
    assert_relative_eq!(line.eigenvalue()?, PI * PI, max_relative = 1e-6);
    Ok(())
}

#[test]
fn the_l_shape_has_its_known_eigenvalues() -> Result<()> {
    let values = eigenvalues(&Membrane.on(&Mesh::l_shape(8)?)?.eigenpairs(3, Fem::degree(4))?)?;
    // The first two eigenfunctions are singular at the corner. Elements give upper bounds.
    for (value, (known, slack)) in values.into_iter().zip([(9.6397238, 5e-3), (15.1972519, 1e-4), (19.7392088, 1e-6)]) {
        assert!((known - 1e-7..known + slack).contains(&value), "{value} for {known}");
    }
    Ok(())
}

#[test]
fn every_pair_of_a_tiny_mesh_matches_the_closed_form() -> Result<()> {
    let problem = Membrane.on(&Mesh::<1>::unit_cube(8)?)?;
    for (k, value) in (1..).zip(eigenvalues(&problem.eigenpairs(7, Fem::degree(1))?)?) {
        let cosine = (f64::from(k) * PI / 8.0).cos();
        assert_relative_eq!(value, 6.0 * 64.0 * (1.0 - cosine) / (2.0 + cosine), max_relative = 1e-12);
    }
    for count in [0, 8, usize::MAX] {
        assert_refused(problem.eigenpairs(count, Fem::degree(1)), &["number of eigenpairs", "from 1 to 7"]);
    }
    Ok(())
}

#[test]
fn zero_negative_and_boundary_eigenvalues_are_found() -> Result<()> {
    pde! {
        struct Free { depth: f64 }
        unknown u;
        eigenvalue lambda;
        energy (dot(grad(u), grad(u)) - (depth + lambda) * u^2) / 2;
    }
    pde! {
        struct Steklov;
        unknown u;
        eigenvalue sigma;
        -lap(u) + u = 0;
        on boundary: flux(u) = sigma * u;
    }
    let mesh = Mesh::<1>::unit_cube(16)?;
    for depth in [0.0, 1e4] {
        let values = eigenvalues(&Free { depth }.on(&mesh)?.eigenpairs(2, Fem::degree(4))?)?;
        assert_abs_diff_eq!(values[..], [-depth, PI * PI - depth][..], epsilon = 1e-7);
    }
    let (problem, lowest) = (Steklov.on(&mesh)?, 0.5_f64.tanh());
    let values = eigenvalues(&problem.eigenpairs(2, Fem::degree(4))?)?;
    assert_abs_diff_eq!(values[..], [lowest, 1.0 / lowest][..], epsilon = 1e-10);
    assert_abs_diff_eq!(problem.solve(small_network())?.eigenvalue()?, lowest, epsilon = 1e-6);
    assert_abs_diff_eq!(Free { depth: 50.0 }.on(&mesh)?.solve(small_network())?.eigenvalue()?, -50.0, epsilon = 1e-4);
    Ok(())
}

#[test]
fn gross_pitaevskii_has_the_reference_ground_states() -> Result<()> {
    let line = Condensate { beta: 10.0 }.on(&Mesh::<1>::unit_cube(32)?)?;
    let hybrid = line.solve(Hybrid::default().elements(Fem::degree(4)))?;
    for state in [&line.solve(Fem::degree(4))?, &hybrid] {
        assert_abs_diff_eq!(state.eigenvalue()?, 11.3337593, epsilon = 1e-7);
        assert!(state.report().eigen_residual().is_some_and(|residual| residual < 1e-10) && state.at([0.5])? > 0.0);
    }
    let network = hybrid.start().expect("a hybrid has a first phase");
    assert_abs_diff_eq!(network.eigenvalue()?, 11.3337593, epsilon = 0.05);
    assert!(hybrid.report().iterations() - network.report().iterations() <= 4);
    let square = Condensate { beta: 10.0 }.on(&Mesh::<2>::unit_cube(16)?)?.solve(Fem::degree(4))?;
    assert_abs_diff_eq!(square.eigenvalue()?, 31.298865, epsilon = 1e-5);
    Ok(())
}

#[test]
fn a_strong_nonlinearity_still_gives_the_state_without_nodes() -> Result<()> {
    let mesh = Mesh::<1>::unit_cube(200)?;
    let state = Condensate { beta: 5000.0 }.on(&mesh)?.solve(Fem::degree(2))?;
    assert!(state.values(mesh.vertices())?.iter().all(|value| *value >= 0.0));
    // A flat top between two healing layers: β = λ - 2√(2λ), but for the wells.
    assert_relative_eq!(state.eigenvalue()?, (2.0_f64.sqrt() + 5002.0_f64.sqrt()).powi(2), max_relative = 3e-3);
    Ok(())
}

#[test]
fn every_optimiser_minimises_the_rayleigh_quotient() -> Result<()> {
    let problem = Membrane.on(&Cuboid::<1>::unit())?;
    let optimisers: [(Optimizer, f64); 4] = [
        (GaussNewton::new(40).into(), 1e-6),
        (Bfgs::new(200).into(), 1e-4),
        (Lbfgs::new(200).into(), 1e-3),
        (Adam::new(600).rate(1e-2).into(), 2e-2),
    ];
    for (optimiser, slack) in optimisers {
        let mode = problem.solve(small_network().optimizer(optimiser))?;
        assert!((-1e-10..slack).contains(&(mode.eigenvalue()? - PI * PI)), "{}", mode.report());
        assert_abs_diff_eq!(mode.at([0.5])?, 2.0_f64.sqrt(), epsilon = slack.sqrt());
    }
    let penalised =
        problem.solve(small_network().dirichlet(Dirichlet::Penalty(1e4)).optimizer(GaussNewton::new(100)))?;
    assert_abs_diff_eq!(penalised.eigenvalue()?, PI * PI, epsilon = 2e-2);
    let parabola = Field::scalar(&Cuboid::<1>::unit(), |[x]| 7.0 * x * (1.0 - x));
    assert_relative_eq!(problem.rayleigh_quotient(&parabola)?, 10.0, max_relative = 1e-9);
    Ok(())
}

#[test]
fn an_operator_that_is_not_symmetric_needs_a_guess() -> Result<()> {
    pde! {
        struct Drift;
        unknown u;
        eigenvalue lambda;
        -lap(u) + 2 * dx(u) = lambda * u;
        on boundary: u = 0;
    }
    let mesh = Mesh::<1>::unit_cube(16)?;
    let problem = Drift.on(&mesh)?;
    assert_refused(problem.solve(Fem::default()), &["not symmetric", "guess"]);
    assert_refused(problem.solve(DeepRitz::default()), &["not symmetric"]);
    let mode = problem.solve(Fem::degree(4).guess(&Field::scalar(&mesh, |[x]| x * (1.0 - x))))?;
    assert_relative_eq!(mode.eigenvalue()?, PI * PI + 1.0, max_relative = 1e-9);
    Ok(())
}

#[test]
fn what_cannot_be_solved_is_refused() -> Result<()> {
    pde! {
        struct Loaded { load: f64, edge: f64, sign: f64 }
        unknown u;
        eigenvalue lambda;
        -lap(u) = sign * lambda * u + load;
        on boundary: u = edge;
    }
    let mesh = Mesh::<1>::unit_cube(8)?;
    assert_refused(Loaded { load: 1.0, edge: 0.0, sign: 1.0 }.on(&mesh), &["zero has to solve", "equation"]);
    assert_refused(Loaded { load: 0.0, edge: 1.0, sign: 1.0 }.on(&mesh), &["zero has to solve", "condition"]);
    let reversed = Loaded { load: 0.0, edge: 0.0, sign: -1.0 }.on(&mesh)?;
    assert_refused(reversed.solve(Fem::default()), &["negative term"]);
    assert_refused(reversed.solve(DeepRitz::default()), &["positive term"]);

    let (problem, zero) = (Membrane.on(&mesh)?, Field::scalar(&mesh, |_| 0.0));
    assert_refused(problem.solve(Pinn::default()), &["PINN cannot treat an eigenproblem"]);
    assert_refused(problem.solve(Hybrid::new(Vpinn::default(), Fem::default())), &["cannot treat an eigenproblem"]);
    assert_refused(problem.solve(Fem::default().picard()), &["Picard", "an eigenproblem"]);
    assert_refused(problem.estimate(&zero, Residual::default()), &["estimator", "an eigenproblem"]);
    assert_refused(problem.solve(Fem::default().guess(&zero)), &["norm of the eigenfunction is 0"]);
    assert_refused(problem.rayleigh_quotient(&zero), &["norm of the eigenfunction is 0"]);
    assert_refused(Condensate { beta: 1.0 }.on(&mesh)?.eigenpairs(2, Fem::default()), &["linear problem"]);

    let slow = Fem::default().guess(&Field::scalar(&mesh, |[x]| x)).iterations(2);
    let Err(Error::Unfinished(unfinished)) = problem.solve(slow) else { panic!("two steps cannot suffice") };
    assert_eq!((unfinished.report().stop(), unfinished.report().iterations()), (Stop::IterationLimit, 2));
    assert_relative_eq!(unfinished.solution::<1>()?.eigenvalue()?, PI * PI, max_relative = 1e-2);
    Ok(())
}
