//! Restarted block Lanczos on `T = K⁻¹M`, whose largest eigenvalues are the reciprocals of the lowest of `Ku = λMu`.
//!
//! `T` is symmetric in the inner product of `K`, which stays definite where `M` is not, as for an eigenvalue on the
//! boundary. A block as wide as the number of pairs finds every copy of a repeated eigenvalue.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use residuum_algebra::{Factor, Matrix, Sparse, add_scaled, plus_scaled};

use crate::fem::multigrid::dot_in_lanes as dot;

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
    /// The lower triangle of `M` in that basis.
    projected: Vec<Vec<f64>>,
    /// The Ritz values of `T`, descending.
    values: Vec<f64>,
    /// What the next step starts from: the residual of each Ritz pair, or at first the image of some noise.
    directions: Vec<Vec<f64>>,
}

impl<'a> Lanczos<'a> {
    /// Prepares to find `count` pairs. `M` has to be symmetric, and not negative.
    pub fn new(stiffness: &'a Definite, mass: &'a Sparse, count: usize) -> Self {
        Self::starting_from(stiffness, mass, &Self::noise(count, mass.rows()))
    }

    /// The block that a search for `count` pairs starts from.
    pub(super) fn noise(count: usize, size: usize) -> Vec<Vec<f64>> {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        (0..count + GUARDS).map(|_| (0..size).map(|_| random.random_range(-1.0..1.0)).collect()).collect()
    }

    /// The same, with a block of vectors in place of noise.
    pub(super) fn starting_from(stiffness: &'a Definite, mass: &'a Sparse, block: &[Vec<f64>]) -> Self {
        let width = block.len();
        let mut lanczos = Self {
            stiffness,
            mass,
            width,
            basis: Vec::new(),
            projected: Vec::new(),
            values: Vec::new(),
            directions: Vec::new(),
        };
        let mut images: Vec<_> = block.iter().map(|vector| mass.times(vector)).collect();
        lanczos.solve(&mut images);
        lanczos.directions = images;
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
            block = block.into_iter().filter_map(|vector| self.extend(vector)).collect();
            if depth < DEPTH {
                self.solve(&mut block);
            }
        }
        self.values = self.restart().unwrap_or_default();
        let mut images: Vec<_> = self.basis.iter().map(|vector| self.mass.times(vector)).collect();
        // This is diagonal but for rounding, which must not add up over the restarts.
        self.projected = images.iter().map(|weighted| self.products(weighted)).collect();
        self.solve(&mut images);
        let pairs = images.into_iter().zip(&self.basis).zip(&self.values);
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

    fn solve(&self, block: &mut [Vec<f64>]) {
        block.par_iter_mut().for_each(|right| self.stiffness.solve_without_multipliers(right));
    }

    fn norm(&self, vector: &[f64]) -> f64 {
        dot(vector, &self.stiffness.matrix.times(vector)).abs().sqrt()
    }

    fn products(&self, with: &[f64]) -> Vec<f64> {
        self.basis.par_iter().map(|vector| dot(vector, with)).collect()
    }

    /// Adds what is new in a vector to the basis, and returns `M` times that.
    fn extend(&mut self, mut vector: Vec<f64>) -> Option<Vec<f64>> {
        self.orthogonalise(&mut vector);
        self.stiffness.restore(&mut vector);
        let [before, after] = self.orthogonalise(&mut vector);
        let is_new = after > LEAST_REMAINDER * before;
        if !is_new {
            return None;
        }
        for entry in &mut vector {
            *entry /= after;
        }
        let weighted = self.mass.times(&vector);
        self.basis.push(vector);
        self.projected.push(self.products(&weighted));
        Some(weighted)
    }

    /// Returns the norm before and after. The second is by Pythagoras, and so is right only if little has cancelled.
    fn orthogonalise(&self, vector: &mut [f64]) -> [f64; 2] {
        let forces = self.stiffness.matrix.times(vector);
        let square = dot(vector, &forces);
        let parts = self.products(&forces);
        for (known, part) in self.basis.iter().zip(&parts) {
            add_scaled(vector, -part, known);
        }
        [square, square - dot(&parts, &parts)].map(f64::sqrt)
    }

    /// Keeps the block of Ritz vectors with the largest values, and returns those.
    fn restart(&mut self) -> Option<Vec<f64>> {
        let size = self.basis.len();
        let projected = Matrix::from_fn(size, size, |i, j| self.projected[i.max(j)][i.min(j)]);
        let (values, mixtures) = projected.symmetric_eigen()?;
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
