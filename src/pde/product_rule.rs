//! The weak form of an equation that is not written as a divergence.
//!
//! `a div G` is `div(aG) - ∇a·G`. That takes a factor `a` that is continuous, and is best for one that is bounded. So the
//! equation is first multiplied by the denominators of its factors, and divided by what jumps in them. This makes
//! `dx(x² dx(c)) / x²` the symmetric `dx(x² dx(c))`, and keeps `k ∇u` continuous in `div(k ∇u) / ρ`.

use super::graph::{Expr, ExprId, Graph, Leaf, Powers};
use super::{Balance, Form};
use crate::{Error, Result};

/// Whether an expression with branches is known not to jump in the domain.
pub(crate) type IsContinuous<'a> = &'a dyn Fn(Expr<'_>) -> bool;

/// The terms of a balance while they are rearranged.
struct Terms<'g> {
    source: Expr<'g>,
    flux: Vec<Expr<'g>>,
    moment: Vec<Expr<'g>>,
}

impl Form {
    /// A component's balance with no more than second derivatives in any term, and with as few in the source as may be.
    /// If it `divides_all`, no factor is left to the product rule that could be divided out.
    pub fn weak_balance(
        &self,
        component: usize,
        divides_all: bool,
        is_continuous: IsContinuous<'_>,
    ) -> Result<Balance> {
        let graph = &self.graph;
        let balance = &self.balances[component];
        let refuse = |reason: &str| {
            let label = self.layout.label(component);
            Err(Error::unsupported(format!("the equation for `{label}` has no weak form: {reason}")))
        };
        let Some(mut terms) = self.with_factors_inside(balance, divides_all, is_continuous) else {
            return refuse(JUMPS);
        };
        if self.is_multiplier(component) && balance.written.is_none() {
            terms.source *= self.denominators(terms.source);
        }
        let order = self.order_of(component).max(2);
        let lowest = if order > 2 || balance.has_flux() { 3 } else { 2 };
        for moved in (lowest..=4).rev() {
            let (inside, rest) = match self.by_parts(terms.source, moved, is_continuous) {
                Ok(parts) => parts,
                Err(reason) => return refuse(reason),
            };
            terms.source = rest;
            for (entry, inside) in terms.flux.iter_mut().zip(inside) {
                *entry -= inside;
            }
        }
        for (axis, entry) in terms.flux.iter_mut().enumerate().filter(|(_, entry)| graph.order(&[**entry]) > Some(2)) {
            let (inside, rest) = match self.by_parts(*entry, 3, is_continuous) {
                Ok(parts) => parts,
                Err(reason) => return refuse(reason),
            };
            *entry = rest;
            terms.moment.resize(self.dimension.pow(2), Expr::ZERO);
            for (sum, inside) in terms.moment[axis * self.dimension..].iter_mut().zip(inside) {
                *sum -= inside;
            }
        }
        let ids = |exprs: &[Expr<'_>]| exprs.iter().map(|expr| expr.id()).collect();
        let weak =
            Balance { source: terms.source.id(), flux: ids(&terms.flux), moment: ids(&terms.moment), written: None };
        if graph.order(&graph.exprs(&weak.terms().collect::<Vec<_>>())) > Some(2) {
            return refuse(NONLINEAR);
        }
        Ok(weak)
    }

    /// None if factors jump that no one division removes.
    fn with_factors_inside(
        &self,
        balance: &Balance,
        divides_all: bool,
        is_continuous: IsContinuous<'_>,
    ) -> Option<Terms<'_>> {
        let graph = &self.graph;
        let mut terms = Terms {
            source: graph.expr(balance.source),
            flux: graph.exprs(&balance.flux),
            moment: graph.exprs(&balance.moment),
        };
        let Some(written) = &balance.written else { return Some(terms) };
        let mut scaled = written.scaled.clone();
        scaled.push((Expr::ONE.id(), balance.flux.clone()));
        scaled.retain(|(factor, flux)| *factor != ExprId::ZERO && flux.iter().any(|&entry| entry != ExprId::ZERO));
        let factors: Vec<Powers> = scaled.iter().map(|&(factor, _)| graph.factors(graph.expr(factor))).collect();
        let weight = if balance.moment.is_empty() { self.weight(&factors, divides_all) } else { Powers::new() };
        terms.source = graph.product(&weight) * graph.expr(written.rest);
        terms.flux.fill(Expr::ZERO);
        for (powers, (_, flux)) in factors.into_iter().zip(&scaled) {
            let factor = self.weighted(powers, &weight);
            if self.jumps_in_space(factor, is_continuous) {
                return None;
            }
            for (axis, entry) in graph.exprs(flux).into_iter().enumerate() {
                terms.flux[axis] += factor * entry;
                terms.source += graph.derivative(factor, &[axis]) * entry;
            }
        }
        Some(terms)
    }

