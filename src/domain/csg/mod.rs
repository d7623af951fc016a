//! Shapes that are built from boxes, balls and polygons.

mod boundary;
mod primitive;

use std::array::from_fn;

use primitive::Primitive;

use super::shape::SIDE_NAMES;
use super::{Ball, Cuboid, Shape, generate};
use crate::{Error, Result};

/// Faces coincide if they are within this share of the shape's extent of each other.
const COINCIDENT: f64 = 1e-12;

/// Constructive solid geometry: a [`Shape`] made of boxes, balls and polygons by union, intersection and difference.
///
/// Each side keeps the name that it has in its part, and sides of one name are one side. Those of a [`Cuboid`] are
/// `"left"`, `"right"` and so on, that of a [`Ball`] is `"ball"`, and those of a polygon are `"edge 1"` and so on.
///
/// ```
/// use residuum::prelude::*;
/// use residuum::{Csg, Solid};
///
/// let hole = Csg::from(Ball::new([0.5, 0.5], 0.2)?).named("hole");
/// let plate = Csg::from(Cuboid::new([0.0, 0.0], [2.0, 1.0])?).difference(hole);
///
/// pde! { struct Heated; unknown u; lap(u) = 0; on "hole": u = 1; on "right": u = 0; }
/// let for_networks = Heated.on(&Solid::new(plate.clone())?)?;
/// let by_elements = Heated.on(&plate.mesh(0.1)?)?.solve(Fem::default())?;
/// assert!(by_elements.at([0.0, 0.5])? > 0.99);
/// # Ok::<(), residuum::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Csg<const D: usize> {
    parts: Vec<Part<D>>,
    /// In postfix order.
    steps: Vec<Step>,
    bounds: ([f64; D], [f64; D]),
}

#[derive(Clone, Debug)]
struct Part<const D: usize> {
    primitive: Primitive<D>,
    /// For each face.
    names: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Step {
    NextPart,
    Union,
    Intersection,
    Difference,
}

impl<const D: usize> From<Cuboid<D>> for Csg<D> {
    fn from(Cuboid { lower, upper }: Cuboid<D>) -> Self {
        let name = |face: usize| SIDE_NAMES.get(face).map_or_else(|| format!("face {}", face + 1), |&name| name.into());
        Self::of(Primitive::Cuboid { lower, upper }, (0..2 * D).map(name).collect())
    }
}

impl<const D: usize> From<Ball<D>> for Csg<D> {
    fn from(Ball { centre, radius }: Ball<D>) -> Self {
        Self::of(Primitive::Ball { centre, radius }, vec!["ball".into()])
    }
}

impl Csg<2> {
    /// A polygon, whose corners may run either way round. `"edge 1"` is from the first to the second.
    ///
    /// # Errors
    /// If there are fewer than three corners, one is not finite, or edges cross or touch.
    pub fn polygon(corners: &[[f64; 2]]) -> Result<Self> {
        generate::check_polygon(corners)?;
        let corners = corners.strip_suffix(&corners[..1]).unwrap_or(corners).to_vec();
        let names = (1..=corners.len()).map(|edge| format!("edge {edge}")).collect();
        Ok(Self::of(Primitive::Polygon(corners), names))
    }
}

impl<const D: usize> Csg<D> {
    fn of(primitive: Primitive<D>, names: Vec<String>) -> Self {
        Self { bounds: primitive.bounds(), parts: vec![Part { primitive, names }], steps: vec![Step::NextPart] }
    }

    /// What is in either. The two may overlap, touch along a face, or lie apart.
    pub fn union(self, other: impl Into<Self>) -> Self {
        self.combined(Step::Union, other.into())
    }

    /// What is in both.
    pub fn intersection(self, other: impl Into<Self>) -> Self {
        self.combined(Step::Intersection, other.into())
    }

    /// What is in this and not in the other.
    pub fn difference(self, other: impl Into<Self>) -> Self {
        self.combined(Step::Difference, other.into())
    }

    /// Gives all sides one name.
    pub fn named(mut self, name: &str) -> Self {
        for part in &mut self.parts {
            part.names.fill(name.into());
        }
        self
    }

