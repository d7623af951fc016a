//! Huang, Wang and Yang (2020), tables 9 to 19: finite elements finish from networks of any size.
//!
//! The networks meet the boundary data exactly, where the paper has a penalty for its semilinear problem. The
//! eigenproblems run until they converge, where it stops after ten steps.

use std::f64::consts::PI;

use residuum::prelude::*;
use residuum::{Error, Result};

use crate::Outcome;

pde! {
    struct Semilinear;
    unknown u;
    exact u = 3 * prod(i, sin(2 * pi * x[i]));
    -lap(u) - (u - 1)^3 + (u + 2)^2 = manufactured;
    on boundary: u = 0;
}

pde! { struct Membrane; unknown u; eigenvalue lambda; -lap(u) = lambda * u; on boundary: u = 0; }

pde! {
    /// The paper does not give its potential.
    struct Condensate;
    unknown u;
    eigenvalue lambda;
    let well = prod(i, exp(-(x[i] - 0.3)^2 / 0.02) + exp(-(x[i] - 0.7)^2 / 0.02));
    -lap(u) - 20 * well * u + 10 * u^3 = lambda * u;
    on boundary: u = 0;
}

const EPOCHS: usize = 400;

/// What the elements have made of one network: a figure, and the steps that it took.
type Run = Result<(f64, usize)>;

pub fn sizes(numbers: &[usize]) -> Outcome {
    let seeds = numbers[0] as u64;
    table("9: Newton in 1D, largest nodal error", seeds, |network, seed| semilinear::<1>(1024, network, seed))?;
    table("11: the same in 2D", seeds, |network, seed| semilinear::<2>(128, network, seed))?;
    table("13: inverse iteration in 1D, λh - λ", seeds, |network, seed| membrane::<1>(512, network, seed))?;
    table("15: the same in 2D", seeds, |network, seed| membrane::<2>(128, network, seed))?;
    table("17: Gross-Pitaevskii in 1D, λh", seeds, |network, seed| condensate::<1>(512, network, seed))?;
    Ok(table("19: the same in 2D", seeds, |network, seed| condensate::<2>(128, network, seed))?)
}

/// Prints every seed's result, with its steps in brackets.
fn table(title: &str, seeds: u64, run: impl Fn(Network, u64) -> Run) -> Result<()> {
    println!("\nTable {title}\ndepth  width");
    for depth in [2, 4, 6] {
        for width in [10, 30, 50] {
            print!("{depth:5}  {width:5}");
            for seed in 0..seeds {
                match run(Network::residual_lifted(width, depth / 2).activation(Activation::CubicRelu), seed) {
                    Ok((figure, steps)) => print!("  {figure:11.5e} ({steps:2})"),
                    Err(Error::Unfinished(_)) => print!("  {:>16}", "not converged"),
                    Err(error) => return Err(error),
                }
            }
            println!();
        }
    }
    Ok(())
}

fn semilinear<const D: usize>(grid: usize, network: Network, seed: u64) -> Run {
    let training = Pinn::default().network(network).points(Points::random(512 * D)).resample();
    let guess = Semilinear.on(&Cuboid::<D>::unit())?.solve(training.optimizer(Adam::new(EPOCHS)).seed(seed))?;
    let mesh = Mesh::<D>::unit_cube(grid)?;
    let problem = Semilinear.on(&mesh)?;
    let solution = problem.solve(elements(&guess, 0.01 / (grid * grid) as f64).without_line_search().iterations(15))?;
    let pairs = solution.values(mesh.vertices())?.into_iter().zip(problem.exact()?.values(mesh.vertices())?);
    Ok((pairs.map(|(found, exact)| (found - exact).abs()).fold(0.0, f64::max), solution.report().iterations()))
}

fn elements<const D: usize>(guess: &Field<D>, tolerance: f64) -> Fem {
    Fem::degree(1).guess(guess).step_tolerance(tolerance)
}

fn ritz(dimension: usize, network: Network, seed: u64) -> DeepRitz {
    let sampled = DeepRitz::default().points(Points::random(512 * dimension)).resample();
    sampled.network(network).optimizer(Adam::new(EPOCHS)).seed(seed)
}

fn membrane<const D: usize>(grid: usize, network: Network, seed: u64) -> Run {
    let guess = Membrane.on(&Cuboid::<D>::unit())?.solve(ritz(D, network, seed))?;
    let mode = Membrane.on(&Mesh::<D>::unit_cube(grid)?)?.solve(elements(&guess, 1.0 / (grid * grid) as f64))?;
    Ok((mode.eigenvalue()? - D as f64 * PI * PI, mode.report().iterations()))
}

fn condensate<const D: usize>(grid: usize, network: Network, seed: u64) -> Run {
    let guess = Condensate.on(&Cuboid::<D>::unit())?.solve(ritz(D, network, seed))?;
    let state = Condensate.on(&Mesh::<D>::unit_cube(grid)?)?.solve(elements(&guess, 1.0 / (grid * grid) as f64))?;
    Ok((state.eigenvalue()?, state.report().iterations()))
}
