//! The numbering of the nodes of a mesh.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::{Element, MAX_DEGREE};
use crate::domain::{Samples, Side, Triangulation};
use crate::{Error, Result};

/// The most nodes, counted once for each of their cells, that 32-bit indices can number.
const MAX_NODES: usize = i32::MAX as usize;

/// Continuous piecewise polynomials of one degree.
pub(crate) struct Space {
    pub mesh: Arc<Triangulation>,
    pub element: Element,
    cell_nodes: Vec<u32>,
    count: usize,
}

impl Space {
    pub fn new(mesh: Arc<Triangulation>, degree: usize) -> Result<Self> {
        if !(1..=MAX_DEGREE).contains(&degree) {
            return Err(Error::invalid("the degree", degree, format!("from 1 to {MAX_DEGREE}")));
        }
        let element = Element::new(mesh.dimension(), degree);
        let per_cell = element.nodes.len();
        let dimension = mesh.dimension();
        if mesh.cell_count() * per_cell > MAX_NODES {
            return Err(Error::TooLarge { what: format!("a space of degree {degree} on {} cells", mesh.cell_count()) });
        }
        // A node lies inside one vertex, edge, facet or cell. The cells around it list that entity's vertices in the
        // same ascending order, so they agree on the node's rank among the entity's nodes.
        let inner = |node: &[usize; 4]| node.iter().copied().filter(|&share| share > 0).collect::<Vec<_>>();
        let mut kinds: Vec<Vec<Vec<usize>>> = vec![Vec::new(); dimension + 2];
        for shares in element.nodes.iter().map(inner) {
            if !kinds[shares.len()].contains(&shares) {
                kinds[shares.len()].push(shares);
            }
        }
        let edges = if dimension == 3 && degree > 1 { edges(&mesh) } else { Vec::new() };
        let entity_count = |corners: usize| match corners {
            1 => mesh.vertex_count(),
            _ if corners == dimension + 1 => mesh.cell_count(),
            _ if corners == dimension => mesh.facets().len(),
            _ => edges.len(),
        };
        let start = |corners: usize| (1..corners).map(|lower| entity_count(lower) * kinds[lower].len()).sum::<usize>();
        let places: Vec<_> = (element.nodes.iter())
            .map(|node| {
                let corners: Vec<usize> = (0..=dimension).filter(|&corner| node[corner] > 0).collect();
                let rank = kinds[corners.len()].iter().take_while(|shares| **shares != inner(node)).count();
                let opposite = node.iter().take_while(|&&share| share > 0).count();
                (start(corners.len()) + rank, kinds[corners.len()].len(), corners, opposite)
            })
            .collect();

        let mut cell_nodes = vec![0; mesh.cell_count() * per_cell];
        cell_nodes.par_chunks_mut(per_cell).enumerate().for_each(|(cell, nodes)| {
            let vertices = mesh.cell(cell);
            for (node, (first, per_entity, corners, opposite)) in nodes.iter_mut().zip(&places) {
                let entity = match corners.len() {
                    1 => vertices[corners[0]] as usize,
                    count if count == dimension + 1 => cell,
                    count if count == dimension => mesh.cell_facets(cell)[*opposite] as usize,
                    _ => edges.partition_point(|&edge| edge < [vertices[corners[0]], vertices[corners[1]]]),
                };
                *node = (first + entity * per_entity) as u32;
            }
        });
        let count = number_by_first_use(&mut cell_nodes, start(dimension + 2));
        Ok(Self { mesh, element, cell_nodes, count })
    }

    /// The space in which each node is the one that `same` gives for it.
    pub(super) fn merged(mut self, same: impl Fn(usize) -> usize) -> Self {
        for node in self.cell_nodes.iter_mut() {
            *node = same(*node as usize) as u32;
        }
        self.count = number_by_first_use(&mut self.cell_nodes, self.count);
        self
    }

    pub fn len(&self) -> usize {
        self.count
    }

    /// The nodes of a cell, in the order of the element's.
    #[inline]
    pub fn cell(&self, cell: usize) -> &[u32] {
        &self.cell_nodes[cell * self.element.nodes.len()..][..self.element.nodes.len()]
    }

    /// The position of each node, with one of its cells.
    pub fn nodes(&self) -> Samples {
        let dimension = self.mesh.dimension();
        let mut samples = Samples::loose(dimension, vec![0.0; self.count * dimension]);
        samples.cells = vec![0; self.count];
        for cell in 0..self.mesh.cell_count() {
            let map = self.mesh.map(cell);
            for (local, &node) in self.cell(cell).iter().enumerate() {
                let point = map.point(&self.element.barycentric(local));
                samples.coordinates[node as usize * dimension..][..dimension]
                    .copy_from_slice(&point.as_slice()[..dimension]);
                samples.cells[node as usize] = cell as u32;
            }
        }
        samples
    }

