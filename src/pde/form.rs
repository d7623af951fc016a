//! A statement as a graph, with its energy and manufactured data worked out.

use std::cell::RefCell;
use std::ops::RangeInclusive;

use super::graph::{Expr, Graph, Leaf, Term};
use super::inequality::unmet_friction;
use super::point::Input;
use super::statement::{self, Left};
use super::{Given, Layout, Limit, Pde, PdeError, Point, Sides};
use crate::Tag;

/// One component's equation, `-div(flux) + source = 0`.
#[derive(Clone)]
pub(crate) struct Balance {
    pub flux: Vec<Term>,
    pub source: Term,
}

/// What a condition asks of one component.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Law {
    /// The component equals this.
    Dirichlet(Term),
    /// The normal flux equals this, which may depend on the unknowns.
    Natural(Term),
    /// This is zero.
    Constraint(Term),
    /// The normal flux is at most this in size, and opposes the component wherever that is not zero.
    Friction(Term),
    /// The component does not pass this, and the normal flux is zero unless it touches.
    Contact(Limit),
}

impl Law {
    pub fn is_inequality(self) -> bool {
        matches!(self, Self::Friction(_) | Self::Contact(_))
    }
}

pub(crate) struct Condition {
    pub sides: Sides,
    pub component: usize,
    pub law: Law,
}

/// The pointwise form that every method works from.
pub(crate) struct Form {
    pub graph: Graph,
    pub dimension: usize,
    pub layout: Layout,
    pub parameters: Vec<(String, RangeInclusive<f64>)>,
    /// The name of [`Leaf::Eigenvalue`], in which the balances and natural conditions are affine.
    pub eigenvalue: Option<String>,
    pub balances: Vec<Balance>,
    /// The limits of components throughout the domain. A balance holds only where its component touches none.
    pub obstacles: Vec<(usize, Limit)>,
    pub energy: Option<Term>,
    pub conditions: Vec<Condition>,
    pub exact: Option<Vec<Term>>,
    /// The regions that [`Leaf::Inside`] counts.
    pub regions: Vec<Tag>,
    /// Sets of regions, each of which has to cover the domain.
    pub covers: Vec<Vec<Tag>>,
}

