//! Estimates and bounds of the error of any field, from the statement alone.

pub(crate) mod exports {}
