//! The forward pass of a network's jets and its reverse pass, as a graph.
//!
//! Derivatives are by the mapped inputs, as in the native kernel, so that the size of the domain does not matter.

use std::f64::consts::PI;
use std::ops::Range;

use super::activation::{Derivatives, derivatives};
use super::builder::Builder;
use super::builder::Extent::{Fixed, Points};
use super::feed::{Feature, Feed, Patch};
use super::value::Value::{self, Constant};
use crate::network::Model;
use crate::network::architecture::{Layer, Skip};
use crate::network::plan::{Partition, Plan};

/// A matrix for each channel, with a column for each neuron. It has a row for each point, or one row for all.
type Jets<'b> = Vec<Value<'b>>;

/// The gradient by the weights of `patch` gains `leftᵀ right`. Row by row, that is the share of each point.
pub(super) struct Factors<'b> {
    pub patch: Patch,
    pub left: Value<'b>,
    pub right: Value<'b>,
}

/// Some neurons of a layer, applied to an input.
struct Affine<'b> {
    patches: [Patch; 2],
    matrix: Value<'b>,
    input: Jets<'b>,
}

struct Hidden<'b> {
    affine: Affine<'b>,
    skip: Option<Skip>,
    /// The argument of the activation, and the activation's derivatives there.
    sum: Jets<'b>,
    slopes: Derivatives<'b>,
}

pub(super) struct Forward<'b> {
    builder: &'b Builder,
    channels: usize,
    terms: Vec<Partition>,
    hidden: Vec<Hidden<'b>>,
    /// The last layer, one output at a time, so that no column has to be cut from a matrix.
    last: Vec<Affine<'b>>,
    /// A column for each slot.
    pub jets: Vec<Value<'b>>,
}

/// The matrix product. Each factor is a node or zero, and says whether it is transposed.
fn product<'b>(a: (Value<'b>, bool), b: (Value<'b>, bool)) -> Value<'b> {
    match (a.0, b.0) {
        (Value::Node(builder, left), Value::Node(_, right)) => {
            Value::Node(builder, builder.product((left, a.1), (right, b.1)))
        }
        _ => Value::ZERO,
    }
}

/// The sum of the rows, which are points. As a product it runs in parallel on a device, unlike luminal's own sum.
pub(super) fn sum_over_points<'b>(builder: &'b Builder, value: Value<'b>) -> Value<'b> {
    product((Value::ONE.spread(builder, [Points, Fixed(1)]), true), (value, false))
}

fn add<'b>(jets: &mut Jets<'b>, terms: &[Value<'b>]) {
    for (jet, &term) in jets.iter_mut().zip(terms) {
        *jet += term;
    }
}

/// All terms of Faà di Bruno's formula with two or more factors.
fn chain_terms(plan: &Plan) -> Vec<Partition> {
    let mut terms = plan.partitions.clone();
    for product in &plan.terms {
        let blocks = vec![product.i.min(product.j), product.i.max(product.j)];
        match terms.iter_mut().find(|term| term.channel == product.channel && term.blocks == blocks) {
            Some(term) => term.count += product.weight,
            None => terms.push(Partition { channel: product.channel, blocks, count: product.weight }),
        }
    }
    terms
}

/// The factors of a term that are channels of `sum`, with its count, but for the one at this place.
fn monomial<'b>(term: &Partition, sum: &[Value<'b>], left_out: Option<usize>) -> Value<'b> {
    let kept = term.blocks.iter().enumerate().filter(|(place, _)| Some(*place) != left_out);
    kept.map(|(_, &block)| sum[block]).product::<Value<'b>>() * Constant(term.count)
}

/// One channel of the inputs of the first layer.
fn features(model: &Model, plan: &Plan, channel: usize) -> Vec<Feature> {
    let mut features = Vec::new();
    let mut cosines = Vec::new();
    for (input, axis) in model.axes.iter().enumerate() {
        let pure = plan.pure.iter().find(|pure| pure.channel == channel && (pure.order == 0 || pure.input == input));
        if axis.is_periodic {
            let [sine, cosine] = [0, 1].map(|shift| {
                pure.map_or(Feature::Constant(0.0), |pure| Feature::Wave {
                    input,
                    factor: pure.weight * PI.powi(pure.order as i32),
                    derivative: pure.order + shift,
                })
            });
            features.push(sine);
            cosines.push(cosine);
        } else {
            features.push(match pure.map(|pure| pure.order) {
                Some(0) => Feature::Mapped(input),
                order => Feature::Constant(f64::from(order == Some(1))),
            });
        }
    }
    [features, cosines].concat()
}

