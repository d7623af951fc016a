//! The scalars that an equation can be evaluated in.

mod dual;
mod jet;
mod real;

pub use dual::Dual;
pub use jet::Jet;
pub use real::Real;
pub(crate) use real::{Elementary, Primitives};
