//! Choosing the cells to refine.

use crate::{Error, Result};

pub(crate) fn check_fraction(fraction: f64) -> Result<()> {
    if fraction > 0.0 && fraction <= 1.0 {
        return Ok(());
    }
    Err(Error::invalid("the fraction to mark", fraction, "above 0 and at most 1"))
}

/// The fewest places whose absolute values make up `fraction` of the sum of all, ascending. Of equal values the first
/// are taken.
pub(crate) fn doerfler(values: &[f64], fraction: f64) -> Result<Vec<usize>> {
    check_fraction(fraction)?;
    let mut places: Vec<usize> = (0..values.len()).collect();
    places.sort_by(|&a, &b| values[b].abs().total_cmp(&values[a].abs()));
    // Summing what is left out, from the smallest up, loses no small value to rounding.
    let mut spare = (1.0 - fraction) * values.iter().map(|value| value.abs()).sum::<f64>();
    while let Some(size) = places.last().map(|&place| values[place].abs()).filter(|size| *size <= spare) {
        if places.len() == 1 && size > 0.0 {
            break;
        }
        spare -= size;
        places.pop();
    }
    places.sort_unstable();
    Ok(places)
}
