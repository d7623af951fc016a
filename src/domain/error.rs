//! What can be wrong with a mesh or shape.

use super::Tag;

/// Why a mesh or shape is invalid, or lacks what was asked of it. Cells and vertices are counted from 0.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum DomainError {
    /// The mesh has no cells.
    #[error("the mesh has no cells")]
    EmptyMesh,

    /// A coordinate is NaN, infinite or too large to compute with.
    #[error("vertex {vertex} is at {position:?}, but coordinates must be finite and at most 1e100 in size")]
    #[non_exhaustive]
    InvalidVertex {
        /// The vertex.
        vertex: usize,
        /// Its coordinates.
        position: Vec<f64>,
    },

    /// A vertex belongs to no cell.
    #[error("vertex {vertex} belongs to no cell")]
    #[non_exhaustive]
    UnusedVertex {
        /// The vertex.
        vertex: usize,
    },

    /// A cell has no length, area or volume, to rounding.
    #[error("cell {cell} is degenerate: its corners {corners:?} enclose nothing")]
    #[non_exhaustive]
    DegenerateCell {
        /// The cell.
        cell: usize,
        /// The coordinates of its corners.
        corners: Vec<Vec<f64>>,
    },

    /// A curved cell is turned inside out.
    #[error("cell {cell} is so curved that it is turned inside out at {point:?}")]
    #[non_exhaustive]
    InvertedCell {
        /// The cell.
        cell: usize,
        /// Where.
        point: Vec<f64>,
    },
    /// Two cells have the same vertices.
    #[error("cells {} and {} have the same vertices", cells[0], cells[1])]
    #[non_exhaustive]
    RepeatedCell {
        /// The cells.
        cells: [usize; 2],
    },

    /// Two cells lie on the same side of the facet between them.
    #[error("cells {} and {} overlap: they lie on the same side of the facet they share", cells[0], cells[1])]
    #[non_exhaustive]
    OverlappingCells {
        /// The cells.
        cells: [usize; 2],
    },

    /// More than two cells meet at one facet.
    #[error("cells {}, {} and {} share a facet, which can have two cells at most", cells[0], cells[1], cells[2])]
    #[non_exhaustive]
    BranchingFacet {
        /// Three of the cells.
        cells: [usize; 3],
    },

    /// A polygon cannot be meshed.
    #[error("the polygon cannot be meshed: {reason}")]
    #[non_exhaustive]
    InvalidPolygon {
        /// What is wrong with it, and where.
        reason: String,
    },

    /// No group has this name or number.
    #[error("there is no group {tag}; {}", list(existing))]
    #[non_exhaustive]
    UnknownGroup {
        /// What was asked for.
        tag: Tag,
        /// The groups that exist.
        existing: Vec<String>,
    },

    /// A side was asked for and a region named, or the like.
    #[error("group {tag} has dimension {found}, but one of dimension {expected} is needed here")]
    #[non_exhaustive]
    GroupDimension {
        /// What was asked for.
        tag: Tag,
        /// The dimension of the group.
        found: usize,
        /// The dimension needed.
        expected: usize,
    },

    /// A group holds nothing.
    #[error("group {tag} is empty (Gmsh empties all groups in MSH 2.2 under `Mesh.SaveAll`; MSH 4.1 keeps them)")]
    #[non_exhaustive]
    EmptyGroup {
        /// The group.
        tag: Tag,
    },

    /// A group read from a file has elements that are no vertex, edge or face of any cell.
    #[error(
        "group {tag} cannot be used: {count} of its elements are no vertex, edge or face of any cell \
         (in Gmsh, embed them in the domain, and put every part of the domain in a physical group)"
    )]
    #[non_exhaustive]
    DetachedGroup {
        /// The group.
        tag: Tag,
        /// How many elements are not part of the mesh.
        count: usize,
    },

    /// A new group was given the name of an existing one, or two sides of a shape have the same name.
    #[error("there already is a group {tag}")]
    #[non_exhaustive]
    RepeatedGroup {
        /// The name.
        tag: Tag,
    },

    /// No point was found inside a shape.
    #[error("the shape is empty: its level was not found to be negative anywhere between {lower:?} and {upper:?}")]
    #[non_exhaustive]
    EmptyShape {
        /// The lower corner of its bounds.
        lower: Vec<f64>,
        /// The upper corner.
        upper: Vec<f64>,
    },

    /// A shape fills so little of its bounds that points in it would take too long to find.
    #[error(
        "the shape fills {share:.1e} of its bounds, but must fill at least {least:.1e}; tighten them, or use a `Mesh`"
    )]
    #[non_exhaustive]
    ThinShape {
        /// The share that it fills.
        share: f64,
        /// The least that it may.
        least: f64,
    },

    /// A shape goes on beyond its bounds.
    #[error("the shape sticks out of its bounds: its level is negative at {point:?}, and has to be so only inside")]
    #[non_exhaustive]
    ShapeOutOfBounds {
        /// A point of the bounds that is inside the shape.
        point: Vec<f64>,
    },

    /// Much of the boundary of a shape has no normal.
    #[error(
        "the boundary of the shape is too rough to have a normal at many points, such as {point:?}; its level has to \
         be continuous, and computed in double precision"
    )]
    #[non_exhaustive]
    RoughShape {
        /// One of the points.
        point: Vec<f64>,
    },

    /// A shape puts a point on a side that it does not name.
    #[error("the shape gives the side index {index} at {point:?}, but names {count} sides, which are counted from 0")]
    #[non_exhaustive]
    UnknownSide {
        /// What it gave.
        index: usize,
        /// How many sides it names.
        count: usize,
        /// The point.
        point: Vec<f64>,
    },
}

fn list(groups: &[String]) -> String {
    const SHOWN: usize = 100;
    match groups.len() {
        0 => "this domain has no groups".into(),
        1..=SHOWN => format!("the groups are {}", groups.join(", ")),
        count => format!("the groups are {} and {} more", groups[..SHOWN].join(", "), count - SHOWN),
    }
}