    /// The nodes on the facets, once for each facet, and their positions with that facet's normal.
    pub fn facet_nodes(&self, facets: &[u32]) -> (Vec<usize>, Samples) {
        let mut nodes = Vec::new();
        let mut samples = Samples::loose(self.mesh.dimension(), Vec::new());
        for &facet in facets {
            let side @ Side { cell, local } = self.mesh.facets()[facet as usize].inner;
            let locals = || self.element.facet_nodes(local as usize);
            nodes.extend(locals().map(|node| self.cell(cell as usize)[node] as usize));
            let points: Vec<_> = locals().map(|node| self.element.barycentric(node)).collect();
            samples.push_side(&self.mesh, side, &crate::domain::Rule { weights: vec![1.0; points.len()], points });
        }
        (nodes, samples)
    }
}

fn edges(mesh: &Triangulation) -> Vec<[u32; 2]> {
    let of_cell = |cell| {
        let v = mesh.cell(cell);
        [[v[0], v[1]], [v[0], v[2]], [v[0], v[3]], [v[1], v[2]], [v[1], v[3]], [v[2], v[3]]]
    };
    let mut edges: Vec<_> = (0..mesh.cell_count()).flat_map(of_cell).collect();
    edges.par_sort_unstable();
    edges.dedup();
    edges
}

/// Renumbers so that the nodes of neighbouring cells are near each other in memory. Returns how many there are.
fn number_by_first_use(nodes: &mut [u32], bound: usize) -> usize {
    let mut numbers = vec![u32::MAX; bound];
    let mut count = 0;
    for node in nodes {
        let number = &mut numbers[*node as usize];
        if *number == u32::MAX {
            *number = count;
            count += 1;
        }
        *node = *number;
    }
    count as usize
}

/// A space for each component, on one mesh. The unknowns of one component are numbered together.
#[derive(Clone)]
pub(crate) struct Spaces {
    /// One space for each distinct degree.
    pub distinct: Vec<Arc<Space>>,
    /// The place in `distinct` of each component's space.
    pub kinds: Vec<usize>,
    starts: Vec<usize>,
}

impl Spaces {
    pub fn new(mesh: &Arc<Triangulation>, degrees: &[usize]) -> Result<Self> {
        Self::adjusted(mesh, degrees, Ok)
    }

    pub(super) fn adjusted(
        mesh: &Arc<Triangulation>,
        degrees: &[usize],
        adjust: impl Fn(Space) -> Result<Space>,
    ) -> Result<Self> {
        let mut spaces = Self { distinct: Vec::new(), kinds: Vec::new(), starts: vec![0] };
        for &degree in degrees {
            let kind = spaces.distinct.iter().take_while(|space| space.element.degree != degree).count();
            if kind == spaces.distinct.len() {
                spaces.distinct.push(Arc::new(adjust(Space::new(mesh.clone(), degree)?)?));
            }
            spaces.kinds.push(kind);
            spaces.starts.push(spaces.len() + spaces.distinct[kind].len());
        }
        if spaces.len() > MAX_NODES {
            return Err(Error::TooLarge { what: format!("a system of {} unknowns", spaces.len()) });
        }
        Ok(spaces)
    }

    /// The number of unknowns.
    pub fn len(&self) -> usize {
        self.starts[self.starts.len() - 1]
    }

    pub fn components(&self) -> usize {
        self.kinds.len()
    }

    pub fn mesh(&self) -> &Arc<Triangulation> {
        &self.distinct[0].mesh
    }

    pub fn of(&self, component: usize) -> &Space {
        &self.distinct[self.kinds[component]]
    }

    /// The space of one component, with its numbering.
    pub fn alone(&self, component: usize) -> Self {
        let space = self.distinct[self.kinds[component]].clone();
        Self { starts: vec![0, space.len()], distinct: vec![space], kinds: vec![0] }
    }

    /// The unknowns of one component.
    pub fn span(&self, component: usize) -> Range<usize> {
        self.starts[component]..self.starts[component + 1]
    }

    /// The unknowns of one component in one cell.
    #[inline]
    pub fn cell(&self, component: usize, cell: usize) -> impl Iterator<Item = usize> + '_ {
        let start = self.starts[component];
        self.of(component).cell(cell).iter().map(move |&node| start + node as usize)
    }

    pub fn degrees(&self) -> Vec<usize> {
        (0..self.components()).map(|component| self.of(component).element.degree).collect()
    }

    pub fn highest_degree(&self) -> usize {
        self.degrees().into_iter().max().unwrap_or(0)
    }
}
