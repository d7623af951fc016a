//! The chain rule through an activation, forwards for jets and in reverse for their adjoints.
//!
//! With `z` the jet of a neuron's argument, its result has the value `σ(z₀)`, first derivatives `σ′zᵢ`, and second
//! channels `σ′zₛ + σ″ Σ wᵢⱼ zᵢ zⱼ`. A higher derivative follows Faà di Bruno's formula: it is the sum, over all
//! partitions of its axes into `k` blocks, of `σ⁽ᵏ⁾` times the derivatives of `z` along the blocks.

use super::activate::{Rows, activate};
use super::matrix::Matrix;
use super::simd::{Float, Kernel, Vector};
use crate::network::AnyActivation;
use crate::network::plan::{Partition, Plan};

/// What the reverse pass needs to know of an activated layer.
#[derive(Default)]
pub(super) struct Slopes<T> {
    /// The jets of the arguments. [`Forward`] replaces their values by `σ′`.
    pub arguments: Matrix<T>,
    /// Rows of `σ″`, `σ‴` and so on for each point. Jets that are mere values do not need them, and share one set.
    higher: Matrix<T>,
}

/// Activates the arguments in `record`.
pub(super) struct Forward<'a, T> {
    pub activation: &'a AnyActivation,
    pub plan: &'a Plan,
    pub record: &'a mut Slopes<T>,
    pub out: &'a mut Matrix<T>,
}

impl<T: Float> Kernel<T> for Forward<'_, T> {
    #[inline(always)]
    fn run<V: Vector<Float = T>>(self, simd: V::Simd) {
        let Slopes { arguments, higher } = self.record;
        let channels = self.plan.channels();
        let points = arguments.rows() / channels;
        self.out.reshape(arguments.rows(), arguments.columns());
        let higher_slopes = self.plan.higher_slopes;
        higher.reshape(if channels > 1 { higher_slopes * points } else { higher_slopes }, arguments.columns());
        let (width, stride) = arguments.vector_shape::<V>();
        let neurons = arguments.columns();
        let arguments = arguments.vectors_mut::<V>();
        let higher = higher.vectors_mut::<V>();
        let out = self.out.vectors_mut::<V>();
        for point in 0..points {
            let z = &mut arguments[point * channels * stride..];
            let h = &mut out[point * channels * stride..];
            let first_row = if channels > 1 { higher_slopes * point } else { 0 };
            let higher = &mut higher[first_row * stride..][..higher_slopes * stride];
            let rows = Rows { arguments: &mut z[..width], values: &mut h[..width], higher, stride };
            activate::<V>(simd, self.activation, rows, neurons);
            let second = &higher[..width];
            let slope = &z[..width];
            for channel in 1..channels {
                let z = &z[channel * stride..][..width];
                let h = &mut h[channel * stride..][..width];
                for v in 0..width {
                    h[v] = (V::new(simd, slope[v]) * V::new(simd, z[v])).raw();
                }
            }
            for term in &self.plan.terms {
                let weight = V::splat(simd, T::from_f64(term.weight));
                let zi = &z[term.i * stride..][..width];
                let zj = &z[term.j * stride..][..width];
                let h = &mut h[term.channel * stride..][..width];
                for v in 0..width {
                    let product = V::new(simd, zi[v]) * V::new(simd, zj[v]);
                    h[v] = (weight * V::new(simd, second[v])).mul_add(product, V::new(simd, h[v])).raw();
                }
            }
            for partition in &self.plan.partitions {
                let h = &mut h[partition.channel * stride..][..width];
                add_partition::<V>(simd, partition, Neurons { z, higher, width, stride }, h);
            }
        }
    }
}

/// A layer's neurons at one point, once they are activated. Each row has `width` vectors, and rows are `stride` apart.
#[derive(Clone, Copy)]
struct Neurons<'a, E> {
    /// A row of the arguments for each channel.
    z: &'a [E],
    /// Rows of `σ″`, `σ‴` and so on.
    higher: &'a [E],
    width: usize,
    stride: usize,
}

/// Adds the term `σ⁽ᵏ⁾ Π z` of a partition into `k` blocks to the row of its channel.
#[inline(always)]
fn add_partition<V: Vector>(simd: V::Simd, partition: &Partition, neurons: Neurons<'_, V::Raw>, row: &mut [V::Raw]) {
    let Neurons { z, higher, width, stride } = neurons;
    let count = V::splat(simd, V::Float::from_f64(partition.count));
    let sigma = &higher[(partition.blocks.len() - 2) * stride..][..width];
    for v in 0..width {
        let mut product = count;
        for block in &partition.blocks {
            product = product * V::new(simd, z[block * stride + v]);
        }
        row[v] = product.mul_add(V::new(simd, sigma[v]), V::new(simd, row[v])).raw();
    }
}

