//! The sum of the squares of some expressions at points.

use std::sync::Arc;

use super::{Block, Draw, RowSink, Summand};
use crate::Result;
use crate::domain::Samples;
use crate::loss::Setting;
use crate::network::{Backend, GramSum};
use crate::pde::graph::{Expr, ExprId, Leaf};
use crate::scalar::Real;

pub(crate) struct Squares {
    pub(in crate::loss) block: Block,
    /// How its points were drawn, if they were.
    pub(in crate::loss) origin: Option<(Setting, Draw)>,
}

impl Squares {
    /// The expressions' squares, times the weights of the points.
    pub fn at(setting: &Setting, exprs: Vec<(String, Expr<'_>)>, samples: Arc<Samples>) -> Self {
        let graph = setting.posed.graph();
        let weighted = |expr: Expr<'_>| -> ExprId { (graph.expr(expr.id()) * graph.leaf(Leaf::Weight).sqrt()).id() };
        let outputs = exprs.into_iter().map(|(name, expr)| (name, weighted(expr))).collect();
        Self { block: Block::new(setting, outputs, samples), origin: None }
    }

    /// The mean of the expressions' squares.
    pub fn mean(setting: &Setting, exprs: Vec<(String, Expr<'_>)>, draw: Draw) -> Result<Self> {
        let squares = Self::at(setting, exprs, setting.averaging(draw.samples(setting, setting.seed)?));
        Ok(Self { origin: Some((setting.clone(), draw)), ..squares })
    }

    /// The same, but no steering moves its points.
    pub fn staying(mut self) -> Self {
        self.origin.take_if(|(_, draw)| !draw.is_repeated);
        self
    }
}

impl Summand for Squares {
    fn evaluate(&self, network: &dyn Backend, gradient: Option<&mut [f64]>) -> f64 {
        self.block.total(network, gradient, true)
    }

    fn residual_count(&self) -> usize {
        self.block.len()
    }

    fn is_sum_of_squares(&self) -> bool {
        true
    }

    fn is_pointwise(&self) -> bool {
        true
    }

    fn residuals(&self, network: &dyn Backend) -> Vec<f64> {
        self.block.values(network)
    }

    fn pull_back(&self, network: &dyn Backend, residuals: &[f64], out: &mut [f64]) {
        self.block.pull_back(network, residuals, out);
    }

    fn rows(&self, network: &dyn Backend, weights: usize, sink: &mut RowSink<'_>) -> Result<()> {
        self.block.rows(network, weights, |_, rows| sink(rows, rows));
        Ok(())
    }

    fn add_gram(&self, network: &dyn Backend, sum: &mut dyn GramSum) -> bool {
        self.block.add_gram(network, sum)
    }

    fn check_finite(&self, network: &dyn Backend) -> Result<()> {
        self.block.check_finite(network)
    }

    fn order(&self) -> usize {
        self.block.order()
    }

    fn movable(&mut self) -> Option<&mut Squares> {
        self.origin.is_some().then_some(self)
    }

    fn resample(&mut self, seed: u64) -> Result<bool> {
        let Some((setting, draw)) = self.origin.as_ref().filter(|(_, draw)| draw.is_repeated) else { return Ok(false) };
        self.block.move_to(setting.averaging(draw.samples(setting, seed)?));
        Ok(true)
    }
}
