//! The check by elements of two degrees, on a mesh that is refined until they agree.

use std::sync::Arc;

use super::compare::{Comparison, Quadrature};
use super::cost::{Cost, Tally};
use super::features::Features;
use super::reading::{Reading, share_to_refine};
use super::reference::{Reference, Task};
use super::transient::{Pacing, moments};
use super::{Budget, CheckedBy, Doubt, Finding, Glance, Rival};
use crate::domain::Rule;
use crate::estimate::auxiliary::Auxiliary;
use crate::estimate::correction::stable_degrees;
use crate::estimate::marking::doerfler;
use crate::fem::{MAX_DEGREE, Spaces};
use crate::pde::Law;
use crate::posed::{Kind, Posed};
use crate::{Error, Result};

/// The fewest cells to start from, in one, two and three dimensions. On fewer, two degrees might agree by chance.
const FEWEST_CELLS: [usize; 3] = [16, 64, 160];
/// A smooth field starts with at most this many nodes, which is a few for each wave that a small network can leave.
const FIRST_NODES: [f64; 3] = [200.0, 2500.0, 4500.0];
/// Beyond this poorer degree, finer cells are the cheaper way to such waves.
const HIGHEST_FIRST_DEGREE: usize = 5;
/// Friction in three dimensions needs nodes of positive weight.
const HIGHEST_FRICTION_DEGREE: usize = 3;
/// Before any solve, this share of the budget may go to cells that show the large narrow features.
const SHARE_FOR_FEATURES: f64 = 0.5;
/// If a relative doubt below this grows on a finer mesh, it is rounding.
const ROUNDING: f64 = 1e-8;
const ROUNDING_OF_HIGHER_ORDER: f64 = 1e-5;
/// A solve that fails is tried on this many uniformly finer meshes.
const RETRIES: usize = 2;
/// Each round halves some cells, so after this many they are as small as cells can be.
const MOST_ROUNDS: usize = 40;
/// However little of the budget is left, a solve in time may take this many steps.
const FEWEST_STEPS: usize = 300;

/// The state of one check.
pub(super) struct Ladder<'a> {
    task: Task<'a>,
    /// The problem as stated, on the present mesh.
    posed: Arc<Posed>,
    /// The poorer of the two.
    degree: usize,
    pacing: Pacing,
    /// What the last solve took, and so the next one will.
    tally: Tally,
    budget: Budget,
    latest: Option<Reference>,
    /// If the solves of the last reading did not come to the end of the time.
    cut_short: Option<Doubt>,
    /// The solves of the last reading.
    rivals: Vec<Rival>,
}

impl<'a> Ladder<'a> {
    /// On a mesh that is as fine as the field's.
    pub fn new(task: Task<'a>, mut budget: Budget) -> Result<Self> {
        let stated = &task.member.posed;
        let mut posed = match stated.geometry.mesh() {
            Some(_) => stated.clone(),
            None => Arc::new(stated.on_mesh(Auxiliary::new(stated, 1)?.mesh)?),
        };
        let tally = task.usual_tally();
        let degree = match task.member.pieces()? {
            Some((mesh, own)) => {
                if !Arc::ptr_eq(&mesh, posed.mesh()?) {
                    posed = Arc::new(posed.as_fine_as(&mesh)?);
                }
                budget.work = budget.work.max(budget.solves * Cost::new(&posed, mesh.cell_count(), own, 0).work(tally));
                own + 1
            }
            None => first_degree(&posed)?,
        };
        let has_multiplier = (0..posed.components()).any(|component| posed.form.is_multiplier(component));
        let has_friction = posed.conditions.iter().any(|condition| matches!(condition.law, Law::Friction(_)));
        let highest = if has_friction && posed.dimension() == 3 { HIGHEST_FRICTION_DEGREE } else { MAX_DEGREE };
        let lowest = if posed.form.is_plain_weak_form() { 1 } else { 2 } + usize::from(has_multiplier);
        let degree = degree.clamp(lowest, highest - 1);
        Ok(Self {
            task,
            posed,
            degree,
            pacing: Pacing::first(task),
            tally,
            budget,
            latest: None,
            cut_short: None,
            rivals: Vec::new(),
        })
    }

    /// Compares a field of elements with those of the next degree on its own mesh.
    pub fn glance(mut self) -> Result<Glance> {
        let reading = self.read(false)?;
        let errors: Vec<f64> = reading.0.iter().map(|figure| figure.error).collect();
        let indicators = reading.indicators(self.posed.mesh()?, self.degree - 1, &errors, &errors);
        Ok(Glance { error: reading.error(), roughness: reading.roughness(), indicators })
    }

