//! Vector and matrix operations for the code that `pde!` generates. Not part of the public interface.
#![allow(missing_docs)]

pub use std::array::from_fn;

use super::{PdeError, Point, minors};
pub use crate::scalar::ComplexOf;
use crate::scalar::{Elementary, Real};

/// A determinant takes twice the work for each further dimension.
const MOST_ROWS: usize = 12;

pub fn axis<S: Real, const D: usize>(at: &Point<'_, S, D>, expression: &str, axis: usize) -> usize {
    at.axis(expression, axis)
}

/// A vector or matrix written out, which must have `D` entries. The macro refuses an empty one.
pub fn list<S: Real, T: Copy, const D: usize>(at: &Point<'_, S, D>, expression: &str, entries: &[T]) -> [T; D] {
    at.array(expression, entries).unwrap_or([entries[0]; D])
}

pub fn sum<S: Real, const D: usize>(terms: [S; D]) -> S {
    terms.into_iter().sum()
}

pub fn product<S: Real, const D: usize>(factors: [S; D]) -> S {
    factors.into_iter().product()
}

pub fn dot<S: Real, const D: usize>(a: [S; D], b: [S; D]) -> S {
    sum::<S, D>(from_fn(|i| a[i] * b[i]))
}

pub fn transpose<T: Copy, const D: usize>(matrix: [[T; D]; D]) -> [[T; D]; D] {
    from_fn(|i| from_fn(|j| matrix[j][i]))
}

pub fn trace<S: Real, const D: usize>(matrix: [[S; D]; D]) -> S {
    sum::<S, D>(from_fn(|i| matrix[i][i]))
}

pub fn unit<S: Real, const D: usize>(axis: usize) -> [S; D] {
    from_fn(|i| if i == axis { S::one() } else { S::zero() })
}

/// The root of a sum of squares, with derivative zero at the origin, where the plain root has none.
pub fn length<S: Real>(square: S) -> S {
    square.select(square.sqrt(), S::zero())
}

pub fn determinant<S: Real, T: Real, const D: usize>(at: &Point<'_, S, D>, matrix: [[T; D]; D]) -> T {
    if D > MOST_ROWS {
        at.report(PdeError::malformed(format!("`det` and `inv` take up to {MOST_ROWS} dimensions, not {D}")));
        return T::one();
    }
    minors::determinant(D, |row, column| matrix[row][column])
}

pub fn inverse<S: Real, T: Real, const D: usize>(at: &Point<'_, S, D>, matrix: [[T; D]; D]) -> [[T; D]; D] {
    let whole = determinant(at, matrix);
    if D > MOST_ROWS {
        return matrix;
    }
    from_fn(|i| from_fn(|j| minors::cofactor(D, [j, i], |row, column| matrix[row][column]) / whole))
}

/// The matrix that takes `a` to `a × v`, in three dimensions.
pub fn skew<S: Real, T: Real, const D: usize>(at: &Point<'_, S, D>, function: &str, v: [T; D]) -> [[T; D]; D] {
    let zero = T::zero();
    let [x, y, z] = from_fn(|axis| v.get(axis).copied().unwrap_or(zero));
    square(at, &format!("{function}(..) as a vector"), [[zero, z, -y], [-z, zero, x], [y, -x, zero]])
}

/// The matrix that turns a vector clockwise by a right angle, in two dimensions.
pub fn turn<S: Real, const D: usize>(at: &Point<'_, S, D>, function: &str) -> [[S; D]; D] {
    square(at, &format!("{function}(..) in the plane"), [[S::zero(), S::one()], [-S::one(), S::zero()]])
}

fn square<S: Real, T: Real, const D: usize, const N: usize>(
    at: &Point<'_, S, D>,
    name: &str,
    rows: [[T; N]; N],
) -> [[T; D]; D] {
    list(at, name, &rows.map(|row| list(at, name, &row)))
}

macro_rules! elementary {
    ($($name:ident $function:ident,)*) => {$(
        pub fn $name<S: Real>(x: S) -> S {
            x.apply(Elementary::$function)
        }
    )*};
}

elementary!(sech Sech, asinh Asinh, acosh Acosh, atanh Atanh, erf Erf,);

pub fn sign<S: Real>(x: S) -> S {
    x.select(S::one(), (-x).select(-S::one(), S::zero()))
}

pub fn log10<S: Real>(x: S) -> S {
    x.ln() * S::constant(std::f64::consts::LOG10_E)
}
