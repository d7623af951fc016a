//! The finite element equations of a stationary problem.

use std::sync::Arc;

use super::{Assembler, Constraints, Integral, Interpolant, Newton, Spaces};
use crate::Result;
use crate::pde::graph::ExprId;
use crate::posed::Posed;

pub(crate) struct Equations {
    pub assembler: Assembler,
    pub constraints: Constraints,
}

impl Equations {
    pub fn new(posed: &Arc<Posed>, degrees: &[usize]) -> Result<Self> {
        let spaces = Spaces::of_problem(posed, degrees)?;
        let integrals = Integral::upwinded(posed, degrees)?;
        let order = 2 * spaces.highest_degree() + 2;
        let constraints = Constraints::new(posed, &spaces, &[])?;
        let mut assembler = Assembler::new(posed.clone(), spaces.clone(), spaces, &integrals, order)?;
        assembler.pin(|_, pin| posed.graph().expr(pin.mismatch))?;
        let rewrite = |terms: &[ExprId]| terms.to_vec();
        assembler.include_integrals(&integrals, order, [&rewrite, &rewrite])?;
        Ok(Self { assembler, constraints })
    }

    /// Newton's method with a line search.
    pub fn newton(&self, iterations: usize, tolerance: f64) -> Newton<'_> {
        let Self { assembler, constraints } = self;
        let is_linear = assembler.posed.form.is_linear();
        Newton { assembler, constraints, is_linear, iterations, tolerance, line_search: true }
    }

    pub fn function(&self, values: Vec<f64>) -> Arc<Interpolant> {
        Arc::new(Interpolant { spaces: self.assembler.trial.clone(), values })
    }
}
