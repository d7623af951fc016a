//! The conditions of equations of the third and fourth order, of which a side has up to two.
//!
//! The *rank* of a condition is the highest derivative in it. It sets the normal derivative of that order.

use std::collections::BTreeMap;

use super::conditions::check_overlap;
use super::{Imposed, Pin, Posed};
use crate::domain::Geometry;
use crate::pde::balance::{along_side, from_turning, normal_part};
use crate::pde::graph::{Expr, Leaf};
use crate::pde::{Form, Law, Sides};
use crate::{Points, Result};

/// A point within this share of an interval's length from an end is that end.
const AT_END: f64 = 1e-12;

impl Form {
    pub fn rank(&self, condition: &Imposed) -> usize {
        match condition.law {
            Law::Dirichlet(_) => 0,
            Law::Constraint(mismatch) => self.own_order(condition.component, self.graph.expr(mismatch)),
            _ => self.order_of(condition.component).max(2) - 1,
        }
    }
}

/// Finds the patches of a component's conditions on `rest`, and makes those at the ends of an interval conditions on sides.
pub(super) fn resolve(
    form: &Form,
    geometry: &Geometry,
    boundary: &[u32],
    component: usize,
    (all, pins): (&mut Vec<Imposed>, &mut Vec<Pin>),
) -> Result<()> {
    for &end in boundary.iter().filter(|_| form.dimension == 1) {
        let &[place] = &geometry.sample_patches(&[end], &Points::gauss(1), 0)?.coordinates[..] else { continue };
        let is_there = |x: f64| (x - place).abs() <= AT_END * geometry.widths()[0];
        pins.retain(|pin| pin.component != component || !is_there(pin.site.coordinates[0]));
        for condition in all.iter_mut().filter(|condition| condition.component == component) {
            if matches!(&condition.sides, Sides::Point(point) if is_there(point[0])) {
                condition.patches = vec![end];
            }
        }
    }
    let own = || all.iter().filter(|condition| condition.component == component);
    let on_rest = own().filter(|condition| condition.sides == Sides::Rest).count();
    let room = if form.order_of(component) == 4 { 2_usize.saturating_sub(on_rest) } else { 0 };
    let mut rest = boundary.to_vec();
    rest.retain(|&patch| own().filter(|condition| condition.covers(patch)).count() <= room);
    for condition in all.iter_mut().filter(|c| c.component == component && c.sides == Sides::Rest) {
        condition.patches.clone_from(&rest);
    }
    let mut by_rank = BTreeMap::<usize, Vec<&Imposed>>::new();
    for condition in all.iter().filter(|condition| condition.component == component) {
        by_rank.entry(form.rank(condition)).or_default().push(condition);
    }
    Ok(by_rank.values().try_for_each(|conditions| check_overlap(form, conditions))?)
}

/// A part of the boundary on all of which the same conditions hold.
pub(crate) struct Piece<'a> {
    posed: &'a Posed,
    pub patches: Vec<u32>,
    /// Each with its rank.
    conditions: Vec<(usize, &'a Imposed)>,
}

impl Posed {
    /// The boundary without its periodic sides.
    pub fn pieces(&self) -> Vec<Piece<'_>> {
        let mut groups = BTreeMap::<Vec<usize>, Vec<u32>>::new();
        for patch in self.open_patches() {
            let covering = (0..self.conditions.len()).filter(|&place| self.conditions[place].covers(patch));
            groups.entry(covering.collect()).or_default().push(patch);
        }
        let ranked = |place: usize| (self.form.rank(&self.conditions[place]), &self.conditions[place]);
        let piece = |(places, patches): (Vec<usize>, _)| Piece {
            posed: self,
            patches,
            conditions: places.into_iter().map(ranked).collect(),
        };
        groups.into_iter().map(piece).collect()
    }

    /// The change of an expression when the normal derivatives of this order change, each component's by what `amount`
    /// gives for it. Their derivatives in time change to match.
    pub fn along_normal<'g>(
        &'g self,
        expr: Expr<'g>,
        order: usize,
        amount: impl Fn(usize) -> Option<Expr<'g>>,
    ) -> Expr<'g> {
        let graph = self.graph();
        let amounts: Vec<_> = (0..self.components()).map(amount).collect();
        graph.directional(&[expr], |leaf| {
            let Leaf::Unknown(component, axes) = leaf else { return Expr::ZERO };
            let (space, time) = axes.split_at(self.form.in_space(axes).len());
            let Some(amount) = amounts[*component].filter(|_| space.len() == order) else { return Expr::ZERO };
            space.iter().fold(graph.derivative(amount, time), |product, &axis| product * graph.leaf(Leaf::Normal(axis)))
        })[0]
    }

    /// What multiplies one component's normal derivative of this order in an expression.
    pub fn normal_coefficient<'g>(&'g self, expr: Expr<'g>, component: usize, order: usize) -> Expr<'g> {
        self.along_normal(expr, order, |other| (other == component).then_some(Expr::ONE))
    }
}

