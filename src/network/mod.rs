//! Neural networks and their back ends.

pub(crate) mod exports {}
