//! One back end's way to a card: numbers of its precision go there and back, dispatches are run, and all is counted.

use std::num::NonZero;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};

use bytemuck::cast_slice;
use wgpu::{Buffer, BufferUsages, CommandEncoder};

use super::card::{Card, TABLE_BYTES};
use super::dispatch::{Dispatch, Grid};
use crate::network::luminal::device::Fault;
use crate::network::{Precision, Traffic};

/// No adapter asks for more between the tables of two dispatches.
const TABLE_ALIGNMENT: usize = 256;

pub(super) struct Link {
    pub card: Arc<Card>,
    pub precision: Precision,
    /// The most numbers in one buffer.
    pub limit: usize,
    traffic: Mutex<Traffic>,
}

/// Dispatches that are ready to run.
pub(super) struct Sequence {
    /// Each with the start of its table.
    dispatches: Vec<(wgpu::ComputePipeline, u32, Grid)>,
    tables: Buffer,
    run: Buffer,
}

fn number_bytes(precision: Precision) -> usize {
    if precision == Precision::F32 { size_of::<f32>() } else { size_of::<f64>() }
}

impl Link {
    pub fn new(card: Arc<Card>, precision: Precision, buffer_bytes: usize) -> Self {
        Self { card, precision, limit: buffer_bytes / number_bytes(precision), traffic: Mutex::default() }
    }

    pub fn traffic(&self) -> MutexGuard<'_, Traffic> {
        self.traffic.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn bytes(&self, numbers: usize) -> u64 {
        (numbers * number_bytes(self.precision)) as u64
    }

    fn buffer(&self, size: u64, usage: BufferUsages) -> Buffer {
        let usage = usage | BufferUsages::COPY_DST;
        self.card.device.create_buffer(&wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false })
    }

    /// Room for this many numbers, or for one.
    pub fn storage(&self, numbers: usize) -> Buffer {
        self.buffer(self.bytes(numbers.max(1)), BufferUsages::STORAGE | BufferUsages::COPY_SRC)
    }

    /// Replaces a buffer that is too short, and tells whether it did.
    pub fn reserve(&self, buffer: &mut Buffer, numbers: usize) -> bool {
        let is_short = buffer.size() < self.bytes(numbers);
        if is_short {
            *buffer = self.storage(numbers);
        }
        is_short
    }

    fn send_bytes(&self, buffer: &Buffer, offset: u64, bytes: &[u8]) {
        if !bytes.is_empty() {
            self.traffic().sent += bytes.len() as u64;
            self.card.queue.write_buffer(buffer, offset, bytes);
        }
    }

    /// They arrive before the commands that are submitted next.
    pub fn send(&self, buffer: &Buffer, start: usize, numbers: &[f64]) {
        if self.precision == Precision::F32 {
            let singles: Vec<f32> = numbers.iter().map(|&number| number as f32).collect();
            self.send_bytes(buffer, self.bytes(start), cast_slice(&singles));
        } else {
            self.send_bytes(buffer, self.bytes(start), cast_slice(numbers));
        }
    }

    pub fn prepare(&self, all: Vec<Dispatch>) -> Result<Sequence, Fault> {
        let mut bytes = Vec::new();
        let mut dispatches = Vec::new();
        for Dispatch { shader, table, grid } in all {
            dispatches.push((self.card.pipeline(shader, self.precision)?, bytes.len() as u32, grid));
            bytes.extend(table.as_flattened().iter().flat_map(|&number| (number as u32).to_ne_bytes()));
            bytes.resize(bytes.len().next_multiple_of(TABLE_ALIGNMENT), 0);
        }
        let tables = self.buffer(bytes.len() as u64 + TABLE_BYTES, BufferUsages::STORAGE);
        self.send_bytes(&tables, 0, &bytes);
        Ok(Sequence { dispatches, tables, run: self.buffer(size_of::<[u32; 4]>() as u64, BufferUsages::STORAGE) })
    }

    pub fn commands(&self) -> CommandEncoder {
        self.card.device.create_command_encoder(&Default::default())
    }

    /// Adds a sequence to some commands, which must not hold it already. `storage` is the shaders' `memory` and `jacobian`.
    pub fn encode(&self, commands: &mut CommandEncoder, sequence: &Sequence, storage: [&Buffer; 2], points: usize) {
        self.send_bytes(&sequence.run, 0, cast_slice(&[points as u32, f32::NAN.to_bits(), f32::INFINITY.to_bits(), 0]));
        let table = wgpu::BufferBinding { buffer: &sequence.tables, offset: 0, size: NonZero::new(TABLE_BYTES) };
        let [memory, jacobian] = storage.map(Buffer::as_entire_binding);
        let resources = [memory, jacobian, wgpu::BindingResource::Buffer(table), sequence.run.as_entire_binding()];
        let entries: Vec<_> =
            (0..).zip(resources).map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource }).collect();
        let bound = wgpu::BindGroupDescriptor { label: None, layout: &self.card.bindings, entries: &entries };
        let bound = self.card.device.create_bind_group(&bound);
        let mut pass = commands.begin_compute_pass(&Default::default());
        for (pipeline, table, grid) in &sequence.dispatches {
            let [x, y, z] = grid.groups(points);
            pass.set_pipeline(pipeline);
            pass.set_bind_group(0, &bound, &[*table]);
            pass.dispatch_workgroups(x, y, z);
        }
        self.traffic().dispatches += sequence.dispatches.len() as u64;
    }

    /// Runs some commands to their end.
    pub fn finish(&self, commands: CommandEncoder) -> Result<(), Fault> {
        self.card.queue.submit([commands.finish()]);
        self.wait()
    }

    fn wait(&self) -> Result<(), Fault> {
        self.card.device.poll(wgpu::PollType::wait_indefinitely()).map(drop).map_err(|error| error.to_string())
    }

    /// Runs some commands, and then fetches a part of a buffer.
    pub fn fetch(&self, mut commands: CommandEncoder, source: &Buffer, part: Range<usize>) -> Result<Vec<f64>, Fault> {
        if part.is_empty() {
            return self.finish(commands).map(|()| Vec::new());
        }
        let staging = self.buffer(self.bytes(part.len()), BufferUsages::MAP_READ);
        commands.copy_buffer_to_buffer(source, self.bytes(part.start), &staging, 0, staging.size());
        self.card.queue.submit([commands.finish()]);
        let (sender, receiver) = mpsc::channel();
        staging.map_async(wgpu::MapMode::Read, .., move |result| drop(sender.send(result)));
        self.wait()?;
        receiver.recv().map_err(|_| "its results never came")?.map_err(|error| error.to_string())?;
        let bytes = staging.get_mapped_range(..).map_err(|error| error.to_string())?;
        self.traffic().received += staging.size();
        Ok(if self.precision == Precision::F32 {
            bytes.as_chunks().0.iter().map(|&number| f32::from_ne_bytes(number).into()).collect()
        } else {
            bytes.as_chunks().0.iter().map(|&number| f64::from_ne_bytes(number)).collect()
        })
    }
}
