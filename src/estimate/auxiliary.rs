//! The meshes that error equations are solved on.

use std::array::from_fn;
use std::sync::Arc;

use crate::domain::{Geometry, Samples, Triangulation, inscribed_ball};
use crate::field::{AnyField, Probe};
use crate::posed::{Approach, DirichletJump, Imposed, Posed};
use crate::{Error, Mesh, Result};

/// The cells of the coarsest auxiliary mesh, in one, two and three dimensions.
const FEWEST_CELLS: [usize; 3] = [16, 64, 160];

/// The cells along an axis of the coarsest mesh of a shape. A curved one has more, to keep the gap to its boundary narrow.
fn divisions(posed: &Posed) -> usize {
    match (&posed.geometry, posed.dimension()) {
        (Geometry::Ball { .. } | Geometry::Solid(_), 2) | (_, 1) => 16,
        (Geometry::Solid(_), _) | (_, 2) => 8,
        _ => 4,
    }
}

/// A problem on a mesh of its domain.
pub(super) struct Auxiliary {
    pub posed: Arc<Posed>,
    pub mesh: Arc<Triangulation>,
    /// The mesh that indicators are given on, and the cell of it around each cell of `mesh`.
    pub base: Arc<Triangulation>,
    pub parents: Vec<u32>,
    /// The problem on its true domain, if the mesh only approximates that.
    original: Option<Arc<Posed>>,
    /// Whether [`resolving`](Self::resolving) had to stop with a feature of the data unseen.
    pub misses_feature: bool,
}

/// Refuses a problem that has no error equation, or no mesh to solve it on.
pub(crate) fn admit(posed: &Posed) -> Result<()> {
    posed.require_treated("an error estimate", Approach::Estimator)?;
    let reason = if !posed.form.is_plain_weak_form() {
        "a weak form with first derivatives alone, which this statement does not have".into()
    } else if posed.dimension() > 3 {
        format!("a mesh, and so at most three dimensions, but the domain has {}", posed.dimension())
    } else {
        return Ok(());
    };
    Err(Error::unsupported(format!("an error estimate needs {reason}")))
}

/// A jump of the Dirichlet data on any domain of up to three dimensions. A shape gets a mesh for it.
pub(crate) fn dirichlet_jump(posed: &Arc<Posed>) -> Result<Option<DirichletJump>> {
    if !(2..=3).contains(&posed.dimension()) || posed.conditions.iter().all(|c| c.dirichlet_value().is_none()) {
        return Ok(None);
    }
    Auxiliary::new(posed, 1)?.posed.dirichlet_jump()
}

/// The degree of a field of finite elements.
pub(super) fn own_degree(field: &AnyField) -> Option<usize> {
    field.source.pieces().map(|(_, degree)| degree)
}

impl Auxiliary {
    /// The cells of the mesh that [`new`](Self::new) makes.
    pub fn cell_count(posed: &Posed, parts: usize) -> usize {
        let dimension = posed.dimension();
        let of_grid = divisions(posed).pow(dimension as u32) * (1..=dimension).product::<usize>();
        let base = match &posed.geometry {
            Geometry::Mesh(mesh) => mesh.cell_count(),
            // If there is no mesh, `new` says why.
            Geometry::Solid(solid) => solid.mesh(divisions(posed)).map_or(of_grid, |mesh| mesh.cell_count()),
            _ => of_grid,
        };
        base.saturating_mul(parts.saturating_pow(dimension as u32))
    }

    /// The parts to cut each edge into, for a mesh that is no coarser than the field's, nor very coarse.
    pub fn first_parts(posed: &Posed, field: &AnyField) -> usize {
        let own = field.source.pieces().map_or(0, |(mesh, _)| mesh.cell_count());
        let cells = own.max(FEWEST_CELLS[posed.dimension() - 1]);
        (0..).map(|level| 1 << level).find(|&parts| Self::cell_count(posed, parts) >= cells).unwrap_or(1)
    }

