//! One solve in finite elements, of the problem itself or of that for the error.

use std::ops::ControlFlow::Continue;
use std::sync::Arc;

use super::cost::Tally;
use super::member::Member;
use super::shift::Shift;
use super::transient::Pacing;
use crate::estimate::correction::stable_degrees;
use crate::fem::{ActiveSet, Ending, Equations, Pencil, WIND_MOMENTS};
use crate::field::Source;
use crate::posed::{Kind, Posed};
use crate::{Error, Result};

/// The steps of Newton's method, which starts near its solution or else has little chance.
const NEWTON_STEPS: usize = 25;
/// Of the iterations that converge linearly, or move a front by one layer of nodes in each step.
const SLOW_STEPS: usize = 300;
/// The time steps that a smooth evolution takes.
const USUAL_STEPS: usize = 40;
/// Where Newton's method ends: for a solution, whose error is a small difference; and for a correction.
const SOLUTION_TOLERANCE: f64 = 1e-11;
const CORRECTION_TOLERANCE: f64 = 1e-3;

#[derive(Clone)]
pub(super) struct Reference {
    pub solved: Arc<Posed>,
    /// In time, a family.
    pub answer: Arc<dyn Source>,
    pub tally: Tally,
    /// In time: the start, and the end of each step.
    pub times: Vec<f64>,
    /// Whether the steps ended because no more were afforded.
    pub is_out_of_steps: bool,
}

/// What is to be solved on each mesh.
#[derive(Clone, Copy)]
pub(super) struct Task<'a> {
    pub member: &'a Member,
    /// With one, the answer is a correction to the field.
    pub shift: Option<&'a Shift>,
}

impl Task<'_> {
    /// What a solve is expected to take, before there has been one.
    pub fn usual_tally(self) -> Tally {
        let posed = &self.member.posed;
        match () {
            () if posed.is(Kind::Time) => Tally::of_steps(self.member.steps.max(USUAL_STEPS)),
            () if posed.is(Kind::Inequality) => Tally::of_iteration(16, 8),
            () if posed.is(Kind::Eigenvalue) => Tally { residuals: 10, solves: 100, matrices: 4 },
            () if posed.form.is_linear() => Tally::of_iteration(0, 1),
            () => Tally::of_iteration(3, 3),
        }
    }

    /// Solves on the mesh of `stated`. An iteration starts from an `earlier` answer, or else from the field.
    pub fn solve(
        self,
        stated: &Arc<Posed>,
        degree: usize,
        earlier: Option<&Reference>,
        pacing: Pacing,
    ) -> Result<Reference> {
        let posed = match self.shift {
            Some(shift) => Arc::new(shift.on(stated)?),
            None => stated.clone(),
        };
        let posed = posed.stabilised(self.needs_upwinding(stated, degree)?);
        let degrees = stable_degrees(stated, degree);
        if posed.is(Kind::Time) {
            return self.step(&posed, &degrees, pacing);
        }
        let equations = Equations::new(&posed, &degrees)?;
        let spaces = &equations.assembler.trial;
        let is_iterated = !posed.form.is_linear() || posed.is(Kind::Inequality);
        let start = match earlier {
            Some(earlier) if is_iterated => Some(earlier.answer.clone()),
            _ if self.shift.is_none() && (is_iterated || posed.is(Kind::Eigenvalue)) => Some(self.member.at(None)?),
            _ => None,
        };
        let mut values = start.map_or_else(|| Ok(vec![0.0; spaces.len()]), |start| spaces.interpolate(&*start))?;
        let mut steps = 0;
        let mut ending = self.iterate(&equations, &mut values, &mut steps);
        if !matches!(ending, Ok(Ending::Converged))
            && is_iterated
            && self.shift.is_none()
            && !posed.is(Kind::Eigenvalue)
        {
            values = equations.newton(0, 0.0).default_guess()?;
            ending = self.iterate(&equations, &mut values, &mut steps);
        }
        if ending? != Ending::Converged {
            return Err(Error::unsupported(format!("elements of degree {degree} find no solution near this one")));
        }
        let tally = if is_iterated { Tally::of_iteration(steps + 1, steps.max(1)) } else { self.usual_tally() };
        Ok(Reference {
            solved: posed,
            answer: equations.function(values),
            tally,
            times: Vec::new(),
            is_out_of_steps: false,
        })
    }

    fn iterate(self, equations: &Equations, values: &mut [f64], steps: &mut usize) -> Result<Ending> {
        let posed = &equations.assembler.posed;
        let tolerance = if self.shift.is_some() { CORRECTION_TOLERANCE } else { SOLUTION_TOLERANCE };
        let newton = equations.newton(NEWTON_STEPS, tolerance);
        let count = &mut |_: &[f64], _| {
            *steps += 1;
            Continue(())
        };
        if posed.is(Kind::Eigenvalue) {
            let newton = equations.newton(if newton.is_linear { SLOW_STEPS } else { NEWTON_STEPS }, tolerance);
            return Pencil::new(&newton)?.nearest(values, self.member.rank);
        }
        if posed.is(Kind::Inequality) {
            return ActiveSet::new(&newton)?.run(values, SLOW_STEPS, count);
        }
        match newton.run(values, &mut Default::default(), count) {
            // The data balance, but the quadrature of a residual need not, and that is a small share of the error.
            Err(Error::Incompatible { .. }) if self.shift.is_some() => Ok(Ending::Converged),
            ending => ending,
        }
    }

    /// Upwinding makes an assembly dearer, so it is left out unless the field has a cell that needs it.
    fn needs_upwinding(self, stated: &Posed, degree: usize) -> Result<bool> {
        let time = stated.form.time();
        if !stated.has_wind() || self.shift.is_some_and(|shift| !shift.is_strong || time.is_some()) {
            return Ok(false);
        }
        let Some(time) = time else { return Ok(stated.peclet_number(degree, &*self.member.at(None)?, None)? > 1.0) };
        let moments = self.member.kept_times().unwrap_or_else(|| WIND_MOMENTS.map(|share| time.at(share)).into());
        for moment in moments.into_iter().map(Some) {
            if stated.excessive_peclet(degree, &*self.member.at(moment)?, moment)?.is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
