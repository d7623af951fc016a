//! The Gmsh reader.

mod assemble;
mod contents;
mod curves;
mod element;
mod error;
mod foreign;
mod groups;
mod scanner;
mod split;
mod version2;
mod version4;

use std::path::Path;
use std::sync::Arc;

pub use error::GmshError;

use super::input::{decode, read_at_most};
use crate::domain::{AnyMesh, Mesh, Triangulation};
use crate::{Error, Result};

pub(crate) mod exports {
    pub use super::GmshError;
}

/// The size of the largest file that is read.
const MAX_BYTES: u64 = 2 << 30;

impl<const D: usize> Mesh<D> {
    /// Reads a Gmsh file (MSH 2.2 or 4.1, ASCII or binary, up to 2 GiB) with its physical groups.
    ///
    /// The elements of the highest dimension become the cells. Quadrilaterals, hexahedra, prisms and pyramids are
    /// split into simplices that fit together, higher-order elements give curved cells, and unused nodes are dropped.
    /// A mesh of triangles must lie at constant z, and one of segments at constant y and z.
    ///
    /// # Errors
    /// [`Error::Io`] if the file cannot be read, and [`Error::Gmsh`] with the cause and place if it does not hold a
    /// valid mesh of dimension `D`.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let mesh = read(path.as_ref())?;
        if mesh.dimension() != D {
            let cause = GmshError::Dimension { found: mesh.dimension(), expected: D };
            return Err(Error::Gmsh { path: path.as_ref().into(), cause });
        }
        Ok(Self::from_triangulation(mesh))
    }
}

impl AnyMesh {
    /// Reads a Gmsh file of any dimension, as [`Mesh::read`] does.
    ///
    /// # Errors
    /// [`Error::Io`] if the file cannot be read, and [`Error::Gmsh`] if it does not hold a valid mesh.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let mesh = read(path.as_ref())?;
        Ok(match mesh.dimension() {
            1 => Self::One(Mesh::from_triangulation(mesh)),
            2 => Self::Two(Mesh::from_triangulation(mesh)),
            _ => Self::Three(Mesh::from_triangulation(mesh)),
        })
    }
}

fn read(path: &Path) -> Result<Arc<Triangulation>> {
    let refused = |cause| Error::Gmsh { path: path.into(), cause };
    let bytes = read_at_most(path, MAX_BYTES)?
        .ok_or_else(|| refused(GmshError::TooLarge { limit: format!("{} GiB", MAX_BYTES >> 30) }))?;
    let bytes = decode(bytes);
    let contents = match contents::parse(&bytes) {
        Err(GmshError::NotGmsh) => Err(foreign::explain(&bytes)),
        parsed => parsed,
    };
    drop(bytes);
    let contents = contents.map_err(refused)?;
    assemble::assemble(contents, path).map(Arc::new).map_err(refused)
}
