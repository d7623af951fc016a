//! A statement bound to a domain: its groups looked up, and its expressions ready to evaluate at points.

mod evaluate;
mod jets;
mod kind;
mod null_space;

use std::sync::Arc;

pub(crate) use evaluate::Table;
pub(crate) use jets::Jets;
pub(crate) use kind::Kind;

use crate::domain::{Geometry, Samples, Triangulation};
use crate::pde::graph::{Graph, Term};
use crate::pde::{Form, Law, PdeError, Sides};
use crate::{Error, Result};

/// A condition on one component, with the patches that it covers.
#[derive(Clone)]
pub(crate) struct Imposed {
    pub component: usize,
    pub law: Law,
    /// Ascending, and never empty.
    pub patches: Vec<u32>,
    pub sides: Sides,
}

impl Imposed {
    pub fn dirichlet_value(&self) -> Option<Term> {
        if let Law::Dirichlet(value) = self.law { Some(value) } else { None }
    }
}

pub(crate) struct Posed {
    pub form: Arc<Form>,
    pub geometry: Geometry,
    /// In the order stated, and then zero flux wherever a component has no condition.
    pub conditions: Vec<Imposed>,
    /// The components that the problem determines only up to a constant.
    pub floating: Vec<usize>,
    /// For each region of the form, whether each cell is in it.
    regions: Vec<Vec<bool>>,
}

impl Posed {
    pub fn new(form: Arc<Form>, geometry: Geometry) -> Result<Self> {
        let (regions, conditions) = (regions(&form, &geometry)?, conditions(&form, &geometry)?);
        let mut posed = Self { form, geometry, conditions, floating: Vec::new(), regions };
        posed.check_homogeneous()?;
        posed.check_feasible()?;
        posed.floating = posed.floating_components()?;
        posed.floating.iter().try_for_each(|&component| posed.check_balance(component))?;
        Ok(posed)
    }

    pub fn graph(&self) -> &Graph {
        &self.form.graph
    }

    pub fn dimension(&self) -> usize {
        self.form.dimension
    }

    pub fn components(&self) -> usize {
        self.form.components()
    }

    pub fn conditions_on(&self, component: usize) -> impl Iterator<Item = &Imposed> {
        self.conditions.iter().filter(move |condition| condition.component == component)
    }

    /// How an error refers to a condition.
    pub fn describe(&self, condition: &Imposed) -> String {
        format!("the condition for `{}` on {}", self.form.layout.label(condition.component), condition.sides)
    }

    /// How an error refers to an equation.
    pub fn describe_equation(&self, component: usize) -> String {
        format!("the equation for `{}`", self.form.layout.label(component))
    }

    pub fn mesh(&self) -> Result<&Arc<Triangulation>> {
        self.geometry.mesh().ok_or_else(|| Error::unsupported("this needs a mesh, but the domain is a mesh-free shape"))
    }

    /// The middle of each parameter's range.
    pub fn central_parameters(&self) -> Vec<f64> {
        self.parameter_grid(1).remove(0)
    }

    pub fn at_central_parameters(&self, samples: Samples) -> Samples {
        samples.extended(&self.central_parameters())
    }

    /// Every combination of `count` evenly spaced values of each parameter. Without parameters, one empty list.
    pub fn parameter_grid(&self, count: usize) -> Vec<Vec<f64>> {
        let share = |k: usize| if count == 1 { 0.5 } else { k as f64 / (count - 1) as f64 };
        self.form.parameters.iter().fold(vec![Vec::new()], |grid, (_, range)| {
            let value = |k| (1.0 - share(k)) * range.start() + share(k) * range.end();
            grid.iter().flat_map(|earlier| (0..count).map(move |k| [earlier, &[value(k)][..]].concat())).collect()
        })
    }
}

fn regions(form: &Form, geometry: &Geometry) -> Result<Vec<Vec<bool>>> {
    let membership = |tags: &[crate::Tag]| -> Result<Vec<bool>> {
        let mut inside = vec![false; geometry.mesh().map_or(0, |mesh| mesh.cell_count())];
        for tag in tags {
            geometry.region(tag)?.into_iter().for_each(|cell| inside[cell as usize] = true);
        }
        Ok(inside)
    };
    for tags in &form.covers {
        if let (Some(cell), Some(mesh)) = (membership(tags)?.iter().position(|inside| !inside), geometry.mesh()) {
            let regions = Sides::Groups(tags.clone()).to_string();
            return Err(PdeError::UncoveredCell { regions, point: mesh.cell_centre(cell) }.into());
        }
    }
    form.regions.chunks(1).map(membership).collect()
}

fn conditions(form: &Form, geometry: &Geometry) -> Result<Vec<Imposed>> {
    let boundary = geometry.boundary_patches();
    let mut all = Vec::new();
    for condition in &form.conditions {
        let mut patches = match &condition.sides {
            Sides::Boundary => boundary.clone(),
            Sides::Rest => Vec::new(),
            Sides::Groups(tags) => tags.iter().map(|tag| geometry.patches(tag)).collect::<Result<Vec<_>>>()?.concat(),
        };
        patches.sort_unstable();
        patches.dedup();
        all.push(Imposed {
            component: condition.component,
            law: condition.law,
            patches,
            sides: condition.sides.clone(),
        });
    }
    for component in 0..form.components() {
        let own: Vec<&Imposed> = all.iter().filter(|condition| condition.component == component).collect();
        let covers = |condition: &Imposed, patch: &u32| condition.patches.binary_search(patch).is_ok();
        for (k, second) in own.iter().enumerate() {
            let overlaps = |first: &&&Imposed| {
                (first.sides == Sides::Rest && second.sides == Sides::Rest)
                    || second.patches.iter().any(|patch| covers(first, patch))
            };
            if let Some(first) = own[..k].iter().find(overlaps) {
                let (unknown, first, second) =
                    (form.layout.label(component), first.sides.to_string(), second.sides.to_string());
                return Err(PdeError::OverlappingConditions { unknown, first, second }.into());
            }
        }
        let rest =
            boundary.iter().copied().filter(|patch| !own.iter().any(|condition| covers(condition, patch))).collect();
        match all.iter_mut().find(|condition| condition.component == component && condition.sides == Sides::Rest) {
            Some(condition) => condition.patches = rest,
            None if form.has_flux(component) => {
                all.push(Imposed { component, law: Law::Natural(Term::ZERO), patches: rest, sides: Sides::Rest });
            }
            None if !rest.is_empty() && form.graph.order(&[form.strong_residuals()[component]]) == Some(2) => {
                return Err(PdeError::MissingCondition { unknown: form.layout.label(component) }.into());
            }
            None => {}
        }
    }
    all.retain(|condition| !condition.patches.is_empty());
    Ok(all)
}
