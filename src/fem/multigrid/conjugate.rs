//! Preconditioned conjugate gradients.

use super::{Cycle, TOLERANCE, inner, update, weighted_norm};

/// A solution whose energy is below this share of its squared size is the null vector of a singular matrix.
const LEAST_ENERGY: f64 = 1e-14;

/// The solution and the number of iterations, unless the matrix proves indefinite or singular, or those run out.
pub(super) fn solve(cycle: &Cycle, right: &[f64], iterations: usize) -> Option<(Vec<f64>, usize)> {
    let finest = cycle.finest();
    let [mut x, mut direction, mut work] = [(); 3].map(|()| residuum_algebra::written_zeros(right.len()));
    let mut residual = right.to_vec();
    let mut scratch = cycle.scratch();
    let mut first = 0.0;
    let mut previous = f64::INFINITY;
    for iteration in 0..iterations {
        cycle.apply(&residual, &mut work, &mut scratch);
        let energy = inner(&residual, &work);
        first = if iteration == 0 { energy } else { first };
        if (0.0..=TOLERANCE * TOLERANCE * first).contains(&energy) {
            let is_regular = inner(&x, right) >= LEAST_ENERGY * weighted_norm(&x, &finest.diagonal).powi(2);
            return is_regular.then_some((x, iteration));
        }
        update(&mut direction, &work, |direction, new| new + energy / previous * direction);
        finest.multiply(&direction, &mut work, |_, product| product);
        let length = energy / inner(&direction, &work);
        if !(energy > 0.0 && length > 0.0) {
            return None;
        }
        update(&mut x, &direction, |x, direction| x + length * direction);
        update(&mut residual, &work, |residual, change| residual - length * change);
        previous = energy;
    }
    None
}
