//! What time stepping asks of expressions: which parts stay the same, and which may change suddenly.

use super::{Expr, Graph, Leaf, Op, Pure};
use crate::scalar::{Elementary, Real};

/// An expression as a sum of three.
#[derive(Clone, Copy)]
pub(crate) struct Separated<'g> {
    /// Free of the unknowns.
    pub data: Expr<'g>,
    /// Linear in the unknowns, with coefficients that do not depend on the time.
    pub linear: Expr<'g>,
    pub rest: Expr<'g>,
    /// Whether the expression depends on the time, other than through the unknowns.
    moves: bool,
}

impl<'g> Separated<'g> {
    const ZERO: Self = Self { data: Expr::ZERO, linear: Expr::ZERO, rest: Expr::ZERO, moves: false };

    fn is_data(&self) -> bool {
        self.linear.is_zero() && self.rest.is_zero()
    }

    /// Applies an operation that is linear in the `operands`, and whose other arguments are data that may be `moving`.
    fn distribute(operands: [Self; 2], moving: bool, operation: impl Fn(Expr<'g>, Expr<'g>) -> Expr<'g>) -> Self {
        let [a, b] = operands;
        let part = |a: Expr<'g>, b: Expr<'g>| if a.is_zero() && b.is_zero() { Expr::ZERO } else { operation(a, b) };
        let data = part(a.data, b.data);
        if moving {
            return Self { data, rest: part(a.linear + a.rest, b.linear + b.rest), ..Self::ZERO };
        }
        Self { data, linear: part(a.linear, b.linear), rest: part(a.rest, b.rest), ..Self::ZERO }
    }
}

impl Graph {
    /// Splits each expression. `time_axis` is the coordinate that is the time.
    pub fn separate<'g>(&'g self, exprs: &[Expr<'g>], time_axis: usize) -> Vec<Separated<'g>> {
        let zero = Separated::ZERO;
        let constant = |value| Separated { data: Expr::Constant(value), ..zero };
        self.fold(exprs, constant, |node, op, arguments| {
            let parts = match (op, arguments) {
                (Op::Leaf(Leaf::Unknown(..)), _) => Separated { linear: node, ..zero },
                (Op::Leaf(Leaf::Integral(_)), _) => Separated { rest: node, ..zero },
                _ if arguments.iter().all(Separated::is_data) => {
                    let data: Vec<Expr<'g>> = arguments.iter().map(|argument| argument.data).collect();
                    Separated { data: self.rebuild(op, &data), ..zero }
                }
                (Op::Pure(Pure::Add), &[a, b]) => Separated::distribute([a, b], false, |a, b| a + b),
                (Op::Pure(Pure::Sub), &[a, b]) => Separated::distribute([a, b], false, |a, b| a - b),
                (Op::Pure(Pure::Neg), &[a]) => Separated::distribute([a, zero], false, |a, _| -a),
                (Op::Pure(Pure::Mul), &[factor, a] | &[a, factor]) if factor.is_data() => {
                    Separated::distribute([a, zero], factor.moves, |a, _| factor.data * a)
                }
                (Op::Pure(Pure::Div), &[a, divisor]) if divisor.is_data() => {
                    Separated::distribute([a, zero], divisor.moves, |a, _| a / divisor.data)
                }
                (Op::Pure(Pure::Select), &[test, a, b]) if test.is_data() => {
                    Separated::distribute([a, b], test.moves, |a, b| test.data.select(a, b))
                }
                _ => Separated { rest: node, ..zero },
            };
            let moves = *op == Op::Leaf(Leaf::Coordinate(time_axis)) || arguments.iter().any(|argument| argument.moves);
            Separated { moves, ..parts }
        })
    }

    /// The test of an expression, if it is a choice.
    pub fn test_of<'g>(&'g self, expr: Expr<'g>) -> Option<Expr<'g>> {
        let Expr::Node(_, index) = expr else { return None };
        let node = self.arena().nodes[index].clone();
        (node.op == Op::Pure(Pure::Select)).then(|| self.expr(node.arguments[0]))
    }

    /// The parts that depend on the time and on no unknown, and can be flat for long and then change at once. A choice is
    /// one in its first branch and zero in the other. Polynomials and waves are left out: a few samples show those.
    pub fn sharp_parts<'g>(&'g self, exprs: &[Expr<'g>], time_axis: usize) -> Vec<Expr<'g>> {
        /// An expression, and what it depends on.
        #[derive(Clone, Copy)]
        struct Traced<'g> {
            expr: Expr<'g>,
            moves: bool,
            has_unknown: bool,
        }
        let is_moving_data = |traced: &Traced<'_>| traced.moves && !traced.has_unknown;
        let constant = |value| Traced { expr: Expr::Constant(value), moves: false, has_unknown: false };
        let mut parts: Vec<Expr<'g>> = Vec::new();
        self.fold(exprs, constant, |expr, op, arguments| {
            let moves = *op == Op::Leaf(Leaf::Coordinate(time_axis)) || arguments.iter().any(|argument| argument.moves);
            let has_unknown = matches!(op, Op::Leaf(Leaf::Unknown(..) | Leaf::Integral(_)))
                || arguments.iter().any(|a| a.has_unknown);
            let traced = Traced { expr, moves, has_unknown };
            let part = match (op, arguments) {
                (Op::Pure(Pure::Select), [test, ..]) if is_moving_data(test) => test.expr.select(Expr::ONE, Expr::ZERO),
                (Op::Pure(Pure::Div), [_, divisor]) if is_moving_data(divisor) => Expr::ONE / divisor.expr,
                (Op::Pure(Pure::Apply(Elementary::Sin | Elementary::Cos)), _) => return traced,
                (Op::Pure(Pure::Apply(_) | Pure::Pow | Pure::Atan2) | Op::Call(..) | Op::Sample(..), _)
                    if is_moving_data(&traced) =>
                {
                    expr
                }
                _ => return traced,
            };
            if parts.iter().all(|known| known.id() != part.id()) {
                parts.push(part);
            }
            traced
        });
        parts
    }
}
