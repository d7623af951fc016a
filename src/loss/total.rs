//! A whole loss, as a function of the weights.

use std::borrow::Cow;

use residuum_algebra::{Matrix, dot};

use super::conditions::observations;
use super::term::{MAX_ENTRIES, Summands, require_storable, sums};
use super::{Formulation, Setting, Term};
use crate::network::{Backend, DeviceState, Model};
use crate::optimize::{CostFunction, Linearisation};
use crate::trial::frozen_weights;
use crate::{Engine, Error, Precision, Result};

/// The most weights for which the Gauss-Newton matrix is stored. With its factor, that is 1 GiB.
const MAX_WEIGHTS: usize = 8192;
/// A seed has these many bits for the summands, and above them these many in all for the draws of their points. The
/// members of a family take the rest, so that no two sets of points share a seed.
const SUMMAND_BITS: u32 = 24;
const DRAW_BITS: u32 = 40;
/// A product with a Jacobian of up to this many entries is some times quicker than a pass through the network.
const CACHED_ENTRIES: usize = 3 << 19;

/// All that a loss is made from, beside its formulation.
#[derive(Clone)]
pub(crate) struct Blueprint {
    pub central: Setting,
    /// The values of the parameters of each member that is trained on.
    pub members: Vec<Vec<f64>>,
    pub terms: Vec<Term>,
    pub model: Model,
    pub engine: Engine,
    pub precision: Option<Precision>,
}

impl Blueprint {
    /// The setting of each member.
    pub fn settings(&self, seed: u64) -> Vec<Setting> {
        let setting = |(member, parameters): (usize, &Vec<f64>)| Setting {
            member,
            parameters: parameters.clone(),
            seed: seed.wrapping_add((member as u64) << DRAW_BITS),
            ..self.central.clone()
        };
        self.members.iter().enumerate().map(setting).collect()
    }

    pub fn backend(&self) -> Result<Box<dyn Backend>> {
        self.engine.backend(&self.model, self.precision)
    }

    /// The loss, with its points drawn by this seed.
    pub fn build(&self, formulation: &dyn Formulation, seed: u64) -> Result<Loss> {
        let nodal = formulation.nodal();
        let sampling = formulation.conditions().sampling();
        let mut summands = Summands::new();
        for setting in self.settings(seed) {
            summands.extend(formulation.summands(&setting)?);
            for term in &self.terms {
                summands.push(term.summand(&setting, sampling, nodal.as_ref())?);
            }
        }
        // These come last, where the standard errors of inferred numbers look for them.
        summands.extend(observations::summands(&self.central, nodal.as_ref())?);

        let order = summands.iter().map(|summand| summand.order()).max().unwrap_or(0);
        Engine::require_order(order)?;
        self.model.require_order(order)?;
        let frozen = frozen_weights(&self.central.posed, &self.model);
        Ok(Loss::new(self.backend()?, summands, seed).freezing(frozen))
    }
}

/// What a Gauss-Newton matrix has to be.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Gram {
    /// From all rows, in double precision.
    Exact,
    /// Good enough for a step: from the device, or from sketches, where that is quicker.
    Quick,
}

pub(crate) struct Loss {
    pub(super) network: Box<dyn Backend>,
    pub(super) summands: Summands,
    seed: u64,
    draws: u64,
    /// The weights that are held at zero, whatever an optimiser does.
    frozen: Vec<usize>,
}

impl Loss {
    pub fn new(network: Box<dyn Backend>, summands: Summands, seed: u64) -> Self {
        Self { network, summands, seed, draws: 0, frozen: Vec::new() }
    }

    pub fn freezing(self, frozen: Vec<usize>) -> Self {
        Self { frozen, ..self }
    }

    /// Zeroes the entries of the frozen weights.
    pub fn freeze(&self, entries: &mut [f64]) {
        for &weight in &self.frozen {
            entries[weight] = 0.0;
        }
    }

    pub(super) fn set_weights(&mut self, weights: &[f64]) {
        let mut weights = Cow::Borrowed(weights);
        if !self.frozen.is_empty() {
            self.freeze(weights.to_mut());
        }
        self.network.set_weights(&weights);
    }

    /// Whether new points have been drawn, so that values from different iterations are not comparable.
    pub fn is_random(&self) -> bool {
        self.draws > 0
    }

    /// How often new points have been drawn.
    pub fn draws(&self) -> u64 {
        self.draws
    }

    /// Moves to the points that it would have after this many draws, from one. Returns whether it draws any.
    pub fn skip_to(&mut self, draws: u32) -> Result<bool> {
        self.draws = u64::from(draws) - 1;
        self.resample()
    }

    pub fn residual_count(&self) -> usize {
        self.summands.iter().map(|summand| summand.residual_count()).sum()
    }

    pub fn device(&self) -> Option<DeviceState> {
        self.network.device()
    }

    pub fn check_device(&self) -> Result<()> {
        self.network.check_device()
    }

