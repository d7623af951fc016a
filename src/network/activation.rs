//! The choice of activation function.

use std::fmt;

use super::custom::CustomActivation;

/// The function that a hidden layer applies to each of its neurons.
///
/// For one of your own, see [`Network::custom_activation`](crate::Network::custom_activation).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Activation {
    /// `tanh x`.
    #[default]
    Tanh,
    /// `sin x`.
    Sine,
    /// `x` for positive `x` and `eˣ - 1` otherwise. Its second derivative jumps.
    Elu,
    /// `max(x, 0)`. Its first derivative jumps, so it cannot serve a loss with second derivatives.
    Relu,
    /// `max(x³, 0)`. Its third derivative jumps.
    CubicRelu,
    /// `1 / (1 + e⁻ˣ)`.
    Sigmoid,
    /// `x / (1 + e⁻ˣ)`, also called swish.
    Silu,
    /// `x Φ(x)`, with the normal distribution function itself and not an approximation by `tanh`.
    Gelu,
}

impl Activation {
    /// The highest order of derivative that a loss may use: the last that is a function and holds no delta.
    pub(crate) fn smoothness(self) -> usize {
        match self {
            Self::Relu => 1,
            Self::Elu => 2,
            Self::CubicRelu => 3,
            Self::Tanh | Self::Sine | Self::Sigmoid | Self::Silu | Self::Gelu => usize::MAX,
        }
    }
}

impl fmt::Display for Activation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Tanh => "tanh",
            Self::Sine => "sine",
            Self::Elu => "ELU",
            Self::Sigmoid => "sigmoid",
            Self::Silu => "SiLU",
            Self::Gelu => "GELU",
            Self::Relu => "ReLU",
            Self::CubicRelu => "max(x³, 0)",
        })
    }
}

/// An activation of this crate or of the user.
#[derive(Clone, PartialEq)]
pub(crate) enum AnyActivation {
    BuiltIn(Activation),
    Custom(CustomActivation),
}

impl AnyActivation {
    pub fn built_in(&self) -> Option<Activation> {
        match self {
            Self::BuiltIn(activation) => Some(*activation),
            Self::Custom(_) => None,
        }
    }
}

impl fmt::Debug for AnyActivation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::BuiltIn(activation) => fmt::Debug::fmt(activation, formatter),
            Self::Custom(activation) => fmt::Debug::fmt(activation, formatter),
        }
    }
}
