//! The training of one design, with a look at other points every few steps.

use std::sync::Arc;

use super::brief::{SECOND, step_work};
use super::design::Realisation;
use super::{Brief, Design, FALSE_ERROR};
use crate::loss::{Blueprint, Look, Loss, PoolOptions, Pools, Sampling, StrongResidual, fit_last_layer};
use crate::optimize::{CostFunction, Descent, Stage};
use crate::posed::Kind;
use crate::trial::{Interpretation, Sizes, Trained};
use crate::{Error, GaussNewton, Points, Result};

/// The steps between two looks at the pools, and between two checks of the error where there are none.
const STEPS_PER_LOOK: [usize; 2] = [4, 12];
/// The work of a look for each point and weight, and that of a check.
const LOOK_WORK: f64 = 5e-4;
pub(super) const CHECK_WORK: f64 = SECOND;
/// Progress is judged over the last third of the steps, and at least this many.
const SHORTEST_SPAN: usize = 16;
/// Weights whose residual is this many times the best have bent between their points, and are given up.
const ASTRAY: f64 = 100.0;

/// The steps in a layer of harmonics are given up once they lower the loss by less than this factor.
const NEWTON_GAIN: f64 = 4.0;

/// Weights, with all that it takes to know what they stand for.
#[derive(Clone)]
pub(crate) struct Candidate {
    pub design: Design,
    pub weights: Vec<f64>,
    pub loss: f64,
    /// The residual at the pools' points, or the error where there are none.
    pub score: f64,
}

/// Where a leg stands.
#[derive(Clone)]
pub(crate) struct Standing {
    pub best: Candidate,
    pub weights: Vec<f64>,
    pub steps: usize,
    /// The best score at each look since the last change.
    pub trail: Vec<f64>,
    /// What the optimiser and the pools have learnt.
    pub damping: Vec<f64>,
    pub needs: Vec<f64>,
}

impl Standing {
    /// At weights that have not been judged, with nothing learnt.
    pub(super) fn new(design: Design, weights: Vec<f64>) -> Self {
        let best = Candidate { design, weights: weights.clone(), loss: f64::INFINITY, score: f64::INFINITY };
        Self { best, weights, steps: 0, trail: Vec::new(), damping: Vec::new(), needs: Vec::new() }
    }
}

pub(super) struct Leg {
    brief: Arc<Brief>,
    pub best: Candidate,
    pub weights: Vec<f64>,
    pub steps: usize,
    pub trail: Vec<f64>,
    pub interpretation: Arc<Interpretation>,
    pub blueprint: Blueprint,
    pub loss: Loss,
    pools: Option<Pools>,
    descent: Box<dyn Descent>,
    /// What the last look has found.
    pub look: Look,
}

impl Leg {
    /// Goes on exactly where a leg stood.
    pub fn resume(brief: &Arc<Brief>, standing: Standing) -> Result<Self> {
        let Standing { best, weights, steps, trail, damping, needs } = standing;
        let Realisation { interpretation, blueprint, plan } = best.design.realise(brief)?;
        let mut loss = blueprint.build(&*plan.loss, brief.seed())?;
        let options = pool_options(brief, &best.design);
        let mut pools = brief.is_pointwise.then(|| Pools::new(&mut loss, options)).transpose()?;
        if let Some(pools) = &mut pools {
            pools.restore(&needs);
        }
        let mut descent = Stage::GaussNewton(GaussNewton::default()).start(weights.len(), 1.0)?;
        descent.restore(&damping, weights.len());
        let look = Look { residual: best.score, fixed: 0.0 };
        let mut leg = Self {
            brief: brief.clone(),
            best,
            weights,
            steps,
            trail,
            interpretation,
            blueprint,
            loss,
            pools,
            descent,
            look,
        };
        leg.supply();
        Ok(leg)
    }

    /// Begins with a look at the weights, which become the best.
    pub fn begin(brief: &Arc<Brief>, standing: Standing) -> Result<Self> {
        let mut leg = Self::resume(brief, standing)?;
        leg.restart_at(leg.weights.clone())?;
        Ok(leg)
    }

