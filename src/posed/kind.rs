//! The kinds of problem beyond a plain equation, and the one table of what treats each.

use std::sync::Arc;

use super::Posed;
use crate::{Error, Result};

/// To add one, list it in [`Posed::kinds`] and in the rows of [`Approach::treats`] that have it. All else refuses it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Eigenvalue,
    Inequality,
    Time,
    Inverse,
    Periodic,
    Pinned,
    Family,
    HigherOrder,
    Nonlocal,
}

/// A method, an option of one, or an estimator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Approach {
    Fem,
    Pinn,
    Ivpinn,
    Vpinn,
    PinnDg,
    DeepRitz,
    Hybrid,
    Picard,
    Eigenpairs,
    Discretisation,
    Estimator,
    Adaptivity,
}

/// The methods that a refusal may recommend, as users write them.
const METHODS: [(Approach, &str); 6] = [
    (Approach::Fem, "`Fem`"),
    (Approach::Pinn, "`Pinn`"),
    (Approach::Ivpinn, "`Ivpinn`"),
    (Approach::Vpinn, "`Vpinn`"),
    (Approach::PinnDg, "`PinnDg`"),
    (Approach::DeepRitz, "`DeepRitz`"),
];

impl Approach {
    /// The kinds that it treats, beside a plain equation.
    fn treats(self) -> &'static [Kind] {
        use Kind::{Eigenvalue, Family, HigherOrder, Inequality, Inverse, Nonlocal, Periodic, Pinned, Time};
        match self {
            Self::Fem => &[Eigenvalue, Inequality, Time, Periodic, Pinned, HigherOrder, Nonlocal],
            Self::Pinn => &[Inequality, Time, Inverse, Periodic, Pinned, Family, HigherOrder, Nonlocal],
            Self::Ivpinn => &[Inverse, Periodic, Pinned, Family],
            Self::Vpinn => &[Inverse, Family],
            Self::PinnDg => &[Family],
            Self::DeepRitz => &[Eigenvalue, Inequality, Family],
            Self::Hybrid => &[Eigenvalue, Inequality, Periodic, Pinned, HigherOrder, Nonlocal],
            Self::Picard => &[Periodic],
            Self::Eigenpairs => &[Eigenvalue, Periodic, HigherOrder],
            Self::Discretisation => &[Eigenvalue, Time, Periodic, Pinned, HigherOrder],
            Self::Adaptivity => &[Eigenvalue],
            Self::Estimator => &[],
        }
    }
}

impl Kind {
    /// Whether one problem can be of both kinds. Eigenproblems and inequalities have solvers of their own, which know
    /// little else.
    fn goes_with(self, later: Self) -> bool {
        match self {
            Self::Eigenvalue => matches!(later, Self::Periodic | Self::HigherOrder),
            Self::Inequality => later == Self::Family,
            _ => true,
        }
    }
}

impl Posed {
    /// In the order of their declaration.
    pub fn kinds(&self) -> Vec<Kind> {
        let form = &self.form;
        let has_inequality = !form.obstacles.is_empty() || self.conditions.iter().any(|c| c.law.is_inequality());
        let kinds = [
            (Kind::Eigenvalue, form.eigenvalue.is_some()),
            (Kind::Inequality, has_inequality),
            (Kind::Time, form.time().is_some()),
            (Kind::Inverse, !form.inferred.is_empty() || !self.observed.is_empty()),
            (Kind::Periodic, !self.periodic.is_empty()),
            (Kind::Pinned, !self.pins.is_empty()),
            (Kind::Family, !form.variables.parameters.is_empty()),
            (Kind::HigherOrder, form.order > 2),
            (Kind::Nonlocal, !form.integrands.is_empty()),
        ];
        kinds.into_iter().filter_map(|(kind, holds)| holds.then_some(kind)).collect()
    }

    pub fn is(&self, kind: Kind) -> bool {
        self.kinds().contains(&kind)
    }

    /// The gate of every method and estimator: refuses a problem that the approach does not treat. `who` is what the
    /// error calls it. Returns the problem as the approach takes it: `Pinn` as it is written, and all others in weak form.
    pub fn admit(self: &Arc<Self>, who: &str, approach: Approach) -> Result<Arc<Self>> {
        self.require_treated(who, approach)?;
        if approach == Approach::Pinn { self.as_written() } else { self.in_weak_form() }
    }

    pub fn require_treated(&self, who: &str, approach: Approach) -> Result<()> {
        let kinds = self.kinds();
        if let [first, later @ ..] = &kinds[..]
            && let Some(second) = later.iter().find(|&&later| !first.goes_with(later))
        {
            let [first, second] = [*first, *second].map(|kind| self.describe_kind(kind));
            return Err(Error::unsupported(format!("no method treats {first} together with {second}")));
        }
        let Some(&kind) = kinds.iter().find(|kind| !approach.treats().contains(kind)) else { return Ok(()) };
        let treats_all = |(method, _): &&(Approach, &str)| kinds.iter().all(|kind| method.treats().contains(kind));
        let able: Vec<&str> = METHODS.iter().filter(treats_all).map(|(_, name)| *name).collect();
        let advice = match &able[..] {
            [] => "no method solves this problem".into(),
            [only] => format!("{only} solves this problem"),
            [others @ .., last] => format!("{} and {last} solve this problem", others.join(", ")),
        };
        Err(Error::unsupported(format!("{who} cannot treat {}; {advice}", self.describe_kind(kind))))
    }

    fn describe_kind(&self, kind: Kind) -> String {
        match kind {
            Kind::Eigenvalue => "an eigenproblem".into(),
            Kind::Inequality => "a variational inequality".into(),
            Kind::Time => "a problem in time".into(),
            Kind::Inverse => "an inverse problem".into(),
            Kind::Periodic => "periodic sides".into(),
            Kind::Pinned => "a condition at a point".into(),
            Kind::HigherOrder => "derivatives beyond the second".into(),
            Kind::Nonlocal => "an integral within the statement".into(),
            Kind::Family => {
                let name = &self.form.variables.parameters[0].name;
                format!("a family (for one value of `{name}`, make it a coefficient)")
            }
        }
    }
}
