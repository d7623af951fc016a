//! The fixtures of every stored format: as they are, damaged and forged.

use std::collections::BTreeMap;
use std::f64::consts::PI;
use std::fs;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use residuum::prelude::*;
use residuum::{Error, FileError, Result, Stop};
use safetensors::SafeTensors;
use safetensors::tensor::TensorView;
use tempfile::tempdir;

use crate::saving::{Ring, Sine, small};
use crate::support::{assert_refused, data, seeded};

pde! {
    /// Its fixture has windows, periodic networks and further ones of sines.
    struct Drift;
    unknown u;
    time t in 0..1;
    exact u = sin(2 * pi * (x - 9 * t)) + sin(6 * pi * (x - 9 * t)) / 2;
    dt(u) + 9 * dx(u) = 0;
    initial u = manufactured;
    periodic "left" = "right";
}

pde! {
    /// Its fixture is the checkpoint of a steered training that has ended with a further network.
    struct Step;
    unknown u;
    exact u = atan(3 * x - 1);
    -lap(u) + u = manufactured;
    on boundary: u = manufactured;
}

pde! {
    /// Its fixture is on a refined disc.
    struct Torsion;
    unknown u;
    exact u = (1 - x^2 - y^2) / 4;
    -lap(u) = 1;
    on boundary: u = 0;
    output rigidity = integral(u);
}

#[test]
fn files_of_every_format_still_open() -> Result<()> {
    let square = Sine.on(&Mesh::<2>::unit_cube(3)?)?;
    for format in [1, 2] {
        let file = |name: &str| data(&format!("format-{format}-{name}.safetensors"));
        for (name, error, iterations) in [("network", 1e-4, 60), ("hybrid", 1e-4, 11), ("checkpoint", 1e-1, 25)] {
            let solution = square.load(file(name))?;
            assert!(solution.report().relative_error()?.l2 < error, "{}", solution.report());
            assert_eq!(solution.report().iterations(), iterations);
        }
        let series = Ring.on(&Mesh::<1>::unit_cube(6)?)?.load(file("series"))?;
        assert!(series.report().relative_error()?.l2 < 1e-2);

        let folder = tempdir().unwrap();
        fs::copy(file("checkpoint"), folder.path().join("run")).unwrap();
        let resumed = square.solve(resuming(60).checkpoint(folder.path().join("run"), 100))?;
        assert!(resumed.report().relative_error()?.l2 < 1e-3 && resumed.report().to_string().contains("after 25"));
    }
    let moments = Ring.on(&Mesh::<1>::unit_cube(6)?)?.load(data("format-2-moments.safetensors"))?;
    assert!((moments.at_time(0.013)?.at([0.25])? - (-4.0 * PI * PI * 0.013).exp()).abs() < 1e-2);
    assert_refused(moments.at_time(0.01), &["`Fem::keep_times`"]);
    assert_eq!(square.load(data("format-2-requested.safetensors"))?.report().stop(), Stop::Requested);
    assert_eq!(square.load(data("format-2-given.safetensors"))?.report().stop(), Stop::Given);
    Ok(())
}

#[test]
fn curved_cells_of_format_2_still_open() -> Result<()> {
    let refined = Torsion.on(&Ball::new([0.0; 2], 1.0)?.mesh(1.0)?)?.load(data("format-2-curved.safetensors"))?;
    assert!(refined.report().relative_error()?.l2 < 1e-3);
    assert!((refined.number("rigidity")?.value - PI / 8.0).abs() < 5e-5);
    Ok(())
}

#[test]
fn steered_trainings_of_format_2_still_open() -> Result<()> {
    let line = Cuboid::<1>::unit();
    assert!(Drift.on(&line)?.load(data("format-2-windows.safetensors"))?.report().relative_error()?.l2 < 1e-6);
    let folder = tempdir().unwrap();
    fs::copy(data("format-2-steered.safetensors"), folder.path().join("run")).unwrap();
    let resumed = Step.on(&line)?.solve(Pinn::default().accuracy(2e-12).checkpoint(folder.path().join("run"), 100))?;
    assert_eq!(resumed.report().iterations(), 94);
    assert!(resumed.report().relative_error()?.l2 < 1e-14);
    Ok(())
}

