//! What the heading of a column says.

use super::{axis_name, number};

pub(super) const TIME: [&str; 2] = ["t", "time"];
pub(super) const NOISE: [&str; 4] = ["noise", "sigma", "std", "σ"];
/// What is taken for a unit after a slash without spaces.
const UNITS: [&str; 18] =
    ["m", "km", "cm", "mm", "µm", "um", "nm", "s", "ms", "min", "K", "Pa", "kPa", "MPa", "bar", "kg", "mol", "W"];

/// The headings of a coordinate: ours, and those of ParaView and Fluent.
pub(super) fn axis_names(axis: usize, dimension: usize) -> Vec<String> {
    let ours = axis_name(axis, dimension);
    let fluent = format!("{ours}-coordinate");
    vec![ours, format!("Points:{axis}"), format!("Points_{axis}"), fluent]
}

/// A heading such as `T (K) @ t=0.5`, taken apart.
pub(super) struct Heading<'a> {
    /// Without the mark of a comment, or the apostrophe that guards a formula.
    pub whole: &'a str,
    /// Without a unit, as in `x [m]`, `x (m)` and `x / m`, or what follows an `@`.
    pub name: &'a str,
    /// What COMSOL writes after the `@`: the time, or the values of parameters.
    setting: Option<&'a str>,
}

impl<'a> Heading<'a> {
    pub fn new(field: &'a str) -> Self {
        let whole = field.trim_start_matches(['#', '%', '\'', ' ']);
        let (quantity, setting) = match whole.split_once(" @ ") {
            Some((quantity, setting)) => (quantity, Some(setting)),
            None => (whole, None),
        };
        Self { whole, name: without_unit(quantity), setting }
    }

    pub fn is(&self, name: &str) -> bool {
        self.likeness(name).is_some()
    }

    /// How well it matches a name; more is better. The letter case counts only to tell two columns apart, like a time
    /// `t` and a temperature `T`.
    pub fn likeness(&self, name: &str) -> Option<u8> {
        if self.whole == name && self.whole != self.name {
            Some(2)
        } else if self.name == name {
            Some(1)
        } else {
            let name = name.to_lowercase();
            (self.whole.to_lowercase() == name || self.name.to_lowercase() == name).then_some(0)
        }
    }

    /// Whether its unit is one of temperature.
    pub fn is_in_degrees(&self) -> bool {
        self.whole[self.name.len()..].contains(['K', 'C', 'F', '°'])
    }

    /// The time of all values in the column.
    pub fn time(&self) -> Option<f64> {
        let time = self.setting?.split([',', ';']).find_map(|setting| setting.trim().strip_prefix("t="))?;
        number::parse(time.split_whitespace().next()?)
    }
}

fn without_unit(heading: &str) -> &str {
    let is_index = |at: usize| heading[at + 1..].split(']').next().is_some_and(|index| index.parse::<usize>().is_ok());
    // A unit may hold brackets of its own, so it starts at the one that the last one closes.
    let mut depth = 0;
    let opening = heading.char_indices().rev().find(|&(_, character)| {
        depth += i32::from(")]".contains(character)) - i32::from("([".contains(character));
        depth <= 0 && "([".contains(character)
    });
    let bracket = opening.map(|(at, _)| at).filter(|&at| !is_index(at));
    let named = &heading[..bracket.unwrap_or(heading.len())];
    // `x/L` and `dp/dx` are quantities of their own.
    let is_unit = |rest: &str| {
        let first = rest.split(|character: char| !character.is_alphabetic()).next().unwrap_or_default();
        rest.is_empty() || rest.starts_with([' ', '°']) || UNITS.contains(&first)
    };
    named.split_once('/').filter(|(_, rest)| is_unit(rest)).map_or(named, |(name, _)| name).trim_end()
}
