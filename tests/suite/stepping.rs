//! Controlled time steps: their accuracy, the data that they must not miss, constraints, and how they fail.

use std::f64::consts::PI;

use approx::assert_relative_eq;
use residuum::prelude::*;
use residuum::{Cause, Error, Result, WeakForm};

use crate::support::assert_refused;

fn solve(pde: &impl WeakForm, cells: usize, method: Fem) -> Result<Solution<1>> {
    pde.on(&Mesh::<1>::unit_cube(cells)?)?.solve(method)
}

fn middle(solution: &Solution<1>, unknown: &str, time: f64) -> Result<f64> {
    solution.at_time(time)?.part(unknown)?.at([0.5])
}

/// The largest error of an unknown in the middle, at the start and at times that fall anywhere in the steps.
fn worst(solution: &Solution<1>, unknown: &str, end: f64, exact: impl Fn(f64) -> f64) -> Result<f64> {
    let error = |k: u32| {
        let time = end * (f64::from(k) / 211.0);
        Ok((middle(solution, unknown, time)? - exact(time)).abs())
    };
    (0..=211).map(error).try_fold(0.0, |worst: f64, error: Result<f64>| Ok(worst.max(error?)))
}

pde! {
    /// A mass that depends on the solution, in any units. `w` has no time derivative.
    struct Scaled { span: f64, size: f64 }
    unknown u, w;
    time t in 0..span;
    exact u = size * (2 + x * sin(9 * t / span)), w = (1 + x) * sin(31 * t / span) / size;
    span * u * dt(u) - size * lap(u) + size^3 * w = manufactured;
    w - lap(w) = manufactured;
    initial u = manufactured;
    on "left": u = manufactured, w = manufactured;
    on "right": flux(u) = manufactured, flux(w) = manufactured;
}

#[test]
fn the_error_follows_the_tolerance_in_any_units() -> Result<()> {
    for (span, size, tolerance) in [(1.0, 1.0, 1e-3), (1.0, 1.0, 1e-9), (1e-11, 1e8, 1e-6), (1e9, 1e-12, 1e-6)] {
        let solution = solve(&Scaled { span, size }, 2, Fem::default().time_tolerance(tolerance))?;
        let of_u = worst(&solution, "u", span, |t| size * (2.0 + 0.5 * (9.0 * t / span).sin()))? / (3.0 * size);
        let of_w = worst(&solution, "w", span, |t| 1.5 * (31.0 * t / span).sin() / size)? * size / 2.0;
        assert!((0.02 * tolerance..2.0 * tolerance).contains(&of_u.max(of_w)), "{of_u:e} {of_w:e} for {tolerance:e}");
    }
    Ok(())
}

pde! { struct Logistic { rate: f64, start: f64 } unknown u; time t in 0..10; dt(u) = lap(u) + rate * u * (1 - u); initial u = start; }

fn logistic(rate: f64, start: f64, time: f64) -> f64 {
    1.0 / (1.0 + (1.0 / start - 1.0) * (-rate * time).exp())
}

#[test]
fn equal_steps_are_of_order_five_at_their_ends_and_four_between() -> Result<()> {
    let errors = |steps: usize| -> Result<[f64; 2]> {
        let method = Fem::degree(1).time_steps(steps).step_tolerance(1e-14);
        let solution = solve(&Logistic { rate: 1.0, start: 0.1 }, 1, method)?;
        assert_eq!(solution.report().iterations(), steps);
        let at_end = (middle(&solution, "u", 2.0)? - logistic(1.0, 0.1, 2.0)).abs();
        Ok([at_end, worst(&solution, "u", 10.0, |t| logistic(1.0, 0.1, t))?])
    };
    let coarse = errors(20)?;
    let fine = errors(80)?;
    assert_relative_eq!((coarse[0] / fine[0]).log(4.0), 5.0, epsilon = 0.2);
    assert_relative_eq!((coarse[1] / fine[1]).log(4.0), 4.0, epsilon = 0.2);
    Ok(())
}

#[test]
fn fast_growth_from_a_tiny_seed_is_on_time() -> Result<()> {
    for (rate, start) in [(1e3, 0.1_f64), (1e6, 1e-30)] {
        let solution = solve(&Logistic { rate, start }, 2, Fem::default())?;
        for time in [-start.ln() / rate, 10.0] {
            assert_relative_eq!(middle(&solution, "u", time)?, logistic(rate, start, time), max_relative = 1e-5);
        }
    }
    Ok(())
}

