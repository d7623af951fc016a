//! Pairs of sides that are one and the same.

use residuum_algebra::{add_scaled, max_norm, minus, plus, plus_scaled};

use super::Posed;
use crate::domain::{Geometry, ImplicitDomain, Samples};
use crate::pde::{Form, PdeError};
use crate::{Points, Result, Tag};

/// Measures and positions that differ by less than this share are the same, as a mesh file may have rounded them.
const SAME: f64 = 1e-6;
/// How far from the difference of two sampled centroids the true shift is looked for, as a share of its length.
const SEARCH: f64 = 0.1;

/// Two sides, the second of which is the first moved by `shift`.
#[derive(Clone)]
pub(crate) struct Periodic {
    pub tags: [Tag; 2],
    pub patches: [Vec<u32>; 2],
    pub shift: Vec<f64>,
}

impl Periodic {
    pub(super) fn all(form: &Form, geometry: &Geometry) -> Result<Vec<Self>> {
        form.periodic.iter().map(|tags| Self::new(geometry, tags)).collect()
    }

    fn new(geometry: &Geometry, tags: &[Tag; 2]) -> Result<Self> {
        let patches = [geometry.patches(&tags[0])?, geometry.patches(&tags[1])?];
        let points = Points::gauss(1 << geometry.dimension().clamp(6, 20));
        let from = geometry.sample_patches(&patches[0], &points, 0)?;
        let to = geometry.sample_patches(&patches[1], &points, 0)?;
        let mut periodic = Self { tags: tags.clone(), shift: minus(&centroid(&to), &centroid(&from)), patches };
        if let Some(solid) = geometry.solid() {
            periodic.shift = periodic.shift_along_axis(solid, &from)?;
        }
        // Just outside one side is just inside the other.
        let margin = SAME * geometry.widths().into_iter().fold(f64::INFINITY, f64::min);
        let meets = |k: usize| {
            let image = plus(from.point(k), &periodic.shift);
            let normal = from.normal(k);
            geometry.contains(&plus_scaled(&image, margin, normal))
                && !geometry.contains(&plus_scaled(&image, -margin, normal))
        };
        let is_alike = (measure(&from) / measure(&to) - 1.0).abs() < SAME + geometry.sampling_error();
        if is_alike && max_norm(&periodic.shift) > margin && (0..from.len()).all(meets) {
            return Ok(periodic);
        }
        Err(periodic.mismatch("one is not the other moved across the domain").into())
    }

    /// The centroids of a solid's sides are only sampled, and so is their difference. A shift along an axis can be made
    /// exact, by following that axis from a point of one side to the other.
    fn shift_along_axis(&self, solid: &ImplicitDomain, from: &Samples) -> Result<Vec<f64>> {
        let length = max_norm(&self.shift);
        let axis = self.shift.iter().position(|entry| entry.abs() == length).unwrap_or(0);
        let mut direction = vec![0.0; self.shift.len()];
        direction[axis] = self.shift[axis].signum();
        let start = from.point(from.len() / 2);
        match solid.exit_near(&plus_scaled(start, length, &direction), &direction, SEARCH * length)? {
            Some(image) if solid.is_on_sides(&self.patches[1], &image) => Ok(minus(&image, start)),
            _ => Err(self.mismatch("on a `Solid`, one has to be the other moved along an axis").into()),
        }
    }

    pub fn mismatch(&self, reason: impl Into<String>) -> PdeError {
        PdeError::NotPeriodic { sides: self.tags.clone(), reason: reason.into() }
    }

    pub(super) fn has(&self, patch: u32) -> bool {
        self.patches.iter().any(|side| side.binary_search(&patch).is_ok())
    }
}

impl Posed {
    /// The points on the other side of a pair. They keep their normals, so that two fluxes are taken in the same direction.
    pub fn images(&self, pair: &Periodic, side: &Samples) -> Result<Samples> {
        let mut images = side.clone();
        let mut positions = Vec::new();
        for point in images.coordinates.chunks_mut(side.dimension) {
            add_scaled(point, 1.0, &pair.shift);
            positions.extend(&point[..self.dimension()]);
        }
        images.cells = self.geometry.locate(positions)?.cells;
        Ok(images)
    }
}

fn measure(side: &Samples) -> f64 {
    side.weights.iter().sum()
}

fn centroid(side: &Samples) -> Vec<f64> {
    let measure = measure(side);
    let mut centroid = vec![0.0; side.dimension];
    for (place, weight) in side.weights.iter().enumerate() {
        add_scaled(&mut centroid, weight / measure, side.point(place));
    }
    centroid
}
