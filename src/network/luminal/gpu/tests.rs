//! What is particular to shaders. The graphs as a whole are tested with those of the other engines.

use std::collections::HashSet;

use naga::back::msl;
use naga::valid::{Capabilities, ValidationFlags, Validator};
use residuum_algebra::{Matrix, max_norm, minus};

use super::dispatch::Writer;
use super::layout::Layout;
use super::schedule::Schedule;
use super::shader::Shader;
use super::*;
use crate::network::luminal::job::Job;
use crate::network::luminal::listing::Listing;
use crate::network::luminal::runner::Luminal;
use crate::network::luminal::tests::*;
use crate::network::reference::{ACTIVATIONS, FORMS, Topology, uniform};
use crate::network::{self, Activation, Backend, Channels, Model, Reduction};
use crate::prelude::*;
use crate::scalar::Elementary;
use crate::{Error, Optimizer};

fn precisions() -> impl Iterator<Item = Precision> {
    engines().into_iter().filter(|(engine, _)| *engine == Engine::Gpu).map(|(_, precision)| precision)
}

fn with_buffers_of(bytes: usize, precision: Precision) -> Box<Gpu> {
    Box::new(Gpu::new(Card::shared(Backends::PRIMARY, wish(None)).unwrap(), precision, bytes))
}

fn shaders(built: &Built) -> Vec<Shader> {
    let schedule = Schedule::new(Listing::of(built));
    Writer { schedule: &schedule, layout: &Layout::new(&schedule) }.all().into_iter().map(|one| one.shader).collect()
}

/// With no more than every Apple device can do, and the bindings that `wgpu` would give.
fn metal(shader: &Shader) -> String {
    let module = naga::front::wgsl::parse_str(&shader.text(Precision::F32)).unwrap();
    let facts = Validator::new(ValidationFlags::all(), Capabilities::empty()).validate(&module).unwrap();
    let binding = |slot: u8| {
        let target = msl::BindTarget { buffer: Some(slot), mutable: slot < 2, ..Default::default() };
        (naga::ResourceBinding { group: 0, binding: slot.into() }, target)
    };
    let resources = msl::EntryPointResources {
        resources: (0..4).map(binding).collect(),
        sizes_buffer: Some(4),
        ..Default::default()
    };
    let per_entry_point_map = [("main".into(), resources)].into();
    let options =
        msl::Options { lang_version: (2, 0), per_entry_point_map, fake_missing_bindings: false, ..Default::default() };
    let (text, translation) = msl::write_string(&module, &facts, &options, &Default::default()).unwrap();
    assert!(translation.entry_point_names[0].is_ok(), "{:?}", translation.entry_point_names);
    text
}

#[test]
fn every_shader_translates_to_the_metal_language() {
    let mut all = HashSet::from([Shader::Rows, Shader::Gram]);
    all.extend(shaders(&graph_of(Dialect::Extended, |x, y| functions(x, y))));
    let fit = Fit::new(1);
    let formula = fit.formula();
    let reductions = [Reduction::Sum, Reduction::Squares, Reduction::Weighted(&[])];
    let totals = reductions.map(|reduction| Job::Total { formula, reduction, with_gradient: true });
    let jobs = [Job::Jets, Job::Pullback, Job::Factors, Job::Values(formula), Job::Rows(formula)];
    for (activation, form) in ACTIVATIONS.into_iter().zip(FORMS.into_iter().cycle()) {
        let model = case(form, activation, 9).model();
        for job in jobs.into_iter().chain(totals) {
            all.extend(shaders(&job.build(&model, &Channels::closed_over(&[vec![0; 4]]), Dialect::Extended).0));
        }
    }
    assert!(all.contains(&Shader::ThinProduct) && all.contains(&Shader::TiledProduct) && all.len() > 50);
    for shader in &all {
        assert!(metal(shader).contains("kernel void main_("));
    }
}

#[test]
fn a_layer_takes_a_few_dispatches_whatever_the_order() {
    let count = |layers: usize, channels: &Channels| {
        let model = Model::new(&Network::mlp(vec![16; layers]), &[0.0; 2], &[1.0; 2], 1).unwrap();
        shaders(&Job::Jets.build(&model, channels, Dialect::Extended).0).len()
    };
    for channels in [Channels::default(), second_order(), Channels::closed_over(&[vec![0, 0, 1, 1]])] {
        assert_eq!(count(5, &channels) - count(4, &channels), 2, "one for the products, and one for all else");
    }
}

