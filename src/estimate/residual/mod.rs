//! The residual estimator.
//!
//! After Berrone, Canuto and Pintore (2022), "Solving PDEs by variational physics-informed neural networks: an a
//! posteriori error analysis", section 3, whose equation numbers are cited here.

pub(crate) mod cell_batch;
mod cells;
mod facets;
pub(crate) mod galerkin;
mod loss;
mod parts;
mod rough;

use std::sync::Arc;

use parts::SquaredParts;
pub use parts::{ResidualEstimate, ResidualPart};

use crate::domain::{Samples, Triangulation};
use crate::fem::MAX_DEGREE;
use crate::field::{AnyField, Probe};
use crate::posed::{JetTable, Posed};
use crate::{Error, Result};

/// The quadrature for a field that is not a piecewise polynomial.
const DEFAULT_QUADRATURE: usize = 5;

/// The residual estimator of Berrone, Canuto and Pintore, for any field and any statement with a weak form on a mesh.
///
/// It estimates the size of the weak residual. For a coercive problem that is the error in the H¹ seminorm, up to a
/// factor that depends on the coefficients and on the shape of the cells, but not on their size. So it gives the rate
/// and the place of the error, and **is not a bound**.
///
/// ```
/// use residuum::prelude::*;
/// use residuum::{Residual, ResidualPart};
///
/// pde! {
///     struct Torsion;
///     unknown u;
///     -lap(u) = 1;
///     on boundary: u = 0;
/// }
///
/// let mesh = Mesh::l_shape(4)?;
/// let problem = Torsion.on(&mesh)?;
/// let solution = problem.solve(Fem::degree(1))?;
/// let estimate = problem.estimate(&solution, Residual::default())?;
/// assert!(estimate.part(ResidualPart::Loss) < 1e-12 * estimate.total());
/// let finer = mesh.bisect(estimate.indicators().mark(0.5)?)?;
/// # Ok::<(), residuum::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Residual {
    quadrature: Option<usize>,
    loss: LossTerm,
}

/// How [`Residual`] measures the residuals `rᵢ` of the piecewise linear test functions, whose stiffness matrix is `K`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum LossTerm {
    /// `(rᵀK⁻¹r)^½`, their dual norm.
    #[default]
    Dual,
    /// `Cₕ (Σ rᵢ²)^½` with `Cₕ = λ_min(K)^-½`, as in the paper. It is never less than the dual norm.
    Plain,
    /// Not at all, nor the errors of their quadrature or the oscillation of the flux. That leaves the classical
    /// estimator, which takes linear time. It is right only for the finite element solution on the same mesh.
    Omitted,
}

impl Residual {
    /// Sets the precision `q` of the loss term's quadrature, from 1 to 10. In each cell the flux is projected to degree
    /// `q` and the source to `q - 1`, so the estimate cannot fall faster than `h^(q+1)`.
    ///
    /// The default is the degree of a finite element function, and 5 for other fields.
    pub fn quadrature(self, precision: usize) -> Self {
        Self { quadrature: Some(precision), ..self }
    }

    /// Sets how the loss is measured.
    pub fn loss(self, loss: LossTerm) -> Self {
        Self { loss, ..self }
    }

    /// The field has to be shaped like the unknowns, and free of parameters.
    pub(crate) fn of<const D: usize>(&self, posed: &Arc<Posed>, field: &AnyField) -> Result<ResidualEstimate<D>> {
        let (squares, norm_constant) = self.squares(posed, field)?;
        Ok(ResidualEstimate { mesh: posed.mesh()?.clone(), squares, norm_constant })
    }

    fn squares(&self, posed: &Arc<Posed>, field: &AnyField) -> Result<(Vec<SquaredParts>, Option<f64>)> {
        posed.form.require_plain_weak_form()?;
        let degree = self.quadrature.or(field.source.pieces().map(|(_, degree)| degree)).unwrap_or(DEFAULT_QUADRATURE);
        if !(1..=MAX_DEGREE).contains(&degree) {
            return Err(Error::invalid("the precision of the quadrature", degree, format!("from 1 to {MAX_DEGREE}")));
        }
        let length = residuum_algebra::max_norm(&posed.geometry.widths());
        let subject = Subject { posed, mesh: posed.mesh()?, field, degree, loss: self.loss, length };
        let (mut squares, fluxes) = cells::measure(&subject)?;
        facets::measure(&subject, fluxes, &mut squares)?;
        rough::measure(&subject, &mut squares)?;
        let norm_constant = loss::measure(&subject, &mut squares)?;
        match squares.iter().position(|squares| !squares.of(None).is_finite()) {
            Some(cell) => {
                let centre = subject.mesh.cell_centre(cell);
                Err(Error::not_finite("the squared residual".into(), squares[cell].of(None), &centre))
            }
            None => Ok((squares, norm_constant)),
        }
    }
}

/// What is being estimated, and how.
struct Subject<'a> {
    posed: &'a Arc<Posed>,
    mesh: &'a Arc<Triangulation>,
    field: &'a AnyField,
    /// The paper's `q`.
    degree: usize,
    loss: LossTerm,
    /// The width of the domain. It stands for the Poincaré constant, and so keeps the terms in the same units.
    length: f64,
}

impl Subject<'_> {
    /// The order of the rules that stand for exact integrals.
    fn accurate_order(&self) -> usize {
        2 * self.degree + 2
    }

    fn jets(&self, samples: &Samples) -> Result<JetTable> {
        self.field.jets(Probe::on(self.mesh, samples), 1)
    }
}
