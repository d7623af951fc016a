//! The parts that a shape is built from.

use std::array::from_fn;

use nalgebra::Vector2;

#[derive(Clone, Debug)]
pub(super) enum Primitive<const D: usize> {
    Cuboid {
        lower: [f64; D],
        upper: [f64; D],
    },
    Ball {
        centre: [f64; D],
        radius: f64,
    },
    /// Only in two dimensions.
    Polygon(Vec<[f64; D]>),
}

impl<const D: usize> Primitive<D> {
    pub fn bounds(&self) -> ([f64; D], [f64; D]) {
        match self {
            Self::Cuboid { lower, upper } => (*lower, *upper),
            Self::Ball { centre, radius } => (centre.map(|x| x - radius), centre.map(|x| x + radius)),
            Self::Polygon(corners) => {
                let extreme = |pick: fn(f64, f64) -> f64| {
                    from_fn(|axis| corners.iter().map(|corner| corner[axis]).fold(f64::NAN, pick))
                };
                (extreme(f64::min), extreme(f64::max))
            }
        }
    }

    /// About the distance from the boundary, negative inside, and the nearest face.
    pub fn level(&self, point: [f64; D]) -> (f64, usize) {
        match self {
            Self::Cuboid { lower, upper } => {
                let beyond = (0..D).flat_map(|axis| [lower[axis] - point[axis], point[axis] - upper[axis]]);
                beyond.zip(0..).fold((f64::NEG_INFINITY, 0), |most, face| if face.0 > most.0 { face } else { most })
            }
            Self::Ball { centre, radius } => {
                let offset: [f64; D] = from_fn(|axis| point[axis] - centre[axis]);
                (residuum_algebra::norm(&offset) - radius, 0)
            }
            Self::Polygon(corners) => {
                let offset = |k: usize| Vector2::from_fn(|axis, _| corners[k % corners.len()][axis] - point[axis]);
                let mut nearest = (f64::INFINITY, 0);
                let mut sign = 1.0;
                for (edge, [a, b]) in (0..corners.len()).map(|k| [offset(k), offset(k + 1)]).enumerate() {
                    let distance = match -a.dot(&(b - a)) / (b - a).norm_squared() {
                        ..0.0 => a.norm(),
                        1.0.. => b.norm(),
                        _ => a.perp(&b).abs() / (b - a).norm(),
                    };
                    if distance < nearest.0 {
                        nearest = (distance, edge);
                    }
                    if (a.y > 0.0) != (b.y > 0.0) && (a.perp(&b) > 0.0) == (b.y > 0.0) {
                        sign = -sign;
                    }
                }
                (sign * nearest.0, nearest.1)
            }
        }
    }
}
