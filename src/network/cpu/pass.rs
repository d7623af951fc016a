//! The forward and reverse pass over one tile.
//!
//! The jets of a layer are a matrix with a column for each neuron and the row `point * channels + channel`. A further
//! column, one in the rows of values and zero in those of derivatives, meets the biases in the products.

use std::f64::consts::PI;

use pulp::Arch;

use super::chain::{self, Slopes};
use super::matrix::Matrix;
use super::product::multiply;
use super::simd::{Float, Kernel};
use super::tanh;
use crate::network::architecture::{Layer, Skip};
use crate::network::plan::{self, Plan};
use crate::network::{Activation, Channels, Model};

/// A model with its weights, ready for the products.
pub(super) struct Packed<T> {
    pub model: Model,
    pub arch: Arch,
    /// The layer at which a reverse pass ends.
    pub first_trained: usize,
    /// For each layer, inputs and biases by neurons.
    weights: Vec<Matrix<T>>,
    /// For each layer, neurons by inputs.
    transposed: Vec<Matrix<T>>,
}

impl<T: Float> Packed<T> {
    pub fn new(model: &Model, arch: Arch) -> Self {
        let weights = model.layers.iter().map(|layer| Matrix::zeros(layer.inputs + 1, layer.width)).collect();
        let transposed = model.layers.iter().map(|layer| Matrix::zeros(layer.width, layer.inputs)).collect();
        Self { model: model.clone(), arch, first_trained: 0, weights, transposed }
    }

    pub fn set_weights(&mut self, weights: &[f64]) {
        for ((layer, packed), transposed) in self.model.layers.iter().zip(&mut self.weights).zip(&mut self.transposed) {
            let weights = &weights[layer.weights()];
            for (row, weights) in packed.each_row_mut().zip(weights.chunks_exact(layer.width)) {
                row.iter_mut().zip(weights).for_each(|(entry, &weight)| *entry = T::from_f64(weight));
            }
            for (neuron, row) in transposed.each_row_mut().enumerate() {
                let column = weights[neuron..].iter().step_by(layer.width);
                row.iter_mut().zip(column).for_each(|(entry, &weight)| *entry = T::from_f64(weight));
            }
        }
    }
}

/// Where slot `s` of point `p` lies in a slice of jets or seeds: at `p * point + s * slot`.
#[derive(Clone, Copy)]
pub(super) struct Strides {
    pub point: usize,
    pub slot: usize,
}

/// Gets the index of a layer, its input, and the adjoint of its affine map. The gradient by the layer's weights is the
/// transpose of the one times the other.
type Visit<'a, T> = dyn FnMut(usize, &Matrix<T>, &Matrix<T>) + 'a;

/// What the forward pass over a tile leaves for the reverse pass.
#[derive(Default)]
pub(super) struct Trace<T> {
    /// The input of each layer, then the output of the last.
    states: Vec<Matrix<T>>,
    records: Vec<Slopes<T>>,
}

impl<T: Float> Trace<T> {
    /// Brings a trace that was kept back into cache.
    pub fn fetch(&self) {
        self.states.iter().for_each(Matrix::fetch);
    }

    /// About how much memory a trace takes up for each of its points.
    pub fn bytes_per_point(model: &Model, channels: &Channels) -> usize {
        let diagonal = plan::is_diagonal(channels);
        let higher_slopes = plan::higher_slopes(channels);
        let channels = channels.count();
        let record_rows = if channels > 1 { channels + higher_slopes } else { 1 };
        let layers = model.layers.iter().map(|layer| {
            let rows = channels + if needs_record(layer, diagonal) { record_rows } else { 0 };
            rows * Matrix::<T>::row_bytes(layer.width)
        });
        channels * Matrix::<T>::row_bytes(model.features()) + layers.sum::<usize>()
    }
}

/// One thread's intermediate results.
#[derive(Default)]
pub(super) struct Pass<T> {
    plan: Plan,
    pub trace: Trace<T>,

    adjoint: Matrix<T>,
    next_adjoint: Matrix<T>,
    /// The adjoint on its way back along a skip connection.
    skipped: Matrix<T>,
}

impl<T: Float> Pass<T> {
    pub fn prepare(&mut self, model: &Model, channels: &Channels) {
        self.plan.set(channels, &model.axes);
    }

    pub fn forward(&mut self, network: &Packed<T>, points: &[f64]) {
        let Packed { model, arch, weights, .. } = network;
        self.trace.states.resize_with(model.layers.len() + 1, Matrix::default);
        self.trace.records.resize_with(model.layers.len(), Slopes::default);
        self.load(model, points);
        for (index, (layer, record)) in model.layers.iter().zip(&mut self.trace.records).enumerate() {
            let (earlier, later) = self.trace.states.split_at_mut(index + 1);
            let input = &mut earlier[index];
            let out = &mut later[0];
            write_bias_column(input, self.plan.channels());
            let recorded = needs_record(layer, self.plan.is_diagonal);
            let arguments = if recorded { &mut record.arguments } else { &mut *out };
            multiply(*arch, arguments, input, &weights[index]);
            if layer.skip == Some(Skip::BeforeActivation) {
                arguments.add(*arch, &earlier[index - 1]);
            }
            match &layer.activation {
                Some(activation) if recorded => {
                    chain::Forward { activation, plan: &self.plan, record, out }.dispatch(*arch);
                }
                Some(_) => tanh::Forward { plan: &self.plan, jets: out }.dispatch(*arch),
                None => {}
            }
            if layer.skip == Some(Skip::AfterActivation) {
                out.add(*arch, &earlier[index - 1]);
            }
        }
    }

