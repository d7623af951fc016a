//! VPINN, IVPINN, PINN-DG and Deep Ritz, from a statement to its error.

use residuum::prelude::*;
use residuum::{Error, Optimizer, Result, Stop};

pde! {
    /// Stated by its energy, so that every method applies.
    struct Rod;
    unknown u;
    exact u = exp(x);
    energy (1 + x) * dot(grad(u), grad(u)) / 2 + u^4 / 4 - (exp(3 * x) - (2 + x) * exp(x)) * u;
    on "left": u = 1;
    on "right": flux(u) = 3 * exp(1) - u;
}

pde! {
    struct Block;
    unknown u;
    exact u = exp(sum(i, x[i]) / 2);
    energy dot(grad(u), grad(u)) / 2 + u^2 / 2 - (1 - sum(i, 1 / 4)) * exp(sum(i, x[i]) / 2) * u;
    on "left" | "bottom": u = manufactured;
    on "right": flux(u) + 2 * u = manufactured;
    on rest: flux(u) = manufactured;
}

/// Solves with each of the four methods, given the same further options, and checks each relative L² error.
macro_rules! each_method_reaches {
    ($tolerance:expr, $problem:expr, $ritz_points:expr, $($options:tt)*) => {
        assert_within($tolerance, $problem.solve(Vpinn::default()$($options)*));
        assert_within($tolerance, $problem.solve(Ivpinn::degree(3)$($options)*));
        assert_within($tolerance, $problem.solve(PinnDg::degree(3)$($options)*));
        assert_within($tolerance, $problem.solve(DeepRitz::default().points(Points::gauss($ritz_points))$($options)*));
    };
}

#[track_caller]
fn assert_within<const D: usize>(tolerance: f64, solution: Result<Solution<D>>) {
    let solution = solution.unwrap();
    let report = solution.report();
    assert!(report.relative_error().unwrap().l2 < tolerance, "{report}");
}

#[track_caller]
fn assert_refused<T>(result: Result<T>, reason: &str) {
    let message = result.err().expect("an error").to_string();
    assert!(message.contains(reason), "{message}");
}

fn grid<const D: usize>(cells: usize) -> Mesh<D> {
    Mesh::unit_cube(cells).unwrap()
}

fn small() -> Network {
    Network::mlp([6, 6])
}

fn adam(iterations: usize) -> Adam {
    Adam::new(iterations).rate(0.02).schedule(Schedule::Exponential { final_rate: 1e-3 })
}

#[test]
fn every_method_works_with_every_optimiser() -> Result<()> {
    let problem = Rod.on(&grid::<1>(6))?;
    let cases: [(Optimizer, f64); 5] = [
        (GaussNewton::new(60).into(), 1e-4),
        (Bfgs::new(300).into(), 1e-3),
        (Lbfgs::new(300).into(), 1e-3),
        (adam(1500).into(), 2e-2),
        (adam(100).then(Bfgs::new(300)), 1e-3),
    ];
    for (optimizer, tolerance) in cases {
        each_method_reaches!(tolerance, problem, 40, .network(small()).optimizer(optimizer.clone()));
    }
    each_method_reaches!(2e-2, problem, 40, .network(small()).optimizer(adam(1500)).precision(Precision::F32));
    Ok(())
}

#[test]
fn a_chain_runs_its_optimisers_in_turn() -> Result<()> {
    let chain = adam(5).then(Lbfgs::new(4)).then(Bfgs::new(3)).then(GaussNewton::new(2));
    let solution = Rod.on(&grid::<1>(6))?.solve(Ivpinn::default().network(small()).optimizer(chain))?;
    let runs = solution.report().history().chunk_by(|a, b| a.solver == b.solver).map(|run| (run[0].solver, run.len()));
    assert!(runs.eq([("Adam", 5), ("L-BFGS", 4), ("BFGS", 3), ("Gauss-Newton", 2)]));
    Ok(())
}

