//! A statement as a graph.

use std::sync::Arc;

use super::graph::{Expr, ExprId, Graph, Leaf};
use super::inequality::unmet_friction;
use super::{Balance, Initial, Integrand, Layout, Limit, Nature, Outputs, Sides, Sought, Total, Variables};
use crate::{Error, Result, Tag};

/// What a condition asks of one component.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Law {
    /// The component equals this.
    Dirichlet(ExprId),
    /// The normal flux equals this, which may depend on the unknowns.
    Natural(ExprId),
    /// This is zero.
    Constraint(ExprId),
    /// The normal flux is at most this in size, and opposes the component wherever that is not zero.
    Friction(ExprId),
    /// The component does not pass this, and the normal flux is zero unless it touches.
    Contact(Limit),
}

impl Law {
    pub fn is_inequality(self) -> bool {
        matches!(self, Self::Friction(_) | Self::Contact(_))
    }
}

#[derive(Clone)]
pub(crate) struct Condition {
    pub sides: Sides,
    pub component: usize,
    pub law: Law,
}

/// The pointwise form that every method works from.
#[derive(Clone)]
pub(crate) struct Form {
    pub graph: Graph,
    pub dimension: usize,
    pub layout: Layout,
    pub variables: Variables,
    /// The name of [`Leaf::Eigenvalue`], in which the balances and natural conditions are affine.
    pub eigenvalue: Option<String>,
    pub balances: Vec<Balance>,
    /// The limits of components throughout the domain. A balance holds only where its component touches none.
    pub obstacles: Vec<(usize, Limit)>,
    pub energy: Option<ExprId>,
    pub conditions: Vec<Condition>,
    pub exact: Option<Vec<ExprId>>,

    pub initial: Vec<Initial>,
    pub periodic: Vec<[Tag; 2]>,
    /// The last components. Their balances are zero.
    pub inferred: Vec<Sought>,
    /// What [`Leaf::Integral`] counts.
    pub integrands: Vec<Integrand>,
    pub totals: Vec<Total>,
    pub outputs: Outputs,
    /// The regions that [`Leaf::Inside`] counts.
    pub regions: Vec<Tag>,
    /// Sets of regions, each of which has to cover the domain.
    pub covers: Vec<Vec<Tag>>,
    /// The form that this one was derived from by putting a known field into it, if it was.
    pub origin: Option<Arc<Form>>,
    /// The form that this one is the weak form of, if it had to be rearranged.
    pub written: Option<Arc<Form>>,
    /// The highest derivative in space in any equation.
    pub order: usize,
}

impl Form {
    /// The form without any known field in it. Its data can be looked into, and hold all the features of this one's.
    pub fn as_stated(&self) -> &Self {
        self.origin.as_deref().unwrap_or(self)
    }

    pub fn components(&self) -> usize {
        self.balances.len()
    }

