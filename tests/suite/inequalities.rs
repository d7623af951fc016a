//! Friction, contact and obstacles, against solutions in closed form.

use approx::assert_abs_diff_eq;
use proptest::prelude::*;
use residuum::prelude::*;
use residuum::{Error, Optimizer, Result};

use crate::support::{assert_refused, seeded};

pde! {
    struct Rod { load: f64, grip: f64 }
    unknown u;
    energy (dot(grad(u), grad(u)) + u^2) / 2 - load * u;
    on "left": u = 0;
    on "right": friction(u) <= grip;
}

pde! {
    /// A string that sags onto the floor between x = 1/4 and x = 3/4.
    struct Sag { size: f64 }
    unknown u;
    exact u = size * max(abs(x - 0.5) - 0.25, 0)^2;
    energy dot(grad(u), grad(u)) / 2 + 2 * size * u;
    u >= 0;
    on "left" | "right": u = size / 16;
}

const SLIP: f64 = 2.7578631074;

fn tip<const D: usize>() -> [f64; D] {
    std::array::from_fn(|axis| if axis == 0 { 1.0 } else { 0.4 })
}

#[test]
fn a_rod_slips_by_the_reference_value_in_every_dimension() -> Result<()> {
    fn check<const D: usize>(n: usize, degree: usize, slack: f64) -> Result<()> {
        let mesh = Mesh::<D>::unit_cube(n)?;
        for sign in [1.0, -1.0] {
            let rod = Rod { load: 10.0 * sign, grip: 1.0 }.on(&mesh)?.solve(Fem::degree(degree))?;
            assert_abs_diff_eq!(rod.at(tip())?, sign * SLIP, epsilon = slack);
            assert_eq!(rod.slip_set()?.len(), (n * degree + 1).pow(D as u32 - 1));
            assert!(rod.slip_set()?.iter().all(|node| (node[0] - 1.0).abs() < 1e-12) && rod.contact_set()?.is_empty());
        }
        let stuck = Rod { load: 1.0, grip: 1.0 }.on(&mesh)?.solve(Fem::degree(degree))?;
        assert_abs_diff_eq!(stuck.at(tip())?, 0.0, epsilon = 1e-12);
        assert!(stuck.slip_set()?.is_empty());
        Ok(())
    }
    check::<1>(8, 4, 1e-9).and(check::<2>(6, 3, 1e-5)).and(check::<3>(3, 3, 2e-4))
}

#[test]
fn an_obstacle_gives_the_contact_set_and_is_exact_where_the_elements_can_be() -> Result<()> {
    for size in [1.0, 1e-9, 1e9] {
        let string = Sag { size }.on(&Mesh::<1>::unit_cube(8)?)?.solve(Fem::degree(2))?;
        assert!(string.report().relative_error()?.h1 < 1e-12);
        let contact = string.contact_set()?;
        assert!(contact.len() == 9 && contact.iter().all(|[x]| (x - 0.5).abs() < 0.2501), "{contact:?}");
    }
    let errors =
        [6, 18].map(|n| Sag { size: 1.0 }.on(&Mesh::<3>::unit_cube(n)?)?.solve(Fem::degree(1))?.report().error());
    let [coarse, fine] = errors.map(|error| error.expect("it converges").h1);
    assert_abs_diff_eq!((coarse / fine).ln() / 3.0_f64.ln(), 1.0, epsilon = 0.1);
    Ok(())
}

#[test]
fn a_nonlinear_equation_meets_an_upper_limit() -> Result<()> {
    pde! {
        struct Capped;
        unknown u;
        let w = 1 - 16 * max(abs(x - 0.5) - 0.25, 0)^2;
        exact u = w;
        -lap(u) + u^3 = 32 + w^3;
        1 >= u;
        on boundary: u = 0;
    }
    let problem = Capped.on(&Mesh::<1>::unit_cube(8)?)?;
    assert!(problem.solve(Fem::degree(2))?.report().error()?.h1 < 1e-9);
    assert!(problem.solve(Hybrid::default())?.report().error()?.h1 < 1e-9);
    Ok(())
}

#[test]
fn a_body_held_only_by_contact_rests_or_has_no_solution() -> Result<()> {
    pde! {
        struct Resting { weight: f64 }
        unknown u;
        energy dot(grad(u), grad(u)) / 2 + weight * u;
        on "left": u >= -1;
    }
    let mesh = Mesh::<1>::unit_cube(4)?;
    let problem = Resting { weight: 2.0 }.on(&mesh)?;
    let resting = problem.solve(Fem::degree(2))?;
    assert_abs_diff_eq!(resting.at([1.0])?, -2.0, epsilon = 1e-12);
    assert_eq!(resting.contact_set()?, [[0.0]]);
    let network = problem.solve(DeepRitz::default().network(Network::mlp([8])).optimizer(GaussNewton::new(60)))?;
    assert_abs_diff_eq!(network.at([1.0])?, -2.0, epsilon = 2e-3);
    let network = problem.solve(Pinn::default().network(Network::mlp([8])).optimizer(GaussNewton::new(60)))?;
    assert_abs_diff_eq!(network.at([1.0])?, -2.0, epsilon = 2e-3);
    assert!(matches!(Resting { weight: -2.0 }.on(&mesh)?.solve(Fem::degree(2)), Err(Error::Unfinished(_))));
    Ok(())
}

