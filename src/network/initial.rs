//! Initial weights.

use std::f64::consts::PI;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::architecture::{Layer, Skip};
use super::custom::ActivationScales;
use super::{Activation, AnyActivation, Network};

/// The number of points at which a cubic network is calibrated.
const PROBES: usize = 256;

pub(super) fn weights(layers: &[Layer], network: &Network, seed: u64) -> Vec<f64> {
    let activation = network.activation.built_in();
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let blocks = layers.iter().filter(|layer| layer.skip.is_some()).count();
    let mut weights = Vec::new();
    for layer in layers {
        let (weight, bias) = deviations(layer, activation);
        // Damping the branches keeps the sum over the blocks of order one, unless the activation bounds it anyway or
        // is calibrated below.
        let damping = match (layer.skip, activation) {
            (None, _)
            | (_, Some(Activation::CubicRelu))
            | (Some(Skip::BeforeActivation), Some(Activation::Tanh | Activation::Sine | Activation::Sigmoid)) => 1.0,
            _ => 1.0 / blocks as f64,
        };
        for (count, deviation) in [(layer.inputs * layer.width, weight), (layer.width, bias)] {
            weights.extend((0..count).map(|_| damping * deviation * rng.sample::<f64, _>(StandardNormal)));
        }
    }
    if let Some(waves) = network.waves {
        spread_waves(&layers[0], waves, &mut weights, &mut rng);
    }
    if let AnyActivation::Custom(custom) = &network.activation {
        rescale(layers, custom.scales(), &mut weights);
    }
    if activation == Some(Activation::Sigmoid) {
        rescale(layers, ActivationScales { spread: 2.0, mean: 0.5, height: 0.5 }, &mut weights);
    }
    if activation == Some(Activation::CubicRelu) {
        calibrate_cubic(&layers[..layers.len() - 1], &mut weights, &mut rng);
    }
    weights
}

/// Keeps the random direction of each sine, and spaces their frequencies evenly, so that no band is missed by chance.
fn spread_waves(layer: &Layer, waves: f64, weights: &mut [f64], rng: &mut ChaCha8Rng) {
    let (matrix, phases) = weights[layer.weights()].split_at_mut(layer.inputs * layer.width);
    for (neuron, phase) in phases.iter_mut().enumerate() {
        let direction: Vec<f64> = matrix[neuron..].iter().step_by(layer.width).copied().collect();
        let frequency = PI * waves * (neuron + 1) as f64 / layer.width as f64;
        let gain = frequency / residuum_algebra::max_norm(&direction);
        for weight in matrix[neuron..].iter_mut().step_by(layer.width) {
            *weight *= gain;
        }
        *phase = rng.random_range(-PI..PI);
    }
}

/// The standard deviations of a layer's weights and of its biases. No `activation` stands for a custom one.
fn deviations(layer: &Layer, activation: Option<Activation>) -> (f64, f64) {
    let fan_in = layer.inputs as f64;
    let glorot = (2.0 / (fan_in + layer.width as f64)).sqrt();
    let first = layer.offset == 0;
    match activation {
        _ if layer.activation.is_none() => (if first { fan_in.sqrt().recip() } else { glorot }, 0.1),
        // Up to about a period across the box, in any phase.
        Some(Activation::Sine) if first => (2.0 / fan_in.sqrt(), 1.0),
        Some(Activation::Tanh | Activation::Sine | Activation::CubicRelu) => (glorot, 0.1),
        // He's variance, with the first kinks spread over the box.
        Some(Activation::Relu | Activation::Silu | Activation::Gelu) => {
            ((2.0 / fan_in).sqrt(), if first { 0.5 } else { 0.1 })
        }
        Some(Activation::Elu) => ((1.5 / fan_in).sqrt(), if first { 0.5 } else { 0.1 }),
        // The logistic function is `(1 + tanh(x/2)) / 2`, which `rescale` makes up for.
        Some(Activation::Sigmoid) => (glorot, 0.1),
        // LeCun's variance, which `rescale` then fits to the function. It may be flat at zero, so the biases are wide.
        None => (fan_in.sqrt().recip(), 0.5),
    }
}

/// Makes each layer undo the mean and the height of its input, and gives a custom activation arguments that suit it.
fn rescale(layers: &[Layer], custom: ActivationScales, weights: &mut [f64]) {
    let plain = ActivationScales { spread: 1.0, mean: 0.0, height: 1.0 };
    let mut input = plain;
    let mut earlier_input = plain;
    for layer in layers {
        let is_custom =
            matches!(layer.activation, Some(AnyActivation::Custom(_))) || layer.applies(Activation::Sigmoid);
        let mut own = if is_custom { custom } else { plain };
        let (matrix, biases) = weights[layer.weights()].split_at_mut(layer.inputs * layer.width);
        for (neuron, bias) in biases.iter_mut().enumerate() {
            *bias *= own.spread;
            for weight in matrix[neuron..].iter_mut().step_by(layer.width) {
                *weight *= own.spread / input.height;
                *bias -= *weight * input.mean;
            }
        }
        if layer.skip == Some(Skip::AfterActivation) {
            own.mean += earlier_input.mean;
            own.height = own.height.hypot(earlier_input.height);
        }
        earlier_input = std::mem::replace(&mut input, own);
    }
}

