//! Tables of points and values, as CSV.

mod columns;
mod number;
mod read;
mod table;
mod write;

pub(crate) use read::{Measurements, read_measurements};

use super::FileError;

/// The heading of a coordinate.
fn axis_name(axis: usize, dimension: usize) -> String {
    if dimension <= 3 { ["x", "y", "z"][axis].into() } else { format!("x[{axis}]") }
}

/// The columns that a table has to have.
#[derive(Clone, Copy)]
struct Wanted<'a> {
    /// With none, the time takes the place of the coordinates. If it is left open, the header says which there are.
    dimension: Option<usize>,
    value: &'a str,
}

impl Wanted<'_> {
    /// The headings of the columns before the value, in a table without a header.
    fn leading(self) -> Vec<String> {
        match self.dimension {
            None | Some(0) => vec!["t".into()],
            Some(dimension) => (0..dimension).map(|axis| axis_name(axis, dimension)).collect(),
        }
    }
}

fn at_line(line: u64, reason: impl Into<String>) -> FileError {
    FileError::Line { line, reason: reason.into() }
}

/// The start of a field, to quote in a message.
fn excerpt(field: &str) -> String {
    format!("{:?}", field.chars().take(40).collect::<String>())
}
