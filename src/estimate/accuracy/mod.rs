//! The relative error of any solution of any problem, from a second discretisation.
//!
//! | The field is | and the domain | It is compared with |
//! |---|---|---|
//! | a smooth network | has a mesh, maybe an inscribed one | elements for its error: see [`shift`] |
//! | anything else | is filled by a mesh | elements for the problem itself |
//! | anything else | has an inscribed mesh | elements for its error |
//! | anything | has no mesh, or the statement no weak form | a second network: see [`network`] |
//!
//! Where one of these fails, the next is tried.

mod compare;
mod cost;
mod elements;
mod features;
mod member;
mod network;
mod peaks;
mod reading;
mod reference;
mod result;
mod seams;
mod shift;
mod transient;

use std::f64::consts::PI;
use std::sync::Arc;

pub(crate) use cost::{Cost, training_step};
use elements::Ladder;
pub(crate) use features::Features;
pub(crate) use member::sampler_of;
use member::{Member, Smoothness};
use reading::Reading;
pub(crate) use reading::share_to_refine;
use reference::Task;
pub(crate) use result::Doubt;
pub use result::{Accuracy, CheckedBy};
use shift::Shift;

use crate::field::{AnyField, Source};
use crate::pde::{Law, Variables};
use crate::posed::{Imposed, Kind, Posed, kronecker};
use crate::{Error, Result};

/// The values of the parameters that a family is checked at, beside the corners of their box.
const MEMBERS: usize = 10;
/// With more parameters than this, the corners are too many.
const MOST_CORNER_AXES: usize = 3;
/// An evolution that took windows has many time steps too, and its training has been long enough to pay for them.
const BUDGETS_FOR_WINDOWS: f64 = 5.0;
/// A second network cannot follow a residual of many waves. Elements that were too costly then get this many budgets.
const OVERRUN: f64 = 3.0;

/// A field that is to be checked, with what is known of how it was made.
#[derive(Clone)]
pub(crate) struct Subject {
    pub posed: Arc<Posed>,
    pub field: AnyField,
    /// For an eigenfunction: the place of its eigenvalue from below. Without one, it is held against the nearest.
    pub rank: Option<usize>,
    /// The number and the tolerance of its time steps.
    pub steps: usize,
    pub time_tolerance: Option<f64>,
    pub eigenvalue: Option<f64>,
    pub is_stabilised: bool,
}

/// One solve of a check.
#[derive(Clone)]
pub(crate) struct Rival {
    pub solved: Arc<Posed>,
    /// In time, a family.
    pub answer: Arc<dyn Source>,
    /// Whether that is to be added to the field.
    pub is_correction: bool,
}

/// What a check may take if it has to. Most take far less.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget {
    /// In the unit of [`Cost`].
    pub work: f64,
    /// For a field of elements: the multiple of its own solve that is allowed if that is more.
    pub solves: f64,
    pub bytes: f64,
}

impl Default for Budget {
    /// Some seconds, or what elements of two higher degrees take in one dimension; and 4 GiB.
    fn default() -> Self {
        Self { work: 4e6, solves: 8.0, bytes: (4_u64 << 30) as f64 }
    }
}

/// What one check has found for one set of parameters.
struct Finding {
    reading: Reading,
    checked_by: CheckedBy,
    doubt: Option<Doubt>,
    /// The richer first.
    rivals: Vec<Rival>,
}

/// A first look at a field of elements, with those of the next degree on the same mesh.
pub(crate) struct Glance {
    pub error: f64,
    /// The part of the error that the field's own space cannot hold.
    pub roughness: f64,
    /// Each cell's share in causing the error.
    pub indicators: Vec<f64>,
}

impl Subject {
    pub fn new(posed: &Arc<Posed>, field: &AnyField) -> Self {
        // Minimising a Rayleigh quotient is meant to find the lowest eigenfunction.
        let rank = field.network().map(|_| 0);
        Self {
            posed: posed.clone(),
            field: field.clone(),
            rank,
            steps: 0,
            time_tolerance: None,
            eigenvalue: None,
            is_stabilised: false,
        }
    }

    pub fn accuracy(&self, mut budget: Budget) -> Result<Accuracy> {
        let members = untrained_values(&self.posed.form.variables.without_time());
        // The members of a family are alike, so if one is hard its share of the work would not do.
        budget.work /= (members.len() as f64).sqrt();
        let mut findings = Vec::new();
        for parameters in members {
            let member = Member::new(self, parameters.clone())?;
            findings.push((parameters, Finding { rivals: Vec::new(), ..check(&member, budget)? }));
        }
        Ok(Accuracy::new(&self.posed, findings))
    }

    /// The accuracy at one set of parameters, with the solves that show it. There are none if they have missed a part of the
    /// problem.
    pub fn rivals(&self, parameters: &[f64], budget: Budget) -> Result<(Accuracy, Vec<Rival>)> {
        let mut finding = check(&Member::new(self, parameters.to_vec())?, budget)?;
        let mut rivals = std::mem::take(&mut finding.rivals);
        if finding.doubt.as_ref().is_some_and(Doubt::is_blind) {
            rivals.clear();
        }
        Ok((Accuracy::new(&self.posed, vec![(parameters.to_vec(), finding)]), rivals))
    }

