//! The data of a problem, grouped by where they are used and what they do there.

use std::borrow::Cow;

use super::site::Sites;
use crate::Result;
use crate::pde::Law;
use crate::pde::graph::{Expr, Leaf};
use crate::posed::{Posed, regions};
use crate::scalar::Real;

/// How elements come to know of a datum.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// Only by its integrals against their functions, like a source or a given flux.
    Load,
    /// By their gradients within cells.
    Flux,
    Resistance,
    /// By its values at the nodes, like Dirichlet data, an obstacle or an initial state.
    Values,
}

pub(super) struct Holder<'a> {
    pub name: String,
    pub role: Role,
    pub sites: Sites<'a>,
    pub exprs: Vec<Expr<'a>>,
}

impl Posed {
    /// Whether the statement has a closure, which cannot be looked into.
    pub fn has_closure(&self) -> bool {
        let form = self.form.as_stated();
        let mut exprs = form.weak_terms();
        exprs.extend(form.mismatches().chain(form.integrand_values()));
        exprs.extend(form.initial.iter().map(|initial| form.graph.expr(initial.value)));
        form.graph.is_opaque(&exprs)
    }

    /// The problem without any known field that has been put into it.
    pub(super) fn as_stated(&self) -> Result<Cow<'_, Self>> {
        let Some(form) = self.form.origin.clone() else { return Ok(Cow::Borrowed(self)) };
        let (conditions, pins) = Self::conditions_of(&form, &self.geometry, &self.periodic)?;
        let regions = regions(&form, &self.geometry)?;
        Ok(Cow::Owned(Self { form, conditions, pins, regions, ..self.clone() }))
    }

    pub(super) fn holders(&self) -> Vec<Holder<'_>> {
        let graph = self.graph();
        let mut holders = Vec::new();
        for (component, balance) in self.form.balances.iter().enumerate() {
            let flux = graph.exprs(&balance.flux);
            let limits = self.form.obstacles.iter().filter(|(limited, _)| *limited == component);
            let parts = [
                (Role::Load, vec![graph.expr(balance.source)]),
                (Role::Resistance, self.resistances(component, &flux)),
                (Role::Flux, [flux, graph.exprs(&balance.moment)].concat()),
                (Role::Values, limits.map(|(_, limit)| graph.expr(limit.value)).collect()),
            ];
            let holder =
                |(role, exprs)| Holder { name: self.describe_equation(component), role, sites: Sites::Cells, exprs };
            holders.extend(parts.map(holder));
        }
        for condition in &self.conditions {
            let (role, value) = match condition.law {
                Law::Natural(value) | Law::Friction(value) => (Role::Load, value),
                Law::Dirichlet(value) | Law::Constraint(value) => (Role::Values, value),
                Law::Contact(limit) => (Role::Values, limit.value),
            };
            let sites = Sites::Facets(&condition.patches);
            holders.push(Holder { name: self.describe(condition), role, sites, exprs: vec![graph.expr(value)] });
        }
        let start = self.form.time().map(|time| Expr::Constant(time.start));
        for initial in &self.form.initial {
            let at_start = |leaf: &Leaf| start.filter(|_| *leaf == Leaf::Coordinate(self.form.time_axis()));
            let exprs = graph.substitute(&[graph.expr(initial.value)], at_start);
            let name = self.form.describe_initial(initial.component, initial.order);
            holders.push(Holder { name, role: Role::Values, sites: Sites::Cells, exprs });
        }
        holders
    }

    /// The reciprocal of the diffusion along each axis. A thin insulating layer is next to nothing of the coefficient's
    /// integral, and most of this one's. Where the coefficient depends on an unknown, that is taken to be one.
    fn resistances<'g>(&'g self, component: usize, flux: &[Expr<'g>]) -> Vec<Expr<'g>> {
        let graph = self.graph();
        let slopes = flux.iter().enumerate().map(|(axis, &entry)| graph.variation(&[entry], component, &[axis])[0]);
        let slopes = graph.substitute(&slopes.collect::<Vec<_>>(), |leaf| leaf.is_unknown().then_some(Expr::ONE));
        slopes.into_iter().map(|slope| slope.abs().select(Expr::ONE / slope, Expr::ZERO)).collect()
    }
}
