//! Fields as files and pictures.

use std::path::Path;
use std::sync::Arc;

use super::output::{Column, Grid, Panel, Values, plot_fields, write_vtu};
use super::regions;
use crate::domain::{Geometry, ImplicitDomain, Samples, Triangulation};
use crate::field::{AnyField, Probe};
use crate::pde::{Layout, Nature, Unknown};
use crate::posed::JetTable;
use crate::{Chart, Error, Field, Mesh, Result};

/// The cells along each axis of a picture, or of the grid in a mesh-free shape, by dimension.
const RESOLUTION: [usize; 3] = [512, 128, 32];
const SERIES_POINTS: usize = 2000;
/// The most parts of an edge of a curved mesh, by dimension.
const MOST_PARTS: [usize; 3] = [1, 4, 2];

/// Where in the cells of a mesh a VTU file has its values. Straight cells join the points.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum VtuPoints {
    /// At the vertices, and at as many more points as it takes to follow curved cells.
    #[default]
    Vertices,
    /// At every node of a finite element function, on its own mesh. Other fields have none, and need a `Degree`.
    Nodes,
    /// At the nodes of elements of this degree.
    Degree(usize),
}

impl<const D: usize> Field<D> {
    /// Writes a VTU file with one array of point data for each part, at the vertices of the mesh. A complex `h` has
    /// three: `re(h)`, `im(h)` and `abs(h)`. The regions are cell data: `region` holds their numbers, and `in steel` is
    /// one in the region `steel`.
    ///
    /// A mesh with curved cells is subdivided to follow them. A mesh-free shape of up to three dimensions gets a regular
    /// grid, cut to fit if it is a [`Solid`](crate::Solid). A failed write leaves any earlier file as it was.
    pub fn write_vtu(&self, path: impl AsRef<Path>) -> Result<()> {
        self.write_vtu_with(path, VtuPoints::Vertices)
    }

    /// Like [`write_vtu`](Self::write_vtu), with the points that show a field of high degree.
    pub fn write_vtu_with(&self, path: impl AsRef<Path>, points: VtuPoints) -> Result<()> {
        self.0.write_vtu(path.as_ref(), points)
    }

    /// Draws each part, as PNG or SVG by the extension of the path. A vector is drawn by its components, and a
    /// complex part by its two and its modulus.
    ///
    /// Three dimensions are shown by a slice. More are cut to the first two axes, through the centre. A field in time, or
    /// a family with one parameter, is drawn at its start, middle and end. Without space, it is a curve for each part.
    pub fn plot(&self, path: impl AsRef<Path>) -> Result<()> {
        self.0.plot(path.as_ref())
    }
}

impl Grid {
    /// The parts that each edge is cut into, so that straight cells show the curves of a mesh.
    pub(super) fn parts_for_curves(mesh: &Triangulation) -> usize {
        mesh.curves().map_or(1, |curves| curves.degree().min(MOST_PARTS[mesh.dimension() - 1]))
    }

    pub(crate) fn of_mesh(mesh: &Triangulation) -> Self {
        let points = (0..mesh.vertex_count()).map(|vertex| mesh.vertex(vertex).into()).collect();
        Self {
            dimension: mesh.dimension(),
            points,
            cells: (0..mesh.cell_count()).flat_map(|c| mesh.cell(c)).copied().collect(),
        }
    }
}

impl AnyField {
    pub(crate) fn write_vtu(&self, path: &Path, points: VtuPoints) -> Result<()> {
        if self.dimension() > 3 {
            return Err(Error::invalid("the dimension", self.dimension(), "at most 3 for a VTU file"));
        }
        let field = self.in_real_parts()?;
        let mesh = self.mesh_through(points)?;
        let (grid, jets) = field.on_grid(mesh.as_deref())?;
        let column = |Unknown { name, components, nature }: &Unknown| {
            let values = jets.select(components.clone()).values;
            match nature {
                // Viewers take only nine components for a matrix.
                Nature::Matrix(2) => {
                    let padded = values.chunks(4).flat_map(|m| [m[0], m[1], 0.0, m[2], m[3], 0.0, 0.0, 0.0, 0.0]);
                    Column { name: name.clone(), components: 9, values: padded.collect() }
                }
                _ => Column { name: name.clone(), components: components.len(), values },
            }
        };
        let regions = mesh.as_deref().map(regions::columns).unwrap_or_default();
        write_vtu(path, &grid, &field.layout.0.iter().map(column).collect::<Vec<_>>(), &regions)
    }

    /// A mesh with these points for its vertices, unless the domain has none.
    fn mesh_through(&self, points: VtuPoints) -> Result<Option<Arc<Triangulation>>> {
        self.require_member()?;
        let own = self.geometry.mesh();
        let pieces = match points {
            VtuPoints::Vertices => own.map(|mesh| (mesh, 1)),
            VtuPoints::Degree(0) => return Err(Error::invalid("the degree of the points", 0, "at least 1")),
            VtuPoints::Degree(degree) => own.map(|mesh| (mesh, degree)),
            VtuPoints::Nodes => Some(self.source.pieces().ok_or_else(|| {
                Error::unsupported("this field is no finite element function and has no nodes; use `VtuPoints::Degree`")
            })?),
        };
        pieces.map(|(mesh, degree)| facetted(mesh, degree)).transpose()
    }

