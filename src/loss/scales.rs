//! The sizes of the unknowns and of the equations' terms, by dimensional analysis of the statement.
//!
//! A network starts out of order one and learns that size best, and a sum of squares ignores its smaller terms. So the
//! outputs are scaled by these sizes and the residuals divided by them. Within a factor of 30 or so is good enough.

use std::f64::consts::PI;

use crate::domain::Samples;
use crate::pde::Law;
use crate::pde::graph::{Expr, Program, Term};
use crate::posed::{Jets, Posed};
use crate::{Points, Result};

const POINTS: usize = 256;

pub(crate) struct Scales {
    /// For each component: the middle of its Dirichlet data, and how far it is expected to stray from that.
    pub offsets: Vec<f64>,
    pub unknowns: Vec<f64>,
    /// The size of the terms of each component's equation, and of each of the problem's conditions.
    pub equations: Vec<f64>,
    pub conditions: Vec<f64>,
    /// For each component: the flux per unit of its gradient.
    pub diffusivities: Vec<f64>,
    /// The inverse of the length over which the solution is expected to vary.
    pub wavenumber: f64,
}

/// Residuals at some points, which are probed with states near the constant one.
struct Probed<'a> {
    posed: &'a Posed,
    program: Program,
    samples: Samples,
    leaves: Vec<(usize, Vec<usize>)>,
    base: Jets,
    at_base: Vec<f64>,
}

/// The root mean square, without the values that are not finite: those are reported when training meets them.
fn typical(values: impl Iterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.filter(|value| value.is_finite()).collect();
    let largest = residuum_algebra::max_norm(&values).max(f64::MIN_POSITIVE);
    largest * (values.iter().map(|value| (value / largest).powi(2)).sum::<f64>() / values.len().max(1) as f64).sqrt()
}

fn points(posed: &Posed, patches: Option<&[u32]>) -> Result<Samples> {
    let samples = match patches {
        Some(patches) => posed.geometry.sample_patches(patches, &Points::sobol(POINTS), 0)?,
        None => posed.geometry.sample(&Points::sobol(POINTS), 0)?,
    };
    Ok(posed.at_central_parameters(samples))
}

impl<'a> Probed<'a> {
    fn new(posed: &'a Posed, expr: Expr<'_>, patches: Option<&[u32]>, offsets: &[f64]) -> Result<Self> {
        let (graph, samples) = (posed.graph(), points(posed, patches)?);
        let mut base = Jets::zeros(posed.dimension(), 2, posed.components(), samples.len());
        offsets.iter().enumerate().for_each(|(component, &offset)| base.add(component, &[], offset));
        let (program, leaves) = (graph.compile(&[expr]), graph.unknowns(&[expr]));
        let at_base = posed.run(&program, &samples, Some(&base)).values;
        Ok(Self { posed, program, samples, leaves, base, at_base })
    }

    fn forcing(&self) -> f64 {
        typical(self.at_base.iter().copied())
    }

    /// How much the residual changes when one derivative of one component does.
    fn change(&self, component: usize, axes: &[usize], amount: f64) -> f64 {
        let mut state = self.base.clone();
        state.add(component, axes, amount);
        let values = self.posed.run(&self.program, &self.samples, Some(&state)).values;
        typical(
            values.iter().zip(&self.at_base).map(|(value, base)| if base.is_finite() { value - base } else { *value }),
        )
    }

    /// How much it changes for a half wave of this size across the domain.
    fn response(&self, component: usize, size: f64) -> f64 {
        let widths = self.posed.geometry.widths();
        let amount = |axes: &[usize]| axes.iter().fold(size, |amount, &axis| amount * PI / widths[axis]);
        let leaves = self.leaves.iter().filter(|(other, _)| *other == component);
        leaves.map(|(_, axes)| self.change(component, axes, amount(axes))).sum()
    }

    /// The size of the largest term, with the unknowns at these sizes.
    fn largest_term(&self, sizes: &[f64], counted: impl Fn(usize) -> bool) -> f64 {
        let components = (0..sizes.len()).filter(|&component| counted(component) && sizes[component] > 0.0);
        components.map(|component| self.response(component, sizes[component])).fold(0.0, f64::max)
    }

    fn uses(&self, component: usize) -> bool {
        self.leaves.iter().any(|(other, _)| *other == component)
    }

    /// The size at which a component's terms match `target`, by bisection of its logarithm.
    fn size_for(&self, component: usize, target: f64) -> f64 {
        if target == 0.0 || !self.uses(component) {
            return 0.0;
        }
        // A term that has overflowed counts as zero, so look upwards for the first size that is large enough.
        let Some(enough) = (-25..25).map(|k| 8.0 * f64::from(k)).find(|k| self.response(component, k.exp2()) >= target)
        else {
            return 0.0;
        };
        let (mut low, mut high) = (enough - 8.0, enough);
        for _ in 0..5 {
            let middle = low.midpoint(high);
            *(if self.response(component, middle.exp2()) < target { &mut low } else { &mut high }) = middle;
        }
        high.exp2()
    }
}

