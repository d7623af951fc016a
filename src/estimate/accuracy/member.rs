//! One problem with one answer: a family at some parameters, or an inverse problem at its inferred values.

use std::sync::Arc;

use super::Subject;
use crate::Points;
use crate::Result;
use crate::domain::Triangulation;
use crate::fem::Trajectory;
use crate::field::{AnyField, Probe, Source};
use crate::pde::Time;
use crate::pde::graph::{Expr, Graph, Leaf, Sampler};
use crate::posed::{Kind, Posed};
use crate::trial::Trained;

/// Whether the strong residual of a field, taken point by point, shows all that it leaves of the equations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Smoothness {
    Smooth,
    /// A closure has a part in the field or in its flux.
    Unknown,
    /// The field has kinks, or its flux may jump.
    Rough,
}

pub(super) struct Member {
    /// Without parameters and inferred unknowns, and over the time that the field has reached.
    pub posed: Arc<Posed>,
    /// Whether that is a weak form. Otherwise it has none.
    pub has_weak_form: bool,
    pub parameters: Vec<f64>,
    /// For an eigenfunction: the place of its eigenvalue from below, if that is known.
    pub rank: Option<usize>,
    /// The number and the tolerance of the field's own time steps, as far as they are known.
    pub steps: usize,
    pub time_tolerance: Option<f64>,
    pub smoothness: Smoothness,
    /// The whole family, with any inferred components at the end.
    field: AnyField,
    sampler: Arc<dyn Sampler>,
}

impl Member {
    pub fn new(subject: &Subject, parameters: Vec<f64>) -> Result<Self> {
        let &Subject { ref posed, ref field, rank, steps, time_tolerance, .. } = subject;
        let sampler = sampler_of(posed, field);
        let smoothness = smoothness(posed, field);
        let mut member = Self {
            posed: posed.clone(),
            has_weak_form: false,
            parameters,
            rank,
            steps,
            time_tolerance,
            smoothness,
            field: field.clone(),
            sampler,
        };
        if posed.is(Kind::Family) || posed.is(Kind::Inverse) || field.variables.time != posed.form.variables.time {
            member.posed = Arc::new(member.singled_out()?);
        }
        if let Ok(weak) = member.posed.in_weak_form() {
            member.posed = weak;
            member.has_weak_form = true;
        }
        Ok(member)
    }

    /// The problem with the parameters and all that was inferred as data.
    fn singled_out(&self) -> Result<Posed> {
        let stated = &self.posed.form;
        let somewhere = self.posed.at_central_parameters(self.posed.geometry.sample(&Points::sobol(1), 0)?);
        let state = stated.components() - stated.inferred.len();
        let mut form = (**stated).clone();
        let mut inferred = self.components(&form.graph).iter().map(|expr| expr.id()).collect::<Vec<_>>();
        for sought in stated.inferred.iter().filter(|sought| !sought.is_field) {
            let value = self.sampler.sample(&somewhere.coordinates, &[(sought.component, Vec::new())])[0];
            inferred[sought.component] = Expr::Constant(value).id();
        }
        form.rewrite(|graph, expr| {
            let replacement = |leaf: &Leaf| match leaf {
                Leaf::Coordinate(axis) => axis.checked_sub(stated.axes()).map(|k| Expr::Constant(self.parameters[k])),
                Leaf::Unknown(component, axes) if *component >= state => {
                    Some(graph.derivative(graph.expr(inferred[*component]), axes))
                }
                _ => None,
            };
            graph.substitute(&[graph.expr(expr)], replacement)[0].id()
        });
        form.variables.time.clone_from(&self.field.variables.time);
        form.variables.parameters.clear();
        form.layout.0.retain(|unknown| unknown.components.start < state);
        form.balances.truncate(state);
        form.inferred.clear();
        form.conditions.retain(|condition| condition.component < state);
        // What was inferred from a constraint meets it.
        if !stated.inferred.is_empty() && self.posed.observed.is_empty() {
            form.totals.drain(..stated.inferred.len().min(form.totals.len()));
        }
        form.totals.retain(|total| total.component < state);
        self.posed.restated(form)
    }

    pub fn time(&self) -> Option<&Time> {
        self.posed.form.time()
    }

