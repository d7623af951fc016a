//! Restarted block Lanczos on `T = K⁻¹M`, whose largest eigenvalues are the reciprocals of the lowest of `Ku = λMu`.
//!
//! `T` is symmetric in the inner product of `K`, which stays definite where `M` is not, as for an eigenvalue on the
//! boundary. A block as wide as the number of pairs finds every copy of a repeated eigenvalue.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use residuum_algebra::{Factor, Matrix, Sparse, add_scaled, dot, plus_scaled};

/// Vectors beyond those asked for, so that a cluster at the end of the list does not slow it.
const GUARDS: usize = 3;
/// The powers of `T` between restarts.
const DEPTH: usize = 3;
/// If orthogonalising a unit vector a second time leaves less than this, the first time left only rounding.
const LEAST_REMAINDER: f64 = 0.5;

/// A symmetric matrix with its factors. It is positive for the vectors that meet its constraints.
pub(crate) struct Definite {
    pub matrix: Sparse,
    pub factor: Factor,
    /// The rows that are constraints.
    pub(super) constraints: Vec<usize>,
}

impl Definite {
    pub fn new(matrix: Sparse, factor: Factor) -> Self {
        Self { matrix, factor, constraints: Vec::new() }
    }

    /// Solves, and leaves out the multipliers: no norm sees them, so nothing would keep them from growing.
    fn solve_without_multipliers(&self, values: &mut [f64]) {
        self.factor.solve(values);
        for &row in self.constraints.iter().filter(|&&row| self.matrix.get(row, row) == 0.0) {
            values[row] = 0.0;
        }
    }

    /// Makes a vector meet the constraints again, after cancellation has magnified its rounding.
    fn restore(&self, vector: &mut Vec<f64>) {
        if self.constraints.is_empty() {
            return;
        }
        *vector = self.matrix.times(vector);
        for &row in &self.constraints {
            vector[row] = 0.0;
        }
        self.solve_without_multipliers(vector);
    }
}

pub(crate) struct Lanczos<'a> {
    stiffness: &'a Definite,
    mass: &'a Sparse,
    /// The vectors in a block.
    width: usize,
    /// Orthonormal in the inner product of `K`. After a step they are the Ritz vectors.
    basis: Vec<Vec<f64>>,
    /// The Ritz values of `T`, descending.
    values: Vec<f64>,
    /// What the next step starts from: the residual of each Ritz pair, or at first the image of some noise.
    directions: Vec<Vec<f64>>,
}

impl<'a> Lanczos<'a> {
    /// Prepares to find `count` pairs. `M` has to be symmetric, and not negative.
    pub fn new(stiffness: &'a Definite, mass: &'a Sparse, count: usize) -> Self {
        let width = count + GUARDS;
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let noise: Vec<Vec<f64>> =
            (0..width).map(|_| (0..mass.rows()).map(|_| random.random_range(-1.0..1.0)).collect()).collect();
        Self::starting_from(stiffness, mass, &noise)
    }

    /// The same, with a block of vectors in place of noise.
    pub(super) fn starting_from(stiffness: &'a Definite, mass: &'a Sparse, block: &[Vec<f64>]) -> Self {
        let width = block.len();
        let mut lanczos =
            Self { stiffness, mass, width, basis: Vec::new(), values: Vec::new(), directions: Vec::new() };
        lanczos.directions = lanczos.images(block);
        lanczos
    }

    /// The most vectors that are held at once: the basis, and four blocks that are made from it.
    pub(super) fn vectors_held(count: usize) -> usize {
        (DEPTH + 4) * (count + GUARDS)
    }

    /// Extends the basis by powers of `T`, and restarts it from its best Ritz vectors.
    pub fn step(&mut self) {
        let mut block = std::mem::take(&mut self.directions);
        for depth in 1..=DEPTH {
            let known = self.basis.len();
            for vector in block.drain(..) {
                self.extend(vector);
            }
            if depth < DEPTH {
                block = self.images(&self.basis[known..]);
            }
        }
        self.values = self.restart().unwrap_or_default();
        let pairs = self.images(&self.basis).into_iter().zip(&self.basis).zip(&self.values);
        self.directions = pairs.map(|((image, vector), value)| plus_scaled(&image, -value, vector)).collect();
    }

    /// The Ritz values of `T`, descending. There are fewer than asked for if `M` has a lower rank.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The Ritz vectors, in the order of the values.
    pub(super) fn vectors(&self) -> &[Vec<f64>] {
        &self.basis
    }

    /// The norm of the residual of a Ritz pair, relative to its value.
    pub fn residual(&self, pair: usize) -> f64 {
        self.norm(&self.directions[pair]) / self.values[pair]
    }

    fn images(&self, vectors: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let mut images: Vec<_> = vectors.iter().map(|vector| self.mass.times(vector)).collect();
        images.par_iter_mut().for_each(|image| self.stiffness.solve_without_multipliers(image));
        images
    }

    fn norm(&self, vector: &[f64]) -> f64 {
        dot(vector, &self.stiffness.matrix.times(vector)).abs().sqrt()
    }

    fn products(&self, with: &[f64]) -> Vec<f64> {
        self.basis.par_iter().map(|vector| dot(vector, with)).collect()
    }

    /// Adds what is new in a vector to the basis.
    fn extend(&mut self, mut vector: Vec<f64>) {
        let mut remainder = 0.0;
        for pass in 0..2 {
            if pass > 0 {
                self.stiffness.restore(&mut vector);
            }
            let parts = self.products(&self.stiffness.matrix.times(&vector));
            for (known, part) in self.basis.iter().zip(parts) {
                add_scaled(&mut vector, -part, known);
            }
            remainder = self.norm(&vector);
            for entry in &mut vector {
                *entry /= remainder;
            }
        }
        if remainder > LEAST_REMAINDER {
            self.basis.push(vector);
        }
    }

    /// Keeps the block of Ritz vectors with the largest values, and returns those.
    fn restart(&mut self) -> Option<Vec<f64>> {
        let size = self.basis.len();
        let projected: Vec<_> = self.basis.iter().map(|vector| self.products(&self.mass.times(vector))).collect();
        let (values, mixtures) = Matrix::from_fn(size, size, |i, j| projected[i][j]).symmetric_eigen()?;
        let mix = |k: usize| {
            let mut sum = vec![0.0; self.mass.rows()];
            for (j, vector) in self.basis.iter().enumerate() {
                add_scaled(&mut sum, mixtures.get(k, j), vector);
            }
            sum
        };
        self.basis = (0..size).into_par_iter().rev().take(self.width).map(mix).collect();
        Some(values.into_iter().rev().take(self.width).collect())
    }
}
