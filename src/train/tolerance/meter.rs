//! Measuring a field against a tolerance.

use std::sync::Arc;

use crate::estimate::accuracy::{Budget, Rival, Subject};
use crate::estimate::output::{Reckoning, expression_of};
use crate::estimate::{BUDGET, Enrichment, admit};
use crate::field::AnyField;
use crate::posed::{Kind, Posed};
use crate::{Accuracy, EnergyError, Error, Goal, Result};

/// An estimate, unlike a bound, has to be this many times below the tolerance.
const CAUTION: f64 = 1.25;
/// A rough estimate that is this many times above the tolerance needs no second look.
const FAR_OFF: f64 = 3.0;
/// The factors within which bounds are wanted, for a verdict and along the way.
const THOROUGH_FACTOR: f64 = 1.2;
const PASSING_FACTOR: f64 = 1.5;
/// An error of which the field's own space could hold all but this share has come from afar, or from the steps in time.
const LOCAL_SHARE: f64 = 0.2;

/// A limit on the error.
#[derive(Clone, Debug)]
pub(crate) struct Tolerance {
    pub limit: f64,
    pub measure: Measure,
}

#[derive(Clone, Debug)]
pub(crate) enum Measure {
    Relative,
    Energy,
    Goal(Goal),
}

impl Tolerance {
    pub fn relative(limit: f64) -> Self {
        Self { limit, measure: Measure::Relative }
    }

    pub fn energy(limit: f64) -> Self {
        Self { limit, measure: Measure::Energy }
    }

    pub fn goal(goal: Goal, limit: f64) -> Self {
        Self { limit, measure: Measure::Goal(goal) }
    }

    fn name(&self) -> &'static str {
        if matches!(self.measure, Measure::Relative) { "the accuracy" } else { "the tolerance" }
    }

    /// The note of a solve that has met it.
    pub fn met(&self, measurement: &Measurement) -> String {
        format!("{} of {:e} is met, with {}", self.name(), self.limit, measurement.text)
    }

    /// What comes before the reason why a solve has not.
    pub fn missed(&self, best: &Measurement) -> String {
        format!("{} is {:e}, but the best solution has {}; ", self.name(), self.limit, best.text)
    }

    /// Refuses a limit that cannot be met, or a measure that the problem does not have.
    pub fn check(&self, posed: &Posed) -> Result<()> {
        Error::require_positive(self.name(), self.limit)?;
        if let Measure::Goal(goal) = &self.measure
            && let Some(name) = goal.number_name()
            && !posed.is(Kind::Family)
        {
            return expression_of(&posed.form, name).map(drop);
        }
        if matches!(self.measure, Measure::Relative) {
            return Ok(());
        }
        admit(posed).map_err(|error| Error::unsupported(format!("{error}; `accuracy` is a tolerance for any problem")))
    }
}

/// What a check found.
#[derive(Clone, Default)]
pub(crate) struct Measurement {
    /// The error, and that with the margin that has to be within the tolerance.
    pub value: f64,
    pub size: f64,
    pub text: String,
    pub accuracy: Option<Accuracy>,
    pub energy: Option<EnergyError>,
    /// The solves of the check, if the statement has numbers whose errors they show.
    pub rivals: Vec<Rival>,
    /// For a field of elements: each cell's share in causing the error.
    pub indicators: Vec<f64>,
    /// Whether little of the error is where the mesh is coarse.
    pub is_smooth: bool,
}

impl Measurement {
    fn of_goal(error: f64, doubt: f64, indicators: Vec<f64>) -> Self {
        let text = format!("an error in the goal of about {error:.2e} ± {doubt:.1e} (an estimate, not a bound)");
        let size = error.abs() + doubt;
        Self { value: size, size, text, indicators, ..Self::default() }
    }

    pub fn is_below(&self, other: &Self) -> bool {
        (self.size, self.value) < (other.size, other.value)
    }
}

enum Instrument {
    Relative(Subject, Budget),
    Energy(Enrichment),
    /// The same goal twice, to keep an adjoint on each of two meshes.
    Goal {
        coarse: Goal,
        fine: Goal,
    },
    Number(Goal, Subject, Budget),
}

pub(crate) struct Meter {
    posed: Arc<Posed>,
    pub tolerance: Tolerance,
    instrument: Instrument,
}

impl Meter {
    /// For fields like that of the subject.
    pub fn new(tolerance: &Tolerance, subject: Subject, budget: Budget) -> Result<Self> {
        let posed = subject.posed.clone();
        tolerance.check(&posed)?;
        let instrument = match &tolerance.measure {
            Measure::Relative => Instrument::Relative(subject, budget),
            Measure::Energy => Instrument::Energy(Enrichment::new(&posed, &subject.field, BUDGET, 4.0 * BUDGET)?),
            Measure::Goal(goal) if goal.number_name().is_some() => Instrument::Number(goal.clone(), subject, budget),
            Measure::Goal(goal) => Instrument::Goal { coarse: goal.fresh(), fine: goal.fresh() },
        };
        Ok(Self { posed, tolerance: tolerance.clone(), instrument })
    }

