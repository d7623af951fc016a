//! The problem that the error of a field solves.
//!
//! With the field `u` as data, the solution is `u + e` for the `e` that solves the statement with `u + e` in place of its
//! unknown. Nothing is linearised. A second discretisation then needs only one digit of `e`, however small that is.

use std::sync::Arc;

use super::member::{Member, Smoothness};
use super::seams::made_periodic;
use crate::domain::{Geometry, Samples};
use crate::field::{AnyField, Probe};
use crate::loss::normalise;
use crate::pde::graph::{Derivative, Expr, ExprId, Graph, Leaf, Program, Sampler};
use crate::pde::{Form, Law, Sides};
use crate::posed::{Imposed, Kind, Posed};
use crate::trial::Scales;
use crate::{Error, Points, Result};

/// At its eigenvalue an operator is singular, and this share of a half wave's stiffness is added to it. That changes
/// the response to the other modes by about as much.
const DETUNING: f64 = 0.05;
/// The points at which an eigenvalue is fitted to the strong residual.
const FITTING_POINTS: usize = 4096;

/// Makes the problem for `e` on any mesh.
pub(super) struct Shift {
    /// The problem on its true domain.
    stated: Arc<Posed>,
    form: Arc<Form>,
    /// The `u` that `e` is added to. It is the field, made periodic if the problem is.
    base: Vec<ExprId>,
    /// The base less the field.
    offsets: Program,
    /// Whether the flux of `u` is integrated back by parts. The load is then the strong residual, so that the error of
    /// quadrature is a share of `e` and not of `u`.
    pub is_strong: bool,
    eigenvalue: f64,
}

impl Shift {
    /// There is none for friction, which acts on the whole unknown, or if the field cannot be made periodic.
    /// `is_integrated` says whether `e` is sought in the weak form.
    pub fn new(member: &Member, is_integrated: bool) -> Result<Option<Self>> {
        let stated = &member.posed;
        if stated.conditions.iter().any(|condition| matches!(condition.law, Law::Friction(_))) {
            return Ok(None);
        }
        let mut form = (*stated.form).clone();
        let field = &member.components(&form.graph)[..stated.components()];
        let Some(base) = made_periodic(stated, &form.graph, field)? else { return Ok(None) };
        let offsets: Vec<_> = base.iter().zip(field).map(|(&base, &field)| base - field).collect();
        let offsets = form.graph.compile(&offsets);
        let base = base.iter().map(|expr| expr.id()).collect();
        let is_strong = is_integrated
            && member.smoothness == Smoothness::Smooth
            && !stated.is(Kind::Inequality)
            && stated.form.is_plain_weak_form()
            && !has_inner_condition(stated);
        let eigenvalue = if stated.is(Kind::Eigenvalue) { eigenvalue(member)? } else { 0.0 };

        let mut shift =
            Self { stated: stated.clone(), form: stated.form.clone(), base, offsets, is_strong, eigenvalue };
        shift.rewrite(&mut form)?;
        shift.form = Arc::new(form);
        Ok(Some(shift))
    }

    fn rewrite(&self, form: &mut Form) -> Result<()> {
        let stated = &self.stated.form;
        form.rewrite(|graph, expr| self.moved(graph, expr).id());
        let graph = &form.graph;
        let scales = form.eigenvalue.take().map(|_| Scales::estimate(&self.stated)).transpose()?;
        for (component, (balance, own)) in form.balances.iter_mut().zip(&stated.balances).enumerate() {
            let mut source = graph.expr(balance.source);
            for (axis, flux) in balance.flux.iter_mut().enumerate().filter(|_| self.is_strong) {
                let at_field = self.at_field(graph, own.flux[axis]);
                *flux = (graph.expr(*flux) - at_field).id();
                source -= graph.derivative(at_field, &[axis]);
            }
            if let Some(scales) = &scales {
                let stiffness = DETUNING * scales.diffusivities[component] * scales.wavenumber.powi(2);
                source += Expr::Constant(stiffness) * graph.unknown(component, &[]);
            }
            balance.source = source.id();
        }
        for (condition, own) in form.conditions.iter_mut().zip(&stated.conditions) {
            condition.law = self.law(graph, own.component, own.law, None);
        }
        for (component, limit) in &mut form.obstacles {
            *limit = limit.rewritten(|value| (graph.expr(value) - graph.expr(self.base[*component])).id());
        }
        for (initial, time) in form.initial.iter_mut().zip(stated.time().into_iter().cycle()) {
            let own =
                graph.derivative(graph.expr(self.base[initial.component]), &vec![stated.time_axis(); initial.order]);
            let at_start =
                |leaf: &Leaf| (*leaf == Leaf::Coordinate(stated.time_axis())).then_some(Expr::Constant(time.start));
            initial.value = graph.substitute(&[graph.expr(initial.value) - own], at_start)[0].id();
        }
        form.origin = Some(stated.clone());
        Ok(())
    }

