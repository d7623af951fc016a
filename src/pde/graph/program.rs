//! Expressions compiled to a list of operations, each of which runs over a batch of points.

use std::collections::HashMap;
use std::sync::Arc;

use residuum_algebra::vectorised;

use super::{Derivative, Expr, ExprId, Graph, Leaf, Op, Pure, Sampler};
use crate::pde::{Argument, Function};

/// The batch size at which dispatch is negligible and the registers still fit in cache.
pub(crate) const LANES: usize = 64;

#[derive(Clone)]
enum Action {
    Fill(f64),
    Load(Leaf),
    Call {
        function: Function,
        axes: Vec<usize>,
        /// The range of each argument.
        widths: Vec<f64>,
    },
    /// One column of one of the program's lookups.
    Sample {
        lookup: usize,
        column: usize,
    },
    Pure(Pure),
}

#[derive(Clone)]
struct Instruction {
    action: Action,
    sources: Vec<usize>,
    target: usize,
}

/// All that a program wants of one field at one point.
#[derive(Clone)]
struct Lookup {
    field: Arc<dyn Sampler>,
    point: Vec<ExprId>,
    wanted: Vec<Derivative>,
}

#[derive(Clone)]
pub(crate) struct Program {
    lookups: Vec<Lookup>,
    instructions: Vec<Instruction>,
    outputs: Vec<usize>,
    registers: usize,
}

/// The results of a run.
#[derive(Clone, Copy)]
pub(crate) struct Outputs<'a> {
    values: &'a [f64],
    registers: &'a [usize],
    length: usize,
}

impl<'a> Outputs<'a> {
    /// One output at every point of the batch.
    #[inline]
    pub fn get(&self, output: usize) -> &'a [f64] {
        &self.values[self.registers[output] * self.length..][..self.length]
    }

    /// Writes all outputs at the first point, then at the second, and so on.
    pub fn interleave(&self, values: &mut [f64]) {
        for output in 0..self.registers.len() {
            let column = values[output..].iter_mut().step_by(self.registers.len());
            for (value, output) in column.zip(self.get(output)) {
                *value = *output;
            }
        }
    }
}

impl Graph {
    pub fn compile(&self, outputs: &[Expr<'_>]) -> Program {
        let nodes = self.reachable(outputs);
        let mut last_use: HashMap<ExprId, usize> = HashMap::new();
        for (index, node) in &nodes {
            last_use.extend(node.arguments.iter().map(|&term| (term, *index)));
        }
        last_use.extend(outputs.iter().map(|output| (output.id(), usize::MAX)));

        let mut builder = Builder::default();
        for (index, node) in nodes {
            let sources = node.arguments.iter().map(|&term| builder.register(term)).collect();
            let action = match node.op {
                Op::Leaf(leaf) => Action::Load(leaf),
                Op::Call(index, axes) => {
                    let function = self.arena().functions[index].clone();
                    let width = |argument: &Argument| match argument {
                        Argument::Axis(axis) => self.widths[*axis],
                        Argument::Time => self.duration,
                    };
                    let widths = function.arguments().iter().map(width).collect();
                    Action::Call { function, axes, widths }
                }
                Op::Sample(field, derivative) => {
                    builder.sample(&self.arena().fields[field], &node.arguments, derivative)
                }
                Op::Pure(pure) => Action::Pure(pure),
            };
            builder.emit(ExprId::Node(index), action, sources);
            for term in node.arguments.iter().filter(|term| last_use[term] == index) {
                builder.free.extend(builder.live.remove(term));
            }
        }
        let outputs = outputs.iter().map(|output| builder.register(output.id())).collect();
        Program { lookups: builder.lookups, instructions: builder.instructions, outputs, registers: builder.count }
    }
}

#[derive(Default)]
struct Builder {
    lookups: Vec<Lookup>,
    instructions: Vec<Instruction>,
    live: HashMap<ExprId, usize>,
    free: Vec<usize>,
    count: usize,
}

impl Builder {
    fn emit(&mut self, term: ExprId, action: Action, sources: Vec<usize>) -> usize {
        let target = self.free.pop().unwrap_or(self.count);
        self.count = self.count.max(target + 1);
        self.instructions.push(Instruction { action, sources, target });
        self.live.insert(term, target);
        target
    }

    fn sample(&mut self, field: &Arc<dyn Sampler>, point: &[ExprId], derivative: Derivative) -> Action {
        let known = self.lookups.iter().position(|known| Arc::ptr_eq(&known.field, field) && known.point == point);
        let lookup = known.unwrap_or_else(|| {
            self.lookups.push(Lookup { field: field.clone(), point: point.to_vec(), wanted: Vec::new() });
            self.lookups.len() - 1
        });
        self.lookups[lookup].wanted.push(derivative);
        Action::Sample { lookup, column: self.lookups[lookup].wanted.len() - 1 }
    }

    fn register(&mut self, term: ExprId) -> usize {
        match term {
            ExprId::Constant(bits) if !self.live.contains_key(&term) => {
                self.emit(term, Action::Fill(f64::from_bits(bits)), Vec::new())
            }
            _ => self.live[&term],
        }
    }
}

impl Program {
    pub fn output_count(&self) -> usize {
        self.outputs.len()
    }

