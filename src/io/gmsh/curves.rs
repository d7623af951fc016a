//! The nodes on the edges and faces of higher-order elements, as the curves of a mesh.

use std::array::from_fn;

use nalgebra::Vector3;

use super::assemble::Nodes;
use super::contents::Contents;
use super::element::{CellShape, ElementType};
use super::error::{GmshError, Parsed};
use crate::domain::{Bending, Triangulation};

/// The corners of a square or a cube in Gmsh's order, each as a bit for each axis. The table is its own inverse.
const BITS: [usize; 8] = [0, 1, 3, 2, 4, 5, 7, 6];

pub(super) struct HigherOrder {
    /// Its index among the elements of its dimension.
    pub element: usize,
    pub kind: ElementType,
}

/// One such element in the terms of the mesh.
struct Cell {
    shape: CellShape,
    order: usize,
    vertices: Vec<u32>,
    /// Of its nodes after the corners.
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
    for &HigherOrder { element, kind } in contents.higher_order[dimension].iter().filter(|_| dimension > 1) {
        let element = &contents.elements[dimension][element];
        let index = |&node: &u64| nodes.index(node).ok_or(GmshError::UnknownNode { element: element.tag, node });
        let in_plane =
            |node: usize| Vector3::from_fn(|axis, _| if axis < dimension { nodes.positions[node][axis] } else { 0.0 });
        let (corners, further) =
            contents.element_nodes[element.first_node..][..kind.nodes].split_at(kind.shape.corners());
        let cell = Cell {
            shape: kind.shape,
            order: kind.order,
            vertices: corners.iter().filter_map(|&node| vertex_of_node[nodes.index(node)?]).collect(),
            positions: further.iter().map(|node| index(node).map(in_plane)).collect::<Parsed<_>>()?,
        };
        // A corner that is repeated may take another with it.
        if cell.vertices.len() < corners.len() {
            return Err(GmshError::WarpedCell { element: element.tag });
        }
        cell.bend_edges(&mut bending);
        cell.bend_diagonals(&mut bending);
        if kind.shape == CellShape::Tetrahedron && kind.is_complete && kind.order >= 3 {
            cell.bend_triangles(&mut bending);
        }
    }
    Ok(bending)
}

impl Cell {
    /// The node that is so many steps from the first end of an edge.
    fn on_edge(&self, edge: usize, steps: usize) -> Vector3<f64> {
        self.positions[edge * (self.order - 1) + steps - 1]
    }

    fn bend_edges(&self, bending: &mut Bending) {
        for (edge, ends) in self.shape.edges().iter().enumerate() {
            let ends = ends.map(|corner| self.vertices[corner]);
            if ends[0] != ends[1] {
                bending.bend(&ends, self.order, |shares| self.on_edge(edge, shares[1]));
            }
        }
    }

    /// The faces of a tetrahedron.
    fn bend_triangles(&self, bending: &mut Bending) {
        let lattice = triangle_nodes(self.order - 3);
        for (face, corners) in self.shape.faces().iter().enumerate() {
            let own = &self.positions[6 * (self.order - 1) + face * lattice.len()..];
            let position = |shares: [usize; 4]| {
                own[lattice.iter().take_while(|node| **node != from_fn(|k| shares[k] - 1)).count()]
            };
            bending.bend(&from_fn::<_, 3, _>(|corner| self.vertices[corners[corner]]), self.order, position);
        }
    }

    /// The edges that cutting the element has made.
    fn bend_diagonals(&self, bending: &mut Bending) {
        let lowest = |corners: &[usize]| (0..corners.len()).min_by_key(|&place| self.vertices[corners[place]]);
        let squares = self.shape.faces().iter().copied().filter(|face| face.len() == 4);
        let cube = (self.shape == CellShape::Hexahedron).then_some(&[0, 1, 2, 3, 4, 5, 6, 7][..]);
        for corners in squares.chain(cube) {
            let vertices: Vec<u32> = corners.iter().map(|&corner| self.vertices[corner]).collect();
            if (1..vertices.len()).any(|place| vertices[..place].contains(&vertices[place])) {
                continue;
            }
            let is_facet = |&first: &usize| {
                let ends = [vertices[first], vertices[first + 2]];
                bending.mesh().find_facet(&[ends[0].min(ends[1]), ends[0].max(ends[1])]).is_some()
            };
            let first = if self.shape.dimension() == 2 { (0..2).find(is_facet) } else { lowest(corners) };
            if let Some(first) = first {
                self.bend_diagonal(bending, corners, first);
            }
        }
    }