    /// The problem for `e`, from the stated one on its own domain or on a mesh of that.
    pub fn on(&self, posed: &Posed) -> Result<Posed> {
        let graph = &self.form.graph;
        let is_inscribed = posed.geometry.mesh().is_some() && self.stated.geometry.is_curved();
        let mut shifted = posed.clone();
        shifted.form = self.form.clone();
        for condition in &mut shifted.conditions {
            let projection = is_inscribed.then(|| self.projection(condition)).transpose()?;
            condition.law = self.law(graph, condition.component, condition.law, projection.as_ref());
        }
        for pin in &mut shifted.pins {
            pin.mismatch = self.moved(graph, pin.mismatch).id();
            pin.value = pin.value.map(|value| (graph.expr(value) - graph.expr(self.base[pin.component])).id());
        }
        // Integrating by parts leaves the flux of the field on periodic sides too, where it need not match.
        for pair in posed.periodic.iter().filter(|_| self.is_strong) {
            for component in (0..posed.components()).filter(|&component| posed.form.has_flux(component)) {
                let mut patches = pair.patches.concat();
                patches.sort_unstable();
                let law = self.law(graph, component, Law::Natural(ExprId::ZERO), None);
                shifted.conditions.push(Imposed { component, law, patches, sides: Sides::Groups(pair.tags.to_vec()) });
            }
        }
        Ok(shifted)
    }

    /// What `e` lacks of the field's error at some points, component after component at each.
    pub fn offsets(&self, samples: &Samples) -> Vec<f64> {
        self.stated.run(&self.offsets, samples, None).values
    }

    /// An expression of the statement at `u + e`.
    fn moved<'g>(&self, graph: &'g Graph, expr: ExprId) -> Expr<'g> {
        self.with(graph, expr, |component, axes| graph.unknown(component, axes))
    }

    /// An expression of the statement at `u`.
    fn at_field<'g>(&self, graph: &'g Graph, expr: ExprId) -> Expr<'g> {
        self.with(graph, expr, |_, _| Expr::ZERO)
    }

    fn with<'g>(&self, graph: &'g Graph, expr: ExprId, error: impl Fn(usize, &[usize]) -> Expr<'g>) -> Expr<'g> {
        graph.substitute(&[graph.expr(expr)], |leaf| match leaf {
            Leaf::Unknown(component, axes) => {
                Some(graph.derivative(graph.expr(self.base[*component]), axes) + error(*component, axes))
            }
            Leaf::Eigenvalue => Some(Expr::Constant(self.eigenvalue)),
            _ => None,
        })[0]
    }

    /// What a condition asks of `e`.
    ///
    /// On a mesh that only approximates the domain, what the field leaves of it is taken at the nearest point of the true
    /// side. That is zero for the solution, so the gap between the two perturbs `e` and not `u`.
    fn law(&self, graph: &Graph, component: usize, law: Law, projection: Option<&Arc<dyn Sampler>>) -> Law {
        let dimension = self.stated.dimension();
        let on_true_side = |expr: Expr<'_>| {
            let Some(projection) = projection else { return expr.id() };
            let position: Vec<_> = (0..dimension).map(|axis| graph.coordinate(axis)).collect();
            let projected = graph.sample(projection, 2 * dimension, &position);
            let replacement = |leaf: &Leaf| match *leaf {
                Leaf::Coordinate(axis) if axis < dimension => Some(projected[axis]),
                Leaf::Normal(axis) => Some(projected[dimension + axis]),
                _ => None,
            };
            graph.substitute(&[graph.expr(expr.id())], replacement)[0].id()
        };
        let less_field = |value: ExprId| on_true_side(graph.expr(value) - graph.expr(self.base[component]));
        match law {
            Law::Dirichlet(_) | Law::Contact(_) => law.rewritten(less_field),
            Law::Natural(data) => {
                let flux = self.stated.form.balances[component].normal_flux(graph);
                let own = self.at_field(graph, flux.id());
                let unmet = self.at_field(graph, data) - own;
                let across_gap = graph.expr(on_true_side(unmet)) - unmet;
                let integrated_back = if self.is_strong { own } else { Expr::ZERO };
                Law::Natural((self.moved(graph, data) - integrated_back + across_gap).id())
            }
            Law::Constraint(_) | Law::Friction(_) => law.rewritten(|expr| self.moved(graph, expr).id()),
        }
    }

    fn projection(&self, condition: &Imposed) -> Result<Arc<dyn Sampler>> {
        let same = self.stated.conditions_on(condition.component).find(|other| other.sides == condition.sides);
        let same = same.ok_or_else(|| Error::unsupported("the mesh of the shape has a side that the shape lacks"))?;
        Ok(Arc::new(Projection { geometry: self.stated.geometry.clone(), patches: same.patches.clone() }))
    }
}

