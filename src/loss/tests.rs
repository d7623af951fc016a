//! Every loss against finite differences, and against values computed with scikit-fem and SymPy.

use std::sync::Arc;

use approx::assert_relative_eq;
use residuum_algebra::{Matrix, dot, max_norm, minus, plus};

use super::*;
use crate::domain::Samples;
use crate::fem::Spaces;
use crate::network::{Model, backend};
use crate::optimize::{CostFunction, Linearisation};
use crate::pde::graph::Expr;
use crate::{Dirichlet, Mesh, Network, Pde, Points, Pose, Precision, pde};

pde! {
    struct Linear;
    unknown u;
    -div((2 + x) * grad(u)) + dx(u) + 3 * u = sum(i, cos(x[i]));
    on "left": u = 1 + sum(i, x[i]^2);
    on "right": flux(u) = 1 - 2 * u;
}

pde! {
    struct Nonlinear;
    unknown u;
    parameter p in 1..2;
    -div((1 + u^2) * grad(u)) + u * dx(u) + exp(p * u) = 2 + x;
    on "left": u = p / 4;
    on rest: flux(u) = x - u^3;
}

pde! {
    struct Flow;
    unknown v: vector, p;
    -lap(v) + grad(v) * v + grad(p) = vector(i, 1 + x * x[i]);
    div(v) = 0;
    on "left" | "top" | "bottom": v = 0;
}

pde! {
    struct Membrane;
    unknown u;
    energy sqrt(1 + dot(grad(u), grad(u))) + u^4 + u * dx(u) - x * u;
    on "left": u = 0.5;
    on "right": flux(u) = 1 - u^3;
}

pde! {
    struct Elastic;
    unknown v: vector;
    energy dot(sym(grad(v)), sym(grad(v))) + 2 * div(v)^2 - dot(vector(i, 1 + x[i]), v);
    on "left": v = 0;
    on "right": flux(v) = -2 * v;
}

pub(super) fn posed<const D: usize>(pde: impl Pde, mesh: &Mesh<D>) -> Arc<Posed> {
    pde.on(mesh).unwrap().posed
}

fn on_grid<const D: usize>(pde: impl Pde, cells: usize) -> Arc<Posed> {
    posed(pde, &Mesh::<D>::unit_cube(cells).unwrap())
}

pub(super) fn setting(posed: &Arc<Posed>, dirichlet: &Dirichlet) -> Setting {
    let ansatz = Arc::new(Ansatz::new(posed, dirichlet, false).unwrap());
    Setting::central(posed, &ansatz, 1)
}

/// A setting whose solution is the statement's `exact` expression, whatever the network.
pub(super) fn at_exact(posed: &Arc<Posed>) -> Setting {
    let mut ansatz = Ansatz::new(posed, &Dirichlet::Automatic, false).unwrap();
    ansatz.functions = posed.form.exact.clone().unwrap();
    Setting { ansatz: Arc::new(ansatz), ..setting(posed, &Dirichlet::Automatic) }
}

pub(super) fn spaces(posed: &Posed, degree: usize) -> Spaces {
    Spaces::new(posed.mesh().unwrap(), &vec![degree; posed.components()]).unwrap()
}

fn small_model(setting: &Setting) -> Model {
    let inputs = setting.posed.dimension() + setting.parameters.len();
    Model::new(&Network::mlp([3, 2]), &vec![0.0; inputs], &vec![2.0; inputs], setting.posed.components()).unwrap()
}

pub(super) fn value(setting: &Setting, parts: Summands) -> f64 {
    let model = small_model(setting);
    let weights = small_model(setting).initial_weights(0);
    let mut loss = Loss::new(backend(&model, Precision::F64), parts, 0);
    loss.check_finite(&weights).unwrap();
    loss.value(&weights)
}

/// The derivative of a function by one weight, by central differences.
fn difference(weights: &[f64], along: usize, mut function: impl FnMut(&[f64]) -> Vec<f64>) -> Vec<f64> {
    const STEP: f64 = 1e-5;
    let [ahead, behind] = [STEP, -STEP].map(|length| {
        let mut moved = weights.to_vec();
        moved[along] += length;
        function(&moved)
    });
    ahead.iter().zip(behind).map(|(ahead, behind)| (ahead - behind) / (2.0 * STEP)).collect()
}

#[track_caller]
fn assert_close(case: &str, found: &[f64], expected: &[f64]) {
    let error = max_norm(&minus(found, expected));
    let size = max_norm(expected);
    assert!(found.len() == expected.len() && error < 2e-6 * size, "{case}: off by {error:e} in {size:e}");
}

fn gradient(loss: &mut Loss, weights: &[f64]) -> Vec<f64> {
    let mut gradient = vec![f64::NAN; weights.len()];
    assert_relative_eq!(loss.gradient(weights, &mut gradient), loss.value(weights), max_relative = 1e-10);
    gradient
}

