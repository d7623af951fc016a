//! A solution with its report.

use std::sync::Arc;

use super::{Archive, Read, elements, history, network, signature};
use crate::fem::Interpolant;
use crate::field::AnyField;
use crate::io::FileError;
use crate::loss::normalise;
use crate::posed::Posed;
use crate::solve::{ActiveNodes, Findings, Report};
use crate::{Inferred, Result};

/// The most phases of a hybrid that are read, so that a forged file cannot exhaust the stack.
const MAX_PHASES: usize = 64;

/// Whether the field can be evaluated from the archive.
pub fn has_field(archive: &Archive) -> bool {
    archive.has("elements.values") || archive.has("network.functions")
}

pub fn archive_of(report: &Report) -> Result<Archive> {
    let mut archive = Archive::default();
    signature::put(&mut archive, &report.posed, &report.field)?;
    if elements::put(&mut archive, &report.field) && report.findings.galerkin.is_some() {
        archive.put_text("elements.galerkin", "yes");
    }
    if let Some(trained) = report.field.network() {
        network::put(&mut archive, trained);
    }
    archive.put_text("method", &report.method);
    archive.put_numbers("summary", 2, &[report.unknowns as f64, report.seconds]);
    archive.put_numbers("loss", 1, &report.loss);
    archive.put_texts("note", &report.notes);
    history::put(&mut archive, &report.history, report.stop);
    put_findings(&mut archive, &report.findings, report.posed.dimension())?;
    Ok(archive)
}

fn put_findings(archive: &mut Archive, findings: &Findings, dimension: usize) -> Result<()> {
    archive.put_numbers("eigenvalue", 1, &findings.eigenvalue);
    archive.put_numbers("residual", 1, &findings.residual);
    if findings.is_stabilised {
        archive.put_text("elements.stabilised", "yes");
    }
    archive.put_texts("inferred.name", findings.inferred.iter().map(|(name, _)| name));
    archive.put_numbers("inferred", 2, findings.inferred.iter().flat_map(|(_, k)| [&k.value, &k.standard_error]));
    if let Some(ActiveNodes { contact, slip }) = &findings.active {
        archive.put_numbers("contact", dimension, contact);
        archive.put_numbers("slip", dimension, slip);
    }
    // A first phase that cannot be stored does not keep the result from being saved.
    if let Some(start) = findings.start.as_deref().map(archive_of).transpose()?.filter(has_field) {
        archive.put_archive("start.", start);
    }
    Ok(())
}

/// `depth` counts the later phases of a hybrid that this one is the start of.
pub fn get(archive: &Archive, posed: &Arc<Posed>, depth: usize) -> Read<Report> {
    signature::check(archive, posed)?;
    let mut findings = findings(archive, posed, depth)?;
    let field = if archive.has("elements.values") {
        element_field(archive, posed, &mut findings)?
    } else if archive.has("network.functions") {
        network_field(archive, posed, &mut findings)?
    } else {
        return Err(FileError::malformed(
            "its network has a closure, of `Dirichlet::Through` or a custom activation, which no file can hold; so it \
             serves only as a `checkpoint`",
        ));
    };
    let [unknowns, seconds] = archive.row("summary")?;
    Ok(Report {
        method: archive.text("method")?.into(),
        stop: history::stop(archive)?,
        unknowns: unknowns as usize,
        seconds,
        loss: archive.numbers("loss", 1)?.pop(),
        history: history::records(archive, &[])?,
        notes: archive.texts("note"),
        posed: posed.clone(),
        field,
        accuracy: Arc::default(),
        energy: Arc::default(),
        rivals: Arc::default(),
        findings,
    })
}

fn element_field(archive: &Archive, posed: &Arc<Posed>, findings: &mut Findings) -> Read<AnyField> {
    let (field, function) = elements::get(archive, posed)?;
    signature::check_field(archive, &field)?;
    findings.galerkin = function.filter(|_| archive.has("elements.galerkin"));
    if !archive.has("network.functions") {
        return Ok(field);
    }
    let function = field.source.storable().and_then(|source| source.downcast_ref::<Interpolant>());
    let trained = network::get(archive, posed, function.map(|function| &function.spaces))?;
    Ok(field.made_from(trained))
}

fn network_field(archive: &Archive, posed: &Arc<Posed>, findings: &mut Findings) -> Read<AnyField> {
    let trained = network::get(archive, posed, None)?;
    let raw = trained.interpretation.field(&trained.weights).map_err(FileError::corrupt)?;
    let normalised = posed.form.eigenvalue.as_ref().and_then(|_| normalise(posed, &raw).ok());
    let Some((field, eigenvalue)) = normalised else { return signature::check_field(archive, &raw).map(|()| raw) };
    // The weights of an eigenfunction have any norm. A checkpoint has no eigenvalue yet, and stored values at that norm.
    signature::check_field(archive, if findings.eigenvalue.is_some() { &field } else { &raw })?;
    findings.eigenvalue.get_or_insert(eigenvalue);
    Ok(field)
}

fn findings(archive: &Archive, posed: &Arc<Posed>, depth: usize) -> Read<Findings> {
    let mut findings = Findings {
        eigenvalue: archive.numbers("eigenvalue", 1)?.pop(),
        residual: archive.numbers("residual", 1)?.pop(),
        is_stabilised: archive.has("elements.stabilised"),
        ..Findings::default()
    };
    for (name, row) in archive.texts("inferred.name").into_iter().zip(archive.numbers("inferred", 2)?.chunks(2)) {
        findings.inferred.push((name, Inferred { value: row[0], standard_error: row[1] }));
    }
    if archive.has("contact") {
        let nodes = |name| archive.numbers(name, posed.dimension());
        findings.active = Some(ActiveNodes { contact: nodes("contact")?, slip: nodes("slip")? });
    }
    if archive.has("start.method") && depth < MAX_PHASES {
        findings.start = Some(Box::new(get(&archive.archive("start."), posed, depth + 1)?));
    }
    Ok(findings)
}
