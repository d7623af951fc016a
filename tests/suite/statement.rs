//! What `pde!` makes of a statement, evaluated directly at points.

use approx::assert_relative_eq;
use proptest::prelude::*;
use residuum::prelude::*;
use residuum::{Dual, Given, Jet, Pde, Point, Real, Sides, State, Statement, WeakForm};

use crate::support::{assert_refused, seeded};

#[test]
fn mistakes_are_reported_at_their_token() {
    trybuild::TestCases::new().compile_fail("tests/compile_fail/*.rs");
}

/// The value of an expression at a point, as the load of `u = expression`.
macro_rules! value_at {
    ($point:expr, $($expression:tt)*) => {{
        pde! { struct Load; unknown u; u = $($expression)*; }
        -Load.residual(&State::new($point, [Jet::new(0.0, $point)])).unwrap()[0]
    }};
}

#[test]
fn precedence_is_that_of_mathematics() {
    assert_eq!(value_at!([3.0], -x ^ 2), -9.0);
    assert_eq!(value_at!([3.0], 2 ^ x ^ 2), 512.0);
    assert_eq!(value_at!([2.0], 3 * x ^ -2 * 8), 6.0);
    assert_eq!(value_at!([3.0], 2 / 3 * x - 8 / 2 / 2 - -1), 1.0);
    assert_eq!(
        value_at!(
            [-2.0],
            x ^ 3 + if x < -1 && x >= -2 || x == 7 {
                100
            } else if x != 0 {
                10
            } else {
                0
            }
        ),
        92.0
    );
}

#[test]
fn tensor_operations_follow_their_definitions() {
    assert_eq!(value_at!([2.0, 3.0], sum(i, (i + 1) * x[i]) + prod(i, x[i]) + D + norm(position) ^ 2), 29.0);
    assert_eq!(value_at!([2.0, 3.0], grad([x * y, y ^ 3])[0][1] + 10 * grad([x * y, y ^ 3])[1][1]), 272.0);
    assert_eq!(
        value_at!([2.0, 3.0], div([[x * y, y ^ 2], [0, x]])[0] + lap(x ^ 2 * y ^ 3) + partial(dx(x * y), 1)),
        136.0
    );
    assert_eq!(
        value_at!([2.0, 3.0], ([[1, 2], [3, 4]] * position)[1] + (outer(position, [1, 5]) * [[0, 1], [1, 0]])[1][0]),
        33.0
    );
    assert_eq!(value_at!([2.0, 3.0], dot(sym([[1, 2], [4, 5]]), transpose([[0, 1], [0, 0]])) + tr(x * I)), 7.0);
    assert_eq!(
        value_at!([2.0, 3.0], dot(vector(i, if i == 1 { x } else { 0 }), [1, 10]) + if D > 2 { z } else { 1 }),
        21.0
    );
    assert_relative_eq!(
        value_at!([-1.0, 1.0], atan2(y, x) + min(x, y) + max(x, 3) + abs(x)),
        0.75 * std::f64::consts::PI + 3.0
    );
}

#[test]
fn manufactured_load_matches_computer_algebra() {
    pde! {
        /// Convergence test 1 of Berrone, Canuto and Pintore; the load is from SymPy.
        struct Smooth;
        unknown u;
        let wind = [sqrt(x - y^2 + 5), sqrt(y - x^2 + 5)];
        exact u = sin(3.2*x*(x - y)) * cos(4.3*y + x) + sin(4.6*(x + 2*y)) * cos(2.6*(y - 2*x));
        -div((2 + sin(x + 2*y)) * grad(u)) + dot(wind, grad(u)) + (exp(x/2 - y/3) + 2) * u = manufactured;
    }
    let at_rest = State::new([0.3, 0.7], [Jet::new(0.0, [0.0; 2])]);
    assert_relative_eq!(Smooth.residual(&at_rest).unwrap()[0], -456.1894461067, max_relative = 1e-12);
}

pde! {
    struct Conduction { k: f64 }
    unknown u;
    -div(k * (1 + u^2) * grad(u)) + u^3 = x;
}

pde! {
    struct Rearranged { k: f64 }
    unknown u;
    let heat_flow = -k * (1 + u^2) * grad(u);
    x - u^3 = div(heat_flow);
}

/// Every derivative is 2 and `u` is `value`, so the operator is `-2kD(1 + u²) - 8kDu + u³`.
fn state<S: Real, const D: usize>(value: S) -> State<S, D> {
    let two = S::constant(2.0);
    State::new([0.5; D], [Jet::new(value, [two; D]).with_hessian([[two; D]; D])])
}

