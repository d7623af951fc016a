//! Named and numbered parts of a mesh.

use std::fmt;

use super::{DomainError, Triangulation};
use crate::{Result, Tag};

/// The name, the number or both of a group.
#[derive(Clone, Debug)]
pub(crate) struct Label {
    /// The name, or the number of an unnamed group.
    tag: Tag,
    number: Option<i64>,
}

impl Label {
    pub(crate) fn named(name: impl Into<String>) -> Self {
        Self { tag: Tag::Name(name.into()), number: None }
    }

    pub(crate) fn numbered(number: i64, name: Option<String>) -> Self {
        Self { tag: name.map_or(Tag::Number(number), Tag::Name), number: Some(number) }
    }

    pub(super) fn matches(&self, tag: &Tag) -> bool {
        match tag {
            Tag::Name(_) => *tag == self.tag,
            Tag::Number(number) => self.number == Some(*number),
        }
    }
}

impl fmt::Display for Label {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.tag, self.number) {
            (Tag::Name(_), Some(number)) => write!(formatter, "{} ({number})", self.tag),
            _ => self.tag.fmt(formatter),
        }
    }
}

/// A set of cells, facets, edges or vertices of a mesh, with a name, a number or both.
#[derive(Clone)]
pub struct Group {
    pub(super) label: Label,
    dimension: usize,
    members: Vec<u32>,
    vertices: Vec<u32>,
    measure: f64,
    pub(super) detached: Detached,
}

/// The elements that a file gave a group, but that are not part of the mesh.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Detached {
    pub count: usize,
    pub measure: f64,
}

impl Group {
    /// The name, if it has one.
    pub fn name(&self) -> Option<&str> {
        match &self.label.tag {
            Tag::Name(name) => Some(name),
            Tag::Number(_) => None,
        }
    }

    /// The number, if it has one.
    pub fn number(&self) -> Option<i64> {
        self.label.number
    }

    /// 0 for points, 1 for curves, 2 for surfaces and 3 for volumes.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The total length, area or volume, or the number of points.
    pub fn measure(&self) -> f64 {
        self.measure + self.detached.measure
    }

    /// The ascending indices of its cells or facets; empty for a group of lower dimension.
    pub(crate) fn members(&self) -> &[u32] {
        &self.members
    }

    /// The ascending vertex numbers of each of its simplices.
    pub(crate) fn simplices(&self) -> impl ExactSizeIterator<Item = &[u32]> + Clone {
        self.vertices.chunks_exact(self.dimension + 1)
    }

    /// Marks the group as lacking some of its elements, so that nothing is computed on the rest unawares.
    pub(crate) fn with_detached(self, detached: Detached) -> Self {
        Self { detached, ..self }
    }
}

impl fmt::Debug for Group {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Group {} of dimension {}", self.label, self.dimension)
    }
}

impl Triangulation {
    /// A group of the given cells.
    pub(crate) fn cell_group(&self, label: Label, cells: Vec<u32>) -> Group {
        self.indexed_group(label, self.dimension(), cells, |cell| self.cell(cell))
    }

    /// A group of the given facets.
    pub(crate) fn facet_group(&self, label: Label, facets: Vec<u32>) -> Group {
        self.indexed_group(label, self.dimension() - 1, facets, |facet| self.facet_vertices(facet))
    }

    /// A group of facets, edges or vertices of this mesh, each given by `dimension + 1` ascending vertex numbers.
    pub(crate) fn simplex_group(&self, label: Label, dimension: usize, vertices: &[u32]) -> Group {
        let simplices = vertices.chunks_exact(dimension + 1);
        if dimension + 1 == self.dimension() {
            let facets = simplices.map(|facet| self.find_facet(facet).expect("the simplices are facets of the mesh"));
            return self.facet_group(label, facets.collect());
        }
        let mut simplices: Vec<_> = simplices.collect();
        simplices.sort_unstable();
        simplices.dedup();
        self.measured_group(label, dimension, Vec::new(), simplices.concat())
    }

    fn indexed_group<'a>(
        &self,
        label: Label,
        dimension: usize,
        mut members: Vec<u32>,
        vertices_of: impl Fn(usize) -> &'a [u32],
    ) -> Group {
        members.sort_unstable();
        members.dedup();
        let vertices = members.iter().flat_map(|&member| vertices_of(member as usize)).copied().collect();
        self.measured_group(label, dimension, members, vertices)
    }

    fn measured_group(&self, label: Label, dimension: usize, members: Vec<u32>, vertices: Vec<u32>) -> Group {
        let measure = self.measure_of(dimension, &members, &vertices);
        Group { label, dimension, members, vertices, measure, detached: Detached::default() }
    }

    pub(super) fn measure_groups(&mut self) {
        let mut groups = std::mem::take(&mut self.groups);
        for group in &mut groups {
            group.measure = self.measure_of(group.dimension, &group.members, &group.vertices);
        }
        self.groups = groups;
    }

    /// The groups with this name or number, which may be of several dimensions.
    pub(crate) fn find_groups(&self, tag: &Tag) -> Result<Vec<&Group>> {
        usable(tag, self.matching_groups(tag)?)
    }

    /// The cells or facets of the groups of this dimension with this name or number.
    pub(super) fn find_members(&self, tag: &Tag, dimension: usize) -> Result<Vec<u32>> {
        let mut groups = self.matching_groups(tag)?;
        let found = groups[0].dimension;
        groups.retain(|group| group.dimension == dimension);
        if groups.is_empty() {
            return Err(DomainError::GroupDimension { tag: tag.clone(), found, expected: dimension }.into());
        }
        let mut members: Vec<u32> = usable(tag, groups)?.into_iter().flat_map(Group::members).copied().collect();
        members.sort_unstable();
        members.dedup();
        Ok(members)
    }

    fn matching_groups(&self, tag: &Tag) -> Result<Vec<&Group>> {
        let groups: Vec<_> = self.groups().iter().filter(|group| group.label.matches(tag)).collect();
        if groups.is_empty() {
            let existing = self.groups().iter().map(|group| group.label.to_string()).collect();
            return Err(DomainError::UnknownGroup { tag: tag.clone(), existing }.into());
        }
        Ok(groups)
    }
}

fn usable<'a>(tag: &Tag, groups: Vec<&'a Group>) -> Result<Vec<&'a Group>> {
    match groups.iter().map(|group| group.detached.count).sum() {
        0 if groups.iter().all(|group| group.simplices().len() == 0) => {
            Err(DomainError::EmptyGroup { tag: tag.clone() }.into())
        }
        0 => Ok(groups),
        count => Err(DomainError::DetachedGroup { tag: tag.clone(), count }.into()),
    }
}
