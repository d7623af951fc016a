//! The sizes of the unknowns and of the equations' terms, by dimensional analysis of the statement.
//!
//! A network starts out of order one and learns that size best, and a sum of squares ignores its smaller terms. So the
//! outputs are scaled by these sizes and the residuals divided by them. Within a factor of 30 or so is good enough.

mod data;
mod measured;
mod probe;

use std::f64::consts::PI;
use std::ops::Range;

pub(crate) use measured::Sizes;
use probe::{Probed, points, typical};

use super::sampler::HIGHEST_ORDER;
use crate::pde::Law;
use crate::pde::graph::ExprId;
use crate::posed::Posed;
use crate::{Error, Result};

#[derive(Clone)]
pub(crate) struct Scales {
    /// For each component: the middle of its values, and how far it is expected to stray from that.
    pub offsets: Vec<f64>,
    pub unknowns: Vec<f64>,
    /// The size of the terms of each component's equation, and of each of the problem's conditions on sides and at points.
    /// Its constraints on integrals follow the last.
    pub equations: Vec<f64>,
    pub conditions: Vec<f64>,
    pub pins: Vec<f64>,
    /// For each component: the flux per unit of its gradient.
    pub diffusivities: Vec<f64>,
    /// The inverse of the length over which the solution is expected to vary.
    pub wavenumber: f64,
    /// Whether the initial state misses a boundary condition, so that the solution changes ever faster towards the start.
    pub has_rough_start: bool,
}

/// The residuals of the equations, of the conditions on sides, and of those at points and on integrals.
fn rows<'a>(posed: &'a Posed, offsets: &[f64]) -> Result<[Vec<Probed<'a>>; 3]> {
    let form = &posed.form;
    let inside = points(posed, None)?;
    let equations = form.strong_residuals().into_iter().map(|expr| Probed::new(posed, expr, inside.clone(), offsets));
    let conditions = posed.conditions.iter().map(|condition| {
        let law = if condition.law.is_inequality() { Law::Natural(ExprId::ZERO) } else { condition.law };
        Ok(Probed::new(
            posed,
            form.mismatch(condition.component, law),
            points(posed, Some(&condition.patches))?,
            offsets,
        ))
    });
    let pins = posed.pins.iter().map(|pin| {
        Probed::new(posed, posed.graph().expr(pin.mismatch), posed.scattered(pin.site.clone(), 16), offsets)
    });
    let totals =
        form.totals.iter().map(|total| Probed::new(posed, posed.graph().expr(total.mismatch), inside.clone(), offsets));
    Ok([equations.collect(), conditions.collect::<Result<_>>()?, pins.chain(totals).collect()])
}

/// Sets the level and size of everything inferred: its guess, or else what makes its terms as large as the others.
fn guess(posed: &Posed, offsets: &mut [f64], sizes: &mut [f64]) -> Result<()> {
    let inferred = &posed.form.inferred;
    for sought in inferred.iter() {
        offsets[sought.component] = sought.guess.unwrap_or(0.0);
    }
    let waves = sizes.to_vec();
    for sought in inferred {
        let mut others = offsets.to_vec();
        others[sought.component] = 0.0;
        let balancing = |row: Probed<'_>| {
            let forcing = row.forcing();
            let row = row.excited(&waves);
            row.size_for(sought.component, forcing.max(row.forcing()))
        };
        let estimate =
            rows(posed, &others)?.into_iter().flatten().map(balancing).find(|size| *size > 0.0).unwrap_or(1.0);
        offsets[sought.component] = sought.guess.unwrap_or(estimate);
        sizes[sought.component] = sought.guess.map(f64::abs).filter(|size| *size > 0.0).unwrap_or(estimate);
    }
    Ok(())
}

