//! What a file holds, whatever its version, and the sections that the versions share.

use std::collections::{BTreeMap, HashMap};
use std::fmt::Write;

use nalgebra::Vector3;

use super::curves::HigherOrder;
use super::element::{ElementType, FileElement};
use super::error::{GmshError, Parsed};
use super::scanner::{Binary, Scanner, excerpt, parse_integer};
use super::{version2, version4};
use crate::domain::is_valid_point;

#[derive(Default)]
pub(super) struct Contents {
    /// The tag and position of each node.
    pub nodes: Vec<(u64, Vector3<f64>)>,
    /// The elements of each dimension.
    pub elements: [Vec<FileElement>; 4],
    /// The physical tags of the owners of elements, by dimension and owner.
    pub physical_tags: HashMap<(usize, i64), Vec<i64>>,
    /// The names of groups, by dimension and tag. MSH 2.0 gives no dimension.
    pub names: BTreeMap<(Option<usize>, i64), String>,
    /// The elements of each dimension that have nodes other than corners.
    pub higher_order: [Vec<HigherOrder>; 4],
    /// The tags of the nodes of all elements. The corners of each come first.
    pub element_nodes: Vec<u64>,
}

#[derive(Clone, Copy)]
enum Version {
    Two,
    Four,
}

pub(super) fn parse(bytes: &[u8]) -> Parsed<Contents> {
    let scanner = &mut Scanner::new(bytes);
    let mut contents = Contents::default();
    let mut version = None;
    let mut has_elements = false;
    while let Some(section) = scanner.next_section() {
        has_elements |= section == b"Elements";
        let read: fn(&mut Scanner, &mut Contents) -> Parsed<()> = match (section, version) {
            (b"MeshFormat", _) => {
                version = Some(scanner.section(format)?);
                continue;
            }
            (b"NOD" | b"NOE", None) => return Err(GmshError::Version { version: "1".into() }),
            (b"Nodes" | b"Elements" | b"Entities", None) => return Err(GmshError::NotGmsh),
            (b"PhysicalNames", _) => names,
            (b"Nodes", Some(Version::Two)) => version2::nodes::<false>,
            (b"ParametricNodes", Some(Version::Two)) => version2::nodes::<true>,
            (b"Elements", Some(Version::Two)) => version2::elements,
            (b"Entities", Some(Version::Four)) => version4::entities::<false>,
            (b"PartitionedEntities", Some(Version::Four)) => version4::entities::<true>,
            (b"Nodes", Some(Version::Four)) => version4::nodes,
            (b"Elements", Some(Version::Four)) => version4::elements,
            _ => {
                scanner.skip_section().map_err(|error| version.map_or(GmshError::NotGmsh, |_| error))?;
                continue;
            }
        };
        scanner.section(|scanner| read(scanner, &mut contents))?;
    }
    match version {
        None => Err(GmshError::NotGmsh),
        Some(_) if !has_elements => Err(scanner.ends_without("Elements")),
        Some(_) => Ok(contents),
    }
}

fn format(scanner: &mut Scanner) -> Parsed<Version> {
    scanner.binary = None;
    let word = scanner.word();
    let version = match str::from_utf8(word).ok().and_then(|word| word.parse::<f64>().ok()) {
        Some(2.0 | 2.1 | 2.2) => Version::Two,
        Some(4.1) => Version::Four,
        Some(_) => return Err(GmshError::Version { version: excerpt(word) }),
        None => return Err(scanner.unexpected("a version such as 4.1", word)),
    };
    let is_binary = match scanner.word() {
        b"0" => false,
        b"1" => true,
        other => return Err(scanner.unexpected("0 for ASCII or 1 for binary", other)),
    };
    // The data size is that of a real number in MSH 2, and that of a tag in MSH 4.
    let size: u8 = scanner.text_integer("the data size")?;
    if is_binary {
        let wide = match (version, size) {
            (Version::Two, 8) | (Version::Four, 4) => false,
            (Version::Four, 8) => true,
            _ => return Err(scanner.malformed("a data size of 8, or of 4 in MSH 4.1", size)),
        };
        scanner.line();
        scanner.binary = Some(Binary { big_endian: false, wide });
        match scanner.integer("the number 1")? {
            1 => {}
            0x0100_0000 => scanner.binary = Some(Binary { big_endian: true, wide }),
            other => return Err(scanner.malformed("the number 1, which shows the byte order", other)),
        }
    }
    Ok(version)
}

fn names(scanner: &mut Scanner, contents: &mut Contents) -> Parsed<()> {
    for _ in 0..scanner.count_line("names", 2)? {
        let first: i32 = scanner.text_integer("the dimension of a group")?;
        let line = scanner.line();
        let (word, rest) = line.split_at(line.iter().position(|&byte| byte <= b'"').unwrap_or(line.len()));
        let (dimension, tag, name) = match parse_integer(word).map(i64::try_from) {
            Some(Ok(tag)) if (0..=3).contains(&first) => (Some(first as usize), tag, rest.trim_ascii()),
            Some(Ok(_)) => return Err(scanner.malformed("a dimension from 0 to 3", first)),
            _ if line.starts_with(b"\"") => (None, first.into(), line),
            _ => return Err(scanner.unexpected("the tag and quoted name of a group", line)),
        };
        let name = match name {
            [b'"', name @ .., b'"'] => name,
            _ if name.contains(&b'"') => return Err(scanner.unexpected("a name between two quotes", name)),
            _ => name,
        };
        if !name.is_empty() {
            contents.names.insert((dimension, tag.saturating_abs()), name_to_string(name));
        }
    }
    Ok(())
}

/// A file does not say its code page, so bytes that are not UTF-8 are spelt out, not guessed at.
fn name_to_string(bytes: &[u8]) -> String {
    let mut name = String::new();
    for chunk in bytes.utf8_chunks() {
        let _ = write!(name, "{}{}", chunk.valid(), chunk.invalid().escape_ascii());
    }
    if name.len() != bytes.len() {
        log::warn!("the name of the physical group \"{name}\" is not UTF-8; save the file as UTF-8, or use its number");
    }
    name
}

/// Reads the three coordinates of a node.
pub(super) fn position(scanner: &mut Scanner, node: u64) -> Parsed<Vector3<f64>> {
    let position = [scanner.real("a coordinate")?, scanner.real("a coordinate")?, scanner.real("a coordinate")?];
    if !is_valid_point(&position) {
        let expected = format!("finite coordinates up to 1e100 for node {node}");
        return Err(scanner.malformed(expected, format_args!("{position:?}")));
    }
    Ok(position.into())
}

impl Contents {
    /// Reads the nodes of an element.
    pub fn read_element(&mut self, scanner: &mut Scanner, tag: u64, kind: ElementType, owner: i64) -> Parsed<()> {
        let dimension = kind.shape.dimension();
        if kind.order > 1 {
            self.higher_order[dimension].push(HigherOrder { element: self.elements[dimension].len(), kind });
        }
        let first_node = self.element_nodes.len();
        for _ in 0..kind.nodes {
            self.element_nodes.push(scanner.tag("a node tag")?);
        }
        self.elements[dimension].push(FileElement { tag, shape: kind.shape, owner, first_node });
        Ok(())
    }

    pub fn corners(&self, element: &FileElement) -> &[u64] {
        &self.element_nodes[element.first_node..][..element.shape.corners()]
    }
}
