//! Graphs that luminal itself executes, after a compiler that copies each input to a device.

use std::mem::take;
use std::sync::{Arc, Weak};

use luminal::prelude::{Graph, NodeIndex, Tensor};

use super::builder::{Built, POINTS};
use super::feed::{Batch, Feed};
use super::resident::Residents;

/// Compiles a graph, and updates the list of its outputs.
pub(super) type Compile = fn(&mut Graph, &mut [NodeIndex]);

/// What one run is sent. It borrows nothing, so that it can go to another thread.
pub(super) struct Order {
    points: usize,
    /// Stands for the batch. Its resident inputs are kept for as long as this is alive.
    token: Weak<()>,
    /// `None` for those that the device has.
    inputs: Vec<Option<Vec<f32>>>,
}

/// Knows what the device has of one graph's inputs.
pub(super) struct Supplier {
    feeds: Vec<Feed>,
    tokens: Residents<Arc<()>>,
}

impl Supplier {
    pub fn new(built: &Built) -> Self {
        Self { feeds: built.inputs.iter().map(|(feed, _)| feed.clone()).collect(), tokens: Residents::default() }
    }

    pub fn order(&mut self, batch: &Batch<'_>) -> Order {
        let mut is_new = false;
        let token = self.tokens.of(batch, || {
            is_new = true;
            Arc::new(())
        });
        let inputs = self.feeds.iter().map(|feed| (is_new || !feed.is_resident()).then(|| batch.singles(feed)));
        Order { points: batch.len(), token: Arc::downgrade(token), inputs: inputs.collect() }
    }
}

struct Input {
    node: NodeIndex,
    /// The copy, which has its values on the device.
    holder: NodeIndex,
    is_resident: bool,
}

/// The resident inputs of one batch, by their holders.
struct Kept {
    token: Weak<()>,
    tensors: Vec<(NodeIndex, Tensor)>,
}

pub(super) struct Executable {
    graph: Box<Graph>,
    inputs: Vec<Input>,
    outputs: Vec<NodeIndex>,
    kept: Vec<Kept>,
}

impl Executable {
    pub fn new(Built { mut graph, inputs, mut outputs }: Built, compile: Compile) -> Self {
        compile(&mut graph, &mut outputs);
        let inputs = inputs.iter().map(|(feed, node)| {
            let holder = graph.get_dests(node.id)[0].0;
            graph.keep_tensors(holder);
            Input { node: node.id, holder, is_resident: feed.is_resident() }
        });
        Self { inputs: inputs.collect(), graph, outputs, kept: Vec::new() }
    }

    pub fn run(&mut self, Order { points, token, inputs }: Order) -> Vec<Vec<f64>> {
        self.kept.retain(|kept| kept.token.strong_count() > 0);
        // luminal skips a node that has a tensor, so an input needs one even if its holder is filled.
        for (input, values) in self.inputs.iter().zip(inputs) {
            self.graph.set_tensor(input.node, 0, Tensor::new(values.unwrap_or_default()));
        }
        for (holder, tensor) in self.kept.extract_if(.., |kept| kept.token.ptr_eq(&token)).flat_map(|kept| kept.tensors)
        {
            self.graph.set_tensor(holder, 0, tensor);
        }
        self.graph.set_dyn_dim(POINTS, points);
        self.graph.execute();

        let mut remove = |node| self.graph.get_tensor(node, 0).expect("holders and outputs are kept");
        let mut tensors = Vec::new();
        for input in &self.inputs {
            let tensor = remove(input.holder);
            if input.is_resident {
                tensors.push((input.holder, tensor));
            }
        }
        self.kept.push(Kept { token, tensors });
        self.outputs.iter().map(|&node| contents(remove(node)).into_iter().map(f64::from).collect()).collect()
    }
}

/// What a tensor on the host holds.
pub(super) fn contents(mut tensor: Tensor) -> Vec<f32> {
    take(tensor.data.as_any_mut().downcast_mut().expect("the tensor is on the host"))
}
