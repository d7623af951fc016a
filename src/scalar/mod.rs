//! The scalars that an equation can be evaluated in.

mod complex;
mod dual;
mod float;
mod jet;
mod operators;
mod real;

pub use complex::ComplexOf;
pub use dual::Dual;
pub use jet::Jet;
pub(crate) use operators::derive_operators;
pub use real::Real;
pub(crate) use real::{Elementary, Primitives};
