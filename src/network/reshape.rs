//! Changes of a network that keep the function it stands for, and first weights for an oscillating one.

use std::f64::consts::PI;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::model::Axis;
use super::{Model, Network, Topology};
use crate::Result;

/// A new neuron is an old one with each weight changed by about this share, so that it lies where the solution varies.
const MUTATION: f64 = 0.3;

impl Model {
    /// Another network on the same inputs and outputs.
    pub fn with_network(&self, network: &Network) -> Result<Self> {
        let layers = network.layers(self.features(), self.outputs())?;
        Ok(Self { network: network.clone(), axes: self.axes.clone(), layers })
    }

    /// The same perceptron with its hidden layers this many times wider.
    pub fn widened(&self, factor: f64) -> Result<Option<Self>> {
        let Topology::Perceptron { widths } = &self.network.form else { return Ok(None) };
        let widths = widths.iter().map(|&width| (factor * width as f64).ceil() as usize).collect();
        self.with_network(&Network { form: Topology::Perceptron { widths }, ..self.network.clone() }).map(Some)
    }

    /// The same with another range of one input.
    pub fn with_range(&self, input: usize, [lower, upper]: [f64; 2]) -> Result<Self> {
        let mut model = self.clone();
        model.axes[input] = Axis::new(input, lower, upper)?;
        Ok(model)
    }

    /// The weights of the same function in a perceptron that is no narrower, and may have other ranges of its inputs.
    /// Nothing depends on the new neurons yet.
    pub fn weights_in(&self, other: &Self, weights: &[f64], seed: u64) -> Vec<f64> {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut carried = vec![0.0; other.weight_count()];
        for (old, new) in self.layers.iter().zip(&other.layers) {
            let own = &weights[old.weights()];
            let out = &mut carried[new.weights()];
            let first_parent = random.random_range(0..old.width);
            for neuron in 0..new.width {
                let is_new = neuron >= old.width;
                let parent = if is_new { (first_parent + neuron) % old.width } else { neuron };
                for input in 0..=old.inputs {
                    let row = if input == old.inputs { new.inputs } else { input };
                    let change = if is_new { MUTATION * random.sample::<f64, _>(StandardNormal) } else { 0.0 };
                    out[row * new.width + neuron] = (1.0 + change) * own[input * old.width + parent];
                }
            }
        }
        let first = &other.layers[0];
        let (matrix, biases) = carried[first.weights()].split_at_mut(first.inputs * first.width);
        for ((old, new), row) in
            self.axes.iter().zip(&other.axes).zip(matrix.chunks_mut(first.width)).filter(|((old, new), _)| old != new)
        {
            let stretch = old.scale / new.scale;
            let shift = stretch + (new.lower - old.lower) * old.scale - 1.0;
            for (weight, bias) in row.iter_mut().zip(biases.iter_mut()) {
                *bias += shift * *weight;
                *weight *= stretch;
            }
        }
        carried
    }

    /// Weights for one layer of sines with these periods along each input and these phases, whose outputs are zero.
    pub fn wave_weights(&self, waves: &[(Vec<f64>, f64)]) -> Vec<f64> {
        let mut weights = vec![0.0; self.weight_count()];
        let first = &self.layers[0];
        let (matrix, phases) = weights[first.weights()].split_at_mut(first.inputs * first.width);
        for (neuron, (periods, phase)) in waves.iter().enumerate() {
            phases[neuron] = *phase;
            for (weight, periods) in matrix[neuron..].iter_mut().step_by(first.width).zip(periods) {
                *weight = PI * periods;
            }
        }
        weights
    }

    /// Random weights whose first neurons have up to so many periods along each input.
    pub fn oscillating_weights(&self, waves: &[f64], seed: u64) -> Vec<f64> {
        let mut weights = self.initial_weights(seed);
        let mut random = ChaCha8Rng::seed_from_u64(!seed);
        let first = &self.layers[0];
        let inputs = (0..self.inputs()).chain(self.periodic_inputs());
        let (matrix, phases) = weights[first.weights()].split_at_mut(first.inputs * first.width);
        for (input, row) in inputs.zip(matrix.chunks_mut(first.width)) {
            // The sine of `k cos πξ` has harmonics up to about the `k`th.
            let highest = if self.axes[input].is_periodic { waves[input] / 2.0 } else { PI * waves[input] };
            // Evenly spaced frequencies miss no band by chance. Their order is shuffled, or all would point one way.
            for neuron in 0..row.len() {
                let sign = if random.random() { 1.0 } else { -1.0 };
                row[neuron] = sign * highest * (neuron + 1) as f64 / row.len() as f64;
                row.swap(neuron, random.random_range(0..=neuron));
            }
        }
        phases.fill_with(|| random.random_range(-PI..PI));
        weights
    }
}

#[cfg(test)]
mod tests {
    use residuum_algebra::{max_norm, minus};

    use super::*;
    use crate::network::reference::uniform;
    use crate::network::{Channels, Precision, backend};

    fn jets(model: &Model, weights: &[f64], points: &[f64], channels: &Channels) -> Vec<f64> {
        let mut kernel = backend(model, Precision::F64);
        kernel.set_weights(weights);
        let mut jets = vec![0.0; points.len() / model.inputs() * model.outputs() * channels.count()];
        kernel.jets(points, channels, &mut jets);
        jets
    }

    fn ring() -> Result<Model> {
        Model::new(&Network::mlp([5, 4]), &[-1.0, 0.0, 2.0], &[2.0, 1.0, 2.5], 2)?.periodic_in(&[0])
    }

    #[test]
    fn a_wider_network_on_another_range_is_the_same_function() -> Result<()> {
        let model = ring()?;
        let weights = model.initial_weights(1);
        let other = model.widened(1.5)?.unwrap().with_range(2, [2.5, 2.7])?;
        assert_eq!(other.weight_count(), 5 * 8 + 9 * 6 + 7 * 2);
        let points = uniform(30, 2);
        let [before, after] = [(&model, &weights), (&other, &model.weights_in(&other, &weights, 3))]
            .map(|(model, weights)| jets(model, weights, &points, &Channels::default()));
        assert!(max_norm(&minus(&before, &after)) < 1e-13);
        Ok(())
    }

    #[test]
    fn a_periodic_input_has_its_period_and_the_derivatives_of_its_values() -> Result<()> {
        let model = ring()?;
        let weights = model.initial_weights(1);
        let channels = Channels::closed_over(&[vec![0; 4], vec![0, 0, 1], vec![1, 1]]);
        let at = |x: f64| jets(&model, &weights, &[x, 0.3, 2.2], &channels);
        assert!(max_norm(&minus(&at(0.4), &at(3.4))) < 1e-11);
        let step = 1e-5;
        let slopes = minus(&at(0.4 + step), &at(0.4 - step));
        for axes in [&[][..], &[0], &[0, 0], &[0, 0, 0], &[1], &[0, 1]] {
            let derivative = at(0.4)[channels.slot(1, &[&[0], axes].concat()).unwrap()];
            assert!((slopes[channels.slot(1, axes).unwrap()] / (2.0 * step) - derivative).abs() < 1e-6, "{axes:?}");
        }
        let summed = Channels { gradient: 2, second: vec![vec![(0, 0), (1, 1)]], higher: Vec::new() };
        let laplacian: f64 = [[0, 0], [1, 1]].iter().map(|axes| at(0.4)[channels.slot(0, axes).unwrap()]).sum();
        assert!((jets(&model, &weights, &[0.4, 0.3, 2.2], &summed)[3] - laplacian).abs() < 1e-12);
        Ok(())
    }
}
