//! Coefficients other than plain numbers.

use std::array::from_fn;
use std::fmt;
use std::sync::Arc;

/// A complex coefficient, or a value of a complex field: `Complex::new(2.0, 0.1)`. It is the type of `num-complex`.
pub type Complex = nalgebra::Complex<f64>;

/// A constant vector coefficient, with as many entries as the domain has dimensions: `Vector::from([1.0, 0.0])`.
#[derive(Clone, Debug, PartialEq)]
pub struct Vector(pub(crate) Vec<f64>);

impl<const D: usize> From<[f64; D]> for Vector {
    fn from(entries: [f64; D]) -> Self {
        Self(entries.to_vec())
    }
}

/// A coefficient that varies: a closure such as `Function::new(|[x, y]| 1.0 + x * y)`, a
/// [table](Self::read_csv), or [another solution](Self::of_field).
///
/// Where a method needs derivatives of a closure (the strong form of `div(k * grad(u))`, for one), they are central
/// differences of fourth order. These call it up to 0.4% of the domain's width outside the domain, or of the duration
/// outside the time, and leave an error near 1e-10 if it is smooth. An expression in `pde!` is differentiated exactly.
#[derive(Clone)]
pub struct Function {
    /// That of the domains that it is for, unless it serves in any that has its arguments.
    dimension: Option<usize>,
    arguments: Arc<[Argument]>,
    body: Body,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Argument {
    Axis(usize),
    Time,
}

impl Argument {
    /// The position, and perhaps the time.
    pub fn all(dimension: usize, has_time: bool) -> Vec<Self> {
        (0..dimension).map(Self::Axis).chain(has_time.then_some(Self::Time)).collect()
    }

    /// Its place among the coordinates of a problem.
    pub fn coordinate(self, dimension: usize) -> usize {
        if let Self::Axis(axis) = self { axis } else { dimension }
    }
}

#[derive(Clone)]
enum Body {
    Closure(Arc<Closure>),
    Data(Arc<dyn Data>),
}

type Closure = dyn Fn(&[f64]) -> f64 + Send + Sync;

/// Values that are known on a range, with their own derivatives. A point is the arguments of the function.
pub(crate) trait Data: Send + Sync {
    /// The derivative by the listed arguments at each point. Outside the range it is NaN.
    fn derivatives(&self, points: &[f64], axes: &[usize]) -> Vec<f64>;

    /// What an error calls it, with its range.
    fn describe(&self) -> String;

    /// Whether its gradient in space may jump.
    fn has_kinks(&self) -> bool;

    /// Whether it has a derivative as a function. The second of linear pieces is all in their kinks, where no point sees it.
    fn has_derivative(&self, _axes: &[usize]) -> bool {
        true
    }

    /// The ascending places and the values between which it is linear, if it is a table of one variable.
    fn polyline(&self) -> Option<[&[f64]; 2]> {
        None
    }

    /// The times at which its rate may jump.
    fn knots(&self) -> &[f64] {
        &[]
    }
}

impl Function {
    /// Wraps a closure of the position.
    pub fn new<const D: usize>(closure: impl Fn([f64; D]) -> f64 + Send + Sync + 'static) -> Self {
        let body = Body::Closure(Arc::new(move |x| closure(from_fn(|axis| x[axis]))));
        Self { dimension: Some(D), arguments: Argument::all(D, false).into(), body }
    }

    /// Wraps a closure of the position and the time: `Function::in_time(|[x, y], t| (x - t).sin() * y)`.
    pub fn in_time<const D: usize>(closure: impl Fn([f64; D], f64) -> f64 + Send + Sync + 'static) -> Self {
        let body = Body::Closure(Arc::new(move |x| closure(from_fn(|axis| x[axis]), x[D])));
        Self { dimension: Some(D), arguments: Argument::all(D, true).into(), body }
    }

    /// Wraps a closure of the time alone, which serves in any dimension.
    pub fn of_time(closure: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Self {
        Self {
            dimension: None,
            arguments: [Argument::Time].into(),
            body: Body::Closure(Arc::new(move |x| closure(x[0]))),
        }
    }

    pub(crate) fn of_data(dimension: Option<usize>, arguments: Vec<Argument>, data: impl Data + 'static) -> Self {
        Self { dimension, arguments: arguments.into(), body: Body::Data(Arc::new(data)) }
    }

    /// The dimension that it asks for, if it is not a function on a domain of this one.
    pub(crate) fn other_dimension(&self, dimension: usize) -> Option<usize> {
        let axes = self.arguments.iter().filter(|&&argument| argument != Argument::Time);
        let least = axes.map(|argument| argument.coordinate(0) + 1).max().unwrap_or(0);
        Some(self.dimension.unwrap_or(least.max(dimension))).filter(|&own| own != dimension)
    }

    pub(crate) fn arguments(&self) -> &[Argument] {
        &self.arguments
    }

    pub(crate) fn has_time(&self) -> bool {
        self.arguments.contains(&Argument::Time)
    }

    /// The arguments that some coordinates of a problem are, unless the function lacks one of them.
    pub(crate) fn places(&self, coordinates: &[usize], dimension: usize) -> Option<Vec<usize>> {
        let place = |&axis: &usize| self.arguments.iter().position(|argument| argument.coordinate(dimension) == axis);
        coordinates.iter().map(place).collect()
    }

    pub(crate) fn data(&self) -> Option<&dyn Data> {
        if let Body::Data(data) = &self.body { Some(&**data) } else { None }
    }

    pub(crate) fn polyline(&self) -> Option<[&[f64]; 2]> {
        self.data()?.polyline()
    }

    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.arguments, &other.arguments)
    }

    /// The derivative by the listed arguments at each of some points. `widths` are the ranges of the arguments.
    pub(crate) fn derivatives(&self, points: &mut [f64], axes: &[usize], widths: &[f64], out: &mut [f64]) {
        match &self.body {
            Body::Data(data) => out.copy_from_slice(&data.derivatives(points, axes)),
            Body::Closure(closure) => {
                let count = self.arguments.len();
                for (place, out) in out.iter_mut().enumerate() {
                    *out = difference(&**closure, &mut points[place * count..][..count], axes, widths);
                }
            }
        }
    }

    /// The same at one point.
    pub(crate) fn derivative(&self, point: &mut [f64], axes: &[usize], widths: &[f64]) -> f64 {
        let mut value = [0.0];
        self.derivatives(point, axes, widths, &mut value);
        value[0]
    }
}

/// Leaves `x` as it was.
fn difference(closure: &Closure, x: &mut [f64], axes: &[usize], widths: &[f64]) -> f64 {
    let Some((&axis, rest)) = axes.split_first() else { return closure(x) };
    let centre = x[axis];
    let step = 1e-3 * widths[axis];
    let [far_left, left, right, far_right] = [-2.0, -1.0, 1.0, 2.0].map(|offset| {
        x[axis] = centre + offset * step;
        difference(closure, x, rest, widths)
    });
    x[axis] = centre;
    (8.0 * (right - left) - (far_right - far_left)) / (12.0 * step)
}

impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Function").field("arguments", &self.arguments).finish_non_exhaustive()
    }
}

/// A vector coefficient that varies: a [`Function`] for each entry, as in `VectorFunction::from([along_x, along_y])`, or
/// [another solution](Self::of_field).
#[derive(Clone, Debug)]
pub struct VectorFunction(pub(crate) Vec<Function>);

impl<const D: usize> From<[Function; D]> for VectorFunction {
    fn from(entries: [Function; D]) -> Self {
        Self(entries.into())
    }
}
