//! Where a goal is taken, as a rule of quadrature.

use residuum_algebra::{dot, minus, norm, plus_scaled};

use crate::domain::{Geometry, Rule, Samples, Triangulation, gauss_legendre};
use crate::estimate::auxiliary::Auxiliary;
use crate::field::{AnyField, Probe};
use crate::{Error, Points, Result, Tag};

/// Crossings of a segment that are closer than this share of its length are one.
const SAME_CROSSING: f64 = 1e-9;
/// The points that a goal is taken with where there is no exact mesh: more than a smooth field needs, and still cheap.
const POINTS_ON_SEGMENT: usize = 200;
const POINTS_IN_SHAPE: usize = 30_000;

#[derive(Clone, Debug)]
pub(super) enum Place {
    Point(Vec<f64>),
    Segment(Vec<f64>, Vec<f64>),
    Domain,
    Region(Tag),
    Side(Tag),
}

impl Place {
    pub fn check(&self, geometry: &Geometry) -> Result<()> {
        let points = match self {
            Self::Point(point) => vec![point],
            Self::Segment(from, to) if from == to => {
                return Err(Error::invalid("the end of the segment", format!("{to:?}"), "other than its start"));
            }
            Self::Segment(from, to) => vec![from, to],
            Self::Domain => Vec::new(),
            Self::Region(tag) => return geometry.region(tag).map(drop),
            Self::Side(tag) => return geometry.patches(tag).map(drop),
        };
        points.into_iter().try_for_each(|point| match point.len() == geometry.dimension() {
            false => Err(Error::invalid("the dimension of the goal", point.len(), geometry.dimension())),
            true if geometry.contains(point) => Ok(()),
            true => Err(Error::OutsideDomain { point: point.clone() }),
        })
    }

    /// Points of the auxiliary mesh, whose weighted values sum to the goal for polynomials up to this order.
    pub fn samples(&self, auxiliary: &Auxiliary, order: usize) -> Result<Samples> {
        let mesh = &auxiliary.mesh;
        let geometry = &auxiliary.posed.geometry;
        let inside = Rule::simplex(mesh.dimension(), order)?;
        Ok(match self {
            Self::Point(point) => {
                let (cell, point) = match mesh.locate(point) {
                    Some((cell, _)) => (cell, point.clone()),
                    // It is in the gap between a curved boundary and the mesh, and has about the error of the mesh's rim.
                    None => mesh.near_on_boundary(point),
                };
                Samples { cells: vec![cell as u32], ..Samples::loose(point.len(), point) }
            }
            Self::Segment(from, to) => along(auxiliary, from, to, order)?,
            Self::Domain => mesh.cell_points(0..mesh.cell_count(), &inside),
            Self::Region(tag) => mesh.cell_points(geometry.region(tag)?.into_iter().map(|cell| cell as usize), &inside),
            Self::Side(tag) => {
                let sides = geometry.patches(tag)?.into_iter().map(|facet| mesh.facets()[facet as usize].inner);
                mesh.side_points(sides, &Rule::simplex(mesh.dimension() - 1, order)?)
            }
        })
    }

    /// The goal of one component of a field, on the true shape, which its mesh only approximates.
    pub fn value_in_shape(&self, shape: &Geometry, field: &AnyField, component: usize) -> Result<f64> {
        let mut samples = Samples::loose(shape.dimension(), Vec::new());
        match self {
            Self::Point(point) => samples = Samples::loose(point.len(), point.clone()),
            Self::Segment(from, to) => {
                push_piece(&mut samples, from, to, [0.0, 1.0], &gauss_legendre(POINTS_ON_SEGMENT));
                // The segment may cross a hole.
                shape.locate(samples.coordinates.clone())?;
            }
            Self::Side(tag) => {
                samples = shape.sample_patches(&shape.patches(tag)?, &Points::gauss(POINTS_IN_SHAPE), 0)?
            }
            Self::Domain | Self::Region(_) => samples = shape.sample(&Points::gauss(POINTS_IN_SHAPE), 0)?,
        }
        integral(field, component, Probe { samples: &samples, mesh: None })
    }
}

pub(super) fn integral(field: &AnyField, component: usize, at: Probe<'_>) -> Result<f64> {
    Ok(dot(&field.jets(at, 0)?.select(component..component + 1).values, &at.samples.weights))
}

fn push_piece(samples: &mut Samples, from: &[f64], to: &[f64], [start, end]: [f64; 2], line: &[(f64, f64)]) {
    let direction = minus(to, from);
    for (share, weight) in line {
        samples.coordinates.extend(plus_scaled(from, start + share * (end - start), &direction));
        samples.weights.push(weight * (end - start) * norm(&direction));
    }
}

/// A Gauss rule on each piece of a segment that lies in one cell.
fn along(auxiliary: &Auxiliary, from: &[f64], to: &[f64], order: usize) -> Result<Samples> {
    let mesh = &auxiliary.mesh;
    let line = gauss_legendre(order / 2 + 1);
    let mut crossings: Vec<f64> =
        (0..mesh.cell_count()).filter_map(|cell| clip(mesh, cell, from, to)).flatten().collect();
    crossings.retain(|crossing| (SAME_CROSSING..1.0 - SAME_CROSSING).contains(crossing));
    crossings.extend([0.0, 1.0]);
    crossings.sort_by(f64::total_cmp);
    crossings.dedup_by(|next, kept| *next - *kept < SAME_CROSSING / 2.0);
    let mut samples = Samples::loose(mesh.dimension(), Vec::new());
    for piece in crossings.windows(2) {
        let middle = plus_scaled(from, piece[0].midpoint(piece[1]), &minus(to, from));
        match mesh.locate(&middle) {
            Some((cell, _)) => {
                push_piece(&mut samples, from, to, [piece[0], piece[1]], &line);
                samples.cells.resize(samples.weights.len(), cell as u32);
            }
            None if auxiliary.is_exact() => return Err(Error::OutsideDomain { point: middle }),
            None => {}
        }
    }
    // The crossings are those of the straight simplices.
    if mesh.curves().is_some() {
        samples.cells = auxiliary.posed.geometry.locate(samples.coordinates.clone())?.cells;
    }
    Ok(samples)
}

/// The shares of a segment's length at which it enters and leaves a cell.
fn clip(mesh: &Triangulation, cell: usize, from: &[f64], to: &[f64]) -> Option<[f64; 2]> {
    let simplex = mesh.simplex(cell);
    let mut span = [0.0_f64, 1.0_f64];
    for (start, end) in simplex.barycentric(from).into_iter().zip(simplex.barycentric(to)) {
        // A segment that runs along a facet is inside, whichever way rounding falls.
        match (start < -SAME_CROSSING, end < -SAME_CROSSING) {
            (true, true) => return None,
            (true, false) => span[0] = span[0].max(start / (start - end)),
            (false, true) => span[1] = span[1].min(start / (start - end)),
            (false, false) => {}
        }
    }
    (span[0] < span[1]).then_some(span)
}
