//! The estimate of its error in the energy norm that a report gives.

use super::{Algorithm, Record, Report, Stop};
use crate::estimate::{BUDGET, Enrichment, admit, dirichlet_jump, of_galerkin_solution};
use crate::posed::DirichletJump;

use crate::{EnergyError, Error, Result};

/// The share of a training's work that the richest space of its estimate may cost. The poorer ones add to that.
const SHARE: f64 = 0.1;

/// The work of a step for each weight and point, in the units of [`BUDGET`]: of a gradient, of a Jacobian, and of the
/// Gram matrix for each further weight.
const GRADIENT_WORK: f64 = 0.005;
const JACOBIAN_WORK: f64 = 0.01;
const GRAM_WORK: f64 = 3e-4;

impl Report {
    /// The error of the solution in the [energy norm](crate::EnergyNorm), from the statement alone.
    ///
    /// It is computed on first use. A network gets bounds where the problem has them, at a small share of the cost of its
    /// training, and finite elements get an estimate from richer elements.
    /// [`Problem::estimate`](crate::Problem::estimate) spends more for a sharper answer.
    ///
    /// # Errors
    /// If the statement has no weak form or is not a plain equation, or the domain has more than three dimensions.
    /// Also for a large finite element solve that has not converged or has no diffusion, which has no cheap estimate.
    pub fn estimate(&self) -> Result<EnergyError> {
        if let Some(known) = self.energy.get() {
            return Ok(*known);
        }
        let posed = &self.posed.in_weak_form()?;
        admit(posed)?;
        let quick = self.findings.galerkin.as_ref().map(|function| of_galerkin_solution(posed, &self.field, function));
        let error = match quick.transpose()?.flatten() {
            Some(error) => error,
            None => {
                let budget = (SHARE * self.training_work()).min(BUDGET);
                let mut enrichment = Enrichment::new(posed, &self.field, budget, 2.0 * budget)?;
                if self.field.network().is_none() && enrichment.least_work() > BUDGET / 10.0 {
                    return Err(Error::unsupported(
                        "it would cost more than the solve did; ask `Problem::estimate` for it",
                    ));
                }
                enrichment.read(&self.field, 2.0, &|_| false)?.error
            }
        };
        Ok(*self.energy.get_or_init(|| error))
    }

    /// What a reader should know of the statement's data, whatever the method.
    pub(super) fn notes_on_data(&self) -> Vec<String> {
        let mut notes = Vec::new();
        if let Ok(Some(DirichletJump { component, place, height })) = dirichlet_jump(&self.posed) {
            let unknown = self.posed.form.layout.label(component);
            let place: Vec<_> = place.iter().map(|x| format!("{:?}", *x as f32)).collect();
            notes.push(format!(
     "the Dirichlet data of `{unknown}` jump by {height:.2e} at [{}]. The solution has infinite energy there and every \
      method converges slowly; where two sides meet, elements take the value of the later condition. Make the data \
      continuous if you can", place.join(", ")));
        }
        if self.posed.has_closure() {
            notes.push("a closure cannot be looked into, and is trusted to have no feature between the points that it is called at".into());
        }
        notes
    }

    /// In the units of [`BUDGET`]. It is counted and not timed, so that a seed gives the same report on any machine.
    fn training_work(&self) -> f64 {
        // What a user's own code did is not in the history, and is taken for a solve of some seconds.
        if matches!(self.stop, Stop::Given | Stop::Requested) {
            return BUDGET;
        }
        let weights = self.field.network().map_or(0, |network| network.weights.len()) as f64;
        let points = self.posed.geometry.mesh().map_or(0, |mesh| 2 * mesh.cell_count()).max(400) as f64;
        let step = |record: &Record| match record.algorithm {
            Algorithm::GaussNewton => JACOBIAN_WORK + GRAM_WORK * weights,
            _ => GRADIENT_WORK,
        };
        self.history.iter().map(|record| weights * points * step(record)).sum()
    }
}
