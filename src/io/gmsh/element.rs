//! Gmsh's element types, and cutting elements into simplices.

use nalgebra::Vector3;

use super::error::{GmshError, Parsed};
use super::scanner::Scanner;

const HIGHEST_ORDER: usize = 10;

/// The type numbers and node counts of the elements that are read, up to order 10, in order: those with inner
/// nodes, and then those without.
#[rustfmt::skip]
const TYPES: [(CellShape, &[(i64, usize)]); 5] = [
    (CellShape::Point, &[(15, 1)]),
    (CellShape::Line, &[(1, 2), (8, 3), (26, 4), (27, 5), (28, 6), (62, 7), (63, 8), (64, 9), (65, 10), (66, 11)]),
    (CellShape::Triangle, &[
        (2, 3), (9, 6), (21, 10), (23, 15), (25, 21), (42, 28), (43, 36), (44, 45), (45, 55), (46, 66),
        (20, 9), (22, 12), (24, 15), (52, 18), (53, 21), (54, 24), (55, 27), (56, 30),
    ]),
    (CellShape::Tetrahedron, &[
        (4, 4), (11, 10), (29, 20), (30, 35), (31, 56), (71, 84), (72, 120), (73, 165), (74, 220), (75, 286),
        (137, 16), (32, 22), (33, 28), (79, 34), (80, 40), (81, 46), (82, 52), (83, 58),
    ]),
    (CellShape::Quadrilateral, &[
        (3, 4), (10, 9), (36, 16), (37, 25), (38, 36), (47, 49), (48, 64), (49, 81), (50, 100), (51, 121),
        (16, 8), (39, 12), (40, 16), (41, 20), (57, 24), (58, 28), (59, 32), (60, 36), (61, 40),
    ]),
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum CellShape {
    Point,
    Line,
    Triangle,
    Quadrilateral,
    Tetrahedron,
}

impl CellShape {
    pub fn dimension(self) -> usize {
        match self {
            Self::Point => 0,
            Self::Line => 1,
            Self::Triangle | Self::Quadrilateral => 2,
            Self::Tetrahedron => 3,
        }
    }

    pub fn corners(self) -> usize {
        self.dimension() + 1 + usize::from(self == Self::Quadrilateral)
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
        let known = TYPES.iter().find_map(|&(shape, types)| {
            let place = types.iter().position(|&(known, _)| known == number)?;
            let is_complete = place < HIGHEST_ORDER;
            let order = if is_complete { place + 1 } else { place + 1 + HIGHEST_ORDER - types.len() };
            Some(Self { shape, nodes: types[place].1, order, is_complete })
        });
        known.ok_or_else(|| {
            let name = match number {
                5 | 12 | 17 | 92..=105 => "hexahedra",
                6 | 13 | 18 | 90 | 91 | 106..=117 => "prisms",
                7 | 14 | 19 | 118..=131 => "pyramids",
                _ => "elements",
            };
            GmshError::UnsupportedCell { place: scanner.place(), kind: format!("{name} of type {number}") }
        })
    }
}

/// An element, by its corners.
pub(super) struct FileElement {
    pub tag: u64,
    pub shape: CellShape,
    /// What decides its groups: the tag of its entity in MSH 4, of its physical group in MSH 2.
    pub owner: i64,
    pub corners: [u64; 4],
}

impl FileElement {
    /// Visits the simplices that make up the element, given the indices of its corners among the positions.
    pub fn split(&self, corners: [u32; 4], positions: &[Vector3<f64>], mut visit: impl FnMut(&[u32])) {
        if self.shape != CellShape::Quadrilateral {
            return visit(&corners[..self.shape.corners()]);
        }
        let from = |first: usize| [0, 1, 2, 3].map(|k| corners[(first + k) % 4]);
        // Some meshers write a triangle as a quadrilateral with a corner repeated.
        if let Some(repeated) = (0..4).map(from).find(|corners| corners[0] == corners[1]) {
            return visit(&repeated[1..]);
        }
        // Prefer a diagonal that lies inside, then the shorter one. The last key makes the choice independent of
        // where the list of corners starts, so that copies of an element are cut alike.
        let cost = |corners: [u32; 4]| {
            let [a, b, c, d] = corners.map(|corner| positions[corner as usize]);
            let diagonal = c - a;
            let left = (b - a).cross(&diagonal);
            let right = diagonal.cross(&(d - a));
            let is_inside = left.dot(&right) > 1e-6 * (left.norm_squared() + right.norm_squared());
            (!is_inside, diagonal.norm_squared(), corners[0].min(corners[2]))
        };
        let [a, b, c, d] = from(usize::from(cost(from(1)) < cost(from(0))));
        visit(&[a, b, c]);
        visit(&[a, c, d]);
    }
}