#[test]
fn stiff_chemistry_is_followed_over_eleven_decades() -> Result<()> {
    pde! {
        struct Robertson;
        unknown a, b, c;
        time t in 0..1e11;
        dt(a) = -0.04 * a + 1e4 * b * c;
        dt(b) = 0.04 * a - 1e4 * b * c - 3e7 * b^2;
        a + b + c = 1;
        initial a = 1, b = 0;
    }
    let solution = solve(&Robertson, 1, Fem::degree(1))?;
    assert_relative_eq!(middle(&solution, "a", 40.0)?, 0.715_827_07, max_relative = 1e-6);
    // Late, `b = 4e-6 a` and so `dt(a) = -3e7 b²`.
    assert_relative_eq!(middle(&solution, "a", 1e11)?, 1.0 / (4.8e-4 * 1e11), max_relative = 1e-2);
    Ok(())
}

#[test]
fn unknowns_may_start_from_zero_like_any_power_of_time() -> Result<()> {
    pde! {
        struct Powers;
        unknown a, b, c, d;
        time t in 0..1;
        dt(a) = lap(a) + t^3;
        dt(b) = 1e20 * a^2;
        dt(c) = 0.5 / sqrt(t);
        d * dt(d) = lap(d) + 2;
        initial a = 0, b = 0, c = 0, d = 0;
    }
    let solution = solve(&Powers, 1, Fem::degree(1))?;
    for (unknown, value) in [("b", 1e20 / 144.0), ("c", 1.0), ("d", 2.0)] {
        assert_relative_eq!(middle(&solution, unknown, 1.0)?, value, max_relative = 1e-5);
    }
    Ok(())
}

#[test]
fn no_pulse_is_jumped_wherever_it_stands() -> Result<()> {
    pde! {
        /// Each pulse has an integral of one. The sine keeps the steps busy, and adds nothing in all.
        struct Pulses { when: f64, width: f64 }
        unknown boxed, bell, side, decay, kicked;
        time t in 0..10;
        let s = (t - when) / width;
        let gauss = exp(-s^2) / (width * sqrt(pi));
        dt(boxed) = lap(boxed) + if s > 100 && s < 101 { 1 / width } else { 0 };
        dt(bell) = lap(bell) + sin(pi * t) + exp(-((t - when / 2) / width)^2) / (width * sqrt(pi));
        dt(side) = 100 * lap(side);
        dt(decay) = -decay / (2 * width * cosh((t - when / 3) / width)^2);
        dt(dt(kicked)) + kicked = gauss;
        initial boxed = 0, bell = 0, side = 0, decay = 1, kicked = 1, dt(kicked) = 0;
        on "left": flux(side) = (tanh((t - 0.8 * when) / width) - tanh((t - 0.8 * when) / width - 50)) / (100 * width);
    }
    for (when, width) in [(1.234, 1e-4), (8.9, 1e-8)] {
        let solution = solve(&Pulses { when, width }, 2, Fem::default())?;
        let swing = 10_f64.cos() + (10.0 - when).sin();
        for (unknown, value) in
            [("boxed", 1.0), ("bell", 1.0), ("side", 1.0), ("decay", (-1_f64).exp()), ("kicked", swing)]
        {
            assert_relative_eq!(middle(&solution, unknown, 10.0)?, value, epsilon = 2e-5);
        }
    }
    Ok(())
}

#[test]
fn a_spot_that_crosses_in_a_moment_leaves_its_heat() -> Result<()> {
    pde! {
        struct Spots { sharp: f64 }
        unknown u;
        time t in 0..10;
        let s = (x - 1000 * (t - 7.3)) / 0.05;
        dt(u) = 1e-4 * lap(u) + 2e4 * if sharp > 0 { if abs(s) < 0.5 { 1 } else { 0 } } else { exp(-pi * s^2) };
        initial u = 0;
    }
    let smooth = solve(&Spots { sharp: 0.0 }, 40, Fem::default())?;
    assert_relative_eq!(middle(&smooth, "u", 10.0)?, 1.0, epsilon = 1e-5);
    let sharp = solve(&Spots { sharp: 1.0 }, 40, Fem::default())?;
    assert_relative_eq!(middle(&sharp, "u", 10.0)?, 1.0, epsilon = 1e-2);
    assert!(sharp.report().iterations() < 2000);
    assert!(!sharp.report().to_string().contains("blow up"), "{}", sharp.report());
    Ok(())
}

#[test]
fn steps_land_on_switches() -> Result<()> {
    pde! {
        struct Switched;
        unknown u, w;
        time t in 0..10;
        dt(u) = lap(u) + w;
        w = if sin(pi * t) > 0.5 { 3 } else { 0 };
        initial u = 0;
    }
    for method in [Fem::default(), Fem::default().time_steps(60)] {
        let solution = solve(&Switched, 1, method)?;
        assert_relative_eq!(middle(&solution, "u", 10.0)?, 10.0, epsilon = 1e-9);
        assert_relative_eq!(middle(&solution, "w", 13.0 / 6.0 - 1e-9)?, 0.0, epsilon = 1e-9);
        assert_relative_eq!(middle(&solution, "w", 13.0 / 6.0 + 1e-9)?, 3.0, epsilon = 1e-9);
        assert!(solution.report().iterations() <= 60);
    }
    Ok(())
}