impl<'b> Forward<'b> {
    pub fn new(builder: &'b Builder, model: &Model, plan: &Plan) -> Self {
        let channels = plan.channels();
        let terms = chain_terms(plan);
        let mut pass = Self { builder, channels, terms, hidden: Vec::new(), last: Vec::new(), jets: Vec::new() };
        let mut jets: Jets<'b> = (0..channels).map(|channel| pass.input(features(model, plan, channel))).collect();
        let (last, hidden) = model.layers.split_last().expect("a model has an output layer");
        for layer in hidden {
            jets = pass.push_hidden(layer, jets);
        }
        for output in 0..last.width {
            let (affine, sum) = pass.affine(last, output..output + 1, jets.clone());
            pass.last.push(affine);
            pass.jets.extend(sum);
        }
        pass
    }

    /// Features that are the same at all points take one row.
    fn input(&self, features: Vec<Feature>) -> Value<'b> {
        let constant = |feature: &Feature| if let Feature::Constant(value) = feature { Some(*value) } else { None };
        match features.iter().map(constant).collect::<Option<Vec<f64>>>() {
            Some(row) if row.iter().all(|&value| value == 0.0) => Value::ZERO,
            Some(row) => self.constant(1, row.len(), |_, column| row[column]),
            None => {
                let shape = [Points, Fixed(features.len())];
                Value::Node(self.builder, self.builder.input(Feed::Features(features), shape))
            }
        }
    }

    fn constant(&self, rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Value<'b> {
        let values = (0..rows * columns).map(|place| entry(place / columns, place % columns)).collect();
        Value::Node(self.builder, self.builder.input(Feed::Constant(values), [Fixed(rows), Fixed(columns)]))
    }

    fn affine(&self, layer: &Layer, neurons: Range<usize>, input: Jets<'b>) -> (Affine<'b>, Jets<'b>) {
        let patches = [(0, layer.inputs), (layer.inputs, 1)].map(|(first, rows)| Patch {
            start: layer.offset + first * layer.width + neurons.start,
            rows,
            columns: neurons.len(),
            stride: layer.width,
        });
        let [matrix, biases] = patches.map(|patch| {
            let shape = [Fixed(patch.rows), Fixed(patch.columns)];
            Value::Node(self.builder, self.builder.input(Feed::Weights(patch), shape))
        });
        let mut sum: Jets<'b> = input.iter().map(|&channel| product((channel, false), (matrix, false))).collect();
        sum[0] += biases;
        (Affine { patches, matrix, input }, sum)
    }

    /// The input of the previous layer, padded with zeros to `width` columns.
    fn skipped(&self, width: usize) -> Jets<'b> {
        let Affine { patches: [matrix, _], input, .. } = &self.hidden[self.hidden.len() - 1].affine;
        if matrix.rows == width {
            return input.clone();
        }
        let padding = self.constant(matrix.rows, width, |row, column| f64::from(row == column));
        input.iter().map(|&channel| product((channel, false), (padding, false))).collect()
    }

    fn push_hidden(&mut self, layer: &Layer, input: Jets<'b>) -> Jets<'b> {
        let (affine, mut sum) = self.affine(layer, 0..layer.width, input);
        if layer.skip == Some(Skip::BeforeActivation) {
            add(&mut sum, &self.skipped(layer.width));
        }
        let activation = layer.activation.as_ref().map(|any| any.built_in().expect("the engine refuses a closure"));
        let slopes = derivatives(activation, sum[0]);
        let mut result = vec![slopes[0].if_finite(sum[0])];
        result.extend(sum[1..].iter().map(|&channel| slopes[1] * channel));
        for terms in self.terms.chunk_by(|a, b| a.channel == b.channel && a.blocks.len() == b.blocks.len()) {
            let monomials: Value<'b> = terms.iter().map(|term| monomial(term, &sum, None)).sum();
            result[terms[0].channel] += slopes[terms[0].blocks.len()] * monomials;
        }
        if layer.skip == Some(Skip::AfterActivation) {
            add(&mut result, &self.skipped(layer.width));
        }
        self.hidden.push(Hidden { affine, skip: layer.skip, sum, slopes });
        result
    }

    /// The gradient of `Σ seed · jet`, for a seed in each slot. Factors of the same patch are adjacent.
    pub fn reverse(&self, seeds: &[Value<'b>]) -> Vec<Factors<'b>> {
        let column = [Points, Fixed(1)];
        let ones = Value::ONE.spread(self.builder, column);
        let mut factors = Vec::new();
        let mut through = |affine: &Affine<'b>, by_sum: &[Value<'b>]| -> Jets<'b> {
            let [matrix, biases] = affine.patches;
            let terms = affine.input.iter().zip(by_sum).map(|(&left, &right)| Factors { patch: matrix, left, right });
            let terms = terms.chain([Factors { patch: biases, left: ones, right: by_sum[0] }]);
            factors.extend(terms.filter(|term| !term.left.is_zero() && !term.right.is_zero()));
            by_sum.iter().map(|&channel| product((channel, false), (affine.matrix, true))).collect()
        };
        let mut by_result = vec![Value::ZERO; self.channels];
        for (affine, seeds) in self.last.iter().zip(seeds.chunks(self.channels)) {
            let spread = |&seed: &Value<'b>| if seed.is_zero() { seed } else { seed.spread(self.builder, column) };
            add(&mut by_result, &through(affine, &seeds.iter().map(spread).collect::<Jets<'b>>()));
        }
        let mut by_skip = Jets::new();
        for (index, layer) in self.hidden.iter().enumerate().rev() {
            let by_sum = self.through_activation(layer, &by_result);
            let mut by_input = through(&layer.affine, &by_sum);
            // Only the points are ever padded, and nothing is differentiated by them.
            if index > 0 {
                add(&mut by_input, &by_skip);
            }
            by_skip = match layer.skip {
                Some(Skip::BeforeActivation) => by_sum,
                Some(Skip::AfterActivation) => by_result,
                None => Jets::new(),
            };
            by_result = by_input;
        }
        factors
    }

    fn through_activation(&self, layer: &Hidden<'b>, by_result: &[Value<'b>]) -> Jets<'b> {
        let Hidden { sum, slopes, .. } = layer;
        // What each derivative of the activation multiplies in `Σ seed · result`.
        let mut by_slope = [Value::ZERO; 5];
        by_slope[0] = by_result[0];
        by_slope[1] = by_result.iter().zip(sum).skip(1).map(|(&seed, &channel)| seed * channel).sum();
        let mut by_sum: Jets<'b> = by_result.iter().map(|&seed| slopes[1] * seed).collect();
        for term in &self.terms {
            let seed = by_result[term.channel];
            let order = term.blocks.len();
            by_slope[order] += seed * monomial(term, sum, None);
            for (place, &block) in term.blocks.iter().enumerate() {
                by_sum[block] += slopes[order] * seed * monomial(term, sum, Some(place));
            }
        }
        by_sum[0] = by_slope.iter().zip(&slopes[1..]).map(|(&factor, &next)| next * factor).sum();
        by_sum
    }

    /// The same gradient, summed over the points, for each patch in which it is not zero.
    pub fn gradient(&self, seeds: &[Value<'b>]) -> Vec<(Patch, Value<'b>)> {
        let term = |&Factors { left, right, .. }: &Factors<'b>| {
            let is_uniform = left.node(self.builder).shape[0] != Points;
            product((left, true), (if is_uniform { sum_over_points(self.builder, right) } else { right }, false))
        };
        let factors = self.reverse(seeds);
        factors
            .chunk_by(|a, b| a.patch == b.patch)
            .map(|terms| (terms[0].patch, terms.iter().map(term).sum()))
            .collect()
    }
}