    /// Gives one side another name, which may be that of a further side.
    ///
    /// # Errors
    /// If there is no such side.
    pub fn renamed(mut self, side: &str, name: &str) -> Result<Self> {
        if !self.sides().contains(&side) {
            return Err(Error::invalid(
                "the side to rename",
                format!("{side:?}"),
                format!("one of {:?}", self.sides()),
            ));
        }
        for own in self.parts.iter_mut().flat_map(|part| &mut part.names).filter(|own| *own == side) {
            *own = name.into();
        }
        Ok(self)
    }

    fn combined(mut self, step: Step, other: Self) -> Self {
        let [(a, b), (c, d)] = [self.bounds, other.bounds];
        let common = (from_fn(|axis| a[axis].max(c[axis])), from_fn(|axis| b[axis].min(d[axis])));
        self.bounds = match step {
            Step::Union => (from_fn(|axis| a[axis].min(c[axis])), from_fn(|axis| b[axis].max(d[axis]))),
            Step::Intersection if (0..D).all(|axis| common.0[axis] < common.1[axis]) => common,
            _ => self.bounds,
        };
        self.parts.extend(other.parts);
        self.steps.extend(other.steps.into_iter().chain([step]));
        self
    }

    /// The length within which two faces are one.
    fn tolerance(&self) -> f64 {
        let (lower, upper) = self.bounds;
        let along = |axis: usize| {
            COINCIDENT * (upper[axis] - lower[axis]) + 4.0 * f64::EPSILON * lower[axis].abs().max(upper[axis].abs())
        };
        (0..D).map(along).fold(0.0, f64::max)
    }

    /// It is zero on faces that two parts share, too.
    fn plain_level(&self, point: [f64; D]) -> f64 {
        let mut parts = self.parts.iter().map(|part| part.primitive.level(point).0);
        let mut stack: Vec<f64> = Vec::with_capacity(4);
        for step in &self.steps {
            let last = if *step == Step::NextPart { parts.next() } else { stack.pop() }.unwrap_or(f64::NAN);
            match (step, stack.last_mut()) {
                (Step::Union, Some(first)) => *first = first.min(last),
                (Step::Intersection, Some(first)) => *first = first.max(last),
                (Step::Difference, Some(first)) => *first = first.max(-last),
                _ => stack.push(last),
            }
        }
        stack[0]
    }
}

impl<const D: usize> Shape<D> for Csg<D> {
    fn bounds(&self) -> ([f64; D], [f64; D]) {
        self.bounds
    }

    fn level(&self, point: [f64; D]) -> f64 {
        let level = self.plain_level(point);
        let tolerance = self.tolerance();
        let is_near = |part: &&Part<D>| part.primitive.level(point).0.abs() <= tolerance;
        if level.abs() > tolerance || self.parts.iter().filter(is_near).count() < 2 {
            return level;
        }
        // A face that two parts share is no boundary if the shape is on both its sides, or on neither.
        let reach = 10.0 * tolerance;
        let around = (0..2 * D).map(|probe| {
            let sign = |axis: usize| if (axis == probe / 2 && D > 1) == (probe % 2 == 0) { 1.0 } else { -1.0 };
            self.plain_level(from_fn(|axis| point[axis] + sign(axis) * reach * (1.0 + 0.37 * axis as f64)))
        });
        match around.filter(|level| *level < 0.0).count() {
            0 => reach,
            inside if inside == 2 * D => -reach,
            _ => level,
        }
    }

    fn sides(&self) -> Vec<&str> {
        let mut sides = Vec::new();
        for name in self.parts.iter().flat_map(|part| &part.names) {
            if !sides.contains(&name.as_str()) {
                sides.push(name);
            }
        }
        sides
    }

    fn side(&self, point: [f64; D]) -> usize {
        let faces = self.parts.iter().map(|part| {
            let (level, face) = part.primitive.level(point);
            (level.abs().max(self.tolerance()), &part.names[face])
        });
        let nearest = faces.min_by(|a, b| a.0.total_cmp(&b.0));
        self.sides().iter().position(|side| nearest.is_some_and(|(_, name)| name == side)).unwrap_or(0)
    }
}