/// Half the gradient and the whole of `JᵀMJ`, from either form of the linearisation.
fn gauss_newton(loss: &mut Loss, weights: &[f64]) -> (Vec<f64>, Matrix) {
    let count = weights.len();
    let (slope, upper) = match loss.linearise(weights).unwrap() {
        Linearisation::Weights { gram, slope, .. } => (slope, gram),
        Linearisation::Small { jacobian, gram } => (jacobian.transpose_times(&loss.residuals(weights)), gram),
        Linearisation::Residuals { jacobian, .. } => {
            let mut gram = Matrix::zeros(count, count);
            gram.add_gram(&jacobian, &jacobian);
            (jacobian.transpose_times(&loss.residuals(weights)), gram)
        }
        Linearisation::Implicit { .. } => unreachable!("these networks are small"),
    };
    (slope, Matrix::from_fn(count, count, |i, j| upper.get(i.min(j), i.max(j))))
}

/// What the `M` of a part is.
#[derive(PartialEq)]
enum Metric {
    /// The loss is `rᵀMr`.
    Norm,
    /// Half the Hessian of an energy.
    Hessian,
    /// A Hessian that was changed to give safer steps.
    Modified,
}

fn check_derivatives(case: &str, setting: &Setting, parts: Result<Summands>, is_energy: bool) {
    check_parts(case, setting, parts, if is_energy { Metric::Hessian } else { Metric::Norm });
}

/// Checks each part alone, so that a large one cannot hide a small one.
fn check_parts(case: &str, setting: &Setting, parts: Result<Summands>, metric: Metric) {
    let case = format!("{case} in {}D", setting.posed.dimension());
    let model = small_model(setting);
    let weights = model.initial_weights(3);
    let count = model.weight_count();
    for part in parts.unwrap() {
        let is_sum_of_squares = part.is_sum_of_squares();
        let loss = &mut Loss::new(backend(&model, Precision::F64), vec![part], 0);
        let half_slope = |k| difference(&weights, k, |weights| vec![loss.value(weights) / 2.0])[0];
        let half_gradient: Vec<f64> = (0..count).map(half_slope).collect();
        assert_close(&case, &gradient(loss, &weights), &plus(&half_gradient, &half_gradient));
        let (slope, matrix) = gauss_newton(loss, &weights);
        assert_close(&case, &slope, &half_gradient);

        let columns: Vec<_> = (0..count).map(|k| difference(&weights, k, |weights| loss.residuals(weights))).collect();
        let pulled: Vec<f64> = columns.iter().flat_map(|column| loss.pull_back(&weights, column)).collect();
        assert_close(&case, &pulled, matrix.values());
        if is_sum_of_squares {
            assert_close(
                &case,
                matrix.values(),
                Matrix::from_fn(count, count, |i, j| dot(&columns[i], &columns[j])).values(),
            );
        }
        if metric == Metric::Hessian {
            // The solution is linear in the last layer, so there the matrix is half the Hessian.
            let last = model.output_layer();
            let mut found = Vec::new();
            let mut hessian = Vec::new();
            for k in last.clone() {
                found.extend(last.clone().map(|j| 2.0 * matrix.get(k, j)));
                hessian.extend(&difference(&weights, k, |weights| gradient(loss, weights))[last.clone()]);
            }
            assert_close(&case, &found, &hessian);
        } else if metric == Metric::Norm {
            let residuals = loss.residuals(&weights);
            assert_close(&case, &loss.pull_back(&weights, &residuals), &half_gradient);
        }
    }
}

/// Linear and nonlinear equations and systems in each dimension, with and without a lift of their Dirichlet data.
fn settings() -> Vec<Setting> {
    let free = Dirichlet::Automatic;
    let lifted = Dirichlet::Exact;
    let cases = [
        (on_grid::<1>(Linear, 3), &free),
        (on_grid::<2>(Linear, 2), &lifted),
        (on_grid::<3>(Linear, 1), &free),
        (on_grid::<1>(Nonlinear, 3), &lifted),
        (on_grid::<2>(Nonlinear, 2), &free),
        (on_grid::<3>(Nonlinear, 1), &lifted),
        (on_grid::<2>(Flow, 2), &free),
        (on_grid::<2>(Elastic, 1), &lifted),
    ];
    cases.iter().map(|(posed, dirichlet)| setting(posed, dirichlet)).collect()
}

const NORMS: [ResidualNorm; 3] = [ResidualNorm::Dual, ResidualNorm::Plain, ResidualNorm::Weighted];

pub(super) fn test_functions(
    setting: &Setting,
    degree: usize,
    parts: usize,
    precision: usize,
    norm: ResidualNorm,
) -> TestSpace {
    let degrees = vec![degree; setting.posed.components()];
    TestSpace::new(&setting.posed, &setting.ansatz.scales, &TestOptions { degrees, parts, precision, norm }).unwrap()
}

