//! A finite element function, with its mesh and its numbering, so that it does not depend on this release's.

use std::sync::Arc;

use super::{Archive, Read, segments};
use crate::domain::simplex::pad;
use crate::domain::{Geometry, Triangulation};
use crate::fem::{Element, Interpolant, MAX_DEGREE, Space, Spaces, Trajectory};
use crate::field::{AnyField, Source};
use crate::io::FileError;
use crate::posed::Posed;

/// The most nodes that periodic sides make one: the corners of a box.
const MAX_IMAGES: usize = 8;

/// Stores the field, if it is a finite element function at one time or at many. Returns whether it is.
pub fn put(archive: &mut Archive, field: &AnyField) -> bool {
    let Some(source) = field.source.storable() else { return false };
    let (spaces, states): (_, Vec<&[f64]>) = if let Some(Interpolant { spaces, values }) = source.downcast_ref() {
        (spaces, vec![values])
    } else if let Some(trajectory) = source.downcast_ref::<Trajectory>() {
        (&trajectory.spaces, segments::put(archive, trajectory))
    } else {
        return false;
    };
    let mesh = spaces.mesh();
    let dimension = field.dimension();
    let (vertices, cells) = tables(mesh);
    archive.put_numbers("mesh.vertices", dimension, &vertices);
    archive.put_indices("mesh.cells", dimension + 1, cells);
    if let Some(CurveTables { degree, cells, displacements }) = CurveTables::of(mesh) {
        archive.put_indices("mesh.degree", 1, [degree as u32]);
        archive.put_indices("mesh.curved", 1, cells);
        archive.put_numbers("mesh.displacements", dimension, &displacements);
    }
    archive.put_indices("elements.degrees", 1, spaces.degrees().into_iter().map(|degree| degree as u32));
    for space in &spaces.distinct {
        let Element { degree, nodes, .. } = &space.element;
        let lattice = nodes.iter().flat_map(|node| &node[..=dimension]).map(|&share| share as u32);
        archive.put_indices(&format!("elements.lattice.{degree}"), dimension + 1, lattice);
        let numbers = (0..mesh.cell_count()).flat_map(|cell| space.cell(cell)).copied();
        archive.put_indices(&format!("elements.nodes.{degree}"), nodes.len(), numbers);
    }
    archive.put_numbers("elements.values", spaces.len(), states.into_iter().flatten());
    true
}

/// The function, on the mesh that it was stored with. Also as an interpolant, if it is one on the problem's own mesh.
pub fn get(archive: &Archive, posed: &Posed) -> Read<(AnyField, Option<Arc<Interpolant>>)> {
    let mesh = mesh(archive, posed)?;
    let degrees: Vec<usize> = archive.indices("elements.degrees", 1)?.into_iter().map(|k| k as usize).collect();
    if degrees.len() != posed.components() || degrees.iter().any(|degree| !(1..=MAX_DEGREE).contains(degree)) {
        return Err(Archive::invalid("elements.degrees"));
    }
    // Read first, so that a small file cannot ask for a large space.
    let numbers = degrees.iter().map(|&degree| stored_numbers(archive, &mesh, degree)).collect::<Read<Vec<_>>>()?;
    let spaces = Spaces::new(&mesh, &degrees).map_err(FileError::corrupt)?;
    let mut places = Vec::new();
    let mut width = 0;
    for (component, numbers) in numbers.iter().enumerate() {
        places.extend(renumbering(spaces.of(component), numbers).into_iter().map(|number| width + number as usize));
        width += numbers.iter().max().map_or(0, |&last| last as usize + 1);
    }
    let values = archive.numbers("elements.values", width)?;
    if places.len() > MAX_IMAGES * width
        || values.is_empty()
        || usize::from(segments::are_present(archive)) != posed.form.variables.len()
    {
        return Err(Archive::invalid("elements.values"));
    }
    let state = |stored: &[f64]| places.iter().map(|&place| stored[place]).collect::<Vec<_>>();
    let field = |source: Arc<dyn Source>| AnyField {
        geometry: Geometry::Mesh(mesh.clone()),
        ..AnyField::of_source(posed, source)
    };
    if let Some(time) = posed.form.time() {
        let rows: Vec<Arc<[f64]>> = values.chunks(width).map(|stored| state(stored).into()).collect();
        let trajectory = Trajectory { spaces, segments: segments::get(archive, &rows, time)? };
        let end = trajectory.end();
        return Ok((field(Arc::new(trajectory)).until(end), None));
    }
    if segments::are_present(archive) {
        return Err(Archive::invalid("elements.values"));
    }
    let function = Arc::new(Interpolant { spaces, values: state(&values) });
    let is_on_own_mesh = posed.mesh().is_ok_and(|own| Arc::ptr_eq(own, &mesh));
    Ok((field(function.clone()), is_on_own_mesh.then_some(function)))
}

