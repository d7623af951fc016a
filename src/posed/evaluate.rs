//! Running expressions over sets of points.

use rayon::prelude::*;

use super::{JetTable, Posed};
use crate::domain::Samples;
use crate::pde::graph::{Expr, LANES, Leaf, Program};
use crate::{Error, Points, Result};

const FEW: usize = 64;

/// Several values at each of many points, point after point.
#[derive(Clone, Debug, Default)]
pub(crate) struct Table {
    pub width: usize,
    pub values: Vec<f64>,
}

impl Table {
    pub fn column(&self, column: usize) -> impl Iterator<Item = f64> + '_ {
        self.values.iter().skip(column).step_by(self.width).copied()
    }

    /// The integral of one column over the points that the table was made at.
    pub fn integral(&self, column: usize, samples: &Samples) -> f64 {
        self.column(column).zip(&samples.weights).map(|(value, weight)| value * weight).sum()
    }

    /// The table, or an error with the first point where it is not finite. `describe` names a column.
    pub fn finite(self, samples: &Samples, describe: impl FnOnce(usize) -> String) -> Result<Self> {
        let Some(place) = self.values.iter().position(|value| !value.is_finite()) else { return Ok(self) };
        Err(Error::not_finite(describe(place % self.width), self.values[place], samples.point(place / self.width)))
    }
}

impl Posed {
    /// Writes a leaf other than an unknown, at the points from `first` on.
    pub fn load(&self, leaf: &Leaf, samples: &Samples, first: usize, out: &mut [f64]) {
        let mut strided = |values: &[f64], stride: usize, offset: usize| {
            let column = values[first * stride + offset..].iter().step_by(stride);
            for (out, value) in out.iter_mut().zip(column) {
                *out = *value;
            }
        };
        match *leaf {
            Leaf::Coordinate(axis) => strided(&samples.coordinates, samples.dimension, axis),
            Leaf::Normal(axis) => strided(&samples.normals, self.dimension(), axis),
            Leaf::Eigenvalue => out.fill(0.0),
            // Where only the sizes and the features of the data matter, any value serves.
            Leaf::Integral(_) if samples.integrals.is_empty() => out.fill(1.0),
            Leaf::Integral(place) => strided(&samples.integrals, self.form.integrands.len(), place),
            Leaf::Weight => strided(&samples.weights, 1, 0),
            Leaf::Inside(region) => {
                let inside = samples.cells[first..].iter().map(|&cell| self.regions[region][cell as usize]);
                for (out, inside) in out.iter_mut().zip(inside) {
                    *out = f64::from(inside);
                }
            }
            Leaf::Metric(row, column) => {
                let mesh = self.geometry.mesh().expect("only elements ask for the metric");
                let mut rest = out;
                for run in samples.cells[first..][..rest.len()].chunk_by(|a, b| a == b) {
                    let (in_cell, later) = rest.split_at_mut(run.len());
                    in_cell.fill(mesh.simplex(run[0] as usize).metric(row, column));
                    rest = later;
                }
            }
            Leaf::Unknown(..) | Leaf::Stored(_) => unreachable!("{leaf:?} is not a property of a point"),
        }
    }

    /// The outputs of a program at each point. It may use the unknowns if their jets are given.
    pub fn run(&self, program: &Program, samples: &Samples, unknowns: Option<&JetTable>) -> Table {
        let width = program.output_count();
        let mut values = vec![0.0; width * samples.len()];
        let batches = values.par_chunks_mut(LANES * width.max(1)).enumerate().with_min_len(8);
        batches.for_each_init(Vec::new, |scratch, (batch, values)| {
            let first = batch * LANES;
            let outputs = program.run(values.len() / width, scratch, &mut |leaf, out| match (leaf, unknowns) {
                (Leaf::Unknown(component, axes), Some(jets)) => jets.load(first, *component, axes, out),
                _ => self.load(leaf, samples, first, out),
            });
            outputs.interleave(values);
        });
        Table { width, values }
    }

    /// Expressions at each point, with one for every unknown and every derivative of one.
    pub fn evaluate_at_ones(&self, exprs: &[Expr<'_>], samples: &Samples) -> Table {
        let exprs: Vec<_> = exprs.iter().map(|expr| self.graph().expr(expr.id())).collect();
        self.evaluate(&self.graph().substitute(&exprs, |leaf| leaf.is_unknown().then_some(Expr::ONE)), samples)
    }

    /// Some points on the patches, at least one on each, or in the domain if there are none, over all times and parameters.
    pub fn few_points(&self, patches: Option<&[u32]>) -> Result<Samples> {
        let samples = match patches {
            Some(patches) if self.geometry.mesh().is_some() => {
                self.geometry.sample_patches(patches, &Points::gauss(FEW.max(patches.len())), 0)?
            }
            Some(patches) => self.geometry.sample_patches(patches, &Points::sobol(FEW * patches.len()), 0)?,
            None => self.geometry.sample(&Points::sobol(FEW), 0)?,
        };
        Ok(self.scattered(samples, FEW))
    }

    /// Expressions free of unknowns, at each point.
    pub fn evaluate(&self, exprs: &[Expr<'_>], samples: &Samples) -> Table {
        self.run(&self.graph().compile(exprs), samples, None)
    }
}
