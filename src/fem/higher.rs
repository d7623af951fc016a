//! Weak forms with second derivatives in continuous elements: the C⁰ interior penalty method (Engel et al., 2002; Brenner
//! and Sung, 2005).
//!
//! The second derivative of such a function is that in its cells, less the kink `[∂ₙu]` on each facet. Each term gets that
//! part, of the trial function and of the test function, and a penalty on the kinks keeps the whole positive. Since the
//! solution has no kinks, it satisfies the equations. Unlike a split into two equations of the second order, this
//! converges to the solution of finite bending energy on any polygon.
//!
//! In an equation of the third order, the kink counts in the cell that short waves travel into.

use std::f64::consts::SQRT_2;
use std::sync::Arc;

use super::joints::{Joints, KINK};
use super::{Integral, Support};
use crate::pde::Law;
use crate::pde::balance::{along_side, normal_part};
use crate::pde::graph::{Expr, Graph, Leaf};
use crate::posed::{Piece, Posed};
use crate::scalar::Real;
use crate::{Error, Result};

/// An outer side has one cell to pay for its terms, where a joint has two that each pay for half.
const ON_SIDES: f64 = 4.0;
/// The weight, relative to that of a penalty, of a slope that takes the place of a value in the third order.
const IN_PLACE: f64 = 100.0;

struct Builder<'a> {
    posed: &'a Posed,
    degrees: &'a [usize],
    /// The order of each component's equation.
    orders: Vec<usize>,
}

impl Integral {
    /// The weak form of a problem that may have second derivatives in it, in elements of these degrees.
    pub fn of_elements(posed: &Posed, degrees: &[usize]) -> Result<Vec<Self>> {
        let form = &posed.form;
        if form.is_plain_weak_form() {
            return Self::of_problem(posed);
        }
        let orders = (0..posed.components()).map(|component| form.order_of(component)).collect();
        let builder = Builder { posed, degrees, orders };
        builder.check()?;
        let cells: Vec<_> = (0..posed.components()).flat_map(|component| builder.in_cells(component)).collect();
        let mut integrals = vec![Self::new("the equation", Support::Cells, &cells)];
        integrals.extend(Self::of_natural_conditions(posed));
        let mut on_joints = Vec::new();
        for component in 0..posed.components() {
            on_joints.extend(builder.on_joints(component)?);
        }
        integrals.push(Self::new("the equation", Support::Joints(Arc::new(Joints::of(posed)?)), &on_joints));
        for piece in posed.pieces() {
            let terms: Vec<_> =
                (0..posed.components()).flat_map(|component| builder.on_side(&piece, component)).collect();
            integrals.push(Self::new("a condition", Support::Facets(piece.patches.clone()), &terms));
        }
        let graph = posed.graph();
        if integrals.iter().any(|integral| graph.order(&graph.exprs(&integral.terms)) > Some(2)) {
            return Err(Error::unsupported(
                "the conditions leave a third derivative in the weak form; `Pinn` needs none",
            ));
        }
        Ok(integrals)
    }
}

