//! How the normal turns along a curved boundary. The force on the edge of a plate depends on it.

use nalgebra::Vector3;
use residuum_algebra::{dot, max_norm, minus, norm, plus_scaled};

use crate::domain::{Geometry, Samples, Triangulation};
use crate::pde::{Argument, Data, Function};

/// The step of differences, as a share of a cell or of a shape. The normals of a shape have ten digits.
const STEP: f64 = 1e-5;
/// The cosine between the normals of two near points, below which there is a corner between them.
const SAME_FACE: f64 = 0.99;

/// The derivative of each entry of the normal along the part of each axis that lies in the boundary, row after row.
/// There are none if all sides are flat, or beyond three dimensions.
pub(crate) fn curvatures(geometry: &Geometry) -> Vec<Function> {
    let dimension = geometry.dimension();
    if !geometry.has_curved_sides() || !(2..=3).contains(&dimension) {
        return Vec::new();
    }
    let function = |place: usize| {
        let data = Curvature { geometry: geometry.clone(), entry: place / dimension, axis: place % dimension };
        Function::of_data(Some(dimension), Argument::all(dimension, false), data)
    };
    (0..dimension * dimension).map(function).collect()
}

impl Geometry {
    /// Whether any side may be curved.
    pub(crate) fn has_curved_sides(&self) -> bool {
        self.is_curved() || self.mesh().is_some_and(|mesh| mesh.has_curved_boundary())
    }
}

struct Curvature {
    geometry: Geometry,
    entry: usize,
    axis: usize,
}

impl Curvature {
    /// Zero in a cell that has no facet on the boundary.
    fn on_mesh(&self, mesh: &Triangulation, point: &[f64]) -> Option<f64> {
        let cell = mesh.locate(point).map_or_else(|| mesh.near_on_boundary(point).0, |(cell, _)| cell);
        let map = mesh.map(cell);
        let shares = map.barycentric(point);
        let facets = mesh.cell_facets(cell).iter().map(|&facet| &mesh.facets()[facet as usize]);
        let outer = facets.filter(|facet| facet.outer.is_none()).map(|facet| usize::from(facet.inner.local));
        let local = outer.min_by(|&a, &b| shares[a].total_cmp(&shares[b]))?;
        let tangent = map.tangent(&shares);
        let normal = tangent.normal(local);
        let direction = Vector3::ith(self.axis, 1.0) - normal[self.axis] * normal;
        let step = STEP * tangent.diameter();
        let [behind, ahead] = [-step, step].map(|offset| {
            let moved = std::array::from_fn(|k| shares[k] + offset * tangent.gradients[k].dot(&direction));
            map.tangent(&moved).normal(local)[self.entry]
        });
        Some((ahead - behind) / (2.0 * step))
    }

    /// The difference is one-sided beside a corner.
    fn on_shape(&self, point: &[f64]) -> Option<f64> {
        let patches = self.geometry.boundary_patches();
        let nearest = |point: Vec<f64>| {
            let mut site = Samples { normals: vec![0.0; point.len()], ..Samples::loose(point.len(), point) };
            self.geometry.project(&patches, &mut site).ok().map(|()| site)
        };
        let here = nearest(point.to_vec())?;
        let mut direction: Vec<f64> = here.normals.iter().map(|entry| -here.normals[self.axis] * entry).collect();
        direction[self.axis] += 1.0;
        let length = norm(&direction);
        if length < f64::EPSILON.sqrt() {
            return None;
        }
        let step = STEP * max_norm(&self.geometry.widths()) / length;
        let [behind, ahead] = [-step, step].map(|offset| {
            let site = nearest(plus_scaled(&here.coordinates, offset, &direction));
            site.filter(|site| dot(&site.normals, &here.normals) > SAME_FACE).unwrap_or_else(|| here.clone())
        });
        let distance = norm(&minus(&ahead.coordinates, &behind.coordinates));
        (distance > 0.0).then(|| length * (ahead.normals[self.entry] - behind.normals[self.entry]) / distance)
    }
}

impl Data for Curvature {
    /// It has a meaning only on the boundary, and so counts as constant.
    fn derivatives(&self, points: &[f64], axes: &[usize]) -> Vec<f64> {
        let value = |point: &[f64]| match self.geometry.mesh() {
            _ if !axes.is_empty() => None,
            Some(mesh) => self.on_mesh(mesh, point),
            None => self.on_shape(point),
        };
        points.chunks(self.geometry.dimension()).map(|point| value(point).unwrap_or(0.0)).collect()
    }

    fn describe(&self) -> String {
        "the boundary".into()
    }

    fn has_kinks(&self) -> bool {
        false
    }
}