#[test]
fn one_statement_runs_in_every_scalar_and_dimension() {
    let pde = Conduction { k: 0.5 };
    assert_eq!(pde.operator(&state::<f32, 1>(3.0)).unwrap(), [5.0]);
    assert_eq!(pde.residual(&state::<f64, 2>(3.0)).unwrap(), [-17.5]);
    assert_eq!(pde.residual(&state::<_, 3>(Dual::new(3.0, 1.0))).unwrap(), [Dual::new(-39.5, -3.0)]);
    assert_eq!(pde.weak_form(&state::<f64, 2>(3.0), &[Jet::new(2.0, [1.0, 3.0])]).unwrap(), 93.0);

    pde! { struct Drum; unknown u; eigenvalue lambda; -lap(u) = lambda * u; }
    assert_eq!(Drum.residual(&state::<f64, 2>(3.0).with_eigenvalue(5.0)).unwrap(), [-19.0]);
}

pde! {
    struct Minimal;
    unknown u;
    energy sqrt(1 + norm(grad(u))^2) + u^4 / 4 - x * u;
}

pde! {
    struct Curvature;
    unknown u;
    -div(grad(u) / sqrt(1 + dot(grad(u), grad(u)))) + u^3 = x;
}

proptest! {
    #![proptest_config(seeded(32))]
    #[test]
    fn equivalent_statements_have_the_same_forms(numbers in prop::array::uniform6(-2.0..2.0_f64)) {
        let [u, ux, uy, xx, xy, yy] = numbers;
        let state = State::new([0.3, 0.6], [Jet::new(u, [ux, uy]).with_hessian([[xx, xy], [xy, yy]])]);
        let test = [Jet::new(xy, [yy, xx])];
        assert_relative_eq!(Minimal.residual(&state)?[0], Curvature.residual(&state)?[0], epsilon = 1e-12);
        assert_relative_eq!(Minimal.weak_form(&state, &test)?, Curvature.weak_form(&state, &test)?, epsilon = 1e-12);
        let (plain, rearranged) = (Conduction { k: 1.5 }, Rearranged { k: 1.5 });
        assert_relative_eq!(plain.weak_form(&state, &test)?, rearranged.weak_form(&state, &test)?, epsilon = 1e-12);
    }
}

#[test]
fn a_statement_that_does_not_fit_its_domain_is_refused() {
    pde! { struct Deep; unknown u; -lap(u) = z; on boundary: u = 0; }
    pde! { struct Windy { wind: Vector, f: Function } unknown u; -lap(u) + dot(wind, grad(u)) = f; on boundary: u = 0; }
    pde! { struct Misspelt; unknown u; -lap(u) = 1; on "lfet": u = 0; }
    pde! { struct Twice; unknown u; -lap(u) = 1; on boundary: u = 0; on "top": flux(u) = 1; }
    pde! { struct Open; unknown u; -x * lap(u) = 1; on "left": u = 0; }
    pde! { struct Partial; unknown u; -lap(u) = region { "west" => 1 }; on boundary: u = 0; }
    let mesh = Mesh::<2>::unit_cube(2).unwrap().with_region("west", |[x, _]| x < 0.5).unwrap();
    assert_refused(Deep.on(&mesh), &["`z`", "3 dimensions", "has 2"]);
    assert_refused(Windy { wind: [1.0].into(), f: Function::new(|[x, _]| x) }.on(&mesh), &["`wind` has dimension 1"]);
    assert_refused(Windy { wind: [1.0; 2].into(), f: Function::new(|[x]| x) }.on(&mesh), &["`f` has dimension 1"]);
    assert_refused(Conduction { k: f64::NAN }.on(&mesh), &["`k` is NaN"]);
    assert_refused(Misspelt.on(&mesh), &["\"lfet\"", "\"left\"", "\"top\""]);
    assert_refused(Twice.on(&mesh), &["boundary", "\"top\"", "overlap"]);
    assert_refused(Open.on(&mesh), &["`u` needs a condition on every side"]);
    assert_refused(Partial.on(&mesh), &["none of the regions \"west\""]);
}

#[test]
fn a_malformed_statement_written_by_hand_is_refused() {
    struct Faulty(usize);
    impl Pde for Faulty {
        fn statement<S: Real, const D: usize>(&self, at: &Point<'_, S, D>) -> Statement<S, D> {
            let (start, zero) = (Statement::new().scalar("u"), S::constant(0.0));
            match self.0 {
                0 => start,
                1 => start.equation(at.gradient(1), zero, zero),
                2 => start.equation(at.gradient(0), zero, Given::Manufactured),
                3 => start.equation(at.gradient(0), at.normal()[0], zero),
                _ => start.equation(at.gradient(0), zero, zero).dirichlet(Sides::Boundary, 0, at.unknown(0)),
            }
        }
    }
    let reasons = ["0 equations for 1", "does not declare", "no exact solution", "normal", "depends on the unknowns"];
    for (fault, reason) in reasons.into_iter().enumerate() {
        assert_refused(Faulty(fault).on(&Cuboid::<2>::unit()), &[reason]);
    }
}
