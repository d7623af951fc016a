//! Constraints on integrals of unknowns that all evolve from initial values. Those leave nothing open, so such a
//! constraint either follows from the equations, as that on a density does, or contradicts them.

use std::sync::Arc;

use residuum_algebra::dot;

use super::Trajectory;
use crate::field::{Probe, Source};
use crate::pde::graph::Leaf;
use crate::pde::{Form, PdeError};
use crate::posed::Posed;
use crate::{Points, Result};

/// The share of its terms by which the error of the elements may make a constraint miss.
const LARGEST_MISS: f64 = 1e-2;
const MOMENTS: usize = 16;
const POINTS_PER_CELL: usize = 16;

/// The problem itself, if its constraints may have something to settle.
pub(super) fn without_implied_totals(posed: &Arc<Posed>) -> Result<Arc<Posed>> {
    let form = &posed.form;
    let in_integrals = form.graph.unknowns(&form.integrand_values());
    let has_rates = in_integrals.iter().any(|(_, axes)| axes.contains(&form.time_axis()));
    if form.totals.is_empty() || has_rates || (0..form.components()).any(|component| form.time_order(component) == 0) {
        return Ok(posed.clone());
    }
    let mut stepped = (**posed).clone();
    stepped.form = Arc::new(Form { totals: Vec::new(), ..(**form).clone() });
    Ok(Arc::new(stepped))
}

pub(super) fn check_totals(posed: &Posed, trajectory: &Trajectory) -> Result<()> {
    let form = &posed.form;
    let graph = posed.graph();
    let mesh = posed.mesh()?;
    let times = trajectory.times();
    for &time in times.iter().rev().step_by(times.len().div_ceil(MOMENTS)) {
        let function = &trajectory.by_rate(time)?[0];
        let mut anywhere = posed.geometry.sample(&Points::sobol(1), 0)?.extended(&[time]);
        let mut sizes = Vec::new();
        for integrand in &form.integrands {
            let points = Points::gauss(POINTS_PER_CELL * mesh.cell_count());
            let samples = match posed.patches_of(integrand)? {
                Some(patches) => posed.geometry.sample_patches(&patches, &points, 0)?,
                None => posed.geometry.sample(&points, 0)?,
            };
            let jets = function.jets(Probe::on(mesh, &samples), 1)?;
            let program = graph.compile(&[graph.expr(integrand.value)]);
            let samples = samples.extended(&[time]);
            let values = posed.run(&program, &samples, Some(&jets)).values;
            anywhere.integrals.push(dot(&values, &samples.weights));
            sizes.push(values.iter().zip(&samples.weights).map(|(value, weight)| value.abs() * weight).sum::<f64>());
        }
        for total in &form.totals {
            let mismatch = graph.expr(total.mismatch);
            let slopes = (0..sizes.len()).map(|place| graph.by_leaf(&[mismatch], &Leaf::Integral(place))[0]);
            let values = posed.evaluate(&[mismatch].into_iter().chain(slopes).collect::<Vec<_>>(), &anywhere).values;
            let size: f64 = values[1..].iter().zip(&sizes).map(|(slope, size)| slope.abs() * size).sum();
            if values[0].abs() > LARGEST_MISS * size {
                let constraint = form.describe_total(total);
                return Err(PdeError::Overdetermined { constraint, source_needed: -values[0] }.into());
            }
        }
    }
    Ok(())
}
