//! A statement: equations, conditions and exact solution at one point.

use std::fmt;
use std::ops::{Range, RangeInclusive};

use super::{Limit, PdeError};
use crate::Tag;

/// Where a condition holds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Sides {
    /// The whole boundary.
    Boundary,
    /// The part of the boundary on which the same component has no other condition.
    Rest,
    /// The union of these groups.
    Groups(Vec<Tag>),
}

impl fmt::Display for Sides {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Boundary => f.write_str("boundary"),
            Self::Rest => f.write_str("rest"),
            Self::Groups(tags) => f.write_str(&tags.iter().map(Tag::to_string).collect::<Vec<_>>().join(" | ")),
        }
    }
}

/// The right-hand side of an equation or a condition. A scalar converts to it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Given<S> {
    /// A value that does not depend on the unknowns.
    Value(S),
    /// Whatever the left-hand side is for the exact solution.
    Manufactured,
}

impl<S> From<S> for Given<S> {
    fn from(value: S) -> Self {
        Self::Value(value)
    }
}

/// A named unknown.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Unknown {
    pub name: String,
    pub components: Range<usize>,
    pub is_vector: bool,
}

impl Unknown {
    pub fn vector_length(&self) -> Option<usize> {
        self.is_vector.then_some(self.components.len())
    }
}

/// The unknowns of a statement, in order.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Layout(pub Vec<Unknown>);

impl Layout {
    pub fn components(&self) -> usize {
        self.0.last().map_or(0, |unknown| unknown.components.end)
    }

    /// Appends a scalar, or a vector of the given length.
    pub fn push(&mut self, name: &str, vector_length: Option<usize>) {
        let start = self.components();
        let components = start..start + vector_length.unwrap_or(1);
        self.0.push(Unknown { name: name.into(), components, is_vector: vector_length.is_some() });
    }

    /// The index of the unknown that a component belongs to.
    pub fn owner(&self, component: usize) -> usize {
        self.0.partition_point(|unknown| unknown.components.end <= component)
    }

    /// A component as the user writes it: `u` or `v[1]`.
    pub fn label(&self, component: usize) -> String {
        let Unknown { name, components, is_vector } = &self.0[self.owner(component)];
        if *is_vector { format!("{name}[{}]", component - components.start) } else { name.clone() }
    }

