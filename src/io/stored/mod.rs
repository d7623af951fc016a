//! Saved solutions and checkpoints. What is written here is a format, which every later release has to read.

mod archive;
mod checkpoint;
mod elements;
mod history;
mod model;
mod network;
mod report;
mod segments;
mod signature;
mod steering;

use std::path::Path;
use std::sync::Arc;

use archive::{Archive, Read};
pub(crate) use checkpoint::{CheckpointFile, StoredRun, StoredTraining, write_checkpoint};

use crate::posed::Posed;
use crate::{Error, Report, Result};

pub(crate) fn save(report: &Report, path: &Path) -> Result<()> {
    let archive = report::archive_of(report)?;
    if report::has_field(&archive) {
        return archive.write(path);
    }
    Err(Error::unsupported(match report.field.network().and_then(network::obstacle) {
        Some(closure) => format!("{closure} cannot be stored in a file; keep the training in a `checkpoint` instead"),
        None => "only a network or a finite element function can be stored in a file, and this field is neither; \
                 `write_vtu` and `write_csv` keep its values"
            .into(),
    }))
}

pub(crate) fn load(posed: &Arc<Posed>, path: &Path) -> Result<Report> {
    let archive = Archive::read(path)?;
    let stored = signature::as_stored(&archive, posed).map_err(|cause| cause.at(path))?;
    let mut report = report::get(&archive, &stored, 0).map_err(|cause| cause.at(path))?;
    if !Arc::ptr_eq(&stored, posed) && report.notes.iter().all(|note| note != signature::STRAIGHTENED) {
        report.notes.push(signature::STRAIGHTENED.into());
    }
    Ok(report)
}
