//! A network that starts finite elements: Int-Deep (Huang, Wang and Yang, 2020).

use std::sync::Arc;

use super::{DeepRitz, Fem, Ivpinn, Method, Monitor, Pinn, Solver};
use crate::posed::{Approach, Kind, Posed};
use crate::solve::{Outcome, Stop};
use crate::{Error, GaussNewton, Mesh, Network, Points, Result, WeakForm};

/// A short training of a network, whose interpolant is then the guess of [`Fem`].
///
/// The network finds the neighbourhood of a solution, and finite elements finish in a few steps. The report covers
/// both phases, and [`Solution::start`](crate::Solution::start) is the network.
#[derive(Clone, Debug)]
#[must_use]
pub struct Hybrid<N = Brief> {
    network: N,
    elements: Fem,
}

/// The default first phase: a few steps of a small network, on points whose number does not grow with the mesh.
#[derive(Clone, Debug)]
pub struct Brief {
    seed: u64,
}

impl Default for Hybrid {
    /// Forty Gauss-Newton steps of a small network, and then elements of degree 2.
    fn default() -> Self {
        Self { network: Brief { seed: 0 }, elements: Fem::default() }
    }
}

impl Hybrid {
    /// Sets the seed of the default network, which is 0 at first.
    pub fn seed(self, seed: u64) -> Self {
        Self { network: Brief { seed }, ..self }
    }
}

impl<N> Hybrid<N> {
    /// Any method for the first phase, and these elements for the second.
    pub fn new(network: N, elements: Fem) -> Self {
        Self { network, elements }
    }

    /// Refines the elements until the [relative L² error](crate::Report::accuracy) is at most this, as [`Fem::accuracy`]
    /// does. A later call of [`elements`](Self::elements) replaces it.
    pub fn accuracy(self, target: f64) -> Self {
        Self { elements: self.elements.accuracy(target), ..self }
    }

    /// Sets the second phase. Any guess that it has is replaced by the network.
    pub fn elements(self, elements: Fem) -> Self {
        Self { elements, ..self }
    }
}

impl<P: WeakForm, N: Method<P, Mesh<D>>, const D: usize> Method<P, Mesh<D>> for Hybrid<N> {}

impl<N: Solver> Solver for Hybrid<N> {
    fn name(&self) -> String {
        format!("{}, then {}", self.network.name(), self.elements.name().to_lowercase())
    }

    fn approach(&self) -> Approach {
        Approach::Hybrid
    }

    fn run(&self, posed: &Arc<Posed>, monitor: &mut Monitor<'_>) -> Result<Outcome> {
        let for_network = posed.admit(&self.network.name(), self.network.approach())?;
        self.elements.check(posed)?;
        let mut start = self.network.run(&for_network, monitor)?;
        if start.stop == Stop::Interrupted {
            return Ok(start);
        }
        // The best weights of a training that failed are still a guess, and the second phase checks its own result.
        monitor.journal.notes.extend(start.failure.take().map(|failure| failure.reason));
        let mut first_phase = monitor.journal.report(&for_network, start);
        first_phase.method = self.network.name();
        monitor.journal.notes.clear();

        let mut outcome = self.elements.clone().starting_from(first_phase.field.clone()).run(posed, monitor)?;
        outcome.findings.start = Some(Box::new(first_phase));
        Ok(outcome)
    }
}

impl<P: WeakForm, const D: usize> Method<P, Mesh<D>> for Brief {}

impl Solver for Brief {
    fn name(&self) -> String {
        "A small network".into()
    }

    fn approach(&self) -> Approach {
        Approach::Hybrid
    }

    fn run(&self, posed: &Arc<Posed>, monitor: &mut Monitor<'_>) -> Result<Outcome> {
        let points = Points::sobol([256, 1024, 2048][posed.dimension() - 1]);
        macro_rules! brief {
            ($method:expr) => {
                $method.network(Network::mlp([16, 16])).optimizer(GaussNewton::new(40)).seed(self.seed)
            };
        }
        // The solution of a plain equation may be a saddle of its energy, so there the residual is minimised.
        if posed.is(Kind::Eigenvalue) || (posed.is(Kind::Inequality) && posed.form.energy.is_some()) {
            posed.require_treated("A hybrid", Approach::DeepRitz)?;
            return brief!(DeepRitz::default()).points(points).run(posed, monitor);
        }
        match brief!(Pinn::default()).points(points).run(&posed.as_written()?, monitor) {
            Err(Error::Unsupported { .. }) if posed.require_treated("", Approach::Ivpinn).is_ok() => {
                brief!(Ivpinn::default()).run(posed, monitor)
            }
            other => other,
        }
    }
}
