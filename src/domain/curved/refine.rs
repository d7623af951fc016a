//! Finer meshes that stay on the curves: each child takes its part of its parent's map.

use nalgebra::Vector3;
use rayon::prelude::*;

use super::Curves;
use crate::Result;
use crate::domain::Triangulation;

/// A displacement or a distance from a facet below this share of the coordinates is their rounding.
const ROUNDING: f64 = 4.0 * f64::EPSILON;
const ON_FACET: f64 = 16.0 * f64::EPSILON;

/// A cell in a curved parent, with the barycentric coordinates there of each of its corners.
struct Child {
    cell: u32,
    parent: usize,
    corners: Vec<[f64; 4]>,
}

impl Triangulation {
    /// With the chosen cells bisected. If that would cut a cell which is thinner than its bulge, as in a boundary layer, all
    /// edges are halved instead: the corners of other parts of such a cell fold over, sooner or later.
    pub(crate) fn refined_at(&self, is_chosen: &[bool]) -> Result<Self> {
        let bisected = self.bisect(is_chosen);
        let Some(curves) = self.curves() else { return bisected };
        let is_thin = |&cell: &usize| {
            let gradients = self.simplex(cell).gradients;
            let is_beyond = |shift: &Vector3<f64>| gradients.iter().any(|gradient| gradient.dot(shift).abs() > 1.0);
            curves.of(cell).is_some_and(|nodal| nodal.iter().any(is_beyond))
        };
        let is_whole = |fine: &Self, cell: usize| {
            let holder = fine.locate(&self.cell_centre(cell));
            holder.is_some_and(|(own, _)| fine.corners(fine.cell(own)) == self.corners(self.cell(cell)))
        };
        match bisected {
            Ok(fine) if (0..self.cell_count()).filter(is_thin).all(|cell| is_whole(&fine, cell)) => Ok(fine),
            _ => Ok(self.subdivide(2)?.0),
        }
    }

    /// The mesh of these cells, which divide the straight simplices of their parents. Its vertices are moved onto the
    /// curves, and its cells follow those if it `keeps_curves`.
    pub(in crate::domain) fn divided_into(
        &self,
        mut vertices: Vec<Vector3<f64>>,
        mut cells: Vec<u32>,
        parent_of: impl Fn(usize) -> usize,
        keeps_curves: bool,
    ) -> Result<Self> {
        let dimension = self.dimension();
        let Some(curves) = self.curves() else { return Self::new(dimension, vertices, cells) };
        let mut children = Vec::new();
        for (cell, own) in (0..).zip(cells.chunks_exact_mut(dimension + 1)) {
            let parent = parent_of(cell as usize);
            if self.is_curved(parent) {
                own.sort_unstable();
                let corners = own.iter().map(|&vertex| self.shares_in(parent, vertices[vertex as usize])).collect();
                children.push(Child { cell, parent, corners });
            }
        }
        let mut is_moved = vec![false; vertices.len()];
        for Child { cell, parent, corners } in &children {
            for (&vertex, corner) in cells[*cell as usize * (dimension + 1)..].iter().zip(corners) {
                if !std::mem::replace(&mut is_moved[vertex as usize], true) && !corner.contains(&1.0) {
                    vertices[vertex as usize] += curves.at(*parent, corner);
                }
            }
        }
        let fine = Self::new(dimension, vertices, cells)?;
        if !keeps_curves {
            return Ok(fine);
        }
        Curves::check_count(&curves.element, children.len())?;
        let of_child = |child: &Child| {
            let displacements = curves.restricted(child);
            let rounding = ROUNDING * fine.vertex(fine.cell(child.cell as usize)[0] as usize).amax();
            displacements.iter().any(|own| own.amax() > rounding).then_some((child.cell, displacements))
        };
        let (cells, displacements): (Vec<u32>, Vec<_>) = children.par_iter().filter_map(of_child).unzip();
        let mut fine = fine.with_curves(curves.element.clone(), cells, displacements.concat())?;
        // It is the same domain, though other points of its boundary have been looked at.
        fine.bounds = self.bounds;
        Ok(fine)
    }

    /// The barycentric coordinates of a point in the straight simplex, with exact zeros so that flat sides stay flat.
    fn shares_in(&self, cell: usize, point: Vector3<f64>) -> [f64; 4] {
        let simplex = self.simplex(cell);
        let mut shares = simplex.barycentric(point.as_slice());
        for (share, gradient) in shares.iter_mut().zip(&simplex.gradients) {
            if share.abs() <= ON_FACET * gradient.norm() * (point.amax() + simplex.diameter()) {
                *share = 0.0;
            }
        }
        let total: f64 = shares.iter().sum();
        shares.map(|share| share / total)
    }
}

impl Curves {
    /// The displacements of a child from its own straight simplex.
    fn restricted(&self, Child { parent, corners, .. }: &Child) -> Vec<Vector3<f64>> {
        let at_corners: Vec<_> = corners.iter().map(|corner| self.at(*parent, corner)).collect();
        let at = |node: usize| {
            let own = self.element.barycentric(node);
            if own.contains(&1.0) {
                return Vector3::zeros();
            }
            let in_parent =
                std::array::from_fn(|k| corners.iter().zip(own).map(|(corner, share)| share * corner[k]).sum());
            self.at(*parent, &in_parent)
                - at_corners.iter().zip(own).map(|(corner, share)| corner * share).sum::<Vector3<f64>>()
        };
        (0..self.element.nodes.len()).map(at).collect()
    }
}