    /// The factors of a component's second derivatives that the product rule differentiates, if it `divides_all`.
    pub fn factors_left(&self, component: usize) -> Vec<Expr<'_>> {
        let graph = &self.graph;
        let balance = &self.balances[component];
        let scaled = balance.written.iter().flat_map(|written| &written.scaled);
        let factors: Vec<Powers> = scaled.map(|&(factor, _)| graph.factors(graph.expr(factor))).collect();
        let weight = self.weight(&factors, true);
        let rest = graph.product(&weight)
            * graph.expr(balance.written.as_ref().map_or(balance.source, |written| written.rest));
        let highest = graph.unknowns(&[rest]).into_iter().filter(|(_, axes)| self.in_space(axes).len() > 1);
        let of_rest = highest.map(|(other, axes)| graph.variation(&[rest], other, &axes)[0]);
        factors.into_iter().map(|powers| self.weighted(powers, &weight)).chain(of_rest).collect()
    }

    fn weighted(&self, mut powers: Powers, weight: &Powers) -> Expr<'_> {
        for (&factor, power) in weight {
            *powers.entry(factor).or_default() += power;
        }
        self.graph.product(&powers)
    }

    /// What the equation is multiplied by, given the factors of its divergences.
    fn weight(&self, factors: &[Powers], divides_all: bool) -> Powers {
        let graph = &self.graph;
        let mut weight = Powers::new();
        for (&factor, &power) in factors.iter().flatten().filter(|(factor, _)| self.varies(graph.expr(**factor))) {
            let expr = [graph.expr(factor)];
            let is_common = factors.iter().all(|other| other.get(&factor) == Some(&power));
            // A closure may jump unseen.
            let is_divided =
                graph.may_jump(&expr) || graph.calls(&expr) || (divides_all && graph.order(&expr).is_none());
            if power < 0 || (is_common && is_divided) {
                weight.entry(factor).and_modify(|known| *known = (-power).max(*known)).or_insert(-power);
            }
        }
        weight
    }

    /// Those of the unknowns' factors that are data. They make a divergence of a constraint like `dx(x u) / x + dy(w)`, so
    /// that its equations sum to the outflow, and any one of them can make way for the level of the pressure.
    fn denominators<'g>(&'g self, constraint: Expr<'g>) -> Expr<'g> {
        let graph = &self.graph;
        let factors =
            |(other, axes): (usize, Vec<usize>)| graph.factors(graph.variation(&[constraint], other, &axes)[0]);
        let mut weight =
            self.weight(&graph.unknowns(&[constraint]).into_iter().map(factors).collect::<Vec<_>>(), false);
        weight.retain(|&factor, power| *power > 0 && graph.order(&[graph.expr(factor)]).is_none());
        graph.product(&weight)
    }

    fn varies(&self, expr: Expr<'_>) -> bool {
        self.graph.leaves(&[expr]).iter().any(|leaf| match leaf {
            Leaf::Coordinate(axis) => *axis < self.dimension,
            leaf => matches!(leaf, Leaf::Inside(_) | Leaf::Unknown(..)),
        })
    }

    fn jumps_in_space(&self, expr: Expr<'_>, is_continuous: IsContinuous<'_>) -> bool {
        let graph = &self.graph;
        let jumps = |factor: Expr<'_>| self.varies(factor) && graph.may_jump(&[factor]) && !is_continuous(factor);
        graph.factors(expr).into_iter().any(|(factor, power)| power != 0 && jumps(graph.expr(factor)))
    }

    /// `G` and `r` with `expr = div G + r`, where the derivatives of this order have gone into `G`; or why there are none.
    fn by_parts<'g>(
        &'g self,
        expr: Expr<'g>,
        order: usize,
        is_continuous: IsContinuous<'_>,
    ) -> Result<(Vec<Expr<'g>>, Expr<'g>), &'static str> {
        let graph: &Graph = &self.graph;
        let is_moved = |axes: &[usize]| self.in_space(axes).len() == order;
        let mut inside = vec![Expr::ZERO; self.dimension];
        let mut rest = self.without_order(expr, order);
        for (component, axes) in graph.unknowns(&[expr]).into_iter().filter(|(_, axes)| is_moved(axes)) {
            let coefficient = graph.variation(&[expr], component, &axes)[0] / Expr::Constant(order as f64);
            if graph.order(&[coefficient]) >= Some(order) {
                return Err(NONLINEAR);
            }
            if self.jumps_in_space(coefficient, is_continuous) {
                return Err(JUMPS);
            }
            // Each of the axes takes an equal share, which keeps a symmetric operator so.
            for (place, &axis) in axes[..order].iter().enumerate() {
                let lower = graph.unknown(component, &[&axes[..place], &axes[place + 1..]].concat());
                inside[axis] += coefficient * lower;
                rest -= graph.derivative(coefficient, &[axis]) * lower;
            }
        }
        Ok((inside, rest))
    }

    /// With zero for each derivative of this order in space.
    pub fn without_order<'g>(&'g self, expr: Expr<'g>, order: usize) -> Expr<'g> {
        let has_order = |leaf: &Leaf| matches!(leaf, Leaf::Unknown(_, axes) if self.in_space(axes).len() == order);
        self.graph.substitute(&[expr], |leaf| has_order(leaf).then_some(Expr::ZERO))[0]
    }
}

const NONLINEAR: &str = "it is not linear in its highest derivatives; `Pinn` solves it";
const JUMPS: &str = "a factor of its highest derivatives jumps, which leaves open what is continuous there; write it as \
                     `div(..)` or `div(div(..))` of what is";
