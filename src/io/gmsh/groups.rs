//! The physical groups of a file, as groups of its mesh.

use std::cell::LazyCell;
use std::collections::BTreeMap;
use std::path::Path;

use rayon::prelude::*;

use super::assemble::Nodes;
use super::contents::Contents;
use super::error::{GmshError, Parsed};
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
) -> Parsed<()> {
    let mut groups = Vec::new();
    for dimension in 0..mesh.dimension() {
        let elements = &contents.elements[dimension];
        let pieces = nodes.split(contents, dimension)?;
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
            let mut vertices = Vec::new();
            let mut detached = Detached::default();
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
                let path = path.display();
                let count = detached.count;
                log::warn!("{path}: group {label} cannot be used: {count} of its elements are not part of any cell");
            }
            groups.push(mesh.simplex_group(label, dimension, &vertices).with_detached(detached));
        }
    }
    for (label, cells) in collect(contents, mesh.dimension(), cells)? {
        groups.push(mesh.cell_group(label, cells));
    }
    for group in groups {
        mesh.add_group(group);
    }
    Ok(())
}

/// Sorts items into the groups of their owners. A group that has a name is kept even if it is empty.
fn collect<T: Copy>(
    contents: &Contents,
    dimension: usize,
    items: impl Iterator<Item = (i64, T)>,
) -> Parsed<Vec<(Label, Vec<T>)>> {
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

#[cfg(test)]
mod tests {
    use super::super::{assemble::assemble, contents::parse};
    use super::*;

    /// Two tetrahedra that share the face 1 2 3, and the unused node 6.
    fn read(rest: &str) -> Parsed<Triangulation> {
        let nodes = "$Nodes\n6\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 0 0 1\n5 0 0 -1\n6 9 9 9\n$EndNodes";
        let text = format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n{nodes}\n{rest}");
        assemble(parse(text.as_bytes())?, Path::new(""))
    }

    const CELLS: &str = "$Elements\n2\n1 4 0 1 2 3 4\n2 4 0 1 2 3 5\n$EndElements\n";

    #[test]
    fn only_groups_that_are_wholly_in_the_mesh_can_be_used() {
        let inside = "3 15 1 1 5\n4 1 1 1 4 3\n5 2 1 1 3 1 2";
        let outside = "6 15 1 2 6\n7 1 1 3 4 5\n8 2 1 4 1 4 5\n9 2 1 4 1 2 4";
        let mesh = read(&format!("{CELLS}$Elements\n7\n{inside}\n{outside}\n$EndElements")).unwrap();
        let groups = mesh.find_groups(&1.into()).unwrap();
        let simplices: Vec<_> = groups.iter().flat_map(|group| group.simplices()).collect();
        assert_eq!(simplices, [&[4][..], &[2, 3], &[0, 1, 2]]);
        assert!(mesh.facets()[groups[2].members()[0] as usize].outer.is_some());
        for tag in 2..=4 {
            assert!(mesh.find_groups(&tag.into()).unwrap_err().to_string().contains("1 of its elements"));
        }
    }

    #[test]
    fn a_name_without_elements_is_an_empty_group() {
        let mesh = read(&format!("$PhysicalNames\n1\n2 8 \"lid\"\n$EndPhysicalNames\n{CELLS}")).unwrap();
        let message = mesh.find_groups(&"lid".into()).unwrap_err().to_string();
        assert!(message.starts_with("group \"lid\" is empty") && message.contains("SaveAll"), "{message}");
    }

    #[test]
    fn groups_cannot_multiply_the_size_of_a_file() {
        let contents = Contents { physical_tags: [((1, 1), (1..5000).collect())].into(), ..Contents::default() };
        assert!(matches!(collect(&contents, 1, (0..5000).map(|item| (1, item))), Err(GmshError::TooLarge { .. })));
    }
}
