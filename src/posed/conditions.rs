//! The conditions of a statement, matched with the parts of a domain.

use std::sync::Arc;

use crate::domain::{Geometry, Samples};
use crate::pde::graph::{Expr, ExprId, Leaf};
use crate::pde::{Form, Law, PdeError, Sides};
use crate::{Error, Result, Tag};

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
    pub fn covers(&self, patch: u32) -> bool {
        self.patches.binary_search(&patch).is_ok()
    }

    pub fn dirichlet_value(&self) -> Option<ExprId> {
        if let Law::Dirichlet(value) = self.law { Some(value) } else { None }
    }
}

/// A condition on one component at one point.
#[derive(Clone)]
pub(crate) struct Pin {
    pub component: usize,
    /// What it leaves unmet.
    pub mismatch: ExprId,
    /// The value that it gives the component, if it is that simple.
    pub value: Option<ExprId>,
    /// The point, with its cell on a mesh.
    pub site: Samples,
    /// In one dimension: the end whose flux it sets free.
    pub frees: Option<u32>,
}

impl Pin {
    fn new(form: &Form, geometry: &Geometry, component: usize, law: Law, point: &[f64]) -> Result<Self> {
        if point.len() != form.dimension {
            let name = format!("at {point:?}");
            let found = point.len();
            let dimension = form.dimension;
            return Err(PdeError::WrongDimension { name, found, dimension }.into());
        }
        if !matches!(law, Law::Dirichlet(_) | Law::Constraint(_)) {
            return Err(Error::unsupported(format!(
                "there is no flux at the point {point:?}, only values and derivatives"
            )));
        }
        let site = geometry.locate(point.to_vec())?;
        let value = if let Law::Dirichlet(value) = law { Some(value) } else { None };
        Ok(Self { component, value, mismatch: form.mismatch(component, law).id(), site, frees: None })
    }

    pub fn describe(&self, form: &Form) -> String {
        format!("the condition for `{}` at {:?}", form.layout.label(self.component), self.site.coordinates)
    }
}

/// A value and a slope at one end of an interval start an ordinary equation of the second order, if they are all that it
/// has. They become conditions at that point, which leave the other end free.
pub(super) fn with_starts_as_points(mut form: Arc<Form>, geometry: &Geometry) -> Result<Arc<Form>> {
    for component in 0..form.components() {
        if form.dimension > 1 || form.order_of(component) != 2 || form.time_order(component) > 0 {
            continue;
        }
        let own = (0..form.conditions.len()).filter(|&place| form.conditions[place].component == component);
        let places: Vec<usize> = own.collect();
        let &[first, second] = &places[..] else { continue };
        let [first, second] = [first, second].map(|place| &form.conditions[place]);
        let rank = |law: Law| match law {
            Law::Dirichlet(_) => Some(0),
            Law::Constraint(mismatch) => Some(form.own_order(component, form.graph.expr(mismatch))),
            _ => None,
        };
        let is_start = matches!([rank(first.law), rank(second.law)], [Some(0), Some(1)] | [Some(1), Some(0)]);
        let Sides::Groups(tags) = &first.sides else { continue };
        let ([tag], true) = (&tags[..], is_start && first.sides == second.sides) else { continue };
        let end = geometry.sample_patches(&geometry.patches(tag)?, &crate::Points::gauss(1), 0)?;
        if end.len() > 1 {
            continue;
        }
        let Form { graph, conditions, .. } = Arc::make_mut(&mut form);
        let normal = |leaf: &Leaf| matches!(leaf, Leaf::Normal(_)).then_some(Expr::Constant(end.normals[0]));
        for place in places {
            let condition = &mut conditions[place];
            condition.law = condition.law.rewritten(|term| graph.substitute(&[graph.expr(term)], normal)[0].id());
            condition.sides = Sides::Point(end.coordinates.clone());
        }
    }
    Ok(form)
}

