//! A network after its training.

use std::fmt;
use std::sync::Arc;

use crate::loss::Ansatz;
use crate::network::Model;

/// All that it takes to evaluate a network or to train it further. The ansatz belongs to one statement's graph.
pub(crate) struct Trained {
    pub ansatz: Arc<Ansatz>,
    pub model: Model,
    pub weights: Vec<f64>,
}

impl fmt::Debug for Trained {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a network of {} weights", self.weights.len())
    }
}
