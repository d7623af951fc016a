//! State a PDE once; solve it with a neural network, finite elements or both.

mod error;

mod domain;
mod io;
mod network;

pub use domain::exports::*;
pub use error::{Error, Result};
pub use io::exports::*;
pub use network::exports::*;
