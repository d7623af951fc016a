//! The Lagrange basis on one simplex, with evenly spaced nodes.

use nalgebra::Vector3;

use super::{Frame, Simplex};

/// Beyond this, evenly spaced nodes lose too many digits.
pub(crate) const MAX_DEGREE: usize = 10;

#[derive(Clone, Debug)]
pub(crate) struct Element {
    pub dimension: usize,
    pub degree: usize,
    /// The barycentric coordinates of each node, times the degree.
    pub nodes: Vec<[usize; 4]>,
}

/// The basis functions and their derivatives at some points: `values[(derivative * points + point) * nodes + node]`,
/// with the derivatives in the order of [`JetTable`](crate::posed::JetTable).
#[derive(Clone, Debug, Default)]
pub(crate) struct Basis {
    pub nodes: usize,
    pub points: usize,
    pub values: Vec<f64>,
}

impl Basis {
    /// One derivative of every function at every point.
    #[inline]
    pub fn plane(&self, derivative: usize) -> &[f64] {
        &self.values[derivative * self.points * self.nodes..][..self.points * self.nodes]
    }

    /// One derivative of every function at one point.
    #[inline]
    pub fn row(&self, derivative: usize, point: usize) -> &[f64] {
        &self.values[(derivative * self.points + point) * self.nodes..][..self.nodes]
    }

    /// Overwrites this with a reference basis, its derivatives taken along the axes of space in one cell.
    #[inline]
    pub fn map(&mut self, reference: &Self, dimension: usize, simplex: &Simplex) {
        let size = reference.points * reference.nodes;
        self.nodes = reference.nodes;
        self.points = reference.points;
        self.values.clear();
        self.values.extend(reference.plane(0));
        self.values.resize(reference.values.len(), 0.0);
        let slope = |along: usize, axis: usize| simplex.gradients[along + 1][axis];
        for (derivative, plane) in self.values.chunks_exact_mut(size).enumerate().skip(1) {
            if let Some(pair) = derivative.checked_sub(1 + dimension) {
                for source in 0..dimension * dimension {
                    let factor =
                        slope(source / dimension, pair / dimension) * slope(source % dimension, pair % dimension);
                    residuum_algebra::add_scaled(plane, factor, reference.plane(1 + dimension + source));
                }
            } else {
                for along in 0..dimension {
                    residuum_algebra::add_scaled(plane, slope(along, derivative - 1), reference.plane(1 + along));
                }
            }
        }
    }

    /// The same in any cell. A curved one has `frames` at the points, which take the place of its simplex.
    #[inline]
    pub fn map_in(&mut self, reference: &Self, dimension: usize, simplex: &Simplex, frames: &[Frame]) {
        if frames.is_empty() {
            self.map(reference, dimension, simplex)
        } else {
            self.map_curved(reference, dimension, frames)
        }
    }

    fn map_curved(&mut self, reference: &Self, dimension: usize, frames: &[Frame]) {
        self.clone_from(reference);
        let Self { nodes, points, .. } = *reference;
        let order =
            [1, 1 + dimension].iter().filter(|&&planes| reference.values.len() > planes * points * nodes).count();
        for (point, Frame { tangent, curvature }) in frames.iter().enumerate().filter(|_| order > 0) {
            let slopes = &tangent.gradients[1..=dimension];
            for node in 0..nodes {
                let place = |derivative: usize| (derivative * points + point) * nodes + node;
                let gradient: Vector3<f64> =
                    (0..dimension).map(|along| slopes[along] * reference.values[place(1 + along)]).sum();
                for axis in 0..dimension {
                    self.values[place(1 + axis)] = gradient[axis];
                }
                if order < 2 {
                    continue;
                }
                let second = |pair: usize| {
                    let entry = reference.values[place(1 + dimension + pair)] - gradient.dot(&curvature[pair]);
                    slopes[pair / dimension] * slopes[pair % dimension].transpose() * entry
                };
                let hessian: nalgebra::Matrix3<f64> = (0..dimension * dimension).map(second).sum();
                for pair in 0..dimension * dimension {
                    self.values[place(1 + dimension + pair)] = hessian[(pair / dimension, pair % dimension)];
                }
            }
        }
    }
}

impl Element {
    pub fn new(dimension: usize, degree: usize) -> Self {
        let mut nodes = vec![[degree, 0, 0, 0]];
        for corner in 1..=dimension {
            let shares = |node: [usize; 4]| {
                (0..=node[0]).map(move |share| {
                    let mut node = node;
                    node[0] -= share;
                    node[corner] = share;
                    node
                })
            };
            nodes = nodes.into_iter().flat_map(shares).collect();
        }
        Self { dimension, degree, nodes }
    }

    pub fn barycentric(&self, node: usize) -> [f64; 4] {
        self.nodes[node].map(|share| share as f64 / self.degree as f64)
    }