    /// Refines until the two degrees agree, or the budget is spent.
    pub fn climb(mut self) -> Result<Finding> {
        while self.posed.mesh()?.cell_count() < FEWEST_CELLS[self.posed.dimension() - 1] {
            let finer = self.posed.bisected(&self.every_cell()?, 1)?;
            if finer.mesh()?.cell_count() == self.posed.mesh()?.cell_count() {
                break;
            }
            self.posed = Arc::new(finer);
        }
        let mut features = Features::of(&self.posed, self.degree)?;
        while features.are_large() && self.refine(&features.cells, SHARE_FOR_FEATURES)? {
            features = Features::of(&self.posed, self.degree)?;
        }
        if !self.is_affordable()? {
            let reading = self.read(false)?;
            let doubt = self.gap(&features, &reading).unwrap_or(Doubt::Unconfirmed);
            return self.finding(reading, self.degree, Some(doubt));
        }
        let mut reading = self.read_or_retry()?;
        let mut round = 0;
        loop {
            let gap = self.gap(&features, &reading);
            let doubt = gap.clone().or((reading.excess() > 1.0).then_some(Doubt::Disagreement));

            let finding = self.finding(reading, self.degree + 1, doubt)?;
            round += 1;
            if finding.doubt.is_none() || round == MOST_ROUNDS || !self.improve(&finding.reading, &mut features)? {
                return Ok(finding);
            }
            // What a poorer mesh has shown still stands.
            let Ok(next) = self.read(true) else { return Ok(finding) };
            if gap.is_none() && matches!(self.cut_short, Some(Doubt::CutShort { is_out_of_steps: true, .. })) {
                return Ok(finding);
            }
            let rounding = if self.posed.is(Kind::HigherOrder) { ROUNDING_OF_HIGHER_ORDER } else { ROUNDING };
            if (finding.reading.doubt()..rounding).contains(&next.doubt()) {
                return Ok(Finding { doubt: gap, ..finding });
            }
            reading = next;
        }
    }

    pub fn is_affordable(&self) -> Result<bool> {
        self.affords(&self.posed, 1.0)
    }

    /// What the last solves have not seen at all.
    fn gap(&self, features: &Features, reading: &Reading) -> Option<Doubt> {
        self.cut_short.clone().or_else(|| features.doubt(reading.error()))
    }

    fn finding(&self, reading: Reading, degree: usize, doubt: Option<Doubt>) -> Result<Finding> {
        Ok(Finding {
            reading,
            checked_by: CheckedBy::Elements { degree, cells: self.posed.mesh()?.cell_count() },
            doubt,
            rivals: self.rivals.clone(),
        })
    }

    /// Refines the cells or the steps that a reading blames. Returns whether the budget allows that.
    fn improve(&mut self, reading: &Reading, features: &mut Features) -> Result<bool> {
        let mut cells = if features.doubt(reading.error()).is_some() { features.cells.clone() } else { Vec::new() };
        if reading.excess() > 1.0 || self.cut_short.is_some() {
            if self.posed.is(Kind::Time)
                && (self.pacing.tighten(reading, self.task) || self.posed.geometry.is_point())
                && cells.is_empty()
            {
                return self.is_affordable();
            }
            let doubts: Vec<f64> = reading.0.iter().map(|figure| figure.doubt).collect();
            let indicators = reading.indicators(self.posed.mesh()?, self.degree, &doubts, &reading.excesses());
            cells.extend(doerfler(&indicators, share_to_refine(reading.excess()))?);
        }
        let is_refined = self.refine(&cells, 1.0)?;
        if is_refined && !features.cells.is_empty() {
            *features = Features::of(&self.posed, self.degree)?;
        }
        Ok(is_refined)
    }

    fn every_cell(&self) -> Result<Vec<usize>> {
        Ok((0..self.posed.mesh()?.cell_count()).collect())
    }

