//! Files: meshes, observations and networks in; results and pictures out.

pub(crate) mod csv;
mod error;
mod field;
mod gmsh;
mod indicators;
mod input;
pub(crate) mod output;
mod pytorch;
mod regions;
mod series;
pub(crate) mod stored;

pub(crate) use error::FileError;
pub(crate) use gmsh::GmshError;

pub(crate) mod exports {
    pub use super::csv::Columns;
    pub use super::error::FileError;
    pub use super::field::VtuPoints;
    pub use super::gmsh::exports::*;
    pub use super::output::exports::*;
    pub use super::pytorch::Perceptron;
}