    /// The times at which the field has values, unless it has them at all times.
    pub fn kept_times(&self) -> Option<Vec<f64>> {
        let trajectory = self.field.source.storable()?.downcast_ref::<Trajectory>()?;
        (!trajectory.is_dense()).then(|| trajectory.times())
    }

    /// The mesh and the degree of a field of finite elements.
    pub fn pieces(&self) -> Result<Option<(Arc<Triangulation>, usize)>> {
        if self.weights() > 0 {
            return Ok(None);
        }
        let source = self.at(self.time().map(|time| time.end))?;
        Ok(source.pieces().map(|(mesh, degree)| (mesh.clone(), degree)))
    }

    /// The number of weights that each value of the field takes.
    pub fn weights(&self) -> usize {
        plain_network(&self.posed, &self.field).map_or(0, Trained::weights_per_value)
    }

    pub fn has_windows(&self) -> bool {
        self.field.network().is_some_and(|trained| !trained.interpretation.settled.windows.is_empty())
    }

    /// The field at one moment.
    pub fn at(&self, time: Option<f64>) -> Result<Arc<dyn Source>> {
        let variables: Vec<f64> = time.into_iter().chain(self.parameters.iter().copied()).collect();
        Ok(self.field.with_parameters(&variables)?.source)
    }

    /// Each component of the field, as an expression in a copy of the problem's graph.
    pub fn components<'g>(&self, graph: &'g Graph) -> Vec<Expr<'g>> {
        let axes = (0..self.posed.form.axes()).map(|axis| graph.coordinate(axis));
        let point: Vec<_> = axes.chain(self.parameters.iter().map(|&value| Expr::Constant(value))).collect();
        graph.sample(&self.sampler, self.field.layout.components(), &point)
    }

    /// The values of the field at one moment, without the inferred components.
    pub fn values(&self, time: Option<f64>) -> Result<impl Fn(Probe<'_>) -> Result<Vec<f64>> + Sync> {
        let components = self.posed.components();
        let variables: Vec<f64> = time.into_iter().chain(self.parameters.iter().copied()).collect();
        // Centring a network takes an integral at each moment, and the comparison centres it anyway.
        let source = if self.weights() == 0 { Some(self.at(time)?) } else { None };
        Ok(move |at: Probe<'_>| match &source {
            Some(source) => Ok(source.jets(at, 0)?.select(0..components).values),
            None => {
                let wanted: Vec<_> = (0..components).map(|component| (component, Vec::new())).collect();
                Ok(self.sampler.sample(&at.samples.clone().extended(&variables).coordinates, &wanted))
            }
        })
    }
}

/// A field as data of expressions. That of a network has derivatives of any order, but is not centred.
pub(crate) fn sampler_of(posed: &Posed, field: &AnyField) -> Arc<dyn Sampler> {
    match plain_network(posed, field) {
        Some(trained) => trained.sampler(),
        None => Arc::new(field.clone()),
    }
}

/// The network, if the field is just its ansatz, up to the constants that the problem leaves free.
fn plain_network<'a>(posed: &Posed, field: &'a AnyField) -> Option<&'a Trained> {
    field.network().filter(|trained| trained.interpretation.nodal.is_none() && !posed.is(Kind::Eigenvalue))
}

fn smoothness(posed: &Posed, field: &AnyField) -> Smoothness {
    let graph = posed.graph();
    // A lift carries the kinks of the Dirichlet data into the domain.
    let lifted = posed.conditions.iter().filter_map(|condition| condition.dirichlet_value());
    let data: Vec<_> = lifted.map(|value| graph.expr(value)).chain(posed.form.fluxes()).collect();
    let Some(Trained { interpretation, .. }) = field.network() else {
        return if graph.branches(&data) || field.source.storable().is_some() {
            Smoothness::Rough
        } else {
            Smoothness::Unknown
        };
    };
    if graph.branches(&data)
        || interpretation.nodal.is_some()
        || interpretation.model.require_order(posed.form.order.max(2)).is_err()
    {
        Smoothness::Rough
    } else if graph.calls(&data) || interpretation.has_own_closures {
        Smoothness::Unknown
    } else {
        Smoothness::Smooth
    }
}
