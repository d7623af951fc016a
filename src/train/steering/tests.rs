//! The remedies that only a long training comes to, begun at once.

use super::*;
use crate::{Cuboid, Pde, Pinn, Pose, Problem, pde};

/// Takes the first steps with harmonics, and lets a solve go on from their checkpoint.
fn assert_solved_by_harmonics<P: Pde>(problem: &Problem<P, Cuboid<1>>) -> Result<()> {
    const ACCURACY: f64 = 1e-2;
    let folder = tempfile::tempdir().unwrap();
    let method = || Pinn::default().accuracy(ACCURACY).quiet().checkpoint(folder.path().join("run"), 1000);
    let mut journal = Journal::new("PINN".into());
    let run = Run::new(&method(), &problem.posed, true, &mut journal)?;
    let brief = Arc::new(Brief::new(&method(), &run));
    let leg = Leg::begin(&brief, Standing::new(Design::first(&brief), run.best.weights.clone()))?;
    let champion = leg.best.clone();
    let mut steering = Steering::take_over(&brief, leg, champion, None, 0.0, &mut journal)?;
    steering.course.entrants = 0;
    assert!(steering.begin_harmonics(&mut journal)?);
    while steering.leg.design().settled.windows.len() < 2 {
        steering.step(&mut journal).unwrap();
    }
    run.checkpoint_now(Stop::InProgress, Some(&steering), &mut journal);

    let solution = problem.solve(method())?;
    let report = solution.report();
    assert!(report.to_string().contains("windows cover the time"), "{report}");
    assert!(report.relative_error()?.l2 < 1e-3 * ACCURACY, "{report}");
    Ok(())
}

#[test]
fn harmonics_follow_dispersive_waves() -> Result<()> {
    pde! {
        struct Airy;
        unknown u;
        time t in 0..0.02;
        exact u = sin(x + t) + cos(3 * x + 27 * t) + sin(7 * x + 343 * t) / 2;
        dt(u) + dx(dx(dx(u))) = 0;
        initial u = manufactured;
        periodic "left" = "right";
    }
    assert_solved_by_harmonics(&Airy.on(&Cuboid::new([0.0], [std::f64::consts::TAU])?)?)
}

#[test]
fn harmonics_follow_a_front_between_walls() -> Result<()> {
    pde! {
        struct Burgers;
        unknown u;
        time t in 0..0.5;
        exact u = 1 - tanh(2 * (x - t));
        dt(u) + u * dx(u) = lap(u) / 4;
        initial u = manufactured;
        on boundary: u = manufactured;
    }
    assert_solved_by_harmonics(&Burgers.on(&Cuboid::unit())?)
}

#[test]
fn weights_that_cannot_be_checked_win_only_by_a_clear_lead() -> Result<()> {
    pde! { struct Rod; unknown u; -lap(u) = exp(x); on boundary: u = 0; }
    let problem = Rod.on(&Cuboid::<1>::unit())?;
    let method = Pinn::default().quiet();
    let mut journal = Journal::new("PINN".into());
    let run = Run::new(&method, &problem.posed, true, &mut journal)?;
    let brief = Arc::new(Brief::new(&method, &run));
    let leg = Leg::begin(&brief, Standing::new(Design::first(&brief), run.best.weights.clone()))?;
    let champion = Candidate { score: 1e-3, ..leg.best.clone() };
    let mut steering = Steering::take_over(&brief, leg, champion, None, 0.0, &mut journal)?;
    steering.course.error = 1e-3;
    // No check gets an answer from these.
    steering.leg.best.weights.fill(f64::NAN);
    for (score, champion) in [(5e-4, 1e-3), (5e-5, 5e-5)] {
        steering.leg.best.score = score;
        steering.review();
        assert_eq!(steering.champion.score, champion);
    }
    Ok(())
}
