//! The scales of a solution that is roughly known.

use std::sync::Arc;

use super::probe::typical;
use super::{Scales, rows};
use crate::domain::Samples;
use crate::pde::graph::{Expr, ExprId, Sampler};
use crate::posed::Posed;
use crate::{Points, Result};

const POINTS: usize = 2048;
/// The size of an unknown is this many times its root mean square, as half the range of the data tends to be.
const CREST: f64 = 2.0;
/// An unknown that hardly varies may be constant in truth. Its size is at least this share of the first guess.
const LEAST_SIZE: f64 = 1e-3;
/// Likewise, the terms of an equation count for at least this share of those of a half wave.
const LEAST_TERMS: f64 = 0.1;

/// The sizes that follow a training: of each component, and of the terms of its equation.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Sizes {
    pub unknowns: Vec<f64>,
    pub equations: Vec<f64>,
}

impl Sizes {
    /// The largest factor between one of these and its counterpart.
    pub fn distance(&self, other: &Self) -> f64 {
        let pairs = self.unknowns.iter().zip(&other.unknowns).chain(self.equations.iter().zip(&other.equations));
        pairs.map(|(a, b)| (a / b).max(b / a)).fold(1.0, f64::max)
    }
}

impl Scales {
    pub fn sizes(&self) -> Sizes {
        Sizes { unknowns: self.unknowns.clone(), equations: self.equations.clone() }
    }

    /// With these sizes, and those of the conditions to match.
    pub fn resized(&self, posed: &Posed, sizes: &Sizes) -> Result<Self> {
        let scales = Self::of_sizes(posed, rows(posed, &self.offsets)?, self.offsets.clone(), &sizes.unknowns)?;
        Ok(Self { equations: sizes.equations.clone(), has_rough_start: self.has_rough_start, ..scales })
    }

    /// The sizes in a field. What is inferred keeps its own, which its prior depends on.
    pub fn measure(&self, posed: &Posed, field: &Arc<dyn Sampler>) -> Result<Sizes> {
        let samples = posed.scattered(posed.geometry.sample(&Points::sobol(POINTS), 0)?, POINTS);
        let spreads = self.spreads(posed, field, &samples);
        let terms = self.terms(posed, field, &samples);
        let measured =
            || posed.form.layout.0.iter().filter(|unknown| !posed.form.is_inferred(unknown.components.start));
        let mut sizes = self.sizes();
        for own in measured().map(|unknown| unknown.components.clone()) {
            let size = spreads[own.clone()].iter().copied().fold(LEAST_SIZE * self.unknowns[own.start], f64::max);
            sizes.unknowns[own].fill(size);
        }
        let of_half_waves = Self::of_sizes(posed, rows(posed, &self.offsets)?, self.offsets.clone(), &sizes.unknowns)?;
        for own in measured().map(|unknown| unknown.components.clone()) {
            let size =
                own.clone().map(|component| terms[component].max(LEAST_TERMS * of_half_waves.equations[component]));
            sizes.equations[own].fill(size.fold(0.0, f64::max));
        }
        Ok(sizes)
    }

    fn spreads(&self, posed: &Posed, field: &Arc<dyn Sampler>, samples: &Samples) -> Vec<f64> {
        let wanted: Vec<_> = (0..posed.components()).map(|component| (component, Vec::new())).collect();
        let values = field.sample(&samples.coordinates, &wanted);
        let spread = |component: usize| {
            let own = || values[component..].iter().step_by(wanted.len());
            let is_floating = posed.floating.contains(&component);
            let level = if is_floating { own().sum::<f64>() / samples.len() as f64 } else { self.offsets[component] };
            CREST * typical(own().map(|value| value - level))
        };
        (0..wanted.len()).map(spread).collect()
    }

    /// For each equation: the mean sizes of what each derivative of each unknown adds to it, summed.
    fn terms(&self, posed: &Posed, field: &Arc<dyn Sampler>, samples: &Samples) -> Vec<f64> {
        let residuals: Vec<_> =
            posed.form.strong_residuals().into_iter().map(|residual| posed.localised(residual).id()).collect();
        // The field may refer to the problem's own graph, which so must not hold it.
        let form = (*posed.form).clone();
        let graph = &form.graph;
        let point: Vec<_> = (0..samples.dimension).map(|axis| graph.coordinate(axis)).collect();
        let state = graph.sample(field, form.components(), &point);
        let size = |residual: ExprId| {
            let residual = graph.expr(residual);
            let term = |(component, axes): (usize, Vec<usize>)| {
                let level = Expr::Constant(if axes.is_empty() { self.offsets[component] } else { 0.0 });
                graph.variation(&[residual], component, &axes)[0] * (graph.unknown(component, &axes) - level)
            };
            let terms: Vec<_> = graph.unknowns(&[residual]).into_iter().map(term).collect();
            let values = posed.run(&graph.compile(&graph.compose(&terms, &state)), samples, None).values;
            values.into_iter().filter(|value| value.is_finite()).map(f64::abs).sum::<f64>() / samples.len() as f64
        };
        residuals.into_iter().map(size).collect()
    }
}
