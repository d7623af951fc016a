//! Continuous Lagrange elements on simplices.

mod assemble;
mod element;
mod function;
mod integrate;
mod newton;
mod space;
mod system;

pub(crate) use assemble::{Assembler, Integral, Support};
pub(crate) use element::{Basis, Element, MAX_DEGREE};
pub(crate) use function::Interpolant;
pub(crate) use newton::{Ending, Newton};
pub(crate) use space::{Space, Spaces};
pub(crate) use system::{Constraints, System, decouple, gram_matrix};
