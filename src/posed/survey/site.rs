//! The cells or facets that are looked at.

use std::array::from_fn;
use std::sync::Arc;

use nalgebra::{Vector3, Vector4};

use crate::domain::{Curves, Rule, Samples, Side, Triangulation, bounding_box};
use crate::pde::graph::{Affine, Interval};

/// A site is shrunk by this share of its coordinates. A switch that follows its boundary up to rounding is then outside.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

/// All cells of a mesh, or some of its facets. A site is named by its place in that list.
#[derive(Clone, Copy)]
pub(crate) enum Sites<'a> {
    Cells,
    Facets(&'a [u32]),
}

impl Sites<'_> {
    pub fn count(self, mesh: &Triangulation) -> usize {
        match self {
            Self::Cells => mesh.cell_count(),
            Self::Facets(facets) => facets.len(),
        }
    }

    /// The dimension of each site.
    pub fn dimension(self, mesh: &Triangulation) -> usize {
        mesh.dimension() - usize::from(matches!(self, Self::Facets(_)))
    }

    pub fn vertices(self, mesh: &Triangulation, site: usize) -> &[u32] {
        match self {
            Self::Cells => mesh.cell(site),
            Self::Facets(facets) => mesh.facet_vertices(facets[site] as usize),
        }
    }

    /// A facet as its inner cell sees it.
    pub fn side(self, mesh: &Triangulation, site: usize) -> Option<Side> {
        match self {
            Self::Cells => None,
            Self::Facets(facets) => Some(mesh.facets()[facets[site] as usize].inner),
        }
    }

    /// The cell that a site is, or bounds.
    pub fn cell(self, mesh: &Triangulation, site: usize) -> usize {
        self.side(mesh, site).map_or(site, |side| side.cell as usize)
    }

    /// A rule's points in each of these sites.
    pub fn points(self, mesh: &Triangulation, sites: impl IntoIterator<Item = usize>, rule: &Rule) -> Samples {
        match self {
            Self::Cells => mesh.cell_points(sites, rule),
            Self::Facets(_) => mesh.side_points(sites.into_iter().filter_map(|site| self.side(mesh, site)), rule),
        }
    }

    /// The greatest width of a site along each axis.
    pub(super) fn widest(self, mesh: &Triangulation) -> Vector3<f64> {
        let widths = |site: usize| {
            let (lower, upper) = self.extent(mesh, site);
            upper - lower
        };
        (0..self.count(mesh)).map(widths).fold(Vector3::zeros(), |widest, own| widest.sup(&own))
    }

    /// The box around a site.
    pub(super) fn bounds(self, mesh: &Triangulation, site: usize) -> [Interval; 3] {
        let (lower, upper) = self.extent(mesh, site);
        from_fn(|axis| {
            let range = Interval::new(lower[axis], upper[axis]);
            shrunk(range, range.magnitude())
        })
    }

    fn extent(self, mesh: &Triangulation, site: usize) -> (Vector3<f64>, Vector3<f64>) {
        let corners = self.vertices(mesh, site).iter().map(|&vertex| mesh.vertex(vertex as usize));
        if !mesh.is_curved(self.cell(mesh, site)) {
            return bounding_box(corners);
        }
        let own = Site::bare(mesh, self, site);
        let corners = own.corners();
        let quarters = corners
            .iter()
            .flat_map(|from| corners.iter().flat_map(move |to| [0.25, 0.5].map(|share| from.lerp(to, share))));
        bounding_box(quarters.map(|place| own.position(&place)))
    }
}

/// A point of a site, in barycentric coordinates that are padded with zeros.
pub(super) type Place = Vector4<f64>;

/// The geometry of one site.
pub(super) struct Site {
    pub cell: usize,
    /// Zero for a cell.
    pub normal: Vector3<f64>,
    pub measure: f64,
    pub bounds: [Interval; 3],
    corners: Vec<Vector3<f64>>,
    /// If the cell is curved, with the vertex opposite a facet. Ranges over its pieces are then only approximate.
    curve: Option<(Arc<Curves>, Option<usize>)>,
    /// Whether ranges take in what lies within rounding of the boundary, instead of leaving it out.
    is_closed: bool,
}