#[test]
fn functions_are_right_to_a_few_roundings_over_the_whole_range() {
    for precision in precisions() {
        let is_single = precision == Precision::F32;
        let epsilon = if is_single { f32::EPSILON.into() } else { f64::EPSILON };
        let mut numbers = vec![0.0, -0.0, 1.0, -1.0, 2.0, -3.0, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];
        let mut pairs: Vec<_> = numbers.iter().flat_map(|&x| numbers.iter().map(move |&y| [x, y])).collect();
        numbers = [1.0, 3.0, 30.0, 800.0]
            .iter()
            .zip(1..)
            .flat_map(|(size, seed)| uniform(400, seed).into_iter().map(move |x| size * x))
            .collect();
        let decades: f64 = if is_single { 37.0 } else { 307.0 };
        numbers.extend(
            uniform(800, 5).iter().zip(uniform(800, 6)).map(|(x, sign)| 10.0_f64.powf(decades * x).copysign(sign)),
        );
        pairs.extend(numbers.iter().zip(uniform(numbers.len(), 7)).map(|(&x, y)| [x, 4.0 * y]));
        // Beyond this the reduction of an angle is no longer exact.
        let (near, far): (Vec<_>, Vec<_>) = pairs.iter().partition(|[x, _]| !x.is_finite() || x.abs() < 1000.0);
        let is_periodic = |place| {
            matches!(Elementary::NAMED.get(place), Some((Elementary::Sin | Elementary::Cos | Elementary::Tan, _)))
        };
        // A power goes through a logarithm, whose rounding it magnifies.
        let allowed = |place: usize, value: f64| {
            epsilon * if place < Elementary::NAMED.len() { 8.0 } else { 8.0 + 2.0 * value.abs().ln().abs().min(800.0) }
        };
        let device = Gpu::open(Engine::Gpu, Some(precision)).unwrap();
        assert_functions_agree(&device, &near, allowed);
        assert_functions_agree(
            &device,
            &far,
            |place, value| if is_periodic(place) { f64::MAX } else { allowed(place, value) },
        );
    }
}

#[test]
fn work_beyond_the_size_of_a_buffer_is_split() {
    let case = case(Topology::Perceptron, Activation::Tanh, 9);
    for precision in precisions() {
        assert_agrees(with_buffers_of(1 << 17, precision), &case.model(), &case.points(300), &second_order());
    }
}

#[test]
fn more_entries_than_one_axis_of_a_dispatch_has_threads_are_all_computed() {
    let model = Model::new(&Network::mlp([2100]), &[-1.0], &[1.0], 1).unwrap();
    let fit = Fit::new(2100);
    let mut graphs = Luminal::new(&model, with_buffers_of(1 << 27, Precision::F32));
    let mut native = network::backend(&model, Precision::F64);
    graphs.set_weights(&model.initial_weights(1));
    native.set_weights(&model.initial_weights(1));
    approx::assert_relative_eq!(fit.total(&graphs), fit.total(&*native), max_relative = 1e-5);
}

#[test]
fn a_network_that_cannot_be_split_is_refused_with_its_size() {
    let model = Model::new(&Network::mlp([40, 40]), &[-1.0], &[1.0], 1).unwrap();
    let graphs = Luminal::new(&model, with_buffers_of(4096, Precision::F32));
    assert!(Fit::new(3).total(&graphs).is_nan());
    let message = graphs.check_device().unwrap_err().to_string();
    assert!(message.contains("for a single point, and a buffer holds 4096"), "{message}");
}

