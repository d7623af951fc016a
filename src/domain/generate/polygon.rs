//! Polygons with holes, by Delaunay refinement.

use std::collections::HashSet;
use std::ops::Range;

use nalgebra::Vector3;
use spade::handles::FixedVertexHandle;
use spade::{AngleLimit, ConstrainedDelaunayTriangulation, Point2, RefinementParameters, Triangulation as _};

use super::check_size;
use crate::domain::simplex::{combine, pad};
use crate::domain::{DomainError, Label, Triangulation, bounding_box, drop_unused_vertices, is_valid_point};
use crate::{Error, Result};

type Delaunay = ConstrainedDelaunayTriangulation<Point2<f64>>;

/// The smallest angle aimed for, in degrees. Refinement may not end for much more.
const SMALLEST_ANGLE: f64 = 28.0;
/// The largest area over the squared cell size, which makes the mean edge about as long as that size.
const LARGEST_AREA: f64 = 0.65;
/// Parts of the boundary touch if they are closer than this, relative to the extent of the polygon.
const SMALLEST_GAP: f64 = 1e-9;
/// How many vertices narrow features may take, beyond those that the cell size calls for.
const SPARE_VERTICES: usize = 500_000;

pub(in crate::domain) fn polygon(outline: &[[f64; 2]], holes: &[&[[f64; 2]]], size: f64) -> Result<Triangulation> {
    check_size(size)?;
    let polygon = Polygon::new(outline, holes)?;
    polygon.check_simple()?;
    polygon.check_holes()?;
    let (mut mesh, edges) = polygon.mesh(size, &|_, point| point)?;
    polygon.add_groups(&mut mesh, &edges);
    Ok(mesh)
}

/// Takes a point of an edge, given by its place among those of all rings, to the curve that the edge stands for.
pub(in crate::domain) type Bend<'a> = dyn Fn(usize, Vector3<f64>) -> Vector3<f64> + 'a;

/// A mesh of what an odd number of the rings enclose, with the facets along each edge.
pub(in crate::domain) fn within_rings(
    rings: &[&[[f64; 2]]],
    size: f64,
    bend: &Bend<'_>,
) -> Result<(Triangulation, Vec<Vec<u32>>)> {
    let polygon = Polygon::new(rings[0], &rings[1..])?;
    polygon.check_simple()?;
    polygon.mesh(size, bend)
}

/// Refuses corners that make no simple polygon.
pub(in crate::domain) fn check_polygon(corners: &[[f64; 2]]) -> Result<()> {
    Polygon::new(corners, &[])?.check_simple()
}

fn refuse(reason: String) -> Error {
    DomainError::InvalidPolygon { reason }.into()
}

fn ring_name(ring: usize) -> String {
    if ring == 0 { "the outline".into() } else { format!("hole {ring}") }
}

struct Polygon {
    corners: Vec<Vector3<f64>>,
    /// The corners of the outline, then of each hole.
    rings: Vec<Range<usize>>,
    origin: Vector3<f64>,
    extent: f64,
}

impl Polygon {
    fn new(outline: &[[f64; 2]], holes: &[&[[f64; 2]]]) -> Result<Self> {
        let mut corners = Vec::new();
        let mut rings = Vec::new();
        for (index, &ring) in [outline].iter().chain(holes).enumerate() {
            let ring = match ring {
                [first, .., last] if first == last => &ring[..ring.len() - 1],
                _ => ring,
            };
            if ring.len() < 3 {
                return Err(refuse(format!("{} has {} corners, but needs at least 3", ring_name(index), ring.len())));
            }
            if let Some(corner) = ring.iter().find(|&corner| !is_valid_point(corner)) {
                return Err(refuse(format!("{} has a corner at {corner:?}", ring_name(index))));
            }
            rings.push(corners.len()..corners.len() + ring.len());
            corners.extend(ring.iter().map(|corner| pad(corner)));
        }
        let (origin, upper) = bounding_box(corners.iter().copied());
        let extent = (upper[0] - origin[0]).max(upper[1] - origin[1]).max(f64::MIN_POSITIVE);
        Ok(Self { corners, rings, origin, extent })
    }

    /// The corners at the ends of each edge of a ring.
    fn edges(&self, ring: usize) -> impl Iterator<Item = [usize; 2]> + use<> {
        let Range { start, end } = self.rings[ring];
        (start..end).map(move |from| [from, if from + 1 == end { start } else { from + 1 }])
    }

    fn all_edges(&self) -> impl Iterator<Item = [usize; 2]> {
        (0..self.rings.len()).flat_map(|ring| self.edges(ring))
    }

    fn describe_corner(&self, corner: usize) -> String {
        let ring = self.rings.partition_point(|ring| ring.end <= corner);
        format!("the corner {:?} of {}", &self.corners[corner].as_slice()[..2], ring_name(ring))
    }

