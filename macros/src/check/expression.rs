//! Names, operators and branches.

use proc_macro2::Span;
use syn::{Ident, Result};

use super::{MANUFACTURED, Scope, expect, fail, suggestion};
use crate::parse::{Expr, Operator, Syntax};
use crate::value::Shape::{Matrix, Scalar, Truth, Vector};
use crate::value::{Index, Kind, Value};

const BUILT_IN: [&str; 8] = ["x", "y", "z", "position", "n", "pi", "D", "I"];

impl Scope {
    pub(super) fn value(&mut self, expr: &Expr) -> Result<Value> {
        let span = expr.span;
        match &expr.syntax {
            Syntax::Number(value) => Ok(Value::number(*value)),
            Syntax::Name(name) => self.name(name),
            Syntax::Groups(_) => fail(span, "expected a number"),
            Syntax::Negate(operand) => match self.value(operand)? {
                Value { shape: Truth, .. } => fail(span, "cannot negate a comparison"),
                operand => Ok(operand.negated()),
            },
            Syntax::Binary(operator, left, right) => binary(*operator, self.value(left)?, self.value(right)?, span),
            Syntax::Call(name, arguments) => self.call(name, arguments),
            Syntax::Index(base, index) => self.entry(base, index, span),
            Syntax::List(entries) => {
                let values = self.all_alike(entries.iter(), span, "list")?;
                let Some(shape) = values[0].shape.raised() else {
                    return fail(
                        span,
                        format!("the entries of a list are scalars or vectors, not {}", values[0].shape),
                    );
                };
                Ok(Value::new(Kind::List(format!("[{}]", vec!["_"; values.len()].join(", "))), shape, values))
            }
            Syntax::If(parts) => {
                let test = expect(self.value(&parts[0])?, Truth, parts[0].span, "the test of an `if`")?;
                let branches = self.all_alike(parts[1..].iter(), span, "choose between")?;
                Ok(Value::new(Kind::If, branches[0].shape, [vec![test], branches].concat()))
            }
            Syntax::Region(arms, otherwise) => {
                let values = arms.iter().map(|(_, value)| value).chain(otherwise.as_deref());
                let values = self.all_alike(values, span, "choose between")?;
                Ok(Value::new(
                    Kind::Region(arms.iter().map(|(tags, _)| tags.clone()).collect()),
                    values[0].shape,
                    values,
                ))
            }
        }
    }

    fn name(&self, name: &Ident) -> Result<Value> {
        if let Some(value) = self.find(name) {
            return Ok(value.clone());
        }
        let text = name.to_string();
        let coordinate = |axis| Value::new(Kind::Entry(Index::Fixed(axis, text.clone())), Scalar, [position()]);
        Ok(match text.as_str() {
            "x" => coordinate(0),
            "y" => coordinate(1),
            "z" => coordinate(2),
            "position" => position(),
            "n" => Value::leaf(Kind::Normal, Vector),
            "pi" => Value::number(std::f64::consts::PI),
            "D" => Value::leaf(Kind::Dimension, Scalar),
            "I" => Value::leaf(Kind::Identity, Matrix),
            "i" => Value::leaf(Kind::ImaginaryUnit, Scalar),
            MANUFACTURED => return fail(name.span(), format!("`{MANUFACTURED}` must be the whole right-hand side")),
            _ => {
                let known = self.names.iter().map(|(known, _)| known.to_string()).chain(BUILT_IN.map(String::from));
                return fail(name.span(), format!("`{name}` is not defined{}", suggestion(name, known)));
            }
        })
    }

    fn entry(&mut self, base: &Expr, index: &Expr, span: Span) -> Result<Value> {
        let name = if let Syntax::Name(name) = &base.syntax { Some(name) } else { None };
        let is_position = name.is_some_and(|name| name == "x" && self.find(name).is_none());
        let base = if is_position { position() } else { self.value(base)? };
        let Some(shape) = base.shape.lowered() else { return fail(span, format!("cannot index {}", base.shape)) };
        let text = name.map_or_else(|| "(..)".into(), Ident::to_string);
        Ok(Value::new(Kind::Entry(self.index(index, |axis| format!("{text}[{axis}]"))?), shape, [base]))
    }

    pub(super) fn index(&mut self, expr: &Expr, text: impl Fn(usize) -> String) -> Result<Index> {
        match self.value(expr)?.kind {
            Kind::Number(axis) if axis.fract() == 0.0 && axis < 1e6 => {
                Ok(Index::Fixed(axis as usize, text(axis as usize)))
            }
            Kind::Counter(variable) => Ok(Index::Variable(variable)),
            _ => fail(expr.span, "an index is a whole number from 0, or the counter of `sum`, `prod` or `vector`"),
        }
    }

