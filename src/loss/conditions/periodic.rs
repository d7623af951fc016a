//! Periodic pairs of sides.

use std::f64::consts::PI;
use std::sync::Arc;

use residuum_algebra::Sparse;

use crate::Result;
use crate::loss::term::{Block, Mapped, Summands};
use crate::loss::{Sampling, Setting};
use crate::pde::graph::{Expr, ExprId};
use crate::posed::Periodic;

/// For each pair, the mean square of the differences between the points of one side and their images.
pub(super) fn summands(setting: &Setting, sampling: Sampling) -> Result<Summands> {
    let posed = &setting.posed;
    let mut summands = Summands::new();
    for (_, pair) in posed.periodic.iter().enumerate().filter(|(place, _)| !setting.ansatz.met_pairs.contains(place)) {
        let outputs = continued(setting, pair);
        let side = setting.averaging(sampling.on(posed, &pair.patches[0]).samples(setting, setting.seed)?);
        let images = Arc::new(posed.images(pair, &side)?);

        let count = side.len() * outputs.len();
        let factors = (0..count).map(|place| side.weights[place / outputs.len()].sqrt()).collect();
        let difference = Sparse::from_rows(count, 2 * count, |row, entries| {
            entries.extend([(row as u32, 1.0), ((count + row) as u32, -1.0)])
        });
        let blocks = [side, images].map(|samples| Block::new(setting, outputs.clone(), samples));
        summands.push(Box::new(Mapped::affine(blocks.into(), vec![0.0; count], difference, factors)));
    }
    Ok(summands)
}

/// What has to continue across the pair, relative to its size: each unknown, and what else is below the order of
/// its equation. That is its flux and its moment if it has them, and else its derivatives.
fn continued(setting: &Setting, pair: &Periodic) -> Vec<(String, ExprId)> {
    let form = &setting.posed.form;
    let graph = &form.graph;
    let scales = &setting.ansatz.scales;
    let mut outputs = Vec::new();
    for component in (0..form.components()).filter(|&component| !form.is_inferred(component)) {
        let name = format!("`{}` on {}", form.layout.label(component), pair.tags[0]);
        let size = scales.unknowns[component];
        outputs.push((name.clone(), (graph.unknown(component, &[]) / Expr::Constant(size)).id()));
        let order = graph.order(&[form.strong_residuals()[component]]).unwrap_or(0);
        let balance = &form.balances[component];
        let across = |expr| {
            pair.shift
                .iter()
                .enumerate()
                .map(|(axis, &shift)| graph.derivative(expr, &[axis]) * Expr::Constant(shift))
                .sum()
        };
        let mut derivative = graph.unknown(component, &[]);
        for rank in 1..order.max(2 * usize::from(form.has_flux(component))) {
            derivative = across(derivative);
            let of_terms = scales.equations[component] / scales.wavenumber.powi(order as i32 - rank as i32);
            let (expr, size) = match rank {
                1 if order < 3 && form.has_flux(component) => {
                    (form.normal_flux(component), size * scales.wavenumber * scales.diffusivities[component])
                }
                _ if rank + 1 == order && form.has_flux(component) => (form.normal_flux(component), of_terms),
                2 if !balance.moment.is_empty() => (balance.bending_moment(graph), of_terms),
                _ => (derivative, size * PI.powi(rank as i32)),
            };
            outputs.push((name.clone(), (expr / Expr::Constant(size)).id()));
        }
    }
    outputs
}
