//! Input that has no answer, given to every method. Each has to refuse it.

use std::fs;

use residuum::prelude::*;
use residuum::{Energy, Error, Problem, Result, WeakForm};

use crate::support::assert_refused;

pde! {
    struct Plate { k: f64, f: Function, g: f64 }
    unknown u;
    energy k * dot(grad(u), grad(u)) / 2 - f * u;
    on boundary: u = g;
}

fn plate(k: f64, f: f64, g: f64) -> Plate {
    Plate { k, f: Function::new(move |[x, _]| if x > 0.5 { f } else { 1.0 }), g }
}

/// The result of each method, with this network and number of iterations.
fn solve_all<P: WeakForm + Energy>(
    problem: &Problem<P, Mesh<2>>,
    network: &Network,
    steps: usize,
) -> [Result<Solution<2>>; 6] {
    macro_rules! solve {
        ($($method:expr),*) => { [$(problem.solve($method.network(network.clone()).optimizer(GaussNewton::new(steps)))),*] };
    }
    let [a, b, c, d, e] =
        solve!(Pinn::default(), DeepRitz::default(), Vpinn::default(), Ivpinn::default(), PinnDg::default());
    [a, b, c, d, e, problem.solve(Hybrid::new(Pinn::default().network(network.clone()), Fem::default()))]
}

#[test]
fn data_that_are_not_finite_are_refused() -> Result<()> {
    let mesh = Mesh::<2>::unit_cube(2)?;
    for bad in [f64::NAN, f64::INFINITY] {
        for statement in [plate(bad, 1.0, 0.0), plate(1.0, bad, 0.0), plate(1.0, 1.0, bad)] {
            let results = statement.on(&mesh).map_or_else(
                |error| vec![Err(error)],
                |problem| {
                    solve_all(&problem, &Network::mlp([4]), 2)
                        .into_iter()
                        .chain([problem.solve(Fem::default())])
                        .collect()
                },
            );
            for result in results {
                let message = result.expect_err("it has no solution").to_string();
                assert!(message.contains("NaN") || message.contains("inf"), "{message}");
            }
        }
    }
    Ok(())
}

#[test]
fn an_equation_without_its_unknown_is_refused() -> Result<()> {
    assert_refused(plate(0.0, 1.0, 0.0).on(&Mesh::<2>::unit_cube(2)?), &["nothing determines `u`"]);
    Ok(())
}

#[test]
fn a_network_that_cannot_lower_its_loss_says_so() -> Result<()> {
    pde! { struct Void { k: Function } unknown u; -div(k * grad(u)) = 1; on boundary: u = 0; }
    let problem = Void { k: Function::new(|[_, _]| 0.0) }.on(&Mesh::<2>::unit_cube(2)?)?;
    assert_refused(problem.solve(Fem::default()), &["singular"]);
    let report = problem.solve(Pinn::default())?.report().to_string();
    assert!(report.contains("no more progress") && report.contains("the residual is 1.0e0"), "{report}");
    Ok(())
}

#[test]
fn sizes_of_zero_are_refused_or_do_nothing() -> Result<()> {
    assert_refused(Mesh::<2>::new(Vec::new(), Vec::<[usize; 3]>::new()), &["no cells"]);
    assert_refused(Mesh::<2>::unit_cube(0), &["is 0"]);
    assert_refused(Cuboid::new([0.0, 0.0], [1.0, 0.0]), &["0"]);
    let problem = plate(1.0, 1.0, 0.0).on(&Mesh::<2>::unit_cube(2)?)?;
    solve_all(&problem, &Network::mlp([3, 0]), 2)
        .into_iter()
        .for_each(|result| assert_refused(result, &["width", "is 0"]));
    for points in [Points::gauss(0), Points::sobol(0), Points::random(usize::MAX)] {
        assert_refused(problem.solve(Pinn::default().points(points)), &["number of points"]);
        assert_refused(problem.solve(DeepRitz::default().points(points)), &["number of points"]);
    }
    for untrained in solve_all(&problem, &Network::mlp([3]), 0).into_iter().take(5) {
        assert!(untrained?.report().to_string().contains("iterations: none"));
    }
    assert!(problem.solve(Fem::default())?.values([])?.is_empty());
    Ok(())
}

#[test]
fn points_outside_the_domain_have_no_value() -> Result<()> {
    let problem = plate(1.0, 1.0, 0.0).on(&Mesh::l_shape(1)?)?;
    for solution in solve_all(&problem, &Network::mlp([3]), 1) {
        let solution = solution?;
        for point in [[0.5, 0.5], [f64::NAN, 0.0], [0.0, f64::NEG_INFINITY], [1e300, -1e300]] {
            assert!(matches!(solution.at(point), Err(Error::OutsideDomain { .. })), "{point:?}");
            assert!(problem.estimate(&solution, Goal::point(point)).is_err(), "{point:?}");
        }
    }
    Ok(())
}

#[test]
fn every_writer_reports_a_path_that_it_cannot_write() -> Result<()> {
    let file = tempfile::NamedTempFile::new().unwrap();
    let (solution, below) =
        (plate(1.0, 1.0, 0.0).on(&Mesh::<2>::unit_cube(2)?)?.solve(Fem::default())?, file.path().join("u.svg"));
    let results = [
        solution.write_vtu(&below),
        solution.plot(&below),
        solution.save(&below),
        solution.write_csv(&below, [[0.5; 2]]),
    ];
    assert!(
        results.iter().all(|result| matches!(result, Err(Error::Io { path, .. }) if *path == below)),
        "{results:?}"
    );
    Ok(())
}

#[test]
fn markup_in_a_name_stays_text() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let field = Field::scalar(&Mesh::<1>::unit_cube(2)?, |[x]| x).named("=<a href=\"b\">&'")?;
    let [vtu, svg] = ["u.vtu", "u.svg"].map(|name| folder.path().join(name));
    field.write_vtu(&vtu).and(field.plot(&svg))?;
    for text in [vtu, svg].map(|path| fs::read_to_string(path).unwrap()) {
        assert!(text.contains("=&lt;a href=&quot;b&quot;&gt;&amp;") && !text.contains("<a "));
    }
    Ok(())
}
