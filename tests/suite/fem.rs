//! Finite elements, against exact solutions and the rates of the theory.

use std::ops::ControlFlow;

use approx::assert_relative_eq;
use proptest::prelude::*;
use residuum::prelude::*;
use residuum::{Error, Stop, WeakForm};

use crate::support::{assert_refused, seeded};

pde! {
    /// Nonlinear and not symmetric, with each kind of condition.
    struct Mixed;
    unknown u;
    exact u = sin(1 + sum(i, (2 - i/2) * x[i]));
    -div((2 + x) * grad(u)) + dx(u) + u^3 = manufactured;
    on "left": u = manufactured;
    on "right": flux(u) + 2*u = manufactured;
    on rest: flux(u) = manufactured;
}

pde! {
    struct Stokes;
    unknown v: vector, p;
    let stream = sin(2*x) * cos(y + x);
    exact v = vector(i, if i == 0 { dy(stream) } else if i == 1 { -dx(stream) } else { 0 }), p = exp(x * y);
    -div(2 * sym(grad(v))) + grad(p) = manufactured;
    div(v) = 0;
    on boundary: v = manufactured;
}

/// The rates in L² and H¹ of one unknown, between two grids.
fn rates<const D: usize>(pde: &impl WeakForm, unknown: &str, degree: usize, grids: [usize; 2]) -> [f64; 2] {
    let [coarse, fine] = grids.map(|cells| {
        let problem = pde.on(&Mesh::<D>::unit_cube(cells).unwrap()).unwrap();
        let solution = problem.solve(Fem::degree(degree)).unwrap().part(unknown).unwrap();
        solution.distance(&problem.exact().unwrap().part(unknown).unwrap()).unwrap()
    });
    [coarse.l2 / fine.l2, coarse.h1 / fine.h1].map(|gain| gain.ln() / (grids[1] as f64 / grids[0] as f64).ln())
}

fn assert_optimal_rates<const D: usize>(grids: &[[usize; 2]]) {
    for (degree, &grids) in (1..).zip(grids) {
        let [l2, h1] = rates::<D>(&Mixed, "u", degree, grids);
        let optimal = degree as f64;
        assert!((l2 - optimal - 1.0).abs() < 0.25 && (h1 - optimal).abs() < 0.25, "{D}D, degree {degree}: {l2}, {h1}");
    }
}

#[test]
fn every_degree_has_the_optimal_rate_in_one_dimension() {
    assert_optimal_rates::<1>(&[[4, 8]; 6]);
}

#[test]
fn every_degree_has_the_optimal_rate_in_two_dimensions() {
    assert_optimal_rates::<2>(&[[8, 16], [4, 8], [4, 8], [4, 8], [3, 6], [3, 6]]);
}

#[test]
fn every_degree_has_the_optimal_rate_in_three_dimensions() {
    assert_optimal_rates::<3>(&[[6, 9], [3, 5], [2, 4], [2, 3]]);
}

#[test]
fn taylor_hood_elements_converge_with_a_pressure_of_zero_mean() {
    assert!((rates::<2>(&Stokes, "v", 2, [6, 12])[0] - 3.0).abs() < 0.2);
    assert!(rates::<2>(&Stokes, "p", 3, [4, 8])[0] > 2.8);
    assert!((rates::<3>(&Stokes, "v", 2, [2, 4])[1] - 2.0).abs() < 0.2);
    let problem = Stokes.on(&Mesh::<2>::unit_cube(4).unwrap()).unwrap();
    assert_refused(problem.solve(Fem::degree(2).degree_of("p", 2)), &["singular"]);
    assert_refused(problem.solve(Fem::degree(1)), &["degree is 1", "`p` needs one less"]);
    assert_refused(problem.solve(Fem::degree(2).degree_of("q", 1)), &["`q`", "`v`, `p`"]);
}

pde! {
    struct Polynomial { degree: f64 }
    unknown u;
    exact u = (0.5 + sum(i, x[i] / (i + 1)))^degree;
    -lap(u) = manufactured;
    on boundary: u = manufactured;
}

proptest! {
    #![proptest_config(seeded(8))]
    /// Nodes on shared edges and faces are numbered alike from every cell, however the vertices are.
    #[test]
    fn polynomials_are_reproduced_in_any_numbering(order in Just((0..27).collect::<Vec<usize>>()).prop_shuffle(), degree in 1..5_usize) {
        let grid = Mesh::<3>::unit_cube(2)?;
        let mut vertices = vec![[0.0; 3]; 27];
        grid.vertices().zip(&order).for_each(|([x, y, z], &new)| vertices[new] = [x + 0.2 * y * z, y, z + 0.1 * x * x]);
        let mesh = Mesh::new(vertices, grid.cells().map(|cell| cell.into_iter().map(|old| order[old]).collect::<Vec<_>>()))?;
        let solution = Polynomial { degree: degree as f64 }.on(&mesh)?.solve(Fem::degree(degree))?;
        prop_assert!(solution.report().relative_error()?.h1 < 1e-12);
    }
}

