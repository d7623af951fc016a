//! Lines among the rows that start with `#` or `%`: comments, rows that are struck out, and names like `#2`.

use super::layout::Layout;
use super::split::{Splitter, is_marked, is_number};
use super::{FileError, Line, at_line, excerpt};

/// What the first column of the unmarked rows holds.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Labels {
    /// There is no unmarked row.
    AllMarked,
    Numbers,
    Names,
}

impl Labels {
    pub fn of<'a>(lines: impl Iterator<Item = Line<'a>>, splitter: &mut Splitter, layout: &Layout) -> Self {
        for (_, text) in lines.filter(|(_, text)| !is_marked(text)) {
            let fields = splitter.fields(text);
            if is_labelled_row(&fields, layout) {
                return if is_number(fields[0]) { Self::Numbers } else { Self::Names };
            }
        }
        Self::AllMarked
    }

    /// Whether a marked line is a row, whose label starts with the mark.
    pub fn is_row(self, (line, text): Line<'_>, fields: &[&str], layout: &Layout) -> Result<bool, FileError> {
        if !is_labelled_row(fields, layout) {
            return Ok(false);
        }
        let is_apart = text.trim_start().trim_start_matches(['#', '%']).starts_with(' ');
        let is_numbered = is_number(fields[0].trim_start_matches(['#', '%', ' ']));
        match (self, is_apart, is_numbered) {
            (Self::AllMarked, ..) | (Self::Names, false, true) => Ok(true),
            (Self::Names, true, false) | (Self::Numbers, true, true) => Ok(false),
            _ => Err(at_line(
                line,
                format!(
                    "{} may be a name, or a row that is struck out; put it in quotes, or remove the row",
                    excerpt(fields[0])
                ),
            )),
        }
    }
}

/// Whether the first field is not read, and all that are read are numbers.
fn is_labelled_row(fields: &[&str], layout: &Layout) -> bool {
    let is_there = |column: usize| fields.get(column).is_some_and(is_number);
    fields.len() <= layout.count && layout.read().all(|column| column > 0 && is_there(column))
}
