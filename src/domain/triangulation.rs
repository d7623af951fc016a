//! A validated simplex mesh whose dimension is known at run time.

use std::array::from_fn;
use std::fmt;
use std::sync::{Arc, OnceLock};

use nalgebra::Vector3;
use rayon::prelude::*;

use super::bisect::Marked;
use super::locate::Locator;
use super::simplex::combine;
use super::topology::Connectivity;
use super::{Curves, DomainError, Facet, Group, Simplex};
use crate::{Error, Result};

/// A conforming mesh of segments, triangles or tetrahedra. Points are padded with zeros to three coordinates.
#[derive(Clone)]
pub(crate) struct Triangulation {
    dimension: usize,
    vertices: Vec<Vector3<f64>>,
    cells: Vec<u32>,
    topology: Connectivity,
    pub(super) groups: Vec<Group>,
    pub(super) curves: Option<Arc<Curves>>,
    pub(super) bounds: (Vector3<f64>, Vector3<f64>),
    pub(super) measure: f64,
    pub(super) locator: OnceLock<Locator>,
    /// If the mesh was made by bisection: how each cell is to be cut next.
    pub(super) marks: Vec<Marked>,
    /// Whether it stands for no space at all. All its nodes are then one.
    pub(crate) is_point: bool,
}

impl Triangulation {
    /// The most cells that a mesh may have.
    pub(crate) const MAX_CELLS: usize = 30_000_000;

    /// The largest size of a coordinate, at which a volume is still finite.
    pub(crate) const MAX_COORDINATE: f64 = 1e100;

    /// Validates a mesh given `dimension + 1` numbers of existing vertices for each cell, in any order.
    pub(crate) fn new(dimension: usize, vertices: Vec<Vector3<f64>>, mut cells: Vec<u32>) -> Result<Self> {
        let corners = dimension + 1;
        if cells.is_empty() {
            return Err(DomainError::EmptyMesh.into());
        }
        Self::check_cell_count((cells.len() / corners) as f64)?;
        check_vertices(dimension, &vertices, &cells)?;
        cells.chunks_exact_mut(corners).for_each(<[u32]>::sort_unstable);

        let (orientations, measures): (Vec<_>, Vec<_>) = cells
            .par_chunks_exact(corners)
            .with_min_len(4096)
            .map(|cell| Simplex::new(dimension, gather(&vertices, cell)))
            .map(|simplex| (simplex.orientation(), simplex.measure))
            .unzip();
        if let Some(cell) = orientations.iter().position(Option::is_none) {
            let position = |&vertex: &u32| vertices[vertex as usize].as_slice()[..dimension].to_vec();
            let corners = cells[cell * corners..][..corners].iter().map(position).collect();
            return Err(DomainError::DegenerateCell { cell, corners }.into());
        }
        let positive: Vec<bool> = orientations.into_iter().flatten().collect();
        let topology = Connectivity::new(dimension, vertices.len(), &cells, &positive)?;
        // Summing in blocks keeps the rounding error of millions of terms small.
        let measure = measures.chunks(1024).map(|block| block.iter().sum::<f64>()).sum();
        let bounds = bounding_box(vertices.iter().copied());
        let locator = OnceLock::new();
        Ok(Self {
            dimension,
            vertices,
            cells,
            topology,
            groups: Vec::new(),
            curves: None,
            bounds,
            measure,
            locator,
            marks: Vec::new(),
            is_point: false,
        })
    }

    /// One cell of length one around the origin.
    pub(super) fn of_point() -> Self {
        let cell = Self::new(1, vec![-0.5 * Vector3::x(), 0.5 * Vector3::x()], vec![0, 1]).expect("it is a valid mesh");
        Self { is_point: true, ..cell }
    }

    /// Refuses a mesh that is too large, before it is built. The count is a float so that it cannot overflow.
    pub(super) fn check_cell_count(count: f64) -> Result<()> {
        if count <= Self::MAX_CELLS as f64 {
            return Ok(());
        }
        let count = if count < 1e15 { format!("{count:.0}") } else { format!("{count:.1e}") };
        Err(Error::invalid("the number of cells", count, format_args!("at most {}", Self::MAX_CELLS)))
    }

    pub(crate) fn dimension(&self) -> usize {
        self.dimension
    }

    pub(crate) fn vertex_count(&self) -> usize {
        self.vertices.len()
    }

    pub(crate) fn cell_count(&self) -> usize {
        self.cells.len() / (self.dimension + 1)
    }

    pub(crate) fn vertex(&self, vertex: usize) -> Vector3<f64> {
        self.vertices[vertex]
    }

    /// The position of a vertex, without the padding.
    pub(crate) fn coordinates(&self, vertex: usize) -> &[f64] {
        &self.vertices[vertex].as_slice()[..self.dimension]
    }

    /// The vertex numbers of a cell, ascending.
    pub(crate) fn cell(&self, cell: usize) -> &[u32] {
        &self.cells[cell * (self.dimension + 1)..][..=self.dimension]
    }

