//! Every loss through luminal, against the native kernel.

use residuum_algebra::{max_norm, minus};

use super::tests::{posed, setting, spaces, test_functions};
use super::*;
use crate::network::{Model, engines, tolerance};
use crate::optimize::{CostFunction, Linearisation};
use crate::{Dirichlet, Engine, Function, Mesh, Network, Points, Precision, pde};

pde! {
    struct Reaction { heat: Function }
    unknown u;
    parameter p in 1..2;
    -div((1 + u^2) * grad(u)) + atan(u) * dx(u) + exp(p * u) + max(u, x) + (2 + u^2)^1.3 = heat;
    on "left": u = p / 4;
    on rest: flux(u) = x - u^3;
}

pde! {
    struct Flow;
    unknown v: vector, p;
    -lap(v) + grad(v) * v + grad(p) = [y, 1 + x];
    div(v) = 0;
    on "left" | "top" | "bottom": v = 0;
}

pde! {
    struct Membrane;
    unknown u;
    energy sqrt(1 + dot(grad(u), grad(u))) + cosh(u) - x * u;
    on "left": u = 0.5;
    on "right": flux(u) = 1 - u^3;
}

pde! {
    /// Its coefficient is beyond single precision.
    struct Faint;
    unknown u;
    -1e-50 * lap(u) = 1e-50 * (1 + x);
    on boundary: u = 0;
}

pde! {
    struct Drum;
    unknown u;
    eigenvalue lambda;
    -lap(u) + x * u = lambda * u;
    on boundary: u = 0;
}

pde! {
    struct Wave;
    unknown u;
    time t in 0..1;
    dt(dt(u)) + sin(u) = lap(u);
    initial u = sin(2 * pi * x), dt(u) = 0;
    periodic "left" = "right";
}

pde! {
    struct Beam;
    unknown u;
    lap(lap(u)) + u * dx(dx(dx(u))) = 1;
    on boundary: u = 0, dx(u) = x;
}

/// Checks each part alone, so that a large one cannot hide a small one.
fn assert_agrees(case: &str, setting: &Setting, recipe: impl Fn(&Setting) -> Result<Summands>) {
    let [inputs, outputs] = setting.posed.inputs_and_outputs();
    let network = Network::mlp([9, 5]);
    let model = Model::new(&network, &vec![0.0; inputs], &vec![2.0; inputs], outputs).unwrap();
    let weights = model.initial_weights(3);
    let evaluate = |engine: Engine, precision: Precision| {
        let of_part = |part| {
            let mut loss = Loss::new(engine.backend(&model, Some(precision)).unwrap(), vec![part], 0);
            let mut gradient = vec![f64::NAN; weights.len()];
            let values = vec![loss.gradient(&weights, &mut gradient), loss.value(&weights)];
            let residuals = loss.residuals(&weights);
            let pulled = loss.pull_back(&weights, &(0..residuals.len()).map(|k| (k as f64).cos()).collect::<Vec<_>>());
            let gram = match loss.linearise(&weights).unwrap() {
                Linearisation::Weights { gram, .. }
                | Linearisation::Small { gram, .. }
                | Linearisation::Residuals { gram, .. } => gram,
                Linearisation::Implicit { .. } => unreachable!("the network is small"),
            };
            loss.check_device().unwrap();
            let upper =
                (0..gram.rows()).flat_map(|i| (i..gram.rows()).map(move |j| (i, j))).map(|(i, j)| gram.get(i, j));
            [values, gradient, residuals, pulled, upper.collect()]
        };
        recipe(setting).unwrap().into_iter().flat_map(of_part).collect::<Vec<_>>()
    };
    let expected = evaluate(Engine::Native, Precision::F64);
    for (engine, precision) in engines() {
        for (place, (found, expected)) in evaluate(engine, precision).iter().zip(&expected).enumerate() {
            let error = max_norm(&minus(found, expected));
            let size = max_norm(expected);
            let what = ["value", "gradient", "residual", "pullback", "matrix"][place % 5];
            let part = place / 5;
            assert!(
                found.iter().all(|value| value.is_finite()) && error <= tolerance(precision) * size,
                "{case}, {engine} in {precision:?}: the {what} of part {part} is off by {error:e} in {size:e}"
            );
        }
    }
}

#[test]
fn every_loss_agrees_with_the_native_kernel() {
    let mesh = Mesh::<2>::unit_cube(3).unwrap();
    let reaction = Reaction { heat: Function::new(|[x, y]: [f64; 2]| 2.0 + x * y.cos()) };
    for posed in [posed(reaction, &mesh), posed(Flow, &mesh), posed(Membrane, &mesh)] {
        for dirichlet in [Dirichlet::Penalty(20.0), Dirichlet::Exact] {
            let setting = &setting(&posed, &dirichlet);
            let spaces = spaces(&posed, 2);
            assert_agrees("PINN", setting, |setting| {
                StrongResidual::new(Sampling::fixed(Points::sobol(300)), None).summands(setting)
            });
            if posed.form.energy.is_some() {
                assert_agrees("Deep Ritz", setting, |setting| {
                    RitzEnergy { sampling: Sampling::fixed(Points::sobol(300)), step: None }.summands(setting)
                });
            }
            for norm in [ResidualNorm::Dual, ResidualNorm::Plain] {
                let tests = |setting: &Setting| test_functions(setting, 1, 2, 3, norm);
                assert_agrees("VPINN", setting, |setting| NetworkResidual(tests(setting)).summands(setting));
                assert_agrees("IVPINN", setting, |setting| {
                    InterpolantResidual { tests: tests(setting), trial: spaces.clone() }.summands(setting)
                });
            }
            for variant in [DgVariant::Full, DgVariant::WithoutJumps, DgVariant::Collocation { precision: 2 }] {
                let terms = DgEnergy { spaces: spaces.clone(), variant, alpha: 60.0, precision: None };
                assert_agrees("PINN-DG", setting, |setting| terms.summands(setting));
            }
        }
    }
}

#[test]
fn so_do_the_losses_of_eigenproblems_and_of_problems_in_time() {
    let mesh = Mesh::<1>::unit_cube(2).unwrap();
    let points = Points::sobol(100);
    let [drum, wave] = [posed(Drum, &mesh), posed(Wave, &mesh)].map(|posed| setting(&posed, &Dirichlet::Exact));
    assert_agrees("the Rayleigh quotient", &drum, |setting| {
        RayleighQuotient(Sampling::fixed(points)).summands(setting)
    });
    assert_agrees("PINN", &wave, |setting| StrongResidual::new(Sampling::fixed(points), None).summands(setting));
}

#[test]
fn so_does_a_loss_of_the_fourth_order() {
    let setting = setting(&posed(Beam, &Mesh::<1>::unit_cube(2).unwrap()), &Dirichlet::Penalty(20.0));
    assert_agrees("PINN", &setting, |setting| {
        StrongResidual::new(Sampling::fixed(Points::sobol(100)), None).summands(setting)
    });
}

#[test]
fn extreme_units_do_not_underflow() {
    let setting = setting(&posed(Faint, &Mesh::<1>::unit_cube(2).unwrap()), &Dirichlet::Exact);
    assert_agrees("PINN", &setting, |setting| {
        StrongResidual::new(Sampling::fixed(Points::sobol(50)), None).summands(setting)
    });
}
