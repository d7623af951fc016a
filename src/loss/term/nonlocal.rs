//! Squares of expressions with integrals in them. Each residual then depends on the network everywhere.
//!
//! The integrals are taken at a few moments, and interpolated to the time of each point.

use std::f64::consts::PI;
use std::sync::Arc;

use residuum_algebra::{Matrix, add_scaled, dot};

use super::{Block, RowSink, Squares, Summand};
use crate::Result;
use crate::domain::Samples;
use crate::loss::Setting;
use crate::network::Backend;
use crate::pde::graph::{Expr, Leaf};
use crate::pde::{Time, Variables};
use crate::scalar::Real;

/// The points of an integral without a time, and at each of the moments with one.
const POINTS: [usize; 2] = [4096, 1024];
const MOMENTS: usize = 20;

struct Nonlocal {
    residuals: Block,
    /// The derivative of each residual by the first integral, then by the second, and so on.
    effects: Block,
    /// The weighted integrand of each integral at the first moment, then at the second, and so on.
    integrands: Vec<Block>,
    integrals: usize,
    /// For each point, the share of each moment.
    shares: Vec<Vec<f64>>,
}

impl Squares {
    /// The same, but with the true values of any integrals in its expressions.
    pub fn with_integrals(self, setting: &Setting, exprs: &[(String, Expr<'_>)]) -> Result<Box<dyn Summand>> {
        let posed = &setting.posed;
        let graph = posed.graph();
        let root = graph.leaf(Leaf::Weight).sqrt();
        let weighted: Vec<_> = exprs.iter().map(|(_, expr)| graph.expr(expr.id()) * root).collect();
        if graph.integrals(&weighted).is_empty() {
            return Ok(Box::new(self));
        }
        let integrals = posed.form.integrands.len();
        let mut effects = Vec::new();
        for place in 0..integrals {
            let slopes = graph.by_leaf(&weighted, &Leaf::Integral(place));
            effects.extend(
                exprs.iter().zip(slopes).map(|((name, _), slope)| (format!("the derivative of {name}"), slope.id())),
            );
        }
        let time = posed.form.time();
        let moments: Vec<_> = time.map_or(vec![None], |time| chebyshev_points(time).into_iter().map(Some).collect());
        let points = posed.integration_points(POINTS[usize::from(time.is_some())]);
        let mut integrands = Vec::new();
        for moment in moments {
            let variables =
                moment.map_or_else(|| setting.parameters.clone(), |at| Variables::coordinates(at, &setting.parameters));
            for integrand in &posed.form.integrands {
                let samples = match posed.patches_of(integrand)? {
                    Some(patches) => {
                        posed.geometry.sample_patches(&patches, &points.with_count(points.count() / 4), 0)?
                    }
                    None => posed.geometry.sample(&points, 0)?,
                };
                let output = ("an integrand".into(), (graph.expr(integrand.value) * graph.leaf(Leaf::Weight)).id());
                integrands.push(Block::new(setting, vec![output], Arc::new(samples.extended(&variables))));
            }
        }
        let samples = self.block.samples();
        let shares =
            |point: usize| time.map_or(vec![1.0], |time| lagrange(time, samples.point(point)[posed.form.time_axis()]));
        let shares = (0..samples.len()).map(shares).collect();
        let effects = Block::new(setting, effects, Arc::new(samples.clone()));
        Ok(Box::new(Nonlocal { residuals: self.block, effects, integrands, integrals, shares }))
    }
}

fn chebyshev_points(time: &Time) -> Vec<f64> {
    (0..MOMENTS).map(|k| time.at((1.0 - (PI * (k as f64 + 0.5) / MOMENTS as f64).cos()) / 2.0)).collect()
}

/// The Lagrange polynomials of those points, at a moment.
fn lagrange(time: &Time, moment: f64) -> Vec<f64> {
    let nodes = chebyshev_points(time);
    let polynomial =
        |&own: &f64| nodes.iter().filter(|&&node| node != own).map(|node| (moment - node) / (own - node)).product();
    nodes.iter().map(polynomial).collect()
}

impl Nonlocal {
    /// Some blocks at the points, with the network's integrals.
    fn evaluated<const N: usize>(&self, network: &dyn Backend, blocks: [&Block; N]) -> [Block; N] {
        let values: Vec<f64> = self.integrands.iter().map(|block| block.values(network).iter().sum()).collect();
        let mut integrals = vec![0.0; self.shares.len() * self.integrals];
        for (own, shares) in integrals.chunks_mut(self.integrals).zip(&self.shares) {
            for (&share, values) in shares.iter().zip(values.chunks(self.integrals)) {
                add_scaled(own, share, values);
            }
        }
        let samples = Arc::new(Samples { integrals, ..self.residuals.samples().clone() });
        blocks.map(|block| {
            let mut block = block.clone();
            block.move_to(samples.clone());
            block
        })
    }

    /// The derivatives of one residual by the sum of each integrand, given the values of the effects.
    fn slopes<'a>(&'a self, effects: &'a [f64], residual: usize) -> impl Iterator<Item = f64> + 'a {
        let outputs = self.residuals.outputs();
        let own = &effects[residual / outputs * self.effects.outputs()..][..self.effects.outputs()];
        let by_integrals = own.iter().skip(residual % outputs).step_by(outputs);
        self.shares[residual / outputs]
            .iter()
            .flat_map(move |share| by_integrals.clone().map(move |slope| share * slope))
    }

    fn pull_back_through(
        &self,
        network: &dyn Backend,
        [residuals, effects]: &[Block; 2],
        seeds: &[f64],
        out: &mut [f64],
    ) {
        residuals.pull_back(network, seeds, out);
        let effects = effects.values(network);
        let mut sums = vec![0.0; self.integrands.len()];
        for (residual, seed) in seeds.iter().enumerate() {
            for (sum, slope) in sums.iter_mut().zip(self.slopes(&effects, residual)) {
                *sum += seed * slope;
            }
        }
        for (block, sum) in self.integrands.iter().zip(sums).filter(|(_, sum)| *sum != 0.0) {
            block.pull_back(network, &vec![sum; block.len()], out);
        }
    }
}

impl Summand for Nonlocal {
    fn evaluate(&self, network: &dyn Backend, gradient: Option<&mut [f64]>) -> f64 {
        let blocks = self.evaluated(network, [&self.residuals, &self.effects]);
        let residuals = blocks[0].values(network);
        if let Some(gradient) = gradient {
            let seeds: Vec<f64> = residuals.iter().map(|residual| 2.0 * residual).collect();
            self.pull_back_through(network, &blocks, &seeds, gradient);
        }
        dot(&residuals, &residuals)
    }

    fn residual_count(&self) -> usize {
        self.residuals.len()
    }

    fn is_sum_of_squares(&self) -> bool {
        true
    }

    fn residuals(&self, network: &dyn Backend) -> Vec<f64> {
        self.evaluated(network, [&self.residuals])[0].values(network)
    }

    fn pull_back(&self, network: &dyn Backend, residuals: &[f64], out: &mut [f64]) {
        self.pull_back_through(network, &self.evaluated(network, [&self.residuals, &self.effects]), residuals, out);
    }

    fn rows(&self, network: &dyn Backend, weights: usize, sink: &mut RowSink<'_>) -> Result<()> {
        let [residuals, effects] = self.evaluated(network, [&self.residuals, &self.effects]);
        let effects = effects.values(network);
        let mut gradients = vec![0.0; self.integrands.len() * weights];
        for (block, gradient) in self.integrands.iter().zip(gradients.chunks_mut(weights)) {
            block.pull_back(network, &vec![1.0; block.len()], gradient);
        }
        residuals.rows(network, weights, |first, local| {
            let mut rows: Matrix = local.clone();
            for (residual, row) in (first..).zip(rows.values_mut().chunks_mut(weights)) {
                for (slope, gradient) in self.slopes(&effects, residual).zip(gradients.chunks(weights)) {
                    add_scaled(row, slope, gradient);
                }
            }
            sink(&rows, &rows);
        });
        Ok(())
    }

    fn check_finite(&self, network: &dyn Backend) -> Result<()> {
        let blocks = self.evaluated(network, [&self.residuals, &self.effects]);
        self.integrands.iter().chain(&blocks).try_for_each(|block| block.check_finite(network))
    }

    fn order(&self) -> usize {
        self.integrands.iter().chain([&self.residuals]).map(Block::order).max().unwrap_or(0)
    }
}
