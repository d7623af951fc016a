//! A compiler of luminal graphs for the processor.
//!
//! luminal's own leaves products, and every operation with a repeated operand, to an interpreter that evaluates an index
//! expression for each entry. This one turns the whole graph into one [`Tape`] of products and plain loops, which runs
//! on a few points at a time so that its tensors stay in cache.

mod kernels;
mod tape;

use tape::{Action, Operand, Source, Step, Tape};

use super::builder::{Built, Extent};
use super::device::{Device, Fault, Program};
use super::feed::{Batch, Feed};
use super::listing::{self, Listing};
use super::operation::Operation;

/// It takes graphs in which each output either has a row for each point or is a sum over the points.
pub(super) struct Processor;

struct Compiled {
    feeds: Vec<Feed>,
    tape: Tape,
    batch_length: usize,
}

impl Device for Processor {
    fn name(&self) -> String {
        "the processor".into()
    }

    fn compile(&self, built: Built) -> Result<Box<dyn Program>, Fault> {
        let tape = record(&Listing::of(&built));
        let batch_length = built.batch_length();
        Ok(Box::new(Compiled { feeds: built.inputs.into_iter().map(|(feed, _)| feed).collect(), tape, batch_length }))
    }
}

impl Program for Compiled {
    fn batch_length(&self) -> usize {
        self.batch_length
    }

    fn run(&mut self, batch: &Batch<'_>) -> Result<Vec<Vec<f64>>, Fault> {
        let inputs: Vec<_> = self.feeds.iter().map(|feed| batch.singles(feed)).collect();
        let outputs = self.tape.run(&inputs, batch.len());
        Ok(outputs.into_iter().map(|output| output.into_iter().map(f64::from).collect()).collect())
    }
}

/// Gives each result a register, which is free again after its last use.
fn record(listing: &Listing) -> Tape {
    let mut last_use: Vec<usize> = (0..listing.steps.len()).collect();
    for (place, step) in listing.steps.iter().enumerate() {
        for &argument in &step.arguments {
            last_use[argument] = place;
        }
    }
    let mut sources = Vec::new();
    let mut steps = Vec::new();
    let mut free = Vec::new();
    let mut registers = 0;
    for (place, step) in listing.steps.iter().enumerate() {
        let action = match step.action {
            // The inputs are the first steps.
            listing::Action::Input(_) => {
                sources.push(Source::Input(place));
                continue;
            }
            listing::Action::Entries(Operation::Primitive(primitive)) => Action::Entries(primitive),
            listing::Action::Entries(Operation::Extension(_)) => unreachable!("the dialect has no extensions"),
            listing::Action::Product { depth, is_transposed } => Action::Product { depth, by_columns: is_transposed },
        };
        let operand = |&argument: &usize| {
            let shape = listing.steps[argument].shape;
            let is_repeated = [0, 1].map(|axis| shape[axis] != step.shape[axis]);
            Operand { source: sources[argument], is_per_point: shape[0] == Extent::Points, is_repeated }
        };
        let operands = step.arguments.iter().map(operand).collect();
        let target = free.pop().unwrap_or(registers);
        registers = registers.max(target + 1);
        let output = listing.outputs.binary_search(&place).ok();
        steps.push(Step { action, operands, shape: step.shape, target, output });
        sources.push(Source::Register(target));
        for &spent in step.arguments.iter().chain([&place]) {
            if let Source::Register(register) = sources[spent]
                && last_use[spent] == place
                && !free.contains(&register)
            {
                free.push(register);
            }
        }
    }
    Tape::new(steps, registers)
}
