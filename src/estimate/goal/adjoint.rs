//! The adjoint solution of a goal, and the residual of a field weighted by it.
//!
//! With `Kᵀz = j` for the linearised form `K` and the goal `j`, the goal's error is `z·R + (j - Kᵀz)·m`, for the residual
//! `R` and the Dirichlet mismatch `m`. The second factor is minus the adjoint's boundary flux in its variational form,
//! which converges twice as fast as a normal derivative and needs no formula for each equation.

use residuum_algebra::{Pattern, add_scaled, dot, max_norm, minus};

use crate::estimate::correction::{ErrorEquation, at_field, stable_degrees};
use crate::fem::{Integral, Spaces, Support};
use crate::field::AnyField;
use crate::pde::graph::Expr;
use crate::posed::Posed;
use crate::scalar::Real;
use crate::{Error, Result};

/// A linear goal, as `j·u` plus the residual tested with the function that has the values `on_sides`. That is a flux.
pub(super) struct Load {
    pub right: Vec<f64>,
    pub on_sides: Vec<f64>,
}

pub(super) struct Adjoint {
    pub equation: ErrorEquation,

    /// `z`, and `j - Kᵀz` at the Dirichlet nodes.
    weights: Vec<f64>,
    reactions: Vec<f64>,
    /// For each floating component, the goal's error when the error has a mean of one.
    per_mean: Vec<f64>,
}

/// `h² (∇p, ∇ξ)` for each multiplier `p`, in the sign and units of what eliminating the other unknowns would leave.
pub(super) fn stabilisation(posed: &Posed) -> Result<Integral> {
    let graph = posed.graph();
    let form = &posed.form;
    let mesh = posed.mesh()?;
    let dimension = posed.dimension();
    let volume = mesh.measure() / mesh.cell_count() as f64 * (1..=dimension).product::<usize>() as f64;
    let slope =
        |term, component, axes: &[usize]| at_field(posed, &graph.variation(&[graph.expr(term)], component, axes))[0];
    let mut terms = vec![Expr::ZERO; posed.components() * (1 + dimension)];
    for multiplier in (0..posed.components()).filter(|&component| form.is_multiplier(component)) {
        for axis in 0..dimension {
            let through = |other: usize| {
                let own = &form.balances[multiplier];
                let balance = &form.balances[other];
                let gradient = slope(balance.source, multiplier, &[axis]) - slope(balance.flux[axis], multiplier, &[]);
                let viscosity = slope(balance.flux[axis], other, &[axis]);
                viscosity.abs().select(slope(own.source, other, &[axis]) * gradient / viscosity, Expr::ZERO)
            };
            let factor = (0..posed.components()).map(through).sum::<Expr<'_>>();
            terms[multiplier * (1 + dimension) + 1 + axis] =
                Expr::Constant(volume.powf(2.0 / dimension as f64)) * factor * graph.unknown(multiplier, &[axis]);
        }
    }
    Ok(Integral::new("the stabilisation", Support::Cells, &terms))
}

impl Adjoint {
    /// The field matters only to a nonlinear problem, which is linearised there.
    pub fn new(equation: ErrorEquation, Load { right: mut goal, on_sides }: Load, field: &AnyField) -> Result<Self> {
        let spaces = &equation.spaces;
        let transposed = equation.prepare(equation.matrix(field)?.transpose(), field)?;
        add_scaled(&mut goal, 1.0, &transposed.matrix.times(&on_sides));
        let mut weights = goal.clone();
        let per_mean = transposed.system.solve(&mut weights);
        transposed.system.check()?;
        let mut reactions = minus(&goal, &transposed.matrix.times(&weights));
        for (_, entry) in reactions.iter_mut().enumerate().filter(|(k, _)| !equation.is_fixed(*k)) {
            *entry = 0.0;
        }

        let posed = &equation.auxiliary.posed;
        for &floating in &posed.floating {
            let constant: Vec<f64> = (0..spaces.len()).map(|k| f64::from(spaces.span(floating).contains(&k))).collect();
            let mut image = transposed.matrix.times(&constant);
            for (_, entry) in image.iter_mut().enumerate().filter(|(k, _)| equation.is_fixed(*k)) {
                *entry = 0.0;
            }
            let entries =
                spaces.span(floating).flat_map(|row| transposed.matrix.row(row).map(|(_, entry)| entry.abs()));
            if max_norm(&image) > 1e-7 * entries.fold(0.0, f64::max) {
                let unknown = posed.form.layout.label(floating);
                return Err(Error::unsupported(format!(
                    "a goal needs a condition that fixes the level of `{unknown}`, as its equation conserves nothing"
                )));
            }
        }
        add_scaled(&mut weights, -1.0, &on_sides);
        Ok(Self { equation, weights, reactions, per_mean })
    }

