//! What each dispatch runs: a shader, a table of its extents and matrices, and a grid of groups.

use std::collections::HashMap;
use std::ops::Range;

use super::layout::{Layout, Length};
use super::schedule::{Schedule, Work};
use super::shader::{SPAN, Shader, TABLE_LENGTH, THREADS, TILE};
use crate::network::luminal::builder::Extent;
use crate::network::luminal::feed::{Feed, Patch};
use crate::network::luminal::operation::{Extension, Operation, Primitive};
use crate::scalar::Elementary;

/// A product with an extent below this would leave most of a tile empty.
const LEAST_TILED: usize = 8;
/// The groups along one axis that every adapter can dispatch.
const GROUPS_PER_AXIS: usize = 65_535;
/// Numbers of these sizes can be spelt in a shader of either precision. Others are read from memory.
const LITERALS: Range<f64> = 1e-30..1e30;

/// An entry of a table.
pub(super) type Entry = [usize; 4];

#[derive(Clone, Copy)]
pub(super) struct Grid {
    pub rows: Extent,
    pub columns: usize,
    /// A group for each tile, and not a thread for each entry.
    pub is_tiled: bool,
    pub layers: usize,
    /// Whether each layer is cut into spans of points.
    pub has_parts: bool,
}

impl Grid {
    fn of_entries(rows: Extent, columns: usize) -> Self {
        Self { rows, columns, is_tiled: false, layers: 1, has_parts: false }
    }

    pub fn groups(self, points: usize) -> [u32; 3] {
        let rows = self.rows.at(points);
        let layers = self.layers * if self.has_parts { points.div_ceil(SPAN) } else { 1 };
        let groups = if self.is_tiled {
            [rows.div_ceil(TILE), self.columns.div_ceil(TILE), layers]
        } else {
            let groups = (rows * self.columns).div_ceil(THREADS);
            [groups.min(GROUPS_PER_AXIS), groups.div_ceil(GROUPS_PER_AXIS), layers]
        };
        groups.map(|count| count as u32)
    }
}

pub(super) struct Dispatch {
    pub shader: Shader,
    pub table: Vec<Entry>,
    pub grid: Grid,
}

/// Writes the dispatches of a graph.
pub(super) struct Writer<'a> {
    pub schedule: &'a Schedule,
    pub layout: &'a Layout,
}

impl Writer<'_> {
    pub fn all(&self) -> Vec<Dispatch> {
        let of_group = |group: &Vec<usize>| match self.schedule.tasks[group[0]].depth() {
            Some(depth) => self.products(group, depth),
            None => self.fused(group),
        };
        self.schedule.groups.iter().map(of_group).collect()
    }

    /// Those that turn the outputs, which are two factors for each of these patches, into rows of the Jacobian.
    pub fn rows(&self, patches: &[Patch], weights: usize) -> Vec<Dispatch> {
        let terms: Vec<(&Patch, &[usize])> = patches.iter().zip(self.schedule.outputs.chunks(2)).collect();
        let of_patch = |terms: &[(&Patch, &[usize])]| {
            let Patch { start, rows, columns, stride } = *terms[0].0;
            let mut table = vec![[rows, columns, terms.len(), 0], [start, weights, stride, 1]];
            table.extend(terms.iter().flat_map(|(_, factors)| *factors).map(|&factor| self.matrix(factor, false)));
            Dispatch { shader: Shader::Rows, table, grid: Grid::of_entries(Extent::Points, rows * columns) }
        };
        terms.chunk_by(|a, b| a.0 == b.0).flat_map(|terms| terms.chunks(TABLE_LENGTH / 2 - 1)).map(of_patch).collect()
    }

    /// An axis of length one has no stride, and so is repeated.
    fn matrix(&self, task: usize, is_transposed: bool) -> Entry {
        let Length { fixed, per_point } = self.layout.starts[task].expect("what another dispatch reads is in memory");
        let [rows, columns] = self.schedule.tasks[task].shape;
        let down = if rows == Extent::Fixed(1) { 0 } else { columns.at(1) };
        let across = usize::from(columns != Extent::Fixed(1));
        if is_transposed { [fixed, per_point, across, down] } else { [fixed, per_point, down, across] }
    }

    fn products(&self, group: &[usize], depth: Extent) -> Dispatch {
        let [rows, columns] = self.schedule.tasks[group[0]].shape;
        let mut table = vec![[rows.at(0), columns.at(0), depth.at(0), 0]];
        for &place in group {
            let task = &self.schedule.tasks[place];
            let Work::Product { is_transposed, .. } = task.work else { unreachable!("a group is of one kind") };
            table.extend([0, 1].map(|factor| self.matrix(task.arguments[factor], is_transposed[factor])));
            table.push(self.matrix(place, false));
        }
        let is_tiled = [rows, columns, depth].iter().all(|extent| extent.at(LEAST_TILED) >= LEAST_TILED);
        let grid =
            Grid { rows, columns: columns.at(1), is_tiled, layers: group.len(), has_parts: depth == Extent::Points };
        Dispatch { shader: if is_tiled { Shader::TiledProduct } else { Shader::ThinProduct }, table, grid }
    }

    fn fused(&self, group: &[usize]) -> Dispatch {
        let [rows, columns] = self.schedule.tasks[group[0]].shape;
        let table = vec![[rows.at(0), columns.at(0), 0, 0]];
        let mut kernel = Kernel { writer: self, table, statements: String::new(), names: HashMap::new() };
        for &task in group {
            kernel.compute(task);
        }
        let grid = Grid::of_entries(rows, columns.at(1));
        Dispatch { shader: Shader::Fused(kernel.statements), table: kernel.table, grid }
    }
}

