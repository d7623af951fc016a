//! The assembled equations of a problem, for a user's own solver.

use std::fmt;

use faer::sparse::{SparseColMat, SymbolicSparseColMat};
use faer::{Col, ColRef};
use residuum_algebra::Sparse;

use super::Problem;
use super::estimate::require_fit;
use crate::fem::FreeEquations;
use crate::posed::Approach;
use crate::{Fem, Field, Mesh, Result, WeakForm};

impl<P: WeakForm, const D: usize> Problem<P, Mesh<D>> {
    /// The equations that [`Fem`] would solve, for a Newton's method, continuation, time stepper or reduced model of
    /// your own. Of the options of `elements`, only the degrees have an effect, and the equations are those
    /// [`without_stabilisation`](Fem::without_stabilisation).
    ///
    /// # Errors
    /// For an inequality, a family or an inverse problem, and for one that is of the second order in time or not linear
    /// in its time derivatives.
    pub fn discretise(&self, elements: Fem) -> Result<Discretisation<D>> {
        let posed = self.posed.admit("`discretise`", Approach::Discretisation)?;
        FreeEquations::new(&posed, &elements.check(&posed)?).map(Discretisation)
    }
}

/// A problem in finite elements, as the vectors and matrices of `faer`. [`Problem::discretise`] makes one, and cloning
/// is cheap.
///
/// Vectors run over the *free* nodal values, component after component. Nodes with Dirichlet data are left out, and the
/// data are built into the residual. Nodes that periodic sides join count once. The same mesh, degrees and kinds of
/// condition give the same numbering, whatever the coefficients.
///
/// | The statement is | Its equations are | The mass `M` is |
/// |---|---|---|
/// | stationary | `R(u) = 0` | the L² inner product of the free nodes' basis functions |
/// | an eigenproblem | `R(u) = λ M u` | what the eigenvalue multiplies |
/// | in time | `M u′ + R(u, t) = 0` | what the rates multiply |
///
/// A condition `at` a point takes the place of one node's equation. In time, that equation has no rate, like those of a
/// pressure, and so `M` is singular.
///
/// Where an unknown is determined only up to a constant, as under pure Neumann conditions or for the pressure of an
/// enclosed flow, the Jacobian is singular. [`Fem`] picks the solution of mean zero; here a condition `at` a point can
/// pick one.
///
/// ```
/// use residuum::faer::Col;
/// use residuum::prelude::*;
///
/// pde! { struct Rod; unknown u; -lap(u) = 8; on boundary: u = 0; }
/// let system = Rod.on(&Mesh::<1>::unit_cube(2)?)?.discretise(Fem::degree(1))?;
/// assert_eq!(system.unknowns(), 1);
///
/// // One step of Newton's method, with a matrix of one entry.
/// let mut values = Col::zeros(1);
/// values[0] -= system.residual(values.as_ref())?[0] / system.jacobian(values.as_ref())?[(0, 0)];
/// assert!((system.field(values.as_ref())?.at([0.5])? - 1.0).abs() < 1e-12);
/// # Ok::<(), residuum::Error>(())
/// ```
///
/// A method that takes `values` fails unless there is one for each unknown and all are finite. One that assembles fails
/// where an expression of the statement is not finite.
#[derive(Clone)]
pub struct Discretisation<const D: usize>(FreeEquations);

impl<const D: usize> Discretisation<D> {
    /// The number of free nodal values.
    pub fn unknowns(&self) -> usize {
        self.0.unknowns()
    }

    /// `R`: the weak form, tested with the basis function of each free node.
    ///
    /// For an equation `-div F + S = f`, that is `∫ F·∇v + (S - f) v`, less the flux through the sides.
    pub fn residual(&self, values: ColRef<'_, f64>) -> Result<Col<f64>> {
        self.0.residual(&entries(values)).map(column)
    }

    /// The exact derivative of the residual. Its pattern is the same at all values and times.
    pub fn jacobian(&self, values: ColRef<'_, f64>) -> Result<SparseColMat<usize, f64>> {
        self.0.jacobian(&entries(values)).map(by_columns)
    }

    /// `M`.
    ///
    /// # Errors
    /// If it depends on the values, as in `(1 + u^2) * dt(u) = lap(u)`. Use [`mass_at`](Self::mass_at) then.
    pub fn mass(&self) -> Result<SparseColMat<usize, f64>> {
        self.0.mass(None).map(by_columns)
    }

    /// `M` at these values, for equations `M(u) u′ + R(u, t) = 0`. Any other mass is the same at all values.
    pub fn mass_at(&self, values: ColRef<'_, f64>) -> Result<SparseColMat<usize, f64>> {
        self.0.mass(Some(&entries(values))).map(by_columns)
    }

    /// The finite element function with these values and the Dirichlet data. In time, it is the state at one moment.
    pub fn field(&self, values: ColRef<'_, f64>) -> Result<Field<D>> {
        self.0.field(&entries(values)).map(Field)
    }

    /// The values at the free nodes of any field that is shaped like the unknowns. If both are in time, the field is
    /// taken at the moment of these equations.
    pub fn interpolate(&self, field: &Field<D>) -> Result<Col<f64>> {
        require_fit(self.0.posed(), &field.0)?;
        self.0.interpolate(&field.0).map(column)
    }

    /// The equations of a problem in time at another moment. Until this is called, they are at its start.
    ///
    /// It sets the time in the residual, the mass and the Dirichlet data. Where those data move, the residual holds
    /// their rates too. Nothing is assembled, so it can be called at every step.
    ///
    /// # Errors
    /// If the statement has no `time`, or this is outside its range.
    pub fn at_time(&self, time: f64) -> Result<Self> {
        self.0.at_time(time).map(Self)
    }

    /// The statement's `initial` state at the free nodes. An unknown without a time derivative has none, and gets
    /// zeros.
    ///
    /// # Errors
    /// If the statement has no `time`.
    pub fn initial_values(&self) -> Result<Col<f64>> {
        self.0.initial_values().map(column)
    }
}

impl<const D: usize> fmt::Debug for Discretisation<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Discretisation<{D}> of {} with {} unknowns", self.0.posed().form.layout.names(), self.unknowns())
    }
}

fn entries(column: ColRef<'_, f64>) -> Vec<f64> {
    column.iter().copied().collect()
}

fn column(entries: Vec<f64>) -> Col<f64> {
    Col::from_fn(entries.len(), |row| entries[row])
}

fn by_columns(matrix: Sparse) -> SparseColMat<usize, f64> {
    let transpose = matrix.transpose();
    let mut starts = vec![0];
    let mut rows = Vec::with_capacity(transpose.values.len());
    for column in 0..matrix.columns() {
        rows.extend(transpose.row(column).map(|(row, _)| row));
        starts.push(rows.len());
    }
    let pattern = SymbolicSparseColMat::new_checked(matrix.rows(), matrix.columns(), starts, None, rows);
    SparseColMat::new(pattern, transpose.values)
}
