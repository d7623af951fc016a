//! The energy error as one auxiliary space sees it.
//!
//! The error is the sum of two orthogonal parts: one that is zero on the Dirichlet sides and answers to the residual, and
//! one of least energy that has the mismatch there. Each is bounded from both sides.

use std::sync::Arc;

use residuum_algebra::{add_scaled, dot, max_norm, minus, plus};

use super::EnergyError;
use super::lifting::Lifting;
use super::load::Load;
use super::majorant::Majorant;
use super::norm::energies;
use super::operator::{Operator, coefficients};
use super::reason::{NoBounds, Provable};
use super::rough::RoughData;
use crate::domain::Triangulation;
use crate::estimate::auxiliary::Auxiliary;
use crate::estimate::correction::{ErrorEquation, Factored, stable_degrees};
use crate::field::AnyField;
use crate::posed::Posed;
use crate::{Error, Result};

/// The share of the upper bound that the measured error of the quadrature may reach.
const LARGEST_DOUBT: f64 = 0.05;
/// The relative error of a value of a field that is put down to rounding.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// An error within this factor of what rounding alone can come to is too small to measure.
const NEAR_ROUNDING: f64 = 20.0;

/// An auxiliary space: the parts that each edge of the base mesh is cut into, and the degree of the elements.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Resolution {
    pub parts: usize,
    pub degree: usize,
}

pub(super) struct Rung {
    equation: ErrorEquation,
    /// Of a linear problem, whose matrix is the same for every field.
    factored: Option<Factored>,
    majorant: Provable<Majorant>,
}

pub(crate) struct Reading {
    pub error: EnergyError,
    pub mesh: Arc<Triangulation>,
    /// They sum to the square of the error's value.
    pub shares: Vec<f64>,
    /// Why the error is only an estimate, if it is.
    pub(super) reason: Option<NoBounds>,
    /// The measured error of the quadrature, if bounds were tried.
    pub(super) doubt: f64,
    /// Whether the error is so small that no richer space can say more.
    pub(super) is_rounding: bool,
}

/// The field as the space sees it.
struct Seen {
    residual: Vec<f64>,
    /// The function of least energy with the mismatch at the Dirichlet nodes.
    extension: Vec<f64>,
    /// The largest nodal value, and the energy norm that rounding the nodal values can come to.
    size: f64,
    rounding: f64,
}

/// What came of trying for bounds.
struct Attempt {
    /// With each cell's share of the upper one.
    bounds: Provable<(EnergyError, Vec<f64>)>,
    /// The measured error of the quadrature.
    doubt: f64,
}

impl Attempt {
    fn refused(reason: NoBounds) -> Self {
        Self { bounds: Err(reason), doubt: 0.0 }
    }
}

fn root_of_sum(shares: &[f64]) -> f64 {
    shares.iter().sum::<f64>().sqrt()
}

/// Establishes the conditions for bounds one by one, and then prepares the upper one.
fn majorant(equation: &ErrorEquation, degree: usize, forgone: Option<NoBounds>) -> Result<Provable<Majorant>> {
    let posed = &equation.auxiliary.posed;
    if posed.dirichlet_jump()?.is_some() {
        return Ok(Err(NoBounds::DataJump));
    }
    let inexact = (!equation.auxiliary.is_exact()).then_some(NoBounds::InexactMesh);
    let curved = equation.auxiliary.mesh.curves().map(|_| NoBounds::CurvedCells);
    let terms = match (coefficients(posed), inexact.or(curved).or(forgone)) {
        (Err(reason), _) | (_, Some(reason)) => return Ok(Err(reason)),
        (Ok(terms), None) => terms,
    };
    // Another rule than that of the weak form, so that the two disagree where either is wrong.
    let order = equation.order() - 2;
    let (operator, rough) = match (Operator::new(posed, &terms, order)?, RoughData::new(posed, order, degree)?) {
        (Err(reason), _) | (_, Err(reason)) => return Ok(Err(reason)),
        (Ok(operator), Ok(rough)) => (operator, rough),
    };
    match Majorant::new(posed, operator, rough, degree) {
        Err(Error::Singular { .. }) => Ok(Err(NoBounds::IllConditioned)),
        majorant => majorant.map(Ok),
    }
}

impl Rung {
    /// Prepares bounds if the problem has them, unless they are `forgone`. Narrow features may add `room` cells.
    pub fn new(
        posed: &Arc<Posed>,
        field: &AnyField,
        resolution: Resolution,
        room: usize,
        forgone: Option<NoBounds>,
    ) -> Result<Self> {
        let Resolution { parts, degree } = resolution;
        let auxiliary = Auxiliary::new(posed, parts)?.resolving(degree, room)?;
        let equation = ErrorEquation::new(auxiliary, &stable_degrees(posed, degree))?;
        let factored = posed.form.is_linear().then(|| equation.factor(equation.matrix(field)?)).transpose()?;
        let majorant = majorant(&equation, degree, forgone)?;
        Ok(Self { equation, factored, majorant })
    }

