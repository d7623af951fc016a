//! Any domain, with its dimension at run time.

use std::sync::Arc;

use rayon::prelude::*;
use residuum_algebra::{minus, norm, plus_scaled};

use super::locate::slack;
use super::shape::{ball_measure, cuboid_measure, side_label};
use super::{Ball, Cuboid, DomainError, ImplicitDomain, Mesh, NoSpace, Samples, Solid, Tag, Triangulation};
use crate::{Error, Result};

/// Where a problem can be posed: a [`Mesh`], a [`Cuboid`], a [`Ball`] or a [`Solid`].
///
/// Other crates cannot implement it. For a domain of your own, implement [`Shape`](crate::Shape).
#[expect(private_bounds, reason = "the private supertrait seals this one")]
pub trait Domain<const D: usize>: HasGeometry {}

trait HasGeometry {
    fn geometry(&self) -> Geometry;
}

impl<const D: usize> Domain<D> for Mesh<D> {}
impl<const D: usize> Domain<D> for Cuboid<D> {}
impl<const D: usize> Domain<D> for Ball<D> {}
impl<const D: usize> Domain<D> for Solid<D> {}
impl Domain<0> for NoSpace {}

impl<const D: usize> HasGeometry for Mesh<D> {
    fn geometry(&self) -> Geometry {
        Geometry::Mesh(Arc::clone(self.triangulation()))
    }
}

impl<const D: usize> HasGeometry for Cuboid<D> {
    fn geometry(&self) -> Geometry {
        Geometry::Cuboid { lower: self.lower.to_vec(), upper: self.upper.to_vec() }
    }
}

impl<const D: usize> HasGeometry for Ball<D> {
    fn geometry(&self) -> Geometry {
        Geometry::Ball { centre: self.centre.to_vec(), radius: self.radius }
    }
}

impl<const D: usize> HasGeometry for Solid<D> {
    fn geometry(&self) -> Geometry {
        Geometry::Solid(Arc::clone(&self.0))
    }
}

/// Within the crate it has one axis, along which nothing varies. So no method needs a case for it.
impl HasGeometry for NoSpace {
    fn geometry(&self) -> Geometry {
        Geometry::Mesh(Arc::new(Triangulation::of_point()))
    }
}

/// The coordinates of a user's points, one after the other.
pub(crate) fn coordinates_of<const D: usize>(points: impl IntoIterator<Item = [f64; D]>) -> Vec<f64> {
    points.into_iter().flat_map(|point| point.into_iter().chain((D == 0).then_some(0.0))).collect()
}

pub(crate) fn geometry_of<const D: usize>(domain: &impl Domain<D>) -> Geometry {
    domain.geometry()
}

/// A domain. Its boundary is made of patches: the facets of a mesh, the faces `2 * axis + side` of a cuboid, the
/// one patch 0 of a ball, or the sides of a solid.
#[derive(Clone, Debug)]
pub(crate) enum Geometry {
    Mesh(Arc<Triangulation>),
    Cuboid { lower: Vec<f64>, upper: Vec<f64> },
    Ball { centre: Vec<f64>, radius: f64 },
    Solid(Arc<ImplicitDomain>),
}

impl Geometry {
    pub(crate) fn dimension(&self) -> usize {
        match self {
            Self::Mesh(mesh) => mesh.dimension(),
            Self::Cuboid { lower, .. } => lower.len(),
            Self::Ball { centre, .. } => centre.len(),
            Self::Solid(solid) => solid.dimension(),
        }
    }

    /// The lower and upper corners of the bounding box.
    pub(crate) fn bounds(&self) -> (Vec<f64>, Vec<f64>) {
        match self {
            Self::Mesh(mesh) => {
                let (lower, upper) = mesh.bounds();
                (lower.as_slice()[..mesh.dimension()].to_vec(), upper.as_slice()[..mesh.dimension()].to_vec())
            }
            Self::Cuboid { lower, upper } => (lower.clone(), upper.clone()),
            Self::Ball { centre, radius } => centre.iter().map(|x| (x - radius, x + radius)).unzip(),
            Self::Solid(solid) => solid.bounds(),
        }
    }

    /// The sides of the bounding box.
    pub(crate) fn widths(&self) -> Vec<f64> {
        let (lower, upper) = self.bounds();
        upper.iter().zip(lower).map(|(upper, lower)| upper - lower).collect()
    }

    pub(crate) fn measure(&self) -> f64 {
        match self {
            Self::Mesh(mesh) => mesh.measure(),
            Self::Cuboid { lower, upper } => cuboid_measure(lower, upper),
            Self::Ball { centre, radius } => ball_measure(centre.len(), *radius),
            Self::Solid(solid) => solid.measure(),
        }
    }

    /// The relative error that Gauss points may leave in an integral however many they are, because the domain itself is
    /// known only from samples.
    pub(crate) fn sampling_error(&self) -> f64 {
        self.solid().map_or(0.0, |solid| solid.sampling_error())
    }

