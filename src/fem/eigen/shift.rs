//! `A + σM`, for a shift that makes it positive. A Cholesky factorisation exists only then, which proves that no
//! eigenvalue is below `-σ`.

use residuum_algebra::{FactorError, Solver, Sparse};

use super::{Definite, Pencil};
use crate::fem::decouple;
use crate::{Error, Result};

/// Each try moves the first shift four times as far.
const TRIES: i32 = 30;
/// The distance from `-σ` up to the lowest eigenvalue, as a share of the spread of those that are sought: the best, and the
/// range outside which a new factorisation pays. Far away they all look alike, and very near the lowest hides the rest.
const BEST_DISTANCE: f64 = 0.05;
const GOOD_DISTANCES: std::ops::Range<f64> = 1e-6..2.0;
/// The least distance, as a share of the largest eigenvalues. Rounding moves a rigid motion's by a thousandth of it.
const LEAST_DISTANCE: f64 = 1e-12;

pub(super) struct Shifted {
    pub definite: Definite,
    shift: f64,
}

/// Factors `A + σM` for one shift after another.
pub(super) struct Shifter<'a> {
    pencil: &'a Pencil<'a>,
    stiffness: &'a Sparse,
    /// The rows of the components with no mass and no positive diagonal, such as a pressure.
    is_constraint: Vec<bool>,
    /// About the largest eigenvalues.
    pub scale: f64,
    solver: Solver,
}

impl<'a> Shifter<'a> {
    pub fn new(pencil: &'a Pencil<'a>, stiffness: &'a Sparse) -> Self {
        let diagonal = stiffness.diagonal();
        let mut is_constraint = vec![false; diagonal.len()];
        for span in pencil.massless_spans() {
            let is_negative = span.clone().all(|row| pencil.fixed[row] || diagonal[row] <= 0.0);
            is_constraint[span].fill(is_negative);
        }
        let free = || (0..diagonal.len()).filter(|&row| !pencil.fixed[row]);
        let [stiff, heavy] = [stiffness, &pencil.mass].map(|m| free().map(|row| m.get(row, row).abs()).sum::<f64>());
        Self { pencil, stiffness, is_constraint, scale: stiff / heavy, solver: Solver::default() }
    }

    pub fn first(&mut self) -> Result<Shifted> {
        // By Weyl's law, this is about the spacing of the lowest eigenvalues.
        let posed = &self.pencil.newton.assembler.posed;
        let power = posed.form.order.max(2) as f64 / posed.dimension() as f64;
        let spacing = self.scale / (self.stiffness.rows() as f64).powf(power);
        for attempt in 0..TRIES {
            if let Some(shifted) = self.at(spacing * (4.0_f64.powi(attempt) - 1.0) / 3.0)? {
                return Ok(shifted);
            }
        }
        Err(Error::unsupported(
            "no shift makes the operator positive definite, as finding its lowest eigenvalues needs",
        ))
    }

    /// One that suits these descending Ritz values of `(A + σM)⁻¹M` much better, if there is one.
    pub fn better(&mut self, present: &Shifted, values: &[f64]) -> Result<Option<Shifted>> {
        let distance = 1.0 / values[0];
        let spread = 1.0 / values[values.len() - 1] - distance;
        let mut wanted = (BEST_DISTANCE * spread).max(LEAST_DISTANCE * self.scale);
        if distance < GOOD_DISTANCES.start * spread {
            return self.at(present.shift - distance + wanted);
        }
        // The lowest eigenvalue may be below its Ritz value.
        while distance > GOOD_DISTANCES.end * spread && distance > 8.0 * wanted {
            if let Some(shifted) = self.at(present.shift - distance + wanted)? {
                return Ok(Some(shifted));
            }
            wanted *= 8.0;
        }
        Ok(None)
    }

    fn at(&mut self, shift: f64) -> Result<Option<Shifted>> {
        let size = self.stiffness.rows();
        let mut matrix = self.stiffness.clone();
        let mass = &self.pencil.mass;
        matrix.update(|row, column, value| value + shift * mass.get(row, column));
        let mut unconstrained = matrix.clone();
        decouple(&mut unconstrained, &self.is_constraint);
        let proof = self.solver.factor_definite(unconstrained).map_err(|error| Error::of_factor(error, size))?;
        let constraints: Vec<usize> = (0..size).filter(|&row| self.is_constraint[row]).collect();
        let factor = match proof {
            Some(factor) if constraints.is_empty() => factor,
            Some(_) => match self.solver.factor(matrix.clone()) {
                Err(FactorError::Singular) => return Ok(None),
                other => other.map_err(|error| Error::of_factor(error, size))?,
            },
            None => return Ok(None),
        };
        Ok(Some(Shifted { definite: Definite { matrix, factor, constraints }, shift }))
    }
}
