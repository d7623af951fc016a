//! A tensor of a graph as a [`Real`], so that equations can be evaluated in it.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::builder::{Builder, Node, Shape};
use super::operation::{Dialect, Extension, Operation, Primitive};
use crate::scalar::{Elementary, Primitives, Real, derive_operators};

#[derive(Clone, Copy)]
pub(super) enum Value<'b> {
    /// The same number in every entry, of any shape.
    Constant(f64),
    Node(&'b Builder, Node),
}

use Value::Constant;

impl<'b> Value<'b> {
    pub const ZERO: Self = Constant(0.0);
    pub const ONE: Self = Constant(1.0);

    pub fn is_zero(self) -> bool {
        matches!(self, Constant(0.0))
    }

    /// Whether it is in a graph that may hold an [`Extension`].
    pub fn is_extended(self) -> bool {
        matches!(self, Self::Node(builder, _) if builder.dialect == Dialect::Extended)
    }

    pub fn node(self, builder: &Builder) -> Node {
        match self {
            Constant(value) => builder.number(value),
            Self::Node(_, node) => node,
        }
    }

    /// Repeated to fill the shape.
    pub fn spread(self, builder: &'b Builder, shape: Shape) -> Self {
        Self::Node(builder, builder.spread(self.node(builder), shape))
    }

    /// This where `test` is finite, and NaN elsewhere.
    pub fn if_finite(self, test: Self) -> Self {
        Self::extension(Extension::IfFinite, &[test, self])
    }

    pub fn unary(self, primitive: Primitive, fold: fn(f64) -> f64) -> Self {
        match self {
            Constant(value) => Constant(fold(value)),
            Self::Node(builder, node) => Self::Node(builder, builder.apply(Operation::Primitive(primitive), &[node])),
        }
    }

    pub fn binary(self, other: Self, primitive: Primitive, fold: fn(f64, f64) -> f64) -> Self {
        match (self, other) {
            (Constant(a), Constant(b)) => Constant(fold(a, b)),
            (Self::Node(builder, _), _) | (_, Self::Node(builder, _)) => {
                let nodes = [self.node(builder), other.node(builder)];
                Self::Node(builder, builder.apply(Operation::Primitive(primitive), &nodes))
            }
        }
    }

    fn extension(extension: Extension, arguments: &[Self]) -> Self {
        let mut constants = Vec::new();
        for argument in arguments {
            match *argument {
                Constant(value) => constants.push(value),
                Self::Node(builder, _) if builder.dialect == Dialect::Extended => {
                    let nodes: Vec<_> = arguments.iter().map(|argument| argument.node(builder)).collect();
                    return Self::Node(builder, builder.apply(Operation::Extension(extension), &nodes));
                }
                Self::Node(..) => return Self::composed(extension, arguments),
            }
        }
        Constant(extension.of(&constants))
    }
}

impl Add for Value<'_> {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        match (self, other) {
            (Constant(0.0), only) | (only, Constant(0.0)) => only,
            _ => self.binary(other, Primitive::Add, |a, b| a + b),
        }
    }
}

impl Mul for Value<'_> {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        match (self, other) {
            (Constant(0.0), _) | (_, Constant(0.0)) => Self::ZERO,
            (Constant(1.0), only) | (only, Constant(1.0)) => only,
            _ => self.binary(other, Primitive::Mul, |a, b| a * b),
        }
    }
}

impl Neg for Value<'_> {
    type Output = Self;
    fn neg(self) -> Self {
        self * Constant(-1.0)
    }
}

impl Sub for Value<'_> {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Div for Value<'_> {
    type Output = Self;
    fn div(self, other: Self) -> Self {
        match (self, other) {
            (Constant(0.0), _) | (_, Constant(1.0)) => self,
            _ => Self::extension(Extension::Div, &[self, other]),
        }
    }
}

impl num_traits::Zero for Value<'_> {
    fn zero() -> Self {
        Self::ZERO
    }

    fn is_zero(&self) -> bool {
        Self::is_zero(*self)
    }
}

derive_operators!([] Value<'_>);

impl Real for Value<'_> {}

impl Primitives for Value<'_> {
    fn of(value: f64) -> Self {
        Constant(value)
    }

    fn apply(self, function: Elementary) -> Self {
        Self::extension(Extension::Apply(function), &[self])
    }

    fn power(self, exponent: Self) -> Self {
        Self::extension(Extension::Pow, &[self, exponent])
    }

    fn angle(y: Self, x: Self) -> Self {
        Self::extension(Extension::Atan2, &[y, x])
    }

    fn choose(test: Self, positive: Self, otherwise: Self) -> Self {
        match test {
            Constant(value) if value.is_nan() => test,
            Constant(value) if value > 0.0 => positive,
            Constant(_) => otherwise,
            Self::Node(..) => Self::extension(Extension::Select, &[test, positive, otherwise]),
        }
    }
}
