//! One solve in elements and controlled time steps.

use std::ops::ControlFlow::Continue;
use std::sync::Arc;

use residuum_algebra::max_norm;

use super::compare::{GOLDEN, Moment};
use super::cost::Tally;
use super::member::Member;
use super::reading::Reading;
use super::reference::{Reference, Task};
use crate::Result;
use crate::domain::Rule;
use crate::fem::{Halt, Pace, StepOptions, evolve};
use crate::field::Probe;
use crate::posed::Posed;

/// The first tolerance of the steps: for a solution, and for a correction, of which one digit is enough.
const SOLUTION_TOLERANCE: f64 = 1e-5;
const CORRECTION_TOLERANCE: f64 = 0.05;
const TIGHTEST_TOLERANCE: f64 = 1e-12;
/// The richer solve has a tolerance that is this many times smaller, so that the two differ by their error in time too.
const TIGHTENING: f64 = 3.0;
/// A tolerance above this share of the error may be all that the doubt comes from.
const TOLERANCE_SHARE: f64 = 0.03;
/// A correction need not be followed below this share of the field, where the residual is rounding.
const ROUNDING: f64 = 1e-12;
/// The steps of a correction end on this many times, so that none is long enough to jump a bend of the network.
const LANDINGS: usize = 12;
/// The time is cut into this many equal parts for the comparison, and into as many that follow the steps.
const PARTS: usize = 16;

/// How closely the steps follow the solution, and how much they may take.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pacing {
    tolerance: f64,
    pub most_steps: usize,
    pub bytes: f64,
}

impl Pacing {
    pub fn first(task: Task<'_>) -> Self {
        let own = task.member.time_tolerance.map_or(SOLUTION_TOLERANCE, |own| own / TIGHTENING);
        let tolerance = if task.shift.is_some() { CORRECTION_TOLERANCE } else { own.max(TIGHTEST_TOLERANCE) };
        Self { tolerance, most_steps: usize::MAX, bytes: f64::INFINITY }
    }

    pub fn finer(self) -> Self {
        Self { tolerance: self.tolerance / TIGHTENING, ..self }
    }

    /// Prepares the round after a reading that is in doubt. Returns whether the steps alone may be to blame for that.
    pub fn tighten(&mut self, reading: &Reading, task: Task<'_>) -> bool {
        let enough = (TOLERANCE_SHARE * reading.error()).max(TIGHTEST_TOLERANCE);
        let is_to_blame = task.shift.is_none() && self.tolerance > enough;
        self.tolerance = (if is_to_blame { enough } else { self.tolerance } / TIGHTENING).max(TIGHTEST_TOLERANCE);
        is_to_blame
    }
}

impl Task<'_> {
    pub(super) fn step(self, posed: &Arc<Posed>, degrees: &[usize], pacing: Pacing) -> Result<Reference> {
        let time = posed.form.time().expect("only a problem in time is stepped");
        let mut options = StepOptions {
            pace: Pace::Controlled(pacing.tolerance),
            most_steps: pacing.most_steps,
            kept_times: self.member.kept_times(),
            memory: pacing.bytes as usize,
            ..StepOptions::default()
        };
        if self.shift.is_some() {
            // The two degrees look at the network at different times.
            let phase = (GOLDEN * degrees[0] as f64).fract();
            options.landings = (0..LANDINGS).map(|k| time.at((k as f64 + phase) / LANDINGS as f64)).collect();
            options.least_sizes = self.sizes(posed)?.iter().map(|size| ROUNDING * size / pacing.tolerance).collect();
        }
        let evolution = evolve(posed, degrees, &options, &mut |_| Continue(()))?;
        let effort = evolution.effort;
        let tally = Tally { residuals: effort.assemblies, solves: effort.solves, matrices: effort.factorisations };
        let is_out_of_steps = matches!(evolution.halt, Halt::StepLimit);
        Ok(Reference {
            solved: posed.clone(),
            answer: Arc::new(evolution.trajectory),
            tally,
            times: evolution.times,
            is_out_of_steps,
        })
    }

    /// The largest value of each component of the field at the end.
    fn sizes(self, posed: &Posed) -> Result<Vec<f64>> {
        let mesh = posed.mesh()?;
        let centres = mesh.cell_points(0..mesh.cell_count(), &Rule::simplex(mesh.dimension(), 1)?);
        let values = self.member.values(self.member.time().map(|time| time.end))?(Probe::on(mesh, &centres))?;
        let of = |component: usize| values[component..].iter().step_by(posed.components()).copied().collect::<Vec<_>>();
        Ok((0..posed.components()).map(|component| max_norm(&of(component))).collect())
    }
}

/// Where to compare a field with a solve that took steps between these `times`, up to the time `reached`.
pub(super) fn moments(member: &Member, times: &[f64], reached: f64) -> Vec<Moment> {
    let Some(time) = member.time() else { return vec![Moment::STATIONARY] };
    if let Some(mut kept) = member.kept_times() {
        kept.retain(|&moment| moment <= reached);
        return kept.iter().map(|&moment| Moment { time: Some(moment), weight: 1.0 / kept.len() as f64 }).collect();
    }
    let mut bounds: Vec<f64> = (0..=PARTS).map(|part| time.at(part as f64 / PARTS as f64)).collect();
    bounds.extend(times.iter().step_by(times.len().div_ceil(PARTS).max(1)));
    bounds.retain(|&bound| bound < reached);
    bounds.push(reached);
    bounds.sort_by(f64::total_cmp);
    bounds.dedup();
    Moment::between(&bounds)
}
