//! An activation of one's own, trained on a shape of one's own: the torsion of a shaft with a keyway.
//!
//! The section is a disc of radius 1 about (1, 0), less a disc about the origin. Prandtl's stress function is known in
//! closed form for it, and the shear stress at the bottom of the keyway is nearly twice that of the whole shaft.

use residuum::prelude::*;
use residuum::typenum::U1;
use residuum::{Shape, Solid};

const KEYWAY: f64 = 0.3;

struct Shaft;

impl Shape<2> for Shaft {
    fn bounds(&self) -> ([f64; 2], [f64; 2]) {
        ([0.0, -1.0], [2.0, 1.0])
    }

    fn level(&self, [x, y]: [f64; 2]) -> f64 {
        ((x - 1.0).hypot(y) - 1.0).max(KEYWAY - x.hypot(y))
    }
}

pde! {
    struct Torsion;
    unknown phi;
    -lap(phi) = 2;
    on boundary: phi = 0;
}

/// `1 / (1 + x²)` and its first three derivatives: two for the equation, and one more for the training.
fn lorentzian(x: f64) -> [f64; 4] {
    let bell = 1.0 / (1.0 + x * x);
    [bell, -2.0 * x * bell.powi(2), (6.0 * x * x - 2.0) * bell.powi(3), 24.0 * x * (1.0 - x * x) * bell.powi(4)]
}

fn stress_function([x, y]: [f64; 2]) -> f64 {
    let squared_radius = x * x + y * y;
    (KEYWAY * KEYWAY - squared_radius) * (1.0 - 2.0 * x / squared_radius) / 2.0
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let section = Solid::new(Shaft)?;
    let network = Network::mlp([16, 16]).custom_activation("Lorentzian", lorentzian);
    let solution = Torsion.on(&section)?.solve(Pinn::default().network(network))?;
    println!("{}", solution.report());

    let exact = Field::scalar(&section, stress_function);
    let error = solution.distance(&exact)?.relative_to(exact.norms()?).l2;
    let stress = solution.jets::<U1>([[KEYWAY, 0.0]])?[0].gradient.norm();
    println!("l2_error = {error:.2e}");
    println!("largest_stress = {stress:.5}, and {:.5} in closed form", 2.0 - KEYWAY);
    solution.plot("out/own_shape/shaft.png")?;
    if error < 1e-4 { Ok(()) } else { Err("the error is not below 1e-4".into()) }
}