/// The conditions on sides and at points. `boundary` is without the periodic sides.
pub(super) fn resolve(form: &Form, geometry: &Geometry, boundary: &[u32]) -> Result<(Vec<Imposed>, Vec<Pin>)> {
    let mut all = Vec::new();
    let mut pins = Vec::new();
    for condition in &form.conditions {
        let component = condition.component;
        let law = condition.law;
        let mut patches = Vec::new();
        match &condition.sides {
            Sides::Boundary => patches = boundary.to_vec(),
            Sides::Rest => {}
            Sides::Point(point) => pins.push(Pin::new(form, geometry, component, law, point)?),
            Sides::Groups(tags) => {
                for tag in tags {
                    let points = point_group(geometry, tag);
                    if points.is_empty() {
                        patches.extend(geometry.patches(tag)?);
                    }
                    for point in points {
                        pins.push(Pin::new(form, geometry, component, law, &point)?);
                    }
                }
            }
        }
        patches.sort_unstable();
        patches.dedup();
        all.push(Imposed { component, law, patches, sides: condition.sides.clone() });
    }
    for component in 0..form.components() {
        if form.order > 2 && form.order_of(component) > 2 {
            super::higher::resolve(form, geometry, boundary, component, (&mut all, &mut pins))?;
            continue;
        }
        let own: Vec<&Imposed> = all.iter().filter(|condition| condition.component == component).collect();
        check_overlap(form, &own)?;
        let mut rest = boundary.to_vec();
        rest.retain(|patch| own.iter().all(|condition| condition.patches.binary_search(patch).is_err()));
        if let Some(condition) = all.iter_mut().find(|c| c.component == component && c.sides == Sides::Rest) {
            condition.patches = rest;
            continue;
        }
        let is_second_order = form.graph.order(&[form.strong_residuals()[component]]) >= Some(2);
        if form.dimension == 1 && is_second_order {
            for pin in pins.iter_mut().filter(|pin| pin.component == component) {
                pin.frees = take_nearest(geometry, &mut rest, pin.site.coordinates[0])?;
            }
        }
        if form.has_flux(component) {
            all.push(Imposed { component, law: Law::Natural(ExprId::ZERO), patches: rest, sides: Sides::Rest });
        }
    }
    all.retain(|condition| !condition.patches.is_empty());
    Ok((all, pins))
}

/// The vertices of a group, if the tag names only points and those are not sides.
fn point_group(geometry: &Geometry, tag: &Tag) -> Vec<Vec<f64>> {
    let Some(mesh) = geometry.mesh().filter(|mesh| mesh.dimension() > 1 && geometry.patches(tag).is_err()) else {
        return Vec::new();
    };
    let groups = mesh.find_groups(tag).unwrap_or_default().into_iter().filter(|group| group.dimension() == 0);
    groups.flat_map(|group| group.simplices()).map(|v| mesh.coordinates(v[0] as usize).to_vec()).collect()
}

pub(super) fn check_overlap(form: &Form, conditions: &[&Imposed]) -> Result<(), PdeError> {
    for (k, second) in conditions.iter().enumerate() {
        let overlaps = |first: &&&Imposed| {
            (first.sides == Sides::Rest && second.sides == Sides::Rest)
                || second.patches.iter().any(|patch| first.patches.binary_search(patch).is_ok())
        };
        if let Some(first) = conditions[..k].iter().find(overlaps) {
            let unknown = form.layout.label(second.component);
            let first = first.sides.to_string();
            let second = second.sides.to_string();
            return Err(PdeError::OverlappingConditions { unknown, first, second });
        }
    }
    Ok(())
}

/// Removes the end of an interval that is nearest to `x`.
fn take_nearest(geometry: &Geometry, ends: &mut Vec<u32>, x: f64) -> Result<Option<u32>> {
    let distance =
        |end: &u32| Ok((geometry.sample_patches(&[*end], &crate::Points::gauss(1), 0)?.coordinates[0] - x).abs());
    let distances = ends.iter().map(distance).collect::<Result<Vec<f64>>>()?;
    Ok((0..ends.len()).min_by(|&a, &b| distances[a].total_cmp(&distances[b])).map(|nearest| ends.remove(nearest)))
}
