//! Domains that need no mesh.

use std::f64::consts::TAU;

use super::{Label, is_valid_point};
use crate::{Error, Result};

/// A box with sides along the axes, in any dimension.
///
/// Its sides are numbered from 1 to `2 * D`, the lower and then the upper one of each axis. The first six are also
/// named `"left"`, `"right"`, `"bottom"`, `"top"`, `"back"` and `"front"`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cuboid<const D: usize> {
    pub(super) lower: [f64; D],
    pub(super) upper: [f64; D],
}

impl<const D: usize> Cuboid<D> {
    /// The box between two corners.
    ///
    /// # Errors
    /// If a coordinate is not finite, or `lower` is not below `upper` along every axis.
    pub fn new(lower: [f64; D], upper: [f64; D]) -> Result<Self> {
        check_cuboid(&lower, &upper)?;
        Ok(Self { lower, upper })
    }

    /// The box from 0 to 1 along every axis.
    pub fn unit() -> Self {
        const { assert!(D > 0, "a cuboid has at least one dimension") };
        Self { lower: [0.0; D], upper: [1.0; D] }
    }
}

/// A ball in any dimension: an interval, a disc and so on. Its boundary has no named parts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ball<const D: usize> {
    pub(super) centre: [f64; D],
    pub(super) radius: f64,
}

impl<const D: usize> Ball<D> {
    /// The ball with this centre and radius.
    ///
    /// # Errors
    /// If a number is not finite, or the radius is not positive.
    pub fn new(centre: [f64; D], radius: f64) -> Result<Self> {
        check_ball(&centre, radius)?;
        Ok(Self { centre, radius })
    }
}

/// The domain of ordinary differential equations, which have no position: see [`Pose::without_space`](crate::Pose::without_space).
///
/// Its one point is `[]`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct NoSpace;

pub(super) const SIDE_NAMES: [&str; 6] = ["left", "right", "bottom", "top", "back", "front"];

/// The name and number of face `2 * axis + side` of a box.
pub(super) fn side_label(face: usize) -> Label {
    let name = SIDE_NAMES.get(face);
    Label::numbered(face as i64 + 1, name.map(|&name| name.into()))
}

pub(super) fn cuboid_measure(lower: &[f64], upper: &[f64]) -> f64 {
    lower.iter().zip(upper).map(|(lower, upper)| upper - lower).product()
}

pub(super) fn ball_measure(dimension: usize, radius: f64) -> f64 {
    let start = if dimension.is_multiple_of(2) { 1.0 } else { 2.0 * radius };
    (2..=dimension).rev().step_by(2).fold(start, |measure, k| measure * TAU * radius * radius / k as f64)
}

pub(super) fn check_cuboid(lower: &[f64], upper: &[f64]) -> Result<()> {
    check_point("the lower corner", lower)?;
    check_point("the upper corner", upper)?;
    if lower.iter().zip(upper).any(|(lower, upper)| lower.next_up() >= *upper) {
        let expected = format!("above the lower corner {lower:?} along every axis");
        return Err(Error::invalid("the upper corner", format_args!("{upper:?}"), expected));
    }
    check_measure(cuboid_measure(lower, upper))
}

pub(super) fn check_ball(centre: &[f64], radius: f64) -> Result<()> {
    check_point("the centre", centre)?;
    if !(radius > 0.0 && is_valid_point(&[radius])) {
        return Err(Error::invalid("the radius", format_args!("{radius:?}"), "positive and at most 1e100"));
    }
    if centre.iter().any(|x| x + radius == *x) {
        let expected = format!("more than the rounding error of the centre {centre:?}");
        return Err(Error::invalid("the radius", format_args!("{radius:?}"), expected));
    }
    check_measure(ball_measure(centre.len(), radius))
}

fn check_point(name: &str, point: &[f64]) -> Result<()> {
    if point.is_empty() {
        return Err(Error::invalid("the dimension", 0, "at least 1"));
    }
    if !is_valid_point(point) {
        return Err(Error::invalid(name, format_args!("{point:?}"), "finite, and at most 1e100 along every axis"));
    }
    Ok(())
}

fn check_measure(measure: f64) -> Result<()> {
    if measure.is_normal() {
        return Ok(());
    }
    Err(Error::invalid("the measure of the domain", format_args!("{measure:?}"), "between 1e-307 and 1e308"))
}
