//! The energy and its exact minimisers, against values computed with scikit-fem.

use std::sync::Arc;

use approx::assert_relative_eq;
use proptest::prelude::*;
use residuum_algebra::{Cholesky, Matrix, Solver};

use super::{DgEnergy, DgVariant, EnergyBuilder};
use crate::fem::Interpolant;
use crate::field::AnyField;
use crate::loss::tests::{at_exact, posed, setting, spaces, value};
use crate::loss::{Formulation, Setting};
use crate::posed::Posed;
use crate::testing::seeded;
use crate::{Dirichlet, Mesh, Pde, pde};

pde! {
    struct Waves { k: f64 }
    unknown u;
    exact u = prod(i, sin(k * pi * x[i]));
    -lap(u) = manufactured;
    on boundary: u = 0;
}

fn builder<'a>(setting: &'a Setting, terms: &'a DgEnergy) -> EnergyBuilder<'a> {
    let mut builder = EnergyBuilder::new(setting, terms).unwrap();
    builder.equation(0, 1.0).unwrap();
    builder
}

/// The L² error of the finite element function with the least energy, for a linear problem.
fn least_error<const D: usize>(pde: impl Pde, mesh: crate::Result<Mesh<D>>, degree: usize, alpha: Option<f64>) -> f64 {
    let posed = posed(pde, &mesh.unwrap());
    let setting = setting(&posed, &Dirichlet::Automatic);
    let spaces = spaces(&posed, degree);
    let alpha = alpha.unwrap_or_else(|| DgEnergy::default_alpha(&spaces));
    let terms = DgEnergy { spaces: spaces.clone(), variant: DgVariant::Full, alpha, precision: None };
    let (function, metric) = builder(&setting, &terms).finish((0..spaces.len()).collect());
    let (offset, Some(matrix)) = function(&vec![0.0; spaces.len()], true).unwrap() else { unreachable!() };
    let mut values: Vec<f64> = matrix.transpose_times(&metric.times(&offset)).iter().map(|entry| -entry).collect();
    let hessian = matrix.transpose().product(&metric.product(&matrix));
    Solver::default().factor(hessian).unwrap().solve(&mut values);
    let minimiser = Arc::new(Interpolant { spaces, values });
    let field = AnyField::of_unknowns(&posed, move |_| Ok(minimiser.clone())).unwrap();
    field.compare(&AnyField::exact(&posed).unwrap()).unwrap()[0].l2
}

#[test]
fn the_four_sums_are_the_computed_ones() {
    pde! {
        struct Known;
        unknown u;
        exact u = exp(x) * sin(2 * y);
        -lap(u) = 1 + x * cos(y);
        on boundary: u = x * y;
    }
    let setting = at_exact(&posed(Known, &Mesh::<2>::unit_cube(4).unwrap()));
    let energy = |variant, alpha| {
        value(
            &setting,
            DgEnergy { spaces: spaces(&setting.posed, 2), variant, alpha, precision: None }.summands(&setting).unwrap(),
        )
    };
    let cells = energy(DgVariant::WithoutJumps, 0.0);
    let boundary = energy(DgVariant::WithoutJumps, 1.0) - cells;
    let consistency = energy(DgVariant::Full, 0.0) - cells;
    let jumps = energy(DgVariant::Full, 1.0) - cells - consistency - boundary;
    let expected = [9.3460602455, -0.1645088105, 0.1094885533, 16.4406187781];
    assert_relative_eq!(&[cells, consistency, jumps, boundary][..], &expected[..], epsilon = 1e-9);
    assert_relative_eq!(energy(DgVariant::Full, 60.0), 1002.1879913218, epsilon = 1e-8);
}

#[test]
fn a_rule_of_low_precision_integrates_the_energy() {
    pde! { struct Ramp; unknown u; exact u = 0; -lap(u) = x; on boundary: u = 0; }
    let setting = at_exact(&posed(Ramp, &Mesh::<1>::unit_cube(2).unwrap()));
    let energy = |precision| {
        let terms = DgEnergy { spaces: spaces(&setting.posed, 2), variant: DgVariant::Full, alpha: 60.0, precision };
        value(&setting, terms.summands(&setting).unwrap())
    };
    // `∫ x²` by the two midpoints, and exactly.
    assert_relative_eq!(energy(Some(1)), 5.0 / 16.0, epsilon = 1e-9);
    assert_relative_eq!(energy(Some(2)), 1.0 / 3.0, epsilon = 1e-9);
}

