//! The derivatives of a field at many points, with their order in the type.

use std::fmt::Debug;

use nalgebra::{Point, SMatrix, SVector};
use typenum::{U0, U1, U2, Unsigned};

use super::Field;
use crate::Result;

/// The highest derivative that [`Derivatives`] holds: [`U0`], [`U1`] or [`U2`] of `typenum`. The trait is sealed.
#[expect(private_bounds, reason = "the private supertrait seals this one")]
pub trait JetOrder: Unsigned + Debug + PartialEq + Sealed {
    /// A vector from the first order on, and `()` below it.
    type Gradient<const D: usize>: Copy + Debug + PartialEq + Send + Sync + Entries;
    /// A matrix from the second order on, and `()` below it.
    type Hessian<const D: usize>: Copy + Debug + PartialEq + Send + Sync + Entries;
}

trait Sealed {}

impl Sealed for U0 {}
impl Sealed for U1 {}
impl Sealed for U2 {}

impl JetOrder for U0 {
    type Gradient<const D: usize> = ();
    type Hessian<const D: usize> = ();
}

impl JetOrder for U1 {
    type Gradient<const D: usize> = SVector<f64, D>;
    type Hessian<const D: usize> = ();
}

impl JetOrder for U2 {
    type Gradient<const D: usize> = SVector<f64, D>;
    type Hessian<const D: usize> = SMatrix<f64, D, D>;
}

/// Derivatives of one order, to and from a list of numbers in which rows follow one another.
trait Entries {
    fn read(numbers: &mut impl Iterator<Item = f64>) -> Self;
    fn append_to(&self, numbers: &mut Vec<f64>);
}

impl Entries for () {
    fn read(_: &mut impl Iterator<Item = f64>) {}
    fn append_to(&self, _: &mut Vec<f64>) {}
}

impl<const ROWS: usize, const COLUMNS: usize> Entries for SMatrix<f64, ROWS, COLUMNS> {
    fn read(numbers: &mut impl Iterator<Item = f64>) -> Self {
        Self::from_row_iterator(numbers.take(ROWS * COLUMNS))
    }

    fn append_to(&self, numbers: &mut Vec<f64>) {
        numbers.extend(self.transpose().iter());
    }
}

/// One component of a field at one point, with its derivatives in space up to the order `O`.
///
/// [`Field::jets`] gives these, and [`Field::from_jets`] takes them. Each step of building one raises its order:
///
/// ```
/// use residuum::Derivatives;
/// use residuum::typenum::U2;
///
/// let first_order = Derivatives::new(1.0).with_gradient([2.0, 0.0]);
/// let jet: Derivatives<U2, 2> = first_order.with_hessian([[2.0, 0.0], [0.0, 4.0]]);
/// assert_eq!(jet.hessian.trace(), 6.0);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Derivatives<O: JetOrder, const D: usize> {
    /// The value.
    pub value: f64,
    /// The first derivatives: an [`SVector`] if `O` is `U1` or `U2`.
    pub gradient: O::Gradient<D>,
    /// The second derivatives: an [`SMatrix`] if `O` is `U2`.
    pub hessian: O::Hessian<D>,
}

impl<const D: usize> Derivatives<U0, D> {
    /// A value alone.
    pub fn new(value: f64) -> Self {
        Self { value, gradient: (), hessian: () }
    }

    /// Adds the first derivatives, as a vector or an array.
    #[must_use]
    pub fn with_gradient(self, gradient: impl Into<SVector<f64, D>>) -> Derivatives<U1, D> {
        Derivatives { value: self.value, gradient: gradient.into(), hessian: () }
    }
}

impl<const D: usize> Derivatives<U1, D> {
    /// Adds the second derivatives, as a matrix or an array of arrays. Both triangles are read.
    #[must_use]
    pub fn with_hessian(self, hessian: impl Into<SMatrix<f64, D, D>>) -> Derivatives<U2, D> {
        Derivatives { value: self.value, gradient: self.gradient, hessian: hessian.into() }
    }
}

impl<O: JetOrder, const D: usize> Derivatives<O, D> {
    /// From the numbers that a table of jets of this order has for one component at one point.
    fn read(numbers: &[f64]) -> Self {
        let mut derivatives = numbers[1..].iter().copied();
        Self { value: numbers[0], gradient: Entries::read(&mut derivatives), hessian: Entries::read(&mut derivatives) }
    }

    pub(super) fn append_to(&self, numbers: &mut Vec<f64>) {
        numbers.push(self.value);
        self.gradient.append_to(numbers);
        self.hessian.append_to(numbers);
    }
}

impl<const D: usize> Field<D> {
    /// The derivatives in space up to the order `O`: of every component at the first point, then at the second, and so
    /// on. The points are arrays or `nalgebra` points.
    ///
    /// On a facet, a finite element function has the derivatives of either cell.
    ///
    /// ```
    /// use residuum::prelude::*;
    /// use residuum::typenum::U2;
    ///
    /// pde! { struct Membrane; unknown u; -lap(u) = 4; on boundary: u = -x^2 - y^2; }
    /// let solution = Membrane.on(&Mesh::<2>::unit_cube(2)?)?.solve(Fem::degree(2))?;
    /// for jet in solution.jets::<U2>([[0.2, 0.3], [0.7, 0.1]])? {
    ///     assert!((jet.hessian.trace() + 4.0).abs() < 1e-10);
    /// }
    /// # Ok::<(), residuum::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a point is outside the domain, a result is not finite, or the time or a parameter has not been set.
    pub fn jets<O: JetOrder>(
        &self,
        points: impl IntoIterator<Item = impl Into<Point<f64, D>>>,
    ) -> Result<Vec<Derivatives<O, D>>> {
        let coordinates = crate::domain::coordinates_of(points.into_iter().map(|point| <[f64; D]>::from(point.into())));
        let table = self.0.jets_at(coordinates, O::USIZE)?;
        Ok(table.values.chunks(table.width()).map(Derivatives::read).collect())
    }
}
