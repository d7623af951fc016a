//! Variational inequalities by the primal-dual active set method (Hintermüller, Ito and Kunisch, 2002).
//!
//! The limits hold at the nodes, and friction is lumped to them. Each step decides from the values and the reactions
//! which nodes are held, and solves the equations of the others. That is a semismooth Newton step.

use std::collections::HashSet;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::ops::ControlFlow::Continue;

use residuum_algebra::{Solver, max_norm, minus};

use super::newton::{Load, Observer};
use super::{Assembler, Ending, Integral, Newton, Support};
use crate::domain::Samples;
use crate::pde::graph::Expr;
use crate::pde::{Law, Limit};
use crate::{Error, Result};

/// A node that would move by less than this share of the largest value keeps its state, so rounding cannot flip it.
const HYSTERESIS: f64 = 1e-12;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum State {
    Free,
    AtLower,
    AtUpper,
    Stuck,
    Forwards,
    Backwards,
}

/// An unknown that is subject to an inequality.
#[derive(Clone, Copy)]
struct Node {
    unknown: usize,
    component: usize,
    lower: f64,
    upper: f64,
    /// The largest force that friction can exert on it.
    grip: Option<f64>,
    state: State,
}

impl Node {
    /// Where it would go, and in what state, if a spring of this stiffness drew it to `target`.
    fn relaxed(&self, target: f64, stiffness: f64) -> (f64, State) {
        let (value, state) = match self.grip.map(|grip| grip / stiffness) {
            None => (target, State::Free),
            Some(lag) if target > lag => (target - lag, State::Forwards),
            Some(lag) if target < -lag => (target + lag, State::Backwards),
            Some(_) => (0.0, State::Stuck),
        };
        match value {
            _ if value < self.lower => (self.lower, State::AtLower),
            _ if value > self.upper => (self.upper, State::AtUpper),
            _ => (value, state),
        }
    }

    /// The next state on the way to another. Jumping from one extreme to the opposite one invites a cycle.
    fn towards(&self, state: State) -> State {
        use State::{AtLower, AtUpper, Backwards, Forwards, Free, Stuck};
        match (self.state, state) {
            (Forwards, Backwards) | (Backwards, Forwards) => Stuck,
            (AtLower, AtUpper) | (AtUpper, AtLower) if self.grip.is_none() => Free,
            _ => state,
        }
    }

    fn held_at(&self) -> Option<f64> {
        match self.state {
            State::AtLower => Some(self.lower),
            State::AtUpper => Some(self.upper),
            State::Stuck => Some(0.0),
            State::Free | State::Forwards | State::Backwards => None,
        }
    }

    fn hold(&mut self) {
        self.state = match self.grip {
            Some(_) => State::Stuck,
            None if self.lower.is_finite() => State::AtLower,
            None => State::AtUpper,
        };
    }
}

pub(crate) struct ActiveSet<'a> {
    newton: &'a Newton<'a>,
    nodes: Vec<Node>,
}

impl<'a> ActiveSet<'a> {
    pub fn new(newton: &'a Newton<'a>) -> Result<Self> {
        let Assembler { posed, trial: spaces, .. } = newton.assembler;
        let free = |component: usize, unknown: usize| {
            let lower = f64::NEG_INFINITY;
            let upper = f64::INFINITY;
            Node { unknown, component, lower, upper, grip: None, state: State::Free }
        };
        let mut nodes: Vec<Node> =
            (0..spaces.components()).flat_map(|c| spaces.span(c).map(move |unknown| free(c, unknown))).collect();
        let restrict = |nodes: &mut [Node], limit: Limit, (places, samples): (Vec<usize>, Samples), name: String| {
            let table = posed.evaluate(&[posed.graph().expr(limit.value)], &samples).finite(&samples, |_| name)?;
            for (place, value) in places.into_iter().zip(table.values) {
                let Node { lower, upper, .. } = &mut nodes[place];
                if limit.is_upper { *upper = upper.min(value) } else { *lower = lower.max(value) }
            }
            Ok::<(), Error>(())
        };
        for &(component, limit) in &posed.form.obstacles {
            let space = spaces.of(component);
            let name = format!("the obstacle for `{}`", posed.form.layout.label(component));
            restrict(&mut nodes[spaces.span(component)], limit, ((0..space.len()).collect(), space.nodes()), name)?;
        }
        for condition in &posed.conditions {
            let space = spaces.of(condition.component);
            let span = spaces.span(condition.component);
            let on_sides = || space.facet_nodes(&condition.patches);
            match condition.law {
                Law::Contact(limit) => restrict(&mut nodes[span], limit, on_sides(), posed.describe(condition))?,
                Law::Friction(_) if posed.dimension() == 3 && space.element.degree > 3 => {
                    let expected =
                        "at most 3 for friction in three dimensions, where higher ones have negative weights";
                    return Err(Error::invalid("the degree", space.element.degree, expected));
                }
                Law::Friction(bound) => {
                    let mut terms = vec![Expr::ZERO; spaces.components() * (1 + posed.dimension())];
                    terms[condition.component * (1 + posed.dimension())] = posed.graph().expr(bound);
                    let support = Support::Facets(condition.patches.clone());
                    let integral = Integral::new(posed.describe(condition), support, &terms);
                    let order = 2 * space.element.degree + 2;
                    let grips = Assembler::new(posed.clone(), spaces.clone(), spaces.clone(), &[integral], order)?
                        .vector(&[])?;
                    for unknown in on_sides().0.into_iter().map(|place| span.start + place).collect::<HashSet<_>>() {
                        *nodes[unknown].grip.get_or_insert(0.0) += grips[unknown].max(0.0);
                    }
                }
                _ => {}
            }
        }
        nodes.retain(|node| {
            !newton.constraints.fixed[node.unknown]
                && (node.grip.is_some() || node.lower.is_finite() || node.upper.is_finite())
        });
        Ok(Self { newton, nodes })
    }

