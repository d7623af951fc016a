//! Measurements from a table, however it was saved.

use std::path::Path;

use csv::{ReaderBuilder, StringRecord};

use super::columns::Columns;
use super::number::{self, Marks};
use super::{FileError, Wanted, at_line, excerpt};
use crate::io::input::{decode, read_with};

const MAX_BYTES: u64 = 256 << 20;
const MAX_LINE_BYTES: usize = 1 << 20;
/// The header or the first row has to be among this many lines that are not blank.
const MAX_PREAMBLE: usize = 100;
/// In the order of preference: a line with semicolons may also hold decimal commas, and any line may hold spaces.
const DELIMITERS: [u8; 5] = *b";\t|, ";

#[derive(Default)]
pub(crate) struct Measurements {
    /// The axes that the coordinates are along.
    pub axes: Vec<usize>,
    pub coordinates: Vec<f64>,
    pub values: Vec<f64>,
    pub times: Option<Vec<f64>>,
    pub noise: Option<Vec<f64>>,
}

/// Without a dimension, the header says which coordinates there are.
pub(crate) fn read_measurements(path: &Path, dimension: Option<usize>, value: &str) -> crate::Result<Measurements> {
    read_with(path, MAX_BYTES, |bytes| parse(bytes, Wanted { dimension, value }))
}

/// Splits single lines, so that a stray quote cannot swallow the rows after it.
struct Splitter {
    delimiter: u8,
    reader: csv::Reader<std::io::Cursor<Vec<u8>>>,
    record: StringRecord,
}

impl Splitter {
    fn new(delimiter: u8) -> Self {
        let mut builder = ReaderBuilder::new();
        let reader = builder.delimiter(delimiter).has_headers(false).flexible(true).from_reader(Default::default());
        Self { delimiter, reader, record: StringRecord::new() }
    }

    /// The trimmed fields, without the empty ones with which a spreadsheet pads a row.
    fn fields(&mut self, line: &str) -> Vec<&str> {
        *self.reader.get_mut().get_mut() = line.into();
        let start = self.reader.seek_raw(std::io::SeekFrom::Start(0), csv::Position::new());
        if !start.and_then(|()| self.reader.read_record(&mut self.record)).unwrap_or(false) {
            return Vec::new();
        }
        let mut fields: Vec<&str> = self.record.iter().map(unquoted).collect();
        if self.delimiter == b' ' {
            // A unit, as in `x [m]`, is not a column.
            fields.retain(|field| !["", "#"].contains(field) && !field.starts_with(['[', '(']));
        }
        fields.truncate(fields.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1));
        fields
    }
}

/// Quotes that follow a space are still there after splitting.
fn unquoted(field: &str) -> &str {
    field.trim().strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(field).trim()
}

fn is_number(field: &&str) -> bool {
    number::parse(field).is_some()
}

/// Whether a row is words alone. NaN is not one.
fn is_units(fields: &[&str]) -> bool {
    !fields.iter().any(|field| is_number(field) || field.parse::<f64>().is_ok())
}

/// A row that starts with a spreadsheet's error, like `#N/A` or `####`, is not one.
fn is_comment(line: &str) -> bool {
    let is_error = |rest: &str| rest.starts_with(|c: char| c.is_uppercase() || ",;\t¡¿".contains(c));
    line.trim_start().strip_prefix('#').is_some_and(|rest| !is_error(rest.trim_start_matches('#')))
}

