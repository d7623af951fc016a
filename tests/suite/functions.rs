//! The functions of `pde!` beyond those of `Real`, the smooth activations, and conditions on what is inferred.

use approx::assert_abs_diff_eq;
use residuum::prelude::*;
use residuum::{Jet, Pde, Result, State};

use crate::support::{assert_refused, assert_solved, brief};

#[test]
fn the_scalar_functions_have_their_values() -> Result<()> {
    pde! {
        struct Values; unknown a, b, c, d, e, f, g;
        a = sech(x); b = asinh(x); c = acosh(1 + x); d = atanh(x); e = erf(x); f = log10(x); g = sign(-x) + sign(0 * x);
    }
    let values = Values.residual(&State::new([0.5], [Jet::new(0.0, [0.0]); 7]))?;
    let expected =
        [0.886_818_884, 0.481_211_825, 0.962_423_650, 0.549_306_144, 0.520_499_878, -std::f64::consts::LOG10_2, -1.0];
    assert_abs_diff_eq!(values[..], expected.map(|value| -value), epsilon = 1e-9);
    Ok(())
}

pde! {
    struct Swirl;
    unknown v: vector;
    exact v = vector(i, sin(1 + x[i] + 2 * x[0] * x[1]));
    curl(curl(v)) - grad(div(v)) + cross(v, curl(v)) - transpose(grad(v)) * v + grad(v) * v + inv(I + grad(v) / 9) * v
        = manufactured;
    on boundary: v = manufactured;
}

pde! {
    /// Zero, by the identities of vector calculus.
    struct Identities;
    unknown v: vector;
    let m = I + grad(v);
    curl(curl(v)) - grad(div(v)) + lap(v) + cross(v, curl(v)) - transpose(grad(v)) * v + grad(v) * v
        + inv(m) * m * v - det(m * m) / det(m)^2 * v = 0;
}

#[test]
fn curl_and_cross_have_their_meaning_in_the_plane_and_in_space() -> Result<()> {
    fn residuals<const D: usize>() -> Result<Vec<f64>> {
        let entry = |k: usize| (k as f64).sin() / 2.0;
        let jet = |c: usize| {
            let hessian = std::array::from_fn(|i| std::array::from_fn(|j| entry(c + 7 * (i + j) + i * j)));
            Jet::new(entry(c + 1), std::array::from_fn(|axis| entry(3 * c + 5 * axis * axis))).with_hessian(hessian)
        };
        Identities.residual(&State::new([0.3; D], (0..D).map(jet).collect::<Vec<_>>()))
    }
    assert!(residuals::<2>()?.iter().chain(&residuals::<3>()?).all(|residual| residual.abs() < 1e-13));
    assert_refused(residuals::<4>(), &["curl", "dimension 3"]);
    pde! { struct Vorticity; unknown w; w = curl(curl(x * y^2)) + cross([1, 0], [0, 1]); }
    assert_eq!(Vorticity.residual(&State::new([2.0, 3.0], [Jet::new(0.0, [0.0; 2])]))?, [3.0]);
    let problem = Swirl.on(&Mesh::<2>::unit_cube(4)?)?;
    assert_solved(&problem, &problem.solve(Fem::degree(3))?, 1e-3);
    Ok(())
}

#[test]
fn a_user_s_names_hide_the_new_ones() -> Result<()> {
    pde! { struct Own { i: f64, integral: f64 } unknown moment; let det = det(2 * I); moment = i * integral + det; }
    assert_eq!(Own { i: 2.0, integral: 3.0 }.residual(&State::new([0.0; 2], [Jet::new(0.0, [0.0; 2])]))?, [-10.0]);
    Ok(())
}

#[test]
fn the_smooth_activations_serve_a_fourth_order() -> Result<()> {
    pde! { struct Beam; unknown u; exact u = sin(2 * x); lap(lap(u)) = manufactured; on boundary: u = manufactured, dx(u) = manufactured; }
    let problem = Beam.on(&Cuboid::<1>::unit())?;
    for activation in [Activation::Sigmoid, Activation::Silu, Activation::Gelu] {
        assert_solved(&problem, &problem.solve(brief().network(Network::mlp([8, 8]).activation(activation)))?, 1e-5);
    }
    Ok(())
}

#[test]
fn a_condition_settles_what_observations_leave_open_of_a_field() -> Result<()> {
    // Any multiple of `a` fits the readings.
    pde! {
        struct Rod; unknown u; infer a: field; exact u = ln(1 + x), a = 2 + 2 * x;
        div(a * grad(u)) = 0; on boundary: u = manufactured; on "left": a = 2;
    }
    let points: Vec<[f64; 1]> = (0..=30).map(|k| [f64::from(k) / 30.0]).collect();
    let readings = Observations::new(&points, &points.iter().map(|[x]| x.ln_1p()).collect::<Vec<_>>());
    let solution = Rod.on(&Cuboid::<1>::unit())?.observe("u", &readings)?.solve(brief())?;
    assert_abs_diff_eq!(solution.part("a")?.at([0.5])?, 3.0, epsilon = 1e-3);
    assert!(solution.report().accuracy()?.relative < 1e-4);
    Ok(())
}
