//! The polynomial degrees of the unknowns.

use crate::posed::{Kind, Posed};
use crate::{Error, Result};

#[derive(Clone, Debug)]
pub(super) struct Degrees {
    pub base: usize,
    pub named: Vec<(String, usize)>,
    /// Whether the base was left to the library.
    pub is_default: bool,
}

impl Degrees {
    pub fn new(base: usize) -> Self {
        Self { base, named: Vec::new(), is_default: false }
    }

    /// The error of a fourth-order equation falls with only the square of the cell size in elements of degree 2.
    pub fn base_for(&self, posed: &Posed) -> usize {
        match posed.dimension() {
            _ if !self.is_default || !posed.is(Kind::HigherOrder) => self.base,
            3 => 3,
            _ => 4,
        }
    }

    /// The degree of each component. A multiplier, like a pressure, is one below the rest: the Taylor-Hood pair.
    pub fn of_components(&self, posed: &Posed, highest: usize) -> Result<Vec<usize>> {
        let layout = &posed.form.layout;
        if let Some((name, _)) =
            self.named.iter().find(|(name, _)| layout.0.iter().all(|unknown| unknown.name != *name))
        {
            return Err(Error::invalid(
                "the unknown given a degree",
                format!("`{name}`"),
                format!("one of {}", layout.names()),
            ));
        }
        let degree = |component: usize| {
            let name = &layout.unknown_of(component).name;
            let named = self.named.iter().rfind(|(known, _)| known == name).map(|(_, degree)| *degree);
            let lowered = usize::from(named.is_none() && posed.form.is_multiplier(component));
            let degree = named.unwrap_or(self.base_for(posed));
            let lowest = 1 + lowered;
            if !(lowest..=highest).contains(&degree) {
                let reason =
                    if lowered > 0 { format!(", since `{name}` needs one less to be stable") } else { String::new() };
                return Err(Error::invalid("the degree", degree, format!("from {lowest} to {highest}{reason}")));
            }
            Ok(degree - lowered)
        };
        (0..posed.components()).map(degree).collect()
    }
}

/// Of `Fem`. Beyond it, the cells of three dimensions get too large a matrix.
pub(super) fn highest_degree(posed: &Posed) -> usize {
    if posed.dimension() < 3 { 6 } else { 4 }
}
