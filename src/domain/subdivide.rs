//! Freudenthal's uniform subdivision.
//!
//! A new vertex is the mean of a multiset of old ones. New vertices are numbered in lexicographic order of these
//! multisets, which makes the ascending order of each child's vertices the one that Freudenthal's rule prescribes.
//! So subdividing twice equals subdividing once into the product, and a tetrahedron has three shapes of descendant.

use std::array::from_fn;
use std::cmp::Reverse;

use rayon::prelude::*;

use super::Triangulation;
use super::generate::kuhn_paths;
use super::simplex::combine;
use crate::{Error, Result};

/// Ascending old vertices with their multiplicities, padded with zero multiplicities.
type Multiset = [(u32, Reverse<u32>); 4];

/// The subdivision of one simplex.
struct Pattern {
    /// The barycentric coordinates of each point, times the number of parts.
    points: Vec<[u32; 4]>,
    /// The points of each child in turn.
    children: Vec<u32>,
}

impl Pattern {
    /// Takes the cells of a grid's Kuhn triangulation that lie in the simplex `parts ≥ x ≥ y ≥ z ≥ 0`.
    fn new(dimension: usize, parts: usize) -> Self {
        let corners: Vec<[u32; 4]> = kuhn_paths(&vec![parts; dimension])
            .filter(|path| path[..=dimension].iter().all(|&[x, y, z]| x >= y && y >= z))
            .flat_map(|path| path.into_iter().take(dimension + 1))
            .map(|[x, y, z]| [parts - x, x - y, y - z, z].map(|count| count as u32))
            .collect();
        let mut points = corners.clone();
        points.sort_unstable();
        points.dedup();
        let children = corners.iter().map(|corner| points.partition_point(|point| point < corner) as u32).collect();
        Self { points, children }
    }

    fn multisets(&self, simplex: &[u32]) -> impl Iterator<Item = Multiset> {
        self.points.iter().map(move |counts| {
            let mut present = simplex.iter().zip(counts).filter(|&(_, &count)| count > 0);
            from_fn(|_| present.next().map_or((0, Reverse(0)), |(&vertex, &count)| (vertex, Reverse(count))))
        })
    }

    /// The vertex numbers of the children of each simplex, given the sorted multisets of all new vertices.
    fn split<'a>(&self, simplices: impl Iterator<Item = &'a [u32]>, vertices: &[Multiset]) -> Vec<u32> {
        let mut children = Vec::new();
        let mut numbers = Vec::new();
        for simplex in simplices {
            numbers.clear();
            numbers.extend(self.multisets(simplex).map(|own| vertices.partition_point(|other| *other < own) as u32));
            children.extend(self.children.iter().map(|&point| numbers[point as usize]));
        }
        children
    }
}

impl Triangulation {
    /// Cuts every edge into `parts` and keeps the groups. Also returns the parent of each new cell; the children of
    /// a cell are consecutive. Vertices are numbered anew.
    pub(crate) fn subdivide(&self, parts: usize) -> Result<(Self, Vec<u32>)> {
        self.subdivided(parts, true)
    }

    /// The same with straight cells, whose vertices are on any curves. That is much quicker, and serves for output.
    pub(crate) fn facetted(&self, parts: usize) -> Result<(Self, Vec<u32>)> {
        self.subdivided(parts, false)
    }

    fn subdivided(&self, parts: usize, keeps_curves: bool) -> Result<(Self, Vec<u32>)> {
        if parts == 0 {
            return Err(Error::invalid("the number of parts of an edge", parts, "at least 1"));
        }
        let dimension = self.dimension();
        Self::check_cell_count(self.cell_count() as f64 * (parts as f64).powi(dimension as i32))?;
        let patterns: Vec<_> = (0..=dimension).map(|dimension| Pattern::new(dimension, parts)).collect();
        let cells = (0..self.cell_count()).map(|cell| self.cell(cell));

        let mut multisets: Vec<_> = cells.clone().flat_map(|cell| patterns[dimension].multisets(cell)).collect();
        multisets.par_sort_unstable();
        multisets.dedup();
        multisets.shrink_to_fit();
        let position = |multiset: &Multiset| {
            let weights = multiset.map(|(_, Reverse(count))| f64::from(count) / parts as f64);
            combine(&self.corners(&multiset.map(|(vertex, _)| vertex)), &weights)
        };
        let vertices = multisets.iter().map(position).collect();
        let children = parts.pow(dimension as u32) as u32;
        let cells = patterns[dimension].split(cells, &multisets);
        let mut fine = self.divided_into(vertices, cells, |cell| cell / children as usize, keeps_curves)?;
        for group in self.groups() {
            let label = group.label.clone();
            let refined = if group.dimension() == dimension {
                let cells = group.members().iter().flat_map(|cell| cell * children..(cell + 1) * children);
                fine.cell_group(label, cells.collect())
            } else {
                let simplices = patterns[group.dimension()].split(group.simplices(), &multisets);
                fine.simplex_group(label, group.dimension(), &simplices)
            };
            fine.add_group(refined.with_detached(group.detached));
        }
        let parents = (0..fine.cell_count() as u32).map(|cell| cell / children).collect();
        Ok((fine, parents))
    }
}
