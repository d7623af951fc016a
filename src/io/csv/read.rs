//! Measurements from a table, however it was saved.

use std::path::Path;

use super::header::{self, MAX_PREAMBLE, Start};
use super::marked::Labels;
use super::rows::{Measurements, Rows, require_room};
use super::split::{Splitter, is_marked, is_number};
use super::{FileError, Line, Wanted, at_line, tecplot};
use crate::Error;
use crate::io::input::{decode, read_with};

const MAX_BYTES: u64 = 256 << 20;
const MAX_LINE_BYTES: usize = 1 << 20;

pub(crate) fn read_measurements(path: &Path, wanted: &Wanted) -> crate::Result<Measurements> {
    if let (Some(position), Some(dimension)) = (&wanted.columns.position, wanted.dimension)
        && position.len() != dimension
    {
        let expected = format!("{dimension}, the dimension");
        return Err(Error::invalid("the number of columns of the position", position.len(), expected));
    }
    read_with(path, MAX_BYTES, |bytes| parse(bytes, wanted))
}

fn parse(bytes: Vec<u8>, wanted: &Wanted) -> Result<Measurements, FileError> {
    if let Some(remedy) = remedy_for_binary(&bytes) {
        return Err(FileError::malformed(remedy));
    }
    let text = String::from_utf8_lossy(&decode(bytes)).replace("\r\n", "\n").replace('\r', "\n");
    // DOS ends a file with this character.
    let lines = (1..).zip(text.trim_end_matches('\u{1a}').lines()).filter(|(_, line)| !line.trim().is_empty());
    if let Some((line, _)) = lines.clone().find(|(_, line)| line.len() > MAX_LINE_BYTES) {
        return Err(at_line(line, "it is longer than the limit of 1 MiB"));
    }
    let head: Vec<Line<'_>> = lines.clone().take(MAX_PREAMBLE).collect();
    if tecplot::is_start(&head) {
        return tecplot::read(lines, wanted);
    }
    let Start { delimiter, layout, skipped } = header::find(&head, wanted)?;
    // CFD-Post lists the cells after the points, and Fluent closes the bracket around a curve.
    let has_one_part = text.matches("[Data]").count() == 1;
    let lines = lines
        .skip(skipped)
        .take_while(move |(_, text)| !(has_one_part && ["[Lines]", "[Faces]"].contains(&text.trim())));
    let lines = lines.filter(|(_, text)| text.trim() != ")");
    require_room(lines.clone().count().saturating_mul(layout.values.len()))?;
    let mut splitter = Splitter::new(delimiter);
    let mut labels = None;
    let mut rows = Rows::new(&layout);
    let mut is_first = true;
    for (line, text) in lines.clone() {
        if is_marked(text) {
            let labels = labels.get_or_insert_with(|| Labels::of(lines.clone(), &mut splitter, &layout));
            if !labels.is_row((line, text), &splitter.fields(text), &layout)? {
                continue;
            }
        }
        let fields = splitter.fields(text);
        let may_be_units = std::mem::take(&mut is_first);
        if fields.is_empty() || (may_be_units && is_units(&fields)) {
            continue;
        }
        // Between spaces an empty field does not show, so the columns could not be told apart.
        if fields.len() > layout.count || (delimiter == b' ' && fields.len() < layout.count) {
            return Err(at_line(line, format!("there are {} fields, but {} columns", fields.len(), layout.count)));
        }
        rows.push(line, &fields, None)?;
    }
    rows.finish(delimiter)
}

/// Whether a row is words alone. NaN is not one.
fn is_units(fields: &[&str]) -> bool {
    !fields.iter().any(|field| is_number(field) || field.parse::<f64>().is_ok())
}

fn remedy_for_binary(bytes: &[u8]) -> Option<&'static str> {
    let formats: [(&[u8], &str); 4] = [
        (b"PK\x03\x04", "this is a zip archive, such as a workbook; save the table as CSV"),
        (b"MATLAB ", "this is a MAT-file; save the table as text, with `writetable`"),
        (b"#!TDV", "this is a binary Tecplot file; write the data in ASCII"),
        (b"\x93NUMPY", "this is a binary NumPy array; save it with `numpy.savetxt`"),
    ];
    let is_binary = bytes.iter().take(256).any(|&byte| byte == 0);
    formats.into_iter().find(|(start, _)| is_binary && bytes.starts_with(start)).map(|(_, remedy)| remedy)
}
