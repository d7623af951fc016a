//! Building a luminal graph from its primitive operations, with shapes that are known only at run time.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};

use luminal::op::{self, Operator};
use luminal::prelude::symbolic::Expression;
use luminal::prelude::{Graph, NodeIndex, ShapeTracker};

use super::feed::Feed;
use super::operation::{Dialect, Operation, Primitive};

/// luminal's name for the number of points, which may change from one run to the next.
pub(super) const POINTS: char = 'n';

/// The most entries of one tensor. It bounds the memory of a run, and luminal counts in `i32`.
const ENTRIES_PER_TENSOR: usize = 1 << 22;

/// The length of an axis. An axis of length one is repeated to match a longer one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum Extent {
    Fixed(usize),
    Points,
}

impl Extent {
    pub fn at(self, points: usize) -> usize {
        if let Self::Fixed(length) = self { length } else { points }
    }
}

impl From<Extent> for Expression {
    fn from(extent: Extent) -> Self {
        match extent {
            Extent::Fixed(length) => length.into(),
            Extent::Points => POINTS.into(),
        }
    }
}

/// Rows and columns. Points are always rows.
pub(super) type Shape = [Extent; 2];

/// A matrix in the graph, stored by rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Node {
    pub id: NodeIndex,
    pub shape: Shape,
}

impl Node {
    fn view(self, shape: Shape) -> ShapeTracker {
        let mut view = ShapeTracker::new(&shape.map(Expression::from));
        for (axis, length) in shape.into_iter().enumerate() {
            view.fake[axis] = self.shape[axis] != length;
        }
        view
    }
}

#[derive(PartialEq, Eq, Hash)]
enum Recipe {
    Number(u64),
    Entries(Operation, Vec<Node>),
    Spread(Node, Shape),
    Product([(Node, bool); 2]),
}

/// A graph, with its inputs and outputs.
pub(super) struct Built {
    /// Boxed, because the operations of a device point into it.
    pub graph: Box<Graph>,
    pub inputs: Vec<(Feed, Node)>,
    pub outputs: Vec<NodeIndex>,
}

impl Built {
    /// The most points in a run for which whole tensors are stored. The matrices of weights show how wide those are.
    pub fn batch_length(&self) -> usize {
        let widest = self.inputs.iter().flat_map(|(_, node)| node.shape).fold(1, |most, axis| most.max(axis.at(1)));
        ENTRIES_PER_TENSOR / widest
    }
}

/// Equal expressions become one node.
pub(super) struct Builder {
    pub dialect: Dialect,
    graph: RefCell<Box<Graph>>,
    inputs: RefCell<Vec<(Feed, Node)>>,
    known: RefCell<HashMap<Recipe, Node>>,
}

impl Builder {
    pub fn new(dialect: Dialect) -> Self {
        Self { dialect, graph: RefCell::default(), inputs: RefCell::default(), known: RefCell::default() }
    }

    fn add(&self, operator: impl Operator + 'static, sources: &[(NodeIndex, ShapeTracker)]) -> NodeIndex {
        let mut graph = self.graph.borrow_mut();
        sources.iter().fold(graph.add_op(operator), |new, &(id, view)| new.input(id, 0, view)).finish()
    }

    fn once(&self, recipe: Recipe, make: impl FnOnce() -> Node) -> Node {
        let known = self.known.borrow().get(&recipe).copied();
        let node = known.unwrap_or_else(make);
        self.known.borrow_mut().insert(recipe, node);
        node
    }

    pub fn input(&self, feed: Feed, shape: Shape) -> Node {
        let node = Node { id: self.graph.borrow_mut().tensor::<()>().id, shape };
        self.inputs.borrow_mut().push((feed, node));
        node
    }

    /// It is an input rather than luminal's `Constant`: `luminal_cuda` rewrites patterns around constants near ±1,
    /// and deletes nodes in them that have other uses.
    pub fn number(&self, value: f64) -> Node {
        self.once(Recipe::Number(value.to_bits()), || self.input(Feed::Number(value), [Extent::Fixed(1); 2]))
    }