#[test]
fn torsion_of_the_l_shape_has_its_known_value() -> residuum::Result<()> {
    pde! { struct Torsion; unknown u; -lap(u) = 1; on boundary: u = 0; }
    let solution = Torsion.on(&Mesh::l_shape(16)?)?.solve(Fem::degree(5))?;
    assert_relative_eq!(solution.at([0.5, -0.5])?, 0.1023622, max_relative = 2e-4);
    assert_refused(solution.at([0.5, 0.5]), &["[0.5, 0.5]", "outside"]);
    Ok(())
}

#[test]
fn layers_carry_the_same_heat_in_any_units() -> residuum::Result<()> {
    pde! {
        struct Wall { heat: f64 }
        unknown t;
        div(region { "lower" => 1.38, _ => 400 } * grad(t)) = 0;
        on "bottom": t = 293.15;
        on "top": flux(t) = heat;
    }
    for size in [1e-7, 1.0, 1e5] {
        let mesh = Mesh::rectangle([0.0; 2], [size; 2], [4, 4])?.with_region("lower", |[_, y]| y < size / 2.0)?;
        let solution = Wall { heat: 200.0 / size }.on(&mesh)?.solve(Fem::degree(1))?;
        assert_relative_eq!(solution.at([size / 3.0, size])?, 365.8637681, max_relative = 1e-9);
        assert_relative_eq!(solution.gradient_at([size / 3.0, 0.8 * size])?[1], 0.5 / size, max_relative = 1e-7);
    }
    Ok(())
}

#[test]
fn closures_give_the_same_solution_as_expressions() -> residuum::Result<()> {
    pde! { struct Given { k: Function, wind: Vector } unknown u; -div(k * grad(u)) + dot(wind, grad(u)) = 1; on 1 | 3: u = k; }
    pde! { struct Written; unknown u; -div((1 + x*y) * grad(u)) + 2*dx(u) - dy(u) = 1; on "left" | "bottom": u = 1; }
    let mesh = Mesh::<2>::unit_cube(4)?;
    let given =
        Given { k: Function::new(|[x, y]| 1.0 + x * y), wind: [2.0, -1.0].into() }.on(&mesh)?.solve(Fem::default())?;
    assert!(Written.on(&mesh)?.solve(Fem::default())?.distance(&given)?.h1 < 1e-12);
    Ok(())
}

pde! {
    struct Insulated { wind: f64, leak: f64 }
    unknown u;
    exact u = 5 + x^2 * exp(y);
    -lap(u) + wind * dx(u) = -(2 + x^2 - 2*wind*x) * exp(y) + leak;
    on boundary: flux(u) = manufactured;
}

#[test]
fn pure_neumann_problems_have_zero_mean_or_no_solution() -> residuum::Result<()> {
    let mesh = Mesh::<2>::unit_cube(6)?;
    for wind in [0.0, 2.0] {
        let solution = Insulated { wind, leak: 0.0 }.on(&mesh)?.solve(Fem::degree(4))?;
        assert_relative_eq!(solution.at([0.0, 0.3])?, (1.0 - 1.0_f64.exp()) / 3.0, max_relative = 1e-6);
        assert!(solution.report().relative_error()?.l2 < 1e-6);
    }
    assert_refused(Insulated { wind: 0.0, leak: 1e-6 }.on(&mesh), &["no solution", "`u`", "1.000000e-6"]);
    assert_refused(Insulated { wind: 2.0, leak: 0.1 }.on(&mesh)?.solve(Fem::degree(2)), &["no solution"]);
    Ok(())
}

#[test]
fn an_enclosed_flow_has_to_conserve_mass() -> residuum::Result<()> {
    pde! {
        struct Cavity { inflow: f64 }
        unknown v: vector, p;
        -0.01 * lap(v) + grad(v) * v + grad(p) = 0;
        div(v) = 0;
        on "top": v = [1, -inflow];
        on rest: v = 0;
    }
    let mesh = Mesh::<2>::unit_cube(16)?;
    assert_refused(Cavity { inflow: 0.01 }.on(&mesh), &["no solution", "`p`"]);
    // Ghia, Ghia and Shin (1982) have -0.2058 at the centre for a Reynolds number of 100.
    let flow = Cavity { inflow: 0.0 }.on(&mesh)?.solve(Fem::degree(2))?;
    assert_relative_eq!(flow.part("v")?.vector_at([0.5, 0.5])?[0], -0.2058, max_relative = 0.03);
    Ok(())
}

#[test]
fn null_spaces_other_than_constants_are_errors() -> residuum::Result<()> {
    pde! { struct Loose; unknown v: vector; -div(sym(grad(v))) = [y - 0.5, 0]; }
    pde! { struct OneEnd; unknown u; -lap(u) = 1; on "end": u = 0; }
    assert_refused(Loose.on(&Mesh::<2>::unit_cube(3)?)?.solve(Fem::degree(2)), &["singular"]);
    let apart = Mesh::new([[0.0], [1.0], [2.0], [3.1]], [[0, 1], [2, 3]])?.with_side("end", |[x]| x == 0.0)?;
    assert_refused(OneEnd.on(&apart)?.solve(Fem::degree(3)), &["singular"]);
    Ok(())
}

