//! The discontinuous Galerkin energy of the network's interpolant (Grekas, Makridakis and Pryer, 2025, equation 3.1).
//!
//! With the strong residual `R` in each cell, and the jump `J` of the normal flux on each facet:
//!
//! `E = Σ_cells ∫ R² + Σ_facets ∫ (2 {R} J + α/h J²) + Σ_Dirichlet α/h ∫ (κ (u - g))²`
//!
//! On a side with a flux condition, `J` is what that leaves unmet. `κ`, the diffusivity over the width of the domain,
//! gives the last sum the units of the others. `R` and `g` are interpolated at the nodes, except that `R`
//! is projected in a cell where its data or coefficients are singular at one.

mod energy;

#[cfg(test)]
mod tests;

use std::sync::Arc;

use energy::EnergyBuilder;

use super::pinn::{require_outer_conditions, require_smooth_flux};
use super::term::{Map, Mapped, Norm, Squares, Summands, nodal_blocks};
use super::{Conditions, Formulation, Setting};
use crate::Result;
use crate::domain::{Rule, Side};
use crate::fem::Spaces;
use crate::pde::graph::Expr;
use crate::trial::Nodal;

/// Which terms [`PinnDg`](crate::PinnDg) minimises.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum DgVariant {
    /// The whole energy.
    #[default]
    Full,
    /// Without the terms on interior facets. Only the smoothness of the network then ties the cells together.
    WithoutJumps,
    /// The baseline: the residual of the network itself at quadrature points, with the interpolant's boundary terms.
    Collocation {
        /// The degree of the polynomials that the quadrature integrates exactly.
        precision: usize,
    },
}

pub(crate) struct DgEnergy {
    pub spaces: Spaces,
    pub variant: DgVariant,
    pub alpha: f64,
    /// Of the quadrature, unless it is exact.
    pub precision: Option<usize>,
}

impl DgEnergy {
    pub fn default_alpha(spaces: &Spaces) -> f64 {
        1.5 * Self::least_alpha(spaces)
    }

    /// The `α` from which the energy is provably not negative, on this mesh and at this degree.
    ///
    /// On a facet `e` of a cell `K`, a polynomial of degree `k` has `‖R‖²ₑ ≤ (k+1)(k+d)/d · |e|/|K| · ‖R‖²` (Warburton and
    /// Hesthaven, 2003). Young's inequality then lets each facet take a share `1/(d+1)` of its cells' `‖R‖²`.
    fn least_alpha(spaces: &Spaces) -> f64 {
        let mesh = spaces.mesh();
        let degree = spaces.highest_degree() as f64;
        let dimension = mesh.dimension() as f64;
        let trace = |side: Side| {
            let simplex = mesh.simplex(side.cell as usize);
            (degree + 1.0) * (degree + dimension) / dimension * simplex.facet_measure(side.local as usize)
                / simplex.measure
        };
        let needed = |facet: &crate::domain::Facet| {
            let size = mesh.simplex(facet.inner.cell as usize).facet_diameter(facet.inner.local as usize);
            size * (dimension + 1.0)
                * facet.outer.map_or(trace(facet.inner), |outer| (trace(facet.inner) + trace(outer)) / 4.0)
        };
        mesh.facets().iter().map(needed).fold(0.0, f64::max)
    }
}

impl Formulation for DgEnergy {
    /// The jumps and the boundary terms share their matrix with the residuals in the cells.
    fn conditions(&self) -> Conditions {
        Conditions::Included
    }

    fn nodal(&self) -> Option<Nodal> {
        let is_interpolated = !matches!(self.variant, DgVariant::Collocation { .. });
        is_interpolated.then(|| Nodal { spaces: self.spaces.clone(), sets_boundary: false })
    }

    fn equations(&self, setting: &Setting) -> Result<Summands> {
        let posed = &setting.posed;
        let mesh = self.spaces.mesh();
        posed.form.require_plain_weak_form()?;
        require_outer_conditions(posed)?;
        if self.variant != DgVariant::Full {
            require_smooth_flux(posed)?;
        }
        // The first equation keeps its units, and the others are brought to its size.
        let sizes = &setting.ansatz.scales.equations;
        let balances: Vec<f64> = sizes.iter().map(|size| sizes[0] / size).collect();
        let mut builder = EnergyBuilder::new(setting, self)?;
        balances.iter().enumerate().try_for_each(|(component, &balance)| builder.equation(component, balance))?;
        let used = builder.used_unknowns();
        let blocks = nodal_blocks(setting, &self.spaces, |unknown| used.binary_search(&unknown).is_ok());
        let inputs = used.len();
        let (function, metric) = builder.finish(used);
        let count = metric.rows();

        let mut summands = Summands::new();
        if count > 0 {
            let map = Map::new(function, inputs, posed.form.is_linear())?;
            summands.push(Box::new(Mapped::new(blocks, map, Norm::Metric(Arc::new(metric)), count)));
        }
        if let DgVariant::Collocation { precision } = self.variant {
            let samples = mesh.cell_points(0..mesh.cell_count(), &Rule::simplex(mesh.dimension(), precision)?);
            let residuals = posed.form.strong_residuals().into_iter().zip(balances).enumerate();
            let residuals = residuals
                .map(|(c, (residual, balance))| (posed.describe_equation(c), residual * Expr::Constant(balance)));
            summands.push(Box::new(Squares::at(
                setting,
                residuals.collect(),
                Arc::new(samples.extended(&setting.parameters)),
            )));
        }
        Ok(summands)
    }
}
