//! Which column of a table is which.

use std::collections::HashSet;

use super::heading::{Heading, NOISE, TIME, axis_names};
use super::{Wanted, axis_name, excerpt};

/// How to read columns whose headings are not the usual ones.
pub(super) const NAME_THEM: &str = "name the columns with `read_csv_with`";

pub(super) struct Layout {
    /// Each axis that there is, with its column.
    pub axes: Vec<(usize, usize)>,
    /// One column, or one for each time that their headings give.
    pub values: Vec<(usize, Option<f64>)>,
    pub time: Option<usize>,
    pub noise: Option<usize>,
    /// The heading of the noise, if it is also that of other quantities, as `sigma` is of a stress.
    pub doubtful_noise: Option<String>,
    /// Coordinates beyond the dimension, which have to be constant.
    pub flat: Vec<usize>,
    /// The fields of a row.
    pub count: usize,
}

impl Layout {
    /// Whether a row names the first coordinate.
    pub fn is_header(fields: &[&str], wanted: &Wanted) -> bool {
        let time = || TIME.map(String::from).into_iter().chain(wanted.columns.time.clone());
        let names: Vec<String> = match (&wanted.columns.position, wanted.dimension) {
            (Some(position), _) if !position.is_empty() => vec![position[0].clone()],
            (_, None) => (0..3).flat_map(|axis| axis_names(axis, 3)).chain(time()).collect(),
            (_, Some(0)) => time().collect(),
            (_, Some(dimension)) => axis_names(0, dimension),
        };
        fields.len() > 1 && fields.iter().any(|field| names.iter().any(|name| Heading::new(field).is(name)))
    }

    /// Without a header: the coordinates, and then the value.
    pub fn positional(count: usize, wanted: &Wanted) -> Result<Self, String> {
        let leading = wanted.leading();
        let dimension = match wanted.dimension {
            Some(dimension) if !wanted.needs_header() => dimension,
            None if wanted.guesses => {
                return Err(format!("no header above it names a column `x`, `y`, `z` or `t`; add one, or {NAME_THEM}"));
            }
            _ => return Err(format!("no header above it names a column `{}`", leading[0])),
        };
        if count != leading.len() + 1 {
            return Err(format!(
                "there are {count} columns, but without a header that names `{}` there must be {}: the coordinates, \
                 and then the value; if the header has other names, {NAME_THEM}",
                leading[0],
                leading.len() + 1
            ));
        }
        Ok(Self {
            axes: (0..dimension).zip(0..).collect(),
            values: vec![(leading.len(), None)],
            time: (dimension == 0).then_some(0),
            noise: None,
            doubtful_noise: None,
            flat: Vec::new(),
            count,
        })
    }

    pub fn named(header: &[&str], wanted: &Wanted) -> Result<Self, String> {
        let Wanted { dimension, ref columns, guesses } = *wanted;
        let mut free = Unclaimed::new(header);
        // What the user named goes first, since its heading may be the usual one of something else.
        let mut time = columns.time.as_ref().map(|name| free.require(&[name])).transpose()?;
        let mut noise = columns.noise.as_ref().map(|name| free.require(&[name])).transpose()?;
        let required = dimension.unwrap_or(0);
        let coordinates: Vec<Vec<String>> = match &columns.position {
            Some(position) => position.iter().map(|name| vec![name.clone()]).collect(),
            None => (0..required).map(|axis| axis_names(axis, required)).collect(),
        };
        let mut axes = Vec::new();
        for (axis, names) in coordinates.iter().enumerate() {
            axes.push((axis, free.require(names)?));
        }
        let values = free.values(&columns.values)?;

        let mut flat = Vec::new();
        for axis in (required..3).filter(|_| dimension != Some(0) && columns.position.is_none()) {
            match free.take(&axis_names(axis, 3))? {
                Some(column) if dimension.is_none() => axes.push((axis, column)),
                column => flat.extend(column),
            }
        }
        let is_timed = values[0].1.is_some();
        if is_timed && time.is_some() {
            return Err(format!("the headings of `{}` give its times, so no column can", columns.values));
        }
        if time.is_none() && !is_timed && (guesses || dimension == Some(0)) {
            time = free.usual_time(&axes, values[0].0, wanted)?;
        }
        if axes.is_empty() && time.is_none() && !is_timed {
            return Err(format!("beside the values, no column is a coordinate or the time; {NAME_THEM}"));
        }
        let mut doubtful_noise = None;
        if guesses && dimension.is_some() {
            noise = free.take(&NOISE)?;
            let heading = noise.map(|column| &free.headings[column]);
            doubtful_noise = heading.filter(|heading| !heading.is("noise")).map(|heading| heading.whole.into());
        }
        Ok(Self { axes, values, time, noise, doubtful_noise, flat, count: header.len() })
    }

