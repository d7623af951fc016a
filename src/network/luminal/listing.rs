//! A luminal graph read back as a list of steps, for the compilers of this crate.

use std::collections::HashMap;

use luminal::op;
use luminal::prelude::{Graph, NodeIndex, ShapeTracker};

use super::builder::{Built, Extent, Shape};
use super::feed::Feed;
use super::operation::{Extension, Operation, Primitive};

#[derive(Clone)]
pub(super) enum Action {
    Input(Feed),
    /// An argument with one row or one column is repeated.
    Entries(Operation),
    /// The product of two matrices, either of which may be the transpose of its argument.
    Product {
        depth: Extent,
        is_transposed: [bool; 2],
    },
}

#[derive(Clone)]
pub(super) struct Step {
    pub action: Action,
    /// Earlier steps.
    pub arguments: Vec<usize>,
    pub shape: Shape,
}

pub(super) struct Listing {
    pub steps: Vec<Step>,
    /// Ascending. Each is an operation on entries, which no step reads.
    pub outputs: Vec<usize>,
}

fn extent(view: &ShapeTracker, axis: usize) -> Extent {
    view.dims[view.indexes[axis]].to_usize().map_or(Extent::Points, Extent::Fixed)
}

fn operation(graph: &Graph, node: NodeIndex) -> Operation {
    let operator = graph.graph[node].as_any();
    let primitives = [
        (operator.is::<op::Exp2>(), Primitive::Exp2),
        (operator.is::<op::Log2>(), Primitive::Log2),
        (operator.is::<op::Sin>(), Primitive::Sin),
        (operator.is::<op::Sqrt>(), Primitive::Sqrt),
        (operator.is::<op::Recip>(), Primitive::Recip),
        (operator.is::<op::MaxReduce>(), Primitive::DropNan),
        (operator.is::<op::Add>(), Primitive::Add),
        (operator.is::<op::Mul>(), Primitive::Mul),
        (operator.is::<op::Mod>(), Primitive::Mod),
        (operator.is::<op::LessThan>(), Primitive::LessThan),
    ];
    match primitives.into_iter().find(|(matches, _)| *matches) {
        Some((_, primitive)) => Operation::Primitive(primitive),
        None => Operation::Extension(*operator.downcast_ref::<Extension>().expect("a builder adds no other operator")),
    }
}

/// What a node that is no input computes. The terms of a product are left to their sum.
fn read(graph: &Graph, node: NodeIndex, places: &HashMap<NodeIndex, usize>) -> Option<Step> {
    let operator = graph.graph[node].as_any();
    let mut sources = graph.get_sources(node);
    let action = if operator.is::<op::SumReduce>() {
        sources = graph.get_sources(sources[0].0);
        let a = &sources[0].2;
        let b = &sources[1].2;
        let is_transposed = [a.indexes[0] > a.indexes[2], b.indexes[2] > b.indexes[1]];
        Action::Product { depth: extent(a, 2), is_transposed }
    } else if operator.is::<op::Mul>() && sources[0].2.len() == 3 {
        return None;
    } else {
        Action::Entries(operation(graph, node))
    };
    let arguments = sources.iter().map(|source| places[&source.0]).collect();
    Some(Step { action, arguments, shape: [0, 1].map(|axis| extent(&sources[0].2, axis)) })
}

impl Listing {
    pub fn of(built: &Built) -> Self {
        let mut steps = Vec::new();
        let mut places = HashMap::new();
        for (feed, node) in &built.inputs {
            places.insert(node.id, steps.len());
            steps.push(Step { action: Action::Input(feed.clone()), arguments: Vec::new(), shape: node.shape });
        }
        // Nodes are numbered as they were built, so each comes after its sources.
        for node in built.graph.graph.node_indices() {
            if !places.contains_key(&node)
                && let Some(step) = read(&built.graph, node, &places)
            {
                places.insert(node, steps.len());
                steps.push(step);
            }
        }
        Self { steps, outputs: built.outputs.iter().map(|node| places[node]).collect() }
    }
}
