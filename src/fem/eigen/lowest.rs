//! The lowest eigenpairs of a symmetric pencil, by Lanczos's method on `A - σM` for a shift below them all.

use super::{Definite, Lanczos, Pencil, Shifter};
use crate::fem::Ending;
use crate::fem::newton::{Observer, Settling};
use crate::{Error, Result};

/// The dense problem of each restart takes cubic time in the number of pairs.
const MAX_COUNT: usize = 1000;
/// 4 GiB of basis vectors.
const MAX_ENTRIES: usize = 1 << 29;
/// A Ritz value below this share of the largest is rounding, and stands for an infinite eigenvalue.
const NEGLIGIBLE: f64 = 1e-14;
/// The shift is reconsidered after this many of the first steps.
const STEPS_WITH_SHIFTS: usize = 12;
/// The residual that suffices for a pair which only has to be told from the wanted one, and the share by which their Ritz
/// values must differ for that.
const ROUGH: f64 = 1e-3;
const APART: f64 = 0.1;

/// The one eigenpair that is wanted: its place from below, and a function near it.
#[derive(Clone, Copy)]
pub(super) struct Focus<'a> {
    pub rank: usize,
    pub start: &'a [f64],
}

impl Pencil<'_> {
    /// The most eigenpairs that can be asked for.
    pub(super) fn finite_pairs(&self) -> usize {
        (0..self.mass.rows()).filter(|&k| self.mass.get(k, k) > 0.0).count().min(MAX_COUNT)
    }

    /// Leaves the eigenvectors in `vectors` after each step, ascending by eigenvalue and not yet normalised.
    pub fn lowest(&self, count: usize, vectors: &mut Vec<Vec<f64>>, observe: &mut Observer<'_>) -> Result<Ending> {
        self.lowest_around(None, count, vectors, observe)
    }

    /// The same. With a focus, the pairs that are apart from it are found only roughly.
    pub(super) fn lowest_around(
        &self,
        focus: Option<Focus<'_>>,
        count: usize,
        vectors: &mut Vec<Vec<f64>>,
        observe: &mut Observer<'_>,
    ) -> Result<Ending> {
        let size = self.mass.rows();
        let most = self.finite_pairs();
        if !(1..=most).contains(&count) {
            return Err(Error::invalid(
                "the number of eigenpairs",
                count,
                format!("from 1 to {most} for these elements"),
            ));
        }
        if Lanczos::vectors_held(count) * size > MAX_ENTRIES {
            return Err(Error::TooLarge { what: format!("the basis for {count} eigenpairs of {size} unknowns") });
        }
        let stiffness = self.symmetric_stiffness()?.ok_or_else(|| {
            Error::unsupported("the operator is not symmetric, so only the eigenpair near a `guess` can be found")
        })?;
        let mut shifter = Shifter::new(self, &stiffness);
        let mut shifted = shifter.first()?;
        let mut block = Lanczos::noise(count, size);
        block.splice(..0, focus.map(|focus| focus.start.to_vec()));
        let mut lanczos = Lanczos::starting_from(&shifted.definite, &self.mass, &block);
        drop(block);
        let fresh = || Settling::new(self.newton.tolerance).with_factors_of(self.newton.assembler);
        let mut settling = fresh();
        let mut steps = 0;
        loop {
            lanczos.step();
            let values = lanczos.values();
            let finite = values.iter().take_while(|value| **value > NEGLIGIBLE * values[0]).count();
            if finite < count {
                return Err(Error::invalid(
                    "the number of eigenpairs",
                    count,
                    format!("at most {finite}: the rest are infinite"),
                ));
            }
            let is_apart = |pair: usize| {
                focus.is_some_and(|focus| (values[pair] / values[focus.rank.min(count - 1)] - 1.0).abs() > APART)
            };
            let residuals = (0..count).map(|pair| (pair, lanczos.residual(pair)));
            let unmet = residuals.filter(|&(pair, residual)| !(is_apart(pair) && residual <= ROUGH));
            let worst = unmet.map(|(_, residual)| residual).fold(0.0, f64::max);
            settling = settling.with_condition(shifter.scale * values[0]);
            steps += 1;
            *vectors =
                lanczos.vectors()[..count].iter().map(|vector| self.completed(&shifted.definite, vector)).collect();
            match observe(&vectors[0], worst) {
                _ if settling.is_settled(worst) => return Ok(Ending::Converged),
                flow if flow.is_break() => return Ok(Ending::Interrupted),
                _ if steps >= self.newton.iterations => return Ok(Ending::IterationLimit),
                _ if steps > STEPS_WITH_SHIFTS || worst < self.newton.tolerance.sqrt() => continue,
                _ => {}
            }
            if let Some(better) = shifter.better(&shifted, &values[..finite])? {
                let block = lanczos.vectors().to_vec();
                shifted = better;
                lanczos = Lanczos::starting_from(&shifted.definite, &self.mass, &block);
                settling = fresh();
            }
        }
    }

    /// A Ritz vector with its multipliers.
    fn completed(&self, shifted: &Definite, vector: &[f64]) -> Vec<f64> {
        if shifted.constraints.is_empty() {
            return vector.to_vec();
        }
        let mut image = self.mass.times(vector);
        shifted.factor.solve(&mut image);
        image
    }
}
