//! Functions on a domain. A network, a finite element function and a closure are all used through this one interface.

mod as_data;
mod derivatives;
mod modulus;
mod norm;
mod public;
mod sampler;
mod source;
mod supplied;
mod tabulated;

use std::sync::Arc;

pub use derivatives::{Derivatives, JetOrder};
pub use norm::Norms;
pub use public::Field;
pub(crate) use source::{Fixed, Formula, Joined, Probe, Source};
pub(crate) use tabulated::Tabulated;

use crate::domain::Geometry;
use crate::pde::graph::Expr;
use crate::pde::{Layout, Nature, Unknown, Variables};
use crate::posed::{JetTable, Posed};
use crate::{Error, Result};

/// Beyond this, scattered points are sorted first, or each would find its part of a large mesh out of cache.
const MANY_COORDINATES: usize = 4096;

/// A [`Field`] without its dimension in the type.
#[derive(Clone)]
pub(crate) struct AnyField {
    pub geometry: Geometry,
    pub layout: Layout,
    /// The time and parameters that still need a value. While there are any, the source is a family.
    pub variables: Variables,
    pub source: Arc<dyn Source>,
}

impl AnyField {
    /// A candidate for the solution of a problem, made from the values of its parameters.
    pub fn of_unknowns(
        posed: &Posed,
        member: impl Fn(&[f64]) -> Result<Arc<dyn Source>> + Send + Sync + 'static,
    ) -> Result<Self> {
        let source = if posed.form.variables.is_empty() { member(&[])? } else { Arc::new(source::Family(member)) };
        Ok(Self::of_source(posed, source))
    }

    /// The same, from a source that is a family if the problem has parameters.
    pub fn of_source(posed: &Posed, source: Arc<dyn Source>) -> Self {
        let layout = posed.form.layout.clone();
        let variables = posed.form.variables.clone();
        Self { geometry: posed.geometry.clone(), layout, variables, source }
    }

    /// The exact solution, if the statement has one. A component that the problem leaves floating is given zero mean.
    pub fn exact(posed: &Arc<Posed>) -> Result<Self> {
        let terms =
            posed.form.exact.clone().ok_or_else(|| Error::unsupported("the statement has no `exact` solution"))?;
        let family: Arc<dyn Source> = Arc::new(Formula::new(posed.clone(), terms, None));
        let owner = posed.clone();
        Self::of_unknowns(posed, move |values| {
            Self::centred(&owner, Arc::new(Fixed { family: family.clone(), values: values.to_vec() }))
        })
    }

    /// A candidate for the solution, shifted to zero mean in the components that the problem leaves floating.
    pub fn centred(posed: &Arc<Posed>, source: Arc<dyn Source>) -> Result<Arc<dyn Source>> {
        if posed.floating.is_empty() {
            return Ok(source);
        }
        let geometry = posed.geometry.clone();
        let layout = posed.form.layout.clone();
        let means = Self { geometry, layout, variables: Variables::default(), source: source.clone() }.means()?;
        let shifted = |(component, mean): (usize, f64)| {
            let shift = if posed.floating.contains(&component) { mean } else { 0.0 };
            (posed.graph().unknown(component, &[]) - Expr::Constant(shift)).id()
        };
        Ok(Arc::new(Formula::new(posed.clone(), means.into_iter().enumerate().map(shifted).collect(), Some(source))))
    }

    pub fn require_member(&self) -> Result<()> {
        self.variables.names().next().map_or(Ok(()), |name| {
            Err(Error::invalid(
                format!("the parameter `{name}`"),
                "not set",
                "set first, by `at_time` or `with_parameters`",
            ))
        })
    }

    pub fn dimension(&self) -> usize {
        self.geometry.dimension()
    }

    /// Values and derivatives up to `order`, which are checked to be finite.
    pub fn jets(&self, at: Probe<'_>, order: usize) -> Result<JetTable> {
        self.require_member()?;
        let jets = self.source.jets(at, order)?;
        let Some(place) = jets.values.iter().position(|value| !value.is_finite()) else { return Ok(jets) };
        let label = self.layout.label(place % jets.stride() / jets.width());
        let what = if place % jets.width() == 0 { format!("`{label}`") } else { format!("a derivative of `{label}`") };
        Err(Error::not_finite(what, jets.values[place], at.samples.point(place / jets.stride())))
    }