    pub fn apply(&self, operation: Operation, arguments: &[Node]) -> Node {
        self.once(Recipe::Entries(operation, arguments.to_vec()), || {
            let shape = [0, 1].map(|axis| arguments.iter().fold(Extent::Fixed(1), |most, a| most.max(a.shape[axis])));
            let sources: Vec<_> = arguments.iter().map(|argument| (argument.id, argument.view(shape))).collect();
            let id = match operation {
                Operation::Primitive(primitive) => self.add_primitive(primitive, sources),
                Operation::Extension(extension) => self.add(extension, &sources),
            };
            Node { id, shape }
        })
    }

    fn add_primitive(&self, primitive: Primitive, mut sources: Vec<(NodeIndex, ShapeTracker)>) -> NodeIndex {
        match primitive {
            Primitive::Exp2 => self.add(op::Exp2, &sources),
            Primitive::Log2 => self.add(op::Log2, &sources),
            Primitive::Sin => self.add(op::Sin, &sources),
            Primitive::Sqrt => self.add(op::Sqrt, &sources),
            Primitive::Recip => self.add(op::Recip, &sources),
            Primitive::DropNan => {
                sources[0].1.add_dim(2, 1.into());
                self.add(op::MaxReduce(2), &sources)
            }
            Primitive::Add => self.add(op::Add, &sources),
            Primitive::Mul => self.add(op::Mul, &sources),
            Primitive::Mod => self.add(op::Mod, &sources),
            Primitive::LessThan => self.add(op::LessThan, &sources),
        }
    }

    fn copy(&self, node: Node, shape: Shape) -> Node {
        Node { id: self.add(op::Mul, &[node, self.number(1.0)].map(|factor| (factor.id, factor.view(shape)))), shape }
    }

    /// The node, repeated to fill the shape.
    pub fn spread(&self, node: Node, shape: Shape) -> Node {
        if node.shape == shape { node } else { self.once(Recipe::Spread(node, shape), || self.copy(node, shape)) }
    }

    /// The matrix product, in the form that `luminal_cuda` looks for. Each factor says whether it is transposed.
    pub fn product(&self, a: (Node, bool), b: (Node, bool)) -> Node {
        self.once(Recipe::Product([a, b]), || {
            let shape = [a.0.shape[usize::from(a.1)], b.0.shape[usize::from(!b.1)]];
            let factor = |node: Node, is_permuted: bool, repeated: usize| {
                let mut view = node.view(node.shape);
                view.permute(if is_permuted { &[1, 0] } else { &[0, 1] });
                view.expand(repeated, shape[repeated].into());
                (node.id, view)
            };
            let terms = self.add(op::Mul, &[factor(a.0, a.1, 1), factor(b.0, !b.1, 0)]);
            let all = ShapeTracker::new(&[shape[0], shape[1], a.0.shape[usize::from(!a.1)]].map(Expression::from));
            Node { id: self.add(op::SumReduce(2), &[(terms, all)]), shape }
        })
    }

    /// Keeps what the outputs need. Each gets a node of its own that nothing else reads.
    pub fn finish(self, outputs: &[Node]) -> Built {
        let outputs: Vec<_> = outputs.iter().map(|&node| self.copy(node, node.shape).id).collect();
        let mut graph = self.graph.into_inner();
        let mut inputs = self.inputs.into_inner();
        let mut needed = HashSet::new();
        let mut pending = outputs.clone();
        while let Some(id) = pending.pop() {
            if needed.insert(id) {
                pending.extend(graph.get_sources(id).iter().map(|source| source.0));
            }
        }
        graph.graph.retain_nodes(|_, id| needed.contains(&id));
        inputs.retain(|(_, node)| needed.contains(&node.id));
        graph.retrieve_tensors(&outputs);
        Built { graph, inputs, outputs }
    }
}
