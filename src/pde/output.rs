//! What a statement names for its user to read off a solution.

use super::graph::{Expr, ExprId, Leaf};
use super::{Form, Integrand, Layout};

/// They are no part of the problem, and stay as they are when that is rewritten.
#[derive(Clone, Debug)]
pub(crate) struct Outputs<T = ExprId> {
    pub layout: Layout,
    /// One for each component.
    pub values: Vec<T>,
    /// What [`Leaf::Integral`] counts in those. Here the unknowns are followed by their fluxes, as further components.
    pub integrands: Vec<Integrand<T>>,
    /// Whether the problem has no space for them to vary in.
    pub are_numbers: bool,
}

impl Form {
    /// Whether a component of the outputs has one value in all of space.
    pub fn is_number(&self, component: usize) -> bool {
        let is_constant = |leaf: &Leaf| match *leaf {
            Leaf::Coordinate(axis) => axis >= self.dimension,
            Leaf::Unknown(own, _) => self.inferred.iter().any(|sought| sought.component == own && !sought.is_field),
            _ => matches!(leaf, Leaf::Integral(_) | Leaf::Eigenvalue),
        };
        self.outputs.are_numbers
            || self.graph.leaves(&[self.graph.expr(self.outputs.values[component])]).iter().all(is_constant)
    }

    /// The outputs that are numbers and the eigenvalue, by name.
    pub fn numbers(&self) -> Vec<(String, Expr<'_>)> {
        let Outputs { layout, values, .. } = &self.outputs;
        let own = (0..values.len()).filter(|&component| self.is_number(component));
        let own = own.map(|component| (layout.label(component), self.graph.expr(values[component])));
        own.chain(self.eigenvalue.clone().map(|name| (name, self.graph.leaf(Leaf::Eigenvalue)))).collect()
    }

    /// Whether nothing but outputs depends on a region.
    pub fn is_region_of_outputs(&self, region: usize) -> bool {
        let uses = |exprs: &[Expr<'_>]| self.graph.leaves(exprs).contains(&Leaf::Inside(region));
        let integrands = self.outputs.integrands.iter().map(|integrand| integrand.value);
        let own: Vec<ExprId> = integrands.chain(self.outputs.values.iter().copied()).collect();
        uses(&self.graph.exprs(&own)) && !uses(&[self.all_exprs(), self.integrand_values()].concat())
    }
}
