//! What a loss asks of a network, in terms of jobs. Once the device has failed, every result is NaN.

use std::ops::Range;

use rayon::prelude::*;

use super::feed::{Patch, Rows};
use super::gram::DeviceGram;
use super::job::Job;
use super::runner::Luminal;
use crate::network::plan::Plan;
use crate::network::{
    Backend, Channels, Coupling, DeviceState, Formula, GramSum, Head, PointwiseLoss, Precision, Reduction, Tile,
};
use crate::pde::graph::LANES;
use crate::{Error, Result};

/// The sizes of numbers whose products single precision can hold.
const SAFE_SIZES: Range<f64> = 1e-18..1e18;

fn add_gradient(patches: &[Patch], outputs: &[Vec<f64>], gradient: &mut [f64]) {
    for (patch, values) in patches.iter().zip(outputs) {
        for (place, value) in patch.places().zip(values) {
            gradient[place] += value;
        }
    }
}

fn transposed(values: &[f64], columns: usize) -> Vec<f64> {
    (0..columns).flat_map(|column| values[column..].iter().step_by(columns)).copied().collect()
}

/// The largest size in each column.
fn largest(table: &[f64], width: usize) -> impl Iterator<Item = f64> {
    (0..width).map(move |place| table.chunks(width).fold(0.0, |most: f64, row| most.max(row[place].abs())))
}

impl Luminal {
    fn slots(&self, channels: &Channels) -> usize {
        self.model.outputs() * channels.count()
    }

    /// For each channel, the factor that turns it into the derivative by the unmapped inputs.
    fn scales(&self, channels: &Channels) -> Vec<f64> {
        let mut plan = Plan::default();
        plan.set(channels, &self.model.axes);
        plan.scales
    }

    /// Turns jets by the mapped inputs into those by the unmapped ones, and seeds the other way.
    fn rescale(&self, channels: &Channels, slots: &mut [f64]) {
        for (slot, scale) in slots.iter_mut().zip(self.scales(channels).iter().cycle()) {
            *slot *= scale;
        }
    }

    /// Whether the device's numbers can hold those of a formula, with a seed for each of its values or none. If not, it is
    /// evaluated on the host, between two graphs.
    pub fn can_hold(&self, formula: Formula<'_>, channels: &Channels, seeds: &[f64]) -> bool {
        if self.device.precision() == Precision::F64 {
            return true;
        }
        let mut sizes = formula.graph.constants(&formula.graph.exprs(formula.terms));
        sizes.extend(self.scales(channels));
        sizes.extend(largest(formula.stored, formula.width));
        sizes.extend(largest(seeds, formula.terms.len()));
        sizes.iter().all(|&size| size == 0.0 || SAFE_SIZES.contains(&size.abs()))
    }

    /// Runs a job whose outputs are columns, and writes them point after point.
    fn tabulate(&self, job: Job<'_>, channels: &Channels, rows: Rows<'_>, out: &mut [f64]) {
        let has_run = self.run(job, channels, rows, &mut |batch, _, columns| {
            for (place, column) in columns.iter().enumerate() {
                let entries = out[batch.start * columns.len() + place..].iter_mut().step_by(columns.len());
                for (entry, value) in entries.zip(column) {
                    *entry = *value;
                }
            }
        });
        if !has_run {
            out.fill(f64::NAN);
        }
    }

    fn all_jets(&self, points: &[f64], channels: &Channels) -> Vec<f64> {
        let mut jets = vec![0.0; points.len() / self.model.inputs() * self.slots(channels)];
        self.jets(points, channels, &mut jets);
        jets
    }

    /// Runs a head on the host. Gives its sum, and `rows` tables of seeds, each laid out like the jets.
    fn seeds(&self, points: &[f64], channels: &Channels, rows: usize, head: &Head<'_>) -> (f64, Vec<Vec<f64>>) {
        let jets = self.all_jets(points, channels);
        let slots = self.slots(channels);
        let on_tile = |scratch: &mut Vec<f64>, (tile, jets): (usize, &[f64])| {
            let length = jets.len() / slots;
            let mut seeds = vec![0.0; rows * jets.len()];
            let points = tile * LANES..tile * LANES + length;
            let sum = head(Tile { points, jets: &transposed(jets, slots), seeds: &mut seeds, scratch });
            (sum, seeds.chunks(jets.len()).map(|seeds| transposed(seeds, length)).collect::<Vec<_>>())
        };
        let tiles: Vec<_> = jets.par_chunks(LANES * slots).enumerate().map_init(Vec::new, on_tile).collect();
        let table = |row: usize| tiles.iter().flat_map(|(_, seeds)| &seeds[row]).copied().collect();
        (tiles.iter().map(|(sum, _)| sum).sum(), (0..rows).map(table).collect())
    }
}

