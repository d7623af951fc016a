//! Minakowski and Richter, figure 6: the goal estimator follows the error, whatever the network and its gradients.

use std::ops::ControlFlow;

use residuum::prelude::*;
use residuum::{Method, Problem, Result};

use crate::Outcome;

/// The solution at the goal's point, by scikit-fem.
const REFERENCE: f64 = 0.102_362_2;

pde! { struct Torsion; unknown u; energy norm(grad(u))^2 / 2 - u; on boundary: u = 0; }

/// The paper gives its networks, Adam and 8000 epochs. The rate, the points, the penalty and the step are not in it.
pub fn gradients(numbers: &[usize]) -> Outcome {
    let seed = numbers[0] as u64;
    let problem = Torsion.on(&Mesh::l_shape(16)?)?;
    let points = Points::random(1024);
    let ritz = DeepRitz::default().points(points).resample().dirichlet(Dirichlet::Penalty(500.0));
    let ritz = ritz.optimizer(Adam::new(8000)).seed(seed);
    let plain = Network::mlp([20; 4]).activation(Activation::Elu);
    let residual = Network::residual_padded(20, 2).activation(Activation::CubicRelu);
    println!("{:32}last error  estimate over error: quartiles", "");
    for (name, network) in [("FFNet", plain), ("ResNet", residual.clone())] {
        let method = ritz.clone().network(network);
        follow(&format!("{name}, exact gradients"), &problem, method.clone())?;
        follow(&format!("{name}, differences"), &problem, method.differences(1e-3))?;
    }
    // ELU has no continuous second derivative, so only the other network serves the strong form. The paper also
    // takes that by differences, which is left out here.
    let strong = Pinn::default().network(residual).points(points).resample().dirichlet(Dirichlet::Penalty(500.0));
    Ok(follow("ResNet, strong form", &problem, strong.optimizer(Adam::new(8000)).seed(seed))?)
}

fn follow(name: &str, problem: &Problem<Torsion, Mesh<2>>, method: impl Method<Torsion, Mesh<2>>) -> Result<()> {
    let mut fields = Vec::new();
    problem.solve_with(method, |progress| {
        fields.extend(progress.record().iteration.is_multiple_of(100).then(|| progress.field()));
        ControlFlow::Continue(())
    })?;
    let mut ratios = Vec::new();
    let mut error = f64::NAN;
    for field in fields {
        let estimate = problem.estimate(&field?, Goal::point([0.5, -0.5]).degree(1))?;
        error = REFERENCE - estimate.value;
        ratios.push(estimate.error / error);
    }
    ratios.sort_by(f64::total_cmp);
    let [low, median, high] = [1, 2, 3].map(|quarters| ratios[quarters * ratios.len() / 4]);
    println!("{name:32}{error:10.1e}  {low:.2}, {median:.2}, {high:.2}");
    Ok(())
}