    /// Whether the error has a sign, and so may pass through zero.
    pub fn is_signed(&self) -> bool {
        matches!(self.instrument, Instrument::Goal { .. } | Instrument::Number(..))
    }

    /// Whether each measurement is a whole solve, and not one with factors that were kept.
    pub fn is_costly(&self) -> bool {
        matches!(self.instrument, Instrument::Relative(..) | Instrument::Number(..))
    }

    /// Measures a field: `thoroughly`, or only as far as it takes to see that it is far off.
    pub fn measure(&mut self, field: &AnyField, thoroughly: bool) -> Result<Measurement> {
        let posed = &self.posed;
        let limit = self.tolerance.limit;
        match &mut self.instrument {
            Instrument::Relative(subject, budget) => {
                subject.field = field.clone();
                relative(subject, *budget, if thoroughly { f64::INFINITY } else { limit })
            }
            Instrument::Number(goal, subject, budget) => {
                subject.field = field.clone();
                number(goal, subject, *budget, if thoroughly { f64::INFINITY } else { FAR_OFF * limit })
            }
            Instrument::Energy(enrichment) => {
                let settles = |error| match error {
                    EnergyError::Bounds { lower, upper, .. } => upper <= limit || (lower > limit && !thoroughly),
                    EnergyError::Estimate { value, .. } => value > FAR_OFF * limit && !thoroughly,
                };
                let factor = if thoroughly { THOROUGH_FACTOR } else { PASSING_FACTOR };
                let reading = enrichment.read(field, factor, &settles)?;
                let error = reading.error;
                Ok(Measurement {
                    value: error.value(),
                    size: error.value() * if error.bounds().is_some() { 1.0 } else { CAUTION },
                    text: format!("an energy error {error}"),
                    energy: Some(error),
                    indicators: reading.shares,
                    ..Measurement::default()
                })
            }
            Instrument::Goal { coarse, fine } => {
                let indicators = coarse.shares(posed, field, 1)?;
                let rough: f64 = indicators.iter().sum();
                let mut error = rough;
                let mut doubt = 0.0;
                if thoroughly || rough.abs() <= FAR_OFF * limit {
                    error = fine.shares(posed, field, 2)?.iter().sum();
                    doubt = 2.0 * (error - rough).abs() + coarse.remainder(posed, field)?.abs();
                }
                Ok(Measurement::of_goal(error, doubt, indicators))
            }
        }
    }
}

/// The error of a number. If the adjoint finds that of a field of elements above `enough`, that is all.
fn number(goal: &Goal, subject: &Subject, budget: Budget, enough: f64) -> Result<Measurement> {
    let is_of_elements = subject.field.source.storable().is_some();
    let shares = is_of_elements.then(|| goal.weighted_residuals(subject)).flatten();
    let rough: f64 = shares.iter().flatten().sum();
    if rough.abs() > enough {
        return Ok(Measurement::of_goal(rough, 0.0, shares.unwrap_or_default()));
    }
    let (_, Reckoning { difference, doubt }, rivals) =
        Goal::reckon(goal.number_name().unwrap_or_default(), subject, budget)?;
    let mut measurement =
        Measurement { rivals, ..Measurement::of_goal(difference, 2.0 * doubt, shares.unwrap_or_default()) };
    if is_of_elements
        && measurement.indicators.is_empty()
        && let Some(glance) = subject.glance(budget)?
    {
        measurement.is_smooth = glance.roughness < LOCAL_SHARE * glance.error;
        measurement.indicators = glance.indicators;
    }
    Ok(measurement)
}

/// The relative error. If a first look at a field of elements finds it above `enough`, that is all.
fn relative(subject: &Subject, budget: Budget, enough: f64) -> Result<Measurement> {
    let mut measurement = Measurement::default();
    if let Some(glance) = subject.glance(budget)? {
        measurement = Measurement {
            value: glance.error,
            size: CAUTION * glance.error,
            text: format!("a relative error of about {:.1e}", glance.error),
            is_smooth: glance.roughness < LOCAL_SHARE * glance.error,
            indicators: glance.indicators,
            ..measurement
        };
        if measurement.size > enough {
            return Ok(measurement);
        }
    }
    let has_numbers = !subject.posed.form.numbers().is_empty() && !subject.posed.is(Kind::Family);
    let (accuracy, rivals) =
        if has_numbers { subject.rivals(&[], budget)? } else { (subject.accuracy(budget)?, Vec::new()) };
    let text = format!("an error of {accuracy}");
    Ok(Measurement {
        value: accuracy.relative,
        size: accuracy.with_margin,
        text,
        accuracy: Some(accuracy),
        rivals,
        ..measurement
    })
}
