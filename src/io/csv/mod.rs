//! Tables of points and values, as CSV.

mod columns;
mod number;
mod read;
mod write;

pub(crate) use read::{Measurements, read_measurements};

use super::FileError;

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
