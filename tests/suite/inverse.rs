//! Numbers and fields inferred from observations.

use std::f64::consts::PI;

use approx::assert_relative_eq;
use rand::{RngExt, SeedableRng};
use residuum::prelude::*;

use crate::support::assert_refused;

fn small(iterations: usize) -> Pinn {
    Pinn::default().network(Network::mlp([10, 10])).points(Points::gauss(150)).optimizer(GaussNewton::new(iterations))
}

/// Evenly spaced samples of a function on the unit interval, with normal noise.
fn samples(count: usize, noise: f64, function: impl Fn(f64) -> f64) -> (Vec<[f64; 1]>, Vec<f64>) {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let mut sample = |x: f64| ([x], function(x) + noise * random.sample::<f64, _>(rand_distr::StandardNormal));
    (0..count).map(|k| sample((k as f64 + 0.5) / count as f64)).unzip()
}

pde! {
    struct Stiffness { load: f64 }
    unknown u;
    infer k;
    -k * lap(u) = load * pi^2 * sin(pi * x);
    on boundary: u = 0;
}

#[test]
fn a_number_of_any_size_is_found_without_a_guess() -> residuum::Result<()> {
    let (points, values) = samples(20, 0.0, |x| 1e-3 * (PI * x).sin());
    for k in [2e-9, 2.0, 2e11] {
        let problem = Stiffness { load: 1e-3 * k }.on(&Mesh::<1>::unit_cube(10)?)?;
        let problem = problem.observe("u", &Observations::new(&points, &values))?;
        let by_vpinn = Vpinn::test_degree(4).optimizer(GaussNewton::new(40));
        for solution in [
            problem.solve(small(60))?,
            problem.solve(Ivpinn::degree(4).optimizer(GaussNewton::new(40)))?,
            problem.solve(by_vpinn)?,
        ] {
            assert_relative_eq!(solution.inferred("k")?.value, k, max_relative = 1e-5);
            assert_relative_eq!(solution.part("k")?.at([0.3])?, k, max_relative = 1e-5);
        }
    }
    Ok(())
}

/// The solution is `2 sin(πx) / k`, so this is a linear regression for `2 / k`.
#[test]
fn standard_errors_are_those_of_the_equivalent_regression() -> residuum::Result<()> {
    let (points, values) = samples(50, 0.02, |x| (PI * x).sin());
    let uneven: Vec<f64> = points.iter().map(|[x]| 0.01 + 0.04 * x).collect();
    let plain = Observations::new(&points, &values);
    for (observations, noise) in [(plain.clone().noise(&uneven), uneven), (plain, vec![0.02; 50])] {
        let weighted = |k: usize| (PI * points[k][0]).sin() / noise[k].powi(2);
        let information: f64 = (0..50).map(|k| weighted(k) * (PI * points[k][0]).sin()).sum();
        let k = 2.0 * information / (0..50).map(|k| weighted(k) * values[k]).sum::<f64>();
        let error = k * k / 2.0 / information.sqrt();

        let problem = Stiffness { load: 2.0 }.on(&Cuboid::<1>::unit())?.observe("u", &observations)?;
        // With fewer residuals than weights, and with more.
        for method in [small(40).points(Points::gauss(60)), small(40)] {
            let found = problem.solve(method)?.inferred("k")?;
            assert_relative_eq!(found.value, k, epsilon = 0.2 * error);
            assert_relative_eq!(found.standard_error, error, max_relative = if noise[0] == 0.02 { 0.25 } else { 0.02 });
        }
    }
    Ok(())
}

#[test]
fn a_field_is_found_from_exact_and_from_noisy_data() -> residuum::Result<()> {
    pde! { struct Source; unknown u; infer q: field; -lap(u) = q; on boundary: u = 0; }
    let line = Cuboid::<1>::unit();
    let truth = Field::scalar(&line, |[x]| PI * PI * (PI * x).sin());
    for (noise, tolerance) in [(0.0, 1e-3), (0.01, 0.1)] {
        let (points, values) = samples(60, noise, |x| (PI * x).sin());
        let observations = Observations::new(&points, &values);
        let observations = if noise > 0.0 { observations.noise(&[noise]) } else { observations };
        let found = Source.on(&line)?.observe("u", &observations)?.solve(small(150))?.part("q")?;
        let error = found.distance(&truth)?.l2 / truth.norms()?.l2;
        assert!(error < tolerance, "{error} at noise {noise}");
    }
    Ok(())
}

#[test]
fn a_layer_and_a_boundary_flux_are_found_together() -> residuum::Result<()> {
    pde! {
        struct Layers;
        unknown u;
        infer k = 1, heat;
        div(region { "first" => 2, _ => k } * grad(u)) = 0;
        on "left": u = 300;
        on "right": flux(u) = heat;
    }
    let mesh = Mesh::<1>::unit_cube(4)?.with_region("first", |[x]| x < 0.5)?;
    let (points, values) = samples(6, 0.0, |x| 300.0 + 20.0 * x.min(0.5) + 8.0 * (x - 0.5).max(0.0));
    let solution = Layers.on(&mesh)?.observe("u", &Observations::new(&points, &values))?.solve(Ivpinn::degree(1))?;
    assert_relative_eq!(solution.inferred("k")?.value, 5.0, max_relative = 1e-8);
    assert_relative_eq!(solution.inferred("heat")?.value, 40.0, max_relative = 1e-8);
    Ok(())
}

#[test]
fn a_diffusivity_is_found_from_one_sensor_over_time() -> residuum::Result<()> {
    pde! { struct Cooling; unknown u; infer k; time t in 0..2; dt(u) = k * lap(u); initial u = sin(pi*x); on boundary: u = 0; }
    let times = [0.3, 0.8, 1.2, 2.0];
    let readings = Observations::new(&[[0.5]; 4], &times.map(|t| (-0.07 * PI * PI * t).exp()));
    let problem = Cooling.on(&Cuboid::<1>::unit())?;
    let solution = problem.observe("u", &readings.clone().times(&times))?.solve(small(60))?;
    assert_relative_eq!(solution.inferred("k")?.value, 0.07, max_relative = 1e-4);
    assert_refused(problem.observe("u", &readings), &["times"]);
    assert_refused(problem.observe("u", &readings.times(&[0.0, 1.0, 2.0, 3.0])), &["is 3", "from 0 to 2"]);
    Ok(())
}

#[test]
fn bad_observations_are_refused() -> residuum::Result<()> {
    let problem = Stiffness { load: 1.0 }.on(&Mesh::<1>::unit_cube(2)?)?;
    let one = Observations::new(&[[0.5]], &[1.0]);
    assert_refused(problem.solve(small(1)), &["`k`", "`observe`"]);
    assert_refused(problem.observe("u", &one)?.solve(Fem::default()), &["inverse problem"]);
    assert_refused(problem.observe("w", &one), &["`w`", "`u`"]);
    assert_refused(problem.observe("u", &one.clone().noise(&[0.0])), &["noise is 0"]);
    assert_refused(problem.observe("u", &Observations::new(&[[0.5]], &[1.0, 2.0])), &["values is 2"]);
    assert_refused(problem.observe("u", &Observations::new(&[[0.5]], &[f64::NAN])), &["entry 0", "NaN"]);
    assert_refused(problem.observe("u", &Observations::new(&[[1.5]], &[1.0])), &["[1.5]", "outside"]);
    assert_refused(problem.observe("u", &one)?.solve(small(1))?.inferred("q"), &["`q`", "`k`"]);
    Ok(())
}
