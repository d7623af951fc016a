//! A statement bound to a domain: its groups looked up, and its expressions ready to evaluate at points.

mod conditions;
mod continuity;
mod corners;
mod coverage;
mod curvature;
mod derived;
mod evaluate;
mod feasible;
mod higher;
mod integrals;
mod jet_table;
mod kind;
mod null_space;
mod parameters;
mod periodic;
mod ranges;
mod survey;
mod weak;

use std::sync::Arc;

pub(crate) use conditions::{Imposed, Pin};
pub(crate) use corners::squared_distance;
pub(crate) use curvature::curvatures;
pub(crate) use evaluate::Table;
pub(crate) use higher::Piece;
pub(crate) use jet_table::JetTable;
pub(crate) use kind::{Approach, Kind};
pub(crate) use parameters::{Times, kronecker};
pub(crate) use periodic::Periodic;
pub(crate) use survey::{Care, DirichletJump, Sites, Subdivider, Subdivision};

use crate::domain::{Geometry, Samples, Triangulation};
use crate::pde::graph::Graph;
use crate::pde::{Form, PdeError, Sides};
use crate::{Error, Result};

/// Measured values of one component.
#[derive(Clone)]
pub(crate) struct Observed {
    pub component: usize,
    /// With the time, if the problem has one.
    pub sites: Samples,
    pub values: Vec<f64>,
    /// The standard deviation of each value, if it is known.
    pub noise: Option<Vec<f64>>,
}

#[derive(Clone)]
pub(crate) struct Posed {
    pub form: Arc<Form>,
    pub geometry: Geometry,
    /// In the order stated, and then zero flux wherever a component has no condition.
    pub conditions: Vec<Imposed>,
    pub pins: Vec<Pin>,
    pub periodic: Vec<Periodic>,
    pub observed: Vec<Observed>,
    /// The components that the problem determines only up to a constant.
    pub floating: Vec<usize>,
    /// Whether elements upwind the equations with diffusion, where a wind dominates it. Those without always are.
    pub is_stabilised: bool,
    /// For each region of the form, whether each cell is in it.
    regions: Vec<Vec<bool>>,
}

impl Posed {
    pub fn new(form: Arc<Form>, geometry: Geometry) -> Result<Self> {
        let form = integrals::with_regions_as_factors(form, &geometry)?;
        let form = conditions::with_starts_as_points(form, &geometry)?;
        let regions = regions(&form, &geometry)?;
        let periodic = Periodic::all(&form, &geometry)?;
        let (conditions, pins) = Self::conditions_of(&form, &geometry, &periodic)?;
        let observed = Vec::new();
        let floating = Vec::new();
        let mut posed =
            Self { form, geometry, conditions, pins, periodic, observed, floating, is_stabilised: false, regions };
        for (pair, condition) in posed.periodic.iter().flat_map(|pair| posed.conditions.iter().map(move |c| (pair, c)))
        {
            if condition.patches.iter().any(|&patch| pair.has(patch)) {
                return Err(pair.mismatch(format!("there is {}", posed.describe(condition))).into());
            }
        }
        posed.check_ranges()?;
        posed.check_derivatives()?;
        posed.settle_integrals()?;
        posed.check_determined()?;
        posed.check_coverage()?;
        posed.check_homogeneous()?;
        posed.check_feasible()?;
        posed.floating = posed.floating_components()?;
        posed.floating.iter().try_for_each(|&component| posed.check_balance(component))?;
        let pinned =
            posed.graph().unknowns(&posed.pins.iter().map(|pin| posed.graph().expr(pin.mismatch)).collect::<Vec<_>>());
        posed.floating.retain(|&component| !pinned.contains(&(component, Vec::new())));
        posed.floating.retain(|&component| posed.form.totals.iter().all(|total| total.component != component));
        Ok(posed)
    }

    /// The conditions of a form on sides and at points.
    pub fn conditions_of(form: &Form, geometry: &Geometry, periodic: &[Periodic]) -> Result<(Vec<Imposed>, Vec<Pin>)> {
        conditions::resolve(form, geometry, &open_patches(geometry, periodic))
    }

    /// The boundary without its periodic sides.
    pub fn open_patches(&self) -> Vec<u32> {
        open_patches(&self.geometry, &self.periodic)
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

    /// The numbers of coordinates and of components of a solution.
    pub fn inputs_and_outputs(&self) -> [usize; 2] {
        [self.dimension() + self.form.variables.len(), self.components()]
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
}

fn open_patches(geometry: &Geometry, periodic: &[Periodic]) -> Vec<u32> {
    let mut boundary = geometry.boundary_patches();
    boundary.retain(|&patch| !periodic.iter().any(|pair| pair.has(patch)));
    boundary
}

fn regions(form: &Form, geometry: &Geometry) -> Result<Vec<Vec<bool>>> {
    let membership = |tags: &[crate::Tag]| -> Result<Vec<bool>> {
        let mut inside = vec![false; geometry.mesh().map_or(0, |mesh| mesh.cell_count())];
        for tag in tags {
            for cell in geometry.region(tag)? {
                inside[cell as usize] = true;
            }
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