    fn describe_edge(&self, [from, to]: [usize; 2]) -> String {
        format!("the edge from {} to {:?}", self.describe_corner(from), &self.corners[to].as_slice()[..2])
    }

    /// Maps the polygon into [1, 2]², where the mesher meets neither overflow nor underflow.
    fn normalise(&self, point: Vector3<f64>) -> Point2<f64> {
        let share = (point - self.origin) / self.extent;
        Point2::new(1.0 + share.x, 1.0 + share.y)
    }

    fn restore(&self, point: Point2<f64>) -> Vector3<f64> {
        self.origin + Vector3::new(point.x - 1.0, point.y - 1.0, 0.0) * self.extent
    }

    /// Triangulates the corners, which keep their numbers, and the edges cut into pieces no longer than `size`.
    fn constrain(&self, size: f64) -> Result<Delaunay> {
        let mut delaunay = Delaunay::new();
        let insert = |delaunay: &mut Delaunay, point| delaunay.insert(point).map_err(|cause| refuse(cause.to_string()));
        for (corner, &position) in self.corners.iter().enumerate() {
            if insert(&mut delaunay, self.normalise(position))?.index() != corner {
                return Err(refuse(format!("{} occurs twice", self.describe_corner(corner))));
            }
        }
        // A frame keeps the edges, whose pieces are collinear only to rounding, off the convex hull.
        for frame in [[-2.0, -2.0], [5.0, -2.0], [5.0, 5.0], [-2.0, 5.0]] {
            insert(&mut delaunay, frame.into())?;
        }
        for edge in self.all_edges() {
            let ends = edge.map(|corner| self.corners[corner]);
            let pieces = ((ends[0] - ends[1]).norm() / size - 1e-9).ceil().max(1.0) as usize;
            let [start, end] = ends.map(|end| self.normalise(end)).map(|end| pad(&[end.x, end.y]));
            let mut from = FixedVertexHandle::from_index(edge[0]);
            for piece in 1..=pieces {
                let point = combine(&[start, end], &[0.0, piece as f64 / pieces as f64, 0.0, 0.0]);
                let to = if piece == pieces {
                    FixedVertexHandle::from_index(edge[1])
                } else {
                    insert(&mut delaunay, Point2::new(point.x, point.y))?
                };
                if delaunay.try_add_constraint(from, to).len() != 1 {
                    return Err(refuse(format!("{} crosses or touches another", self.describe_edge(edge))));
                }
                from = to;
            }
        }
        Ok(delaunay)
    }

    /// Refuses edges that cross, touch or all but touch.
    fn check_simple(&self) -> Result<()> {
        for face in self.constrain(f64::INFINITY)?.inner_faces() {
            for edge in face.adjacent_edges() {
                let corner = edge.prev().from();
                let is_wall = edge.is_constraint_edge();
                let gap = if is_wall { edge.distance_2(corner.position()) } else { edge.prev().length_2() };
                if gap < SMALLEST_GAP * SMALLEST_GAP {
                    let corner = self.describe_corner(corner.fix().index());
                    return Err(refuse(format!("{corner} touches another part of the boundary")));
                }
            }
        }
        Ok(())
    }

    /// As no edges cross, one corner tells where a whole hole lies.
    fn check_holes(&self) -> Result<()> {
        for hole in 1..self.rings.len() {
            let corner = self.corners[self.rings[hole].start];
            if !self.encloses(0, corner) {
                return Err(refuse(format!("hole {hole} lies outside the outline")));
            }
            if let Some(other) = (1..self.rings.len()).find(|&other| other != hole && self.encloses(other, corner)) {
                return Err(refuse(format!("hole {hole} lies inside hole {other}")));
            }
        }
        Ok(())
    }

    fn encloses(&self, ring: usize, point: Vector3<f64>) -> bool {
        let edges = self.edges(ring).map(|edge| edge.map(|corner| self.corners[corner] - point));
        edges.filter(|[a, b]| (a[1] > 0.0) != (b[1] > 0.0) && (a[0] * b[1] > a[1] * b[0]) == (b[1] > 0.0)).count() % 2
            == 1
    }

    /// About how many cells of this size cover the polygon and line its edges.
    fn estimate_cells(&self, size: f64) -> f64 {
        let ends = |edge: [usize; 2]| edge.map(|corner| self.corners[corner] - self.origin);
        let area = |ring| self.edges(ring).map(ends).map(|[a, b]| a.cross(&b).z).sum::<f64>().abs() / 2.0;
        let rings = 0..self.rings.len();
        let depth = |ring: usize| {
            rings
                .clone()
                .filter(|&other| other != ring && self.encloses(other, self.corners[self.rings[ring].start]))
                .count()
        };
        let area: f64 = rings.clone().map(|ring| if depth(ring) % 2 == 0 { area(ring) } else { -area(ring) }).sum();
        let perimeter: f64 = self.all_edges().map(ends).map(|[a, b]| (a - b).norm()).sum();
        1.6 * area / size / size / LARGEST_AREA + perimeter / size
    }

