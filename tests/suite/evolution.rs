//! Problems in time, by stepping and by space-time networks.

use approx::assert_relative_eq;
use residuum::prelude::*;
use residuum::{Error, WeakForm};

use crate::support::assert_refused;

fn small(iterations: usize) -> Pinn {
    Pinn::default().network(Network::mlp([12, 12])).points(Points::gauss(400)).optimizer(GaussNewton::new(iterations))
}

pde! {
    /// Nonlinear, with coefficients and data that change in time.
    struct Burgers;
    unknown u;
    time t in 1..2;
    exact u = (1 + x^2) * sin(2*t) + x * t;
    dt(u) + u * dx(u) = (1 + t) * lap(u) + (1 + x^2)*2*cos(2*t) + x + ((1 + x^2)*sin(2*t) + x*t) * (2*x*sin(2*t) + t) - 2*(1 + t)*sin(2*t);
    initial u = manufactured;
    on "left": u = manufactured;
    on rest: flux(u) + u = manufactured;
}

pde! {
    struct DampedWave;
    unknown u;
    time t in 0..1;
    exact u = x * (1 - x) * cos(3*t + 1);
    dt(dt(u)) + dt(u) - lap(u + dt(u) / 10) = manufactured;
    initial u = manufactured, dt(u) = manufactured;
    on "left" | "right": u = 0;
}

pde! {
    struct Unsteady;
    unknown v: vector, p;
    time t in 0..1;
    exact v = [y^2, x^2] * cos(2*t), p = (x - y) * exp(t);
    dt(v) - lap(v) + grad(p) = manufactured;
    div(v) = 0;
    initial v = manufactured;
    on boundary: v = manufactured;
}

/// The solutions are in the spaces, so all the error is from time.
fn order_in_time<const D: usize>(pde: &impl WeakForm, unknown: &str) -> residuum::Result<f64> {
    let problem = pde.on(&Mesh::<D>::unit_cube(2)?)?;
    let error = |steps| {
        problem.solve(Fem::degree(2).time_steps(steps))?.part(unknown)?.distance(&problem.exact()?.part(unknown)?)
    };
    Ok((error(10)?.l2 / error(40)?.l2).log(4.0))
}

#[test]
fn stiff_problems_with_moving_data_keep_order_four_and_a_pressure_three() -> residuum::Result<()> {
    for order in
        [order_in_time::<1>(&Burgers, "u")?, order_in_time::<1>(&DampedWave, "u")?, order_in_time::<2>(&Unsteady, "v")?]
    {
        assert!((3.7..5.0).contains(&order), "{order}");
    }
    assert!(order_in_time::<2>(&Unsteady, "p")? > 2.8);
    Ok(())
}

#[test]
fn a_pressure_is_right_from_the_start() -> residuum::Result<()> {
    let problem = Unsteady.on(&Mesh::<2>::unit_cube(2)?)?;
    let solution = problem.solve(Fem::default())?;
    for time in [0.0, 1e-3, 0.37, 1.0_f64] {
        assert_relative_eq!(solution.at_time(time)?.part("p")?.at([1.0, 0.0])?, time.exp(), max_relative = 3e-5);
    }
    Ok(())
}

pde! {
    struct Rod;
    unknown u;
    time t in 0..1;
    dt(u) = lap(u);
    initial u = 0;
    on "left": flux(u) = 1;
}

#[test]
fn a_flux_that_disagrees_with_the_start_heats_the_rod_as_the_series_says() -> residuum::Result<()> {
    let problem = Rod.on(&Mesh::<1>::unit_cube(20)?)?;
    for (solution, tolerance) in [(problem.solve(Fem::degree(2))?, 1e-4), (problem.solve(small(150))?, 1e-2)] {
        assert_relative_eq!(solution.at_time(0.1)?.at([0.0])?, 0.3568262460, epsilon = tolerance);
        assert_relative_eq!(solution.at_time(1.0)?.at([1.0])?, 0.8333438146, epsilon = tolerance);
        assert_refused(solution.at([0.5]), &["`t`", "`at_time`"]);
        assert_refused(solution.at_time(1.5), &["`t` is 1.5", "from 0 to 1"]);
    }
    Ok(())
}

