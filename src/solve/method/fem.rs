//! Finite elements.

use std::fmt;
use std::sync::Arc;

use super::{Degrees, Method, Solver, highest_degree};
use crate::fem::{Assembler, Constraints, Ending, Integral, Interpolant, Newton, Spaces};
use crate::field::AnyField;
use crate::posed::Posed;
use crate::solve::Stop;
use crate::solve::adapt::{Adaptable, Resumable};
use crate::solve::monitor::{Monitor, Outcome};
use crate::{Error, Field, LossTerm, Mesh, Result, Solution, WeakForm};

/// Continuous Lagrange finite elements, with a direct solver and, for a nonlinear problem, Newton's method.
///
/// Newton's method uses the exact Jacobian and a line search. If it does not converge, the error is
/// [`Error::Unfinished`], which has the last iterate.
#[derive(Clone, Debug)]
#[must_use]
pub struct Fem {
    degrees: Degrees,
    iterations: usize,
    line_search: bool,
    guess: Option<Guess>,
}

#[derive(Clone)]
struct Guess(AnyField);

impl fmt::Debug for Guess {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a field of {}", self.0.layout.names())
    }
}

impl Guess {
    fn interpolate(&self, spaces: &Spaces) -> Result<Vec<f64>> {
        let (field, mesh) = (&self.0, spaces.mesh());
        if field.dimension() != mesh.dimension() {
            return Err(Error::invalid("the dimension of the guess", field.dimension(), mesh.dimension()));
        }
        let components = field.layout.components();
        if components != spaces.components() {
            return Err(Error::invalid("the number of components of the guess", components, spaces.components()));
        }
        let values = spaces.interpolate(&*field.source)?;
        match values.iter().find(|value| !value.is_finite()) {
            Some(value) => Err(Error::invalid("a nodal value of the guess", value, "finite")),
            None => Ok(values),
        }
    }
}

impl Default for Fem {
    /// Degree 2.
    fn default() -> Self {
        Self::degree(2)
    }
}

impl Fem {
    /// Elements of this degree: 1 to 6 in one and two dimensions, 1 to 4 in three.
    ///
    /// An unknown that is absent from its own equation, like the pressure in `div(v) = 0`, gets one degree less, which
    /// is the Taylor-Hood pair.
    pub fn degree(degree: usize) -> Self {
        Self { degrees: Degrees::new(degree), iterations: 50, line_search: true, guess: None }
    }

    /// Sets the degree of one unknown.
    pub fn degree_of(mut self, unknown: &str, degree: usize) -> Self {
        self.degrees.named.push((unknown.into(), degree));
        self
    }

    /// Sets the most Newton steps. The default is 50.
    pub fn iterations(self, iterations: usize) -> Self {
        Self { iterations, ..self }
    }

    /// Starts from any field with the components of the unknowns: a network, a solution on another mesh or a closure.
    /// It is interpolated at the nodes, and the Dirichlet values are then set.
    pub fn guess<const D: usize>(self, field: &Field<D>) -> Self {
        Self { guess: Some(Guess(field.0.clone())), ..self }
    }

    /// Sets whether a step that makes no progress is shortened, as it is by default. Without that it is plain Newton.
    pub fn line_search(self, line_search: bool) -> Self {
        Self { line_search, ..self }
    }
}

impl<P: WeakForm, const D: usize> Method<P, Mesh<D>> for Fem {}

impl Adaptable for Fem {}

impl Resumable for Fem {
    const LOSS: LossTerm = LossTerm::Omitted;
    const UNKNOWNS: usize = 100_000;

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

    fn run(&self, posed: &Arc<Posed>, monitor: &mut Monitor<'_>) -> Result<Outcome> {
        if let Some((name, _)) = posed.form.parameters.first() {
            return Err(Error::unsupported(format!(
                "finite elements solve for one value of `{name}`; make it a coefficient"
            )));
        }
        let spaces = Spaces::new(posed.mesh()?, &self.degrees(posed)?)?;
        let (integrals, order) = (Integral::of_problem(posed)?, 2 * spaces.highest_degree() + 2);
        let assembler = Assembler::new(posed.clone(), spaces.clone(), spaces.clone(), &integrals, order)?;
        let (constraints, is_linear) = (Constraints::new(posed, &spaces, &[])?, posed.form.is_linear());
        let (assembler, constraints, iterations) = (&assembler, &constraints, self.iterations);
        let newton =
            Newton { assembler, constraints, is_linear, iterations, tolerance: 1e-10, line_search: self.line_search };

        let field = |values: &[f64]| {
            let function = Arc::new(Interpolant { spaces: spaces.clone(), values: values.to_vec() });
            AnyField::of_unknowns(posed, move |_| Ok(function.clone()))
        };
        let mut values =
            self.guess.as_ref().map_or_else(|| newton.default_guess(), |guess| guess.interpolate(&spaces))?;
        let mut steps = 0;
        let ending = newton.run(&mut values, &mut Default::default(), &mut |values, change| {
            steps += 1;
            monitor.record(if is_linear { "a direct solver" } else { "Newton" }, change, &|| field(values))
        });
        let (stop, failure) = match ending {
            Ok(Ending::Converged) => (Stop::Converged, None),
            Ok(Ending::Interrupted) => (Stop::Interrupted, None),
            Ok(Ending::IterationLimit) => (Stop::IterationLimit, Some("Newton's method has not converged".into())),
            Ok(Ending::Stalled) => (
                Stop::Stalled,
                Some("no Newton step makes progress; there may be no solution near this iterate".into()),
            ),
            Err(error) if steps == 0 || matches!(error, Error::Incompatible { .. }) => return Err(error),
            Err(error) => (Stop::Diverged, Some(error.to_string())),
        };
        let outcome = Outcome { field: field(&values)?, stop, unknowns: values.len(), loss: None, failure };
        monitor.accuracy.galerkin = (stop == Stop::Converged).then(|| Arc::new(Interpolant { spaces, values }));
        Ok(outcome)
    }
}