#[test]
fn pinn_has_the_right_derivatives() {
    for setting in settings() {
        // Fewer and more residuals than weights.
        for count in [4, 60] {
            check_derivatives(
                "PINN",
                &setting,
                StrongResidual::new(Sampling::fixed(Points::sobol(count)), None).summands(&setting),
                false,
            );
        }
    }
}

#[test]
fn higher_orders_and_integrals_have_the_right_derivatives() {
    pde! {
        struct Bent;
        unknown u;
        lap((1 + x + u^2) * lap(u)) + u * dx(lap(u)) = 1;
        on "left": u = 1, dx(u) = u^2;
        on rest: lap(u) = x, dot(grad(lap(u)), n) = u;
    }
    pde! {
        struct Crowded;
        unknown u, v;
        -(1 + integral(dx(u)^2)) * lap(u) + sin(integral("right", u * v)) = x;
        -lap(v) = u - integral(u);
        on "left": flux(u) = integral(v^2);
        integral(v^3) = 1;
    }
    for posed in [on_grid::<1>(Bent, 1), on_grid::<2>(Bent, 1), on_grid::<1>(Crowded, 1), on_grid::<2>(Crowded, 1)] {
        let setting = setting(&posed, &Dirichlet::Automatic);
        for count in [4, 60] {
            let parts = StrongResidual::new(Sampling::fixed(Points::sobol(count)), None).summands(&setting);
            check_derivatives("PINN", &setting, parts, false);
        }
    }
}

#[test]
fn the_rayleigh_loss_has_the_right_derivatives() {
    pde! {
        struct Condensate;
        unknown u;
        eigenvalue lambda;
        -div((1 + x) * grad(u)) - 9 * sin(3 * x) * u + 10 * u^3 = lambda * (2 + x) * u;
        on "left": u = 0;
        on "right": flux(u) = (lambda - 3) * u;
    }
    pde! {
        struct Vibration;
        unknown v: vector;
        eigenvalue lambda;
        energy dot(sym(grad(v)), sym(grad(v))) + div(v)^2 - lambda * dot(v, v) / 2;
        on "left": v = 0;
    }
    for posed in [on_grid::<1>(Condensate, 3), on_grid::<3>(Condensate, 1), on_grid::<2>(Vibration, 2)] {
        for dirichlet in [Dirichlet::Exact, Dirichlet::Penalty(7.0)] {
            let setting = setting(&posed, &dirichlet);
            check_parts(
                "Rayleigh",
                &setting,
                RayleighQuotient(Sampling::fixed(Points::sobol(40))).summands(&setting),
                Metric::Modified,
            );
        }
    }
}

#[test]
fn the_losses_of_inequalities_have_the_right_derivatives() {
    pde! {
        struct Held { grip: f64 }
        unknown u;
        energy dot(grad(u), grad(u)) / 2 + u^4 - 3 * x * u;
        u >= 0.9 - 4 * x;
        u <= 3 - 4 * x;
        on "left": u >= 2;
        on "right": friction(u) <= grip * (1 + x);
    }
    // The side slips, and then sticks.
    for grip in [0.1, 1e6] {
        for posed in [on_grid::<1>(Held { grip }, 3), on_grid::<2>(Held { grip }, 2)] {
            let setting = setting(&posed, &Dirichlet::Automatic);
            check_derivatives(
                "PINN",
                &setting,
                StrongResidual::new(Sampling::fixed(Points::sobol(40)), None).summands(&setting),
                false,
            );
            check_parts(
                "Deep Ritz",
                &setting,
                RitzEnergy { sampling: Sampling::fixed(Points::sobol(40)), step: None }.summands(&setting),
                Metric::Modified,
            );
        }
    }
}

#[test]
fn vpinn_has_the_right_derivatives() {
    for setting in settings() {
        for norm in NORMS {
            let parts = NetworkResidual(test_functions(&setting, 2, 1, 4, norm)).summands(&setting);
            check_derivatives(&format!("VPINN, {norm:?}"), &setting, parts, false);
        }
    }
}

#[test]
fn ivpinn_has_the_right_derivatives() {
    for setting in settings() {
        for (norm, (degree, parts)) in NORMS.into_iter().flat_map(|norm| [(norm, (2, 1)), (norm, (1, 2))]) {
            let tests = test_functions(&setting, degree, parts, 3, norm);
            let parts = InterpolantResidual { tests, trial: spaces(&setting.posed, 2) }.summands(&setting);
            check_derivatives(&format!("IVPINN, {norm:?}, tests of degree {degree}"), &setting, parts, false);
        }
    }
}

