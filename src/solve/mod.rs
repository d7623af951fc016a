//! What users call: problems, methods, and solutions with their reports.

mod accuracy;
mod adapt;
mod distinct;
mod eigen;
mod estimate;
mod findings;
mod method;
mod monitor;
mod observe;
mod problem;
mod report;
mod save;
mod solution;
mod tolerance;
mod train;
mod trained;

pub use adapt::{Adaptable, Adapted, Adaptivity, Level};
pub use estimate::Estimator;
pub use method::{DeepRitz, Fem, Hybrid, Ivpinn, Method, Pinn, PinnDg, Vpinn};
pub use monitor::Progress;
pub use observe::Observations;
pub use problem::{Pose, Problem};
pub use report::{Record, Report, Stop};
pub use solution::{Solution, Unfinished};
