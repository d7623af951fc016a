//! The matrix of a straight cell whose coefficients do not vary in it, which needs no loop over the points.

use residuum_algebra::add_scaled;

use super::Basis;
use crate::domain::Simplex;

/// Coefficients that agree to this share are the same but for the rounding of their weights.
const ROUNDING: f64 = 8.0 * f64::EPSILON;

/// For a value and each first derivative of the test function, the factor on each of the trial function's.
pub(super) type Factors = [[f64; 4]; 4];

/// The means of the products of two reference bases and their first derivatives.
pub(super) struct ReferenceProducts {
    derivatives: usize,
    /// A matrix for each pair of derivatives.
    matrices: Vec<Vec<f64>>,
}

impl ReferenceProducts {
    pub fn new([tests, trials]: [&Basis; 2], weights: &[f64], dimension: usize) -> Self {
        let derivatives = 1 + dimension;
        let matrix_of = |pair: usize| {
            let mut matrix = vec![0.0; tests.nodes * trials.nodes];
            for (point, weight) in weights.iter().enumerate() {
                for (row, test) in matrix.chunks_exact_mut(trials.nodes).zip(tests.row(pair / derivatives, point)) {
                    add_scaled(row, weight * test, trials.row(pair % derivatives, point));
                }
            }
            matrix
        };
        Self { derivatives, matrices: (0..derivatives * derivatives).map(matrix_of).collect() }
    }

    pub fn add_to(&self, matrix: &mut [f64], factors: &Factors) {
        let factors = factors[..self.derivatives].iter().flat_map(|row| &row[..self.derivatives]);
        for (&factor, products) in factors.zip(&self.matrices).filter(|(factor, _)| **factor != 0.0) {
            add_scaled(matrix, factor, products);
        }
    }
}

/// The integral of a coefficient, from its weighted values, if it is the same at all points.
pub(super) fn integral_if_uniform(weighted: &[f64], weights: &[f64]) -> Option<f64> {
    let integral = weighted[0] / weights[0];
    let is_same = |(value, weight): (&f64, &f64)| (value - integral * weight).abs() <= ROUNDING * value.abs();
    weighted.iter().zip(weights).all(is_same).then_some(integral)
}

/// Adds a term, whose derivatives are along the axes of space, to the factors on those of the reference cell.
pub(super) fn add_term(factors: &mut Factors, simplex: &Simplex, derivatives: [usize; 2], integral: f64) {
    let [test, trial] = derivatives.map(|derivative| match derivative.checked_sub(1) {
        None => [1.0, 0.0, 0.0, 0.0],
        Some(axis) => std::array::from_fn(|along| if along == 0 { 0.0 } else { simplex.gradients[along][axis] }),
    });
    for (row, test) in factors.iter_mut().zip(test) {
        add_scaled(row, integral * test, &trial);
    }
}