fn tables(mesh: &Triangulation) -> (Vec<f64>, Vec<u32>) {
    let vertices = (0..mesh.vertex_count()).flat_map(|vertex| mesh.coordinates(vertex)).copied();
    (vertices.collect(), (0..mesh.cell_count()).flat_map(|cell| mesh.cell(cell)).copied().collect())
}

/// The problem's own mesh if it is the same, since that has the groups.
fn mesh(archive: &Archive, posed: &Posed) -> Read<Arc<Triangulation>> {
    let own = posed.mesh().map_err(FileError::other_problem)?;
    let dimension = posed.dimension();
    let stored = (archive.numbers("mesh.vertices", dimension)?, archive.indices("mesh.cells", dimension + 1)?);
    let curves = archive.has("mesh.degree").then(|| CurveTables::read(archive, dimension)).transpose()?;
    if stored == tables(own) && curves == CurveTables::of(own) {
        return Ok(own.clone());
    }
    let (coordinates, cells) = stored;
    let vertices: Vec<_> = coordinates.chunks(dimension).map(pad).collect();
    if !cells.chunks(dimension + 1).all(|cell| cell.is_sorted() && (cell[dimension] as usize) < vertices.len()) {
        return Err(Archive::invalid("mesh.cells"));
    }
    let mesh = Triangulation::new(dimension, vertices, cells).map_err(FileError::corrupt)?;
    Ok(Arc::new(match curves {
        Some(curves) => curves.bend(mesh)?,
        None => mesh,
    }))
}

/// The curved cells, and the displacement of each of their nodes.
#[derive(PartialEq)]
struct CurveTables {
    degree: usize,
    cells: Vec<u32>,
    displacements: Vec<f64>,
}

impl CurveTables {
    fn of(mesh: &Triangulation) -> Option<Self> {
        let curves = mesh.curves()?;
        let displacements = curves.displacements().iter().flat_map(|own| &own.as_slice()[..mesh.dimension()]).copied();
        Some(Self { degree: curves.degree(), cells: curves.cells().to_vec(), displacements: displacements.collect() })
    }

    fn read(archive: &Archive, dimension: usize) -> Read<Self> {
        let degree = archive.indices("mesh.degree", 1)?.pop().map_or(0, |degree| degree as usize);
        Ok(Self {
            degree,
            cells: archive.indices("mesh.curved", 1)?,
            displacements: archive.numbers("mesh.displacements", dimension)?,
        })
    }

    fn bend(self, mesh: Triangulation) -> Read<Triangulation> {
        let Self { degree, cells, displacements } = self;
        let dimension = mesh.dimension();
        let is_listed =
            cells.is_sorted_by(|a, b| a < b) && cells.iter().all(|&cell| (cell as usize) < mesh.cell_count());
        let element = (dimension > 1 && (2..=MAX_DEGREE).contains(&degree)).then(|| Element::new(dimension, degree));
        let element =
            element.filter(|element| is_listed && displacements.len() == cells.len() * element.nodes.len() * dimension);
        let element = element.ok_or_else(|| Archive::invalid("mesh.displacements"))?;
        mesh.with_curves(element, cells, displacements.chunks(dimension).map(pad).collect()).map_err(FileError::corrupt)
    }
}

/// The stored number of each node of each cell, with the nodes in the order of this release's element.
fn stored_numbers(archive: &Archive, mesh: &Triangulation, degree: usize) -> Read<Vec<u32>> {
    let corners = mesh.dimension() + 1;
    let nodes = Element::new(mesh.dimension(), degree).nodes;
    let lattice = archive.indices(&format!("elements.lattice.{degree}"), corners)?;
    let name = format!("elements.nodes.{degree}");
    let is_at = |stored: &[u32], node: &[usize; 4]| stored.iter().zip(node).all(|(&a, &b)| a as usize == b);
    let place = |node| lattice.chunks(corners).take(nodes.len()).position(|stored| is_at(stored, node));
    let numbers = archive.indices(&name, nodes.len())?;
    let order = nodes.iter().map(place).collect::<Option<Vec<usize>>>();
    let order =
        order.filter(|_| numbers.len() == nodes.len() * mesh.cell_count()).ok_or_else(|| Archive::invalid(&name))?;
    Ok(numbers.chunks(nodes.len()).flat_map(|cell| order.iter().map(|&local| cell[local])).collect())
}

/// The stored number of each node of the space.
fn renumbering(space: &Space, numbers: &[u32]) -> Vec<u32> {
    let mut stored = vec![0; space.len()];
    let own = (0..space.mesh.cell_count()).flat_map(|cell| space.cell(cell));
    for (&node, &number) in own.zip(numbers) {
        stored[node as usize] = number;
    }
    stored
}