fn has_inner_condition(posed: &Posed) -> bool {
    let Some(mesh) = posed.geometry.mesh() else { return false };
    let mut facets = posed.conditions.iter().flat_map(|condition| &condition.patches);
    facets.any(|&facet| mesh.facets()[facet as usize].outer.is_some())
}

/// The eigenvalue of the field. The quadrature of its Rayleigh quotient is rough in many dimensions, so what it leaves of
/// the strong residual is fitted away.
fn eigenvalue(member: &Member) -> Result<f64> {
    let posed = &member.posed;
    let (_, quotient) = normalise(posed, &AnyField::of_source(posed, member.at(None)?))?;
    if member.smoothness != Smoothness::Smooth {
        return Ok(quotient);
    }
    let residuals = posed.form.strong_residuals();
    let products = residuals.iter().zip(posed.form.per_eigenvalue(&residuals));
    let (mixed, squared): (Vec<_>, Vec<_>) =
        products.map(|(&operator, mass)| ((operator + Expr::Constant(quotient) * mass) * mass, mass * mass)).unzip();
    let program = posed.graph().compile(&[mixed.into_iter().sum(), squared.into_iter().sum()]);
    let samples = posed.geometry.sample(&Points::sobol(FITTING_POINTS), 0)?;
    let jets = member.at(None)?.jets(Probe { samples: &samples, mesh: None }, 2)?;
    let table = posed.run(&program, &samples, Some(&jets));
    let correction = table.integral(0, &samples) / table.integral(1, &samples);
    Ok(if correction.is_finite() { quotient - correction } else { quotient })
}

/// The nearest point of some sides of a curved shape, and then the normal there.
struct Projection {
    geometry: Geometry,
    patches: Vec<u32>,
}

impl Sampler for Projection {
    fn sample(&self, points: &[f64], wanted: &[Derivative]) -> Vec<f64> {
        let dimension = self.geometry.dimension();
        let mut samples = Samples { normals: vec![0.0; points.len()], ..Samples::loose(dimension, points.to_vec()) };
        let is_projected = self.geometry.project(&self.patches, &mut samples).is_ok();
        let value = |point: usize, (component, axes): &Derivative| match component.checked_sub(dimension) {
            _ if !is_projected || !axes.is_empty() => f64::NAN,
            Some(axis) => samples.normal(point)[axis],
            None => samples.point(point)[*component],
        };
        (0..samples.len()).flat_map(|point| wanted.iter().map(move |entry| value(point, entry))).collect()
    }
}
