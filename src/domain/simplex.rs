//! The affine geometry of one cell.

use std::array::from_fn;

type Vector = [f64; 3];

/// A segment, triangle or tetrahedron. Unused coordinates and vertices are zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Simplex {
    /// The length, area or volume.
    pub measure: f64,
    /// The gradients of the barycentric coordinates.
    pub gradients: [Vector; 4],
    corners: [Vector; 4],
    dimension: usize,
}

impl Simplex {
    pub(super) fn new(dimension: usize, corners: [Vector; 4]) -> Self {
        let [a, b, c] = edges(dimension, &corners);
        let cofactors = [cross(b, c), cross(c, a), cross(a, b)];
        let determinant = dot(a, cofactors[0]);
        let inverse = determinant.recip();
        let mut gradients = [[0.0; 3]; 4];
        for k in 0..dimension {
            gradients[k + 1] = cofactors[k].map(|entry| entry * inverse);
            gradients[0] = difference(gradients[0], gradients[k + 1]);
        }
        Self { measure: determinant.abs() / [1.0, 1.0, 2.0, 6.0][dimension], gradients, corners, dimension }
    }

    /// The point with these barycentric coordinates.
    pub(crate) fn point(&self, barycentric: &[f64; 4]) -> Vector {
        combine(&self.corners[..=self.dimension], barycentric)
    }

    /// The barycentric coordinates of a point, inside or not.
    pub(crate) fn barycentric(&self, point: &[f64]) -> [f64; 4] {
        let offset = difference(pad(point), self.corners[0]);
        let mut barycentric = self.gradients.map(|gradient| dot(gradient, offset));
        barycentric[0] += 1.0;
        barycentric
    }

    /// The length of the longest edge.
    pub(crate) fn diameter(&self) -> f64 {
        self.longest_edge(None)
    }

    /// The measure of the facet opposite a vertex; 1 in one dimension.
    pub(crate) fn facet_measure(&self, local: usize) -> f64 {
        if self.dimension == 1 { 1.0 } else { self.dimension as f64 * self.measure * norm(self.gradients[local]) }
    }

    /// The longest edge of the facet opposite a vertex; the length of the cell in one dimension.
    pub(crate) fn facet_diameter(&self, local: usize) -> f64 {
        self.longest_edge((self.dimension > 1).then_some(local))
    }

    /// The outward unit normal of the facet opposite a vertex.
    pub(crate) fn normal(&self, local: usize) -> Vector {
        let length = norm(self.gradients[local]);
        self.gradients[local].map(|entry| 0.0 - entry / length)
    }

    /// Whether the vertices are in positive order, or `None` if rounding could account for all of the measure.
    pub(super) fn orientation(&self) -> Option<bool> {
        const FLATTEST: f64 = 1e-12;
        let [a, b, c] = edges(self.dimension, &self.corners);
        let determinant = dot(a, cross(b, c));
        let term = |i: usize, j: usize, k: usize| (a[i] * b[j] * c[k]).abs() + (a[i] * b[k] * c[j]).abs();
        let cancellation = 8.0 * f64::EPSILON * (term(0, 1, 2) + term(1, 2, 0) + term(2, 0, 1));

        let diameter = self.diameter();
        let rounding: Vector =
            from_fn(|axis| 4.0 * f64::EPSILON * self.corners.iter().fold(0.0, |most, x| x[axis].abs().max(most)));
        // The height over a facet is the reciprocal of the length of a gradient.
        let has_height = |&gradient: &Vector| {
            FLATTEST * diameter * norm(gradient) < 1.0 && dot(gradient.map(f64::abs), rounding) < 1.0
        };
        (determinant.abs() > cancellation && self.measure.is_normal() && self.gradients.iter().all(has_height))
            .then_some(determinant > 0.0)
    }

    fn longest_edge(&self, without: Option<usize>) -> f64 {
        let mut longest = 0.0;
        for i in (1..=self.dimension).filter(|&i| Some(i) != without) {
            for j in (0..i).filter(|&j| Some(j) != without) {
                let edge = difference(self.corners[i], self.corners[j]);
                longest = dot(edge, edge).max(longest);
            }
        }
        longest.sqrt()
    }
}

/// The edges from the first corner, completed to a basis by unit vectors.
fn edges(dimension: usize, corners: &[Vector; 4]) -> [Vector; 3] {
    from_fn(|k| if k < dimension { difference(corners[k + 1], corners[0]) } else { from_fn(|i| f64::from(i == k)) })
}

/// The measure of a simplex of one to four corners, in a space of any dimension up to three.
pub(crate) fn measure_in_space(corners: &[Vector]) -> f64 {
    let edge = |k: usize| difference(corners[k], corners[0]);
    match corners.len() {
        1 => 1.0,
        2 => norm(edge(1)),
        3 => norm(cross(edge(1), edge(2))) / 2.0,
        _ => dot(edge(1), cross(edge(2), edge(3))).abs() / 6.0,
    }
}

/// A convex combination, formed from differences so that a coordinate which all corners share is kept exactly.
pub(super) fn combine(corners: &[Vector], weights: &[f64; 4]) -> Vector {
    let origin = corners[0];
    from_fn(|i| origin[i] + corners.iter().zip(weights).skip(1).map(|(x, w)| w * (x[i] - origin[i])).sum::<f64>())
}

pub(super) fn pad(point: &[f64]) -> Vector {
    from_fn(|axis| point.get(axis).copied().unwrap_or(0.0))
}

pub(crate) fn difference(a: Vector, b: Vector) -> Vector {
    from_fn(|i| a[i] - b[i])
}

pub(crate) fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub(crate) fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

pub(super) fn norm(a: Vector) -> f64 {
    dot(a, a).sqrt()
}