    /// Iterates from `values`, which hold the last iterate however it ends.
    pub fn run(&mut self, values: &mut [f64], steps: usize, observe: &mut Observer<'_>) -> Result<Ending> {
        self.newton.constraints.impose(values);
        let mut solver = Solver::default();
        let mut visited = HashSet::new();
        let mut has_held_all = false;
        let mut stiffnesses = self.stiffnesses(values);
        let residual = self.newton.assembler.vector(values)?;
        for (node, &stiffness) in self.nodes.iter_mut().zip(&stiffnesses) {
            node.state = node.relaxed(values[node.unknown] - residual[node.unknown] / stiffness, stiffness).1;
        }
        for _ in 0..steps {
            let before = values.to_vec();
            let ending = match self.solve(values, &mut solver) {
                // A body that only its contacts hold cannot be solved for while it has none.
                Err(Error::Singular { .. }) if !has_held_all => {
                    self.nodes.iter_mut().for_each(Node::hold);
                    has_held_all = true;
                    self.solve(values, &mut solver)?
                }
                other => other?,
            };
            let flow = observe(values, max_norm(&minus(values, &before)) / max_norm(values).max(f64::MIN_POSITIVE));
            if ending != Ending::Converged {
                return Ok(ending);
            }
            if !self.newton.is_linear {
                stiffnesses = self.stiffnesses(values);
            }
            let mut changes = self.changes(values, &stiffnesses)?;
            if changes.is_empty() {
                for n in self.nodes.iter() {
                    values[n.unknown] = values[n.unknown].max(n.lower).min(n.upper);
                }
                return Ok(Ending::Converged);
            }
            if flow.is_break() {
                return Ok(Ending::Interrupted);
            }
            // Changing one node at a time, always the first, cannot cycle on a convex quadratic (Murty's rule).
            let states: Vec<State> = self.nodes.iter().map(|node| node.state).collect();
            if !visited.insert(BuildHasherDefault::<DefaultHasher>::default().hash_one(states)) {
                changes.truncate(1);
            }
            for (place, state) in changes {
                self.nodes[place].state = state;
            }
        }
        Ok(Ending::IterationLimit)
    }

    /// The diagonal of the Jacobian. Any positive numbers would give the same solution.
    fn stiffnesses(&self, values: &[f64]) -> Vec<f64> {
        let jacobian = self.newton.assembler.system(values).ok();
        let entry = |k: usize| jacobian.as_ref().map(|(_, matrix)| matrix.get(k, k).abs()).filter(|entry| *entry > 0.0);
        self.nodes.iter().map(|node| entry(node.unknown).unwrap_or(1.0)).collect()
    }

    /// Solves the equations of the nodes that are not held.
    fn solve(&self, values: &mut [f64], solver: &mut Solver) -> Result<Ending> {
        let mut constraints = self.newton.constraints.clone();
        let mut forces = vec![0.0; values.len()];
        for node in &self.nodes {
            match (node.held_at(), node.grip) {
                (Some(value), _) => (constraints.fixed[node.unknown], constraints.values[node.unknown]) = (true, value),
                (None, Some(grip)) => forces[node.unknown] = if node.state == State::Forwards { -grip } else { grip },
                (None, None) => {}
            }
        }
        Newton { constraints: &constraints, ..*self.newton }.run_loaded(
            values,
            Load { forces: &forces, springs: None },
            solver,
            &mut |_, _| Continue(()),
        )
    }

    /// The nodes whose value or reaction contradicts their state, each with its next one.
    fn changes(&self, values: &[f64], stiffnesses: &[f64]) -> Result<Vec<(usize, State)>> {
        let residual = self.newton.assembler.vector(values)?;
        let sizes = self.sizes(values);
        let change = |(place, (node, &stiffness)): (usize, (&Node, &f64))| {
            let value = values[node.unknown];
            let (relaxed, state) = node.relaxed(value - residual[node.unknown] / stiffness, stiffness);
            let moves = (relaxed - value).abs() > HYSTERESIS * sizes[node.component];
            (moves && state != node.state).then(|| (place, node.towards(state)))
        };
        Ok(self.nodes.iter().zip(stiffnesses).enumerate().filter_map(change).collect())
    }

    fn sizes(&self, values: &[f64]) -> Vec<f64> {
        let spaces = &self.newton.assembler.trial;
        (0..spaces.components()).map(|component| max_norm(&values[spaces.span(component)])).collect()
    }

    /// The coordinates of the nodes that are at a limit, and of those that slip, one node after another.
    pub fn contact_and_slip(&self, values: &[f64]) -> [Vec<f64>; 2] {
        let spaces = &self.newton.assembler.trial;
        let sizes = self.sizes(values);
        let positions: Vec<Samples> = spaces.distinct.iter().map(|space| space.nodes()).collect();
        let is_at =
            |node: &Node, value: f64| (values[node.unknown] - value).abs() <= HYSTERESIS * sizes[node.component];
        let gather = |belongs: &dyn Fn(&Node) -> bool| {
            let mut known = HashSet::new();
            let points = self
                .nodes
                .iter()
                .filter(|node| belongs(node))
                .map(|node| (spaces.kinds[node.component], node.unknown - spaces.span(node.component).start));
            points
                .filter(|point| known.insert(*point))
                .flat_map(|(kind, k)| positions[kind].point(k))
                .copied()
                .collect()
        };
        [
            gather(&|node| is_at(node, node.lower) || is_at(node, node.upper)),
            gather(&|node| node.grip.is_some() && !is_at(node, 0.0)),
        ]
    }
}
