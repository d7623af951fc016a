use std::f64::consts::PI;

use approx::assert_relative_eq;

use super::*;
use crate::domain::{Ball, Cuboid, Mesh, geometry_of};

fn integrate(samples: &Samples, f: impl Fn(&[f64]) -> f64) -> f64 {
    samples.coordinates.chunks(samples.dimension).zip(&samples.weights).map(|(x, weight)| weight * f(x)).sum()
}

fn square(x: &[f64]) -> f64 {
    x.iter().map(|x| x * x).sum()
}

/// Domains with the integral of |x|² over each.
fn domains() -> Vec<(Geometry, f64)> {
    let graded = Mesh::new([[0.0], [0.1], [0.3], [1.0]], [[0, 1], [1, 2], [2, 3]]).unwrap();
    let triangle = Mesh::polygon(&[[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]], &[], 0.3).unwrap();
    vec![
        (geometry_of(&graded), 1.0 / 3.0),
        (geometry_of(&triangle), 1.0 / 6.0),
        (geometry_of(&Mesh::l_shape(2).unwrap()), 2.0),
        (geometry_of(&Mesh::<3>::unit_cube(2).unwrap()), 1.0),
        (geometry_of(&Cuboid::new([-1.0], [2.0]).unwrap()), 3.0),
        (geometry_of(&Cuboid::new([0.0, -1.0], [3.0, 1.0]).unwrap()), 20.0),
        (geometry_of(&Cuboid::<5>::unit()), 5.0 / 3.0),
        (geometry_of(&Ball::new([1.0], 2.0).unwrap()), 28.0 / 3.0),
        (geometry_of(&Ball::new([1.0, 0.0], 2.0).unwrap()), 12.0 * PI),
        (geometry_of(&Ball::new([0.0; 3], 1.0).unwrap()), 0.8 * PI),
        (geometry_of(&Ball::new([0.0, 0.0, 0.0, 1.0], 1.0).unwrap()), PI * PI * 5.0 / 6.0),
        (geometry_of(&Ball::new([0.0; 5], 1.0).unwrap()), PI * PI * 8.0 / 21.0),
    ]
}

fn kinds() -> [(Points, f64); 3] {
    [(Points::gauss(4096), 1e-11), (Points::sobol(4096), 5e-3), (Points::random(4096), 8e-2)]
}

#[test]
fn interior_points_integrate() {
    for (geometry, exact) in domains() {
        for (points, tolerance) in kinds() {
            let samples = geometry.sample(&points, 1).unwrap();
            assert!(samples.len().abs_diff(4096) <= if points.is_random() { 0 } else { 600 }, "{}", samples.len());
            assert!(samples.coordinates.chunks(samples.dimension).all(|x| geometry.contains(x)));
            assert_relative_eq!(integrate(&samples, |_| 1.0), geometry.measure(), max_relative = 1e-11);
            assert_relative_eq!(integrate(&samples, square), exact, max_relative = tolerance);
        }
    }
}

#[test]
fn boundary_points_satisfy_the_divergence_theorem() {
    for (geometry, exact) in domains() {
        for (points, tolerance) in kinds() {
            let samples = geometry.sample_patches(&geometry.boundary_patches(), &points, 1).unwrap();
            let dimension = geometry.dimension();
            if points.is_random() {
                assert_eq!(samples.len(), if dimension == 1 { 2 } else { 4096 });
            }
            // The divergence of the field with components x³/3 is |x|².
            let terms = samples.coordinates.iter().zip(&samples.normals).enumerate();
            let flux: f64 = terms.map(|(k, (x, n))| samples.weights[k / dimension] * x.powi(3) / 3.0 * n).sum();
            assert_relative_eq!(flux, exact, max_relative = 2.0 * tolerance);
        }
    }
}

#[test]
fn points_on_a_mesh_know_their_cell() {
    let geometry = geometry_of(&Mesh::disc([0.0, 0.0], 1.0, 0.3).unwrap());
    let mesh = geometry.mesh().unwrap();
    for (points, _) in kinds() {
        let boundary = geometry.sample_patches(mesh.boundary(), &points, 2).unwrap();
        for (samples, least) in [(geometry.sample(&points, 2).unwrap(), 0.0), (boundary, -1e-14)] {
            assert_eq!(samples.cells.len(), samples.len());
            for (x, &cell) in samples.coordinates.chunks(2).zip(&samples.cells) {
                assert!(mesh.simplex(cell as usize).barycentric(x)[..3].iter().all(|&share| share > least));
            }
        }
    }
}

#[test]
fn gauss_counts_are_exact_for_powers() {
    let count = |geometry: Geometry, count| geometry.sample(&Points::gauss(count), 0).unwrap().len();
    assert_eq!(count(geometry_of(&Cuboid::<2>::unit()), 1600), 1600);
    assert_eq!(count(geometry_of(&Cuboid::<3>::unit()), 1000), 1000);
    assert_eq!(count(geometry_of(&Cuboid::<10>::unit()), 1024), 1024);
    assert_eq!(count(geometry_of(&Mesh::<2>::unit_cube(4).unwrap()), 1), 32);
}

#[test]
fn sobol_points_are_stratified_and_follow_the_seed() {
    let geometry = geometry_of(&Cuboid::<2>::unit());
    let sample = |seed| geometry.sample(&Points::sobol(1 << 18), seed).unwrap().coordinates;
    let mut boxes: Vec<_> = sample(3).chunks(2).map(|x| [x[0], x[1]].map(|x| (512.0 * x) as u32)).collect();
    boxes.sort_unstable();
    boxes.dedup();
    assert_eq!(boxes.len(), 1 << 18);
    assert!(sample(3) == sample(3) && sample(3) != sample(4));
}

#[test]
fn points_stay_off_the_boundary_of_a_distant_box() {
    let geometry = geometry_of(&Cuboid::new([1e15], [1e15 + 1.0]).unwrap());
    assert!(geometry.sample(&Points::sobol(64), 0).unwrap().coordinates.iter().all(|&x| x > 1e15 && x < 1e15 + 1.0));
}

#[test]
fn few_points_on_many_or_small_faces_keep_the_measure() {
    let thin = geometry_of(&Cuboid::new([0.0, 0.0], [1.0, 1e-6]).unwrap());
    let samples = thin.sample_patches(&[0, 1, 2, 3], &Points::sobol(10), 0).unwrap();
    assert_eq!(samples.normals.chunks(2).filter(|normal| normal[0] != 0.0).count(), 2);

    let large = geometry_of(&Cuboid::<150>::unit());
    let samples = large.sample_patches(&large.boundary_patches(), &Points::sobol(10), 0).unwrap();
    assert_eq!(samples.len(), 10);
    assert_relative_eq!(integrate(&samples, |_| 1.0), 300.0);
}

#[test]
fn absurd_counts_are_refused() {
    let geometry = geometry_of(&Cuboid::<20>::unit());
    for points in [Points::sobol(0), Points::random(usize::MAX), Points::gauss(1000)] {
        assert!(geometry.sample(&points, 0).is_err() && geometry.sample_patches(&[0], &points, 0).is_err());
    }
}
