//! From a statement to its form: one evaluation in the scalar that records, with energy and manufactured data worked out.

use std::cell::{OnceCell, RefCell};

use super::balance::{Written, divergence};
use super::form::{Condition, per_eigenvalue};
use super::graph::{Expr, ExprId, Graph, Leaf};
use super::point::Input;
use super::statement::{self, Left, Statement};
use super::{Balance, Form, Function, Given, Initial, Integrand, Law, Limit, Outputs, Pde, PdeError, Point, Total};
use crate::Tag;

/// Of the derivatives of an unknown in space.
const HIGHEST_ORDER: usize = 4;

/// A statement without its dimension in the type.
struct Traced<'g> {
    /// The left side and the load of each equation.
    equations: Vec<(Balance, Given<Expr<'g>>)>,
    /// Everything else.
    rest: Statement<Expr<'g>, 0>,
}

impl Form {
    /// Evaluates the statement once, in the scalar that records. The widths and curvatures are the domain's.
    pub fn trace<P: Pde + ?Sized, const D: usize>(
        pde: &P,
        widths: Vec<f64>,
        curvatures: Vec<Function>,
    ) -> Result<Self, PdeError> {
        Self::lower(widths, curvatures, D, &|graph, lookup| {
            let statement = Point::<_, D>::evaluate(lookup, |at| pde.statement(at))?;
            statement.validate()?;
            let equations =
                statement.equations.iter().map(|equation| (left_side(graph, equation), equation.load)).collect();
            Ok(Traced { equations, rest: statement.without_equations() })
        })
    }

    /// The statement is `written_in` as many dimensions as there are widths, or in none if they are those of a point.
    fn lower(
        widths: Vec<f64>,
        curvatures: Vec<Function>,
        written_in: usize,
        trace: &Tracer<'_>,
    ) -> Result<Self, PdeError> {
        let dimension = widths.len();
        let mut graph = Graph::new(widths);
        graph.curvatures = curvatures;
        let regions = RefCell::new(Vec::<Tag>::new());
        let covers = RefCell::new(Vec::new());
        let in_time = OnceCell::new();
        let own = |axes: &[usize]| -> Vec<usize> { axes.iter().map(|axis| axis + dimension - written_in).collect() };
        let mut traced = trace(&graph, &|input| match input {
            Input::Coordinate(axis) => graph.coordinate(axis),
            Input::Parameter(index) => graph.coordinate(dimension + index),
            Input::Eigenvalue => graph.leaf(Leaf::Eigenvalue),
            Input::Normal(axis) => graph.leaf(Leaf::Normal(axis)),
            Input::Unknown(component, axes) => graph.unknown(component, &own(axes)),
            Input::Integral(place) => graph.leaf(Leaf::Integral(place)),
            // These stand in until the equations are known.
            Input::Flux(component) => graph.leaf(Leaf::Stored(2 * component)),
            Input::Moment(component) => graph.leaf(Leaf::Stored(2 * component + 1)),
            Input::Function(name, function, axes) => {
                if function.has_time() {
                    in_time.get_or_init(|| name.to_owned());
                }
                graph.call(function, &own(axes))
            }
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
        if let Some(name) = in_time.get().filter(|_| traced.rest.variables.time.is_none()) {
            return Err(PdeError::NoTime { name: name.clone() });
        }
        if written_in == 0 {
            traced.add_idle_axis()?;
        }
        traced.check_inputs(&graph, dimension)?;
        let components = traced.rest.layout.components();
        if let Some(energy) = traced.rest.energy {
            let equation = |component| (euler_lagrange(&graph, energy, component, dimension), Expr::ZERO.into());
            traced.equations = (0..components - traced.rest.inferred.len()).map(equation).collect();
        }
        let empty =
            Balance { flux: vec![ExprId::ZERO; dimension], source: ExprId::ZERO, moment: Vec::new(), written: None };
        traced.equations.resize(components, (empty, Expr::ZERO.into()));
        let outputs = traced.outputs(&graph);
        let balances = traced.balances(&graph);
        let integrands = traced.integrands(&graph);
        let totals = traced.totals(&graph)?;
        let conditions = traced.conditions(&graph);
        let initial = traced.initial(&graph, dimension);
        let rest = traced.rest;
        let mut form = Self {
            dimension,
            balances,
            conditions,
            initial,
            layout: rest.layout,
            variables: rest.variables,
            eigenvalue: rest.eigenvalue,
            obstacles: rest.obstacles.into_iter().map(|(component, limit)| (component, limit.stored())).collect(),
            energy: rest.energy.map(Expr::id),
            exact: (!rest.exact.is_empty()).then(|| terms(&rest.exact)),

            periodic: rest.periodic,
            inferred: rest.inferred,
            integrands,
            totals,
            outputs,
            regions: regions.into_inner(),
            covers: covers.into_inner(),
            origin: None,
            written: None,
            order: 0,
            graph,
        };
        form.graph.duration = form.time().map_or(1.0, super::Time::duration);
        form.check_initial()?;
        form.order = form.graph.order(&form.strong_residuals()).unwrap_or(0);
        if form.order > HIGHEST_ORDER {
            return Err(PdeError::malformed("it has derivatives beyond the fourth; write it as a system"));
        }
        Ok(form)
    }
}

type Tracer<'a> = dyn for<'g> Fn(&'g Graph, &dyn Fn(Input<'_>) -> Expr<'g>) -> Result<Traced<'g>, PdeError> + 'a;

fn left_side<'g, const D: usize>(graph: &'g Graph, equation: &statement::Equation<Expr<'g>, D>) -> Balance {
    let statement::Equation { flux, source, moment, scaled, .. } = equation;
    let whole = scaled.iter().fold(*source, |sum, (factor, flux)| sum - *factor * divergence(graph, flux));
    let scaled: Vec<_> = scaled.iter().map(|(factor, flux)| (factor.id(), terms(flux))).collect();
    Balance {
        flux: terms(flux),
        source: whole.id(),
        moment: unless_zero(terms(moment.as_ref().map_or(&[], |rows| rows.as_flattened()))),
        written: (!scaled.is_empty()).then_some(Written { rest: source.id(), scaled }),
    }
}

fn euler_lagrange<'g>(graph: &'g Graph, energy: Expr<'g>, component: usize, dimension: usize) -> Balance {
    let variation = |axes: &[usize]| graph.variation(&[energy], component, axes)[0];
    // A mixed derivative stands for two entries of the Hessian.
    let moment = |(i, j): (usize, usize)| (variation(&[i, j]) * Expr::Constant(if i == j { 1.0 } else { 0.5 })).id();
    let entries = (0..dimension).flat_map(|i| (0..dimension).map(move |j| (i, j)));
    Balance {
        flux: (0..dimension).map(|axis| variation(&[axis]).id()).collect(),
        source: variation(&[]).id(),
        moment: if graph.order(&[energy]) > Some(1) { unless_zero(entries.map(moment).collect()) } else { Vec::new() },
        written: None,
    }
}

