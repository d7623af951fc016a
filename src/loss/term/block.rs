//! Expressions of the solution at a set of points, as functions of a network's weights.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;
use residuum_algebra::Matrix;

use crate::domain::Samples;
use crate::loss::Setting;
use crate::network::{Backend, Channels, Formula, GramSum, PointwiseLoss, Reduction, Tile};
use crate::pde::graph::{Expr, ExprId, Graph, LANES, Leaf, Outputs, Program};
use crate::posed::{Posed, Table};
use crate::{Error, Result};

/// The entries of a block of Jacobian rows: few enough to stay in cache, enough for the matrix product to run at speed.
const ENTRIES_PER_CHUNK: usize = 1 << 20;

/// The derivative of an output with respect to a slot of the network's jets.
#[derive(Clone)]
struct Slope {
    output: usize,
    slot: usize,
}

#[derive(Clone)]
pub(crate) struct Block {
    posed: Arc<Posed>,
    /// What an error calls each output.
    names: Vec<String>,
    samples: Arc<Samples>,
    channels: Channels,
    /// Everything that does not depend on the network, and its values once they have been needed.
    fixed: Program,
    stored: OnceLock<Table>,
    /// The outputs, in terms of the jets and those values.
    terms: Vec<ExprId>,
    /// The outputs; and the outputs followed by the slopes.
    programs: [Program; 2],
    slopes: Vec<Slope>,
}

/// Groups the second derivatives that the expressions use only through their sum, like those in a Laplacian.
fn second_derivative_sums<'g>(graph: &'g Graph, exprs: &[Expr<'g>]) -> Vec<Vec<(usize, usize)>> {
    let unknowns = graph.unknowns(exprs);
    let mut pairs: Vec<_> =
        unknowns.iter().filter(|(_, axes)| axes.len() == 2).map(|(_, axes)| (axes[0], axes[1])).collect();
    pairs.sort_unstable();
    pairs.dedup();
    let mut sums: Vec<(Vec<ExprId>, Vec<_>)> = Vec::new();
    for (i, j) in pairs {
        let components = unknowns.chunk_by(|a, b| a.0 == b.0).map(|leaves| leaves[0].0);
        let effect: Vec<ExprId> = components.flat_map(|c| graph.variation(exprs, c, &[i, j])).map(Expr::id).collect();
        match sums.iter_mut().find(|(known, _)| *known == effect) {
            Some((_, sum)) => sum.push((i, j)),
            None => sums.push((effect, vec![(i, j)])),
        }
    }
    sums.into_iter().map(|(_, sum)| sum).collect()
}

/// The fewest channels that give the derivatives in the expressions.
fn channels_for<'g>(posed: &'g Posed, exprs: &[Expr<'g>]) -> Channels {
    let derivatives: Vec<Vec<usize>> = posed.graph().unknowns(exprs).into_iter().map(|(_, axes)| axes).collect();
    if derivatives.iter().any(|axes| axes.len() > 2) {
        return Channels::closed_over(&derivatives);
    }
    let last_axis = derivatives.iter().filter_map(|axes| axes.last().copied()).max();
    let gradient = last_axis.map_or(0, |axis| posed.dimension().max(axis + 1));
    Channels { gradient, second: second_derivative_sums(posed.graph(), exprs), higher: Vec::new() }
}

impl Block {
    /// The expressions are in terms of the problem's unknowns. Each comes with what an error calls it.
    pub fn new(setting: &Setting, outputs: Vec<(String, ExprId)>, samples: Arc<Samples>) -> Self {
        let graph = setting.posed.graph();
        let (names, terms): (Vec<_>, Vec<_>) = outputs.into_iter().unzip();
        let exprs = graph.exprs(&terms);
        let channels = channels_for(&setting.posed, &exprs);
        // From here on, an unknown is an output of the network.
        let composed = graph.compose(&exprs, &graph.exprs(&setting.ansatz.functions));
        let mut exprs = graph.substitute(&composed, |leaf| match leaf {
            Leaf::Unknown(component, axes) if channels.slot(*component, axes).is_none() => Some(Expr::ZERO),
            _ => None,
        });
        let mut slopes = Vec::new();
        for (component, axes) in graph.unknowns(&exprs) {
            let Some(slot) = channels.slot(component, &axes) else { continue };
            for (output, slope) in graph.variation(&exprs[..names.len()], component, &axes).into_iter().enumerate() {
                if !slope.is_zero() {
                    slopes.push(Slope { output, slot });
                    exprs.push(slope);
                }
            }
        }
        let (fixed, varying) = graph.stages(&exprs);
        let programs = [graph.compile(&varying[..names.len()]), graph.compile(&varying)];
        let terms = varying[..names.len()].iter().map(|expr| expr.id()).collect();
        let posed = setting.posed.clone();
        let fixed = graph.compile(&fixed);
        let stored = OnceLock::new();
        Self { posed, names, samples, channels, fixed, stored, terms, programs, slopes }
    }

