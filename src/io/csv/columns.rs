//! Which column of a table is which.

use super::{axis_name, excerpt};

const TIME: &[&str] = &["t", "time"];
const NOISE: &[&str] = &["noise", "sigma", "std", "σ"];

pub(super) struct Columns {
    pub axes: Vec<usize>,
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
    pub fn is_header(fields: &[&str], dimension: usize) -> bool {
        fields.len() > 1 && fields.iter().any(|field| is_named(field, &axis_name(0, dimension)))
    }

    /// Without a header: the coordinates, and then the value.
    pub fn positional(count: usize, dimension: usize) -> Result<Self, String> {
        if count != dimension + 1 {
            return Err(format!(
                "there are {count} columns, but without a header that names `{}` there must be {}: the coordinates, \
                 and then the value",
                axis_name(0, dimension),
                dimension + 1
            ));
        }
        Ok(Self { axes: (0..dimension).collect(), value: dimension, time: None, noise: None, flat: Vec::new(), count })
    }

    pub fn named(header: &[&str], dimension: usize, value: &str) -> Result<Self, String> {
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
        let axes: Vec<_> = (0..dimension).map(|axis| require(&axis_name(axis, dimension))).collect::<Result<_, _>>()?;
        let value = require(value)?;
        let flat =
            (dimension..3).filter_map(|axis| take(&[&axis_name(axis, 3)]).transpose()).collect::<Result<_, _>>()?;
        // Beside a small `x`, a capital `T` is a temperature.
        let time = take(TIME)?.filter(|&time| spellings(header[time])[1] != "T" || !header[axes[0]].contains('x'));
        Ok(Self { axes, value, time, noise: take(NOISE)?, flat, count: header.len() })
    }
}
