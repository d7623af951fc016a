//! The boundary of a plane shape as segments and arcs, and the mesh within it.

use std::f64::consts::TAU;

use nalgebra::{Vector2, Vector3};

use super::{Csg, Part, Primitive};
use crate::Result;
use crate::domain::{Bending, DomainError, Label, Mesh, Shape, Triangulation, generate};

/// Points are one if they are within this many times the tolerance of faces. That allows for curves that touch.
const MERGED: f64 = 1e3;
/// The fewest chords of a whole circle. They are doubled, up to so many times, while the mesh cannot follow the arcs.
const FEWEST_CHORDS: f64 = 16.0;
const DOUBLINGS: i32 = 5;

type Point = Vector2<f64>;

/// The boundary of a part, or one edge of it. It runs as its parameter goes from zero to one.
#[derive(Clone, Copy)]
enum Curve {
    Segment([Point; 2]),
    Circle { centre: Point, radius: f64 },
}

/// A stretch of a curve that has the shape on its left.
#[derive(Clone, Copy)]
struct Stretch<'a> {
    curve: Curve,
    range: [f64; 2],
    side: &'a str,
}

impl Curve {
    fn all_of(part: &Part<2>) -> Vec<Self> {
        let segment = |from: [f64; 2], to: [f64; 2]| Self::Segment([from.into(), to.into()]);
        match &part.primitive {
            &Primitive::Cuboid { lower: [a, b], upper: [c, d] } => {
                vec![segment([a, b], [a, d]), segment([c, b], [c, d]), segment([a, b], [c, b]), segment([a, d], [c, d])]
            }
            &Primitive::Ball { centre, radius } => vec![Self::Circle { centre: centre.into(), radius }],
            Primitive::Polygon(corners) => {
                (0..corners.len()).map(|k| segment(corners[k], corners[(k + 1) % corners.len()])).collect()
            }
        }
    }

    fn at(self, parameter: f64) -> Point {
        match self {
            Self::Segment([_, to]) if parameter == 1.0 => to,
            Self::Segment([from, to]) => from + parameter * (to - from),
            Self::Circle { centre, radius } => {
                centre + radius * Point::new((TAU * parameter).cos(), (TAU * parameter).sin())
            }
        }
    }

    /// The parameter of the nearest point.
    fn nearest(self, point: Point) -> f64 {
        match self {
            Self::Segment([from, to]) => {
                ((point - from).dot(&(to - from)) / (to - from).norm_squared()).clamp(0.0, 1.0)
            }
            Self::Circle { centre, .. } => ((point.y - centre.y).atan2(point.x - centre.x) / TAU).rem_euclid(1.0),
        }
    }

    /// The unit normal to its left.
    fn left(self, parameter: f64) -> Point {
        match self {
            Self::Segment([from, to]) => Point::new(from.y - to.y, to.x - from.x).normalize(),
            Self::Circle { centre, .. } => (centre - self.at(parameter)).normalize(),
        }
    }

    fn length(self) -> f64 {
        match self {
            Self::Segment([from, to]) => (to - from).norm(),
            Self::Circle { radius, .. } => TAU * radius,
        }
    }

    /// Points among which are all where the two cross, touch or cease to coincide.
    fn meetings(self, other: Self, tolerance: f64) -> Vec<Point> {
        // A line, by a point and a unit direction, through a circle. One that all but touches it has a single point.
        let chord = |point: Point, direction: Point, centre: Point, radius: f64| {
            let foot = point + (centre - point).dot(&direction) * direction;
            let height = (foot - centre).norm();
            let half = if radius - height > tolerance { ((radius - height) * (radius + height)).sqrt() } else { 0.0 };
            vec![foot - half * direction, foot + half * direction]
        };
        match (self, other) {
            (Self::Segment([a, b]), Self::Segment([c, d])) => {
                vec![a, b, c, d, a + (c - a).perp(&(d - c)) / (b - a).perp(&(d - c)) * (b - a)]
            }
            (Self::Segment([a, b]), Self::Circle { centre, radius })
            | (Self::Circle { centre, radius }, Self::Segment([a, b])) => chord(a, (b - a).normalize(), centre, radius),
            (Self::Circle { centre, radius }, Self::Circle { centre: far, radius: other }) => {
                let apart = far - centre;
                let share = 0.5 + 0.5 * (radius * radius - other * other) / apart.norm_squared();
                chord(centre + share * apart, Point::new(-apart.y, apart.x).normalize(), centre, radius)
            }
        }
    }
}

impl Stretch<'_> {
    fn at(&self, share: f64) -> Point {
        self.curve.at((1.0 - share) * self.range[0] + share * self.range[1])
    }

    fn chords(&self, size: f64, per_circle: f64) -> f64 {
        let share = (self.range[1] - self.range[0]).abs();
        match self.curve {
            Curve::Segment(_) => 1.0,
            Curve::Circle { .. } => (share * per_circle.max(self.curve.length() / size)).ceil().max(2.0),
        }
    }
}

