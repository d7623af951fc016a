//! A naive evaluation of the architectures from their formulas, against which back ends are tested.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Activation, Channels, Model, Network};

pub const ACTIVATIONS: [Activation; 8] = [
    Activation::Tanh,
    Activation::Sine,
    Activation::Elu,
    Activation::Relu,
    Activation::CubicRelu,
    Activation::Sigmoid,
    Activation::Silu,
    Activation::Gelu,
];

/// Random numbers in `[-1, 1)`.
pub fn uniform(count: usize, seed: u64) -> Vec<f64> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    (0..count).map(|_| rng.random_range(-1.0..1.0)).collect()
}

/// A polynomial in `log₂ N` infinitesimals whose squares vanish. Bit `n` of an index is set if the `n`th is a factor.
type Number<const N: usize> = [f64; N];

fn plus<const N: usize>(a: Number<N>, b: Number<N>) -> Number<N> {
    std::array::from_fn(|index| a[index] + b[index])
}

fn times<const N: usize>(a: Number<N>, b: Number<N>) -> Number<N> {
    let mut product = [0.0; N];
    for j in (0..N).filter(|&j| b[j] != 0.0) {
        for i in (0..N).filter(|i| i & j == 0) {
            product[i | j] += a[i] * b[j];
        }
    }
    product
}

fn real<const N: usize>(value: f64) -> Number<N> {
    std::array::from_fn(|index| if index == 0 { value } else { 0.0 })
}

/// The activation and its first five derivatives.
pub fn derivatives(activation: Activation, x: f64) -> [f64; 6] {
    let t = x.tanh();
    let sech2 = x.cosh().powi(-2);
    match activation {
        Activation::Tanh => [
            t,
            sech2,
            -2.0 * t * sech2,
            (6.0 * t * t - 2.0) * sech2,
            (16.0 * t - 24.0 * t.powi(3)) * sech2,
            (16.0 - 120.0 * t * t + 120.0 * t.powi(4)) * sech2,
        ],
        Activation::Sine => [x.sin(), x.cos(), -x.sin(), -x.cos(), x.sin(), x.cos()],
        Activation::Elu | Activation::Relu if x > 0.0 => [x, 1.0, 0.0, 0.0, 0.0, 0.0],
        Activation::Elu => [x.exp_m1(), x.exp(), x.exp(), x.exp(), x.exp(), x.exp()],
        Activation::CubicRelu if x > 0.0 => [x * x * x, 3.0 * x * x, 6.0 * x, 6.0, 0.0, 0.0],
        Activation::Relu | Activation::CubicRelu => [0.0; 6],
        Activation::Sigmoid => {
            let of_half = derivatives(Activation::Tanh, x / 2.0);
            std::array::from_fn(|order| (f64::from(order == 0) + of_half[order]) / f64::from(2 << order))
        }
        Activation::Silu => times_x(x, derivatives(Activation::Sigmoid, x)),
        Activation::Gelu => {
            let density = (-x * x / 2.0).exp() / std::f64::consts::TAU.sqrt();
            let mut normal = [(1.0 + libm::erf(x / 2.0_f64.sqrt())) / 2.0, density, -x * density, 0.0, 0.0, 0.0];
            for order in 3..6 {
                normal[order] = -x * normal[order - 1] - (order - 2) as f64 * normal[order - 2];
            }
            times_x(x, normal)
        }
    }
}

/// Leibniz's rule.
fn times_x(x: f64, factor: [f64; 6]) -> [f64; 6] {
    std::array::from_fn(|order| x * factor[order] + order as f64 * factor[order.saturating_sub(1)])
}

/// Taylor's series, which ends because the infinitesimals do.
fn activate<const N: usize>(activation: Activation, mut number: Number<N>) -> Number<N> {
    const FACTORIALS: [f64; 6] = [1.0, 1.0, 2.0, 6.0, 24.0, 120.0];
    let derivatives = derivatives(activation, std::mem::take(&mut number[0]));
    let mut sum = real(0.0);
    for order in (0..=N.ilog2() as usize).rev() {
        sum = plus(times(sum, number), real(derivatives[order] / FACTORIALS[order]));
    }
    sum
}

#[derive(Clone, Copy, Debug)]
pub enum Topology {
    Perceptron,
    /// A perceptron whose first layer is sines.
    Fourier,
    Activated,
    Lifted,
    Padded,
}

pub const FORMS: [Topology; 5] =
    [Topology::Perceptron, Topology::Activated, Topology::Lifted, Topology::Padded, Topology::Fourier];

/// A network of two blocks, or a perceptron of three unequal layers.
#[derive(Clone, Debug)]
pub struct Case {
    pub form: Topology,
    pub activation: Activation,
    pub width: usize,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub outputs: usize,
}

