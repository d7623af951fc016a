//! One residual at some points, probed with states near a constant one.

use std::f64::consts::PI;

use crate::domain::Samples;
use crate::pde::graph::{Expr, Leaf, Program};
use crate::posed::{Posed, Table};
use crate::{Points, Result};

const POINTS: usize = 256;

/// The root mean square, without the values that are not finite: those are reported when training meets them.
pub(crate) fn typical(values: impl IntoIterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.into_iter().filter(|value| value.is_finite()).collect();
    let largest = residuum_algebra::max_norm(&values).max(f64::MIN_POSITIVE);
    largest * (values.iter().map(|value| (value / largest).powi(2)).sum::<f64>() / values.len().max(1) as f64).sqrt()
}

/// Points on the patches, or in the domain if there are none, over all times and parameters.
pub(crate) fn points(posed: &Posed, patches: Option<&[u32]>) -> Result<Samples> {
    let samples = match patches {
        Some(patches) => posed.geometry.sample_patches(patches, &Points::sobol(POINTS), 0)?,
        None => posed.geometry.sample(&Points::sobol(POINTS), 0)?,
    };
    Ok(posed.scattered(samples, POINTS))
}

/// Where an increasing function passes zero, to the given number of bits, searching from tiny to huge positive numbers.
pub(crate) fn first_root(function: impl Fn(f64) -> f64, bits: usize) -> Option<f64> {
    let mut high = (-25..25).map(|k| 8.0 * f64::from(k)).find(|exponent| function(exponent.exp2()) >= 0.0)?;
    let mut low = high - 8.0;
    for _ in 0..bits + 3 {
        let middle = low.midpoint(high);
        *(if function(middle.exp2()) < 0.0 { &mut low } else { &mut high }) = middle;
    }
    Some(high.exp2())
}

pub(crate) struct Probed<'a> {
    posed: &'a Posed,
    /// The part that depends on the unknowns, and the rest at each point.
    program: Program,
    stored: Table,
    samples: Samples,
    leaves: Vec<(usize, Vec<usize>)>,
    /// The value of each of those.
    base: Vec<f64>,
    at_base: Vec<f64>,
}

impl<'a> Probed<'a> {
    pub fn new(posed: &'a Posed, expr: Expr<'_>, samples: Samples, offsets: &[f64]) -> Self {
        let graph = posed.graph();
        let expr = posed.localised(graph.expr(expr.id()));
        let (fixed, varying) = graph.stages(&[expr]);
        let stored = posed.evaluate(&fixed, &samples);
        let leaves = graph.unknowns(&[expr]);
        let base =
            leaves.iter().map(|(component, axes)| if axes.is_empty() { offsets[*component] } else { 0.0 }).collect();
        let mut probed =
            Self { posed, program: graph.compile(&varying), stored, samples, leaves, base, at_base: Vec::new() };
        probed.at_base = probed.at(&probed.base);
        probed
    }

    fn place(&self, component: usize, axes: &[usize]) -> Option<usize> {
        self.leaves.iter().position(|(own, along)| (*own, &along[..]) == (component, axes))
    }

    /// The residual at each point.
    fn at(&self, state: &[f64]) -> Vec<f64> {
        let load = &mut |leaf: &Leaf, out: &mut [f64]| match leaf {
            Leaf::Unknown(component, axes) => out.fill(self.place(*component, axes).map_or(0.0, |place| state[place])),
            Leaf::Stored(column) => {
                out.iter_mut().zip(self.stored.column(*column)).for_each(|(out, value)| *out = value)
            }
            _ => unreachable!("{leaf:?} has been stored"),
        };
        self.program.run(self.samples.len(), &mut Vec::new(), load).get(0).to_vec()
    }

    /// The same about a state in which each component is a half wave of this size.
    pub fn excited(mut self, sizes: &[f64]) -> Self {
        for (place, (component, axes)) in self.leaves.iter().enumerate() {
            self.base[place] += self.amount(sizes[*component], axes);
        }
        self.at_base = self.at(&self.base);
        self
    }

    /// A derivative of a half wave of this size across the domain and the duration.
    fn amount(&self, size: f64, axes: &[usize]) -> f64 {
        let widths = self.posed.extents();
        axes.iter().fold(size, |amount, &axis| amount * PI / widths[axis])
    }

    pub fn forcing(&self) -> f64 {
        typical(self.at_base.iter().copied())
    }

    fn values(&self, component: usize, axes: &[usize], amount: f64) -> Vec<f64> {
        let mut state = self.base.clone();
        if let Some(place) = self.place(component, axes) {
            state[place] += amount;
        }
        self.at(&state)
    }

    /// The integral of the residual, with one component raised by a constant.
    pub fn integral(&self, component: usize, amount: f64) -> f64 {
        residuum_algebra::dot(&self.values(component, &[], amount), &self.samples.weights)
    }

    /// How much the residual changes when one derivative of one component does.
    pub fn change(&self, component: usize, axes: &[usize], amount: f64) -> f64 {
        let values = self.values(component, axes, amount).into_iter().zip(&self.at_base);
        typical(values.map(|(value, base)| if base.is_finite() { value - base } else { value }))
    }

    /// How much it changes for a half wave of this size.
    fn response(&self, component: usize, size: f64) -> f64 {
        let leaves = self.leaves.iter().filter(|(other, _)| *other == component);
        leaves.map(|(_, axes)| self.change(component, axes, self.amount(size, axes))).sum()
    }

    /// The size of the largest term, with the unknowns at these sizes.
    pub fn largest_term(&self, sizes: &[f64], counted: impl Fn(usize) -> bool) -> f64 {
        let components = (0..sizes.len()).filter(|&component| counted(component) && sizes[component] > 0.0);
        components.map(|component| self.response(component, sizes[component])).fold(0.0, f64::max)
    }

    pub fn uses(&self, component: usize) -> bool {
        self.leaves.iter().any(|(other, _)| *other == component)
    }

    /// The size at which a component's terms match `target`, or zero if there is none.
    pub fn size_for(&self, component: usize, target: f64) -> f64 {
        if target == 0.0 || !self.uses(component) {
            return 0.0;
        }
        first_root(|size| self.response(component, size) - target, 2).unwrap_or(0.0)
    }
}
