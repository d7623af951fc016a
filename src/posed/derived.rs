//! Problems made from a posed one: on a finer mesh, or with a rewritten form.
//!
//! What was checked of the original is not checked again. Data that balance on a curved shape, for one, do not quite on
//! a mesh of it.

use std::sync::Arc;

use residuum_algebra::{max_norm, plus_scaled};

use super::{Periodic, Posed, regions};
use crate::Result;
use crate::domain::{Geometry, Triangulation};

use crate::pde::Form;
use crate::pde::graph::{Expr, Leaf};

/// A cell is not cut below this share of the largest coordinate, where rounding would begin to distort it.
const SMALLEST_CELL: f64 = 1e-10;
/// Bisection halves measures, so of two that differ by more than this factor one has been cut more often.
const LARGER: f64 = 1.5;
/// A point whose barycentric coordinates are within this of those of a facet's centre is that centre.
const CENTRAL: f64 = 1e-3;

impl Posed {
    /// The same problem on another mesh of its domain, which may only approximate a curved one.
    pub fn on_mesh(&self, mesh: Arc<Triangulation>) -> Result<Self> {
        self.bound(self.form.clone(), Geometry::Mesh(mesh))
    }

    /// A rewritten form on the same domain, without observations.
    pub fn restated(&self, form: Form) -> Result<Self> {
        let mut posed = self.bound(Arc::new(form), self.geometry.clone())?;
        // Observations had fixed the constants that the statement leaves free.
        if !self.observed.is_empty() && self.pins.is_empty() {
            posed.floating = posed.floating_components()?;
        }
        Ok(posed)
    }

    /// The equations that an eigenfunction of this eigenvalue solves. Without one, the problem itself.
    pub fn at_eigenvalue(self: &Arc<Self>, eigenvalue: Option<f64>) -> Result<Arc<Self>> {
        let Some(eigenvalue) = eigenvalue else { return Ok(self.clone()) };
        let mut form = Form { eigenvalue: None, ..(*self.form).clone() };
        form.rewrite(|graph, term| {
            let replacement = |leaf: &Leaf| (*leaf == Leaf::Eigenvalue).then_some(Expr::Constant(eigenvalue));
            graph.substitute(&[graph.expr(term)], replacement)[0].id()
        });
        self.restated(form).map(Arc::new)
    }

    pub(super) fn bound(&self, form: Arc<Form>, geometry: Geometry) -> Result<Self> {
        let moved = |pair: &Periodic| {
            let patches = [geometry.patches(&pair.tags[0])?, geometry.patches(&pair.tags[1])?];
            Ok(Periodic { patches, ..pair.clone() })
        };
        let periodic = self.periodic.iter().map(moved).collect::<Result<Vec<_>>>()?;
        let (conditions, pins) = Self::conditions_of(&form, &geometry, &periodic)?;
        let regions = regions(&form, &geometry)?;
        let floating = self.floating.clone();
        Ok(Self {
            form,
            geometry,
            conditions,
            pins,
            periodic,
            observed: Vec::new(),
            floating,
            is_stabilised: false,
            regions,
        })
    }

    /// With each of these cells cut in two, and their halves again, so many `times`.
    pub fn bisected(&self, cells: &[usize], times: usize) -> Result<Self> {
        let coarse = self.mesh()?;
        let mut wanted = vec![f64::INFINITY; coarse.cell_count()];
        for &cell in cells {
            wanted[cell] = coarse.simplex(cell).measure / f64::from(1 << times);
        }
        self.refined_to(|centre| coarse.locate(centre).map_or(f64::INFINITY, |(cell, _)| wanted[cell]))
    }

    /// With no cell much larger than the one that another mesh has in its place.
    pub fn as_fine_as(&self, other: &Triangulation) -> Result<Self> {
        self.refined_to(|centre| other.locate(centre).map_or(f64::INFINITY, |(cell, _)| other.simplex(cell).measure))
    }

    /// Bisects until each cell has about the measure `wanted` at its centre, and periodic sides match again.
    fn refined_to(&self, wanted: impl Fn(&[f64]) -> f64) -> Result<Self> {
        if self.geometry.is_point() {
            return Ok(self.clone());
        }
        let (lower, upper) = self.geometry.bounds();
        let smallest = SMALLEST_CELL * max_norm(&lower).max(max_norm(&upper));
        let mut mesh = self.mesh()?.clone();
        loop {
            let is_too_large = |cell: usize| {
                let simplex = mesh.simplex(cell);
                simplex.measure > LARGER * wanted(&mesh.cell_centre(cell)) && simplex.diameter() > smallest
            };
            let mut is_chosen: Vec<bool> = (0..mesh.cell_count()).map(is_too_large).collect();
            self.choose_unmatched(&mesh, &mut is_chosen)?;
            if !is_chosen.contains(&true) {
                break;
            }
            mesh = Arc::new(mesh.refined_at(&is_chosen)?);
        }
        let refined = self.on_mesh(mesh)?;
        // The triangles of two periodic sides may have been cut along different edges. Halving all edges cannot do that.
        if self.dimension() == 3 && !refined.has_matching_sides()? {
            return self.on_mesh(Arc::new(self.mesh()?.subdivide(2)?.0));
        }
        Ok(refined)
    }

    /// Whether each facet of a periodic side has the centre of its image.
    fn has_matching_sides(&self) -> Result<bool> {
        let mesh = self.mesh()?;
        let has_image = |facet: u32, shift: &[f64]| {
            let image = plus_scaled(&mesh.facet_centre(facet as usize), 1.0, shift);
            let shares = mesh.locate(&image).map(|(_, shares)| shares).unwrap_or_default();
            let central = 1.0 / mesh.dimension() as f64;
            shares.iter().filter(|share| (*share - central).abs() < CENTRAL).count() == mesh.dimension()
        };
        Ok(self.periodic.iter().all(|pair| pair.patches[0].iter().all(|&facet| has_image(facet, &pair.shift))))
    }

    /// Chooses the cells at periodic sides whose facets are larger than their images.
    fn choose_unmatched(&self, mesh: &Arc<Triangulation>, is_chosen: &mut [bool]) -> Result<()> {
        let geometry = Geometry::Mesh(mesh.clone());
        let measure = |facet: u32| {
            let side = mesh.facets()[facet as usize].inner;
            mesh.simplex(side.cell as usize).facet_measure(side.local as usize)
        };
        for pair in &self.periodic {
            let sides = [geometry.patches(&pair.tags[0])?, geometry.patches(&pair.tags[1])?];
            for (from, to, direction) in [(&sides[0], &sides[1], 1.0), (&sides[1], &sides[0], -1.0)] {
                for &facet in from {
                    let image = plus_scaled(&mesh.facet_centre(facet as usize), direction, &pair.shift);
                    let Some((cell, _)) = mesh.locate(&image) else { continue };
                    let mut opposite = mesh.cell_facets(cell).iter().filter(|other| to.binary_search(other).is_ok());
                    is_chosen[cell] |= opposite.any(|&other| measure(other) > LARGER * measure(facet));
                }
            }
        }
        Ok(())
    }
}