    /// The real parts of a field without space, and their values at each of these values of its one variable.
    pub(super) fn series(&self, times: &[f64]) -> Result<(Layout, Vec<f64>)> {
        let at = |time: f64| self.with_parameters(&[time])?.in_real_parts();
        let mut values = Vec::new();
        for &time in times {
            values.extend(at(time)?.jets_at(vec![0.0], 0)?.values);
        }
        Ok((at(self.frames(2)?[0])?.layout, values))
    }

    fn plot_series(&self, path: &Path) -> Result<()> {
        let times = self.frames(SERIES_POINTS)?;
        let (layout, values) = self.series(&times)?;
        let mut chart = Chart::new("").x_label(self.variables.names().collect::<String>());
        for component in 0..layout.components() {
            let own = values[component..].iter().step_by(layout.components());
            chart = chart.line(layout.label(component), times.iter().copied().zip(own.copied()));
        }
        chart.write(path)
    }

    fn plot(&self, path: &Path) -> Result<()> {
        if self.geometry.is_point() {
            return self.plot_series(path);
        }
        let members = match self.variables.names().collect::<Vec<_>>()[..] {
            [name] => {
                let member = |value: f64| {
                    Ok((format!(" at {name} = {}", value as f32), self.with_parameters(&[value])?.in_real_parts()?))
                };
                self.frames(3)?.into_iter().map(member).collect::<Result<_>>()?
            }
            _ => vec![(String::new(), self.in_real_parts()?)],
        };
        let for_eyes = |mesh: &Arc<Triangulation>| {
            let across = (mesh.cell_count() as f64).powf(1.0 / self.dimension() as f64);
            facetted(mesh, (RESOLUTION[self.dimension() - 1] as f64 / across) as usize)
        };
        let mesh = self.geometry.mesh().map(for_eyes).transpose()?;
        let views = members.iter().map(|(_, member)| member.on_grid(mesh.as_deref())).collect::<Result<Vec<_>>>()?;
        let layout = &members[0].1.layout;
        let panels = (0..layout.components()).flat_map(|c| {
            members.iter().zip(&views).map(move |((when, _), (_, jets))| Panel {
                title: layout.label(c) + when,
                values: Values::Points(jets.select(c..c + 1).values),
            })
        });
        plot_fields(path, &views[0].0, &panels.collect::<Vec<_>>())
    }

    /// A grid of the domain, and the values at its points. Without a mesh, it is that of the shape.
    fn on_grid(&self, mesh: Option<&Triangulation>) -> Result<(Grid, JetTable)> {
        let Some(mesh) = mesh else {
            let (grid, samples) = match self.geometry.solid() {
                Some(solid) => solid_grid(solid)?,
                None => shape_grid(&self.geometry)?,
            };
            return Ok((grid, self.jets(Probe { samples: &samples, mesh: None }, 0)?));
        };
        Ok((Grid::of_mesh(mesh), self.jets(Probe::on(mesh, &mesh.vertex_points()), 0)?))
    }
}

/// A mesh with each edge cut into this many straight parts, or a multiple if its curves need more.
fn facetted(mesh: &Arc<Triangulation>, parts: usize) -> Result<Arc<Triangulation>> {
    match Grid::parts_for_curves(mesh).next_multiple_of(parts.max(1)) {
        1 => Ok(mesh.clone()),
        parts => Ok(Arc::new(mesh.facetted(parts)?.0)),
    }
}

/// A mesh of a solid, or of its section in more than three dimensions, and its points with all their coordinates.
fn solid_grid(solid: &Arc<ImplicitDomain>) -> Result<(Grid, Samples)> {
    let centre = solid.centre();
    let mesh = match centre.len() {
        dimension @ 1..=3 => solid.mesh(RESOLUTION[dimension - 1])?,
        _ => {
            let unfit = |cause| {
                Error::unsupported(format!("a picture shows the section through the centre, but there {cause}"))
            };
            solid.central_section().map_err(unfit)?.mesh(RESOLUTION[1])?
        }
    };
    Ok((Grid::of_mesh(&mesh), mesh.vertex_points().extended(&centre[mesh.dimension()..])))
}

/// The unit cube's grid, stretched to a box or blown up to a ball, and its points with all their coordinates.
fn shape_grid(shape: &Geometry) -> Result<(Grid, Samples)> {
    let mut grid = match shape.dimension() {
        1 => Grid::of_mesh(Mesh::<1>::unit_cube(RESOLUTION[0])?.triangulation()),
        3 => Grid::of_mesh(Mesh::<3>::unit_cube(RESOLUTION[2])?.triangulation()),
        _ => Grid::of_mesh(Mesh::<2>::unit_cube(RESOLUTION[1])?.triangulation()),
    };
    let (lower, upper) = shape.bounds();
    let mut coordinates = Vec::new();
    for point in &mut grid.points {
        let mut offset: Vec<f64> = point[..grid.dimension].iter().map(|share| 2.0 * share - 1.0).collect();
        let length = residuum_algebra::norm(&offset);
        let is_round = matches!(shape, Geometry::Ball { .. }) && length > 0.0;
        let shrink = if is_round { residuum_algebra::max_norm(&offset) / length } else { 1.0 };
        offset.resize(shape.dimension(), 0.0);
        let place = |axis: usize| lower[axis] + (upper[axis] - lower[axis]) * (1.0 + shrink * offset[axis]) / 2.0;
        for (axis, coordinate) in point.iter_mut().enumerate().take(grid.dimension) {
            *coordinate = place(axis);
        }
        coordinates.extend((0..shape.dimension()).map(place));
    }
    Ok((grid, Samples::loose(shape.dimension(), coordinates)))
}
