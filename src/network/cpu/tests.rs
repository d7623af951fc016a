use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::network::Activation;
use crate::network::reference::{ACTIVATIONS, Case, FORMS, Topology, derivatives, uniform};

const PRECISIONS: [(Precision, f64); 2] = [(Precision::F32, 2e-4), (Precision::F64, 1e-12)];

/// Three inputs, of which the last is a parameter, and two outputs.
fn case(form: Topology, activation: Activation, width: usize) -> Case {
    Case { form, activation, width, lower: vec![0.0, -2.0, 1.0], upper: vec![1.0, 1.0, 1.5], outputs: 2 }
}

fn all_cases(width: usize) -> impl Iterator<Item = Case> {
    FORMS.into_iter().flat_map(move |form| ACTIVATIONS.map(|activation| case(form, activation, width)))
}

/// The scalar path, the widest one that this processor has, and AVX2 if it has that.
pub(super) fn instruction_sets() -> Vec<Arch> {
    #[cfg(target_arch = "x86_64")]
    let avx2 = pulp::x86::V3::try_new().map(Arch::V3);
    #[cfg(not(target_arch = "x86_64"))]
    let avx2 = None;
    [Arch::Scalar, Arch::new()].into_iter().chain(avx2).collect()
}

fn second_order() -> Channels {
    Channels { gradient: 2, second: vec![vec![(0, 0), (1, 1)], vec![(0, 1)], vec![(1, 0), (1, 1)]], higher: Vec::new() }
}

/// Every pattern of repeated axes up to the fourth order that three inputs allow.
fn fourth_order() -> Channels {
    Channels::closed_over(&[vec![0, 0, 0, 0], vec![0, 1, 1, 1], vec![0, 0, 1, 1], vec![0, 1, 2, 2]])
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64, context: &dyn std::fmt::Debug) {
    assert_eq!(found.len(), expected.len());
    let size = expected.iter().fold(0.0, |size, x| x.abs().max(size));
    for (index, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!((found - expected).abs() <= tolerance * size, "{found} is not {expected} at {index} of {context:?}");
    }
}

/// A back end with weights, points and seeds to try it on.
struct Trial {
    kernel: Box<dyn Backend>,
    weights: Vec<f64>,
    points: Vec<f64>,
    channels: Channels,
    slots: usize,
    seeds: Vec<f64>,
}

impl Trial {
    fn new(case: &Case, channels: Channels, count: usize, precision: Precision, arch: Arch) -> Self {
        let model = case.model();
        let mut kernel = backend(&model, precision, arch);
        let weights = model.initial_weights(3);
        kernel.set_weights(&weights);
        let slots = case.outputs * channels.count();
        Self { kernel, weights, points: case.points(count), channels, slots, seeds: uniform(count * slots, 5) }
    }

    fn jets(&self) -> Vec<f64> {
        let mut jets = vec![f64::NAN; self.seeds.len()];
        self.kernel.jets(&self.points, &self.channels, &mut jets);
        jets
    }

    fn pullback(&self, seeds: &[f64]) -> Vec<f64> {
        let mut gradient = vec![0.0; self.weights.len()];
        self.kernel.pullback(&self.points, &self.channels, seeds, &mut gradient);
        gradient
    }

