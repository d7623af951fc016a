//! A solution beside its error, which is shown by that at the nearest point of the reference.

use residuum::prelude::*;
use residuum::{Domain, Result};

use crate::reference::Reference;

pub const FOLDER: &str = "out/benchmarks";
/// A history is evaluated at this many points and times.
const PIXELS: usize = 400;

/// On a plane domain. An evolution is drawn at the last time of the reference.
pub fn plane(name: &str, solution: &Field<2>, reference: &Reference<2>, domain: &impl Domain<2>) -> Result<()> {
    let frame = &reference.0[reference.0.len() - 1];
    let then = frame.time.map_or(Ok(solution.clone()), |time| solution.at_time(time))?;
    let errors = frame.points.iter().copied().zip(frame.errors(solution)?).collect();
    then.and(&nearest(domain, errors, [1.0; 2]).named("error")?)?.plot(format!("{FOLDER}/{name}.png"))
}

/// Of the first unknown on an interval, with the time as the second axis.
pub fn history(
    name: &str,
    solution: &Field<1>,
    reference: &Reference<1>,
    [left, right]: [f64; 2],
    end: f64,
) -> Result<()> {
    let sheet = Cuboid::new([left, 0.0], [right, end])?;
    let mut errors = Vec::new();
    for frame in &reference.0 {
        let points = frame.points.iter().map(|&[x]| [x, frame.time.unwrap_or(0.0)]);
        errors.extend(points.zip(frame.errors(solution)?));
    }
    let middle = |pixel: usize| (pixel as f64 + 0.5) / PIXELS as f64;
    let points = (0..PIXELS).map(|column| [left + (right - left) * middle(column)]);
    let row = |row| solution.part("u")?.at_time(end * middle(row))?.values(points.clone());
    let rows = (0..PIXELS).map(row).collect::<Result<Vec<_>>>()?;
    let pixel = |share: f64| ((share * PIXELS as f64) as usize).min(PIXELS - 1);
    let values = Field::scalar(&sheet, move |[x, t]| rows[pixel(t / end)][pixel((x - left) / (right - left))]);
    let errors = nearest(&sheet, errors, [right - left, end]);
    values.named("u, with the time as y")?.and(&errors.named("error")?)?.plot(format!("{FOLDER}/{name}.png"))
}

/// Of an ordinary differential equation.
pub fn curve(name: &str, solution: &Field<0>, reference: &Reference<0>) -> Result<()> {
    let mut values = Vec::new();
    let mut errors = Vec::new();
    for frame in &reference.0 {
        let time = frame.time.unwrap_or(0.0);
        values.push((time, solution.at_time(time)?.at([])?));
        errors.push((time, frame.errors(solution)?[0]));
    }
    Chart::new(name).x_label("t").line("u", values).write(format!("{FOLDER}/{name}.png"))?;
    Chart::new(name).x_label("t").log_y().line("error", errors).write(format!("{FOLDER}/{name}_error.png"))
}

/// Distances along the axes count in these `units`.
fn nearest(domain: &impl Domain<2>, samples: Vec<([f64; 2], f64)>, units: [f64; 2]) -> Field<2> {
    Field::scalar(domain, move |[x, y]| {
        let distance = |[a, b]: [f64; 2]| ((a - x) / units[0]).powi(2) + ((b - y) / units[1]).powi(2);
        let distances = samples.iter().map(|&(point, value)| (distance(point), value));
        distances.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(f64::NAN, |(_, value)| value)
    })
}
