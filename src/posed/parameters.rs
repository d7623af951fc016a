//! Points in space, given values of time and parameters.

use super::Posed;
use crate::domain::{Samples, gauss_legendre};
use crate::pde::Time;

impl Posed {
    /// The points in the middle of the time and of each parameter's range.
    pub fn at_central_parameters(&self, samples: Samples) -> Samples {
        samples.extended(&self.form.variables.centre())
    }

    /// The lower and upper corners of the box of a network's inputs.
    pub fn input_bounds(&self) -> (Vec<f64>, Vec<f64>) {
        // On so wide a range the axis that stands for no space is one point, to the last bit.
        let far = 2.0_f64.powi(100);
        let (mut lower, mut upper) =
            if self.geometry.is_point() { (vec![-far], vec![far]) } else { self.geometry.bounds() };
        for range in self.form.variables.ranges() {
            lower.push(*range.start());
            upper.push(*range.end());
        }
        (lower, upper)
    }

    /// The widths of the domain, and then the duration if there is time.
    pub fn extents(&self) -> Vec<f64> {
        let mut extents = self.geometry.widths();
        extents.extend(self.form.time().map(Time::duration));
        extents
    }

    /// The points, repeated to make about `count`, with the time and every parameter spread evenly over its range.
    pub fn scattered(&self, samples: Samples, count: usize) -> Samples {
        let ranges = self.form.variables.ranges();
        let repeats = if ranges.is_empty() { 1 } else { (count / samples.len().max(1)).max(1) };
        samples.repeated(repeats, |index, _| {
            let values = ranges.iter().enumerate();
            (
                values.map(|(axis, r)| r.start() + kronecker(index, axis, 0) * (r.end() - r.start())).collect(),
                1.0 / repeats as f64,
            )
        })
    }
}

/// The times of a set of points in space and time, as shares of the duration.
#[derive(Clone, Copy)]
pub(crate) enum Times {
    /// Each point at every Gauss point.
    Gauss,
    /// Each point at a time of its own, shifted by this seed.
    Scattered(u64),
}

impl Times {
    /// The points, repeated to make about `count`. `further` gives the coordinates to add for a share of the duration.
    pub fn spread(self, samples: &Samples, count: usize, further: impl Fn(f64) -> Vec<f64>) -> Samples {
        let repeats = (count / samples.len().max(1)).max(1);
        match self {
            Self::Gauss => {
                let rule = gauss_legendre(repeats.min(1000));
                samples.repeated(rule.len(), |_, repeat| (further(rule[repeat].0), rule[repeat].1))
            }
            Self::Scattered(seed) => {
                samples.repeated(repeats, |index, _| (further(kronecker(index, 0, seed)), 1.0 / repeats as f64))
            }
        }
    }
}

/// Multiples of an irrational number, modulo one: evenly spread, and unrelated to the binary pattern of Sobol points.
pub(crate) fn kronecker(index: usize, axis: usize, seed: u64) -> f64 {
    let stride = if axis == 0 { 0.5 * (5.0_f64.sqrt() - 1.0) } else { ((4 * axis - 2) as f64).sqrt().fract() };
    let shift = (seed.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 11) as f64 / (1_u64 << 53) as f64;
    ((index + 1) as f64 * stride + shift).fract()
}

impl Samples {
    /// Each point several times. `further` gets the place of a new point and which repeat it is, and gives its further
    /// coordinates and a factor for its weight.
    fn repeated(&self, repeats: usize, further: impl Fn(usize, usize) -> (Vec<f64>, f64)) -> Self {
        let mut result = Self { dimension: self.dimension + further(0, 0).0.len(), ..Self::default() };
        for (index, (point, repeat)) in
            (0..self.len()).flat_map(|point| (0..repeats).map(move |k| (point, k))).enumerate()
        {
            let (coordinates, factor) = further(index, repeat);
            result.coordinates.extend(self.point(point).iter().chain(&coordinates));
            result.weights.push(factor * self.weights[point]);
            result.normals.extend(self.normals.chunks(self.dimension).nth(point).unwrap_or_default());
            result.cells.extend(self.cells.get(point));
        }
        result
    }
}