/// A statement without its dimension in the type.
struct Traced<'g> {
    layout: Layout,
    parameters: Vec<(String, RangeInclusive<f64>)>,
    eigenvalue: Option<String>,
    obstacles: Vec<(usize, Limit<Expr<'g>>)>,
    equations: Vec<(Vec<Expr<'g>>, Expr<'g>, Given<Expr<'g>>)>,
    energy: Option<Expr<'g>>,
    conditions: Vec<statement::Condition<Expr<'g>>>,
    exact: Vec<Expr<'g>>,
}

impl Form {
    /// Evaluates the statement once, in the scalar that records. `widths` are the domain's.
    pub fn trace<P: Pde + ?Sized, const D: usize>(pde: &P, widths: Vec<f64>) -> Result<Self, PdeError> {
        Self::lower(widths, &|lookup| {
            let statement = Point::<_, D>::evaluate(lookup, |at| pde.statement(at))?;
            statement.validate()?;
            let statement::Statement {
                layout,
                parameters,
                eigenvalue,
                obstacles,
                equations,
                energy,
                conditions,
                exact,
            } = statement;
            let equations = equations.iter().map(|e| (e.flux.to_vec(), e.source, e.load)).collect();
            Ok(Traced { layout, parameters, eigenvalue, obstacles, equations, energy, conditions, exact })
        })
    }

    fn lower(widths: Vec<f64>, trace: &Tracer<'_>) -> Result<Self, PdeError> {
        let dimension = widths.len();
        let graph = Graph::new(widths);
        let (regions, covers) = (RefCell::new(Vec::<Tag>::new()), RefCell::new(Vec::new()));
        let mut traced = trace(&|input| match input {
            Input::Coordinate(axis) => graph.coordinate(axis),
            Input::Parameter(index) => graph.coordinate(dimension + index),
            Input::Eigenvalue => graph.leaf(Leaf::Eigenvalue),
            Input::Normal(axis) => graph.leaf(Leaf::Normal(axis)),
            Input::Unknown(component, axes) => graph.unknown(component, axes),
            Input::Function(function, axes) => graph.call(function, axes),
            Input::Inside(tag) => {
                let mut regions = regions.borrow_mut();
                if !regions.contains(tag) {
                    regions.push(tag.clone());
                }
                graph.leaf(Leaf::Inside(regions.iter().take_while(|known| *known != tag).count()))
            }
            Input::Outside(tags) => {
                covers.borrow_mut().push(tags.to_vec());
                Expr::Constant(f64::NAN)
            }
        })?;
        traced.check_inputs(&graph, dimension)?;
        if let Some(energy) = traced.energy {
            let variation = |component, axes: &[usize]| graph.variation(&[energy], component, axes)[0];
            let flux = |component| (0..dimension).map(|axis| variation(component, &[axis])).collect();
            let equation = |component| (flux(component), variation(component, &[]), Expr::ZERO.into());
            traced.equations = (0..traced.layout.components()).map(equation).collect();
        }
        let (balances, conditions) = (traced.balances(&graph), traced.conditions(&graph));
        let Traced { layout, parameters, eigenvalue, obstacles, energy, exact, .. } = traced;
        let obstacles = obstacles.into_iter().map(|(component, limit)| (component, limit.stored())).collect();
        let (energy, exact) = (energy.map(Expr::term), (!exact.is_empty()).then(|| terms(&exact)));
        let (regions, covers) = (regions.into_inner(), covers.into_inner());
        let form = Self {
            graph,
            dimension,
            layout,
            parameters,
            eigenvalue,
            balances,
            obstacles,
            energy,
            conditions,
            exact,
            regions,
            covers,
        };
        if form.graph.order(&form.strong_residuals()) > Some(2) {
            return Err(PdeError::malformed("it has derivatives beyond the second; write it as a system"));
        }
        Ok(form)
    }

    pub fn components(&self) -> usize {
        self.balances.len()
    }

    /// `-div F + S` of every component.
    pub fn strong_residuals(&self) -> Vec<Expr<'_>> {
        let graph = &self.graph;
        self.balances.iter().map(|b| graph.expr(b.source) - divergence(graph, &graph.exprs(&b.flux))).collect()
    }

    /// The source and then the flux of every component: what multiplies the test function's value and gradient.
    pub fn weak_terms(&self) -> Vec<Expr<'_>> {
        let terms = self.balances.iter().flat_map(|balance| std::iter::once(&balance.source).chain(&balance.flux));
        terms.map(|&term| self.graph.expr(term)).collect()
    }

    /// Every entry of every flux.
    pub fn fluxes(&self) -> Vec<Expr<'_>> {
        self.balances.iter().flat_map(|balance| self.graph.exprs(&balance.flux)).collect()
    }

    /// `F·n` of one component.
    pub fn normal_flux(&self, component: usize) -> Expr<'_> {
        normal_part(&self.graph, &self.graph.exprs(&self.balances[component].flux))
    }

    pub fn has_flux(&self, component: usize) -> bool {
        self.balances[component].flux.iter().any(|&term| term != Term::ZERO)
    }

    /// Whether a component is absent from its own equation, like the pressure in `div(v) = 0`.
    pub fn is_multiplier(&self, component: usize) -> bool {
        let source = self.graph.expr(self.balances[component].source);
        !self.has_flux(component) && self.graph.unknowns(&[source]).iter().all(|(other, _)| *other != component)
    }

    /// What a law leaves unmet.
    pub fn mismatch(&self, component: usize, law: Law) -> Expr<'_> {
        self.scaled_mismatch(component, law, 1.0)
    }

    /// The same. In an inequality, `stiffness` converts the component to the units of its flux.
    pub fn scaled_mismatch(&self, component: usize, law: Law, stiffness: f64) -> Expr<'_> {
        match law {
            Law::Friction(bound) => {
                let slip = Expr::Constant(stiffness) * self.graph.unknown(component, &[]);
                unmet_friction(self.normal_flux(component), slip, self.graph.expr(bound))
            }
            Law::Contact(limit) => limit.unmet(&self.graph, component, self.normal_flux(component), stiffness),
            Law::Dirichlet(value) => self.graph.unknown(component, &[]) - self.graph.expr(value),
            Law::Natural(value) => self.normal_flux(component) - self.graph.expr(value),
            Law::Constraint(residual) => self.graph.expr(residual),
        }
    }

    /// What the eigenvalue multiplies in each expression.
    pub fn per_eigenvalue<'g>(&'g self, exprs: &[Expr<'g>]) -> Vec<Expr<'g>> {
        per_eigenvalue(&self.graph, exprs)
    }

    /// Whether the equations and conditions are, leaving any inequalities aside.
    pub fn is_linear(&self) -> bool {
        let equalities = self.conditions.iter().filter(|condition| !condition.law.is_inequality());
        let mismatches = equalities.map(|condition| self.mismatch(condition.component, condition.law));
        self.graph.is_affine(&self.weak_terms().into_iter().chain(mismatches).collect::<Vec<_>>())
    }

    /// `pde!` implements `WeakForm` only where this holds, but the trait can be claimed by hand.
    pub fn require_weak_form(&self) -> Result<(), PdeError> {
        let is_natural = |condition: &Condition| match condition.law {
            Law::Dirichlet(_) | Law::Friction(_) | Law::Contact(_) => true,
            Law::Natural(value) => self.graph.order(&[self.graph.expr(value)]) < Some(2),
            Law::Constraint(_) => false,
        };
        if self.graph.order(&self.weak_terms()) < Some(2) && self.conditions.iter().all(is_natural) {
            return Ok(());
        }
        Err(PdeError::malformed("it claims a weak form, but has a constraint or a second derivative outside a flux"))
    }
}

