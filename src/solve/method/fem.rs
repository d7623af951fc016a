//! Finite elements.

use std::fmt;
use std::sync::Arc;

use super::degrees::{Degrees, highest_degree};
use super::discrete::{Discrete, Iteration, NEWTON_STEPS};
use super::refinement::{Refinement, Solve};
use super::stepping::march;
use super::{Method, Monitor, Solver};
use crate::domain::{Geometry, geometry_of};
use crate::fem::{Pace, StepOptions};
use crate::field::AnyField;
use crate::posed::{Approach, Kind, Posed};
use crate::solve::adapt::{Adaptable, Resumable};
use crate::solve::{Outcome, Report, Stop};
use crate::train::Tolerance;
use crate::{Error, Field, Goal, LossTerm, Mesh, NoSpace, Result, Solution, WeakForm};

/// The default limit on the memory of refinement.
const MEMORY: usize = 4 << 30;

/// Continuous Lagrange finite elements, with a direct solver and, for a nonlinear problem, Newton's method.
///
/// Newton's method uses the exact Jacobian and a line search, and falls back on continuation. Advection is stabilised
/// where cells are too coarse for it. An inequality is solved by the primal-dual active set
/// method. An eigenproblem gives its lowest eigenpair, or iterates from a [`guess`](Self::guess). If an iteration does
/// not converge, the error is [`Error::Unfinished`], which has the history and the last iterate.
#[derive(Clone)]
#[must_use]
pub struct Fem {
    degrees: Degrees,
    iteration: Iteration,
    guess: Option<AnyField>,
    coarse: Option<Geometry>,
    stepping: StepOptions,
    has_default_pace: bool,
    tolerance: Option<Tolerance>,
    /// The bytes that refining to a tolerance may take.
    pub(super) memory: usize,
}

impl Default for Fem {
    /// Degree 2; or, for derivatives beyond the second, 4 and in three dimensions 3.
    fn default() -> Self {
        let mut elements = Self::degree(2);
        elements.degrees.is_default = true;
        elements
    }
}

impl Fem {
    /// Elements of this degree: 1 to 6 in one and two dimensions, 1 to 4 in three.
    ///
    /// An unknown that is absent from its own equation, like the pressure in `div(v) = 0`, gets one degree less, which
    /// is the Taylor-Hood pair.
    pub fn degree(degree: usize) -> Self {
        let iteration =
            Iteration { steps: None, tolerance: 1e-10, line_search: true, is_picard: false, may_stabilise: true };
        Self {
            degrees: Degrees::new(degree),
            iteration,
            guess: None,
            coarse: None,
            stepping: StepOptions::default(),
            has_default_pace: true,
            tolerance: None,
            memory: MEMORY,
        }
    }

    /// Sets the degree of one unknown.
    pub fn degree_of(mut self, unknown: &str, degree: usize) -> Self {
        self.degrees.named.push((unknown.into(), degree));
        self
    }

    /// Refines the mesh, and the steps in time, until the [relative L² error](Report::accuracy) is at most this, with a
    /// margin for the doubt in its estimate. The degree stays, and so do `time_steps` or a `time_tolerance` that you set.
    ///
    /// The solution is on the refined mesh, and its history is that of the last solve. If the target cannot be reached
    /// within the [`memory_limit`](Self::memory_limit), the error is [`Error::Unfinished`], with the best solution.
    ///
    /// ```
    /// use residuum::prelude::*;
    ///
    /// pde! { struct Torsion; unknown u; -lap(u) = 1; on boundary: u = 0; }
    ///
    /// let solution = Torsion.on(&Mesh::l_shape(1)?)?.solve(Fem::degree(3).accuracy(1e-4))?;
    /// assert!((solution.at([0.5, -0.5])? - 0.10236).abs() < 2e-5);
    /// # Ok::<(), residuum::Error>(())
    /// ```
    pub fn accuracy(self, target: f64) -> Self {
        Self { tolerance: Some(Tolerance::relative(target)), ..self }
    }

    /// In place of that, refines until the error in the [energy norm](crate::EnergyNorm) is at most this: by its upper
    /// bound where there is one, and otherwise by an estimate with a margin. The tolerance is absolute.
    pub fn tolerance(self, limit: f64) -> Self {
        Self { tolerance: Some(Tolerance::energy(limit)), ..self }
    }

    /// In place of those, refines until the estimated error of a goal, with the uncertainty of the estimate added, is at
    /// most this.
    pub fn goal_tolerance(self, goal: Goal, limit: f64) -> Self {
        Self { tolerance: Some(Tolerance::goal(goal, limit)), ..self }
    }

    /// Sets the bytes that refining to a tolerance may take, its check included. The default is 4 GiB. They are predicted
    /// from the size of each mesh, to within a factor of about two.
    pub fn memory_limit(self, bytes: usize) -> Self {
        Self { memory: bytes, ..self }
    }

    /// Sets the most steps. The default is 50 for Newton's method and 1000 for the other iterations.
    pub fn iterations(mut self, iterations: usize) -> Self {
        self.iteration.steps = Some(iterations);
        self
    }

