//! The check by a second network, which needs neither a mesh nor a weak form.
//!
//! It is trained on the problem for the error, at points that the first has never seen. What it leaves of the residual
//! counts with the error per residual that its last steps have shown.

use std::sync::Arc;

use residuum_algebra::{max_norm, minus, norm};

use super::compare::{Comparison, Moment, Quadrature};
use super::cost::training_step;
use super::member::{Member, Smoothness};
use super::peaks::unseen_peak;
use super::reading::Reading;
use super::shift::Shift;
use super::transient::moments;
use super::{Budget, CheckedBy, Doubt, Finding, Rival};
use crate::domain::Samples;
use crate::loss::{Formulation, Loss, Sampling, Setting, StrongResidual};
use crate::network::{Model, Precision, backend};
use crate::optimize::{CostFunction, Stage};
use crate::pde::Law;
use crate::pde::graph::ExprId;
use crate::posed::Posed;
use crate::trial::{Ansatz, Interpretation};
use crate::{Activation, Dirichlet, Error, GaussNewton, Network, Points, Result};

/// No user's training is likely to have these, for its points and for others to judge it at.
const SEEDS: [u64; 2] = [0x5ec0_4d4e_7710_4b01, 0x5ec0_4d4e_7710_4b02];
/// The points at which the error is integrated, over all moments.
const MEASURING_POINTS: usize = 8192;
/// Dirichlet data that the field misses by less than this share of its size are met by its ansatz.
const MET: f64 = 1e-12;
const SIDE_POINTS: usize = 256;
/// Two iterates are compared once the residual has fallen by this factor between them.
const STRIDE: f64 = 2.0;
/// The layers of sines. What a network leaves oscillates, with about this many waves along all axes together.
const WIDTHS: [usize; 2] = [32, 16];
const WAVES: f64 = 8.0;
/// The fewest and the most iterations that the budget may allow. Most checks end after twenty.
const ITERATIONS: [usize; 2] = [40, 150];

/// Weights, with their residuals at points that were not trained on.
#[derive(Clone)]
struct Iterate {
    weights: Vec<f64>,
    residuals: Vec<f64>,
}

struct SecondNetwork<'a> {
    member: &'a Member,
    shift: Option<Shift>,
    interpretation: Arc<Interpretation>,
    loss: Loss,
    elsewhere: Loss,
}

pub(super) fn check(member: &Member, budget: Budget) -> Result<Finding> {
    let mut second = SecondNetwork::new(member)?;
    let model = &second.interpretation.model;
    let mut weights = model.initial_weights(SEEDS[0]);
    weights[model.output_layer()].fill(0.0);
    let checked_by = CheckedBy::Network { weights: weights.len() };
    second.loss.check_finite(&weights)?;

    let mut best = second.iterate(&weights);
    // The iterates at which the residual had last fallen by the stride, and before that.
    let mut marks = [best.clone(), best.clone()];
    let affordable = budget.work / training_step(best.residuals.len(), weights.len(), true);
    let iterations = (affordable as usize).clamp(ITERATIONS[0], ITERATIONS[1]);
    let mut descent = Stage::GaussNewton(GaussNewton::new(iterations)).start(weights.len(), 1.0)?;
    for _ in 0..iterations {
        if descent.step(&mut second.loss, &mut weights)?.is_none_or(|loss| !loss.is_finite()) {
            break;
        }
        let iterate = second.iterate(&weights);
        if norm(&iterate.residuals) < norm(&best.residuals) {
            best = iterate;
        }
        if STRIDE * norm(&best.residuals) <= norm(&marks[1].residuals) {
            marks = [marks[1].clone(), best.clone()];
            if second.read(&best, &marks[0])?.excess() <= 1.0 {
                break;
            }
        }
    }
    let reading = second.read(&best, &marks[0])?;

    let doubt = unseen_peak(member)?.or((reading.excess() > 1.0).then_some(Doubt::Disagreement));
    let rival = |iterate: &Iterate| {
        let answer = second.interpretation.field(&iterate.weights)?.source;
        Ok(Rival { solved: second.interpretation.posed.clone(), answer, is_correction: second.shift.is_some() })
    };
    let rivals = [&best, &marks[0]].into_iter().map(rival).collect::<Result<_>>()?;
    Ok(Finding { reading, checked_by, doubt, rivals })
}

