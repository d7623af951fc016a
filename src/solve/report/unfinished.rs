//! A solve that failed on its way.

use std::fmt;
use std::sync::Arc;

use super::Report;
use crate::{Error, Result, Solution};

/// Why a solve is [`Unfinished`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// The iterations were used up.
    IterationLimit,
    /// No step made progress.
    Stalled,
    /// The loss became infinite or NaN or fell without bound, or a time step had no solution.
    Diverged,
    /// Another error came up on the way: see [`Unfinished::error`].
    Error,
    /// The mesh does not allow the tolerance.
    MeshTooCoarse,
    /// The loss is met at its points or test functions, which are too few to show the error.
    TooFewPoints,
    /// The network cannot come closer to the solution.
    NetworkTooSmall,
    /// The tolerance may be met, but the error is not known well enough to show it.
    Uncertain,
    /// Going on would pass a limit on the unknowns or the refinements.
    SizeLimit,
}

/// A cause, with the sentence that gives its values and its remedy.
#[derive(Clone)]
pub(crate) struct Failure {
    pub cause: Cause,
    pub reason: String,
    error: Option<Arc<Error>>,
}

impl Failure {
    pub fn new(cause: Cause, reason: impl Into<String>) -> Self {
        Self { cause, reason: reason.into(), error: None }
    }

    /// The same, with words before its reason.
    pub fn after(self, context: impl fmt::Display) -> Self {
        Self { reason: format!("{context}{}", self.reason), ..self }
    }

    /// The same, with words after its reason.
    pub fn followed_by(self, rest: &str) -> Self {
        Self { reason: self.reason + rest, ..self }
    }

    /// The error of a solve that has this report.
    pub fn with(self, report: Report) -> Error {
        Error::Unfinished(Box::new(Unfinished { failure: self, report }))
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let cause = match &error {
            Error::NotFinite { .. } => Cause::Diverged,
            Error::Unfinished(inner) => inner.cause(),
            _ => Cause::Error,
        };
        Self { cause, reason: error.to_string(), error: Some(Arc::new(error)) }
    }
}

/// A solve that failed on its way, with what it had reached: the content of [`Error::Unfinished`].
pub struct Unfinished {
    failure: Failure,
    pub(crate) report: Report,
}

impl Unfinished {
    /// Why it failed. The message adds the values and a remedy.
    pub fn cause(&self) -> Cause {
        self.failure.cause
    }

    /// The error that ended it, if one did.
    pub fn error(&self) -> Option<&Error> {
        self.failure.error.as_deref()
    }

    /// The history of the solve.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The best weights of a network, or the last iterate of Newton's method. Fails if `D` is not its dimension.
    pub fn solution<const D: usize>(&self) -> Result<Solution<D>> {
        if D != self.report.field.dimension() {
            return Err(Error::invalid("the dimension", D, self.report.field.dimension()));
        }
        Ok(Solution::new(self.report.clone()))
    }
}

impl fmt::Display for Unfinished {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} failed after {} iterations: {}",
            self.report.method,
            self.report.iterations(),
            self.failure.reason
        )
    }
}

impl fmt::Debug for Unfinished {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
