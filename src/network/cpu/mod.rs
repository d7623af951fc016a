//! The CPU back end.
//!
//! Derivatives travel forward through the layers as extra rows of the products, and a hand-derived reverse pass pulls
//! seeds back. A thread works on one tile of points at a time. SIMD lanes hold neurons, so a tile may have any number
//! of points, and the gradient of a single point is a product like any other.

mod activate;
mod chain;
mod elementary;
mod matrix;
mod pass;
mod product;
mod schedule;
mod simd;
mod tanh;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use pulp::Arch;
use rayon::prelude::*;

use super::{Backend, Channels, Coupling, Head, Model, Precision, Tile};
use matrix::Matrix;
use pass::{Packed, Pass, Strides, Trace};
use product::multiply_transposed;
use schedule::{Pool, Tiling};
use simd::Float;

/// The most memory in which forward passes are kept. Tiles beyond it are computed twice.
const TAPE_BYTES: usize = 256 << 20;

pub(super) fn backend(model: &Model, precision: Precision, arch: Arch) -> Box<dyn Backend> {
    match precision {
        Precision::F32 => Box::new(Cpu::<f32>::new(model, arch)),
        Precision::F64 => Box::new(Cpu::<f64>::new(model, arch)),
    }
}

struct Cpu<T> {
    network: Packed<T>,
    workspaces: Pool<Box<Workspace<T>>>,
    /// Partial sums of the gradient, a matrix for each layer.
    gradients: Pool<Vec<Matrix<T>>>,
    tapes: Pool<Tape<T>>,
    tape_bytes: usize,
}

/// What [`Backend::jets_and_pullback`] holds between its two passes.
#[derive(Default)]
struct Tape<T> {
    traces: Vec<Mutex<Trace<T>>>,
    jets: Vec<f64>,
    seeds: Vec<f64>,
}

#[derive(Default)]
struct Workspace<T> {
    pass: Pass<T>,
    jets: Vec<f64>,
    seeds: Vec<f64>,
    scratch: Vec<f64>,
    /// The gradient of one layer at one point.
    block: Matrix<T>,
}

impl<T: Float> Workspace<T> {
    /// Hands the jets of the last forward pass to `head`, with room for `rows` sets of seeds.
    fn call(&mut self, head: &Head<'_>, points: Range<usize>, slots: usize, rows: usize) -> f64 {
        self.jets.resize(slots * points.len(), 0.0);
        self.seeds.resize(rows * self.jets.len(), 0.0);
        self.pass.jets(&mut self.jets, Strides { point: 1, slot: points.len() });
        head(Tile { points, jets: &self.jets, seeds: &mut self.seeds, scratch: &mut self.scratch })
    }
}

/// Where the seeds of a reverse pass come from.
#[derive(Clone, Copy)]
enum Seeds<'a> {
    Given(&'a [f64]),
    From(&'a Head<'a>),
}

/// The points of one call, and what is wanted at them.
struct Job<'a, T> {
    points: &'a [f64],
    channels: &'a Channels,
    count: usize,
    slots: usize,
    schedule: Tiling,
    /// Where the first tiles keep their forward passes.
    traces: &'a [Mutex<Trace<T>>],
    /// Whether `traces` holds those passes already.
    replay: bool,
}

impl<T: Float> Cpu<T> {
    fn new(model: &Model, arch: Arch) -> Self {
        Self {
            network: Packed::new(model, arch),
            workspaces: Pool::default(),
            gradients: Pool::default(),
            tapes: Pool::default(),
            tape_bytes: TAPE_BYTES,
        }
    }

    fn job<'a>(&self, points: &'a [f64], channels: &'a Channels) -> Job<'a, T> {
        let model = &self.network.model;
        assert_eq!(points.len() % model.inputs(), 0, "a point lacks coordinates");
        let count = points.len() / model.inputs();
        let schedule = Tiling::new(count, channels.count());
        Job { points, channels, count, slots: model.outputs() * channels.count(), schedule, traces: &[], replay: false }
    }

