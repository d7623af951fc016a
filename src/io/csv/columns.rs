//! The columns that are asked of a table.

use super::axis_name;

/// The headings of the columns to read, for [`Observations::read_csv_with`](crate::Observations::read_csv_with) and
/// [`Function::read_csv_with`](crate::Function::read_csv_with). No other column is taken for the time or the noise.
///
/// A heading may be given without its unit.
///
/// ```
/// # use residuum::Columns;
/// let columns = Columns::values("Temperature").position(["r", "z"]).time("elapsed").noise("error");
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Columns {
    pub(super) values: String,
    pub(super) position: Option<Vec<String>>,
    pub(super) time: Option<String>,
    pub(super) noise: Option<String>,
}

impl Columns {
    /// The values, at the position in `x`, `y` and `z`.
    pub fn values(heading: &str) -> Self {
        Self { values: heading.into(), position: None, time: None, noise: None }
    }

    /// Sets the coordinates, in the order of the axes.
    pub fn position(self, headings: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let position = headings.into_iter().map(|heading| heading.as_ref().into()).collect();
        Self { position: Some(position), ..self }
    }

    /// Reads the time too.
    pub fn time(self, heading: &str) -> Self {
        Self { time: Some(heading.into()), ..self }
    }

    /// Reads the standard deviation of each value too. A [`Function`](crate::Function) has no use for it.
    pub fn noise(self, heading: &str) -> Self {
        Self { noise: Some(heading.into()), ..self }
    }
}

/// What a reader asks of a table.
pub(crate) struct Wanted {
    /// With none, the time takes the place of the coordinates. If it is left open, the header says which there are.
    pub(super) dimension: Option<usize>,
    pub(super) columns: Columns,
    /// Whether the time and the noise are looked for under their usual headings.
    pub(super) guesses: bool,
}

impl Wanted {
    /// The values in one column, and whatever else has its usual heading.
    pub fn usual(dimension: Option<usize>, values: &str) -> Self {
        Self { dimension, columns: Columns::values(values), guesses: true }
    }

    /// These columns and no others.
    pub fn named(dimension: Option<usize>, columns: &Columns) -> Self {
        Self { dimension, columns: columns.clone(), guesses: false }
    }

    /// The headings of the columns before the values, in a table without a header.
    pub(super) fn leading(&self) -> Vec<String> {
        match (&self.columns.position, self.dimension) {
            (Some(position), _) if !position.is_empty() => position.clone(),
            (_, None | Some(0)) => vec![self.columns.time.clone().unwrap_or("t".into())],
            (_, Some(dimension)) => (0..dimension).map(|axis| axis_name(axis, dimension)).collect(),
        }
    }

    /// Whether a table cannot do without a header.
    pub(super) fn needs_header(&self) -> bool {
        let Columns { position, time, noise, .. } = &self.columns;
        self.dimension.is_none() || position.is_some() || time.is_some() || noise.is_some()
    }
}