    /// The last time that the field has, if it has a time. Fails for a family.
    pub fn last_moment(&self) -> Result<Vec<f64>> {
        match self.field.variables.parameters.first() {
            Some(parameter) => {
                Err(Error::invalid(format!("the parameter `{}`", parameter.name), "not set", "set, by `number_at`"))
            }
            None => Ok(self.field.variables.time.iter().map(|time| time.end).collect()),
        }
    }

    /// There is one only for a field of elements on the problem's own mesh, and not for a family.
    pub fn glance(&self, budget: Budget) -> Result<Option<Glance>> {
        let Some(mesh) = self.posed.geometry.mesh().filter(|_| !self.posed.is(Kind::Family)) else { return Ok(None) };
        let member = Member::new(self, Vec::new())?;
        if !member.pieces()?.is_some_and(|(own, _)| Arc::ptr_eq(&own, mesh)) {
            return Ok(None);
        }
        Ladder::new(Task { member: &member, shift: None }, budget)?.glance().map(Some)
    }
}

fn check(member: &Member, mut budget: Budget) -> Result<Finding> {
    let posed = &member.posed;
    let is_filled = !posed.geometry.is_curved();
    // The gap to an inscribed mesh would count as an error of an integral, or of a condition on a higher derivative.
    let is_meshed = is_filled || (posed.form.is_plain_weak_form() && !posed.is(Kind::Nonlocal));
    if posed.dimension() > 3 || !member.has_weak_form || !is_meshed {
        return network::check(member, budget);
    }
    // Only the problem itself shows whether an eigenfunction is the lowest.
    let is_plain = !posed.is(Kind::Eigenvalue) && !posed.is(Kind::Inequality) && !has_free_corners(posed);
    let shift = if !is_filled || (member.smoothness == Smoothness::Smooth && is_plain) {
        Shift::new(member, true)?
    } else {
        None
    };
    let is_of_elements = member.pieces()?.is_some();
    let mut shifts: Vec<Option<&Shift>> = shift.iter().map(Some).chain(is_filled.then_some(None)).collect();
    if member.has_windows() {
        budget.work *= BUDGETS_FOR_WINDOWS;
        // The steps of a correction follow every bend of every network. On a line, resolving the solution costs less.
        if posed.dimension() == 1 {
            shifts.reverse();
        }
    }
    let mut failure = None;
    for shift in shifts {
        let found = Ladder::new(Task { member, shift }, budget).and_then(|ladder| {
            let is_worthwhile = is_of_elements || member.smoothness == Smoothness::Rough || ladder.is_affordable()?;
            is_worthwhile.then(|| ladder.climb()).transpose()
        });
        match found {
            Ok(Some(finding)) => return Ok(finding),
            Ok(None) => {
                return check_beyond_budget(Task { member, shift }, budget).map_err(|error| failure.unwrap_or(error));
            }
            Err(error) => failure = Some(error),
        }
    }
    match failure {
        Some(error) if is_of_elements => Err(error),
        Some(error) => network::check(member, budget).map_err(|_| error),
        None => network::check(member, budget),
    }
}

/// For elements that the budget does not pay for: a second network, and the elements after all if that is lost.
fn check_beyond_budget(task: Task, budget: Budget) -> Result<Finding> {
    let ladder = || Ladder::new(task, Budget { work: OVERRUN * budget.work, ..budget });
    let by_network = match network::check(task.member, budget) {
        Ok(finding) if finding.doubt.is_none() || finding.reading.doubt() <= finding.reading.error() => {
            return Ok(finding);
        }
        Ok(finding) => finding,
        Err(error) => return ladder().and_then(Ladder::climb).map_err(|_| error),
    };
    let is_surer = |finding: &Finding| {
        matches!(finding.doubt, None | Some(Doubt::Disagreement))
            && finding.reading.doubt() < by_network.reading.doubt()
    };
    let affordable = ladder().ok().filter(|ladder| ladder.is_affordable().unwrap_or(false));
    Ok(affordable.and_then(|ladder| ladder.climb().ok()).filter(is_surer).unwrap_or(by_network))
}

/// Whether a condition on the shear is written out. Its weak form for an error would miss the field's corner forces.
fn has_free_corners(posed: &Posed) -> bool {
    let is_shear = |condition: &Imposed| matches!(condition.law, Law::Constraint(_)) && posed.form.rank(condition) == 3;
    posed.dimension() > 1 && posed.conditions.iter().any(is_shear)
}

/// Values that fall between evenly spaced ones. They crowd towards the ends, as the error of a smooth fit does.
fn untrained_values(parameters: &Variables) -> Vec<Vec<f64>> {
    let ranges = parameters.ranges();
    let scattered = |index: usize| {
        let value = |(axis, range): (usize, &std::ops::RangeInclusive<f64>)| {
            let share = if axis == 0 { (index as f64 + 0.5) / MEMBERS as f64 } else { kronecker(index, axis - 1, 0) };
            range.start() + (range.end() - range.start()) * (1.0 - (PI * share).cos()) / 2.0
        };
        ranges.iter().enumerate().map(value).collect()
    };
    let mut values = if ranges.len() <= MOST_CORNER_AXES { parameters.grid(2) } else { Vec::new() };
    if !ranges.is_empty() {
        values.extend((0..MEMBERS).map(scattered));
    }
    values
}
