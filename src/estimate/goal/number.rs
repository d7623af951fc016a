//! A number of the statement as a goal.
//!
//! Its error is that which the check of the accuracy finds, for any kind of problem and without linearising. An adjoint
//! says which cells are to blame, where the problem has one.

use std::sync::Arc;

use residuum_algebra::add_scaled;

use super::Goal;
use super::adjoint::Load;
use crate::domain::Triangulation;
use crate::estimate::accuracy::{Budget, Rival, Subject};
use crate::estimate::auxiliary::{Auxiliary, admit};
use crate::estimate::correction::{ErrorEquation, at_field};
use crate::estimate::output::{Evaluator, Reckoning, expression_of};
use crate::fem::{Integral, Support};
use crate::field::{AnyField, Probe};
use crate::pde::Law;
use crate::pde::graph::{Expr, Leaf};
use crate::{Error, Result};

impl Goal {
    /// The name of the number that it is, if it is one.
    pub(crate) fn number_name(&self) -> Option<&str> {
        if let super::Target::Number(name) = &self.target { Some(name) } else { None }
    }

    /// The value of the number with this name, what a check finds of its error, and the solves of that check.
    pub(crate) fn reckon(name: &str, subject: &Subject, budget: Budget) -> Result<(f64, Reckoning, Vec<Rival>)> {
        let expr = expression_of(&subject.posed.form, name)?;
        let evaluator = Evaluator::new(subject, &subject.last_moment()?)?;
        let value = evaluator.number(expr)?;
        let (_, rivals) = subject.rivals(&[], budget)?;
        Ok((value, Reckoning::new(subject, &evaluator, expr, value, &rivals)?, rivals))
    }

    /// Each cell's signed share of the linearised error, if the problem has an adjoint and the number a slope. The area in
    /// which a limit is exceeded has none.
    pub(crate) fn weighted_residuals(&self, subject: &Subject) -> Option<Vec<f64>> {
        let posed = subject.posed.in_weak_form().ok().filter(|posed| admit(posed).is_ok())?;
        self.shares(&posed, &subject.field, 1).ok().filter(|shares| shares.iter().any(|&share| share != 0.0))
    }

    /// The mesh, and shares of its cells that sum to the error of a number.
    pub(super) fn share_error(&self, subject: &Subject, error: f64) -> Result<(Arc<Triangulation>, Vec<f64>)> {
        if subject.posed.dimension() > 3 || subject.posed.geometry.is_point() {
            return Err(Error::unsupported("indicators need a mesh; `Solution::number` gives the error without them"));
        }
        let mesh = Auxiliary::new(&subject.posed, Auxiliary::first_parts(&subject.posed, &subject.field))?.base;
        let mut shares = self.weighted_residuals(subject).unwrap_or_else(|| vec![0.0; mesh.cell_count()]);
        let mut sizes: Vec<f64> = shares.iter().map(|share| share.abs()).collect();
        if sizes.iter().all(|&size| size == 0.0) {
            let indicators = subject.glance(Budget::default())?.map(|glance| glance.indicators);
            sizes =
                indicators.filter(|own| own.iter().any(|&size| size > 0.0)).unwrap_or_else(|| vec![1.0; sizes.len()]);
        }
        let rest = (error - shares.iter().sum::<f64>()) / sizes.iter().sum::<f64>();
        add_scaled(&mut shares, rest, &sizes);
        Ok((mesh, shares))
    }
}

/// The derivative of a number at a field, for each basis function of the error equation.
pub(super) fn load(name: &str, equation: &ErrorEquation, subject: &Subject) -> Result<Load> {
    let posed = &equation.auxiliary.posed;
    let graph = posed.graph();
    let number = graph.expr(expression_of(&subject.posed.form, name)?.id());
    let evaluator = Evaluator::new(subject, &[])?;
    let mut load = Load { right: vec![0.0; equation.spaces.len()], on_sides: vec![0.0; equation.spaces.len()] };
    let mut integrals = Vec::new();
    for place in graph.integrals(&[number]) {
        let own = &subject.posed.form.outputs.integrands[place];
        let stated = subject.posed.graph();
        let slope = evaluator.number(stated.by_leaf(&[stated.expr(number.id())], &Leaf::Integral(place))[0])?;
        let integrand = Expr::Constant(slope) * graph.expr(own.value);
        match posed.patches_of(own)? {
            None => integrals.push(variation(equation, integrand, Support::Cells)?),
            Some(patches) => {
                integrals.extend(on_sides(equation, &subject.field, integrand, &patches, &mut load.on_sides)?)
            }
        }
    }
    load.right = equation.vector(&integrals, &subject.field)?;
    Ok(load)
}