    pub fn restart_at(&mut self, mut weights: Vec<f64>) -> Result<()> {
        Error::require_numbers("the weights", &weights, self.weights.len())?;
        self.loss.freeze(&mut weights);
        self.loss.check_finite(&weights)?;
        self.best.weights.clone_from(&weights);
        self.best.loss = self.loss.value(&weights);
        self.weights = weights;
        self.look = self.judge(false);
        self.best.score = self.look.residual;
        self.supply();
        Ok(())
    }

    pub fn standing(&self) -> Standing {
        Standing {
            best: self.best.clone(),
            weights: self.weights.clone(),
            steps: self.steps,
            trail: self.trail.clone(),
            damping: self.descent.state().unwrap_or_default(),
            needs: self.pools.as_ref().map(Pools::state).unwrap_or_default(),
        }
    }

    pub fn design(&self) -> &Design {
        &self.best.design
    }

    pub fn trained(&self) -> Trained {
        Trained { interpretation: self.interpretation.clone(), weights: self.best.weights.clone() }
    }

    /// A network that corrects others has only its last layer trained.
    pub fn is_correction(&self) -> bool {
        !self.design().settled.parts.is_empty()
    }

    fn steps_per_look(&self) -> usize {
        if self.is_correction() { 1 } else { STEPS_PER_LOOK[usize::from(self.pools.is_none())] }
    }

    /// The work of a step, with its share of a look.
    pub fn step_work(&self) -> f64 {
        let trained =
            if self.design().is_linear() { self.design().model.output_layer().len() } else { self.weights.len() };
        let look =
            self.pools.as_ref().map_or(CHECK_WORK, |pools| LOOK_WORK * (pools.len() * self.weights.len()) as f64);
        step_work(self.loss.residual_count(), trained) + look / self.steps_per_look() as f64
    }

    /// Takes one step. Returns the loss after it, and whether a look is due.
    pub fn step(&mut self) -> Result<(f64, bool)> {
        let before = self.weights.clone();
        let is_harmonic = self.design().harmonics > 0;
        let loss_before = if is_harmonic { self.loss.value(&self.weights) } else { f64::NAN };
        let (moved, has_converged) = if self.design().is_linear() {
            let layer = self.design().model.output_layer();
            let fit = fit_last_layer(&mut self.loss, &mut self.weights, layer, is_harmonic)?;
            (Some(fit.loss), fit.has_converged)
        } else {
            (self.descent.step(&mut self.loss, &mut self.weights)?, false)
        };
        self.steps += 1;
        self.loss.freeze(&mut self.weights);
        match moved.filter(|loss| loss.is_finite()) {
            Some(loss) if is_harmonic => Ok((loss, has_converged || NEWTON_GAIN * loss >= loss_before)),
            Some(loss) => Ok((loss, self.steps.is_multiple_of(self.steps_per_look()))),
            // At other points there may be a way down again.
            None => {
                self.weights = before;
                Ok((self.loss.value(&self.weights), true))
            }
        }
    }

    /// Judges the weights, which have this loss, and moves the points to where they are needed.
    pub fn take_look(&mut self, loss: f64) {
        self.look = self.judge(true);
        if self.look.residual < self.best.score {
            self.best.weights.clone_from(&self.weights);
            self.best.loss = loss;
            self.best.score = self.look.residual;
        } else if self.look.residual > ASTRAY * self.best.score {
            self.weights.clone_from(&self.best.weights);
        }
        self.trail.push(self.best.score);
        self.supply();
    }

    fn judge(&mut self, were_trained: bool) -> Look {
        if let Some(pools) = &mut self.pools {
            return pools.look(&mut self.loss, &self.weights, were_trained);
        }
        let measured = self.interpretation.field(&self.weights).and_then(|field| self.brief.measure(&field));
        Look { residual: measured.map_or(f64::INFINITY, |found| found.value), fixed: 0.0 }
    }

