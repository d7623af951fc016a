//! The preconditioner `[F G; 0 S]` of a matrix `[F G; B C]`, whose second block belongs to a multiplier such as a pressure.
//!
//! With the exact Schur complement `S`, GMRES would end in two steps (Murphy, Golub and Wathen, 2000). Here a multigrid
//! cycle stands for `F⁻¹`. Without a multiplier, that is all.

use std::sync::Arc;

use residuum_algebra::Sparse;

use super::level::Scratch;
use super::schur::Schur;
use super::{Built, Cycle, TOLERANCE, update};
use crate::fem::Spaces;
use crate::posed::Posed;

/// The next step of Newton's method corrects what this leaves.
const NONLINEAR_TOLERANCE: f64 = 1e-7;

pub(super) struct Blocks {
    pub matrix: Sparse,
    /// The sizes of the diagonal entries of `F` and `S`.
    pub pivots: Vec<f64>,
    pub tolerance: f64,
    /// For `F`, with its rows times the signs of their diagonal entries.
    cycle: Cycle,
    signs: Vec<f64>,
    schur: Option<Schur>,
}

impl Blocks {
    /// The matrix comes back if it has several multipliers, or one of the full degree, or if `F` is far from positive.
    pub fn new(posed: &Arc<Posed>, spaces: &Spaces, matrix: Sparse, fixed: &[bool]) -> Built<Self> {
        let mut multipliers = (0..posed.components()).filter(|&component| posed.form.is_multiplier(component));
        let multiplier = multipliers.next();
        let is_unstable = |component: usize| spaces.of(component).element.degree == spaces.highest_degree();
        if spaces.components() != posed.components()
            || multipliers.next().is_some()
            || multiplier.is_some_and(is_unstable)
        {
            return Ok(Err(matrix));
        }
        let span = multiplier.map_or(0..0, |component| spaces.span(component));
        let diagonal = matrix.diagonal();
        let signs: Vec<f64> = diagonal.iter().map(|entry| entry.signum()).collect();
        let primal = Sparse::from_rows(matrix.rows(), matrix.rows(), |row, entries| {
            if span.contains(&row) {
                return entries.push((row as u32, 1.0));
            }
            let own = matrix.row(row).filter(|(column, entry)| *entry != 0.0 && !span.contains(column));
            entries.extend(own.map(|(column, entry)| (column as u32, signs[row] * entry)));
        });
        let mut left_out = fixed.to_vec();
        left_out[span.clone()].fill(true);
        let is_symmetric = primal.is_symmetric();
        let Ok(cycle) = Cycle::new(posed, spaces, primal, &left_out, is_symmetric)? else { return Ok(Err(matrix)) };
        let mut pivots: Vec<f64> = diagonal.iter().map(|entry| entry.abs()).collect();
        let mut schur = None;
        if let Some(component) = multiplier {
            let Some(found) = Schur::new(posed, spaces, &matrix, component, fixed)? else { return Ok(Err(matrix)) };
            pivots[span].copy_from_slice(&found.pivots);
            schur = Some(found);
        }
        let tolerance = if posed.form.is_linear() { TOLERANCE } else { NONLINEAR_TOLERANCE };
        Ok(Ok(Self { matrix, pivots, tolerance, cycle, signs, schur }))
    }

    pub fn scratch(&self) -> Vec<Scratch> {
        self.cycle.scratch()
    }

    pub fn precondition(&self, mut residual: Vec<f64>, scratch: &mut [Scratch]) -> Vec<f64> {
        let multiplier = self.schur.as_ref().map(|schur| (schur.span.clone(), schur.eliminate(&mut residual)));
        update(&mut residual, &self.signs, |entry, sign| entry * sign);
        let mut correction = vec![0.0; residual.len()];
        self.cycle.apply(&residual, &mut correction, scratch);
        if let Some((span, values)) = multiplier {
            correction[span].copy_from_slice(&values);
        }
        correction
    }
}