/// A fused shader as it is being written.
struct Kernel<'a> {
    writer: &'a Writer<'a>,
    table: Vec<Entry>,
    statements: String,
    /// The variable that holds each task's entry.
    names: HashMap<usize, String>,
}

impl Kernel<'_> {
    /// The expression for the place of a task's entry in memory.
    fn place(&mut self, task: usize) -> String {
        self.table.push(self.writer.matrix(task, false));
        format!("place({}u, row, column)", self.table.len() - 1)
    }

    fn bind(&mut self, task: usize, expression: &str) -> String {
        let name = format!("v{}", self.names.len());
        self.statements += &format!("    let {name} = {expression};\n");
        self.names.insert(task, name.clone());
        name
    }

    fn read(&mut self, task: usize) -> String {
        if let Some(name) = self.names.get(&task) {
            return name.clone();
        }
        let expression = match self.writer.schedule.tasks[task].work {
            Work::Input(Feed::Number(value)) if value == 0.0 || LITERALS.contains(&value.abs()) => {
                format!("real({value:e})")
            }
            _ => format!("memory[{}]", self.place(task)),
        };
        self.bind(task, &expression)
    }

    fn compute(&mut self, place: usize) {
        let task = &self.writer.schedule.tasks[place];
        let expression = match task.work {
            Work::Entries(operation) => {
                let arguments: Vec<_> = task.arguments.iter().map(|&argument| self.read(argument)).collect();
                spell(operation, &arguments)
            }
            Work::SumOfParts => format!("sum_of_parts({})", self.place(task.arguments[0])),
            Work::Input(_) | Work::Product { .. } => unreachable!("a group is of one kind"),
        };
        let name = self.bind(place, &expression);
        if self.writer.layout.starts[place].is_some() {
            let target = self.place(place);
            self.statements += &format!("    memory[{target}] = {name};\n");
        }
    }
}

fn spell(operation: Operation, arguments: &[String]) -> String {
    let call = |function: &str| format!("{function}({})", arguments.join(", "));
    match operation {
        Operation::Primitive(Primitive::Add) => arguments.join(" + "),
        Operation::Primitive(Primitive::Mul) => arguments.join(" * "),
        Operation::Primitive(other) => unreachable!("{other:?} only serves to compose extensions"),
        Operation::Extension(Extension::Div) => arguments.join(" / "),
        Operation::Extension(Extension::Pow) => call("power"),
        Operation::Extension(Extension::Atan2) => call("angle"),
        Operation::Extension(Extension::Select) => call("choose"),
        Operation::Extension(Extension::IfFinite) => call("if_finite"),
        Operation::Extension(Extension::Apply(function)) => {
            let named = Elementary::NAMED.iter().find(|(known, _)| *known == function);
            call(&format!("{}_of", named.expect("each function has a name").1))
        }
    }
}