/// Adds the gradient at one point of a batch, from the factors of its terms.
fn add_row(patches: &[Patch], factors: &[Vec<f64>], point: usize, row: &mut [f64]) {
    for (patch, pair) in patches.iter().zip(factors.chunks(2)) {
        let left = &pair[0][point * patch.rows..][..patch.rows];
        let right = &pair[1][point * patch.columns..][..patch.columns];
        for (line, left) in row[patch.start..].chunks_mut(patch.stride).zip(left) {
            for (entry, right) in line.iter_mut().zip(right) {
                *entry += left * right;
            }
        }
    }
}

impl Backend for Luminal {
    fn set_weights(&mut self, weights: &[f64]) {
        if self.weights != weights {
            self.weights.copy_from_slice(weights);
            self.version += 1;
        }
    }

    fn jets(&self, points: &[f64], channels: &Channels, out: &mut [f64]) {
        self.tabulate(Job::Jets, channels, Rows { points, ..Rows::default() }, out);
        self.rescale(channels, out);
    }

    fn values(&self, points: &[f64], channels: &Channels, formula: Formula<'_>) -> Option<Vec<f64>> {
        self.can_hold(formula, channels, &[]).then(|| {
            let mut values = vec![0.0; points.len() / self.model.inputs() * formula.terms.len()];
            let rows = Rows { points, table: formula.stored, seeds: &[] };
            self.tabulate(Job::Values(formula), channels, rows, &mut values);
            values
        })
    }

    fn pullback(&self, points: &[f64], channels: &Channels, seeds: &[f64], gradient: &mut [f64]) {
        let mut seeds = seeds.to_vec();
        self.rescale(channels, &mut seeds);
        let rows = Rows { points, table: &[], seeds: &seeds };
        if !self.run(Job::Pullback, channels, rows, &mut |_, patches, parts| add_gradient(patches, parts, gradient)) {
            gradient.fill(f64::NAN);
        }
    }

    fn jets_and_pullback(&self, points: &[f64], channels: &Channels, coupling: &mut Coupling<'_>, out: &mut [f64]) {
        let jets = self.all_jets(points, channels);
        let mut seeds = vec![0.0; jets.len()];
        coupling(&jets, &mut seeds);
        self.pullback(points, channels, &seeds, out);
    }

    fn sum(&self, points: &[f64], channels: &Channels, head: &Head<'_>, gradient: Option<&mut [f64]>) -> f64 {
        let (sum, seeds) = self.seeds(points, channels, usize::from(gradient.is_some()), head);
        if let Some(gradient) = gradient {
            self.pullback(points, channels, &seeds[0], gradient);
        }
        sum
    }

    fn total(
        &self,
        points: &[f64],
        channels: &Channels,
        loss: &PointwiseLoss<'_>,
        gradient: Option<&mut [f64]>,
    ) -> f64 {
        let PointwiseLoss { formula, reduction, head } = *loss;
        let seeds = if let Reduction::Weighted(factors) = reduction { factors } else { &[] };
        if !self.can_hold(formula, channels, seeds) {
            return self.sum(points, channels, head, gradient);
        }
        let job = Job::Total { formula, reduction, with_gradient: gradient.is_some() };
        let gradient = gradient.unwrap_or_default();
        let mut total = 0.0;
        let has_run =
            self.run(job, channels, Rows { points, table: formula.stored, seeds }, &mut |_, patches, parts| {
                total += parts[0][0];
                add_gradient(patches, &parts[1..], gradient);
            });
        if !has_run {
            gradient.fill(f64::NAN);
            return f64::NAN;
        }
        total
    }

    fn rows(&self, points: &[f64], channels: &Channels, rows_per_point: usize, head: &Head<'_>, out: &mut [f64]) {
        let weights = self.weights.len();
        out.fill(0.0);
        for (row, mut seeds) in self.seeds(points, channels, rows_per_point, head).1.into_iter().enumerate() {
            self.rescale(channels, &mut seeds);
            let rows = Rows { points, table: &[], seeds: &seeds };
            let has_run = self.run(Job::Factors, channels, rows, &mut |batch, patches, factors| {
                let of_points = out.par_chunks_mut(rows_per_point * weights).skip(batch.start).take(batch.len());
                of_points
                    .enumerate()
                    .for_each(|(point, out)| add_row(patches, factors, point, &mut out[row * weights..]));
            });
            if !has_run {
                out.fill(f64::NAN);
            }
        }
    }

    fn gram_sum(&self, size: usize) -> Option<Box<dyn GramSum + '_>> {
        Some(Box::new(DeviceGram::begin(self, self.device.gram()?, size)))
    }

    fn device(&self) -> Option<DeviceState> {
        let device = &self.device;
        Some(DeviceState { name: device.name(), precision: device.precision(), traffic: device.traffic() })
    }

    fn check_device(&self) -> Result<()> {
        self.fault
            .get()
            .map_or(Ok(()), |fault| Err(Error::Device { device: self.device.name(), reason: fault.clone() }))
    }
}
