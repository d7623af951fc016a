//! The dual weighted residual follows the error of a goal while a network trains (Minakowski and Richter, section 5).
//!
//! Usage: `cargo run --release --example goal_estimator [-- SEED]`

use std::f64::consts::PI;
use std::ops::ControlFlow;

use residuum::prelude::*;
use residuum::{Domain, GoalEstimate, Method, Problem, Result};

/// The solution of `Torsion` on the L-shape at `POINT`, by scikit-fem.
const REFERENCE: f64 = 0.102_362_2;
const POINT: [f64; 2] = [0.5, -0.5];

pde! {
    struct Torsion;
    unknown u;
    energy norm(grad(u))^2 / 2 - u;
    on boundary: u = 0;
}

pde! {
    /// The boundary data vanish on the unit circle, and keep the solution the same on a polygon inside it.
    struct Stokes;
    unknown v: vector, p;
    let profile = cos(pi / 2 * (x^2 + y^2));
    let vortex = profile * [y, -x];
    -lap(v) + grad(p) = -lap(vortex) + grad(4 * profile);
    div(v) = 0;
    on boundary: v = vortex;
}

pde! {
    /// What Deep Ritz minimises in place of `Stokes`. It has no pressure.
    struct PenalisedStokes { alpha: f64 }
    unknown v: vector;
    let profile = cos(pi / 2 * (x^2 + y^2));
    let force = -lap(profile * [y, -x]) + grad(4 * profile);
    energy dot(grad(v), grad(v)) / 2 - dot(force, v) + alpha / 2 * div(v)^2;
    on boundary: v = 0;
}

pde! {
    struct Reactor;
    unknown u;
    exact u = exp(x) * sin(pi * y);
    -lap(u) + 4 * dx(u) + 2 * dy(u) + u^3 = manufactured;
    on boundary: u = manufactured;
}

/// The iteration, the true error and the estimates, at intervals of a training.
struct Course(Vec<(f64, f64, Vec<f64>)>);

impl Course {
    fn follow<P, G: Domain<2>>(
        problem: &Problem<P, G>,
        method: impl Method<P, G>,
        interval: usize,
        truth: f64,
        estimate: impl Fn(&Field<2>) -> Result<Vec<GoalEstimate<2>>>,
    ) -> Result<Self> {
        let mut fields = Vec::new();
        problem.solve_with(method, |progress| {
            let iteration = progress.record().iteration;
            fields.extend((iteration % interval == 0).then(|| (iteration, progress.field())));
            ControlFlow::Continue(())
        })?;
        let row = |(iteration, field): (usize, Result<Field<2>>)| {
            let estimates = estimate(&field?)?;
            Ok((iteration as f64, truth - estimates[0].value, estimates.iter().map(|e| e.error).collect()))
        };
        fields.into_iter().map(row).collect::<Result<_>>().map(Self)
    }

    /// Prints the median of estimate over error for each adjoint, and draws them all.
    fn show(&self, name: &str, title: &str, adjoints: &[(&str, &str)]) -> Result<()> {
        let chart = Chart::new(title).x_label("iteration").y_label("size of the goal's error").log_y();
        let mut chart = chart.line("true", self.0.iter().map(|(iteration, error, _)| (*iteration, error.abs())));
        for (place, (key, label)) in adjoints.iter().enumerate() {
            let mut ratios: Vec<f64> = self.0.iter().map(|(_, error, estimates)| estimates[place] / error).collect();
            ratios.sort_by(f64::total_cmp);
            let [low, median, high] = [1, 2, 3].map(|quarters| ratios[quarters * ratios.len() / 4]);
            println!("{key} = {median:.4}    ({label}; quartiles {low:.3} and {high:.3})");
            chart = chart.line(*label, self.0.iter().map(|(iteration, _, all)| (*iteration, all[place].abs())));
        }
        chart.write(format!("out/goal_estimator/{name}.png"))
    }
}

/// Adam on new points in every step, with a boundary penalty. The network, the points and the penalties are our choice;
/// the example `papers` has the paper's networks.
fn monte_carlo(penalty: f64, seed: u64) -> DeepRitz {
    let method = DeepRitz::default().network(Network::mlp([20; 3])).points(Points::sobol(512)).resample();
    method.dirichlet(Dirichlet::Penalty(penalty)).optimizer(Adam::new(4000).rate(5e-3)).seed(seed)
}