    /// Moves to a mesh with these cells halved in size, or at least in measure, if this share of the budget pays for it.
    fn refine(&mut self, cells: &[usize], share: f64) -> Result<bool> {
        for times in (1..=self.posed.dimension()).rev() {
            // A mesh that cannot be made is one that is not afforded.
            let Ok(finer) = self.posed.bisected(cells, times) else { continue };
            if finer.mesh()?.cell_count() > self.posed.mesh()?.cell_count() && self.affords(&finer, share)? {
                self.posed = Arc::new(finer);
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn cost(&self, posed: &Posed, degree: usize) -> Result<Cost> {
        let weights = if self.task.shift.is_some() { self.task.member.weights() } else { 0 };
        Ok(Cost::new(posed, posed.mesh()?.cell_count(), degree, weights))
    }

    fn affords(&self, posed: &Posed, share: f64) -> Result<bool> {
        let poorer = self.cost(posed, self.degree)?;
        let richer = self.cost(posed, self.degree + 1)?;
        let work = poorer.work(self.tally) + richer.work(self.tally);
        Ok(work <= share * self.budget.work && richer.bytes <= self.budget.bytes)
    }

    fn solve(&mut self, degree: usize, mut pacing: Pacing) -> Result<Reference> {
        let cost = self.cost(&self.posed, degree)?;
        if cost.bytes > self.budget.bytes {
            return Err(Error::TooLarge { what: format!("a check with {:.0} unknowns", cost.unknowns) });
        }
        let affordable = (self.budget.work / cost.work(Tally::of_steps(1))) as usize;
        pacing.most_steps = affordable.max(FEWEST_STEPS + 3 * self.task.member.steps);
        pacing.bytes = self.budget.bytes / 2.0;

        let solved = self.task.solve(&self.posed, degree, self.latest.as_ref(), pacing);
        if let Ok(reference) = &solved {
            self.tally = reference.tally;
            self.latest = Some(reference.clone());
        }
        log::debug!("check: degree {degree} with about {:.0} unknowns, {:?}", cost.unknowns, self.tally);
        self.budget.work -= cost.work(self.tally);
        solved
    }

    /// Compares the field with the answer of the poorer degree alone, or with both.
    fn read(&mut self, is_confirmed: bool) -> Result<Reading> {
        let member = self.task.member;
        let poorer = self.solve(self.degree, self.pacing)?;
        let degree = self.degree + usize::from(is_confirmed);
        let richer = if is_confirmed { self.solve(degree, self.pacing.finer())? } else { poorer.clone() };
        let is_correction = self.task.shift.is_some();
        let rival =
            |solve: &Reference| Rival { solved: solve.solved.clone(), answer: solve.answer.clone(), is_correction };
        self.rivals = [&richer, &poorer][..1 + usize::from(is_confirmed)].iter().copied().map(rival).collect();
        let reached =
            [&poorer, &richer].iter().filter_map(|solve| solve.times.last().copied()).fold(f64::INFINITY, f64::min);
        let is_out_of_steps = poorer.is_out_of_steps || richer.is_out_of_steps;
        let is_short = member.time().is_some_and(|time| reached < time.end);
        self.cut_short = is_short.then_some(Doubt::CutShort { time: reached, is_out_of_steps });

        let below: Vec<usize> = stable_degrees(&self.posed, degree).iter().map(|own| (own - 1).max(1)).collect();
        let below = Spaces::new(self.posed.mesh()?, &below)?;
        let comparison = Comparison {
            member,
            shift: self.task.shift,
            answer: &richer.answer,
            poorer_answer: is_confirmed.then_some(&poorer.answer),
            quadrature: Quadrature::Cells { poorer: &below, rule: Rule::simplex(self.posed.dimension(), 2 * degree)? },
        };
        Reading::new(&member.posed, comparison.distances(&moments(member, &richer.times, reached))?)
    }

    /// The same. A nonlinear problem may have no solution on a mesh that is too coarse for it.
    fn read_or_retry(&mut self) -> Result<Reading> {
        let mut reading = self.read(true);
        for _ in 0..RETRIES {
            if reading.is_ok() || self.posed.form.is_linear() || !self.refine(&self.every_cell()?, 1.0)? {
                break;
            }
            self.latest = None;
            reading = self.read(true);
        }
        reading
    }
}

/// The poorer degree for a field that is no piecewise polynomial.
fn first_degree(posed: &Posed) -> Result<usize> {
    let dimension = posed.dimension();
    let cells = posed.mesh()?.cell_count().max(FEWEST_CELLS[dimension - 1]);
    let nodes = |degree: usize| Cost::new(posed, cells, degree, 0).unknowns / posed.components() as f64;
    Ok((1..=HIGHEST_FIRST_DEGREE).rfind(|&degree| nodes(degree + 1) <= FIRST_NODES[dimension - 1]).unwrap_or(1))
}
