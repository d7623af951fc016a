//! Spaces whose functions are the same on the two sides of a periodic pair.

use super::{Space, Spaces};
use crate::Result;
use crate::posed::{Periodic, Posed};

/// A node and the image of another may differ by this share of the distance between nodes.
const MATCH: f64 = 1e-5;

impl Spaces {
    /// The spaces on the problem's mesh, with the nodes of its periodic sides made one.
    pub fn of_problem(posed: &Posed, degrees: &[usize]) -> Result<Self> {
        Self::adjusted(posed.mesh()?, degrees, |space| {
            if posed.geometry.is_point() {
                return Ok(space.merged(|_| 0));
            }
            if posed.periodic.is_empty() {
                return Ok(space);
            }
            // Each node points to a lower one that it is the same as, or to itself. A corner has several images.
            let mut same: Vec<usize> = (0..space.len()).collect();
            let root = |same: &[usize], node: usize| {
                std::iter::successors(Some(node), |&k| (same[k] != k).then(|| same[k])).last()
            };
            for pair in &posed.periodic {
                // Both ways, so that neither side has a node that the other lacks.
                for (node, image) in [images(&space, pair, 0)?, images(&space, pair, 1)?].concat() {
                    let [a, b] = [node, image].map(|node| root(&same, node).unwrap_or(node));
                    same[a.max(b)] = a.min(b);
                }
            }
            Ok(space.merged(|node| root(&same, node).unwrap_or(node)))
        })
    }
}

/// Each node on one side of the pair, with its image on the other.
fn images(space: &Space, pair: &Periodic, side: usize) -> Result<Vec<(usize, usize)>> {
    let (nodes, samples) = space.facet_nodes(&pair.patches[side]);
    let element = &space.element;
    let image = |(place, node): (usize, usize)| {
        let point = residuum_algebra::plus_scaled(samples.point(place), [1.0, -1.0][side], &pair.shift);
        let found = space.mesh.locate(&point).and_then(|(cell, barycentric)| {
            let is_there = |shares: &[usize; 4]| {
                shares
                    .iter()
                    .zip(barycentric)
                    .all(|(&share, at)| (share as f64 - at * element.degree as f64).abs() < MATCH)
            };
            Some((node, space.cell(cell)[element.nodes.iter().position(is_there)?] as usize))
        });
        found.ok_or_else(|| {
            pair.mismatch(format!("the mesh has a node at {:?} but none at {point:?}", samples.point(place))).into()
        })
    };
    nodes.into_iter().enumerate().map(image).collect()
}
