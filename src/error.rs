//! The error type of the crate.

use std::fmt::{self, Display};
use std::path::PathBuf;

use crate::domain::DomainError;
use crate::io::{FileError, GmshError};
use crate::pde::PdeError;
use crate::solve::Unfinished;

/// The result of everything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, with the value that caused it.
#[derive(thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An option or argument is outside its range.
    #[error("{name} is {value}, but must be {expected}")]
    #[non_exhaustive]
    InvalidArgument {
        /// What the value was given for.
        name: String,
        /// The value.
        value: String,
        /// What is accepted.
        expected: String,
    },

    /// A statement does not fit its domain or its coefficients.
    #[error(transparent)]
    Pde(#[from] PdeError),

    /// The method or option cannot be used for this problem.
    #[error("{reason}")]
    #[non_exhaustive]
    Unsupported {
        /// Why not, and what to use instead.
        reason: String,
    },

    /// An expression is infinite or NaN somewhere.
    #[error("{what} is {value} at {point:?}")]
    #[non_exhaustive]
    NotFinite {
        /// The equation, condition or field.
        what: String,
        /// Its value.
        value: f64,
        /// The position, followed by the values of any parameters.
        point: Vec<f64>,
    },

    /// An unknown is determined only up to a constant, and its sources and fluxes do not balance.
    #[error(
        "there is no solution: nothing fixes the level of `{unknown}`, so the sources and boundary fluxes of its \
         equation must cancel, but they sum to {defect:.6e} (and their absolute values to {size:.6e})"
    )]
    #[non_exhaustive]
    Incompatible {
        /// The unknown.
        unknown: String,
        /// The net source.
        defect: f64,
        /// The sum of the absolute sources.
        size: f64,
    },

    /// A discrete system has no unique solution.
    #[error(
        "the matrix of {unknowns} unknowns is singular; look for a missing condition, a coefficient of zero, a part of \
         the mesh that nothing holds (Gmsh joins parts with `BooleanFragments`), an unstable pair of degrees or, \
         beyond the second order, too fine a mesh"
    )]
    #[non_exhaustive]
    Singular {
        /// The size of the matrix.
        unknowns: usize,
    },

    /// Something would not fit in memory, or in 32-bit indices.
    #[error("{what} is too large")]
    #[non_exhaustive]
    TooLarge {
        /// What, and its size.
        what: String,
    },

    /// A solve failed on its way. This holds its history and what it had reached.
    #[error("{0}")]
    Unfinished(Box<Unfinished>),

    /// A user's own code, such as an optimiser, returned an error.
    #[error("{who} failed: {cause}")]
    #[non_exhaustive]
    UserCode {
        /// Which code.
        who: String,
        /// Its error.
        cause: Box<dyn std::error::Error + Send + Sync>,
    },

    /// A graphics card, or whatever else ran a network's graphs, was lost or ran out of memory. In the middle of a
    /// training, this is the [`error`](Unfinished::error) of [`Error::Unfinished`].
    #[error("{device} failed: {reason}")]
    #[non_exhaustive]
    Device {
        /// Its name.
        device: String,
        /// The driver's words.
        reason: String,
    },

    /// A field was evaluated where it is not defined.
    #[error("the point {point:?} is outside the domain")]
    #[non_exhaustive]
    OutsideDomain {
        /// The point.
        point: Vec<f64>,
    },

    /// A mesh or shape is invalid, or lacks what was asked of it.
    #[error(transparent)]
    Domain(#[from] DomainError),

    /// A Gmsh file was refused.
    #[error("{}: {cause}", path.display())]
    #[non_exhaustive]
    Gmsh {
        /// The file.
        path: PathBuf,
        /// What is wrong with it, and where.
        cause: GmshError,
    },

    /// Another kind of file was refused.
    #[error("{}: {cause}", path.display())]
    #[non_exhaustive]
    File {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        cause: FileError,
    },

    /// A file could not be read or written.
    #[error("{}: {cause}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file.
        path: PathBuf,
        /// The operating system's reason.
        cause: std::io::Error,
    },
}

/// The message, since that is what `main` shows when it returns an error.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl Error {
    pub(crate) fn unsupported(reason: impl Into<String>) -> Self {
        Self::Unsupported { reason: reason.into() }
    }

    pub(crate) fn not_finite(what: String, value: f64, point: &[f64]) -> Self {
        Self::NotFinite { what, value, point: point.to_vec() }
    }

    pub(crate) fn require_positive(name: &str, value: f64) -> Result<f64> {
        if value > 0.0 && value.is_finite() {
            Ok(value)
        } else {
            Err(Self::invalid(name, value, "positive and finite"))
        }
    }

    /// Refuses a list that has another length or an entry that is not finite.
    pub(crate) fn require_numbers(name: &str, values: &[f64], length: usize) -> Result<()> {
        if values.len() != length {
            return Err(Self::invalid(
                format!("the number of {}", name.trim_start_matches("the ")),
                values.len(),
                length,
            ));
        }
        match values.iter().position(|value| !value.is_finite()) {
            Some(place) => Err(Self::invalid(format!("entry {place} of {name}"), values[place], "finite")),
            None => Ok(()),
        }
    }

    /// An error of this crate that a user's code has only passed on stays as it is.
    pub(crate) fn of_user_code(who: &str, cause: Box<dyn std::error::Error + Send + Sync>) -> Self {
        cause.downcast().map_or_else(|cause| Self::UserCode { who: who.into(), cause }, |own| *own)
    }

    pub(crate) fn invalid(name: impl Display, value: impl Display, expected: impl Display) -> Self {
        Self::InvalidArgument { name: name.to_string(), value: value.to_string(), expected: expected.to_string() }
    }
}
