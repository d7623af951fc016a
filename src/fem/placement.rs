//! The points of an integral: one rule for most cells or facets, and rules of their own for those with rough data.

use std::borrow::Cow;
use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use super::{Assembler, Basis, Integral, Spaces, Support};
use crate::Result;
use crate::domain::Rule;
use crate::posed::{Care, Posed, Subdivider, Subdivision};

/// The points that are evaluated at once, in plain cells and of a subdivided one.
pub(super) const POINTS_PER_BATCH: usize = 192;
const POINTS_PER_PART: usize = 512;
/// Bases at the points of subdivided rules are kept if they are no more numbers than this, and else found on each use.
const KEPT_VALUES: usize = 1 << 22;
/// The rules for a moving feature are kept for this many moments, since the stages of a step take turns.
const KEPT_MOMENTS: usize = 6;

/// A rule on the cell or on one of its facets, with the reference basis of each distinct space.
#[derive(Clone)]
pub(super) struct Placement {
    pub rule: Rule,
    pub test: Vec<Basis>,
    /// Empty if the degrees are the same.
    pub trial: Vec<Basis>,
}

impl Placement {
    /// With the derivatives up to the `highest`.
    fn new(rule: Rule, test: &Spaces, trial: &Spaces, highest: usize) -> Self {
        let bases =
            |spaces: &Spaces| spaces.distinct.iter().map(|s| s.element.tabulate(&rule.points, highest)).collect();
        let own: Vec<Basis> = bases(test);
        let trial = if test.degrees() == trial.degrees() { Vec::new() } else { bases(trial) };
        Self { test: own, trial, rule }
    }
}

/// Some of the points of a subdivided rule.
pub(super) enum Part {
    Tabulated(Placement),
    /// With the highest derivative that it needs.
    Bare(Rule, usize),
}

/// The parts of the rule of each item that has its own.
pub(super) type OwnRules = BTreeMap<usize, Vec<Part>>;

/// Items, which are cells or places in a list of facets, that are integrated together.
pub(super) struct Batch<'a> {
    pub items: Range<usize>,
    /// For a single item, in place of the plain rule.
    part: Option<&'a Part>,
}

impl Batch<'_> {
    pub fn own_placement(&self, assembler: &Assembler) -> Option<Cow<'_, Placement>> {
        self.part.map(|part| match part {
            Part::Tabulated(placement) => Cow::Borrowed(placement),
            Part::Bare(rule, highest) => {
                Cow::Owned(Placement::new(rule.clone(), &assembler.test, &assembler.trial, *highest))
            }
        })
    }
}

/// The rules for features that move, at one time and set of parameters.
struct Moment {
    parameters: Vec<f64>,
    rules: Arc<OwnRules>,
}

pub(super) struct Placements {
    pub support: Support,
    /// One for cells; one for each facet of a cell otherwise.
    pub plain: Vec<Placement>,
    /// The highest derivative of the bases. Upwinding tests the strong residual, and so needs the second.
    pub highest: usize,
    fixed: OwnRules,
    subdivider: Option<Subdivider>,
    moments: Mutex<VecDeque<Moment>>,
}

impl Placements {
    pub fn new(
        posed: &Posed,
        integral: &Integral,
        [test, trial]: [&Spaces; 2],
        order: usize,
        care: Option<Care>,
    ) -> Result<Self> {
        let support = integral.support.clone();
        let mesh = test.mesh();
        let rule = Rule::simplex(support.sites().dimension(mesh), order)?;
        let rules = match support {
            Support::Cells => vec![rule],
            Support::Facets(_) | Support::Joints(_) => {
                (0..=mesh.dimension()).map(|local| rule.on_facet(local)).collect()
            }
        };
        let terms = posed.graph().exprs(&integral.terms);
        let own = posed.graph().unknowns(&terms).into_iter().filter(|(component, _)| *component < trial.components());
        let is_plain = terms.len() == test.components() * (1 + mesh.dimension());
        let highest = own.map(|(_, axes)| axes.len()).fold(if is_plain { 1 } else { 2 }, usize::max);
        // The terms of a joint cancel for the solution, under any rule.
        let care = care.filter(|_| support.joints().is_empty());
        let plain = rules.into_iter().map(|rule| Placement::new(rule, test, trial, highest)).collect();
        let subdivider =
            care.map(|care| Subdivider::new(posed, mesh, support.sites(), &terms, order, care)).transpose()?;
        let fixed = subdivider.as_ref().map(|subdivider| own_rules(subdivider.fixed(), &support, test, trial, highest));
        Ok(Self { support, plain, highest, fixed: fixed.unwrap_or_default(), subdivider, moments: Mutex::default() })
    }

    /// The points in each plain cell or facet.
    pub fn points(&self) -> usize {
        self.plain[0].rule.weights.len()
    }

    /// The rules for the features that move, at the assembler's parameters.
    pub fn moving(&self, assembler: &Assembler) -> Result<Arc<OwnRules>> {
        let Assembler { posed, test, trial, parameters, .. } = assembler;
        let Some(subdivider) = self.subdivider.as_ref().filter(|subdivider| subdivider.may_move()) else {
            return Ok(Arc::default());
        };
        let moments = || self.moments.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = moments().iter().find(|moment| moment.parameters == *parameters) {
            return Ok(known.rules.clone());
        }
        let subdivision = subdivider.moving(posed, test.mesh(), self.support.sites(), parameters)?;
        let rules = Arc::new(own_rules(&subdivision, &self.support, test, trial, self.highest));
        let mut moments = moments();
        moments.truncate(KEPT_MOMENTS - 1);
        moments.push_front(Moment { parameters: parameters.clone(), rules: rules.clone() });
        Ok(rules)
    }

    /// All of this many items, in order.
    pub fn batches<'a>(&'a self, count: usize, moving: &'a OwnRules) -> Vec<Batch<'a>> {
        let size = POINTS_PER_BATCH.div_ceil(self.points());
        let plain = |items: Range<usize>| {
            items
                .clone()
                .step_by(size)
                .map(move |start| Batch { items: start..items.end.min(start + size), part: None })
        };
        let mut own: BTreeMap<_, _> = self.fixed.iter().collect();
        own.extend(moving);
        let mut batches = Vec::new();
        let mut next = 0;
        for (&item, parts) in own {
            batches.extend(plain(next..item));
            next = item + 1;
            batches.extend(parts.iter().map(|part| Batch { items: item..next, part: Some(part) }));
        }
        batches.extend(plain(next..count));
        batches
    }
}

fn own_rules(subdivision: &Subdivision, support: &Support, test: &Spaces, trial: &Spaces, highest: usize) -> OwnRules {
    let mesh = test.mesh();
    let points: usize = subdivision.rules.values().map(|rule| rule.weights.len()).sum();
    let nodes: usize = test.distinct.iter().map(|space| space.element.nodes.len()).sum();
    let is_kept = points * nodes * (1 + mesh.dimension()) <= KEPT_VALUES;
    let parts = |(&item, rule): (&usize, &Rule)| {
        let part = |(points, weights): (&[[f64; 4]], &[f64])| {
            let mut rule = Rule { points: points.to_vec(), weights: weights.to_vec() };
            if let Some(side) = support.sites().side(mesh, item) {
                rule = rule.on_facet(side.local as usize);
            }
            if is_kept {
                Part::Tabulated(Placement::new(rule, test, trial, highest))
            } else {
                Part::Bare(rule, highest)
            }
        };
        (item, rule.points.chunks(POINTS_PER_PART).zip(rule.weights.chunks(POINTS_PER_PART)).map(part).collect())
    };
    subdivision.rules.iter().map(parts).collect()
}
