//! Windows in each of which the network is one layer of fixed sines: every harmonic in space, at a few slow rates in time.
//!
//! A deep network finds a front or a single wave with few weights, but has no such economy for turbulence, which fills a
//! band of wavenumbers. This layer covers the band. Only its amplitudes are trained, so that Gauss-Newton converges in
//! one to four steps. The band and the length of the windows follow the residual.

use std::f64::consts::{FRAC_PI_2, PI};

use super::brief::{SECOND, step_work};
use super::leg::Leg;
use super::{Design, LOST, PAID, Standing, Steering};
use crate::solve::Journal;
use crate::trial::{Trained, Window};
use crate::{Activation, Network, Result};

/// The rates of each harmonic, and the most periods that they have in a window. They then act as polynomials do.
const RATES: usize = 8;
const PERIODS: f64 = 0.4;
/// Between the ends of an interval that is not periodic, the harmonics are this many times closer together.
const CROWDING: f64 = 1.6;
const FIRST_HARMONICS: usize = 16;
const MOST_WEIGHTS: usize = 3000;
/// The first window, as a share of the time, and the steps that each one is expected to take.
const FIRST_SHARE: f64 = 1.0 / 64.0;
const STEPS: f64 = 3.0;
/// What a window costs for each weight beside its steps: its points, its looks and its spectrum.
const OVERHEAD: f64 = 2e-3 * SECOND;
/// The band is the limit if the residual has more periods in space than this share of its harmonics.
const AT_EDGE: f64 = 0.75;
/// The factors on the band and on the length of a window that is done again, and on the length after a good one.
const WIDENING: f64 = 1.2;
const SHORTENING: f64 = 0.6;
const LENGTHENING: f64 = 1.15;
/// While windows of the mean length so far would leave work over, a brief burst may have some that are this share of the
/// length that all could have. What a burst spoils is lost for the rest of the time.
const BURST_SHARE: f64 = 0.25;
/// A window is done again, up to so many times, if it misses its aim by more than this factor.
const RETRIES: usize = 12;
const LENIENCE: f64 = 4.0;
/// So many times it is even if the last change has gained nothing: a shorter window may still hold the whole of a burst.
const FREE_RETRIES: usize = 2;
/// What defeats a deep network is likely to be chaotic. The first pass allows for an error at the start to grow by this
/// factor, but aims no finer than the second.
const AMPLIFICATION: f64 = 1e5;
const FINEST_AIM: f64 = 1e-7;
/// A later error has less time to grow, so the aim is this many times looser at the end than at the start.
const LOOSENING: f64 = 300.0;

impl Steering {
    /// Starts the windows again with harmonics, if the problem is on a line. Returns whether it has.
    pub(super) fn begin_harmonics(&mut self, journal: &mut Journal) -> Result<bool> {
        let posed = self.brief.posed();
        let is_on_line = self.leg.design().model.inputs() == 2 && !posed.geometry.is_point();
        let first_work = self.window_work(FIRST_HARMONICS) / FIRST_SHARE;
        let has_work = self.brief.budget() - self.course.work > first_work;
        if !(is_on_line && has_work && self.brief.admits_correction()) || self.leg.design().harmonics > 0 {
            return Ok(false);
        }
        self.announce(
            "no network of these layers follows a window, so each gets one wide layer of sines".into(),
            journal,
        );
        let limit = self.brief.options().tolerance.as_ref().map_or(0.0, |tolerance| tolerance.limit);
        self.course.aim = FINEST_AIM.max(limit / AMPLIFICATION);
        self.shelved = None;
        self.pass_with_harmonics()?;
        Ok(true)
    }

    pub(super) fn pass_with_harmonics(&mut self) -> Result<()> {
        let design = self.begin_pass(self.leg.design().clone(), self.brief.budget())?;
        let duration = self.brief.time().map_or(0.0, |time| time.duration());
        let sizes = Design { end: None, ..design.clone() }.guessed_sizes(&self.brief)?;
        self.course.retries = 0;
        self.begin_harmonic_window(Design { sizes, ..design }, FIRST_HARMONICS, FIRST_SHARE * duration, false)
    }

    /// The periods of each sine in space and in time, and its phase. A wider band only adds further ones.
    pub(super) fn harmonic_waves(&self, harmonics: usize) -> Vec<(Vec<f64>, f64)> {
        let spacing = if self.brief.posed().periodic.is_empty() { 1.0 / CROWDING } else { 1.0 };
        let mut waves = Vec::new();
        for harmonic in 0..=(harmonics as f64 / spacing) as usize {
            for rate in 0..RATES {
                let periods =
                    vec![spacing * harmonic as f64, PERIODS * (PI * (rate as f64 + 0.5) / RATES as f64).cos()];
                waves.extend([0.0, FRAC_PI_2].map(|phase| (periods.clone(), phase)));
            }
        }
        waves
    }

    fn harmonic_weights(&self, harmonics: usize) -> usize {
        self.harmonic_waves(harmonics).len() * self.brief.posed().components()
    }

    /// A step has about four residuals for each weight.
    fn window_work(&self, harmonics: usize) -> f64 {
        let weights = self.harmonic_weights(harmonics);
        STEPS * step_work(4 * weights, weights) + OVERHEAD * weights as f64
    }

