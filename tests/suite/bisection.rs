//! Local refinement of meshes.

use std::array::from_fn;
use std::collections::HashMap;

use approx::assert_relative_eq;
use proptest::collection::vec;
use proptest::prelude::*;
use residuum::Mesh;

use crate::support::{assert_refused, seeded};

/// The corners of each cell.
fn corners<const D: usize>(mesh: &Mesh<D>) -> Vec<Vec<[f64; D]>> {
    let vertices: Vec<_> = mesh.vertices().collect();
    mesh.cells().map(|cell| cell.into_iter().map(|vertex| vertices[vertex]).collect()).collect()
}

/// The length or area of the facets that have only one cell. A hanging vertex adds to it.
fn free_surface<const D: usize>(mesh: &Mesh<D>) -> f64 {
    let (vertices, mut counts): (Vec<_>, _) = (mesh.vertices().collect(), HashMap::new());
    for cell in mesh.cells() {
        (0..=D).for_each(|k| *counts.entry([&cell[..k], &cell[k + 1..]].concat()).or_insert(0) += 1);
    }
    let measure = |facet: &Vec<usize>| {
        let edge = |k: usize, axis: usize| vertices[facet[k]][axis] - vertices[facet[0]][axis];
        let gram = |i, j| (0..D).map(|axis| edge(i, axis) * edge(j, axis)).sum::<f64>();
        match D {
            1 => 1.0,
            2 => gram(1, 1).sqrt(),
            _ => (gram(1, 1) * gram(2, 2) - gram(1, 2).powi(2)).sqrt() / 2.0,
        }
    };
    counts.iter().filter(|(_, count)| **count == 1).map(|(facet, _)| measure(facet)).sum()
}

/// Bisects the cells, and checks all that has to hold of the result.
fn checked<const D: usize>(mesh: &Mesh<D>, chosen: &[usize]) -> Mesh<D> {
    let fine = mesh.bisect(chosen.iter().copied()).unwrap();
    assert_relative_eq!(fine.measure(), mesh.measure(), max_relative = 1e-10);
    assert_relative_eq!(free_surface(&fine), free_surface(mesh), max_relative = 1e-10);
    assert!(mesh.vertices().eq(fine.vertices().take(mesh.vertex_count())));
    let coarse: Vec<_> = mesh.cells().collect();
    assert!(fine.cells().all(|cell| chosen.iter().all(|&old| coarse[old] != cell)));
    assert_eq!(fine.groups().len(), mesh.groups().len());
    for (new, old) in fine.groups().iter().zip(mesh.groups()) {
        assert_eq!((new.name(), new.number(), new.dimension()), (old.name(), old.number(), old.dimension()));
        assert_relative_eq!(new.measure(), old.measure(), max_relative = 1e-10);
    }
    fine
}

/// A grid with its vertices moved and renumbered, and then sheared so that any edge of a cell may be its longest.
fn irregular<const D: usize>(noise: &[f64]) -> Mesh<D> {
    let grid = Mesh::<D>::unit_cube(2).unwrap();
    let moved = |(vertex, x): (usize, [f64; D])| {
        let x: [f64; D] = from_fn(|axis| x[axis] + 0.05 * noise[vertex * D + axis]);
        from_fn(|i| x[i] + (0..i).map(|j| 1.5 * noise[90 + i + j] * x[j]).sum::<f64>())
    };
    let positions: Vec<[f64; D]> = grid.vertices().enumerate().map(moved).collect();
    let mut order: Vec<usize> = (0..positions.len()).collect();
    order.sort_by(|&a, &b| noise[100 + a].total_cmp(&noise[100 + b]));
    let number = |vertex: usize| order.iter().position(|&old| old == vertex).unwrap();
    let cells = grid.cells().map(|cell| cell.into_iter().map(number).collect::<Vec<_>>());
    let mesh = Mesh::new(order.iter().map(|&old| positions[old]), cells).unwrap();
    mesh.with_region("core", |x| x[0] < 0.6).unwrap().with_side("skin", |x| x[0] > 0.4).unwrap()
}

fn refine_at_random<const D: usize>(mut mesh: Mesh<D>, rounds: &[Vec<usize>]) {
    for round in rounds {
        mesh = checked(&mesh, &round.iter().map(|draw| draw % mesh.cell_count()).collect::<Vec<_>>());
    }
}