    /// The nodes on the facet opposite a corner.
    pub fn facet_nodes(&self, corner: usize) -> impl Iterator<Item = usize> + '_ {
        (0..self.nodes.len()).filter(move |&node| self.nodes[node][corner] == 0)
    }

    /// The basis with derivatives up to `order` along the barycentric coordinates of all corners but the first.
    pub fn tabulate(&self, points: &[[f64; 4]], order: usize) -> Basis {
        let mut basis = Basis::default();
        self.tabulate_into(points, order, &mut basis);
        basis
    }

    pub fn tabulate_into(&self, points: &[[f64; 4]], order: usize, basis: &mut Basis) {
        let dimension = self.dimension;
        let count = self.nodes.len();
        let derivatives: usize = (0..=order as u32).map(|power| dimension.pow(power)).sum();
        basis.nodes = count;
        basis.points = points.len();
        basis.values.resize(derivatives * points.len() * count, 0.0);
        for (point, barycentric) in points.iter().enumerate() {
            let factors = barycentric.map(|coordinate| self.factors(coordinate));
            for (index, node) in self.nodes.iter().enumerate() {
                // The derivative along the listed barycentric coordinates, as if they were independent.
                let along = |corners: &[usize]| -> f64 {
                    let times = |corner| corners.iter().filter(|&&listed| listed == corner).count();
                    (0..=dimension).map(|corner| factors[corner][node[corner]][times(corner)]).product()
                };
                for derivative in 0..derivatives {
                    basis.values[(derivative * points.len() + point) * count + index] = match derivative {
                        0 => along(&[]),
                        first if first <= dimension => along(&[first]) - along(&[0]),
                        second => {
                            let pair = second - 1 - dimension;
                            let i = 1 + pair / dimension;
                            let j = 1 + pair % dimension;
                            along(&[i, j]) - along(&[i, 0]) - along(&[0, j]) + along(&[0, 0])
                        }
                    };
                }
            }
        }
    }

    /// A polynomial's value at one point, and its derivatives along the barycentric coordinates as if they were
    /// independent. Much faster than tabulating the basis there.
    #[inline]
    pub fn evaluate(&self, barycentric: &[f64; 4], nodal: impl Iterator<Item = f64>) -> (f64, [f64; 4]) {
        let factors = self.factors_at(barycentric);
        let mut value = 0.0;
        let mut slopes = [0.0; 4];
        for (node, nodal) in self.nodes.iter().zip(nodal) {
            let [[a, da], [b, db], [c, dc], [d, dd]] = std::array::from_fn(|corner| factors[node[corner]][corner]);
            let ab = nodal * a * b;
            let cd = nodal * c * d;
            value += ab * c * d;
            let terms = [da * b * cd, a * db * cd, ab * dc * d, ab * c * dd];
            slopes = std::array::from_fn(|corner| slopes[corner] + terms[corner]);
        }
        (value, slopes)
    }

    /// The same for a vector at each node.
    pub fn evaluate_vector(&self, barycentric: &[f64; 4], nodal: &[Vector3<f64>]) -> (Vector3<f64>, [Vector3<f64>; 4]) {
        let factors = self.factors_at(barycentric);
        let mut value = Vector3::zeros();
        let mut slopes = [Vector3::zeros(); 4];
        for (node, nodal) in self.nodes.iter().zip(nodal) {
            let [[a, da], [b, db], [c, dc], [d, dd]] = std::array::from_fn(|corner| factors[node[corner]][corner]);
            let [ab, cd] = [a * b, c * d];
            value += nodal * (ab * cd);
            for (slope, term) in slopes.iter_mut().zip([da * b * cd, a * db * cd, ab * dc * d, ab * c * dd]) {
                *slope += nodal * term;
            }
        }
        (value, slopes)
    }

    /// The [`factors`](Self::factors) by share and corner, with one derivative.
    #[inline]
    fn factors_at(&self, barycentric: &[f64; 4]) -> [[[f64; 2]; 4]; MAX_DEGREE + 1] {
        let mut factors = [[[1.0, 0.0]; 4]; MAX_DEGREE + 1];
        for j in 0..self.degree {
            let slope = self.degree as f64 / (j + 1) as f64;
            let offset = j as f64 / (j + 1) as f64;
            factors[j + 1] = std::array::from_fn(|corner| {
                let [value, first] = factors[j][corner];
                let term = slope * barycentric[corner] - offset;
                [value * term, first * term + value * slope]
            });
        }
        factors
    }

    /// A basis function is a product over the corners of `∏ (kλ - j) / (j + 1)`, for `j` below the node's share of that
    /// corner. These are those factors for every share, with two derivatives.
    fn factors(&self, coordinate: f64) -> [[f64; 3]; MAX_DEGREE + 1] {
        let mut factors = [[1.0, 0.0, 0.0]; MAX_DEGREE + 1];
        for j in 0..self.degree {
            let slope = self.degree as f64 / (j + 1) as f64;
            let term = (self.degree as f64 * coordinate - j as f64) / (j + 1) as f64;
            let [value, first, second] = factors[j];
            factors[j + 1] = [value * term, first * term + value * slope, second * term + 2.0 * first * slope];
        }
        factors
    }
}
