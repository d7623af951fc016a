//! Determinants by Laplace's expansion. It needs no pivots, which a recorded expression could not choose.

use std::collections::BTreeMap;

use crate::scalar::Real;

/// Each minor is found once, and entries that are zero are passed over.
pub(crate) fn determinant<S: Real>(size: usize, entry: impl Fn(usize, usize) -> S) -> S {
    // The minors of the rows so far, by their ascending columns.
    let mut minors = BTreeMap::from([(Vec::new(), S::one())]);
    for row in 0..size {
        let mut larger = BTreeMap::new();
        for column in (0..size).filter(|&column| !entry(row, column).is_zero()) {
            for (columns, &minor) in &minors {
                let Err(place) = columns.binary_search(&column) else { continue };
                let term = minor * entry(row, column);
                let sum = larger.entry([&columns[..place], &[column], &columns[place..]].concat()).or_insert(S::zero());
                *sum += if (row - place) % 2 == 0 { term } else { -term };
            }
        }
        minors = larger;
    }
    minors.into_values().next().unwrap_or(S::zero())
}

/// The derivative of the determinant by one entry.
pub(crate) fn cofactor<S: Real>(size: usize, [row, column]: [usize; 2], entry: impl Fn(usize, usize) -> S) -> S {
    let minor = determinant(size - 1, |i, j| entry(i + usize::from(i >= row), j + usize::from(j >= column)));
    if (row + column) % 2 == 0 { minor } else { -minor }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]
        #[test]
        fn the_expansion_agrees_with_elimination(size in 1..6_usize, entries in prop::collection::vec(-2..3_i8, 25)) {
            let matrix = DMatrix::from_fn(size, size, |row, column| f64::from(entries[5 * row + column]));
            let entry = |row, column| matrix[(row, column)];
            prop_assert!((determinant(size, entry) - matrix.determinant()).abs() < 1e-9);
            let adjugate = DMatrix::from_fn(size, size, |row, column| cofactor(size, [column, row], entry));
            prop_assert_eq!(&matrix * adjugate, DMatrix::identity(size, size) * determinant(size, entry));
        }
    }
}
