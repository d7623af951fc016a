//! The numbers in the rows of a table.

use super::layout::{Layout, NAME_THEM};
use super::number::{self, Marks};
use super::{FileError, at_line, excerpt, totals};

/// As many as the largest file has rows. A column for each time could get beyond that, each value with its position.
const MAX_VALUES: usize = 1 << 26;

pub(super) fn require_room(values: usize) -> Result<(), FileError> {
    if values > MAX_VALUES {
        return Err(FileError::malformed(format_args!(
            "the table has {values} values, beyond the limit of {MAX_VALUES}"
        )));
    }
    Ok(())
}

#[derive(Default)]
pub(crate) struct Measurements {
    /// The axes that the coordinates are along.
    pub axes: Vec<usize>,
    pub coordinates: Vec<f64>,
    pub values: Vec<f64>,
    pub times: Option<Vec<f64>>,
    pub noise: Option<Vec<f64>>,
}

/// Gathers measurements, a row at a time.
pub(super) struct Rows<'a> {
    layout: &'a Layout,
    table: Measurements,
    marks: Marks,
    /// The coordinates beyond the dimension, in the row before.
    flat: Vec<f64>,
    /// The line and the label of the first row that starts with one like `Total`.
    summary: Option<(u64, String)>,
    has_plain_row: bool,
    last_line: u64,
}

impl<'a> Rows<'a> {
    pub fn new(layout: &'a Layout) -> Self {
        let table = Measurements { axes: layout.axes.iter().map(|&(axis, _)| axis).collect(), ..Default::default() };
        Self {
            layout,
            table,
            marks: Marks::default(),
            flat: Vec::new(),
            summary: None,
            has_plain_row: false,
            last_line: 0,
        }
    }

    /// Adds a row. The file may give a time that no column does.
    pub fn push(&mut self, line: u64, fields: &[&str], given_time: Option<f64>) -> Result<(), FileError> {
        let layout = self.layout;
        let is_first = self.table.values.is_empty();
        match fields.iter().find(|field| !field.is_empty()).filter(|field| totals::is_label(field)) {
            Some(label) => drop(self.summary.get_or_insert_with(|| (line, excerpt(label)))),
            None => self.has_plain_row = true,
        }
        // If all rows have such a label, it says what kind of value each is.
        if let Some((line, label)) = self.summary.as_ref().filter(|_| self.has_plain_row) {
            let reason = "marks a row of totals, which is no measurement; remove the row, or rename it if it is one";
            return Err(at_line(*line, format!("{label} {reason}")));
        }
        let mut read = |column: usize| {
            let field = fields.get(column).copied().unwrap_or_default();
            let number = number::parse(field).ok_or_else(|| not_a_number(line, column, field, layout))?;
            self.marks.see(field, line).map(|()| number)
        };
        let position = layout.axes.iter().map(|&(_, column)| read(column)).collect::<Result<Vec<_>, _>>()?;
        let time = layout.time.map(&mut read).transpose()?;
        let noise = layout.noise.map(&mut read).transpose()?;
        for &(column, time_of_column) in &layout.values {
            self.table.coordinates.extend(&position);
            self.table.values.push(read(column)?);
            if let Some(time) = time.or(time_of_column).or(given_time) {
                self.table.times.get_or_insert_default().push(time);
            }
            if let Some(noise) = noise {
                self.table.noise.get_or_insert_default().push(noise);
            }
        }
        let flat = layout.flat.iter().map(|&column| read(column)).collect::<Result<Vec<_>, _>>()?;
        if !is_first && flat != self.flat {
            let reason = format!("the points vary in more than {} coordinates", layout.axes.len());
            return Err(at_line(line, format!("{reason}; to leave some out, {NAME_THEM}")));
        }
        self.flat = flat;
        self.last_line = line;
        Ok(())
    }

    pub fn finish(self, delimiter: u8) -> Result<Measurements, FileError> {
        self.marks.finish(delimiter)?;
        let table = self.table;
        if table.values.is_empty() {
            return Err(FileError::malformed("the table has a header, but no rows"));
        }
        if totals::ends_in_sums(&table) {
            let reason =
                "this last row holds the totals of those above; remove it, or move it up if it is a measurement";
            return Err(at_line(self.last_line, reason));
        }
        if let (Some(heading), Some(noise)) = (&self.layout.doubtful_noise, &table.noise) {
            require_noise(heading, noise, &table.values)?;
        }
        Ok(table)
    }
}

fn not_a_number(line: u64, column: usize, field: &str, layout: &Layout) -> FileError {
    let reason = format!("column {} holds {}, which is not a finite number", column + 1, excerpt(field));
    if layout.time == Some(column) && field.contains(['-', ':', '/']) {
        let remedy = "give times as numbers, such as seconds from the start, or to leave them out";
        return at_line(line, format!("{reason}; {remedy} {NAME_THEM}"));
    }
    at_line(line, reason)
}

/// Fails if a column that was taken for the noise cannot be a standard deviation of the values.
fn require_noise(heading: &str, noise: &[f64], values: &[f64]) -> Result<(), FileError> {
    /// Values that are nothing but noise are hardly all this many times smaller than its deviation.
    const DROWNED: f64 = 10.0;
    let largest = values.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    let is_drowned = largest > 0.0 && noise.iter().all(|&deviation| deviation > DROWNED * largest);
    match noise.iter().find(|&&deviation| is_drowned || deviation < 0.0) {
        None => Ok(()),
        Some(deviation) => Err(FileError::malformed(format_args!(
            "the column {} holds {deviation}, which is no standard deviation of values up to {largest}; to leave it \
             out, {NAME_THEM}",
            excerpt(heading)
        ))),
    }
}
