//! `curl` and `cross`. In the plane, a vector that stands at right angles to it is a scalar.

use syn::{Ident, Result};

use super::{Scope, fail, tensor};
use crate::parse::Expr;
use crate::parse::Operator::Multiply;
use crate::value::Shape::{Matrix, Scalar, Vector};
use crate::value::{Kind, Value};

impl Scope {
    pub(super) fn rotation(&mut self, name: &Ident, arguments: &[Expr]) -> Result<Value> {
        self.has_rotation = true;
        let last = self.value(&arguments[arguments.len() - 1])?;
        if let [first, _] = arguments {
            let first = self.value(first)?;
            return self.cross(name, first, last);
        }
        tensor::differentiable(name, &last)?;
        let Some((rotated, shape)) = self.rotated("curl", &last).and_then(|m| Some((m.clone(), m.shape.lowered()?)))
        else {
            return fail(
                name.span(),
                format!("`curl` takes a vector, or in the plane a scalar, but this is {}", last.shape),
            );
        };
        Ok(Value::new(Kind::Curl, shape, [Value::new(Kind::Divergence, shape, [rotated])]))
    }

    fn cross(&self, name: &Ident, a: Value, b: Value) -> Result<Value> {
        match (a.shape, self.rotated("cross", &b)) {
            (Vector, Some(rotated)) if rotated.shape == Matrix => {
                Ok(Value::new(Kind::Binary(Multiply), Vector, [rotated, a]))
            }
            (Vector, Some(rotated)) => Ok(Value::new(Kind::Dot, Scalar, [a, rotated])),
            (Scalar, Some(rotated)) if rotated.shape == Vector => Ok(a.combined(Multiply, rotated).negated()),
            _ => fail(name.span(), format!("`cross` takes two vectors, not {} and {}", a.shape, b.shape)),
        }
    }

    /// What gives `a × value` when it is multiplied by a vector `a`, and the curl by its divergence.
    fn rotated(&self, function: &'static str, value: &Value) -> Option<Value> {
        let turn = Value::leaf(Kind::Turn(function), Matrix);
        match (self.is_planar, value.shape) {
            (false, Vector) => Some(Value::new(Kind::Skew(function), Matrix, [value.clone()])),
            (true, Vector) => Some(Value::new(Kind::Binary(Multiply), Vector, [turn, value.clone()])),
            (true, Scalar) => Some(value.clone().combined(Multiply, turn)),
            _ => None,
        }
    }
}
