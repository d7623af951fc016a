//! The mesh as users see it.

use std::array::from_fn;
use std::fmt;
use std::sync::Arc;

use nalgebra::Vector3;

use super::simplex::pad;
use super::{DomainError, Group, Label, Tag, Triangulation, generate};
use crate::{Error, Result};

/// A mesh of segments (`D` = 1), triangles (2) or tetrahedra (3), straight or curved, with named groups. Cloning
/// it is cheap.
///
/// The sides of an interval, rectangle or cuboid are the groups `"left"` and `"right"` (along x), `"bottom"` and
/// `"top"` (y), `"back"` and `"front"` (z), numbered from 1 in that order. A mesh has at most 30 million cells.
///
/// ```
/// use residuum::Mesh;
///
/// let mesh = Mesh::rectangle([0.0, 0.0], [2.0, 1.0], [8, 4])?.with_region("steel", |[x, _]| x < 0.5)?;
/// assert_eq!(mesh.refine()?.cell_count(), 256);
/// # Ok::<(), residuum::Error>(())
/// ```
#[derive(Clone)]
pub struct Mesh<const D: usize>(Arc<Triangulation>);

/// A mesh whose dimension is known only once its file is read.
#[derive(Clone, Debug)]
pub enum AnyMesh {
    /// A mesh of segments.
    One(Mesh<1>),
    /// A mesh of triangles.
    Two(Mesh<2>),
    /// A mesh of tetrahedra.
    Three(Mesh<3>),
}

impl Mesh<1> {
    /// The interval from `a` to `b` in equal cells.
    ///
    /// # Errors
    /// Unless `a < b`, both are finite and the number of cells is within the limits.
    pub fn interval(a: f64, b: f64, cells: usize) -> Result<Self> {
        generate::cuboid(&[a], &[b], &[cells]).map(Self::wrap)
    }
}

impl Mesh<2> {
    /// A grid of `[nx, ny]` rectangles, each cut in two from its lower left corner to its upper right one.
    ///
    /// # Errors
    /// Unless `lower < upper` along each axis, both are finite and the number of cells is within the limits.
    pub fn rectangle(lower: [f64; 2], upper: [f64; 2], divisions: [usize; 2]) -> Result<Self> {
        generate::cuboid(&lower, &upper, &divisions).map(Self::wrap)
    }

    /// The square (-1, 1)² without [0, 1]², with `n` squares per unit length, so `6n²` cells.
    ///
    /// The outer sides are named as a rectangle's; the two that meet at the origin are `"notch"`, number 5.
    ///
    /// # Errors
    /// If `n` is zero or gives too many cells.
    pub fn l_shape(n: usize) -> Result<Self> {
        generate::l_shape(n).map(Self::wrap)
    }

    /// A regular polygon inscribed in a circle, with edges about `size` long. Its boundary is `"outline"`, number 1.
    /// [`Ball::mesh`](crate::Ball::mesh) gives the circle itself.
    ///
    /// # Errors
    /// If a number is not finite, the radius or size is not positive, or there would be too many cells.
    pub fn disc(centre: [f64; 2], radius: f64, size: f64) -> Result<Self> {
        generate::disc(centre, radius, size).map(Self::wrap)
    }

    /// A polygon with holes, with edges about `size` long, and shorter near small features.
    ///
    /// Corners may run either way round. The groups are `"outline"`; its parts `"edge 1"` (from the first corner to
    /// the second), `"edge 2"` and so on, numbered from 1; and `"hole 1"`, `"hole 2"` and so on, numbered on from
    /// the last edge.
    ///
    /// ```
    /// let outline = [[0.0, 0.0], [3.0, 0.0], [3.0, 2.0], [0.0, 2.0]];
    /// let hole = [[1.0, 0.5], [2.0, 0.5], [1.5, 1.5]];
    /// let mesh = residuum::Mesh::polygon(&outline, &[&hole], 0.2)?;
    /// assert!((mesh.measure() - 5.5).abs() < 1e-12);
    /// # Ok::<(), residuum::Error>(())
    /// ```
    ///
    /// # Errors
    /// If edges cross or touch, a hole lies outside the outline or in another hole, a number is not finite, the size
    /// is not positive, or there would be too many cells.
    pub fn polygon(outline: &[[f64; 2]], holes: &[&[[f64; 2]]], size: f64) -> Result<Self> {
        generate::polygon(outline, holes, size).map(Self::wrap)
    }
}

impl Mesh<3> {
    /// A grid of `[nx, ny, nz]` boxes, each cut into six tetrahedra around its diagonal.
    ///
    /// # Errors
    /// Unless `lower < upper` along each axis, both are finite and the number of cells is within the limits.
    pub fn cuboid(lower: [f64; 3], upper: [f64; 3], divisions: [usize; 3]) -> Result<Self> {
        generate::cuboid(&lower, &upper, &divisions).map(Self::wrap)
    }
}

