//! Meshes and shapes.

use std::collections::BTreeSet;
use std::f64::consts::{PI, TAU};
use std::fmt::Debug;

use approx::assert_relative_eq;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use residuum::{Ball, Cuboid, DomainError, Error, Mesh};

const SQUARE: [[f64; 2]; 4] = [[0.0, 0.0], [4.0, 0.0], [4.0, 4.0], [0.0, 4.0]];

/// Checks the names and measures of all groups, in order.
#[track_caller]
pub fn assert_groups<const D: usize>(mesh: &Mesh<D>, expected: &[(&str, f64)]) {
    assert_eq!(mesh.groups().len(), expected.len(), "{mesh:?}");
    for (group, &(name, measure)) in mesh.groups().iter().zip(expected) {
        assert_eq!(group.name().unwrap_or_default(), name);
        assert_relative_eq!(group.measure(), measure, max_relative = 1e-10);
    }
}

#[track_caller]
pub fn assert_refused(result: residuum::Result<impl Debug>, reason: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(reason), "`{message}` does not say `{reason}`");
}

fn distance<const D: usize>(a: [f64; D], b: [f64; D]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

/// The ascending edge lengths of each cell.
fn edge_lengths<const D: usize>(mesh: &Mesh<D>) -> Vec<Vec<f64>> {
    let vertices: Vec<_> = mesh.vertices().collect();
    let lengths = |cell: Vec<usize>| {
        let pairs = (0..=D).flat_map(|i| (0..i).map(move |j| (i, j)));
        let mut lengths: Vec<_> = pairs.map(|(i, j)| distance(vertices[cell[i]], vertices[cell[j]])).collect();
        lengths.sort_by(f64::total_cmp);
        lengths
    };
    mesh.cells().map(lengths).collect()
}

fn assert_quality(mesh: &Mesh<2>, size: f64) {
    let cells = edge_lengths(mesh);
    for cell in &cells {
        let [a, b, c] = cell[..] else { panic!("not a triangle") };
        assert!(((b * b + c * c - a * a) / (2.0 * b * c)).acos().to_degrees() > 27.9 && c < 2.3 * size, "{cell:?}");
    }
    assert_relative_eq!(cells.concat().iter().sum::<f64>() / (3 * cells.len()) as f64, size, max_relative = 0.2);
}

#[test]
fn boxes_have_named_sides() {
    let interval = Mesh::interval(-1.0, 2.0, 3).unwrap();
    assert_eq!(interval.vertices().collect::<Vec<_>>(), [[-1.0], [0.0], [1.0], [2.0]]);
    assert_groups(&interval, &[("left", 1.0), ("right", 1.0)]);

    let cuboid = Mesh::cuboid([0.1; 3], [1.1, 2.1, 3.1], [2, 3, 4]).unwrap();
    assert_eq!((cuboid.vertex_count(), cuboid.cell_count()), (60, 144));
    assert_relative_eq!(cuboid.measure(), 6.0, max_relative = 1e-14);
    let sides = [("left", 6.0), ("right", 6.0), ("bottom", 3.0), ("top", 3.0), ("back", 2.0), ("front", 2.0)];
    assert_groups(&cuboid, &sides);
    assert!(cuboid.groups().iter().zip(1..).all(|(side, k)| side.number() == Some(k) && side.dimension() == 2));
}

#[test]
fn squares_are_cut_from_lower_left_to_upper_right() {
    let mesh = Mesh::rectangle([0.0, 0.0], [2.0, 1.0], [1, 1]).unwrap();
    assert_eq!(mesh.vertices().collect::<Vec<_>>(), [[0.0, 0.0], [2.0, 0.0], [0.0, 1.0], [2.0, 1.0]]);
    assert_eq!(mesh.cells().collect::<Vec<_>>(), [[0, 1, 3], [0, 2, 3]]);
}

#[test]
fn the_l_shape_lacks_its_upper_right_quarter() {
    let mesh = Mesh::l_shape(49).unwrap();
    assert_eq!(mesh.cell_count(), 6 * 49 * 49);
    assert!(mesh.vertices().all(|[x, y]| x <= 0.0 || y <= 0.0));
    assert_groups(&mesh, &[("left", 2.0), ("right", 1.0), ("bottom", 2.0), ("top", 1.0), ("notch", 2.0)]);
}

#[test]
fn a_disc_is_a_regular_polygon() {
    let mesh = Mesh::disc([1.0, -1.0], 2.0, 0.25).unwrap();
    assert_relative_eq!(mesh.measure(), 48.0 * 2.0 * (TAU / 48.0).sin(), max_relative = 1e-13);
    assert_groups(&mesh, &[("outline", 48.0 * 4.0 * (PI / 48.0).sin())]);
    assert_quality(&mesh, 0.25);
}

#[test]
fn a_polygon_has_good_cells_and_a_group_for_each_part() {
    let outline = [[0.0, 0.0], [8.0, 0.0], [4.0, 3.0], [4.0, 6.0], [0.0, 6.0], [0.0, 0.0]];
    let holes: [&[_]; 2] = [&[[1.0, 1.0], [1.0, 2.0], [2.0, 2.0], [2.0, 1.0]], &[[1.0, 3.0], [2.5, 3.0], [1.0, 5.0]]];
    let mesh = Mesh::polygon(&outline, &holes, 0.25).unwrap();
    assert_relative_eq!(mesh.measure(), 27.5, max_relative = 1e-13);
    let edges = [("edge 1", 8.0), ("edge 2", 5.0), ("edge 3", 3.0), ("edge 4", 4.0), ("edge 5", 6.0)];
    assert_groups(&mesh, &[&[("outline", 26.0)], &edges[..], &[("hole 1", 4.0), ("hole 2", 6.0)]].concat());
    assert_eq!(mesh.groups()[7].number(), Some(7));
    assert_quality(&mesh, 0.25);
}

#[test]
fn polygons_may_be_sharp_thin_or_coarse() {
    let spike = Mesh::polygon(&[[0.0, 0.0], [1.0, 0.0], [0.7, 1e-3]], &[], 0.1).unwrap();
    assert_relative_eq!(spike.measure(), 5e-4, max_relative = 1e-12);
    let near = Mesh::polygon(&SQUARE, &[&[[2.0, 1e-7], [3.0, 1.0], [1.0, 1.0]]], 1.0).unwrap();
    assert_relative_eq!(near.measure(), 15.0 + 1e-7, max_relative = 1e-12);
    assert_eq!(Mesh::polygon(&SQUARE, &[], 1e300).unwrap().measure(), 16.0);
}

#[test]
fn faulty_polygons_are_refused() {
    let polygon = |outline: &[[f64; 2]]| Mesh::polygon(outline, &[], 1.0);
    assert_refused(polygon(&SQUARE[..2]), "the outline has 2 corners");
    assert_refused(polygon(&[[0.0, 0.0], [1.0, 1.0], [1.0, 0.0], [0.0, 1.0]]), "crosses");
    assert_refused(polygon(&[[0.0, 0.0], [1.0, 0.0], [2.0, 0.0]]), "touches");
    assert_refused(
        polygon(&[[0.0, 0.0], [1.0, 0.0], [1.0, 0.0], [0.0, 1.0]]),
        "[1.0, 0.0] of the outline occurs twice",
    );
    assert_refused(polygon(&[[0.0, 0.0], [1.0, 0.0], [0.0, f64::NAN]]), "NaN");

    let hole = |x: f64, y: f64, size: f64| [[x, y], [x + size, y + size], [x - size, y + size]];
    assert_refused(Mesh::polygon(&SQUARE, &[&hole(9.0, 1.0, 1.0)], 1.0), "hole 1 lies outside");
    assert_refused(Mesh::polygon(&SQUARE, &[&hole(2.0, -9.0, 20.0)], 1.0), "hole 1 lies outside");
    assert_refused(Mesh::polygon(&SQUARE, &[&hole(2.0, -0.5, 1.0)], 1.0), "crosses");
    assert_refused(Mesh::polygon(&SQUARE, &[&hole(2.0, 1e-12, 1.0)], 1.0), "of hole 1 touches");
    assert_refused(Mesh::polygon(&SQUARE, &[&hole(2.0, 1.5, 0.1), &hole(2.0, 1.0, 1.0)], 1.0), "inside hole 2");
    assert_refused(Mesh::polygon(&SQUARE, &[], 1e-9), "the number of cells");
    assert_refused(Mesh::polygon(&SQUARE, &[], f64::NAN), "the cell size is NaN");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(0), ..ProptestConfig::with_cases(64) })]

    #[test]
    fn star_shaped_polygons_are_filled(radii in prop::collection::vec(0.05..1.0, 3..30), power in -9..9) {
        let (scale, step) = (10_f64.powi(power), TAU / radii.len() as f64);
        let corner = |k: usize| [f64::cos, f64::sin].map(|wave| scale * (5.0 + radii[k] * wave(step * k as f64)));
        let outline: Vec<_> = (0..radii.len()).map(corner).collect();
        let area: f64 = radii.iter().zip(radii.iter().cycle().skip(1)).map(|(a, b)| a * b * step.sin() / 2.0).sum();
        let mesh = Mesh::polygon(&outline, &[], 0.2 * scale).unwrap();
        assert_relative_eq!(mesh.measure() / (scale * scale), area, max_relative = 1e-11);
    }

    /// Corners on a small grid often coincide or line up.
    #[test]
    fn any_polygon_is_filled_or_refused(corners in prop::collection::vec([0..6, 0..6], 3..7)) {
        let outline: Vec<_> = corners.iter().map(|corner| corner.map(|x| 0.1 * f64::from(x))).collect();
        let edges = outline.iter().zip(outline.iter().cycle().skip(1));
        let area = edges.map(|(a, b)| a[0] * b[1] - a[1] * b[0]).sum::<f64>().abs() / 2.0;
        match Mesh::polygon(&outline, &[], 0.07) {
            Ok(mesh) => assert_relative_eq!(mesh.measure(), area, max_relative = 1e-11),
            Err(error) => assert!(matches!(error, Error::Domain(DomainError::InvalidPolygon { .. })), "{error}"),
        }
    }
}

