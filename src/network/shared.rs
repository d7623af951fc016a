//! A back end whose points are shared out among the ranks of a cluster.

use std::ops::Range;

use super::{Backend, Channels, Coupling, DeviceState, GramSum, Head, Model, PointwiseLoss, Reduction, Tile};
use crate::cluster::Cluster;
use crate::{Error, Result};

/// Gives every rank the results for all points, as if it were alone.
struct Shared(Share);

/// Gives the jets at all points, but sums and gradients over this rank's points only.
pub(crate) struct Share {
    network: Box<dyn Backend>,
    inputs: usize,
    outputs: usize,
    pub cluster: Cluster,
}

/// The same back end, shared if this thread is in a cluster. All ranks must then make the same calls to it.
pub(super) fn shared(network: Box<dyn Backend>, model: &Model) -> Box<dyn Backend> {
    let Some(cluster) = Cluster::current() else { return network };
    Box::new(Shared(Share { network, inputs: model.inputs(), outputs: model.outputs(), cluster }))
}

fn scaled(range: &Range<usize>, factor: usize) -> Range<usize> {
    range.start * factor..range.end * factor
}

/// The head for points that are counted from `first`.
fn shifted<'a>(head: &'a Head<'_>, first: usize) -> impl Fn(Tile<'_>) -> f64 + Sync + 'a {
    move |tile| head(Tile { points: first + tile.points.start..first + tile.points.end, ..tile })
}

impl Share {
    /// The indices and the coordinates of this rank's points.
    fn own<'a>(&self, points: &'a [f64]) -> (Range<usize>, &'a [f64]) {
        let own = self.cluster.share(points.len() / self.inputs);
        (own.clone(), &points[scaled(&own, self.inputs)])
    }

    /// Sums over the ranks what `compute` returns and what it adds to a gradient, in one exchange.
    pub fn add_up(&self, gradient: Option<&mut [f64]>, compute: impl FnOnce(Option<&mut [f64]>) -> f64) -> f64 {
        let mut sums = vec![0.0; 1 + gradient.as_ref().map_or(0, |gradient| gradient.len())];
        sums[0] = compute(gradient.is_some().then_some(&mut sums[1..]));
        self.cluster.sum(&mut sums);
        residuum_algebra::add_scaled(gradient.unwrap_or_default(), 1.0, &sums[1..]);
        sums[0]
    }

    fn add_up_gradient(&self, gradient: &mut [f64], compute: impl FnOnce(&mut [f64])) {
        self.add_up(Some(gradient), |own| {
            compute(own.unwrap_or_default());
            0.0
        });
    }
}

impl Backend for Share {
    fn set_weights(&mut self, weights: &[f64]) {
        self.cluster.require_same(weights);
        self.network.set_weights(weights);
    }

    fn set_last_layer_only(&mut self, is_set: bool) {
        self.network.set_last_layer_only(is_set);
    }

    fn jets(&self, points: &[f64], channels: &Channels, out: &mut [f64]) {
        let (own, points) = self.own(points);
        let slots = self.outputs * channels.count();
        self.network.jets(points, channels, &mut out[scaled(&own, slots)]);
        self.cluster.gather(out, slots);
    }

    fn pullback(&self, points: &[f64], channels: &Channels, seeds: &[f64], gradient: &mut [f64]) {
        let (own, points) = self.own(points);
        self.network.pullback(points, channels, &seeds[scaled(&own, self.outputs * channels.count())], gradient);
    }

    fn jets_and_pullback(&self, points: &[f64], channels: &Channels, coupling: &mut Coupling<'_>, out: &mut [f64]) {
        let (own, own_points) = self.own(points);
        let slots = self.outputs * channels.count();
        let mut couple_all = |own_jets: &[f64], own_seeds: &mut [f64]| {
            let [mut jets, mut seeds] = [(); 2].map(|()| vec![0.0; points.len() / self.inputs * slots]);
            jets[scaled(&own, slots)].copy_from_slice(own_jets);
            self.cluster.gather(&mut jets, slots);
            coupling(&jets, &mut seeds);
            own_seeds.copy_from_slice(&seeds[scaled(&own, slots)]);
        };
        self.network.jets_and_pullback(own_points, channels, &mut couple_all, out);
    }