impl<const D: usize> Mesh<D> {
    /// A mesh of the given vertices and cells. A cell is `D + 1` vertex numbers, counted from 0, in any order.
    ///
    /// ```
    /// let mesh = residuum::Mesh::new([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]], [[0, 1, 2], [0, 2, 3]])?;
    /// assert_eq!(mesh.measure(), 1.0);
    /// # Ok::<(), residuum::Error>(())
    /// ```
    ///
    /// # Errors
    /// If there are no cells; a vertex is missing, unused or not finite; a cell is degenerate, repeated or folded
    /// over its neighbour; or more than two cells share a facet.
    pub fn new(
        vertices: impl IntoIterator<Item = [f64; D]>,
        cells: impl IntoIterator<Item = impl AsRef<[usize]>>,
    ) -> Result<Self> {
        check_dimension(D)?;
        let vertices: Vec<_> = vertices.into_iter().map(|vertex| pad(&vertex)).collect();
        let mut numbers = Vec::new();
        for (index, cell) in cells.into_iter().enumerate() {
            let cell = cell.as_ref();
            if cell.len() != D + 1 || cell.iter().any(|&vertex| vertex >= vertices.len()) {
                let expected = format!("{} vertex numbers below {}", D + 1, vertices.len());
                return Err(Error::invalid(format_args!("cell {index}"), format_args!("{cell:?}"), expected));
            }
            numbers.extend(cell.iter().map(|&vertex| vertex as u32));
        }
        Triangulation::new(D, vertices, numbers).map(Self::wrap)
    }

    /// The unit interval, square or cube, with `n` divisions along each axis.
    ///
    /// # Errors
    /// If `n` is zero or gives too many cells, or `D` is not 1, 2 or 3.
    pub fn unit_cube(n: usize) -> Result<Self> {
        check_dimension(D)?;
        generate::cuboid(&[0.0; D], &[1.0; D], &[n; D]).map(Self::wrap)
    }

    /// Halves every edge, which cuts each cell into `2^D`, and keeps the groups.
    ///
    /// Repeating this does not degrade the shape of the cells. The domain stays the same: new vertices are on the
    /// curves of curved cells, and on the edges of a polygon. Vertices are numbered anew.
    ///
    /// # Errors
    /// If there would be too many cells.
    pub fn refine(&self) -> Result<Self> {
        Ok(Self::wrap(self.0.subdivide(2)?.0))
    }

    /// The same vertices, cells and groups, with straight edges in place of any curved ones.
    #[must_use]
    pub fn straightened(&self) -> Self {
        Self::wrap(self.0.straightened())
    }

    /// The number of cells that are curved.
    pub fn curved_cell_count(&self) -> usize {
        self.0.curves().map_or(0, |curves| curves.cells().len())
    }

    /// Adds a group of the cells whose centroids pass the test.
    ///
    /// # Errors
    /// If the name is taken or no cell passes.
    pub fn with_region(self, name: &str, mut test: impl FnMut([f64; D]) -> bool) -> Result<Self> {
        let passes = |&cell: &u32| test(truncate(self.0.centroid(self.0.cell(cell as usize))));
        let cells = (0..self.cell_count() as u32).filter(passes).collect();
        let group = self.0.cell_group(Label::named(name), cells);
        self.with_group(name.into(), group)
    }

    /// Adds a group of the boundary facets whose centroids pass the test.
    ///
    /// # Errors
    /// If the name is taken or no facet passes.
    pub fn with_side(self, name: &str, mut test: impl FnMut([f64; D]) -> bool) -> Result<Self> {
        let passes = |&facet: &u32| test(truncate(self.0.centroid(self.0.facet_vertices(facet as usize))));
        let facets = self.0.boundary().iter().copied().filter(passes).collect();
        let group = self.0.facet_group(Label::named(name), facets);
        self.with_group(name.into(), group)
    }

    /// The position of each vertex.
    pub fn vertices(&self) -> impl ExactSizeIterator<Item = [f64; D]> {
        (0..self.vertex_count()).map(|vertex| truncate(self.0.vertex(vertex)))
    }

    /// The `D + 1` vertex numbers of each cell, ascending.
    pub fn cells(&self) -> impl ExactSizeIterator<Item = Vec<usize>> {
        (0..self.cell_count()).map(|cell| self.0.cell(cell).iter().map(|&vertex| vertex as usize).collect())
    }

    /// The number of vertices.
    pub fn vertex_count(&self) -> usize {
        self.0.vertex_count()
    }

    /// The number of cells.
    pub fn cell_count(&self) -> usize {
        self.0.cell_count()
    }

    /// The total length, area or volume.
    pub fn measure(&self) -> f64 {
        self.0.measure()
    }

    /// The named and numbered parts of the mesh.
    pub fn groups(&self) -> &[Group] {
        self.0.groups()
    }

    pub(crate) fn triangulation(&self) -> &Arc<Triangulation> {
        &self.0
    }

    pub(crate) fn from_triangulation(triangulation: Arc<Triangulation>) -> Self {
        assert_eq!(triangulation.dimension(), D);
        Self(triangulation)
    }

    pub(super) fn wrap(triangulation: Triangulation) -> Self {
        Self::from_triangulation(Arc::new(triangulation))
    }

    fn with_group(mut self, tag: Tag, group: Group) -> Result<Self> {
        if self.groups().iter().any(|other| other.label.matches(&tag)) {
            return Err(DomainError::RepeatedGroup { tag }.into());
        }
        if group.members().is_empty() {
            return Err(DomainError::EmptyGroup { tag }.into());
        }
        Arc::make_mut(&mut self.0).add_group(group);
        Ok(self)
    }
}

impl<const D: usize> fmt::Debug for Mesh<D> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

fn check_dimension(dimension: usize) -> Result<()> {
    if (1..=3).contains(&dimension) {
        return Ok(());
    }
    Err(Error::invalid("the dimension of a mesh", dimension, "1, 2 or 3 (a Cuboid or Ball can have more)"))
}

fn truncate<const D: usize>(point: Vector3<f64>) -> [f64; D] {
    from_fn(|axis| point[axis])
}
