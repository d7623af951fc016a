//! A cold rod that is heated at one end from the first instant.
//!
//! The flux disagrees with the initial state, so the temperature there grows like the root of time. The library notices,
//! and crowds its points towards the start. The same statement is then solved by time stepping.

use residuum::prelude::*;

pde! {
    struct Rod;
    unknown u;
    time t in 0..1;
    dt(u) = lap(u);
    initial u = 0;
    on "left": flux(u) = 1;
}

fn main() -> residuum::Result<()> {
    let network = Rod.on(&Cuboid::<1>::unit())?.solve(Pinn::default())?;
    println!("{}", network.report());
    println!("early = {:.7}\nlate = {:.7}\n", network.at_time(0.1)?.at([0.0])?, network.at_time(1.0)?.at([1.0])?);

    let stepped = Rod.on(&Mesh::<1>::unit_cube(40)?)?.solve(Fem::degree(2).time_steps(400))?;
    println!("{}", stepped.report());
    println!("fem_early = {:.7}\nfem_late = {:.7}", stepped.at_time(0.1)?.at([0.0])?, stepped.at_time(1.0)?.at([1.0])?);
    stepped.write_pvd("out/heat_flux/rod.pvd", 21)?;
    network.plot("out/heat_flux/network.png")
}