#[test]
fn every_method_takes_mixed_conditions_in_two_and_three_dimensions() -> Result<()> {
    let (square, cube) = (Block.on(&grid::<2>(3))?, Block.on(&grid::<3>(2))?);
    each_method_reaches!(1e-3, square, 400, .network(small()).optimizer(GaussNewton::new(40)));
    each_method_reaches!(3e-3, cube, 2200, .network(small()).optimizer(GaussNewton::new(25)));
    Ok(())
}

#[test]
fn the_strong_form_and_finite_elements_run_on_an_energy() -> Result<()> {
    let problem = Rod.on(&grid::<1>(6))?;
    assert_within(1e-6, problem.solve(Fem::degree(4)));
    assert_within(1e-5, problem.solve(Pinn::default().network(small()).optimizer(GaussNewton::new(60))));
    Ok(())
}

#[test]
fn every_architecture_and_activation_trains() -> Result<()> {
    use Activation::{CubicRelu, Elu, Relu, Sine, Tanh};
    let problem = Rod.on(&grid::<1>(3))?;
    let residual = [Network::residual_activated, Network::residual_lifted, Network::residual_padded];
    for form in residual.map(|form| form(8, 1)).into_iter().chain([Network::mlp([8, 8])]) {
        for activation in [Tanh, Sine, Elu, Relu, CubicRelu] {
            let method = Ivpinn::default().network(form.clone().activation(activation));
            assert_within(
                if activation == Relu { 2e-2 } else { 2e-3 },
                problem.solve(method.optimizer(GaussNewton::new(40))),
            );
        }
    }
    Ok(())
}

#[test]
fn a_loss_of_zero_is_the_finite_element_solution_in_every_norm() -> Result<()> {
    let problem = Block.on(&grid::<2>(2))?;
    let reference = problem.solve(Fem::degree(2))?;
    for norm in [ResidualNorm::Dual, ResidualNorm::Plain, ResidualNorm::Weighted] {
        for dirichlet in [Dirichlet::Automatic, Dirichlet::Exact] {
            let solution =
                problem.solve(Ivpinn::degree(2).norm(norm).dirichlet(dirichlet).network(Network::mlp([10, 10])))?;
            assert!(solution.distance(&reference)?.h1 < 1e-8, "{}", solution.report());
        }
    }
    Ok(())
}

#[test]
fn nested_meshes_give_the_rate_of_the_theory() -> Result<()> {
    pde! {
        struct Wave;
        unknown u;
        exact u = sin(7 * x + 1);
        -div((2 + x) * grad(u)) + dx(u) = manufactured;
        on "left": u = manufactured;
        on "right": flux(u) = manufactured;
    }
    for (quadrature, test_degree) in [(2, 1), (3, 1), (5, 2)] {
        let error = |cells| -> Result<f64> {
            let method = Ivpinn::nested(quadrature, test_degree).network(Network::mlp([10, 10]));
            Ok(Wave.on(&grid::<1>(cells))?.solve(method.optimizer(GaussNewton::new(150)))?.report().error()?.h1)
        };
        let rate = (error(4)? / error(8)?).log2();
        assert!((rate - (quadrature + 2 - test_degree) as f64).abs() < 0.3, "{quadrature}, {test_degree}: {rate}");
    }
    Ok(())
}

#[test]
fn only_the_interpolated_network_has_no_spurious_modes() -> Result<()> {
    pde! {
        struct Nothing;
        unknown u;
        -lap(u) = 0;
        on boundary: u = 0;
    }
    let plain = Nothing.on(&grid::<1>(4))?.solve(Vpinn::test_degree(1).quadrature(3).network(small()))?;
    let interpolated = Nothing.on(&grid::<1>(1))?.solve(Ivpinn::nested(3, 1).network(small()))?;
    assert_eq!([plain.report().stop(), interpolated.report().stop()], [Stop::Converged; 2]);
    assert!(plain.norms()?.l2 > 1e-6 && interpolated.norms()?.l2 < 1e-12);
    Ok(())
}