#[test]
fn sides_may_jump_at_the_start_or_later() -> Result<()> {
    pde! {
        struct Quench { when: f64 }
        unknown u;
        time t in 0..when + 0.1;
        dt(u) = lap(u);
        initial u = 1;
        on boundary: u = if t < when { 1 } else { 0 };
    }
    let series = 4.0 / PI * ((-0.1 * PI * PI).exp() - (-0.9 * PI * PI).exp() / 3.0);
    for when in [0.0, 1e3] {
        let solution = solve(&Quench { when }, 16, Fem::degree(3))?;
        assert_relative_eq!(middle(&solution, "u", when + 0.1)?, series, epsilon = 1e-6);
        assert_relative_eq!(solution.at_time(0.0)?.at([0.02])?, 1.0, epsilon = 1e-12);
    }
    Ok(())
}

#[test]
fn a_switch_on_the_solution_is_found_and_endless_switching_ends() -> Result<()> {
    pde! {
        struct Relay { level: f64, after: f64 }
        unknown u, w;
        time t in 0..2;
        dt(u) = lap(u) + if u < level { 1 } else { after };
        w = if u < 1.5 { 3 } else { 1 };
        initial u = 0;
    }
    for level in [0.003, 0.7] {
        let solution = solve(&Relay { level, after: 2.0 }, 1, Fem::degree(1))?;
        assert_relative_eq!(middle(&solution, "u", 2.0)?, 4.0 - level, max_relative = 1e-5);
        assert_relative_eq!(middle(&solution, "w", 2.0)?, 1.0, max_relative = 1e-9);
    }
    let Err(Error::Unfinished(stuck)) = solve(&Relay { level: 1.0, after: -1.0 }, 1, Fem::degree(1)) else {
        panic!("there is no solution after the level is reached")
    };
    assert_relative_eq!(middle(&stuck.solution()?, "u", 0.9)?, 0.9, max_relative = 1e-6);
    assert!(stuck.cause() == Cause::IterationLimit && stuck.to_string().contains("smooth it"), "{stuck}");
    Ok(())
}

#[test]
fn a_mass_may_vanish_in_part_of_the_domain() -> Result<()> {
    pde! {
        /// The initial values on the right are wrong, and have no say.
        struct Eddy;
        unknown u;
        time t in 0..1;
        exact u = (1 + x^2) * cos(3 * t);
        (if x < 0.5 { 1 } else { 0 }) * dt(u) - lap(u) = manufactured;
        initial u = 1 + x^2 + max(x - 0.5, 0);
        at 0: u = manufactured;
        on "right": flux(u) = manufactured;
    }
    let solution = solve(&Eddy, 4, Fem::default())?;
    for time in [1e-3, 0.4, 1.0_f64] {
        assert_relative_eq!(solution.at_time(time)?.at([1.0])?, 2.0 * (3.0 * time).cos(), epsilon = 1e-5);
    }
    Ok(())
}

#[test]
fn multipliers_of_index_three_are_right_from_the_start() -> Result<()> {
    pde! {
        /// Two strings whose distance is prescribed. The start misses that by `miss`, in place and in speed.
        struct Tied { miss: f64 }
        unknown u, w, m;
        time t in 0..2;
        exact u = (1 + x) * cos(3 * t), w = x * sin(2 * t + 1), m = (2 - x) * cos(t);
        dt(dt(u)) - lap(u) + m = manufactured;
        dt(dt(w)) - 2 * lap(w) - m = manufactured;
        u - w = manufactured;
        initial u = 1 + x + miss, dt(u) = miss, w = x * sin(1) - miss, dt(w) = 2 * x * cos(1) - miss;
        on boundary: flux(u) = manufactured, flux(w) = manufactured;
    }
    pde! {
        /// A point on the unit circle, as a system of the first order. It starts beside the circle.
        struct Whirl;
        unknown a, b, p, q, m;
        time t in 0..2;
        dt(a) = p;
        dt(b) = q;
        dt(p) - lap(a) + m * a = 0;
        dt(q) - lap(b) + m * b = 0;
        a^2 + b^2 = 1;
        initial a = 1.01, b = 0, p = 0, q = 2;
    }
    for (miss, tolerance, error) in [(0.0, 1e-6, 1e-3), (0.1, 1e-6, 1e-3), (0.0, 1e-11, 1e-4)] {
        let solution = solve(&Tied { miss }, 1, Fem::default().time_tolerance(tolerance))?;
        assert!(worst(&solution, "m", 2.0, |t| 1.5 * t.cos())? < error);
    }
    let whirl = solve(&Whirl, 1, Fem::default())?;
    assert!(worst(&whirl, "m", 2.0, |_| 4.0)? < 4e-3);
    assert!(worst(&whirl, "b", 2.0, |t| (2.0 * t).sin())? < 1e-6);
    Ok(())
}

