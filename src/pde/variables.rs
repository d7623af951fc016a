//! What a solution depends on beside the position: time and parameters.

use std::ops::RangeInclusive;

use crate::{Error, Result};

/// The interval over which a problem evolves. Unlike a parameter, it can be differentiated along.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Time {
    pub name: String,
    pub start: f64,
    pub end: f64,
}

impl Time {
    pub fn duration(&self) -> f64 {
        self.end - self.start
    }

    /// The moment at which this share of the duration has passed.
    pub fn at(&self, share: f64) -> f64 {
        self.start + self.duration() * share
    }

    /// The nearer end, for a moment that is beyond it by rounding. Any other stays as it is.
    pub fn rounded_in(&self, moment: f64) -> f64 {
        let within = moment.clamp(self.start, self.end);
        if (moment - within).abs() <= 1e-9 * self.duration() { within } else { moment }
    }

    /// Refuses a moment outside the interval. `name` is what the error calls it.
    pub fn require_within(&self, name: &str, moment: f64) -> Result<()> {
        if (self.start..=self.end).contains(&moment) {
            return Ok(());
        }
        Err(Error::invalid(name, moment, format!("from {} to {}", self.start, self.end)))
    }
}

/// A coefficient over whose range a family of problems is solved at once.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Parameter {
    pub name: String,
    pub range: RangeInclusive<f64>,
}

/// The time and the parameters. Wherever they are coordinates of a point, they follow those of space in this order.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Variables {
    pub time: Option<Time>,
    pub parameters: Vec<Parameter>,
}

impl Variables {
    pub fn len(&self) -> usize {
        usize::from(self.time.is_some()) + self.parameters.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        let time = self.time.iter().map(|time| time.name.as_str());
        time.chain(self.parameters.iter().map(|parameter| parameter.name.as_str()))
    }

    pub fn ranges(&self) -> Vec<RangeInclusive<f64>> {
        let time = self.time.iter().map(|time| time.start..=time.end);
        time.chain(self.parameters.iter().map(|parameter| parameter.range.clone())).collect()
    }

    /// The middle of each range.
    pub fn centre(&self) -> Vec<f64> {
        self.ranges().iter().map(|range| range.start().midpoint(*range.end())).collect()
    }

    /// Every combination of `count` evenly spaced values of each variable. Without variables, one empty list.
    pub fn grid(&self, count: usize) -> Vec<Vec<f64>> {
        let mut grid = vec![Vec::new()];
        for range in self.ranges() {
            let value = |k: usize| {
                let share = if count == 1 { 0.5 } else { k as f64 / (count - 1) as f64 };
                (1.0 - share) * range.start() + share * range.end()
            };
            let longer = |earlier: Vec<f64>| (0..count).map(move |k| [&earlier[..], &[value(k)]].concat());
            grid = grid.into_iter().flat_map(longer).collect();
        }
        grid
    }

    /// The parameters alone.
    pub fn without_time(&self) -> Self {
        Self { time: None, parameters: self.parameters.clone() }
    }

    /// The coordinates that follow those of space, at a moment and for values of the parameters.
    pub fn coordinates(time: f64, parameters: &[f64]) -> Vec<f64> {
        [&[time], parameters].concat()
    }
}
