//! Values that owe nothing to a network, and a solution's distance from them.

use residuum::Result;
use residuum::prelude::*;

/// The points at which a closed form is taken, in all.
const POINTS: usize = 16_000;
const TIMES: usize = 40;

/// The first components of the right solution at one time, point after point.
pub struct Frame<const D: usize> {
    pub time: Option<f64>,
    pub points: Vec<[f64; D]>,
    pub values: Vec<f64>,
}

impl<const D: usize> Frame<D> {
    /// The length of the error at each point.
    pub fn errors(&self, solution: &Field<D>) -> Result<Vec<f64>> {
        let then = self.time.map_or(Ok(solution.clone()), |time| solution.at_time(time))?;
        let found = then.values(self.points.iter().copied())?;
        let found = found.chunks(found.len() / self.points.len());
        let right = self.values.chunks(self.values.len() / self.points.len());
        let distance = |(a, b): (&[f64], &[f64])| a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt();
        Ok(right.zip(found).map(distance).collect())
    }
}

pub struct Reference<const D: usize>(pub Vec<Frame<D>>);

impl<const D: usize> Reference<D> {
    /// From a table whose columns are the position, `t` if there is a time, and the components.
    pub fn table(text: &str) -> Self {
        let mut lines = text.lines();
        let has_time = lines.next().is_some_and(|header| header.split(',').any(|name| name == "t"));
        let number = |cell: &str| cell.parse::<f64>().expect("the tables hold numbers");
        let rows: Vec<Vec<f64>> = lines.map(|line| line.split(',').map(number).collect()).collect();
        let first = D + usize::from(has_time);
        let frame = |rows: &[Vec<f64>]| Frame {
            // The last time may have been rounded up.
            time: has_time.then(|| rows[0][D] * (1.0 - 1e-13)),
            points: rows.iter().map(|row| std::array::from_fn(|axis| row[axis])).collect(),
            values: rows.iter().flat_map(|row| row[first..].to_vec()).collect(),
        };
        Self(rows.chunk_by(|a, b| a[D..first] == b[D..first]).map(frame).collect())
    }

    /// From a function of the position in a box.
    pub fn steady<const N: usize>(corners: [[f64; D]; 2], exact: impl Fn([f64; D]) -> [f64; N]) -> Self {
        let points = scattered(corners, POINTS);
        Self(vec![Frame { time: None, values: points.iter().copied().flat_map(exact).collect(), points }])
    }

    /// From a function of the position in a box, and of the time up to `end`.
    pub fn moving(corners: [[f64; D]; 2], end: f64, exact: impl Fn([f64; D], f64) -> f64) -> Self {
        let points = scattered(corners, if D == 1 { POINTS / TIMES } else { POINTS });
        let frame = |step: usize| {
            let time = end * (step as f64 + 0.5) / TIMES as f64;
            Frame { time: Some(time), points: points.clone(), values: points.iter().map(|&x| exact(x, time)).collect() }
        };
        Self((0..TIMES).map(frame).collect())
    }

    /// From another solution in a box.
    pub fn of_field(corners: [[f64; D]; 2], field: &Field<D>) -> Result<Self> {
        let points = scattered(corners, POINTS);
        Ok(Self(vec![Frame { time: None, values: field.values(points.iter().copied())?, points }]))
    }

    /// From another solution in a box, up to the time `end`.
    pub fn of_history(corners: [[f64; D]; 2], end: f64, field: &Field<D>) -> Result<Self> {
        let mut reference = Self::moving(corners, end, |_, _| 0.0);
        for Frame { time, points, values } in &mut reference.0 {
            *values = field.at_time(time.unwrap_or(end))?.values(points.iter().copied())?;
        }
        Ok(reference)
    }

    /// The relative L² error over all points.
    pub fn distance(&self, solution: &Field<D>) -> Result<f64> {
        let squares = |values: &[f64]| values.iter().map(|value| value * value).sum::<f64>();
        let mut error = 0.0;
        for frame in &self.0 {
            error += squares(&frame.errors(solution)?);
        }
        Ok((error / self.0.iter().map(|frame| squares(&frame.values)).sum::<f64>()).sqrt())
    }
}

/// Multiples of square roots fill a box evenly, and fall in step with no wave.
fn scattered<const D: usize>([lower, upper]: [[f64; D]; 2], count: usize) -> Vec<[f64; D]> {
    let share = |k: usize, axis: usize| (k as f64 * (axis as f64 + 2.0).sqrt()).fract();
    let point = |k| std::array::from_fn(|axis| lower[axis] + (upper[axis] - lower[axis]) * share(k, axis));
    (1..=count).map(point).collect()
}
