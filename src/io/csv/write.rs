//! A field's values at points.

use std::path::Path;

use super::axis_name;
use crate::domain::coordinates_of;
use crate::field::AnyField;
use crate::io::output::write_atomically;
use crate::pde::Layout;
use crate::{Field, Result};

impl<const D: usize> Field<D> {
    /// Writes a CSV file with a header, and a row for each point: its coordinates, and then every component there.
    /// The two of a complex part are followed by its modulus.
    ///
    /// Numbers have all their digits. A name that a spreadsheet would take for a formula gets an apostrophe in front.
    pub fn write_csv(&self, path: impl AsRef<Path>, points: impl IntoIterator<Item = [f64; D]>) -> Result<()> {
        write(&self.0.in_real_parts()?, path.as_ref(), coordinates_of(points))
    }
}

impl Field<0> {
    /// The same for a solution without space, with a row for each time.
    pub fn write_series(&self, path: impl AsRef<Path>, times: impl IntoIterator<Item = f64>) -> Result<()> {
        let times: Vec<f64> = times.into_iter().collect();
        let (layout, values) = self.0.series(&times)?;
        write_table(path.as_ref(), (&["t".into()], &times), (&layout, &values))
    }
}

fn write(field: &AnyField, path: &Path, coordinates: Vec<f64>) -> Result<()> {
    let dimension = field.dimension();
    let values = field.jets_at(coordinates.clone(), 0)?.values;
    let axes: Vec<_> = (0..dimension).map(|axis| axis_name(axis, dimension)).collect();
    write_table(path, (&axes, &coordinates), (&field.layout, &values))
}

fn write_table(
    path: &Path,
    (axes, coordinates): (&[String], &[f64]),
    (layout, values): (&Layout, &[f64]),
) -> Result<()> {
    let dimension = axes.len();
    let components = layout.components();
    let header = axes.iter().cloned().chain((0..components).map(|component| plain(&layout.label(component))));
    write_atomically(path, |out| {
        let mut table = csv::Writer::from_writer(out);
        table.write_record(header)?;
        for (point, values) in coordinates.chunks(dimension).zip(values.chunks(components)) {
            table.write_record(point.iter().chain(values).map(|number| format!("{number:?}")))?;
        }
        table.flush()
    })
}

fn plain(name: &str) -> String {
    if name.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{name}") } else { name.into() }
}
