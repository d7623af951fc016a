//! Derivatives of any kind, in space and time, of a function at one moment.

use std::ops::Range;
use std::sync::Arc;

use residuum_algebra::{add_scaled, minus};

use crate::domain::Samples;
use crate::estimate::accuracy::sampler_of;
use crate::fem::{Interpolant, Trajectory};
use crate::field::{AnyField, Probe, Source};
use crate::pde::graph::{Derivative, Sampler};
use crate::posed::Posed;
use crate::{Error, Points, Result};

/// A part of a solution: all of it, a correction to it, or what was inferred.
#[derive(Clone)]
pub(super) enum Summand {
    /// A finite element function, followed by those of its derivatives in time that are known.
    Nodal(Vec<Arc<Interpolant>>),
    Sampled {
        sampler: Arc<dyn Sampler>,
        variables: Vec<f64>,
        /// The others are zero.
        components: Range<usize>,
        /// For each component, the constant that gives it zero mean if it floats.
        offsets: Vec<f64>,
    },
}

impl Summand {
    /// A field that is shaped like the unknowns of a problem, at these values of its time and parameters.
    pub fn of(posed: &Posed, field: &AnyField, variables: &[f64]) -> Result<Self> {
        let member = field.with_parameters(variables)?;
        if let Some(source) = field.source.storable() {
            if let Some(Interpolant { spaces, values }) = source.downcast_ref() {
                return Ok(Self::Nodal(vec![Arc::new(Interpolant { spaces: spaces.clone(), values: values.clone() })]));
            } else if let Some(trajectory) = source.downcast_ref::<Trajectory>() {
                return trajectory.by_rate(variables[0]).map(Self::Nodal);
            }
        }
        let components = 0..field.layout.components();
        let sampler = sampler_of(posed, field);
        let mut offsets = vec![0.0; components.len()];
        if !posed.floating.is_empty() {
            let point = field.geometry.sample(&Points::sobol(1), 0)?.coordinates;
            let values: Vec<Derivative> = components.clone().map(|component| (component, Vec::new())).collect();
            let raw = sampler.sample(&[&point[..], variables].concat(), &values);
            offsets = minus(&member.jets_at(point, 0)?.values, &raw);
        }
        Ok(Self::Sampled { sampler, variables: variables.to_vec(), components, offsets })
    }

    /// Only its components from this one on.
    pub fn starting_at(&self, first: usize) -> Self {
        let mut rest = self.clone();
        match &mut rest {
            Self::Sampled { components, .. } => components.start = first,
            Self::Nodal(by_rate) => {
                for function in by_rate {
                    let mut values = function.values.clone();
                    values[..function.spaces.span(first).start].fill(0.0);
                    *function = Arc::new(Interpolant { spaces: function.spaces.clone(), values });
                }
            }
        }
        rest
    }

    /// Adds each wanted derivative at the first point, then at the second, and so on.
    pub fn add_to(&self, posed: &Posed, at: Probe<'_>, wanted: &[Derivative], sums: &mut [f64]) -> Result<()> {
        match self {
            Self::Nodal(by_rate) => add_nodal(posed, by_rate, at, wanted, sums),
            Self::Sampled { sampler, variables, components, offsets } => {
                let places: Vec<usize> =
                    (0..wanted.len()).filter(|&place| components.contains(&wanted[place].0)).collect();
                if places.is_empty() {
                    return Ok(());
                }
                let own: Vec<Derivative> = places.iter().map(|&place| wanted[place].clone()).collect();
                let offsets: Vec<f64> =
                    own.iter().map(|(c, axes)| if axes.is_empty() { offsets[*c] } else { 0.0 }).collect();
                let mut values =
                    sampler.sample(&with_variables(at.samples, posed.dimension(), variables).coordinates, &own);
                for (sums, values) in sums.chunks_mut(wanted.len()).zip(values.chunks_mut(own.len())) {
                    add_scaled(values, 1.0, &offsets);
                    for (&place, value) in places.iter().zip(values) {
                        sums[place] += *value;
                    }
                }
                Ok(())
            }
        }
    }
}

fn add_nodal(
    posed: &Posed,
    by_rate: &[Arc<Interpolant>],
    at: Probe<'_>,
    wanted: &[Derivative],
    sums: &mut [f64],
) -> Result<()> {
    let in_space = |place: usize| posed.form.in_space(&wanted[place].1);
    let rate = |place: usize| wanted[place].1.len() - in_space(place).len();
    let places = (0..wanted.len()).filter(|&place| wanted[place].0 < by_rate[0].spaces.components());
    if places.clone().any(|place| in_space(place).len() > 2) {
        return Err(Error::unsupported(
            "this takes a third derivative of an unknown, which elements lack; `Pinn` has it",
        ));
    }
    if places.clone().any(|place| rate(place) >= by_rate.len()) {
        return Err(Error::unsupported(
            "this takes a derivative in time, of which elements have two, and none under `keep_times`",
        ));
    }
    for (order, function) in by_rate.iter().enumerate() {
        let own: Vec<usize> = places.clone().filter(|&place| rate(place) == order).collect();
        let Some(highest) = own.iter().map(|&place| in_space(place).len()).max() else { continue };
        let jets = function.jets(at, highest)?;
        for (point, sums) in sums.chunks_mut(wanted.len()).enumerate() {
            for &place in &own {
                sums[place] += jets.get(point, wanted[place].0, in_space(place));
            }
        }
    }
    Ok(())
}

/// The same points in space, with these further coordinates in place of any that they have.
pub(super) fn with_variables(samples: &Samples, dimension: usize, variables: &[f64]) -> Samples {
    let coordinates = (0..samples.len()).flat_map(|point| samples.point(point)[..dimension].iter().chain(variables));
    Samples { dimension: dimension + variables.len(), coordinates: coordinates.copied().collect(), ..samples.clone() }
}