impl<'a> Piece<'a> {
    /// The ranks of a component's conditions, ascending.
    pub fn ranks(&self, component: usize) -> Vec<usize> {
        let own = self.conditions.iter().filter(|(_, condition)| condition.component == component);
        let mut ranks: Vec<usize> = own.map(|(rank, _)| *rank).collect();
        ranks.sort_unstable();
        ranks
    }

    pub fn condition(&self, component: usize, rank: usize) -> Option<&'a Imposed> {
        self.conditions
            .iter()
            .find(|(own, condition)| (*own, condition.component) == (rank, component))
            .map(|found| found.1)
    }

    /// By how much a component's normal derivative of this order misses its condition, if it has one of that rank.
    pub fn miss(&self, component: usize, rank: usize) -> Option<Expr<'a>> {
        let mismatch = self.posed.form.mismatch(component, self.condition(component, rank)?.law);
        Some(mismatch / self.posed.normal_coefficient(mismatch, component, rank))
    }

    /// An expression with the normal derivatives of this order as the conditions have them.
    pub fn as_given(&self, expr: Expr<'a>, rank: usize) -> Expr<'a> {
        expr - self.posed.along_normal(expr, rank, |component| self.miss(component, rank))
    }

    /// `s` and `G` with `∫ (F·n) v = ∫ s v - G·∇v`, for a component of the fourth order with a condition of rank three.
    ///
    /// What the condition leaves of `F·n` is differentiated along the side at least once, and that derivative is moved
    /// onto the test function. Dropping the terms at corners says that no force acts on them.
    pub fn shear(&self, component: usize) -> (Expr<'a>, Vec<Expr<'a>>) {
        let Self { posed, .. } = self;
        let graph = posed.graph();
        let flux = self.as_given(normal_part(graph, &posed.form.balances[component].whole_flux(graph)), 3);
        let normal = |axis: usize| graph.leaf(Leaf::Normal(axis));
        let axes = 0..posed.dimension();
        let mut value = posed.form.without_order(flux, 3);
        let mut twisting = vec![Expr::ZERO; posed.dimension()];
        for (other, all) in graph.unknowns(&[flux]) {
            let &[i, j, k] = posed.form.in_space(&all) else { continue };
            let coefficient = graph.variation(&[flux], other, &all)[0];
            let second = |a: usize, b: usize| graph.unknown(other, &[&[a, b], &all[3..]].concat());
            let across = |b: usize| axes.clone().map(|a| normal(a) * second(a, b)).sum::<Expr<'a>>();
            let twice_across: Expr<'a> = axes.clone().map(|b| normal(b) * across(b)).sum();
            // With ∂ = T + N along and across the side, ∂ᵢ∂ⱼ∂ₖ - NᵢNⱼNₖ = Tᵢ∂ⱼ∂ₖ + NᵢTⱼ∂ₖ + NᵢNⱼTₖ.
            let parts = [(i, second(j, k)), (j, normal(i) * across(k)), (k, normal(i) * normal(j) * twice_across)];
            let slopes: Vec<_> = axes.clone().map(|axis| graph.derivative(coefficient, &[axis])).collect();
            for (axis, differentiated) in parts {
                twisting[axis] += coefficient * differentiated;
                value -= along_side(graph, &slopes)[axis] * differentiated;
            }
        }
        value -= from_turning(graph, &twisting);
        (self.as_given(value, 2), along_side(graph, &twisting))
    }
}
