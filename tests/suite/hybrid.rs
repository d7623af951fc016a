//! Guesses, Newton's and Picard's iterations, two grids and hybrids, against values computed with scikit-fem.

use std::ops::ControlFlow;

use approx::assert_relative_eq;
use residuum::prelude::*;
use residuum::{Error, Result, Stop};

use crate::support::assert_refused;

pde! {
    /// Example 5.4 of Huang, Wang and Yang, which has several solutions.
    struct Semilinear;
    unknown u;
    exact u = 3 * prod(i, sin(2 * pi * x[i]));
    -lap(u) - (u - 1)^3 + (u + 2)^2 = manufactured;
    on boundary: u = 0;
}

pde! {
    struct Bratu { heat: f64 }
    unknown u;
    -lap(u) = heat * exp(u);
    on boundary: u = 0;
}

/// The largest nodal error of linear elements, which `options` turns from those started at the exact solution.
fn nodal_error<const D: usize>(n: usize, options: impl Fn(Fem, &Mesh<D>) -> Fem) -> Result<f64> {
    let mesh = Mesh::<D>::unit_cube(n)?;
    let problem = Semilinear.on(&mesh)?;
    let exact = problem.exact()?;
    let found = problem.solve(options(Fem::degree(1).guess(&exact), &mesh))?.values(mesh.vertices())?;
    Ok(found.iter().zip(exact.values(mesh.vertices())?).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max))
}

#[test]
fn newton_has_the_reference_errors() -> Result<()> {
    for (n, expected) in [(128, 1.352e-3), (1024, 2.113e-5)] {
        assert_relative_eq!(nodal_error::<1>(n, |fem, _| fem)?, expected, max_relative = 1e-3);
    }
    for (n, expected) in [(16, 0.2018), (32, 0.05912), (64, 0.01547), (128, 0.003918)] {
        assert_relative_eq!(nodal_error::<2>(n, |fem, _| fem)?, expected, max_relative = 1e-3);
    }
    let coarse = Mesh::<1>::unit_cube(64)?;
    assert_relative_eq!(nodal_error::<1>(4096, |fem, _| fem.two_grid(&coarse))?, 7.24e-6, max_relative = 2e-3);
    Ok(())
}

#[test]
fn newton_and_picard_find_another_solution_from_one() -> Result<()> {
    for options in [|fem: Fem| fem.without_line_search(), Fem::picard] {
        let distance = nodal_error::<1>(1024, |fem, mesh| options(fem).guess(&Field::scalar(mesh, |_| 1.0)))?;
        assert_relative_eq!(distance, 1.9526, max_relative = 1e-4);
    }
    Ok(())
}

#[test]
fn picard_freezes_coefficients_and_agrees_with_newton() -> Result<()> {
    pde! {
        struct Conduction;
        unknown u;
        -div((1 + u^2) * grad(u)) + u * dx(u) + ln(u) = 3;
        on boundary: u = 1 + x;
    }
    let problem = Conduction.on(&Mesh::<2>::unit_cube(6)?)?;
    let (newton, picard) = (problem.solve(Fem::default())?, problem.solve(Fem::default().picard())?);
    assert!(picard.distance(&newton)?.h1 < 1e-8);
    assert!((newton.report().iterations() + 1..30).contains(&picard.report().iterations()));
    Ok(())
}

#[test]
fn divergence_is_an_error_with_the_history_and_the_last_iterate() -> Result<()> {
    // There is no solution above 3.52.
    let problem = Bratu { heat: 5.0 }.on(&Mesh::<1>::unit_cube(32)?)?;
    for method in [Fem::default(), Fem::default().without_line_search(), Fem::default().picard()] {
        let Err(Error::Unfinished(unfinished)) = problem.solve(method) else { panic!("there is no solution") };
        assert!(unfinished.report().iterations() > 0 && unfinished.solution::<1>()?.at([0.5])? != 0.0);
    }
    let Err(Error::Unfinished(unfinished)) = problem.solve(Hybrid::default()) else { panic!("there is no solution") };
    assert!(unfinished.solution::<1>()?.start().is_some());
    Ok(())
}