#[test]
fn a_series_of_format_1_keeps_its_lines_between_its_steps() -> Result<()> {
    let path = data("format-1-series.safetensors");
    let bytes = fs::read(&path).unwrap();
    let stored = SafeTensors::deserialize(&bytes).unwrap().tensor("elements.values").unwrap();
    let values = stored.data().as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes));
    let values: Vec<f64> = values.collect();
    let rows: Vec<&[f64]> = values.chunks(stored.shape()[1]).collect();
    let problem = Ring.on(&Mesh::<1>::unit_cube(6)?)?;
    let file = tempfile::NamedTempFile::new().unwrap();
    problem.load(&path)?.save(&file)?;
    for series in [problem.load(&path)?, problem.load(&file)?] {
        for (step, pair) in rows.windows(2).enumerate() {
            // The elements are cubic, so this is a node.
            let at =
                |share: f64| series.at_time(0.02 * (step as f64 + share) / (rows.len() - 1) as f64)?.at([1.0 / 18.0]);
            let [first, between] = [at(0.0)?, at(0.25)?];
            let is_this_node = |node: usize| {
                (pair[0][node] - first).abs() + (0.75 * pair[0][node] + 0.25 * pair[1][node] - between).abs() < 1e-13
            };
            assert!((0..pair[0].len()).any(is_this_node), "{first} and {between} are not on a line of {pair:?}");
        }
    }
    Ok(())
}

#[test]
fn a_solution_of_format_1_keeps_its_values_on_a_mesh_that_is_now_curved() -> Result<()> {
    let curved = Sine.on(&crate::curved::dented_square(0.1)?)?;
    let file = tempfile::NamedTempFile::new().unwrap();
    for name in ["hybrid", "network"] {
        let path = data(&format!("format-1-{name}.safetensors"));
        let expected = Sine.on(&Mesh::<2>::unit_cube(3)?)?.load(&path)?.at([0.5, 0.05])?;
        curved.load(&path)?.save(&file)?;
        for solution in [curved.load(&path)?, curved.load(&file)?] {
            assert_eq!(solution.at([0.5, 0.05])?, expected);
            assert_eq!(solution.report().to_string().matches("straight cells").count(), 1);
        }
    }
    assert_refused(curved.load(data("format-2-hybrid.safetensors")), &["differs"]);
    Ok(())
}

#[test]
fn segments_that_do_not_fit_their_rows_or_their_time_are_refused() {
    let bytes = fs::read(data("format-2-series.safetensors")).unwrap();
    let edits = [
        ("elements.rows", 8, u32::MAX.to_le_bytes().to_vec()),
        ("elements.rows", 12, u32::MAX.to_le_bytes().to_vec()),
        ("elements.rows", 12, 3_u32.to_le_bytes().to_vec()),
        ("elements.segments", 24, f64::NAN.to_le_bytes().to_vec()),
        ("elements.segments", 24, 1e9_f64.to_le_bytes().to_vec()),
    ];
    for (name, place, new) in edits {
        let edit =
            |(_, tensors): &mut Entries| tensors.get_mut(name).unwrap()[place..][..new.len()].copy_from_slice(&new);
        assert_refused(open("series", &resealed(&bytes, edit)), &[name]);
    }
}

/// The method of the stored checkpoint, which ended after 5 iterations of Gauss-Newton.
fn resuming(iterations: usize) -> Pinn {
    small(Adam::new(20).then(GaussNewton::new(iterations)))
}

/// The texts of a file, and the bytes of each tensor.
type Entries = (BTreeMap<String, String>, BTreeMap<String, Vec<u8>>);

/// A file after an edit, with the checksum that the manual describes.
fn resealed(bytes: &[u8], edit: impl FnOnce(&mut Entries)) -> Vec<u8> {
    let (file, header) = (SafeTensors::deserialize(bytes).unwrap(), SafeTensors::read_metadata(bytes).unwrap().1);
    let texts = header.metadata().clone().unwrap().into_iter().filter(|(name, _)| name != "checksum");
    let mut entries = (texts.collect(), file.iter().map(|(name, view)| (name.into(), view.data().into())).collect());
    edit(&mut entries);
    let (mut texts, tensors) = entries;
    let views: Vec<_> = (tensors.iter())
        .map(|(name, bytes)| {
            let view = file.tensor(name).unwrap();
            let row = view.shape()[1] * view.dtype().bitsize() / 8;
            let shape = vec![bytes.len() / row, view.shape()[1]];
            (name, TensorView::new(view.dtype(), shape, &bytes[..bytes.len() / row * row]).unwrap())
        })
        .collect();
    let pieces =
        texts.iter().map(|(name, text)| (name, text.as_bytes())).chain(views.iter().map(|(n, v)| (*n, v.data())));
    let all: Vec<u8> = pieces.flat_map(|(name, bytes)| [name.as_bytes(), &[0], bytes, &[0]].concat()).collect();
    texts.insert("checksum".into(), format!("{:08x}", crc32fast::hash(&all)));
    safetensors::serialize(views, Some(texts.into_iter().collect())).unwrap()
}