    /// Sets the error that a step may make in a problem in `time`: at any node and any moment, relative to the size of
    /// each unknown. The default is 1e-6. The steps are chosen to meet it, and it replaces any
    /// [`time_steps`](Self::time_steps). They are explicit while that is cheaper, and implicit otherwise.
    ///
    /// The error of a whole run is about as large, unless the problem amplifies errors or a wave travels for hundreds of
    /// periods. A multiplier, such as a pressure, is held to this tolerance to the power ¾.
    pub fn time_tolerance(mut self, tolerance: f64) -> Self {
        self.stepping.pace = Pace::Controlled(tolerance);
        self.has_default_pace = false;
        self
    }

    /// Takes this many equal steps in a problem in `time`, with no control of their error. The method is implicit and of
    /// order five. A step whose equations cannot be solved is divided, and the report says so.
    pub fn time_steps(mut self, time_steps: usize) -> Self {
        self.stepping.pace = Pace::Equal(time_steps);
        self.has_default_pace = false;
        self
    }

    /// Keeps the solution of a problem in `time` only at these times, at the start and at the end, so that a long run
    /// takes little memory. Asking it for another time, or for a norm over all times, is then an error.
    ///
    /// By default it is kept at all times, in up to 2 GiB.
    pub fn keep_times(mut self, times: impl IntoIterator<Item = f64>) -> Self {
        self.stepping.kept_times = Some(times.into_iter().collect());
        self
    }

    /// Sets the size of a step, relative to the solution, at which the iteration ends. The default is 1e-10. This says
    /// nothing of the error of the discretisation.
    pub fn step_tolerance(mut self, tolerance: f64) -> Self {
        self.iteration.tolerance = tolerance;
        self
    }

    /// Starts from any field with the components of the unknowns: a network, a solution on another mesh or a closure.
    /// It is interpolated at the nodes, and the Dirichlet values are then set.
    pub fn guess<const D: usize>(self, field: &Field<D>) -> Self {
        self.starting_from(field.0.clone())
    }

    /// Takes every Newton step in full. By default, one that makes no progress is shortened.
    pub fn without_line_search(mut self) -> Self {
        self.iteration.line_search = false;
        self
    }

    /// Uses Galerkin's method as it is for equations with diffusion. By default, they are upwinded along streamlines if a
    /// cell has a Péclet number above 2, and the report says so. Equations of the first order are upwinded either way.
    pub fn without_stabilisation(mut self) -> Self {
        self.iteration.may_stabilise = false;
        self
    }

    /// Uses Picard's iteration in place of Newton's: nonlinear sources and coefficients are taken from the last iterate.
    /// It converges linearly, and only if they are mild.
    pub fn picard(mut self) -> Self {
        self.iteration.is_picard = true;
        self
    }

    /// Uses Xu's two-grid method: solves on this coarser mesh, and then takes one step on the problem's own.
    ///
    /// For degree 1, cells of size `√h` suffice for the accuracy of cells of size `h`. The equations of the fine mesh
    /// are not solved, so the solve ends as [`Stop::IterationLimit`]. An inequality is instead iterated to the end.
    pub fn two_grid<const D: usize>(self, coarse: &Mesh<D>) -> Self {
        Self { coarse: Some(geometry_of(coarse)), ..self }
    }

    /// The options of the steps in time.
    pub(crate) fn step_options(&self) -> StepOptions {
        StepOptions {
            iteration_tolerance: self.iteration.tolerance,
            newton_iterations: self.iteration.steps.unwrap_or(NEWTON_STEPS),
            line_search: self.iteration.line_search,
            ..self.stepping.clone()
        }
    }

    pub(super) fn has_default_pace(&self) -> bool {
        self.has_default_pace
    }

    pub(super) fn has_guess(&self) -> bool {
        self.guess.is_some()
    }

    pub(crate) fn starting_from(self, field: AnyField) -> Self {
        Self { guess: Some(field), ..self }
    }

    /// Refuses options that do not fit the problem, and returns the degree of each component.
    pub(crate) fn check(&self, posed: &Posed) -> Result<Vec<usize>> {
        Error::require_positive("the tolerance of a step", self.iteration.tolerance)?;
        if self.iteration.is_picard {
            posed.require_treated("Picard's iteration", Approach::Picard)?;
        }
        if posed.is(Kind::Time) && (self.guess.is_some() || self.coarse.is_some()) {
            return Err(Error::unsupported(
                "time stepping starts from the initial values, and takes no guess or coarse mesh",
            ));
        }
        if let Some(tolerance) = &self.tolerance {
            tolerance.check(posed)?;
            if self.coarse.is_some() {
                return Err(Error::unsupported("`two_grid` leaves the equations unsolved, and so takes no tolerance"));
            }
        }
        let geometries =
            [("guess", self.guess.as_ref().map(|guess| &guess.geometry)), ("coarse mesh", self.coarse.as_ref())];
        for (name, geometry) in geometries {
            if let Some(dimension) = geometry.map(Geometry::dimension).filter(|&own| own != posed.dimension()) {
                return Err(Error::invalid(format!("the dimension of the {name}"), dimension, posed.dimension()));
            }
        }
        if let Some(count) =
            self.guess.as_ref().map(|guess| guess.layout.components()).filter(|&n| n != posed.components())
        {
            return Err(Error::invalid("the number of components of the guess", count, posed.components()));
        }
        self.degrees(posed)
    }

