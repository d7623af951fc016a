//! Curving the cells of a mesh to follow nodes on their edges and faces.
//!
//! The displacement of an edge is `λa λb p`, and that of a face adds `λa λb λc q`. Both hold throughout each cell around
//! them (Szabó and Babuška's blending). So a term of degree `k` is of the size `hᵏ`, which optimal rates need.

use std::collections::HashMap;

use nalgebra::Vector3;
use rayon::prelude::*;

use super::Curves;
use crate::Result;
use crate::domain::bisect::edges;
use crate::domain::simplex::combine;
use crate::domain::{Element, Triangulation};

/// A node is on its chord or in its plane if it is within this share of the length of an edge of it.
const STRAIGHTNESS: f64 = 1e-7;
/// A round shape gets the degree that follows it to about this share of its radius, but no more than these, in two and in
/// three dimensions.
const ROUNDNESS: f64 = 1e-13;
const ROUND_DEGREES: [usize; 2] = [10, 8];

/// Ascending vertices, padded with the largest number.
type Key = [u32; 3];

/// The displacement of one edge or face, over the product of its barycentric coordinates.
struct Bulge {
    vertices: Vec<u32>,
    degree: usize,
    /// On the lattice of its inner nodes.
    inner: Element,
    quotients: Vec<Vector3<f64>>,
}

pub(crate) struct Bending {
    mesh: Triangulation,
    bulges: HashMap<Key, Bulge>,
}

fn key(vertices: &[u32]) -> Key {
    let mut key = [u32::MAX; 3];
    key[..vertices.len()].copy_from_slice(vertices);
    key.sort_unstable();
    key
}

impl Bulge {
    /// At a point of a simplex that has its vertices among these.
    fn at(&self, vertices: &[u32], barycentric: &[f64; 4]) -> Vector3<f64> {
        let count = self.vertices.len();
        let mut own = [0.0; 4];
        for (share, vertex) in own.iter_mut().zip(&self.vertices) {
            *share = barycentric[vertices.iter().take_while(|other| *other != vertex).count()];
        }
        let product: f64 = own[..count].iter().product();
        if product == 0.0 {
            return Vector3::zeros();
        }
        let rest = (1.0 - own.iter().sum::<f64>()) / count as f64;
        for share in &mut own[..count] {
            *share = (self.degree as f64 * (*share + rest) - 1.0) / self.inner.degree.max(1) as f64;
        }
        self.inner.evaluate_vector(&own, &self.quotients).0 * product
    }
}

impl Bending {
    pub fn of(mesh: Triangulation) -> Self {
        Self { mesh, bulges: HashMap::new() }
    }

    pub fn mesh(&self) -> &Triangulation {
        &self.mesh
    }

    /// Bends an edge, or a face whose edges have been bent, unless it has been or its nodes are straight. `position` gives
    /// that of an inner node, from its barycentric coordinates times the degree.
    pub fn bend(&mut self, vertices: &[u32], degree: usize, position: impl Fn([usize; 4]) -> Vector3<f64>) {
        let count = vertices.len();
        if degree < count || self.bulges.contains_key(&key(vertices)) {
            return;
        }
        let corners = self.mesh.corners(vertices);
        let inner = Element::new(count - 1, degree - count);
        let around: Vec<&Bulge> = edges(vertices).filter_map(|edge| self.bulges.get(&key(&edge))).collect();
        let along = corners[1] - corners[0];
        let normal = along.cross(&(corners[2] - corners[0])).normalize();
        let rounding = 8.0 * f64::EPSILON * corners[0].amax();
        let mut is_straight = true;
        let mut quotients = Vec::new();
        for node in &inner.nodes {
            let shares: [usize; 4] = std::array::from_fn(|corner| node[corner] + usize::from(corner < count));
            let barycentric = shares.map(|share| share as f64 / degree as f64);
            let by_edges: Vector3<f64> = around.iter().map(|bulge| bulge.at(vertices, &barycentric)).sum();
            let offset = position(shares) - combine(&corners[..count], &barycentric) - by_edges;
            let across = if count == 2 { offset.cross(&along.normalize()).norm() } else { offset.dot(&normal).abs() };
            let is_in_plane = around
                .iter()
                .all(|bulge| bulge.quotients.iter().all(|own| own.dot(&normal).abs() <= STRAIGHTNESS * along.norm()));
            is_straight &= is_in_plane && across <= STRAIGHTNESS * along.norm() + rounding;
            quotients.push(offset / barycentric[..count].iter().product::<f64>());
        }
        if !is_straight {
            self.bulges.insert(key(vertices), Bulge { vertices: vertices.to_vec(), degree, inner, quotients });
        }
    }

    /// Bends facets onto the circle or sphere that their vertices are on.
    pub fn round(&mut self, facets: &[u32], centre: Vector3<f64>, radius: f64) {
        let facets: Vec<Vec<u32>> =
            facets.iter().map(|&facet| self.mesh.facet_vertices(facet as usize).to_vec()).collect();
        let all_edges: Vec<Vec<u32>> = facets.iter().flat_map(|facet| edges(facet)).map(Vec::from).collect();
        let length = |edge: &Vec<u32>| (self.mesh.vertex(edge[0] as usize) - self.mesh.vertex(edge[1] as usize)).norm();
        // Each degree gains about a quarter of the angle.
        let gain = all_edges.iter().map(length).fold(0.0, f64::max) / radius / 4.0;
        let highest = ROUND_DEGREES[self.mesh.dimension() - 2];
        let degree = (2..highest).find(|&degree| gain.powi(degree as i32 + 1) <= ROUNDNESS).unwrap_or(highest);
        for vertices in all_edges.iter().chain(&facets) {
            let corners = self.mesh.corners(vertices);
            self.bend(vertices, degree, |shares| {
                let straight = combine(&corners[..vertices.len()], &shares.map(|share| share as f64 / degree as f64));
                centre + (straight - centre).normalize() * radius
            });
        }
    }

    /// The mesh with its curved cells. Fails if one is turned inside out.
    pub fn finish(self) -> Result<Triangulation> {
        let Some(degree) = self.bulges.values().map(|bulge| bulge.degree).max() else { return Ok(self.mesh) };
        let mesh = &self.mesh;
        let element = Element::new(mesh.dimension(), degree);
        let bulges_of = |cell: u32| -> Vec<&Bulge> {
            let faces = mesh.cell_facets(cell as usize).iter().filter(|_| mesh.dimension() == 3);
            let faces = faces.map(|&facet| key(mesh.facet_vertices(facet as usize)));
            let keys = edges(mesh.cell(cell as usize)).map(|edge| key(&edge)).chain(faces);
            keys.filter_map(|key| self.bulges.get(&key)).collect()
        };
        let cells: Vec<u32> =
            (0..mesh.cell_count() as u32).into_par_iter().filter(|&cell| !bulges_of(cell).is_empty()).collect();
        Curves::check_count(&element, cells.len())?;
        let of_cell = |&cell: &u32| -> Vec<Vector3<f64>> {
            let bulges = bulges_of(cell);
            let at =
                |node| bulges.iter().map(|bulge| bulge.at(mesh.cell(cell as usize), &element.barycentric(node))).sum();
            (0..element.nodes.len()).map(at).collect()
        };
        let displacements = cells.par_iter().flat_map_iter(of_cell).collect();
        self.mesh.with_curves(element, cells, displacements)
    }
}
