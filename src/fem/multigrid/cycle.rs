//! The hierarchy of coarser matrices, and one cycle through it.
//!
//! The degree is halved down to one, and the linear elements are then coarsened by smoothed aggregation (Vaněk, Mandel
//! and Brezina, 1996). Each coarse matrix is the Galerkin product, so the cycle is symmetric and positive if the matrix is.

use residuum_algebra::{Factor, Solver, Sparse};

use super::level::{Level, Scratch};
use super::{Built, aggregation, transfer};
use crate::fem::Spaces;
use crate::posed::Posed;

/// A level with no more unknowns than this is factored. With a wind, the smoother would diverge on very coarse ones.
const COARSEST: usize = 800;
const COARSEST_UNSYMMETRIC: usize = 20_000;

pub(super) struct Cycle {
    /// From the finest down, without the coarsest.
    levels: Vec<Level>,
    coarsest: Factor,
}

impl Cycle {
    /// For a matrix whose `fixed` unknowns are decoupled. It comes back if it proves not to be positive.
    pub fn new(posed: &Posed, spaces: &Spaces, mut matrix: Sparse, fixed: &[bool], is_symmetric: bool) -> Built<Self> {
        let mut levels = Vec::<Level>::new();
        let mut spaces = spaces.clone();
        let mut fixed = fixed.to_vec();
        let mut components = Vec::new();
        let most = if is_symmetric { COARSEST } else { COARSEST_UNSYMMETRIC };
        let is_positive = loop {
            let diagonal = matrix.diagonal();
            if !diagonal.iter().all(|&entry| entry > 0.0) {
                break false;
            }
            // Cells with right angles leave up to half of the entries zero.
            matrix = matrix.without_rounding(&diagonal);
            let is_algebraic = spaces.highest_degree() == 1;
            let prolongation = if !is_algebraic {
                let halved: Vec<usize> = spaces.degrees().iter().map(|degree| (degree / 2).max(1)).collect();
                let coarse = Spaces::of_problem(posed, &halved)?;
                let prolongation = transfer::between_degrees(&spaces, &coarse, &mut fixed);
                spaces = coarse;
                prolongation
            } else if matrix.rows() > most {
                if components.is_empty() {
                    components = (0..spaces.components()).flat_map(|c| spaces.span(c).map(move |_| c as u32)).collect();
                }
                aggregation::prolongation(&matrix, &diagonal, &mut components)
            } else {
                break true;
            };
            let level = Level::new(matrix, diagonal, prolongation, is_algebraic);
            matrix = level.coarse_matrix();
            levels.push(level);
        };
        let coarsest = match is_symmetric {
            _ if !is_positive || levels.is_empty() => None,
            true => Solver::default().factor_definite(matrix.clone()).ok().flatten(),
            false => Solver::default().factor(matrix.clone()).ok(),
        };
        Ok(match coarsest {
            Some(coarsest) => Ok(Self { levels, coarsest }),
            None => Err(levels.into_iter().next().map_or(matrix, |finest| finest.matrix)),
        })
    }

    pub fn finest(&self) -> &Level {
        &self.levels[0]
    }

    pub fn scratch(&self) -> Vec<Scratch> {
        self.levels.iter().map(Level::scratch).collect()
    }

    /// Overwrites `x` with an approximate solution.
    pub fn apply(&self, right: &[f64], x: &mut [f64], scratch: &mut [Scratch]) {
        self.visit(0, right, x, true, scratch);
    }

    /// Improves `x`, or overwrites it if it `is_new`.
    fn visit(&self, depth: usize, right: &[f64], x: &mut [f64], is_new: bool, scratch: &mut [Scratch]) {
        let (Some(level), [own, below @ ..]) = (self.levels.get(depth), scratch) else {
            x.copy_from_slice(right);
            return self.coarsest.solve(x);
        };
        level.descend(right, x, is_new, own);
        // Aggregates are so large that a second visit costs little, and it keeps the rate from worsening with depth.
        let visits = if level.is_aggregated && !below.is_empty() { 2 } else { 1 };
        for visit in 0..visits {
            self.visit(depth + 1, &own.coarse_right, &mut own.coarse, visit == 0, below);
        }
        level.ascend(right, x, own);
    }
}