/// Raises the size of each unknown until its terms can balance the others, in its equation and its conditions.
fn balance(posed: &Posed, [equations, conditions, pins]: &[Vec<Probed<'_>>; 3], sizes: &mut [f64]) {
    let form = &posed.form;
    // A multiplier, like a pressure, is absent from its own equation, and balances the terms of those it is in.
    let is_multiplier = |component: usize| !equations[component].uses(component);
    let is_observed =
        |component: usize| sizes[component] > 0.0 && posed.observed.iter().any(|set| set.component == component);
    let open: Vec<_> = form
        .layout
        .0
        .iter()
        .filter(|u| !form.is_inferred(u.components.start) && !is_observed(u.components.start))
        .collect();
    for unknown in open.iter().cycle().take(open.len().pow(2)) {
        let is_other = |other: usize| !unknown.components.contains(&other) && !is_multiplier(other);
        let mut size: f64 = 0.0;
        for component in unknown.components.clone() {
            let sides = posed.conditions.iter().zip(conditions);
            let sides =
                sides.filter(|(c, _)| c.component == component && c.dirichlet_value().is_none()).map(|(_, row)| row);
            let subjects =
                posed.pins.iter().map(|pin| pin.component).chain(form.totals.iter().map(|total| total.component));
            let points = subjects.zip(pins).filter(|(subject, _)| *subject == component).map(|(_, row)| row);
            let own = if is_multiplier(component) { &equations[..] } else { &equations[component..=component] };
            let needed =
                |row: &Probed<'_>| row.size_for(component, row.forcing().max(row.largest_term(sizes, is_other)));
            size = own.iter().chain(sides).chain(points).map(needed).fold(size.max(sizes[component]), f64::max);
        }
        sizes[unknown.components.clone()].fill(size);
    }
}

/// The size at which an unknown's terms would match those of the others, which have the given sizes. There is none if it
/// shares no equation with them.
pub(crate) fn implied_size(posed: &Posed, components: Range<usize>, sizes: &[f64]) -> Result<Option<f64>> {
    let inside = points(posed, None)?;
    let zeros = vec![0.0; sizes.len()];
    let mut implied: Option<f64> = None;
    for residual in posed.form.strong_residuals() {
        let row = Probed::new(posed, residual, inside.clone(), &zeros);
        let others = row.largest_term(sizes, |other| !components.contains(&other));
        let matching = components.clone().map(|component| row.size_for(component, others));
        implied = matching.filter(|size| *size > 0.0).chain(implied).reduce(f64::min);
    }
    Ok(implied)
}

impl Scales {
    pub fn estimate(posed: &Posed) -> Result<Self> {
        let form = &posed.form;
        let mut all = form.strong_residuals();
        all.extend(posed.conditions.iter().map(|condition| form.mismatch(condition.component, condition.law)));
        all.extend(form.integrand_values());
        all.extend(posed.pins.iter().map(|pin| posed.graph().expr(pin.mismatch)));
        if posed.graph().unknowns(&all).iter().any(|(_, axes)| axes.len() > HIGHEST_ORDER) {
            return Err(Error::unsupported(
                "a network has no fifth derivatives, in space and time together; use `Fem`",
            ));
        }
        let (mut offsets, mut sizes) = data::levels_and_spreads(posed)?;
        guess(posed, &mut offsets, &mut sizes)?;
        let rows = rows(posed, &offsets)?;
        balance(posed, &rows, &mut sizes);
        Self::of_sizes(posed, rows, offsets, &sizes)
    }

    /// The scales of the terms, if the unknowns have these levels and sizes.
    fn of_sizes(posed: &Posed, rows: [Vec<Probed<'_>>; 3], offsets: Vec<f64>, sizes: &[f64]) -> Result<Self> {
        let form = &posed.form;
        let count = posed.components();
        let or_one = |size: f64| if size > 0.0 { size } else { 1.0 };
        let unknowns: Vec<f64> =
            (0..count).map(|c| or_one(if sizes[c] > 0.0 { sizes[c] } else { offsets[c].abs() })).collect();
        let [equations, conditions, pins] =
            rows.map(|rows| rows.iter().map(|row| or_one(row.largest_term(&unknowns, |_| true))).collect::<Vec<_>>());
        let wavenumber = PI * typical(posed.geometry.widths().iter().map(|width| 1.0 / width));
        let inside = points(posed, None)?;
        let diffusivity = |component: usize| {
            let slope = wavenumber * unknowns[component];
            let along = |(axis, &flux): (usize, &ExprId)| {
                Probed::new(posed, posed.graph().expr(flux), inside.clone(), &offsets).change(component, &[axis], slope)
                    / slope
            };
            or_one(typical(form.balances[component].flux.iter().enumerate().map(along)))
        };
        let diffusivities = (0..count).map(diffusivity).collect();
        let has_rough_start = data::has_rough_start(posed, &conditions)?;
        Ok(Self { offsets, unknowns, equations, conditions, pins, diffusivities, wavenumber, has_rough_start })
    }
}