#[test]
fn networks_follow_initial_velocities_and_moving_data() -> residuum::Result<()> {
    pde! {
        struct Struck { speed: f64 }
        unknown u;
        time t in 0..1/speed;
        exact u = sin(pi*x) * sin(pi*speed*t) + cos(x - speed*t);
        dt(dt(u)) = speed^2 * lap(u);
        initial u = cos(x), dt(u) = speed * (pi*sin(pi*x) + sin(x));
        on boundary: u = manufactured;
    }
    let line = Cuboid::<1>::unit();
    for speed in [1.0, 3e8] {
        assert!(Struck { speed }.on(&line)?.solve(small(60))?.report().relative_error()?.l2 < 1e-4);
    }
    let scattered = small(60).points(Points::sobol(400)).dirichlet(Dirichlet::Penalty(1.0));
    assert!(Burgers.on(&line)?.solve(scattered)?.report().relative_error()?.l2 < 1e-4);
    assert!(DampedWave.on(&line)?.solve(small(60))?.report().relative_error()?.l2 < 1e-4);
    Ok(())
}

#[test]
fn initial_conditions_have_to_match_the_time_derivatives() -> residuum::Result<()> {
    pde! { struct NoRate; unknown u; time t in 0..1; dt(dt(u)) = lap(u); initial u = x; }
    pde! { struct ExtraRate; unknown u; time t in 0..1; dt(u) = lap(u); initial u = x, dt(u) = 0; }
    let mesh = Mesh::<1>::unit_cube(2)?;
    assert_refused(NoRate.on(&mesh), &["the initial `dt(u)` is given 0 times", "order 2"]);
    assert_refused(ExtraRate.on(&mesh), &["the initial `dt(u)` is given 1 times", "order 1"]);
    assert_refused(Rod.on(&mesh)?.solve(Ivpinn::default()), &["in time", "`Fem` and `Pinn`"]);
    assert_refused(Rod.on(&mesh)?.solve(Fem::degree(1).time_steps(0)), &["time steps is 0"]);
    Ok(())
}

#[test]
fn a_blow_up_keeps_the_steps_before_it() -> residuum::Result<()> {
    pde! { struct Explosion; unknown u; time t in 0..2; dt(u) = lap(u) + u^2; initial u = 1; }
    for method in [Fem::degree(1), Fem::degree(1).time_steps(200)] {
        let Err(Error::Unfinished(unfinished)) = Explosion.on(&Mesh::<1>::unit_cube(2)?)?.solve(method) else {
            panic!("the solution 1/(1 - t) ends at t = 1")
        };
        assert!(unfinished.to_string().contains("blows up there"), "{unfinished}");
        assert_relative_eq!(unfinished.solution::<1>()?.at_time(0.9)?.at([0.3])?, 10.0, max_relative = 1e-5);
        assert_refused(unfinished.solution::<1>()?.at_time(1.001), &["`t` is 1.001"]);
    }
    Ok(())
}

#[test]
fn a_series_lists_its_frames() -> residuum::Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let solution = Rod.on(&Mesh::<1>::unit_cube(4)?)?.solve(Fem::degree(1).time_steps(4))?;
    solution.write_pvd(folder.path().join("a&b.pvd"), 3)?;
    let read = |name: &str| std::fs::read_to_string(folder.path().join(name)).unwrap();
    assert!(read("a&b.pvd").contains(r#"timestep="0.5" part="0" file="a&amp;b_1.vtu""#));
    solution.at_time(1.0)?.write_vtu(folder.path().join("end.vtu"))?;
    assert_eq!(read("a&b_2.vtu"), read("end.vtu"));
    assert_ne!(read("a&b_1.vtu"), read("end.vtu"));
    Ok(())
}
