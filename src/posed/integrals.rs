//! The integrals of a statement, matched with the parts of a domain. Those of data alone become numbers.

use std::sync::Arc;

use super::{Posed, Sites};
use crate::domain::{Geometry, Rule, Samples};
use crate::pde::graph::{Expr, Leaf};
use crate::pde::{Form, Integrand, PdeError, Sides};
use crate::scalar::Real;
use crate::{Error, Points, Result};

/// The degree of the rule for data in each cell or facet, and the points of that for a shape.
const ORDER: usize = 11;
const POINTS: usize = 1 << 16;

/// Turns each integral over regions into one over the domain.
pub(super) fn with_regions_as_factors(mut form: Arc<Form>, geometry: &Geometry) -> Result<Arc<Form>> {
    for place in 0..form.integrands.len() {
        let Some(Sides::Groups(tags)) = form.integrands[place].over.clone() else { continue };
        let is_side = tags.iter().all(|tag| geometry.patches(tag).is_ok());
        if !tags.iter().all(|tag| geometry.region(tag).is_ok()) {
            continue;
        }
        let Form { graph, integrands, outputs, regions, .. } = Arc::make_mut(&mut form);
        let value = graph.expr(integrands[place].value);
        let groups = Sides::Groups(tags.clone());
        if is_side {
            let expected = "the name of either a region or a side, but it is both; for the region, integrate \
                            `region { .. => .., _ => 0 }`";
            return Err(Error::invalid("the group of an integral", groups, expected));
        }
        if graph.leaves(&[value]).iter().any(|leaf| matches!(leaf, Leaf::Normal(_))) {
            return Err(PdeError::malformed(format!(
                "it uses the normal or a flux in an integral over the region {groups}"
            ))
            .into());
        }
        let mut within = Expr::ZERO;
        for tag in tags {
            let index = regions.iter().take_while(|known| **known != tag).count();
            regions.extend((index == regions.len()).then_some(tag));
            within = graph.leaf(Leaf::Inside(index)).select(value, within);
        }
        integrands[place] = Integrand { value: within.id(), over: None };
        if let Some(copy) = outputs.integrands.get_mut(place) {
            copy.clone_from(&integrands[place]);
        }
    }
    Ok(form)
}

impl Posed {
    /// The patches that an integral runs over, unless it runs over the domain.
    pub fn patches_of(&self, integrand: &Integrand) -> Result<Option<Vec<u32>>> {
        let mut patches = Vec::new();
        match &integrand.over {
            None => return Ok(None),
            Some(Sides::Boundary) => patches = self.open_patches(),
            Some(Sides::Groups(tags)) => {
                for tag in tags {
                    patches.extend(self.geometry.patches(tag)?);
                }
            }
            Some(other) => return Err(PdeError::malformed(format!("it has an integral over {other}")).into()),
        }
        patches.sort_unstable();
        patches.dedup();
        Ok(Some(patches))
    }

    /// An expression with each integral taken as if its integrand were everywhere what it is at the point. That has the
    /// right size, in terms of the size of the unknowns.
    pub fn localised<'g>(&'g self, expr: Expr<'g>) -> Expr<'g> {
        let graph = self.graph();
        let local = |integrand: &Integrand| {
            let sides = self.patches_of(integrand).ok()?.and_then(|patches| self.few_points(Some(&patches)).ok());
            let measure = sides.map_or(self.geometry.measure(), |samples| samples.weights.iter().sum());
            let without_normal = |leaf: &Leaf| matches!(leaf, Leaf::Normal(_)).then_some(Expr::ONE);
            Some(Expr::Constant(measure) * graph.substitute(&[graph.expr(integrand.value)], without_normal)[0])
        };
        graph.substitute(&[expr], |leaf| {
            if let Leaf::Integral(place) = leaf { local(&self.form.integrands[*place]) } else { None }
        })[0]
    }

    pub(super) fn settle_integrals(&mut self) -> Result<()> {
        if self.form.integrands.is_empty() {
            return Ok(());
        }
        let mut known = Vec::new();
        for (integrand, is_needed) in self.form.integrands.iter().zip(self.form.needed_integrals()) {
            let patches = self.patches_of(integrand)?;
            if !is_needed {
                known.push(None);
                continue;
            }
            let value = self.graph().substitute(&[self.graph().expr(integrand.value)], |leaf| match leaf {
                Leaf::Integral(earlier) => known.get(*earlier).copied().flatten().map(Expr::Constant),
                _ => None,
            });
            if !self.graph().integrals(&value).is_empty() {
                return Err(Error::unsupported(
                    "an integral within another cannot depend on unknowns, time or parameters",
                ));
            }
            let varies =
                |leaf: &Leaf| leaf.is_unknown() || matches!(leaf, Leaf::Coordinate(axis) if *axis >= self.dimension());
            let is_number = !self.graph().leaves(&value).iter().any(varies);
            known.push(is_number.then(|| self.integrate(value[0], patches.as_deref())).transpose()?);
        }
        Arc::make_mut(&mut self.form).settle_integrals(&known);
        (self.conditions, self.pins) = Self::conditions_of(&self.form, &self.geometry, &self.periodic)?;
        let mut pointwise = self.form.values_given();
        pointwise.extend(self.pins.iter().map(|pin| self.graph().expr(pin.mismatch)));
        if !self.graph().integrals(&pointwise).is_empty() {
            return Err(Error::unsupported(
                "an integral in a given value, or in a condition at a point, cannot depend on unknowns, time or parameters",
            ));
        }
        Ok(())
    }

    fn integrate(&self, data: Expr<'_>, patches: Option<&[u32]>) -> Result<f64> {
        let samples = match (self.geometry.mesh(), patches) {
            (Some(mesh), _) => {
                let sites = patches.map_or(Sites::Cells, Sites::Facets);
                let plain = Rule::simplex(sites.dimension(mesh), ORDER)?;
                let own = self.subdivision(mesh, sites, &[data], &[], ORDER)?.rules;
                let mut samples: Samples =
                    sites.points(mesh, (0..sites.count(mesh)).filter(|site| !own.contains_key(site)), &plain);
                for (&site, rule) in &own {
                    samples.append(&sites.points(mesh, [site], rule));
                }
                samples
            }
            (None, Some(patches)) => self.geometry.sample_patches(patches, &self.integration_points(POINTS), 0)?,
            (None, None) => self.geometry.sample(&self.integration_points(POINTS), 0)?,
        };
        Ok(self.evaluate(&[data], &samples).finite(&samples, |_| "an integrand".into())?.integral(0, &samples))
    }

    /// The best kind of points for an integral over this domain, about so many.
    pub fn integration_points(&self, count: usize) -> Points {
        match self.dimension() {
            1 => Points::gauss(count.isqrt() * 8),
            2..=6 => Points::gauss(count),
            _ => Points::sobol(count),
        }
    }
}