    /// `-div F + S` of every component.
    pub fn strong_residuals(&self) -> Vec<Expr<'_>> {
        self.balances.iter().map(|balance| balance.strong_residual(&self.graph)).collect()
    }

    /// The source, the flux and any moment of every component: what multiplies the derivatives of the test function.
    pub fn weak_terms(&self) -> Vec<Expr<'_>> {
        self.balances.iter().flat_map(Balance::terms).map(|term| self.graph.expr(term)).collect()
    }

    /// Every entry of all that is within a divergence. In a plain weak form, that is one flux for each component.
    pub fn fluxes(&self) -> Vec<Expr<'_>> {
        let mut terms = Vec::new();
        for Balance { flux, moment, written, .. } in &self.balances {
            terms.extend(flux.iter().chain(moment));
            terms.extend(written.iter().flat_map(|written| &written.scaled).flat_map(|(_, flux)| flux));
        }
        self.graph.exprs(&terms)
    }

    /// `F·n` of one component.
    pub fn normal_flux(&self, component: usize) -> Expr<'_> {
        self.balances[component].normal_flux(&self.graph)
    }

    /// The highest derivative in space that a component's equation has of the unknown that it belongs to.
    pub fn order_of(&self, component: usize) -> usize {
        self.own_order(component, self.balances[component].strong_residual(&self.graph))
    }

    /// The highest derivative in space that an expression has of the unknown that a component belongs to.
    pub fn own_order(&self, component: usize, expr: Expr<'_>) -> usize {
        let own = &self.layout.unknown_of(component).components;
        let leaves = self.graph.unknowns(&[expr]).into_iter().filter(|(other, _)| own.contains(other));
        leaves.map(|(_, axes)| self.in_space(&axes).len()).max().unwrap_or(0)
    }

    /// Those of the ascending axes of a derivative that are in space.
    pub fn in_space<'a>(&self, axes: &'a [usize]) -> &'a [usize] {
        &axes[..axes.partition_point(|&axis| axis < self.dimension)]
    }

    /// What each condition leaves unmet.
    pub fn mismatches(&self) -> impl Iterator<Item = Expr<'_>> {
        self.conditions.iter().map(|condition| self.mismatch(condition.component, condition.law))
    }

    /// The values that components are given: on sides, at the start, as limits and as the exact solution.
    pub fn values_given(&self) -> Vec<Expr<'_>> {
        let mut terms: Vec<ExprId> = self.initial.iter().map(|initial| initial.value).collect();
        terms.extend(self.obstacles.iter().map(|(_, limit)| limit.value).chain(self.exact.iter().flatten().copied()));
        for condition in &self.conditions {
            if let Law::Dirichlet(value) = condition.law {
                terms.push(value);
            }
        }
        self.graph.exprs(&terms)
    }

    pub fn is_inferred(&self, component: usize) -> bool {
        component + self.inferred.len() >= self.components()
    }

    pub fn has_flux(&self, component: usize) -> bool {
        self.balances[component].has_flux()
    }

    /// Whether a component is absent from its own equation, like the pressure in `div(v) = 0`.
    pub fn is_multiplier(&self, component: usize) -> bool {
        let source = self.graph.expr(self.balances[component].source);
        let unknown = self.layout.unknown_of(component);
        let is_own = |other: usize| {
            other == component || (unknown.nature == Nature::Complex && unknown.components.contains(&other))
        };
        !self.is_inferred(component)
            && !self.has_flux(component)
            && self.graph.unknowns(&[source]).iter().all(|(other, _)| !is_own(*other))
    }

    /// What a law leaves unmet.
    pub fn mismatch(&self, component: usize, law: Law) -> Expr<'_> {
        self.scaled_mismatch(component, law, 1.0)
    }

    /// The same. In an inequality, `stiffness` converts the component to the units of its flux.
    pub fn scaled_mismatch(&self, component: usize, law: Law, stiffness: f64) -> Expr<'_> {
        match law {
            Law::Friction(bound) => {
                let slip = Expr::Constant(stiffness) * self.graph.unknown(component, &[]);
                unmet_friction(self.normal_flux(component), slip, self.graph.expr(bound))
            }
            Law::Contact(limit) => limit.unmet(&self.graph, component, self.normal_flux(component), stiffness),
            Law::Dirichlet(value) => self.graph.unknown(component, &[]) - self.graph.expr(value),
            Law::Natural(value) => self.normal_flux(component) - self.graph.expr(value),
            Law::Constraint(residual) => self.graph.expr(residual),
        }
    }

    /// What the eigenvalue multiplies in each expression.
    pub fn per_eigenvalue<'g>(&'g self, exprs: &[Expr<'g>]) -> Vec<Expr<'g>> {
        per_eigenvalue(&self.graph, exprs)
    }

    /// Whether the equations and conditions are, leaving any inequalities aside.
    pub fn is_linear(&self) -> bool {
        let equalities = self.conditions.iter().filter(|condition| !condition.law.is_inequality());
        let mismatches = equalities.map(|condition| self.mismatch(condition.component, condition.law));
        let mut exprs = [self.weak_terms(), mismatches.collect(), self.integrand_values()].concat();
        exprs.extend(self.totals.iter().map(|total| self.graph.expr(total.mismatch)));
        self.graph.is_affine(&exprs)
    }

    /// Whether it is a weak form with first derivatives alone, as most methods and all estimators take it.
    pub fn is_plain_weak_form(&self) -> bool {
        let is_natural = |condition: &Condition| match condition.law {
            _ if matches!(condition.sides, Sides::Point(_)) => true,
            Law::Dirichlet(_) | Law::Friction(_) | Law::Contact(_) => true,
            Law::Natural(value) => self.graph.order(&[self.graph.expr(value)]) < Some(2),
            Law::Constraint(_) => false,
        };
        self.graph.order(&self.weak_terms()) < Some(2)
            && self.balances.iter().all(|balance| balance.moment.is_empty())
            && self.conditions.iter().all(is_natural)
    }

    pub fn require_plain_weak_form(&self) -> Result<()> {
        if self.is_plain_weak_form() {
            return Ok(());
        }
        Err(Error::unsupported(
            "this needs a weak form with first derivatives alone, which the statement lacks; `Pinn` needs none",
        ))
    }
}

pub(super) fn per_eigenvalue<'g>(graph: &'g Graph, exprs: &[Expr<'g>]) -> Vec<Expr<'g>> {
    graph.directional(exprs, |leaf| if *leaf == Leaf::Eigenvalue { Expr::ONE } else { Expr::ZERO })
}