fn unless_zero(moment: Vec<ExprId>) -> Vec<ExprId> {
    if moment.iter().all(|&entry| entry == ExprId::ZERO) { Vec::new() } else { moment }
}

impl<'g> Traced<'g> {
    fn add_idle_axis(&mut self) -> Result<(), PdeError> {
        let Statement { conditions, periodic, layout, .. } = &self.rest;
        if !conditions.is_empty()
            || !periodic.is_empty()
            || layout.0.iter().any(|unknown| unknown.components.is_empty())
        {
            return Err(PdeError::malformed(
                "without space, it can have no conditions on sides or at points, and no vectors",
            ));
        }
        if !self.rest.integrands.is_empty() {
            return Err(PdeError::malformed(
                "an `integral` is over space, and it has none; for one over time, add an unknown with `dt(total) = ..`",
            ));
        }
        for (balance, _) in &mut self.equations {
            *balance = Balance { flux: vec![ExprId::ZERO], written: None, ..balance.clone() };
        }
        Ok(())
    }

    fn check_inputs(&self, graph: &'g Graph, dimension: usize) -> Result<(), PdeError> {
        let given = |given: Given<Expr<'g>>| if let Given::Value(value) = given { value } else { Expr::ZERO };
        let mut inside = self.rest.exact.clone();
        let mut on_boundary = Vec::new();
        let mut data = self.rest.exact.clone();
        inside.extend(self.rest.energy);
        inside.extend(self.rest.obstacles.iter().map(|(_, limit)| limit.value));
        data.extend(self.rest.obstacles.iter().map(|(_, limit)| limit.value));
        for Integrand { value, over } in &self.rest.integrands {
            if over.is_some() { &mut on_boundary } else { &mut inside }.push(*value);
        }
        for (left, value) in &self.rest.totals {
            inside.push(*left);
            data.push(given(*value));
        }
        for (balance, load) in &self.equations {
            inside.extend(balance.terms().map(|term| graph.expr(term)).chain([given(*load)]));
            data.push(given(*load));
        }
        for condition in &self.rest.conditions {
            if let Left::FluxPlus(left) | Left::MomentPlus(left) | Left::Expression(left) = condition.left {
                on_boundary.push(left);
            }
            data.push(given(condition.right));
        }
        data.extend(self.rest.initial.iter().map(|initial| given(initial.value)));
        inside.extend(self.rest.initial.iter().map(|initial| given(initial.value)));
        let outputs = &self.rest.outputs.values;
        let on_sides =
            self.rest.integrands.iter().filter(|integrand| integrand.over.is_some()).map(|integrand| integrand.value);
        let mut elsewhere = [&inside[..], &data, outputs].concat();
        elsewhere.extend(&on_boundary[on_sides.count()..]);
        let is_undeclared = |leaf: &Leaf| match *leaf {
            Leaf::Unknown(component, _) => component >= self.rest.layout.components(),
            Leaf::Coordinate(axis) => axis >= dimension + self.rest.variables.len(),
            Leaf::Eigenvalue => self.rest.eigenvalue.is_none(),
            Leaf::Integral(place) => place >= self.rest.integrands.len(),
            Leaf::Stored(place) => place / 2 >= self.rest.layout.components(),
            _ => false,
        };
        let all = [&inside[..], &on_boundary, &data].concat();
        let has_eigenvalue = |exprs: &[Expr<'g>]| graph.leaves(exprs).contains(&Leaf::Eigenvalue);
        let reason = if graph.leaves(&[&all[..], outputs].concat()).iter().any(is_undeclared) {
            "it uses an unknown, a parameter, an integral or an eigenvalue that it does not declare"
        } else if graph.leaves(&elsewhere).iter().any(|leaf| matches!(leaf, Leaf::Stored(_))) {
            "it uses a flux or a moment outside an integral over sides"
        } else if has_eigenvalue(&data) {
            "its eigenvalue is in a term without an unknown"
        } else if self.rest.eigenvalue.is_some() && !has_eigenvalue(&all) {
            "its eigenvalue is in no term, or only in one with a factor of zero"
        } else if has_eigenvalue(&per_eigenvalue(graph, &all)) {
            "it is not linear in its eigenvalue"
        } else if graph.unknowns(&all).iter().any(|(_, axes)| axes.contains(&dimension)) && self.rest.energy.is_some() {
            "it has both an energy and a time derivative"
        } else if self
            .rest
            .inferred
            .iter()
            .any(|sought| graph.unknowns(&all).iter().all(|(c, _)| *c != sought.component))
        {
            "it infers something that is in no equation or condition"
        } else if graph.order(&data).is_some() {
            "a right-hand side or the exact solution depends on the unknowns"
        } else if graph.leaves(&[&inside[..], outputs].concat()).iter().any(|leaf| matches!(leaf, Leaf::Normal(_))) {
            "it uses the normal outside a boundary condition"
        } else if graph.order(&on_boundary) > Some(HIGHEST_ORDER) || graph.order(self.rest.energy.as_slice()) > Some(2)
        {
            "a condition has a fifth derivative, or the energy a third"
        } else {
            return Ok(());
        };
        Err(PdeError::malformed(reason))
    }

    fn right_side(&self, graph: &'g Graph, left: Expr<'g>, right: Given<Expr<'g>>) -> Expr<'g> {
        match right {
            Given::Value(value) => value,
            Given::Manufactured => self.at_exact(graph, left),
        }
    }

    /// The integrals of the exact solution are numbered after those of the statement.
    fn at_exact(&self, graph: &'g Graph, expr: Expr<'g>) -> Expr<'g> {
        graph.substitute(&graph.compose(&[expr], &self.rest.exact), |leaf| {
            let Leaf::Integral(place) = leaf else { return None };
            Some(graph.leaf(Leaf::Integral(self.rest.integrands.len() + place)))
        })[0]
    }

    /// The outputs, with their own copy of the integrals. In the problem's, each flux is written out.
    fn outputs(&mut self, graph: &'g Graph) -> Outputs {
        let components = self.rest.layout.components();
        let mut integrands = Vec::new();
        for Integrand { value, over } in &mut self.rest.integrands {
            let [own, written_out] = [true, false].map(|is_kept| {
                graph.substitute(&[*value], |leaf| {
                    let &Leaf::Stored(place) = leaf else { return None };
                    let balance = &self.equations[place / 2].0;
                    Some(match place % 2 {
                        0 if is_kept => graph.unknown(components + place / 2, &[]),
                        0 => balance.normal_flux(graph),
                        _ => balance.bending_moment(graph),
                    })
                })[0]
            });
            integrands.push(Integrand { value: own.id(), over: over.clone() });
            *value = written_out;
        }
        let Outputs { layout, values, .. } = &self.rest.outputs;
        Outputs { layout: layout.clone(), values: terms(values), integrands, are_numbers: false }
    }

    fn integrands(&self, graph: &'g Graph) -> Vec<Integrand> {
        let stated = self.rest.integrands.iter().map(|integrand| (integrand.value, &integrand.over));
        let exact = stated.clone().filter(|_| !self.rest.exact.is_empty());
        let exact = exact.map(|(value, over)| (self.at_exact(graph, value), over));
        stated.chain(exact).map(|(value, over)| Integrand { value: value.id(), over: over.clone() }).collect()
    }

    /// Each constraint settles the first component in it that no other has taken, or else its first.
    fn totals(&self, graph: &'g Graph) -> Result<Vec<Total>, PdeError> {
        let mut totals: Vec<Total> = Vec::new();
        for &(left, value) in &self.rest.totals {
            let inside: Vec<_> = graph.integrals(&[left]).into_iter().map(|k| self.rest.integrands[k].value).collect();
            let components = graph.unknowns(&inside).into_iter().map(|(component, _)| component);
            let component = components.min_by_key(|&own| totals.iter().any(|total| total.component == own));
            let Some(component) = component.filter(|_| graph.order(&[left]).is_none()) else {
                return Err(PdeError::malformed("a constraint has no unknown within an integral, or has one outside"));
            };
            totals.push(Total { component, mismatch: (left - self.right_side(graph, left, value)).id() });
        }
        Ok(totals)
    }

    fn balances(&self, graph: &'g Graph) -> Vec<Balance> {
        let balance = |(left, load): &(Balance, Given<Expr<'g>>)| {
            let load = self.right_side(graph, left.strong_residual(graph), *load);
            let mut balance = left.clone();
            for source in
                [&mut balance.source].into_iter().chain(balance.written.as_mut().map(|written| &mut written.rest))
            {
                *source = (graph.expr(*source) - load).id();
            }
            balance
        };
        self.equations.iter().map(balance).collect()
    }

    fn initial(&self, graph: &'g Graph, dimension: usize) -> Vec<Initial> {
        let start = self.rest.variables.time.as_ref().map(|time| Expr::Constant(time.start));
        let lower = |&Initial { component, order, value }: &Initial<Given<Expr<'g>>>| {
            let value = self.right_side(graph, graph.unknown(component, &vec![dimension; order]), value);
            let value =
                graph.substitute(&[value], |leaf| start.filter(|_| *leaf == Leaf::Coordinate(dimension)))[0].id();
            Initial { component, order, value }
        };
        self.rest.initial.iter().map(lower).collect()
    }

    fn conditions(&self, graph: &'g Graph) -> Vec<Condition> {
        let lower = |condition: &statement::Condition<Expr<'g>>| {
            let component = condition.component;
            let right = |left| self.right_side(graph, left, condition.right);
            let balance = &self.equations[component].0;
            let law = match condition.left {
                Left::Value => Law::Dirichlet(right(graph.unknown(component, &[])).id()),
                Left::FluxPlus(loss) => Law::Natural((right(balance.normal_flux(graph) + loss) - loss).id()),
                Left::MomentPlus(loss) => {
                    let left = balance.bending_moment(graph) + loss;
                    Law::Constraint((left - right(left)).id())
                }
                Left::Friction => Law::Friction(right(Expr::ZERO).id()),
                Left::Contact { is_upper } => Law::Contact(Limit { value: right(Expr::ZERO), is_upper }.stored()),
                Left::Expression(left) => Law::Constraint((left - right(left)).id()),
            };
            Condition { sides: condition.sides.clone(), component, law }
        };
        self.rest.conditions.iter().map(lower).collect()
    }
}

fn terms(exprs: &[Expr<'_>]) -> Vec<ExprId> {
    exprs.iter().map(|expr| expr.id()).collect()
}
