//! Conditions on sides, as mean squares.

use crate::Result;
use crate::loss::term::{Squares, Summands};
use crate::loss::{Sampling, Setting};
use crate::pde::graph::Expr;
use crate::posed::Imposed;

/// What the `chosen` conditions leave unmet, each relative to the size of its terms. Those on the same sides share
/// their points.
pub(super) fn summands(setting: &Setting, sampling: Sampling, chosen: fn(&Imposed) -> bool) -> Result<Summands> {
    let Setting { posed, ansatz, .. } = setting;
    let sized = posed.conditions.iter().zip(&ansatz.scales.conditions);
    let unmet: Vec<_> = sized.filter(|(condition, _)| chosen(condition) && !ansatz.meets(condition)).collect();
    let mut summands = Summands::new();
    for group in unmet.chunk_by(|a, b| a.0.patches == b.0.patches) {
        let mismatch = |&(condition, size): &(&Imposed, &f64)| {
            let weight = if condition.dirichlet_value().is_some() { ansatz.penalty.unwrap_or(1.0) } else { 1.0 };
            (posed.describe(condition), setting.mismatch(condition) * Expr::Constant(weight.sqrt() / size))
        };
        let draw = sampling.on(posed, &group[0].0.patches);
        let mismatches: Vec<_> = group.iter().map(mismatch).collect();
        summands.push(Squares::mean(setting, mismatches.clone(), draw)?.with_integrals(setting, &mismatches)?);
    }
    Ok(summands)
}