#[test]
fn refinement_keeps_groups() {
    let mesh = Mesh::<2>::unit_cube(4).unwrap().with_region("core", |[x, y]| x < 0.5 && y < 0.25).unwrap();
    let fine = mesh.with_side("inlet", |[x, y]| x == 0.0 && y > 0.25).unwrap().refine().unwrap();
    assert_eq!((fine.vertex_count(), fine.cell_count()), (81, 128));
    assert_groups(
        &fine,
        &[("left", 1.0), ("right", 1.0), ("bottom", 1.0), ("top", 1.0), ("core", 0.125), ("inlet", 0.75)],
    );
}

#[test]
fn a_tetrahedron_has_three_shapes_of_descendant() {
    let mut mesh =
        Mesh::new([[0.1, 0.0, 0.2], [1.0, 0.3, 0.0], [0.2, 1.4, 0.1], [0.5, 0.4, 0.8]], [[2, 0, 3, 1]]).unwrap();
    for _ in 0..4 {
        mesh = mesh.refine().unwrap();
    }
    let rounded = |lengths: Vec<f64>| lengths.iter().map(|length| (length * 1e7).round() as u64).collect::<Vec<_>>();
    assert_eq!(edge_lengths(&mesh).into_iter().map(rounded).collect::<BTreeSet<_>>().len(), 3);
}

