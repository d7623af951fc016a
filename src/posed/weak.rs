//! The weak form of a problem that is not written in one, and the way back.
//!
//! Equations get theirs by the product rule. A condition on a normal derivative then says what the flux is, and one on
//! values alone what those are.

use std::sync::Arc;

use residuum_algebra::max_norm;

use super::coverage::VANISHED;
use super::{Imposed, Posed};
use crate::pde::graph::{Expr, ExprId, Leaf};
use crate::pde::{Balance, Form, Law, Sides, minors};
use crate::{Error, Result};

impl Posed {
    pub fn in_weak_form(self: &Arc<Self>) -> Result<Arc<Self>> {
        if self.form.written.is_some() || self.form.is_plain_weak_form() {
            return Ok(self.clone());
        }
        // What is found here goes into the graph that both forms start from.
        let balances =
            (0..self.components()).map(|component| self.weak_balance(component)).collect::<Result<Vec<_>>>()?;
        let laws = self.weak_laws(&balances)?;
        let mut form = Form { balances, written: Some(self.form.clone()), ..(*self.form).clone() };
        for condition in &mut form.conditions {
            let is_same = |imposed: &Imposed| {
                (imposed.component, &imposed.sides, imposed.law)
                    == (condition.component, &condition.sides, condition.law)
            };
            match self.conditions.iter().position(is_same) {
                Some(place) => condition.law = laws[place],
                // It covers nothing.
                None if matches!(condition.sides, Sides::Rest | Sides::Boundary) => {
                    condition.law = Law::Dirichlet(ExprId::ZERO)
                }
                None => {}
            }
        }
        let weak = self.with_form(Arc::new(form))?;
        weak.check_derivatives()?;
        // Only now are the fluxes known that the sources have to balance.
        weak.floating.iter().try_for_each(|&component| weak.check_balance(component))?;
        Ok(weak)
    }

    pub fn as_written(self: &Arc<Self>) -> Result<Arc<Self>> {
        self.form.written.clone().map_or_else(|| Ok(self.clone()), |form| self.with_form(form))
    }

    fn with_form(&self, form: Arc<Form>) -> Result<Arc<Self>> {
        Ok(Arc::new(Self { observed: self.observed.clone(), ..self.bound(form, self.geometry.clone())? }))
    }

    fn weak_balance(&self, component: usize) -> Result<Balance> {
        // An eigenproblem has to be symmetric, and a factor may jump across a seam.
        let divides_all = self.form.eigenvalue.is_some() || !self.periodic.is_empty();
        let mut balance = self.form.weak_balance(component, divides_all, &|factor| self.is_continuous(factor))?;
        if !self.form.has_flux(component) {
            self.require_periodic_factors(component)?;
            if self.mean_diffusion(component, &balance)? < 0.0 {
                balance.rewrite(|term| (-self.graph().expr(term)).id());
            }
        }
        Ok(balance)
    }

    /// How the flux grows with the gradient, or else the moment with the curvature.
    pub(super) fn mean_diffusion(&self, component: usize, balance: &Balance) -> Result<f64> {
        let graph = self.graph();
        let along = |axis: usize| match balance.moment.get(axis * (1 + self.dimension())) {
            Some(&moment) => graph.variation(&[graph.expr(moment)], component, &[axis; 2])[0],
            None => graph.variation(&[graph.expr(balance.flux[axis])], component, &[axis])[0],
        };
        let samples = self.few_points(None)?;
        let values = self.evaluate_at_ones(&[(0..self.dimension()).map(along).sum()], &samples).values;
        Ok(values.iter().filter(|value| value.is_finite()).sum::<f64>() / samples.len() as f64)
    }

    /// The product rule misses the jump of a factor across a seam.
    fn require_periodic_factors(&self, component: usize) -> Result<()> {
        let factors = self.form.factors_left(component);
        for pair in &self.periodic {
            let side = self.few_points(Some(&pair.patches[0]))?;
            let [here, there] =
                [side.clone(), self.images(pair, &side)?].map(|at| self.evaluate_at_ones(&factors, &at).values);
            if max_norm(&residuum_algebra::minus(&here, &there)) > VANISHED.sqrt() * max_norm(&here) {
                let equation = self.describe_equation(component);
                return Err(pair
                    .mismatch(format!("a factor in {equation} differs between them; write it with `div(..)`"))
                    .into());
            }
        }
        Ok(())
    }

