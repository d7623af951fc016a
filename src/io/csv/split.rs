//! A line as fields.

use csv::{ReaderBuilder, StringRecord};

use super::number;

/// In the order of preference: a line with semicolons may also hold decimal commas, and any line may hold spaces.
pub(super) const DELIMITERS: [u8; 5] = *b";\t|, ";

/// Splits single lines, so that a stray quote cannot swallow the rows after it.
pub(super) struct Splitter {
    pub delimiter: u8,
    reader: csv::Reader<std::io::Cursor<Vec<u8>>>,
    record: StringRecord,
}

impl Splitter {
    pub fn new(delimiter: u8) -> Self {
        let mut builder = ReaderBuilder::new();
        let reader = builder.delimiter(delimiter).has_headers(false).flexible(true).from_reader(Default::default());
        Self { delimiter, reader, record: StringRecord::new() }
    }

    /// The trimmed fields, without the empty ones with which a spreadsheet pads a row.
    pub fn fields(&mut self, line: &str) -> Vec<&str> {
        let is_spaced = self.delimiter == b' ';
        let mut fields = self.split(line);
        if is_spaced {
            // A unit, as in `1.5 [m]`, is not a column.
            fields.retain(|field| !field.starts_with(['[', '(']));
        }
        fields
    }

    /// The fields of a header. Between spaces, a heading keeps its unit and what follows an `@`.
    pub fn headings(&mut self, line: &str) -> Vec<String> {
        let is_spaced = self.delimiter == b' ';
        // The mark would keep the quotes of the first heading from counting.
        let fields = self.split(line.trim_start_matches(['#', '%', ' ']));
        let mut headings: Vec<String> = Vec::new();
        let mut open_brackets = 0;
        for field in fields {
            let goes_on = |last: &str| open_brackets > 0 || last.ends_with(" @") || last.ends_with(" /");
            let is_setting = |last: &str| last.contains(" @ ") && field.contains('=');
            let belongs = field.starts_with(['[', '(']) || ["@", "/"].contains(&field);
            match headings.last_mut() {
                Some(last) if is_spaced && (belongs || goes_on(last) || is_setting(last)) => {
                    last.push(' ');
                    last.push_str(field);
                }
                _ => headings.push(field.into()),
            }
            open_brackets += field.matches(['[', '(']).count();
            open_brackets = open_brackets.saturating_sub(field.matches([']', ')']).count());
        }
        headings
    }

    fn split(&mut self, line: &str) -> Vec<&str> {
        *self.reader.get_mut().get_mut() = line.into();
        let start = self.reader.seek_raw(std::io::SeekFrom::Start(0), csv::Position::new());
        if !start.and_then(|()| self.reader.read_record(&mut self.record)).unwrap_or(false) {
            return Vec::new();
        }
        let mut fields: Vec<&str> = self.record.iter().map(unquoted).collect();
        if self.delimiter == b' ' {
            fields.retain(|field| !["", "#"].contains(field));
        }
        fields.truncate(fields.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1));
        fields
    }
}

/// Quotes that follow a space are still there after splitting.
fn unquoted(field: &str) -> &str {
    field.trim().strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(field).trim()
}

pub(super) fn is_number(field: impl AsRef<str>) -> bool {
    number::parse(field.as_ref()).is_some()
}

/// Whether a line starts with `#` or MATLAB's `%`. A spreadsheet's error, like `#N/A` or `####`, does not count.
pub(super) fn is_marked(line: &str) -> bool {
    const ERRORS: [&str; 14] =
        ["N/", "NV", "DIV", "VAL", "REF", "NAME", "NUM", "NULL", "SPILL", "WERT", "BEZUG", "ZAHL", "¡", "¿"];
    let line = line.trim_start();
    let is_error =
        |rest: &str| rest.starts_with([',', ';', '\t']) || ERRORS.iter().any(|error| rest.starts_with(error));
    let is_hashed = line.strip_prefix('#').is_some_and(|rest| !is_error(rest.trim_start_matches('#')));
    is_hashed || line.starts_with('%')
}
