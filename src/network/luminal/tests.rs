//! The graphs against the native kernel, on every engine that is built.

use std::cell::Cell;

use luminal::op::{self, Function};
use luminal::prelude::{Dependency, Graph, NodeIndex, SelectOp, ShapeTracker, move_outgoing_edge};
use residuum_algebra::{Matrix, max_norm, minus};

use super::builder::Extent::{Fixed, Points};
use super::builder::{Builder, Built};
use super::device::{Fault, Program};
use super::feed::{Batch, Feed, Rows};
use super::stock::{Executable, Supplier, contents};
use super::value::Value;
use super::*;
use crate::Network;
use crate::network::reference::{ACTIVATIONS, Case, FORMS, Topology, uniform};
use crate::network::{self, Activation, Channels, Formula, PointwiseLoss, Reduction, Tile};
use crate::pde::graph::{self, Leaf};
use crate::scalar::{Elementary, Real};

/// Each engine that is built, in each precision that it has here.
pub(crate) fn engines() -> Vec<(Engine, Precision)> {
    let mut engines = Vec::new();
    // `Engine::Metal` is `Engine::Gpu` wherever it is built.
    for engine in [Engine::Luminal, Engine::Cuda, Engine::Gpu] {
        let Some(device) = open(engine, None).unwrap() else { continue };
        engines.push((engine, Precision::F32));
        engines.extend((device.precision() == Precision::F64).then_some((engine, Precision::F64)));
    }
    engines
}

/// How far a result may be from that of the native kernel, relative to its largest entry.
pub(crate) fn tolerance(precision: Precision) -> f64 {
    if precision == Precision::F32 { 1e-4 } else { 1e-12 }
}

fn devices() -> impl Iterator<Item = Box<dyn Device>> {
    engines().into_iter().map(|(engine, precision)| open(engine, Some(precision)).unwrap().unwrap())
}

/// luminal's own interpreter, with a copy after each input as on a device, and after the checks of what `luminal_cuda` needs.
struct Interpreter;

struct Interpreted {
    supplier: Supplier,
    number: usize,
}

thread_local! {
    static EXECUTABLES: std::cell::RefCell<Vec<Executable>> = Default::default();
    static COPIED: Cell<usize> = const { Cell::new(0) };
}

impl Device for Interpreter {
    fn name(&self) -> String {
        "the interpreter".into()
    }

    fn compile(&self, built: Built) -> Result<Box<dyn Program>, Fault> {
        let supplier = Supplier::new(&built);
        EXECUTABLES.with_borrow_mut(|all| {
            all.push(Executable::new(built, imitate_device));
            Ok(Box::new(Interpreted { supplier, number: all.len() - 1 }) as _)
        })
    }
}

impl Program for Interpreted {
    fn batch_length(&self) -> usize {
        1000
    }

    fn run(&mut self, batch: &Batch<'_>) -> Result<Vec<Vec<f64>>, Fault> {
        Ok(EXECUTABLES.with_borrow_mut(|all| all[self.number].run(self.supplier.order(batch))))
    }
}

/// Puts a copy after each input, and counts the numbers that go through.
fn imitate_device(graph: &mut Graph, outputs: &mut [NodeIndex]) {
    check_form(graph);
    for input in graph.graph.externals(luminal::prelude::petgraph::Incoming).collect::<Vec<_>>() {
        let copy = Function(
            "Copy".into(),
            Box::new(|mut arguments| {
                let tensor = arguments.remove(0).0.cloned();
                COPIED.set(COPIED.get() + contents(tensor.clone()).len());
                vec![tensor]
            }),
        );
        let copy = graph.add_op(copy).finish();
        move_outgoing_edge(input, copy, &mut graph.graph);
        graph.graph.retain_edges(|graph, edge| graph.edge_endpoints(edge).unwrap().0 != input);
        graph.graph.add_edge(
            input,
            copy,
            Dependency::Data { input_order: 0, output_order: 0, shape: ShapeTracker::new(&[]) },
        );
    }
    graph.compile((), outputs.iter_mut().collect::<Vec<_>>());
}

