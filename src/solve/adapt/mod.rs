//! The loop of solving, estimating, marking and bisecting.

mod estimator;
mod options;
mod result;

use std::ops::ControlFlow;
use std::sync::Arc;

pub use options::Adaptivity;
pub use result::{Adapted, Level};

use super::method::{Solver, solve};
use super::{Cause, Failure, Method, Problem, Solution, Stop};
use crate::domain::{Geometry, Triangulation};
use crate::fem::Spaces;
use crate::posed::{Approach, Posed};
use crate::{Error, LossTerm, Mesh, Residual, Result};

/// A method that [`Problem::adapt`] can refine a mesh for. Other crates cannot implement it.
#[diagnostic::on_unimplemented(
    message = "a mesh cannot be adapted for `{Self}`",
    note = "use `Fem` or `Ivpinn`; a `Pinn` adapts its points with `refine_points`"
)]
#[expect(private_bounds, reason = "the private supertrait seals this one")]
pub trait Adaptable: Resumable {}

pub(crate) trait Resumable: Solver + Sized {
    /// How to measure what the method leaves unsolved of its discrete equations.
    const LOSS: LossTerm;
    /// The default limit on the nodal values.
    const UNKNOWNS: usize;

    /// Refuses options that cannot serve one mesh after another.
    fn check_resumable(&self) -> Result<()> {
        Ok(())
    }

    /// The degree of each component.
    fn degrees(&self, posed: &Posed) -> Result<Vec<usize>>;

    /// The same method, starting from its own solution of the same statement on another mesh.
    fn resumed<const D: usize>(&self, earlier: &Solution<D>) -> Self;
}

impl<P, const D: usize> Problem<P, Mesh<D>> {
    /// Solves, estimates the error by [`Residual`], bisects the cells with the largest share of it, and repeats. Each
    /// solve starts from the solution or the weights of the one before.
    ///
    /// If the method has a [`tolerance`](crate::Ivpinn::tolerance) of its own, the mesh is refined until that is met.
    ///
    /// ```
    /// use residuum::prelude::*;
    ///
    /// pde! {
    ///     struct Torsion;
    ///     unknown u;
    ///     -lap(u) = 1;
    ///     on boundary: u = 0;
    /// }
    ///
    /// let problem = Torsion.on(&Mesh::l_shape(1)?)?;
    /// let adapted = problem.adapt(Fem::degree(2), Adaptivity::default().unknowns(2000))?;
    /// assert!((adapted.at([0.5, -0.5])? - 0.10236).abs() < 1e-4);
    /// # Ok::<(), residuum::Error>(())
    /// ```
    ///
    /// # Errors
    /// Those of [`solve`](Self::solve) on the first mesh. A later failure, or a tolerance that is not met within the
    /// limits, is [`Error::Unfinished`], which has the last solution.
    pub fn adapt(&self, method: impl Method<P, Mesh<D>> + Adaptable, options: Adaptivity) -> Result<Adapted<D>> {
        self.adapt_with(method, options, |_| ControlFlow::Continue(()))
    }

    /// The same, calling `callback` with the result on each mesh. If it breaks, that result is returned.
    pub fn adapt_with(
        &self,
        method: impl Method<P, Mesh<D>> + Adaptable,
        options: Adaptivity,
        mut callback: impl FnMut(&Adapted<D>) -> ControlFlow<()>,
    ) -> Result<Adapted<D>> {
        adapt(&self.posed, &method, options, &mut callback)
    }
}

fn adapt<M: Resumable, const D: usize>(
    posed: &Arc<Posed>,
    method: &M,
    options: Adaptivity,
    callback: &mut dyn FnMut(&Adapted<D>) -> ControlFlow<()>,
) -> Result<Adapted<D>> {
    options.check().and(method.check_resumable())?;
    let posed = &posed.admit("The adaptive loop", Approach::Adaptivity)?;
    let degrees = method.degrees(posed)?;
    let limit = options.unknowns.unwrap_or(M::UNKNOWNS);
    let unknowns = Spaces::new(posed.mesh()?, &degrees)?.len();
    if unknowns > limit {
        return Err(Error::invalid("the limit on unknowns", limit, format!("at least the first mesh's {unknowns}")));
    }
    let first_mesh = posed.mesh()?;
    let mut adapted = level(posed, method, unknowns, &[], first_mesh)?;
    let obstacle = loop {
        let is_met = match options.tolerance {
            Some(tolerance) => adapted.estimate.total() <= tolerance && adapted.report().stop() != Stop::MeshTooCoarse,
            None => adapted.report().stop() == Stop::ToleranceMet,
        };
        if callback(&adapted).is_break() || is_met {
            return Ok(adapted);
        }
        if adapted.history.len() > options.refinements {
            break Failure::new(
                Cause::SizeLimit,
                format!("the limit of {} refinements is reached", options.refinements),
            );
        }
        let marked = adapted.estimate.mesh_indicators().mark(options.fraction)?;
        if marked.is_empty() {
            break Failure::new(Cause::Stalled, "a finer mesh would not reduce it");
        }
        let finer = || -> Result<Option<Adapted<D>>> {
            let mesh = adapted.mesh.bisect(marked)?.triangulation().clone();
            let unknowns = Spaces::new(&mesh, &degrees)?.len();
            if unknowns > limit {
                return Ok(None);
            }
            let posed = Arc::new(Posed::new(posed.form.clone(), Geometry::Mesh(mesh))?);
            level(&posed, &method.resumed(&adapted), unknowns, &adapted.history, first_mesh).map(Some)
        };
        match finer() {
            Ok(Some(finer)) => adapted = finer,
            Ok(None) => {
                break Failure::new(Cause::SizeLimit, format!("the next mesh would have more than {limit} unknowns"));
            }
            Err(error) => return Err(unfinished(&adapted, Failure::from(error).after("on the next mesh, "))),
        }
    };
    match options.tolerance {
        Some(tolerance) => Err(unfinished(&adapted, obstacle.after(format!("the tolerance is {tolerance:e}, but ")))),
        None if adapted.report().stop() == Stop::MeshTooCoarse => {
            Err(unfinished(&adapted, obstacle.after("it is too coarse for the method's tolerance, but ")))
        }
        None => Ok(adapted),
    }
}

/// Solves and estimates on one mesh.
fn level<M: Resumable, const D: usize>(
    posed: &Arc<Posed>,
    method: &M,
    unknowns: usize,
    earlier: &[Level],
    first_mesh: &Triangulation,
) -> Result<Adapted<D>> {
    let mut report = match solve(method, posed, &mut |_| ControlFlow::Continue(())) {
        Err(Error::Unfinished(coarse)) if coarse.report.stop == Stop::MeshTooCoarse => coarse.report,
        other => other?,
    };
    report.notes.extend(first_mesh.note_on_corners(posed.mesh()?));
    let estimate =
        Residual::default().loss(M::LOSS).of(&posed.at_eigenvalue(report.findings.eigenvalue)?, &report.field)?;
    let mesh = Mesh::from_triangulation(posed.mesh()?.clone());
    let history = [earlier, &[Level { cells: mesh.cell_count(), unknowns, estimate: estimate.total() }]].concat();
    Ok(Adapted { solution: Solution::new(report), mesh, estimate, history })
}

fn unfinished<const D: usize>(adapted: &Adapted<D>, failure: Failure) -> Error {
    let Level { unknowns, estimate, .. } = adapted.history[adapted.history.len() - 1];
    let context = format!("the mesh was adapted to {unknowns} unknowns and an estimate of {estimate:.2e}; ");
    failure.after(context).with(adapted.report().clone())
}