    /// Calls `finish` after the forward pass over each tile of a batch.
    fn run_batch(&self, job: &Job<'_, T>, batch: usize, finish: &mut dyn FnMut(&mut Workspace<T>, Range<usize>)) {
        let inputs = self.network.model.inputs();
        let mut workspace = self.workspaces.take();
        workspace.pass.prepare(&self.network.model, job.channels);
        for tile in job.schedule.tiles(batch) {
            let kept = job.traces.get(tile.start / job.schedule.tile);
            let exchange = |trace: &mut Trace<T>| {
                if let Some(kept) = kept {
                    std::mem::swap(trace, &mut kept.lock().unwrap_or_else(PoisonError::into_inner));
                }
            };
            exchange(&mut workspace.pass.trace);
            if job.replay && kept.is_some() {
                workspace.pass.trace.fetch();
            } else {
                workspace.pass.forward(&self.network, &job.points[tile.start * inputs..tile.end * inputs]);
            }
            finish(&mut workspace, tile);
            exchange(&mut workspace.pass.trace);
        }
        self.workspaces.give_back(workspace);
    }

    /// Calls `finish` for all tiles in parallel, each with its part of `out`, which has `each` numbers for a point.
    fn fill(&self, job: &Job<'_, T>, out: &mut [f64], each: usize, finish: &Fill<'_, T>) {
        assert_eq!(out.len(), job.count * each, "the output does not match the points");
        if out.is_empty() {
            return;
        }
        out.par_chunks_mut(job.schedule.batch * each).enumerate().with_max_len(1).for_each(|(batch, mut out)| {
            self.run_batch(job, batch, &mut |workspace, tile| {
                let part;
                (part, out) = std::mem::take(&mut out).split_at_mut(tile.len() * each);
                finish(workspace, tile, part);
            });
        });
    }

    fn fill_jets(&self, job: &Job<'_, T>, out: &mut [f64]) {
        let strides = Strides { point: job.slots, slot: 1 };
        self.fill(job, out, job.slots, &|workspace, _, out| workspace.pass.jets(out, strides));
    }

    /// Adds the pullback of `seeds` to `gradient`, and returns the sum of the head if there is one.
    fn accumulate(&self, job: &Job<'_, T>, seeds: Seeds<'_>, gradient: &mut [f64]) -> f64 {
        let Packed { model, arch, first_trained, .. } = &self.network;
        assert_eq!(gradient.len(), model.weight_count(), "the gradient does not match the weights");
        let run = |batch| {
            let mut loss = 0.0;
            let mut partial = self.gradients.take();
            let mut started = false;
            partial.resize_with(model.layers.len(), Matrix::default);
            self.run_batch(job, batch, &mut |workspace, tile| {
                let (seeds, strides) = match seeds {
                    Seeds::Given(seeds) => (&seeds[tile.start * job.slots..], Strides { point: job.slots, slot: 1 }),
                    Seeds::From(head) => {
                        loss += workspace.call(head, tile.clone(), job.slots, 1);
                        (&workspace.seeds[..], Strides { point: 1, slot: tile.len() })
                    }
                };
                workspace.pass.reverse(&self.network, seeds, strides, &mut |layer, input, adjoint| {
                    multiply_transposed(*arch, &mut partial[layer], input, adjoint, 0..input.rows(), started);
                });
                started = true;
            });
            (loss, partial)
        };
        let total = job.schedule.reduce(run, |(loss, mut sums), (other_loss, terms)| {
            sums.iter_mut().zip(&terms).skip(*first_trained).for_each(|(sum, term)| sum.add(*arch, term));
            self.gradients.give_back(terms);
            (loss + other_loss, sums)
        });
        let Some((loss, sums)) = total else { return 0.0 };
        for (layer, sum) in model.layers.iter().zip(&sums).skip(*first_trained) {
            sum.merge_into(&mut gradient[layer.weights()], |target, term| *target += term);
        }
        self.gradients.give_back(sums);
        loss
    }
}

