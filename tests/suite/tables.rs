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
    let tilted = scattered(2, 9).map(|site| vec![site[0], site[1], site[0] + site[1], 1.0]);
    assert_refused(table("x,y,z,k", tilted), &["one plane"]);
    assert_refused(table("T,k", [vec![0.0, 1.0], vec![100.0, 2.0]]), &["temperature"]);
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

pde! { struct Read { k: Function } unknown u; u = k; }

/// The value of a table at a point, from a mesh that is small enough for it to be linear there.
fn value_at(k: &Function, point: [f64; 3]) -> Result<f64> {
    let around = Mesh::cuboid(point, point.map(|x| x + 1e-9), [1; 3])?;
    Read { k: k.clone() }.on(&around)?.solve(Fem::degree(1))?.at(point)
}

#[test]
fn scattered_points_in_space_are_joined_by_simplices() -> Result<()> {
    // Dense layers far apart: all the nearest points are in one of them.
    let layers = scattered(2, 100).flat_map(|site| [0.0, 0.5, 1.0].map(|z| vec![site[0], site[1], z, z * z + site[0]]));
    let layers = table("x,y,z,k", layers)?;
    assert_abs_diff_eq!(value_at(&layers, [0.3, 0.6, 0.1])?, 0.35, epsilon = 1e-8);
    assert_abs_diff_eq!(value_at(&layers, [0.0, 0.6, 0.8])?, 0.7, epsilon = 1e-8);

    // A grid without one corner. On all simplices of a cell, the square of the distance is that of its sphere.
    let grid = (0..26).map(|k| [k % 3, k / 3 % 3, k / 9].map(f64::from));
    let notched = table("x,y,z,k", grid.map(|[x, y, z]| vec![x, y, z, x * x + y * y + z * z]))?;
    assert_abs_diff_eq!(value_at(&notched, [0.2, 1.5, 0.5])?, 0.2 + 2.5 + 0.5, epsilon = 1e-7);
    assert_refused(value_at(&notched, [1.9; 3]), &["outside", "scattered"]);
    Ok(())
}

#[test]
fn a_derivative_that_data_lack_is_refused() -> Result<()> {
    pde! { struct Loaded { k: Function } unknown u; exact u = x^2; lap(u) = lap(k); on boundary: u = x; }
    pde! { struct Shaken { k: Function } unknown u; time t in 0..1; dt(u) = dt(dt(k)); initial u = 0; }
    pde! { struct Within { k: Function } unknown u; div(grad(u - k)) = 0; on boundary: u = x; }
    pde! { struct Beam { k: Function } unknown w; lap(k * lap(w)) = 1; on boundary: w = 0, dx(w) = 0; }
    let parabola = |header| table(header, [0.0, 0.25, 0.5, 0.75, 1.0].map(|x| vec![x, 1.0 + x * x]));
    let mesh = Mesh::<1>::unit_cube(4)?;
    let words = ["a derivative that does not exist"];
    assert_refused(Loaded { k: parabola("x,k")? }.on(&mesh), &words);
    assert_refused(Shaken { k: parabola("t,k")? }.without_space(), &words);
    assert_refused(Beam { k: parabola("x,k")? }.on(&mesh)?.solve(brief()), &words);
    assert_abs_diff_eq!(
        Within { k: parabola("x,k")? }.on(&mesh)?.solve(Fem::default())?.at([0.5])?,
        0.25,
        epsilon = 1e-12
    );

    let square = Read { k: Function::new(|[x]| x * x) }.on(&mesh)?;
    let [linear, quadratic] = [1, 2].map(|degree| Function::of_field(&square.solve(Fem::degree(degree)).unwrap()));
    assert_refused(Loaded { k: linear? }.on(&mesh), &words);
    assert!(Loaded { k: quadratic? }.on(&mesh)?.solve(Fem::default())?.report().error()?.l2 < 1e-10);
    Ok(())
}

#[test]
fn every_clause_is_held_to_the_range_of_its_table() -> Result<()> {
    pde! { struct Resting { k: Function } unknown u; lap(u) = 1; u >= k; on boundary: u = 0; }
    pde! { struct Weighted { k: Function } unknown u; lap(u) = 0; integral(k * u) = 1; }
    pde! { struct Pinned { k: Function } unknown u; lap(u) = 0; at 0.9: u = k; }
    pde! { struct Late { k: Function } unknown u; time t in 0..1; dt(u) = if t < 0.9 { k } else { 0 }; initial u = 0; }
    let half = |header| table(header, [vec![0.0, -1.0], vec![0.5, -1.0]]);
    let mesh = Mesh::<1>::unit_cube(4)?;
    assert_refused(Resting { k: half("x,k")? }.on(&mesh), &["obstacle", "outside the table"]);
    assert_refused(Weighted { k: half("x,k")? }.on(&mesh), &["integrand", "outside the table"]);
    assert_refused(Pinned { k: half("x,k")? }.on(&mesh), &["[0.9]", "outside the table"]);
    assert_refused(Late { k: half("t,k")? }.without_space(), &["outside the table"]);
    Ok(())
}

#[test]
fn the_kinks_of_a_series_on_a_side_stay_out_of_a_network() -> Result<()> {
    pde! { struct Wall { k: Function } unknown u; time t in 0..1; dt(u) = lap(u); initial u = 0; on "left": u = k; }
    let readings = (0..=20).map(|k| f64::from(k) / 20.0).map(|t| vec![t, (5.0 * t).sin().powi(2)]);
    let problem = Wall { k: table("t,k", readings)? }.on(&Mesh::<1>::unit_cube(8)?)?;
    let elements = problem.solve(Fem::default())?;
    assert!(problem.solve(brief())?.distance(&elements)?.l2 < 1e-2 * elements.norms()?.l2);
    Ok(())
}

#[test]
fn no_cell_of_a_line_passes_over_a_peak_in_a_table() -> Result<()> {
    pde! { struct Loaded { k: Function } unknown u; -lap(u) = k; on boundary: u = 0; }
    pde! { struct Weighed { k: Function } unknown u; lap(u) = 0; integral(k * u) = 1; }
    let rows = [[0.0, 1.0], [0.4137, 1.0], [0.4138, 10_001.0], [0.4139, 1.0], [1.0, 1.0]];
    let k = table("x,k", rows.map(Vec::from))?;
    let mesh = Mesh::<1>::unit_cube(8)?;
    let loaded = Loaded { k: k.clone() }.on(&mesh)?;
    assert_relative_eq!(loaded.solve(Fem::default())?.at([0.75])?, 0.25 * (0.375 + 0.4138), max_relative = 1e-5);
    assert!(loaded.solve(brief())?.report().accuracy()?.relative > 0.1);
    assert_relative_eq!(Weighed { k }.on(&mesh)?.solve(Fem::default())?.at([0.1])?, 0.5, max_relative = 1e-5);
    Ok(())
}