impl Scales {
    pub fn estimate(posed: &Posed) -> Result<Self> {
        let (form, count) = (&posed.form, posed.components());
        let (offsets, mut sizes) = dirichlet_ranges(posed)?;
        reach_limits(posed, &offsets, &mut sizes)?;
        let probe = |expr, patches| Probed::new(posed, expr, patches, &offsets);
        let equations =
            form.strong_residuals().into_iter().map(|expr| probe(expr, None)).collect::<Result<Vec<_>>>()?;
        let conditions = posed.conditions.iter().map(|c| {
            let law = if c.law.is_inequality() { Law::Natural(Term::ZERO) } else { c.law };
            probe(form.mismatch(c.component, law), Some(&c.patches))
        });
        let conditions = conditions.collect::<Result<Vec<_>>>()?;

        // A multiplier, like a pressure, is absent from its own equation, and balances the terms of those it is in.
        let is_multiplier = |component: usize| !equations[component].uses(component);
        for _ in &form.layout.0 {
            for unknown in &form.layout.0 {
                let is_other = |other: usize| !unknown.components.contains(&other) && !is_multiplier(other);
                let mut size: f64 = 0.0;
                for component in unknown.components.clone() {
                    let natural = posed.conditions.iter().zip(&conditions);
                    let natural = natural.filter(|(c, _)| c.component == component && c.dirichlet_value().is_none());
                    let own = if is_multiplier(component) { &equations[..] } else { &equations[component..=component] };
                    for row in own.iter().chain(natural.map(|(_, row)| row)) {
                        size = size.max(row.size_for(component, row.forcing().max(row.largest_term(&sizes, is_other))));
                    }
                    size = size.max(sizes[component]);
                }
                sizes[unknown.components.clone()].fill(size);
            }
        }
        let or_one = |size: f64| if size > 0.0 { size } else { 1.0 };
        let unknowns: Vec<f64> =
            (0..count).map(|c| or_one(if sizes[c] > 0.0 { sizes[c] } else { offsets[c].abs() })).collect();
        let terms =
            |rows: &[Probed<'_>]| rows.iter().map(|row| or_one(row.largest_term(&unknowns, |_| true))).collect();
        let widths = posed.geometry.widths();
        let wavenumber = PI * typical(widths.iter().map(|width| 1.0 / width));
        let diffusivity = |component: usize| -> Result<f64> {
            let (slope, flux) = (wavenumber * unknowns[component], &form.balances[component].flux);
            let along = |axis: usize| {
                Ok(probe(posed.graph().expr(flux[axis]), None)?.change(component, &[axis], slope) / slope)
            };
            Ok(or_one(typical((0..flux.len()).map(along).collect::<Result<Vec<_>>>()?.into_iter())))
        };
        let diffusivities = (0..count).map(diffusivity).collect::<Result<_>>()?;
        Ok(Self {
            equations: terms(&equations),
            conditions: terms(&conditions),
            offsets,
            unknowns,
            diffusivities,
            wavenumber,
        })
    }
}

/// Raises the sizes to what it takes to get from the offsets to the permitted side of every limit.
fn reach_limits(posed: &Posed, offsets: &[f64], sizes: &mut [f64]) -> Result<()> {
    let obstacles = posed.form.obstacles.iter().map(|&(component, limit)| (component, limit, None));
    let contacts = posed.conditions.iter().filter_map(|condition| match condition.law {
        Law::Contact(limit) => Some((condition.component, limit, Some(&condition.patches[..]))),
        _ => None,
    });
    for (component, limit, patches) in obstacles.chain(contacts) {
        let excess = limit.excess(posed.graph(), Expr::Constant(offsets[component]));
        let excesses = posed.evaluate(&[excess], &points(posed, patches)?).values;
        sizes[component] = excesses.into_iter().filter(|excess| excess.is_finite()).fold(sizes[component], f64::max);
    }
    Ok(())
}

/// The middle and half the range of each component's Dirichlet data.
fn dirichlet_ranges(posed: &Posed) -> Result<(Vec<f64>, Vec<f64>)> {
    let range = |component: usize| -> Result<(f64, f64)> {
        let mut values = Vec::new();
        for condition in posed.conditions_on(component) {
            let Some(value) = condition.dirichlet_value() else { continue };
            let samples = points(posed, Some(&condition.patches))?;
            values.extend(
                posed
                    .evaluate(&[posed.graph().expr(value)], &samples)
                    .finite(&samples, |_| posed.describe(condition))?
                    .values,
            );
        }
        let [low, high] = [f64::min, f64::max].map(|pick| values.iter().copied().reduce(pick).unwrap_or(0.0));
        Ok((low.midpoint(high), (high - low) / 2.0))
    };
    (0..posed.components()).map(range).collect()
}
