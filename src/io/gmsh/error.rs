//! What can be wrong with a Gmsh file.

pub(super) type Parsed<T> = std::result::Result<T, GmshError>;

const SAVED_ELEMENTS: &str =
    "once there are physical groups, Gmsh saves only their elements, so the domain needs one too";

/// Why a Gmsh file was refused.
///
/// A `place` is a line of a text file or a byte offset in a binary one, with its section. Nodes and elements are
/// given by their tags in the file.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum GmshError {
    /// The file exceeds a limit of the reader.
    #[error("the file exceeds the limit of {limit}")]
    #[non_exhaustive]
    TooLarge {
        /// The limit.
        limit: String,
    },

    /// The file is empty, or of a format that is not known.
    #[error("this is not a Gmsh mesh: it is empty, or does not begin with a $MeshFormat section")]
    NotGmsh,

    /// The file is a mesh or a geometry in the format of another program.
    #[error("this is not a Gmsh mesh but {format}; {remedy}")]
    #[non_exhaustive]
    OtherFormat {
        /// What it is.
        format: &'static str,
        /// How to get a Gmsh mesh from it.
        remedy: &'static str,
    },

    /// The version of the format is not supported.
    #[error("MSH version {version} is not supported; convert the file with `gmsh FILE -save -format msh41 -o NEW.msh`")]
    #[non_exhaustive]
    Version {
        /// The version.
        version: String,
    },

    /// The file ends too soon.
    #[error("the file is truncated: it ends at {place}")]
    #[non_exhaustive]
    Truncated {
        /// Where it ends.
        place: String,
    },

    /// Something other than what the format prescribes was found.
    #[error("{place}: expected {expected}, found {found}")]
    #[non_exhaustive]
    Malformed {
        /// Where.
        place: String,
        /// What should be there.
        expected: String,
        /// What is there.
        found: String,
    },

    /// A count is negative, or more than the rest of the file can hold.
    #[error("{place}: the count of {count} {items} is impossible, with {remaining} bytes left in the file")]
    #[non_exhaustive]
    ImpossibleCount {
        /// Where.
        place: String,
        /// The count.
        count: i128,
        /// What is counted.
        items: String,
        /// The number of bytes after it.
        remaining: usize,
    },

    /// An element is a polygon, a polyhedron or of an unknown type.
    #[error(
        "{place}: {kind} are not supported, only points, lines, triangles, quadrilaterals, tetrahedra, hexahedra, prisms and pyramids"
    )]
    #[non_exhaustive]
    UnsupportedCell {
        /// Where.
        place: String,
        /// The type of element.
        kind: String,
    },

    /// The file has no lines, surface elements or volume elements.
    #[error("the file holds no lines, surface elements or volume elements (was it saved before meshing?)")]
    NoCells,

    /// An element refers to a node that does not exist.
    #[error("in $Elements: element {element} has node {node}, which is not in $Nodes")]
    #[non_exhaustive]
    UnknownNode {
        /// The element.
        element: u64,
        /// The node.
        node: u64,
    },

    /// Two nodes at different positions have the same tag.
    #[error("in $Nodes: node {node} is given twice, at different positions")]
    #[non_exhaustive]
    RepeatedNode {
        /// The tag.
        node: u64,
    },

    /// An element has no length, area or volume, or is a quadrilateral whose sides cross.
    #[error("in $Elements: element {element} is degenerate: its corners {corners:?} are flat or twisted")]
    #[non_exhaustive]
    DegenerateCell {
        /// The element.
        element: u64,
        /// The positions of its corners.
        corners: Vec<[f64; 3]>,
    },

    /// A hexahedron, a prism or a pyramid is flat, twisted, or more warped than it is thick.
    #[error(
        "in $Elements: element {element} is too flat or warped to be cut into tetrahedra; use smaller elements there, or \
         mesh with tetrahedra"
    )]
    #[non_exhaustive]
    WarpedCell {
        /// The element.
        element: u64,
    },

    /// A higher-order element is turned inside out.
    #[error(
        "in $Elements: element {element} is so curved that it is turned inside out at {point:?}; use smaller elements \
there, or set `Mesh.HighOrderOptimize` in Gmsh"
    )]
    #[non_exhaustive]
    InvertedCell {
        /// The element.
        element: u64,
        /// Where.
        point: Vec<f64>,
    },

    /// Elements lie over each other, or more than two share a facet.
    #[error("in $Elements: the elements {elements:?} overlap at the facet they share")]
    #[non_exhaustive]
    OverlappingCells {
        /// The elements.
        elements: Vec<u64>,
    },

    /// The cells form a surface that is not at constant z, or a curve that is not along the x axis.
    #[error(
        "the mesh is a {} in space: {axis} is {} at node {} but {} at node {}. A {dimension}D mesh must be parallel \
         to the {}. If it is the boundary of the domain: {SAVED_ELEMENTS}",
        if *dimension == 1 { "curve" } else { "surface" }, values[0], nodes[0], values[1], nodes[1],
        if *dimension == 1 { "x axis" } else { "xy plane" }
    )]
    #[non_exhaustive]
    NotFlat {
        /// The dimension of the cells.
        dimension: usize,
        /// The coordinate that should be constant.
        axis: char,
        /// The nodes where it is least and greatest.
        nodes: [u64; 2],
        /// Its values there.
        values: [f64; 2],
    },

    /// The mesh is valid, but not of the dimension asked for.
    #[error(
        "the mesh has dimension {found}, not {expected} ({})",
        if found < expected { SAVED_ELEMENTS } else { "AnyMesh::read takes any dimension" }
    )]
    #[non_exhaustive]
    Dimension {
        /// The dimension of the mesh.
        found: usize,
        /// The dimension asked for.
        expected: usize,
    },
}
