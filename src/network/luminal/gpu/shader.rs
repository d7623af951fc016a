//! The text of the shaders, in WGSL.
//!
//! No size or address is in the text, so one shader serves every layer of one kind and any number of points.

use std::f64::consts::{FRAC_2_SQRT_PI, FRAC_PI_2, LN_2, PI, SQRT_2};

use crate::network::Precision;

/// The threads of a group.
pub(super) const THREADS: usize = 64;
/// The rows and columns of a product that one group computes.
pub(super) const TILE: usize = 32;
/// The points in each part of a sum over the points.
pub(super) const SPAN: usize = 256;
/// The most entries of a dispatch's table, and so a limit on the length of a shader.
pub(super) const TABLE_LENGTH: usize = 1024;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Shader {
    /// Operations on entries. These statements compute the one at `row` and `column`.
    Fused(String),
    ThinProduct,
    TiledProduct,
    Rows,
    Gram,
}

impl Shader {
    pub fn text(&self, precision: Precision) -> String {
        let product = include_str!("wgsl/product.wgsl");
        let tiles = include_str!("wgsl/tiles.wgsl");
        let own = match self {
            Self::Fused(statements) => {
                let fused = format!("fn fused(row: u32, column: u32) {{\n{statements}}}\n");
                [&functions(precision), &fused, include_str!("wgsl/entries.wgsl")].concat()
            }
            Self::ThinProduct => [product, include_str!("wgsl/thin.wgsl")].concat(),
            Self::TiledProduct => [product, tiles, include_str!("wgsl/tiled.wgsl")].concat(),
            Self::Rows => include_str!("wgsl/rows.wgsl").into(),
            Self::Gram => [product, tiles, include_str!("wgsl/gram.wgsl")].concat(),
        };
        let real =
            if precision == Precision::F32 { "alias real = f32;" } else { "enable wgpu_f64;\nalias real = f64;" };
        let sizes = [("THREADS", THREADS), ("TILE", TILE), ("SPAN", SPAN), ("TABLE_LENGTH", TABLE_LENGTH)];
        let sizes = sizes.map(|(name, size)| format!("const {name} = {size}u;\n")).concat();
        format!("{real}\n{sizes}{}{own}", include_str!("wgsl/common.wgsl"))
    }
}

/// The elementary functions, with their constants and Taylor series.
fn functions(precision: Precision) -> String {
    let is_double = precision == Precision::F64;
    let largest = if is_double { f64::MAX } else { f32::MAX.into() };
    let digits = if is_double { f64::MANTISSA_DIGITS } else { f32::MANTISSA_DIGITS };
    let mut text = format!("const IS_DOUBLE = {is_double};\n");
    for (name, value) in [
        ("LARGEST", largest),
        ("LN_LARGEST", largest.ln()),
        ("LN_2", LN_2),
        ("PI", PI),
        ("SQRT_2", SQRT_2),
        ("INVERSE_SQRT_PI", FRAC_2_SQRT_PI / 2.0),
    ] {
        text += &format!("const {name}: real = {value:e};\n");
    }
    // Each with what its double lacks.
    for (name, value, lacking) in
        [("LN_2", LN_2, 2.3190468138462996e-17), ("HALF_PI", FRAC_PI_2, 6.123233995736766e-17)]
    {
        let first = leading(value, digits / 2);
        let second = leading(value - first, digits / 2);
        let third = (value - first - second) + lacking;
        text += &format!("const {name}_PARTS = vec3<real>({first:e}, {second:e}, {third:e});\n");
    }
    let tolerance = 0.5_f64.powi(digits as i32 + 2);
    let sign = |n: i32| (-1.0_f64).powi(n);
    text += &series("exp_series", 0.35, tolerance, |n| 1.0 / factorial(n + 1));
    text += &series("sin_series", 0.62, tolerance, |n| sign(n) / factorial(2 * n + 1));
    text += &series("cos_series", 0.62, tolerance, |n| sign(n) / factorial(2 * n));
    text += &series("odd_series", 0.04, tolerance, |n| 1.0 / f64::from(2 * n + 1));
    text + include_str!("wgsl/functions.wgsl")
}

/// A number cut to this many binary digits.
fn leading(value: f64, digits: u32) -> f64 {
    f64::from_bits(value.to_bits() & (u64::MAX << (f64::MANTISSA_DIGITS - digits)))
}

fn factorial(n: i32) -> f64 {
    (1..=n).map(f64::from).product()
}

/// A power series as a function, with the terms that exceed the tolerance within its reach.
fn series(name: &str, reach: f64, tolerance: f64, coefficient: impl Fn(i32) -> f64) -> String {
    let terms = (0..).take_while(|&n| coefficient(n).abs() * reach.powi(n) > tolerance).count() as i32;
    let steps: String = (0..terms - 1).rev().map(|n| format!("    sum = sum * x + {:e};\n", coefficient(n))).collect();
    format!(
        "fn {name}(x: real) -> real {{\n    var sum = real({:e});\n{steps}    return sum;\n}}\n",
        coefficient(terms - 1)
    )
}