impl Site {
    pub fn new(mesh: &Triangulation, sites: Sites<'_>, site: usize) -> Self {
        Self { bounds: sites.bounds(mesh, site), ..Self::bare(mesh, sites, site) }
    }

    /// Without its bounds.
    fn bare(mesh: &Triangulation, sites: Sites<'_>, site: usize) -> Self {
        let cell = sites.cell(mesh, site);
        let simplex = mesh.simplex(cell);
        let local = sites.side(mesh, site).map(|side| side.local as usize);
        Self {
            cell,
            normal: local.map_or_else(Vector3::zeros, |local| simplex.normal(local)),
            measure: local.map_or(simplex.measure, |local| simplex.facet_measure(local)),
            bounds: [Interval::UNBOUNDED; 3],
            curve: mesh.curves().filter(|_| mesh.is_curved(cell)).map(|curves| (curves.clone(), local)),
            corners: sites.vertices(mesh, site).iter().map(|&vertex| mesh.vertex(vertex as usize)).collect(),
            is_closed: false,
        }
    }

    pub fn closed(self) -> Self {
        Self { is_closed: true, ..self }
    }

    pub fn corners(&self) -> Vec<Place> {
        (0..self.corners.len()).map(|corner| Place::ith(corner, 1.0)).collect()
    }

    pub fn position(&self, place: &Place) -> Vector3<f64> {
        let origin = self.corners[0];
        let offsets = self.corners.iter().zip(place.iter()).skip(1).map(|(corner, &share)| (corner - origin) * share);
        let straight = origin + offsets.sum::<Vector3<f64>>();
        let Some((curves, local)) = &self.curve else { return straight };
        let mut barycentric: [f64; 4] = (*place).into();
        if let Some(local) = *local {
            barycentric[local..].rotate_right(1);
        }
        straight + curves.at(self.cell, &barycentric)
    }

    /// The range of a coordinate over the simplex with these corners, which is within the site.
    pub fn coordinate(&self, corners: &[Vector3<f64>], axis: usize) -> Interval {
        let range = hull(corners.iter().map(|corner| corner[axis]));
        if self.is_closed { grown(range, self.bounds[axis].magnitude()) } else { clamped(range, self.bounds[axis]) }
    }

    /// The same for an affine function.
    pub fn range_of(&self, corners: &[Vector3<f64>], function: &Affine) -> Interval {
        let over = |corners: &[Vector3<f64>]| hull(corners.iter().map(|x| function.at(x.as_slice())));
        let terms = function.slopes.iter().zip(self.bounds).map(|(slope, range)| slope.abs() * range.magnitude());
        if self.is_closed {
            return grown(over(corners), terms.sum());
        }
        clamped(over(corners), shrunk(over(&self.corners), terms.sum()))
    }

    /// The distance between two places, with each axis in units of the site's width along it.
    pub fn distance(&self, from: &Place, to: &Place) -> f64 {
        let step = self.position(to) - self.position(from);
        let shares = step.iter().zip(self.bounds).filter(|(_, range)| range.width() > 0.0);
        shares.map(|(step, range)| (step / range.width()).powi(2)).sum::<f64>().sqrt()
    }

    /// The share of its size below which rounding blurs the points of a piece.
    pub fn finest(&self) -> f64 {
        /// Gauss points of neighbouring pieces then still differ by several units in the last place.
        const MARGIN: f64 = 16.0;
        let width = self.bounds.iter().map(|range| range.width()).fold(0.0, f64::max);
        let magnitude = self.bounds.iter().map(|range| range.magnitude()).fold(width, f64::max);
        MARGIN * ROUNDING * magnitude / width
    }
}

fn hull(values: impl Iterator<Item = f64>) -> Interval {
    values.map(Interval::point).reduce(Interval::hull).unwrap_or(Interval::UNBOUNDED)
}

fn shrunk(range: Interval, magnitude: f64) -> Interval {
    let margin = (ROUNDING * magnitude).min(range.width() / 2.0);
    Interval::new(range.low + margin, range.high - margin)
}

fn grown(range: Interval, magnitude: f64) -> Interval {
    Interval::new(range.low - ROUNDING * magnitude, range.high + ROUNDING * magnitude)
}

fn clamped(range: Interval, within: Interval) -> Interval {
    Interval::new(range.low.clamp(within.low, within.high), range.high.clamp(within.low, within.high))
}
