//! A finite element function in time.

use std::any::Any;
use std::sync::Arc;

use super::radau::{NODES, combination, difference, lagrange};
use crate::fem::{Interpolant, Spaces};
use crate::field::Source;
use crate::{Error, Result};

/// A time that was computed in another way may miss a kept one by this share of its size.
const TIME_ROUNDING: f64 = 1e-14;

/// Nodal values that are a polynomial in time over an interval.
#[derive(Clone)]
pub(crate) struct Segment {
    pub start: f64,
    pub end: f64,
    /// The values at the [`nodes`](Self::nodes). A segment of one state is a moment, and ends where it starts.
    pub states: Vec<Arc<[f64]>>,
}

impl Segment {
    pub fn moment(time: f64, state: Arc<[f64]>) -> Self {
        Self { start: time, end: time, states: vec![state] }
    }

    /// Where a segment with this many states has them, as shares of its length.
    pub fn nodes(states: usize) -> Option<&'static [f64]> {
        match states {
            1 => Some(&[0.0]),
            2 => Some(&[0.0, 1.0]),
            4 => Some(&NODES),
            _ => None,
        }
    }

    pub fn length(&self) -> f64 {
        self.end - self.start
    }

    pub fn last(&self) -> &Arc<[f64]> {
        &self.states[self.states.len() - 1]
    }

    /// The values, or a derivative of them in time. The time may be outside the segment.
    pub fn at(&self, time: f64, derivative: usize) -> Vec<f64> {
        self.at_share((time - self.start) / self.length(), derivative)
    }

    /// The same, at a share of the length.
    pub(super) fn at_share(&self, share: f64, derivative: usize) -> Vec<f64> {
        let nodes = Self::nodes(self.states.len()).expect("a segment has a known number of states");
        let weights = lagrange(nodes, share, derivative);
        if derivative == 0 {
            return combination(&weights, &self.states);
        }
        let scale = self.length().powi(derivative as i32);
        difference(&weights.iter().map(|weight| weight / scale).collect::<Vec<_>>(), &self.states)
    }
}

/// The nodal values at all times, or at some.
///
/// They are continuous unless something makes them jump: a switch in the data, or initial values that miss a condition.
/// At a jump they are those from before it.
#[derive(Clone)]
pub(crate) struct Trajectory {
    pub spaces: Spaces,
    /// In the order of time, and never empty.
    pub segments: Vec<Segment>,
}

impl Trajectory {
    pub fn end(&self) -> f64 {
        self.segments[self.segments.len() - 1].end
    }

    /// The first time, and then the end of each step or each time that was kept.
    pub fn times(&self) -> Vec<f64> {
        let ends = self.segments.iter().map(|segment| segment.end);
        let mut times: Vec<f64> = [self.segments[0].start].into_iter().chain(ends).collect();
        times.dedup();
        times
    }

    /// Whether it has values between its [`times`](Self::times) too.
    pub fn is_dense(&self) -> bool {
        self.segments.windows(2).all(|pair| pair[0].end == pair[1].start)
    }

    /// The function at a time, followed by its first two derivatives in time unless only moments were kept.
    pub fn by_rate(&self, time: f64) -> Result<Vec<Arc<Interpolant>>> {
        let mut states = vec![self.values(time)?];
        let segment = self
            .segments
            .iter()
            .find(|segment| segment.states.len() > 1 && (segment.start..=segment.end).contains(&time));
        states.extend(segment.into_iter().flat_map(|segment| [1, 2].map(|order| segment.at(time, order))));
        Ok(states.into_iter().map(|values| Arc::new(Interpolant { spaces: self.spaces.clone(), values })).collect())
    }

    /// The nodal values at a time.
    pub fn values(&self, time: f64) -> Result<Vec<f64>> {
        let place = self.segments.partition_point(|segment| segment.end < time);
        if let Some(segment) = self.segments.get(place).filter(|segment| segment.start <= time) {
            return Ok(segment.at(time, 0));
        }
        let neighbours = &self.segments[place.saturating_sub(1)..self.segments.len().min(place + 1)];
        let slack = TIME_ROUNDING * (time.abs() + self.segments[0].start.abs());
        if let Some(segment) = neighbours.iter().find(|segment| (segment.end - time).abs() <= slack) {
            return Ok(segment.last().to_vec());
        }
        let nearest: Vec<String> = neighbours.iter().map(|segment| segment.end.to_string()).collect();
        let expected = format!(
            "one of the {} at which this solution was kept, such as {}; list it in `Fem::keep_times`",
            self.times().len(),
            nearest.join(" or ")
        );
        Err(Error::invalid("the time", time, expected))
    }
}

impl Source for Trajectory {
    fn storable(&self) -> Option<&dyn Any> {
        Some(self)
    }

    fn member(&self, time: &[f64]) -> Option<Result<Arc<dyn Source>>> {
        let function = |values| -> Arc<dyn Source> { Arc::new(Interpolant { spaces: self.spaces.clone(), values }) };
        Some(self.values(time[0]).map(function))
    }
}
