//! A Gauss-Newton matrix that is summed on the device.

use residuum_algebra::Matrix;

use super::device::GramDevice;
use super::feed::Rows;
use super::job::Job;
use super::runner::Luminal;
use crate::network::{Channels, Formula, GramSum};

pub(super) struct DeviceGram<'a> {
    network: &'a Luminal,
    device: &'a dyn GramDevice,
}

impl<'a> DeviceGram<'a> {
    pub fn begin(network: &'a Luminal, device: &'a dyn GramDevice, size: usize) -> Self {
        network.attempt(|| device.begin(size));
        Self { network, device }
    }
}

impl GramSum for DeviceGram<'_> {
    fn add_rows(&mut self, rows: &Matrix, weighted: &Matrix) {
        self.network.attempt(|| self.device.add(rows, weighted));
    }

    fn add_formula(&mut self, points: &[f64], channels: &Channels, formula: Formula<'_>) -> bool {
        if !self.network.can_hold(formula, channels, &[]) {
            return false;
        }
        // The forward pass is repeated for each term, which costs little beside the product of its rows.
        for terms in formula.terms.chunks(1) {
            let rows = Rows { points, table: formula.stored, seeds: &[] };
            self.network.run(Job::Rows(Formula { terms, ..formula }), channels, rows, &mut |_, _, _| {});
        }
        true
    }

    fn add_to(self: Box<Self>, gram: &mut Matrix) {
        if !self.network.attempt(|| self.device.end(gram)) {
            gram.values_mut().fill(f64::NAN);
        }
    }
}
