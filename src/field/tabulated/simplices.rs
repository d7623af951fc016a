//! The Delaunay simplex around a point, in three or four variables, without the whole triangulation.
//!
//! Of all convex combinations of sites that give the point, that of its simplex has the least `Σ wᵢ |pᵢ|²`. This is a
//! linear programme, in which the site to bring in next is the one nearest to the centre of the present circumsphere.

use nalgebra::{Matrix5, Vector4, Vector5};
use rstar::RTree;
use rstar::primitives::GeomWithData;

use super::{SLACK, Weights};
use crate::posed::squared_distance;

/// The cost of the corners of a first simplex around all sites. They stay only for a point outside the hull.
const OUTSIDE: f64 = 1e7;
/// Each site costs up to this much more, which settles how sites on one sphere are joined, as those of a grid are.
const TIE: f64 = 1e-9;
/// A saving below this share of its terms is rounding.
const ROUNDING: f64 = 1e-13;
/// A corner that has a smaller share in the new site does not make way for it, since the simplex would be flat.
const LEAST_PIVOT: f64 = 1e-10;
/// The sites around the point are tried first, which saves most searches of the tree.
const NEIGHBOURS: usize = 12;
/// About twenty are usual.
const MOST_EXCHANGES: usize = 1000;

/// The last coordinate is the root of its further cost.
type Site = GeomWithData<[f64; 5], usize>;

pub(super) struct Simplices {
    tree: RTree<Site>,
    centroid: Vector4<f64>,
    variables: usize,
}

impl Simplices {
    /// The sites are in the unit cube, with zeros after their variables. There is none if they lie in one plane.
    pub fn new(sites: &[Vector4<f64>], variables: usize) -> Option<Self> {
        let centroid = sites.iter().sum::<Vector4<f64>>() / sites.len() as f64;
        let spread: nalgebra::Matrix4<f64> =
            sites.iter().map(|site| (site - centroid) * (site - centroid).transpose()).sum();
        if spread.rank(SLACK * SLACK * spread.trace()) < variables {
            return None;
        }
        let entry = |(site, place): (&Vector4<f64>, usize)| {
            // Any numbers serve that have no pattern in common with a grid.
            let cost = TIE * (place as f64 + 2.0).powf(1.5).sin().abs();
            GeomWithData::new(site.push(cost.sqrt()).into(), place)
        };
        Some(Self { tree: RTree::bulk_load(sites.iter().zip(0..).map(entry).collect()), centroid, variables })
    }

    /// For the value at a point, or its derivative along an axis. There are none outside the hull.
    pub fn weights(&self, point: Vector4<f64>, axis: Option<usize>) -> Option<Weights> {
        // A point on the hull has the simplex of one just inside.
        let (sites, inverse) = self.around(point.lerp(&self.centroid, 2.0 * SLACK))?;
        let weights = inverse * axis.map_or(point.push(1.0), |axis| Vector5::ith(axis, 1.0));
        Some(sites.into_iter().zip(&weights).filter_map(|(site, &weight)| Some((site?, weight))).collect())
    }

    /// The sites of the corners, and the matrix that gives barycentric coordinates. An unused variable keeps an idle corner.
    fn around(&self, point: Vector4<f64>) -> Option<([Option<usize>; 5], Matrix5<f64>)> {
        let is_used = |axis: usize| axis < self.variables;
        let is_idle = |corner: usize| (self.variables..4).contains(&corner);
        let mut corners = Matrix5::from_fn(|axis, corner| match axis {
            4 => 1.0,
            _ => 12.0 * f64::from(axis == corner) - f64::from(is_used(axis)),
        });
        let mut costs = Vector5::from_fn(|corner, _| if is_idle(corner) { 0.0 } else { OUTSIDE });
        let mut sites = [None; 5];
        let mut inverse = corners.try_inverse()?;
        let near: Vec<&Site> = self.tree.nearest_neighbor_iter(point.push(0.0).into()).take(NEIGHBOURS).collect();
        for _ in 0..MOST_EXCHANGES {
            let plane = inverse.tr_mul(&costs);
            let centre: [f64; 5] = std::array::from_fn(|axis| if is_used(axis) { plane[axis] / 2.0 } else { 0.0 });
            let offer = |site: &Site| {
                let lifted = Vector5::from(*site.geom());
                let column = lifted.fixed_rows::<4>(0).push(1.0);
                let shares = inverse * column;
                let cost = lifted.norm_squared();
                let saves = costs.dot(&shares) - cost > ROUNDING * costs.dot(&shares.abs());
                (saves && !sites.contains(&Some(site.data))).then_some((site.data, column, shares, cost))
            };
            let distance = |site: &Site| squared_distance(site.geom(), &centre);
            let best = near.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)));
            let Some((site, column, shares, cost)) =
                best.and_then(|site| offer(site)).or_else(|| offer(self.tree.nearest_neighbor(centre)?))
            else {
                break;
            };
            let weights = inverse * point.push(1.0);
            let room = |corner: usize| weights[corner].max(0.0) / shares[corner];
            let shrinking = (0..5).filter(|&corner| !is_idle(corner) && shares[corner] > LEAST_PIVOT);
            let leaving = shrinking.min_by(|&a, &b| room(a).total_cmp(&room(b)))?;
            corners.set_column(leaving, &column);
            costs[leaving] = cost;
            sites[leaving] = Some(site);
            inverse = corners.try_inverse()?;
        }
        (0..5).all(|corner| sites[corner].is_some() || is_idle(corner)).then_some((sites, inverse))
    }
}
