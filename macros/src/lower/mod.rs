//! From `left = right` to flux, source and load, and to the kind of a boundary condition.

mod condition;
mod equation;
mod terms;

pub use condition::{Condition, Left, condition, peel};
pub use equation::{Equation, equation};
pub use terms::with_data_right;
