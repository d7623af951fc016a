//! From the nodes and elements of a file to a mesh.

use std::array::from_fn;
use std::path::Path;

use nalgebra::Vector3;
use rayon::prelude::*;

use super::contents::Contents;
use super::element::{CellShape, FileElement, MAX_CORNERS};
use super::error::{GmshError, Parsed};
use super::groups::add_groups;
use super::{curves, split};
use crate::Error;
use crate::domain::{DomainError, Triangulation, bounding_box, drop_unused_vertices};

/// How much a coordinate that should be constant may vary, relative to the extent of the mesh.
const FLATNESS: f64 = 1e-6;

/// The nodes of a file, in order of their tags.
pub(super) struct Nodes {
    tags: Vec<u64>,
    pub positions: Vec<Vector3<f64>>,
}

/// A simplex cut from an element.
pub(super) struct ElementSimplex {
    /// The ascending indices of its nodes, padded with zeros.
    pub nodes: [u32; 4],
    /// The index of the element among those of its dimension.
    pub element: u32,
}

pub(super) fn assemble(mut contents: Contents, path: &Path) -> Parsed<Triangulation> {
    let dimension = (1..=3).rfind(|&dimension| !contents.elements[dimension].is_empty()).ok_or(GmshError::NoCells)?;
    let nodes = Nodes::new(std::mem::take(&mut contents.nodes))?;
    let elements = &contents.elements[dimension];
    let pieces = nodes.split(&contents, dimension)?;
    let (distinct, cell_of_piece) = merge_copies(&pieces);

    let mut cells: Vec<u32> = distinct.iter().flat_map(|piece| &piece.nodes[..=dimension]).copied().collect();
    let mut vertices = nodes.positions.clone();
    let vertex_of_node = drop_unused_vertices(&mut vertices, &mut cells);
    nodes.check_flat(dimension, &vertices, &vertex_of_node)?;
    for vertex in vertices.iter_mut() {
        vertex.as_mut_slice()[dimension..].fill(0.0);
    }

    let explain = |error| nodes.explain(error, &contents, |cell| &elements[distinct[cell].element as usize]);
    let straight = Triangulation::new(dimension, vertices, cells).map_err(explain)?;
    let mut mesh = curves::bend(straight, &contents, &nodes, &vertex_of_node)?.finish().map_err(explain)?;
    let cells = pieces.iter().zip(cell_of_piece).map(|(piece, cell)| (elements[piece.element as usize].owner, cell));
    add_groups(&mut mesh, &contents, cells, &nodes, &vertex_of_node, path)?;
    if let Some(seams) = log::log_enabled!(log::Level::Warn).then(|| mesh.note_on_seams()).flatten() {
        log::warn!("{}: {seams}", path.display());
    }
    Ok(mesh)
}

/// MSH 2.2 repeats an element for each of its groups. Returns the first copies, and which of them each piece equals.
fn merge_copies(pieces: &[ElementSimplex]) -> (Vec<&ElementSimplex>, Vec<u32>) {
    let mut sorted: Vec<_> = pieces.iter().zip(0..).map(|(piece, index)| (piece.nodes, index)).collect();
    sorted.par_sort_unstable();
    let mut numbers = vec![0_u32; pieces.len()];
    for copies in sorted.chunk_by(|a, b| a.0 == b.0) {
        for &(_, index) in copies {
            numbers[index as usize] = copies[0].1;
        }
    }
    let mut distinct = Vec::new();
    for (index, piece) in pieces.iter().enumerate() {
        let first = numbers[index] as usize;
        if first == index {
            numbers[index] = distinct.len() as u32;
            distinct.push(piece);
        } else {
            numbers[index] = numbers[first];
        }
    }
    (distinct, numbers)
}

