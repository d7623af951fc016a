//! The integral of an energy density whose gradients are central differences of the network's values.

use std::sync::Arc;

use residuum_algebra::{Matrix, Sparse};

use super::integral::pointwise_metric;
use crate::domain::Samples;
use crate::loss::Setting;
use crate::loss::term::{Block, Draw, RowSink, Summand, require_storable};
use crate::network::Backend;
use crate::pde::graph::{Expr, ExprId, Leaf, Program};
use crate::posed::{JetTable, Table};
use crate::{Error, Result};

/// Its residuals are the value and the differences of each component at each point.
pub(crate) struct DifferencedEnergy {
    setting: Setting,
    draw: Draw,
    step: f64,
    samples: Samples,
    /// The solution at each point, and then a step to either side along each axis.
    values: Block,
    /// From those values to the residuals.
    stencil: Sparse,
    /// The weighted density followed by its derivatives by the residuals; and half its Hessian in them.
    density: Program,
    curvature: Program,
}

impl DifferencedEnergy {
    pub fn new(setting: &Setting, density: ExprId, draw: Draw, step: f64) -> Result<Self> {
        let posed = &setting.posed;
        let graph = posed.graph();
        let weighted = graph.expr(density) * graph.leaf(Leaf::Weight);
        if graph.unknowns(&[weighted]).iter().any(|(_, axes)| axes.len() > 1) {
            return Err(Error::unsupported(
                "`differences` stand for first derivatives, but this energy has higher ones",
            ));
        }
        let derivatives: Vec<Vec<usize>> =
            std::iter::once(vec![]).chain((0..posed.dimension()).map(|axis| vec![axis])).collect();
        let by_each = |exprs: &[_]| -> Vec<Expr<'_>> {
            let arguments =
                (0..posed.components()).flat_map(|component| derivatives.iter().map(move |axes| (component, axes)));
            arguments.flat_map(|(component, axes)| graph.variation(exprs, component, axes)).collect()
        };
        let slopes = by_each(&[weighted]);
        let curvatures: Vec<_> = by_each(&slopes).into_iter().map(|entry| entry / Expr::Constant(2.0)).collect();

        let samples = draw.samples(setting, setting.seed)?;
        let solution =
            (0..posed.components()).map(|component| ("the solution".into(), graph.unknown(component, &[]).id()));
        Ok(Self {
            values: Block::new(setting, solution.collect(), Arc::new(around(&samples, posed.dimension(), step))),
            stencil: stencil(samples.len(), posed.components(), posed.dimension(), step),
            density: graph.compile(&[vec![weighted], slopes].concat()),
            curvature: graph.compile(&curvatures),
            setting: setting.clone(),
            draw,
            step,
            samples,
        })
    }

    fn run(&self, program: &Program, values: &[f64]) -> Table {
        let posed = &self.setting.posed;
        let values = self.stencil.times(values);
        let jets = JetTable { dimension: posed.dimension(), order: 1, components: posed.components(), values };
        posed.run(program, &self.samples, Some(&jets))
    }

    fn metric(&self, network: &dyn Backend) -> Sparse {
        let curvatures = self.run(&self.curvature, &self.values.values(network));
        pointwise_metric(&curvatures.values, self.stencil.rows() / self.samples.len())
    }
}

/// Each point, followed by its neighbours.
fn around(samples: &Samples, dimension: usize, step: f64) -> Samples {
    let copies = 1 + 2 * dimension;
    let mut coordinates = Vec::new();
    for point in samples.coordinates.chunks(samples.dimension) {
        coordinates.extend(point);
        for axis in 0..dimension {
            for shift in [-step, step] {
                coordinates
                    .extend(point.iter().enumerate().map(|(place, x)| if place == axis { x + shift } else { *x }));
            }
        }
    }
    let cells = samples.cells.iter().flat_map(|&cell| std::iter::repeat_n(cell, copies)).collect();
    Samples { cells, ..Samples::loose(samples.dimension, coordinates) }
}

fn stencil(points: usize, components: usize, dimension: usize, step: f64) -> Sparse {
    let copies = 1 + 2 * dimension;
    let mut entries = Vec::new();
    for point in 0..points {
        for component in 0..components {
            let row = ((point * components + component) * (1 + dimension)) as u32;
            let column = |copy: usize| ((point * copies + copy) * components + component) as u32;
            entries.push((row, column(0), 1.0));
            for axis in 1..=dimension {
                entries.push((row + axis as u32, column(2 * axis - 1), -0.5 / step));
                entries.push((row + axis as u32, column(2 * axis), 0.5 / step));
            }
        }
    }
    Sparse::from_entries(points * components * (1 + dimension), points * components * copies, entries)
}

impl Summand for DifferencedEnergy {
    fn evaluate(&self, network: &dyn Backend, gradient: Option<&mut [f64]>) -> f64 {
        let Some(gradient) = gradient else {
            return self.run(&self.density, &self.values.values(network)).column(0).sum();
        };
        let mut energy = f64::NAN;
        self.values.couple(network, gradient, |values| {
            let table = self.run(&self.density, &values);
            energy = table.column(0).sum();
            let slopes: Vec<f64> = table.values.chunks(table.width).flat_map(|row| &row[1..]).copied().collect();
            self.stencil.transpose_times(&slopes)
        });
        energy
    }

    fn residual_count(&self) -> usize {
        self.stencil.rows()
    }

    fn is_sum_of_squares(&self) -> bool {
        false
    }

    fn residuals(&self, network: &dyn Backend) -> Vec<f64> {
        self.stencil.times(&self.values.values(network))
    }

    fn pull_back(&self, network: &dyn Backend, residuals: &[f64], out: &mut [f64]) {
        self.values.pull_back(network, &self.stencil.transpose_times(&self.metric(network).times(residuals)), out);
    }

    fn rows(&self, network: &dyn Backend, weights: usize, sink: &mut RowSink<'_>) -> Result<()> {
        require_storable(self.stencil.rows(), weights)?;
        let mut rows = Matrix::zeros(self.stencil.rows(), weights);
        self.values.rows(network, weights, |first, block| self.stencil.add_product(first, block, &mut rows));
        let mut weighted = Matrix::zeros(rows.rows(), weights);
        self.metric(network).add_product(0, &rows, &mut weighted);
        sink(&rows, &weighted);
        Ok(())
    }

    fn check_finite(&self, network: &dyn Backend) -> Result<()> {
        self.values.check_finite(network)?;
        self.run(&self.density, &self.values.values(network)).finite(&self.samples, |_| "the energy".into()).map(drop)
    }

    fn order(&self) -> usize {
        0
    }

    fn resample(&mut self, seed: u64) -> Result<bool> {
        if !self.draw.is_repeated {
            return Ok(false);
        }
        let posed = &self.setting.posed;
        let count = self.samples.len();
        self.samples = self.draw.samples(&self.setting, seed)?;
        self.values.move_to(Arc::new(around(&self.samples, posed.dimension(), self.step)));
        if self.samples.len() != count {
            self.stencil = stencil(self.samples.len(), posed.components(), posed.dimension(), self.step);
        }
        Ok(true)
    }
}