    fn sum(&self, points: &[f64], channels: &Channels, head: &Head<'_>, gradient: Option<&mut [f64]>) -> f64 {
        let (own, points) = self.own(points);
        self.network.sum(points, channels, &shifted(head, own.start), gradient)
    }

    fn total(
        &self,
        points: &[f64],
        channels: &Channels,
        loss: &PointwiseLoss<'_>,
        gradient: Option<&mut [f64]>,
    ) -> f64 {
        let (own, points) = self.own(points);
        let formula = loss.formula.at(&own);
        let reduction = match loss.reduction {
            Reduction::Weighted(factors) => Reduction::Weighted(&factors[scaled(&own, formula.terms.len())]),
            other => other,
        };
        let head = &shifted(loss.head, own.start);
        self.network.total(points, channels, &PointwiseLoss { formula, reduction, head }, gradient)
    }

    fn rows(&self, points: &[f64], channels: &Channels, rows_per_point: usize, head: &Head<'_>, out: &mut [f64]) {
        self.network.rows(points, channels, rows_per_point, head, out);
    }

    fn points_with_rows(&self, count: usize) -> Range<usize> {
        self.cluster.share(count)
    }
}

impl Backend for Shared {
    fn set_weights(&mut self, weights: &[f64]) {
        self.0.set_weights(weights);
    }

    fn set_last_layer_only(&mut self, is_set: bool) {
        self.0.set_last_layer_only(is_set);
    }

    fn jets(&self, points: &[f64], channels: &Channels, out: &mut [f64]) {
        self.0.jets(points, channels, out);
    }

    fn pullback(&self, points: &[f64], channels: &Channels, seeds: &[f64], gradient: &mut [f64]) {
        self.0.add_up_gradient(gradient, |own| self.0.pullback(points, channels, seeds, own));
    }

    fn jets_and_pullback(&self, points: &[f64], channels: &Channels, coupling: &mut Coupling<'_>, out: &mut [f64]) {
        self.0.add_up_gradient(out, |own| self.0.jets_and_pullback(points, channels, coupling, own));
    }

    fn sum(&self, points: &[f64], channels: &Channels, head: &Head<'_>, gradient: Option<&mut [f64]>) -> f64 {
        self.0.add_up(gradient, |own| self.0.sum(points, channels, head, own))
    }

    fn total(
        &self,
        points: &[f64],
        channels: &Channels,
        loss: &PointwiseLoss<'_>,
        gradient: Option<&mut [f64]>,
    ) -> f64 {
        self.0.add_up(gradient, |own| self.0.total(points, channels, loss, own))
    }

    fn rows(&self, points: &[f64], channels: &Channels, rows_per_point: usize, head: &Head<'_>, out: &mut [f64]) {
        let width = out.len() / (points.len() / self.0.inputs).max(1);
        let (own, points) = self.0.own(points);
        self.0.rows(points, channels, rows_per_point, &shifted(head, own.start), &mut out[scaled(&own, width)]);
        self.0.cluster.gather(out, width);
    }

    fn own_share(&self) -> Option<&Share> {
        Some(&self.0)
    }

    fn gram_sum(&self, size: usize) -> Option<Box<dyn GramSum + '_>> {
        self.0.network.gram_sum(size)
    }

    fn device(&self) -> Option<DeviceState> {
        self.0.network.device()
    }

    fn check_device(&self) -> Result<()> {
        let own = self.0.network.check_device();
        if self.device().is_some() && Cluster::any(own.is_err()) {
            return own
                .and(Err(Error::Device { device: "a device".into(), reason: "it is that of another rank".into() }));
        }
        own
    }
}
