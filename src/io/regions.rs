//! The regions of a mesh as cell data.

use super::output::{Column, is_representable};
use crate::domain::{Group, Triangulation};

/// Beyond this many, as for the grains of a crystal, the regions get no array each.
const MOST_MASKS: usize = 32;

/// `region` is the number of the smallest numbered region that holds a cell, or zero. Regions may overlap and need no
/// number, so each name also gets an array that is one in its cells.
pub(super) fn columns(mesh: &Triangulation) -> Vec<Column> {
    let mut regions: Vec<&Group> = mesh.groups().iter().filter(|group| group.dimension() == mesh.dimension()).collect();
    regions.sort_by_key(|region| std::cmp::Reverse(region.members().len()));
    let mut columns: Vec<Column> = Vec::new();
    let mut mark = |name: String, region: &Group, value: f64| {
        let place = columns.iter().position(|column| column.name == name).unwrap_or_else(|| {
            columns.push(Column { name, components: 1, values: vec![0.0; mesh.cell_count()] });
            columns.len() - 1
        });
        for &cell in region.members() {
            columns[place].values[cell as usize] = value;
        }
    };
    for region in &regions {
        if let Some(number) = region.number() {
            mark("region".into(), region, number as f64);
        }
        if let Some(name) = region.name().filter(|_| regions.len() <= MOST_MASKS) {
            mark(format!("in {}", name.replace(|character| !is_representable(character), " ")), region, 1.0);
        }
    }
    columns
}
