//! Where the points of a summand lie.

use std::sync::Arc;

use crate::domain::Samples;
use crate::loss::Setting;
use crate::pde::Variables;
use crate::posed::{Posed, Times};
use crate::{Error, Points, Result};

/// The default numbers of points in one, two and more dimensions, of which time is one.
const DEFAULT_COUNTS: [usize; 3] = [400, 1600, 4096];
/// A family has points for each value of its parameters, and so this many times fewer for one.
const FAMILY_THINNING: usize = 4;
/// A short side gets at least this share of the boundary's points, since its condition counts as much as any other.
const LEAST_SHARE: f64 = 0.25;

/// How the points inside the domain are drawn. Those on the boundary follow from it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sampling {
    pub points: Points,
    /// Whether the points are drawn anew in each iteration.
    pub is_repeated: bool,
}

impl Sampling {
    pub fn fixed(points: Points) -> Self {
        Self { points, is_repeated: false }
    }

    /// The number of points that suits the dimension of a problem.
    pub fn default_count(posed: &Posed) -> usize {
        let count = DEFAULT_COUNTS[(posed.form.axes() - usize::from(posed.geometry.is_point())).clamp(1, 3) - 1];
        if posed.form.variables.parameters.is_empty() { count } else { count / FAMILY_THINNING }
    }

    /// Three times as many fixed points, to see what a network does between its own.
    pub fn finer(self) -> Self {
        Self::fixed(self.points.with_count(self.points.count().saturating_mul(3)))
    }

    pub(in crate::loss) fn inside(self) -> Draw {
        Draw { site: Site::Inside, points: self.points, is_repeated: self.is_repeated }
    }

    /// Points on the patches, about twice as close together as those inside, but not more than half as many.
    pub(in crate::loss) fn on(self, posed: &Posed, patches: &[u32]) -> Draw {
        let dimension = posed.form.axes() as f64;
        let count = self.points.count() as f64;
        let share = patches.len() as f64 / posed.geometry.boundary_patches().len() as f64;
        let whole = (4.0 * dimension * count.powf(1.0 - 1.0 / dimension)).min(count / 2.0);
        let points = self.points.with_count((whole * share.max(LEAST_SHARE)).ceil() as usize);
        Draw { site: Site::Patches(patches.to_vec()), points, is_repeated: self.is_repeated }
    }
}

#[derive(Clone, PartialEq)]
pub(crate) enum Site {
    Inside,
    /// Of the boundary.
    Patches(Vec<u32>),
    /// The domain at the start of the time.
    Start,
}

/// Where and how the points of one summand are drawn.
#[derive(Clone)]
pub(crate) struct Draw {
    pub site: Site,
    pub points: Points,
    pub is_repeated: bool,
}

impl Draw {
    pub fn samples(&self, setting: &Setting, seed: u64) -> Result<Samples> {
        let geometry = &setting.posed.geometry;
        if let (Site::Start, Some(time)) = (&self.site, setting.posed.form.time()) {
            return Ok(geometry
                .sample(&self.points, seed)?
                .extended(&Variables::coordinates(time.start, &setting.parameters)));
        }
        // Gauss points in space and time are a product, with about as many on the axis of time as on each other.
        let count = self.points.count();
        let axes = geometry.dimension() + usize::from(self.site == Site::Inside);
        let is_product = setting.posed.form.time().is_some() && !self.points.is_random();
        let moments = if is_product { (count as f64).powf(1.0 / axes as f64).round().max(1.0) as usize } else { 1 };
        let points = self.points.with_count(count.div_ceil(moments));
        let samples = match &self.site {
            Site::Patches(patches) => geometry.sample_patches(patches, &points, seed)?,
            _ => geometry.sample(&points, seed)?,
        };
        Ok(setting.in_time(samples, if is_product { Times::Gauss } else { Times::Scattered(seed) }, count))
    }
}

/// Points that a user gave: the position of each, and then its time if the problem has one.
#[derive(Clone, Debug)]
pub(crate) struct ListedPoints {
    width: usize,
    coordinates: Arc<[f64]>,
}

impl ListedPoints {
    pub fn new<const N: usize>(points: impl IntoIterator<Item = impl Into<[f64; N]>>) -> Self {
        Self { width: N, coordinates: points.into_iter().flat_map(Into::into).collect() }
    }

    pub fn len(&self) -> usize {
        self.coordinates.len() / self.width.max(1)
    }

    /// The points, checked to fit the problem, with equal weights.
    pub(in crate::loss) fn samples(&self, setting: &Setting) -> Result<Samples> {
        let posed = &setting.posed;
        if posed.geometry.is_point() && self.width == 1 && posed.form.time().is_some() {
            return Self::new(self.coordinates.iter().map(|&time| [0.0, time])).samples(setting);
        }
        if self.width != posed.form.axes() {
            let order = if posed.form.time().is_some() { ": the position, and then the time" } else { "" };
            let expected = format!("{}{order}", posed.form.axes());
            return Err(Error::invalid("the number of coordinates of the given points", self.width, expected));
        }
        Error::require_positive("the number of given points", self.len() as f64)?;
        let points = || self.coordinates.chunks(self.width);
        if let Some(time) = posed.form.time() {
            for point in points() {
                time.require_within("the time of a given point", point[posed.form.time_axis()])?;
            }
        }
        let located =
            posed.geometry.locate(points().flat_map(|point| &point[..posed.dimension()]).copied().collect())?;
        let samples = Samples { dimension: self.width, coordinates: self.coordinates.to_vec(), ..located };
        Ok(samples.extended(&setting.parameters))
    }
}

impl Setting {
    /// The points with weights that sum to one.
    ///
    /// As a rule the weights are equal, which stresses the boundary that Gauss points crowd towards. Points that crowd
    /// towards a rough start must not count for more, and so keep their ratios.
    pub(in crate::loss) fn averaging(&self, mut samples: Samples) -> Arc<Samples> {
        if !self.ansatz.scales.has_rough_start {
            samples.weights.fill(1.0);
        }
        let total: f64 = samples.weights.iter().sum();
        for weight in &mut samples.weights {
            *weight /= total;
        }
        Arc::new(samples)
    }

    /// Points in space with their parameters and, if there is time, spread over it to make about `count`.
    pub(in crate::loss) fn in_time(&self, samples: Samples, times: Times, count: usize) -> Samples {
        let Some(time) = self.posed.form.time() else { return samples.extended(&self.parameters) };
        // After a rough start the solution varies with the root of the time, so the points are even in that.
        let is_graded = self.ansatz.scales.has_rough_start;
        let moment = |share: f64| time.at(if is_graded { share * share } else { share });
        let mut spread = times.spread(&samples, count, |share| Variables::coordinates(moment(share), &self.parameters));
        if is_graded {
            for (weight, point) in spread.weights.iter_mut().zip(spread.coordinates.chunks(spread.dimension)) {
                *weight *= (point[self.posed.form.time_axis()] - time.start).sqrt();
            }
        }
        spread
    }
}
