//! A field as users see it.

use std::array::from_fn;
use std::fmt;
use std::sync::Arc;

use super::source::Closures;
use super::{AnyField, Norms};
use crate::domain::{Geometry, coordinates_of, geometry_of};
use crate::pde::{Complex, Function, Layout, Nature, Unknown};
use crate::{Domain, Error, Result};

/// A function on a domain: a network, a finite element function or a closure.
///
/// It has one or more named parts, each a scalar, a vector, a matrix or a complex scalar. The parts of a solution are the unknowns of its
/// statement. Cloning is cheap.
#[derive(Clone)]
pub struct Field<const D: usize>(pub(crate) AnyField);

impl<const D: usize> Field<D> {
    /// A scalar field named `u`. Its derivatives are finite differences, like those of a [`Function`].
    pub fn scalar(domain: &impl Domain<D>, closure: impl Fn([f64; D]) -> f64 + Send + Sync + 'static) -> Self {
        Self(of_closures(geometry_of(domain), vec![Function::new(closure)], false))
    }

    /// A vector field named `u`. Its derivatives are finite differences, like those of a [`Function`].
    pub fn vector(domain: &impl Domain<D>, closure: impl Fn([f64; D]) -> [f64; D] + Send + Sync + 'static) -> Self {
        let closure = Arc::new(closure);
        let entry = |(axis, closure): (usize, Arc<_>)| entry_of(closure, axis);
        Self(of_closures(geometry_of(domain), (0..D).zip(std::iter::repeat(closure)).map(entry).collect(), true))
    }

    /// The value of a field that is one scalar.
    pub fn at(&self, point: [f64; D]) -> Result<f64> {
        self.only(Some(Nature::Scalar))?;
        Ok(self.0.jets_at(coordinates_of([point]), 0)?.values[0])
    }

    /// The value of a field that is one vector.
    pub fn vector_at(&self, point: [f64; D]) -> Result<[f64; D]> {
        self.only(Some(Nature::Vector(D)))?;
        let jets = self.0.jets_at(coordinates_of([point]), 0)?;
        Ok(from_fn(|axis| jets.values[axis]))
    }

    /// The value of a field that is one complex scalar.
    pub fn complex_at(&self, point: [f64; D]) -> Result<Complex> {
        self.only(Some(Nature::Complex))?;
        let parts = self.0.jets_at(coordinates_of([point]), 0)?.values;
        Ok(Complex::new(parts[0], parts[1]))
    }

    /// The gradient of a field that is one scalar. On a facet, a finite element function has that of either cell.
    pub fn gradient_at(&self, point: [f64; D]) -> Result<[f64; D]> {
        self.only(Some(Nature::Scalar))?;
        let jets = self.0.jets_at(coordinates_of([point]), 1)?;
        Ok(from_fn(|axis| jets.get(0, 0, &[axis])))
    }

    /// Every component at the first point, then at the second, and so on. Much faster than one point at a time.
    pub fn values(&self, points: impl IntoIterator<Item = [f64; D]>) -> Result<Vec<f64>> {
        Ok(self.0.jets_at(coordinates_of(points), 0)?.values)
    }

    /// The part with this name; or a scalar of one, such as `"v[0]"`, `"stress[0][1]"`, `"re(h)"`, `"im(h)"` or `"abs(h)"`.
    pub fn part(&self, name: &str) -> Result<Self> {
        self.0.select(name).map(Self)
    }

    /// A field of one part, under another name.
    pub fn named(&self, name: &str) -> Result<Self> {
        let layout = Layout::of_one(name, self.only(None)?.nature);
        Ok(Self(AnyField { layout, ..self.0.clone() }))
    }

    /// The parts of this field followed by those of the other, on this field's domain.
    pub fn and(&self, other: &Self) -> Result<Self> {
        self.0.join(&other.0).map(Self)
    }

    /// The same function on another domain within its own: a finer mesh to write it on, for one.
    #[must_use]
    pub fn on(&self, domain: &impl Domain<D>) -> Self {
        Self(AnyField { geometry: geometry_of(domain), ..self.0.clone() })
    }

    /// A field in time, at one moment.
    pub fn at_time(&self, time: f64) -> Result<Self> {
        self.with_parameters(&[time])
    }

    /// The member of a parametric family at these values, in the order of the `time` and `parameter` clauses.
    pub fn with_parameters(&self, values: &[f64]) -> Result<Self> {
        self.0.with_parameters(values).map(Self)
    }

    /// The norms of the field.
    pub fn norms(&self) -> Result<Norms> {
        self.0.norms()
    }

    /// The norms of the difference from another field with as many components, over this field's domain.
    pub fn distance(&self, other: &Self) -> Result<Norms> {
        Ok(self.0.compare(&other.0)?[0])
    }

    fn only(&self, nature: Option<Nature>) -> Result<&Unknown> {
        match (&self.0.layout.0[..], nature) {
            ([only], Some(nature)) if nature != only.nature => {
                let method = match only.nature {
                    Nature::Scalar => "at",
                    Nature::Vector(_) => "vector_at",
                    Nature::Matrix(_) => "values",
                    Nature::Complex => "complex_at",
                };
                let expected = format!("a {}; use `{method}`", nature.noun());
                Err(Error::invalid(format!("`{}`", only.name), format!("a {}", only.nature.noun()), expected))
            }
            ([only], _) => Ok(only),
            _ => Err(Error::invalid("the field", self.0.layout.names(), "one of these; choose it with `part`")),
        }
    }
}

impl Field<0> {
    /// Every component at the first time, then at the second, and so on.
    pub fn at_times(&self, times: impl IntoIterator<Item = f64>) -> Result<Vec<f64>> {
        let mut values = Vec::new();
        for time in times {
            values.extend(self.at_time(time)?.values([[]])?);
        }
        Ok(values)
    }
}

fn entry_of<const D: usize>(
    closure: Arc<impl Fn([f64; D]) -> [f64; D] + Send + Sync + 'static>,
    axis: usize,
) -> Function {
    Function::new(move |x| closure(x)[axis])
}

fn of_closures(geometry: Geometry, functions: Vec<Function>, is_vector: bool) -> AnyField {
    let layout = Layout::of_one("u", if is_vector { Nature::Vector(functions.len()) } else { Nature::Scalar });
    let source = Arc::new(Closures { functions, widths: geometry.widths() });
    AnyField { geometry, layout, variables: Default::default(), source }
}

impl<const D: usize> fmt::Debug for Field<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Field<{D}> of {}", self.0.layout.names())
    }
}
