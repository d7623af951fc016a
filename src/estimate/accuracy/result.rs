//! What the check tells the user.

use std::fmt;

use super::Finding;
use crate::posed::Posed;
use crate::{Error, Result};

/// What the sampling of the norms may hide, and how many times its doubt a second discretisation may itself be wrong at
/// a strong singularity.
const SAMPLING_MARGIN: f64 = 1.25;
const DOUBT_MARGIN: f64 = 5.0;

/// How wrong a solution is: what [`Report::accuracy`](crate::Report::accuracy) gives.
///
/// It comes from a second discretisation that shares no points with the first, and never from a loss or an `exact`
/// clause. It is an estimate and not a bound: as a rule it is within a factor of two of the truth.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Accuracy {
    /// The L² error over the L² norm of the solution, in space and time. It is that of the worst unknown, and for a
    /// family at the worst parameters.
    pub relative: f64,
    /// The same for each unknown, by name. What is inferred has none.
    pub unknowns: Vec<(String, f64)>,
    /// The second discretisation.
    pub checked_by: CheckedBy,
    /// Whether the check resolved the problem within its budget. If not, the figure may be far off either way, and
    /// printing this says why.
    pub is_resolved: bool,
    /// For a family: the worst of the parameters that were tried, in the order of their clauses.
    pub parameters: Vec<f64>,
    pub(crate) doubt: Option<Doubt>,
    /// What has to be within a target.
    pub(crate) with_margin: f64,
    /// The unknowns whose solution is zero.
    vanishing: Vec<String>,
    parameter_names: Vec<String>,
}

/// The second discretisation behind an [`Accuracy`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CheckedBy {
    /// Finite elements, with controlled steps if there is time.
    #[non_exhaustive]
    Elements {
        /// The higher of the two degrees that were compared.
        degree: usize,
        /// The cells of the last mesh.
        cells: usize,
    },
    /// A second network, where there is no mesh or no weak form.
    #[non_exhaustive]
    Network {
        /// Its size.
        weights: usize,
    },
}

/// Why a check has not resolved its problem.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Doubt {
    /// Its two discretisations still differ by much of the error. That difference is part of the figure.
    Disagreement,
    /// Only one discretisation was afforded.
    Unconfirmed,
    /// The data have a feature that its cells do not show.
    Narrow { holder: String, place: Vec<f64> },
    /// Its steps ended at this time: for want of budget, or because they failed.
    CutShort { time: f64, is_out_of_steps: bool },
}

impl Doubt {
    /// Whether the check has not seen a part of the problem at all, so that the error may be of any size.
    pub fn is_blind(&self) -> bool {
        matches!(self, Self::Narrow { .. } | Self::CutShort { .. })
    }
}

impl Accuracy {
    /// The worst of the findings for some values of the parameters. There is at least one.
    pub(super) fn new(posed: &Posed, findings: Vec<(Vec<f64>, Finding)>) -> Self {
        let mut unknowns: Vec<(String, f64)> = Vec::new();
        let mut vanishing = Vec::new();
        let mut with_margin: f64 = 0.0;
        for (_, Finding { reading, doubt, .. }) in &findings {
            for (place, (figure, unknown)) in reading.0.iter().zip(&posed.form.layout.0).enumerate() {
                if place == unknowns.len() {
                    unknowns.push((unknown.name.clone(), 0.0));
                }
                unknowns[place].1 = unknowns[place].1.max(figure.error + figure.doubt);
                with_margin = with_margin.max(SAMPLING_MARGIN * figure.error + DOUBT_MARGIN * figure.doubt);
                if figure.vanishes && !vanishing.contains(&unknown.name) {
                    vanishing.push(unknown.name.clone());
                }
            }
            if doubt.as_ref().is_some_and(|doubt| *doubt != Doubt::Disagreement) {
                with_margin = f64::INFINITY;
            }
        }
        let size = |finding: &Finding| finding.reading.error() + finding.reading.doubt();
        let (parameters, worst) =
            findings.iter().max_by(|a, b| size(&a.1).total_cmp(&size(&b.1))).expect("one is tried");
        let blind = findings.iter().find_map(|(_, finding)| finding.doubt.clone().filter(Doubt::is_blind));
        let doubt = blind.or_else(|| worst.doubt.clone());
        Self {
            relative: unknowns.iter().map(|(_, error)| *error).fold(0.0, f64::max),
            unknowns,
            checked_by: worst.checked_by,
            is_resolved: doubt.is_none(),
            parameters: parameters.clone(),
            doubt,
            with_margin,
            vanishing,
            parameter_names: posed.form.variables.parameters.iter().map(|parameter| parameter.name.clone()).collect(),
        }
    }

    /// The relative error of one unknown.
    ///
    /// If its solution is zero, that is relative to the size at which its terms would match those of the other unknowns.
    pub fn of(&self, unknown: &str) -> Result<f64> {
        self.unknowns.iter().find(|(name, _)| name == unknown).map(|(_, error)| *error).ok_or_else(|| {
            let names: Vec<_> = self.unknowns.iter().map(|(name, _)| format!("`{name}`")).collect();
            Error::invalid("the name", format!("`{unknown}`"), format!("one of {}", names.join(", ")))
        })
    }
}

impl fmt::Display for Accuracy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (before, after) = if self.is_resolved { ("about", "") } else { ("perhaps", " or more") };
        write!(f, "{before} {:.1e}{after} in relative L²", self.relative)?;
        if self.unknowns.len() > 1 {
            let each: Vec<_> = self.unknowns.iter().map(|(name, error)| format!("{name} {error:.1e}")).collect();
            write!(f, " ({})", each.join(", "))?;
        }
        for (place, (name, value)) in self.parameter_names.iter().zip(&self.parameters).enumerate() {
            write!(f, "{} {name} = {}", if place == 0 { " at" } else { "," }, *value as f32)?;
        }
        write!(f, ", checked by {}", self.checked_by)?;
        if let Some(doubt) = &self.doubt {
            write!(f, ", {doubt}")?;
        }
        for name in &self.vanishing {
            write!(f, "; `{name}` is zero, and is measured against the other unknowns")?;
        }
        Ok(())
    }
}

impl fmt::Display for CheckedBy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Elements { degree, cells: 1 } => write!(f, "elements of degree {degree} on one cell"),
            Self::Elements { degree, cells } => write!(f, "elements of degree {degree} on {cells} cells"),
            Self::Network { weights } => write!(f, "a second network of {weights} weights"),
        }
    }
}

impl fmt::Display for Doubt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Disagreement => write!(f, "which did not resolve it within the budget"),
            Self::Unconfirmed => write!(f, "which were too costly to confirm"),
            Self::Narrow { holder, place } => {
                let place: Vec<f32> = place.iter().map(|x| *x as f32).collect();
                write!(f, "which cannot resolve a narrow feature of {holder} near {place:?}")
            }
            Self::CutShort { time, is_out_of_steps } => {
                let ending = if *is_out_of_steps { "used up the budget" } else { "failed" };
                write!(f, "whose steps {ending} at the time {}", *time as f32)
            }
        }
    }
}