    pub(super) fn linearisation(&mut self, weights: &[f64], kind: Gram) -> Result<Linearisation> {
        let rows = self.residual_count();
        let count = weights.len();
        if rows < count && rows * count <= MAX_ENTRIES && self.is_sum_of_squares() {
            let jacobian = self.jacobian(weights)?;
            let gram =
                if kind == Gram::Quick { sums::outer_gram(&*self.network, &jacobian) } else { jacobian.outer_gram() };
            return Ok(Linearisation::Residuals { jacobian, gram });
        }
        let is_local = self.network.own_share().is_none() && self.device().is_none();
        if kind == Gram::Quick && is_local && rows * count <= CACHED_ENTRIES && self.is_sum_of_squares() {
            let jacobian = self.jacobian(weights)?;
            let mut gram = Matrix::zeros(count, count);
            gram.add_gram(&jacobian, &jacobian);
            return Ok(Linearisation::Small { jacobian, gram });
        }
        let mut slope = vec![0.0; count];
        self.gradient(weights, &mut slope);
        for entry in &mut slope {
            *entry /= 2.0;
        }
        if count > MAX_WEIGHTS {
            return Ok(Linearisation::Implicit { slope });
        }
        let network = &*self.network;
        let mut sketches = Vec::new();
        let gram = if kind == Gram::Exact {
            sums::gram(&self.summands, network, count, 0..count, &[])
        } else if let Some(sum) = network.gram_sum(count) {
            sums::device_gram(&self.summands, network, count, sum)
        } else {
            sketches = sums::sketches(&self.summands, network, count);
            sums::gram(&self.summands, network, count, 0..count, &sketches)
        };
        let mut gram = match gram {
            Err(Error::TooLarge { .. }) => return Ok(Linearisation::Implicit { slope }),
            other => other?,
        };
        for row in gram.values_mut().chunks_mut(count) {
            self.freeze(row);
        }
        for &row in &self.frozen {
            gram.values_mut()[row * count..][..count].fill(0.0);
        }
        Ok(Linearisation::Weights { gram, slope, sketches: sketches.into_iter().flatten().collect() })
    }
}

impl CostFunction for Loss {
    fn value(&mut self, weights: &[f64]) -> f64 {
        self.set_weights(weights);
        sums::evaluate(&self.summands, &*self.network, None)
    }

    fn gradient(&mut self, weights: &[f64], gradient: &mut [f64]) -> f64 {
        self.set_weights(weights);
        gradient.fill(0.0);
        let value = sums::evaluate(&self.summands, &*self.network, Some(gradient));
        self.freeze(gradient);
        value
    }

    fn is_sum_of_squares(&self) -> bool {
        self.summands.iter().all(|summand| summand.is_sum_of_squares())
    }

    fn jacobian(&mut self, weights: &[f64]) -> Result<Matrix> {
        require_storable(self.residual_count(), weights.len())?;
        self.set_weights(weights);
        let mut jacobian = Matrix::zeros(self.residual_count(), weights.len());
        let mut filled = 0;
        for summand in &self.summands {
            summand.rows(&*self.network, weights.len(), &mut |block, _| {
                jacobian.set_rows(filled, block);
                filled += block.rows();
            })?;
        }
        for row in jacobian.values_mut().chunks_mut(weights.len()) {
            self.freeze(row);
        }
        Ok(jacobian)
    }

    fn linearise(&mut self, weights: &[f64]) -> Result<Linearisation> {
        self.linearisation(weights, Gram::Quick)
    }

    fn residuals(&mut self, weights: &[f64]) -> Vec<f64> {
        self.set_weights(weights);
        self.summands.iter().flat_map(|summand| summand.residuals(&*self.network)).collect()
    }

    fn value_and_residuals(&mut self, weights: &[f64]) -> (f64, Vec<f64>) {
        let residuals = self.residuals(weights);
        let value = if self.is_sum_of_squares() { dot(&residuals, &residuals) } else { self.value(weights) };
        (value, residuals)
    }

    fn pull_back(&mut self, weights: &[f64], mut residuals: &[f64]) -> Vec<f64> {
        self.set_weights(weights);
        let mut result = vec![0.0; weights.len()];
        for summand in &self.summands {
            let (own, rest) = residuals.split_at(summand.residual_count());
            summand.pull_back(&*self.network, own, &mut result);
            residuals = rest;
        }
        self.freeze(&mut result);
        result
    }

    fn check_finite(&mut self, weights: &[f64]) -> Result<()> {
        self.set_weights(weights);
        let finite = self.summands.iter().try_for_each(|summand| summand.check_finite(&*self.network));
        self.check_device().and(finite)
    }

    fn resample(&mut self) -> Result<bool> {
        let seed = self.seed.wrapping_add((self.draws + 1) << SUMMAND_BITS);
        let mut has_changed = false;
        for (place, summand) in self.summands.iter_mut().enumerate() {
            has_changed |= summand.resample(seed.wrapping_add(place as u64))?;
        }
        self.draws += u64::from(has_changed);
        Ok(has_changed)
    }
}
