//! Recognising the shapes on which Dirichlet data can be imposed exactly.

use std::collections::HashMap;

use nalgebra::Vector3;

use super::locate::slack;
use super::shape::cuboid_measure;
use super::{Geometry, Triangulation};

/// A domain with a simple boundary, and the patches that make up each of its sides.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Outline {
    /// Face `2 * axis + side` consists of the patches `faces[2 * axis + side]`.
    Cuboid {
        lower: Vec<f64>,
        upper: Vec<f64>,
        faces: Vec<Vec<u32>>,
    },
    Ball {
        centre: Vec<f64>,
        radius: f64,
    },
    /// Strictly convex and counter-clockwise. The patches `edges[i]` lead from corner `i` to the next.
    Polygon {
        corners: Vec<[f64; 2]>,
        edges: Vec<Vec<u32>>,
    },
}

impl Geometry {
    /// The shape of the domain, if it is a box, a ball or a convex polygon.
    pub(crate) fn outline(&self) -> Option<Outline> {
        let (lower, upper) = self.bounds();
        match self {
            Self::Mesh(mesh) if mesh.has_curved_boundary() => None,
            Self::Mesh(mesh) => match box_faces(mesh, &lower, &upper) {
                Some(faces) => Some(Outline::Cuboid { lower, upper, faces }),
                None => convex_polygon(mesh),
            },
            Self::Cuboid { .. } => {
                let faces = self.boundary_patches().into_iter().map(|face| vec![face]).collect();
                Some(Outline::Cuboid { lower, upper, faces })
            }
            Self::Ball { centre, radius } => Some(Outline::Ball { centre: centre.clone(), radius: *radius }),
            Self::Solid(_) => None,
        }
    }
}

/// The facets on each face of the bounding box, if the mesh fills it.
fn box_faces(mesh: &Triangulation, lower: &[f64], upper: &[f64]) -> Option<Vec<Vec<u32>>> {
    let mut faces = vec![Vec::new(); 2 * mesh.dimension()];
    for &facet in mesh.boundary() {
        let lies_on = |&face: &usize| {
            let axis = face / 2;
            let level = [lower, upper][face % 2][face / 2];
            let is_level = |&v: &u32| (mesh.vertex(v as usize)[axis] - level).abs() <= slack(lower[axis], upper[axis]);
            mesh.facet_vertices(facet as usize).iter().all(is_level)
        };
        let face = (0..faces.len()).find(lies_on)?;
        faces[face].push(facet);
    }
    // Two unconnected meshes of the same box pass the test above.
    (mesh.measure() < 1.5 * cuboid_measure(lower, upper)).then_some(faces)
}

/// The boundary of a plane mesh as counter-clockwise steps, each a starting point and a facet, if it is one loop.
fn boundary_loop(mesh: &Triangulation) -> Option<Vec<(Vector3<f64>, u32)>> {
    let mut steps = HashMap::new();
    let mut start = 0;
    for &facet in mesh.boundary() {
        let &[a, b] = mesh.facet_vertices(facet as usize) else { return None };
        let side = mesh.facets()[facet as usize].inner;
        let normal = mesh.simplex(side.cell as usize).normal(side.local.into());
        let forward = normal.cross(&(mesh.vertex(b as usize) - mesh.vertex(a as usize))).z > 0.0;
        let (from, to) = if forward { (a, b) } else { (b, a) };
        steps.insert(from, (to, facet));
        start = from;
    }
    let mut path = Vec::new();
    let mut vertex = start;
    while let Some((next, facet)) = steps.remove(&vertex) {
        path.push((mesh.vertex(vertex as usize), facet));
        vertex = next;
    }
    (vertex == start && path.len() == mesh.boundary().len()).then_some(path)
}

fn convex_polygon(mesh: &Triangulation) -> Option<Outline> {
    let path = boundary_loop(mesh)?;
    let (lower, upper) = mesh.bounds();
    let tolerance = slack(lower[0], upper[0]).hypot(slack(lower[1], upper[1]));
    let point = |index: usize| path[index % path.len()].0;
    // How far a point lies to the right of the line from `a` to `b`.
    let bulge = |a: Vector3<f64>, point: Vector3<f64>, b: Vector3<f64>| (point - a).cross(&(b - a)).z / (b - a).norm();

    let is_straight = |&k: &usize| {
        let before = point(k + path.len() - 1);
        let here = point(k);
        let after = point(k + 1);
        bulge(before, here, after).abs() <= tolerance && (here - before).dot(&(after - here)) > 0.0
    };
    let turns: Vec<usize> = (0..path.len()).filter(|k| !is_straight(k)).collect();
    let turn = |k: usize| turns[k % turns.len()] + k / turns.len() * path.len();

    let mut corners = Vec::new();
    let mut edges = Vec::new();
    let mut turning = 0.0;
    for k in 0..turns.len() {
        let [from, to, beyond] = [k, k + 1, k + 2].map(|k| point(turn(k)));
        let steps = turn(k)..turn(k + 1);
        let is_flat = steps.clone().all(|step| bulge(from, point(step), to).abs() <= 4.0 * tolerance);
        if !(is_flat && bulge(from, to, beyond) > tolerance) {
            return None;
        }
        let edge = to - from;
        let next = beyond - to;
        turning += edge.cross(&next).z.atan2(edge.dot(&next));
        corners.push([from[0], from[1]]);
        edges.push(steps.map(|step| path[step % path.len()].1).collect());
    }
    ((turning / std::f64::consts::TAU).round() == 1.0).then_some(Outline::Polygon { corners, edges })
}