impl Csg<2> {
    /// A mesh with edges about `size` long, and shorter near small features. Its corners are those of the shape, its
    /// cells are curved to follow the arcs, and it has a group for each side, numbered as on a [`Solid`](crate::Solid).
    ///
    /// # Errors
    /// If the shape is empty, two parts of its boundary touch at a point, the size is not positive, or there would be too
    /// many cells.
    pub fn mesh(&self, size: f64) -> Result<Mesh<2>> {
        generate::check_size(size)?;
        let rings = self.rings()?;
        let mut outcome = self.mesh_within(&rings, size, FEWEST_CHORDS);
        for doubling in 1..=DOUBLINGS {
            outcome = outcome.or_else(|error| {
                self.mesh_within(&rings, size, FEWEST_CHORDS * 2.0_f64.powi(doubling)).map_err(|_| error)
            });
        }
        outcome.map(Mesh::wrap)
    }

    fn mesh_within(&self, rings: &[Vec<Stretch<'_>>], size: f64, per_circle: f64) -> Result<Triangulation> {
        Triangulation::check_cell_count(rings.iter().flatten().map(|stretch| stretch.chords(size, per_circle)).sum())?;
        let mut corners = vec![Vec::new(); rings.len()];
        let mut edges: Vec<&Stretch<'_>> = Vec::new();
        for (ring, corners) in rings.iter().zip(&mut corners) {
            for stretch in ring {
                let chords = stretch.chords(size, per_circle);
                corners.extend((0..chords as usize).map(|k| <[f64; 2]>::from(stretch.at(k as f64 / chords))));
                edges.extend(std::iter::repeat_n(stretch, chords as usize));
            }
        }
        let bend = |edge: usize, point: Vector3<f64>| match edges[edge].curve {
            Curve::Segment(_) => point,
            circle => circle.at(circle.nearest(point.xy())).push(0.0),
        };
        let (straight, facets) =
            generate::within_rings(&corners.iter().map(Vec::as_slice).collect::<Vec<_>>(), size, &bend)?;
        let mut bending = Bending::of(straight);
        for (stretch, facets) in edges.iter().zip(&facets) {
            if let Curve::Circle { centre, radius } = stretch.curve {
                bending.round(facets, centre.push(0.0), radius);
            }
        }
        let mut mesh = bending.finish()?;
        for (side, number) in self.sides().into_iter().zip(1..) {
            let own =
                edges.iter().zip(&facets).filter(|(stretch, _)| stretch.side == side).flat_map(|(_, facets)| facets);
            mesh.add_group(mesh.facet_group(Label::numbered(number, Some(side.into())), own.copied().collect()));
        }
        Ok(mesh)
    }

    /// Cuts each curve wherever another meets it, and keeps what has the shape on just one side.
    fn stretches(&self) -> Vec<Stretch<'_>> {
        let near = MERGED * self.tolerance();
        let curves: Vec<_> =
            self.parts.iter().flat_map(|part| Curve::all_of(part).into_iter().zip(&part.names)).collect();
        let mut stretches: Vec<Stretch<'_>> = Vec::new();
        for &(curve, side) in &curves {
            let mut cuts = if let Curve::Segment(_) = curve { vec![0.0, 1.0] } else { Vec::new() };
            for &(other, _) in &curves {
                let is_on_both = |point: &Point| {
                    [curve, other].iter().all(|own| (own.at(own.nearest(*point)) - point).norm() <= near)
                };
                cuts.extend(
                    curve
                        .meetings(other, self.tolerance())
                        .into_iter()
                        .filter(is_on_both)
                        .map(|point| curve.nearest(point)),
                );
            }
            cuts.sort_by(f64::total_cmp);
            if let Curve::Circle { .. } = curve {
                cuts.extend(cuts.is_empty().then_some(0.0));
                cuts.push(cuts[0] + 1.0);
            }
            for range in cuts.windows(2).filter(|range| (range[1] - range[0]) * curve.length() > near) {
                let middle = range[0].midpoint(range[1]);
                let is_inside =
                    |sign: f64| self.plain_level((curve.at(middle) + sign * near * curve.left(middle)).into()) < 0.0;
                // Of faces that coincide, the first counts.
                if is_inside(1.0) != is_inside(-1.0)
                    && stretches.iter().all(|known| (known.at(0.5) - curve.at(middle)).norm() > near)
                {
                    let range = if is_inside(1.0) { [range[0], range[1]] } else { [range[1], range[0]] };
                    stretches.push(Stretch { curve, range, side });
                }
            }
        }
        stretches
    }

    /// The stretches, joined end to end.
    fn rings(&self) -> Result<Vec<Vec<Stretch<'_>>>> {
        let meet = |from: &Stretch<'_>, to: &Stretch<'_>| {
            (from.at(1.0) - to.at(0.0)).norm() <= 4.0 * MERGED * self.tolerance()
        };
        let mut loose = self.stretches();
        for stretch in &loose {
            if loose.iter().filter(|next| meet(stretch, next)).count() != 1 {
                let reason = format!("two parts of the boundary touch at {:?}", stretch.at(1.0).as_slice());
                return Err(DomainError::InvalidPolygon { reason }.into());
            }
        }
        let mut rings = Vec::new();
        while let Some(first) = loose.pop() {
            let mut ring = vec![first];
            while let Some(next) = loose.iter().position(|next| meet(&ring[ring.len() - 1], next)) {
                ring.push(loose.swap_remove(next));
            }
            rings.push(ring);
        }
        if rings.is_empty() {
            return Err(DomainError::EmptyShape { lower: self.bounds.0.into(), upper: self.bounds.1.into() }.into());
        }
        Ok(rings)
    }
}