    /// The law of each condition, for these balances.
    fn weak_laws(&self, balances: &[Balance]) -> Result<Vec<Law>> {
        let form = &self.form;
        let graph = self.graph();
        let mut laws: Vec<Law> = self.conditions.iter().map(|condition| condition.law).collect();
        // Conditions of one rank on the same patches are solved together, since each may hold the others' components.
        let mut blocks: Vec<(usize, Vec<usize>)> = Vec::new();
        for (place, condition) in self.conditions.iter().enumerate() {
            let component = condition.component;
            let rank = form.rank(condition);
            match condition.law {
                // The flux of the condition is not the one that these balances leave on the side.
                Law::Natural(_) if rank == 3 && balances[component].moment != form.balances[component].moment => {
                    laws[place] = Law::Constraint(form.mismatch(component, condition.law).id());
                }
                Law::Constraint(_) if rank == 0 || form.order_of(component) < 3 => {
                    let is_alike = |(own, block): &&mut (usize, Vec<usize>)| {
                        *own == rank && self.conditions[block[0]].patches == condition.patches
                    };
                    match blocks.iter_mut().find(is_alike) {
                        Some((_, block)) => block.push(place),
                        None => blocks.push((rank, vec![place])),
                    }
                }
                _ => {}
            }
        }
        for (rank, places) in blocks {
            let block: Vec<&Imposed> = places.iter().map(|&place| &self.conditions[place]).collect();
            let misses = self.misses(&block, rank)?;
            let miss = |component: usize| Some(misses[block.iter().position(|own| own.component == component)?]);
            for ((place, condition), own) in places.into_iter().zip(&block).zip(&misses) {
                laws[place] = match rank {
                    0 => Law::Dirichlet(self.given_value(condition, *own, &block)?),
                    1 if balances[condition.component].has_flux() && self.is_outer(condition) => {
                        let flux =
                            crate::pde::balance::normal_part(graph, &balances[condition.component].whole_flux(graph));
                        self.require_felt(condition, flux)?;
                        Law::Natural(self.given_flux(condition, flux, &miss)?)
                    }
                    _ => {
                        return Err(
                            self.not_weak(condition, "is on neither a value nor the flux through an outer side")
                        );
                    }
                };
            }
        }
        Ok(laws)
    }

    pub fn is_outer(&self, condition: &Imposed) -> bool {
        let Some(mesh) = self.geometry.mesh() else { return true };
        condition.patches.iter().all(|&facet| mesh.facets()[facet as usize].outer.is_none())
    }

    pub fn not_weak(&self, condition: &Imposed, reason: &str) -> Error {
        Error::unsupported(format!("{} has no weak form: it {reason}; `Pinn` imposes it", self.describe(condition)))
    }