type Fill<'a, T> = dyn Fn(&mut Workspace<T>, Range<usize>, &mut [f64]) + Sync + 'a;

impl<T: Float> Backend for Cpu<T> {
    fn set_weights(&mut self, weights: &[f64]) {
        assert_eq!(weights.len(), self.network.model.weight_count(), "the weights do not match the model");
        self.network.set_weights(weights);
    }

    fn set_last_layer_only(&mut self, is_set: bool) {
        self.network.first_trained = if is_set { self.network.model.layers.len() - 1 } else { 0 };
    }

    fn jets(&self, points: &[f64], channels: &Channels, out: &mut [f64]) {
        self.fill_jets(&self.job(points, channels), out);
    }

    fn pullback(&self, points: &[f64], channels: &Channels, seeds: &[f64], gradient: &mut [f64]) {
        let job = self.job(points, channels);
        assert_eq!(seeds.len(), job.count * job.slots, "the seeds do not match the points");
        self.accumulate(&job, Seeds::Given(seeds), gradient);
    }

    fn jets_and_pullback(
        &self,
        points: &[f64],
        channels: &Channels,
        coupling: &mut Coupling<'_>,
        gradient: &mut [f64],
    ) {
        let job = self.job(points, channels);
        let mut tape = self.tapes.take();
        let Tape { traces, jets, seeds } = &mut tape;
        let tile_bytes = job.schedule.tile * Trace::<T>::bytes_per_point(&self.network.model, channels);
        let kept = job.count.div_ceil(job.schedule.tile).min(self.tape_bytes / tile_bytes);
        traces.resize_with(kept.max(traces.len()), Mutex::default);
        jets.resize(job.count * job.slots, 0.0);
        seeds.clear();
        seeds.resize(jets.len(), 0.0);

        let job = Job { traces: &traces[..kept], ..job };
        self.fill_jets(&job, jets);
        coupling(jets, seeds);
        self.accumulate(&Job { replay: true, ..job }, Seeds::Given(seeds), gradient);
        self.tapes.give_back(tape);
    }

    fn sum(&self, points: &[f64], channels: &Channels, head: &Head<'_>, gradient: Option<&mut [f64]>) -> f64 {
        let job = self.job(points, channels);
        if let Some(gradient) = gradient {
            return self.accumulate(&job, Seeds::From(head), gradient);
        }
        let run = |batch| {
            let mut loss = 0.0;
            self.run_batch(&job, batch, &mut |workspace, tile| loss += workspace.call(head, tile, job.slots, 0));
            loss
        };
        job.schedule.reduce(run, |left, right| left + right).unwrap_or(0.0)
    }

    fn rows(&self, points: &[f64], channels: &Channels, rows_per_point: usize, head: &Head<'_>, out: &mut [f64]) {
        let Packed { model, arch, .. } = &self.network;
        let job = self.job(points, channels);
        let weights = model.weight_count();
        let channels = channels.count();
        self.fill(&job, out, rows_per_point * weights, &|workspace, tile, out| {
            workspace.call(head, tile.clone(), job.slots, rows_per_point);
            let Workspace { pass, seeds, block, .. } = workspace;
            for (row, seeds) in seeds.chunks_exact(job.slots * tile.len()).enumerate() {
                let strides = Strides { point: 1, slot: tile.len() };
                pass.reverse(&self.network, seeds, strides, &mut |layer, input, adjoint| {
                    for point in 0..tile.len() {
                        multiply_transposed(
                            *arch,
                            block,
                            input,
                            adjoint,
                            point * channels..(point + 1) * channels,
                            false,
                        );
                        let out = &mut out[(point * rows_per_point + row) * weights..][model.layers[layer].weights()];
                        block.merge_into(out, |target, entry| *target = entry);
                    }
                });
            }
        });
    }
}
