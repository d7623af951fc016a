//! The affine geometry of one cell.

use nalgebra::{Matrix3, Vector3};

/// A cell is degenerate if its height is below this share of its diameter, as its matrices would keep few digits.
const FLATTEST: f64 = 1e-12;

/// A segment, triangle or tetrahedron. Unused coordinates and vertices are zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Simplex {
    /// The length, area or volume.
    pub measure: f64,
    /// The gradients of the barycentric coordinates.
    pub gradients: [Vector3<f64>; 4],
    pub(super) corners: [Vector3<f64>; 4],
    pub(super) dimension: usize,
}

impl Simplex {
    pub(super) fn new(dimension: usize, corners: [Vector3<f64>; 4]) -> Self {
        let jacobian = jacobian(dimension, &corners);
        // A flat cell has no inverse. Its measure is zero, by which `orientation` finds it.
        let inverse = jacobian.try_inverse().unwrap_or_else(Matrix3::zeros);
        let mut gradients = [Vector3::zeros(); 4];
        for k in 0..dimension {
            let gradient = inverse.row(k).transpose();
            gradients[k + 1] = gradient;
            gradients[0] -= gradient;
        }
        let measure = jacobian.determinant().abs() / [1.0, 1.0, 2.0, 6.0][dimension];
        Self { measure, gradients, corners, dimension }
    }

    /// The point with these barycentric coordinates.
    pub(crate) fn point(&self, barycentric: &[f64; 4]) -> Vector3<f64> {
        combine(&self.corners[..=self.dimension], barycentric)
    }

    /// The barycentric coordinates of a point, inside or not.
    pub(crate) fn barycentric(&self, point: &[f64]) -> [f64; 4] {
        let offset = pad(point) - self.corners[0];
        let mut barycentric = self.gradients.map(|gradient| gradient.dot(&offset));
        barycentric[0] += 1.0;
        barycentric
    }

    /// An entry of `½ Σ ∇λ ∇λᵀ`, in which every edge has length one.
    pub(crate) fn metric(&self, row: usize, column: usize) -> f64 {
        self.gradients.iter().map(|gradient| gradient[row] * gradient[column]).sum::<f64>() / 2.0
    }

    /// The length of the longest edge.
    pub(crate) fn diameter(&self) -> f64 {
        self.longest_edge(None)
    }

    /// The measure of the facet opposite a vertex; 1 in one dimension.
    pub(crate) fn facet_measure(&self, local: usize) -> f64 {
        if self.dimension == 1 { 1.0 } else { self.dimension as f64 * self.measure * self.gradients[local].norm() }
    }

    /// The longest edge of the facet opposite a vertex; the length of the cell in one dimension.
    pub(crate) fn facet_diameter(&self, local: usize) -> f64 {
        self.longest_edge((self.dimension > 1).then_some(local))
    }

    /// The outward unit normal of the facet opposite a vertex.
    pub(crate) fn normal(&self, local: usize) -> Vector3<f64> {
        // Negating would turn the entries that are zero into -0.
        Vector3::zeros() - self.gradients[local].normalize()
    }

    /// Whether the vertices are in positive order, or `None` if rounding could account for all of the measure.
    pub(super) fn orientation(&self) -> Option<bool> {
        let jacobian = jacobian(self.dimension, &self.corners);
        let determinant = jacobian.determinant();
        // The rounding error of a determinant goes with the sizes of its six terms.
        let sizes = jacobian.abs();
        let terms = |i, j, k| sizes[(i, 0)] * (sizes[(j, 1)] * sizes[(k, 2)] + sizes[(k, 1)] * sizes[(j, 2)]);
        let cancellation = 8.0 * f64::EPSILON * (terms(0, 1, 2) + terms(1, 2, 0) + terms(2, 0, 1));

        let diameter = self.diameter();
        let farthest = self.corners.iter().fold(Vector3::zeros(), |most, corner| corner.abs().sup(&most));
        let rounding = 4.0 * f64::EPSILON * farthest;
        // The height over a facet is the reciprocal of the length of a gradient.
        let has_height = |gradient: &Vector3<f64>| {
            FLATTEST * diameter * gradient.norm() < 1.0 && gradient.abs().dot(&rounding) < 1.0
        };
        (determinant.abs() > cancellation && self.measure.is_normal() && self.gradients.iter().all(has_height))
            .then_some(determinant > 0.0)
    }

    fn longest_edge(&self, without: Option<usize>) -> f64 {
        let mut longest = 0.0;
        for i in (1..=self.dimension).filter(|&i| Some(i) != without) {
            for j in (0..i).filter(|&j| Some(j) != without) {
                longest = (self.corners[i] - self.corners[j]).norm_squared().max(longest);
            }
        }
        longest.sqrt()
    }
}

/// The map from the reference cell. Its columns are the edges from the first corner, completed by unit vectors.
fn jacobian(dimension: usize, corners: &[Vector3<f64>; 4]) -> Matrix3<f64> {
    let column = |k: usize, unit: Vector3<f64>| if k < dimension { corners[k + 1] - corners[0] } else { unit };
    Matrix3::from([column(0, Vector3::x()).into(), column(1, Vector3::y()).into(), column(2, Vector3::z()).into()])
}

/// The measure of a simplex of one to four corners, in a space of any dimension up to three.
pub(crate) fn measure_in_space(corners: &[Vector3<f64>]) -> f64 {
    let edge = |k: usize| corners[k] - corners[0];
    match corners.len() {
        1 => 1.0,
        2 => edge(1).norm(),
        3 => edge(1).cross(&edge(2)).norm() / 2.0,
        _ => edge(1).dot(&edge(2).cross(&edge(3))).abs() / 6.0,
    }
}

/// A convex combination, formed from differences so that a coordinate which all corners share is kept exactly.
pub(super) fn combine(corners: &[Vector3<f64>], weights: &[f64; 4]) -> Vector3<f64> {
    let origin = corners[0];
    let mut offset = Vector3::zeros();
    for (corner, &weight) in corners.iter().zip(weights).skip(1) {
        offset += (corner - origin) * weight;
    }
    origin + offset
}

/// The first three coordinates of a point, with zeros for those that it lacks.
pub(crate) fn pad(point: &[f64]) -> Vector3<f64> {
    let coordinate = |axis: usize| point.get(axis).copied().unwrap_or(0.0);
    Vector3::new(coordinate(0), coordinate(1), coordinate(2))
}
