//! Steady flow past a cylinder at a Reynolds number of 20: case 2D-1 of Schäfer and Turek (1996).

use residuum::Csg;
use residuum::prelude::*;

pde! {
    struct Cylinder;
    unknown v: vector, p;
    -0.001 * lap(v) + grad(v) * v + grad(p) = 0;
    div(v) = 0;
    on "left": v = [1.2 * y * (0.41 - y) / 0.41^2, 0];
    on "bottom" | "top" | "cylinder": v = 0;
    output speed = norm(v);
    output drag = -500 * integral("cylinder", flux(v)[0]);
    output lift = -500 * integral("cylinder", flux(v)[1]);
}

/// Of Nabh (1998), as the FeatFlow benchmarks give them.
const PUBLISHED: [(&str, f64); 2] = [("drag", 5.579_535_233_84), ("lift", 0.010_618_948_146)];

fn main() -> residuum::Result<()> {
    let cylinder = Csg::from(Ball::new([0.2, 0.2], 0.05)?).named("cylinder");
    let mesh = Csg::from(Cuboid::new([0.0, 0.0], [2.2, 0.41])?).difference(cylinder).mesh(0.05)?;
    let solution = Cylinder.on(&mesh)?.solve(Fem::degree(4).goal_tolerance(Goal::number("lift"), 1e-5))?;
    println!("{}", solution.report());
    for (name, published) in PUBLISHED {
        let difference = solution.number(name)?.value - published;
        println!("the published {name} is {published}, and this one differs by {difference:.1e}");
    }
    solution.output("speed")?.plot("out/cylinder/speed.png")?;
    solution.part("p")?.plot("out/cylinder/pressure.png")
}
