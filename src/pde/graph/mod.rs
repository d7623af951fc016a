//! Expressions as data.
//!
//! A statement is evaluated once in [`Expr`], a scalar that records what is done to it. The solvers transform that
//! record and compile it to a [`Program`], so none of their code is generic over the problem or the dimension, and they
//! can see which terms are zero, constant or linear.

#[cfg(feature = "luminal")]
mod evaluate;
mod evolving;
mod expr;
mod factors;
mod interval;
mod listing;
mod program;
mod sample;
mod symbol;
mod transform;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub(crate) use evolving::Separated;
pub(crate) use expr::Expr;
pub(crate) use factors::Powers;
pub(crate) use interval::{Affine, Enclosure, Interval, IntervalProgram};
pub(crate) use listing::Inputs;
pub(crate) use program::{LANES, Outputs, Program};
pub(crate) use sample::{Derivative, Sampler};
pub use symbol::Symbol;

use super::Function;
use crate::scalar::{Elementary, Real};

/// An input of an expression.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Leaf {
    /// An axis of space or, after those, one of the [`Variables`](super::Variables).
    Coordinate(usize),
    Normal(usize),
    /// It evaluates to zero, which leaves the operator without its eigenvalue term. A solver substitutes for it.
    Eigenvalue,
    /// One in the region with this index, zero outside.
    Inside(usize),
    /// The quadrature weight of the point.
    Weight,
    /// An entry of the metric in which the point's cell has about unit size: `1/h²` on an interval of length `h`.
    Metric(usize, usize),
    /// A component of the unknowns, differentiated along the listed axes, which ascend.
    Unknown(usize, Vec<usize>),
    /// One of the form's integrals. It has one value in all of space.
    Integral(usize),
    /// An output of the first of two [`Graph::stages`].
    Stored(usize),
}

impl Leaf {
    pub fn is_unknown(&self) -> bool {
        matches!(self, Self::Unknown(..))
    }
}

/// An expression apart from its graph, so that it can be stored beside it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum ExprId {
    Constant(u64),
    Node(usize),
}

