//! The terms of the chain rule for a choice of channels.

use super::Channels;
use super::model::Axis;

/// [`Channels`] in the mapped inputs, where all of them are of order one whatever the size of the domain.
#[derive(Default)]
pub(super) struct Plan {
    /// The number of first derivatives.
    pub gradient: usize,
    /// For each channel, the factor that turns it into the derivative by the unmapped inputs.
    pub scales: Vec<f64>,
    pub terms: Vec<Product>,
    /// The terms of the higher channels, channel by channel.
    pub partitions: Vec<Partition>,
    /// All that a function of one input has in the channels.
    pub pure: Vec<PureDerivative>,
    /// The channels that `partitions` was made for. A plan is set for every batch, and mostly to the same.
    partitioned: Channels,
    /// How many derivatives of the activation beyond the first the reverse pass needs.
    pub higher_slopes: usize,
    /// For each first derivative, `wᵢᵢ` summed over the second channels.
    pub diagonal: Vec<f64>,
    /// Whether `diagonal` says all there is to say of the second channels.
    pub is_diagonal: bool,
}

/// A derivative along one input alone, with its weight in a channel.
pub(super) struct PureDerivative {
    pub channel: usize,
    pub input: usize,
    pub order: usize,
    pub weight: f64,
}

/// One `wᵢⱼ zᵢ zⱼ` of a second channel. The weights of a channel are symmetric, and all indices are channels.
pub(super) struct Product {
    pub channel: usize,
    pub i: usize,
    pub j: usize,
    pub weight: f64,
}

/// The term of Faà di Bruno's formula for one way to split a higher derivative's axes into two or more blocks.
#[derive(Clone)]
pub(super) struct Partition {
    pub channel: usize,
    /// The channel of the derivative along each block. All are below `channel`.
    pub blocks: Vec<usize>,
    /// How many partitions give these same channels, as they do when axes repeat.
    pub count: f64,
}

impl Plan {
    pub fn set(&mut self, channels: &Channels, axes: &[Axis]) {
        let axes = &axes[..channels.gradient];
        self.gradient = channels.gradient;
        self.is_diagonal = is_diagonal(channels);
        self.higher_slopes = higher_slopes(channels);
        self.diagonal.clear();
        self.diagonal.resize(channels.gradient, 0.0);
        self.terms.clear();
        self.scales.clear();
        self.scales.push(1.0);
        self.scales.extend(axes.iter().map(|axis| axis.scale));
        self.pure.clear();
        self.pure.push(PureDerivative { channel: 0, input: 0, order: 0, weight: 1.0 });
        self.pure.extend((0..axes.len()).map(|input| PureDerivative {
            channel: input + 1,
            input,
            order: 1,
            weight: 1.0,
        }));
        for pairs in &channels.second {
            let channel = self.scales.len();
            let largest = pairs.iter().map(|&(i, j)| axes[i].scale * axes[j].scale).fold(0.0, f64::max);
            self.scales.push(largest);
            for &(i, j) in pairs {
                let weight = axes[i].scale * axes[j].scale / largest;
                let term = |i: usize, j: usize, weight| Product { channel, i: i + 1, j: j + 1, weight };
                if i == j {
                    self.terms.push(term(i, i, weight));
                    self.diagonal[i] += weight;
                    self.pure.push(PureDerivative { channel, input: i, order: 2, weight });
                } else {
                    self.terms.extend([term(i, j, weight / 2.0), term(j, i, weight / 2.0)]);
                }
            }
        }
        for along in &channels.higher {
            if along.iter().all(|&axis| axis == along[0]) {
                self.pure.push(PureDerivative {
                    channel: self.scales.len(),
                    input: along[0],
                    order: along.len(),
                    weight: 1.0,
                });
            }
            self.scales.push(along.iter().map(|&axis| axes[axis].scale).product());
        }
        if channels.higher.is_empty() {
            self.partitions.clear();
            self.partitioned.higher.clear();
        } else if self.partitioned != *channels {
            self.partitions = channels.higher.iter().flat_map(|along| partitions(channels, along)).collect();
            self.partitioned = channels.clone();
        }
    }

    pub fn channels(&self) -> usize {
        self.scales.len()
    }

    pub fn has_second(&self) -> bool {
        self.channels() > self.gradient + 1
    }
}

/// Whether there is at most one second channel, and no mixed or higher derivative.
pub(super) fn is_diagonal(channels: &Channels) -> bool {
    channels.higher.is_empty() && channels.second.len() <= 1 && channels.second.iter().flatten().all(|(i, j)| i == j)
}

/// The reverse pass differentiates once more than the jets do. `σ″` and `σ‴` are always computed together.
pub(super) fn higher_slopes(channels: &Channels) -> usize {
    channels.order().max(2)
}

/// The terms of the derivative along these axes, but for the one with a single block, which every channel has.
fn partitions(channels: &Channels, along: &[usize]) -> Vec<Partition> {
    let channel_of = |axes: &[usize]| channels.slot(0, axes).expect("each part of a higher derivative is a channel");
    let mut terms: Vec<Partition> = Vec::new();
    for split in splits(along).into_iter().filter(|split| split.len() > 1) {
        let mut blocks: Vec<usize> = split.iter().map(|axes| channel_of(axes)).collect();
        blocks.sort_unstable();
        match terms.iter_mut().find(|term| term.blocks == blocks) {
            Some(term) => term.count += 1.0,
            None => terms.push(Partition { channel: channel_of(along), blocks, count: 1.0 }),
        }
    }
    terms
}

/// Every way to split a list into blocks, each of which keeps the list's order.
fn splits(axes: &[usize]) -> Vec<Vec<Vec<usize>>> {
    let Some((&last, others)) = axes.split_last() else { return vec![Vec::new()] };
    let mut all = Vec::new();
    // The last entry joins one of the others' blocks, or is a block by itself.
    for mut split in splits(others) {
        for block in 0..split.len() {
            let mut joined = split.clone();
            joined[block].push(last);
            all.push(joined);
        }
        split.push(vec![last]);
        all.push(split);
    }
    all
}
