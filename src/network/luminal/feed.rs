//! What goes into a graph.

use std::f64::consts::PI;

use crate::network::model::Axis;

/// A matrix within the weights.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Patch {
    pub start: usize,
    pub rows: usize,
    pub columns: usize,
    pub stride: usize,
}

impl Patch {
    /// The index of each entry among the weights, row after row.
    pub fn places(self) -> impl Iterator<Item = usize> {
        (0..self.rows).map(move |row| self.start + row * self.stride).flat_map(move |first| first..first + self.columns)
    }
}

/// An input of the first layer, or a derivative of one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Feature {
    Constant(f64),
    /// A coordinate, mapped to `ξ` in `[-1, 1]`.
    Mapped(usize),
    /// The factor times this derivative of the sine, at `πξ`.
    Wave {
        input: usize,
        factor: f64,
        derivative: usize,
    },
}

impl Feature {
    fn at(self, point: &[f64], axes: &[Axis]) -> f64 {
        let mapped = |input: usize| (point[input] - axes[input].lower) * axes[input].scale - 1.0;
        match self {
            Self::Constant(value) => value,
            Self::Mapped(input) => mapped(input),
            Self::Wave { input, factor, derivative } => {
                let (sine, cosine) = (PI * mapped(input)).sin_cos();
                factor * [sine, cosine, -sine, -cosine][derivative % 4]
            }
        }
    }
}

/// Where the values of an input come from.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Feed {
    Number(f64),
    Constant(Vec<f64>),
    Weights(Patch),
    /// A column for each, with a row for each point.
    Features(Vec<Feature>),
    /// One column of the table.
    Column(usize),
    /// One column of the seeds.
    Seed(usize),
}

/// Points, with what is known at them. The table and the seeds have a row for each, or are empty.
#[derive(Clone, Copy, Default)]
pub(super) struct Rows<'a> {
    pub points: &'a [f64],
    /// It is as likely to come again as the points are.
    pub table: &'a [f64],
    /// They are new in every run.
    pub seeds: &'a [f64],
}

/// What one run reads.
#[derive(Clone, Copy)]
pub(super) struct Batch<'a> {
    pub axes: &'a [Axis],
    pub weights: &'a [f64],
    /// Changes with the weights.
    pub version: u64,
    pub rows: Rows<'a>,
}

impl Batch<'_> {
    pub fn len(&self) -> usize {
        self.rows.points.len() / self.axes.len()
    }

    pub fn values(&self, feed: &Feed) -> Vec<f64> {
        let column = |all: &[f64], place: usize| all.chunks(all.len() / self.len()).map(|row| row[place]).collect();
        match feed {
            Feed::Number(value) => vec![*value],
            Feed::Constant(values) => values.clone(),
            Feed::Weights(patch) => patch.places().map(|place| self.weights[place]).collect(),
            Feed::Features(features) => {
                let points = self.rows.points.chunks(self.axes.len());
                points.flat_map(|point| features.iter().map(|feature| feature.at(point, self.axes))).collect()
            }
            Feed::Column(place) => column(self.rows.table, *place),
            Feed::Seed(place) => column(self.rows.seeds, *place),
        }
    }

    pub fn singles(&self, feed: &Feed) -> Vec<f32> {
        self.values(feed).into_iter().map(|value| value as f32).collect()
    }
}