    /// If it `goes_on`, the amplitudes start as they are in the present window.
    fn begin_harmonic_window(
        &mut self,
        mut design: Design,
        harmonics: usize,
        length: f64,
        goes_on: bool,
    ) -> Result<()> {
        self.course.work += OVERHEAD * self.harmonic_weights(harmonics) as f64;
        let waves = self.harmonic_waves(harmonics);
        design.harmonics = harmonics;
        design.model =
            design.model.periodic_in(&[])?.with_network(&Network::mlp([waves.len()]).activation(Activation::Sine))?;
        let design = self.with_length(design, length)?;
        let mut weights = design.model.wave_weights(&waves);
        let own = self.leg.design();
        for output in (0..design.model.outputs()).filter(|_| goes_on) {
            let factor = own.sizes.unknowns[output] / design.sizes.unknowns[output];
            let sources = own.model.output_weights(output).filter(|&weight| weight != own.model.output_bias(output));
            for (target, source) in design.model.output_weights(output).zip(sources) {
                weights[target] = factor * self.leg.best.weights[source];
            }
            weights[design.model.output_bias(output)] = factor * self.leg.best.weights[own.model.output_bias(output)];
        }
        self.leg = Leg::begin(&self.brief, Standing::new(design, weights))?;
        Ok(())
    }

    /// The aim of the present window. That of the course is for the start of the time.
    pub(super) fn harmonic_aim(&self) -> f64 {
        let [start, _] = self.leg.design().window(&self.brief).expect("only a time is cut");
        let share = self.brief.time().map_or(0.0, |time| (start - time.start) / time.duration());
        self.course.aim * LOOSENING.powf(share)
    }

    /// For a window whose steps have converged.
    pub(super) fn judge_harmonics(&mut self, journal: &mut Journal) -> Result<()> {
        let mut design = self.leg.design().clone();
        let [start, end] = design.window(&self.brief).expect("only a time is cut");
        let score = self.leg.best.score;
        log::debug!(
            "{} harmonics have the score {score:.1e} from {start:.3} to {end:.3}, in {} steps",
            design.harmonics,
            self.leg.steps
        );
        let (harmonics, length) = self.next_band_and_length(end - start);
        let is_changed = harmonics > design.harmonics || length < (1.0 + SHORTENING) / 2.0 * (end - start);
        // Far from the solution, a change may be right and yet gain nothing.
        let has_paid = self.course.retries < FREE_RETRIES || score > LOST || PAID * score < self.course.last_score;
        self.course.last_score = score;
        design.sizes = if score < LOST { self.leg.measured_sizes()? } else { design.sizes };
        let miss = score / self.harmonic_aim();
        if miss > LENIENCE && is_changed && has_paid && self.course.retries < RETRIES {
            self.course.retries += 1;
            return self.begin_harmonic_window(design, harmonics, length, score < LOST);
        }
        // No later window can make up for what this one has missed.
        if miss > LENIENCE {
            self.course.aim *= miss / LENIENCE.sqrt();
        }
        self.course.retries = 0;
        self.course.worst_window = self.course.worst_window.max(score);
        if design.end.is_none() {
            return self.end_pass(journal);
        }
        // The first window may have the initial state built in, and its amplitudes then mean something else.
        let goes_on = !design.settled.windows.is_empty() && score < LOST;
        design.settled.windows.push(Window { end, parts: vec![Trained::alone(&self.leg.trained())] });
        self.status = format!("window {} from the time {}", design.settled.windows.len() + 1, end as f32);
        self.begin_harmonic_window(design, harmonics, length, goes_on)
    }

    /// What the residual asks for, as far as the work that is left pays for it.
    fn next_band_and_length(&mut self, length: f64) -> (usize, f64) {
        let harmonics = self.leg.design().harmonics;
        let miss = self.leg.best.score / self.harmonic_aim();
        let is_at_edge = miss > 1.0 && self.leg.waves_of_residual()[0] > AT_EDGE * harmonics as f64;
        let wider = (WIDENING * harmonics as f64).ceil() as usize;
        let (harmonics, length) = match miss {
            _ if is_at_edge && self.harmonic_weights(wider) <= MOST_WEIGHTS => (wider, length),
            _ if is_at_edge => (harmonics, length),
            miss if miss > LENIENCE => (harmonics, SHORTENING * length),
            miss if miss > LENIENCE.sqrt() => (harmonics, length),
            _ => (harmonics, LENGTHENING * length),
        };
        (harmonics, length.max(self.shortest_window(harmonics)))
    }

    fn shortest_window(&self, harmonics: usize) -> f64 {
        let design = self.leg.design();
        let [start, _] = design.window(&self.brief).expect("only a time is cut");
        let [past, remaining] = self.brief.time().map_or([0.0; 2], |time| [start - time.start, time.end - start]);
        let affordable = self.affordable_length(remaining, self.window_work(harmonics));
        let usual = past / design.settled.windows.len().max(1) as f64;
        if affordable < usual { BURST_SHARE * affordable } else { affordable }
    }
}
