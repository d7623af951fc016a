//! Vectors and matrices of weak forms, summed from cells and facets in a fixed order.

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;
use residuum_algebra::{Pattern, Sparse};

use super::Spaces;
use super::integrate::{Compiled, Contribution, Workspace};
use super::joints::{Joint, Joints};
use super::nonlocal::Nonlocal;
use super::pins::PinRow;
use super::placement::{Batch, POINTS_PER_BATCH};
use crate::field::Source;
use crate::pde::Law;
use crate::pde::graph::{Expr, ExprId};
use crate::posed::{Care, Posed, Sites};
use crate::{Error, Result};

/// The matrix entries of one round are held until they are summed, so this many points bound the memory.
const POINTS_PER_ROUND: usize = 1 << 16;

/// Where an integral runs, in the mesh of the test functions.
#[derive(Clone)]
pub(crate) enum Support {
    Cells,
    Facets(Vec<u32>),
    Joints(Arc<Joints>),
}

impl Support {
    pub(super) fn sites(&self) -> Sites<'_> {
        match self {
            Self::Cells => Sites::Cells,
            Self::Facets(facets) => Sites::Facets(facets),
            Self::Joints(joints) => Sites::Facets(&joints.facets),
        }
    }

    pub(super) fn joints(&self) -> &[Joint] {
        if let Self::Joints(joints) = self { &joints.joints } else { &[] }
    }
}

/// `∫ Σ (s v + F·∇v)` over the components of a test function `v`.
#[derive(Clone)]
pub(crate) struct Integral {
    pub support: Support,
    /// `s` and then `F`, for each component. In a weak form with second derivatives, what multiplies the Hessian of `v`
    /// follows, and on joints what multiplies its kink.
    pub terms: Vec<ExprId>,
    /// What an error calls it.
    pub name: String,
}

impl Integral {
    pub fn new(name: impl Into<String>, support: Support, terms: &[Expr<'_>]) -> Self {
        Self { support, terms: terms.iter().map(|term| term.id()).collect(), name: name.into() }
    }

    /// The weak form of a problem, whose mesh has to be that of the test functions.
    pub fn of_problem(posed: &Posed) -> Result<Vec<Self>> {
        posed.form.require_plain_weak_form()?;
        let cells = Self::new("the equation", Support::Cells, &posed.form.weak_terms());
        Ok([cells].into_iter().chain(Self::of_natural_conditions(posed)).collect())
    }

    pub(super) fn of_natural_conditions(posed: &Posed) -> impl Iterator<Item = Self> {
        posed.conditions.iter().filter_map(|condition| {
            let Law::Natural(flux) = condition.law else { return None };
            let mut terms = vec![Expr::ZERO; posed.components() * (1 + posed.dimension())];
            terms[condition.component * (1 + posed.dimension())] = -posed.graph().expr(flux);
            (flux != ExprId::ZERO)
                .then(|| Self::new(posed.describe(condition), Support::Facets(condition.patches.clone()), &terms))
        })
    }

    /// The terms for the values and gradients alone, unless the test function has others.
    pub(super) fn first_order_terms(&self, components: usize, dimension: usize) -> Option<Vec<ExprId>> {
        let own = self.terms.chunks(self.terms.len() / components).map(|terms| terms.split_at(1 + dimension));
        let is_plain = own.clone().all(|(_, higher)| higher.iter().all(|&term| term == ExprId::ZERO));
        is_plain.then(|| own.flat_map(|(first, _)| first).copied().collect())
    }
}

/// Evaluates a sum of integrals against every test function, and its derivative with respect to the trial function.
#[derive(Clone)]
pub(crate) struct Assembler {
    pub posed: Arc<Posed>,
    pub test: Spaces,
    pub trial: Spaces,
    /// If the trial functions are on a coarser mesh: the cell of that mesh around each test cell.
    pub parents: Option<Vec<u32>>,
    /// A known function. In the integrals, its components are numbered after those of the trial function.
    pub given: Option<Arc<dyn Source>>,
    /// The values of the problem's parameters.
    pub parameters: Vec<f64>,
    pub(super) pins: Vec<PinRow>,
    pub(super) nonlocal: Option<Arc<Nonlocal>>,
    /// The values of the statement's integrals.
    pub(super) integral_values: Vec<f64>,
    integrals: Arc<[Compiled]>,
    pattern: OnceLock<Option<Arc<Pattern>>>,
}

impl Assembler {
    /// `order` is the polynomial degree that the quadrature integrates exactly. It is subdivided where the data need it.
    pub fn new(posed: Arc<Posed>, test: Spaces, trial: Spaces, integrals: &[Integral], order: usize) -> Result<Self> {
        Self::with_care(posed, [test, trial], integrals, order, Some(Care::SOLVE))
    }

    /// The same with another care for the data, or with none for a method that is defined by its rule.
    pub fn with_care(
        posed: Arc<Posed>,
        [test, trial]: [Spaces; 2],
        integrals: &[Integral],
        order: usize,
        care: Option<Care>,
    ) -> Result<Self> {
        let compile = |integral| Compiled::new(&posed, integral, [&test, &trial], order, care);
        let integrals = integrals.iter().map(compile).collect::<Result<_>>()?;
        let pattern = OnceLock::new();
        Ok(Self {
            posed,
            test,
            trial,
            parents: None,
            given: None,
            parameters: Vec::new(),
            pins: Vec::new(),
            nonlocal: None,
            integral_values: Vec::new(),
            integrals,
            pattern,
        })
    }