#[test]
fn the_minimisers_have_the_computed_errors() {
    for (cells, error) in [(20, 0.2153), (40, 0.1064)] {
        let found = least_error(Waves { k: 4.0 }, Mesh::<2>::unit_cube(cells), 2, Some(60.0));
        assert_relative_eq!(found, error, epsilon = 1e-4);
    }
}

#[test]
fn the_minimisers_converge_at_the_documented_rates() {
    let error = |cells, degree| least_error(Waves { k: 1.0 }, Mesh::<2>::unit_cube(cells), degree, None);
    for (degree, cells, expected) in [(2, 24, 2.0), (3, 12, 4.0), (4, 6, 5.0)] {
        let rate = (error(cells, degree) / error(2 * cells, degree)).log2();
        assert!((rate - expected).abs() < 0.5, "degree {degree}: {rate}");
    }
}

#[test]
fn a_coefficient_that_jumps_across_a_facet_is_seen_from_both_sides() {
    pde! {
        struct Layers;
        unknown u;
        exact u = if x < 0.5 { 4 * x } else { 1.5 + x };
        -div((if x < 0.5 { 1 } else { 4 }) * grad(u)) = 0;
        on "left": u = 0;
        on "right": flux(u) = 4;
    }
    assert!(least_error(Layers, Mesh::<2>::unit_cube(2), 2, None) < 1e-8);
}

#[test]
fn singular_sources_and_coefficients_are_projected() {
    pde! {
        struct Corner;
        unknown u;
        exact u = (x^2 + y^2)^(2/3);
        -lap(u) = manufactured;
        on boundary: u = manufactured;
    }
    pde! {
        /// In polar coordinates, with the radius as `x`.
        struct Radial;
        unknown u;
        exact u = 1 - x^2;
        -lap(u) - dx(u) / x = 4;
        on "right": u = 0;
    }
    let [coarse, fine] = [4, 8].map(|cells| least_error(Corner, Mesh::l_shape(cells), 3, None));
    assert!(fine < coarse / 1.5 && fine < 5e-3, "{coarse}, {fine}");
    assert!(least_error(Radial, Mesh::<1>::unit_cube(4), 2, None) < 1e-8);
}

/// A grid with every vertex moved, and stretched along the first axis.
fn perturbed<const D: usize>(cells: usize, shifts: &[f64], stretch: f64) -> Arc<Posed> {
    pde! {
        /// Every side has a consistency term.
        struct Insulated;
        unknown u;
        -lap(u) + u = 1;
    }
    let grid = Mesh::<D>::unit_cube(cells).unwrap();
    let mut shifts = shifts.iter();
    let moved = |vertex: [f64; D]| {
        let mut vertex = vertex.map(|x| x + shifts.next().unwrap() / cells as f64);
        vertex[0] *= stretch;
        vertex
    };
    posed(Insulated, &Mesh::new(grid.vertices().map(moved), grid.cells()).unwrap())
}

proptest! {
    #![proptest_config(seeded(4))]

    /// If `M` is positive semidefinite, no function and no data make the energy negative.
    #[test]
    fn the_least_alpha_keeps_the_energy_from_being_negative(
        shifts in prop::collection::vec(-0.12..0.12, 24),
        stretch in 0.1..10.0,
    ) {
        for posed in [perturbed::<1>(5, &shifts, stretch), perturbed::<2>(2, &shifts, stretch), perturbed::<3>(1, &shifts, stretch)] {
            for degree in 2..=4 {
                let setting = setting(&posed, &Dirichlet::Automatic);
                let spaces = spaces(&posed, degree);
                let is_definite = |alpha| {
                    let terms = DgEnergy { spaces: spaces.clone(), variant: DgVariant::Full, alpha, precision: None };
                    let (_, metric) = builder(&setting, &terms).finish(Vec::new());
                    let dense = Matrix::from_fn(metric.rows(), metric.rows(), |i, j| metric.get(i, j));
                    Cholesky::default().factor(&dense, 1e-13)
                };
                let least = DgEnergy::least_alpha(&spaces);
                prop_assert!(DgEnergy::default_alpha(&spaces) > least && is_definite(least));
                prop_assert!(!is_definite(least / 5.0));
            }
        }
    }
}
