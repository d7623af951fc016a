//! Choosing the kind of network by trying each for a few steps.
//!
//! Sines follow a wave orders of magnitude sooner than tanh, and tanh a front. Nothing in a statement tells which it has.

use super::leg::Leg;
use super::{Design, LOST, Standing, Steering};
use crate::solve::Journal;
use crate::trial::at_guesses;
use crate::{Activation, Network, Result};

/// The steps of each entrant. By then the damping has fallen far enough to show what it can do. While none has
/// found the solution, they get twice as many.
const STEPS: usize = 24;
/// A network with a residual below this needs no rival.
const UNRIVALLED: f64 = 1e-4;
/// Sines are quicker on any smooth part, and tanh gets further at a front. So sines have to lead by this factor.
const HANDICAP: f64 = 3.0;
/// Three layers follow fronts and layers, which two do not. They are wider for more than two inputs.
const WIDTHS: [usize; 2] = [20, 24];
/// The Fourier features, and their most periods over the mean of the data's.
const FEATURES: usize = 32;
const BANDWIDTH: f64 = 1.5;
/// Data oscillate if they have more periods than this along some input. Any input gets at least the second.
const OSCILLATING: f64 = 1.5;
pub(super) const FEWEST_WAVES: f64 = 0.5;

/// No plain network rivals Fourier features that have found a solution with this many periods.
const FAST_WAVES: f64 = 8.0;

#[derive(Clone, Copy)]
enum Entrant {
    Tanh,
    Sines,
    FourierFeatures,
}

/// Waves come first, since where they win they do so at once.
const ENTRANTS: [Entrant; 3] = [Entrant::FourierFeatures, Entrant::Sines, Entrant::Tanh];

impl Steering {
    /// Races fresh networks against the present one, unless that is the user's start or is good already.
    pub(super) fn open_race(&mut self, journal: &mut Journal) -> Result<()> {
        if self.brief.options().start.is_some() || self.leg.best.score < UNRIVALLED {
            return Ok(());
        }
        self.shelved = Some(self.leg.standing());
        self.start_next_entrant(journal)
    }

    /// Leaves the present network for a fresh one of another design.
    pub(super) fn start_afresh(&mut self, mut design: Design, journal: &mut Journal) -> Result<()> {
        design.sizes = design.guessed_sizes(&self.brief)?;
        self.leg = Leg::begin(&self.brief, self.fresh(design))?;
        self.course.before_growth = f64::INFINITY;
        self.course.vain_growths = 0;
        self.course.corrections = 0;
        self.course.is_resigned = false;
        self.open_race(journal)
    }

    /// Random weights, which are others each time.
    pub(super) fn fresh(&self, design: Design) -> Standing {
        if design.harmonics > 0 {
            let weights = design.model.wave_weights(&self.harmonic_waves(design.harmonics));
            return Standing::new(design, weights);
        }
        let weights = at_guesses(self.brief.posed(), &design.model, design.model.initial_weights(self.next_seed()));
        Standing::new(design, weights)
    }

    pub(super) fn next_seed(&self) -> u64 {
        self.brief.seed() ^ self.course.work.to_bits()
    }

    pub(super) fn judge_entrant(&mut self, journal: &mut Journal) -> Result<()> {
        let leading = self.shelved.as_ref().map_or(f64::INFINITY, |leader| leader.best.score);
        let steps = if leading.min(self.leg.best.score) > LOST { 2 * STEPS } else { STEPS };
        if self.leg.steps < steps && self.leg.best.score > self.course.aim && self.work_left() > 0.0 {
            return Ok(());
        }
        log::debug!("{} has the score {:.1e}", describe(&self.leg.design().model.network), self.leg.best.score);
        let handicapped =
            |design: &Design, score: f64| if design.model.network.has_sines() { HANDICAP * score } else { score };
        let own = handicapped(self.leg.design(), self.leg.best.score);
        // The network that the race began with is the smallest, and so has to lead as sines do.
        let to_beat = |leader: &Standing| {
            if leader.steps == 0 {
                HANDICAP * leader.best.score
            } else {
                handicapped(&leader.best.design, leader.best.score)
            }
        };
        if self.shelved.as_ref().is_none_or(|leader| own < to_beat(leader)) {
            self.shelved = Some(self.leg.standing());
        }
        self.start_next_entrant(journal)
    }

    fn start_next_entrant(&mut self, journal: &mut Journal) -> Result<()> {
        let leading = self.shelved.as_ref().map_or(f64::INFINITY, |leader| leader.best.score);
        let has_fast_waves =
            self.shelved.as_ref().and_then(|leader| leader.best.design.model.network.waves) > Some(FAST_WAVES);
        let is_open = leading >= if has_fast_waves { LOST } else { UNRIVALLED }
            && self.work_left() > 2.0 * STEPS as f64 * self.leg.step_work();
        while let Some(&entrant) = ENTRANTS.get(self.course.entrants).filter(|_| is_open) {
            self.course.entrants += 1;
            // Random weights may be where the equation is not defined.
            if let Some(Ok(leg)) = self.enter(entrant)?.map(|standing| Leg::begin(&self.brief, standing)) {
                self.leg = leg;
                return Ok(());
            }
        }
        self.course.entrants = 0;
        if self.unshelve()? && self.leg.steps > 0 {
            self.announce(
                format!("{} did best in a trial, and is trained on", describe(&self.leg.design().model.network)),
                journal,
            );
        }
        Ok(())
    }

    /// The start of an entrant, unless it is not admitted or has no prospect.
    fn enter(&mut self, entrant: Entrant) -> Result<Option<Standing>> {
        let mut design = self.leg.design().clone();
        let width = WIDTHS[usize::from(design.model.inputs() > 2)];
        let network = match entrant {
            Entrant::Tanh => Network::mlp([width; 3]),
            Entrant::Sines => Network::mlp([width; 3]).activation(Activation::Sine),
            Entrant::FourierFeatures => Network::mlp([FEATURES, WIDTHS[0], WIDTHS[0]]).fourier_features(1.0),
        };
        design.model = design.model.with_network(&network)?;
        if !self.brief.admits(&design.model) {
            return Ok(None);
        }
        if !matches!(entrant, Entrant::FourierFeatures) {
            return Ok(Some(self.fresh(design)));
        }
        let of_data = self.leg.waves_of_data();
        let waves: Vec<f64> = of_data.iter().map(|waves| FEWEST_WAVES.max(BANDWIDTH * waves)).collect();
        let most = residuum_algebra::max_norm(&waves);
        if !(BANDWIDTH * OSCILLATING..f64::INFINITY).contains(&most) {
            return Ok(None);
        }
        design.model = design.model.with_network(&network.fourier_features(most))?;
        let weights =
            at_guesses(self.brief.posed(), &design.model, design.model.oscillating_weights(&waves, self.next_seed()));
        Ok(Some(Standing::new(design, weights)))
    }
}

fn describe(network: &Network) -> String {
    match network.waves {
        Some(waves) => format!("a network with Fourier features of up to {waves:.0} periods"),
        None if network.has_sines() => "a network of three layers of sines".into(),
        None => "a network of three layers of tanh".into(),
    }
}