    /// The same at points that a user gave, which are checked to be in the domain.
    pub fn jets_at(&self, coordinates: Vec<f64>, order: usize) -> Result<JetTable> {
        let mesh = self.geometry.mesh().map(Arc::as_ref);
        let dimension = self.dimension();
        let evaluate = |coordinates| self.jets(Probe { samples: &self.geometry.locate(coordinates)?, mesh }, order);
        let Some(mesh) = mesh.filter(|_| coordinates.len() > MANY_COORDINATES) else { return evaluate(coordinates) };
        let places = mesh.nearby_order(&coordinates);
        let sorted =
            evaluate(places.iter().flat_map(|&k| &coordinates[k * dimension..][..dimension]).copied().collect())?;
        let mut jets = sorted.clone();
        let stride = sorted.stride();
        for (place, values) in places.into_iter().zip(sorted.values.chunks(stride)) {
            jets.values[place * stride..][..stride].copy_from_slice(values);
        }
        Ok(jets)
    }

    /// The same field in time, defined only up to a moment that its solve has reached.
    pub fn until(mut self, end: f64) -> Self {
        if let Some(time) = &mut self.variables.time {
            time.end = end;
        }
        self
    }

    /// This many evenly spaced values of the only parameter, from its first to its last.
    pub fn frames(&self, count: usize) -> Result<Vec<f64>> {
        let [range] = &self.variables.ranges()[..] else {
            return Err(Error::invalid("the number of parameters, time included,", self.variables.len(), 1));
        };
        let value = |k: usize| range.start() + (range.end() - range.start()) * k as f64 / (count - 1) as f64;
        Ok((0..count).map(|k| value(k).min(*range.end())).collect())
    }

    pub fn select(&self, name: &str) -> Result<Self> {
        let whole = self.source.clone();
        let find = |name: &str| self.layout.0.iter().find(|unknown| unknown.name == name);
        let of_modulus = name.strip_prefix("abs(").and_then(|rest| find(rest.strip_suffix(')')?));
        let (nature, source): (_, Arc<dyn Source>) = if let Some(unknown) = find(name) {
            (unknown.nature, Arc::new(source::Selected { whole, components: unknown.components.clone() }))
        } else if let Ok(component) = self.layout.component("", name) {
            (Nature::Scalar, Arc::new(source::Selected { whole, components: component..component + 1 }))
        } else if let Some(unknown) = of_modulus.filter(|unknown| unknown.nature == Nature::Complex) {
            (Nature::Scalar, Arc::new(modulus::Modulus(self.select(&unknown.name)?.source)))
        } else {
            let expected = format!("one of {}", self.layout.names());
            return Err(Error::invalid("the name of the part", format!("`{name}`"), expected));
        };
        Ok(Self { layout: Layout::of_one(name, nature), source, ..self.clone() })
    }

    /// With the real part, the imaginary part and the modulus in place of each complex part.
    pub fn in_real_parts(&self) -> Result<Self> {
        if self.layout.0.iter().all(|unknown| unknown.nature != Nature::Complex) {
            return Ok(self.clone());
        }
        let mut parts = Vec::new();
        for Unknown { name, nature, .. } in &self.layout.0 {
            match nature {
                Nature::Complex => parts.extend(["re", "im", "abs"].map(|function| format!("{function}({name})"))),
                _ => parts.push(name.clone()),
            }
        }
        parts[1..].iter().try_fold(self.select(&parts[0])?, |all, name| all.join(&self.select(name)?))
    }

    pub fn join(&self, other: &Self) -> Result<Self> {
        self.require_member().and(other.require_member())?;
        let mut layout = self.layout.clone();
        for unknown in &other.layout.0 {
            if layout.0.iter().any(|known| known.name == unknown.name) {
                return Err(Error::invalid(
                    "the name of a joined part",
                    format!("`{}`", unknown.name),
                    "new; see `named`",
                ));
            }
            layout.push(&unknown.name, unknown.nature);
        }
        Ok(Self {
            layout,
            source: Arc::new(source::Joined([self.source.clone(), other.source.clone()])),
            ..self.clone()
        })
    }

    pub fn with_parameters(&self, values: &[f64]) -> Result<Self> {
        if values.len() != self.variables.len() {
            return Err(Error::invalid("the number of parameter values", values.len(), self.variables.len()));
        }
        if let Some(((name, range), value)) =
            self.variables.names().zip(self.variables.ranges()).zip(values).find(|((_, range), v)| !range.contains(v))
        {
            return Err(Error::invalid(
                format!("`{name}`"),
                value,
                format!("from {} to {}", range.start(), range.end()),
            ));
        }
        let source = self.source.member(values).transpose()?.unwrap_or_else(|| self.source.clone());
        Ok(Self { variables: Variables::default(), source, ..self.clone() })
    }
}
