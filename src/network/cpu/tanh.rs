//! The chain rule through tanh, in place and in one sweep, for the channels that most losses use.
//!
//! These are the value, the gradient, and at most one weighted Laplacian `Σ wᵢ ∂ᵢ²`. With `t` the value of tanh,
//! `σ′ = 1 - t²` and `σ″ = -2tσ′`, so the reverse pass can be written in the activated jets and needs no record.
//! That saves about 8% of a gradient at width 64 over the general rule.

use super::elementary::{derivatives, tanh_slope};
use super::matrix::Matrix;
use super::simd::{Float, Kernel, Vector};
use crate::network::Activation;
use crate::network::plan::Plan;

/// Replaces the jets of a layer's arguments by those of their tanh.
pub(super) struct Forward<'a, T> {
    pub plan: &'a Plan,
    pub jets: &'a mut Matrix<T>,
}

impl<T: Float> Kernel<T> for Forward<'_, T> {
    #[inline(always)]
    fn run<V: Vector<Float = T>>(self, simd: V::Simd) {
        let Self { plan, jets } = self;
        let shape @ (width, stride) = jets.vector_shape::<V>();
        for jet in jets.vectors_mut::<V>().chunks_exact_mut(plan.channels() * stride) {
            for value in &mut jet[..width] {
                *value = derivatives(Activation::Tanh, V::new(simd, *value))[0].raw();
            }
            // A known length unrolls the inner loop.
            match (&plan.diagonal[..], plan.has_second()) {
                ([], _) => {}
                (&[x, y], true) => forward::<V>(simd, shape, &[x, y], true, jet),
                (weights, second) => forward::<V>(simd, shape, weights, second, jet),
            }
        }
    }
}

/// Activates the derivatives at one point, whose values are activated already.
#[inline(always)]
fn forward<V: Vector>(simd: V::Simd, shape: (usize, usize), weights: &[f64], second: bool, jet: &mut [V::Raw]) {
    let (width, stride) = shape;
    for v in 0..width {
        let value = V::new(simd, jet[v]);
        let slope = tanh_slope(value);
        let mut squares = value.constant(0.0);
        for (i, &weight) in weights.iter().enumerate() {
            let entry = &mut jet[(i + 1) * stride + v];
            let first = V::new(simd, *entry);
            squares = (value.constant(-2.0 * weight) * first).mul_add(first, squares);
            *entry = (slope * first).raw();
        }
        if second {
            let entry = &mut jet[(weights.len() + 1) * stride + v];
            *entry = (slope * value.mul_add(squares, V::new(simd, *entry))).raw();
        }
    }
}

/// Turns the adjoint of a layer's activated `jets` into that of their arguments.
pub(super) struct Reverse<'a, T> {
    pub plan: &'a Plan,
    pub jets: &'a Matrix<T>,
    pub adjoint: &'a mut Matrix<T>,
}

impl<T: Float> Kernel<T> for Reverse<'_, T> {
    #[inline(always)]
    fn run<V: Vector<Float = T>>(self, simd: V::Simd) {
        let Self { plan, jets, adjoint } = self;
        let shape = jets.vector_shape::<V>();
        let size = plan.channels() * shape.1;
        for rows in jets.vectors::<V>().chunks_exact(size).zip(adjoint.vectors_mut::<V>().chunks_exact_mut(size)) {
            match (&plan.diagonal[..], plan.has_second()) {
                ([], false) => reverse::<V>(simd, shape, &[], false, rows),
                (&[x, y], true) => reverse::<V>(simd, shape, &[x, y], true, rows),
                (weights, second) => reverse::<V>(simd, shape, weights, second, rows),
            }
        }
    }
}

/// With `h` the activated jet at one point, `a` its adjoint and `s` the second channel, the adjoint becomes
/// `σ′a₀ - 2t (Σ hᵢaᵢ + hₛaₛ) - 2aₛ Σ wᵢhᵢ²`, then `σ′aᵢ - 4t wᵢhᵢaₛ`, then `σ′aₛ`.
#[inline(always)]
fn reverse<V: Vector>(
    simd: V::Simd,
    (width, stride): (usize, usize),
    weights: &[f64],
    second: bool,
    (jet, adjoint): (&[V::Raw], &mut [V::Raw]),
) {
    for v in 0..width {
        let value = V::new(simd, jet[v]);
        let slope = tanh_slope(value);
        let curvature = value.constant(-2.0) * value;
        let mut sum = slope * V::new(simd, adjoint[v]);
        let mut last = value.constant(0.0);
        if second {
            let at = (weights.len() + 1) * stride + v;
            last = V::new(simd, adjoint[at]);
            sum = (curvature * last).mul_add(V::new(simd, jet[at]), sum);
            adjoint[at] = (slope * last).raw();
        }
        for (i, &weight) in weights.iter().enumerate() {
            let at = (i + 1) * stride + v;
            let first = V::new(simd, jet[at]);
            let seed = V::new(simd, adjoint[at]);
            let share = value.constant(2.0 * weight) * last * first;
            sum = (curvature * seed - share).mul_add(first, sum);
            adjoint[at] = curvature.mul_add(share, slope * seed).raw();
        }
        adjoint[v] = sum.raw();
    }
}