fn parse(bytes: Vec<u8>, wanted: Wanted<'_>) -> Result<Measurements, FileError> {
    let text = String::from_utf8_lossy(&decode(bytes)).replace("\r\n", "\n").replace('\r', "\n");
    // DOS ends a file with this character.
    let lines = (1..).zip(text.trim_end_matches('\u{1a}').lines()).filter(|(_, line)| !line.trim().is_empty());
    if let Some((line, _)) = lines.clone().find(|(_, line)| line.len() > MAX_LINE_BYTES) {
        return Err(at_line(line, "it is longer than the limit of 1 MiB"));
    }
    let head: Vec<(u64, &str)> = lines.clone().take(MAX_PREAMBLE).collect();
    let (mut splitter, columns, skipped) = find_table(&head, wanted)?;

    let mut table =
        Measurements { axes: columns.axes.iter().map(|&(axis, _)| axis).collect(), ..Measurements::default() };
    let mut marks = Marks::default();
    let mut flat = Vec::new();
    let delimiter = splitter.delimiter;
    for (place, (line, text)) in lines.skip(skipped).filter(|(_, line)| !is_comment(line)).enumerate() {
        let fields = splitter.fields(text);
        if fields.is_empty() || (place == 0 && is_units(&fields)) {
            continue;
        }
        // Between spaces an empty field does not show, so the columns could not be told apart.
        if fields.len() > columns.count || (delimiter == b' ' && fields.len() < columns.count) {
            return Err(at_line(line, format!("there are {} fields, but {} columns", fields.len(), columns.count)));
        }
        let mut read = |column: usize| {
            let field = fields.get(column).copied().unwrap_or_default();
            let reason = || format!("column {} holds {}, which is not a finite number", column + 1, excerpt(field));
            let number = number::parse(field).ok_or_else(|| at_line(line, reason()))?;
            marks.see(field, line).map(|()| number)
        };
        columns.axes.iter().try_for_each(|&(_, column)| read(column).map(|x| table.coordinates.push(x)))?;
        table.values.push(read(columns.value)?);
        for (column, list) in [(columns.time, &mut table.times), (columns.noise, &mut table.noise)] {
            column.map(|column| read(column).map(|entry| list.get_or_insert_default().push(entry))).transpose()?;
        }
        let beyond = columns.flat.iter().map(|&column| read(column)).collect::<Result<Vec<_>, _>>()?;
        if table.values.len() > 1 && beyond != flat {
            return Err(at_line(line, format!("the points vary in more than {} coordinates", table.axes.len())));
        }
        flat = beyond;
    }
    marks.finish(delimiter)?;
    if table.values.is_empty() { Err(FileError::malformed("the table has a header, but no rows")) } else { Ok(table) }
}

/// The delimiter and the columns, and how many of the first lines come before the rows.
fn find_table(head: &[(u64, &str)], wanted: Wanted<'_>) -> Result<(Splitter, Columns, usize), FileError> {
    let mut splitters = Vec::from(DELIMITERS.map(Splitter::new));
    let mut first_error = None;
    // A title may look like a header, and the lines above a header like rows. So any header that works comes first.
    for (place, &(line, text)) in head.iter().enumerate() {
        for which in 0..splitters.len() {
            let fields = splitters[which].fields(text);
            let is_sentence = DELIMITERS[which] == b' ' && !has_spaced_rows(&head[place + 1..]);
            if is_sentence || !Columns::is_header(&fields, wanted) {
                continue;
            }
            match Columns::named(&fields, wanted) {
                Ok(columns) => return Ok((splitters.swap_remove(which), columns, place + 1)),
                Err(reason) => first_error = first_error.or(Some(at_line(line, reason))),
            }
        }
    }
    first_error.map_or(Ok(()), Err)?;
    for (place, &(line, text)) in head.iter().enumerate() {
        let is_row = |fields: Vec<&str>| !is_comment(text) && fields.len() > 1 && fields.iter().all(is_number);
        let Some(which) = splitters.iter_mut().position(|splitter| is_row(splitter.fields(text))) else { continue };
        let mut splitter = splitters.swap_remove(which);
        let columns = Columns::positional(splitter.fields(text).len(), wanted).map_err(|why| at_line(line, why))?;
        head[..place].iter().try_for_each(|&(line, text)| require_title(&mut splitter, line, text, wanted))?;
        return Ok((splitter, columns, place));
    }

    Err(FileError::malformed(format_args!(
        "the first {MAX_PREAMBLE} lines hold neither a header like `{},{}` nor a row of numbers",
        wanted.leading().join(","),
        wanted.value
    )))
}

/// Whether numbers between spaces follow, after any units, which tells a header of such a table from a sentence.
fn has_spaced_rows(lines: &[(u64, &str)]) -> bool {
    let mut rows = lines.iter().map(|(_, line)| line).filter(|line| !is_comment(line)).take(2);
    rows.any(|line| line.trim().contains(' ') && line.split_whitespace().all(|word| is_number(&word)))
}

/// Fails if a line above a table without a header may be a damaged row, or a header with other names.
fn require_title(splitter: &mut Splitter, line: u64, text: &str, wanted: Wanted<'_>) -> Result<(), FileError> {
    let is_spaced = splitter.delimiter == b' ';
    let fields = splitter.fields(text);
    let has_numbers = if is_spaced { fields.first().is_some_and(is_number) } else { fields.iter().any(is_number) };
    if is_comment(text) || !(has_numbers || fields.len() == wanted.leading().len() + 1) {
        return Ok(());
    }
    let name = &wanted.leading()[0];
    Err(at_line(line, format!("{} is neither a row of numbers nor a header that names `{name}`", excerpt(text))))
}
