//! Interpolation between scattered points in two to four variables.

use nalgebra::{Vector3, Vector4};
use spade::{DelaunayTriangulation, HasPosition, Point2, Triangulation as _};

use super::simplices::Simplices;
use super::{SLACK, Weights};
use crate::domain::{Triangulation, drop_unused_vertices};
use crate::pde::Argument;

/// A triangle whose height is below this share of its length is on a straight part of the hull, up to rounding.
const FLAT: f64 = 1e-9;

pub(super) struct Cloud {
    /// A point is taken from the lower corner, in these units. Those of space are alike, so that it keeps its shape.
    lower: Vector4<f64>,
    units: Vector4<f64>,
    upper: Vector4<f64>,
    scheme: Scheme,
}

enum Scheme {
    /// With the site of each vertex.
    Triangles(Box<Triangulation>, Vec<usize>),
    Simplices(Simplices),
}

struct Site(Point2<f64>, usize);

impl HasPosition for Site {
    type Scalar = f64;

    fn position(&self) -> Point2<f64> {
        self.0
    }
}

fn padded(point: &[f64]) -> Vector4<f64> {
    Vector4::from_fn(|axis, _| point.get(axis).copied().unwrap_or(0.0))
}

impl Cloud {
    pub fn new(sites: &[f64], arguments: &[Argument]) -> Result<Self, String> {
        let points: Vec<_> = sites.chunks(arguments.len()).map(padded).collect();
        let (lower, upper) =
            points.iter().fold((points[0], points[0]), |(lower, upper), point| (lower.inf(point), upper.sup(point)));
        let widths = upper - lower;
        let is_time = |axis: usize| arguments.get(axis) == Some(&Argument::Time);
        let extent = (0..4).filter(|&axis| !is_time(axis)).map(|axis| widths[axis]).fold(0.0, f64::max);
        let units = Vector4::from_fn(|axis, _| if is_time(axis) { widths[axis] } else { extent });
        if !units.iter().all(|unit| unit.is_normal()) {
            return Err("its coordinates span too much or too little for `f64`".into());
        }
        let scaled = points.iter().map(|point| (point - lower).component_div(&units));
        let scheme = match arguments.len() {
            2 => triangles(scaled).ok_or("its points lie on one line; give it one coordinate along that")?,
            count => Scheme::Simplices(
                Simplices::new(&scaled.collect::<Vec<_>>(), count)
                    .ok_or("its points lie in one plane; give it only coordinates within that")?,
            ),
        };
        Ok(Self { lower, units, upper, scheme })
    }

    /// For the derivative along some axes. Those beyond the first count as zero.
    pub fn weights(&self, point: &[f64], axes: &[usize]) -> Option<Weights> {
        let within = padded(point).sup(&self.lower).inf(&self.upper);
        if point.iter().any(|x| x.is_nan()) || (within - padded(point)).component_div(&self.units).amax() > SLACK {
            return None;
        }
        let point = (within - self.lower).component_div(&self.units);
        match (&self.scheme, axes) {
            (_, [_, _, ..]) => Some(Vec::new()),
            (Scheme::Triangles(mesh, sites), _) => {
                let point = point.xy();
                let (cell, mut weights) = mesh.locate(point.as_slice()).or_else(|| {
                    let (cell, foot) = mesh.near_on_boundary(point.as_slice());
                    ((foot[0] - point.x).hypot(foot[1] - point.y) <= SLACK)
                        .then(|| (cell, mesh.simplex(cell).barycentric(&foot)))
                })?;
                if let &[axis] = axes {
                    weights = mesh.simplex(cell).gradients.map(|gradient| gradient[axis] / self.units[axis]);
                }
                Some(mesh.cell(cell).iter().map(|&vertex| sites[vertex as usize]).zip(weights).collect())
            }
            (Scheme::Simplices(simplices), _) => {
                let unit = axes.first().map_or(1.0, |&axis| self.units[axis]);
                let weights = simplices.weights(point, axes.first().copied())?;
                Some(weights.into_iter().map(|(site, weight)| (site, weight / unit)).collect())
            }
        }
    }
}

fn triangles(points: impl Iterator<Item = Vector4<f64>>) -> Option<Scheme> {
    // The mesher takes no numbers that are nearly zero.
    let sites = points.zip(0..).map(|(point, site)| Site(Point2::new(1.0 + point.x, 1.0 + point.y), site));
    let delaunay = DelaunayTriangulation::<Site>::bulk_load(sites.collect()).ok()?;
    let mut cells = Vec::new();
    for face in delaunay.inner_faces() {
        let longest = face.adjacent_edges().map(|edge| edge.length_2()).into_iter().fold(0.0, f64::max);
        if face.area() > FLAT * longest {
            cells.extend(face.vertices().map(|vertex| vertex.fix().index() as u32));
        }
    }
    let mut vertices: Vec<_> =
        delaunay.vertices().map(|vertex| Vector3::new(vertex.data().0.x - 1.0, vertex.data().0.y - 1.0, 0.0)).collect();
    let numbers = drop_unused_vertices(&mut vertices, &mut cells);
    let sites =
        delaunay.vertices().zip(numbers).filter_map(|(vertex, number)| number.map(|_| vertex.data().1)).collect();
    Some(Scheme::Triangles(Box::new(Triangulation::new(2, vertices, cells).ok()?), sites))
}
