//! What users call: problems, methods, and solutions with their reports.

mod method;
mod monitor;
mod problem;
mod report;
mod solution;
mod train;

pub use method::{DeepRitz, Fem, Ivpinn, Method, Pinn, PinnDg, Vpinn};
pub use monitor::Progress;
pub use problem::{Pose, Problem};
pub use report::{Record, Report, Stop};
pub use solution::{Solution, Unfinished};
