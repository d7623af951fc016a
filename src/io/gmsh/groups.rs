//! The physical groups of a file, as groups of its mesh.

use std::cell::LazyCell;
use std::collections::BTreeMap;
use std::path::Path;

use rayon::prelude::*;

use super::assemble::Nodes;
use super::contents::Contents;
use super::error::{GmshError, Result};
use crate::domain::simplex::measure_in_space;
use crate::domain::{Detached, Label, Triangulation};

/// A short file could otherwise put every one of many elements into every one of many groups.
const MAX_GROUPS_PER_ELEMENT: usize = 64;
const SPARE_MEMBERS: usize = 1_000_000;

/// Adds the groups in order of dimension and tag. `cells` pairs the owner of each element with its cells.
pub(super) fn add_groups(
    mesh: &mut Triangulation,
    contents: &Contents,
    cells: impl Iterator<Item = (i64, u32)>,
    nodes: &Nodes,
    vertex_of_node: &[Option<u32>],
    path: &Path,
) -> Result<()> {
    let mut groups = Vec::new();
    for dimension in 0..mesh.dimension() {
        let elements = &contents.elements[dimension];
        let pieces = nodes.split(elements)?;
        let owned = pieces.iter().map(|piece| (elements[piece.element as usize].owner, &piece.nodes[..=dimension]));
        let edges = LazyCell::new(|| sorted_edges(mesh));
        let is_in_mesh = |vertices: &[u32]| match *vertices {
            [_] => true,
            [a, b] if mesh.dimension() == 3 => edges.binary_search(&[a, b]).is_ok(),
            _ => mesh.find_facet(vertices).is_some(),
        };
        for (label, mut simplices) in collect(contents, dimension, owned)? {
            simplices.sort_unstable();
            simplices.dedup();
            let (mut vertices, mut detached) = (Vec::new(), Detached::default());
            for simplex in simplices {
                let own: Option<Vec<u32>> = simplex.iter().map(|&node| vertex_of_node[node as usize]).collect();
                if let Some(own) = own.filter(|own| is_in_mesh(own)) {
                    vertices.extend(own);
                } else {
                    let corners: Vec<_> = simplex.iter().map(|&node| nodes.positions[node as usize]).collect();
                    detached.count += 1;
                    detached.measure += measure_in_space(&corners);
                }
            }
            if detached.count > 0 {
                let (path, count) = (path.display(), detached.count);
                log::warn!("{path}: group {label} cannot be used: {count} of its elements are not part of any cell");
            }
            groups.push(mesh.simplex_group(label, dimension, &vertices).with_detached(detached));
        }
    }
    for (label, cells) in collect(contents, mesh.dimension(), cells)? {
        groups.push(mesh.cell_group(label, cells));
    }
    groups.into_iter().for_each(|group| mesh.add_group(group));
    Ok(())
}

/// Sorts items into the groups of their owners. A group that has a name is kept even if it is empty.
fn collect<T: Copy>(
    contents: &Contents,
    dimension: usize,
    items: impl Iterator<Item = (i64, T)>,
) -> Result<Vec<(Label, Vec<T>)>> {
    let named = contents.names.keys().filter(|(of, _)| *of == Some(dimension));
    let mut groups: BTreeMap<i64, Vec<T>> = named.map(|&(_, tag)| (tag, Vec::new())).collect();
    let items: Vec<_> = items.collect();
    let mut allowance = SPARE_MEMBERS + MAX_GROUPS_PER_ELEMENT * items.len();
    for run in items.chunk_by(|a, b| a.0 == b.0) {
        for &tag in contents.physical_tags.get(&(dimension, run[0].0)).into_iter().flatten() {
            allowance = allowance.checked_sub(run.len()).ok_or_else(|| GmshError::TooLarge {
                limit: format!("{MAX_GROUPS_PER_ELEMENT} groups for each element, on average"),
            })?;
            groups.entry(tag).or_default().extend(run.iter().map(|&(_, item)| item));
        }
    }
    let labelled = groups.into_iter().filter_map(|(tag, members)| {
        let name = [Some(dimension), None].iter().find_map(|&of| contents.names.get(&(of, tag)));
        // Tag 0 stands for no group.
        (tag != 0 || name.is_some()).then(|| (Label::numbered(tag, name.cloned()), members))
    });
    Ok(labelled.collect())
}

fn sorted_edges(mesh: &Triangulation) -> Vec<[u32; 2]> {
    let cells = (0..mesh.cell_count()).map(|cell| mesh.cell(cell));
    let pairs = [[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]];
    let mut edges: Vec<_> = cells.flat_map(|cell| pairs.map(|pair| pair.map(|local| cell[local]))).collect();
    edges.par_sort_unstable();
    edges
}
