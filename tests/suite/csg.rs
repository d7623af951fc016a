//! Shapes from boxes, balls and polygons.

use std::f64::consts::PI;

use approx::assert_relative_eq;
use proptest::prelude::*;
use residuum::prelude::*;
use residuum::{Csg, Result, Shape, Solid};

use crate::support::{assert_refused, assert_solved, brief, seeded};

fn cuboid<const D: usize>(lower: [f64; D], upper: [f64; D]) -> Csg<D> {
    Cuboid::new(lower, upper).unwrap().into()
}

fn ball<const D: usize>(centre: [f64; D], radius: f64) -> Csg<D> {
    Ball::new(centre, radius).unwrap().into()
}

#[test]
fn shapes_have_their_areas_as_solids_and_as_meshes() -> Result<()> {
    let square = || cuboid([0.0; 2], [1.0; 2]);
    let shapes = [
        (square().union(cuboid([1.0, 0.0], [2.0, 0.5])), 1.5),
        (square().difference(cuboid([0.5, 0.5], [1.0, 1.0])), 0.75),
        (square().union(ball([1.0, 0.5], 0.5)), 1.0 + PI / 8.0),
        (ball([0.0; 2], 1.0).intersection(ball([1.0, 0.0], 1.0)), 2.0 * PI / 3.0 - 0.75_f64.sqrt()),
        (ball([0.0; 2], 1.0).difference(ball([0.0; 2], 0.7)).union(ball([0.0; 2], 0.3)), 0.6 * PI),
        (Csg::polygon(&[[0.0, 0.0], [0.0, 2.0], [2.0, 0.0]])?.difference(ball([0.0; 2], 1.0)), 2.0 - PI / 4.0),
    ];
    for (shape, area) in shapes {
        assert_relative_eq!(shape.mesh(0.03)?.measure(), area, max_relative = 1e-3);
        assert_relative_eq!(Solid::new(shape)?.measure(), area, max_relative = 1e-3);
    }
    let drilled = cuboid([0.0; 3], [1.0; 3]).difference(ball([0.0; 3], 0.5));
    assert_relative_eq!(Solid::new(drilled)?.measure(), 1.0 - PI / 48.0, max_relative = 1e-2);
    Ok(())
}

pde! {
    struct Around;
    unknown u;
    exact u = x * (1 + 0.25 / (x^2 + y^2));
    lap(u) = 0;
    on "cylinder": flux(u) = 0;
    on "left": u = 0;
    on "far": u = manufactured;
}

#[test]
fn named_sides_take_conditions() -> Result<()> {
    let channel = cuboid([0.0; 2], [1.0; 2]).renamed("right", "far")?.renamed("top", "far")?;
    let shape = channel.difference(ball([0.0; 2], 0.5).named("cylinder"));
    let problem = Around.on(&Solid::new(shape.clone())?)?;
    assert_solved(&problem, &problem.solve(brief())?, 1e-3);
    assert!(Around.on(&shape.mesh(0.05)?)?.solve(Fem::default())?.report().relative_error()?.l2 < 1e-3);
    assert_refused(shape.renamed("top", "lid"), &["\"top\"", "\"cylinder\""]);
    Ok(())
}

#[test]
fn a_face_that_two_parts_share_is_no_boundary() -> Result<()> {
    pde! { struct Bowl; unknown u; exact u = x^2 + y^2; lap(u) = 4; on boundary: u = manufactured; }
    let shape = cuboid([0.0; 2], [1.0; 2]).union(cuboid([1.0, 0.0], [2.0, 0.5]));
    assert!(shape.level([1.0, 0.25]) < 0.0 && shape.level([1.0, 0.75]) == 0.0);
    let problem = Bowl.on(&Solid::new(shape)?)?;
    assert_solved(&problem, &problem.solve(brief())?, 1e-4);
    Ok(())
}

#[test]
fn what_cannot_be_meshed_is_refused() {
    assert_refused(cuboid([0.0; 2], [1.0; 2]).union(cuboid([1.0; 2], [2.0; 2])).mesh(0.1), &["touch at [1.0, 1.0]"]);
    assert!(ball([0.0; 2], 1.0).intersection(ball([3.0; 2], 1.0)).mesh(0.1).is_err());
    assert_refused(ball([0.0; 2], 1.0).mesh(1e-300), &["number of cells"]);
    assert_refused(Csg::polygon(&[[0.0, 0.0], [1.0, 1.0], [1.0, 0.0], [0.0, 1.0]]), &["crosses"]);
}

proptest! {
    #![proptest_config(seeded(24))]
    #[test]
    fn the_mesh_of_any_shape_fills_it(parts in prop::collection::vec((0..6, 0.0..1.0, 0.0..1.0, 0.1..0.4), 1..5)) {
        let mut shape = cuboid([0.0; 2], [1.0; 2]);
        for (kind, x, y, size) in parts {
            let part = if kind % 2 == 0 { ball([x, y], size) } else { cuboid([x - size, y], [x + size, y + size]) };
            shape = if kind < 2 { shape.union(part) } else { shape.difference(part) };
        }
        let grid = (0..90_000).map(|k| [k % 300, k / 300].map(|index| (f64::from(index) + 0.5) / 150.0 - 0.5));
        let area = grid.filter(|&point| shape.level(point) < 0.0).count() as f64 / 22_500.0;
        prop_assert!((shape.mesh(0.06).unwrap().measure() - area).abs() < 0.012);
    }
}
