//! A statement on a domain.

mod discretise;
mod distinct;
mod eigen;
mod estimate;
mod files;
mod from_jets;
mod given;
mod observe;

use std::fmt;
use std::marker::PhantomData;
use std::ops::ControlFlow;
use std::sync::Arc;

pub use discretise::Discretisation;
pub(super) use estimate::Candidate;
pub use estimate::Estimator;
pub use observe::Observations;

use super::method::{Snapshot, solve};
use super::{Method, Progress, Solution, Trainable};
use crate::domain::geometry_of;
use crate::field::AnyField;
use crate::pde::Form;
use crate::posed::{Posed, curvatures};
use crate::{Domain, Field, NoSpace, Pde, Result, Trainer};

/// Gives every [`Pde`] the method [`on`](Self::on).
pub trait Pose: Pde + Sized {
    /// The problem on this domain, with the present values of the coefficients.
    ///
    /// Fails if the statement does not fit the domain: a group that does not exist, a vector of the wrong length,
    /// conditions that overlap, or data that admit no solution.
    fn on<G: Domain<D>, const D: usize>(&self, domain: &G) -> Result<Problem<Self, G>> {
        let geometry = geometry_of(domain);
        let mut form = Form::trace::<_, D>(self, geometry.widths(), curvatures(&geometry))?;
        form.outputs.are_numbers = geometry.is_point();
        Ok(Problem { posed: Arc::new(Posed::new(Arc::new(form), geometry)?), types: PhantomData })
    }

    /// The problem of ordinary differential or algebraic equations, which have no position. Its solution has the one
    /// point `[]`.
    ///
    /// ```
    /// use residuum::prelude::*;
    ///
    /// pde! { struct Decay; unknown u; time t in 0..1; dt(u) = -u; initial u = 1; }
    ///
    /// let solution = Decay.without_space()?.solve(Fem::default())?;
    /// assert!((solution.at_time(1.0)?.at([])? - (-1.0_f64).exp()).abs() < 1e-6);
    /// # Ok::<(), residuum::Error>(())
    /// ```
    fn without_space(&self) -> Result<Problem<Self, NoSpace>> {
        self.on(&NoSpace)
    }
}

impl<P: Pde> Pose for P {}

/// A statement `P` on a domain of type `G`, ready to be solved. Cloning is cheap.
pub struct Problem<P, G> {
    pub(crate) posed: Arc<Posed>,
    types: PhantomData<fn() -> (P, G)>,
}

impl<P, G> Problem<P, G> {
    /// Solves by one method.
    ///
    /// A network with the default optimiser and no tolerance is then checked for its [`accuracy`](crate::Report::accuracy).
    /// An error above 1% is logged as a warning, and shown if standard error is a terminal and the method is not `quiet`.
    pub fn solve<const D: usize>(&self, method: impl Method<P, G>) -> Result<Solution<D>>
    where
        G: Domain<D>,
    {
        self.solve_with(method, |_| ControlFlow::Continue(()))
    }

    /// The same, calling `callback` after each iteration. If it breaks, the best solution so far is returned.
    pub fn solve_with<const D: usize>(
        &self,
        method: impl Method<P, G>,
        mut callback: impl FnMut(Progress<'_, D>) -> ControlFlow<()>,
    ) -> Result<Solution<D>>
    where
        G: Domain<D>,
    {
        let report = solve(&method, &self.posed, &mut |snapshot: Snapshot<'_>| callback(Progress(snapshot)))?;
        report.warn_if_wrong();
        Ok(Solution::new(report))
    }

    /// The training of a network method, for a loop or an optimiser of one's own.
    pub fn trainer<const D: usize>(&self, method: impl Method<P, G> + Trainable) -> Result<Trainer<D>>
    where
        G: Domain<D>,
    {
        let posed = self.posed.admit(&method.name(), method.approach())?;
        Trainer::new(&method, method.name(), &posed)
    }

    /// The statement's `exact` solution. An unknown that is determined only up to a constant has zero mean.
    pub fn exact<const D: usize>(&self) -> Result<Field<D>>
    where
        G: Domain<D>,
    {
        AnyField::exact(&self.posed).map(Field)
    }
}

impl<P, G> Clone for Problem<P, G> {
    fn clone(&self) -> Self {
        Self { posed: self.posed.clone(), types: PhantomData }
    }
}

impl<P, G> fmt::Debug for Problem<P, G> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Problem for {} in {} dimensions", self.posed.form.layout.names(), self.posed.dimension())
    }
}
