//! The flux of a finite element solution through the sides that hold it, from its weak form.
//!
//! At a node of such a side, the residual is `∫ σ φ` for the flux `σ`. That converges twice as fast as the pointwise `F·n`, and
//! balances the loads to rounding. Where two sides share a node, `F·n` says how to share its residual.

use std::sync::Arc;

use residuum_algebra::Solver;

use super::{Assembler, Integral, Interpolant, Spaces, Support, decouple};
use crate::pde::Law;
use crate::pde::graph::{Expr, ExprId, Leaf};
use crate::posed::Posed;
use crate::{Error, Result};

impl Posed {
    /// The facets on which a component's flux is a reaction, and not given: Dirichlet, contact and periodic sides.
    pub(crate) fn holding_facets(&self, component: usize) -> Vec<u32> {
        let (natural, holding): (Vec<_>, Vec<_>) =
            self.conditions_on(component).partition(|own| matches!(own.law, Law::Natural(_)));
        let mut facets = self.geometry.boundary_patches();
        facets.retain(|&facet| natural.iter().all(|condition| !condition.covers(facet)));
        facets.extend(holding.iter().flat_map(|condition| &condition.patches));
        facets.sort_unstable();
        facets.dedup();
        facets
    }

    /// `F·n`, or zero if that has derivatives which the weak form lacks.
    pub(crate) fn flux_of_elements(&self, component: usize) -> Expr<'_> {
        let flux = self.form.normal_flux(component);
        if self.graph().order(&[flux]) > Some(1) { Expr::ZERO } else { flux }
    }
}

/// For each component, `σ` less [`Posed::flux_of_elements`] on the holding facets. `by_rate` is the solution on the
/// problem's mesh, followed by the derivatives in time that the problem has.
pub(crate) fn flux_correction(
    posed: &Arc<Posed>,
    by_rate: &[Arc<Interpolant>],
    variables: &[f64],
) -> Result<Interpolant> {
    let graph = posed.graph();
    let degrees = by_rate[0].spaces.degrees();
    // Periodic sides are not joined, so that each has a residual of its own.
    let test = Spaces::new(posed.mesh()?, &degrees)?;
    let trial = Spaces::new(posed.mesh()?, &degrees.repeat(by_rate.len()))?;
    let order = 2 * test.highest_degree() + 2;
    let mut integrals = Integral::upwinded(posed, &degrees)?;
    let mut masses = Vec::new();
    let mut is_off_sides = vec![true; test.len()];
    for component in (0..posed.components()).filter(|&component| posed.form.has_flux(component)) {
        let facets = posed.holding_facets(component);
        for node in test.of(component).facet_nodes(&facets).0 {
            is_off_sides[test.span(component).start + node] = false;
        }
        let tested = |term| {
            let mut terms = vec![Expr::ZERO; posed.components() * (1 + posed.dimension())];
            terms[component * (1 + posed.dimension())] = term;
            Integral::new("the flux", Support::Facets(facets.clone()), &terms)
        };
        integrals.push(tested(-posed.flux_of_elements(component)));
        masses.push(tested(graph.unknown(component, &[])));
    }
    let renumbered = |terms: &[ExprId]| rates_as_components(posed, terms);
    for integral in &mut integrals {
        integral.terms = renumbered(&integral.terms);
    }
    let mut assembler = Assembler::new(posed.clone(), test.clone(), trial, &integrals, order)?;
    assembler.parameters = variables.to_vec();
    assembler.include_integrals(&integrals, order, [&renumbered, &renumbered])?;
    let state = by_rate.iter().map(|function| test.interpolate(&**function)).collect::<Result<Vec<_>>>()?;
    let mut values = assembler.vector(&state.concat())?;
    for (value, _) in values.iter_mut().zip(&is_off_sides).filter(|(_, is_off)| **is_off) {
        *value = 0.0;
    }
    let (_, mut mass) = Assembler::new(posed.clone(), test.clone(), test.clone(), &masses, order)?.system(&values)?;
    decouple(&mut mass, &is_off_sides);
    Solver::default().factor(mass.pruned()).map_err(|error| Error::of_factor(error, test.len()))?.solve(&mut values);
    Ok(Interpolant { spaces: test, values })
}

/// With the first derivatives in time as further components after the values, and the second after those.
pub(super) fn rates_as_components(posed: &Posed, terms: &[ExprId]) -> Vec<ExprId> {
    let graph = posed.graph();
    let exprs = graph.substitute(&graph.exprs(terms), |leaf| {
        let Leaf::Unknown(component, axes) = leaf else { return None };
        let (time, others): (Vec<usize>, Vec<usize>) = axes.iter().partition(|&&axis| axis == posed.form.time_axis());
        Some(graph.unknown(time.len() * posed.components() + component, &others))
    });
    exprs.into_iter().map(Expr::id).collect()
}