type Tracer<'a> = dyn for<'g> Fn(&dyn Fn(Input<'_>) -> Expr<'g>) -> Result<Traced<'g>, PdeError> + 'a;

impl<'g> Traced<'g> {
    fn check_inputs(&self, graph: &'g Graph, dimension: usize) -> Result<(), PdeError> {
        let given = |given: Given<Expr<'g>>| if let Given::Value(value) = given { value } else { Expr::ZERO };
        let (mut inside, mut on_boundary, mut data) = (self.exact.clone(), Vec::new(), self.exact.clone());
        inside.extend(self.energy);
        inside.extend(self.obstacles.iter().map(|(_, limit)| limit.value));
        data.extend(self.obstacles.iter().map(|(_, limit)| limit.value));
        for (flux, source, load) in &self.equations {
            inside.extend(flux.iter().chain([source, &given(*load)]));
            data.push(given(*load));
        }
        for condition in &self.conditions {
            if let Left::FluxPlus(left) | Left::Expression(left) = condition.left {
                on_boundary.push(left);
            }
            data.push(given(condition.right));
        }
        let is_undeclared = |leaf: &Leaf| match *leaf {
            Leaf::Unknown(component, _) => component >= self.layout.components(),
            Leaf::Coordinate(axis) => axis >= dimension + self.parameters.len(),
            Leaf::Eigenvalue => self.eigenvalue.is_none(),
            _ => false,
        };
        let all = [&inside[..], &on_boundary, &data].concat();
        let has_eigenvalue = |exprs: &[Expr<'g>]| graph.leaves(exprs).contains(&Leaf::Eigenvalue);
        let reason = if graph.leaves(&all).iter().any(is_undeclared) {
            "it uses an unknown, a parameter or an eigenvalue that it does not declare"
        } else if has_eigenvalue(&data) {
            "its eigenvalue is in a term without an unknown"
        } else if self.eigenvalue.is_some() && !has_eigenvalue(&all) {
            "its eigenvalue is in no term, or only in one with a factor of zero"
        } else if has_eigenvalue(&per_eigenvalue(graph, &all)) {
            "it is not linear in its eigenvalue"
        } else if graph.order(&data).is_some() {
            "a right-hand side or the exact solution depends on the unknowns"
        } else if graph.leaves(&inside).iter().any(|leaf| matches!(leaf, Leaf::Normal(_))) {
            "it uses the normal outside a boundary condition"
        } else if graph.order(&on_boundary) > Some(2) || graph.order(self.energy.as_slice()) > Some(1) {
            "a condition has a third derivative, or the energy a second"
        } else {
            return Ok(());
        };
        Err(PdeError::malformed(reason))
    }

    fn right_side(&self, graph: &'g Graph, left: Expr<'g>, right: Given<Expr<'g>>) -> Expr<'g> {
        match right {
            Given::Value(value) => value,
            Given::Manufactured => graph.compose(&[left], &self.exact)[0],
        }
    }

    fn balances(&self, graph: &'g Graph) -> Vec<Balance> {
        let balance = |(flux, source, load): &(Vec<Expr<'g>>, Expr<'g>, Given<Expr<'g>>)| {
            let load = self.right_side(graph, *source - divergence(graph, flux), *load);
            Balance { flux: terms(flux), source: (*source - load).term() }
        };
        self.equations.iter().map(balance).collect()
    }

    fn conditions(&self, graph: &'g Graph) -> Vec<Condition> {
        let lower = |condition: &statement::Condition<Expr<'g>>| {
            let component = condition.component;
            let right = |left| self.right_side(graph, left, condition.right);
            let law = match condition.left {
                Left::Value => Law::Dirichlet(right(graph.unknown(component, &[])).term()),
                Left::FluxPlus(loss) => {
                    Law::Natural((right(normal_part(graph, &self.equations[component].0) + loss) - loss).term())
                }
                Left::Friction => Law::Friction(right(Expr::ZERO).term()),
                Left::Contact { is_upper } => Law::Contact(Limit { value: right(Expr::ZERO), is_upper }.stored()),
                Left::Expression(left) => Law::Constraint((left - right(left)).term()),
            };
            Condition { sides: condition.sides.clone(), component, law }
        };
        self.conditions.iter().map(lower).collect()
    }
}

fn terms(exprs: &[Expr<'_>]) -> Vec<Term> {
    exprs.iter().map(|expr| expr.term()).collect()
}

fn per_eigenvalue<'g>(graph: &'g Graph, exprs: &[Expr<'g>]) -> Vec<Expr<'g>> {
    graph.directional(exprs, |leaf| if *leaf == Leaf::Eigenvalue { Expr::ONE } else { Expr::ZERO })
}

fn divergence<'g>(graph: &'g Graph, flux: &[Expr<'g>]) -> Expr<'g> {
    flux.iter().enumerate().map(|(axis, &entry)| graph.derivative(entry, &[axis])).sum()
}

fn normal_part<'g>(graph: &'g Graph, flux: &[Expr<'g>]) -> Expr<'g> {
    flux.iter().enumerate().map(|(axis, &entry)| entry * graph.leaf(Leaf::Normal(axis))).sum()
}
