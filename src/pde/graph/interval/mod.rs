//! Expressions in interval arithmetic, which shows what they do between any points that they could be evaluated at.

mod affine;
mod data;
mod enclosure;
mod range;
#[cfg(test)]
mod tests;

use std::collections::HashMap;

pub(crate) use affine::Affine;
pub(crate) use enclosure::Enclosure;
pub(crate) use range::Interval;

use super::{Expr, ExprId, Graph, Leaf, Node, Op, Pure};
use crate::pde::{Argument, Function};

/// An operation. Squares, `abs`, `min` and `max` use an operand twice, and get tight ranges only if they are recognised.
#[derive(Clone)]
enum Enclose {
    Constant(f64),
    Load(Leaf),
    Opaque,
    Table(Function),
    Square,
    Abs,
    Min,
    Max,
    Pure(Pure),
}

#[derive(Clone)]
struct Step {
    operation: Enclose,
    /// Places among the earlier steps.
    operands: [usize; 3],
    oblique: Option<Affine>,
}

/// Expressions compiled to run over boxes.
#[derive(Clone)]
pub(crate) struct IntervalProgram {
    steps: Vec<Step>,
    outputs: Vec<usize>,
}

impl Graph {
    pub fn compile_intervals(&self, outputs: &[Expr<'_>]) -> IntervalProgram {
        let nodes = self.reachable(outputs);
        let oblique = self.oblique_parts(outputs);
        let mut steps = Vec::new();
        let mut places = HashMap::new();
        let place = |term: ExprId, places: &HashMap<usize, usize>, steps: &mut Vec<_>| match term {
            ExprId::Node(index) => places[&index],
            ExprId::Constant(bits) => {
                steps.push(Step {
                    operation: Enclose::Constant(f64::from_bits(bits)),
                    operands: [0; 3],
                    oblique: None,
                });
                steps.len() - 1
            }
        };
        for (index, node) in &nodes {
            let mut operands = [0; 3];
            for (operand, &term) in operands.iter_mut().zip(&node.arguments) {
                *operand = place(term, &places, &mut steps);
            }
            places.insert(*index, steps.len());
            steps.push(Step {
                operation: self.recognise(node),
                operands,
                oblique: oblique.get(&ExprId::Node(*index)).copied(),
            });
        }
        let outputs = outputs.iter().map(|output| place(output.id(), &places, &mut steps)).collect();
        IntervalProgram { steps, outputs }
    }

    /// Whether the expressions hold an `if` or a region. Unlike `abs`, `min` and `max`, those need not be continuous.
    pub fn may_jump(&self, exprs: &[Expr<'_>]) -> bool {
        let jumps = |node| matches!(self.recognise(node), Enclose::Pure(Pure::Select) | Enclose::Load(Leaf::Inside(_)));
        self.reachable(exprs).iter().any(|(_, node)| jumps(node))
    }

    /// The table that an operation reads, if it is one over the position on a line. With more dimensions, its kinks would
    /// be too many to follow.
    fn table_on_line(&self, op: &Op) -> Option<Function> {
        let Op::Call(index, axes) = op else { return None };
        let function = self.arena().functions[*index].clone();
        let is_on_line = self.widths.len() == 1 && axes.is_empty() && function.arguments() == [Argument::Axis(0)];
        (is_on_line && function.polyline().is_some()).then_some(function)
    }

    fn recognise(&self, node: &Node) -> Enclose {
        if let Some(table) = self.table_on_line(&node.op) {
            return Enclose::Table(table);
        }
        let arena = self.arena();
        let is = |term: ExprId, pure: Pure, arguments: &[ExprId]| {
            let ExprId::Node(index) = term else { return false };
            arena.nodes[index].op == Op::Pure(pure) && arena.nodes[index].arguments == arguments
        };
        let are_opposite = |a: ExprId, b: ExprId| is(a, Pure::Neg, &[b]) || is(b, Pure::Neg, &[a]);
        let is_difference = |term: ExprId, a: ExprId, b: ExprId| {
            is(term, Pure::Sub, &[a, b])
                || (b == ExprId::ZERO && term == a)
                || (a == ExprId::ZERO && are_opposite(term, b))
        };
        match (&node.op, &node.arguments[..]) {
            (Op::Leaf(leaf), _) => Enclose::Load(leaf.clone()),
            (Op::Call(..) | Op::Sample(..), _) => Enclose::Opaque,
            (Op::Pure(Pure::Mul), &[a, b]) if a == b => Enclose::Square,
            (Op::Pure(Pure::Select), &[test, a, b]) if test == a && are_opposite(a, b) => Enclose::Abs,
            (Op::Pure(Pure::Select), &[test, a, b]) if is_difference(test, a, b) => Enclose::Max,
            (Op::Pure(Pure::Select), &[test, a, b]) if is_difference(test, b, a) => Enclose::Min,
            (Op::Pure(pure), _) => Enclose::Pure(*pure),
        }
    }
}

impl IntervalProgram {
    pub fn operations(&self) -> usize {
        self.steps.len()
    }

    /// Each expression over the box in which every leaf is within what `load` gives. `scratch` only saves allocations.
    pub fn enclose<'a>(
        &'a self,
        scratch: &'a mut Vec<Enclosure>,
        load: &dyn Fn(&Leaf) -> Interval,
    ) -> impl ExactSizeIterator<Item = Enclosure> + use<'a> {
        self.enclose_within(scratch, load, &|_| None)
    }

