//! Picard's iteration: each step solves a linear problem, with the nonlinear terms taken from the last iterate.

use std::ops::ControlFlow::Break;
use std::sync::Arc;

use residuum_algebra::{Solver, add_scaled, max_norm};

use super::newton::{Observer, Settling};
use super::{Assembler, Ending, Integral, Interpolant, Newton, System};
use crate::pde::graph::{Expr, Graph, Leaf};
use crate::{Error, Result};

/// The part of a term that a step takes at the new iterate: all that acts on derivatives, with coefficients from the
/// given function, and, if it is kept, the part that is linear in the values.
fn implicit_part<'g>(graph: &'g Graph, term: Expr<'g>, components: usize, keeps_values: bool) -> Expr<'g> {
    let part = |(component, axes): (usize, Vec<usize>)| {
        let slope = graph.variation(&[term], component, &axes);
        let frozen = graph.substitute(&slope, |leaf| match leaf {
            Leaf::Unknown(..) if axes.is_empty() => Some(Expr::ZERO),
            Leaf::Unknown(other, axes) => Some(graph.unknown(components + other, axes)),
            _ => None,
        });
        let is_kept = keeps_values || !axes.is_empty() || graph.order(&slope).is_none();
        if is_kept { frozen[0] * graph.unknown(component, &axes) } else { Expr::ZERO }
    };
    graph.unknowns(&[term]).into_iter().map(part).sum()
}

impl Newton<'_> {
    /// The matrix of a step, and whether it changes with the iterate.
    fn frozen(&self, keeps_values: bool) -> Result<(Assembler, bool)> {
        let Assembler { posed, trial, .. } = self.assembler;
        let graph = posed.graph();
        let components = trial.components();
        let mut integrals = Integral::upwinded(posed, &trial.degrees())?;
        for term in integrals.iter_mut().flat_map(|integral| &mut integral.terms) {
            *term = implicit_part(graph, graph.expr(*term), components, keeps_values).id();
        }
        let varies = integrals.iter().any(|integral| {
            graph.unknowns(&graph.exprs(&integral.terms)).iter().any(|(component, _)| *component >= components)
        });
        let order = 2 * trial.highest_degree() + 2;
        Ok((Assembler::new(posed.clone(), trial.clone(), trial.clone(), &integrals, order)?, varies))
    }

    /// Iterates from `values`, which hold the last iterate however it ends.
    pub fn picard(&self, values: &mut [f64], observe: &mut Observer<'_>) -> Result<Ending> {
        self.constraints.impose(values);
        let mut solver = Solver::default();
        let mut factor = |frozen: &mut Assembler, values: &[f64]| {
            frozen.given = Some(Arc::new(Interpolant { spaces: frozen.trial.clone(), values: values.to_vec() }));
            System::new(&mut solver, frozen.system(values)?.1, self.constraints)
        };
        let (mut frozen, varies) = self.frozen(true)?;
        let mut system = match factor(&mut frozen, values) {
            // A term like `sqrt(u)` has no linear part.
            Err(Error::NotFinite { .. }) => {
                frozen = self.frozen(false)?.0;
                factor(&mut frozen, values)?
            }
            other => other?,
        };
        let data = self.assembler.vector(values)?;
        let mut settling = Settling::new(self.tolerance);
        for iteration in 0..self.iterations {
            if varies && iteration > 0 {
                system = factor(&mut frozen, values)?;
            }
            let mut correction = self.assembler.vector(values)?;
            let imbalance = system.solve(&mut correction);
            let before = system.scaled_norm(values);
            add_scaled(values, -1.0, &correction);
            let flow = observe(values, max_norm(&correction) / max_norm(values).max(f64::MIN_POSITIVE));
            if settling.is_settled(system.scaled_norm(&correction) / before.max(f64::MIN_POSITIVE)) {
                return self.check_balance(&imbalance, &data).map(|()| Ending::Converged);
            }
            if flow == Break(()) {
                return Ok(Ending::Interrupted);
            }
        }
        Ok(Ending::IterationLimit)
    }
}
