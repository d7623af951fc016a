//! Unknowns that are determined only up to a constant, and the balance that their data must then meet.

use residuum_algebra::max_norm;

use super::{Imposed, Posed};
use crate::domain::Samples;
use crate::pde::graph::{Expr, Leaf};
use crate::pde::{Law, PdeError};
use crate::scalar::Real;
use crate::{Error, Points, Result};

/// The imbalance of data, relative to their size, that is put down to rounding and to the differences of closures.
const ROUNDING: f64 = 1e-9;
/// How many times the disagreement of the rules the error of the finest may be, where it converges slowly.
const SAFETY: f64 = 4.0;

/// An expression, on some patches or else in the domain.
type Integrand<'a> = (Expr<'a>, Option<&'a [u32]>);

impl Posed {
    /// Points on the patches, or in the domain if there are none.
    pub(super) fn gauss_points(&self, patches: Option<&[u32]>, density: usize) -> Result<Samples> {
        let pieces = patches.map_or(self.geometry.mesh().map_or(0, |mesh| mesh.cell_count()), <[u32]>::len);
        let points = Points::gauss(density * pieces.max(2000));
        let samples = match patches {
            Some(patches) => self.geometry.sample_patches(patches, &points, 0)?,
            None => self.geometry.sample(&points, 0)?,
        };
        Ok(self.at_central_parameters(samples))
    }

    /// Whether an expression is zero on the patches or in the domain, whatever the unknowns are.
    pub(super) fn vanishes(&self, expr: Expr<'_>, patches: Option<&[u32]>) -> Result<bool> {
        if expr.is_zero() || self.graph().leaves(&[expr]).is_empty() || self.graph().order(&[expr]).is_some() {
            return Ok(expr.is_zero());
        }
        // The normal of a side along an axis has entries that are zero only to rounding.
        let has_normal = self.graph().leaves(&[expr]).iter().any(|leaf| matches!(leaf, Leaf::Normal(_)));
        let bent = self.graph().substitute(&[expr], |leaf| matches!(leaf, Leaf::Normal(_)).then_some(Expr::ONE))[0];
        let table = self.evaluate(&[expr, bent], &self.gauss_points(patches, 1)?);
        let [size, scale] = [0, 1].map(|column| max_norm(&table.column(column).collect::<Vec<_>>()));
        Ok(size <= if has_normal { 1e-12 * scale } else { 0.0 })
    }

    /// Refuses an equation without an unknown, and an unknown that is in no equation.
    pub(super) fn check_determined(&self) -> Result<(), PdeError> {
        let form = &self.form;
        let graph = self.graph();
        let residuals = form.strong_residuals();
        let present = graph.unknowns(&form.weak_terms());
        let is_absent = |&component: &usize| {
            let is_empty = graph.unknowns(&[residuals[component]]).is_empty();
            !form.is_inferred(component) && (is_empty || present.iter().all(|(other, _)| *other != component))
        };
        let absent = (0..self.components()).find(is_absent);
        absent.map_or(Ok(()), |component| Err(PdeError::Undetermined { unknown: form.layout.label(component) }))
    }

    pub(super) fn floating_components(&self) -> Result<Vec<usize>> {
        let mut floating = Vec::new();
        for component in 0..self.components() {
            if self.floats(component)? {
                floating.push(component);
            }
        }
        Ok(floating)
    }

