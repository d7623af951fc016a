//! The field's standard benchmarks, solved by `Pinn::default()` and held against independent values.
//!
//! `cargo run --release --example benchmarks -- [--seed N] NAME...` draws each solution and its error in `out/benchmarks`.
//! Most take a minute, and `kuramoto_sivashinsky` eight. The name `all` runs them all.

mod pictures;
mod problems;
mod reference;

use std::error::Error;

use problems::BENCHMARKS;
use residuum::prelude::*;

fn main() -> Result<(), Box<dyn Error>> {
    let mut names: Vec<String> = std::env::args().skip(1).collect();
    let mut seed = 0;
    if let Some(place) = names.iter().position(|name| name == "--seed") {
        seed = names.get(place + 1).and_then(|text| text.parse().ok()).ok_or("`--seed` takes a whole number")?;
        names.drain(place..place + 2);
    }
    let known = BENCHMARKS.map(|(name, _)| name);
    if let Some(name) = names.iter().find(|name| *name != "all" && !known.contains(&name.as_str())) {
        return Err(format!("there is no benchmark `{name}`, only {}", known.join(", ")).into());
    }
    if names.is_empty() {
        println!("Name `all`, or some of {}.", known.join(", "));
        return Ok(());
    }
    std::fs::create_dir_all(pictures::FOLDER)?;
    for (name, run) in BENCHMARKS {
        if names.iter().any(|wanted| wanted == name || wanted == "all") {
            let outcome = run(name, Pinn::default().seed(seed))?;
            println!("{}\n{name} = {:.1e} in {:.0} s\n", outcome.report, outcome.error, outcome.seconds);
        }
    }
    Ok(())
}