/// Turns the adjoint of a layer's activated jets into that of their arguments.
pub(super) struct Reverse<'a, T> {
    pub plan: &'a Plan,
    pub record: &'a Slopes<T>,
    pub adjoint: &'a mut Matrix<T>,
}

impl<T: Float> Kernel<T> for Reverse<'_, T> {
    #[inline(always)]
    fn run<V: Vector<Float = T>>(self, simd: V::Simd) {
        let channels = self.plan.channels();
        let points = self.adjoint.rows() / channels;
        let (width, stride) = self.adjoint.vector_shape::<V>();
        let arguments = self.record.arguments.vectors::<V>();
        let higher = self.record.higher.vectors::<V>();
        let adjoint = self.adjoint.vectors_mut::<V>();
        for point in 0..points {
            let z = &arguments[point * channels * stride..];
            let (value, rest) = adjoint[point * channels * stride..].split_at_mut(stride);
            let value = &mut value[..width];
            let slope = &z[..width];
            for v in 0..width {
                value[v] = (V::new(simd, slope[v]) * V::new(simd, value[v])).raw();
            }
            if channels == 1 {
                continue;
            }
            let higher = &higher[self.plan.higher_slopes * point * stride..];
            let second = &higher[..width];
            let third = &higher[stride..][..width];
            let mut partitions = self.plan.partitions.iter().peekable();
            let mut terms = self.plan.terms.iter().peekable();
            for channel in 1..channels {
                let (lower, own) = rest.split_at_mut((channel - 1) * stride);
                let own = &mut own[..width];
                while let Some(term) = terms.next_if(|term| term.channel == channel) {
                    let weight = V::splat(simd, T::from_f64(term.weight));
                    let zi = &z[term.i * stride..][..width];
                    let zj = &z[term.j * stride..][..width];
                    let first = &mut lower[(term.i - 1) * stride..][..width];
                    for v in 0..width {
                        let share = weight * V::new(simd, own[v]) * V::new(simd, zj[v]);
                        first[v] = (share + share).mul_add(V::new(simd, second[v]), V::new(simd, first[v])).raw();
                        let factor = V::new(simd, third[v]) * V::new(simd, zi[v]);
                        value[v] = share.mul_add(factor, V::new(simd, value[v])).raw();
                    }
                }
                while let Some(partition) = partitions.next_if(|partition| partition.channel == channel) {
                    pull_back_partition::<V>(simd, partition, Neurons { z, higher, width, stride }, own, value, lower);
                }
                let z = &z[channel * stride..][..width];
                for v in 0..width {
                    let seed = V::new(simd, own[v]);
                    own[v] = (seed * V::new(simd, slope[v])).raw();
                    let factor = V::new(simd, second[v]) * V::new(simd, z[v]);
                    value[v] = seed.mul_add(factor, V::new(simd, value[v])).raw();
                }
            }
        }
    }
}

/// Pulls the `seeds` of a partition's channel back through its term `σ⁽ᵏ⁾ Π z`, by the product rule.
///
/// The adjoint of the `value` gains `σ⁽ᵏ⁺¹⁾ Π z` times the seed. That of each block, whose row is in `lower` with the
/// other derivatives, gains `σ⁽ᵏ⁾` times the other blocks and the seed.
#[inline(always)]
fn pull_back_partition<V: Vector>(
    simd: V::Simd,
    partition: &Partition,
    neurons: Neurons<'_, V::Raw>,
    seeds: &[V::Raw],
    value: &mut [V::Raw],
    lower: &mut [V::Raw],
) {
    let Neurons { z, higher, width, stride } = neurons;
    let blocks = &partition.blocks;
    let count = V::splat(simd, V::Float::from_f64(partition.count));
    let sigma = &higher[(blocks.len() - 2) * stride..][..width];
    let next_sigma = &higher[(blocks.len() - 1) * stride..][..width];
    for v in 0..width {
        // The seed times the blocks that have been dealt with.
        let mut before = count * V::new(simd, seeds[v]);
        for (place, block) in blocks.iter().enumerate() {
            let mut others = before;
            for later in &blocks[place + 1..] {
                others = others * V::new(simd, z[later * stride + v]);
            }
            let adjoint = &mut lower[(block - 1) * stride + v];
            *adjoint = others.mul_add(V::new(simd, sigma[v]), V::new(simd, *adjoint)).raw();
            before = before * V::new(simd, z[block * stride + v]);
        }
        value[v] = before.mul_add(V::new(simd, next_sigma[v]), V::new(simd, value[v])).raw();
    }
}