    /// What linearising leaves out of the goal's error: the weighted residual of the field after a Newton step.
    pub fn remainder(&self, field: &AnyField) -> Result<f64> {
        Ok(dot(&self.weights, &self.equation.residual_near(&self.equation.corrected(field)?, field)?))
    }

    /// Each cell's share of the goal's error. `own_degree` is the degree of a field of finite elements.
    pub fn shares(&self, problem: &Posed, field: &AnyField, own_degree: Option<usize>) -> Result<Vec<f64>> {
        let ErrorEquation { auxiliary, spaces, .. } = &self.equation;
        let residual = self.equation.residual(field)?;
        let mismatch = self.equation.mismatch(field)?;
        let mut shares = vec![0.0; auxiliary.base.cell_count()];
        let mut weights = self.weights.clone();
        if let Some(degree) = own_degree {
            // Galerkin orthogonality cancels the adjoint's interpolant only over whole basis functions of the field's
            // space, so its part is shared out by those.
            let degrees: Vec<_> = stable_degrees(problem, degree).into_iter().map(|degree| degree.max(1)).collect();
            let coarse = Spaces::new(&auxiliary.base, &degrees)?;
            let interpolant = coarse.interpolate(&*self.equation.function(self.weights.clone()))?;
            let mut parts = vec![0.0; coarse.len()];
            for component in 0..spaces.components() {
                let mut nodes = spaces.of(component).nodes();
                for cell in nodes.cells.iter_mut() {
                    *cell = auxiliary.parents[*cell as usize];
                }
                coarse.visit_basis(&nodes, &[(component, Vec::new())], |node, _, unknown, value| {
                    let fine = spaces.span(component).start + node;
                    weights[fine] -= value * interpolant[unknown];
                    parts[unknown] += value * interpolant[unknown] * residual[fine];
                });
            }
            // The flux of a field of elements is its residual for these functions, so they have no part in its error.
            for condition in
                auxiliary.on_base()?.conditions.iter().filter(|condition| condition.dirichlet_value().is_some())
            {
                for node in coarse.of(condition.component).facet_nodes(&condition.patches).0 {
                    parts[coarse.span(condition.component).start + node] = 0.0;
                }
            }
            shares = share_out(&coarse, &parts);
        }
        let part = |k: usize| weights[k] * residual[k] + self.reactions[k] * mismatch[k];
        let fine = auxiliary.gather(&share_out(spaces, &(0..spaces.len()).map(part).collect::<Vec<_>>()));

        let mut from_means = 0.0;
        if !self.per_mean.is_empty() {
            let means = AnyField { geometry: problem.geometry.clone(), ..field.clone() }.means()?;
            from_means = auxiliary.posed.floating.iter().zip(&self.per_mean).map(|(&c, goal)| -goal * means[c]).sum();
        }
        let uniform = |cell| from_means * auxiliary.base.simplex(cell).measure / auxiliary.base.measure();
        Ok((0..shares.len()).map(|cell| shares[cell] + fine[cell] + uniform(cell)).collect())
    }
}

/// Divides an amount for each unknown evenly among the cells around its node.
fn share_out(spaces: &Spaces, amounts: &[f64]) -> Vec<f64> {
    let mut shares = vec![0.0; spaces.mesh().cell_count()];
    for component in 0..spaces.components() {
        let space = spaces.of(component);
        let around = Pattern::transpose_of(shares.len(), space.len(), |cell| space.cell(cell));
        for (node, amount) in amounts[spaces.span(component)].iter().enumerate() {
            for &cell in around.row(node).iter() {
                shares[cell as usize] += amount / around.row(node).len() as f64;
            }
        }
    }
    shares
}
