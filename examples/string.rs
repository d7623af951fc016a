//! A string that starts with one mode displaced and another moving.

use residuum::prelude::*;

pde! {
    struct Plucked;
    unknown u;
    time t in 0..1;
    exact u = sin(pi*x) * cos(pi*t) / 2 + sin(3*pi*x) * sin(3*pi*t) / 3;
    dt(dt(u)) = lap(u);
    initial u = sin(pi*x) / 2, dt(u) = pi * sin(3*pi*x);
    on boundary: u = 0;
}

fn main() -> residuum::Result<()> {
    let network = Plucked.on(&Cuboid::<1>::unit())?.solve(Pinn::default())?;
    println!("{}\nl2 = {:.3e}\n", network.report(), network.report().relative_error()?.l2);

    let stepped = Plucked.on(&Mesh::<1>::unit_cube(20)?)?.solve(Fem::degree(4).time_steps(1000))?;
    println!("{}\nfem_l2 = {:.3e}", stepped.report(), stepped.report().relative_error()?.l2);
    network.plot("out/string/network.png")
}