    pub fn move_to(&mut self, samples: Arc<Samples>) {
        self.samples = samples;
        self.stored = OnceLock::new();
    }

    pub fn samples(&self) -> &Samples {
        &self.samples
    }

    pub fn outputs(&self) -> usize {
        self.names.len()
    }

    /// The number of values: each output at each point, point after point.
    pub fn len(&self) -> usize {
        self.outputs() * self.samples.len()
    }

    pub fn order(&self) -> usize {
        self.channels.order()
    }

    fn slots(&self) -> usize {
        self.posed.components() * self.channels.count()
    }

    fn stored(&self) -> &Table {
        self.stored.get_or_init(|| self.posed.run(&self.fixed, &self.samples, None))
    }

    fn formula(&self) -> Formula<'_> {
        let Table { width, values: stored } = self.stored();
        Formula { graph: self.posed.graph(), terms: &self.terms, stored, width: *width }
    }

    /// Runs a program on some points. `jet` writes one slot of the network's jets there.
    fn run<'a>(
        &'a self,
        with_slopes: bool,
        points: Range<usize>,
        scratch: &'a mut Vec<f64>,
        jet: impl Fn(usize, &mut [f64]),
    ) -> Outputs<'a> {
        let Table { width, values } = self.stored();
        self.programs[usize::from(with_slopes)].run(points.len(), scratch, &mut |leaf, out| match leaf {
            Leaf::Unknown(component, axes) => {
                self.channels.slot(*component, axes).into_iter().for_each(|slot| jet(slot, out))
            }
            Leaf::Stored(place) => copy_strided(&values[points.start * width + place..], *width, out),
            _ => unreachable!("the fixed stage has taken every other leaf"),
        })
    }

    fn run_on_tile<'a>(&'a self, first: usize, tile: Tile<'a>) -> (Outputs<'a>, &'a mut [f64]) {
        let Tile { points, jets, seeds, scratch } = tile;
        seeds.fill(0.0);
        let jet = |slot: usize, out: &mut [f64]| out.copy_from_slice(&jets[slot * out.len()..][..out.len()]);
        (self.run(!seeds.is_empty(), first + points.start..first + points.end, scratch, jet), seeds)
    }

    /// The head that sums a function of the values. `term` gets the place of a value and the value, and gives the term
    /// and its derivative.
    fn head(&self, term: impl Fn(usize, f64) -> (f64, f64) + Sync) -> impl Fn(Tile<'_>) -> f64 + Sync {
        self.stored();
        move |tile: Tile<'_>| {
            let points = tile.points.clone();
            let (outputs, seeds) = self.run_on_tile(0, tile);
            let terms = |output: usize| {
                let term = &term;
                let count = self.outputs();
                points.clone().zip(outputs.get(output)).map(move |(point, &value)| term(point * count + output, value))
            };
            let wanted = if seeds.is_empty() { &[][..] } else { &self.slopes };
            for (place, Slope { output, slot }) in wanted.iter().enumerate() {
                let slopes = outputs.get(self.outputs() + place).iter().zip(terms(*output));
                for (seed, (slope, (_, by))) in seeds[slot * points.len()..].iter_mut().zip(slopes) {
                    *seed += slope * by;
                }
            }
            (0..self.outputs()).flat_map(terms).map(|(term, _)| term).sum()
        }
    }

    /// Sums the values or their squares, and adds the gradient of that.
    pub fn total(&self, network: &dyn Backend, gradient: Option<&mut [f64]>, is_squared: bool) -> f64 {
        let head = &self.head(|_, value| if is_squared { (value * value, 2.0 * value) } else { (value, 1.0) });
        let reduction = if is_squared { Reduction::Squares } else { Reduction::Sum };
        let loss = PointwiseLoss { formula: self.formula(), reduction, head };
        network.total(&self.samples.coordinates, &self.channels, &loss, gradient)
    }

    /// Adds the gradient of the values' inner product with `seeds`.
    pub fn pull_back(&self, network: &dyn Backend, seeds: &[f64], out: &mut [f64]) {
        let head = &self.head(|place, _| (0.0, seeds[place]));
        let loss =
            PointwiseLoss { formula: self.formula(), reduction: Reduction::Weighted(&seeds[..self.len()]), head };
        network.total(&self.samples.coordinates, &self.channels, &loss, Some(out));
    }

    pub fn values(&self, network: &dyn Backend) -> Vec<f64> {
        let compiled = network.values(&self.samples.coordinates, &self.channels, self.formula());
        compiled.unwrap_or_else(|| self.table(network, false).values)
    }

    /// Adds the gradient of a function of all the values, with one forward pass. `derivatives` maps the values to the
    /// function's derivatives by them.
    pub fn couple(
        &self,
        network: &dyn Backend,
        gradient: &mut [f64],
        mut derivatives: impl FnMut(Vec<f64>) -> Vec<f64>,
    ) {
        let count = self.outputs();
        let mut coupling = |jets: &[f64], seeds: &mut [f64]| {
            let Table { width, values } = self.table_at(jets, true);
            let derivatives = derivatives(values.chunks(width).flat_map(|row| &row[..count]).copied().collect());
            let points = seeds.chunks_mut(self.slots()).zip(values.chunks(width)).zip(derivatives.chunks(count));
            for ((seeds, row), derivatives) in points {
                for (Slope { output, slot }, slope) in self.slopes.iter().zip(&row[count..]) {
                    seeds[*slot] += slope * derivatives[*output];
                }
            }
        };
        network.jets_and_pullback(&self.samples.coordinates, &self.channels, &mut coupling, gradient);
    }

    fn table(&self, network: &dyn Backend, with_slopes: bool) -> Table {
        let mut jets = vec![0.0; self.slots() * self.samples.len()];
        network.jets(&self.samples.coordinates, &self.channels, &mut jets);
        self.table_at(&jets, with_slopes)
    }

    fn table_at(&self, jets: &[f64], with_slopes: bool) -> Table {
        let slots = self.slots();
        let width = self.programs[usize::from(with_slopes)].output_count();
        let mut values = vec![0.0; width * self.samples.len()];
        self.stored();
        let batches = values.par_chunks_mut(LANES * width).zip(jets.par_chunks(LANES * slots)).enumerate();
        batches.with_min_len(32).for_each_init(Vec::new, |scratch, (batch, (values, jets))| {
            let points = batch * LANES..batch * LANES + jets.len() / slots;
            self.run(with_slopes, points, scratch, |slot, out| copy_strided(&jets[slot..], slots, out))
                .interleave(values);
        });
        Table { width, values }
    }

    /// Gives the gradients of the values as the rows of matrices, each with the place of its first value. The values of
    /// a point stay together.
    pub fn rows(&self, network: &dyn Backend, weights: usize, mut sink: impl FnMut(usize, &Matrix)) {
        let count = self.outputs();
        let inputs = self.samples.dimension;
        let slots = self.slots();
        let own = network.points_with_rows(self.samples.len());
        let chunks = (own.len() * count * weights).div_ceil(ENTRIES_PER_CHUNK.max(256 * weights));
        let chunk = own.len().div_ceil(chunks.max(1)).next_multiple_of(LANES);
        let mut matrix = Matrix::default();
        self.stored();
        for first in own.clone().step_by(chunk.max(1)) {
            let points = &self.samples.coordinates[first * inputs..own.end.min(first + chunk) * inputs];
            let head = |tile: Tile<'_>| {
                let length = tile.points.len();
                let (outputs, seeds) = self.run_on_tile(first, tile);
                for (place, Slope { output, slot }) in self.slopes.iter().enumerate() {
                    seeds[(output * slots + slot) * length..][..length].copy_from_slice(outputs.get(count + place));
                }
                0.0
            };
            matrix.reshape(points.len() / inputs * count, weights);
            network.rows(points, &self.channels, count, &head, matrix.values_mut());
            sink(first * count, &matrix);
        }
    }

    /// Adds the products of those rows with themselves, if the device can form the rows.
    pub fn add_gram(&self, network: &dyn Backend, sum: &mut dyn GramSum) -> bool {
        let own = network.points_with_rows(self.samples.len());
        let inputs = self.samples.dimension;
        let points = &self.samples.coordinates[own.start * inputs..own.end * inputs];
        sum.add_formula(points, &self.channels, self.formula().at(&own))
    }

    pub fn check_finite(&self, network: &dyn Backend) -> Result<(), Error> {
        let name = |column: usize| match column.checked_sub(self.outputs()) {
            Some(place) => format!("the derivative of {}", self.names[self.slopes[place].output]),
            None => self.names[column].clone(),
        };
        self.table(network, true).finite(&self.samples, name).map(drop)
    }
}

fn copy_strided(values: &[f64], stride: usize, out: &mut [f64]) {
    for (out, value) in out.iter_mut().zip(values.iter().step_by(stride)) {
        *out = *value;
    }
}