/// Asserts that there are only primitives, and that each sum is a product as `luminal_cuda` finds it.
fn check_form(graph: &mut Graph) {
    let mut sums = Vec::new();
    for node in graph.graph.node_indices() {
        let operator = graph.graph[node].as_any();
        let sources = graph.get_sources(node);
        macro_rules! is_one_of {
            ($($name:ident)*) => { $(operator.is::<op::$name>())||* };
        }
        let is_input = is_one_of!(Function) && sources.is_empty();
        // These ignore the view of their argument.
        let is_unary = is_one_of!(Exp2 Log2 Sin Sqrt Recip) && sources[0].2.is_contiguous();
        assert!(is_input || is_unary || is_one_of!(Add Mul Mod LessThan SumReduce MaxReduce), "{node:?}");
        sums.extend(is_one_of!(SumReduce).then_some(node));
    }
    let mut terms = NodeIndex::default();
    let mut sum = NodeIndex::default();
    let mut found = Vec::new();
    let mut search = SelectOp::new()
        .ty::<op::Mul>()
        .shapes([['A', 'C', 'B'], ['A', 'C', 'B']])
        .fakes([[Some(false), Some(true), Some(false)], [Some(true), Some(false), Some(false)]])
        .ptr(&raw mut terms)
        .edge(SelectOp::new().check(|operator, _| operator.is_equal(&op::SumReduce(2))).ptr(&raw mut sum))
        .search(graph);
    while search.next_match() {
        assert_eq!(graph.get_dests(terms).len(), 1, "the compiler deletes the terms");
        found.push(sum);
    }
    found.sort_unstable();
    assert_eq!(found, sums);
}

pub(super) fn case(form: Topology, activation: Activation, width: usize) -> Case {
    Case { form, activation, width, lower: vec![-1.0, 0.5, 2.0], upper: vec![2.0, 1.5, 4.0], outputs: 2 }
}

/// The result of every call that a back end has, with seeds that depend on the jets.
fn results(backend: &mut dyn Backend, model: &Model, points: &[f64], channels: &Channels) -> Vec<Vec<f64>> {
    let weights = model.initial_weights(3);
    let count = points.len() / model.inputs();
    let slots = model.outputs() * channels.count();
    backend.set_weights(&weights);
    let given = uniform(count * slots, 5);
    let mut jets = vec![f64::NAN; count * slots];
    backend.jets(points, channels, &mut jets);
    let head = |tile: Tile<'_>| {
        let seed = |k: usize| tile.jets[k % tile.jets.len()] + given[tile.points.start + k % tile.points.len()];
        for (k, out) in tile.seeds.iter_mut().enumerate() {
            *out = seed(k) * (1 + k / tile.jets.len()) as f64;
        }
        tile.jets.iter().map(|jet| jet * jet).sum()
    };
    let [mut pulled, mut coupled, mut summed] = [(); 3].map(|()| vec![0.5; weights.len()]);
    backend.pullback(points, channels, &given, &mut pulled);
    backend.jets_and_pullback(points, channels, &mut |jets, seeds| seeds.copy_from_slice(jets), &mut coupled);
    let sums = [Some(&mut summed[..]), None].map(|gradient| backend.sum(points, channels, &head, gradient));
    let mut rows = vec![f64::NAN; count * 2 * weights.len()];
    backend.rows(points, channels, 2, &head, &mut rows);
    backend.check_device().unwrap();
    vec![jets, pulled, coupled, summed, sums.to_vec(), rows]
}

pub(super) fn assert_agrees(device: Box<dyn Device>, model: &Model, points: &[f64], channels: &Channels) {
    let mut graphs = Luminal::new(model, device);
    let found = results(&mut graphs, model, points, channels);
    let expected = results(&mut *network::backend(model, Precision::F64), model, points, channels);
    let device = graphs.device().unwrap();
    for (call, (found, expected)) in found.iter().zip(&expected).enumerate() {
        let error = max_norm(&minus(found, expected)) / max_norm(expected);
        let is_close = found.iter().all(|value| value.is_finite()) && error < tolerance(device.precision);
        assert!(is_close, "call {call} on {device} is off by {error:e} for {channels:?} of {model:?}");
    }
}

pub(super) fn second_order() -> Channels {
    Channels { gradient: 2, second: vec![vec![(0, 0), (1, 1)], vec![(0, 1)]], higher: Vec::new() }
}

/// Wide enough for products to be tiled, and no multiple of a tile.
const WIDTH: usize = 9;

#[test]
fn every_architecture_agrees_with_the_native_kernel() {
    for form in FORMS {
        let case = case(form, Activation::Tanh, WIDTH);
        for (channels, count) in [(second_order(), 300), (Channels::default(), 1)] {
            for device in devices() {
                assert_agrees(device, &case.model(), &case.points(count), &channels);
            }
        }
    }
}

/// The reverse pass of the fourth order holds every derivative that an activation has.
#[test]
fn every_activation_agrees_up_to_the_fourth_order() {
    for activation in ACTIVATIONS {
        let model = Model::new(&Network::mlp([WIDTH; 2]).activation(activation), &[-1.0], &[2.0], 1).unwrap();
        for device in devices() {
            assert_agrees(device, &model, &uniform(40, 1), &Channels::closed_over(&[vec![0; 4]]));
        }
    }
}

