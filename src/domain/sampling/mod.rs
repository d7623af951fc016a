//! Weighted points in a domain and on its boundary.

mod ball;
mod calibrate;
mod cuboid;
mod mesh;
mod solid;
#[cfg(test)]
mod tests;
mod unit;

use super::Geometry;
use crate::{Error, Result};

/// The most coordinates that a set of points may have in all.
const MAX_COORDINATES: usize = 200_000_000;

/// How to place points in a domain or on its boundary, and how many.
///
/// A count of zero, or one that makes more than 200 million coordinates, is an error when the points are placed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Points {
    kind: Scheme,
    count: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Scheme {
    Gauss,
    Sobol,
    Random,
}

impl Points {
    /// About `count` Gauss points, which integrate smooth functions best in few dimensions.
    ///
    /// A cuboid gets a product rule (1600 on a square are 40 × 40), and a ball one in spherical coordinates. A mesh
    /// gets the same rule on every cell, so at least one point a cell. Beyond three dimensions `count` must allow
    /// two points along each axis. A [`Solid`](crate::Solid) has no such rule, and gets evenly spread points with
    /// weights that are fitted to polynomials.
    pub fn gauss(count: usize) -> Self {
        Self { kind: Scheme::Gauss, count }
    }

    /// Exactly `count` points of the Sobol sequence, shifted at random by the seed. They are spread evenly in any
    /// dimension, and best when `count` is a power of two.
    pub fn sobol(count: usize) -> Self {
        Self { kind: Scheme::Sobol, count }
    }

    /// Exactly `count` independent, uniformly distributed points.
    pub fn random(count: usize) -> Self {
        Self { kind: Scheme::Random, count }
    }

    pub(crate) fn count(&self) -> usize {
        self.count
    }

    pub(crate) fn with_count(self, count: usize) -> Self {
        Self { count, ..self }
    }

    /// Whether the points depend on the seed, as Sobol points also do.
    pub(crate) fn is_random(&self) -> bool {
        self.kind != Scheme::Gauss
    }

    fn check(&self, dimension: usize) -> Result<()> {
        let most = MAX_COORDINATES / dimension;
        if (1..=most).contains(&self.count()) {
            return Ok(());
        }
        Err(Error::invalid(
            "the number of points",
            self.count,
            format_args!("from 1 to {most} in dimension {dimension}"),
        ))
    }
}

/// Points with the weights of a quadrature rule.
#[derive(Clone, Debug, Default)]
pub(crate) struct Samples {
    pub dimension: usize,
    /// The `dimension` coordinates of each point in turn.
    pub coordinates: Vec<f64>,
    /// They sum to the measure of what was sampled.
    pub weights: Vec<f64>,
    /// Outward unit normals, laid out like the coordinates; empty for interior points.
    pub normals: Vec<f64>,
    /// On a mesh, the cell of each point (the inner one of a facet); otherwise empty.
    pub cells: Vec<u32>,
    /// The values of a statement's integrals at the time of each point, where those are known; otherwise empty.
    pub integrals: Vec<f64>,
}

impl Samples {
    fn new(dimension: usize) -> Self {
        Self { dimension, ..Self::default() }
    }

    pub(crate) fn len(&self) -> usize {
        self.weights.len()
    }
}

impl Geometry {
    /// Points inside the domain.
    pub(crate) fn sample(&self, points: &Points, seed: u64) -> Result<Samples> {
        points.check(self.dimension())?;
        match self {
            Self::Mesh(triangulation) if triangulation.is_point => {
                mesh::interior(triangulation, &Points::gauss(1), seed)
            }
            Self::Mesh(triangulation) => mesh::interior(triangulation, points, seed),
            Self::Solid(domain) => solid::interior(domain, points, seed),
            Self::Ball { centre, radius } if centre.len() > 1 => ball::interior(centre, *radius, points, seed),
            _ => {
                let (lower, upper) = self.bounds();
                cuboid::interior(&lower, &upper, points, seed)
            }
        }
    }

    /// Points on the patches, spread by measure. In one dimension they are the end points, each of weight 1; the one
    /// patch of a ball then has two.
    pub(crate) fn sample_patches(&self, patches: &[u32], points: &Points, seed: u64) -> Result<Samples> {
        points.check(self.dimension())?;
        if patches.is_empty() {
            return Ok(Samples::new(self.dimension()));
        }
        let points = &if self.dimension() == 1 { Points::gauss(1) } else { *points };
        match self {
            Self::Mesh(triangulation) => mesh::facets(triangulation, patches, points, seed),
            Self::Solid(domain) => solid::sides(domain, patches, points, seed),
            Self::Cuboid { lower, upper } => cuboid::faces(lower, upper, patches, points, seed),
            Self::Ball { centre, radius } if centre.len() > 1 => ball::sphere(centre, *radius, points, seed),
            Self::Ball { .. } => {
                let (lower, upper) = self.bounds();
                cuboid::faces(&lower, &upper, &[0, 1], points, seed)
            }
        }
    }
}
