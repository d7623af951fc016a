//! Restarted GMRES (Saad and Schultz, 1986), preconditioned from the right. Residuals count in the units that make the
//! pivots one.

use residuum_algebra::{add_scaled, minus};

use super::level::Scratch;
use super::{Blocks, inner, update, weighted_norm};

/// The vectors that are kept between restarts.
const RESTART: usize = 50;
/// A residual below this share of the solution is rounding.
const ROUNDING: f64 = 1e-14;

/// The solution and the number of iterations, unless the rate shows that those would run out.
pub(super) fn solve(blocks: &Blocks, right: &[f64], iterations: usize) -> Option<(Vec<f64>, usize)> {
    let mut run =
        Run { blocks, roots: blocks.pivots.iter().map(|pivot| pivot.sqrt()).collect(), scratch: blocks.scratch() };
    let mut x = vec![0.0; right.len()];
    let mut residual = run.scaled(right.to_vec());
    let first = inner(&residual, &residual).sqrt();
    let mut taken = 0;
    loop {
        let size = inner(&residual, &residual).sqrt();
        let target = blocks.tolerance * first + ROUNDING * weighted_norm(&x, &blocks.pivots);
        if size <= target {
            // Only a singular matrix has a solution so large that all of the right side is its rounding.
            return (size <= blocks.tolerance.sqrt() * first).then_some((x, taken));
        }
        let is_on_course = size <= first * (target / first).powf(taken as f64 / iterations as f64);
        if !is_on_course || taken >= iterations {
            return None;
        }
        let (correction, steps) = run.minimise(residual, size, target / 2.0);
        add_scaled(&mut x, 1.0, &correction);
        residual = run.scaled(minus(right, &blocks.matrix.times(&x)));
        taken += steps;
    }
}

struct Run<'a> {
    blocks: &'a Blocks,
    roots: Vec<f64>,
    scratch: Vec<Scratch>,
}

impl Run<'_> {
    fn scaled(&self, mut residual: Vec<f64>) -> Vec<f64> {
        update(&mut residual, &self.roots, |entry, root| entry / root);
        residual
    }

    fn preconditioned(&mut self, mut scaled: Vec<f64>) -> Vec<f64> {
        update(&mut scaled, &self.roots, |entry, root| entry * root);
        self.blocks.precondition(scaled, &mut self.scratch)
    }

    /// One run of Arnoldi's process from a residual of this `size`. Returns the correction and the number of steps.
    fn minimise(&mut self, mut next: Vec<f64>, size: f64, target: f64) -> (Vec<f64>, usize) {
        let mut basis: Vec<Vec<f64>> = Vec::new();
        let mut least_squares = Hessenberg { columns: Vec::new(), rotations: Vec::new(), right: vec![size] };
        let mut length = size;
        while basis.len() < RESTART && least_squares.residual() > target {
            let newest: Vec<f64> = next.iter().map(|entry| entry / length).collect();
            let direction = self.preconditioned(newest.clone());
            basis.push(newest);
            next = self.scaled(self.blocks.matrix.times(&direction));
            let mut column = Vec::new();
            for known in &basis {
                let part = inner(known, &next);
                update(&mut next, known, |entry, known| entry - part * known);
                column.push(part);
            }
            length = inner(&next, &next).sqrt();
            least_squares.push(column, length);
        }
        next.fill(0.0);
        for (vector, amount) in basis.iter().zip(least_squares.solution()) {
            update(&mut next, vector, |sum, entry| sum + amount * entry);
        }
        (self.preconditioned(next), basis.len())
    }
}

/// The small least squares problem, kept triangular by Givens rotations.
struct Hessenberg {
    columns: Vec<Vec<f64>>,
    rotations: Vec<[f64; 2]>,
    right: Vec<f64>,
}

impl Hessenberg {
    /// Adds a column, with the entry `below` its diagonal.
    fn push(&mut self, mut column: Vec<f64>, below: f64) {
        for (row, [cos, sin]) in self.rotations.iter().enumerate() {
            let [upper, lower] = [column[row], column[row + 1]];
            column[row] = cos * upper + sin * lower;
            column[row + 1] = cos * lower - sin * upper;
        }
        let last = column.len() - 1;
        let length = column[last].hypot(below);
        let [cos, sin] = [column[last] / length, below / length];
        column[last] = length;
        self.right.push(-sin * self.right[last]);
        self.right[last] *= cos;
        self.rotations.push([cos, sin]);
        self.columns.push(column);
    }

    fn residual(&self) -> f64 {
        self.right[self.columns.len()].abs()
    }

    fn solution(mut self) -> Vec<f64> {
        self.right.pop();
        for (place, column) in self.columns.iter().enumerate().rev() {
            self.right[place] /= column[place];
            let amount = self.right[place];
            add_scaled(&mut self.right[..place], -amount, column);
        }
        self.right
    }
}