#[test]
fn a_constraint_of_index_four_is_refused() {
    pde! {
        struct Steered;
        unknown a, b, m;
        time t in 0..1;
        dt(dt(a)) = b;
        dt(b) = m;
        a = sin(t);
        initial a = 0, dt(a) = 1, b = 0;
    }
    assert_refused(solve(&Steered, 1, Fem::default()), &["the equation for `m`", "index 4", "time derivative"]);
}

#[test]
fn only_listed_times_are_kept_if_some_are() -> Result<()> {
    let pde = Logistic { rate: 1.0, start: 0.1 };
    let all = solve(&pde, 1, Fem::default())?;
    let some = solve(&pde, 1, Fem::default().keep_times([5.0, 0.1 + 0.2, 5.0]))?;
    for time in [0.0, 0.3, 5.0, 10.0] {
        assert_relative_eq!(middle(&some, "u", time)?, middle(&all, "u", time)?, max_relative = 1e-14);
    }
    assert_refused(some.at_time(2.0), &["the time is 2", "one of the 4", " or 5", "`Fem::keep_times`"]);
    assert_refused(some.norms(), &["`Fem::keep_times`"]);
    assert_refused(solve(&pde, 1, Fem::default().keep_times([11.0])), &["a time to keep is 11", "from 0 to 10"]);
    assert_refused(solve(&pde, 1, Fem::default().keep_times([f64::NAN])), &["NaN"]);
    for tolerance in [0.0, -1.0, 1.0, f64::NAN] {
        assert_refused(solve(&pde, 1, Fem::default().time_tolerance(tolerance)), &["the tolerance in time"]);
    }
    assert_refused(solve(&pde, 1, Fem::default().time_steps(usize::MAX)), &["too large"]);
    Ok(())
}

#[test]
fn an_edge_that_moves_through_triangles_takes_few_steps_and_gets_a_note() -> Result<()> {
    pde! {
        struct Disc;
        unknown u;
        time t in 0..1;
        dt(u) = 1e-3 * lap(u) + if (x - 0.2 - 0.6 * t)^2 + (y - 0.5)^2 < 0.01 { 1 } else { 0 };
        initial u = 0;
    }
    let solution = Disc.on(&Mesh::<2>::unit_cube(16)?)?.solve(Fem::degree(1))?;
    let grid = (0..64 * 64).map(|k| [k % 64, k / 64].map(|index| (f64::from(index) + 0.5) / 64.0));
    let heat = solution.at_time(1.0)?.values(grid)?.iter().sum::<f64>() / (64.0 * 64.0);
    assert_relative_eq!(heat, 0.01 * std::f64::consts::PI, max_relative = 5e-3);
    // A file has the notes too, and unlike a printed report it takes no check.
    let file = tempfile::NamedTempFile::new().unwrap();
    solution.save(&file)?;
    assert!(String::from_utf8_lossy(&std::fs::read(&file).unwrap()).contains("moves through the mesh"));
    assert!(solution.report().iterations() < 400);
    Ok(())
}

#[test]
fn slow_waves_of_the_highest_degree_are_not_lost_to_incomplete_factors() -> Result<()> {
    pde! {
        struct Membrane;
        unknown u;
        time t in 0..0.5;
        exact u = prod(i, sin(3 * pi * x[i] + 1)) * cos(5 * t);
        dt(dt(u)) - lap(u) / 1000 = manufactured;
        initial u = manufactured, dt(u) = 0;
        on boundary: u = manufactured;
    }
    pde! {
        struct Jelly;
        unknown v: vector;
        time t in 0..0.3;
        exact v = vector(i, sin(2 * x[0] + 3 * x[1] * x[i]) * cos(4 * t));
        dt(dt(v)) - div(0.002 * sym(grad(v))) + dot(v, v) * v = manufactured;
        initial v = manufactured, dt(v) = 0;
        on boundary: v = manufactured;
    }
    let mesh = Mesh::<2>::unit_cube(8)?;
    for method in [Fem::degree(6), Fem::degree(6).time_steps(20)] {
        for solution in [Membrane.on(&mesh)?.solve(method.clone())?, Jelly.on(&mesh)?.solve(method)?] {
            let report = solution.report();
            assert!(report.history().len() < 40 && report.relative_error()?.l2 < 1e-5, "{report}");
        }
    }
    Ok(())
}
