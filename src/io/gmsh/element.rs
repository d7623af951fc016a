//! Gmsh's element types.

use super::error::{GmshError, Parsed};
use super::scanner::Scanner;

/// The elements of one shape, by their type numbers and node counts.
struct Family {
    shape: CellShape,
    /// With nodes inside their faces, from the first order.
    complete: &'static [(i64, usize)],
    /// With nodes on their edges alone, up to the same highest order.
    incomplete: &'static [(i64, usize)],
}

#[rustfmt::skip]
const FAMILIES: [Family; 8] = [
    Family { shape: CellShape::Point, complete: &[(15, 1)], incomplete: &[] },
    Family {
        shape: CellShape::Line,
        complete: &[(1, 2), (8, 3), (26, 4), (27, 5), (28, 6), (62, 7), (63, 8), (64, 9), (65, 10), (66, 11)],
        incomplete: &[],
    },
    Family {
        shape: CellShape::Triangle,
        complete: &[(2, 3), (9, 6), (21, 10), (23, 15), (25, 21), (42, 28), (43, 36), (44, 45), (45, 55), (46, 66)],
        incomplete: &[(20, 9), (22, 12), (24, 15), (52, 18), (53, 21), (54, 24), (55, 27), (56, 30)],
    },
    Family {
        shape: CellShape::Tetrahedron,
        complete: &[(4, 4), (11, 10), (29, 20), (30, 35), (31, 56), (71, 84), (72, 120), (73, 165), (74, 220), (75, 286)],
        incomplete: &[(137, 16), (32, 22), (33, 28), (79, 34), (80, 40), (81, 46), (82, 52), (83, 58)],
    },
    Family {
        shape: CellShape::Quadrilateral,
        complete: &[(3, 4), (10, 9), (36, 16), (37, 25), (38, 36), (47, 49), (48, 64), (49, 81), (50, 100), (51, 121)],
        incomplete: &[(16, 8), (39, 12), (40, 16), (41, 20), (57, 24), (58, 28), (59, 32), (60, 36), (61, 40)],
    },
    Family {
        shape: CellShape::Hexahedron,
        complete: &[(5, 8), (12, 27), (92, 64), (93, 125), (94, 216), (95, 343), (96, 512), (97, 729), (98, 1000)],
        incomplete: &[(17, 20), (99, 32), (100, 44), (101, 56), (102, 68), (103, 80), (104, 92), (105, 104)],
    },
    Family {
        shape: CellShape::Prism,
        complete: &[(6, 6), (13, 18), (90, 40), (91, 75), (106, 126), (107, 196), (108, 288), (109, 405), (110, 550)],
        incomplete: &[(18, 15), (111, 24), (112, 33), (113, 42), (114, 51), (115, 60), (116, 69), (117, 78)],
    },
    Family {
        shape: CellShape::Pyramid,
        complete: &[(7, 5), (14, 14), (118, 30), (119, 55), (120, 91), (121, 140), (122, 204), (123, 285), (124, 385)],
        incomplete: &[(19, 13), (125, 21), (126, 29), (127, 37), (128, 45), (129, 53), (130, 61), (131, 69)],
    },
];

pub(super) const MAX_CORNERS: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum CellShape {
    Point,
    Line,
    Triangle,
    Quadrilateral,
    Tetrahedron,
    Pyramid,
    Prism,
    Hexahedron,
}

impl CellShape {
    pub fn dimension(self) -> usize {
        match self {
            Self::Point => 0,
            Self::Line => 1,
            Self::Triangle | Self::Quadrilateral => 2,
            Self::Tetrahedron | Self::Pyramid | Self::Prism | Self::Hexahedron => 3,
        }
    }

    pub fn corners(self) -> usize {
        match self {
            Self::Point | Self::Line | Self::Triangle | Self::Tetrahedron => self.dimension() + 1,
            Self::Quadrilateral => 4,
            Self::Pyramid => 5,
            Self::Prism => 6,
            Self::Hexahedron => 8,
        }
    }

    pub fn is_simplex(self) -> bool {
        self.corners() == self.dimension() + 1
    }

    /// The ends of each edge, in the order in which Gmsh lists their nodes.
    #[rustfmt::skip]
    pub fn edges(self) -> &'static [[usize; 2]] {
        match self {
            Self::Point => &[],
            Self::Line => &[[0, 1]],
            Self::Triangle => &[[0, 1], [1, 2], [2, 0]],
            Self::Quadrilateral => &[[0, 1], [1, 2], [2, 3], [3, 0]],
            Self::Tetrahedron => &[[0, 1], [1, 2], [2, 0], [3, 0], [3, 2], [3, 1]],
            Self::Pyramid => &[[0, 1], [0, 3], [0, 4], [1, 2], [1, 4], [2, 3], [2, 4], [3, 4]],
            Self::Prism => &[[0, 1], [0, 2], [0, 3], [1, 2], [1, 4], [2, 5], [3, 4], [3, 5], [4, 5]],
            Self::Hexahedron => {
                &[[0, 1], [0, 3], [0, 4], [1, 2], [1, 5], [2, 3], [2, 6], [3, 7], [4, 5], [4, 7], [5, 6], [6, 7]]
            }
        }
    }

    /// The corners around each face, in the order in which Gmsh lists their nodes. Those of a solid all turn one way.
    pub fn faces(self) -> &'static [&'static [usize]] {
        match self {
            Self::Point | Self::Line => &[],
            Self::Triangle => &[&[0, 1, 2]],
            Self::Quadrilateral => &[&[0, 1, 2, 3]],
            Self::Tetrahedron => &[&[0, 2, 1], &[0, 1, 3], &[0, 3, 2], &[3, 1, 2]],
            Self::Pyramid => &[&[0, 1, 4], &[3, 0, 4], &[1, 2, 4], &[2, 3, 4], &[0, 3, 2, 1]],
            Self::Prism => &[&[0, 2, 1], &[3, 4, 5], &[0, 1, 4, 3], &[0, 3, 5, 2], &[1, 2, 5, 4]],
            Self::Hexahedron => {
                &[&[0, 3, 2, 1], &[0, 1, 5, 4], &[0, 4, 7, 3], &[1, 2, 6, 5], &[2, 3, 7, 6], &[4, 5, 6, 7]]
            }
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct ElementType {
    pub shape: CellShape,
    pub nodes: usize,
    pub order: usize,
    /// Whether it has nodes within its faces, if its order allows for any.
    pub is_complete: bool,
}

impl ElementType {
    pub fn read(scanner: &mut Scanner) -> Parsed<Self> {
        let number = scanner.integer("an element type")?;
        let known = FAMILIES.iter().find_map(|&Family { shape, complete, incomplete }| {
            let among = |types: &[(i64, usize)], is_complete| {
                let place = types.iter().position(|&(known, _)| known == number)?;
                let order = place + 1 + complete.len() - types.len();
                Some(Self { shape, nodes: types[place].1, order, is_complete })
            };
            among(complete, true).or_else(|| among(incomplete, false))
        });
        let kind = || format!("elements of type {number}");
        known.ok_or_else(|| GmshError::UnsupportedCell { place: scanner.place(), kind: kind() })
    }
}

pub(super) struct FileElement {
    pub tag: u64,
    pub shape: CellShape,
    /// What decides its groups: the tag of its entity in MSH 4, of its physical group in MSH 2.
    pub owner: i64,
    /// Where its nodes start among those of all elements.
    pub first_node: usize,
}
