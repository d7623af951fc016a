//! The integrals in an output.

use std::collections::BTreeMap;
use std::sync::Arc;

use residuum_algebra::dot;

use super::Evaluator;
use super::summand::Summand;
use crate::domain::Rule;
use crate::fem::{Assembler, Integral, Spaces, Support};
use crate::pde::graph::{Expr, Leaf};
use crate::pde::{Integrand, Law};
use crate::posed::Table;
use crate::{Error, Result};

/// The orders of the rule in each cell for anything but a finite element function.
const ORDERS: std::ops::RangeInclusive<usize> = 4..=40;

impl Evaluator {
    /// An expression with the value of each integral in its place. It counts these `integrands`.
    pub(super) fn settled<'g>(&'g self, expr: Expr<'g>, integrands: &[Integrand]) -> Result<Expr<'g>> {
        let graph = self.posed.graph();
        let mut values = BTreeMap::new();
        for place in graph.integrals(&[expr]) {
            let integrand = self.settled(graph.expr(integrands[place].value), integrands)?;
            let value = match self.posed.patches_of(&integrands[place])? {
                None => self.integrate(integrand, None)?,
                Some(patches) => self.integrate_over_sides(integrand, patches)?,
            };
            values.insert(Leaf::Integral(place), Expr::Constant(value));
        }
        Ok(graph.substitute(&[expr], |leaf| values.get(leaf).copied())[0])
    }

    /// Piece by piece, as each flux is given or a reaction there.
    fn integrate_over_sides<'g>(&'g self, integrand: Expr<'g>, patches: Vec<u32>) -> Result<f64> {
        let posed = &self.posed;
        let graph = posed.graph();
        let with_flux: Vec<usize> =
            graph.unknowns(&[integrand]).iter().filter_map(|(c, _)| c.checked_sub(posed.components())).collect();
        let mut pieces: BTreeMap<Vec<Option<usize>>, Vec<u32>> = BTreeMap::new();
        for patch in patches {
            let condition = |&component: &usize| {
                posed.conditions.iter().position(|own| own.component == component && own.covers(patch))
            };
            pieces.entry(with_flux.iter().map(condition).collect()).or_default().push(patch);
        }
        let mut sum = 0.0;
        for (conditions, patches) in pieces {
            let mut fluxes = BTreeMap::new();
            for (&component, condition) in with_flux.iter().zip(conditions) {
                let flux = self.flux(component, condition.map(|place| posed.conditions[place].law), &patches)?;
                fluxes.insert(
                    Leaf::Unknown(posed.components() + component, Vec::new()),
                    self.settled(flux, &posed.form.integrands)?,
                );
            }
            sum +=
                self.integrate(graph.substitute(&[integrand], |leaf| fluxes.get(leaf).copied())[0], Some(patches))?;
        }
        Ok(sum)
    }

    fn flux(&self, component: usize, law: Option<Law>, patches: &[u32]) -> Result<Expr<'_>> {
        let posed = &self.posed;
        let is_inner =
            |patch: &u32| posed.geometry.mesh().is_some_and(|mesh| mesh.facets()[*patch as usize].outer.is_some());
        if law.is_none() && patches.iter().any(is_inner) {
            return Err(Error::unsupported(format!(
                "the flux of `{}` is integrated over facets inside the domain, which have no outward direction; write it out \
                 with `grad` and a direction",
                posed.form.layout.label(component)
            )));
        }
        Ok(match law {
            Some(Law::Natural(given)) => posed.graph().expr(given),
            _ if self.weak_solution().is_none() => posed.form.normal_flux(component),
            _ => posed.flux_of_elements(component) + posed.graph().unknown(posed.components() + component, &[]),
        })
    }

    fn integrate(&self, integrand: Expr<'_>, patches: Option<Vec<u32>>) -> Result<f64> {
        let posed = &self.posed;
        let Some(mesh) = posed.geometry.mesh() else {
            let samples = match patches {
                Some(patches) => posed.geometry.sample_patches(&patches, &posed.integration_points(self.points), 0)?,
                None => posed.geometry.sample(&posed.integration_points(self.points), 0)?,
            };
            let table = Table { width: 1, values: self.values(&[integrand], self.probe(&samples))? };
            return Ok(dot(&table.finite(&samples, |_| "an integrand".into())?.values, &samples.weights));
        };
        let order = match &patches {
            Some(patches) => self.order(mesh.dimension() - 1, patches.len())?,
            None => self.order(mesh.dimension(), mesh.cell_count())?,
        };
        // The test functions sum to one, and the trial function is idle.
        let hats = Spaces::new(mesh, &[1])?;
        let (mut terms, inputs) = self.with_inputs(&[integrand], 1)?;
        terms.resize(1 + posed.dimension(), Expr::ZERO);
        let integral = Integral::new("an integrand", patches.map_or(Support::Cells, Support::Facets), &terms);
        let mut assembler = Assembler::with_care(posed.clone(), [hats.clone(), hats], &[integral], order, self.care)?;
        assembler.parameters.clone_from(&self.variables);
        assembler.given = Some(Arc::new(inputs));
        Ok(assembler.vector(&[])?.iter().sum())
    }

    /// Elements get the rule of their equations, so that loads and reactions balance.
    fn order(&self, dimension: usize, sites: usize) -> Result<usize> {
        if let Summand::Nodal(by_rate) = &self.summands[0] {
            return Ok(2 * by_rate[0].spaces.highest_degree() + 2);
        }
        let mut order = *ORDERS.start();
        while dimension > 0
            && order < *ORDERS.end()
            && sites * Rule::simplex(dimension, order)?.weights.len() < self.points
        {
            order += 2;
        }
        Ok(order)
    }
}
