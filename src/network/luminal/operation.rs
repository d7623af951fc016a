//! What a graph can do to each entry of its tensors.

use luminal::op::{InputTensor, Operator};
use luminal::prelude::{ShapeTracker, Tensor};

use crate::scalar::{Elementary, Primitives, Real};

/// Which operations a compiler knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Dialect {
    /// The primitives.
    Stock,
    /// Sums, products and the extensions.
    Extended,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Operation {
    Primitive(Primitive),
    Extension(Extension),
}

/// One of luminal's own operations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Primitive {
    Exp2,
    Log2,
    Sin,
    Sqrt,
    Recip,
    /// The maximum over an axis of length one, which turns NaN into -∞ and keeps all else.
    DropNan,
    Add,
    Mul,
    Mod,
    LessThan,
}

/// An operation that luminal lacks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Extension {
    Div,
    Pow,
    Atan2,
    /// As [`Real::select`].
    Select,
    /// The second argument where the first is finite, and NaN elsewhere.
    IfFinite,
    Apply(Elementary),
}

impl Extension {
    pub fn of(self, arguments: &[f64]) -> f64 {
        let first = arguments[0];
        match self {
            Self::Div => first / arguments[1],
            Self::Pow => first.powf(arguments[1]),
            Self::Atan2 => first.atan2(arguments[1]),
            Self::Select => first.select(arguments[1], arguments[2]),
            Self::IfFinite if first.is_finite() => arguments[1],
            Self::IfFinite => f64::NAN,
            Self::Apply(function) => first.apply(function),
        }
    }
}

impl Operator for Extension {
    fn process(&mut self, _: Vec<(InputTensor<'_>, ShapeTracker)>) -> Vec<Tensor> {
        unreachable!("a graph with extensions is compiled to shaders, and not interpreted")
    }
}
