//! An elliptic membrane under tension, on a mesh of the fourth order: the NAFEMS benchmark LE1. Stresses are in MPa.

use residuum::prelude::*;

pde! {
    struct Membrane { young: f64, poisson: f64 }
    unknown u: vector;
    let strain = sym(grad(u));
    output stress = young / (1 + poisson) * (strain + poisson / (1 - poisson) * tr(strain) * I);
    -div(stress) = 0;
    on "ab": u[0] = 0;
    on "dc": u[1] = 0;
    on "outer": flux(u) = 10 * n;
    output support = integral("dc", flux(u)[1]);
    output load = integral("outer", flux(u)[1]);
}

const PUBLISHED: f64 = 92.7;

fn main() -> residuum::Result<()> {
    let mesh = Mesh::<2>::read(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/meshes/membrane.msh"))?;
    let solution = Membrane { young: 210e3, poisson: 0.3 }.on(&mesh)?.solve(Fem::degree(4))?;
    let stress = solution.output("stress")?;
    println!("{}", solution.report());
    println!(
        "the stress at D is {:.2}, and the published one {PUBLISHED}",
        stress.part("stress[1][1]")?.at([2.0, 0.0])?
    );
    stress.write_vtu("out/membrane/stress.vtu")?;
    stress.plot("out/membrane/stress.png")
}