    /// `Σ seed jet² / 2`.
    fn loss(&self, gradient: Option<&mut [f64]>) -> f64 {
        let wanted = gradient.is_some();
        let head = |tile: Tile<'_>| {
            let len = tile.points.len();
            assert!((1..=64).contains(&len) && tile.seeds.len() == if wanted { tile.jets.len() } else { 0 });
            let seed = |index: usize| self.seeds[(tile.points.start + index % len) * self.slots + index / len];
            tile.seeds.iter_mut().enumerate().for_each(|(index, out)| *out = seed(index) * tile.jets[index]);
            tile.jets.iter().enumerate().map(|(index, jet)| seed(index) * jet * jet / 2.0).sum()
        };
        self.kernel.sum(&self.points, &self.channels, &head, gradient)
    }

    /// Two rows for each point: one seeded by the seeds, one by the jets.
    fn rows(&self) -> Vec<f64> {
        let head = |tile: Tile<'_>| {
            let len = tile.points.len();
            let (first, second) = tile.seeds.split_at_mut(tile.jets.len());
            for (index, out) in first.iter_mut().enumerate() {
                *out = self.seeds[(tile.points.start + index % len) * self.slots + index / len];
            }
            second.copy_from_slice(tile.jets);
            0.0
        };
        let mut rows = vec![f64::NAN; 2 * self.seeds.len() / self.slots * self.weights.len()];
        self.kernel.rows(&self.points, &self.channels, 2, &head, &mut rows);
        rows
    }

    fn everything(&self) -> [Vec<f64>; 5] {
        let mut gradient = vec![0.0; self.weights.len()];
        let losses = vec![self.loss(Some(&mut gradient)), self.loss(None)];
        [self.jets(), self.pullback(&self.seeds), self.rows(), losses, gradient]
    }

    /// Checks the pullback and the rows, given the derivatives of the jets along `direction`.
    #[track_caller]
    fn check_reverse(&self, direction: &[f64], derivatives: &[f64], tolerance: f64, case: &Case) {
        let jets = self.jets();
        let rows = self.rows();
        for (row, seeds) in [&self.seeds, &jets].into_iter().enumerate() {
            let by_point = seeds.chunks(self.slots).zip(derivatives.chunks(self.slots));
            let expected: Vec<f64> = by_point.map(|(seeds, derivatives)| dot(seeds, derivatives)).collect();
            let found: Vec<f64> =
                rows.chunks(direction.len()).skip(row).step_by(2).map(|r| dot(r, direction)).collect();
            let size: f64 = seeds.iter().zip(derivatives).map(|(a, b)| (a * b).abs()).sum();
            let errors = found.iter().zip(&expected).map(|(found, expected)| (found - expected).abs());
            assert!(errors.sum::<f64>() <= tolerance * size, "rows of {case:?}");
            let error = dot(&self.pullback(seeds), direction) - expected.iter().sum::<f64>();
            assert!(error.abs() <= tolerance * size, "pullback of {case:?}");
        }
    }
}

fn check_against_reference(case: &Case, channels: &Channels, count: usize) {
    let mut exact = None;
    for ((precision, tolerance), arch) in
        PRECISIONS.into_iter().flat_map(|p| instruction_sets().into_iter().map(move |a| (p, a)))
    {
        let trial = Trial::new(case, channels.clone(), count, precision, arch);
        let direction = uniform(trial.weights.len(), 9);
        let exact = exact.get_or_insert_with(|| case.jets(&trial.weights, &direction, &trial.points, channels));
        let [jets, derivatives] = [0, 1].map(|part| exact.iter().map(|jet| jet[part]).collect::<Vec<_>>());
        assert_close(&trial.jets(), &jets, tolerance, case);
        trial.check_reverse(&direction, &derivatives, tolerance, case);
    }
}

#[test]
fn a_reverse_pass_that_ends_at_the_last_layer_gives_the_same_there() {
    for case in all_cases(11) {
        let mut trial = Trial::new(&case, second_order(), 43, Precision::F64, Arch::new());
        let (layer, count) = (case.model().output_layer(), trial.weights.len());
        let in_layer = |[_, pullback, rows, _, gradient]: &[Vec<f64>; 5]| -> Vec<f64> {
            let by_weight = [pullback, rows, gradient].into_iter().flat_map(|values| values.chunks(count));
            by_weight.flat_map(|values| values[layer.clone()].to_vec()).collect()
        };
        let whole = trial.everything();
        trial.kernel.set_last_layer_only(true);
        assert_eq!(in_layer(&trial.everything()), in_layer(&whole), "{case:?}");
        trial.kernel.set_last_layer_only(false);
        assert_eq!(trial.everything(), whole, "{case:?}");
    }
}

#[test]
fn every_architecture_matches_its_formula() {
    for case in all_cases(11) {
        check_against_reference(&case, &second_order(), 43);
        check_against_reference(&case, &Channels::default(), 53);
    }
}

