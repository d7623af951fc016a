//! A domain that is not convex, and a solution whose values span three orders of magnitude.
//!
//! No formula extends boundary data into an L-shape, so the network meets them by a penalty. The library weights it.

use residuum::prelude::*;

pde! {
    struct Laplace;
    unknown u;
    exact u = exp(-pi * x) * sin(pi * y);
    lap(u) = 0;
    on boundary: u = manufactured;
}

fn main() -> residuum::Result<()> {
    // A PINN takes only the shape from the mesh, so the coarsest will do.
    let solution = Laplace.on(&Mesh::l_shape(1)?)?.solve(Pinn::default())?;
    println!("{}\nl2 = {:.3e}", solution.report(), solution.report().relative_error()?.l2);
    solution.plot("out/l_shape/solution.png")
}