    fn supply(&mut self) {
        if let Some(pools) = self.pools.as_mut().filter(|_| self.brief.has_free_points) {
            pools.supply(&mut self.loss);
        }
    }

    /// Whether the score has of late fallen by less than this factor.
    pub fn gains_less_than(&self, factor: f64) -> bool {
        let span = SHORTEST_SPAN.div_ceil(self.steps_per_look()).max(self.trail.len() / 3);
        self.trail.len() > span && self.trail[self.trail.len() - 1 - span] <= factor * self.best.score
    }

    /// Whether what is left of an inverse problem's loss is the noise of its observations, which no network lowers. They
    /// are also missed by a network that has not found the solution, but that has a large `error`.
    pub fn is_held_by_noise(&self, error: f64) -> bool {
        let is_mostly_misfit = self.pools.is_none() || 2.0 * self.look.fixed.powi(2) > self.look.residual.powi(2);
        self.brief.posed().is(Kind::Inverse) && is_mostly_misfit && error <= FALSE_ERROR
    }

    /// The mean number of periods that the residual of the best weights has along each input.
    pub fn waves_of_residual(&mut self) -> Vec<f64> {
        let waves = self.waves(&self.best.weights.clone(), false);
        log::debug!("the residual has {waves:.1?} periods");
        waves
    }

    /// The same of the data, which are the residual of a network that is zero.
    pub fn waves_of_data(&mut self) -> Vec<f64> {
        let zero = vec![0.0; self.weights.len()];
        if self.pools.is_some() {
            return self.waves(&zero, true);
        }
        // Only the strong residual shows the data point by point. A problem that has none shows no waves.
        let of_strong_form = || -> Result<Vec<f64>> {
            let strong = StrongResidual::new(Sampling::fixed(Points::sobol(1)), None);
            let mut loss = self.blueprint.build(&strong, self.brief.seed())?;
            let pools = Pools::new(&mut loss, pool_options(&self.brief, self.design()))?;
            Ok(pools.waves(&mut loss, &self.design().model, &zero, true))
        };
        of_strong_form().unwrap_or_else(|_| vec![0.0; self.design().model.inputs()])
    }

    fn waves(&mut self, weights: &[f64], of_data: bool) -> Vec<f64> {
        let model = &self.best.design.model;
        self.pools
            .as_ref()
            .map_or_else(|| vec![0.0; model.inputs()], |pools| pools.waves(&mut self.loss, model, weights, of_data))
    }

    /// The sizes that the best weights give the unknowns and the terms.
    pub fn measured_sizes(&self) -> Result<Sizes> {
        let field = Trained::sum(self.trained().parts());
        self.brief.ansatz().scales.measure(&self.blueprint.central.posed, &field)
    }

    /// The start of a leg for another design, from the same function and with what has been learnt.
    /// The damping is raised by a factor, since the loss is not the same.
    pub fn carried_to(&self, design: Design, caution: f64) -> Standing {
        let own = self.design();
        let seed = self.brief.seed().wrapping_add(design.model.weight_count() as u64);
        let mut weights = if design.model == own.model {
            self.best.weights.clone()
        } else {
            own.model.weights_in(&design.model, &self.best.weights, seed)
        };
        for (output, (old, new)) in own.sizes.unknowns.iter().zip(&design.sizes.unknowns).enumerate() {
            for weight in design.model.output_weights(output) {
                weights[weight] *= old / new;
            }
        }
        let Standing { damping, needs, .. } = self.standing();
        Standing {
            damping: damping.iter().map(|damping| caution * damping).collect(),
            needs,
            ..Standing::new(design, weights)
        }
    }
}

fn pool_options<'a>(brief: &'a Brief, design: &Design) -> PoolOptions<'a> {
    PoolOptions {
        seed: brief.seed(),
        members: brief.first.members.len(),
        scatters_parameters: brief.posed().is(Kind::Family) && brief.options().parameter_values.is_none(),
        corners: if design.fades_corners { brief.corners() } else { &[] },
    }
}
