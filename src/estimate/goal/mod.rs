//! The error of one number taken from a field, by the dual weighted residual (Minakowski and Richter, section 3).

mod adjoint;
mod functional;
mod number;

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use adjoint::{Adjoint, Load, stabilisation};
use functional::{Place, integral};

use super::accuracy::{Budget, Subject};
use super::auxiliary::{Auxiliary, admit, own_degree};
use super::correction::{ErrorEquation, stable_degrees};
use super::indicators::Indicators;
use super::resolve::ROOM;
use crate::fem::MAX_DEGREE;
use crate::field::{AnyField, Probe};
use crate::posed::Posed;
use crate::{Error, Result, Tag};

/// The default degree is lowered until the adjoint has no more unknowns than this, in one, two and three dimensions.
const UNKNOWNS: [usize; 3] = [1_000_000, 200_000, 30_000];

/// A value or an integral of one component of the solution, or any number that the statement names, and the estimator of
/// its error.
///
/// The adjoint problem is derived from the statement and solved by finite elements. That of a linear problem is kept, so
/// pass `&goal` to estimate many fields for one solve. The result is an estimate, never a bound.
///
/// ```
/// use residuum::prelude::*;
///
/// pde! {
///     struct Poisson;
///     unknown u;
///     -lap(u) = 1;
///     on boundary: u = 0;
/// }
/// let problem = Poisson.on(&Mesh::<2>::unit_cube(8)?)?;
/// let estimate = problem.estimate(&*problem.solve(Fem::degree(1))?, Goal::point([0.5, 0.5]))?;
/// assert!(estimate.error > 8e-4 && (estimate.corrected() - 0.0736713).abs() < 1e-5);
/// # Ok::<(), residuum::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Goal {
    target: Target,
    unknown: Option<String>,
    degree: Option<usize>,
    is_stabilised: bool,
    kept: Arc<Mutex<Option<Kept>>>,
}

#[derive(Clone, Debug)]
enum Target {
    Component(Place),
    Number(String),
}

/// The adjoint of the last linear problem, with the parts of an edge and the degree that it has.
struct Kept {
    posed: Arc<Posed>,
    space: [usize; 2],
    adjoint: Arc<Adjoint>,
}

/// What a [`Goal`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct GoalEstimate<const D: usize> {
    /// The goal of the field.
    pub value: f64,
    /// An estimate of the goal of the solution less that of the field.
    pub error: f64,
    /// Each cell's signed share of that error.
    pub indicators: Indicators<D>,
}

impl<const D: usize> GoalEstimate<D> {
    /// The value with its estimated error added, which is nearer the truth.
    pub fn corrected(&self) -> f64 {
        self.value + self.error
    }
}

impl Goal {
    fn new(place: Place) -> Self {
        Self::of_target(Target::Component(place))
    }

    fn of_target(target: Target) -> Self {
        Self { target, unknown: None, degree: None, is_stabilised: false, kept: Arc::default() }
    }

    /// The value at a point.
    pub fn point<const D: usize>(point: [f64; D]) -> Self {
        Self::new(Place::Point(point.to_vec()))
    }

    /// The integral along a straight line.
    pub fn segment<const D: usize>(from: [f64; D], to: [f64; D]) -> Self {
        Self::new(Place::Segment(from.to_vec(), to.to_vec()))
    }

    /// The integral over the domain.
    pub fn integral() -> Self {
        Self::new(Place::Domain)
    }

    /// The integral over a group of cells.
    pub fn region(tag: impl Into<Tag>) -> Self {
        Self::new(Place::Region(tag.into()))
    }

    /// The integral over a group of facets, or a side of a box or of a [`Solid`](crate::Solid).
    pub fn side(tag: impl Into<Tag>) -> Self {
        Self::new(Place::Side(tag.into()))
    }

    /// An `output` that is a number, or the eigenvalue, as [`Solution::number`](crate::Solution::number) gives it. It may be
    /// nonlinear, and the problem of any kind but a family.
    pub fn number(name: &str) -> Self {
        Self::of_target(Target::Number(name.into()))
    }

    /// Takes the goal of this unknown: `"p"`, or an entry such as `"v[1]"`. A problem with one scalar needs no choice.
    pub fn of(self, unknown: &str) -> Self {
        Self { unknown: Some(unknown.into()), kept: Arc::default(), ..self }
    }

    /// Sets the degree of the adjoint, from 1 to 10. It has to be above that of a field of finite elements, to which an
    /// adjoint in its own space is blind. The default is two above that, or 4 for other fields, and less on a large mesh.
    pub fn degree(self, degree: usize) -> Self {
        Self { degree: Some(degree), kept: Arc::default(), ..self }
    }

    /// Gives the adjoint's pressure the degree of its velocity and the term `h²(∇p, ∇ξ)`, in place of one degree less.
    pub fn stabilised(self) -> Self {
        Self { is_stabilised: true, kept: Arc::default(), ..self }
    }

    fn component(&self, posed: &Posed) -> Result<usize> {
        let layout = &posed.form.layout;
        match &self.unknown {
            Some(name) => layout.component("the unknown of the goal", name),
            None if layout.components() == 1 => Ok(0),
            None => Err(Error::invalid(
                "the unknown of the goal",
                "not set",
                format!("chosen from {} by `of`", layout.names()),
            )),
        }
    }