    /// The columns that have to hold numbers.
    pub fn read(&self) -> impl Iterator<Item = usize> {
        let axes = self.axes.iter().map(|&(_, column)| column);
        let values = self.values.iter().map(|&(column, _)| column);
        axes.chain(values).chain(self.time).chain(self.noise).chain(self.flat.iter().copied())
    }
}

/// The columns of a header that have no part yet.
struct Unclaimed<'a> {
    headings: Vec<Heading<'a>>,
    columns: Vec<usize>,
}

impl<'a> Unclaimed<'a> {
    fn new(header: &[&'a str]) -> Self {
        Self {
            headings: header.iter().map(|field| Heading::new(field)).collect(),
            columns: (0..header.len()).collect(),
        }
    }

    /// Claims the columns that are most like any of the names.
    fn claim(&mut self, names: &[impl AsRef<str>]) -> Vec<usize> {
        let likeness =
            |column: usize| names.iter().filter_map(|name| self.headings[column].likeness(name.as_ref())).max();
        let best = self.columns.iter().filter_map(|&column| likeness(column)).max();
        self.columns.extract_if(.., |&mut column| best.is_some() && likeness(column) == best).collect()
    }

    fn take(&mut self, names: &[impl AsRef<str>]) -> Result<Option<usize>, String> {
        match self.claim(names)[..] {
            [] => Ok(None),
            [only] => Ok(Some(only)),
            // Fluent writes a coordinate again if it is also among the chosen quantities.
            [first, second] if [first, second].iter().all(|&own| self.headings[own].whole.ends_with("-coordinate")) => {
                Ok(Some(first))
            }
            ref several => Err(self.ambiguous(names[0].as_ref(), several)),
        }
    }

    fn require(&mut self, names: &[impl AsRef<str>]) -> Result<usize, String> {
        self.take(names)?.ok_or_else(|| self.missing(names[0].as_ref()))
    }

    /// Several columns are one quantity if each is at another time.
    fn values(&mut self, name: &str) -> Result<Vec<(usize, Option<f64>)>, String> {
        let columns = self.claim(&[name]);
        let times = columns.iter().map(|&column| self.headings[column].time());
        let distinct: HashSet<u64> = times.clone().flatten().map(f64::to_bits).collect();
        match columns.len() {
            0 => Err(self.missing(name)),
            // One time that is asked for by its whole heading is a snapshot.
            1 if self.headings[columns[0]].whole == name => Ok(vec![(columns[0], None)]),
            count if count == 1 || count == distinct.len() => Ok(columns.iter().copied().zip(times).collect()),
            _ => Err(self.ambiguous(name, &columns)),
        }
    }

    fn usual_time(&mut self, axes: &[(usize, usize)], values: usize, wanted: &Wanted) -> Result<Option<usize>, String> {
        // A capital `T` is a temperature beside a small `x`, a coordinate of another program or another time.
        let is_small =
            axes.first().is_some_and(|&(axis, column)| self.headings[column].name != axis_name(axis, 3).to_uppercase());
        let is_other_time = |heading: &Heading<'_>| heading.name != "T" && TIME.iter().any(|name| heading.is(name));
        let is_temperature = is_small || self.columns.iter().any(|&column| is_other_time(&self.headings[column]));
        let headings = &self.headings;
        self.columns
            .retain(|&column| !(headings[column].name == "T" && (is_temperature || headings[column].is_in_degrees())));
        let Some(time) = self.take(&TIME)? else { return Ok(None) };
        if self.headings[time].name != "T" {
            return Ok(Some(time));
        }
        // A coefficient is as often tabulated over the temperature, and then nothing else is in capitals.
        if wanted.dimension.is_none() && self.headings[values].name.contains(char::is_lowercase) {
            return Err("`T` may be a temperature, but a table depends on position and time; call the time `t`".into());
        }
        Ok(Some(time))
    }

    fn listed(&self, columns: impl Iterator<Item = usize>) -> String {
        columns.take(20).map(|column| excerpt(self.headings[column].whole)).collect::<Vec<_>>().join(", ")
    }

    fn missing(&self, name: &str) -> String {
        format!("no column is named `{name}`; the header has {}", self.listed(0..self.headings.len()))
    }

    fn ambiguous(&self, name: &str, columns: &[usize]) -> String {
        format!("several columns could be `{name}`: {}", self.listed(columns.iter().copied()))
    }
}
