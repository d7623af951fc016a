//! Which column of a table is which.

use super::{Wanted, axis_name, excerpt};

const TIME: &[&str] = &["t", "time"];
const NOISE: &[&str] = &["noise", "sigma", "std", "σ"];

pub(super) struct Columns {
    /// Each axis that there is, with its column.
    pub axes: Vec<(usize, usize)>,
    pub value: usize,
    pub time: Option<usize>,
    pub noise: Option<usize>,
    /// Coordinates beyond the dimension, which have to be constant.
    pub flat: Vec<usize>,
    /// The fields of a row.
    pub count: usize,
}

/// A heading without NumPy's `#`, the apostrophe that guards a formula, or a unit such as ` [m]` or `(K)`.
fn spellings(heading: &str) -> [&str; 2] {
    let whole = heading.trim_start_matches(['#', '\'', ' ']);
    let unit = whole.rfind(['(', '[']).filter(|&at| whole[at + 1..].trim_end_matches(']').parse::<usize>().is_err());
    [whole, whole[..unit.unwrap_or(whole.len())].trim_end()]
}

fn is_named(heading: &str, name: &str) -> bool {
    spellings(heading).iter().any(|spelling| spelling.to_lowercase() == name.to_lowercase())
}

impl Columns {
    /// Whether a row names the first coordinate.
    pub fn is_header(fields: &[&str], wanted: Wanted<'_>) -> bool {
        let first = wanted.leading().remove(0);
        let names = match wanted.dimension {
            None => [&["x", "y", "z"], TIME].concat(),
            Some(0) => TIME.to_vec(),
            Some(_) => vec![first.as_str()],
        };
        fields.len() > 1 && fields.iter().any(|field| names.iter().any(|name| is_named(field, name)))
    }

    /// Without a header: the coordinates, and then the value.
    pub fn positional(count: usize, wanted: Wanted<'_>) -> Result<Self, String> {
        let Some(dimension) = wanted.dimension else {
            return Err("no header above it names a column `x`, `y`, `z` or `t`".into());
        };
        let leading = wanted.leading();
        if count != leading.len() + 1 {
            return Err(format!(
                "there are {count} columns, but without a header that names `{}` there must be {}: the coordinates, \
                 and then the value",
                leading[0],
                leading.len() + 1
            ));
        }
        let axes = (0..dimension).zip(0..).collect();
        Ok(Self {
            axes,
            value: leading.len(),
            time: (dimension == 0).then_some(0),
            noise: None,
            flat: Vec::new(),
            count,
        })
    }

    pub fn named(header: &[&str], Wanted { dimension, value }: Wanted<'_>) -> Result<Self, String> {
        let mut free: Vec<usize> = (0..header.len()).collect();
        let mut take = |names: &[&str]| {
            let among = |columns: &[usize], matches: &dyn Fn(&str, &str) -> bool| -> Vec<usize> {
                columns.iter().copied().filter(|&k| names.iter().any(|name| matches(header[k], name))).collect()
            };
            // The letter case counts only to tell two columns apart, like a time `t` and a temperature `T`.
            let loose = among(&free, &is_named);
            let strict = among(&loose, &|heading, name| spellings(heading).contains(&name));
            match (&loose[..], &strict[..]) {
                ([], _) => Ok(None),
                (&[only], _) | (_, &[only]) => {
                    free.retain(|&column| column != only);
                    Ok(Some(only))
                }
                _ => Err(format!("several columns could be `{}`", names[0])),
            }
        };
        let mut require = |name: &str| {
            take(&[name])?.ok_or_else(|| {
                let headings: Vec<String> = header.iter().take(20).map(|heading| excerpt(heading)).collect();
                format!("no column is named `{name}`; the header has {}", headings.join(", "))
            })
        };
        let required = dimension.unwrap_or(0);
        let mut axes: Vec<_> = (0..required)
            .map(|axis| Ok((axis, require(&axis_name(axis, required))?)))
            .collect::<Result<_, String>>()?;
        let value = require(value)?;
        let mut flat = Vec::new();
        for axis in (required..3).filter(|_| dimension != Some(0)) {
            match take(&[&axis_name(axis, 3)])? {
                Some(column) if dimension.is_none() => axes.push((axis, column)),
                column => flat.extend(column),
            }
        }
        // Beside a small `x`, a capital `T` is a temperature.
        let is_small = axes.first().is_some_and(|&(axis, column)| header[column].contains(&axis_name(axis, 3)));
        let time = take(TIME)?.filter(|&time| spellings(header[time])[1] != "T" || !is_small);
        if axes.is_empty() && time.is_none() {
            return Err("beside the values, no column is a coordinate or the time".into());
        }
        // A coefficient is as often tabulated over the temperature, and then nothing else is in capitals.
        let is_capital = time.is_some_and(|time| spellings(header[time])[1] == "T");
        if dimension.is_none() && is_capital && spellings(header[value])[1].contains(char::is_lowercase) {
            return Err("`T` may be a temperature, but a table depends on position and time; call the time `t`".into());
        }
        let noise = if dimension.is_some() { take(NOISE)? } else { None };
        Ok(Self { axes, value, time, noise, flat, count: header.len() })
    }
}
