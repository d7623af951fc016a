//! What a running solve keeps for its report.

use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use super::{Algorithm, Failure, Findings, Record, Report, Stop};
use crate::estimate::accuracy::Rival;
use crate::field::AnyField;
use crate::posed::Posed;
use crate::{Accuracy, EnergyError, Result};

/// How a method ended.
pub(crate) struct Outcome {
    pub field: AnyField,
    pub stop: Stop,
    pub unknowns: usize,
    pub loss: Option<f64>,
    /// Why the field is not an answer, if it is not.
    pub failure: Option<Failure>,
    pub findings: Findings,
    /// The error of the field, if the solve has measured it.
    pub accuracy: Option<Accuracy>,
    pub energy: Option<EnergyError>,
    pub rivals: Vec<Rival>,
    /// The problem on the mesh that the method has refined, if it has.
    pub refined: Option<Arc<Posed>>,
}

impl Outcome {
    pub fn new(field: AnyField, stop: Stop, unknowns: usize) -> Self {
        Self {
            field,
            stop,
            unknowns,
            loss: None,
            failure: None,
            findings: Findings::default(),
            accuracy: None,
            energy: None,
            rivals: Vec::new(),
            refined: None,
        }
    }
}

/// The history, the notes and the clock of a solve.
pub(crate) struct Journal {
    /// What the report calls the method.
    pub method: String,
    pub history: Vec<Record>,
    pub notes: Vec<String>,
    start: Instant,
    /// The time that a resumed run had taken before.
    earlier_seconds: f64,
    paused: Duration,
}

impl Journal {
    pub fn new(method: String) -> Self {
        let start = Instant::now();
        Self { method, history: Vec::new(), notes: Vec::new(), start, earlier_seconds: 0.0, paused: Duration::ZERO }
    }

    /// Goes on from the history and the notes of an earlier run.
    pub fn resume(&mut self, history: Vec<Record>, notes: Vec<String>) {
        self.earlier_seconds = history.last().map_or(0.0, |record| record.seconds);
        self.history = history;
        self.notes = notes;
    }

    /// Adds a line to the report, unless it has that line.
    pub fn note(&mut self, note: impl Into<String>) {
        let note = note.into();
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    pub fn record(&mut self, algorithm: Algorithm, loss: f64) -> Record {
        let record = Record::new(algorithm, self.history.len() + 1, loss, self.seconds());
        self.history.push(record);
        record
    }

    /// Does something whose time is not the solve's.
    pub fn off_the_clock<T>(&mut self, action: impl FnOnce() -> T) -> T {
        let before = Instant::now();
        let result = action();
        self.paused += before.elapsed();
        result
    }

    fn seconds(&self) -> f64 {
        self.earlier_seconds + (self.start.elapsed() - self.paused).as_secs_f64()
    }

    /// The report of the solve so far, whether or not it has failed.
    pub fn report(&self, posed: &Arc<Posed>, outcome: Outcome) -> Report {
        let floating = posed.floating.iter().filter(|_| outcome.stop != Stop::Given).map(|&component| {
            format!("`{}` is determined only up to a constant, and has zero mean", posed.form.layout.label(component))
        });
        Report {
            method: self.method.clone(),
            stop: outcome.stop,
            unknowns: outcome.unknowns,
            seconds: self.seconds(),
            loss: outcome.loss,
            history: self.history.clone(),
            notes: self.notes.iter().cloned().chain(floating.filter(|note| !self.notes.contains(note))).collect(),
            posed: outcome.refined.unwrap_or_else(|| posed.clone()),
            field: outcome.field,
            accuracy: Arc::new(outcome.accuracy.map_or_else(OnceLock::new, OnceLock::from)),
            energy: Arc::new(outcome.energy.map_or_else(OnceLock::new, OnceLock::from)),
            rivals: Arc::new(Mutex::new((!outcome.rivals.is_empty()).then(|| (Vec::new(), outcome.rivals)))),
            findings: outcome.findings,
        }
    }

    /// The report, or [`Error::Unfinished`](crate::Error::Unfinished) with it if the outcome is a failure.
    pub fn conclude(&self, posed: &Arc<Posed>, mut outcome: Outcome) -> Result<Report> {
        let failure = outcome.failure.take();
        let report = self.report(posed, outcome);
        match failure {
            Some(failure) => Err(failure.with(report)),
            None => Ok(report),
        }
    }
}
