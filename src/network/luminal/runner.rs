//! Running jobs on a device: compiling each once, cutting the points into batches, and remembering a failure.

use std::ops::Range;
use std::sync::{Mutex, OnceLock, PoisonError};

use super::device::{Device, Fault, Program, catching};
use super::feed::{Batch, Patch, Rows};
use super::job::{Job, Key};
use crate::network::{Channels, Model};

struct Entry {
    key: Key,
    program: Box<dyn Program>,
    patches: Vec<Patch>,
}

/// Takes the places of a batch's points, the patches of the job, and the outputs.
pub(super) type Sink<'a> = dyn FnMut(Range<usize>, &[Patch], &[Vec<f64>]) + 'a;

pub(super) struct Luminal {
    pub model: Model,
    pub weights: Vec<f64>,
    pub version: u64,
    entries: Mutex<Vec<Entry>>,
    /// The first one. The device is then asked for nothing more.
    pub fault: OnceLock<Fault>,
    pub device: Box<dyn Device>,
}

impl Luminal {
    pub fn new(model: &Model, device: Box<dyn Device>) -> Self {
        let weights = vec![0.0; model.weight_count()];
        Self { model: model.clone(), weights, version: 0, entries: Mutex::default(), fault: OnceLock::new(), device }
    }

    /// Does the work unless the device has failed, and tells whether it is still sound.
    pub fn attempt(&self, work: impl FnOnce() -> Result<(), Fault>) -> bool {
        if self.fault.get().is_none()
            && let Err(fault) = catching(work)
        {
            self.fault.get_or_init(|| fault);
        }
        self.fault.get().is_none()
    }

    /// Runs a job batch by batch, and tells whether all were run.
    pub fn run(&self, job: Job<'_>, channels: &Channels, rows: Rows<'_>, sink: &mut Sink<'_>) -> bool {
        let entries = || self.entries.lock().unwrap_or_else(PoisonError::into_inner);
        self.attempt(|| {
            let key = job.key(channels);
            // The entry is taken out, because a thread that waits for others may start on another job.
            let known = entries().extract_if(.., |entry| entry.key == key).next();
            let mut entry = known.map_or_else(|| self.compile(job, key, channels), Ok)?;
            let count = rows.points.len() / self.model.inputs();
            let length = entry.program.batch_length();
            for first in (0..count).step_by(length) {
                let range = first..count.min(first + length);
                let [points, table, seeds] = [rows.points, rows.table, rows.seeds].map(|all| {
                    let width = all.len() / count;
                    &all[range.start * width..range.end * width]
                });
                let rows = Rows { points, table, seeds };
                let batch = Batch { axes: &self.model.axes, weights: &self.weights, version: self.version, rows };
                sink(range, &entry.patches, &entry.program.run(&batch)?);
            }
            entries().push(entry);
            Ok(())
        })
    }

    fn compile(&self, job: Job<'_>, key: Key, channels: &Channels) -> Result<Entry, Fault> {
        let (built, patches) = job.build(&self.model, channels, self.device.dialect());
        let program = match (job, self.device.gram()) {
            (Job::Rows(_), Some(gram)) => gram.compile_rows(built, &patches, self.weights.len())?,
            _ => self.device.compile(built)?,
        };
        Ok(Entry { key, program, patches })
    }
}