impl<'a> Builder<'a> {
    fn graph(&self) -> &'a Graph {
        self.posed.graph()
    }

    /// Refuses what the method has no terms for.
    fn check(&self) -> Result<()> {
        let Self { posed, .. } = self;
        let form = &posed.form;
        for (component, axes) in self.graph().unknowns(&form.weak_terms()) {
            if form.in_space(&axes).len() > 1 && self.degrees[component] < 2 {
                let expected = format!(
                    "at least 2, since the weak form has second derivatives of `{}`",
                    form.layout.label(component)
                );
                return Err(Error::invalid("the degree", self.degrees[component], expected));
            }
        }
        for condition in posed.conditions.iter().filter(|condition| matches!(condition.law, Law::Constraint(_))) {
            let rank = form.rank(condition);
            if !(1..self.orders[condition.component]).contains(&rank)
                || self.orders[condition.component] < 3
                || !posed.is_outer(condition)
            {
                return Err(
                    posed.not_weak(condition, "is inside the domain, or has as high a derivative as the equation")
                );
            }
            posed.misses(&[condition], rank)?;
        }
        for (component, &order) in self.orders.iter().enumerate().filter(|&(_, &order)| order > 2) {
            let given: usize =
                posed.patches_by_count(component).iter().zip(0..).map(|(own, count)| count * own.len()).sum();
            if posed.dimension() == 1 && posed.periodic.is_empty() && given < order {
                return Err(Error::unsupported(format!(
                    "elements cannot impose a condition on `{}` inside in place of one at an end; `Pinn` takes any",
                    form.layout.label(component)
                )));
            }
        }
        for piece in posed.pieces() {
            for (component, &order) in self.orders.iter().enumerate() {
                let ranks = piece.ranks(component);
                let is_paired = matches!(ranks[..], [0, 1 | 2] | [1 | 2, 3]);
                if (order == 4 && !is_paired)
                    || (order == 3 && (ranks.len() > 2 || (ranks.is_empty() && posed.dimension() == 1)))
                {
                    return Err(Error::unsupported(format!(
                        "elements cannot impose conditions on the derivatives of `{}` of orders {ranks:?} on one side: they \
                         take a value or a flux, and with it a slope or a moment; `Pinn` takes any",
                        form.layout.label(component)
                    )));
                }
            }
        }
        Ok(())
    }

    /// What multiplies the value, the gradient and the Hessian of a component's test function.
    fn in_cells(&self, component: usize) -> Vec<Expr<'a>> {
        let dimension = self.posed.dimension();
        let mut terms: Vec<_> =
            self.posed.form.balances[component].terms().map(|term| self.graph().expr(term)).collect();
        terms.resize(1 + dimension + dimension * dimension, Expr::ZERO);
        terms
    }

    /// The same for the part of the second derivatives that is `-share` times these kinks.
    fn of_kinks(&self, component: usize, share: f64, kink: &dyn Fn(usize) -> Option<Expr<'a>>) -> Vec<Expr<'a>> {
        let part = |term| Expr::Constant(-share) * self.posed.along_normal(term, 2, kink);
        self.in_cells(component).into_iter().map(part).collect()
    }

    /// At least one over the height of the cell above the facet, and √2 over it on a line.
    fn inverse_height(&self) -> Expr<'a> {
        let graph = self.graph();
        let axes = 0..self.posed.dimension();
        let row = |i: usize| {
            normal_part(graph, &axes.clone().map(|j| graph.leaf(Leaf::Metric(i.min(j), i.max(j)))).collect::<Vec<_>>())
        };
        (Expr::Constant(2.0) * normal_part(graph, &axes.clone().map(row).collect::<Vec<_>>())).sqrt()
    }

    /// Twice what each cell needs at a joint, by the trace inequality of Warburton and Hesthaven (2003).
    fn penalty(&self, component: usize) -> Expr<'a> {
        let dimension = self.posed.dimension();
        let degree = self.degrees[component].max(2);
        Expr::Constant(((dimension + 1) * (degree - 1) * (degree + dimension - 2)) as f64 / 2.0) * self.inverse_height()
    }

    /// The terms of a component, with a last one for the kink of its test function.
    fn on_joints(&self, component: usize) -> Result<Vec<Expr<'a>>> {
        let Self { posed, .. } = self;
        let kink = |other: usize| Some(self.graph().unknown(other, &[KINK]));
        let moment = posed.form.balances[component].bending_moment(self.graph());
        let mut on_kink = self.penalty(component) * posed.along_normal(moment, 2, kink) - Expr::Constant(0.5) * moment;
        if self.orders[component] == 3 {
            let upwinding = Expr::Constant(0.25) * self.orientation(component)? * self.dispersion(component).abs();
            on_kink += upwinding * self.graph().unknown(component, &[KINK]);
        }
        Ok([self.of_kinks(component, 0.5, &kink), vec![on_kink]].concat())
    }

    /// What multiplies the second normal derivative of a component of the third order in its flux.
    fn dispersion(&self, component: usize) -> Expr<'a> {
        self.posed.normal_coefficient(self.posed.form.normal_flux(component), component, 2)
    }

    /// One if the equation is written like `dt(u) + ..`, and minus one if like its negative. Without a time, short waves
    /// come in where there are two conditions.
    fn orientation(&self, component: usize) -> Result<Expr<'a>> {
        let Self { posed, .. } = self;
        let source = self.graph().expr(posed.form.balances[component].source);
        let mut like = self.graph().variation(&[source], component, &[posed.form.time_axis()])[0];
        if posed.form.time_order(component) == 0 {
            like = match posed.patches_by_count(component).get(2).filter(|inflow| !inflow.is_empty()) {
                Some(inflow) => {
                    let samples = posed.few_points(Some(inflow))?;
                    Expr::Constant(
                        -posed.evaluate_at_ones(&[self.dispersion(component)], &samples).integral(0, &samples),
                    )
                }
                None => self.graph().variation(&[source], component, &[])[0],
            };
        }
        Ok(crate::pde::tensor::sign(like))
    }

    /// The error of the slope where short waves come in, over that of the curvature. In the cell there it is a Radau
    /// polynomial, which has this ratio at its end.
    fn slope_per_curvature(&self, component: usize) -> Expr<'a> {
        Expr::Constant(SQRT_2 / self.degrees[component].pow(2) as f64) / self.inverse_height()
    }

    /// What integrating by parts leaves on a piece of the boundary, with the conditions put in. Given fluxes are apart.
    fn on_side(&self, piece: &Piece<'a>, component: usize) -> Vec<Expr<'a>> {
        let Self { posed, .. } = self;
        let graph = self.graph();
        let balance = &posed.form.balances[component];
        // The kink of a side is between the slope and what it should be.

        let kink = |other: usize| match (self.orders[other], &piece.ranks(other)[..]) {
            (3, [0, 2]) => Some(piece.miss(other, 2)? * self.slope_per_curvature(other)),
            (3.., [_, _]) => piece.miss(other, 1),
            _ => None,
        };
        let mut terms = self.of_kinks(component, 1.0, &kink);

        let bending = balance.bending_moment(graph);
        let penalty = Expr::Constant(ON_SIDES) * self.penalty(component);
        let on_slope = penalty * posed.along_normal(bending, 2, kink) - piece.as_given(bending, 2);
        let mut along: Vec<_> =
            along_side(graph, &balance.moment_on_side(graph)).into_iter().map(|entry| -entry).collect();
        let order = self.orders[component];
        let ranks = piece.ranks(component);
        let is_natural =
            piece.condition(component, order.max(2) - 1).is_some_and(|own| matches!(own.law, Law::Natural(_)));
        match order {
            // The effective shear is given, and holds the twisting moment.
            4 if is_natural => along.fill(Expr::ZERO),
            4 if ranks.contains(&3) => {
                let (value, twisting) = piece.shear(component);
                terms[0] -= value;
                along = along.into_iter().zip(twisting).map(|(own, twisting)| own + twisting).collect();
            }
            3 if !ranks.contains(&0) && !is_natural => terms[0] -= piece.as_given(posed.form.normal_flux(component), 2),
            _ => {}
        }
        if let (3, [1], Some(miss)) = (order, &ranks[..], piece.miss(component, 1)) {
            terms[0] += Expr::Constant(IN_PLACE) * self.dispersion(component) * penalty * miss;
        }
        for (axis, along) in along.into_iter().enumerate() {
            terms[1 + axis] += along + on_slope * graph.leaf(Leaf::Normal(axis));
        }
        terms
    }
}
