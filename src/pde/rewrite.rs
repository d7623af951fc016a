//! Forms made from other forms.

use super::form::Condition;
use super::graph::{Expr, ExprId, Graph, Leaf};
use super::{Form, Law, Limit};

impl Limit {
    pub fn rewritten(self, rewrite: impl FnOnce(ExprId) -> ExprId) -> Self {
        Self { value: rewrite(self.value), ..self }
    }
}

impl Law {
    pub fn rewritten(self, rewrite: impl FnOnce(ExprId) -> ExprId) -> Self {
        match self {
            Self::Dirichlet(value) => Self::Dirichlet(rewrite(value)),
            Self::Natural(flux) => Self::Natural(rewrite(flux)),
            Self::Constraint(residual) => Self::Constraint(rewrite(residual)),
            Self::Friction(bound) => Self::Friction(rewrite(bound)),
            Self::Contact(limit) => Self::Contact(limit.rewritten(rewrite)),
        }
    }
}

impl Form {
    /// Leaves only a share of what makes the equations nonlinear: all that is beyond their tangent at a constant state.
    pub fn weaken(&mut self, share: f64, state: &[f64]) {
        let graph = &self.graph;
        let level =
            |component: usize, axes: &[usize]| Expr::Constant(if axes.is_empty() { state[component] } else { 0.0 });
        let at_state = |expr| {
            graph.substitute(&[expr], |leaf| {
                if let Leaf::Unknown(component, axes) = leaf { Some(level(*component, axes)) } else { None }
            })[0]
        };
        for balance in &mut self.balances {
            balance.written = None;
            for term in balance.terms_mut() {
                let whole = graph.expr(*term);
                let mut tangent = at_state(whole);
                for (component, axes) in graph.unknowns(&[whole]) {
                    let slope = at_state(graph.variation(&[whole], component, &axes)[0]);
                    tangent += slope * (graph.unknown(component, &axes) - level(component, &axes));
                }
                *term = (tangent + Expr::Constant(share) * (whole - tangent)).id();
            }
        }
        self.energy = None;
        self.exact = None;
    }

    /// Adds diffusion, so that layers are this many times wider.
    pub fn multiply_fluxes(&mut self, factor: f64) {
        for term in self.balances.iter_mut().flat_map(|balance| &mut balance.flux) {
            *term = (Expr::Constant(factor) * self.graph.expr(*term)).id();
        }
        self.energy = None;
        self.exact = None;
    }

    /// Rewrites every expression of the equations and conditions. The energy and the exact solution are dropped.
    pub fn rewrite(&mut self, rewrite: impl Fn(&Graph, ExprId) -> ExprId) {
        self.energy = None;
        self.exact = None;
        self.written = None;
        self.rewrite_all(rewrite);
    }

    /// The same, but those are rewritten too.
    pub(super) fn rewrite_all(&mut self, rewrite: impl Fn(&Graph, ExprId) -> ExprId) {
        let graph = &self.graph;
        let rewrite = |expr| rewrite(graph, expr);
        for balance in &mut self.balances {
            balance.rewrite(rewrite);
        }
        for Condition { law, .. } in &mut self.conditions {
            *law = law.rewritten(rewrite);
        }
        for (_, limit) in &mut self.obstacles {
            *limit = limit.rewritten(rewrite);
        }
        let initial = self.initial.iter_mut().map(|initial| &mut initial.value);
        let integrands = self.integrands.iter_mut().map(|integrand| &mut integrand.value);
        let totals = self.totals.iter_mut().map(|total| &mut total.mismatch);
        for term in
            initial.chain(integrands).chain(totals).chain(&mut self.energy).chain(self.exact.iter_mut().flatten())
        {
            *term = rewrite(*term);
        }
    }
}
