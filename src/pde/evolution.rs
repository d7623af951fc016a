//! What time adds to a form.

use super::graph::{Expr, ExprId};
use super::{Form, Function, PdeError, Time};

/// A component (`order` 0) or its time derivative (`order` 1) at the start.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Initial<T = ExprId> {
    pub component: usize,
    pub order: usize,
    pub value: T,
}

impl Form {
    pub fn time(&self) -> Option<&Time> {
        self.variables.time.as_ref()
    }

    /// The coordinate that is time, if there is one. It follows those of space.
    pub fn time_axis(&self) -> usize {
        self.dimension
    }

    /// Refuses a function of the time, if there is none.
    pub fn require_time_for(&self, name: &str, function: &Function) -> Result<(), PdeError> {
        if function.has_time() && self.time().is_none() { Err(PdeError::NoTime { name: name.into() }) } else { Ok(()) }
    }

    /// The number of axes that an unknown can be differentiated along.
    pub fn axes(&self) -> usize {
        self.dimension + usize::from(self.time().is_some())
    }

    /// The highest time derivative of a component in the equations and conditions.
    pub fn time_order(&self, component: usize) -> usize {
        let mut exprs = self.weak_terms();
        exprs.extend(self.mismatches().chain(self.integrand_values()));
        let own = self.graph.unknowns(&exprs).into_iter().filter(|(other, _)| *other == component);
        own.map(|(_, axes)| axes.iter().filter(|&&axis| axis == self.time_axis()).count()).max().unwrap_or(0)
    }

    /// What an initial condition leaves unmet.
    pub fn initial_mismatch(&self, initial: &Initial) -> Expr<'_> {
        self.graph.unknown(initial.component, &vec![self.time_axis(); initial.order]) - self.graph.expr(initial.value)
    }

    /// How an error refers to an initial condition.
    pub fn describe_initial(&self, component: usize, order: usize) -> String {
        let label = self.layout.label(component);
        if order == 0 { format!("the initial `{label}`") } else { format!("the initial `dt({label})`") }
    }

    /// Each time derivative in the equations needs one initial condition of lower order.
    pub(super) fn check_initial(&self) -> Result<(), PdeError> {
        for component in 0..self.components() {
            let highest = self.time_order(component);
            if highest > 2 || (highest > 0 && (self.time().is_none() || self.is_inferred(component))) {
                return Err(PdeError::malformed(
                    "it has a time derivative beyond the second, of data, or without a time",
                ));
            }
            for order in 0..2 {
                let given = self.initial.iter().filter(|i| (i.component, i.order) == (component, order)).count();
                if given != usize::from(order < highest) {
                    return Err(PdeError::InitialCondition {
                        what: self.describe_initial(component, order),
                        given,
                        highest,
                    });
                }
            }
        }
        Ok(())
    }
}