    /// The straight simplex of its corners. See [`map`](Self::map) for a cell that may be curved.
    pub(crate) fn simplex(&self, cell: usize) -> Simplex {
        Simplex::new(self.dimension, self.corners(self.cell(cell)))
    }

    pub(crate) fn facets(&self) -> &[Facet] {
        &self.topology.facets
    }

    /// The ascending indices of the facets that have one cell.
    pub(crate) fn boundary(&self) -> &[u32] {
        &self.topology.boundary
    }

    /// The facets of a cell; entry `k` is opposite its vertex `k`.
    pub(crate) fn cell_facets(&self, cell: usize) -> &[u32] {
        &self.topology.cell_facets[cell * (self.dimension + 1)..][..=self.dimension]
    }

    /// The vertex numbers of a facet, ascending.
    pub(crate) fn facet_vertices(&self, facet: usize) -> &[u32] {
        &self.topology.facet_vertices[facet * self.dimension..][..self.dimension]
    }

    /// The facet with these ascending vertex numbers.
    pub(crate) fn find_facet(&self, vertices: &[u32]) -> Option<u32> {
        self.topology.find(vertices)
    }

    /// The lower and upper corners of the bounding box.
    pub(crate) fn bounds(&self) -> (Vector3<f64>, Vector3<f64>) {
        self.bounds
    }

    pub(crate) fn measure(&self) -> f64 {
        self.measure
    }

    pub(crate) fn groups(&self) -> &[Group] {
        &self.groups
    }

    pub(crate) fn add_group(&mut self, group: Group) {
        self.groups.push(group);
    }

    /// A cell that holds the point, and its barycentric coordinates there. A point off the boundary by rounding is
    /// inside, and then has a slightly negative coordinate.
    pub(crate) fn locate(&self, point: &[f64]) -> Option<(usize, [f64; 4])> {
        self.locator.get_or_init(|| Locator::new(self)).locate(self, point)
    }

    /// The positions of up to four vertices.
    pub(super) fn corners(&self, vertices: &[u32]) -> [Vector3<f64>; 4] {
        gather(&self.vertices, vertices)
    }

    pub(super) fn centroid(&self, vertices: &[u32]) -> Vector3<f64> {
        combine(&self.corners(vertices)[..vertices.len()], &[1.0 / vertices.len() as f64; 4])
    }
}

impl fmt::Debug for Triangulation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Mesh")
            .field("dimension", &self.dimension)
            .field("vertices", &self.vertex_count())
            .field("cells", &self.cell_count())
            .field("groups", &self.groups)
            .finish()
    }
}

/// The positions of up to four vertices, padded with zeros.
pub(super) fn gather(positions: &[Vector3<f64>], vertices: &[u32]) -> [Vector3<f64>; 4] {
    from_fn(|k| vertices.get(k).map_or(Vector3::zeros(), |&vertex| positions[vertex as usize]))
}

fn check_vertices(dimension: usize, vertices: &[Vector3<f64>], cells: &[u32]) -> Result<(), DomainError> {
    if let Some(vertex) = vertices.iter().position(|position| !is_valid_point(position.as_slice())) {
        return Err(DomainError::InvalidVertex { vertex, position: vertices[vertex].as_slice()[..dimension].to_vec() });
    }
    let mut used = vec![false; vertices.len()];
    for &vertex in cells {
        used[vertex as usize] = true;
    }
    used.iter().position(|used| !used).map_or(Ok(()), |vertex| Err(DomainError::UnusedVertex { vertex }))
}

/// Whether all coordinates are finite and small enough to compute with.
pub(crate) fn is_valid_point(point: &[f64]) -> bool {
    point.iter().all(|x| x.abs() <= Triangulation::MAX_COORDINATE)
}

/// The lower and upper corners of the smallest box around the points.
pub(crate) fn bounding_box(points: impl Iterator<Item = Vector3<f64>>) -> (Vector3<f64>, Vector3<f64>) {
    let empty = (Vector3::repeat(f64::INFINITY), Vector3::repeat(f64::NEG_INFINITY));
    points.fold(empty, |(lower, upper), point| (lower.inf(&point), upper.sup(&point)))
}

/// Drops the vertices that no cell uses and renumbers the rest in order. Returns the new number of each old vertex.
pub(crate) fn drop_unused_vertices(vertices: &mut Vec<Vector3<f64>>, cells: &mut [u32]) -> Vec<Option<u32>> {
    let mut numbers = vec![None; vertices.len()];
    for &vertex in cells.iter() {
        numbers[vertex as usize] = Some(0);
    }
    let mut count = 0;
    for (old, number) in numbers.iter_mut().enumerate().filter(|(_, number)| number.is_some()) {
        vertices[count] = vertices[old];
        *number = Some(count as u32);
        count += 1;
    }
    vertices.truncate(count);
    for vertex in cells {
        *vertex = numbers[*vertex as usize].unwrap_or_default();
    }
    numbers
}
