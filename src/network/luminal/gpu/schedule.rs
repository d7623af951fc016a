//! Grouping the steps of a graph into dispatches.
//!
//! Each step runs at the earliest stage that it can. A stage is its products, and then its operations on entries. Those of
//! one shape share a dispatch, and pass their results in registers.

use std::collections::BTreeMap;

use super::shader::TABLE_LENGTH;
use crate::network::luminal::builder::{Extent, Shape};
use crate::network::luminal::feed::Feed;
use crate::network::luminal::listing::{Action, Listing};
use crate::network::luminal::operation::Operation;

/// The most tasks in a dispatch. Each has up to three arguments and a result in the table.
const GROUP_LENGTH: usize = (TABLE_LENGTH - 1) / 4;

pub(super) enum Work {
    Input(Feed),
    Entries(Operation),
    /// If its depth is the points, it leaves a part for each span of them.
    Product {
        depth: Extent,
        is_transposed: [bool; 2],
    },
    SumOfParts,
}

pub(super) struct Task {
    pub work: Work,
    /// Earlier tasks.
    pub arguments: Vec<usize>,
    pub shape: Shape,
}

impl Task {
    /// The length of its sum, if it is a product.
    pub fn depth(&self) -> Option<Extent> {
        if let Work::Product { depth, .. } = self.work { Some(depth) } else { None }
    }
}

pub(super) struct Schedule {
    pub tasks: Vec<Task>,
    pub outputs: Vec<usize>,
    /// The tasks of each dispatch, in order. Inputs are in none.
    pub groups: Vec<Vec<usize>>,
}

/// What the tasks of a dispatch have in common, in the order of the dispatches.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Kind {
    stage: usize,
    is_on_entries: bool,
    depth: Option<Extent>,
    shape: Shape,
}

impl Schedule {
    pub fn new(listing: Listing) -> Self {
        let mut tasks = Vec::new();
        let mut task_of_step: Vec<usize> = Vec::new();
        for step in listing.steps {
            let work = match step.action {
                Action::Input(feed) => Work::Input(feed),
                Action::Entries(operation) => Work::Entries(operation),
                Action::Product { depth, is_transposed } => Work::Product { depth, is_transposed },
            };
            let arguments = step.arguments.iter().map(|&step| task_of_step[step]).collect();
            let task = Task { work, arguments, shape: step.shape };
            let has_parts = task.depth() == Some(Extent::Points);
            tasks.push(task);
            if has_parts {
                tasks.push(Task { work: Work::SumOfParts, arguments: vec![tasks.len() - 1], shape: step.shape });
            }
            task_of_step.push(tasks.len() - 1);
        }
        let outputs = listing.outputs.iter().map(|&step| task_of_step[step]).collect();
        Self { groups: groups(&tasks), tasks, outputs }
    }

    /// For each task, the last dispatch that reads its result from memory, if any does.
    pub fn last_reads(&self) -> Vec<Option<usize>> {
        let mut last_reads = vec![None; self.tasks.len()];
        for (dispatch, group) in self.groups.iter().enumerate() {
            for argument in group.iter().flat_map(|&task| &self.tasks[task].arguments) {
                if group.binary_search(argument).is_err() {
                    last_reads[*argument] = Some(dispatch);
                }
            }
        }
        last_reads
    }
}

fn groups(tasks: &[Task]) -> Vec<Vec<usize>> {
    let mut stages: Vec<usize> = Vec::new();
    let mut kinds: BTreeMap<Kind, Vec<usize>> = BTreeMap::new();
    for (place, task) in tasks.iter().enumerate() {
        let depth = task.depth();
        let earliest_after = |&argument: &usize| {
            let is_in_time = match tasks[argument].work {
                Work::Input(_) => true,
                Work::Product { .. } => depth.is_none(),
                Work::Entries(_) | Work::SumOfParts => depth.is_none() && tasks[argument].shape == task.shape,
            };
            stages[argument] + usize::from(!is_in_time)
        };
        let stage = task.arguments.iter().map(earliest_after).max().unwrap_or(0);
        stages.push(stage);
        if !matches!(task.work, Work::Input(_)) {
            let kind = Kind { stage, is_on_entries: depth.is_none(), depth, shape: task.shape };
            kinds.entry(kind).or_default().push(place);
        }
    }
    kinds.values().flat_map(|tasks| tasks.chunks(GROUP_LENGTH)).map(<[usize]>::to_vec).collect()
}
