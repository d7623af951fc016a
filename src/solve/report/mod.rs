//! How a solve went.

mod accuracy;
mod energy;
mod findings;
mod history;
mod journal;
mod outputs;
mod unfinished;

use std::fmt;
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock};

pub(crate) use accuracy::Audience;
pub(crate) use findings::{ActiveNodes, Findings};
pub(crate) use history::Algorithm;
pub use history::{Record, Stop};
pub(crate) use journal::{Journal, Outcome};
pub(crate) use unfinished::Failure;
pub use unfinished::{Cause, Unfinished};

use crate::estimate::accuracy::Rival;
use crate::field::AnyField;
use crate::posed::Posed;
use crate::{Accuracy, Chart, EnergyError, Norms, Result};

/// The solves of a check, with the parameters that they are for.
type Rivals = (Vec<f64>, Vec<Rival>);

/// The method, history and ending of a solve. Print it for a summary.
#[derive(Clone)]
pub struct Report {
    pub(crate) method: String,
    pub(crate) stop: Stop,
    pub(crate) unknowns: usize,
    pub(crate) seconds: f64,
    pub(crate) loss: Option<f64>,
    pub(crate) history: Vec<Record>,
    pub(crate) notes: Vec<String>,
    pub(crate) posed: Arc<Posed>,
    pub(crate) field: AnyField,
    /// The estimates of the error, which are made on first use and shared among clones.
    pub(crate) accuracy: Arc<OnceLock<Accuracy>>,
    pub(crate) energy: Arc<OnceLock<EnergyError>>,
    pub(crate) rivals: Arc<Mutex<Option<Rivals>>>,
    pub(crate) findings: Findings,
}

impl Report {
    /// Why the solve ended.
    pub fn stop(&self) -> Stop {
        self.stop
    }

    /// The number of weights, or of nodal values. It is zero for a given field that is no network.
    pub fn unknowns(&self) -> usize {
        self.unknowns
    }

    /// The number of iterations.
    pub fn iterations(&self) -> usize {
        self.history.len()
    }

    /// The time that the solve took, without that spent in the callback.
    pub fn seconds(&self) -> f64 {
        self.seconds
    }

    /// The loss of the network that was returned. A small loss does not prove a small error.
    pub fn loss(&self) -> Option<f64> {
        self.loss
    }

    /// Every iteration.
    pub fn history(&self) -> &[Record] {
        &self.history
    }

    /// The norms of the difference from the statement's `exact` solution, computed on each call.
    pub fn error(&self) -> Result<Norms> {
        Ok(self.comparison()?[0])
    }

    /// The same, over the norms of the exact solution.
    pub fn relative_error(&self) -> Result<Norms> {
        self.comparison().map(|[error, exact]| error.relative_to(exact))
    }

    fn comparison(&self) -> Result<[Norms; 2]> {
        self.field.compare(&AnyField::exact(&self.posed)?)
    }

    /// Draws the loss against the iteration, as PNG or SVG by the extension of the path.
    pub fn plot(&self, path: impl AsRef<Path>) -> Result<()> {
        // An energy is negative, so draw what it still had to lose.
        let lowest = self.history.iter().map(|record| record.loss).fold(0.0, f64::min);
        let label = if lowest < 0.0 { "loss above its least value" } else { "loss" };
        let chart = Chart::new(&self.method).x_label("iteration").y_label(label).log_y();
        let runs = self.history.chunk_by(|a, b| a.algorithm == b.algorithm);
        runs.fold(chart, |chart, run| {
            let points = run.iter().map(|record| (record.iteration as f64, record.loss - lowest));
            chart.line(run[0].solver, points.filter(|(_, loss)| *loss > 0.0))
        })
        .write(path)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.describe(true, f)
    }
}

impl Report {
    /// The first phase of a hybrid is no `answer`: it is meant to be rough, and is not checked.
    fn describe(&self, is_answer: bool, f: &mut dyn fmt::Write) -> fmt::Result {
        let Self { method, unknowns, seconds, stop, .. } = self;
        writeln!(f, "{method}: {unknowns} unknowns, {seconds:.2} s")?;
        let runs = self
            .history
            .chunk_by(|a, b| a.algorithm == b.algorithm)
            .map(|run| format!("{} of {}", run.len(), run[0].solver));
        let runs = runs.reduce(|a, b| format!("{a}, {b}")).unwrap_or_else(|| "none".into());
        write!(f, "  iterations: {runs}\n  stopped: {stop}")?;
        if let Some(loss) = self.loss {
            write!(f, "\n  loss: {loss:.3e}")?;
        }
        if is_answer {
            // Their check gives the accuracy too.
            let numbers = self.number_lines();
            self.describe_accuracy(f)?;
            f.write_str(&numbers)?;
        }
        let is_estimated = self.posed.geometry.mesh().is_some() && crate::estimate::admit(&self.posed).is_ok();
        if is_estimated || self.energy.get().is_some() {
            match self.estimate() {
                Ok(error) => write!(f, "\n  energy error: {error}")?,
                Err(reason) => write!(f, "\n  energy error unknown: {reason}")?,
            }
        }
        if self.posed.form.exact.is_some() && self.field.variables.len() < 2 {
            match self.comparison() {
                Ok([error, exact]) if exact.l2 == 0.0 => {
                    write!(f, "\n  error: {:.2e} in L², {:.2e} in H¹", error.l2, error.h1)?
                }
                Ok([error, exact]) => {
                    let Norms { l2, h1, .. } = error.relative_to(exact);
                    write!(f, "\n  relative error: {l2:.2e} in L², {h1:.2e} in H¹")?;
                }
                Err(reason) => write!(f, "\n  error unknown: {reason}")?,
            }
        }
        if let Some(seams) = self.posed.geometry.mesh().filter(|_| is_answer).and_then(|mesh| mesh.note_on_seams()) {
            write!(f, "\n  warning: {seams}")?;
        }
        self.notes.iter().chain(&self.notes_on_data()).try_for_each(|note| write!(f, "\n  note: {note}"))?;
        self.findings.describe(self.posed.dimension(), f)
    }
}

impl fmt::Debug for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { method, stop, unknowns, loss, .. } = self;
        write!(f, "Report of {method}: {unknowns} unknowns, {} iterations, loss {loss:?}, {stop:?}", self.iterations())
    }
}
