//! Complex unknowns and coefficients.

use approx::assert_abs_diff_eq;
use residuum::prelude::*;
use residuum::{Complex, Result};

use crate::support::{assert_refused, assert_solved, brief};

pde! {
    /// A damped plane wave, which leaves through an impedance condition.
    struct Duct { k: Complex }
    unknown p: complex;
    exact p = exp(i * k * x);
    lap(p) + k^2 * p = 0;
    on "left": p = 1;
    on "right": flux(p) = i * k * p;
}

const WAVENUMBER: Complex = Complex::new(4.0, 0.5);

#[test]
fn a_wave_leaves_through_an_impedance_condition() -> Result<()> {
    let problem = Duct { k: WAVENUMBER }.on(&Mesh::<2>::unit_cube(4)?)?;
    assert_solved(&problem, &problem.solve(Fem::degree(4))?, 1e-4);
    assert_solved(&problem, &problem.solve(brief())?, 1e-3);
    Ok(())
}

pde! {
    /// Each part diffuses only through the other, and so the conditions on their slopes belong together.
    struct Packet;
    unknown h: complex, r;
    time t in 0..0.2;
    exact h = exp(-x^2 / (1 + 4 * i * t)) / sqrt(1 + 4 * i * t), r = t * x;
    dt(h) - i * (1 + x^2) * lap(h) - r * conj(h) = manufactured;
    dt(r) - abs(h)^2 + im(h) = manufactured;
    initial h = manufactured, r = 0;
    on "left": i * dx(h) + h = manufactured;
    on "right": re(h) = manufactured, im(h) = manufactured;
}

#[test]
fn complex_and_real_unknowns_evolve_together() -> Result<()> {
    let problem = Packet.on(&Mesh::interval(-1.0, 1.0, 12)?)?;
    assert!(problem.solve(Fem::degree(4))?.report().relative_error()?.l2 < 1e-4);
    Ok(())
}

#[test]
fn values_and_files_have_both_parts_and_the_modulus() -> Result<()> {
    let solution = Duct { k: WAVENUMBER }.on(&Mesh::<1>::unit_cube(16)?)?.solve(Fem::degree(5))?;
    let expected = Complex::new(2.0_f64.cos(), 2.0_f64.sin()) * (-0.25_f64).exp();
    assert!((solution.complex_at([0.5])? - expected).norm_sqr() < 1e-16);
    assert_abs_diff_eq!(solution.values([[0.5]])?[..], [expected.re, expected.im], epsilon = 1e-8);
    assert_abs_diff_eq!(solution.part("im(p)")?.at([0.5])?, expected.im, epsilon = 1e-8);
    assert_abs_diff_eq!(solution.part("abs(p)")?.gradient_at([0.5])?[0], -0.5 * (-0.25_f64).exp(), epsilon = 1e-6);
    assert_refused(solution.at([0.5]), &["complex_at"]);

    let folder = tempfile::tempdir().unwrap();
    let [table, grid, picture] = ["p.csv", "p.vtu", "p.svg"].map(|name| folder.path().join(name));
    solution.write_csv(&table, [[0.5]]).and(solution.write_vtu(&grid)).and(solution.plot(&picture))?;
    for text in [table, grid, picture].map(|path| std::fs::read_to_string(path).unwrap()) {
        assert!(["re(p)", "im(p)", "abs(p)"].iter().all(|name| text.contains(name)));
    }
    Ok(())
}
