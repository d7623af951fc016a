//! The long experiments of the five papers, with the papers' own networks and optimisers unless a comment says
//! otherwise.
//!
//! Usage: `cargo run --release --example papers -- NAME [NUMBER...]`. Without a name it lists them.

#[path = "../common/mod.rs"]
mod common;
mod deep_ritz;
mod estimator;
mod int_deep;
mod ivpinn;
mod pinn_dg;

use residuum::prelude::*;

type Outcome = Result<(), Box<dyn std::error::Error>>;

struct Experiment {
    name: &'static str,
    /// The numbers that may follow the name, with their defaults.
    numbers: &'static [(&'static str, usize)],
    run: fn(&[usize]) -> Outcome,
}

const SEED: (&str, usize) = ("SEED", 0);

const EXPERIMENTS: [Experiment; 11] = [
    Experiment { name: "ivpinn_baseline", numbers: &[SEED], run: ivpinn::baseline },
    Experiment { name: "ivpinn_sizes", numbers: &[SEED], run: ivpinn::sizes },
    Experiment { name: "estimator", numbers: &[SEED], run: estimator::convergence },
    Experiment { name: "dg_l_shape", numbers: &[SEED, ("GRID", 8), ("STEPS", 100_000)], run: pinn_dg::l_shape },
    Experiment { name: "dg_precision", numbers: &[SEED, ("GRID", 40)], run: pinn_dg::precision },
    Experiment {
        name: "dg_depth",
        numbers: &[SEED, ("GRID", 20), ("STEPS", 30_000), ("PRECISION", 2)],
        run: pinn_dg::depth,
    },
    Experiment { name: "dg_jumps", numbers: &[SEED, ("GRID", 30), ("PRECISION", 1)], run: pinn_dg::jumps },
    Experiment { name: "dg_cost", numbers: &[("GRID", 80)], run: pinn_dg::cost },
    Experiment {
        name: "dg_step",
        numbers: &[("GRID", 80), ("BLOCKS", 2), ("PRECISION", 1), ("COLLOCATION", 0)],
        run: pinn_dg::step,
    },
    Experiment { name: "deep_ritz", numbers: &[SEED], run: deep_ritz::gradients },
    Experiment { name: "int_deep_sizes", numbers: &[("SEEDS", 3)], run: int_deep::sizes },
];

fn main() -> Outcome {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let Some(name) = arguments.first() else {
        for Experiment { name, numbers, .. } in EXPERIMENTS {
            println!(
                "{name}{}",
                numbers.iter().map(|(what, default)| format!(" [{what} = {default}]")).collect::<String>()
            );
        }
        return Ok(());
    };
    let experiment =
        EXPERIMENTS.iter().find(|known| known.name == name).ok_or(format!("there is no experiment `{name}`"))?;
    let mut numbers: Vec<usize> = arguments[1..].iter().map(|text| text.parse()).collect::<Result<_, _>>()?;
    numbers.extend(experiment.numbers.iter().skip(numbers.len()).map(|(_, default)| default));
    (experiment.run)(&numbers)
}

/// The first optimiser of Berrone, Canuto and Pintore. Only their paper on the estimator gives the rates.
fn decaying_adam() -> Adam {
    Adam::new(3000).rate(1e-2).schedule(Schedule::Exponential { final_rate: 1e-3 })
}