    /// Whether adding a constant to the component changes no equation and no condition.
    fn floats(&self, component: usize) -> Result<bool> {
        let has_obstacle = self.form.obstacles.iter().any(|(limited, _)| *limited == component);
        if has_obstacle || (self.form.eigenvalue.is_some() && !self.form.is_multiplier(component)) {
            return Ok(false);
        }
        let graph = self.graph();
        let change = |exprs: &[Expr<'_>]| {
            let exprs: Vec<_> = exprs.iter().map(|expr| graph.expr(expr.id())).collect();
            graph.variation(&exprs, component, &[])
        };
        // A flux that changes by a different constant in each region is felt on the interfaces.
        let jumps = graph.leaves(&change(&self.form.fluxes())).iter().any(|leaf| matches!(leaf, Leaf::Inside(_)));
        let is_anchored = self.form.is_inferred(component) || self.form.time_order(component) > 0;
        let integrands = self.form.integrand_values();
        let mut in_equations = self.form.weak_terms();
        in_equations.extend(self.form.mismatches());
        let is_felt =
            graph.integrals(&in_equations).into_iter().any(|place| !change(&[integrands[place]])[0].is_zero());
        if jumps
            || is_anchored
            || is_felt
            || self
                .conditions_on(component)
                .any(|condition| condition.dirichlet_value().is_some() || condition.law.is_inequality())
        {
            return Ok(false);
        }
        let inside = change(&self.form.strong_residuals()).into_iter().map(|expr| (expr, None));
        let on_boundary = self.conditions.iter().map(|Imposed { component, law, patches, .. }| {
            (change(&[self.form.mismatch(*component, *law)])[0], Some(&patches[..]))
        });
        for (expr, patches) in inside.chain(on_boundary) {
            if !self.vanishes(expr, patches)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The integral of a component's equation over the domain, as integrals of data alone. There is none unless the
    /// unknowns enter its source only as a divergence whose boundary values are given, as in `div(v) = 0`.
    pub fn balance_terms(&self, component: usize) -> Result<Option<Vec<Integrand<'_>>>> {
        let graph = self.graph();
        let source = graph.expr(self.form.balances[component].source);
        let data = graph.substitute(&[source], |leaf| leaf.is_unknown().then_some(Expr::ZERO))[0];
        if self.pins.iter().any(|pin| pin.frees.is_some()) || !graph.integrals(&self.form.weak_terms()).is_empty() {
            return Ok(None);
        }
        let mut terms = vec![(data, None)];
        for condition in self.conditions_on(component) {
            match condition.law {
                Law::Natural(flux)
                    if graph.order(&[graph.expr(flux)]).is_none()
                        && graph.integrals(&[graph.expr(flux)]).is_empty() =>
                {
                    terms.push((-graph.expr(flux), Some(&condition.patches[..])));
                }
                _ => return Ok(None),
            }
        }
        for (other, axes) in graph.unknowns(&[source]) {
            let (factor @ Expr::Constant(_), &[axis], true) = (
                graph.variation(&[source], other, &axes)[0],
                &axes[..],
                self.form.has_flux(other) && !axes.contains(&self.form.time_axis()),
            ) else {
                return Ok(None);
            };
            let outflow = factor * graph.leaf(Leaf::Normal(axis));
            for condition in self.conditions_on(other) {
                match condition.dirichlet_value() {
                    Some(value) => terms.push((outflow * graph.expr(value), Some(&condition.patches[..]))),
                    None if self.vanishes(outflow, Some(&condition.patches))? => {}
                    None => return Ok(None),
                }
            }
        }
        Ok(Some(terms))
    }

    /// Refuses data that miss the balance by more than three rules of quadrature differ from each other, and by more
    /// than the error that they share on a domain that is known only from samples.
    pub(super) fn check_balance(&self, component: usize) -> Result<()> {
        let Some(terms) = self.balance_terms(component)? else { return Ok(()) };
        let mut defects = [0.0; 3];
        let mut size = 0.0;
        for (defect, density) in defects.iter_mut().zip([1, 3, 7]) {
            size = 0.0;
            for &(term, patches) in terms.iter().filter(|(term, _)| !term.is_zero()) {
                let samples = self.gauss_points(patches, density)?;
                let table = self.evaluate(&[term, term.abs()], &samples);
                *defect += table.integral(0, &samples);
                size += table.integral(1, &samples);
            }
        }
        let [coarse, middle, fine] = defects;
        let disagreement = (coarse - middle).abs() + (middle - fine).abs();
        if fine.abs() > (ROUNDING + self.geometry.sampling_error()) * size + SAFETY * disagreement {
            return Err(Error::Incompatible { unknown: self.form.layout.label(component), defect: -fine, size });
        }
        Ok(())
    }
}
