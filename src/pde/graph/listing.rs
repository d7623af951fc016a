//! Expressions as text, which is part of the format of saved solutions.
//!
//! Each line is an operation and its operands. For arithmetic, those are the numbers of earlier lines, from zero.

use std::cell::RefCell;

use super::{Expr, ExprId, Graph, Leaf, Op, Pure};
use crate::scalar::Elementary;

/// Each operation with its name and its number of operands.
fn operations() -> impl Iterator<Item = (Pure, &'static str, usize)> {
    let arithmetic = [
        (Pure::Add, "add", 2),
        (Pure::Sub, "sub", 2),
        (Pure::Mul, "mul", 2),
        (Pure::Div, "div", 2),
        (Pure::Neg, "neg", 1),
        (Pure::Pow, "pow", 2),
        (Pure::Atan2, "atan2", 2),
        (Pure::Select, "select", 3),
    ];
    arithmetic.into_iter().chain(Elementary::NAMED.iter().map(|&(function, name)| (Pure::Apply(function), name, 1)))
}

/// How many of each input a listing may refer to.
#[derive(Clone, Copy)]
pub(crate) struct Inputs {
    pub coordinates: usize,
    pub regions: usize,
    pub outputs: usize,
}

impl Graph {
    /// The listing of functions of the position and of a network's outputs, unless they use anything else.
    pub fn list(&self, terms: &[ExprId]) -> Option<String> {
        let lines = RefCell::new(Vec::new());
        let push = |name: &str, operands: &[usize]| {
            let mut lines = lines.borrow_mut();
            lines.push(operands.iter().fold(name.to_owned(), |line, operand| format!("{line} {operand}")));
            Some(lines.len() - 1)
        };
        let constant = |value: f64| push(&format!("constant {value:?}"), &[]);
        let results = self.fold(&self.exprs(terms), constant, |_, op, operands| match op {
            Op::Leaf(Leaf::Coordinate(axis)) => push("coordinate", &[*axis]),
            Op::Leaf(Leaf::Inside(region)) => push("inside", &[*region]),
            Op::Leaf(Leaf::Unknown(output, axes)) if axes.is_empty() => push("output", &[*output]),
            Op::Leaf(_) | Op::Sample(..) => None,
            Op::Call(function, axes) => {
                let position: Vec<usize> = operands.iter().copied().collect::<Option<_>>()?;
                push("closure", &[&[*function], &position[..], axes].concat())
            }
            Op::Pure(pure) => {
                let (_, name, _) = operations().find(|(known, ..)| known == pure)?;
                push(name, &operands.iter().copied().collect::<Option<Vec<_>>>()?)
            }
        });
        push("result", &results.into_iter().collect::<Option<Vec<_>>>()?);
        Some(lines.into_inner().join("\n"))
    }

    /// The expressions of a listing, unless it is malformed or refers to an input that does not exist.
    pub fn parse(&self, listing: &str, inputs: Inputs) -> Option<Vec<ExprId>> {
        let mut values: Vec<Expr<'_>> = Vec::new();
        let closures = self.arena().functions.len();
        for line in listing.lines() {
            let (name, rest) = line.split_once(' ')?;
            if name == "constant" {
                values.push(Expr::Constant(rest.parse().ok()?));
                continue;
            }
            let numbers: Vec<usize> = rest.split(' ').map(|word| word.parse().ok()).collect::<Option<_>>()?;
            let earlier = |lines: &[usize]| lines.iter().map(|&k| values.get(k).copied()).collect::<Option<Vec<_>>>();
            let value = match (name, &numbers[..]) {
                ("result", lines) => return Some(earlier(lines)?.into_iter().map(Expr::id).collect()),
                ("coordinate", &[axis]) if axis < inputs.coordinates => self.coordinate(axis),
                ("inside", &[region]) if region < inputs.regions => self.leaf(Leaf::Inside(region)),
                ("output", &[output]) if output < inputs.outputs => self.unknown(output, &[]),
                ("closure", &[function, ref rest @ ..]) if function < closures => {
                    let count = self.arena().functions[function].arguments().len();
                    let (position, axes) = rest.split_at_checked(count)?;
                    // Each derivative of a closure takes four times as many calls.
                    (axes.len() <= 4 && axes.iter().all(|&axis| axis < count)).then_some(())?;
                    self.node(Op::Call(function, axes.to_vec()), &earlier(position)?)
                }
                (_, lines) => {
                    let (pure, ..) = operations().find(|&(_, known, count)| (known, count) == (name, lines.len()))?;
                    self.rebuild(&Op::Pure(pure), &earlier(lines)?)
                }
            };
            values.push(value);
        }
        None
    }
}
