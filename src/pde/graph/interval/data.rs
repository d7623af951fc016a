//! Taking the data out of expressions, so that each can be measured against its own size.

use std::collections::{HashMap, HashSet};

use crate::pde::graph::{Expr, ExprId, Graph, Leaf, Node, Op, Pure};
use crate::scalar::Real;

/// The parts of some data that vary in space.
#[derive(Default)]
pub(crate) struct SpatialFactors<'g> {
    /// Those that depend on nothing else.
    pub fixed: Vec<Expr<'g>>,
    /// Those in which the position is bound up with the time or a parameter, as in `exp(-(x - t)^2)`.
    pub moving: Vec<Expr<'g>>,
}

#[derive(Clone, Copy, Default)]
struct Dependence {
    on_space: bool,
    on_variables: bool,
}

impl Graph {
    /// Whether the expressions use a closure or a known field, which cannot be looked into.
    pub fn is_opaque(&self, exprs: &[Expr<'_>]) -> bool {
        self.reachable(exprs).iter().any(|(_, node)| matches!(node.op, Op::Call(..) | Op::Sample(..)))
    }

    /// The data of the expressions: their largest parts that are not constant and hold nothing but coordinates, normals,
    /// regions and tables on a line. Unlike the whole, these have a size of their own, whatever the unknowns and the
    /// closures are. Where such a part chooses between branches that are not data, the datum is one in the first and zero
    /// in the second.
    pub fn data<'g>(&'g self, exprs: &[Expr<'g>]) -> Vec<Expr<'g>> {
        let mut data: Vec<Expr<'g>> = Vec::new();
        let mut keep = |datum: Option<Expr<'g>>| {
            if let Some(datum @ Expr::Node(..)) = datum
                && data.iter().all(|known| known.id() != datum.id())
            {
                data.push(datum);
            }
        };
        let constant = |value| Some(Expr::Constant(value));
        let whole = self.fold(exprs, constant, |node, op, arguments| match op {
            Op::Leaf(Leaf::Coordinate(_) | Leaf::Normal(_) | Leaf::Inside(_)) => Some(node),
            Op::Call(..) if self.table_on_line(op).is_some() => Some(node),
            Op::Leaf(_) | Op::Call(..) | Op::Sample(..) => None,
            Op::Pure(_) if arguments.iter().all(Option::is_some) => Some(node),
            Op::Pure(pure) => {
                let is_test = |place: usize| place == 0 && *pure == Pure::Select;
                for (place, argument) in arguments.iter().enumerate() {
                    keep(argument.map(|part| if is_test(place) { part.select(Expr::ONE, Expr::ZERO) } else { part }));
                }
                None
            }
        });
        for datum in whole {
            keep(datum);
        }
        data
    }

    /// The functions of the position alone on whose signs the expressions branch, the innermost first.
    pub fn level_sets<'g>(&'g self, exprs: &[Expr<'g>], dimension: usize) -> Vec<Expr<'g>> {
        let is_position = |leaf: &Leaf| matches!(leaf, Leaf::Coordinate(axis) if *axis < dimension);
        let mut tests: Vec<Expr<'g>> = Vec::new();
        for (_, node) in self.reachable(exprs).into_iter().filter(|(_, node)| node.op == Op::Pure(Pure::Select)) {
            let test = self.expr(node.arguments[0]);
            let is_new = tests.iter().all(|known| known.id() != test.id());
            if is_new
                && !self.is_comparison(test.id())
                && !self.is_opaque(&[test])
                && self.leaves(&[test]).iter().all(is_position)
            {
                tests.push(test);
            }
        }
        tests
    }

    /// A comparison is itself a choice with a constant branch, and so is `&&` or `||` of two.
    fn is_comparison(&self, term: ExprId) -> bool {
        let ExprId::Node(index) = term else { return false };
        let arena = self.arena();
        let Node { op, arguments } = &arena.nodes[index];
        *op == Op::Pure(Pure::Select) && arguments[1..].iter().any(|branch| matches!(branch, ExprId::Constant(_)))
    }

    /// Splits data that are sums and products of functions of the position and functions of the time and parameters. A
    /// heater that is switched on and off then has one place for all times.
    pub fn spatial_factors<'g>(&'g self, data: &[Expr<'g>], dimension: usize) -> SpatialFactors<'g> {
        let mut dependences = HashMap::new();
        self.fold(
            data,
            |_| Dependence::default(),
            |node, op, arguments| {
                let dependence = match op {
                    Op::Leaf(Leaf::Coordinate(axis)) => {
                        Dependence { on_space: *axis < dimension, on_variables: *axis >= dimension }
                    }
                    _ => Dependence {
                        on_space: arguments.iter().any(|argument| argument.on_space),
                        on_variables: arguments.iter().any(|argument| argument.on_variables),
                    },
                };
                dependences.insert(node.id(), dependence);
                dependence
            },
        );
        let of = |term: ExprId| dependences.get(&term).copied().unwrap_or_default();
        let mut factors = SpatialFactors::default();
        let mut keep = |factor: Expr<'g>, like: ExprId| match of(like) {
            Dependence { on_space: false, .. } => {}
            Dependence { on_variables: false, .. } => factors.fixed.push(factor),
            _ => factors.moving.push(factor),
        };
        let mut seen = HashSet::new();
        let mut pending: Vec<ExprId> = data.iter().map(|datum| datum.id()).collect();
        while let Some(term) = pending.pop() {
            let (ExprId::Node(index), true) = (term, seen.insert(term)) else { continue };
            let node = self.arena().nodes[index].clone();
            match (node.op, &node.arguments[..]) {
                _ if !(of(term).on_space && of(term).on_variables) => keep(self.expr(term), term),
                (Op::Pure(Pure::Add | Pure::Sub | Pure::Mul | Pure::Neg), operands) => pending.extend(operands),
                (Op::Pure(Pure::Div), &[numerator, divisor]) => {
                    pending.push(numerator);
                    keep(Expr::ONE / self.expr(divisor), divisor);
                }
                (Op::Pure(Pure::Select), &[test, a, b]) if !of(test).on_space => pending.extend([a, b]),
                (Op::Pure(Pure::Select), &[test, a, b]) if !(of(a).on_space || of(b).on_space) => {
                    match self.is_comparison(test) {
                        true => pending.push(test),
                        false => keep(self.expr(test).select(Expr::ONE, Expr::ZERO), test),
                    }
                }
                _ => keep(self.expr(term), term),
            }
        }
        factors
    }
}