#[test]
fn every_order_agrees_with_mixed_derivatives_and_a_periodic_input() {
    let model =
        Model::new(&Network::mlp([WIDTH; 2]), &[-1.0, -2.0], &[1.0, 1.5], 1).unwrap().periodic_in(&[1]).unwrap();
    for axes in [vec![1], vec![0, 1], vec![0, 1, 1], vec![0, 0, 1, 1]] {
        for device in devices() {
            assert_agrees(device, &model, &uniform(2 * 30, 1), &Channels::closed_over(std::slice::from_ref(&axes)));
        }
    }
}

#[test]
fn deep_networks_and_several_batches_agree_too() {
    // More inputs than a node of luminal can have, and more points than fit in one tensor.
    for (network, count) in [(Network::residual_lifted(2, 70), 3), (Network::mlp([4096]), 1030)] {
        let model = Model::new(&network, &[-1.0], &[1.0], 1).unwrap();
        for device in devices() {
            assert_agrees(device, &model, &uniform(count, 2), &Channels::default());
        }
    }
}

#[test]
fn the_stock_interpreter_runs_graphs_of_primitives_and_recognised_products() {
    for (form, activation) in FORMS.into_iter().zip(ACTIVATIONS) {
        let case = case(form, activation, 4);
        assert_agrees(Box::new(Interpreter), &case.model(), &case.points(3), &second_order());
    }
}

#[test]
fn results_do_not_depend_on_the_number_of_threads() {
    let case = case(Topology::Activated, Activation::Tanh, 5);
    let run = || {
        let mut backend = Luminal::new(&case.model(), Box::new(processor::Processor));
        results(&mut backend, &case.model(), &case.points(1500), &second_order())
    };
    let on = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(run);
    assert!(on(1) == on(3));
}

pub(super) fn functions<S: Real>(x: S, y: S) -> Vec<S> {
    let binary = [x / y, x.powf(y), x.atan2(y), x.abs(), x.min(y), x.select(x.ln(), y), y.select(x.sqrt(), x)];
    let nested = [x.ln().select(x, y), x.powf(S::constant(1.5)), x.powf(S::constant(-3.0)), S::constant(2.0).powf(y)];
    Elementary::NAMED.iter().map(|&(function, _)| x.apply(function)).chain(binary).chain(nested).collect()
}

/// The graph of some functions of the two columns of a table.
pub(super) fn graph_of(
    dialect: operation::Dialect,
    functions: for<'b> fn(Value<'b>, Value<'b>) -> Vec<Value<'b>>,
) -> Built {
    let builder = Builder::new(dialect);
    let [x, y] = [0, 1].map(|place| Value::Node(&builder, builder.input(Feed::Column(place), [Points, Fixed(1)])));
    let outputs: Vec<_> = functions(x, y).iter().map(|value| value.node(&builder)).collect();
    builder.finish(&outputs)
}

/// Holds each of the [`functions`] against the standard library. `allowed` gives the relative error that one of them may
/// have, from its value.
pub(super) fn assert_functions_agree(device: &dyn Device, pairs: &[[f64; 2]], allowed: impl Fn(usize, f64) -> f64) {
    let rounded = |value: f64| if device.precision() == Precision::F32 { f64::from(value as f32) } else { value };
    let table: Vec<f64> = pairs.as_flattened().iter().map(|&value| rounded(value)).collect();
    let axes = &Model::new(&Network::mlp([1]), &[0.0; 2], &[1.0; 2], 1).unwrap().axes;
    let batch = Batch { axes, weights: &[], version: 0, rows: Rows { points: &table, table: &table, seeds: &[] } };
    let columns = device.compile(graph_of(device.dialect(), |x, y| functions(x, y))).unwrap().run(&batch).unwrap();
    // A card may flush numbers below the normal ones to zero.
    let least = if device.precision() == Precision::F32 { f32::MIN_POSITIVE.into() } else { f64::MIN_POSITIVE };
    let mut misses = Vec::new();
    for (point, pair) in table.chunks(2).enumerate() {
        for (function, expected) in functions(pair[0], pair[1]).into_iter().map(rounded).enumerate() {
            let found = columns[function][point];
            let is_close = expected.is_finite()
                && (found - expected).abs() <= allowed(function, expected) * expected.abs() + least;
            if !(is_close || found == expected || (found.is_nan() && expected.is_nan())) {
                misses.push(format!("function {function} of {pair:?} is {found:e}, not {expected:e}"));
            }
        }
    }
    assert!(misses.is_empty(), "{} misses on {}: {:#?}", misses.len(), device.name(), &misses[..misses.len().min(20)]);
}

