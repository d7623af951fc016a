//! Meeting the initial state and periodic sides by construction, where that is sound.

use residuum_algebra::{add_scaled, max_norm, minus};

use super::Ansatz;
use crate::network::Model;
use crate::pde::Initial;
use crate::pde::graph::{Expr, ExprId, Graph, Leaf};
use crate::posed::{Periodic, Posed};
use crate::{Points, Result};

/// Lengths and values that differ by less than this share are the same.
const SAME: f64 = 1e-9;
const POINTS: usize = 64;

/// A periodic pair of sides, by its place, and the axis that it closes.
pub(crate) struct Seam {
    pub pair: usize,
    pub axis: usize,
}

impl Ansatz {
    /// Makes the solution start from the initial state whatever the network is, if that is sound.
    ///
    /// If the state has a kink, inside or at a seam, or misses a boundary condition, the solution leaves it with a jerk that
    /// no network can follow. And without diffusion its features travel, so the network would have to cancel them too.
    pub fn meet_start(&mut self, posed: &Posed) -> Result<()> {
        let form = &posed.form;
        let graph = posed.graph();
        let diffuses = |initial: &Initial| {
            let balance = &form.balances[initial.component];
            let holds = |terms: &[ExprId], order: usize| {
                graph
                    .unknowns(&graph.exprs(terms))
                    .iter()
                    .any(|(other, axes)| (*other, axes.len()) == (initial.component, order))
            };
            let is_scaled = balance.written.iter().flat_map(|written| &written.scaled).any(|(_, flux)| holds(flux, 1));
            initial.order == 0 && (holds(&balance.flux, 1) || holds(&balance.moment, 2) || is_scaled)
        };
        let Some(time) = form.time().filter(|_| !form.initial.is_empty() && form.initial.iter().all(diffuses)) else {
            return Ok(());
        };
        let states: Vec<_> = form.initial.iter().map(|initial| graph.expr(initial.value)).collect();
        if self.scales.has_rough_start
            || graph.branches(&states)
            || graph.calls(&states)
            || !is_smooth_at_seams(posed, &states)?
        {
            return Ok(());
        }
        let axis = form.time_axis();
        let at_start = |expr| {
            graph.substitute(&[expr], |leaf| (*leaf == Leaf::Coordinate(axis)).then_some(Expr::Constant(time.start)))[0]
        };
        let elapsed = (graph.coordinate(axis) - Expr::Constant(time.start)) / Expr::Constant(time.duration());
        for initial in &form.initial {
            let whole = graph.expr(self.functions[initial.component]);
            let lift = graph.substitute(&[whole], |leaf| leaf.is_unknown().then_some(Expr::ZERO))[0];
            let free = free_part(graph, whole, initial.component);
            self.functions[initial.component] =
                (lift + at_start(graph.expr(initial.value) - lift) + elapsed * free).id();
        }
        self.meets_start = true;
        Ok(())
    }

    /// Leaves only what the network adds, times a factor: the form of a correction to a solution of this form.
    pub fn keep_free_parts(&mut self, graph: &Graph, factor: f64) {
        for (component, function) in self.functions.iter_mut().enumerate() {
            *function = (Expr::Constant(factor) * free_part(graph, graph.expr(*function), component)).id();
        }
    }

    /// Leaves the pairs that a network's periodic inputs meet out of the loss.
    pub fn meet_periods(&mut self, posed: &Posed, model: &Model) -> Result<()> {
        let inputs = model.periodic_inputs();
        if !inputs.is_empty() {
            self.met_pairs =
                self.seams(posed)?.iter().filter(|seam| inputs.contains(&seam.axis)).map(|seam| seam.pair).collect();
        }
        Ok(())
    }

    /// The periodic pairs that are the two ends of an axis, and across which the solution is smooth if the network is.
    pub fn seams(&self, posed: &Posed) -> Result<Vec<Seam>> {
        let graph = posed.graph();
        let outputs_of_one =
            graph.substitute(&graph.exprs(&self.functions), |leaf| leaf.is_unknown().then_some(Expr::ONE));
        // The flux is continuous across a seam, and so the slope is only if the coefficients are.
        let fluxes = graph.substitute(&posed.form.fluxes(), |leaf| leaf.is_unknown().then_some(Expr::ONE));
        let widths = posed.geometry.widths();
        let mut seams = Vec::new();
        for (place, pair) in posed.periodic.iter().enumerate() {
            let length = max_norm(&pair.shift);
            let along: Vec<usize> = (0..widths.len()).filter(|&axis| pair.shift[axis].abs() > SAME * length).collect();
            if let [axis] = along[..]
                && (length / widths[axis] - 1.0).abs() < SAME
                && posed.form.inferred.iter().all(|sought| !sought.is_field)
                && continues(posed, pair, &outputs_of_one, seam_order(posed))?
                && continues(posed, pair, &fluxes, 0)?
            {
                seams.push(Seam { pair: place, axis });
            }
        }
        Ok(seams)
    }
}

/// The part of a component that is proportional to the network's output.
fn free_part<'g>(graph: &'g Graph, function: Expr<'g>, component: usize) -> Expr<'g> {
    graph.variation(&[function], component, &[])[0] * graph.unknown(component, &[])
}

/// The derivatives of a state that a strong residual has, and that so have to be continuous across a seam.
fn seam_order(posed: &Posed) -> usize {
    posed.form.order.max(2)
}

fn is_smooth_at_seams(posed: &Posed, exprs: &[Expr<'_>]) -> Result<bool> {
    for pair in &posed.periodic {
        if !continues(posed, pair, exprs, seam_order(posed))? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Whether expressions, and their derivatives across a seam up to an order, are the same on its two sides.
fn continues<'g>(posed: &'g Posed, pair: &Periodic, exprs: &[Expr<'g>], order: usize) -> Result<bool> {
    let graph = posed.graph();
    if graph.leaves(exprs).iter().any(|leaf| matches!(leaf, Leaf::Inside(_))) {
        return Ok(false);
    }
    let inside = posed.scattered(posed.geometry.sample(&Points::sobol(POINTS), 0)?, POINTS);
    let side = posed.scattered(posed.geometry.sample_patches(&pair.patches[0], &Points::sobol(POINTS), 0)?, POINTS);
    let mut images = side.clone();
    for point in images.coordinates.chunks_mut(side.dimension) {
        add_scaled(point, 1.0, &pair.shift);
    }
    let across = |expr: Expr<'g>| {
        pair.shift
            .iter()
            .enumerate()
            .map(|(axis, &shift)| Expr::Constant(shift) * graph.derivative(expr, &[axis]))
            .sum()
    };
    for &expr in exprs {
        for derivative in std::iter::successors(Some(expr), |&lower| Some(across(lower))).take(order + 1) {
            let [usual, here, there] =
                [&inside, &side, &images].map(|samples| posed.evaluate(&[derivative], samples).values);
            let gap = max_norm(&minus(&here, &there));
            if gap.is_nan() || gap > SAME * max_norm(&usual) {
                return Ok(false);
            }
        }
    }
    Ok(true)
}