#[test]
fn third_and_fourth_derivatives_match_the_formula() {
    for case in all_cases(9) {
        check_against_reference(&case, &fourth_order(), 7);
        check_against_reference(&case, &Channels::closed_over(&[vec![0, 0, 0]]), 19);
        check_against_reference(&case, &Channels::closed_over(&[vec![0, 0, 1], vec![0, 1, 2]]), 7);
    }
}

#[test]
fn each_higher_derivative_is_the_difference_quotient_of_a_lower_one() {
    const STEP: f64 = 1e-6;
    let channels = fourth_order();
    for (form, activation) in FORMS.into_iter().flat_map(|form| [(form, Activation::Tanh), (form, Activation::Sine)]) {
        let case = case(form, activation, 7);
        let mut trial = Trial::new(&case, channels.clone(), 5, Precision::F64, Arch::new());
        for along in &channels.higher {
            let mut column = |axes: &[usize], step: f64| -> Vec<f64> {
                trial.points = case.points(5);
                for point in trial.points.chunks_mut(3) {
                    point[along[0]] += step;
                }
                trial.jets().into_iter().skip(channels.slot(0, axes).unwrap()).step_by(channels.count()).collect()
            };
            let ahead = column(&along[1..], STEP);
            let behind = column(&along[1..], -STEP);
            let quotients: Vec<f64> = ahead.iter().zip(behind).map(|(a, b)| (a - b) / (2.0 * STEP)).collect();
            assert_close(&column(along, 0.0), &quotients, 1e-6, &(&case, along));
        }
    }
}

#[test]
fn a_closure_gives_what_the_built_in_activation_does() {
    for (case, (precision, tolerance)) in all_cases(9).flat_map(|case| PRECISIONS.map(|p| (case.clone(), p))) {
        let activation = case.activation;
        let network = case.network();
        // Each order gets only the entries that it needs.
        let entry = move |x: f64, order: usize| derivatives(activation, x)[order];
        for (network, channels) in [
            (network.clone().custom_activation("two", move |x| [0, 1].map(|n| entry(x, n))), Channels::default()),
            (
                network.clone().custom_activation("three", move |x| [0, 1, 2].map(|n| entry(x, n))),
                Channels::closed_over(&[vec![1]]),
            ),
            (network.clone().custom_activation("four", move |x| [0, 1, 2, 3].map(|n| entry(x, n))), second_order()),
            (network.custom_activation("six", move |x| derivatives(activation, x)), fourth_order()),
        ] {
            let mut trial = Trial::new(&case, channels, 7, precision, Arch::new());
            let expected = trial.everything();
            let model = Model::new(&network, &case.lower, &case.upper, case.outputs).unwrap();
            trial.kernel = backend(&model, precision, Arch::new());
            trial.kernel.set_weights(&trial.weights);
            for (found, expected) in trial.everything().iter().zip(&expected) {
                assert_close(found, expected, tolerance, &(&case, &network));
            }
        }
    }
}