impl Nodes {
    fn new(mut nodes: Vec<(u64, Vector3<f64>)>) -> Parsed<Self> {
        nodes.sort_unstable_by_key(|&(tag, _)| tag);
        nodes.dedup();
        if let Some(pair) = nodes.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return Err(GmshError::RepeatedNode { node: pair[0].0 });
        }
        let (tags, positions) = nodes.into_iter().unzip();
        Ok(Self { tags, positions })
    }

    pub fn index(&self, tag: u64) -> Option<usize> {
        // Tags are usually consecutive.
        let guess = tag.checked_sub(*self.tags.first()?)? as usize;
        if self.tags.get(guess) == Some(&tag) { Some(guess) } else { self.tags.binary_search(&tag).ok() }
    }

    /// The simplices of the elements of a dimension.
    pub fn split(&self, contents: &Contents, dimension: usize) -> Parsed<Vec<ElementSimplex>> {
        let elements = &contents.elements[dimension];
        let are_faces = dimension == 2 && contents.elements[3].iter().any(|cell| !cell.shape.is_simplex());
        let mut pieces = Vec::with_capacity(elements.len());
        for (element, index) in elements.iter().zip(0..) {
            let mut corners = [0; MAX_CORNERS];
            let corners = &mut corners[..element.shape.corners()];
            for (corner, &node) in corners.iter_mut().zip(contents.corners(element)) {
                *corner = self.index(node).ok_or(GmshError::UnknownNode { element: element.tag, node })? as u32;
            }
            let mut add = |simplex: &[u32]| {
                let mut nodes = [0; 4];
                nodes[..simplex.len()].copy_from_slice(simplex);
                nodes[..simplex.len()].sort_unstable();
                pieces.push(ElementSimplex { nodes, element: index });
            };
            match element.shape {
                shape if shape.is_simplex() => add(corners),
                CellShape::Quadrilateral if are_faces => {
                    for triangle in split::face(corners) {
                        add(&triangle);
                    }
                }
                CellShape::Quadrilateral => split::quadrilateral(from_fn(|k| corners[k]), &self.positions, add),
                shape => {
                    let tetrahedra = split::solid(shape, corners, &self.positions);
                    if tetrahedra.is_empty() {
                        return Err(GmshError::WarpedCell { element: element.tag });
                    }
                    for tetrahedron in tetrahedra {
                        add(&tetrahedron);
                    }
                }
            }
        }
        Ok(pieces)
    }

    fn check_flat(&self, dimension: usize, vertices: &[Vector3<f64>], vertex_of_node: &[Option<u32>]) -> Parsed<()> {
        let (lower, upper) = bounding_box(vertices.iter().copied());
        let extent = (0..dimension).map(|axis| upper[axis] - lower[axis]).fold(0.0, f64::max);
        let Some(axis) = (dimension..3).find(|&axis| upper[axis] - lower[axis] > FLATNESS * extent) else {
            return Ok(());
        };
        let values = [lower[axis], upper[axis]];
        let nodes = values.map(|value| {
            let is_there = |&node: &usize| vertex_of_node[node].is_some() && self.positions[node][axis] == value;
            (0..self.tags.len()).find(is_there).map_or(0, |node| self.tags[node])
        });
        Err(GmshError::NotFlat { dimension, axis: ['x', 'y', 'z'][axis], nodes, values })
    }

    /// Restates in the terms of the file why the cells make no mesh.
    fn explain<'a>(
        &self,
        error: Error,
        contents: &Contents,
        element_of: impl Fn(usize) -> &'a FileElement,
    ) -> GmshError {
        let cells = match error {
            Error::Domain(DomainError::DegenerateCell { cell, .. }) => vec![cell],
            Error::Domain(DomainError::OverlappingCells { cells }) => cells.to_vec(),
            Error::Domain(DomainError::BranchingFacet { cells }) => cells.to_vec(),
            Error::Domain(DomainError::InvertedCell { cell, point }) => {
                return GmshError::InvertedCell { element: element_of(cell).tag, point };
            }
            // The reader has ruled out every other fault.
            _ => {
                return GmshError::TooLarge {
                    limit: format!("{} cells, or 100 million nodes of curved cells", Triangulation::MAX_CELLS),
                };
            }
        };
        let element = element_of(cells[0]);
        if cells.iter().any(|&cell| !std::ptr::eq(element_of(cell), element)) {
            return GmshError::OverlappingCells { elements: cells.iter().map(|&cell| element_of(cell).tag).collect() };
        }
        let nodes = contents.corners(element).iter().filter_map(|&node| self.index(node));
        GmshError::DegenerateCell {
            element: element.tag,
            corners: nodes.map(|node| self.positions[node].into()).collect(),
        }
    }
}
