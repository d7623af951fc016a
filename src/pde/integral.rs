//! Integrals within a statement.

use super::graph::{Expr, ExprId, Leaf};
use super::{Form, Sides};

/// What a [`Leaf::Integral`] is the integral of.
#[derive(Clone, Debug)]
pub(crate) struct Integrand<T = ExprId> {
    pub value: T,
    /// In place of the domain. Once the form is posed, these are sides: a region has become a factor of the value.
    pub over: Option<Sides>,
}

/// A constraint on integrals.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Total {
    /// The component that it settles.
    pub component: usize,
    pub mismatch: ExprId,
}

impl Form {
    pub fn integrand_values(&self) -> Vec<Expr<'_>> {
        self.integrands.iter().map(|integrand| self.graph.expr(integrand.value)).collect()
    }

    pub fn describe_total(&self, total: &Total) -> String {
        format!("the constraint on an integral of `{}`", self.layout.label(total.component))
    }

    /// Whether the problem depends on each integral, as it does not on those of outputs alone.
    pub fn needed_integrals(&self) -> Vec<bool> {
        let mut is_needed = vec![false; self.integrands.len()];
        let mut pending = self.graph.integrals(&self.all_exprs());
        while let Some(place) = pending.pop() {
            if !std::mem::replace(&mut is_needed[place], true) {
                pending.extend(self.graph.integrals(&[self.graph.expr(self.integrands[place].value)]));
            }
        }
        is_needed
    }

    /// Replaces the integrals whose values are known, drops those that nothing uses, and renumbers the others.
    pub fn settle_integrals(&mut self, known: &[Option<f64>]) {
        self.rewrite_integrals(|place| known[place].map(Ok).unwrap_or(Err(place)));
        let used = self.graph.integrals(&self.all_exprs());
        self.integrands = used.iter().map(|&place| self.integrands[place].clone()).collect();
        self.rewrite_integrals(|place| Err(used.partition_point(|&other| other < place)));
    }

    /// `replacement` gives a value, or else a new place.
    fn rewrite_integrals(&mut self, replacement: impl Fn(usize) -> Result<f64, usize>) {
        self.rewrite_all(|graph, term| {
            graph.substitute(&[graph.expr(term)], |leaf| {
                let Leaf::Integral(place) = *leaf else { return None };
                Some(replacement(place).map_or_else(|place| graph.leaf(Leaf::Integral(place)), Expr::Constant))
            })[0]
                .id()
        });
    }

    /// Every expression but the integrands.
    pub(super) fn all_exprs(&self) -> Vec<Expr<'_>> {
        let mut exprs = self.weak_terms();
        exprs.extend(self.mismatches());
        exprs.extend(self.totals.iter().map(|total| self.graph.expr(total.mismatch)));
        exprs.extend(self.values_given());
        exprs
    }
}
