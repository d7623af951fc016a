//! Derivatives, and the functions of vectors and matrices.

use syn::{Ident, Result};

use super::{complex, fail};
use crate::parse::Operator;
use crate::value::Shape::{Matrix, Scalar, Truth, Vector};
use crate::value::{Index, Kind, Reaction, Value};

pub(super) fn differentiable(name: &Ident, operand: &Value) -> Result<()> {
    if operand.uses.normal || operand.uses.flux || operand.shape == Truth {
        return fail(name.span(), "cannot differentiate the normal, a flux or a comparison");
    }
    Ok(())
}

pub(super) fn partial(name: &Ident, operand: Value, axis: Index) -> Result<Value> {
    differentiable(name, &operand)?;
    Ok(Value::new(Kind::Partial(axis), operand.shape, [operand]))
}

pub(super) fn product(name: &Ident, left: Value, right: Value) -> Result<Value> {
    match (name == "dot", left.shape, right.shape) {
        (true, Vector, Vector) | (true, Matrix, Matrix) => Ok(Value::new(Kind::Dot, Scalar, [left, right])),
        (false, Vector, Vector) => Ok(Value::new(Kind::Outer, Matrix, [left, right])),
        (true, a, b) => {
            let hint = if a == Matrix || b == Matrix { "; a matrix times a vector is `m * v`" } else { "" };
            fail(name.span(), format!("`dot` takes two vectors or two matrices, not {a} and {b}{hint}"))
        }
        (false, a, b) => fail(name.span(), format!("`outer` takes two vectors, not {a} and {b}")),
    }
}

pub(super) fn function(name: &Ident, operand: Value) -> Result<Value> {
    let function = name.to_string();
    let shape = operand.shape;
    let refuse = |wanted: &str| fail(name.span(), format!("`{name}` takes {wanted}, but this is {shape}"));
    if matches!(function.as_str(), "grad" | "lap" | "div" | "dt") {
        differentiable(name, &operand)?;
    }
    Ok(match (function.as_str(), shape.raised(), shape.lowered()) {
        ("dt", ..) if operand.uses.integral => {
            return fail(name.span(), "cannot differentiate an integral in time; write `integral(dt(..))`");
        }
        ("dt", ..) => Value::new(Kind::Rate, shape, [operand]),
        ("dx", ..) => partial(name, operand, Index::Fixed(0, function))?,
        ("dy", ..) => partial(name, operand, Index::Fixed(1, function))?,
        ("dz", ..) => partial(name, operand, Index::Fixed(2, function))?,
        ("grad", Some(raised), _) => Value::new(Kind::Gradient, raised, [operand]),
        ("lap", Some(raised), _) => {
            Value::new(Kind::Divergence, shape, [Value::new(Kind::Gradient, raised, [operand])])
        }
        ("grad" | "lap", ..) => return refuse("a scalar or a vector"),
        ("div", _, Some(lowered)) => Value::new(Kind::Divergence, lowered, [operand]),
        ("norm", _, Some(_)) => {
            let square = Value::new(Kind::Dot, Scalar, [complex::conjugate(operand.clone()), operand]);
            Value::new(Kind::Length, Scalar, [complex::real_part(square)])
        }
        ("div" | "norm", ..) => return refuse("a vector or a matrix"),
        ("flux" | "moment", ..) => {
            let Kind::Unknown(unknown) = operand.kind else {
                return fail(name.span(), format!("`{name}` takes the name of an unknown"));
            };
            let reaction = if name == "flux" { Reaction::Flux } else { Reaction::Moment };
            Value { is_complex: operand.is_complex, ..Value::leaf(Kind::Reaction(reaction, unknown), shape) }
        }
        _ if shape != Matrix => return refuse("a matrix"),
        ("det", ..) => Value::new(Kind::Determinant, Scalar, [operand]),
        ("inv", ..) => Value::new(Kind::Inverse, Matrix, [operand]),
        ("tr", ..) => Value::new(Kind::Trace, Scalar, [operand]),
        ("transpose", ..) => Value::new(Kind::Transpose, Matrix, [operand]),
        _ => {
            let sum = operand.clone().combined(Operator::Add, Value::new(Kind::Transpose, Matrix, [operand]));
            Value::number(0.5).combined(Operator::Multiply, sum)
        }
    })
}
