//! A simply supported plate, Δ²u = xy, as two equations of second order.
//!
//! The deflection is twenty times smaller than the moment, which is fifty times smaller than the load. The library finds
//! the size of each from the statement.

use residuum::prelude::*;

pde! {
    struct Plate;
    unknown u, moment;
    -lap(u) = moment;
    -lap(moment) = x * y;
    on boundary: u = 0, moment = 0;
}

fn main() -> residuum::Result<()> {
    let solution = Plate.on(&Cuboid::<2>::unit())?.solve(Pinn::default())?;
    println!("{}\ncentre = {:.10}", solution.report(), solution.part("u")?.at([0.5, 0.5])?);
    solution.plot("out/plate/solution.png")
}
