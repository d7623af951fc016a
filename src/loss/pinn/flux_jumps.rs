//! Finding a flux that jumps. A strong residual is taken on either side of the jump, and so misses the balance across it.

use residuum_algebra::{max_norm, minus};

use crate::domain::Samples;
use crate::pde::graph::{Expr, Leaf};
use crate::posed::Posed;
use crate::{Error, Points, Result};

/// The random segments that are searched.
const SEGMENTS: usize = 512;
/// A segment is halved until it is about 1e-12 of the domain.
const HALVINGS: usize = 40;
/// A change by this share of the flux over such a segment is a jump.
const JUMP: f64 = 1e-4;

pub(crate) fn require_smooth_flux(posed: &Posed) -> Result<()> {
    let able = if posed.form.order > 2 { "`Fem`" } else { "`Ivpinn` or `Fem`" };
    let refuse = |place: String| {
        Err(Error::unsupported(format!("the strong form cannot see a flux that jumps {place}; use {able}")))
    };
    if posed.graph().leaves(&posed.form.fluxes()).iter().any(|leaf| matches!(leaf, Leaf::Inside(_))) {
        return refuse("between regions".into());
    }
    let form = posed.form.as_stated();
    if let Some(data) = form.graph.too_rough(&form.strong_residuals()) {
        return Err(Error::unsupported(format!(
            "the strong form takes a derivative that does not exist everywhere in {data}; use `Fem`, or a smooth closure"
        )));
    }
    find_jump(posed)?.map_or(Ok(()), |point| refuse(format!("near {point:.6?}")))
}

/// Follows the largest change of the flux along segments between points of the domain, with the unknowns held fixed. It
/// finds a jump from an `if` or a closure, unless that surrounds too small a part for any segment to meet.
fn find_jump(posed: &Posed) -> Result<Option<Vec<f64>>> {
    let form = posed.form.as_stated();
    let graph = &form.graph;
    // Any state serves in which no two derivatives are equal or zero, so that no terms cancel by chance.
    let state = |leaf: &Leaf| match leaf {
        Leaf::Unknown(component, axes) => {
            Some(Expr::Constant(1.0 + 0.37 * (component + axes.iter().sum::<usize>()) as f64))
        }
        _ => None,
    };
    let mut fluxes = form.fluxes();
    // A kink in a moment is a jump in the shear.
    let bending = form.balances.iter().filter(|balance| !balance.moment.is_empty());
    fluxes.extend(bending.flat_map(|balance| balance.whole_flux(graph)));
    let fluxes = graph.substitute(&fluxes, state);
    if !graph.leaves(&fluxes).iter().any(|leaf| matches!(leaf, Leaf::Coordinate(axis) if *axis < posed.dimension())) {
        return Ok(None);
    }
    let program = graph.compile(&fluxes);
    let dimension = posed.dimension();
    let evaluate = |points: &[f64]| {
        posed.run(&program, &posed.at_central_parameters(Samples::loose(dimension, points.to_vec())), None).values
    };
    let points = posed.geometry.sample(&Points::random(2 * SEGMENTS), 0)?.coordinates;
    let mut ends = points.chunks(SEGMENTS * dimension).map(<[f64]>::to_vec).collect::<Vec<_>>();
    let width = fluxes.len();
    let change =
        |a: &[f64], b: &[f64], segment: usize| max_norm(&minus(&a[segment * width..][..width], &b[segment * width..]));
    for _ in 0..HALVINGS {
        let middle: Vec<f64> = ends[0].iter().zip(&ends[1]).map(|(a, b)| a.midpoint(*b)).collect();
        let [first, centre, last] = [&ends[0], &middle, &ends[1]].map(|points| evaluate(points));
        for (segment, point) in middle.chunks(dimension).enumerate() {
            let moved = usize::from(change(&first, &centre, segment) > change(&centre, &last, segment));
            ends[moved][segment * dimension..][..dimension].copy_from_slice(point);
        }
    }
    let [first, last] = [&ends[0], &ends[1]].map(|points| evaluate(points));
    let sizes = evaluate(&points);
    let usual = sizes.iter().filter(|size| size.is_finite()).map(|size| size.abs()).sum::<f64>() / sizes.len() as f64;
    let jumps = |(segment, point): &(usize, &[f64])| {
        change(&first, &last, *segment) > JUMP * (usual + max_norm(&first[segment * width..][..width]))
            && posed.geometry.contains(point)
    };
    Ok(ends[0].chunks(dimension).enumerate().find(jumps).map(|(_, point)| point.to_vec()))
}
