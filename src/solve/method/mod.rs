//! The methods, as the options that a user builds.

mod deep_ritz;
mod degrees;
mod discrete;
mod fem;
mod hybrid;
mod ivpinn;
mod monitor;
mod pinn;
mod pinn_dg;
mod refinement;
mod stepping;
mod vpinn;

use std::sync::Arc;

pub use deep_ritz::DeepRitz;
pub use fem::Fem;
pub use hybrid::Hybrid;
pub use ivpinn::Ivpinn;
pub use monitor::Progress;
pub(super) use monitor::{Callback, Monitor, Snapshot};
pub use pinn::Pinn;
pub use pinn_dg::PinnDg;
pub use vpinn::Vpinn;

use super::{Audience, Outcome, Report, Stop};
use crate::posed::{Approach, Posed};
use crate::train::{NetworkMethod, Training};
use crate::{Cluster, Optimizer, Result};

/// A way to solve the statement `P` on a domain of type `G`. The types of other crates cannot implement it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot solve a problem on a `{G}`",
    note = "the methods are `Fem`, `Hybrid`, `Ivpinn`, `Vpinn` and `PinnDg`, which need a `Mesh`, and `Pinn` and `DeepRitz`"
)]
#[expect(private_bounds, reason = "the private supertrait seals this one")]
pub trait Method<P, G>: Solver {}

pub(crate) trait Solver {
    /// What the report calls it.
    fn name(&self) -> String;

    /// Its row in the table of what is treated. [`solve`] refuses any other problem.
    fn approach(&self) -> Approach;

    fn run(&self, posed: &Arc<Posed>, monitor: &mut Monitor<'_>) -> Result<Outcome>;
}

/// A method that trains one network, and so has a [`Trainer`](crate::Trainer). Other crates cannot implement it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not train one network, so it has no trainer",
    note = "use `Pinn`, `Ivpinn`, `Vpinn`, `PinnDg` or `DeepRitz`; `discretise` gives the system of `Fem`"
)]
#[expect(private_bounds, reason = "the private supertrait seals this one")]
pub trait Trainable: NetworkMethod {}

pub(super) fn solve<'a>(method: &dyn Solver, posed: &Arc<Posed>, callback: &'a mut Callback<'a>) -> Result<Report> {
    let posed = &posed.admit(&method.name(), method.approach())?;
    let mut monitor = Monitor::new(method.name(), callback);
    let outcome = method.run(posed, &mut monitor)?;
    monitor.journal.conclude(posed, outcome)
}

/// The solve of every network method: the loop of a [`Trainer`](crate::Trainer), with each iteration shown.
fn train(method: &dyn NetworkMethod, posed: &Arc<Posed>, monitor: &mut Monitor<'_>) -> Result<Outcome> {
    let mut run = Training::new(method, posed, &mut monitor.journal)?;
    if !method.options().is_quiet && Cluster::is_leader() {
        monitor.show_progress(run.iterations_left());
    }
    while let Some(record) = run.step(&mut monitor.journal)? {
        monitor.expect_further(run.iterations_left());
        monitor.set_status(run.status());
        if Cluster::any(monitor.show(record, &|| run.field()).is_break()) {
            run.interrupt(&mut monitor.journal);
        }
    }
    monitor.hide_progress();
    let mut outcome = run.finish(&mut monitor.journal)?;
    let options = method.options();
    if options.optimizer.as_ref().is_none_or(|chosen| *chosen == Optimizer::default())
        && options.tolerance.is_none()
        && outcome.stop != Stop::Interrupted
    {
        outcome.findings.audience = Some(if options.is_quiet { Audience::Log } else { Audience::LogAndTerminal });
    }
    Ok(outcome)
}