    fn mesh(&self, size: f64, bend: &Bend<'_>) -> Result<(Triangulation, Vec<Vec<u32>>)> {
        let estimate = self.estimate_cells(size);
        Triangulation::check_cell_count(estimate)?;
        let mut delaunay = self.constrain(size)?;
        let budget = estimate as usize + 10 * self.corners.len() + SPARE_VERTICES;
        let outcome = delaunay.refine(
            RefinementParameters::new()
                .exclude_outer_faces(true)
                .with_angle_limit(AngleLimit::from_deg(SMALLEST_ANGLE))
                .with_max_allowed_area(LARGEST_AREA * (size / self.extent).powi(2))
                .with_max_additional_vertices(budget),
        );
        if !outcome.refinement_complete {
            return Err(refuse(format!("it has a part too narrow to fill with {budget} vertices")));
        }
        let outside: HashSet<_> = outcome.excluded_faces.into_iter().collect();
        let faces = delaunay.inner_faces().filter(|face| !outside.contains(&face.fix()));
        let mut cells: Vec<u32> = faces.flat_map(|face| face.vertices().map(|v| v.fix().index() as u32)).collect();

        let mut vertices: Vec<_> = delaunay.vertices().map(|vertex| self.restore(vertex.position())).collect();
        vertices[..self.corners.len()].copy_from_slice(&self.corners);
        let chains = self.all_edges().map(|edge| self.follow(&delaunay, edge)).collect::<Result<Vec<_>>>()?;
        for (edge, chain) in chains.iter().enumerate() {
            straighten(chain, &mut vertices);
            for &vertex in &chain[1..chain.len() - 1] {
                vertices[vertex] = bend(edge, vertices[vertex]);
            }
        }
        let numbers = drop_unused_vertices(&mut vertices, &mut cells);

        let mesh = Triangulation::new(2, vertices, cells)?;
        let facet = |pair: &[usize]| {
            let a = numbers[pair[0]]?;
            let b = numbers[pair[1]]?;
            mesh.find_facet(&[a.min(b), a.max(b)])
        };
        let edges = self.all_edges().zip(&chains).map(|(edge, chain)| {
            chain.windows(2).map(facet).collect::<Option<Vec<_>>>().ok_or_else(|| self.lost(edge))
        });
        let edges = edges.collect::<Result<Vec<_>>>()?;
        Ok((mesh, edges))
    }

    /// The vertices along an edge of the polygon, in order.
    fn follow(&self, delaunay: &Delaunay, edge: [usize; 2]) -> Result<Vec<usize>> {
        let neighbours = |vertex: usize| {
            let edges = delaunay.vertex(FixedVertexHandle::from_index(vertex)).out_edges();
            edges.filter(|edge| edge.is_constraint_edge()).map(|edge| edge.to().fix().index())
        };
        let walk = |first: usize| {
            let mut chain = vec![edge[0], first];
            while let [.., previous, last] = chain[..]
                && last >= self.corners.len()
                && chain.len() <= delaunay.num_vertices()
            {
                chain.push(neighbours(last).find(|&next| next != previous)?);
            }
            chain.ends_with(&edge[1..]).then_some(chain)
        };
        neighbours(edge[0]).find_map(walk).ok_or_else(|| self.lost(edge))
    }

    fn lost(&self, edge: [usize; 2]) -> Error {
        refuse(format!("{} is too close to another", self.describe_edge(edge)))
    }

    /// Adds the groups, given the facets along each edge.
    fn add_groups(&self, mesh: &mut Triangulation, edges: &[Vec<u32>]) {
        let outline = &edges[self.rings[0].clone()];
        mesh.add_group(mesh.facet_group(Label::named("outline"), outline.concat()));
        let sides = outline.iter().zip(1..).map(|(facets, k)| (format!("edge {k}"), facets.clone()));
        let holes = (1..self.rings.len()).map(|k| (ring_name(k), edges[self.rings[k].clone()].concat()));
        for ((name, facets), number) in sides.chain(holes).zip(1..) {
            mesh.add_group(mesh.facet_group(Label::numbered(number, Some(name)), facets));
        }
    }
}

/// Projects the inner vertices of a chain on the line between its ends, which is exact for a line along an axis.
fn straighten(chain: &[usize], vertices: &mut [Vector3<f64>]) {
    let ends = [vertices[chain[0]], vertices[chain[chain.len() - 1]]];
    let direction = ends[1] - ends[0];
    for &vertex in &chain[1..chain.len() - 1] {
        let fraction = (vertices[vertex] - ends[0]).dot(&direction) / direction.norm_squared();
        vertices[vertex] = combine(&ends, &[1.0 - fraction, fraction, 0.0, 0.0]);
    }
}
