//! Any expression of a statement, for one solution at one moment.

use std::sync::{Arc, OnceLock};

use super::summand::{Summand, with_variables};
use crate::domain::Samples;
use crate::estimate::accuracy::{Rival, Subject};
use crate::estimate::auxiliary::Auxiliary;
use crate::fem::{Equations, Interpolant, Pencil, flux_correction};
use crate::field::{AnyField, Formula, Joined, Probe, Source};
use crate::loss::normalise;
use crate::pde::graph::{Derivative, Expr, Leaf};
use crate::posed::{Care, JetTable, Kind, Posed};
use crate::{Points, Result};

/// The fewest points for an integral of anything but a finite element function.
const POINTS: usize = 1 << 15;

#[derive(Clone)]
pub(crate) struct Evaluator {
    /// The statement, on the mesh or the shape that integrals run over.
    pub posed: Arc<Posed>,
    pub(super) variables: Vec<f64>,
    pub(super) eigenvalue: Option<f64>,
    pub(super) summands: Vec<Summand>,
    /// The problem whose finite element equations the first summand stands for, if that is all of the state.
    pub(super) solved: Option<Arc<Posed>>,
    pub(super) points: usize,
    /// How closely the integrands are looked at, in the cells of a mesh.
    pub(super) care: Option<Care>,
    flux_correction: Arc<OnceLock<Interpolant>>,
}

/// Some derivatives of the solution and corrections of its fluxes, as the components of a source.
pub(super) struct Inputs {
    evaluator: Evaluator,
    wanted: Vec<Derivative>,
}

impl Evaluator {
    /// An eigenvalue that is not known is the field's Rayleigh quotient.
    pub fn new(subject: &Subject, variables: &[f64]) -> Result<Self> {
        let Subject { field, is_stabilised, .. } = subject;
        let summand = Summand::of(&subject.posed, field, variables)?;
        let mut posed = subject.posed.clone();
        let mut solved = None;
        if let (Summand::Nodal(by_rate), Some(mesh), Ok(weak)) =
            (&summand, subject.posed.geometry.mesh(), posed.in_weak_form())
        {
            let own = by_rate[0].spaces.mesh();
            posed = if Arc::ptr_eq(own, mesh) { weak } else { Arc::new(weak.as_fine_as(own)?) };
            solved = Some(posed.stabilised(*is_stabilised));
        }
        let eigenvalue = subject.eigenvalue.map_or_else(|| quotient(&posed, field), |known| Ok(Some(known)))?;
        // Only in cells are the jumps and narrow peaks of an integrand found, so a box gets some.
        let is_box = posed.geometry.mesh().is_none() && !posed.geometry.is_curved() && posed.dimension() <= 3;
        if is_box && !posed.form.outputs.integrands.is_empty() {
            posed = Arc::new(posed.on_mesh(Auxiliary::new(&posed, 1)?.mesh)?);
        }
        Ok(Self {
            posed,
            variables: variables.to_vec(),
            eigenvalue,
            summands: vec![summand],
            solved,
            points: POINTS,
            care: Some(Care::SOLVE),
            flux_correction: Arc::default(),
        })
    }

    /// The same solution, with fewer points in its integrals.
    pub(super) fn coarser(&self) -> Self {
        Self { points: self.points / 4, ..self.clone() }
    }

    /// The same, with a rule that takes no notice of the integrand.
    pub(super) fn careless(&self) -> Self {
        Self { care: None, ..self.clone() }
    }

    /// What a second discretisation has found. If that is a correction, the solution as it is on the same mesh follows.
    pub(super) fn rival(&self, field: &AnyField, rival: &Rival) -> Result<(Self, Option<Self>)> {
        let solved = &rival.solved;
        let posed = match solved.geometry.mesh() {
            Some(mesh) => {
                Arc::new(self.posed.in_weak_form().unwrap_or_else(|_| self.posed.clone()).on_mesh(mesh.clone())?)
            }
            None => self.posed.clone(),
        };
        let answer = AnyField::of_source(solved, rival.answer.clone());
        let summand = Summand::of(solved, &answer, &self.variables[..answer.variables.len()])?;
        let mut own =
            Self { posed, solved: None, care: Some(Care::MEASURE), flux_correction: Arc::default(), ..self.clone() };
        if !rival.is_correction {
            let inferred = (solved.components() < own.posed.components())
                .then(|| self.summands[0].starting_at(solved.components()));
            own.solved = matches!(summand, Summand::Nodal(_)).then(|| solved.clone());
            own.summands = [summand].into_iter().chain(inferred).collect();
            own.eigenvalue = quotient(solved, &answer)?;
            return Ok((own, None));
        }
        let mut corrected = own.clone();
        corrected.summands.push(summand);
        if own.posed.is(Kind::Eigenvalue) {
            let graph = own.posed.graph();
            let count = own.posed.components();
            let sums = (0..count).map(|c| (graph.unknown(c, &[]) + graph.unknown(count + c, &[])).id()).collect();
            let both = Arc::new(Joined([field.source.clone(), answer.source]));
            let sum = AnyField::of_source(&own.posed, Arc::new(Formula::new(own.posed.clone(), sums, Some(both))));
            own.eigenvalue = Some(normalise(&own.posed, field)?.1);
            corrected.eigenvalue = Some(normalise(&own.posed, &sum)?.1);
        }
        Ok((corrected, Some(own)))
    }

