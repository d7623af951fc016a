//! The Rayleigh quotient of any field.

use std::sync::Arc;

use crate::domain::Samples;
use crate::fem::{Integral, Support};
use crate::field::{AnyField, Formula, Probe};
use crate::pde::graph::Expr;
use crate::posed::{JetTable, Posed};
use crate::{Error, Points, Result};

const POINTS: usize = 20_000;

/// The value and the gradient of each component: what the terms of a weak form multiply, in their order.
pub(crate) fn arguments(posed: &Posed) -> Vec<(usize, Vec<usize>)> {
    let jet = |component| JetTable::derivatives(posed.dimension(), 1).into_iter().map(move |axes| (component, axes));
    (0..posed.components()).flat_map(jet).collect()
}

/// The integrand of a weak form, with the unknowns as the test function.
pub(crate) fn tested<'g>(posed: &'g Posed, terms: &[Expr<'g>]) -> Expr<'g> {
    terms.iter().zip(arguments(posed)).map(|(&term, (c, axes))| term * posed.graph().unknown(c, &axes)).sum()
}

pub(crate) fn scaled(jets: &JetTable, factor: f64) -> JetTable {
    JetTable { values: jets.values.iter().map(|value| factor * value).collect(), ..*jets }
}

fn samples(posed: &Posed, field: &AnyField, support: &Support) -> Result<Samples> {
    let per_axis = field.source.pieces().map_or(2, |(_, degree)| degree + 1);
    let count = |pieces: usize, dimension: usize| POINTS.max(pieces * per_axis.pow(dimension.min(3) as u32));
    let rule = if posed.dimension() <= 5 { Points::gauss } else { Points::sobol };
    let geometry = &posed.geometry;
    let dimension = posed.dimension();
    match support {
        Support::Cells => geometry.sample(&rule(count(geometry.mesh().map_or(0, |m| m.cell_count()), dimension)), 0),
        Support::Joints(_) => unreachable!("a plain weak form has no joints"),
        Support::Facets(patches) => geometry.sample_patches(patches, &rule(count(patches.len(), dimension - 1)), 0),
    }
}

/// The field at norm one, and its eigenvalue. Its largest value is positive, if the sign makes no difference.
pub(crate) fn normalise(posed: &Arc<Posed>, field: &AnyField) -> Result<(AnyField, f64)> {
    let posed = &posed.in_weak_form()?;
    let graph = posed.graph();
    let operator = Integral::of_problem(posed)?;
    let probe = |integral: &Integral| -> Result<(Samples, JetTable)> {
        let samples = samples(posed, field, &integral.support)?;
        let jets = field.jets(Probe { samples: &samples, mesh: posed.geometry.mesh().map(Arc::as_ref) }, 1)?;
        Ok((samples, jets))
    };
    let probed = operator.iter().map(probe).collect::<Result<Vec<_>>>()?;
    let integrate = |integrals: &[Integral], factor: f64| -> Result<f64> {
        let summand = |(integral, (samples, jets)): (&Integral, &(Samples, JetTable))| {
            let program = graph.compile(&[tested(posed, &graph.exprs(&integral.terms))]);
            let table = posed.run(&program, samples, Some(&scaled(jets, factor)));
            Ok(table.finite(samples, |_| integral.name.clone())?.integral(0, samples))
        };
        integrals.iter().zip(&probed).map(summand).sum()
    };
    let mass = integrate(&Integral::of_mass(posed)?, 1.0)?;
    let mut factor = Error::require_positive("the norm of the eigenfunction", mass)?.powf(-0.5);
    let eigenvalue = integrate(&operator, factor)?;
    let inside = &probed[0].1;
    let largest = inside.values.iter().step_by(inside.width()).max_by(|a, b| a.abs().total_cmp(&b.abs()));
    let is_even = |other: f64| (other - eigenvalue).abs() <= 1e-12 * eigenvalue.abs();
    if largest.is_some_and(|value| *value < 0.0) && integrate(&operator, -factor).is_ok_and(is_even) {
        factor = -factor;
    }
    let terms = (0..posed.components()).map(|c| (Expr::Constant(factor) * graph.unknown(c, &[])).id()).collect();
    let source = Arc::new(Formula::new(posed.clone(), terms, Some(field.source.clone())));
    let normalised = AnyField { source, ..field.clone() };
    // The weights of an eigenfunction have any norm, so they still stand for it.
    let network = field.network().cloned();
    Ok((network.into_iter().fold(normalised, AnyField::made_from), eigenvalue))
}
