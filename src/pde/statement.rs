//! A statement: equations, conditions and exact solution at one point.

use std::fmt;
use std::ops::RangeInclusive;

use super::{Initial, Integrand, Layout, Limit, Nature, Outputs, Parameter, Time, Variables};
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
    /// One point, anywhere in the domain.
    Point(Vec<f64>),
}

impl fmt::Display for Sides {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Boundary => f.write_str("boundary"),
            Self::Rest => f.write_str("rest"),
            Self::Point(point) => write!(f, "{point:?}"),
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

/// A component that has no equation, and is found from observations.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sought {
    pub component: usize,
    pub is_field: bool,
    pub guess: Option<f64>,
}

#[derive(Clone, Debug)]
pub(super) struct Equation<S, const D: usize> {
    pub flux: [S; D],
    pub source: S,
    pub load: Given<S>,
    pub moment: Option<[[S; D]; D]>,
    /// Each factor with its flux.
    pub scaled: Vec<(S, [S; D])>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Left<S> {
    Value,
    FluxPlus(S),
    MomentPlus(S),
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
    pub(super) variables: Variables,
    pub(super) eigenvalue: Option<String>,
    pub(super) obstacles: Vec<(usize, Limit<S>)>,
    pub(super) equations: Vec<Equation<S, D>>,
    pub(super) energy: Option<S>,
    pub(super) conditions: Vec<Condition<S>>,
    pub(super) exact: Vec<S>,

    pub(super) initial: Vec<Initial<Given<S>>>,
    pub(super) periodic: Vec<[Tag; 2]>,
    pub(super) inferred: Vec<Sought>,
    pub(super) integrands: Vec<Integrand<S>>,
    /// The two sides of each relation between integrals.
    pub(super) totals: Vec<(S, Given<S>)>,
    pub(super) outputs: Outputs<S>,
    /// Whether something was added to the last equation while there was none.
    pub(super) has_stray_term: bool,
}

impl<S, const D: usize> Default for Statement<S, D> {
    fn default() -> Self {
        let layout = Layout::default();
        Self {
            layout,
            variables: Variables::default(),
            eigenvalue: None,
            obstacles: vec![],
            equations: vec![],
            energy: None,
            conditions: vec![],
            exact: vec![],

            initial: vec![],
            periodic: vec![],
            inferred: vec![],
            integrands: vec![],
            totals: vec![],
            outputs: Outputs { layout: Layout::default(), values: vec![], integrands: vec![], are_numbers: false },
            has_stray_term: false,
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
        self.layout.push(name, Nature::Scalar);
        self
    }

    /// Declares an unknown with `D` components.
    pub fn vector(mut self, name: &str) -> Self {
        self.layout.push(name, Nature::Vector(D));
        self
    }

    /// Declares a complex unknown. Its two components are the real and the imaginary part.
    pub fn complex(mut self, name: &str) -> Self {
        self.layout.push(name, Nature::Complex);
        self
    }

    /// Declares a parameter, over whose range a network learns a family of solutions.
    pub fn parameter(mut self, name: &str, range: RangeInclusive<f64>) -> Self {
        self.variables.parameters.push(Parameter { name: name.into(), range });
        self
    }

    /// Declares time, which counts as the first parameter.
    pub fn time(mut self, name: &str, range: RangeInclusive<f64>) -> Self {
        self.variables.time = Some(Time { name: name.into(), start: *range.start(), end: *range.end() });
        self
    }

    /// Declares a number to be found from observations. It is a further component, after those of the unknowns.
    pub fn inferred_number(self, name: &str, guess: impl Into<Option<f64>>) -> Self {
        self.sought(name, false, guess.into())
    }

    /// The same for a function of position.
    pub fn inferred_field(self, name: &str, guess: impl Into<Option<f64>>) -> Self {
        self.sought(name, true, guess.into())
    }

    fn sought(mut self, name: &str, is_field: bool, guess: Option<f64>) -> Self {
        self.inferred.push(Sought { component: self.layout.components(), is_field, guess });
        self.scalar(name)
    }

    /// Adds the value of a component at the start of time.
    pub fn initial_value(mut self, component: usize, value: impl Into<Given<S>>) -> Self {
        self.initial.push(Initial { component, order: 0, value: value.into() });
        self
    }

    /// Adds the time derivative of a component at the start of time.
    pub fn initial_rate(mut self, component: usize, value: impl Into<Given<S>>) -> Self {
        self.initial.push(Initial { component, order: 1, value: value.into() });
        self
    }

    /// Makes two sides one: every unknown and its flux continue from one to the other.
    pub fn periodic(mut self, first: Tag, second: Tag) -> Self {
        self.periodic.push([first, second]);
        self
    }

    /// Declares the eigenvalue, in which the equations and natural conditions have to be affine.
    pub fn eigenvalue(mut self, name: &str) -> Self {
        self.eigenvalue = Some(name.into());
        self
    }

    /// Adds `-div(flux) + source = load` as the equation of the next component.
    pub fn equation(mut self, flux: [S; D], source: S, load: impl Into<Given<S>>) -> Self {
        self.equations.push(Equation { flux, source, load: load.into(), moment: None, scaled: Vec::new() });
        self
    }

    /// Adds `div(div(moment))` to the left side of the last equation.
    pub fn with_moment(self, moment: [[S; D]; D]) -> Self {
        self.with_last_equation(|equation| equation.moment = Some(moment))
    }

    /// Adds `-factor * div(flux)` to the left side of the last equation, which is then not in divergence form.
    pub fn with_scaled_flux(self, factor: S, flux: [S; D]) -> Self {
        self.with_last_equation(|equation| equation.scaled.push((factor, flux)))
    }

    fn with_last_equation(mut self, change: impl FnOnce(&mut Equation<S, D>)) -> Self {
        self.has_stray_term |= self.equations.last_mut().map(change).is_none();
        self
    }

    /// Declares the next [`Point::integral`](crate::Point::integral): over the boundary, over groups of cells or of
    /// facets, or, for `None`, over the domain.
    pub fn integral(mut self, over: impl Into<Option<Sides>>, integrand: S) -> Self {
        self.integrands.push(Integrand { value: integrand, over: over.into() });
        self
    }

    /// Adds `left = value` for an expression of integrals. It settles what the equations and conditions leave open.
    pub fn total(mut self, left: S, value: impl Into<Given<S>>) -> Self {
        self.totals.push((left, value.into()));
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

    /// Adds the condition `n·Mn + loss = value`, with the moment `M` of the component's equation.
    pub fn bending(self, sides: Sides, component: usize, loss: S, value: impl Into<Given<S>>) -> Self {
        self.condition(sides, component, Left::MomentPlus(loss), value.into())
    }

    /// Adds `left = value` as a component's condition.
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

    /// Names a scalar for [`Solution::output`](crate::Solution::output), or for [`Solution::number`](crate::Solution::number) if
    /// it does not vary in space.
    pub fn output(self, name: &str, value: S) -> Self {
        self.with_output(name, Nature::Scalar, [value])
    }

    /// The same for a vector.
    pub fn vector_output(self, name: &str, value: [S; D]) -> Self {
        self.with_output(name, Nature::Vector(D), value)
    }

    /// The same for a matrix, by rows.
    pub fn matrix_output(self, name: &str, rows: [[S; D]; D]) -> Self {
        self.with_output(name, Nature::Matrix(D), rows.into_iter().flatten())
    }

    /// The same for a complex scalar, by its real and imaginary part.
    pub fn complex_output(self, name: &str, parts: [S; 2]) -> Self {
        self.with_output(name, Nature::Complex, parts)
    }

    fn with_output(mut self, name: &str, nature: Nature, values: impl IntoIterator<Item = S>) -> Self {
        self.outputs.layout.push(name, nature);
        self.outputs.values.extend(values);
        self
    }

    /// The same without its equations, which alone have the dimension in their type.
    pub(super) fn without_equations(self) -> Statement<S, 0> {
        let Self { layout, variables, eigenvalue, obstacles, energy, conditions, exact, .. } = self;
        let Self { initial, periodic, inferred, integrands, totals, outputs, has_stray_term, .. } = self;
        let equations = Vec::new();
        Statement {
            layout,
            variables,
            eigenvalue,
            obstacles,
            equations,
            energy,
            conditions,
            exact,
            initial,
            periodic,
            inferred,
            integrands,
            totals,
            outputs,
            has_stray_term,
        }
    }

    fn condition(mut self, sides: Sides, component: usize, left: Left<S>, right: Given<S>) -> Self {
        self.conditions.push(Condition { sides, component, left, right });
        self
    }
}