#[test]
fn pinn_dg_has_the_right_derivatives() {
    for setting in settings() {
        for variant in [DgVariant::Full, DgVariant::WithoutJumps, DgVariant::Collocation { precision: 2 }] {
            let terms = DgEnergy { spaces: spaces(&setting.posed, 2), variant, alpha: 60.0, precision: None };
            check_derivatives(&format!("PINN-DG, {variant:?}"), &setting, terms.summands(&setting), false);
        }
    }
}

#[test]
fn deep_ritz_has_the_right_derivatives() {
    let membranes = [on_grid::<1>(Membrane, 2), on_grid::<2>(Membrane, 1), on_grid::<3>(Membrane, 1)];
    for posed in membranes.into_iter().chain([on_grid::<2>(Elastic, 1), on_grid::<3>(Elastic, 1)]) {
        for dirichlet in [Dirichlet::Exact, Dirichlet::Penalty(50.0)] {
            let setting = setting(&posed, &dirichlet);
            for step in [None, Some(1e-2)] {
                let energy = RitzEnergy { sampling: Sampling::fixed(Points::gauss(30)), step };
                check_derivatives("Deep Ritz", &setting, energy.summands(&setting), true);
            }
        }
    }
}

#[test]
fn the_source_of_convergence_test_one_is_the_computed_one() {
    pde! {
        struct Smooth;
        unknown u;
        exact u = sin(3.2 * x * (x - y)) * cos(4.3 * y + x) + sin(4.6 * (x + 2 * y)) * cos(2.6 * (y - 2 * x));
        let beta = [sqrt(x - y^2 + 5), sqrt(y - x^2 + 5)];
        -div((2 + sin(x + 2 * y)) * grad(u)) + dot(beta, grad(u)) + (exp(x / 2 - y / 3) + 2) * u = manufactured;
        on boundary: u = manufactured;
    }
    let posed = on_grid::<2>(Smooth, 1);
    let at_zero = posed.graph().compose(&posed.form.strong_residuals(), &[Expr::ZERO]);
    let source = -posed.evaluate(&at_zero, &Samples::loose(2, vec![0.3, 0.7])).values[0];
    assert_relative_eq!(source, 456.1894461067, epsilon = 1e-9);
}

#[test]
fn the_weak_residual_is_the_computed_one() {
    pde! {
        struct Known;
        unknown u;
        exact u = exp(x) * sin(2 * y);
        -div((2 + sin(x + 2 * y)) * grad(u)) + dot([2, 3], grad(u)) + 4 * u = 1 + x * cos(y);
        on boundary: u = manufactured;
    }
    let setting = at_exact(&on_grid::<2>(Known, 4));
    let loss =
        |norm| value(&setting, NetworkResidual(test_functions(&setting, 1, 1, 14, norm)).summands(&setting).unwrap());
    assert_relative_eq!(loss(ResidualNorm::Plain), 17.5644157188, epsilon = 1e-9);
    // A hat function on this grid has `∫|∇φ|² = 4` and `∫φ² = h²/2`.
    assert_relative_eq!(loss(ResidualNorm::Weighted), 17.5644157188 / (4.0 + 1.0 / 32.0), epsilon = 1e-9);
}

#[test]
fn only_the_dual_norm_of_a_smooth_error_is_independent_of_the_mesh() {
    pde! {
        struct Mistaken;
        unknown u;
        exact u = sin(pi * x) * sin(pi * y);
        -lap(u) = 0;
        on boundary: u = 0;
    }
    let loss = |cells, norm| {
        let setting = at_exact(&on_grid::<2>(Mistaken, cells));
        value(&setting, NetworkResidual(test_functions(&setting, 1, 1, 4, norm)).summands(&setting).unwrap())
    };
    for (norm, ratio) in NORMS.into_iter().zip([1.0, 0.25, 0.25]) {
        assert_relative_eq!(loss(32, norm) / loss(16, norm), ratio, max_relative = 0.02);
    }
}

#[test]
fn the_ritz_energy_has_its_boundary_terms() {
    pde! {
        struct Known;
        unknown u;
        exact u = 1 + x;
        energy dot(grad(u), grad(u)) / 2 - u;
        on "left": u = 0;
        on "right": flux(u) = 3 - u^3;
    }
    let mut setting = at_exact(&on_grid::<2>(Known, 2));
    Arc::get_mut(&mut setting.ansatz).unwrap().penalty = Some(10.0);
    let energy = value(
        &setting,
        RitzEnergy { sampling: Sampling::fixed(Points::gauss(100)), step: None }.summands(&setting).unwrap(),
    );
    let inside = 0.5 - 1.5;
    let penalty = 10.0 / 2.0;
    let robin = 16.0 / 4.0 - 3.0 * 2.0;
    assert_relative_eq!(energy, inside + penalty + robin, epsilon = 1e-12);
}