/// How many shapes of cell arise in halving the cells at a point of one simplex, over and over.
fn shapes<const D: usize>(noise: &[f64]) -> usize {
    let corner = |k: usize| {
        from_fn(|i| {
            if i + 1 == k {
                1.0
            } else if i + 1 < k {
                noise[3 * k + i]
            } else {
                0.0
            }
        })
    };
    let mut mesh = Mesh::<D>::new((0..=D).map(corner), [(0..=D).collect::<Vec<_>>()]).unwrap();
    let distance = |a: &[f64; D], b: &[f64; D]| a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
    let target = from_fn(|i| (0..=D).map(|k| corner(k)[i] * [0.1, 0.27, 0.31, 0.22][k]).sum());
    let mut known: Vec<Vec<f64>> = Vec::new();
    for _ in 0..8 * D {
        let cells = corners(&mesh);
        let lengths = |cell: &Vec<[f64; D]>| {
            let pairs = (0..=D).flat_map(|i| (0..i).map(move |j| (i, j)));
            let mut lengths: Vec<_> = pairs.map(|(i, j)| distance(&cell[i], &cell[j])).collect();
            lengths.sort_by(|a, b| b.total_cmp(a));
            lengths
        };
        for lengths in cells.iter().map(lengths) {
            let shape: Vec<_> = lengths.iter().map(|length| length / lengths[0]).collect();
            if !known.iter().any(|other| other.iter().zip(&shape).all(|(a, b)| (a - b).abs() < 1e-8)) {
                known.push(shape);
            }
        }
        let is_near = |cell: &Vec<_>| cell.iter().all(|x| distance(x, &target) <= 1.01 * lengths(cell)[0]);
        mesh = mesh.bisect((0..cells.len()).filter(|&cell| is_near(&cells[cell]))).unwrap();
    }
    assert!(mesh.cell_count() > 8 * D);
    known.len()
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn any_mesh_stays_conforming_and_keeps_its_groups(
        noise in vec(-1.0..1.0, 128),
        rounds in vec(vec(0..1_000_000_usize, 0..6), 8),
    ) {
        refine_at_random(irregular::<1>(&noise), &rounds);
        refine_at_random(irregular::<2>(&noise), &rounds);
        refine_at_random(irregular::<3>(&noise), &rounds);
    }

    /// Newest vertex bisection makes four shapes of a triangle, and marked bisection 72 of a tetrahedron.
    #[test]
    fn descendants_have_few_shapes(noise in vec(-1.0..1.0, 12)) {
        prop_assert!(shapes::<2>(&noise) <= 4);
        prop_assert!(shapes::<3>(&noise) <= 72);
    }
}

#[test]
fn groups_of_every_dimension_are_kept() {
    let path = |name| format!("{}/tests/data/{name}.msh", env!("CARGO_MANIFEST_DIR"));
    let rounds = vec![(0..40).map(|k| 7 * k * k + k).collect(); 6];
    refine_at_random(Mesh::<2>::read(path("plate-4.1")).unwrap(), &rounds);
    refine_at_random(Mesh::<3>::read(path("block-2.2")).unwrap(), &rounds);
}

#[test]
fn refinement_stays_local() {
    let mut mesh = Mesh::<3>::unit_cube(2).unwrap();
    for _ in 0..30 {
        let cells = corners(&mesh);
        mesh = checked(&mesh, &(0..cells.len()).filter(|&cell| cells[cell].contains(&[0.0; 3])).collect::<Vec<_>>());
    }
    assert!(mesh.vertices().any(|x| x == [0.5_f64.powi(11), 0.0, 0.0]));
    assert!(mesh.cell_count() < 1000, "{}", mesh.cell_count());
}

#[test]
fn what_cannot_be_cut_is_refused() {
    let mesh = Mesh::interval(1.0, 2.0, 3).unwrap();
    assert_refused(mesh.bisect([0, 3]), &["a cell to bisect is 3", "below 3"]);
    assert_eq!(mesh.bisect([]).unwrap().cell_count(), 3);
    assert_refused((0..60).try_fold(mesh, |mesh, _| mesh.bisect([0])), &["cell 0"]);
}