#[test]
fn both_losses_treat_friction_with_every_optimiser() -> Result<()> {
    let (line, network) = (Cuboid::<1>::unit(), || Network::mlp([10]));
    let optimisers: [(Optimizer, f64); 4] = [
        (GaussNewton::new(60).into(), 1e-4),
        (Bfgs::new(300).into(), 1e-3),
        (Lbfgs::new(400).into(), 1e-2),
        (Adam::new(2000).rate(1e-2).schedule(Schedule::Cosine { final_rate: 1e-5 }).into(), 3e-2),
    ];
    for (optimiser, slack) in optimisers {
        for (load, expected) in [(10.0, SLIP), (1.0, 0.0)] {
            let problem = Rod { load, grip: 1.0 }.on(&line)?;
            let ritz = DeepRitz::default().network(network()).points(Points::gauss(40)).optimizer(optimiser.clone());
            assert_abs_diff_eq!(problem.solve(ritz)?.at([1.0])?, expected, epsilon = slack);
            let pinn = Pinn::default().network(network()).points(Points::gauss(40)).optimizer(optimiser.clone());
            assert_abs_diff_eq!(problem.solve(pinn)?.at([1.0])?, expected, epsilon = slack);
        }
    }
    Ok(())
}

#[test]
fn a_network_finds_the_obstacle_and_saves_active_set_steps() -> Result<()> {
    let problem = Sag { size: 100.0 }.on(&Mesh::<1>::unit_cube(400)?)?;
    let pinn = problem.solve(Pinn::default().network(Network::mlp([12, 12])).optimizer(GaussNewton::new(60)))?;
    assert!(pinn.report().relative_error()?.l2 < 0.03, "{}", pinn.report());
    let cold = problem.solve(Fem::degree(1))?;
    let hybrid = problem.solve(Hybrid::default().elements(Fem::degree(1)))?;
    let network = hybrid.start().expect("a hybrid has a first phase");
    assert!(network.report().relative_error()?.l2 < 0.03, "{}", network.report());
    assert!(hybrid.distance(&cold)?.h1 < 1e-9);
    assert!(3 * (hybrid.report().iterations() - network.report().iterations()) < cold.report().iterations());
    Ok(())
}

#[test]
fn contradictions_and_unfit_methods_are_refused() -> Result<()> {
    pde! {
        struct Between { lower: f64, upper: f64 }
        unknown u;
        -lap(u) = 1;
        u >= lower;
        u <= upper;
        on boundary: u = 0;
    }
    let mesh = Mesh::<1>::unit_cube(4)?;
    assert_refused(Between { lower: 0.0, upper: -1.0 }.on(&mesh), &["limits of `u` cross"]);
    assert_refused(Between { lower: 0.5, upper: 1.0 }.on(&mesh), &["beyond the obstacle", "5.000e-1"]);
    assert_refused(Rod { load: 1.0, grip: -1.0 }.on(&mesh), &["negative bound"]);
    let problem = Rod { load: 1.0, grip: 1.0 }.on(&mesh)?;
    assert_refused(problem.solve(Ivpinn::default()), &["cannot treat a variational inequality"]);
    assert_refused(problem.solve(Vpinn::default()), &["cannot treat a variational inequality"]);
    assert_refused(problem.solve(PinnDg::default()), &["cannot treat a variational inequality"]);
    let solution = problem.solve(Fem::default())?;
    assert_refused(problem.estimate(&solution, Residual::default()), &["a variational inequality"]);
    assert_refused(solution.eigenvalue(), &["eigenproblem"]);
    assert_refused(Rod { load: 1.0, grip: 1.0 }.on(&Mesh::<3>::unit_cube(1)?)?.solve(Fem::degree(4)), &["at most 3"]);
    Ok(())
}

proptest! {
    #![proptest_config(seeded(24))]
    #[test]
    fn the_solution_is_feasible_and_the_same_from_any_guess(
        load in -300.0..300.0_f64, grip in 0.0..8.0_f64, wave in 0.0..30.0_f64, degree in 1..5_usize,
    ) {
        pde! {
            struct Mixed { load: f64, grip: f64 }
            unknown u;
            -lap(u) + 3 * dy(u) = load * sin(7 * y + x);
            u >= -0.3 - x; u <= 0.5;
            on "left": u = 0;
            on "right": friction(u) <= grip;
            on "top": u >= 0;
        }
        let mesh = Mesh::<2>::unit_cube(5)?;
        let (problem, guess) = (Mixed { load, grip }.on(&mesh)?, Field::scalar(&mesh, move |[x, y]| (wave * x * y).sin()));
        let (cold, warm) = (problem.solve(Fem::degree(degree))?, problem.solve(Fem::degree(degree).guess(&guess))?);
        prop_assert!(cold.distance(&warm)?.h1 < 1e-8);
        for ([x, _], value) in mesh.vertices().zip(cold.values(mesh.vertices())?) {
            prop_assert!((-0.3 - x - 1e-12..=0.5 + 1e-12).contains(&value));
        }
    }
}
