//! An activation and its derivatives along a row of neurons.

use bytemuck::cast_slice_mut;

use super::elementary::{derivatives, further_derivatives};
use super::simd::{Float, Vector};
use crate::network::custom::CustomActivation;
use crate::network::{Activation, AnyActivation};

/// The rows that an activation works on at one point.
pub(super) struct Rows<'a, E> {
    /// These become `σ′`.
    pub arguments: &'a mut [E],
    pub values: &'a mut [E],
    /// Room for `σ″`, `σ‴` and perhaps more, `stride` apart.
    pub higher: &'a mut [E],
    pub stride: usize,
}

/// Fills the rows, in which the first `neurons` numbers count and the rest is padding.
#[inline(always)]
pub(super) fn activate<V: Vector>(simd: V::Simd, activation: &AnyActivation, rows: Rows<'_, V::Raw>, neurons: usize) {
    match activation {
        AnyActivation::BuiltIn(activation) => activate_built_in::<V>(simd, *activation, rows),
        AnyActivation::Custom(activation) => {
            // The padding holds anything at all, which the user's closure is not to see.
            let numbers = Rows::<V::Float> {
                arguments: &mut cast_slice_mut(rows.arguments)[..neurons],
                values: cast_slice_mut(rows.values),
                higher: cast_slice_mut(rows.higher),
                stride: rows.stride * V::LANES,
            };
            activate_custom(activation, numbers);
        }
    }
}

#[inline(always)]
fn activate_built_in<V: Vector>(simd: V::Simd, activation: Activation, rows: Rows<'_, V::Raw>) {
    let Rows { arguments, values, higher, stride } = rows;
    let width = arguments.len();
    let (second, rest) = higher.split_at_mut(stride);
    let (third, further) = rest.split_at_mut(stride);
    let second = &mut second[..width];
    let third = &mut third[..width];
    // Until the further derivatives are due, their row keeps the arguments.
    if !further.is_empty() {
        further[..width].copy_from_slice(arguments);
    }
    for v in 0..width {
        let sigma = derivatives(activation, V::new(simd, arguments[v]));
        values[v] = sigma[0].raw();
        arguments[v] = sigma[1].raw();
        second[v] = sigma[2].raw();
        third[v] = sigma[3].raw();
    }
    if further.is_empty() {
        return;
    }
    for v in 0..width {
        let known = [V::new(simd, arguments[v]), V::new(simd, second[v]), V::new(simd, third[v])];
        let derivatives = further_derivatives(activation, V::new(simd, further[v]), known);
        for (row, derivative) in further.chunks_exact_mut(stride).zip(derivatives) {
            row[v] = derivative.raw();
        }
    }
}

/// A closure takes one number at a time, so there is nothing to compile for each instruction set.
#[inline(never)]
fn activate_custom<T: Float>(activation: &CustomActivation, rows: Rows<'_, T>) {
    let Rows { arguments, values, higher, stride } = rows;
    for (neuron, argument) in arguments.iter_mut().enumerate() {
        let [value, slope, further @ ..] = activation.at(argument.to_f64()).map(T::from_f64);
        values[neuron] = value;
        *argument = slope;
        for (row, derivative) in higher.chunks_exact_mut(stride).zip(further) {
            row[neuron] = derivative;
        }
    }
}
