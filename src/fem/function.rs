//! Finite element functions.

use std::any::Any;
use std::slice::ChunksExactMut;
use std::sync::Arc;

use rayon::prelude::*;

use super::{Basis, Spaces};
use crate::Result;
use crate::domain::{Samples, Triangulation};
use crate::field::{Probe, Source};
use crate::posed::JetTable;

const POINTS_PER_TASK: usize = 1024;

/// The piecewise polynomials with the given values at the nodes.
pub(crate) struct Interpolant {
    pub spaces: Spaces,
    pub values: Vec<f64>,
}

impl Spaces {
    /// The values of a field at the nodes.
    pub fn interpolate(&self, source: &dyn Source) -> Result<Vec<f64>> {
        let at_nodes = |space: &Arc<super::Space>| source.jets(Probe::on(&space.mesh, &space.nodes()), 0);
        let jets = self.distinct.iter().map(at_nodes).collect::<Result<Vec<_>>>()?;
        let mut values = vec![0.0; self.len()];
        for (component, &kind) in self.kinds.iter().enumerate() {
            jets[kind].load(0, component, &[], &mut values[self.span(component)]);
        }
        Ok(values)
    }

    /// Calls `visit` with a point, a place in `wanted`, an unknown, and that derivative of its basis function there.
    /// `wanted` lists components with the axes of a derivative. The points' cells are of this mesh.
    pub fn visit_basis(
        &self,
        samples: &Samples,
        wanted: &[(usize, Vec<usize>)],
        mut visit: impl FnMut(usize, usize, usize, f64),
    ) {
        let mesh = self.mesh();
        let order = wanted.iter().map(|(_, axes)| axes.len()).max().unwrap_or(0);
        let layout = JetTable::zeros(mesh.dimension(), order, 1, 0);
        let mut bases = BasesAtPoint::default();
        for (point, &cell) in samples.cells.iter().enumerate() {
            bases.move_to(self, cell as usize, samples.point(point), order);
            for (place, (component, axes)) in wanted.iter().enumerate() {
                let values = bases.mapped[self.kinds[*component]].row(layout.offset(0, axes), 0);
                for (unknown, &value) in self.cell(*component, cell as usize).zip(values) {
                    visit(point, place, unknown, value);
                }
            }
        }
    }
}

/// The basis of each distinct space at one point.
#[derive(Default)]
struct BasesAtPoint {
    reference: Basis,
    mapped: Vec<Basis>,
}

impl BasesAtPoint {
    fn move_to(&mut self, spaces: &Spaces, cell: usize, point: &[f64], order: usize) {
        let map = spaces.mesh().map(cell);
        let dimension = spaces.mesh().dimension();
        let barycentric = [map.barycentric(&point[..dimension])];
        let frames = map.frames(&barycentric, order);
        self.mapped.resize_with(spaces.distinct.len(), Basis::default);
        for (basis, space) in self.mapped.iter_mut().zip(&spaces.distinct) {
            space.element.tabulate_into(&barycentric, order, &mut self.reference);
            basis.map_in(&self.reference, dimension, &map.simplex, &frames);
        }
    }
}

impl Interpolant {
    /// Writes each component's value and, if there is room, its gradient at the points from `first` on.
    fn write_first_order(&self, samples: &Samples, first: usize, cells: &[u32], mut jets: ChunksExactMut<'_, f64>) {
        let spaces = &self.spaces;
        let mesh = self.spaces.mesh();
        let mut points = first..;
        for run in cells.chunk_by(|a, b| a == b) {
            let cell = run[0] as usize;
            let map = mesh.map(cell);
            for point in points.by_ref().take(run.len()) {
                let barycentric = map.barycentric(&samples.point(point)[..mesh.dimension()]);
                let tangent = map.is_curved().then(|| map.tangent(&barycentric));
                let simplex = tangent.as_ref().unwrap_or(&map.simplex);
                for (component, jet) in (0..spaces.components()).zip(&mut jets) {
                    let nodal = spaces.cell(component, cell).map(|unknown| self.values[unknown]);
                    let (value, slopes) = spaces.of(component).element.evaluate(&barycentric, nodal);
                    jet[0] = value;
                    for (axis, out) in jet[1..].iter_mut().enumerate() {
                        *out =
                            (1..4).map(|corner| (slopes[corner] - slopes[0]) * simplex.gradients[corner][axis]).sum();
                    }
                }
            }
        }
    }
}

impl Source for Interpolant {
    fn jets(&self, at: Probe<'_>, order: usize) -> Result<JetTable> {
        let spaces = &self.spaces;
        let mesh = self.spaces.mesh();
        let cells = at.cells_in(mesh)?;
        let mut jets = JetTable::zeros(mesh.dimension(), order, spaces.components(), cells.len());
        let stride = jets.stride();
        let width = jets.width();
        if order < 2 {
            let batches = jets.values.par_chunks_mut(stride * POINTS_PER_TASK).zip(cells.par_chunks(POINTS_PER_TASK));
            batches.enumerate().for_each(|(batch, (jets, cells))| {
                self.write_first_order(at.samples, batch * POINTS_PER_TASK, cells, jets.chunks_exact_mut(width));
            });
            return Ok(jets);
        }
        let points = jets.values.par_chunks_mut(stride).enumerate().with_min_len(POINTS_PER_TASK);
        points.for_each_init(BasesAtPoint::default, |bases, (point, jets)| {
            let cell = cells[point] as usize;
            bases.move_to(spaces, cell, at.samples.point(point), order);
            for (component, jet) in jets.chunks_mut(width).enumerate() {
                let basis = &bases.mapped[spaces.kinds[component]];
                for (derivative, out) in jet.iter_mut().enumerate() {
                    let terms = basis.row(derivative, 0).iter().zip(spaces.cell(component, cell));
                    *out = terms.map(|(basis, unknown)| basis * self.values[unknown]).sum();
                }
            }
        });
        Ok(jets)
    }

    fn storable(&self) -> Option<&dyn Any> {
        Some(self)
    }

    fn pieces(&self) -> Option<(&Arc<Triangulation>, usize)> {
        Some((self.spaces.mesh(), self.spaces.highest_degree()))
    }
}