#[test]
fn a_hybrid_reports_both_phases() -> Result<()> {
    let problem = Bratu { heat: 2.0 }.on(&Mesh::<2>::unit_cube(12)?)?;
    let hybrid = problem.solve(Hybrid::new(
        Pinn::default().network(Network::mlp([8])).optimizer(GaussNewton::new(15)),
        Fem::default(),
    ))?;
    let network = hybrid.start().expect("a hybrid has a first phase");
    assert!(hybrid.distance(&*problem.solve(Fem::default())?)?.h1 < 1e-9);
    assert!((1e-9..1e-2).contains(&network.distance(&hybrid)?.l2));
    let (first, second) = hybrid.report().history().split_at(network.report().iterations());
    assert_eq!(first, network.report().history());
    assert!((1..=3).contains(&second.len()) && second.iter().all(|record| record.solver == "Newton"));
    assert!(hybrid.report().to_string().contains("started from PINN"), "{}", hybrid.report());

    let stopped = problem.solve_with(Hybrid::default(), |_| ControlFlow::Break(()))?;
    assert_eq!((stopped.report().stop(), stopped.report().iterations()), (Stop::Interrupted, 1));
    Ok(())
}

#[test]
fn the_default_hybrid_treats_a_flux_that_jumps() -> Result<()> {
    pde! {
        struct Layers;
        unknown u;
        -div(region { "soft" => 1, _ => 9 } * (1 + u^2) * grad(u)) = 0;
        on boundary: u = x;
    }
    let problem = Layers.on(&Mesh::<1>::unit_cube(32)?.with_region("soft", |[x]| x < 0.5)?)?;
    let middle = problem.solve(Hybrid::default())?.at([0.5])?;
    // Kirchhoff's transform u + u³/3 is linear in each layer.
    assert_relative_eq!(middle + middle.powi(3) / 3.0, 0.9 * 4.0 / 3.0, max_relative = 1e-6);
    Ok(())
}

#[test]
fn several_starts_give_both_solutions_of_bratu() -> Result<()> {
    let mesh = Mesh::<1>::unit_cube(32)?;
    let start = |height: f64| Fem::degree(4).guess(&Field::scalar(&mesh, move |[x]| 4.0 * height * x * (1.0 - x)));
    let problem = Bratu { heat: 1.0 }.on(&mesh)?;
    let found =
        problem.distinct_solutions([start(0.0), start(4.0), start(0.5), start(3.0).iterations(1), start(4.5)])?;
    assert_eq!(found.len(), 2);
    for solution in &found {
        // The height is 2 ln cosh(θ/4), where θ = √2 cosh(θ/4).
        let cosh = (solution.at([0.5])? / 2.0).exp();
        assert_relative_eq!(4.0 * cosh.acosh(), 2.0_f64.sqrt() * cosh, max_relative = 1e-7);
        assert!(solution.report().to_string().contains("2 of 5 starts"));
    }
    assert!(matches!(problem.distinct_solutions([start(3.0).iterations(1)]), Err(Error::Unfinished(_))));
    assert_refused(problem.distinct_solutions(Vec::<Fem>::new()), &["converged solves is 0"]);
    Ok(())
}

#[test]
fn guesses_and_options_that_do_not_fit_are_refused() -> Result<()> {
    let (mesh, line) = (Mesh::<2>::unit_cube(2)?, Mesh::<1>::unit_cube(2)?);
    let problem = Bratu { heat: 1.0 }.on(&mesh)?;
    let refused = |fem: Fem, word| assert_refused(problem.solve(fem), &[word]);
    refused(Fem::default().guess(&Field::scalar(&line, |_| 0.0)), "dimension of the guess is 1");
    refused(Fem::default().guess(&Field::vector(&mesh, |x| x)), "components of the guess is 2");
    refused(Fem::default().guess(&Field::scalar(&mesh, |_| f64::NAN)), "guess is NaN");
    refused(Fem::default().two_grid(&line), "dimension of the coarse mesh is 1");
    refused(Fem::default().two_grid(&Mesh::rectangle([0.0; 2], [0.5; 2], [2, 2])?), "outside the domain");
    refused(Fem::default().step_tolerance(-1.0), "tolerance of a step is -1");
    Ok(())
}