/// The integrals for an integrand on sides. What a reaction counts for is added to `weights` at its nodes instead.
fn on_sides(
    equation: &ErrorEquation,
    field: &AnyField,
    integrand: Expr<'_>,
    patches: &[u32],
    weights: &mut [f64],
) -> Result<Vec<Integral>> {
    let posed = &equation.auxiliary.posed;
    let graph = posed.graph();
    let count = posed.components();
    let pointwise = |expr: Expr<'_>| {
        graph.substitute(&[graph.expr(expr.id())], |leaf| match *leaf {
            Leaf::Unknown(component, _) => component.checked_sub(count).map(|own| posed.form.normal_flux(own)),
            _ => None,
        })[0]
    };
    let integrand = graph.expr(integrand.id());
    let slopes =
        |(component, axes): &(usize, Vec<usize>)| pointwise(graph.variation(&[integrand], *component, axes)[0]);
    let mut terms = vec![Expr::ZERO; count * (1 + posed.dimension())];
    let mut integrals = Vec::new();
    for leaf @ (component, axes) in &graph.unknowns(&[integrand]) {
        let Some(own) = component.checked_sub(count) else {
            terms[term_of(equation, *component, axes)?] = slopes(leaf);
            continue;
        };
        for condition in posed.conditions_on(own) {
            let facets: Vec<u32> = patches.iter().copied().filter(|&patch| condition.covers(patch)).collect();
            if let Law::Natural(given) = condition.law {
                let mut integral = variation(equation, graph.expr(given), Support::Facets(facets))?;
                let factor = at_field(posed, &[slopes(leaf)])[0];
                integral.terms = graph.exprs(&integral.terms).into_iter().map(|term| (factor * term).id()).collect();
                integrals.push(integral);
            } else if !facets.is_empty() {
                let (nodes, samples) = equation.spaces.of(own).facet_nodes(&facets);
                let jets = field.jets(Probe::on(&equation.auxiliary.mesh, &samples), 2)?;
                let values = posed.run(&graph.compile(&[slopes(leaf)]), &samples, Some(&jets)).values;
                for (node, value) in nodes.into_iter().zip(values).collect::<std::collections::BTreeMap<_, _>>() {
                    weights[equation.spaces.span(own).start + node] += value;
                }
            }
        }
    }
    integrals.push(Integral::new("the goal", Support::Facets(patches.to_vec()), &at_field(posed, &terms)));
    Ok(integrals)
}

/// The derivative of an integral at the field, in the direction of the test function.
fn variation(equation: &ErrorEquation, integrand: Expr<'_>, support: Support) -> Result<Integral> {
    let posed = &equation.auxiliary.posed;
    let graph = posed.graph();
    let integrand = [graph.expr(integrand.id())];
    let mut terms = vec![Expr::ZERO; posed.components() * (1 + posed.dimension())];
    for (component, axes) in graph.unknowns(&integrand) {
        terms[term_of(equation, component, &axes)?] = graph.variation(&integrand, component, &axes)[0];
    }
    Ok(Integral::new("the goal", support, &at_field(posed, &terms)))
}

/// The place among the terms of an integral of what multiplies this derivative of the test function.
fn term_of(equation: &ErrorEquation, component: usize, axes: &[usize]) -> Result<usize> {
    let first = component * (1 + equation.auxiliary.posed.dimension());
    match axes {
        [] => Ok(first),
        [axis] => Ok(first + 1 + axis),
        _ => Err(Error::unsupported("an adjoint takes no goal with second derivatives")),
    }
}
