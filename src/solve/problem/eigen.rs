//! What only an eigenproblem can be asked.

use std::ops::ControlFlow::Continue;

use super::Problem;
use super::estimate::require_fit;
use crate::loss::normalise;
use crate::posed::{Approach, Kind, Posed};
use crate::solve::method::{Monitor, Snapshot, Solver};
use crate::{Domain, Error, Fem, Field, Mesh, Result, Solution, WeakForm};

fn require_eigenproblem(posed: &Posed, who: &str) -> Result<()> {
    posed.require_treated(who, Approach::Eigenpairs)?;
    if !posed.is(Kind::Eigenvalue) {
        return Err(Error::unsupported(format!("{who} needs a statement with an `eigenvalue`")));
    }
    Ok(())
}

impl<P: WeakForm, G> Problem<P, G> {
    /// The eigenvalue that any field would have: the weak form at the normalised field, tested with that field.
    ///
    /// # Errors
    /// If the statement has no `eigenvalue`, or the field is zero or not shaped like the unknowns.
    pub fn rayleigh_quotient<const D: usize>(&self, field: &Field<D>) -> Result<f64>
    where
        G: Domain<D>,
    {
        require_eigenproblem(&self.posed, "`rayleigh_quotient`")?;
        require_fit(&self.posed, &field.0)?;
        Ok(normalise(&self.posed, &field.0)?.1)
    }
}

impl<P: WeakForm, const D: usize> Problem<P, Mesh<D>> {
    /// The lowest `count` eigenpairs of a symmetric linear problem, ascending and with repeats, in the given elements.
    ///
    /// The eigenfunctions are orthonormal. Each has its [`eigenvalue`](Solution::eigenvalue) and
    /// [residual](crate::Report::eigen_residual).
    ///
    /// # Errors
    /// If the problem is not of that kind, or `count` is zero, above 1000 or above the number of free nodes.
    pub fn eigenpairs(&self, count: usize, elements: Fem) -> Result<Vec<Solution<D>>> {
        require_eigenproblem(&self.posed, "`eigenpairs`")?;
        if !self.posed.form.is_linear() {
            return Err(Error::unsupported("`eigenpairs` needs a linear problem; `solve` finds a ground state"));
        }
        let callback = &mut |_: Snapshot<'_>| Continue(());
        let reports =
            elements.eigenpairs(&self.posed.in_weak_form()?, count, &mut Monitor::new(elements.name(), callback))?;
        Ok(reports.into_iter().map(Solution::new).collect())
    }
}