    pub(crate) fn eigenpairs(
        &self,
        posed: &Arc<Posed>,
        count: usize,
        monitor: &mut Monitor<'_>,
    ) -> Result<Vec<Report>> {
        if self.guess.is_some() || self.coarse.is_some() {
            return Err(Error::unsupported("`eigenpairs` takes no guess and no coarse mesh; `solve` does"));
        }
        let outcomes = self.refining(posed, monitor, &|method, posed, monitor| {
            Discrete::new(posed, &method.check(posed)?, method.iteration)?.eigenpairs(count, monitor)
        })?;
        outcomes.into_iter().map(|outcome| monitor.journal.conclude(posed, outcome)).collect()
    }

    /// Solves once, or on finer and finer meshes if there is a tolerance.
    fn refining(&self, posed: &Arc<Posed>, monitor: &mut Monitor<'_>, solve: &Solve<'_>) -> Result<Vec<Outcome>> {
        match &self.tolerance {
            Some(tolerance) => Refinement::new(self, tolerance, posed, solve)?.run(monitor),
            None => solve(self, posed, monitor),
        }
    }
}

impl fmt::Debug for Fem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Fem");
        fields.field("degrees", &self.degrees).field("iteration", &self.iteration).field("pace", &self.stepping.pace);
        fields.field("tolerance", &self.tolerance);
        fields.field("has_guess", &self.guess.is_some()).field("is_two_grid", &self.coarse.is_some()).finish()
    }
}

impl<P: WeakForm, const D: usize> Method<P, Mesh<D>> for Fem {}

impl<P: WeakForm> Method<P, NoSpace> for Fem {}

impl Adaptable for Fem {}

impl Resumable for Fem {
    const LOSS: LossTerm = LossTerm::Omitted;
    const UNKNOWNS: usize = 100_000;

    fn check_resumable(&self) -> Result<()> {
        let refusal = "`Fem` with a tolerance refines the mesh by itself, so call `solve` in place of `adapt`";
        self.tolerance.as_ref().map_or(Ok(()), |_| Err(Error::unsupported(refusal)))
    }

    fn degrees(&self, posed: &Posed) -> Result<Vec<usize>> {
        self.degrees.of_components(posed, highest_degree(posed))
    }

    fn resumed<const D: usize>(&self, earlier: &Solution<D>) -> Self {
        // A linear problem takes one step from anywhere, so a guess would only cost its interpolation.
        if earlier.report().posed.form.is_linear() { self.clone() } else { self.clone().guess(earlier) }
    }
}

impl Solver for Fem {
    fn name(&self) -> String {
        format!("Finite elements of degree {}", self.degrees.base)
    }

    fn approach(&self) -> Approach {
        Approach::Fem
    }

    fn run(&self, posed: &Arc<Posed>, monitor: &mut Monitor<'_>) -> Result<Outcome> {
        let method = &mut monitor.journal.method;
        *method = method
            .replace(&format!("degree {}", self.degrees.base), &format!("degree {}", self.degrees.base_for(posed)));
        if posed.geometry.is_point() {
            *method = if posed.is(Kind::Time) { "Time steps" } else { "Newton's method" }.into();
        }
        let solve: &Solve<'_> = &|method, posed, monitor| Ok(vec![method.solve_once(posed, monitor)?]);
        Ok(self.refining(posed, monitor, solve)?.remove(0))
    }
}

impl Fem {
    fn solve_once(&self, posed: &Arc<Posed>, monitor: &mut Monitor<'_>) -> Result<Outcome> {
        let degrees = self.check(posed)?;
        if posed.is(Kind::Time) {
            return march(posed, &degrees, &self.step_options(), self.iteration.may_stabilise, monitor);
        }
        let Some(coarse) = &self.coarse else {
            return Discrete::new(posed, &degrees, self.iteration)?.solve(self.guess.as_ref(), monitor);
        };
        let coarse = Arc::new(Posed::new(posed.form.clone(), coarse.clone())?);
        let start = Discrete::new(&coarse, &degrees, self.iteration)?.solve(self.guess.as_ref(), monitor)?;
        if start.stop != Stop::Converged {
            monitor.journal.note("this is the iterate on the coarse mesh");
            return Ok(start);
        }
        if posed.is(Kind::Inequality) {
            return Discrete::new(posed, &degrees, self.iteration)?.solve(Some(&start.field), monitor);
        }
        let one_step =
            Iteration { steps: Some(1), tolerance: 0.0, line_search: false, is_picard: false, ..self.iteration };
        let outcome = Discrete::new(posed, &degrees, one_step)?.solve(Some(&start.field), monitor)?;
        monitor.journal.note("the last step was on the fine mesh, and the others on the coarse one");
        Ok(Outcome { failure: outcome.failure.filter(|_| outcome.stop != Stop::IterationLimit), ..outcome })
    }
}
