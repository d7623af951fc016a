//! Starting a training from a field.

use std::fmt;

use residuum_algebra::norm;

use super::TrainingOptions;
use crate::field::AnyField;
use crate::loss::{Blueprint, Loss, distance_from};
use crate::network::Model;
use crate::optimize::{CostFunction, Stage};
use crate::posed::Posed;
use crate::solve::Journal;
use crate::trial::{Interpretation, Trained};
use crate::{Error, GaussNewton, Result};

/// A fit only has to come near: the training does the rest, and a field from elsewhere has an error of its own.
const FIT_ITERATIONS: usize = 30;

/// The field of `start_from`.
#[derive(Clone)]
pub(crate) struct Start(pub AnyField);

impl Start {
    /// Itself, unless it is not shaped like a solution of the problem.
    pub(super) fn fitting(&self, posed: &Posed) -> Result<&Self> {
        let field = &self.0;
        if field.dimension() != posed.dimension() {
            return Err(Error::invalid("the dimension of the start", field.dimension(), posed.dimension()));
        }
        if field.layout.components() != posed.components() {
            let name = "the number of components of the start";
            return Err(Error::invalid(name, field.layout.components(), posed.components()));
        }
        if !field.variables.is_empty() && field.variables.len() != posed.form.variables.len() {
            let expected = format!("{}, or none: choose a member by `with_parameters`", posed.form.variables.len());
            let name = "the number of parameters of the start, time included,";
            return Err(Error::invalid(name, field.variables.len(), expected));
        }
        Ok(self)
    }

    /// Its network without any corrections, if that takes the inputs of this problem and covers all its time.
    fn network(&self, posed: &Posed) -> Option<&Trained> {
        let whole = self.0.network().filter(|trained| trained.interpretation.settled.windows.is_empty())?;
        whole.parts().next().filter(|_| self.0.variables.len() == posed.form.variables.len())
    }

    pub(super) fn meets_start(&self, posed: &Posed) -> Option<bool> {
        self.network(posed).map(Trained::meets_start)
    }

    /// Whether its network meets Dirichlet data by construction, if the network itself is the field.
    pub(super) fn is_lifted(&self, posed: &Posed) -> Option<bool> {
        self.network(posed).filter(|trained| trained.interpretation.nodal.is_none()).map(Trained::is_lifted)
    }

    /// The model of its network, unless the user has chosen another architecture, or it is periodic where that cannot be.
    pub(super) fn model(&self, posed: &Posed, options: &TrainingOptions, seams: &[usize]) -> Option<Model> {
        let model = &self.network(posed)?.interpretation.model;
        let (lower, upper) = posed.geometry.bounds();
        let has_period = |axis: &usize| seams.contains(axis) && model.ranges()[*axis] == [lower[*axis], upper[*axis]];
        let is_chosen = options.network.as_ref().is_none_or(|chosen| *chosen == model.network);
        (is_chosen && model.periodic_inputs().iter().all(has_period)).then(|| model.clone())
    }

    /// The weights that stand for the field, exactly if its own can be carried over, and else as nearly as a fit gets.
    pub(super) fn weights(
        &self,
        blueprint: &Blueprint,
        interpretation: &Interpretation,
        random: &[f64],
        journal: &mut Journal,
    ) -> Result<Vec<f64>> {
        let setting = &blueprint.central;
        let mut weights = random.to_vec();
        let mut is_exact = false;
        if let Some(trained) = self.network(&setting.posed).filter(|t| t.interpretation.model == blueprint.model) {
            let carried = trained.weights_for(&setting.posed, &setting.ansatz)?;
            // A network that was only ever seen at the nodes need not follow its interpolant between them.
            is_exact = carried.is_some() && (trained.interpretation.nodal.is_none() || interpretation.nodal.is_some());
            weights = carried.unwrap_or_else(|| trained.weights.clone());
        }
        if is_exact {
            return Ok(weights);
        }
        let mut distance = distance_from(&self.0, setting, &blueprint.model)?;
        distance.freeze(&mut weights);
        distance.check_finite(&weights)?;
        let mut descent = Stage::GaussNewton(GaussNewton::default()).start(weights.len(), 1.0)?;
        for _ in 0..FIT_ITERATIONS {
            if descent.step(&mut distance, &mut weights)?.is_none() {
                break;
            }
        }
        let miss = distance.value(&weights).sqrt();
        journal.note(format!("the network was first fitted to the start, to {miss:.1e} of the size of the unknowns"));
        Ok(weights)
    }
}

impl fmt::Debug for Start {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a field of {}", self.0.layout.names())
    }
}

impl Loss {
    /// How much of the way from `random` weights is left at these, from zero to one. It goes by the squared gradients,
    /// which also serves an energy, whose least value is not known.
    pub(super) fn remaining(&mut self, weights: &[f64], random: &[f64]) -> f64 {
        let mut gradient = vec![0.0; weights.len()];
        let [near, far] = [weights, random].map(|weights| {
            self.gradient(weights, &mut gradient);
            norm(&gradient)
        });
        (near / far).powi(2).min(1.0)
    }
}