#[test]
fn a_given_lift_and_bubble_meet_the_data() -> Result<()> {
    let through = |start: f64| Dirichlet::Through {
        lift: Function::new(move |[x]: [f64; 1]| start + x),
        bubble: Function::new(|[x]: [f64; 1]| x),
    };
    let problem = Rod.on(&grid::<1>(6))?;
    each_method_reaches!(1e-4, problem, 40, .network(small()).optimizer(GaussNewton::new(60)).dirichlet(through(1.0)));
    assert_refused(problem.solve(Vpinn::default().dirichlet(through(2.0))), "the lift misses them");
    Ok(())
}

#[test]
fn the_mesh_methods_solve_stokes() -> Result<()> {
    pde! {
        struct Channel;
        unknown v: vector, p;
        exact v = [y * (1 - y), 0], p = 1 - 2 * x;
        -lap(v) + grad(p) = 0;
        div(v) = 0;
        on boundary: v = manufactured;
    }
    let (problem, optimizer) = (Channel.on(&grid::<2>(3))?, GaussNewton::new(50));
    assert_within(3e-3, problem.solve(Vpinn::default().network(small()).optimizer(optimizer.clone())));
    assert_within(3e-3, problem.solve(Ivpinn::default().network(small()).optimizer(optimizer.clone())));
    assert_within(3e-3, problem.solve(PinnDg::degree(2).network(small()).optimizer(optimizer)));
    Ok(())
}

#[test]
fn every_variant_and_degree_of_pinn_dg_converges() -> Result<()> {
    let problem = Rod.on(&grid::<1>(16))?;
    for variant in [DgVariant::Full, DgVariant::WithoutJumps, DgVariant::Collocation { precision: 2 }] {
        for degree in 2..=4 {
            let method = PinnDg::degree(degree).variant(variant).network(Network::mlp([3]));
            assert_within(1e-2, problem.solve(method.optimizer(GaussNewton::new(60))));
        }
    }
    Ok(())
}

#[test]
fn a_family_is_accurate_between_its_trained_values_and_refuses_others() -> Result<()> {
    pde! {
        struct One;
        unknown u;
        parameter p in 1..2;
        exact u = exp(p * x / 2);
        energy dot(grad(u), grad(u)) / 2 + (p * u)^2 / 8;
        on boundary: u = manufactured;
    }
    pde! {
        struct Two;
        unknown u;
        parameter a in 1..2, b in -1..1;
        exact u = sin(a * x) + b * x^2;
        -a * lap(u) + u^3 = manufactured;
        on "left": u = 0;
        on "right": flux(u) = manufactured;
    }
    let error = |family: &Field<1>, exact: Field<1>, values: &[f64]| -> Result<f64> {
        Ok(family.with_parameters(values)?.distance(&exact.with_parameters(values)?)?.l2)
    };
    let (one, two) = (One.on(&grid::<1>(6))?, Two.on(&grid::<1>(4))?);
    macro_rules! family {
        ($problem:expr, $method:expr) => {
            $problem.solve($method.network(Network::mlp([8, 8])).parameter_values(5).optimizer(GaussNewton::new(40)))?
        };
    }
    let ritz = DeepRitz::default().points(Points::gauss(20));
    for family in [
        family!(one, Vpinn::default()),
        family!(one, Ivpinn::degree(3)),
        family!(one, PinnDg::degree(3)),
        family!(one, ritz),
    ] {
        assert!(error(&family, one.exact()?, &[1.37])? < 1e-3, "{}", family.report());
        assert_refused(family.with_parameters(&[2.01]), "`p` is 2.01, but must be from 1 to 2");
        assert_refused(family.with_parameters(&[f64::NAN]), "`p` is NaN");
        assert_refused(family.at([0.5]), "with_parameters");
    }
    let family = family!(two, Ivpinn::degree(3));
    assert!(error(&family, two.exact()?, &[1.37, -0.2])? < 2e-3, "{}", family.report());
    assert_refused(family.with_parameters(&[1.5, -1.5]), "`b` is -1.5");
    assert_refused(family.with_parameters(&[1.5]), "number of parameter values is 1");
    Ok(())
}

