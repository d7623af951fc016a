//! Air in a square with a hot and a cold wall: the benchmark of de Vahl Davis (1983). No solve is given a guess.

use residuum::prelude::*;

pde! {
    struct Cavity { rayleigh: f64, prandtl: f64 }
    unknown v: vector, p, T;
    -prandtl * lap(v) + grad(v) * v + grad(p) = [0, prandtl * rayleigh * T];
    div(v) = 0;
    -lap(T) + dot(v, grad(T)) = 0;
    on boundary: v = 0;
    on "left": T = 1;
    on "right": T = 0;
    output nusselt = integral("left", flux(T));
}

/// Rayleigh numbers with their Nusselt numbers: of de Vahl Davis, and for the last of Le Quéré (1991).
const PUBLISHED: [(f64, f64); 3] = [(1e4, 2.243), (1e5, 4.519), (1e6, 8.8252)];

fn main() -> residuum::Result<()> {
    let mesh = Mesh::<2>::unit_cube(24)?;
    for (rayleigh, published) in PUBLISHED {
        let solution = Cavity { rayleigh, prandtl: 0.71 }.on(&mesh)?.solve(Fem::degree(3))?;
        println!("Ra = {rayleigh:e}, with a published Nusselt number of {published}\n{}", solution.report());
        solution.plot(format!("out/heated_cavity/{rayleigh:e}.png"))?;
    }
    Ok(())
}
