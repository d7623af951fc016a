//! Coefficients from closures in time, from tables and from other solutions.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use residuum::prelude::*;
use residuum::{Result, VectorFunction};

use crate::support::{assert_refused, assert_solved, brief};

fn table(header: &str, rows: impl IntoIterator<Item = Vec<f64>>) -> Result<Function> {
    let folder = tempfile::tempdir().unwrap();
    let line = |row: Vec<f64>| row.iter().map(f64::to_string).collect::<Vec<_>>().join(",") + "\n";
    std::fs::write(
        folder.path().join("k.csv"),
        format!("{header}\n{}", rows.into_iter().map(line).collect::<String>()),
    )
    .unwrap();
    Function::read_csv(folder.path().join("k.csv"), "k")
}

/// The corners of the unit cube, and points all over it.
fn scattered(dimension: usize, count: usize) -> impl Iterator<Item = Vec<f64>> {
    let corner = move |k: usize| (0..dimension).map(|axis| (k >> axis & 1) as f64).collect();
    let inside = move |k: usize| {
        [2.0_f64, 3.0, 5.0][..dimension].iter().map(|prime| (k as f64 * prime.sqrt()).fract()).collect()
    };
    (0..1 << dimension).map(corner).chain((1..count).map(inside))
}

pde! {
    struct Heated { wall: Function, power: Function }
    unknown u;
    time t in 0..1;
    exact u = sin(x + t) + t^2;
    dt(u) - lap(u) = cos(x + t) + sin(x + t) + power;
    initial u = wall;
    on boundary: u = wall;
}

#[test]
fn closures_depend_on_the_time() -> Result<()> {
    let statement =
        Heated { wall: Function::in_time(|[x], t| (x + t).sin() + t * t), power: Function::of_time(|t| 2.0 * t) };
    let problem = statement.on(&Mesh::<1>::unit_cube(4)?)?;
    assert_solved(&problem, &problem.solve(Fem::degree(2))?, 1e-3);
    assert_solved(&problem, &problem.solve(brief())?, 1e-5);
    pde! { struct Steady { f: Function } unknown u; u = f; }
    assert_refused(Steady { f: statement.power }.on(&Mesh::<1>::unit_cube(4)?), &["`f` depends on the time"]);
    Ok(())
}

#[test]
fn no_step_passes_over_a_pulse_in_a_series() -> Result<()> {
    pde! { struct Store { k: Function, end: f64 } unknown u; time t in 0..end; dt(u) = k; initial u = 0; }
    let pulse = table("t,k", [[1000.0, 0.0], [0.0, 0.0], [617.0, 0.0], [617.01, 300.0], [617.02, 0.0]].map(Vec::from))?;
    let solution = Store { k: pulse.clone(), end: 1000.0 }.without_space()?.solve(Fem::default())?;
    assert_relative_eq!(solution.at_time(1000.0)?.at([])?, 3.0, max_relative = 1e-6);
    assert_refused(
        Store { k: pulse, end: 1001.0 }.without_space(),
        &["1001", "outside the table of `k`", "t from 0 to 1000"],
    );
    Ok(())
}

pde! {
    struct Graded { k: Function }
    unknown u;
    exact u = sin(x + y);
    -div(k * grad(u)) = -div((1 + x + 2 * y) * grad(sin(x + y)));
    on boundary: u = manufactured;
}

