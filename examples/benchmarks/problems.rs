//! The problems, each with its reference. `tables/README.md` says where the tables are from.

use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::time::Instant;

use residuum::prelude::*;
use residuum::{Domain, Pde, Problem, Result};

use crate::pictures;
use crate::reference::{Frame, Reference};

pub struct Outcome {
    pub report: String,
    /// Relative, in L², against the reference.
    pub error: f64,
    /// Those of the solve, with its checks.
    pub seconds: f64,
}

type Benchmark = (&'static str, fn(&str, Pinn) -> Result<Outcome>);

pub const BENCHMARKS: [Benchmark; 15] = [
    ("helmholtz", helmholtz),
    ("convection", convection),
    ("wave", wave),
    ("kovasznay", kovasznay),
    ("burgers", burgers),
    ("allen_cahn", allen_cahn),
    ("schroedinger", schroedinger),
    ("kdv", kdv),
    ("kuramoto_sivashinsky", kuramoto_sivashinsky),
    ("oscillator", oscillator),
    ("beam", beam),
    ("holes", holes),
    ("heat_multiscale", heat_multiscale),
    ("cavity", cavity),
    ("twelve_digits", twelve_digits),
];

const UNIT_SQUARE: [[f64; 2]; 2] = [[0.0; 2], [1.0; 2]];

fn solve<P: Pde, G: Domain<D>, const D: usize>(
    problem: &Problem<P, G>,
    method: Pinn,
    reference: &Reference<D>,
) -> Result<(Solution<D>, Outcome)> {
    let start = Instant::now();
    let solution = problem.solve(method)?;
    let seconds = start.elapsed().as_secs_f64();
    let outcome = Outcome { report: solution.report().to_string(), error: reference.distance(&solution)?, seconds };
    Ok((solution, outcome))
}

fn on_plane(
    name: &str,
    method: Pinn,
    pde: impl Pde,
    domain: &impl Domain<2>,
    reference: &Reference<2>,
) -> Result<Outcome> {
    let (solution, outcome) = solve(&pde.on(domain)?, method, reference)?;
    pictures::plane(name, &solution, reference, domain)?;
    Ok(outcome)
}

fn on_interval(
    name: &str,
    method: Pinn,
    pde: impl Pde,
    ends: [f64; 2],
    end: f64,
    reference: &Reference<1>,
) -> Result<Outcome> {
    let (solution, outcome) = solve(&pde.on(&Cuboid::new([ends[0]], [ends[1]])?)?, method, reference)?;
    pictures::history(name, &solution, reference, ends, end)?;
    Ok(outcome)
}

fn helmholtz(name: &str, method: Pinn) -> Result<Outcome> {
    pde! {
        struct Helmholtz;
        unknown u;
        lap(u) + u = (1 - 17 * pi^2) * sin(pi * x) * sin(4 * pi * y);
        on boundary: u = 0;
    }
    let [lower, upper] = [[-1.0; 2], [1.0; 2]];
    let reference = Reference::steady([lower, upper], |[x, y]| [(PI * x).sin() * (4.0 * PI * y).sin()]);
    on_plane(name, method, Helmholtz, &Cuboid::new(lower, upper)?, &reference)
}

fn convection(name: &str, method: Pinn) -> Result<Outcome> {
    pde! {
        struct Convection;
        unknown u;
        time t in 0..1;
        dt(u) + 30 * dx(u) = 0;
        initial u = sin(x);
        periodic "left" = "right";
    }
    let reference = Reference::moving([[0.0], [TAU]], 1.0, |[x], t| (x - 30.0 * t).sin());
    on_interval(name, method, Convection, [0.0, TAU], 1.0, &reference)
}

fn wave(name: &str, method: Pinn) -> Result<Outcome> {
    pde! {
        struct Wave;
        unknown u;
        time t in 0..1;
        dt(dt(u)) = 4 * lap(u);
        initial u = sin(pi * x) + sin(4 * pi * x) / 2, dt(u) = 0;
        on boundary: u = 0;
    }
    let mode = |k: f64, x: f64, t: f64| (k * PI * x).sin() * (k * TAU * t).cos();
    let reference = Reference::moving([[0.0], [1.0]], 1.0, |[x], t| mode(1.0, x, t) + mode(4.0, x, t) / 2.0);
    on_interval(name, method, Wave, [0.0, 1.0], 1.0, &reference)
}

fn kovasznay(name: &str, method: Pinn) -> Result<Outcome> {
    pde! {
        struct Kovasznay;
        unknown v: vector, p;
        let l = 20 - sqrt(400 + 4 * pi^2);
        -lap(v) / 40 + grad(v) * v + grad(p) = 0;
        div(v) = 0;
        on boundary: v = [1 - exp(l * x) * cos(2 * pi * y), l / (2 * pi) * exp(l * x) * sin(2 * pi * y)];
    }
    let l = 20.0 - 20_f64.hypot(TAU);
    let [lower, upper] = [[-0.5; 2], [1.0, 1.5]];
    let velocity =
        |[x, y]: [f64; 2]| [1.0 - (l * x).exp() * (TAU * y).cos(), l / TAU * (l * x).exp() * (TAU * y).sin()];
    on_plane(name, method, Kovasznay, &Cuboid::new(lower, upper)?, &Reference::steady([lower, upper], velocity))
}

fn burgers(name: &str, method: Pinn) -> Result<Outcome> {
    pde! {
        struct Burgers;
        unknown u;
        time t in 0..1;
        dt(u) + u * dx(u) = 0.01 / pi * lap(u);
        initial u = -sin(pi * x);
        on boundary: u = 0;
    }
    on_interval(name, method, Burgers, [-1.0, 1.0], 1.0, &Reference::table(include_str!("tables/burgers.csv")))
}

fn allen_cahn(name: &str, method: Pinn) -> Result<Outcome> {
    pde! {
        struct AllenCahn;
        unknown u;
        time t in 0..1;
        dt(u) = 1e-4 * lap(u) + 5 * (u - u^3);
        initial u = x^2 * cos(pi * x);
        periodic "left" = "right";
    }
    on_interval(name, method, AllenCahn, [-1.0, 1.0], 1.0, &Reference::table(include_str!("tables/allen_cahn.csv")))
}

fn schroedinger(name: &str, method: Pinn) -> Result<Outcome> {
    pde! {
        struct Schroedinger;
        unknown u, v;
        time t in 0..1.5707963267948966;
        dt(u) + lap(v) / 2 + (u^2 + v^2) * v = 0;
        dt(v) - lap(u) / 2 - (u^2 + v^2) * u = 0;
        initial u = 2 / cosh(x), v = 0;
        periodic "left" = "right";
    }
    let reference = Reference::table(include_str!("tables/schroedinger.csv"));
    on_interval(name, method, Schroedinger, [-5.0, 5.0], FRAC_PI_2, &reference)
}

fn kdv(name: &str, method: Pinn) -> Result<Outcome> {
    pde! {
        /// The solitons of Zabusky and Kruskal.
        struct Kdv;
        unknown u;
        time t in 0..1;
        dt(u) + u * dx(u) + 0.022^2 * dx(dx(dx(u))) = 0;
        initial u = cos(pi * x);
        periodic "left" = "right";
    }
    let elements = Kdv.on(&Mesh::interval(-1.0, 1.0, 300)?)?.solve(Fem::degree(5).time_tolerance(1e-9))?;
    on_interval(name, method, Kdv, [-1.0, 1.0], 1.0, &Reference::of_history([[-1.0], [1.0]], 1.0, &elements)?)
}

fn kuramoto_sivashinsky(name: &str, method: Pinn) -> Result<Outcome> {
    pde! {
        /// A chaotic flame front.
        struct Flame;
        unknown u;
        time t in 0..1;
        dt(u) + 100 / 16 * u * dx(u) + 100 / 16^2 * lap(u) + 100 / 16^4 * lap(lap(u)) = 0;
        initial u = cos(x) * (1 + sin(x));
        periodic "left" = "right";
    }
    let elements = Flame.on(&Mesh::interval(0.0, TAU, 200)?)?.solve(Fem::degree(5).time_tolerance(1e-9))?;
    let reference = Reference::of_history([[0.0], [TAU]], 1.0, &elements)?;
    on_interval(name, method.accuracy(1e-2), Flame, [0.0, TAU], 1.0, &reference)
}

fn oscillator(name: &str, method: Pinn) -> Result<Outcome> {
    pde! {
        /// A chaotic oscillator of van der Pol and Duffing.
        struct Oscillator;
        unknown u;
        time t in 0..50;
        dt(dt(u)) + 0.2 * (u^2 - 1) * dt(u) - u + u^3 = 0.53 * cos(t);
        initial u = 0.1, dt(u) = -0.2;
    }
    let problem = Oscillator.without_space()?;
    let steps = problem.solve(Fem::default().time_tolerance(1e-11))?;
    let frame = |step: u32| {
        let time = f64::from(step) / 10.0;
        Ok(Frame { time: Some(time), points: vec![[]], values: steps.at_times([time])? })
    };
    let reference = Reference((1..=500).map(frame).collect::<Result<_>>()?);
    let (solution, outcome) = solve(&problem, method, &reference)?;
    pictures::curve(name, &solution, &reference)?;
    Ok(outcome)
}

fn beam(name: &str, method: Pinn) -> Result<Outcome> {
    pde! {
        /// Concrete in plane strain, clamped at both ends.
        struct Beam;
        unknown u: vector;
        div(25e9 * sym(grad(u)) + 25e9 / 3 * div(u) * I) = 0;
        on "left" | "right": u = 0;
        on "top": flux(u) = [0, -6000];
    }
    let [lower, upper] = [[0.0; 2], [6.0, 0.6]];
    let elements = Beam.on(&Mesh::rectangle(lower, upper, [20, 2])?)?.solve(Fem::degree(4).accuracy(1e-5))?;
    on_plane(name, method, Beam, &Cuboid::new(lower, upper)?, &Reference::of_field([lower, upper], &elements)?)
}

fn holes(name: &str, method: Pinn) -> Result<Outcome> {
    pde! { struct Holes; unknown u; -lap(u) = 0; on "outline": u = 1; on rest: u = 0; }
    // The table is for discs of radius 0.1. These polygons have their area.
    let step = TAU / 256.0;
    let radius = 0.1 * (step / step.sin()).sqrt();
    let disc = |[x, y]: [f64; 2]| -> Vec<[f64; 2]> {
        let angles = (0..256).map(|k| step * f64::from(k));
        angles.map(|angle| [x + radius * angle.cos(), y + radius * angle.sin()]).collect()
    };
    let [a, b, c, d] = [[0.3, 0.3], [-0.3, 0.3], [0.3, -0.3], [-0.3, -0.3]].map(disc);
    let mesh = Mesh::polygon(&[[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]], &[&a, &b, &c, &d], 0.03)?;
    on_plane(name, method, Holes, &mesh, &Reference::table(include_str!("tables/holes.csv")))
}

fn heat_multiscale(name: &str, method: Pinn) -> Result<Outcome> {
    pde! {
        struct Heat;
        unknown u;
        time t in 0..5;
        dt(u) = dx(dx(u)) / (500 * pi)^2 + dy(dy(u)) / pi^2;
        initial u = sin(20 * pi * x) * sin(pi * y);
        on boundary: u = 0;
    }
    let exact = |[x, y]: [f64; 2], t: f64| (20.0 * PI * x).sin() * (PI * y).sin() * (-1.0016 * t).exp();
    on_plane(name, method, Heat, &Cuboid::<2>::unit(), &Reference::moving(UNIT_SQUARE, 5.0, exact))
}

fn cavity(name: &str, method: Pinn) -> Result<Outcome> {
    pde! {
        struct Cavity;
        unknown v: vector, p;
        -lap(v) / 1000 + grad(v) * v + grad(p) = 0;
        div(v) = 0;
        on "top": v = [4 * x * (1 - x), 0];
        on rest: v = 0;
    }
    on_plane(name, method, Cavity, &Cuboid::<2>::unit(), &Reference::table(include_str!("tables/cavity.csv")))
}

fn twelve_digits(name: &str, method: Pinn) -> Result<Outcome> {
    pde! { struct Smooth; unknown u; let g = tanh(2 * (x^3 - y^4)); -lap(u) = -lap(g); on boundary: u = g; }
    let reference = Reference::steady(UNIT_SQUARE, |[x, y]| [(2.0 * (x.powi(3) - y.powi(4))).tanh()]);
    on_plane(name, method.accuracy(1e-12), Smooth, &Cuboid::<2>::unit(), &reference)
}
