//! The relative error that a report gives, and its warning when that is large.

use std::fmt;
use std::io::IsTerminal;
use std::sync::PoisonError;

use super::{Algorithm, Cause, Report, Stop};
use crate::estimate::accuracy::{Budget, Doubt, Rival, Subject, training_step};
use crate::loss::Sampling;
use crate::posed::Kind;
use crate::{Accuracy, Cluster, Result};

/// A relative error above this gets a warning.
const LARGE: f64 = 0.01;
/// The share of a long training's work that its check may take.
const SHARE: f64 = 0.25;

/// A loss has no units. An error that is this many times its root is one that it does not see.
const BLINDNESS: f64 = 100.0;

/// Who is told if a solve ends with a large error, without having asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Audience {
    Log,
    LogAndTerminal,
}

impl Report {
    /// The relative L² error of the solution, for any method and any kind of problem.
    ///
    /// It is computed on first use, by solving the problem or that for the error in a second discretisation. That takes
    /// a fraction of a training, or some times an element solve. For an inverse problem it is the error of the state for
    /// the inferred values. The statement's `exact` solution is never used.
    ///
    /// ```
    /// use residuum::prelude::*;
    ///
    /// pde! { struct Rod; unknown u; exact u = sin(9 * x); -lap(u) = manufactured; on boundary: u = manufactured; }
    ///
    /// let solution = Rod.on(&Mesh::<1>::unit_cube(8)?)?.solve(Fem::default())?;
    /// let truth = solution.report().relative_error()?.l2;
    /// assert!((solution.report().accuracy()?.relative / truth - 1.0).abs() < 0.25);
    /// # Ok::<(), residuum::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the second discretisation finds no solution, as where there is none, or would take more than 4 GiB.
    pub fn accuracy(&self) -> Result<Accuracy> {
        if let Some(known) = self.accuracy.get() {
            return Ok(known.clone());
        }
        let accuracy = self.subject().accuracy(self.budget())?;
        Ok(self.accuracy.get_or_init(|| accuracy).clone())
    }

    pub(super) fn subject(&self) -> Subject {
        let plain = Subject::new(&self.posed, &self.field);
        Subject {
            rank: self.findings.rank.or(plain.rank),
            steps: self.history.iter().filter(|record| record.algorithm == Algorithm::TimeStepping).count(),
            eigenvalue: self.findings.eigenvalue,
            is_stabilised: self.findings.is_stabilised,
            ..plain
        }
    }

    fn budget(&self) -> Budget {
        let default = Budget::default();
        Budget { work: default.work.max(SHARE * self.work_of_training()), ..default }
    }

