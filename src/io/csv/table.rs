//! A coefficient from a table.

use std::collections::HashSet;
use std::path::Path;

use super::{Columns, FileError, Measurements, Wanted, read_measurements};
use crate::field::Tabulated;
use crate::pde::Argument;
use crate::{Function, Result};

impl Function {
    /// Interpolates the named column of a CSV file of up to 256 MiB, which is read like that of
    /// [`Observations`](crate::Observations::read_csv).
    ///
    /// The header names any of `x`, `y`, `z` and `t`, and the function depends on those that vary. The rows may come in
    /// any order. A time series or a grid is interpolated linearly along each axis. Scattered points are joined by
    /// simplices, and their range is their convex hull. A column `x`, `y` or `z` with one row for each time is a series,
    /// whatever the other columns are. A problem that needs a value outside the range is refused.
    ///
    /// # Errors
    /// [`Error::File`](crate::Error::File) if a row is not numbers, two rows give one point different values, or the
    /// points do not span their axes.
    pub fn read_csv(path: impl AsRef<Path>, column: &str) -> Result<Self> {
        Self::from_table(path.as_ref(), &Wanted::usual(None, column))
    }

    /// Like [`read_csv`](Self::read_csv), for a table with other headings.
    pub fn read_csv_with(path: impl AsRef<Path>, columns: &Columns) -> Result<Self> {
        Self::from_table(path.as_ref(), &Wanted::named(None, columns))
    }

    fn from_table(path: &Path, wanted: &Wanted) -> Result<Self> {
        let column = &wanted.columns.values;
        let Measurements { axes, coordinates, values, times, .. } = read_measurements(path, wanted)?;
        let along = |place: usize| coordinates[place..].iter().step_by(axes.len()).copied().collect();
        let mut columns: Vec<(Argument, Vec<f64>)> =
            axes.iter().enumerate().map(|(place, &axis)| (Argument::Axis(axis), along(place))).collect();
        // Beside an unknown `x` of ordinary equations, `y` is another unknown and no position.
        let is_unknown = wanted.columns.position.is_none() && ["x", "y", "z"].contains(&column.to_lowercase().as_str());
        if is_unknown && times.as_deref().is_some_and(are_distinct) {
            columns.clear();
        }
        columns.extend(times.map(|times| (Argument::Time, times)));
        let name = format!("the table of `{column}` in {}", path.display());
        Tabulated::function(name, columns, &values).map_err(|reason| FileError::malformed(reason).at(path))
    }
}

fn are_distinct(times: &[f64]) -> bool {
    times.iter().map(|time| time.to_bits()).collect::<HashSet<_>>().len() == times.len()
}
