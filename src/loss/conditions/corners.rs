//! Corners between two free edges of a plate. The conditions on the edges leave open a force there, which is zero if the
//! twisting moment is the same on both.

use super::point::TIMES;
use crate::domain::Geometry;
use crate::loss::Setting;
use crate::loss::term::{Squares, Summands};
use crate::pde::Law;
use crate::pde::graph::{Expr, Leaf};
use crate::posed::Times;
use crate::{Error, Result};

/// An end of a straight patch.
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
        for piece in posed.pieces().iter().filter(|_| posed.dimension() > 1) {
            let Some(condition) = piece.condition(component, 3).filter(|_| !piece.ranks(component).contains(&0)) else {
                continue;
            };
            let has_curves =
                posed.geometry.is_curved() || posed.geometry.mesh().is_some_and(|mesh| mesh.has_curved_boundary());
            let is_polygon = posed.dimension() == 2 && !has_curves;
            if !is_polygon && matches!(condition.law, Law::Natural(_)) && posed.form.balances[component].twists() {
                let condition = posed.describe(condition);
                return Err(Error::unsupported(format!("a network takes {condition} only on a polygon; use `Fem`")));
            }
            let (_, twisting) = piece.shear(component);
            for end in piece.patches.iter().filter(|_| is_polygon).flat_map(|&patch| ends(&posed.geometry, patch)) {
                let along = twisting[0] * Expr::Constant(end.tangent[0]) + twisting[1] * Expr::Constant(end.tangent[1]);
                let normal = |leaf: &Leaf| {
                    if let Leaf::Normal(axis) = leaf { Some(Expr::Constant(end.normal[*axis])) } else { None }
                };
                let force = graph.substitute(&[along], normal)[0];
                match forces.iter_mut().find(|(other, _)| other.point == end.point) {
                    Some((other, parts)) if other.normal != end.normal => parts.push(force),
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

/// Of a facet of a mesh, or a face of a box, in two dimensions.
fn ends(geometry: &Geometry, patch: u32) -> [End; 2] {
    let (points, normal) = match geometry.mesh() {
        Some(mesh) => {
            let side = mesh.facets()[patch as usize].inner;
            let point = |k: usize| mesh.vertex(mesh.facet_vertices(patch as usize)[k] as usize).xy().into();
            ([point(0), point(1)], mesh.simplex(side.cell as usize).normal(side.local.into()).xy().into())
        }
        None => {
            let corners: [Vec<f64>; 2] = geometry.bounds().into();
            let (axis, side) = (patch as usize / 2, patch as usize % 2);
            let point = |end: usize| [0, 1].map(|k| corners[if k == axis { side } else { end }][k]);
            ([point(0), point(1)], [0, 1].map(|k| if k == axis { [-1.0, 1.0][side] } else { 0.0 }))
        }
    };
    let [a, b]: [[f64; 2]; 2] = points;
    let length = (a[0] - b[0]).hypot(a[1] - b[1]);
    [[a, b], [b, a]].map(|[point, other]| End {
        point,
        normal,
        tangent: [0, 1].map(|k| (point[k] - other[k]) / length),
    })
}