#[test]
fn deep_ritz_takes_random_points_and_needs_no_mesh() -> Result<()> {
    let (problem, method) = (Block.on(&Cuboid::<2>::unit())?, DeepRitz::default().network(small()));
    for points in [Points::random(256), Points::sobol(128)] {
        assert_within(2e-2, problem.solve(method.clone().points(points).resample().optimizer(adam(600))));
    }
    assert_within(2e-2, problem.solve(method.points(Points::sobol(1024)).optimizer(GaussNewton::new(30))));
    Ok(())
}

#[test]
fn deep_ritz_does_not_return_a_network_that_has_bent_between_its_points() -> Result<()> {
    let method = DeepRitz::default().network(small()).points(Points::gauss(160)).optimizer(GaussNewton::new(40));
    for seed in 0..3 {
        assert_within(1e-3, Block.on(&grid::<2>(3))?.solve(method.clone().seed(seed)));
    }
    Ok(())
}

#[test]
fn the_penalty_of_deep_ritz_is_a_robin_condition() -> Result<()> {
    pde! {
        struct Load;
        unknown u;
        energy dot(grad(u), grad(u)) / 2 - u;
        on boundary: u = 0;
    }
    let problem = Load.on(&Cuboid::<1>::unit())?;
    let method = DeepRitz::default().network(small()).points(Points::gauss(40)).optimizer(GaussNewton::new(60));
    // `u + ∂ₙu/λ = 0` raises `x(1 - x)/2` by `1/2λ`.
    for (dirichlet, shift) in
        [(Dirichlet::Penalty(10.0), 0.05), (Dirichlet::Penalty(500.0), 1e-3), (Dirichlet::Exact, 0.0)]
    {
        let solution = problem.solve(method.clone().dirichlet(dirichlet))?;
        assert!((solution.at([0.0])? - shift).abs() < 1e-5 && (solution.at([0.5])? - 0.125 - shift).abs() < 1e-5);
    }
    Ok(())
}

#[test]
fn differences_give_deep_ritz_an_error_of_the_second_order() -> Result<()> {
    pde! { struct Arch; unknown u; energy dx(u)^2 / 2 + u^2 / 2 - exp(x) * u; on boundary: u = 0; }
    let problem = Arch.on(&Cuboid::<1>::unit())?;
    let method = DeepRitz::default().network(small()).points(Points::gauss(40)).optimizer(GaussNewton::new(60));
    let first_loss = |method: DeepRitz| {
        let mut trainer = problem.trainer(method)?;
        let weights: Vec<f64> = (0..trainer.weights().len()).map(|k| (k as f64).sin()).collect();
        trainer.objective().loss(&weights)
    };
    let exact = first_loss(method.clone())?;
    let [coarse, fine] = [2e-3, 1e-3].map(|step| first_loss(method.clone().differences(step)).unwrap() - exact);
    assert!((coarse / fine - 4.0).abs() < 0.01, "{coarse} {fine}");
    let plain = problem.solve(method.clone())?;
    let distance = problem.solve(method.clone().differences(1e-4))?.distance(&plain)?.l2;
    assert!(distance < 1e-5, "{distance}");
    crate::support::assert_refused(problem.solve(method.differences(0.0)), &["step of the differences"]);
    Ok(())
}

#[test]
fn deep_ritz_falls_back_on_a_penalty_where_there_is_no_lift() -> Result<()> {
    pde! {
        struct Harmonic;
        unknown u;
        exact u = exp(x) * cos(y);
        energy dot(grad(u), grad(u)) / 2;
        on boundary: u = manufactured;
    }
    let problem = Harmonic.on(&Mesh::l_shape(2)?)?;
    let method = DeepRitz::default().network(Network::mlp([8, 8])).points(Points::gauss(400));
    assert_within(3e-3, problem.solve(method.clone().optimizer(GaussNewton::new(80))));
    assert_refused(problem.solve(method.dirichlet(Dirichlet::Exact)), "cannot be met exactly");
    Ok(())
}

