//! Calls of the built-in functions, and those of them that act on scalars.

use syn::{Ident, Result};

use super::{Scope, complex, expect, fail, suggestion, tensor};
use crate::parse::{Expr, Operator, Syntax};
use crate::value::Shape::Scalar;
use crate::value::{Kind, Loop, Value};

/// The highest derivative in space of an unknown.
const HIGHEST_ORDER: u8 = 4;

#[derive(Clone, Copy, PartialEq)]
enum Family {
    /// A method of `Real` with the same name.
    Method,
    /// A function of `residuum::__tensor` with the same name.
    Function,
    Part,
    Tensor,
    Product,
    Rotation,
    Loop(Loop),
    Partial,
    Integral,
}

/// The functions, with their numbers of arguments.
const FUNCTIONS: [(Family, usize, &[&str]); 13] = [
    (
        Family::Method,
        1,
        &["sqrt", "exp", "ln", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "abs"],
    ),
    (
        Family::Tensor,
        1,
        &[
            "grad",
            "div",
            "lap",
            "dx",
            "dy",
            "dz",
            "dt",
            "norm",
            "sym",
            "tr",
            "transpose",
            "flux",
            "moment",
            "det",
            "inv",
        ],
    ),
    (Family::Method, 2, &["atan2", "min", "max"]),
    (Family::Product, 2, &["dot", "outer"]),
    (Family::Loop(Loop::Sum), 2, &["sum"]),
    (Family::Loop(Loop::Product), 2, &["prod"]),
    (Family::Loop(Loop::Vector), 2, &["vector"]),
    (Family::Partial, 2, &["partial"]),
    (Family::Function, 1, &["sech", "asinh", "acosh", "atanh", "erf", "sign", "log10"]),
    (Family::Part, 1, &["re", "im", "conj"]),
    (Family::Rotation, 1, &["curl"]),
    (Family::Rotation, 2, &["cross"]),
    (Family::Integral, 1, &["integral"]),
];

/// The functions that have no meaning for a complex argument.
const REAL_ONLY: [&str; 5] = ["atan2", "min", "max", "erf", "sign"];

fn functions() -> impl Iterator<Item = (Family, usize, &'static str)> {
    FUNCTIONS.into_iter().flat_map(|(family, count, names)| names.iter().map(move |&name| (family, count, name)))
}

impl Scope {
    pub(super) fn call(&mut self, name: &Ident, arguments: &[Expr]) -> Result<Value> {
        let Some((family, count, function)) = functions().find(|&(.., function)| name == function) else {
            return self.refuse_call(name);
        };
        if family != Family::Integral && arguments.len() != count {
            let wanted = if count == 2 { "two arguments" } else { "one argument" };
            return fail(name.span(), format!("`{name}` takes {wanted}, not {}", arguments.len()));
        }
        let value = match family {
            Family::Method | Family::Function => self.of_scalars(family, function, arguments)?,
            Family::Part => complex::part(name, self.value(&arguments[0])?)?,
            Family::Tensor if function == "dt" && !self.has_time => {
                return fail(name.span(), "`dt` needs `time t in 0..1;` before it");
            }
            Family::Tensor => tensor::function(name, self.value(&arguments[0])?)?,
            Family::Product => tensor::product(name, self.value(&arguments[0])?, self.value(&arguments[1])?)?,
            Family::Rotation => self.rotation(name, arguments)?,
            Family::Loop(kind) => self.repeated(kind, name, arguments)?,
            Family::Partial => {
                let axis = self.index(&arguments[1], |axis| format!("partial(.., {axis})"))?;
                tensor::partial(name, self.value(&arguments[0])?, axis)?
            }
            Family::Integral => self.integral(name, arguments)?,
        };
        if value.uses.order > Some(HIGHEST_ORDER) {
            return fail(name.span(), "this is a fifth derivative of an unknown; write the equation as a system");
        }
        Ok(value)
    }

    fn refuse_call(&self, name: &Ident) -> Result<Value> {
        let hint = match self.find(name) {
            Some(_) => format!("; `{name}` is a value, which takes no arguments and needs `*` to multiply"),
            None if name == super::inequality::FRICTION => {
                return fail(name.span(), "`friction` stands alone in a condition: `on \"wall\": friction(u) <= g;`");
            }
            None if name == "log" => "; the natural logarithm is `ln`".into(),
            None => suggestion(name, functions().map(|(.., function)| function)),
        };
        fail(name.span(), format!("there is no function `{name}`{hint}"))
    }

    fn of_scalars(&mut self, family: Family, function: &'static str, arguments: &[Expr]) -> Result<Value> {
        let what = format!("an argument of `{function}`");
        let mut operands = Vec::new();
        for expr in arguments {
            let operand = expect(self.value(expr)?, Scalar, expr.span, &what)?;
            if REAL_ONLY.contains(&function) {
                complex::require_real(&operand, expr.span, &what)?;
            }
            operands.push(operand);
        }
        Ok(match (family, &operands[..]) {
            (_, [operand]) if function == "abs" && operand.is_complex => {
                let square = complex::conjugate(operand.clone()).combined(Operator::Multiply, operand.clone());
                Value::new(Kind::Length, Scalar, [complex::real_part(square)])
            }
            (Family::Method, _) => Value::new(Kind::Method(function), Scalar, operands),
            _ => Value::new(Kind::Function(function), Scalar, operands),
        })
    }

    fn repeated(&mut self, kind: Loop, name: &Ident, arguments: &[Expr]) -> Result<Value> {
        let Syntax::Name(counter) = &arguments[0].syntax else {
            return fail(arguments[0].span, format!("`{name}` starts with the name of its counter: `{name}(i, x[i])`"));
        };
        let variable = self.names.len();
        self.declare(counter, Value::leaf(Kind::Counter(variable), Scalar))?;
        let body = self.value(&arguments[1]);
        self.names.pop();
        let body = body?;
        let shape = match (kind, body.shape) {
            (Loop::Vector, shape) => shape.raised(),
            (_, shape) => (shape == Scalar).then_some(shape),
        };
        match shape {
            Some(shape) => Ok(Value::new(Kind::Loop(kind, variable), shape, [body])),
            None => fail(name.span(), format!("`{name}` runs over scalars, but this is {}", body.shape)),
        }
    }
}