impl ExprId {
    pub const ZERO: Self = Self::Constant(0);
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Op {
    Leaf(Leaf),
    /// A user's [`Function`] by its index, differentiated by these of its arguments.
    Call(usize, Vec<usize>),
    /// A derivative of a known field by its index. The arguments are the position, the time and the parameters.
    Sample(usize, Derivative),
    Pure(Pure),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Pure {
    Add,
    Sub,
    Mul,
    Div,
    Neg,
    Pow,
    Atan2,
    Select,
    Apply(Elementary),
}

impl Pure {
    #[inline(always)]
    fn of<S: Real>(self, argument: impl Fn(usize) -> S) -> S {
        let a = argument(0);
        match self {
            Self::Add => a + argument(1),
            Self::Sub => a - argument(1),
            Self::Mul => a * argument(1),
            Self::Div => a / argument(1),
            Self::Neg => -a,
            Self::Pow => a.powf(argument(1)),
            Self::Atan2 => a.atan2(argument(1)),
            Self::Select => a.select(argument(1), argument(2)),
            Self::Apply(function) => a.apply(function),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Node {
    op: Op,
    arguments: Vec<ExprId>,
}

/// Nodes come after their arguments, and equal expressions are one node.
#[derive(Clone, Default)]
struct Arena {
    nodes: Vec<Node>,
    indices: HashMap<Node, usize>,
    functions: Vec<Function>,
    fields: Vec<Arc<dyn Sampler>>,
}

/// The store behind a set of expressions.
pub(crate) struct Graph {
    arena: Mutex<Arena>,
    /// The widths of the domain and the length of the time, which set the steps of finite differences.
    widths: Vec<f64>,
    pub duration: f64,
    /// The gradient of the normal within the boundary, row after row. It is empty if all sides are flat.
    pub curvatures: Vec<Function>,
}

/// The ids of the original stand for the same expressions in the copy.
impl Clone for Graph {
    fn clone(&self) -> Self {
        Self {
            arena: Mutex::new(self.arena().clone()),
            widths: self.widths.clone(),
            duration: self.duration,
            curvatures: self.curvatures.clone(),
        }
    }
}

impl Graph {
    pub fn new(widths: Vec<f64>) -> Self {
        Self { arena: Mutex::default(), widths, duration: 1.0, curvatures: Vec::new() }
    }

    fn arena(&self) -> MutexGuard<'_, Arena> {
        // The arena only grows, so a panic elsewhere cannot have left it inconsistent.
        self.arena.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn node(&self, op: Op, arguments: &[Expr<'_>]) -> Expr<'_> {
        let node = Node { op, arguments: arguments.iter().map(|argument| argument.id()).collect() };
        let Arena { nodes, indices, .. } = &mut *self.arena();
        let index = indices.entry(node).or_insert_with_key(|node| {
            nodes.push(node.clone());
            nodes.len() - 1
        });
        Expr::Node(self, *index)
    }

    pub fn expr(&self, term: ExprId) -> Expr<'_> {
        match term {
            ExprId::Constant(bits) => Expr::Constant(f64::from_bits(bits)),
            ExprId::Node(index) => Expr::Node(self, index),
        }
    }

    pub fn exprs(&self, terms: &[ExprId]) -> Vec<Expr<'_>> {
        terms.iter().map(|&term| self.expr(term)).collect()
    }

    pub fn leaf(&self, leaf: Leaf) -> Expr<'_> {
        self.node(Op::Leaf(leaf), &[])
    }

    pub fn coordinate(&self, axis: usize) -> Expr<'_> {
        self.leaf(Leaf::Coordinate(axis))
    }

    pub fn unknown(&self, component: usize, axes: &[usize]) -> Expr<'_> {
        self.leaf(Leaf::Unknown(component, ascending(axes, &[])))
    }

    /// A derivative of a user's function at the current position and time.
    pub fn call(&self, function: &Function, axes: &[usize]) -> Expr<'_> {
        let index = {
            let functions = &mut self.arena().functions;
            functions.iter().position(|known| known.is(function)).unwrap_or_else(|| {
                functions.push(function.clone());
                functions.len() - 1
            })
        };
        let dimension = self.widths.len();
        let Some(places) = function.places(axes, dimension) else { return Expr::ZERO };
        let point: Vec<_> =
            function.arguments().iter().map(|argument| self.coordinate(argument.coordinate(dimension))).collect();
        self.node(Op::Call(index, ascending(&places, &[])), &point)
    }

    /// The nodes that the expressions depend on, each after its arguments, with their indices.
    fn reachable(&self, exprs: &[Expr<'_>]) -> Vec<(usize, Node)> {
        let arena = self.arena();
        let mut found = std::collections::BTreeSet::new();
        let mut pending: Vec<ExprId> = exprs.iter().map(|expr| expr.id()).collect();
        while let Some(term) = pending.pop() {
            if let ExprId::Node(index) = term
                && found.insert(index)
            {
                pending.extend(&arena.nodes[index].arguments);
            }
        }
        found.into_iter().map(|index| (index, arena.nodes[index].clone())).collect()
    }

    /// The number of operations in the expressions.
    pub fn size(&self, exprs: &[Expr<'_>]) -> usize {
        self.reachable(exprs).len()
    }

    /// Whether the expressions hold an `if`, an `abs`, a `min` or a `max`, or depend on a region or on kinked data.
    pub fn branches(&self, exprs: &[Expr<'_>]) -> bool {
        let is_branch = |op: &Op| matches!(op, Op::Pure(Pure::Select) | Op::Leaf(Leaf::Inside(_)));
        self.reachable(exprs).iter().any(|(_, node)| is_branch(&node.op)) || self.has_kinked_data(exprs)
    }

    /// Whether the expressions use a table or a field whose gradient jumps.
    pub fn has_kinked_data(&self, exprs: &[Expr<'_>]) -> bool {
        self.functions(exprs).iter().filter_map(Function::data).any(|data| data.has_kinks())
    }

    /// The first table or field of which the expressions take a derivative that it lacks, as an error calls it.
    pub fn too_rough(&self, exprs: &[Expr<'_>]) -> Option<String> {
        self.reachable(exprs).into_iter().find_map(|(_, node)| {
            let Op::Call(index, axes) = node.op else { return None };
            let function = self.arena().functions[index].clone();
            function.data().filter(|data| !data.has_derivative(&axes)).map(|data| data.describe())
        })
    }

    /// The user's functions in the expressions, once for each derivative.
    pub fn functions(&self, exprs: &[Expr<'_>]) -> Vec<Function> {
        let function = |(_, node): (usize, Node)| match node.op {
            Op::Call(index, _) => Some(self.arena().functions[index].clone()),
            _ => None,
        };
        self.reachable(exprs).into_iter().filter_map(function).collect()
    }

    /// The places of the integrals that the expressions depend on, in ascending order.
    pub fn integrals(&self, exprs: &[Expr<'_>]) -> Vec<usize> {
        let place = |leaf| if let Leaf::Integral(place) = leaf { Some(place) } else { None };
        self.leaves(exprs).into_iter().filter_map(place).collect()
    }

    /// Whether the expressions call a user's closure.
    pub fn calls(&self, exprs: &[Expr<'_>]) -> bool {
        self.reachable(exprs).iter().any(|(_, node)| matches!(node.op, Op::Call(..)))
    }

    /// The inputs that the expressions depend on, in ascending order.
    pub fn leaves(&self, exprs: &[Expr<'_>]) -> Vec<Leaf> {
        let leaf = |(_, node): (usize, Node)| if let Op::Leaf(leaf) = node.op { Some(leaf) } else { None };
        let mut leaves: Vec<Leaf> = self.reachable(exprs).into_iter().filter_map(leaf).collect();
        leaves.sort();
        leaves
    }

    /// The components and derivatives of the unknowns that the expressions depend on, in ascending order.
    pub fn unknowns(&self, exprs: &[Expr<'_>]) -> Vec<(usize, Vec<usize>)> {
        let unknown = |leaf| if let Leaf::Unknown(component, axes) = leaf { Some((component, axes)) } else { None };
        self.leaves(exprs).into_iter().filter_map(unknown).collect()
    }

    /// The highest derivative in space of an unknown in the expressions, if they depend on one.
    pub fn order(&self, exprs: &[Expr<'_>]) -> Option<usize> {
        self.unknowns(exprs).iter().map(|(_, axes)| axes.iter().filter(|&&axis| axis < self.widths.len()).count()).max()
    }
}

fn ascending(axes: &[usize], more: &[usize]) -> Vec<usize> {
    let mut axes = [axes, more].concat();
    axes.sort_unstable();
    axes
}
