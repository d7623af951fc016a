//! Where a graph's matrices lie in its one buffer.

use std::collections::HashMap;
use std::ops::{Add, Range};

use super::schedule::{Schedule, Task, Work};
use super::shader::SPAN;
use crate::network::luminal::builder::Extent;
use crate::network::luminal::feed::Feed;

/// A number of entries that grows with the points.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Length {
    pub fixed: usize,
    pub per_point: usize,
}

impl Length {
    pub fn at(self, points: usize) -> usize {
        self.fixed + self.per_point * points
    }

    /// The most points for which it is within the limit.
    pub fn points_within(self, limit: usize) -> usize {
        limit.checked_sub(self.fixed).map_or(0, |room| room / self.per_point.max(1))
    }

    pub fn of(task: &Task) -> Self {
        let [rows, columns] = task.shape;
        let entries = rows.at(1) * columns.at(1);
        if task.depth() == Some(Extent::Points) {
            // One part for each whole span, and one for the rest.
            Self { fixed: entries, per_point: entries.div_ceil(SPAN) }
        } else if rows == Extent::Points {
            Self { fixed: 0, per_point: entries }
        } else {
            Self { fixed: entries, per_point: 0 }
        }
    }
}

impl Add for Length {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self { fixed: self.fixed + other.fixed, per_point: self.per_point + other.per_point }
    }
}

/// Matrices that follow one another, and so are copied together.
pub(super) struct Section {
    pub tasks: Vec<usize>,
    start: Length,
    end: Length,
}

impl Section {
    pub fn at(&self, points: usize) -> Range<usize> {
        self.start.at(points)..self.end.at(points)
    }
}

pub(super) struct Layout {
    /// `None` for a result that stays in a register.
    pub starts: Vec<Option<Length>>,
    /// They come first, where they stay in place whatever the number of points.
    pub weights: Section,
    pub residents: Section,
    pub seeds: Section,
    pub outputs: Section,
    pub length: Length,
}

impl Layout {
    pub fn new(schedule: &Schedule) -> Self {
        let tasks = &schedule.tasks;
        let mut starts = vec![None; tasks.len()];
        let mut length = Length::default();
        let mut section = |members: Vec<usize>| {
            let start = length;
            for &task in &members {
                starts[task] = Some(length);
                length = length + Length::of(&tasks[task]);
            }
            Section { tasks: members, start, end: length }
        };
        let inputs = |is_wanted: fn(&Feed) -> bool| {
            (0..tasks.len()).filter(|&task| matches!(&tasks[task].work, Work::Input(feed) if is_wanted(feed))).collect()
        };
        let weights = section(inputs(|feed| matches!(feed, Feed::Weights(_))));
        let residents = section(inputs(Feed::is_resident));
        let seeds = section(inputs(|feed| matches!(feed, Feed::Seed(_))));
        let outputs = section(schedule.outputs.clone());
        let mut layout = Self { starts, weights, residents, seeds, outputs, length };
        layout.place_temporaries(schedule);
        layout
    }

    /// A result takes the place of one of the same length that is no longer needed.
    fn place_temporaries(&mut self, schedule: &Schedule) {
        let last_reads = schedule.last_reads();
        let mut free: HashMap<Length, Vec<Length>> = HashMap::new();
        let mut spent_after: Vec<Vec<(Length, Length)>> = vec![Vec::new(); schedule.groups.len()];
        for (dispatch, group) in schedule.groups.iter().enumerate() {
            for &task in group {
                let Some(last_read) = last_reads[task] else { continue };
                let length = Length::of(&schedule.tasks[task]);
                let start = free.entry(length).or_default().pop().unwrap_or_else(|| {
                    let start = self.length;
                    self.length = start + length;
                    start
                });
                self.starts[task] = Some(start);
                spent_after[last_read].push((length, start));
            }
            for &(length, start) in &spent_after[dispatch] {
                free.entry(length).or_default().push(start);
            }
        }
    }
}