#[test]
fn a_new_group_needs_members_and_a_name_of_its_own() {
    let mesh = Mesh::<1>::unit_cube(4).unwrap();
    assert_refused(mesh.clone().with_region("far", |[x]| x > 2.0), "group \"far\" is empty");
    assert_refused(mesh.clone().with_side("left", |_| true), "already is a group \"left\"");
    assert_eq!((mesh.clone().with_side("ends", |_| true).unwrap().groups().len(), mesh.groups().len()), (3, 2));
}

#[test]
fn tiny_thin_and_distant_cells_are_valid() {
    for (lower, sizes) in [(0.0, [1e-9; 3]), (0.0, [1.0, 1e-8, 1e-8]), (0.0, [1e20; 3]), (1e9, [1.0; 3])] {
        let mesh = Mesh::cuboid([lower; 3], sizes.map(|size| lower + size), [2; 3]).unwrap();
        assert_relative_eq!(mesh.measure() / sizes.iter().product::<f64>(), 1.0, max_relative = 1e-12);
        assert_eq!(Mesh::new(mesh.vertices(), mesh.cells()).unwrap().measure(), mesh.measure());
    }
}

#[test]
fn faulty_meshes_are_refused() {
    let square = |cells: &[[usize; 3]]| Mesh::new(SQUARE, cells);
    assert_refused(square(&[]), "no cells");
    assert_refused(square(&[[0, 1, 2]]), "vertex 3 belongs to no cell");
    assert_refused(square(&[[0, 1, 4]]), "cell 0 is [0, 1, 4], but must be 3 vertex numbers below 4");
    assert_refused(square(&[[0, 1, 2], [0, 3, 3]]), "cell 1 is degenerate");
    assert_refused(square(&[[0, 1, 2], [0, 2, 3], [2, 1, 0]]), "cells 0 and 2 have the same vertices");
    assert_refused(square(&[[0, 1, 2], [0, 1, 3]]), "cells 0 and 1 overlap");
    assert_refused(Mesh::new(SQUARE, [[0, 1, 2, 3]]), "must be 3 vertex numbers");
    assert_refused(Mesh::new([[0.0], [1.0], [2.0], [3.0]], [[0, 1], [1, 2], [1, 3]]), "cells 0, 1 and 2 share");
    assert_refused(Mesh::new([[0.0], [f64::INFINITY]], [[0, 1]]), "vertex 1 is at [inf]");
    // Corners that are in line but for rounding.
    assert_refused(Mesh::new([0.1, 0.2, 0.7].map(|t| [1e8 + t, 1e8 + 3.0 * t]), [[0, 1, 2]]), "degenerate");
    assert_refused(Mesh::new([0.1, 0.2, 0.7, 1.3].map(|t| [t, 3.0 * t, 0.7 * t]), [[0, 1, 2, 3]]), "degenerate");
}

#[test]
fn absurd_arguments_are_refused() {
    assert_refused(Mesh::interval(1.0, 0.0, 4), "the upper corner is [0.0]");
    assert_refused(Mesh::rectangle([0.0; 2], [1.0; 2], [3, 0]), "at least 1");
    assert_refused(Mesh::<3>::unit_cube(usize::MAX), "the number of cells");
    assert_refused(Mesh::l_shape(usize::MAX), "the number of cells");
    assert_refused(Mesh::<4>::unit_cube(2), "1, 2 or 3");
    assert_refused(Mesh::disc([0.0; 2], 1.0, 1e-300), "the number of cells");
    assert_refused(Cuboid::new([0.0, f64::NAN], [1.0; 2]), "the lower corner is [0.0, NaN]");
    assert_refused(Cuboid::new([0.0; 100], [1e-9; 100]), "the measure of the domain");
    assert_refused(Ball::new([0.0; 7], -1.0), "the radius is -1");
    assert_refused(Ball::new([], 1.0), "the dimension is 0");
}