#[test]
fn a_newer_or_huge_file_is_refused() -> Result<()> {
    let (file, problem) = (tempfile::NamedTempFile::new().unwrap(), Sine.on(&Mesh::<2>::unit_cube(3)?)?);
    let bytes = fs::read(data("format-1-network.safetensors")).unwrap();
    fs::write(&file, resealed(&bytes, |_| {})).unwrap();
    problem.load(&file)?;
    fs::write(&file, resealed(&bytes, |(texts, _)| drop(texts.insert("version".into(), "7".into())))).unwrap();
    assert!(matches!(problem.load(&file), Err(Error::File { cause: FileError::NewerFormat { found: 7, .. }, .. })));
    file.as_file().set_len((8 << 30) + 1).unwrap();
    assert_refused(problem.load(&file), &["limit of 8192 MiB"]);
    Ok(())
}

fn fixture() -> impl Strategy<Value = (&'static str, Vec<u8>)> {
    let read = |(format, name)| (name, fs::read(data(&format!("format-{format}-{name}.safetensors"))).unwrap());
    let of_both = (1..=2, select(&["network", "hybrid", "checkpoint", "series"][..]));
    prop_oneof![12 => of_both, 3 => (Just(2), select(&["windows", "steered", "curved", "moments"][..]))].prop_map(read)
}

/// Opens a changed fixture in every way, and gives a value of it.
fn open(name: &str, bytes: &[u8]) -> Result<f64> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    if name == "curved" {
        return Torsion.on(&Ball::new([0.0; 2], 1.0)?.mesh(1.0)?)?.load(&file)?.at([0.6, 0.7]);
    }
    if name == "series" || name == "moments" {
        return Ring.on(&Mesh::<1>::unit_cube(6)?)?.load(&file)?.at_time(0.013)?.at([0.3]);
    }
    if name == "windows" {
        return Drift.on(&Cuboid::<1>::unit())?.load(&file)?.at_time(0.6)?.at([0.3]);
    }
    if name == "steered" {
        let method = Pinn::default().accuracy(2e-12).checkpoint(&file, 100);
        return Step.on(&Cuboid::<1>::unit())?.trainer(method)?.field()?.at([0.3]);
    }
    let problem = Sine.on(&Mesh::<2>::unit_cube(3)?)?;
    if name == "checkpoint" {
        problem.solve(resuming(5).checkpoint(&file, 100))?;
    }
    problem.load(&file)?.at([0.3, 0.4])
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_damaged_file_is_refused_or_unchanged((name, mut bytes) in fixture(), place: Index, flip in 0..=255_u8) {
        let whole = open(name, &bytes).unwrap();
        let place = place.index(bytes.len());
        if flip < 20 { bytes.truncate(place) } else { bytes[place] ^= flip }
        match open(name, &bytes) {
            Ok(value) => prop_assert_eq!(value, whole),
            Err(error) => prop_assert!(matches!(error, Error::File { .. }), "{}", error),
        }
    }

    #[test]
    fn a_forged_file_is_read_or_refused(
        (name, bytes) in fixture(),
        edits in prop::collection::vec((0..6, any::<Index>(), any::<Index>(), any::<u8>()), 1..3),
    ) {
        let forged = resealed(&bytes, |(texts, tensors)| {
            for (kind, entry, place, byte) in edits {
                let (text, tensor) = (entry.index(texts.len()), entry.index(tensors.len()));
                let (text, tensor) = (texts.values_mut().nth(text).unwrap(), tensors.values_mut().nth(tensor).unwrap());
                let at = place.index(tensor.len().max(1));
                match kind {
                    0 => tensor.truncate(at),
                    1 => tensor.extend_from_within(..at),
                    2 => tensor.iter_mut().skip(at / 8 * 8).take(8).for_each(|entry| *entry = 0xff),
                    3 => *text = text.replacen(char::from(b'0' + byte % 10), &(byte / 10).to_string(), 1 + at % 3),
                    _ => tensor.iter_mut().skip(at).take(1).for_each(|entry| *entry = byte),
                }
            }
        });
        prop_assert!(open(name, &forged).ok().is_none_or(f64::is_finite));
    }
}
