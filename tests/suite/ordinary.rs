//! Ordinary differential equations, which have no space.

use approx::assert_relative_eq;
use residuum::Result;
use residuum::prelude::*;

use crate::support::{assert_refused, assert_solved, brief};

pde! {
    struct Spiral;
    unknown x, y;
    time t in 0..3;
    exact x = cos(2 * t) / sqrt(1 + 2 * t), y = sin(2 * t) / sqrt(1 + 2 * t);
    dt(x) = -2 * y - x * (x^2 + y^2);
    dt(y) = 2 * x - y * (x^2 + y^2);
    initial x = 1, y = 0;
}

#[test]
fn a_system_is_solved_by_both_methods() -> Result<()> {
    let problem = Spiral.without_space()?;
    assert_solved(&problem, &problem.solve(Fem::default())?, 1e-5);
    assert_solved(&problem, &problem.solve(Fem::default().accuracy(1e-9))?, 1e-9);
    assert_solved(&problem, &problem.solve(brief())?, 1e-4);
    Ok(())
}

#[test]
fn a_rate_is_inferred_from_a_table_without_positions() -> Result<()> {
    pde! { struct Swing; unknown u; time t in 0..2; infer stiffness = 3; dt(dt(u)) + stiffness * u = 0; initial u = 1, dt(u) = 0; }
    let folder = tempfile::tempdir().unwrap();
    let times: Vec<f64> = (0..=20).map(|k| 0.1 * f64::from(k)).collect();
    let values: Vec<f64> = times.iter().map(|time| (2.0 * time).cos()).collect();
    let rows: String = times.iter().zip(&values).map(|(time, value)| format!("{time},{value}\n")).collect();
    for header in ["time,u\n", ""] {
        std::fs::write(folder.path().join("u.csv"), format!("{header}{rows}")).unwrap();
        assert_eq!(
            Observations::<0>::read_csv(folder.path().join("u.csv"), "u")?,
            Observations::without_space(&times, &values)
        );
    }
    let solution = Swing.without_space()?.observe("u", &Observations::without_space(&times, &values))?.solve(brief())?;
    assert_relative_eq!(solution.part("stiffness")?.at_times([1.0])?[0], 4.0, max_relative = 1e-5);
    Ok(())
}

#[test]
fn a_series_is_written_drawn_and_used_as_data() -> Result<()> {
    pde! { struct Driven { drive: Function } unknown u; time t in 0..3; dt(u) = lap(u) + dt(drive); initial u = drive; }
    let solution = Spiral.without_space()?.solve(Fem::default())?;
    let folder = tempfile::tempdir().unwrap();
    solution.write_series(folder.path().join("s.csv"), [0.0]).and(solution.plot(folder.path().join("s.svg")))?;
    assert_eq!(std::fs::read_to_string(folder.path().join("s.csv")).unwrap(), "t,x,y\n0.0,1.0,0.0\n");
    // In a series, the other unknown `y` is no position.
    pde! { struct Copied { of: Function } unknown u; time t in 0..3; u = of; }
    solution.write_series(folder.path().join("s.csv"), [0.0, 1.0, 3.0])?;
    let copied = Copied { of: Function::read_csv(folder.path().join("s.csv"), "x")? }.without_space()?;
    assert_relative_eq!(
        copied.solve(Fem::default())?.at_times([1.0])?[0],
        2.0_f64.cos() / 3.0_f64.sqrt(),
        max_relative = 1e-4
    );
    let driven = Driven { drive: Function::of_field(&solution.part("x")?)? };
    let found =
        driven.on(&Mesh::<1>::unit_cube(2)?)?.solve(Fem::default().time_tolerance(1e-5))?.at_time(3.0)?.at([0.3])?;
    assert_relative_eq!(found, 6.0_f64.cos() / 7.0_f64.sqrt(), max_relative = 1e-3);
    Ok(())
}

#[test]
fn what_needs_space_is_refused() {
    pde! { struct Placed; unknown u; time t in 0..1; dt(u) = x; initial u = 0; }
    pde! { struct Bounded; unknown u; -lap(u) = 1; on boundary: u = 0; }
    pde! { struct Summed; unknown u; time t in 0..1; dt(u) = 1 - integral(u); initial u = 0; }
    assert_refused(Summed.without_space(), &["`integral` is over space"]);
    assert_refused(Placed.without_space(), &["`x`", "has 0"]);
    assert_refused(Bounded.without_space(), &["without space"]);
}
