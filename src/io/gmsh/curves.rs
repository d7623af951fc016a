//! The nodes on the edges and faces of higher-order elements, as the curves of a mesh.

use std::array::from_fn;

use nalgebra::Vector3;

use super::assemble::Nodes;
use super::contents::Contents;
use super::element::{CellShape, ElementType};
use super::error::{GmshError, Parsed};
use crate::domain::{Bending, Triangulation};

/// The corners of each edge and face, in the order in which Gmsh lists their nodes.
const TRIANGLE_EDGES: [[usize; 2]; 3] = [[0, 1], [1, 2], [2, 0]];
const QUADRILATERAL_EDGES: [[usize; 2]; 4] = [[0, 1], [1, 2], [2, 3], [3, 0]];
const TETRAHEDRON_EDGES: [[usize; 2]; 6] = [[0, 1], [1, 2], [2, 0], [3, 0], [3, 2], [3, 1]];
const TETRAHEDRON_FACES: [[usize; 3]; 4] = [[0, 2, 1], [0, 1, 3], [0, 3, 2], [3, 1, 2]];

pub(super) struct HigherOrder {
    /// Its index among the elements of its dimension.
    pub element: usize,
    pub kind: ElementType,
    /// Where its nodes after the corners start.
    pub first_node: usize,
}

/// One such element in the terms of the mesh.
struct Cell {
    order: usize,
    vertices: Vec<u32>,
    positions: Vec<Vector3<f64>>,
}

/// Nodes inside a cell shape no boundary, and are not used. Neither are those of segments, which are straight.
pub(super) fn bend(
    mesh: Triangulation,
    contents: &Contents,
    nodes: &Nodes,
    vertex_of_node: &[Option<u32>],
) -> Parsed<Bending> {
    let dimension = mesh.dimension();
    let mut bending = Bending::of(mesh);
    for &HigherOrder { element, kind, first_node } in contents.higher_order[dimension].iter().filter(|_| dimension > 1)
    {
        let element = &contents.elements[dimension][element];
        let index = |&node: &u64| nodes.index(node).ok_or(GmshError::UnknownNode { element: element.tag, node });
        let in_plane =
            |node: usize| Vector3::from_fn(|axis, _| if axis < dimension { nodes.positions[node][axis] } else { 0.0 });
        let further = &contents.further_nodes[first_node..][..kind.nodes - kind.shape.corners()];
        let corners = element.corners[..kind.shape.corners()].iter();
        let cell = Cell {
            order: kind.order,
            vertices: corners.filter_map(|&node| vertex_of_node[nodes.index(node)?]).collect(),
            positions: further.iter().map(|node| index(node).map(in_plane)).collect::<Parsed<_>>()?,
        };
        match kind.shape {
            CellShape::Quadrilateral => cell.bend_quadrilateral(&mut bending),
            CellShape::Tetrahedron => cell.bend_tetrahedron(&mut bending, kind.is_complete),
            _ => cell.bend_edges(&mut bending, &TRIANGLE_EDGES),
        }
    }
    Ok(bending)
}

impl Cell {
    /// The node that is so many steps from the first end of an edge.
    fn on_edge(&self, edge: usize, steps: usize) -> Vector3<f64> {
        self.positions[edge * (self.order - 1) + steps - 1]
    }

    fn bend_edges(&self, bending: &mut Bending, edges: &[[usize; 2]]) {
        for (edge, ends) in edges.iter().enumerate() {
            let ends = ends.map(|corner| self.vertices[corner]);
            if ends[0] != ends[1] {
                bending.bend(&ends, self.order, |shares| self.on_edge(edge, shares[1]));
            }
        }
    }

    fn bend_tetrahedron(&self, bending: &mut Bending, is_complete: bool) {
        self.bend_edges(bending, &TETRAHEDRON_EDGES);
        if !is_complete || self.order < 3 {
            return;
        }
        let lattice = triangle_nodes(self.order - 3);
        for (face, corners) in TETRAHEDRON_FACES.iter().enumerate() {
            let own = &self.positions[6 * (self.order - 1) + face * lattice.len()..];
            let position = |shares: [usize; 4]| {
                own[lattice.iter().take_while(|node| **node != from_fn(|k| shares[k] - 1)).count()]
            };
            bending.bend(&corners.map(|corner| self.vertices[corner]), self.order, position);
        }
    }

    /// The diagonal follows the four edges, as in a Coons patch.
    fn bend_quadrilateral(&self, bending: &mut Bending) {
        self.bend_edges(bending, &QUADRILATERAL_EDGES);
        let order = self.order;
        let corners: [Vector3<f64>; 4] = from_fn(|corner| bending.mesh().vertex(self.vertices[corner] as usize));
        let offset = |edge: usize, steps: usize| {
            self.on_edge(edge % 4, steps)
                - corners[edge % 4].lerp(&corners[(edge + 1) % 4], steps as f64 / order as f64)
        };
        for first in 0..2 {
            let [from, to] = [self.vertices[first], self.vertices[first + 2]];
            let is_degenerate = (0..4).any(|corner| self.vertices[corner] == self.vertices[(corner + 1) % 4]);
            if is_degenerate || bending.mesh().find_facet(&[from.min(to), from.max(to)]).is_none() {
                continue;
            }
            bending.bend(&[from, to], order, |[left, steps, ..]| {
                let share = steps as f64 / order as f64;
                let near = offset(first, steps) + offset(first + 3, left);
                let far = offset(first + 1, steps) + offset(first + 2, left);
                corners[first].lerp(&corners[first + 2], share) + near.lerp(&far, share)
            });
        }
    }
}

/// The barycentric coordinates of a triangle's nodes times its order: its corners, its edges, and so on inwards.
fn triangle_nodes(order: usize) -> Vec<[usize; 3]> {
    if order == 0 {
        return vec![[0; 3]];
    }
    let between = |[from, to]: [usize; 2], steps: usize| {
        from_fn(|corner| usize::from(corner == from) * (order - steps) + usize::from(corner == to) * steps)
    };
    let mut nodes: Vec<[usize; 3]> = TRIANGLE_EDGES.map(|edge| between(edge, 0)).into();
    nodes.extend(TRIANGLE_EDGES.into_iter().flat_map(|edge| (1..order).map(move |steps| between(edge, steps))));
    nodes.extend(order.checked_sub(3).into_iter().flat_map(triangle_nodes).map(|node| node.map(|share| share + 1)));
    nodes
}