#[test]
fn grids_and_scattered_points_give_a_linear_coefficient_exactly() -> Result<()> {
    let with_value = |point: Vec<f64>| [&[1.0 + point[0] + 2.0 * point[1]], &point[..]].concat();
    let grid = [1.0, 0.0, 0.3].into_iter().flat_map(|x| [0.0, 0.8, 1.0].map(|y| vec![x, y]));
    for k in [table("k,x,y", grid.map(with_value))?, table("k,x,y", scattered(2, 50).map(with_value))?] {
        let problem = Graded { k: k.clone() }.on(&Mesh::<2>::unit_cube(3)?)?;
        assert_solved(&problem, &problem.solve(Fem::degree(3))?, 1e-4);
        assert_solved(&problem, &problem.solve(brief())?, 1e-5);
        let wider = Mesh::rectangle([0.0; 2], [1.01, 1.0], [2, 2])?;
        assert_refused(Graded { k }.on(&wider), &["the equation for `u`", "1.01", "x from 0 to 1"]);
    }
    let problem = Graded { k: table("k,x,y,z", scattered(3, 60).map(with_value))? }.on(&Mesh::<3>::unit_cube(2)?)?;
    assert!(problem.solve(Fem::degree(3))?.report().relative_error()?.l2 < 1e-3);
    Ok(())
}

#[test]
fn a_table_is_needed_only_where_it_is_used() -> Result<()> {
    pde! { struct Inlet { k: Function } unknown u; time t in 0..2; u = if x <= 1 { k } else { 0 }; }
    pde! { struct Profile { k: Function } unknown u; -lap(u) = 0; on "left": u = k; on "right": u = y; }
    let readings = scattered(2, 9).flat_map(|site| [0.0, 2.0].map(|t| vec![site[0], site[1], t, t * site[1]]));
    let mesh = Mesh::rectangle([0.0; 2], [2.0, 1.0], [4, 2])?;
    assert!(Inlet { k: table("x,y,t,k", readings)? }.on(&mesh).is_ok());
    let profile = Profile { k: table("y,k", [vec![0.0, 0.0], vec![1.0, 3.0]])? }.on(&mesh)?.solve(Fem::default())?;
    assert_abs_diff_eq!(profile.at([0.0, 0.25])?, 0.75, epsilon = 1e-12);
    let triangle = table("x,y,k", [[0.0, 0.0, 1.0], [1.0, 0.0, 1.0], [0.0, 1.0, 1.0]].map(Vec::from))?;
    assert_refused(Graded { k: triangle }.on(&Mesh::<2>::unit_cube(2)?), &["outside", "scattered"]);
    Ok(())
}

#[test]
fn tables_that_define_no_function_are_refused() {
    assert_refused(table("x,k", [[0.0, 1.0], [1.0, 2.0], [0.0, 3.0]].map(Vec::from)), &["two values at [0.0]"]);
    assert_refused(table("x,y,k", [[0.0; 3], [1.0; 3], [2.0; 3]].map(Vec::from)), &["one line"]);
    assert_refused(table("x,k", [vec![0.0, 1.0]]), &["one point"]);
    assert_refused(table("", [vec![0.0, 1.0], vec![1.0, 1.0]]), &["no header"]);
}

#[test]
fn one_solution_is_the_data_of_another() -> Result<()> {
    pde! { struct Flow; unknown v: vector; -lap(v) = [2, 0]; on boundary: v = [y * (1 - y), 0]; }
    pde! {
        struct Carried { wind: VectorFunction, speed: Function } unknown c; exact c = x + y^2;
        -lap(c) + dot(wind, grad(c)) = speed - 2; on boundary: c = manufactured;
    }
    let flow = Flow.on(&Mesh::<2>::unit_cube(3)?)?.solve(Fem::degree(2))?;
    let statement = Carried { wind: VectorFunction::of_field(&flow)?, speed: Function::of_field(&flow.part("v[0]")?)? };
    let problem = statement.on(&Mesh::<2>::unit_cube(4)?)?;
    assert_solved(&problem, &problem.solve(Fem::degree(2))?, 1e-10);
    assert_solved(&problem, &problem.solve(brief())?, 1e-5);
    assert_refused(statement.on(&Cuboid::new([0.0; 2], [2.0; 2])?), &["outside the domain of the field"]);
    assert_refused(Function::of_field(&flow), &["one scalar", "`part`"]);
    Ok(())
}
