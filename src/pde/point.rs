//! The values that a statement is written in terms of.

use std::array::from_fn;
use std::cell::OnceCell;

use super::{Function, PdeError, Vector, VectorFunction};
use crate::Tag;
use crate::scalar::{Dual, Real};

/// One value that a statement asks for. The slices list the axes of a derivative.
#[derive(Clone, Copy)]
pub(crate) enum Input<'a> {
    Coordinate(usize),
    Normal(usize),
    Parameter(usize),
    Eigenvalue,
    Unknown(usize, &'a [usize]),
    /// With what an error calls it.
    Function(&'a str, &'a Function, &'a [usize]),
    Integral(usize),
    /// Of a component, on a side.
    Flux(usize),
    Moment(usize),
    /// One in the region, zero outside.
    Inside(&'a Tag),
    /// The value outside all of these regions, of which there is none: they have to cover the domain.
    Outside(&'a [Tag]),
}

/// The position, unknowns and coefficients at one point, in the scalar `S`: the argument of
/// [`Pde::statement`](crate::Pde::statement).
///
/// A request that cannot be met, such as `z` in two dimensions, is noted here and becomes the error of the call that
/// evaluated the statement.
pub struct Point<'a, S, const D: usize> {
    lookup: &'a dyn Fn(Input<'_>) -> S,
    fault: &'a OnceCell<PdeError>,
}

impl<S: Real, const D: usize> Point<'_, S, D> {
    pub(crate) fn evaluate<R>(
        lookup: &dyn Fn(Input<'_>) -> S,
        body: impl FnOnce(&Point<'_, S, D>) -> R,
    ) -> Result<R, PdeError> {
        let fault = OnceCell::new();
        let result = body(&Point { lookup, fault: &fault });
        fault.into_inner().map_or(Ok(result), Err)
    }

    pub(super) fn report(&self, fault: PdeError) {
        self.fault.get_or_init(|| fault);
    }

    fn has_dimension(&self, name: &str, found: usize) -> bool {
        if found != D {
            self.report(PdeError::WrongDimension { name: name.into(), found, dimension: D });
        }
        found == D
    }

    /// The position.
    pub fn x(&self) -> [S; D] {
        from_fn(|axis| (self.lookup)(Input::Coordinate(axis)))
    }

    /// The outward unit normal, in a boundary condition.
    pub fn normal(&self) -> [S; D] {
        from_fn(|axis| (self.lookup)(Input::Normal(axis)))
    }

    /// One component of the unknowns.
    pub fn unknown(&self, component: usize) -> S {
        (self.lookup)(Input::Unknown(component, &[]))
    }

    /// The gradient of one component of the unknowns.
    pub fn gradient(&self, component: usize) -> [S; D] {
        from_fn(|axis| (self.lookup)(Input::Unknown(component, &[axis])))
    }

    /// A parameter, by its place among those of the [`Statement`](crate::Statement). Time is the first, if there is one.
    pub fn parameter(&self, index: usize) -> S {
        (self.lookup)(Input::Parameter(index))
    }

    /// The eigenvalue, if the [`Statement`](crate::Statement) declares one.
    pub fn eigenvalue(&self) -> S {
        (self.lookup)(Input::Eigenvalue)
    }

    /// A number, checked to be finite. The name is for the error.
    pub fn number(&self, name: &str, value: f64) -> S {
        if !value.is_finite() {
            self.report(PdeError::NonFiniteCoefficient { name: name.into(), value });
        }
        S::constant(value)
    }

    /// A vector, checked to have `D` finite entries. The name is for the error.
    pub fn vector(&self, name: &str, vector: &Vector) -> [S; D] {
        self.array(name, &vector.0).map_or([S::constant(0.0); D], |entries| entries.map(|e| self.number(name, e)))
    }

    /// A function at this point, checked to take `D` coordinates. The name is for the error.
    pub fn function(&self, name: &str, function: &Function) -> S {
        if self.has_dimension(name, function.other_dimension(D).unwrap_or(D)) {
            (self.lookup)(Input::Function(name, function, &[]))
        } else {
            S::constant(0.0)
        }
    }

    /// The same for each entry of a vector, checked to have `D` of them.
    pub fn vector_function(&self, name: &str, vector: &VectorFunction) -> [S; D] {
        let entries: Vec<S> = vector.0.iter().map(|entry| self.function(name, entry)).collect();
        self.array(name, &entries).unwrap_or([S::constant(0.0); D])
    }

    /// An integral, by its place among those of the [`Statement`](crate::Statement). Its derivatives count as zero, in
    /// time too.
    pub fn integral(&self, index: usize) -> S {
        (self.lookup)(Input::Integral(index))
    }

    /// `F·n` of a component's equation, within an integral over sides. Its derivatives count as zero.
    pub fn flux(&self, component: usize) -> S {
        (self.lookup)(Input::Flux(component))
    }

    /// The same for `n·Mn`.
    pub fn moment(&self, component: usize) -> S {
        (self.lookup)(Input::Moment(component))
    }

    /// The value of the first region that holds this point. Without `otherwise`, the regions must cover the domain.
    pub fn region(&self, values: &[(Tag, S)], otherwise: Option<S>) -> S {
        let tags = || values.iter().map(|(tag, _)| tag.clone()).collect::<Vec<_>>();
        let otherwise = otherwise.unwrap_or_else(|| (self.lookup)(Input::Outside(&tags())));
        values.iter().rfold(otherwise, |later, (tag, value)| (self.lookup)(Input::Inside(tag)).select(*value, later))
    }

    /// Evaluates `body` in dual numbers that carry the derivative along one axis.
    pub fn along<R>(&self, axis: usize, body: impl FnOnce(&Point<'_, Dual<S>, D>) -> R) -> R {
        self.differentiated(self.axis("along", axis), body)
    }

    /// Evaluates `body` in dual numbers that carry the derivative in time.
    pub fn in_time<R>(&self, body: impl FnOnce(&Point<'_, Dual<S>, D>) -> R) -> R {
        self.differentiated(D, body)
    }

    /// Time is axis `D`.
    fn differentiated<R>(&self, axis: usize, body: impl FnOnce(&Point<'_, Dual<S>, D>) -> R) -> R {
        let further = |axes: &[usize]| [axes, &[axis]].concat();
        let derivative = |input: Input<'_>| match input {
            Input::Coordinate(other) if other == axis => S::constant(1.0),
            Input::Parameter(0) if axis == D => S::constant(1.0),
            Input::Unknown(component, axes) => (self.lookup)(Input::Unknown(component, &further(axes))),
            Input::Function(name, function, axes) => (self.lookup)(Input::Function(name, function, &further(axes))),
            _ => S::constant(0.0),
        };
        self.seeded(&derivative, body)
    }

    pub(crate) fn seeded<R>(
        &self,
        derivative: &dyn Fn(Input<'_>) -> S,
        body: impl FnOnce(&Point<'_, Dual<S>, D>) -> R,
    ) -> R {
        body(&Point { lookup: &|input| Dual::new((self.lookup)(input), derivative(input)), fault: self.fault })
    }

    pub(crate) fn axis(&self, expression: &str, axis: usize) -> usize {
        if axis < D {
            return axis;
        }
        self.report(PdeError::MissingAxis { expression: expression.into(), axis, dimension: D });
        0
    }

    pub(crate) fn array<T: Copy>(&self, name: &str, entries: &[T]) -> Option<[T; D]> {
        self.has_dimension(name, entries.len()).then(|| from_fn(|axis| entries[axis]))
    }
}

impl<S, const D: usize> std::fmt::Debug for Point<'_, S, D> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Point").finish_non_exhaustive()
    }
}
