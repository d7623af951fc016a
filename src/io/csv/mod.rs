//! Tables of points and values, as CSV and its relatives.

mod columns;
mod header;
mod heading;
mod layout;
mod marked;
mod number;
mod read;
mod rows;
mod split;
mod table;
mod tecplot;
mod totals;
mod write;

pub use columns::Columns;
pub(crate) use columns::Wanted;
pub(crate) use read::read_measurements;
pub(crate) use rows::Measurements;

use super::FileError;

/// A line that is not blank, after its number.
type Line<'a> = (u64, &'a str);

/// The heading of a coordinate.
fn axis_name(axis: usize, dimension: usize) -> String {
    if dimension <= 3 { ["x", "y", "z"][axis].into() } else { format!("x[{axis}]") }
}

fn at_line(line: u64, reason: impl Into<String>) -> FileError {
    FileError::Line { line, reason: reason.into() }
}

/// The start of a field, to quote in a message.
fn excerpt(field: &str) -> String {
    format!("{:?}", field.chars().take(40).collect::<String>())
}
