//! Local refinement by bisection.

mod marked;
mod split;

use std::collections::HashMap;
use std::sync::Arc;

use nalgebra::Vector3;

use marked::ascending;
pub(super) use marked::{Marked, edges};

use super::simplex::combine;
use super::{Mesh, Triangulation};
use crate::{Error, Result};

impl<const D: usize> Mesh<D> {
    /// Cuts each listed cell in two, and as many others as it takes to leave no hanging vertex. Keeps the groups.
    ///
    /// Cells are numbered as in [`cells`](Self::cells). However often this is repeated, the descendants of a cell have
    /// a bounded number of shapes. Vertices keep their numbers, and the domain stays the same: new vertices are on the
    /// curves of curved cells, and on the edges of a polygon.
    ///
    /// ```
    /// let mesh = residuum::Mesh::<2>::unit_cube(2)?.bisect([0])?;
    /// assert_eq!((mesh.cell_count(), mesh.vertex_count()), (10, 10));
    /// # Ok::<(), residuum::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a cell does not exist, there would be too many cells, or one would be too small for its coordinates to resolve.
    pub fn bisect(&self, cells: impl IntoIterator<Item = usize>) -> Result<Self> {
        let mut is_chosen = vec![false; self.cell_count()];
        for cell in cells {
            let missing = || Error::invalid("a cell to bisect", cell, format_args!("below {}", self.cell_count()));
            *is_chosen.get_mut(cell).ok_or_else(missing)? = true;
        }
        Ok(Self::from_triangulation(Arc::new(self.triangulation().bisect(&is_chosen)?)))
    }
}

impl Triangulation {
    /// Takes whether each cell has to be cut. The descendants of a cell are consecutive.
    pub(crate) fn bisect(&self, is_chosen: &[bool]) -> Result<Self> {
        let mut bisection = Bisection::new(self);
        for cell in (0..self.cell_count()).filter(|&cell| is_chosen[cell]) {
            bisection.cut(cell);
        }
        bisection.close()?;
        bisection.finish()
    }
}

/// A mesh on its way from one conforming state to the next.
struct Bisection<'a> {
    coarse: &'a Triangulation,
    vertices: Vec<Vector3<f64>>,
    /// Each with the coarse cell around it.
    cells: Vec<(u32, Marked)>,
    middles: HashMap<[u32; 2], u32>,
    /// The edge that each new vertex halves.
    halved: Vec<[u32; 2]>,
    /// The last sweep in which each vertex was an end or the middle of an edge that was cut.
    touched: Vec<u32>,
    sweep: u32,
}

impl<'a> Bisection<'a> {
    fn new(coarse: &'a Triangulation) -> Self {
        let marked = |cell: usize| coarse.marks.get(cell).copied().unwrap_or_else(|| Marked::by_length(coarse, cell));
        Self {
            coarse,
            vertices: (0..coarse.vertex_count()).map(|vertex| coarse.vertex(vertex)).collect(),
            cells: (0..coarse.cell_count()).map(|cell| (cell as u32, marked(cell))).collect(),
            middles: HashMap::new(),
            halved: Vec::new(),
            touched: vec![0; coarse.vertex_count()],
            sweep: 1,
        }
    }

    /// Leaves one half in the cell's place, and appends the other.
    fn cut(&mut self, cell: usize) {
        let (parent, marked) = self.cells[cell];
        let edge = marked.edge();
        let middle = *self.middles.entry(edge).or_insert_with(|| {
            self.vertices.push(combine(&edge.map(|end| self.vertices[end as usize]), &[0.5; 4]));
            self.halved.push(edge);
            self.touched.push(0);
            self.vertices.len() as u32 - 1
        });
        for vertex in [edge[0], edge[1], middle] {
            self.touched[vertex as usize] = self.sweep;
        }
        let [first, second] = marked.halves(self.coarse.dimension(), middle);
        self.cells[cell].1 = first;
        self.cells.push((parent, second));
    }

    /// Every sweep leaves each cell whole at its turn, so only edges halved since the last one need looking up.
    fn has_hanging_vertex(&self, cell: usize) -> bool {
        let is_recent = |end: &u32| self.touched[*end as usize] + 1 >= self.sweep;
        edges(&self.cells[cell].1.vertices[..=self.coarse.dimension()])
            .any(|edge| edge.iter().all(is_recent) && self.middles.contains_key(&edge))
    }