    pub(super) fn trial_cell(&self, cell: usize) -> usize {
        self.parents.as_ref().map_or(cell, |parents| parents[cell] as usize)
    }

    /// The integrals at the trial function with these nodal values.
    pub fn vector(&self, trial: &[f64]) -> Result<Vec<f64>> {
        self.assemble(trial, None)
    }

    /// The same, with their exact Jacobian.
    pub fn system(&self, trial: &[f64]) -> Result<(Vec<f64>, Sparse)> {
        let mut matrix = Sparse::zeros(self.pattern()?);
        Ok((self.assemble(trial, Some(&mut matrix))?, matrix))
    }

    /// Where the Jacobian has entries. It is found once.
    pub(super) fn pattern(&self) -> Result<Arc<Pattern>> {
        let pattern = self.pattern.get_or_init(|| self.find_pattern().map(Arc::new)).clone();
        pattern.ok_or_else(|| Error::TooLarge { what: format!("the matrix of {} unknowns", self.trial.len()) })
    }

    fn assemble(&self, trial: &[f64], matrix: Option<&mut Sparse>) -> Result<Vec<f64>> {
        match &self.nonlocal {
            Some(nonlocal) => nonlocal.assemble(self, trial, matrix),
            None => self.assemble_locally(trial, matrix),
        }
    }

    pub(super) fn assemble_locally(&self, trial: &[f64], mut matrix: Option<&mut Sparse>) -> Result<Vec<f64>> {
        let mut vector = residuum_algebra::written_zeros(self.test.len());
        let pattern = matrix.as_ref().map(|matrix| matrix.pattern().clone());
        for integral in self.integrals.iter() {
            let count = integral.placements.support.sites().count(self.test.mesh());
            let moving = integral.placements.moving(self)?;
            let integrate = |workspace: &mut Workspace, (batch, part): (&Batch<'_>, &mut Contribution)| {
                integral.integrate(self, batch, trial, pattern.as_deref(), workspace, part).err()
            };
            let mut add = |parts: &[Contribution]| {
                for part in parts {
                    part.vector.iter().for_each(|&(row, value)| vector[row as usize] += value);
                    if let Some(matrix) = &mut matrix {
                        part.matrix.iter().for_each(|&(position, value)| matrix.values[position as usize] += value);
                    }
                }
            };
            // One thread adds a round in its order, while the others go on to the next.
            let [mut finished, mut parts] = [Vec::new(), Vec::new()];
            for round in integral.placements.batches(count, &moving).chunks(POINTS_PER_ROUND / POINTS_PER_BATCH) {
                parts.resize_with(round.len(), Contribution::default);
                let mut next = || {
                    round
                        .par_iter()
                        .zip(&mut parts)
                        .map_init(Workspace::default, integrate)
                        .find_map_first(|error| error)
                };
                let error = if finished.is_empty() { next() } else { rayon::join(|| add(&finished), next).1 };
                error.map_or(Ok(()), Err)?;
                std::mem::swap(&mut finished, &mut parts);
            }
            add(&finished);
        }
        self.apply_pins(trial, &mut vector, matrix)?;
        Ok(vector)
    }

    /// Entries for each pair of components that an integral couples, and for each component with itself.
    fn find_pattern(&self) -> Option<Pattern> {
        let couples =
            |test: usize, trial: usize| test == trial || self.integrals.iter().any(|i| i.couples(test, trial));
        let coupled: Vec<Vec<usize>> = (0..self.test.components())
            .map(|test| {
                (0..self.trial.components()).filter(|&trial| couples(test, trial) || couples(trial, test)).collect()
            })
            .collect();
        let around: Vec<Pattern> = self.test.distinct.iter().map(|space| cells_around_nodes(space)).collect();
        let mut beside = vec![
            Vec::new();
            if self.integrals.iter().any(Compiled::joins) { self.test.mesh().cell_count() } else { 0 }
        ];
        for joint in self.integrals.iter().flat_map(|integral| integral.placements.support.joints()) {
            beside[joint.side.cell as usize].push(joint.neighbour as u32);
        }
        Pattern::from_rows(self.test.len(), self.trial.len(), |row, columns| {
            let test = (0..self.test.components()).take_while(|&c| self.test.span(c).end <= row).count();
            let own = around[self.test.kinds[test]].row(row - self.test.span(test).start);
            for &cell in own.iter().chain(own.iter().filter_map(|&cell| beside.get(cell as usize)).flatten()) {
                for &trial in &coupled[test] {
                    columns.extend(self.trial.cell(trial, self.trial_cell(cell as usize)).map(|column| column as u32));
                }
            }
        })
    }
}

fn cells_around_nodes(space: &super::Space) -> Pattern {
    Pattern::transpose_of(space.mesh.cell_count(), space.len(), |cell| space.cell(cell))
}
