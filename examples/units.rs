//! The bending moment of a beam, in micrometres, metres and kilometres. Nothing has to be rescaled by hand.

use residuum::prelude::*;

pde! {
    struct Beam { length: f64 }
    unknown M;
    exact M = x * (length - x) / 2;
    lap(M) = -1;
    on boundary: M = 0;
}

fn main() -> residuum::Result<()> {
    let mut worst = 0.0_f64;
    for length in [6e-6, 6.0, 6000.0] {
        let solution = Beam { length }.on(&Cuboid::new([0.0], [length])?)?.solve(Pinn::default())?;
        let error = solution.report().relative_error()?.l2;
        println!("length {length:e}: largest moment {:.9e}, relative error {error:.1e}", solution.at([length / 2.0])?);
        worst = worst.max(error);
        solution.plot(format!("out/units/{length:e}.png"))?;
    }
    println!("worst_l2 = {worst:.3e}");
    Ok(())
}