#[test]
fn a_divergence_penalty_approaches_stokes_flow() -> Result<()> {
    pde! {
        /// Channel flow under the pressure `1 - 2x`.
        struct Channel { alpha: f64 }
        unknown v: vector;
        exact v = [y * (1 - y), 0];
        energy dot(grad(v), grad(v)) / 2 + alpha * div(v)^2 / 2;
        on boundary: v = manufactured;
    }
    let error = |alpha| -> Result<f64> {
        let method = DeepRitz::default().network(small()).points(Points::gauss(225)).optimizer(GaussNewton::new(50));
        Ok(Channel { alpha }.on(&Cuboid::<2>::unit())?.solve(method)?.report().relative_error()?.l2)
    };
    let (loose, tight) = (error(50.0)?, error(500.0)?);
    assert!(tight < 3e-3 && (8.0..11.0).contains(&(loose / tight)), "{loose}, {tight}");
    Ok(())
}

#[test]
fn unstable_and_meaningless_choices_are_refused() -> Result<()> {
    let problem = Block.on(&grid::<2>(2))?;
    assert_refused(
        problem.solve(Ivpinn::degree(4).tests(1, 3)),
        "36 test functions cannot determine the 64 nodal values",
    );
    assert_refused(problem.solve(Ivpinn::degree(4).quadrature(5)), "is 5, but must be at least 6");
    assert_refused(problem.solve(Ivpinn::degree(1).tests(0, 1)), "the degree is 0");
    assert_refused(problem.solve(Ivpinn::default().tests(1, 0)), "parts of an edge is 0");
    assert_refused(problem.solve(Ivpinn::nested(usize::MAX, 1)), "from 1 to 10");
    assert_refused(problem.solve(Ivpinn::default().dirichlet(Dirichlet::Penalty(1.0))), "takes no penalty");
    assert_refused(problem.solve(Vpinn::test_degree(2).quadrature(3)), "twice the test degree");
    assert_refused(problem.solve(Vpinn::test_degree(0)), "the degree is 0");
    assert_refused(problem.solve(Vpinn::default().quadrature(usize::MAX)), "at most 60");
    assert_refused(problem.solve(PinnDg::degree(1)), "from 2 to 4");
    assert_refused(problem.solve(PinnDg::default().alpha(f64::NAN)), "α is NaN");
    assert_refused(problem.solve(PinnDg::default().dirichlet(Dirichlet::Penalty(1.0))), "set by `alpha`");
    assert_refused(problem.solve(DeepRitz::default().dirichlet(Dirichlet::Penalty(-1.0))), "penalty is -1");
    assert_refused(problem.solve(DeepRitz::default().points(Points::gauss(100)).resample()), "cannot be resampled");
    let dense = Ivpinn::default().network(Network::mlp([200, 200])).optimizer(Bfgs::new(1));
    assert_refused(problem.solve(dense), "use `Lbfgs`");
    assert_refused(problem.solve(Ivpinn::default().optimizer(Lbfgs::new(1).memory(0))), "memory of L-BFGS is 0");
    Ok(())
}

#[test]
fn relu_is_refused_only_in_a_strong_residual() -> Result<()> {
    let (problem, relu) = (Rod.on(&grid::<1>(4))?, small().activation(Activation::Relu));
    let collocation = PinnDg::default().variant(DgVariant::Collocation { precision: 2 });
    assert_refused(problem.solve(Pinn::default().network(relu.clone())), "ReLU is too rough");
    assert_refused(problem.solve(collocation.network(relu.clone())), "ReLU is too rough");
    let solution = problem.solve(PinnDg::default().network(relu).optimizer(GaussNewton::new(5)))?;
    assert!(solution.report().loss().is_some_and(f64::is_finite));
    Ok(())
}

#[test]
fn too_small_an_alpha_is_reported() -> Result<()> {
    let result = Rod.on(&grid::<1>(2))?.solve(PinnDg::degree(2).alpha(0.1).network(Network::mlp([10, 10])));
    assert!(matches!(result, Err(Error::Unfinished(_))));
    assert_refused(result, "raise the penalty α");
    Ok(())
}