#[test]
fn tanh_with_a_gradient_or_a_laplacian_matches_its_formula() {
    for (form, gradient) in FORMS.into_iter().flat_map(|form| (0..=3).map(move |gradient| (form, gradient))) {
        let laplacian = |from: usize| vec![(from..gradient).map(|i| (i, i)).collect()];
        for second in [vec![], laplacian(0), laplacian(1)] {
            check_against_reference(
                &case(form, Activation::Tanh, 11),
                &Channels { gradient, second, higher: Vec::new() },
                29,
            );
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn any_shape_matches_the_formula(
        (form, activation) in (0..FORMS.len(), 0..ACTIVATIONS.len()),
        (inputs, outputs, width, count) in (1..5usize, 1..10usize, 1..70usize, 1..12usize),
        gradient in 0..5usize,
        second in prop::collection::vec(prop::collection::vec((0..4usize, 0..4usize), 0..3), 0..3),
    ) {
        let lower = vec![-1.0; inputs];
        let upper = (0..inputs).map(|input| input as f64).collect();
        let form = FORMS[form];
        let activation = ACTIVATIONS[activation];
        let case = Case { form, activation, width: width.max(inputs), lower, upper, outputs };
        let gradient = gradient.min(inputs);
        let allowed = |pairs: Vec<(usize, usize)>| pairs.into_iter().filter(|&(i, j)| i.max(j) < gradient).collect();
        let channels = Channels { gradient, second: second.into_iter().map(allowed).collect(), higher: Vec::new() };
        check_against_reference(&case, &channels, count);
    }
}

#[test]
fn derivatives_match_finite_differences() {
    const STEP: f64 = 1e-7;
    let second = vec![vec![(0, 0)], vec![(0, 1)], vec![(1, 0)], vec![(1, 1)]];
    let channels = Channels { gradient: 2, second, higher: Vec::new() };
    for case in all_cases(7) {
        let mut trial = Trial::new(&case, channels.clone(), 5, Precision::F64, Arch::new());
        let jets = trial.jets();
        let points = trial.points.clone();
        let weights = trial.weights.clone();
        let mut difference = |of_points: &[f64], of_weights: &[f64]| -> Vec<f64> {
            let [ahead, behind, _] = [STEP, -STEP, 0.0].map(|step| {
                let moved =
                    |x: &[f64], by: &[f64]| x.iter().zip(by.iter().cycle()).map(|(x, d)| x + step * d).collect();
                trial.points = moved(&points, of_points);
                trial.weights = moved(&weights, of_weights);
                trial.kernel.set_weights(&trial.weights);
                trial.jets()
            });
            ahead.iter().zip(behind).map(|(ahead, behind)| (ahead - behind) / (2.0 * STEP)).collect()
        };
        for (along, derived) in [([1.0, 0.0, 0.0], [1, 3, 4]), ([0.0, 1.0, 0.0], [2, 5, 6])] {
            let found: Vec<f64> = jets.chunks(7).flat_map(|jet| derived.map(|channel| jet[channel])).collect();
            let expected: Vec<f64> = difference(&along, &[0.0]).chunks(7).flat_map(|jet| jet[..3].to_vec()).collect();
            assert_close(&found, &expected, 1e-6, &case);
        }
        let direction = uniform(weights.len(), 9);
        let derivatives = difference(&[0.0], &direction);
        trial.check_reverse(&direction, &derivatives, 1e-6, &case);
    }
}

#[test]
fn the_fused_sum_is_jets_then_pullback_and_adds_to_the_gradient() {
    for (case, (precision, tolerance)) in all_cases(9).flat_map(|case| PRECISIONS.map(|p| (case.clone(), p))) {
        let trial = Trial::new(&case, second_order(), 211, precision, Arch::new());
        let jets = trial.jets();
        let seeds: Vec<f64> = trial.seeds.iter().zip(&jets).map(|(seed, jet)| seed * jet).collect();
        let mut found = trial.weights.clone();
        let mut expected = trial.pullback(&seeds);
        expected.iter_mut().zip(&trial.weights).for_each(|(sum, start)| *sum += start);
        let loss = trial.loss(Some(&mut found));
        assert_eq!(loss, trial.loss(None));
        assert_close(&[loss], &[dot(&seeds, &jets) / 2.0], 1e-10, &case);
        assert_close(&found, &expected, tolerance, &case);
    }
}

#[test]
fn keeping_all_or_part_of_the_forward_pass_changes_no_bit() {
    for (case, tape_bytes) in all_cases(9).flat_map(|case| [0, 200_000, TAPE_BYTES].map(|bytes| (case.clone(), bytes)))
    {
        let mut kernel = Cpu::<f64> { tape_bytes, ..Cpu::new(&case.model(), Arch::new()) };
        let third_order = Channels::closed_over(&[vec![0, 1, 1]]);
        for (channels, count) in [
            (Channels::default(), 451),
            (fourth_order(), 13),
            (second_order(), 77),
            (fourth_order(), 7),
            (third_order, 20),
            (Channels::default(), 0),
        ] {
            let trial = Trial::new(&case, channels, count, Precision::F64, Arch::new());
            kernel.set_weights(&trial.weights);
            let mut coupling = |jets: &[f64], seeds: &mut [f64]| {
                assert_eq!(jets, trial.jets());
                seeds.iter_mut().zip(&trial.seeds).for_each(|(sum, seed)| *sum += seed);
            };
            let mut gradient = vec![0.0; trial.weights.len()];
            kernel.jets_and_pullback(&trial.points, &trial.channels, &mut coupling, &mut gradient);
            assert_eq!(gradient, trial.pullback(&trial.seeds), "{case:?}");
        }
    }
}

#[test]
fn every_instruction_set_agrees_with_the_scalar_path() {
    for case in all_cases(21) {
        for (precision, tolerance) in PRECISIONS {
            let run = |arch| Trial::new(&case, second_order(), 31, precision, arch).everything();
            let scalar = run(Arch::Scalar);
            for wide in instruction_sets().into_iter().skip(1).map(run) {
                scalar.iter().zip(wide).for_each(|(scalar, wide)| assert_close(scalar, &wide, tolerance, &case));
            }
        }
    }
}

#[test]
fn neither_threads_nor_earlier_calls_change_a_bit() {
    let pools = [1, 2, 7].map(|threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap());
    for (form, (precision, _)) in FORMS.into_iter().flat_map(|form| PRECISIONS.map(|p| (form, p))) {
        let trial = Trial::new(&case(form, Activation::Tanh, 13), second_order(), 1001, precision, Arch::new());
        let results = pools.each_ref().map(|pool| {
            let bits = pool.install(|| trial.everything()).concat().into_iter().map(f64::to_bits).collect::<Vec<_>>();
            let mut spoilt = vec![0.0; trial.weights.len()];
            trial.kernel.pullback(&[f64::NAN; 900], &Channels::default(), &[f64::NAN; 600], &mut spoilt);
            bits
        });
        assert!(results[0] == results[1] && results[0] == results[2], "{form:?} in {precision:?}");
    }
}

#[test]
fn tiny_huge_and_distant_boxes_are_as_accurate_as_the_unit_one() {
    for (lower, lengths) in
        [(0.0, [1e-6; 3]), (0.0, [1e-24; 3]), (-3e4, [1e4; 3]), (1e8, [1.0; 3]), (1.0, [1e-6, 1e4, 1.0])]
    {
        let upper = lengths.map(|length| lower + length).to_vec();
        let case = Case { lower: vec![lower; 3], upper, ..case(Topology::Perceptron, Activation::Tanh, 9) };
        for (precision, tolerance) in PRECISIONS {
            let trial = Trial::new(&case, second_order(), 20, precision, Arch::new());
            let found = trial.jets();
            let exact = case.jets(&trial.weights, &trial.weights, &trial.points, &trial.channels);
            for slot in 0..trial.slots {
                let found: Vec<f64> = found[slot..].iter().step_by(trial.slots).copied().collect();
                let exact: Vec<f64> = exact[slot..].iter().step_by(trial.slots).map(|jet| jet[0]).collect();
                assert_close(&found, &exact, tolerance, &case);
            }
        }
    }
}

#[test]
fn nan_and_infinity_reach_the_results_of_their_point_alone() {
    for (case, bad) in all_cases(5).flat_map(|case| [f64::NAN, f64::INFINITY].map(|bad| (case.clone(), bad))) {
        for (precision, _) in PRECISIONS {
            let mut trial = Trial::new(&case, second_order(), 9, precision, Arch::new());
            trial.points[4 * 3] = bad;
            for (point, jets) in trial.jets().chunks(trial.slots).enumerate() {
                assert!(jets.iter().all(|jet| jet.is_finite() == (point != 4)), "{case:?}");
            }
            assert!(trial.loss(None).is_nan() && trial.pullback(&trial.seeds)[0].is_nan(), "{case:?}");
            trial.points[4 * 3] = 0.5;
            trial.weights[0] = -bad;
            trial.kernel.set_weights(&trial.weights);
            assert!(trial.jets().iter().all(|jet| jet.is_nan()), "{case:?}");
        }
    }
}

#[test]
fn no_points_give_nothing() {
    let trial =
        Trial::new(&case(Topology::Lifted, Activation::Tanh, 4), second_order(), 0, Precision::F64, Arch::new());
    assert!(trial.everything().concat().iter().all(|&number| number == 0.0));
}
