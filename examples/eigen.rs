//! Eigenproblems by networks, finite elements and both: examples 5.3, 5.5 and 5.6 of Huang, Wang and Yang (2020), and
//! the lowest modes of the L-shape.

mod tables;

use std::f64::consts::PI;

use residuum::prelude::*;
use residuum::{Error, Result};
use tables::{Order, nodal_distance, steps};

pde! {
    struct Membrane;
    unknown u;
    eigenvalue lambda;
    -lap(u) = lambda * u;
    on boundary: u = 0;
}

pde! {
    /// Gross-Pitaevskii, with a well at each point of {0.3, 0.7}^D. The paper does not give its potential.
    struct Condensate;
    unknown u;
    eigenvalue lambda;
    let potential = -20 * prod(i, exp(-(x[i] - 0.3)^2 / 0.02) + exp(-(x[i] - 0.7)^2 / 0.02));
    -lap(u) + potential * u + 10 * u^3 = lambda * u;
    on boundary: u = 0;
}

/// As in the paper, but with a smaller network: Adam on a new batch of random points in each epoch.
fn adam(dimension: usize, epochs: usize) -> DeepRitz {
    let points = Points::random(512 * dimension);
    DeepRitz::default().network(tables::network()).points(points).resample().optimizer(Adam::new(epochs))
}

fn ground_state<const D: usize>() -> Field<D> {
    Field::scalar(&Cuboid::unit(), |x| x.map(|x| 2.0_f64.sqrt() * (PI * x).sin()).iter().product())
}

fn network_alone() -> Result<()> {
    let problem = Membrane.on(&Cuboid::<1>::unit())?;
    let mesh = Mesh::<1>::unit_cube(256)?;
    let mut values = Vec::new();
    let mut functions = Vec::new();
    for (epoch, field) in tables::snapshots(&problem, adam(1, 10_000))? {
        values.push((epoch, (problem.rayleigh_quotient(&field)? - PI * PI).abs()));
        let middle = field.at([0.5])?;
        let found = field.values(mesh.vertices())?;
        let errors = mesh.vertices().zip(found).map(|([x], value)| (value / middle - (PI * x).sin()).abs());
        functions.push((epoch, errors.fold(0.0, f64::max)));
    }
    let columns = [("eigenvalue", values), ("eigenfunction", functions)];
    tables::error_history("Table 4: -u'' = λu by Adam", &columns, "out/eigen/adam.png")?;

    let network = problem.solve(DeepRitz::default())?;
    println!("\n{}\n  largest error: {:.1e}", network.report(), nodal_distance(&network, &ground_state(), &mesh)?);
    println!("network_error = {:.3e}", (network.eigenvalue()? - PI * PI).abs());
    Ok(())
}

/// Algorithm 2 on meshes of size `h = 2^-level`, which ends when a step is below `h²`.
fn inverse_iteration<const D: usize>(table: usize, levels: impl Iterator<Item = i32>) -> Result<Field<D>> {
    let network = Membrane.on(&Cuboid::<D>::unit())?.solve(adam(D, 300))?;
    let exact = ground_state();
    println!("\nTable {table}: inverse iteration from 300 epochs, in {D}D");
    println!("     h  first L² error  steps  λh - λ     order  L² error  order");
    let mut orders = [Order::default(), Order::default()];
    for level in levels {
        let elements = Fem::degree(1).guess(&network).step_tolerance(0.25_f64.powi(level));
        let mode = Membrane.on(&Mesh::<D>::unit_cube(1 << level)?)?.solve(elements)?;
        let first = network.distance(&exact)?.l2;
        let steps = steps(&mode);
        let value = mode.eigenvalue()? - D as f64 * PI * PI;
        let function = mode.distance(&exact)?.l2;
        let by_value = orders[0].after(value);
        let by_function = orders[1].after(function);
        println!(
            "  2^-{level}  {first:14.2e}  {steps:5}  {value:9.3e}  {by_value:>5}  {function:8.2e}  {by_function:>5}"
        );
    }
    Ok(Field::clone(&network))
}

/// Algorithm 3 on the same meshes, and then in one call with elements of degree 4.
fn condensate<const D: usize>(table: usize, levels: impl Iterator<Item = i32>) -> Result<()> {
    let network = Condensate.on(&Cuboid::<D>::unit())?.solve(adam(D, 300))?;
    println!("\nTable {table}: Newton's method for Gross-Pitaevskii from 300 epochs, in {D}D");
    println!("     h  first residual  first λ  steps  residual        λh");
    let residual = |state: &Solution<D>| state.report().eigen_residual().unwrap_or(f64::NAN);
    for level in levels {
        let problem = Condensate.on(&Mesh::<D>::unit_cube(1 << level)?)?;
        let elements = Fem::degree(1).guess(&network).step_tolerance(0.25_f64.powi(level));
        // Without a step, the last iterate is the interpolant of the network.
        let first = match problem.solve(elements.clone().iterations(0)) {
            Err(Error::Unfinished(unfinished)) => unfinished.solution()?,
            other => other?,
        };
        let last = problem.solve(elements)?;
        print!("  2^-{level}  {:14.2e}  {:7.3}", residual(&first), first.eigenvalue()?);
        println!("  {:5}  {:8.2e}  {:8.4}", steps(&last), residual(&last), last.eigenvalue()?);
    }
    let state = Condensate.on(&Mesh::<D>::unit_cube(24)?)?.solve(Hybrid::default().elements(Fem::degree(4)))?;
    println!("\n{}\ngross_pitaevskii_{D}d = {:.7}", state.report(), state.eigenvalue()?);
    state.plot(format!("out/eigen/gross_pitaevskii_{D}d.png"))
}

fn l_shape() -> Result<()> {
    // The cells shrink towards the corner, where the eigenfunctions are singular.
    let uniform = Mesh::l_shape(12)?;
    let graded = uniform.vertices().map(|[x, y]| [x, y].map(|entry| entry * x.abs().max(y.abs()).powi(2)));
    let modes = Membrane.on(&Mesh::new(graded, uniform.cells())?)?.eigenpairs(9, Fem::degree(4))?;
    println!("\nThe lowest eigenvalues of the L-shape; the last two are both 5π²");
    for (number, mode) in (1..).zip(&modes) {
        let residual = mode.report().eigen_residual().unwrap_or(f64::NAN);
        println!("l_shape_{number} = {:.7}  (residual {residual:.0e})", mode.eigenvalue()?);
    }
    let pictures = modes[0].named("first")?.and(&modes[1].named("second")?)?.and(&modes[2].named("third")?)?;
    pictures.plot("out/eigen/l_shape.png")
}

fn main() -> Result<()> {
    network_alone()?;
    inverse_iteration::<1>(12, 5..=9)?;
    let network = inverse_iteration::<2>(14, 4..=8)?;
    let square = Membrane.on(&Mesh::<2>::unit_cube(128)?)?.solve(Fem::degree(1).guess(&network))?;
    println!("square_error = {:.5e}", square.eigenvalue()? - 2.0 * PI * PI);
    condensate::<1>(16, 5..=9)?;
    condensate::<2>(18, 4..=7)?;
    l_shape()
}