#[test]
fn the_gram_matrix_is_summed_on_the_device_in_any_number_of_panels_and_batches() {
    let model = Model::new(&Network::mlp([17, 15]), &[-1.0], &[1.0], 1).unwrap();
    let size = model.weight_count();
    let fit = Fit::new(700);
    let mut native = network::backend(&model, Precision::F64);
    native.set_weights(&model.initial_weights(1));
    let jacobian = fit.jacobian(&*native, size);
    // Only the product of these two is within the range of single precision.
    let [tiny, huge] = [1e-50, 3e50].map(|factor| Matrix::from_fn(700, size, |i, j| factor * jacobian.get(i, j)));
    let mut expected = Matrix::zeros(size, size);
    expected.add_gram(&jacobian, &jacobian);
    for (precision, bytes) in precisions().flat_map(|precision| [(precision, 1 << 27), (precision, 1 << 17)]) {
        let mut graphs = Luminal::new(&model, with_buffers_of(bytes, precision));
        graphs.set_weights(&model.initial_weights(1));
        // The second sum has to start from zero again.
        for multiple in [5.0, 1.0] {
            let earlier = graphs.device().unwrap().traffic.unwrap();
            let mut sum = graphs.gram_sum(size).unwrap();
            assert!(sum.add_formula(&fit.points, &Channels::default(), fit.formula()));
            if multiple > 1.0 {
                sum.add_rows(&jacobian, &jacobian);
                sum.add_rows(&tiny, &huge);
            }
            let mut found = Matrix::zeros(size, size);
            sum.add_to(&mut found);
            graphs.check_device().unwrap();
            let expected = Matrix::from_fn(size, size, |i, j| if i <= j { multiple * expected.get(i, j) } else { 0.0 });
            let error = max_norm(&minus(found.values(), expected.values())) / max_norm(expected.values());
            assert!(error < tolerance(precision) / 10.0, "{precision:?} in {bytes} bytes is off by {error:e}");
            let traffic = graphs.device().unwrap().traffic.unwrap() - earlier;
            assert!(traffic.received < 8 * (size * size) as u64, "the Jacobian has left the device: {traffic}");
            assert!(multiple > 1.0 || traffic.sent < 8 * size as u64 + 8192, "points were sent again: {traffic}");
        }
    }
}

#[test]
fn a_step_sends_an_adapter_only_the_weights_and_whatever_has_changed() {
    let sent = |graphs: &Luminal| graphs.device().unwrap().traffic.unwrap().sent as usize / size_of::<f32>();
    // Each run is told its number of points, in four words.
    assert_sends_only_changes(with_buffers_of(1 << 27, Precision::F32), sent, 4);
}

#[test]
fn a_lost_adapter_leaves_the_best_weights_and_can_be_opened_again() {
    pde! { struct Rod; unknown u; exact u = sin(3 * x); -lap(u) = manufactured; on boundary: u = manufactured; }

    // Other tests share the adapter, so this one has a process of its own.
    const APART: &str = "RESIDUUM_TEST_APART";
    if std::env::var_os(APART).is_none() {
        let test = std::thread::current().name().expect("a test's thread has its name").to_owned();
        let ended = std::process::Command::new(std::env::current_exe().unwrap())
            .args(["--exact", &test])
            .env(APART, "1")
            .output();
        let output = String::from_utf8(ended.unwrap().stdout).unwrap();
        return assert!(output.contains("1 passed"), "{output}");
    }
    let problem = Rod.on(&Cuboid::<1>::unit()).unwrap();
    let optimizers: [Optimizer; 3] =
        [GaussNewton::new(50).into(), Adam::new(50).rate(0.01).into(), Lbfgs::new(50).into()];
    for optimizer in optimizers {
        let method = Pinn::default()
            .network(Network::mlp([6]))
            .points(Points::sobol(64))
            .engine(Engine::Gpu)
            .optimizer(optimizer);
        let [mut sound, mut doomed] = [(); 2].map(|()| problem.trainer(method.clone()).unwrap());
        for _ in 0..25 {
            assert!(sound.step().unwrap().is_some() && doomed.step().unwrap().is_some());
        }
        let expected = sound.finish().unwrap().at([0.3]).unwrap();
        Card::shared(Backends::PRIMARY, wish(None)).unwrap().device.destroy();
        assert!(doomed.step().unwrap().is_none());
        let Err(Error::Unfinished(unfinished)) = doomed.finish() else { panic!("it did not fail") };
        assert!(matches!(unfinished.error(), Some(Error::Device { .. })), "{unfinished}");
        assert_eq!(unfinished.solution::<1>().unwrap().at([0.3]).unwrap(), expected);
    }
}
