//! The error type of the crate.

use std::fmt::Display;
use std::path::PathBuf;

use crate::domain::DomainError;
use crate::io::GmshError;

/// The result of everything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, with the value that caused it.
#[derive(Debug, thiserror::Error)]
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

impl Error {
    pub(crate) fn invalid(name: impl Display, value: impl Display, expected: impl Display) -> Self {
        Self::InvalidArgument { name: name.to_string(), value: value.to_string(), expected: expected.to_string() }
    }
}
