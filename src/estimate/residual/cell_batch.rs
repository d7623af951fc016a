//! A finite element function at the same reference point of many cells at once.
//!
//! The inner loops run over the cells, which for low degrees is several times faster than evaluating a field point by
//! point.

use std::ops::Range;

use residuum_algebra::add_scaled;

use crate::domain::{Rule, Samples, Simplex};
use crate::fem::{Basis, Interpolant, Spaces};
use crate::field::{Probe, Source};
use crate::pde::graph::Leaf;
use crate::posed::{JetTable, Posed};

/// Points in the reference cell, with the basis of each distinct space there.
pub(crate) struct Stencil {
    pub rule: Rule,
    bases: Vec<Basis>,
    order: usize,
}

impl Stencil {
    pub fn new(spaces: &Spaces, rule: Rule, order: usize) -> Self {
        Self {
            bases: spaces.distinct.iter().map(|space| space.element.tabulate(&rule.points, order)).collect(),
            rule,
            order,
        }
    }
}

pub(crate) struct CellBatch<'a> {
    posed: &'a Posed,
    function: &'a Interpolant,
    /// Only their cells are set.
    samples: Samples,
    pub simplices: Vec<Simplex>,
    /// By corner and cell: the length of the gradient of the barycentric coordinate, which is one over a height.
    pub slopes: Vec<Vec<f64>>,
    /// By component, then node and cell.
    nodal: Vec<Vec<f64>>,
    reference: Vec<f64>,
    /// The lanes of the curved cells, which are evaluated one by one, and what they have at the present point.
    curved: Vec<usize>,
    in_curved: Option<(Samples, JetTable)>,
}

impl<'a> CellBatch<'a> {
    pub fn new(posed: &'a Posed, function: &'a Interpolant, cells: Range<usize>) -> Self {
        let Interpolant { spaces, values } = function;
        let simplices: Vec<_> = cells.clone().map(|cell| spaces.mesh().simplex(cell)).collect();
        let slopes = |k: usize| simplices.iter().map(|s| s.gradients[k].norm()).collect();
        let nodal = |component: usize| {
            let mut nodal = vec![0.0; spaces.of(component).element.nodes.len() * cells.len()];
            for (lane, cell) in cells.clone().enumerate() {
                for (node, k) in spaces.cell(component, cell).enumerate() {
                    nodal[node * cells.len() + lane] = values[k];
                }
            }
            nodal
        };
        Self {
            posed,
            function,
            curved: (0..cells.len()).filter(|lane| spaces.mesh().is_curved(cells.start + lane)).collect(),
            in_curved: None,
            samples: Samples { cells: cells.clone().map(|cell| cell as u32).collect(), ..Samples::default() },
            slopes: (0..=posed.dimension()).map(slopes).collect(),
            nodal: (0..spaces.components()).map(nodal).collect(),
            reference: vec![0.0; cells.len()],
            simplices,
        }
    }

    /// Has to come before the leaves at each point are loaded.
    pub fn move_to(&mut self, stencil: &Stencil, point: usize, corner: usize) {
        if self.curved.is_empty() {
            return;
        }
        let mesh = self.function.spaces.mesh();
        let rule = Rule { points: vec![stencil.rule.points[point]], weights: vec![1.0] };
        let mut samples = Samples::loose(mesh.dimension(), Vec::new());
        for cell in self.curved.iter().map(|&lane| self.samples.cells[lane] as usize) {
            samples.push_points(cell, &mesh.map(cell), Some(corner), &rule);
        }
        let jets = self.function.jets(Probe::on(mesh, &samples), stencil.order).expect("the points have their cells");
        self.in_curved = Some((samples, jets));
    }

    /// Writes a leaf at one point of a stencil, in every cell. The normal is that of the facet opposite `corner`.
    pub fn load(&mut self, leaf: &Leaf, stencil: &Stencil, point: usize, corner: usize, out: &mut [f64]) {
        self.load_straight(leaf, stencil, point, corner, out);
        let Some((samples, jets)) = &self.in_curved else { return };
        let mut values = vec![0.0; self.curved.len()];
        match leaf {
            Leaf::Unknown(component, axes) => jets.load(0, *component, axes, &mut values),
            _ => self.posed.load(leaf, samples, 0, &mut values),
        }
        for (&lane, value) in self.curved.iter().zip(values) {
            out[lane] = value;
        }
    }

    fn load_straight(&mut self, leaf: &Leaf, stencil: &Stencil, point: usize, corner: usize, out: &mut [f64]) {
        let lanes = out.iter_mut().zip(&self.simplices);
        match leaf {
            Leaf::Coordinate(axis) => {
                lanes.for_each(|(out, cell)| *out = cell.point(&stencil.rule.points[point])[*axis])
            }
            Leaf::Normal(axis) => {
                for ((out, cell), slope) in lanes.zip(&self.slopes[corner]) {
                    *out = -cell.gradients[corner][*axis] / slope;
                }
            }
            Leaf::Unknown(component, axes) => self.derivative(*component, axes, stencil, point, out),
            _ => self.posed.load(leaf, &self.samples, 0, out),
        }
    }

    /// The chain rule, from the derivatives of the same order along the barycentric coordinates.
    fn derivative(&mut self, component: usize, axes: &[usize], stencil: &Stencil, point: usize, out: &mut [f64]) {
        let basis = &stencil.bases[self.function.spaces.kinds[component]];
        let dimension = self.posed.dimension();
        let first: usize = (0..axes.len() as u32).map(|order| dimension.pow(order)).sum();
        out.fill(0.0);
        for place in 0..dimension.pow(axes.len() as u32) {
            let factors = basis.row(first + place, point);
            if factors.iter().all(|factor| *factor == 0.0) {
                continue;
            }
            self.reference.fill(0.0);
            for (node, &factor) in factors.iter().enumerate().filter(|(_, factor)| **factor != 0.0) {
                add_scaled(&mut self.reference, factor, &self.nodal[component][node * out.len()..]);
            }
            for (along, &axis) in [place % dimension, place / dimension].into_iter().zip(axes) {
                let lanes = self.reference.iter_mut().zip(&self.simplices);
                for (value, cell) in lanes {
                    *value *= cell.gradients[1 + along][axis];
                }
            }
            add_scaled(out, 1.0, &self.reference);
        }
    }
}