#[test]
fn newton_converges_quadratically() -> residuum::Result<()> {
    let solution = Mixed.on(&Mesh::<2>::unit_cube(4)?)?.solve(Fem::degree(2))?;
    let changes: Vec<f64> = solution.report().history().iter().map(|record| record.loss).collect();
    assert!((3..=6).contains(&changes.len()), "{changes:?}");
    assert!(changes.windows(2).skip(1).all(|pair| pair[1] < 2.0 * pair[0] * pair[0]), "{changes:?}");
    Ok(())
}

#[test]
fn newton_gets_past_poor_and_singular_starts() -> residuum::Result<()> {
    pde! { struct Steep; unknown u; exact u = 9*x*(1 - x); -lap(u) + 1e3*sinh(3*u) = manufactured; on boundary: u = 0; }
    pde! { struct Power; unknown u; exact u = x*(2 - x); -div(norm(grad(u)) * grad(u)) = manufactured; on "left": u = 0; }
    pde! { struct Cubic; unknown u; -lap(u) + u^3 = 8; }
    pde! { struct Root; unknown u; exact u = 1 + x^2; -div(ln(2*u) * grad(u)) = manufactured; on boundary: u = manufactured; }
    let mesh = Mesh::<1>::unit_cube(16)?;
    assert!(Steep.on(&mesh)?.solve(Fem::degree(2))?.report().error()?.l2 < 1e-9);
    assert!(Power.on(&mesh)?.solve(Fem::degree(2))?.report().error()?.l2 < 1e-9);
    assert!(Root.on(&mesh)?.solve(Fem::degree(2))?.report().error()?.l2 < 1e-9);
    assert_relative_eq!(Cubic.on(&mesh)?.solve(Fem::degree(1))?.at([0.4])?, 2.0, max_relative = 1e-10);
    Ok(())
}

#[test]
fn a_problem_without_solution_keeps_its_history_and_last_iterate() -> residuum::Result<()> {
    pde! { struct Bratu { heat: f64 } unknown u; -lap(u) = heat * exp(u); on boundary: u = 0; }
    let mesh = Mesh::<1>::unit_cube(20)?;
    // The branch of solutions turns back at 3.5138.
    assert_eq!(Bratu { heat: 3.5 }.on(&mesh)?.solve(Fem::degree(2))?.report().stop(), Stop::Converged);
    let Err(Error::Unfinished(unfinished)) = (Bratu { heat: 3.6 }).on(&mesh)?.solve(Fem::degree(2)) else { panic!() };
    assert!(unfinished.report().iterations() > 1);
    assert!(unfinished.solution::<1>()?.at([0.5])? > 0.5);

    let stopped = Bratu { heat: 3.5 }.on(&mesh)?.solve_with(Fem::degree(2), |_| ControlFlow::Break(()))?;
    assert_eq!((stopped.report().stop(), stopped.report().iterations()), (Stop::Interrupted, 1));
    Ok(())
}

#[test]
fn bad_data_and_degrees_are_named() -> residuum::Result<()> {
    pde! { struct Inside; unknown u; -lap(u) = sqrt(0.5 - x); on boundary: u = 0; }
    pde! { struct OnSide; unknown u; -lap(u) = 0; on "right": u = ln(y - 2); }
    let mesh = Mesh::<2>::unit_cube(2)?;
    assert_refused(Inside.on(&mesh)?.solve(Fem::degree(1)), &["the equation is NaN at [0."]);
    assert_refused(OnSide.on(&mesh)?.solve(Fem::degree(1)), &["`u` on \"right\" is NaN at [1.0"]);
    assert_refused(Mixed.on(&mesh)?.solve(Fem::degree(0)), &["degree is 0", "1 to 6"]);
    assert_refused(Mixed.on(&Mesh::<3>::unit_cube(1)?)?.solve(Fem::degree(5)), &["degree is 5", "1 to 4"]);
    Ok(())
}

#[test]
fn large_systems_go_through_multigrid_with_null_spaces_and_newton() -> residuum::Result<()> {
    pde! { struct Cubic; unknown u; exact u = 1 + x*y + z^2; -lap(u) + u^3 = manufactured; on boundary: u = manufactured; }
    pde! { struct Loose; unknown v: vector; -div(sym(grad(v))) = [y - 0.5, 0]; }
    let square = Mesh::<2>::unit_cube(90)?;
    assert!(Cubic.on(&Mesh::<3>::unit_cube(12)?)?.solve(Fem::degree(2))?.report().error()?.h1 < 1e-9);
    assert!(
        Insulated { wind: 0.0, leak: 0.0 }.on(&square)?.solve(Fem::degree(3))?.report().relative_error()?.l2 < 1e-9
    );
    assert_refused(Loose.on(&square)?.solve(Fem::degree(2)), &["singular"]);
    Ok(())
}
