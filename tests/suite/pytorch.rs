//! Networks that PyTorch wrote. `tests/data/generate_pytorch.py` made the files.

use std::fs;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use residuum::prelude::*;
use residuum::{Error, Perceptron, Result};
use safetensors::tensor::{Dtype, TensorView};

use crate::support::{assert_refused, data, seeded};

pde! {
    struct Sine;
    unknown u;
    exact u = prod(i, sin(pi * x[i]));
    -lap(u) = manufactured;
    on boundary: u = 0;
}

fn import(bytes: &[u8]) -> Result<Field<2>> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    Sine.on(&Cuboid::<2>::unit())?.import_pytorch(&file, Activation::Tanh)
}

#[test]
fn an_imported_network_has_the_values_that_pytorch_gave() -> Result<()> {
    for (name, activation, tolerance) in [("sequential", Activation::Tanh, 1e-5), ("named", Activation::Sine, 1e-12)] {
        let problem = Sine.on(&Cuboid::<2>::unit())?;
        let network = problem.import_pytorch(data(&format!("pytorch-{name}.safetensors")), activation)?;
        let table = fs::read_to_string(data(&format!("pytorch-{name}.csv"))).unwrap();
        let numbers: Vec<f64> = table.lines().flat_map(|row| row.split(',')).map(|n| n.parse().unwrap()).collect();
        assert_eq!(numbers.len(), 15);
        for &[x, y, value] in numbers.as_chunks().0 {
            assert!((network.at([x, y])? - value).abs() < tolerance, "{name} at {x}, {y}");
        }
    }
    Ok(())
}

#[test]
fn an_imported_network_gets_bounds_and_starts_newton() -> Result<()> {
    pde! {
        struct Cubic;
        unknown u;
        exact u = prod(i, sin(pi * x[i]));
        -lap(u) + 200 * u^3 = manufactured;
        on boundary: u = 0;
    }
    let mesh = Mesh::<2>::unit_cube(6)?;
    let (linear, cubic) = (Sine.on(&mesh)?, Cubic.on(&mesh)?);
    let network = linear.import_pytorch(data("pytorch-sequential.safetensors"), Activation::Tanh)?;
    let error = network.distance(&linear.exact()?)?.h1_seminorm;
    let (lower, upper) = linear.estimate(&network, EnergyNorm::default())?.error.bounds().unwrap();
    assert!(lower <= error && error <= upper && upper <= 2.0 * lower, "{lower} {error} {upper}");
    let [cold, warm] = [Fem::default(), Fem::default().guess(&network)].map(|fem| cubic.solve(fem).unwrap());
    assert!(warm.report().iterations() < cold.report().iterations() && warm.distance(&cold)?.l2 < 1e-9);
    Ok(())
}

#[test]
fn anything_but_a_plain_perceptron_is_refused() {
    let file = |dtype: Dtype, tensors: &[(&str, &[usize])]| {
        let zeros = [0; 1000];
        let view = |&(name, shape): &(&str, &[usize])| {
            let bytes = &zeros[..shape.iter().product::<usize>() * dtype.bitsize() / 8];
            (name.to_owned(), TensorView::new(dtype, shape.into(), bytes).unwrap())
        };
        import(&safetensors::serialize(tensors.iter().map(view), None).unwrap())
    };
    let (first, last): ((_, &[usize]), (_, &[usize])) = (("in.weight", &[4, 2]), ("out.weight", &[1, 4]));
    assert_eq!(file(Dtype::F32, &[first, last]).unwrap().at([0.5; 2]).unwrap(), 0.0);
    assert_refused(file(Dtype::I8, &[first, last]), &["I8", "float()"]);
    assert_refused(file(Dtype::F32, &[first, last, ("norm.weight", &[4])]), &["`norm.weight`", "no plain perceptron"]);
    assert_refused(file(Dtype::F32, &[first, last, ("in.bias", &[3])]), &["`in.bias` has 3 entries"]);
    assert_refused(file(Dtype::F32, &[first, last, ("a.weight", &[4, 4]), ("b.weight", &[4, 4])]), &["unclear"]);
    assert_refused(file(Dtype::F32, &[("in.weight", &[4, 3]), last]), &["`in` from 3 to 4", "from 2 inputs"]);
    assert_refused(import(b"PK\x03\x04 as torch.save writes"), &["save_file"]);
}

/// A file of tensors whose entries are multiples of 1/8, which every precision holds.
fn saved(dtype: Dtype, tensors: &[(&str, &[usize], &[f32])]) -> tempfile::NamedTempFile {
    let bytes_of = |value: &f32| match dtype {
        Dtype::F16 => half::f16::from_f32(*value).to_le_bytes().to_vec(),
        Dtype::BF16 => value.to_le_bytes()[2..].to_vec(),
        _ => value.to_le_bytes().to_vec(),
    };
    let bytes: Vec<Vec<u8>> = tensors.iter().map(|(.., values)| values.iter().flat_map(bytes_of).collect()).collect();
    let views = tensors
        .iter()
        .zip(&bytes)
        .map(|(&(name, shape, _), bytes)| (name, TensorView::new(dtype, shape.into(), bytes).unwrap()));
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, safetensors::serialize(views, None).unwrap()).unwrap();
    file
}