impl<'a> SecondNetwork<'a> {
    fn new(member: &'a Member) -> Result<Self> {
        // The residual of a rough field misses its kinks, so there the problem itself is solved again.
        let shift = if member.smoothness == Smoothness::Rough { None } else { Shift::new(member, false)? };
        let mut posed = shift.as_ref().map_or_else(|| Ok((*member.posed).clone()), |shift| shift.on(&member.posed))?;
        let is_lifted = shift.is_some() && clear_met_data(&mut posed, member)?;
        let posed = Arc::new(posed);
        let dirichlet = if is_lifted { Dirichlet::Automatic } else { Dirichlet::Penalty(1.0) };
        let ansatz = Arc::new(Ansatz::new(&posed, &dirichlet, true)?);

        let (lower, upper) = posed.input_bounds();
        let network = Network::mlp(WIDTHS).activation(Activation::Sine).fourier_features(WAVES / lower.len() as f64);
        let model = Model::new(&network, &lower, &upper, posed.components())?;
        let points = Points::sobol(Sampling::default_count(&posed));
        let [loss, elsewhere] = SEEDS.map(|seed| {
            let setting = Setting::central(&posed, &ansatz, seed);
            let summands = StrongResidual::new(Sampling::fixed(points), None).summands(&setting)?;
            Ok::<_, Error>(Loss::new(backend(&model, Precision::F64), summands, seed))
        });
        let interpretation = Arc::new(Interpretation::new(&posed, &ansatz, model, None));
        Ok(Self { member, shift, interpretation, loss: loss?, elsewhere: elsewhere? })
    }

    fn iterate(&mut self, weights: &[f64]) -> Iterate {
        Iterate { weights: weights.to_vec(), residuals: self.elsewhere.residuals(weights) }
    }

    fn read(&self, best: &Iterate, earlier: &Iterate) -> Result<Reading> {
        let member = self.member;
        let moments: Vec<Moment> = moments(member, &[], member.time().map_or(0.0, |time| time.end));
        let samples = member.posed.geometry.sample(&Points::sobol(MEASURING_POINTS / moments.len()), SEEDS[1])?;
        let comparison = Comparison {
            member,
            shift: self.shift.as_ref(),
            answer: &self.interpretation.field(&best.weights)?.source,
            poorer_answer: Some(&self.interpretation.field(&earlier.weights)?.source),
            quadrature: Quadrature::Scattered(samples),
        };
        let mut distances = comparison.distances(&moments)?;
        let left = norm(&best.residuals);
        let removed = norm(&minus(&earlier.residuals, &best.residuals));
        if removed == 0.0 && left > 0.0 {
            return Err(Error::unsupported("a second network could not lower the residual of this one"));
        }
        for unknown in distances.iter_mut().filter(|_| left > 0.0) {
            unknown.doubt *= left / removed;
        }
        Reading::new(&member.posed, distances)
    }
}

/// If the field meets all Dirichlet data, sets those of its error to zero, which any shape's lift can meet.
fn clear_met_data(shifted: &mut Posed, member: &Member) -> Result<bool> {
    let inside = shifted.scattered(shifted.geometry.sample(&Points::sobol(SIDE_POINTS), SEEDS[0])?, SIDE_POINTS);
    let largest = |expr, samples: &Samples| max_norm(&shifted.evaluate(&[expr], samples).values);
    for condition in &shifted.conditions {
        let Some(miss) = condition.dirichlet_value() else { continue };
        let on_side = shifted.geometry.sample_patches(&condition.patches, &Points::sobol(SIDE_POINTS), SEEDS[0])?;
        let size = largest(member.components(shifted.graph())[condition.component], &inside);
        if largest(shifted.graph().expr(miss), &shifted.scattered(on_side, SIDE_POINTS)) > MET * size {
            return Ok(false);
        }
    }
    for condition in shifted.conditions.iter_mut().filter(|condition| condition.dirichlet_value().is_some()) {
        condition.law = Law::Dirichlet(ExprId::ZERO);
    }
    Ok(true)
}
