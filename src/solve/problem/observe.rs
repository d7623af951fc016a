//! Measurements, and the problems that are fitted to them.

use std::path::Path;
use std::sync::Arc;

use crate::domain::coordinates_of;
use crate::io::csv::{Columns, Measurements, Wanted, read_measurements};
use crate::posed::{Observed, Posed};
use crate::solve::Problem;
use crate::{Domain, Error, Result};

/// Measured values of one unknown, for [`Problem::observe`].
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Observations<const D: usize> {
    points: Vec<[f64; D]>,
    values: Vec<f64>,
    times: Option<Vec<f64>>,
    noise: Option<Vec<f64>>,
}

impl<const D: usize> Observations<D> {
    /// One value at each point.
    pub fn new(points: &[[f64; D]], values: &[f64]) -> Self {
        Self { points: points.to_vec(), values: values.to_vec(), times: None, noise: None }
    }

    /// Reads a CSV file of up to 256 MiB, with the values in the named column.
    ///
    /// A header names the coordinates `x`, `y` and `z`, and may add `t` and `noise`, in any order and letter case.
    /// Without one, each row is the coordinates and then the value. Delimiter, decimal mark and encoding are detected.
    /// Without space, `t` takes the place of the coordinates. Exports of COMSOL, ParaView, Fluent, Tecplot and MATLAB
    /// are read as they are.
    ///
    /// # Errors
    /// [`Error::File`] with the line and the cause, if a row is not numbers or could be read in two ways.
    pub fn read_csv(path: impl AsRef<Path>, column: &str) -> Result<Self> {
        Self::from_table(path.as_ref(), &Wanted::usual(Some(D), column))
    }

    /// Like [`read_csv`](Self::read_csv), for a table with other headings, or with a `sigma` or a `time` to leave out.
    pub fn read_csv_with(path: impl AsRef<Path>, columns: &Columns) -> Result<Self> {
        Self::from_table(path.as_ref(), &Wanted::named(Some(D), columns))
    }

    fn from_table(path: &Path, wanted: &Wanted) -> Result<Self> {
        let Measurements { coordinates, values, times, noise, .. } = read_measurements(path, wanted)?;
        let points = (0..values.len()).map(|row| std::array::from_fn(|axis| coordinates[row * D + axis])).collect();
        Ok(Self { points, values, times, noise })
    }

    /// Sets the time of each value, which a problem in time needs.
    pub fn times(self, times: &[f64]) -> Self {
        Self { times: Some(times.to_vec()), ..self }
    }

    /// Sets the standard deviation of the noise: one for each value, or one for all.
    ///
    /// Values are weighted by its inverse. It also keeps an inferred field smooth where the data cannot tell more.
    pub fn noise(self, deviations: &[f64]) -> Self {
        let deviations = if let [only] = deviations { vec![*only; self.values.len()] } else { deviations.to_vec() };
        Self { noise: Some(deviations), ..self }
    }
}

impl Observations<0> {
    /// One value at each time, for a problem [`without_space`](crate::Pose::without_space).
    pub fn without_space(times: &[f64], values: &[f64]) -> Self {
        Self::new(&vec![[]; times.len()], values).times(times)
    }
}

impl<P, G> Problem<P, G> {
    /// The problem with these measurements of an unknown (`"u"`, or an entry such as `"v[0]"`) added.
    ///
    /// A network is then fitted to them and to the equations at once, which determines what the statement says to `infer`.
    pub fn observe<const D: usize>(&self, unknown: &str, observations: &Observations<D>) -> Result<Self>
    where
        G: Domain<D>,
    {
        let Observations { points, values, times, noise } = observations.clone();
        let mut problem = self.clone();
        problem.posed = Arc::new(observe(&self.posed, unknown, coordinates_of(points), values, [times, noise])?);
        Ok(problem)
    }
}

fn observe(
    posed: &Posed,
    unknown: &str,
    points: Vec<f64>,
    values: Vec<f64>,
    [times, noise]: [Option<Vec<f64>>; 2],
) -> Result<Posed> {
    let form = &posed.form;
    let count = points.len() / posed.dimension();
    let component = form.layout.component("the observed unknown", unknown)?;
    if !form.variables.parameters.is_empty() {
        return Err(Error::unsupported(
            "a parametric family cannot be fitted to observations; `infer` the parameter instead",
        ));
    }
    Error::require_positive("the number of observations", count as f64)?;
    let lists = [("values", Some(&values)), ("times", times.as_ref()), ("deviations", noise.as_ref())];
    for (name, list) in lists.into_iter().filter_map(|(name, list)| Some((name, list?))) {
        if list.len() != count {
            return Err(Error::invalid(
                format!("the number of {name}"),
                list.len(),
                format!("{count}, that of the points"),
            ));
        }
        if let Some(place) = list.iter().position(|entry| !entry.is_finite()) {
            return Err(Error::invalid(format!("entry {place} of the {name}"), list[place], "finite"));
        }
    }
    noise.iter().flatten().try_for_each(|&deviation| Error::require_positive("the noise", deviation).map(drop))?;

    let mut sites = posed.geometry.locate(points)?;
    match (form.time(), times) {
        (None, None) => {}
        (Some(interval), Some(times)) => {
            for &time in &times {
                interval.require_within("the time of an observation", time)?;
            }
            let with_time = |(point, time): (&[f64], f64)| [point, &[time]].concat();
            sites.coordinates = sites.coordinates.chunks(sites.dimension).zip(times).flat_map(with_time).collect();
            sites.dimension += 1;
        }
        _ => return Err(Error::unsupported("observations have times if the statement has `time`, and only then")),
    }
    let mut posed = posed.clone();
    posed.floating.retain(|&floating| floating != component);
    posed.observed.push(Observed { component, sites, values, noise });
    Ok(posed)
}