    /// The parts of an edge and the degree of the adjoint for a field.
    fn space(&self, posed: &Posed, field: &AnyField) -> Result<[usize; 2]> {
        let parts = Auxiliary::first_parts(posed, field);
        let dimension = posed.dimension();
        let own = own_degree(field);
        let has_pair = !self.is_stabilised && (0..posed.components()).any(|c| posed.form.is_multiplier(c));
        let lowest = own.map_or(1 + usize::from(has_pair), |own| own + 1);
        if let Some(degree) = self.degree {
            let reason = own.map_or(String::new(), |own| format!(", since the field has degree {own}"));
            let expected = format!("from {lowest} to {MAX_DEGREE}{reason}");
            let space = (lowest..=MAX_DEGREE).contains(&degree).then_some([parts, degree]);
            return space.ok_or_else(|| Error::invalid("the degree of the adjoint", degree, expected));
        }
        if lowest > MAX_DEGREE {
            return Ok([2 * parts, MAX_DEGREE]);
        }
        let unknowns = |degree: usize| {
            Auxiliary::cell_count(posed, parts * degree) / (1..=dimension).product::<usize>() * posed.components()
        };
        let mut wanted = (lowest..=own.map_or(4, |own| own + 2).min(MAX_DEGREE)).rev();
        Ok([parts, wanted.find(|&degree| unknowns(degree) <= UNKNOWNS[dimension - 1]).unwrap_or(lowest.max(2))])
    }

    fn adjoint(&self, posed: &Arc<Posed>, field: &AnyField, space: [usize; 2]) -> Result<Arc<Adjoint>> {
        let kept = || self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(kept) = kept().as_ref().filter(|kept| Arc::ptr_eq(&kept.posed, posed) && kept.space == space) {
            return Ok(kept.adjoint.clone());
        }
        if let Target::Component(place) = &self.target {
            place.check(&posed.geometry).and(self.component(posed))?;
        }
        let [parts, degree] = space;
        let degrees = if self.is_stabilised { vec![degree; posed.components()] } else { stable_degrees(posed, degree) };
        let auxiliary = Auxiliary::new(posed, parts)?.resolving(degree, ROOM[posed.dimension() - 1])?;
        let mut equation = ErrorEquation::new(auxiliary, &degrees)?;
        if self.is_stabilised {
            equation.linearised.push(stabilisation(&equation.auxiliary.posed)?);
        }
        let load = self.load(&equation, posed, field)?;
        let adjoint = Arc::new(Adjoint::new(equation, load, field)?);
        if posed.form.is_linear() && self.number_name().is_none() {
            *kept() = Some(Kept { posed: posed.clone(), space, adjoint: adjoint.clone() });
        }
        Ok(adjoint)
    }

    fn load(&self, equation: &ErrorEquation, posed: &Arc<Posed>, field: &AnyField) -> Result<Load> {
        let place = match &self.target {
            Target::Number(name) => return number::load(name, equation, &Subject::new(posed, field)),
            Target::Component(place) => place,
        };
        let samples = place.samples(&equation.auxiliary, equation.order())?;
        let mut right = vec![0.0; equation.spaces.len()];
        equation.spaces.visit_basis(&samples, &[(self.component(posed)?, Vec::new())], |point, _, unknown, value| {
            right[unknown] += samples.weights[point] * value;
        });
        Ok(Load { on_sides: vec![0.0; right.len()], right })
    }

    pub(crate) fn estimate<const D: usize>(&self, posed: &Arc<Posed>, field: &AnyField) -> Result<GoalEstimate<D>> {
        let place = match &self.target {
            Target::Component(place) => place,
            Target::Number(name) => {
                let subject = Subject::new(posed, field);
                let (value, reckoning, _) = Self::reckon(name, &subject, Budget::default())?;
                if reckoning.doubt.is_infinite() {
                    return Err(Error::unsupported(format!(
                        "the check of `{name}` cannot resolve the problem; its `accuracy` says why"
                    )));
                }
                let (mesh, shares) = self.share_error(&subject, reckoning.difference)?;
                return Ok(GoalEstimate {
                    value,
                    error: reckoning.difference,
                    indicators: Indicators::new(mesh, shares),
                });
            }
        };
        admit(posed)?;
        let adjoint = self.adjoint(posed, field, self.space(posed, field)?)?;
        let shares = adjoint.shares(posed, field, own_degree(field))?;
        let auxiliary = &adjoint.equation.auxiliary;
        let value = match auxiliary.is_exact() {
            true => {
                let samples = place.samples(auxiliary, adjoint.equation.order())?;
                integral(field, self.component(posed)?, Probe::on(&auxiliary.mesh, &samples))?
            }
            false => place.value_in_shape(&posed.geometry, field, self.component(posed)?)?,
        };
        Ok(GoalEstimate {
            value,
            error: shares.iter().sum(),
            indicators: Indicators::new(auxiliary.base.clone(), shares),
        })
    }

    /// What the estimate leaves out because the problem is not linear.
    pub(crate) fn remainder(&self, posed: &Arc<Posed>, field: &AnyField) -> Result<f64> {
        if posed.form.is_linear() {
            return Ok(0.0);
        }
        self.adjoint(posed, field, self.space(posed, field)?)?.remainder(field)
    }

    /// The same goal, with nothing kept.
    pub(crate) fn fresh(&self) -> Self {
        Self { kept: Arc::default(), ..self.clone() }
    }

    /// Each cell's share of the signed error, by the goal's own adjoint or by one on a mesh that is `finer` times as fine.
    pub(crate) fn shares(&self, posed: &Arc<Posed>, field: &AnyField, finer: usize) -> Result<Vec<f64>> {
        admit(posed)?;
        let [parts, degree] = self.space(posed, field)?;
        let own = own_degree(field).filter(|_| finer == 1);
        self.adjoint(posed, field, [finer * parts, degree])?.shares(posed, field, own)
    }
}

impl fmt::Debug for Goal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { target, unknown, degree, is_stabilised, .. } = self;
        f.debug_struct("Goal")
            .field("target", target)
            .field("unknown", unknown)
            .field("degree", degree)
            .field("is_stabilised", is_stabilised)
            .finish()
    }
}
