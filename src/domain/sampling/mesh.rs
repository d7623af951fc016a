//! Points in the cells and on the facets of a mesh.

use super::unit::Scatter;
use super::{Points, Samples};
use crate::Result;
use crate::domain::simplex::combine;
use crate::domain::{Rule, Side, Triangulation};

pub(super) fn interior(mesh: &Triangulation, points: &Points, seed: u64) -> Result<Samples> {
    let dimension = mesh.dimension();
    let measures: Vec<f64> = (0..mesh.cell_count()).map(|cell| mesh.simplex(cell).measure).collect();
    let mut samples = Samples::new(dimension);
    spread(dimension, &measures, points, seed, |cell, barycentric, weight| {
        let tangent = mesh.map(cell).tangent(&barycentric);
        samples.coordinates.extend(&tangent.point(&barycentric).as_slice()[..dimension]);
        samples.weights.push(weight * (tangent.measure / measures[cell]));
        samples.cells.push(cell as u32);
    })?;
    Ok(samples)
}

pub(super) fn facets(mesh: &Triangulation, facets: &[u32], points: &Points, seed: u64) -> Result<Samples> {
    let dimension = mesh.dimension();
    let sides: Vec<Side> = facets.iter().map(|&facet| mesh.facets()[facet as usize].inner).collect();
    let measure = |side: &Side| mesh.simplex(side.cell as usize).facet_measure(side.local.into());
    let measures: Vec<f64> = sides.iter().map(measure).collect();
    let mut samples = Samples::new(dimension);
    spread(dimension - 1, &measures, points, seed, |index, barycentric, weight| {
        let Side { cell, local } = sides[index];
        if mesh.is_curved(cell as usize) {
            let rule = Rule { points: vec![barycentric], weights: vec![weight / measures[index]] };
            return samples.push_side(mesh, sides[index], &rule.on_facet(local.into()));
        }
        let corners = mesh.corners(mesh.facet_vertices(facets[index] as usize));
        samples.coordinates.extend(&combine(&corners[..dimension], &barycentric).as_slice()[..dimension]);
        samples.normals.extend(&mesh.simplex(cell as usize).normal(local.into()).as_slice()[..dimension]);
        samples.weights.push(weight);
        samples.cells.push(cell);
    })?;
    Ok(samples)
}

/// Visits points on simplices of these measures: the index of the simplex, barycentric coordinates and a weight.
fn spread(
    dimension: usize,
    measures: &[f64],
    points: &Points,
    seed: u64,
    mut visit: impl FnMut(usize, [f64; 4], f64),
) -> Result<()> {
    if !points.is_random() {
        let rule = Rule::nearest(dimension, points.count() as f64 / measures.len() as f64);
        for (index, measure) in measures.iter().enumerate() {
            for (&point, weight) in rule.points.iter().zip(&rule.weights) {
                visit(index, point, measure * weight);
            }
        }
        return Ok(());
    }
    let mut starts = Vec::with_capacity(measures.len());
    let mut total = 0.0;
    for measure in measures {
        starts.push(total);
        total += measure;
    }
    // The first number picks the simplex. Along a segment what is left of it gives the place, which spaces Sobol
    // points evenly on a curve; in more dimensions that would line them up.
    let uniforms = if dimension == 1 { 1 } else { dimension + 1 };
    Scatter::new(points, uniforms, seed)?.for_each(points.count(), |unit| {
        let position = unit[0] * total;
        let index = starts.partition_point(|&start| start <= position) - 1;
        let along = ((position - starts[index]) / measures[index]).clamp(1e-9, 1.0 - 1e-9);
        let barycentric = if dimension == 1 { [1.0 - along, along, 0.0, 0.0] } else { uniform_in_simplex(&unit[1..]) };
        visit(index, barycentric, total / points.count() as f64);
    });
    Ok(())
}

/// A smooth map from the unit cube to barycentric coordinates that preserves measure.
fn uniform_in_simplex(unit: &[f64]) -> [f64; 4] {
    let mut point = [1.0, 0.0, 0.0, 0.0];
    for (apex, u) in (1..).zip(unit) {
        let t = u.powf(1.0 / apex as f64);
        point = point.map(|x| t * x);
        point[apex] = 1.0 - t;
    }
    point
}