    /// The solves of the check at some parameters. The last are kept.
    pub(super) fn rivals(&self, parameters: &[f64]) -> Result<Vec<Rival>> {
        let kept = || self.rivals.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, rivals)) = kept().as_ref().filter(|(own, _)| own == parameters) {
            return Ok(rivals.clone());
        }
        let (accuracy, rivals) = self.subject().rivals(parameters, self.budget())?;
        if parameters.is_empty() {
            self.accuracy.get_or_init(|| accuracy);
        }
        *kept() = Some((parameters.to_vec(), rivals.clone()));
        Ok(rivals)
    }

    /// As if it had had the default points.
    fn work_of_training(&self) -> f64 {
        let weights = self.field.network().map_or(0, |network| network.weights.len());
        let residuals = Sampling::default_count(&self.posed) * self.posed.components();
        self.history
            .iter()
            .map(|record| training_step(residuals, weights, record.algorithm == Algorithm::GaussNewton))
            .sum()
    }

    /// The lines of a printed report.
    pub(super) fn describe_accuracy(&self, f: &mut dyn fmt::Write) -> fmt::Result {
        let accuracy = self.accuracy();
        if let Ok(accuracy) = &accuracy {
            write!(f, "\n  accuracy: {accuracy}")?;
        }
        self.warning(&accuracy).map_or(Ok(()), |warning| write!(f, "\n  warning: {warning}"))
    }

    /// The sentence for an error that is above 1%, or may be.
    fn warning(&self, accuracy: &Result<Accuracy>) -> Option<String> {
        let accuracy = match accuracy {
            Ok(accuracy) => accuracy,
            Err(reason) => return Some(format!("the error could not be checked, and may be of any size: {reason}")),
        };
        let size = if accuracy.relative > LARGE {
            let certainty = if accuracy.is_resolved { "is about" } else { "may be" };
            format!("the error {certainty} {}", percentage(accuracy.relative))
        } else {
            accuracy.doubt.as_ref().filter(|doubt| doubt.is_blind()).map(|_| "the error may be large".to_string())?
        };
        Some(format!("{size}: {}", self.blame(accuracy)))
    }

    /// Checks a solve whose user has left it to decide when it is done, and says if it is far off.
    pub(crate) fn warn_if_wrong(&self) {
        let Some(audience) = self.findings.audience.filter(|_| Cluster::is_leader()) else { return };
        let Some(warning) = self.warning(&self.accuracy()) else { return };
        log::warn!("{}: {warning}", self.method);
        if audience == Audience::LogAndTerminal && std::io::stderr().is_terminal() {
            eprintln!("warning: {}: {warning}", self.method);
        }
    }

    /// The likely cause, and its remedy.
    fn blame(&self, accuracy: &Accuracy) -> &'static str {
        let is_trained = self.field.network().is_some();
        match &accuracy.doubt {
            Some(Doubt::Narrow { .. }) if is_trained => {
                "the data have a feature that falls between the points; put points into it by `at_points`, or use `Fem` on a \
                 mesh that has facets along it"
            }
            Some(Doubt::Narrow { .. }) => {
                "the data have a feature that is far narrower than the cells; use a mesh that has facets along it"
            }
            Some(Doubt::CutShort { is_out_of_steps: true, .. }) => {
                "the check could not afford the steps to the end; end `time` earlier, or smooth any `if` that moves through \
                 the mesh"
            }
            Some(Doubt::CutShort { .. }) => {
                "the solution may blow up, or change faster than can be followed; end `time` earlier"
            }
            _ if self.stop == Stop::Given => "that is the field's own; `Fem::guess` or `start_from` goes on from it",
            _ if matches!(self.stop, Stop::Interrupted | Stop::Requested | Stop::InProgress) && !self.has_stepped() => {
                "the iterations were stopped early; let them run on"
            }
            _ if is_trained => self.blame_training(accuracy),
            _ => self.blame_elements(),
        }
    }

    fn has_stepped(&self) -> bool {
        self.history.last().is_some_and(|record| record.algorithm == Algorithm::TimeStepping)
    }

    fn blame_elements(&self) -> &'static str {
        match self.stop {
            _ if self.has_stepped() => {
                "the mesh is too coarse, or the steps too long; ask for `Fem::accuracy`, and leave `time_steps` unset"
            }
            Stop::IterationLimit | Stop::Stalled | Stop::Diverged => {
                "the discrete equations are not solved; allow more `iterations`, or start from a better `guess`"
            }
            _ => "the mesh is too coarse for this solution; ask for `Fem::accuracy`, which refines it where needed",
        }
    }

    fn blame_training(&self, accuracy: &Accuracy) -> &'static str {
        let is_interpolated = self.field.network().is_some_and(|trained| trained.interpretation.nodal.is_some());
        let is_unseen = self.loss.is_some_and(|loss| loss >= 0.0 && accuracy.relative > BLINDNESS * loss.sqrt());
        let has_gauss_newton = self.history.last().is_some_and(|record| record.algorithm == Algorithm::GaussNewton);
        let guess = match self.stop {
            _ if is_unseen => Cause::TooFewPoints,
            Stop::IterationLimit | Stop::Diverged => Cause::IterationLimit,
            _ => Cause::NetworkTooSmall,
        };
        match self.findings.limit.unwrap_or(guess) {
            _ if self.stop == Stop::BudgetSpent && is_interpolated => {
                "the training has not converged, or else the mesh is too coarse; raise the `budget` first"
            }
            _ if self.stop == Stop::MeshTooCoarse || (is_interpolated && guess != Cause::IterationLimit) => {
                "the mesh is probably too coarse; refine it, or raise the `degree`"
            }
            _ if self.stop == Stop::BudgetSpent => {
                "the training has not converged; raise its `budget`, or ask for an `accuracy`"
            }
            Cause::Stalled => {
                "larger networks have gained nothing, so the solution may be singular; use `Fem` with an `accuracy`"
            }
            Cause::TooFewPoints if self.posed.is(Kind::Family) => {
                "the loss is small only where it was trained; set more `parameter_values`, or more points"
            }
            Cause::TooFewPoints => {
                "the loss is small only where it was trained; give it more `points`, or a finer mesh if it has one"
            }
            Cause::IterationLimit if has_gauss_newton => {
                "the training has not converged; allow more iterations by `optimizer(GaussNewton::new(..))`"
            }
            Cause::IterationLimit => "the training has not converged; allow more iterations, or end with `GaussNewton`",
            _ => {
                "the network cannot follow this solution; make it wider or deeper by `network`, or give it \
                 `fourier_features` if the solution oscillates"
            }
        }
    }
}

fn percentage(share: f64) -> String {
    match share {
        ..0.1 => format!("{:.1}%", 100.0 * share),
        ..10.0 => format!("{:.0}%", 100.0 * share),
        _ => format!("{share:.0e} times the solution"),
    }
}