    /// Runs on `length` points. `load` writes a leaf's value at each of them.
    pub fn run<'a>(
        &'a self,
        length: usize,
        scratch: &'a mut Vec<f64>,
        load: &mut dyn FnMut(&Leaf, &mut [f64]),
    ) -> Outputs<'a> {
        if scratch.len() < self.registers * length {
            scratch.resize(self.registers * length, 0.0);
        }
        let mut sampled = vec![Vec::new(); self.lookups.len()];
        for Instruction { action, sources, target } in &self.instructions {
            let (before, rest) = scratch.split_at_mut(target * length);
            let (out, after) = rest.split_at_mut(length);
            let source = |k: usize| match sources[k].checked_sub(target + 1) {
                Some(place) => &after[place * length..][..length],
                None => &before[sources[k] * length..][..length],
            };
            let points = || -> Vec<f64> {
                let entries = (0..length).flat_map(|point| (0..sources.len()).map(move |axis| (point, axis)));
                entries.map(|(point, axis)| source(axis)[point]).collect()
            };
            match action {
                Action::Fill(value) => out.fill(*value),
                Action::Load(leaf) => load(leaf, out),
                Action::Pure(Pure::Add) => combine(out, source(0), source(1), |a, b| a + b),
                Action::Pure(Pure::Sub) => combine(out, source(0), source(1), |a, b| a - b),
                Action::Pure(Pure::Mul) => combine(out, source(0), source(1), |a, b| a * b),
                Action::Pure(Pure::Div) => combine(out, source(0), source(1), |a, b| a / b),
                Action::Pure(Pure::Neg) => combine(out, source(0), source(0), |a, _| -a),
                Action::Pure(pure) => {
                    let columns = [0, 1, 2].map(|k| source(k.min(sources.len() - 1)));
                    for (point, out) in out.iter_mut().enumerate() {
                        *out = pure.of(|k| columns[k][point]);
                    }
                }
                &Action::Sample { lookup, column } => {
                    let Lookup { field, wanted, .. } = &self.lookups[lookup];
                    if column == 0 {
                        sampled[lookup] = field.sample(&points(), wanted);
                    }
                    for (out, row) in out.iter_mut().zip(sampled[lookup].chunks(wanted.len())) {
                        *out = row[column];
                    }
                }
                Action::Call { function, axes, widths } => function.derivatives(&mut points(), axes, widths, out),
            }
        }
        Outputs { values: scratch, registers: &self.outputs, length }
    }
}

#[inline(always)]
fn combine(out: &mut [f64], a: &[f64], b: &[f64], operation: impl Fn(f64, f64) -> f64) {
    vectorised(
        #[inline(always)]
        || {
            for ((out, &a), &b) in out.iter_mut().zip(a).zip(b) {
                *out = operation(a, b);
            }
        },
    );
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::scalar::{Dual, Real};

    /// A calculation in which each step combines two earlier values.
    fn calculate<S: Real>(steps: &[(u8, usize, usize)], x: S, u: S) -> S {
        let mut values = vec![x, u, S::constant(0.0), S::constant(1.0), S::constant(-1.0), S::constant(0.75)];
        for &(operation, first, second) in steps {
            let a = values[first % values.len()];
            let b = values[second % values.len()];
            values.push(match operation {
                0 => a + b,
                1 => a - b,
                2 => (a * b).sin(),
                3 => -a * b,
                4 => a / (S::constant(2.0) + b.cos()),
                5 => (x - u).select(a, b),
                _ => a.tanh().powf(S::constant(3.0)),
            });
        }
        values.into_iter().fold(S::constant(0.0), |sum, value| sum + value)
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(128))]
        #[test]
        fn staged_programs_agree_with_dual_numbers(
            steps in prop::collection::vec((0..7_u8, 0..99_usize, 0..99_usize), 0..14),
            x in -1.0..1.0_f64,
            u in -1.0..1.0_f64,
        ) {
            let graph = Graph::new(vec![1.0]);
            let expr = calculate(&steps, graph.coordinate(0), graph.unknown(0, &[]));
            let (fixed, varying) = graph.stages(&[expr, graph.variation(&[expr], 0, &[])[0]]);
            let fixed = graph.compile(&fixed);
            let varying = graph.compile(&varying);
            let mut first = Vec::new();
            let mut second = Vec::new();
            let stored = fixed.run(1, &mut first, &mut |_, out| out.fill(x));
            let outputs = varying.run(1, &mut second, &mut |leaf, out| {
                out.fill(if let Leaf::Stored(place) = leaf { stored.get(*place)[0] } else { u });
            });
            let expected = calculate(&steps, Dual::constant(x), Dual::new(u, 1.0));
            for (output, expected) in [expected.value, expected.derivative].into_iter().enumerate() {
                prop_assert!((outputs.get(output)[0] - expected).abs() <= 1e-10 * (1.0 + expected.abs()));
            }
        }
    }
}
