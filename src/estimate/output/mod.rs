//! The outputs of a statement, read off a solution: fields, and numbers with their errors.

mod evaluator;
mod field;
mod integral;
mod number;
mod summand;

pub(crate) use evaluator::Evaluator;
pub(crate) use field::output_field;
pub use number::Number;
pub(crate) use number::{Reckoning, expression_of};
