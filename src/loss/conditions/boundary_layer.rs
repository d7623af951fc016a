//! Collocation points in a thin layer under each side whose condition is penalised.
//!
//! A network can meet a penalised condition by a layer so thin that no ordinary point lies in it, and have a loss of zero
//! with any solution behind it. It will, if the true solution is rough somewhere. These points charge such a layer what
//! the integral of its squared residual would.

use std::sync::Arc;

use crate::domain::Samples;
use crate::loss::term::{Draw, Squares, Summands};
use crate::loss::{Sampling, Setting};
use crate::{Points, Result};

/// They only have to notice a layer, not to resolve it.
const MOST_POINTS: usize = 128;
/// The depths, as shares of the domain's thickness, between which the points are spread evenly in the logarithm.
const DEPTHS: [f64; 2] = [1e-6, 2e-2];

/// The residuals of the equations under each such side.
pub(super) fn summands(setting: &Setting, sampling: Sampling) -> Result<Summands> {
    let penalised = setting.posed.conditions.iter().filter(|condition| !setting.ansatz.meets(condition));
    let mut sides: Vec<_> = penalised.map(|condition| &condition.patches).collect();
    sides.sort_unstable();
    sides.dedup();
    let mut summands = Summands::new();
    for patches in sides {
        let samples = points_under(setting, &sampling.on(&setting.posed, patches))?;
        let residuals = setting.scaled_residuals();
        summands.push(Squares::at(setting, residuals.clone(), samples).with_integrals(setting, &residuals)?);
    }
    Ok(summands)
}

/// Points under the patches of `side`, weighted by their share of the domain.
fn points_under(setting: &Setting, side: &Draw) -> Result<Arc<Samples>> {
    let geometry = &setting.posed.geometry;
    let dimension = setting.posed.dimension();
    let count = side.points.count().clamp(MOST_POINTS / 4, MOST_POINTS);
    let on_side = Draw { points: Points::sobol(count), ..side.clone() }.samples(setting, setting.seed)?;
    let thickness = geometry.widths().into_iter().fold(f64::INFINITY, f64::min);
    let span = (DEPTHS[1] / DEPTHS[0]).ln();
    let mut layer = Samples { dimension: on_side.dimension, ..Samples::default() };
    let total = count.max(on_side.len());
    for (place, index) in (0..on_side.len()).cycle().take(total).enumerate() {
        // An irrational stride keeps the depth unrelated to the position and the time.
        let share = DEPTHS[0] * (span * ((place as f64 + 0.5) * std::f64::consts::SQRT_2).fract()).exp();
        let mut point = on_side.point(index).to_vec();
        residuum_algebra::add_scaled(
            &mut point,
            -share * thickness,
            &on_side.normals[index * dimension..][..dimension],
        );
        if let Ok(site) = geometry.locate(point[..dimension].to_vec()) {
            layer.coordinates.extend(point);
            layer.cells.extend(site.cells);
            layer.weights.push(share * span * on_side.weights[index] * on_side.len() as f64 / total as f64);
        }
    }
    let measure: f64 = on_side.weights.iter().sum();
    for weight in layer.weights.iter_mut() {
        *weight /= measure;
    }
    Ok(Arc::new(layer))
}
