//! Asking a problem how wrong a field is.

use std::sync::Arc;

use crate::field::AnyField;
use crate::pde::Layout;
use crate::posed::{Approach, Kind, Posed};
use crate::solve::Problem;
use crate::{Domain, EnergyEstimate, EnergyNorm, Error, Field, Goal, GoalEstimate, Result, WeakForm};

/// A way to measure the error of a field as a solution of the statement `P` on a domain of type `G`. A reference to an
/// estimator is one too. Other crates cannot implement it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot estimate an error of `{P}` on a `{G}`",
    note = "the estimators are `EnergyNorm`, `Goal` and `Residual`, which needs a `Mesh`; all need a weak form"
)]
pub trait Estimator<P, G> {
    /// What it gives for a field in `D` dimensions.
    type Output<const D: usize>;

    #[doc(hidden)]
    fn measure<const D: usize>(&self, candidate: Candidate<'_>) -> Result<Self::Output<D>>;

    #[doc(hidden)]
    fn treats_any_kind(&self) -> bool {
        false
    }
}

/// A field that has been checked to fit a problem. Unnameable outside the crate, which seals [`Estimator`].
#[derive(Clone, Copy)]
pub struct Candidate<'a> {
    pub(crate) posed: &'a Arc<Posed>,
    pub(crate) field: &'a AnyField,
}

impl<P, G, E: Estimator<P, G>> Estimator<P, G> for &E {
    type Output<const D: usize> = E::Output<D>;

    fn measure<const D: usize>(&self, candidate: Candidate<'_>) -> Result<Self::Output<D>> {
        (**self).measure(candidate)
    }

    fn treats_any_kind(&self) -> bool {
        (**self).treats_any_kind()
    }
}

impl<P: WeakForm, G> Estimator<P, G> for EnergyNorm {
    type Output<const D: usize> = EnergyEstimate<D>;

    fn measure<const D: usize>(&self, candidate: Candidate<'_>) -> Result<EnergyEstimate<D>> {
        self.estimate(candidate.posed, candidate.field)
    }
}

impl<P: WeakForm, G> Estimator<P, G> for Goal {
    type Output<const D: usize> = GoalEstimate<D>;

    fn measure<const D: usize>(&self, candidate: Candidate<'_>) -> Result<GoalEstimate<D>> {
        self.estimate(candidate.posed, candidate.field)
    }

    fn treats_any_kind(&self) -> bool {
        self.number_name().is_some()
    }
}

impl<P, G> Problem<P, G> {
    /// The error of any field as a solution of this problem. The statement's `exact` solution is never used.
    ///
    /// # Errors
    /// If the parts of the field are not shaped like the unknowns, the field is not defined and finite throughout the
    /// domain, or the statement has a `parameter`.
    pub fn estimate<const D: usize, E: Estimator<P, G>>(&self, field: &Field<D>, estimator: E) -> Result<E::Output<D>>
    where
        G: Domain<D>,
    {
        let posed = &self.posed.in_weak_form()?;
        let spans_problem = !posed.is(Kind::Family) && field.0.variables.len() == posed.form.variables.len();
        if estimator.treats_any_kind() && spans_problem {
            require_fit(posed, &field.0)?;
            return estimator.measure(Candidate { posed, field: &field.0 });
        }
        estimator.measure(Candidate::new(posed, &field.0)?)
    }
}

impl<'a> Candidate<'a> {
    pub(crate) fn new(posed: &'a Arc<Posed>, field: &'a AnyField) -> Result<Self> {
        let parameter = posed.form.variables.parameters.first().map(|parameter| parameter.name.as_str());
        if parameter.is_none() {
            posed.require_treated("an error estimator", Approach::Estimator)?;
        }
        if let Some(name) = parameter.or(field.variables.names().next()) {
            return Err(Error::unsupported(format!(
                "an error is estimated for one value of `{name}`: state the problem with it as a coefficient, and \
                 choose the field by `with_parameters`"
            )));
        }
        require_fit(posed, field)?;
        Ok(Self { posed, field })
    }
}

/// Fails unless the parts of the field are shaped like the unknowns.
pub(crate) fn require_fit(posed: &Posed, field: &AnyField) -> Result<()> {
    let given = &field.layout;
    let wanted = &posed.form.layout;
    let is_misplaced = |(place, part): (usize, &crate::pde::Unknown)| {
        wanted.0.iter().position(|unknown| unknown.name == part.name).is_some_and(|own| own != place)
    };
    let shapes = |layout: &Layout| layout.0.iter().map(|part| part.nature).collect::<Vec<_>>();
    if shapes(given) != shapes(wanted) || given.0.iter().enumerate().any(is_misplaced) {
        return Err(Error::invalid("the field", describe(given), describe(wanted)));
    }
    Ok(())
}

fn describe(layout: &Layout) -> String {
    let parts = layout.0.iter().map(|part| format!("a {} `{}`", part.nature.noun(), part.name));
    parts.collect::<Vec<_>>().join(" and ")
}