    /// Writes the jets that the last forward pass found.
    pub fn jets(&self, out: &mut [f64], strides: Strides) {
        let channels = self.plan.channels();
        let mut rows = self.trace.states[self.trace.records.len()].each_row();
        for point in 0..self.trace.states[0].rows() / channels {
            for ((channel, scale), row) in self.plan.scales.iter().enumerate().zip(&mut rows) {
                for (output, jet) in row.iter().enumerate() {
                    out[point * strides.point + (output * channels + channel) * strides.slot] = scale * jet.to_f64();
                }
            }
        }
    }

    /// Pulls `seeds` back through the last forward pass.
    pub fn reverse(&mut self, network: &Packed<T>, seeds: &[f64], strides: Strides, visit: &mut Visit<'_, T>) {
        let Packed { model, arch, transposed, .. } = network;
        self.load_seeds(model, seeds, strides);
        for (index, layer) in model.layers.iter().enumerate().rev() {
            if layer.skip == Some(Skip::AfterActivation) {
                self.skipped.copy_from(&self.adjoint);
            }
            let adjoint = &mut self.adjoint;
            if needs_record(layer, self.plan.is_diagonal) {
                chain::Reverse { plan: &self.plan, record: &self.trace.records[index], adjoint }.dispatch(*arch);
            } else if layer.activation.is_some() {
                tanh::Reverse { plan: &self.plan, jets: &self.trace.states[index + 1], adjoint }.dispatch(*arch);
            }
            visit(index, &self.trace.states[index], &self.adjoint);
            if index == network.first_trained {
                break;
            }
            multiply(*arch, &mut self.next_adjoint, &self.adjoint, &transposed[index]);
            std::mem::swap(&mut self.adjoint, &mut self.next_adjoint);
            if layer.skip == Some(Skip::BeforeActivation) {
                std::mem::swap(&mut self.skipped, &mut self.next_adjoint);
            }
            if model.layers.get(index + 1).is_some_and(|next| next.skip.is_some()) {
                self.adjoint.add(*arch, &self.skipped);
            }
        }
    }

    /// Sets the first state to the jets of the mapped inputs. They are mapped before they are rounded.
    fn load(&mut self, model: &Model, points: &[f64]) {
        let channels = self.plan.channels();
        let state = &mut self.trace.states[0];
        state.reshape(points.len() / model.inputs() * channels, model.features());
        state.entries_mut().fill(T::default());
        let stride = state.stride();
        for (jet, point) in state.entries_mut().chunks_exact_mut(channels * stride).zip(points.chunks(model.inputs())) {
            let mut cosines = model.inputs()..;
            for (input, (x, axis)) in point.iter().zip(&model.axes).enumerate() {
                let mapped = (x - axis.lower) * axis.scale - 1.0;
                if !axis.is_periodic {
                    jet[input] = T::from_f64(mapped);
                    if input < self.plan.gradient {
                        jet[(input + 1) * stride + input] = T::from_f64(1.0);
                    }
                    continue;
                }
                let column = cosines.next().expect("the range has no end");
                let (sine, cosine) = (PI * mapped).sin_cos();
                let cycle = [sine, cosine, -sine, -cosine];
                for pure in self.plan.pure.iter().filter(|pure| pure.order == 0 || pure.input == input) {
                    let factor = pure.weight * PI.powi(pure.order as i32);
                    jet[pure.channel * stride + input] = T::from_f64(factor * cycle[pure.order % 4]);
                    jet[pure.channel * stride + column] = T::from_f64(factor * cycle[(pure.order + 1) % 4]);
                }
            }
        }
    }

    fn load_seeds(&mut self, model: &Model, seeds: &[f64], strides: Strides) {
        let channels = self.plan.channels();
        self.adjoint.reshape(self.trace.states[0].rows(), model.outputs());
        let mut rows = self.adjoint.each_row_mut();
        for point in 0..self.trace.states[0].rows() / channels {
            for ((channel, scale), row) in self.plan.scales.iter().enumerate().zip(&mut rows) {
                for (output, adjoint) in row.iter_mut().enumerate() {
                    let seed = seeds[point * strides.point + (output * channels + channel) * strides.slot];
                    *adjoint = T::from_f64(scale * seed);
                }
            }
        }
    }
}

/// Whether the layer is activated by the general chain rule, because [`tanh`] cannot serve it.
fn needs_record(layer: &Layer, diagonal: bool) -> bool {
    let is_special = !diagonal || layer.skip == Some(Skip::AfterActivation);
    layer.activation.is_some() && (!layer.applies(Activation::Tanh) || is_special)
}

fn write_bias_column<T: Float>(state: &mut Matrix<T>, channels: usize) {
    let column = state.columns();
    let stride = state.stride();
    let entries = state.entries_mut();
    entries.chunks_exact_mut(stride).for_each(|row| row[column] = T::default());
    entries.chunks_exact_mut(channels * stride).for_each(|jet| jet[column] = T::from_f64(1.0));
}