    /// Whether the point is inside, on the boundary, or off it by rounding.
    pub(crate) fn contains(&self, point: &[f64]) -> bool {
        match self {
            Self::Mesh(mesh) => mesh.locate(point).is_some(),
            Self::Cuboid { lower, upper } => {
                lower.iter().zip(upper).zip(point).all(|((&a, &b), x)| (a - slack(a, b)..=b + slack(a, b)).contains(x))
            }
            Self::Ball { centre, radius } => {
                let slack = centre.iter().map(|c| slack(c - radius, c + radius)).fold(0.0, f64::max);
                centre.iter().zip(point).map(|(c, x)| ((x - c) / (radius + slack)).powi(2)).sum::<f64>() <= 1.0
            }
            Self::Solid(solid) => solid.contains(point),
        }
    }

    /// Points that a user gave, checked to be in the domain, and with their cells on a mesh.
    pub(crate) fn locate(&self, coordinates: Vec<f64>) -> Result<Samples> {
        let mut samples = Samples::loose(self.dimension(), coordinates);
        let locate = |point: &[f64]| match self {
            Self::Mesh(mesh) => mesh.locate(point).map(|(cell, _)| cell as u32),
            _ => self.contains(point).then_some(0),
        };
        let cells: Vec<_> = samples.coordinates.par_chunks(samples.dimension).with_min_len(256).map(locate).collect();
        if let Some(outside) = cells.iter().position(Option::is_none) {
            return Err(Error::OutsideDomain { point: samples.point(outside).to_vec() });
        }
        samples.cells = cells.into_iter().flatten().filter(|_| self.mesh().is_some()).collect();
        Ok(samples)
    }

    /// Moves points from the boundary of a mesh that approximates the domain to the nearest ones of these patches, and
    /// gives them the normals there. The mesh of a mesh or of a cuboid is exact, so their points stay.
    pub(crate) fn project(&self, patches: &[u32], samples: &mut Samples) -> Result<()> {
        let dimension = self.dimension();
        for (point, normal) in samples.coordinates.chunks_mut(dimension).zip(samples.normals.chunks_mut(dimension)) {
            match self {
                Self::Ball { centre, radius } => {
                    let offset = minus(point, centre);
                    let length = norm(&offset);
                    for (entry, offset) in normal.iter_mut().zip(offset) {
                        *entry = offset / length;
                    }
                    point.copy_from_slice(&plus_scaled(centre, *radius, normal));
                }
                Self::Solid(solid) => solid.project(patches, point, normal)?,
                Self::Mesh(_) | Self::Cuboid { .. } => {}
            }
        }
        Ok(())
    }

    pub(crate) fn mesh(&self) -> Option<&Arc<Triangulation>> {
        match self {
            Self::Mesh(mesh) => Some(mesh),
            _ => None,
        }
    }

    /// Whether it stands for [`NoSpace`].
    pub(crate) fn is_point(&self) -> bool {
        self.mesh().is_some_and(|mesh| mesh.is_point)
    }

    /// Whether no mesh fills it.
    pub(crate) fn is_curved(&self) -> bool {
        matches!(self, Self::Solid(_)) || (matches!(self, Self::Ball { .. }) && self.dimension() > 1)
    }

    pub(crate) fn solid(&self) -> Option<&Arc<ImplicitDomain>> {
        match self {
            Self::Solid(solid) => Some(solid),
            _ => None,
        }
    }

    /// The patches of the whole boundary, ascending.
    pub(crate) fn boundary_patches(&self) -> Vec<u32> {
        match self {
            Self::Mesh(mesh) if mesh.is_point => Vec::new(),
            Self::Mesh(mesh) => mesh.boundary().to_vec(),
            Self::Cuboid { lower, .. } => (0..2 * lower.len() as u32).collect(),
            Self::Ball { .. } => vec![0],
            Self::Solid(solid) => solid.patches(),
        }
    }

    /// The patches of a side, ascending. Those of a mesh may be internal facets.
    pub(crate) fn patches(&self, tag: &Tag) -> Result<Vec<u32>> {
        match self {
            Self::Mesh(mesh) => mesh.find_members(tag, mesh.dimension() - 1),
            _ => Ok(vec![self.face(tag)?]),
        }
    }

    /// The cells of a region, ascending.
    pub(crate) fn region(&self, tag: &Tag) -> Result<Vec<u32>> {
        let expected = self.dimension();
        match self {
            Self::Mesh(mesh) => mesh.find_members(tag, expected),
            _ => {
                self.face(tag)?;
                Err(DomainError::GroupDimension { tag: tag.clone(), found: expected - 1, expected }.into())
            }
        }
    }

    /// Looks up a side of a mesh-free shape.
    fn face(&self, tag: &Tag) -> Result<u32> {
        let labels = match self {
            Self::Cuboid { lower, .. } => (0..2 * lower.len()).map(side_label).collect(),
            Self::Solid(solid) => solid.labels().to_vec(),
            _ => Vec::new(),
        };
        let Some(face) = labels.iter().position(|label| label.matches(tag)) else {
            let existing = labels.iter().map(|label| label.to_string()).collect();
            return Err(DomainError::UnknownGroup { tag: tag.clone(), existing }.into());
        };
        if !self.boundary_patches().contains(&(face as u32)) {
            return Err(DomainError::EmptyGroup { tag: tag.clone() }.into());
        }
        Ok(face as u32)
    }
}