/// Rescales and shifts each hidden neuron so that its argument covers a set range on a sample of the box.
///
/// No fixed variance will do: under repeated cubing a signal either dies or explodes.
fn calibrate_cubic(hidden: &[Layer], weights: &mut [f64], rng: &mut ChaCha8Rng) {
    // Half the probes are corners, where the extremes tend to lie.
    let mut coordinate = |probe: usize| {
        let x: f64 = rng.random_range(-1.0..1.0);
        if probe < PROBES / 2 { x.signum() } else { x }
    };
    let mut state: Vec<[f64; PROBES]> = (0..hidden[0].inputs).map(|_| std::array::from_fn(&mut coordinate)).collect();
    let mut previous: Vec<[f64; PROBES]> = Vec::new();
    // The deeper the network, the closer to linear each layer, or its values would gather in one spike.
    let spread = (3.0 / hidden.len() as f64).min(1.5);
    for layer in hidden {
        let (matrix, biases) = weights[layer.weights()].split_at_mut(layer.inputs * layer.width);
        let mut next = Vec::with_capacity(layer.width);
        for (neuron, bias) in biases.iter_mut().enumerate() {
            let mut sums = [0.0; PROBES];
            for (input, weight) in state.iter().zip(matrix[neuron..].iter().step_by(layer.width)) {
                for (sum, input) in sums.iter_mut().zip(input) {
                    *sum += weight * input;
                }
            }
            if !layer.applies(Activation::CubicRelu) {
                next.push(sums.map(|sum| if layer.activation.is_some() { (sum + *bias).sin() } else { sum + *bias }));
                continue;
            }
            let skipped = |skip| previous.get(neuron).filter(|_| layer.skip == Some(skip)).unwrap_or(&[0.0; PROBES]);
            let before = skipped(Skip::BeforeActivation);
            let after = skipped(Skip::AfterActivation);
            // Below 1/√3 the slope is under one, so what a skip connection carries is not amplified.
            let top = if layer.skip.is_some() { 3f64.sqrt().recip() } else { 1.0 } * rng.random_range(0.8..1.0);
            let range = largest(sums) + largest(sums.map(|sum| -sum));
            let gain = if range > 0.0 { top * spread / range } else { 1.0 };
            // Where the terms of a sum cancel by chance, large weights would amplify any step in the layers before.
            let gain = if layer.offset == 0 { gain } else { gain.min(1.0) };
            for weight in matrix[neuron..].iter_mut().step_by(layer.width) {
                *weight *= gain;
            }
            let sums: [f64; PROBES] = std::array::from_fn(|probe| gain * sums[probe] + before[probe]);
            *bias = top - largest(sums);
            next.push(std::array::from_fn(|probe| (sums[probe] + *bias).max(0.0).powi(3) + after[probe]));
        }
        previous = std::mem::replace(&mut state, next);
    }
}

fn largest(values: [f64; PROBES]) -> f64 {
    values.into_iter().fold(f64::NEG_INFINITY, f64::max)
}

#[cfg(test)]
mod tests {
    use crate::network::reference::{ACTIVATIONS, uniform};
    use crate::network::{Activation, Channels, Model, Network, Precision, backend};

    #[test]
    fn a_seed_decides_the_weights() {
        let model = Model::new(&Network::mlp([60, 40]), &[0.0], &[1.0], 1).unwrap();
        let weights = model.initial_weights(1);
        assert_eq!(weights.len(), model.weight_count());
        assert_eq!(weights, model.initial_weights(1));
        assert_ne!(weights, model.initial_weights(2));
        let variance = weights[120..2520].iter().map(|weight| weight * weight).sum::<f64>() / 2400.0;
        assert!((variance / (2.0 / 100.0) - 1.0).abs() < 0.1, "Glorot's variance is 0.02, not {variance}");
    }

    /// The first step of Adam changes every weight by its rate, and all in the direction that counts most.
    #[test]
    fn cubic_networks_survive_a_first_step() {
        let forms = [Network::residual_lifted(50, 3), Network::residual_padded(50, 3), Network::mlp([10; 6])];
        for (network, seed) in forms.into_iter().flat_map(|form| (0..20).map(move |seed| (form.clone(), seed))) {
            let model = Model::new(&network.clone().activation(Activation::CubicRelu), &[-1.0], &[1.0], 1).unwrap();
            let mut kernel = backend(&model, Precision::F64);
            let mut weights = model.initial_weights(seed);
            let mut gradient = vec![0.0; weights.len()];
            kernel.set_weights(&weights);
            kernel.pullback(&[0.9], &Channels::default(), &[1.0], &mut gradient);
            for (weight, slope) in weights.iter_mut().zip(gradient) {
                *weight += 1e-3 * slope.signum();
            }
            kernel.set_weights(&weights);
            let mut value = [0.0];
            kernel.jets(&[0.9], &Channels::default(), &mut value);
            assert!(value[0].abs() < 1e3, "{network:?}, seed {seed}: {value:?}");
        }
    }

    #[test]
    fn deep_networks_start_neither_flat_nor_huge() {
        let forms = [1, 3, 8].into_iter().flat_map(|blocks| {
            let residual = [Network::residual_activated, Network::residual_lifted, Network::residual_padded];
            residual.map(|form| form(20, blocks)).into_iter().chain([Network::mlp(vec![20; 2 * blocks])])
        });
        for network in forms.flat_map(|form| ACTIVATIONS.map(|activation| form.clone().activation(activation))) {
            for (seed, inputs) in [1, 2, 3, 10].into_iter().enumerate() {
                let model = Model::new(&network, &vec![-1.0; inputs], &vec![1.0; inputs], 1).unwrap();
                let mut kernel = backend(&model, Precision::F64);
                kernel.set_weights(&model.initial_weights(seed as u64));
                let mut values = [0.0; 300];
                kernel.jets(&uniform(300 * inputs, 7), &Channels::default(), &mut values);
                values.sort_by(f64::total_cmp);
                let size = values[299].max(-values[0]);
                let variation = values[270] - values[30];
                assert!(size < 20.0 && variation > 1e-3, "{network:?}, {inputs} inputs: {size}, {variation}");
            }
        }
    }
}
