//! Corners between two free edges of a plate. The conditions on the edges leave open a force there, which is zero if the
//! twisting moment is the same on both.

use residuum_algebra::{dot, minus};

use super::point::TIMES;
use crate::domain::Geometry;
use crate::loss::Setting;
use crate::loss::term::{Squares, Summands};
use crate::pde::Law;
use crate::pde::graph::{Expr, Leaf};
use crate::posed::{Piece, Posed, Times, squared_distance};
use crate::{Error, Points, Result};

/// The cosine of a turn that is no corner between two curved facets, which only approximate one curve.
const SMOOTH: f64 = 1.0 - 1e-4;
/// The points among which the corners of a shape are looked for, and the cosine between two neighbours that shows one.
const SEARCHED: usize = 2000;
const CORNER: f64 = 0.95;

/// An end of a patch.
#[derive(Clone, Copy)]
struct End {
    point: [f64; 2],
    normal: [f64; 2],
    /// The direction in which the patch runs into it.
    tangent: [f64; 2],
}

pub(super) fn summands(setting: &Setting) -> Result<Summands> {
    let Setting { posed, ansatz, .. } = setting;
    let graph = posed.graph();
    let mut summands = Summands::new();
    for component in (0..posed.components()).filter(|&own| posed.form.order == 4 && posed.form.has_flux(own)) {
        let mut forces: Vec<(End, Vec<Expr<'_>>)> = Vec::new();
        let pieces = posed.pieces();
        let is_free =
            |piece: &&Piece<'_>| piece.condition(component, 3).is_some() && !piece.ranks(component).contains(&0);
        let free: Vec<_> = pieces.iter().filter(is_free).filter(|_| posed.dimension() > 1).collect();
        let has_ends = posed.dimension() == 2 && !posed.geometry.is_curved();
        if !has_ends {
            require_no_corners(posed, component, &free)?;
            continue;
        }
        let straight = if posed.geometry.has_curved_sides() { SMOOTH } else { 1.0 - f64::EPSILON.sqrt() };
        for piece in free {
            let (_, twisting) = piece.shear(component);
            for end in piece.patches.iter().flat_map(|&patch| ends(&posed.geometry, patch)) {
                let along = twisting[0] * Expr::Constant(end.tangent[0]) + twisting[1] * Expr::Constant(end.tangent[1]);
                let normal = |leaf: &Leaf| {
                    if let Leaf::Normal(axis) = leaf { Some(Expr::Constant(end.normal[*axis])) } else { None }
                };
                let force = graph.substitute(&[along], normal)[0];
                match forces.iter_mut().find(|(other, _)| other.point == end.point) {
                    Some((other, parts)) if dot(&other.normal, &end.normal) < straight => parts.push(force),
                    Some(_) => {}
                    None => forces.push((end, vec![force])),
                }
            }
        }
        let size = ansatz.scales.equations[component] / ansatz.scales.wavenumber.powi(2);
        for (End { point, .. }, parts) in forces.into_iter().filter(|(_, parts)| parts.len() > 1) {
            let force = parts.into_iter().sum::<Expr<'_>>() / Expr::Constant(size);
            let samples = setting.in_time(posed.geometry.locate(point.to_vec())?, Times::Gauss, TIMES);
            let name = format!("the force on `{}` at {point:?}", posed.form.layout.label(component));
            summands.push(Box::new(Squares::at(setting, vec![(name, force)], setting.averaging(samples))));
        }
    }
    Ok(summands)
}

/// Refuses free sides that are twisted, and meet where the force on them cannot be found.
fn require_no_corners(posed: &Posed, component: usize, free: &[&Piece<'_>]) -> Result<()> {
    let mut forces = free.iter().filter_map(|piece| piece.condition(component, 3));
    let twists = posed.form.balances[component].twists();
    let Some(condition) = forces.find(|condition| twists && matches!(condition.law, Law::Natural(_))) else {
        return Ok(());
    };
    let condition = posed.describe(condition);
    if posed.dimension() > 2 {
        return Err(Error::unsupported(format!("a network takes {condition} only in the plane; use `Fem`")));
    }
    let patches: Vec<u32> = free.iter().flat_map(|piece| &piece.patches).copied().collect();
    let side = posed.geometry.sample_patches(&patches, &Points::sobol(SEARCHED), 0)?;
    let reach = 3.0 * side.weights.iter().sum::<f64>() / side.len() as f64;
    let is_across = |a: usize, b: usize| {
        dot(side.normal(a), side.normal(b)) < CORNER && squared_distance(side.point(a), side.point(b)) < reach * reach
    };
    match (0..side.len()).find(|&point| (0..point).any(|other| is_across(point, other))) {
        Some(point) => Err(Error::unsupported(format!(
            "{condition} has a free corner near {:.3?}, which a network takes only on a box or a mesh",
            side.point(point)
        ))),
        None => Ok(()),
    }
}

/// Of a facet of a mesh, or a face of a box, in two dimensions.
fn ends(geometry: &Geometry, patch: u32) -> [End; 2] {
    let points: [[f64; 2]; 2] = match geometry.mesh() {
        Some(mesh) => [0, 1].map(|k| mesh.vertex(mesh.facet_vertices(patch as usize)[k] as usize).xy().into()),
        None => {
            let corners: [Vec<f64>; 2] = geometry.bounds().into();
            [0, 1].map(|end| [0, 1].map(|k| corners[if k == patch as usize / 2 { patch as usize % 2 } else { end }][k]))
        }
    };
    let normal_at = |point: [f64; 2]| match geometry.mesh() {
        Some(mesh) => {
            let side = mesh.facets()[patch as usize].inner;
            let map = mesh.map(side.cell as usize);
            map.tangent(&map.simplex.barycentric(&point)).normal(side.local.into()).xy().into()
        }
        None => [0, 1].map(|k| if k == patch / 2 { [-1.0, 1.0][patch as usize % 2] } else { 0.0 }),
    };
    let [a, b] = points;
    [[a, b], [b, a]].map(|[point, other]| {
        let normal: [f64; 2] = normal_at(point);
        let turned = [-normal[1], normal[0]];
        let sign = dot(&turned, &minus(&point, &other)).signum();
        End { point, normal, tangent: turned.map(|entry| sign * entry) }
    })
}