    /// By how much the normal derivative of this order of each component misses what the conditions make it.
    pub fn misses<'g>(&'g self, block: &[&Imposed], rank: usize) -> Result<Vec<Expr<'g>>> {
        let graph = self.graph();
        let mismatches: Vec<_> = block.iter().map(|own| self.form.mismatch(own.component, own.law)).collect();
        let row = |&mismatch| block.iter().map(move |own| self.normal_coefficient(mismatch, own.component, rank));
        let matrix: Vec<Expr<'g>> = mismatches.iter().flat_map(row).collect();
        let is_solved = |(component, axes): &(usize, Vec<usize>)| {
            axes.len() == rank && block.iter().any(|own| own.component == *component)
        };
        if graph.unknowns(&matrix).iter().any(is_solved) {
            return Err(self.not_weak(block[0], "is not linear in its highest derivative"));
        }
        let entry = |row: usize, column: usize| matrix[row * block.len() + column];
        let determinant = minors::determinant(block.len(), entry);
        // With a normal along no axis, no coefficient is lost, and so this is the size that the determinant could have.
        let oblique = |leaf: &Leaf| {
            if let Leaf::Normal(axis) = leaf { Some(Expr::Constant(1.0 / (1.7 + *axis as f64))) } else { None }
        };
        let both = [determinant, graph.substitute(&[determinant], oblique)[0]];
        let table = self.evaluate_at_ones(&both, &self.few_points(Some(&block[0].patches))?);
        if !table.values.chunks(2).all(|row| row[0].abs() > VANISHED * row[1].abs()) {
            return Err(self.not_weak(block[0], "does not everywhere hold the derivative across the side"));
        }
        let miss = |column: usize| {
            let term = |row: usize| minors::cofactor(block.len(), [row, column], entry) * mismatches[row];
            (0..block.len()).map(term).sum::<Expr<'g>>() / determinant
        };
        Ok((0..block.len()).map(miss).collect())
    }

    fn given_value(&self, condition: &Imposed, miss: Expr<'_>, block: &[&Imposed]) -> Result<ExprId> {
        let graph = self.graph();
        let is_solved = |leaf: &Leaf| matches!(leaf, Leaf::Unknown(component, axes) if axes.is_empty() && block.iter().any(|own| own.component == *component));
        let value = graph.substitute(&[-graph.expr(miss.id())], |leaf| is_solved(leaf).then_some(Expr::ZERO));
        if graph.order(&value).is_some() || !graph.integrals(&value).is_empty() {
            return Err(self.not_weak(condition, "ties a value to other unknowns"));
        }
        Ok(value[0].id())
    }

    /// Where nothing diffuses across a side, as on an axis, the weak form loses a condition on the slope. That does no
    /// harm if it is one of symmetry.
    fn require_felt(&self, condition: &Imposed, flux: Expr<'_>) -> Result<()> {
        let graph = self.graph();
        let side = self.few_points(Some(&condition.patches))?;
        let inside = self.few_points(None)?;
        let vanishes = |exprs: &[Expr<'_>]| {
            let exprs: Vec<_> = exprs.iter().map(|expr| graph.expr(expr.id())).collect();
            let anywhere = graph.substitute(&exprs, |leaf| matches!(leaf, Leaf::Normal(_)).then_some(Expr::ONE));
            let usual = max_norm(&self.evaluate_at_ones(&anywhere, &inside).values);
            self.evaluate_at_ones(&exprs, &side).values.iter().all(|value| value.abs() <= VANISHED * usual)
        };
        let diffusion: Vec<_> = (0..self.components()).map(|own| self.normal_coefficient(flux, own, 1)).collect();
        let slope = self.form.without_order(self.form.mismatch(condition.component, condition.law), 1);
        if vanishes(&diffusion) && !vanishes(&[slope]) {
            let condition = self.describe(condition);
            return Err(Error::unsupported(format!(
                "{condition} has no effect, since nothing diffuses across that side; drop it"
            )));
        }
        Ok(())
    }

    /// The flux, with each normal derivative moved by its miss. Derivatives along the side remain in it, unless they cancel.
    fn given_flux<'g>(
        &'g self,
        condition: &Imposed,
        flux: Expr<'g>,
        miss: &dyn Fn(usize) -> Option<Expr<'g>>,
    ) -> Result<ExprId> {
        let graph = self.graph();
        let given = graph.substitute(&[flux], |leaf| {
            let Leaf::Unknown(component, axes) = leaf else { return None };
            let &[axis] = self.form.in_space(axes) else { return None };
            let change = graph.derivative(miss(*component)?, &axes[1..]) * graph.leaf(Leaf::Normal(axis));
            Some(graph.leaf(leaf.clone()) - change)
        })[0];
        let gradients: Vec<_> =
            graph.unknowns(&[given]).into_iter().filter(|(_, axes)| self.form.in_space(axes).len() == 1).collect();
        let samples = self.few_points(Some(&condition.patches))?;
        let [before, after] = [flux, given].map(|expr| {
            let slopes: Vec<_> =
                gradients.iter().map(|(component, axes)| graph.variation(&[expr], *component, axes)[0]).collect();
            max_norm(&self.evaluate_at_ones(&slopes, &samples).values)
        });
        let cancels = after <= VANISHED * before && (self.dimension() == 1 || graph.is_affine(&[given]));
        Ok(if cancels { self.form.without_order(given, 1) } else { given }.id())
    }
}
