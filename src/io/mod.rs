//! Files: meshes in, results and pictures out.

mod field;
mod gmsh;
mod indicators;
pub(crate) mod output;
mod series;

pub(crate) use gmsh::GmshError;

pub(crate) mod exports {
    pub use super::gmsh::exports::*;
    pub use super::output::exports::*;
}