    /// The diagonal of a square or a cube, from one of its corners, follows the edges as in a Coons patch.
    fn bend_diagonal(&self, bending: &mut Bending, corners: &[usize], first: usize) {
        let axes = corners.len().ilog2();
        // The corner that differs from the first along these axes.
        let corner = |bits: usize| corners[BITS[BITS[first] ^ bits]];
        let straight: Vec<Vector3<f64>> =
            self.vertices.iter().map(|&vertex| bending.mesh().vertex(vertex as usize)).collect();
        let between =
            |from: usize, to: usize, steps: usize| straight[from].lerp(&straight[to], steps as f64 / self.order as f64);
        let ends = [corner(0), corner(corners.len() - 1)];
        bending.bend(&ends.map(|end| self.vertices[end]), self.order, |[_, steps, ..]| {
            let share = steps as f64 / self.order as f64;
            let mut position = between(ends[0], ends[1], steps);
            for axis in 0..axes {
                for bits in (0..corners.len()).filter(|bits| bits & (1 << axis) == 0) {
                    let far = bits.count_ones() as i32;
                    let weight = share.powi(far) * (1.0 - share).powi(axes as i32 - 1 - far);
                    let (from, to) = (corner(bits), corner(bits | (1 << axis)));
                    position += weight * (self.towards(from, to, steps) - between(from, to, steps));
                }
            }
            if self.shape.dimension() == 3 {
                position -= share * (1.0 - share) * warp(|bits| straight[corner(bits)], axes, share);
            }
            position
        });
    }

    /// The node that is so many steps from one corner towards the next.
    fn towards(&self, from: usize, to: usize, steps: usize) -> Vector3<f64> {
        let edges = self.shape.edges();
        let edge = edges.iter().take_while(|&&ends| ends != [from, to] && ends != [to, from]).count();
        self.on_edge(edge, if edges[edge][0] == from { steps } else { self.order - steps })
    }
}

/// How far a square is from flat; or the faces of a cube, each weighted as at this share of the diagonal. A patch through
/// four corners leaves its chord by that much, times `share * (1 - share)`.
fn warp(corner: impl Fn(usize) -> Vector3<f64>, axes: u32, share: f64) -> Vector3<f64> {
    let of_face = |start: usize, [along, across]: [usize; 2]| {
        let [a, b, c, d] = [0, along, along | across, across].map(|bits| corner(start | bits));
        let normal = (c - a).cross(&(d - b)).try_normalize(0.0).unwrap_or_default();
        normal * normal.dot(&(a - b + c - d))
    };
    if axes == 2 {
        return of_face(0, [1, 2]);
    }
    let pairs = [(4, [1, 2]), (2, [1, 4]), (1, [2, 4])];
    pairs.into_iter().map(|(far, plane)| of_face(0, plane).lerp(&of_face(far, plane), share)).sum()
}

/// The barycentric coordinates of a triangle's nodes times its order: its corners, its edges, and so on inwards.
fn triangle_nodes(order: usize) -> Vec<[usize; 3]> {
    if order == 0 {
        return vec![[0; 3]];
    }
    let between = |[from, to]: [usize; 2], steps: usize| {
        from_fn(|corner| usize::from(corner == from) * (order - steps) + usize::from(corner == to) * steps)
    };
    let edges = CellShape::Triangle.edges().iter().copied();
    let mut nodes: Vec<[usize; 3]> = edges.clone().map(|edge| between(edge, 0)).collect();
    nodes.extend(edges.flat_map(|edge| (1..order).map(move |steps| between(edge, steps))));
    nodes.extend(order.checked_sub(3).into_iter().flat_map(triangle_nodes).map(|node| node.map(|share| share + 1)));
    nodes
}