#[test]
fn precision_order_and_input_bounds_are_followed() -> Result<()> {
    let problem = Sine.on(&Cuboid::<2>::unit())?;
    let layers = |[first, second, third, last]: [&'static str; 4]| -> [(&str, &[usize], &[f32]); 4] {
        [
            (first, &[1, 2], &[0.5, -1.25]),
            (second, &[1, 1], &[2.0]),
            (third, &[1, 1], &[0.375]),
            (last, &[1, 1], &[-3.0]),
        ]
    };
    let by_hand = |x: f64, y: f64| -3.0 * (0.375 * (2.0 * (0.5 * x - 1.25 * y).tanh()).tanh()).tanh();
    let assert_is =
        |network: Field<2>, expected: f64| assert!((network.at([0.3, 0.8]).unwrap() - expected).abs() < 1e-14);

    for dtype in [Dtype::F16, Dtype::BF16] {
        let file = saved(dtype, &layers(["fc1.weight", "fc2.weight", "fc3.weight", "fc.weight"]));
        assert_is(problem.import_pytorch(&file, Activation::Tanh)?, by_hand(0.3, 0.8));
    }
    let bounds: [(&str, &[usize], &[f32]); 2] = [("lb", &[2], &[0.0, -1.0]), ("ub", &[], &[2.0])];
    let file = saved(Dtype::F32, &[&layers(["in.weight", "b.weight", "a.weight", "out.weight"])[..], &bounds].concat());
    let plain = Perceptron::new(Activation::Tanh);
    let ordered = plain.clone().layers(["in", "b", "a", "out"]);
    let import = |model: Perceptron| problem.import_pytorch_with(&file, &model);
    assert_is(import(ordered.clone())?, by_hand(0.3, 0.8));
    assert_is(import(ordered.clone().stored_bounds("lb", "ub"))?, by_hand(-0.7, 0.2));
    assert_is(import(ordered.clone().input_bounds(&[0.0, 0.0], &[1.0, 4.0]))?, by_hand(-0.4, -0.6));

    assert_refused(import(plain.clone()), &["`lb`", "stored_bounds"]);
    assert_refused(import(plain.clone().stored_bounds("lb", "ub")), &["unclear", "`layers`"]);
    assert_refused(import(plain.clone().layers(["in", "c"])), &["`c.weight`", "a.weight"]);
    assert_refused(import(plain.layers(["a", "in"])), &["from 2 inputs"]);
    assert_refused(import(ordered.clone().input_bounds(&[0.0], &[1.0])), &["input bounds is 1"]);
    assert_refused(import(ordered.stored_bounds("ub", "lb")), &["increasing"]);
    Ok(())
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn a_damaged_network_is_read_or_refused(
        damage in prop::collection::vec((any::<Index>(), prop_oneof![any::<u8>(), select(b"0123456789,")]), 1..3),
    ) {
        let mut bytes = fs::read(data("pytorch-sequential.safetensors")).unwrap();
        for (place, byte) in damage {
            *place.get_mut(&mut bytes[..600]) = byte;
        }
        match import(&bytes) {
            Ok(network) => prop_assert!(network.at([0.5; 2]).unwrap().is_finite()),
            Err(error) => prop_assert!(matches!(error, Error::File { .. }), "{}", error),
        }
    }

    #[test]
    fn a_damaged_network_with_stored_bounds_is_read_or_refused(
        dtype in select(&[Dtype::F16, Dtype::BF16, Dtype::F32][..]),
        damage in prop::collection::vec((any::<Index>(), prop_oneof![any::<u8>(), select(b"0123456789,")]), 1..3),
    ) {
        let file = saved(dtype, &[
            ("in.weight", &[2, 2], &[0.5, -1.25, 1.0, 2.0]),
            ("in.bias", &[2], &[0.25, 0.0]),
            ("out.weight", &[1, 2], &[-3.0, 1.0]),
            ("lb", &[2], &[0.0, -1.0]),
            ("ub", &[], &[2.0]),
        ]);
        let mut bytes = fs::read(&file).unwrap();
        for (place, byte) in damage {
            *place.get_mut(&mut bytes) = byte;
        }
        fs::write(&file, bytes).unwrap();
        let model = Perceptron::new(Activation::Tanh).layers(["in", "out"]).stored_bounds("lb", "ub");
        match Sine.on(&Cuboid::<2>::unit()).unwrap().import_pytorch_with(&file, &model) {
            Ok(network) => prop_assert!(network.at([0.5; 2]).unwrap().is_finite()),
            Err(error) => prop_assert!(matches!(error, Error::File { .. }), "{}", error),
        }
    }
}