    /// The same over a part of the box, in which `range_of` may know the range of an affine function of the position.
    pub fn enclose_within<'a>(
        &'a self,
        scratch: &'a mut Vec<Enclosure>,
        load: &dyn Fn(&Leaf) -> Interval,
        range_of: &dyn Fn(&Affine) -> Option<Interval>,
    ) -> impl ExactSizeIterator<Item = Enclosure> + use<'a> {
        scratch.clear();
        for Step { operation, operands, oblique } in &self.steps {
            if let Some(range) = oblique.as_ref().and_then(range_of) {
                scratch.push(Enclosure::input(range));
                continue;
            }

            let operand = |k: usize| scratch[operands[k]];
            let branch = |range: fn(Interval, Interval) -> Interval| {
                operand(0).select(operand(1), operand(2), range(operand(1).range, operand(2).range))
            };
            let result = match operation {
                Enclose::Constant(value) => Enclosure::input(Interval::point(*value)),
                Enclose::Load(leaf) => Enclosure::input(load(leaf)),
                Enclose::Opaque => Enclosure::OPAQUE,
                Enclose::Table(table) => table.polyline().map_or(Enclosure::OPAQUE, |rows| operand(0).tabulated(rows)),
                Enclose::Square => operand(0).square(),
                Enclose::Abs => branch(|a, _| a.abs()),
                Enclose::Min => branch(|a, b| Interval::new(a.low.min(b.low), a.high.min(b.high))),
                Enclose::Max => branch(|a, b| Interval::new(a.low.max(b.low), a.high.max(b.high))),
                Enclose::Pure(Pure::Select) => branch(Interval::hull),
                Enclose::Pure(Pure::Add) => operand(0).sum(operand(1)),
                Enclose::Pure(Pure::Sub) => operand(0).sum(operand(1).negated()),
                Enclose::Pure(Pure::Mul) => operand(0).product(operand(1)),
                Enclose::Pure(Pure::Div) => operand(0).quotient(operand(1)),
                Enclose::Pure(Pure::Neg) => operand(0).negated(),
                Enclose::Pure(Pure::Pow) => operand(0).power(operand(1)),
                Enclose::Pure(Pure::Atan2) => operand(0).angle(operand(1)),
                Enclose::Pure(Pure::Apply(function)) => operand(0).apply(*function),
            };
            scratch.push(result);
        }
        let results = &*scratch;
        self.outputs.iter().map(move |&place| results[place])
    }
}