    /// The problem's mesh, or a coarse one of its shape, with each edge cut into `parts`. A curved shape gets a new mesh
    /// that is as fine, and follows its boundary more closely.
    pub fn new(posed: &Arc<Posed>, parts: usize) -> Result<Self> {
        let divisions = divisions(posed);
        match &posed.geometry {
            Geometry::Mesh(mesh) => Self::exact(posed, mesh.clone(), parts),
            Geometry::Solid(solid) => Self::approximate(posed, solid.mesh(parts * divisions)?),
            Geometry::Ball { centre, radius } if centre.len() > 1 => {
                Self::approximate(posed, Arc::new(inscribed_ball(centre, *radius, parts * divisions / 2)?))
            }
            shape => {
                let (lower, upper) = shape.bounds();
                Self::exact(posed, grid(&lower, &upper, divisions)?, parts)
            }
        }
    }

    fn exact(posed: &Arc<Posed>, base: Arc<Triangulation>, parts: usize) -> Result<Self> {
        let mesh = if parts == 1 { base.clone() } else { Arc::new(base.subdivide(parts)?.0) };
        let posed = match posed.geometry.mesh() {
            Some(own) if Arc::ptr_eq(own, &mesh) => posed.clone(),
            _ => Arc::new(Posed::new(posed.form.clone(), Geometry::Mesh(mesh.clone()))?),
        };
        let children = mesh.cell_count() / base.cell_count();
        let parents = (0..mesh.cell_count()).map(|cell| (cell / children) as u32).collect();
        Ok(Self { posed, mesh, base, parents, original: None, misses_feature: false })
    }

    fn approximate(original: &Arc<Posed>, mesh: Arc<Triangulation>) -> Result<Self> {
        let posed = Arc::new(original.on_mesh(mesh.clone())?);
        let parents = (0..mesh.cell_count() as u32).collect();
        Ok(Self { posed, base: mesh.clone(), mesh, parents, original: Some(original.clone()), misses_feature: false })
    }

    /// The problem on the mesh that indicators are given on.
    pub fn on_base(&self) -> Result<Posed> {
        self.posed.on_mesh(self.base.clone())
    }

    /// Whether the mesh fills the domain.
    pub fn is_exact(&self) -> bool {
        self.original.is_none()
    }

    /// Sums values on the cells of the mesh over each cell of the base.
    pub fn gather(&self, values: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.base.cell_count()];
        for (&parent, value) in self.parents.iter().zip(values) {
            sums[parent as usize] += value;
        }
        sums
    }

    /// The data of a condition less what the field has, for points on the condition's facets.
    ///
    /// Where the mesh only approximates the domain, that is taken at the nearest points of the condition's true sides,
    /// with their normals. It is then zero for the solution, so the gap perturbs the error and not the solution.
    pub fn mismatch(&self, condition: &Imposed, field: &AnyField, mut samples: Samples) -> Result<Vec<f64>> {
        if let Some(original) = &self.original {
            let same = original.conditions_on(condition.component).find(|other| other.sides == condition.sides);
            let same = same.expect("the mesh has just the sides that the shape has");
            original.geometry.project(&same.patches, &mut samples)?;
        }
        self.mismatch_in_place(condition, field, &samples)
    }

    /// The same at the points themselves, as the weak form on the mesh has it.
    pub fn mismatch_in_place(&self, condition: &Imposed, field: &AnyField, samples: &Samples) -> Result<Vec<f64>> {
        let order = usize::from(condition.dirichlet_value().is_none());
        let jets = field.jets(Probe::on(&self.mesh, samples), order)?;
        let program = self.posed.graph().compile(&[-self.posed.form.mismatch(condition.component, condition.law)]);
        let table = self.posed.run(&program, samples, Some(&jets));
        Ok(table.finite(samples, |_| self.posed.describe(condition))?.values)
    }
}

fn grid(lower: &[f64], upper: &[f64], divisions: usize) -> Result<Arc<Triangulation>> {
    Ok(match (lower, upper) {
        (&[a], &[b]) => Mesh::interval(a, b, divisions)?.triangulation().clone(),
        (&[a, b], &[c, d]) => Mesh::rectangle([a, b], [c, d], [divisions; 2])?.triangulation().clone(),
        _ => Mesh::cuboid(from_fn(|i| lower[i]), from_fn(|i| upper[i]), [divisions; 3])?.triangulation().clone(),
    })
}
