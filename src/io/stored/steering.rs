//! The state of a training that steers itself, as part of its checkpoint.

use super::{Archive, Read, history, model, network};
use crate::train::{Candidate, Course, Design, Standing, SteeringState};
use crate::trial::{Interpretation, Sizes};

pub fn put(whole: &mut Archive, state: &SteeringState) {
    let mut archive = Archive::default();
    let course = &state.course;
    let measures = [
        course.work,
        course.deadline,
        course.last_deadline,
        course.aim,
        course.error,
        course.error_with_margin,
        course.before_growth,
        course.last_score,
        course.worst_window,
    ];
    let counts = [
        course.entrants,
        course.vain_growths,
        course.corrections,
        course.passes,
        course.retries,
        course.is_resigned.into(),
        course.has_continued.into(),
        course.has_faded.into(),
    ];
    archive.put_numbers("course", measures.len(), &measures);
    archive.put_numbers("counts", counts.len(), &counts.map(|count| count as f64));
    archive.put_numbers("reviewed", 2, &course.reviewed);
    archive.put_numbers("terms", 2, &state.terms);
    if let Some(stop) = state.stop {
        history::put_stop(&mut archive, stop);
    }
    archive.put_archive("current.", of_standing(&state.current));
    if let Some(shelved) = &state.shelved {
        archive.put_archive("shelved.", of_standing(shelved));
    }
    archive.put_archive("champion.", of_candidate(&state.champion));
    whole.put_archive("steering.", archive);
}

/// `first` is the solution of the training's first run.
pub fn get(whole: &Archive, first: &Interpretation) -> Read<SteeringState> {
    let archive = whole.archive("steering.");
    let measures = archive.row("course")?;
    let [work, deadline, last_deadline, aim, error, error_with_margin, before_growth, last_score, worst_window] =
        measures;
    if !measures.iter().all(|measure| *measure >= 0.0) || !(deadline + last_deadline + work).is_finite() {
        return Err(Archive::invalid("steering.course"));
    }
    let [entrants, vain_growths, corrections, passes, retries, is_resigned, has_continued, has_faded] =
        archive.row("counts")?.map(|count| count as u32 as usize);
    let course = Course {
        entrants,
        work,
        deadline,
        last_deadline,
        aim,
        error,
        error_with_margin,
        before_growth,
        vain_growths,
        corrections,
        is_resigned: is_resigned > 0,
        has_continued: has_continued > 0,
        has_faded: has_faded > 0,
        reviewed: archive.row("reviewed")?,
        passes,
        last_score,
        worst_window,
        retries,
    };
    Ok(SteeringState {
        course,
        current: standing(&archive.archive("current."), first)?,
        shelved: archive.has("shelved.steps").then(|| standing(&archive.archive("shelved."), first)).transpose()?,
        champion: candidate(&archive.archive("champion."), first)?,
        stop: archive.has("stop").then(|| history::stop(&archive)).transpose()?,
        terms: archive.row("terms")?,
    })
}

fn of_standing(standing: &Standing) -> Archive {
    let mut archive = of_candidate(&standing.best);
    archive.put_numbers("steps", 1, &[standing.steps as f64]);
    archive.put_numbers("weights", 1, &standing.weights);
    archive.put_numbers("trail", 1, &standing.trail);
    archive.put_numbers("damping", 1, &standing.damping);
    archive.put_numbers("needs", 1, &standing.needs);
    archive
}

fn standing(archive: &Archive, first: &Interpretation) -> Read<Standing> {
    let best = candidate(archive, first)?;
    let [steps] = archive.row("steps")?;
    let weights = archive.numbers("weights", 1)?;
    if weights.len() != best.weights.len() {
        return Err(Archive::invalid("steering.weights"));
    }
    Ok(Standing {
        best,
        weights,
        steps: steps as u32 as usize,
        trail: archive.numbers("trail", 1)?,
        damping: archive.numbers("damping", 1)?,
        needs: archive.numbers("needs", 1)?,
    })
}

fn of_candidate(Candidate { design, weights, loss, score }: &Candidate) -> Archive {
    let mut archive = Archive::default();
    model::put(&mut archive, &design.model, weights);
    network::put_settled(&mut archive, &design.settled);
    archive.put_numbers("end", 1, &design.end);
    archive.put_numbers(
        "sizes",
        design.sizes.unknowns.len(),
        design.sizes.unknowns.iter().chain(&design.sizes.equations),
    );
    archive.put_numbers("design", 3, &[design.hardness, design.correction, design.fades_corners.into()]);
    archive.put_numbers("harmonics", 1, &[design.harmonics as f64]);
    archive.put_numbers("merit", 2, [loss, score]);
    archive
}

fn candidate(archive: &Archive, first: &Interpretation) -> Read<Candidate> {
    let posed = &first.posed;
    let (model, weights) = model::get(archive, posed.inputs_and_outputs(), Some(&first.model.network))?;
    let settled = network::get_settled(archive, posed)?;
    let end = archive.numbers("end", 1)?.pop();
    let start = settled.windows.last().map(|window| window.end);
    if end.is_some_and(|end| !posed.form.time().is_some_and(|time| start.unwrap_or(time.start) < end && end < time.end))
    {
        return Err(Archive::invalid("steering.end"));
    }
    let mut unknowns = archive.numbers("sizes", posed.components())?;
    if unknowns.len() != 2 * posed.components() || !unknowns.iter().all(|size| size.is_normal() && *size > 0.0) {
        return Err(Archive::invalid("steering.sizes"));
    }
    let equations = unknowns.split_off(posed.components());
    let [hardness, correction, fades_corners] = archive.row("design")?;
    if !(1e-6..=1.0).contains(&hardness) {
        return Err(Archive::invalid("steering.design"));
    }
    let [loss, score] = archive.row("merit")?;
    let [harmonics] = if archive.has("harmonics") { archive.row("harmonics")? } else { [0.0] };
    if !(0.0..=weights.len() as f64).contains(&harmonics)
        || (harmonics > 0.0 && (posed.form.time().is_none() || model.inputs() != 2))
    {
        return Err(Archive::invalid("steering.harmonics"));
    }
    let design = Design {
        model,
        settled,
        end,
        sizes: Sizes { unknowns, equations },
        hardness,
        correction,
        fades_corners: fades_corners > 0.0,
        harmonics: harmonics as usize,
    };
    Ok(Candidate { design, weights, loss, score })
}
