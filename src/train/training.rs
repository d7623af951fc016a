//! A whole training: a first run on one loss, and the steering that takes over if that does not do.

use std::sync::Arc;

use super::setup::is_steered;
use super::steering::{Brief, Handover, Steering};
use super::{Measurement, NetworkMethod, Run};
use crate::field::AnyField;
use crate::loss::Loss;
use crate::posed::Posed;
use crate::solve::{Journal, Outcome, Record, Stop};
use crate::{Error, Result};

pub(crate) struct Training {
    first: Run,
    /// Until the first run has been found good enough, or been taken over.
    brief: Option<Arc<Brief>>,
    /// The error of the first run, if that was measured after its end.
    measurement: Option<Measurement>,
    steering: Option<Steering>,
}

impl Training {
    /// Checks the options, and goes to the first weights or to where the checkpoint left off.
    pub fn new(method: &dyn NetworkMethod, posed: &Arc<Posed>, journal: &mut Journal) -> Result<Self> {
        let options = method.options();
        if let Some(seconds) = options.budget {
            Error::require_positive("the budget", seconds)?;
            if !is_steered(method) {
                return Err(Error::unsupported(
                    "a `budget` is for a training that steers itself, and one with an `optimizer`, an `engine`, `resample` \
                     or `refine_points` does not; leave one of them out",
                ));
            }
        }
        let stored = options.checkpoint.as_ref().map(|checkpoint| checkpoint.read()).transpose()?.flatten();
        let builds_in = stored.as_ref().is_none_or(|stored| stored.builds_in());
        let mut first = Run::new(method, posed, builds_in, journal)?;
        let brief = is_steered(method).then(|| Arc::new(Brief::new(method, &first)));
        let memo = first.open_checkpoint(stored, journal)?;
        let steering = memo.map(|memo| Steering::resume(brief.clone(), memo, &first)).transpose()?;
        Ok(Self { first, brief: brief.filter(|_| steering.is_none()), measurement: None, steering })
    }

    pub fn posed(&self) -> &Arc<Posed> {
        &self.first.interpretation.posed
    }

    /// Takes one iteration, unless the training has ended or ends in the attempt.
    pub fn step(&mut self, journal: &mut Journal) -> Result<Option<Record>> {
        self.consider_steering(journal);
        if self.steering.is_none() {
            if let Some(record) = self.first.step(journal)? {
                return Ok(Some(record));
            }
            self.consider_steering(journal);
        }
        let Some(steering) = &mut self.steering else { return Ok(None) };
        let record = steering.step(journal);
        self.first.keep_steered_checkpoint(steering, journal);
        Ok(record)
    }

    fn consider_steering(&mut self, journal: &mut Journal) {
        let Some(brief) = &self.brief else { return };
        match Steering::consider(brief, &mut self.first, journal) {
            Ok(Handover::NotYet) => return,
            Ok(Handover::Never(measurement)) => self.measurement = measurement.map(|boxed| *boxed),
            Ok(Handover::Now(steering)) => self.steering = Some(*steering),
            Err(error) => journal.note(format!("the training could not be steered: {error}")),
        }
        self.brief = None;
    }

    /// Why the training has ended, if it has.
    pub fn stop(&self) -> Option<Stop> {
        match &self.steering {
            Some(steering) => steering.stop(),
            None => self.first.stop().filter(|&stop| self.brief.is_none() || !stop.is_exhaustion()),
        }
    }

    /// The most iterations that are still to come, or for a steered training a guess.
    pub fn iterations_left(&self) -> usize {
        self.steering.as_ref().map_or_else(|| self.first.iterations_left(), Steering::iterations_left)
    }

    /// What was last changed.
    pub fn status(&self) -> &str {
        self.steering.as_ref().map_or("", Steering::status)
    }

    /// The solution at the current weights.
    pub fn field(&self) -> Result<AnyField> {
        self.steering.as_ref().map_or_else(|| self.first.field(), Steering::field)
    }

    pub fn weights(&self) -> &[f64] {
        self.steering.as_ref().map_or(&self.first.position.weights, Steering::weights)
    }

    pub fn loss(&mut self) -> &mut Loss {
        self.steering.as_mut().map_or(&mut self.first.loss, Steering::loss)
    }

    /// Makes these the current and the best weights.
    pub fn move_to(&mut self, weights: &[f64]) -> Result<()> {
        if let Some(steering) = &mut self.steering {
            return steering.move_to(weights);
        }
        self.first.move_to(weights)?;
        self.measurement = None;
        Ok(())
    }

    /// Ends the training because its callback asks for that.
    pub fn interrupt(&mut self, journal: &mut Journal) {
        let Some(steering) = &mut self.steering else { return self.first.end(Stop::Interrupted, journal) };
        steering.interrupt();
        self.first.keep_steered_checkpoint(steering, journal);
    }

    /// The best solution, held against the tolerance if there is one. The training need not have ended.
    pub fn finish(self, journal: &mut Journal) -> Result<Outcome> {
        if self.stop().is_none() {
            self.first.checkpoint_now(Stop::Requested, self.steering.as_ref(), journal);
        }
        match self.steering {
            Some(steering) => steering.finish(journal),
            None => self.first.finish(self.measurement, journal),
        }
    }
}
