//! Meshes, mesh-free shapes, quadrature and sampling.

mod bisect;
mod csg;
mod curved;
mod element;
mod error;
mod generate;
mod geometry;
mod group;
mod locate;
mod mesh;
mod outline;
mod quadrature;
mod sampling;
mod seams;
mod shape;
pub(crate) mod simplex;
mod sites;
mod solid;
mod subdivide;
#[cfg(test)]
mod tests;
mod topology;
mod triangulation;

pub(crate) use curved::{Bending, CellMap, Curves, Frame};
pub(crate) use element::{Basis, Element, MAX_DEGREE};
pub(crate) use exports::*;
pub(crate) use generate::inscribed_ball;
pub(crate) use geometry::{Geometry, coordinates_of, geometry_of};
pub(crate) use group::{Detached, Label};
pub(crate) use outline::Outline;
pub(crate) use quadrature::{Rule, gauss_legendre};
pub(crate) use sampling::Samples;
pub(crate) use simplex::Simplex;
pub(crate) use solid::ImplicitDomain;
pub(crate) use topology::{Facet, Side};
pub(crate) use triangulation::{Triangulation, bounding_box, drop_unused_vertices, is_valid_point};

pub(crate) use crate::Tag;

pub(crate) mod exports {
    pub use super::csg::Csg;
    pub use super::error::DomainError;
    pub use super::geometry::Domain;
    pub use super::group::Group;
    pub use super::mesh::{AnyMesh, Mesh};
    pub use super::sampling::Points;
    pub use super::shape::{Ball, Cuboid, NoSpace};
    pub use super::solid::{Shape, Solid};
}
