//! What `pde!` implements, and the pointwise form that the solvers derive from it.

pub(crate) mod balance;
mod coefficient;
mod error;
mod evolution;
mod form;
pub(crate) mod graph;
mod inequality;
mod integral;
mod layout;
pub(crate) mod minors;
mod output;
mod point;
mod product_rule;
mod rewrite;
mod state;
mod statement;
pub mod tensor;
mod trace;
mod validate;
mod variables;

pub(crate) use balance::Balance;
pub(crate) use coefficient::{Argument, Data};
pub use coefficient::{Complex, Function, Vector, VectorFunction};
pub use error::PdeError;
pub(crate) use evolution::Initial;
pub(crate) use form::{Form, Law};
pub(crate) use inequality::Limit;
pub(crate) use integral::{Integrand, Total};
pub(crate) use layout::{Layout, Nature, Unknown};
pub(crate) use output::Outputs;
pub use point::Point;
pub use state::State;
pub(crate) use statement::Sought;
pub use statement::{Given, Sides, Statement};
pub(crate) use variables::{Parameter, Time, Variables};

use crate::scalar::{Jet, Real};

/// A system of equations `-div F + S = f` with its conditions. [`pde!`](crate::pde) implements it.
///
/// The one required method gives the flux `F`, the source `S` and the load `f` at a point, in any scalar and dimension.
/// Everything else follows from it by forward differentiation. The unknowns' components are numbered in the order of
/// declaration; a vector has `D` of them.
///
/// ```
/// use residuum::{Jet, Pde, Point, Real, Sides, State, Statement, WeakForm};
///
/// /// -Δu + u³ = 1, with u = 0 on the boundary.
/// struct Cubic;
///
/// impl Pde for Cubic {
///     fn statement<S: Real, const D: usize>(&self, at: &Point<'_, S, D>) -> Statement<S, D> {
///         let u = at.unknown(0);
///         Statement::new()
///             .scalar("u")
///             .equation(at.gradient(0), u * u * u, S::constant(1.0))
///             .dirichlet(Sides::Boundary, 0, S::constant(0.0))
///     }
/// }
/// impl WeakForm for Cubic {}
///
/// let u = Jet::new(2.0_f32, [0.0]).with_hessian([[5.0]]);
/// assert_eq!(Cubic.residual(&State::new([0.5], [u]))?, [2.0]);
/// # Ok::<(), residuum::Error>(())
/// ```
pub trait Pde {
    /// The equations, conditions and exact solution at one point. Its structure must not depend on the point.
    fn statement<S: Real, const D: usize>(&self, at: &Point<'_, S, D>) -> Statement<S, D>;

    /// The strong operator `-div F + S`, one value for each component of the unknowns.
    fn operator<S: Real, const D: usize>(&self, state: &State<S, D>) -> crate::Result<Vec<S>> {
        Ok(state.operator(self)?)
    }

    /// The strong residual `-div F + S - f`, one value for each component of the unknowns.
    fn residual<S: Real, const D: usize>(&self, state: &State<S, D>) -> crate::Result<Vec<S>> {
        Ok(state.operator(self)?.into_iter().zip(state.loads(self)?).map(|(operator, load)| operator - load).collect())
    }
}

/// A [`Pde`] that has a weak form: it is in divergence form, or linear in its highest derivatives.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no weak form, which this method needs",
    note = "an equation is not linear in its highest derivatives, and they are not within a `div(..)`; solve it with \
            `Pinn`, which uses the strong form"
)]
pub trait WeakForm: Pde {
    /// The integrand `F·∇v + (S - f) v` of the weak form, with one jet of the test function `v` for each component.
    /// It is an error if the statement is not in divergence form as it is written.
    fn weak_form<S: Real, const D: usize>(&self, state: &State<S, D>, test: &[Jet<S, D>]) -> crate::Result<S> {
        Ok(state.weak_form(self, test)?)
    }
}

/// A [`Pde`] that is stated by an energy, or an eigenproblem in divergence form, which has its Rayleigh quotient.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no energy, which this method minimises",
    note = "state it with `energy ..;` in place of the equation, or use another method"
)]
pub trait Energy: Pde {}
