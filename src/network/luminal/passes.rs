//! The forward pass of a network's jets and its reverse pass, as a graph.

use std::ops::Range;

use super::builder::Extent::{Fixed, Points};
use super::builder::{Builder, Feed, Patch};
use super::value::Value::{self, Constant};
use crate::network::architecture::{Layer, Skip};
use crate::network::{Activation, Channels, Model};
use crate::scalar::Real;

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
    /// The argument of the activation, and the activation's first three derivatives there.
    sum: Jets<'b>,
    slopes: [Value<'b>; 3],
}

pub(super) struct Forward<'b> {
    builder: &'b Builder,
    channels: &'b Channels,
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

/// The activation and its first three derivatives.
fn derivatives(activation: Activation, x: Value<'_>) -> [Value<'_>; 4] {
    let zero = Value::ZERO;
    let one = Value::ONE;
    let step = zero.below(x);
    let ramp = x * step;
    match activation {
        Activation::Tanh => {
            let value = x.quick_tanh();
            let slope = one - value * value;
            [value, slope, Constant(-2.0) * value * slope, slope * (Constant(-6.0) * slope + Constant(4.0))]
        }
        Activation::Sine => [x.sin(), x.cos(), -x.sin(), -x.cos()],
        Activation::Elu => {
            let exp = (x - ramp).exp();
            [ramp + (exp - one), exp, exp - step, exp - step]
        }
        Activation::Relu => [ramp, step, zero, zero],
        Activation::Sigmoid | Activation::Silu => {
            let value = Constant(0.5) * (one + (Constant(0.5) * x).quick_tanh());
            let slope = value * (one - value);
            let second = slope * (one - value - value);
            let third = slope * (one - Constant(6.0) * slope);
            if activation == Activation::Sigmoid {
                return [value, slope, second, third];
            }
            [x * value, x * slope + value, x * second + slope + slope, x * third + Constant(3.0) * second]
        }
        Activation::Gelu => {
            let below = Constant(0.5) * (one + crate::pde::tensor::erf(x * Constant(std::f64::consts::FRAC_1_SQRT_2)));
            let density = (Constant(-0.5) * x * x).exp() * Constant(std::f64::consts::TAU.powf(-0.5));
            [x * below, x * density + below, (Constant(2.0) - x * x) * density, x * (x * x - Constant(4.0)) * density]
        }
        Activation::CubicRelu => {
            [ramp * ramp * ramp, ramp * ramp * Constant(3.0), ramp * Constant(6.0), step * Constant(6.0)]
        }
    }
}

/// What the activation's second derivative multiplies in a channel of second derivatives.
fn squares<'b>(sum: &[Value<'b>], pairs: &[(usize, usize)]) -> Value<'b> {
    pairs.iter().map(|&(i, j)| sum[1 + i] * sum[1 + j]).sum()
}

impl<'b> Forward<'b> {
    pub fn new(builder: &'b Builder, model: &Model, channels: &'b Channels) -> Self {
        assert!(channels.higher.is_empty(), "a graph takes derivatives up to the second order");
        let mut pass = Self { builder, channels, hidden: Vec::new(), last: Vec::new(), jets: Vec::new() };
        let mut jets = vec![Value::Node(builder, builder.input(Feed::Points, [Points, Fixed(model.inputs())]))];
        for (axis, map) in model.axes[..channels.gradient].iter().enumerate() {
            jets.push(pass.constant(1, model.inputs(), |_, column| if column == axis { map.scale } else { 0.0 }));
        }
        jets.resize(channels.count(), Value::ZERO);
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

    fn constant(&self, rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Value<'b> {
        let values = (0..rows * columns).map(|place| entry(place / columns, place % columns) as f32).collect();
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
        let identity = [sum[0], Value::ONE, Value::ZERO, Value::ZERO];
        let activation = layer.activation.as_ref().map(|any| any.built_in().expect("the engine refuses a closure"));
        let [value, slopes @ ..] = activation.map_or(identity, |activation| derivatives(activation, sum[0]));
        let mut result = vec![value + sum[0].zero_if_finite()];
        result.extend(sum[1..].iter().map(|&channel| slopes[0] * channel));
        for (channel, pairs) in result[1 + self.channels.gradient..].iter_mut().zip(&self.channels.second) {
            *channel += slopes[1] * squares(&sum, pairs);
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
        let mut by_result = vec![Value::ZERO; self.channels.count()];
        for (affine, seeds) in self.last.iter().zip(seeds.chunks(self.channels.count())) {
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
        let Hidden { sum, slopes: [first, second, third], .. } = layer;
        let mut by_sum: Jets<'b> = by_result.iter().map(|&channel| *first * channel).collect();
        let mut by_second = Value::ZERO;
        for (&seed, pairs) in by_result[1 + self.channels.gradient..].iter().zip(&self.channels.second) {
            by_second += seed * squares(sum, pairs);
            for (i, j) in pairs.iter().flat_map(|&(i, j)| [(i, j), (j, i)]) {
                by_sum[1 + i] += *second * seed * sum[1 + j];
            }
        }
        let by_first: Value<'b> = by_result.iter().zip(sum).skip(1).map(|(&seed, &channel)| seed * channel).sum();
        by_sum[0] = by_sum[0] + *second * by_first + *third * by_second;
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
