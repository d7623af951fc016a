//! Which equations are constraints, and of what index, by Pryce's structural analysis (BIT 41, 2001).

use crate::pde::graph::Expr;
use crate::posed::Posed;
use crate::{Error, Result};

/// Beyond this index the method does not converge for the multipliers.
const HIGHEST_INDEX: i64 = 3;

pub(super) struct Structure {
    /// How often the most hidden constraint has to be differentiated before the equations give all the rates: once for
    /// an incompressible flow, twice for a constraint on the positions of something with inertia.
    pub depth: i64,
    /// The components in the constraints that are differentiated twice.
    pub positions: Vec<usize>,
}

impl Structure {
    pub fn of(posed: &Posed) -> Result<Self> {
        let signature = signature(posed);
        let count = signature.len();
        let Some(partners) = best_matching(&signature) else { return Ok(Self { depth: 0, positions: Vec::new() }) };
        // The smallest offsets with `d[j] - c[i] ≥ σ[i][j]`, and equality for the partners (Algorithm 3.1).
        let mut equations = vec![0; count];
        let unknowns = loop {
            let highest =
                |j: usize| (0..count).filter_map(|i| Some(signature[i][j]? + equations[i])).max().unwrap_or(0);
            let unknowns: Vec<i64> = (0..count).map(highest).collect();
            let offset = |i: usize| unknowns[partners[i]] - signature[i][partners[i]].unwrap_or(0);
            let next: Vec<i64> = (0..count).map(offset).collect();
            if next == equations {
                break unknowns;
            }
            equations = next;
        };
        let deepest = (0..count).max_by_key(|&i| equations[i]).unwrap_or(0);
        let depth = equations[deepest];
        let index = depth + i64::from(unknowns.contains(&0));
        if index > HIGHEST_INDEX {
            return Err(Error::unsupported(format!(
                "{} is a constraint of index {index}, and time steps converge only up to index {HIGHEST_INDEX}; state \
                 its time derivative instead",
                posed.describe_equation(deepest)
            )));
        }
        let is_position = |&j: &usize| (0..count).any(|i| equations[i] >= 2 && signature[i][j].is_some());
        Ok(Self { depth, positions: (0..count).filter(is_position).collect() })
    }
}

/// The highest time derivative of each component in each equation, if it is there.
fn signature(posed: &Posed) -> Vec<Vec<Option<i64>>> {
    let form = &posed.form;
    let row = |terms: &[Expr<'_>]| {
        let mut row = vec![None; form.components()];
        for (component, axes) in form.graph.unknowns(terms) {
            let order = axes.iter().filter(|&&axis| axis == form.time_axis()).count();
            row[component] = row[component].max(Some(order as i64));
        }
        row
    };
    form.balances.iter().map(|balance| row(&form.graph.exprs(&balance.terms().collect::<Vec<_>>()))).collect()
}

/// An unknown for each equation, so that the sum of their entries is largest. None if no choice has an entry for each.
///
/// This is Bertsekas's auction: an equation takes the unknown that is best at the present prices, and raises its price
/// by more than its lead over the next best.
fn best_matching(signature: &[Vec<Option<i64>>]) -> Option<Vec<usize>> {
    let count = signature.len();
    // With whole weights above the count, the raises of one cannot add up to a wrong choice.
    let unit = count as i64 + 1;
    let weight = |i: usize, j: usize| unit * signature[i][j].unwrap_or(-2 * unit);
    let mut prices = vec![0; count];
    let mut owners: Vec<Option<usize>> = vec![None; count];
    let mut waiting: Vec<usize> = (0..count).collect();
    while let Some(i) = waiting.pop() {
        let gain = |j: usize| weight(i, j) - prices[j];
        let best = (0..count).max_by_key(|&j| gain(j))?;
        let second = (0..count).filter(|&j| j != best).map(gain).max().unwrap_or(gain(best));
        prices[best] += gain(best) - second + 1;
        waiting.extend(owners[best].replace(i));
    }
    let partner = |i: usize| owners.iter().position(|&owner| owner == Some(i)).filter(|&j| signature[i][j].is_some());
    (0..count).map(partner).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// The largest sum over all choices for the rows from `first` on.
    fn by_search(signature: &[Vec<Option<i64>>], first: usize, taken: u32) -> Option<i64> {
        let Some(row) = signature.get(first) else { return Some(0) };
        let free = (0..row.len()).filter(|j| taken & 1 << j == 0);
        free.filter_map(|j| Some(row[j]? + by_search(signature, first + 1, taken | 1 << j)?)).max()
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(300))]
        #[test]
        fn the_auction_finds_the_best_matching(count in 1..7_usize, entries in prop::collection::vec(-3..3_i64, 36)) {
            let row = |row: &[i64]| row[..count].iter().map(|&entry| (entry >= 0).then_some(entry)).collect();
            let signature: Vec<Vec<Option<i64>>> = entries.chunks(6).take(count).map(row).collect();
            let sum = |partners: Vec<usize>| (0..count).map(|i| signature[i][partners[i]].unwrap()).sum();
            prop_assert_eq!(best_matching(&signature).map(sum), by_search(&signature, 0, 0));
        }
    }
}
