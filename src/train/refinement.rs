//! Training a PINN in rounds, each with more points where the residual was large.

use super::Run;
use super::run::{Best, Position};
use crate::optimize::CostFunction;
use crate::solve::Stop;
use crate::{Error, Result};

/// Limits far beyond any use, which keep a mistaken argument from running for ever or taking all memory.
const MAX_ROUNDS: usize = 1000;
const MAX_POINTS_PER_ROUND: usize = 100_000;

#[derive(Clone, Copy, Debug)]
pub(crate) struct PointRefinement {
    pub rounds: usize,
    pub count: usize,
}

impl PointRefinement {
    pub fn check(&self, is_resampled: bool) -> Result<()> {
        if is_resampled {
            return Err(Error::unsupported("`refine_points` keeps the points that `resample` would replace; use one"));
        }
        if self.rounds > MAX_ROUNDS {
            return Err(Error::invalid("the number of rounds", self.rounds, format!("at most {MAX_ROUNDS}")));
        }
        if !(1..=MAX_POINTS_PER_ROUND).contains(&self.count) {
            let expected = format!("from 1 to {MAX_POINTS_PER_ROUND}");
            return Err(Error::invalid("the number of points added in a round", self.count, expected));
        }
        Ok(())
    }
}

impl Run {
    /// Whether another round follows one that has ended so.
    pub(super) fn has_next_round(&self, stop: Stop) -> bool {
        let goes_on = stop.is_exhaustion();
        goes_on && self.refinement.is_some_and(|refinement| refinement.rounds > 0)
    }

    /// Adds points by the residual of the best weights, and starts the optimisers again from those.
    pub(super) fn begin_round(&mut self) -> Result<()> {
        let (refinement, collocation) =
            self.refinement.as_mut().zip(self.collocation.as_mut()).expect("only a strong residual is refined");
        refinement.rounds -= 1;
        let seed = self.blueprint.central.seed;
        let weights = self.best.weights.clone();
        let mut network = self.blueprint.backend()?;
        network.set_weights(&weights);
        let added = collocation.add_points(&self.blueprint.settings(seed), &*network, refinement.count);
        network.check_device().and(added)?;

        self.loss = self.blueprint.build(collocation, seed)?;
        self.loss.check_finite(&weights)?;
        let loss = self.loss.value(&weights);
        self.check_devices()?;
        self.best = Best::new(weights, loss, self.check.as_mut());
        self.position = Position::new(&self.stages, 0, &self.best, 1.0)?;
        Ok(())
    }
}
