//! A training in progress: its best solution as any other is saved, and the state of its optimiser.

use std::path::Path;

use super::report::archive_of;
use super::{Archive, Read, history, model, signature, steering};
use crate::Result;
use crate::io::FileError;
use crate::network::Model;
use crate::solve::{Algorithm, Record, Report, Stop};
use crate::train::SteeringState;
use crate::trial::Interpretation;

/// Where a training stands.
pub(crate) struct StoredRun {
    /// The optimisers up to the current one, in words.
    pub optimizer: String,
    pub stage: usize,
    pub iteration: usize,
    /// The score at the last real progress, and the iterations since.
    pub milestone: f64,
    pub idle: usize,
    /// How often new points have been drawn.
    pub draws: u64,
    pub first_loss: f64,
    pub best_loss: f64,
    pub best_score: f64,
    /// The current weights, which need not be the best.
    pub weights: Vec<f64>,
    /// What the optimiser and the stopping rule have learnt.
    pub state: Vec<f64>,
    pub tolerance: Vec<f64>,
    /// Whether it meets an initial state or periodic sides by construction.
    pub builds_in: bool,
}

/// What a training takes from its checkpoint.
pub(crate) struct StoredTraining {
    pub run: StoredRun,
    pub method: String,
    pub model: Model,
    pub best: Vec<f64>,
    pub stop: Stop,
    pub history: Vec<Record>,
    pub notes: Vec<String>,
    pub steering: Option<SteeringState>,
}

pub(crate) fn write_checkpoint(
    path: &Path,
    best: &Report,
    run: &StoredRun,
    state: Option<&SteeringState>,
) -> Result<()> {
    let mut archive = archive_of(best)?;
    archive.put_text("run.optimizer", &run.optimizer);
    archive.put_numbers("run.counts", 4, &[run.stage as f64, run.iteration as f64, run.idle as f64, run.draws as f64]);
    archive.put_numbers("run.losses", 4, &[run.first_loss, run.best_loss, run.best_score, run.milestone]);
    archive.put_numbers("run.weights", 1, &run.weights);
    archive.put_numbers("run.state", 1, &run.state);
    archive.put_numbers("run.tolerance", 1, &run.tolerance);
    if run.builds_in {
        archive.put_text("run.built_in", "yes");
    }
    if let Some(state) = state {
        steering::put(&mut archive, state);
    }
    archive.write(path)
}

pub(crate) struct CheckpointFile(Archive);

impl CheckpointFile {
    pub fn read(path: &Path) -> Result<Self> {
        Archive::read(path).map(Self)
    }

    /// Whether its training met initial states and periodic sides by construction. None of format 1 did.
    pub fn builds_in(&self) -> bool {
        self.0.has("run.built_in")
    }

    /// Fails unless it is a checkpoint of this problem.
    pub fn training(&self, own: &Interpretation, optimisers: &[Algorithm]) -> Read<StoredTraining> {
        get(&self.0, own, optimisers)
    }
}

fn get(archive: &Archive, own: &Interpretation, optimisers: &[Algorithm]) -> Read<StoredTraining> {
    signature::check(archive, &signature::as_stored(archive, &own.posed)?)?;
    if !archive.has("run.counts") {
        return Err(FileError::other_training("it holds a finished solution, which `load` reads"));
    }
    let (model, best) = model::get(archive, own.posed.inputs_and_outputs(), Some(&own.model.network))?;

    let [stage, iteration, idle, draws] = archive.row("run.counts")?.map(|count| count as u32);
    let [first_loss, best_loss, best_score, milestone] = archive.row("run.losses")?;
    let run = StoredRun {
        optimizer: archive.text("run.optimizer")?.into(),
        stage: stage as usize,
        iteration: iteration as usize,
        milestone,
        idle: idle as usize,
        draws: draws.into(),
        first_loss,
        best_loss,
        best_score,
        weights: archive.numbers("run.weights", 1)?,
        state: archive.numbers("run.state", 1)?,
        tolerance: archive.numbers("run.tolerance", 1)?,
        builds_in: archive.has("run.built_in"),
    };
    let method = archive.text("method")?.into();
    let history = history::records(archive, optimisers)?;
    Ok(StoredTraining {
        run,
        method,
        model,
        best,
        stop: history::stop(archive)?,
        history,
        notes: archive.texts("note"),
        steering: archive.has("steering.course").then(|| steering::get(archive, own)).transpose()?,
    })
}
