//! A list of operations that runs on one tile of points after another.

use std::mem::take;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use pulp::Arch;
use rayon::prelude::*;
use residuum_algebra::single_product;

use super::kernels::Entries;
use crate::network::luminal::builder::Extent;
use crate::network::luminal::operation::Primitive;

/// The entries of the widest tensor of a tile. Some dozens of those fit in the second-level cache.
const ENTRIES_PER_TILE: usize = 4096;
/// Tiles are summed in at most this many groups, whatever the number of threads.
const GROUPS: usize = 32;

#[derive(Clone, Copy)]
pub(super) enum Action {
    Entries(Primitive),
    Product { depth: Extent, by_columns: [bool; 2] },
}

#[derive(Clone, Copy)]
pub(super) enum Source {
    Input(usize),
    Register(usize),
}

pub(super) struct Operand {
    pub source: Source,
    pub is_per_point: bool,
    /// Whether one row stands for all, and whether one column does.
    pub is_repeated: [bool; 2],
}

pub(super) struct Step {
    pub action: Action,
    pub operands: Vec<Operand>,
    pub shape: [Extent; 2],
    /// A register that none of the operands is in.
    pub target: usize,
    /// Which output the result is, if any. Outputs come in their order.
    pub output: Option<usize>,
}

type Tensors = Vec<Vec<f32>>;

pub(super) struct Tape {
    steps: Vec<Step>,
    registers: usize,
    /// The points of a tile.
    tile: usize,
    arch: Arch,
    /// Sets of registers that no thread is using.
    spare: Mutex<Vec<Tensors>>,
}

impl Step {
    /// Joins the result on further points to that on the points before.
    fn join(&self, so_far: &mut Vec<f32>, further: &[f32]) {
        if self.shape[0] == Extent::Points || so_far.is_empty() {
            so_far.extend_from_slice(further);
        } else {
            for (sum, term) in so_far.iter_mut().zip(further) {
                *sum += term;
            }
        }
    }
}

impl Tape {
    pub fn new(steps: Vec<Step>, registers: usize) -> Self {
        let width = |step: &Step| if let [Extent::Points, Extent::Fixed(width)] = step.shape { width } else { 1 };
        let tile = (ENTRIES_PER_TILE / steps.iter().map(width).max().unwrap_or(1)).clamp(64, 256);
        Self { steps, registers, tile, arch: Arch::new(), spare: Mutex::default() }
    }

    pub fn run(&self, inputs: &[Vec<f32>], points: usize) -> Tensors {
        let outputs: Vec<&Step> = self.steps.iter().filter(|step| step.output.is_some()).collect();
        let length = points.div_ceil(GROUPS).next_multiple_of(self.tile);
        let spare = || self.spare.lock().unwrap_or_else(PoisonError::into_inner);
        let run_group = |group: usize| {
            let mut registers = spare().pop().unwrap_or_else(|| vec![Vec::new(); self.registers]);
            let mut results = vec![Vec::new(); outputs.len()];
            let end = points.min((group + 1) * length);
            for first in (group * length..end).step_by(self.tile) {
                self.run_tile(inputs, (first..end.min(first + self.tile), points), &mut registers, &mut results);
            }
            spare().push(registers);
            results
        };
        let groups: Vec<Tensors> = (0..points.div_ceil(length)).into_par_iter().map(run_group).collect();
        let mut results = vec![Vec::new(); outputs.len()];
        for group in groups {
            outputs.iter().zip(&mut results).zip(group).for_each(|((step, result), part)| step.join(result, &part));
        }
        results
    }

    fn run_tile(
        &self,
        inputs: &[Vec<f32>],
        (tile, points): (Range<usize>, usize),
        registers: &mut Tensors,
        results: &mut Tensors,
    ) {
        let length = |extent: Extent| extent.at(tile.len());
        for step in &self.steps {
            let [rows, columns] = step.shape.map(length);
            let mut register = take(&mut registers[step.target]);
            // A register only grows, so an operand may be followed by stale values.
            register.resize(register.len().max(rows * columns), 0.0);
            let out = &mut register[..rows * columns];
            let [a, b] = [&step.operands[0], &step.operands[step.operands.len() - 1]].map(|operand| {
                let values = match operand.source {
                    Source::Register(register) => &registers[register][..],
                    Source::Input(k) if operand.is_per_point => &inputs[k][tile.start * (inputs[k].len() / points)..],
                    Source::Input(k) => &inputs[k][..],
                };
                (values, operand.is_repeated)
            });
            match step.action {
                Action::Entries(primitive) => self.arch.dispatch(Entries { primitive, out, columns, operands: [a, b] }),
                Action::Product { depth, by_columns } => {
                    let depth = length(depth);
                    let a = (&a.0[..rows * depth], by_columns[0]);
                    let b = (&b.0[..depth * columns], by_columns[1]);
                    single_product(out, [rows, depth, columns], a, b);
                }
            }
            if let Some(output) = step.output {
                step.join(&mut results[output], &register[..rows * columns]);
            }
            registers[step.target] = register;
        }
    }
}