fn laplace(seed: u64) -> Result<()> {
    let fine = Torsion.on(&Mesh::l_shape(16)?)?;
    let coarse = Torsion.on(&Mesh::l_shape(4)?)?;
    let goals = [1, 1, 4].map(|degree| Goal::point(POINT).degree(degree));
    let course = Course::follow(&fine, monte_carlo(50.0, seed), 100, REFERENCE, |field| {
        [&fine, &coarse, &coarse].iter().zip(&goals).map(|(problem, goal)| problem.estimate(field, goal)).collect()
    })?;
    let adjoints = [
        ("laplace_effectivity", "degree 1, h = 1/16"),
        ("laplace_coarse", "degree 1, h = 1/4"),
        ("laplace_quartic", "degree 4, h = 1/4"),
    ];
    course.show("laplace", "Deep Ritz on the L-shape: u(0.5, -0.5)", &adjoints)
}

fn stokes(seed: u64) -> Result<()> {
    let disc = Ball::new([0.0, 0.0], 1.0)?;
    let on_mesh = Stokes.on(&Mesh::disc([0.0, 0.0], 1.0, 1.0 / 16.0)?)?;
    let on_disc = Stokes.on(&disc)?;
    let goal = Goal::segment([0.0, 0.0], [1.0, 0.0]).of("v[1]");
    let equal_order = goal.clone().degree(1).stabilised();
    let taylor_hood = goal.degree(3);
    // The adjoint velocity has no divergence, so any pressure serves.
    let pressure = Field::scalar(&disc, |_| 0.0).named("p")?;
    let penalised = PenalisedStokes { alpha: 100.0 }.on(&disc)?;
    let course = Course::follow(&penalised, monte_carlo(500.0, seed), 100, -1.0 / PI, |velocity| {
        let field = velocity.and(&pressure)?;
        Ok(vec![on_mesh.estimate(&field, &equal_order)?, on_disc.estimate(&field, &taylor_hood)?])
    })?;
    let adjoints =
        [("stokes_effectivity", "stabilised degree 1, h = 1/16"), ("stokes_taylor_hood", "Taylor-Hood, h = 1/8")];
    course.show("stokes", "Deep Ritz for Stokes flow: the flux through a radius", &adjoints)
}

fn nonlinear(seed: u64) -> Result<()> {
    let problem = Reactor.on(&Cuboid::<2>::unit())?;
    let goal = Goal::integral();
    let method = Pinn::default().network(Network::mlp([12, 12])).points(Points::gauss(400)).seed(seed);
    let method = method.dirichlet(Dirichlet::Penalty(1.0)).optimizer(GaussNewton::new(60));
    let truth = 1_f64.exp_m1() * 2.0 / PI;
    let course = Course::follow(&problem, method, 2, truth, |field| Ok(vec![problem.estimate(field, &goal)?]))?;
    course.show(
        "nonlinear",
        "A PINN with advection and a cubic term: ∫u",
        &[("nonlinear_effectivity", "degree 4, h = 1/8")],
    )
}

fn stopping(seed: u64) -> Result<()> {
    let problem = Torsion.on(&Mesh::l_shape(8)?)?;
    let goal = Goal::point(POINT);
    let method = DeepRitz::default().network(Network::mlp([16, 16])).dirichlet(Dirichlet::Penalty(2000.0)).seed(seed);
    let solution = problem.solve(method.goal_tolerance(goal.clone(), 1e-3))?;
    let estimate = problem.estimate(&solution, goal)?;
    println!("\n{}", solution.report());
    println!("stopped_error = {:.3e}", (REFERENCE - estimate.value).abs());
    println!("corrected_error = {:.3e}", (REFERENCE - estimate.corrected()).abs());
    estimate.indicators.plot("out/goal_estimator/indicators.png")
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let seed = std::env::args().nth(1).map_or(Ok(0), |seed| seed.parse())?;
    Ok([laplace, stokes, nonlinear, stopping].into_iter().try_for_each(|part| part(seed))?)
}