    pub fn names(&self) -> String {
        self.0.iter().map(|unknown| format!("`{}`", unknown.name)).collect::<Vec<_>>().join(", ")
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Equation<S, const D: usize> {
    pub flux: [S; D],
    pub source: S,
    pub load: Given<S>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Left<S> {
    Value,
    FluxPlus(S),
    Expression(S),
    Friction,
    Contact { is_upper: bool },
}

#[derive(Clone, Debug)]
pub(super) struct Condition<S> {
    pub sides: Sides,
    pub component: usize,
    pub left: Left<S>,
    pub right: Given<S>,
}

/// What [`Pde::statement`](crate::Pde::statement) returns: a problem's unknowns, equations and conditions at one point.
#[derive(Clone, Debug)]
#[must_use]
pub struct Statement<S, const D: usize> {
    pub(super) layout: Layout,
    pub(super) parameters: Vec<(String, RangeInclusive<f64>)>,
    pub(super) eigenvalue: Option<String>,
    pub(super) obstacles: Vec<(usize, Limit<S>)>,
    pub(super) equations: Vec<Equation<S, D>>,
    pub(super) energy: Option<S>,
    pub(super) conditions: Vec<Condition<S>>,
    pub(super) exact: Vec<S>,
}

impl<S, const D: usize> Default for Statement<S, D> {
    fn default() -> Self {
        let layout = Layout::default();
        Self {
            layout,
            parameters: vec![],
            eigenvalue: None,
            obstacles: vec![],
            equations: vec![],
            energy: None,
            conditions: vec![],
            exact: vec![],
        }
    }
}

impl<S, const D: usize> Statement<S, D> {
    /// A statement with nothing in it yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Declares an unknown with one component.
    pub fn scalar(mut self, name: &str) -> Self {
        self.layout.push(name, None);
        self
    }

    /// Declares an unknown with `D` components.
    pub fn vector(mut self, name: &str) -> Self {
        self.layout.push(name, Some(D));
        self
    }

    /// Declares a parameter, over whose range a network learns a family of solutions.
    pub fn parameter(mut self, name: &str, range: RangeInclusive<f64>) -> Self {
        self.parameters.push((name.into(), range));
        self
    }

    /// Declares the eigenvalue, in which the equations and natural conditions have to be affine.
    pub fn eigenvalue(mut self, name: &str) -> Self {
        self.eigenvalue = Some(name.into());
        self
    }

    /// Adds `-div(flux) + source = load` as the equation of the next component.
    pub fn equation(mut self, flux: [S; D], source: S, load: impl Into<Given<S>>) -> Self {
        self.equations.push(Equation { flux, source, load: load.into() });
        self
    }

    /// In place of all equations: the density of the energy that the solution makes stationary.
    pub fn energy(mut self, density: S) -> Self {
        self.energy = Some(density);
        self
    }

    /// Adds the condition that a component equals `value`.
    pub fn dirichlet(self, sides: Sides, component: usize, value: impl Into<Given<S>>) -> Self {
        self.condition(sides, component, Left::Value, value.into())
    }

    /// Adds the Neumann or Robin condition `F·n + loss = value`, with the flux `F` of the component's equation.
    pub fn natural(self, sides: Sides, component: usize, loss: S, value: impl Into<Given<S>>) -> Self {
        self.condition(sides, component, Left::FluxPlus(loss), value.into())
    }

    /// Adds `left = value` as a component's condition. Only the strong form can impose it.
    pub fn constraint(self, sides: Sides, component: usize, left: S, value: impl Into<Given<S>>) -> Self {
        self.condition(sides, component, Left::Expression(left), value.into())
    }

    /// Adds Tresca's law: the component is zero while `|F·n| < bound`, and else slips against a flux of that size.
    pub fn friction(self, sides: Sides, component: usize, bound: S) -> Self {
        self.condition(sides, component, Left::Friction, bound.into())
    }

    /// Keeps a component from falling below `limit`: on some sides, where the flux is zero unless it touches, or, for
    /// `None`, throughout the domain.
    pub fn at_least(self, sides: impl Into<Option<Sides>>, component: usize, limit: S) -> Self {
        self.limited(sides.into(), component, Limit { value: limit, is_upper: false })
    }

    /// The same for rising above `limit`.
    pub fn at_most(self, sides: impl Into<Option<Sides>>, component: usize, limit: S) -> Self {
        self.limited(sides.into(), component, Limit { value: limit, is_upper: true })
    }

    fn limited(mut self, sides: Option<Sides>, component: usize, limit: Limit<S>) -> Self {
        let Some(sides) = sides else {
            self.obstacles.push((component, limit));
            return self;
        };
        self.condition(sides, component, Left::Contact { is_upper: limit.is_upper }, limit.value.into())
    }

    /// Adds the exact solution of the next component.
    pub fn exact(mut self, value: S) -> Self {
        self.exact.push(value);
        self
    }

    fn condition(mut self, sides: Sides, component: usize, left: Left<S>, right: Given<S>) -> Self {
        self.conditions.push(Condition { sides, component, left, right });
        self
    }

    /// Checks that the parts fit together, which `pde!` ensures but a statement written by hand may not.
    pub(super) fn validate(&self) -> Result<(), PdeError> {
        let (components, equations, exact) = (self.layout.components(), self.equations.len(), self.exact.len());
        let mut rights = self.equations.iter().map(|e| &e.load).chain(self.conditions.iter().map(|c| &c.right));
        let is_range =
            |range: &RangeInclusive<f64>| (f64::MIN_POSITIVE..f64::MAX).contains(&(range.end() - range.start()));
        let mut subjects = self.conditions.iter().map(|c| c.component).chain(self.obstacles.iter().map(|(c, _)| *c));
        let has_inequality = !self.obstacles.is_empty()
            || self.conditions.iter().any(|c| matches!(c.left, Left::Friction | Left::Contact { .. }));
        let reason = if components == 0 {
            "it has no unknown".into()
        } else if self.energy.is_some() && equations > 0 {
            "it has both an energy and equations".into()
        } else if self.energy.is_none() && equations != components {
            format!("it has {equations} equations for {components} components")
        } else if exact != 0 && exact != components {
            format!("its exact solution has {exact} of {components} components")
        } else if exact == 0 && rights.any(|right| matches!(right, Given::Manufactured)) {
            "it has manufactured data but no exact solution".into()
        } else if let Some(component) = subjects.find(|&component| component >= components) {
            format!("it has a condition on component {component}, but only {components} components")
        } else if self.eigenvalue.is_some() && has_inequality {
            "it has both an eigenvalue and an inequality".into()
        } else if let Some((name, range)) = self.parameters.iter().find(|(_, range)| !is_range(range)) {
            format!("the range {range:?} of `{name}` is empty or not finite")
        } else {
            return Ok(());
        };
        Err(PdeError::malformed(reason))
    }
}