#[test]
fn every_function_agrees_with_its_floating_point_version() {
    let numbers = [-7.0, -2.0, -1.0, -0.75, -1e-6, 0.0, 1e-3, 0.19, 0.21, 0.5, 1.0, 3.0];
    let pairs: Vec<_> = numbers.iter().flat_map(|&x| numbers.map(|y| [x, y])).collect();
    for device in devices().chain([Box::new(Interpreter) as _]) {
        assert_functions_agree(&*device, &pairs, |_, _| tolerance(device.precision()) / 5.0);
    }
}

/// The squared distance of a network's first output from a table of values.
pub(super) struct Fit {
    statement: graph::Graph,
    terms: [graph::ExprId; 1],
    pub points: Vec<f64>,
    pub stored: Vec<f64>,
}

impl Fit {
    pub fn new(count: usize) -> Self {
        let statement = graph::Graph::new(vec![2.0]);
        let terms = [(statement.unknown(0, &[]) - statement.leaf(Leaf::Stored(0))).id()];
        Self { statement, terms, points: uniform(count, 1), stored: uniform(count, 2) }
    }

    pub fn formula(&self) -> Formula<'_> {
        Formula { graph: &self.statement, terms: &self.terms, stored: &self.stored, width: 1 }
    }

    pub fn total(&self, backend: &dyn Backend) -> f64 {
        let head =
            &|tile: Tile<'_>| tile.points.zip(tile.jets).map(|(point, u)| (u - self.stored[point]).powi(2)).sum();
        let loss = PointwiseLoss { formula: self.formula(), reduction: Reduction::Squares, head };
        backend.total(&self.points, &Channels::default(), &loss, None)
    }

    #[cfg_attr(not(feature = "gpu"), expect(dead_code))]
    pub fn jacobian(&self, backend: &dyn Backend, weights: usize) -> Matrix {
        let mut jacobian = Matrix::zeros(self.points.len(), weights);
        let head = |tile: Tile<'_>| {
            tile.seeds.fill(1.0);
            0.0
        };
        backend.rows(&self.points, &Channels::default(), 1, &head, jacobian.values_mut());
        jacobian
    }
}

/// Asserts that points and tables are sent only when they have changed. `sent` counts all numbers so far.
pub(super) fn assert_sends_only_changes(device: Box<dyn Device>, sent: impl Fn(&Luminal) -> usize, overhead: usize) {
    let model = Model::new(&Network::mlp([3]), &[-1.0], &[1.0], 1).unwrap();
    let mut graphs = Luminal::new(&model, device);
    let mut native = network::backend(&model, Precision::F64);
    let mut fit = Fit::new(8);
    let mut extras = Vec::new();
    for iteration in 0..6 {
        match iteration {
            2 => fit.points[5] = 0.25,
            4 => fit.stored[5] = 0.25,
            _ => {}
        }
        graphs.set_weights(&model.initial_weights(iteration));
        native.set_weights(&model.initial_weights(iteration));
        let earlier = sent(&graphs);
        approx::assert_relative_eq!(fit.total(&graphs), fit.total(&*native), max_relative = 1e-5);
        extras.push(sent(&graphs) - earlier - model.weight_count() - overhead);
    }
    assert!(extras.chunks(2).all(|pair| pair[0] >= 16 && pair[1] == 0), "{extras:?}");
}

#[test]
fn a_step_sends_a_device_only_the_weights_and_whatever_has_changed() {
    let earlier = EXECUTABLES.with_borrow(Vec::len);
    assert_sends_only_changes(Box::new(Interpreter), |_| COPIED.get(), 0);
    assert_eq!(EXECUTABLES.with_borrow(Vec::len), earlier + 1, "a graph is compiled once");
}

#[test]
fn a_panic_of_a_device_is_an_error_and_leaves_only_nan() {
    struct Broken;
    impl Device for Broken {
        fn name(&self) -> String {
            "the toy".into()
        }

        fn compile(&self, _: Built) -> Result<Box<dyn Program>, Fault> {
            panic!("it fell")
        }
    }
    let graphs = Luminal::new(&Model::new(&Network::mlp([3]), &[-1.0], &[1.0], 1).unwrap(), Box::new(Broken));
    assert!(graphs.check_device().is_ok());
    assert!(Fit::new(8).total(&graphs).is_nan());
    assert_eq!(graphs.check_device().unwrap_err().to_string(), "the toy failed: it fell");
}