    pub fn read(&self, field: &AnyField) -> Result<Reading> {
        let Self { equation, .. } = self;
        let own = self.factored.is_none().then(|| equation.factor(equation.matrix(field)?)).transpose()?;
        let factored = own.as_ref().or(self.factored.as_ref()).expect("one of the two is there");
        let seen = self.see(factored, field)?;
        let Attempt { bounds, doubt } = match &self.majorant {
            Ok(majorant) => match self.bound(majorant, factored, field, &seen) {
                Err(Error::NotFinite { .. }) => Attempt::refused(NoBounds::NotFinite),
                other => other?,
            },
            Err(reason) => Attempt::refused(*reason),
        };
        let bounds =
            bounds.map_err(|reason| if equation.auxiliary.misses_feature { NoBounds::TooNarrow } else { reason });
        let reason = bounds.as_ref().err().copied();
        let (error, mut shares) = match bounds {
            Ok(bounds) => bounds,
            Err(reason) => {
                let correction = equation.function(plus(&factored.solve(&seen.residual), &seen.extension));
                let shares = energies(&equation.auxiliary.posed, &*correction, field, equation.order() - 4)?;
                let trusts_closure = equation.auxiliary.posed.has_closure();
                (EnergyError::Estimate { value: root_of_sum(&shares), reason: reason.text(), trusts_closure }, shares)
            }
        };
        let scale = (error.value() / root_of_sum(&shares)).powi(2);
        for share in shares.iter_mut().filter(|_| scale.is_finite()) {
            *share *= scale;
        }
        let mesh = equation.auxiliary.base.clone();
        let shares = equation.auxiliary.gather(&shares);
        Ok(Reading { error, mesh, shares, reason, doubt, is_rounding: error.value() <= NEAR_ROUNDING * seen.rounding })
    }

    fn see(&self, factored: &Factored, field: &AnyField) -> Result<Seen> {
        let residual = self.equation.residual(field)?;
        let mismatch = self.equation.mismatch(field)?;
        let mut values = self.equation.spaces.interpolate(&*field.source)?;
        for value in values.iter_mut().filter(|value| !value.is_finite()) {
            *value = 0.0;
        }
        let squares = values.iter().enumerate().map(|(k, value)| factored.matrix.get(k, k).abs() * value * value);
        let rounding = ROUNDING * squares.sum::<f64>().sqrt();
        Ok(Seen { residual, extension: factored.extend(mismatch), size: max_norm(&values), rounding })
    }

    fn bound(&self, majorant: &Majorant, factored: &Factored, field: &AnyField, seen: &Seen) -> Result<Attempt> {
        let Seen { residual, extension, size, rounding } = seen;
        let Self { equation, .. } = self;
        let Majorant { operator, rough, .. } = majorant;
        let auxiliary = &equation.auxiliary;
        let dual_norm = |vector: &[f64]| dot(vector, &factored.solve(vector)).max(0.0).sqrt();

        let load = Load::residual(auxiliary, operator, rough, field)?;
        let mut lower = dual_norm(residual);
        let mut shares = majorant.flux(&load).shares;
        // The two forms of the residual differ by the error of the quadrature, and by any kink inside a cell.
        let mut doubt = dual_norm(&minus(residual, &load.tested(operator, equation.spaces.of(0))));

        doubt += rough.flux_doubt(&auxiliary.posed, operator, field)?;
        doubt += rough.dirichlet_doubt(&auxiliary.posed, operator, field)?;

        let mismatch = Load::mismatch(auxiliary, operator, field)?;
        if max_norm(&mismatch.facets) > 0.0 || max_norm(extension) > 0.0 {
            let nodal = equation.function(extension.clone());
            let lifting = Lifting::new(&auxiliary.posed, field, &nodal);
            let Some(unresolved) = lifting.unresolved(equation.order() / 2 + 1, *size)? else {
                return Ok(Attempt::refused(NoBounds::DataJump));
            };
            let diffusion = operator.cells.iter().map(|cell| cell.least_diffusion).fold(0.0, f64::max);
            doubt += diffusion.sqrt() * unresolved;
            add_scaled(&mut shares, 1.0, &energies(&auxiliary.posed, &lifting, field, equation.order())?);
            let flux = majorant.flux(&mismatch);
            lower = lower.hypot(flux.work / root_of_sum(&flux.shares).max(f64::MIN_POSITIVE));
        }
        let upper = root_of_sum(&shares);
        let blurred = operator.cells.iter().zip(&shares).map(|(cell, share)| cell.roughness * share);
        doubt += blurred.sum::<f64>() / upper.max(f64::MIN_POSITIVE);
        let margin = 2.0 * doubt + rounding;
        if !(upper + doubt).is_finite() || doubt > LARGEST_DOUBT * upper + rounding {
            return Ok(Attempt { bounds: Err(NoBounds::Unresolved), doubt });
        }
        let trusts_closure = auxiliary.posed.has_closure();
        let error = EnergyError::Bounds { lower: (lower - margin).max(0.0), upper: upper + margin, trusts_closure };
        Ok(Attempt { bounds: Ok((error, shares)), doubt })
    }
}