    /// One or more values of one shape.
    fn all_alike<'e>(&mut self, exprs: impl Iterator<Item = &'e Expr>, span: Span, verb: &str) -> Result<Vec<Value>> {
        let values = exprs.map(|expr| Ok((self.value(expr)?, expr.span))).collect::<Result<Vec<_>>>()?;
        let shaping = values.iter().find(|(value, _)| !matches!(value.kind, Kind::Number(0.0))).or(values.first());
        let Some((model, _)) = shaping.cloned() else { return fail(span, format!("there is nothing to {verb}")) };
        values
            .into_iter()
            .map(|(value, span)| alike(model.clone(), value, span, verb).map(|[_, value]| value))
            .collect()
    }

    /// The innermost part of an expression that is `forbidden`, and what to call it.
    pub(super) fn culprit(&mut self, expr: &Expr, forbidden: fn(&Value) -> bool) -> (Span, String) {
        let (parts, name): (Vec<&Expr>, _) = match &expr.syntax {
            Syntax::Number(_) | Syntax::Groups(_) => (vec![], None),
            Syntax::Name(name) => (vec![], Some(format!("`{name}`"))),
            Syntax::Call(name, arguments) => (arguments.iter().collect(), Some(format!("`{name}(..)`"))),
            Syntax::Negate(operand) | Syntax::Index(operand, _) => (vec![operand], None),
            Syntax::Binary(_, left, right) => (vec![left, right], None),
            Syntax::List(entries) => (entries.iter().collect(), None),
            Syntax::If(parts) => (parts.iter().collect(), None),
            Syntax::Region(arms, last) => (arms.iter().map(|(_, value)| value).chain(last.as_deref()).collect(), None),
        };
        match parts.into_iter().find(|part| self.value(part).is_ok_and(|value| forbidden(&value))) {
            Some(part) => self.culprit(part, forbidden),
            None => (expr.span, name.unwrap_or_else(|| "this".into())),
        }
    }
}

fn position() -> Value {
    Value::leaf(Kind::Position, Vector)
}

/// The two values in one shape.
pub(super) fn alike(left: Value, right: Value, span: Span, verb: &str) -> Result<[Value; 2]> {
    let shapes = (left.shape, right.shape);
    match (left.clone().shaped(shapes.1), right.clone().shaped(shapes.0)) {
        _ if shapes.0 == Truth => fail(span, format!("cannot {verb} {} and {}", shapes.0, shapes.1)),
        (_, Some(right)) => Ok([left, right]),
        (Some(left), _) => Ok([left, right]),
        _ => fail(span, format!("cannot {verb} {} and {}", shapes.0, shapes.1)),
    }
}

fn binary(operator: Operator, left: Value, right: Value, span: Span) -> Result<Value> {
    use Operator::{Add, And, Divide, Multiply, Or, Power, Subtract};
    let a = left.shape;
    let b = right.shape;
    let shape = match (operator, a, b) {
        (Add | Subtract, ..) => {
            let [left, right] = alike(left, right, span, if operator == Add { "add" } else { "subtract" })?;
            return Ok(left.combined(operator, right));
        }
        (And | Or, Truth, Truth) => Truth,
        (And | Or, ..) => return fail(span, format!("this joins two comparisons, not {a} and {b}")),
        (_, Truth, _) | (_, _, Truth) => {
            return fail(span, format!("cannot combine {a} and {b}; use `if`, and join comparisons with `&&`"));
        }
        (Multiply, Scalar, shape) | (Multiply | Divide, shape, Scalar) | (Multiply, Matrix, shape) => shape,
        (Multiply, Vector, Vector) => return fail(span, "cannot multiply a vector by a vector; use `dot` or `outer`"),
        (Multiply, ..) => return fail(span, format!("cannot multiply {a} by {b}; (v·∇)u is `grad(u) * v`")),
        (Divide, ..) => return fail(span, format!("cannot divide {a} by {b}")),
        (Power, Scalar, Scalar) => return Ok(power(left, right)),
        (Power, ..) => return fail(span, format!("cannot raise {a} to the power of {b}; use `dot` or `norm`")),
        _ if left.is_complex || right.is_complex => {
            return fail(span, "cannot compare complex values; use `re`, `im` or `abs`");
        }
        (_, Scalar, Scalar) => Truth,
        _ => return fail(span, format!("cannot compare {a} with {b}")),
    };
    Ok(Value::new(Kind::Binary(operator), shape, [left, right]))
}

/// An even power of a norm is taken without the root, so that it is smooth at zero.
fn power(base: Value, exponent: Value) -> Value {
    match (&base.resolved().kind, &exponent.kind) {
        (Kind::Length, &Kind::Number(even)) if even % 2.0 == 0.0 => {
            base.resolved().operands[0].clone().combined(Operator::Power, Value::number(even / 2.0))
        }
        _ => base.combined(Operator::Power, exponent),
    }
}