    /// An output that is a number.
    pub fn number(&self, expr: Expr<'_>) -> Result<f64> {
        let somewhere = self.posed.geometry.sample(&Points::sobol(1), 0)?;
        let settled = self.settled(self.posed.graph().expr(expr.id()), &self.posed.form.outputs.integrands)?;
        let value = self.values(&[settled], self.probe(&somewhere))?;
        Ok(crate::posed::Table { width: 1, values: value }.finite(&somewhere, |_| "the output".into())?.values[0])
    }

    pub(super) fn probe<'a>(&'a self, samples: &'a Samples) -> Probe<'a> {
        Probe { samples, mesh: self.posed.geometry.mesh().map(Arc::as_ref) }
    }

    /// Expressions without integrals: each at the first point, then at the second, and so on.
    pub(super) fn values(&self, exprs: &[Expr<'_>], at: Probe<'_>) -> Result<Vec<f64>> {
        let graph = self.posed.graph();
        let (exprs, inputs) = self.with_inputs(exprs, 0)?;
        let mut samples = with_variables(at.samples, self.posed.dimension(), &self.variables);
        let uses_regions = graph.leaves(&exprs).iter().any(|leaf| matches!(leaf, Leaf::Inside(_)));
        if let Some(mesh) = self.posed.geometry.mesh().filter(|_| uses_regions) {
            samples.cells = at.cells_in(mesh)?.into_owned();
        }
        Ok(self.posed.run(&graph.compile(&exprs), &samples, Some(&inputs.jets(at, 0)?)).values)
    }

    /// The expressions with each derivative in them as a component of its own, counted from `first`, and the source of those.
    pub(super) fn with_inputs(&self, exprs: &[Expr<'_>], first: usize) -> Result<(Vec<Expr<'_>>, Inputs)> {
        let graph = self.posed.graph();
        let exprs: Vec<_> = exprs.iter().map(|expr| graph.expr(expr.id())).collect();
        let wanted = graph.unknowns(&exprs);
        if wanted.iter().any(|(component, _)| *component >= self.posed.components()) {
            self.prepare_fluxes()?;
        }
        let exprs = graph.substitute(&exprs, |leaf| match leaf {
            Leaf::Unknown(component, axes) => Some(
                graph.unknown(first + wanted.iter().take_while(|(c, own)| (c, own) != (component, axes)).count(), &[]),
            ),
            Leaf::Eigenvalue => self.eigenvalue.map(Expr::Constant),
            _ => None,
        });
        Ok((exprs, Inputs { evaluator: self.clone(), wanted }))
    }

    /// The problem and the finite element function that fluxes can be taken from in the weak form.
    pub(super) fn weak_solution(&self) -> Option<(&Arc<Posed>, &[Arc<Interpolant>])> {
        let (Some(solved), Summand::Nodal(by_rate)) = (&self.solved, &self.summands[0]) else { return None };
        let order = (0..solved.components()).map(|component| solved.form.time_order(component)).max().unwrap_or(0);
        by_rate.get(..=order).map(|by_rate| (solved, by_rate))
    }

    fn prepare_fluxes(&self) -> Result<()> {
        let Some((solved, by_rate)) = self.weak_solution().filter(|_| self.flux_correction.get().is_none()) else {
            return Ok(());
        };
        let posed = solved.at_eigenvalue(self.eigenvalue)?;
        let correction = flux_correction(&posed, by_rate, &self.variables[..solved.form.variables.len()])?;
        self.flux_correction.get_or_init(|| correction);
        Ok(())
    }
}

impl Source for Inputs {
    fn jets(&self, at: Probe<'_>, _order: usize) -> Result<JetTable> {
        let Self { evaluator, wanted } = self;
        let posed = &evaluator.posed;
        let mut table = JetTable::zeros(posed.dimension(), 0, wanted.len(), at.samples.len());
        if wanted.is_empty() {
            return Ok(table);
        }
        for summand in &evaluator.summands {
            summand.add_to(posed, at, wanted, &mut table.values)?;
        }
        let first_flux = wanted.partition_point(|(component, _)| *component < posed.components());
        if let Some(correction) = evaluator.flux_correction.get().filter(|_| first_flux < wanted.len()) {
            let jets = correction.jets(at, 0)?;
            for (point, row) in table.values.chunks_mut(wanted.len()).enumerate() {
                for (entry, (component, _)) in row.iter_mut().zip(wanted).skip(first_flux) {
                    *entry = jets.get(point, component - posed.components(), &[]);
                }
            }
        }
        Ok(table)
    }
}

/// The eigenvalue that a field would have, if the problem has one.
fn quotient(posed: &Arc<Posed>, field: &AnyField) -> Result<Option<f64>> {
    if !posed.is(Kind::Eigenvalue) {
        return Ok(None);
    }
    let function = field.source.storable().and_then(|source| source.downcast_ref::<Interpolant>());
    let Some(function) = function.filter(|_| posed.geometry.mesh().is_some()) else {
        return Ok(Some(normalise(posed, field)?.1));
    };
    let equations = Equations::new(&posed.in_weak_form()?, &function.spaces.degrees())?;
    let mut values = equations.assembler.trial.interpolate(function)?;
    Ok(Some(Pencil::new(&equations.newton(0, 0.0))?.finish(&mut values)?.0))
}