    /// Cuts cells until none has a halved edge. This ends, since uniform refinement gives conforming meshes.
    fn close(&mut self) -> Result<()> {
        loop {
            let before = self.cells.len();
            let mut cell = 0;
            self.sweep += 1;
            while cell < self.cells.len() {
                if self.has_hanging_vertex(cell) {
                    Triangulation::check_cell_count(self.cells.len() as f64 + 1.0)?;
                    self.cut(cell);
                } else {
                    cell += 1;
                }
            }
            if self.cells.len() == before {
                return Ok(());
            }
        }
    }

    fn finish(mut self) -> Result<Triangulation> {
        let dimension = self.coarse.dimension();
        self.cells.sort_by_key(|(parent, _)| *parent);
        let cells = self.cells.iter().flat_map(|(_, marked)| &marked.vertices[..=dimension]).copied().collect();
        let fine = self.coarse.divided_into(
            std::mem::take(&mut self.vertices),
            cells,
            |cell| self.cells[cell].0 as usize,
            true,
        );
        let mut fine = fine.map_err(|error| match error {
            Error::Domain(cause) if self.coarse.curves().is_some() => Error::unsupported(format!(
                "some curved cells are too thin for their bulge to be bisected: in the finer mesh, {cause}; `refine` in place \
                 of every `bisect` keeps their shape"
            )),
            other => other,
        })?;
        fine.marks = self.cells.iter().map(|(_, marked)| *marked).collect();

        let cells = (0..).zip(&self.cells).map(|(cell, (parent, _))| (*parent, cell));
        let facets = self.facets(&fine);
        let cells: Vec<_> = cells.collect();
        for group in self.coarse.groups() {
            let label = group.label.clone();
            let refined = match dimension - group.dimension() {
                0 => fine.cell_group(label, children(&cells, group.members())),
                1 => fine.facet_group(label, children(&facets, group.members())),
                _ => {
                    let mut simplices = Vec::new();
                    for simplex in group.simplices() {
                        self.push_pieces(simplex, &mut simplices);
                    }
                    fine.simplex_group(label, group.dimension(), &simplices)
                }
            };
            fine.add_group(refined.with_detached(group.detached));
        }
        Ok(fine)
    }

    /// The ascending pairs of a coarse facet and a fine one that lies in it.
    fn facets(&self, fine: &Triangulation) -> Vec<(u32, u32)> {
        let mut corners = Vec::new();
        let mut pairs: Vec<_> = (0..fine.facets().len())
            .filter_map(|facet| {
                corners.clear();
                for &vertex in fine.facet_vertices(facet).iter() {
                    self.push_ancestors(vertex, &mut corners);
                }
                corners.sort_unstable();
                corners.dedup();
                let parent = (corners.len() == fine.dimension()).then(|| self.coarse.find_facet(&corners))??;
                Some((parent, facet as u32))
            })
            .collect();
        pairs.sort_unstable();
        pairs
    }

    /// Appends the coarse vertices of which a vertex is a mean.
    fn push_ancestors(&self, vertex: u32, out: &mut Vec<u32>) {
        match (vertex as usize).checked_sub(self.coarse.vertex_count()) {
            Some(new) => self.halved[new].iter().for_each(|&end| self.push_ancestors(end, out)),
            None => out.push(vertex),
        }
    }

    /// Appends what has become of a vertex or an ascending edge.
    fn push_pieces(&self, simplex: &[u32], out: &mut Vec<u32>) {
        match <[u32; 2]>::try_from(simplex).ok().and_then(|edge| self.middles.get(&edge)) {
            Some(&middle) => simplex.iter().for_each(|&end| self.push_pieces(&ascending(end, middle), out)),
            None => out.extend(simplex),
        }
    }
}

/// The children of some parents, given the ascending pairs of a parent and a child.
fn children(pairs: &[(u32, u32)], parents: &[u32]) -> Vec<u32> {
    let of = |&parent: &u32| {
        pairs[pairs.partition_point(|pair| pair.0 < parent)..].iter().take_while(move |pair| pair.0 == parent)
    };
    parents.iter().flat_map(of).map(|pair| pair.1).collect()
}
