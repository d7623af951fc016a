//! Curved cells. Such a cell is its straight simplex, displaced by a polynomial that is zero at the corners.

mod bending;
mod kinks;
mod map;
mod measure;
mod refine;

use std::sync::Arc;

pub(crate) use bending::Bending;
pub(crate) use map::{CellMap, Frame};
use nalgebra::Vector3;
use rayon::prelude::*;

use super::{DomainError, Element, Side, Triangulation};
use crate::{Error, Result};

/// The most nodes of all curved cells together, which take 2.4 GB.
const MAX_NODES: usize = 100_000_000;
const STRAIGHT: u32 = u32::MAX;

/// The displacements of a mesh's curved cells, all of one degree.
pub(crate) struct Curves {
    element: Element,
    /// The curved cells, ascending, and the place among them of each cell.
    cells: Vec<u32>,
    places: Vec<u32>,
    /// At the nodes of one curved cell after another.
    displacements: Vec<Vector3<f64>>,
}

impl Curves {
    /// Refuses too many, before their displacements are made.
    fn check_count(element: &Element, cells: usize) -> Result<()> {
        let nodes = cells * element.nodes.len();
        if nodes > MAX_NODES {
            return Err(Error::invalid(
                "the number of nodes of curved cells",
                nodes,
                format_args!("at most {MAX_NODES}"),
            ));
        }
        Ok(())
    }

    pub fn degree(&self) -> usize {
        self.element.degree
    }

    pub fn cells(&self) -> &[u32] {
        &self.cells
    }

    pub fn displacements(&self) -> &[Vector3<f64>] {
        &self.displacements
    }

    /// Those of one cell, unless it is straight.
    #[inline]
    pub fn of(&self, cell: usize) -> Option<&[Vector3<f64>]> {
        let count = self.element.nodes.len();
        let place = Some(self.places[cell]).filter(|&place| place != STRAIGHT)?;
        Some(&self.displacements[place as usize * count..][..count])
    }

    /// The displacement of a point of a cell.
    pub fn at(&self, cell: usize, barycentric: &[f64; 4]) -> Vector3<f64> {
        self.of(cell).map_or_else(Vector3::zeros, |nodal| self.element.evaluate_vector(barycentric, nodal).0)
    }
}

impl Triangulation {
    #[inline]
    pub(crate) fn map(&self, cell: usize) -> CellMap<'_> {
        let bend = self.curves.as_ref().and_then(|curves| Some((&curves.element, curves.of(cell)?)));
        CellMap { simplex: self.simplex(cell), bend }
    }

    pub(crate) fn curves(&self) -> Option<&Arc<Curves>> {
        self.curves.as_ref()
    }

    #[inline]
    pub(crate) fn is_curved(&self, cell: usize) -> bool {
        self.curves.as_ref().is_some_and(|curves| curves.places[cell] != STRAIGHT)
    }

    pub(crate) fn has_curved_boundary(&self) -> bool {
        let Some(curves) = &self.curves else { return false };
        self.boundary().iter().any(|&facet| {
            let Side { cell, local } = self.facets()[facet as usize].inner;
            let mut nodes = curves.element.facet_nodes(local.into());
            curves.of(cell as usize).is_some_and(|nodal| nodes.any(|node| nodal[node] != Vector3::zeros()))
        })
    }

    /// Curves the ascending `cells` of a straight mesh. Fails if one is then turned inside out anywhere.
    pub(crate) fn with_curves(
        mut self,
        element: Element,
        cells: Vec<u32>,
        displacements: Vec<Vector3<f64>>,
    ) -> Result<Self> {
        if cells.is_empty() {
            return Ok(self);
        }
        let mut places = vec![STRAIGHT; self.cell_count()];
        for (place, &cell) in (0..).zip(&cells) {
            places[cell as usize] = place;
        }
        let curves = Arc::new(Curves { element, cells, places, displacements });
        self.curves = Some(curves.clone());
        let lattices = map::Lattices::new(&curves.element);
        let fold = |&cell: &u32| Some((cell as usize, lattices.fold(&self.map(cell as usize))?));
        if let Some((cell, point)) = curves.cells.par_iter().find_map_first(fold) {
            return Err(DomainError::InvertedCell { cell, point: point.as_slice()[..self.dimension()].to_vec() }.into());
        }
        self.measure_anew();
        Ok(self)
    }

    /// The same vertices, cells and groups, with straight edges.
    pub(crate) fn straightened(&self) -> Self {
        let mut mesh = self.clone();
        mesh.curves = None;
        mesh.measure_anew();
        mesh
    }
}
