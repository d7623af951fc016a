//! Substitution, differentiation and staging of expressions.

use std::collections::HashMap;

use super::{Expr, ExprId, Graph, Leaf, Op, ascending};
use crate::scalar::{Dual, Real};

impl Graph {
    /// Evaluates the expressions bottom up. `visit` gets a node, its operation and what it gave for the arguments.
    pub(super) fn fold<'g, T: Copy>(
        &'g self,
        exprs: &[Expr<'g>],
        constant: impl Fn(f64) -> T,
        mut visit: impl FnMut(Expr<'g>, &Op, &[T]) -> T,
    ) -> Vec<T> {
        let mut done = HashMap::new();
        let result = |done: &HashMap<usize, T>, term: ExprId| match term {
            ExprId::Constant(bits) => constant(f64::from_bits(bits)),
            ExprId::Node(index) => done[&index],
        };
        for (index, node) in self.reachable(exprs) {
            let arguments: Vec<T> = node.arguments.iter().map(|&term| result(&done, term)).collect();
            done.insert(index, visit(Expr::Node(self, index), &node.op, &arguments));
        }
        exprs.iter().map(|expr| result(&done, expr.id())).collect()
    }

    pub(super) fn rebuild<'g>(&'g self, op: &Op, arguments: &[Expr<'g>]) -> Expr<'g> {
        match op {
            Op::Pure(pure) => pure.of(|k| arguments[k]),
            _ => self.node(op.clone(), arguments),
        }
    }

    /// Replaces, all at once, the leaves for which `replacement` gives something.
    pub fn substitute<'g>(
        &'g self,
        exprs: &[Expr<'g>],
        replacement: impl Fn(&Leaf) -> Option<Expr<'g>>,
    ) -> Vec<Expr<'g>> {
        self.fold(exprs, Expr::Constant, |node, op, arguments| match op {
            Op::Leaf(leaf) => replacement(leaf).unwrap_or(node),
            _ => self.rebuild(op, arguments),
        })
    }

    /// Replaces each component of the unknowns by a function, and its derivatives by that function's.
    pub fn compose<'g>(&'g self, exprs: &[Expr<'g>], functions: &[Expr<'g>]) -> Vec<Expr<'g>> {
        self.substitute(exprs, |leaf| match leaf {
            Leaf::Unknown(component, axes) => Some(self.derivative(functions[*component], axes)),
            _ => None,
        })
    }

    /// The derivatives in the direction that moves each leaf at the rate `seed` gives.
    pub fn directional<'g>(&'g self, exprs: &[Expr<'g>], seed: impl Fn(&Leaf) -> Expr<'g>) -> Vec<Expr<'g>> {
        let duals = self.fold(exprs, Dual::<Expr<'g>>::constant, |node, op, arguments| {
            let derivative = match op {
                Op::Leaf(leaf) => seed(leaf),
                _ if arguments.iter().all(|argument| argument.derivative.is_zero()) => Expr::ZERO,
                Op::Pure(pure) => pure.of(|k| arguments[k]).derivative,
                Op::Call(function, axes) => self.chain(arguments, |axis| Op::Call(*function, ascending(axes, &[axis]))),
                Op::Sample(field, (component, axes)) => {
                    self.chain(arguments, |axis| Op::Sample(*field, (*component, ascending(axes, &[axis]))))
                }
            };
            Dual::new(node, derivative)
        });
        duals.into_iter().map(|dual| dual.derivative).collect()
    }

    /// The chain rule for a function of a point. `slope` gives its derivative along one axis.
    fn chain<'g>(&'g self, point: &[Dual<Expr<'g>>], slope: impl Fn(usize) -> Op) -> Expr<'g> {
        let position: Vec<_> = point.iter().map(|coordinate| coordinate.value).collect();
        point
            .iter()
            .enumerate()
            .map(|(axis, coordinate)| self.node(slope(axis), &position) * coordinate.derivative)
            .sum()
    }

    /// The derivatives with respect to one component of the unknowns, or one of its derivatives, with all else fixed.
    pub fn variation<'g>(&'g self, exprs: &[Expr<'g>], component: usize, axes: &[usize]) -> Vec<Expr<'g>> {
        self.by_leaf(exprs, &Leaf::Unknown(component, ascending(axes, &[])))
    }

    /// The derivatives with respect to any one input.
    pub fn by_leaf<'g>(&'g self, exprs: &[Expr<'g>], varied: &Leaf) -> Vec<Expr<'g>> {
        self.directional(exprs, |leaf| if leaf == varied { Expr::ONE } else { Expr::ZERO })
    }

    /// The total derivative along the listed axes.
    pub fn derivative<'g>(&'g self, expr: Expr<'g>, axes: &[usize]) -> Expr<'g> {
        axes.iter().fold(expr, |expr, &axis| {
            self.directional(&[expr], |leaf| match leaf {
                Leaf::Coordinate(other) if *other == axis => Expr::ONE,
                Leaf::Unknown(component, axes) => self.unknown(*component, &ascending(axes, &[axis])),
                _ => Expr::ZERO,
            })[0]
        })
    }

    /// Whether the expressions are affine in the unknowns.
    pub fn is_affine(&self, exprs: &[Expr<'_>]) -> bool {
        // The degree in the unknowns, where two stands for anything that is not affine.
        let degrees = self.fold(
            exprs,
            |_| 0,
            |_, op, degrees: &[u8]| {
                use super::Pure::{Add, Div, Mul, Neg, Select, Sub};
                let highest = degrees.iter().copied().max().unwrap_or(0);
                match op {
                    Op::Leaf(leaf) => u8::from(leaf.is_unknown() || matches!(leaf, Leaf::Integral(_))),
                    Op::Pure(Add | Sub | Neg) => highest,
                    Op::Pure(Mul) => Ord::min(degrees[0] + degrees[1], 2),
                    Op::Pure(Div) if degrees[1] == 0 => highest,
                    Op::Pure(Select) if degrees[0] == 0 => highest,
                    _ => Ord::min(2 * highest, 2),
                }
            },
        );
        degrees.into_iter().all(|degree| degree < 2)
    }

    /// Splits off the parts that do not depend on the unknowns, which need evaluating only once for each point. Returns
    /// those, and the expressions with a [`Leaf::Stored`] in place of each.
    pub fn stages<'g>(&'g self, exprs: &[Expr<'g>]) -> (Vec<Expr<'g>>, Vec<Expr<'g>>) {
        let mut stored = Vec::new();
        let mut places = HashMap::new();
        let mut store = |(expr, varies): (Expr<'g>, bool)| {
            if varies || matches!(expr, Expr::Constant(_)) {
                return expr;
            }
            let place = *places.entry(expr.id()).or_insert_with(|| {
                stored.push(expr);
                stored.len() - 1
            });
            self.leaf(Leaf::Stored(place))
        };
        let constant = |value| (Expr::Constant(value), false);
        let folded = self.fold(exprs, constant, |node, op, arguments| match op {
            Op::Leaf(leaf) => (node, leaf.is_unknown()),
            _ if arguments.iter().all(|(_, varies)| !varies) => (node, false),
            _ => (self.rebuild(op, &arguments.iter().copied().map(&mut store).collect::<Vec<_>>()), true),
        });
        let varying: Vec<_> = folded.into_iter().map(store).collect();
        (stored, varying)
    }
}