impl Case {
    pub fn model(&self) -> Model {
        Model::new(&self.network(), &self.lower, &self.upper, self.outputs).unwrap()
    }

    pub fn network(&self) -> Network {
        let perceptron = Network::mlp([self.width, self.width + 3, self.width.div_ceil(2)]);
        let network = match self.form {
            Topology::Perceptron => perceptron,
            Topology::Fourier => perceptron.fourier_features(0.7),
            Topology::Activated => Network::residual_activated(self.width, 2),
            Topology::Lifted => Network::residual_lifted(self.width, 2),
            Topology::Padded => Network::residual_padded(self.width, 2),
        };
        network.activation(self.activation)
    }

    /// Random points in the box.
    pub fn points(&self, count: usize) -> Vec<f64> {
        let sides = self.lower.iter().zip(&self.upper).cycle();
        let unit = uniform(count * self.lower.len(), 11);
        unit.iter().zip(sides).map(|(x, (lower, upper))| lower + (upper - lower) * (x + 1.0) / 2.0).collect()
    }

    /// For each slot at each point, the jet and its derivative as the weights move along `direction`.
    pub fn jets(&self, weights: &[f64], direction: &[f64], points: &[f64], channels: &Channels) -> Vec<[f64; 2]> {
        let mut jets = Vec::new();
        for point in points.chunks(self.lower.len()) {
            let part = |along: &[usize]| match along.len() {
                0..=2 => self.derivative::<8>(weights, direction, point, along),
                _ => self.derivative::<32>(weights, direction, point, along),
            };
            let mut sums = vec![vec![part(&[])]];
            sums.extend((0..channels.gradient).map(|i| vec![part(&[i])]));
            sums.extend(channels.second.iter().map(|pairs| pairs.iter().map(|&(i, j)| part(&[i, j])).collect()));
            sums.extend(channels.higher.iter().map(|along| vec![part(along)]));
            for output in 0..self.outputs {
                jets.extend(sums.iter().map(|parts| [0, 1].map(|n| parts.iter().map(|part| part[output][n]).sum())));
            }
        }
        jets
    }

    /// One derivative of each output, and its change with the weights.
    ///
    /// The first infinitesimals move the inputs `along`, and the last moves the weights.
    fn derivative<const N: usize>(
        &self,
        weights: &[f64],
        direction: &[f64],
        point: &[f64],
        along: &[usize],
    ) -> Vec<[f64; 2]> {
        let mut weights = weights.iter().zip(direction).map(|(&weight, &change)| {
            let mut moving = real(weight);
            moving[N / 2] = change;
            moving
        });
        let mut affine = |inputs: &[Number<N>], width: usize| {
            let mut sums = vec![real(0.0); width];
            for &input in inputs.iter().chain(&[real(1.0)]) {
                for sum in sums.iter_mut() {
                    *sum = plus(*sum, times(input, weights.next().unwrap()));
                }
            }
            sums
        };
        let sigma =
            |sums: Vec<Number<N>>| sums.into_iter().map(|sum| activate(self.activation, sum)).collect::<Vec<_>>();
        let add = |mut sums: Vec<Number<N>>, terms: &[Number<N>]| {
            for (sum, &term) in sums.iter_mut().zip(terms) {
                *sum = plus(*sum, term);
            }
            sums
        };
        let length = |input: usize| self.upper[input] - self.lower[input];
        let mut h: Vec<Number<N>> =
            (0..point.len()).map(|i| real(2.0 * (point[i] - self.lower[i]) / length(i) - 1.0)).collect();
        for (n, &input) in along.iter().enumerate() {
            h[input][1 << n] = 2.0 / length(input);
        }

        let width = self.width;
        h = match self.form {
            Topology::Perceptron | Topology::Activated => sigma(affine(&h, width)),
            Topology::Fourier => affine(&h, width).into_iter().map(|sum| activate(Activation::Sine, sum)).collect(),
            Topology::Lifted => affine(&h, width),
            Topology::Padded => h,
        };
        for perceptron_width in [width + 3, width.div_ceil(2)] {
            if let Topology::Perceptron | Topology::Fourier = self.form {
                h = sigma(affine(&h, perceptron_width));
                continue;
            }
            let inner = sigma(affine(&h, width));
            let branch = affine(&inner, width);
            h = if let Topology::Activated = self.form { sigma(add(branch, &h)) } else { add(sigma(branch), &h) };
        }
        let index = (1 << along.len()) - 1;
        affine(&h, self.outputs).iter().map(|output| [output[index], output[index + N / 2]]).collect()
    }
}
