//! The equation that the error of a field solves, linearised at that field, in a Lagrange space.

use std::sync::Arc;

use residuum_algebra::{Sparse, add_scaled};

use super::auxiliary::Auxiliary;
use super::bounds::operator::points_of;
use crate::Result;
use crate::domain::Rule;
use crate::fem::{Assembler, Constraints, Integral, Interpolant, Spaces, System};
use crate::field::{AnyField, Formula, Joined};
use crate::pde::graph::{Expr, ExprId, Leaf};
use crate::posed::{Care, Posed};

/// `K y = R` for the correction `y`, which equals the mismatch on the Dirichlet sides.
pub(super) struct ErrorEquation {
    pub auxiliary: Auxiliary,
    pub spaces: Spaces,
    constraints: Constraints,
    /// The weak form at the field, and its derivative there.
    residual: Vec<Integral>,
    pub linearised: Vec<Integral>,
}

/// A matrix with its factors.
pub(super) struct Factored {
    pub matrix: Sparse,
    pub system: System<'static>,
}

/// The degree of each component. A multiplier is one below the rest: the Taylor-Hood pair.
pub(super) fn stable_degrees(posed: &Posed, degree: usize) -> Vec<usize> {
    (0..posed.components()).map(|component| degree - usize::from(posed.form.is_multiplier(component))).collect()
}

/// The expressions with the field, whose components are numbered after those of the correction, as their unknowns.
pub(super) fn at_field<'g>(posed: &'g Posed, exprs: &[Expr<'g>]) -> Vec<Expr<'g>> {
    posed.graph().substitute(exprs, |leaf| match leaf {
        Leaf::Unknown(component, axes) => Some(posed.graph().unknown(component + posed.components(), axes)),
        _ => None,
    })
}

impl ErrorEquation {
    pub fn new(auxiliary: Auxiliary, degrees: &[usize]) -> Result<Self> {
        let posed = &auxiliary.posed;
        let graph = auxiliary.posed.graph();
        let spaces = Spaces::new(&auxiliary.mesh, degrees)?;
        let mut residual = Vec::new();
        let mut linearised = Vec::new();
        for Integral { support, terms, name } in Integral::of_problem(posed)? {
            let terms = at_field(posed, &graph.exprs(&terms));
            let slopes = graph.directional(&terms, |leaf| match leaf {
                Leaf::Unknown(component, axes) => graph.unknown(component - posed.components(), axes),
                _ => Expr::ZERO,
            });
            residual.push(Integral::new(name.clone(), support.clone(), &terms));
            linearised.push(Integral::new(name, support, &slopes));
        }
        linearised.retain(|integral| integral.terms.iter().any(|term| *term != ExprId::ZERO));
        Ok(Self { constraints: Constraints::new(posed, &spaces, &[])?, auxiliary, spaces, residual, linearised })
    }

    /// The degree that the quadrature integrates exactly.
    pub fn order(&self) -> usize {
        2 * self.spaces.highest_degree() + 4
    }

    fn assembler(&self, integrals: &[Integral], field: &AnyField) -> Result<Assembler> {
        let posed = self.auxiliary.posed.clone();
        let spaces = &self.spaces;
        let mut assembler = Assembler::with_care(
            posed,
            [spaces.clone(), spaces.clone()],
            integrals,
            self.order(),
            Some(Care::MEASURE),
        )?;
        assembler.given = Some(field.source.clone());
        Ok(assembler)
    }

    /// Integrals whose unknowns are those of the field, against each basis function.
    pub fn vector(&self, integrals: &[Integral], field: &AnyField) -> Result<Vec<f64>> {
        self.assembler(integrals, field)?.vector(&[])
    }

    /// `R`: what the field leaves of the weak form, for each basis function that vanishes on the Dirichlet sides.
    pub fn residual(&self, field: &AnyField) -> Result<Vec<f64>> {
        self.residual_near(field, field)
    }

    /// The same for a field that may be defined only on the mesh. Between the mesh and the true boundary, the field
    /// `near` stands in for it.
    pub fn residual_near(&self, field: &AnyField, near: &AnyField) -> Result<Vec<f64>> {
        let mut residual = self.across_gap(near)?;
        add_scaled(&mut residual, -1.0, &self.vector(&self.residual, field)?);
        self.constraints.clear(&mut residual);
        Ok(residual)
    }

    /// The load that replaces what the field leaves of each natural condition on the facets, which the weak form holds,
    /// by what it leaves on the true boundary. The rule is that of the weak form, so that the former cancels.
    fn across_gap(&self, field: &AnyField) -> Result<Vec<f64>> {
        let auxiliary = &self.auxiliary;
        let mut load = vec![0.0; self.spaces.len()];
        if auxiliary.is_exact() {
            return Ok(load);
        }
        let rule = Rule::simplex(auxiliary.mesh.dimension() - 1, self.order())?;
        for condition in auxiliary.posed.conditions.iter().filter(|c| c.dirichlet_value().is_none()) {
            let samples = points_of(&auxiliary.posed, condition, &rule)?;
            let on_facets = auxiliary.mismatch_in_place(condition, field, &samples)?;
            let on_boundary = auxiliary.mismatch(condition, field, samples.clone())?;
            self.spaces.visit_basis(&samples, &[(condition.component, Vec::new())], |point, _, unknown, value| {
                load[unknown] += samples.weights[point] * value * (on_boundary[point] - on_facets[point]);
            });
        }
        Ok(load)
    }

    /// The Dirichlet data less the field at the nodes that have such data, and zero at the others.
    pub fn mismatch(&self, field: &AnyField) -> Result<Vec<f64>> {
        let mut values = vec![0.0; self.spaces.len()];
        for condition in self.auxiliary.posed.conditions.iter().filter(|c| c.dirichlet_value().is_some()) {
            let (nodes, samples) = self.spaces.of(condition.component).facet_nodes(&condition.patches);
            for (node, value) in nodes.into_iter().zip(self.auxiliary.mismatch(condition, field, samples)?) {
                values[self.spaces.span(condition.component).start + node] = value;
            }
        }
        Ok(values)
    }

    pub fn matrix(&self, field: &AnyField) -> Result<Sparse> {
        Ok(self.assembler(&self.linearised, field)?.system(&vec![0.0; self.spaces.len()])?.1)
    }

    pub fn factor(&self, matrix: Sparse) -> Result<Factored> {
        let system = System::new(&mut Default::default(), matrix.clone(), &self.constraints)?.into_owned();
        Ok(Factored { matrix, system })
    }

    /// The same for one solve, by multigrid where that pays. The system has to be checked after it.
    pub fn prepare(&self, matrix: Sparse, field: &AnyField) -> Result<Factored> {
        let once = (&self.assembler(&[], field)?, 1);
        let system = System::fastest(&mut Default::default(), matrix.clone(), &self.constraints, once)?.into_owned();
        Ok(Factored { matrix, system })
    }

    /// The field plus its correction.
    pub fn corrected(&self, field: &AnyField) -> Result<AnyField> {
        let posed = &self.auxiliary.posed;
        let factored = self.factor(self.matrix(field)?)?;
        let mut values = factored.solve(&self.residual(field)?);
        add_scaled(&mut values, 1.0, &factored.extend(self.mismatch(field)?));
        let graph = posed.graph();
        let count = posed.components();
        let sums = (0..count).map(|c| (graph.unknown(c, &[]) + graph.unknown(count + c, &[])).id()).collect();
        let both = Arc::new(Joined([field.source.clone(), self.function(values)]));
        Ok(AnyField { source: Arc::new(Formula::new(posed.clone(), sums, Some(both))), ..field.clone() })
    }

    pub fn is_fixed(&self, unknown: usize) -> bool {
        self.constraints.fixed[unknown]
    }

    /// The correction with these nodal values.
    pub fn function(&self, values: Vec<f64>) -> Arc<Interpolant> {
        Arc::new(Interpolant { spaces: self.spaces.clone(), values })
    }
}

/// The finite element solution of these degrees on the problem's mesh, by Newton's method from a field in that space.
pub(crate) fn corrected(posed: &Arc<Posed>, field: &AnyField, degrees: &[usize]) -> Result<AnyField> {
    let equation = ErrorEquation::new(Auxiliary::new(posed, 1)?, degrees)?;
    let steps = if posed.form.is_linear() { 1 } else { 3 };
    (0..steps).try_fold(field.clone(), |field, _| equation.corrected(&field))
}

impl Factored {
    /// The solution that is zero on the Dirichlet sides.
    pub fn solve(&self, right: &[f64]) -> Vec<f64> {
        let mut values = right.to_vec();
        self.system.solve(&mut values);
        values
    }

    /// The solution with no load that has these Dirichlet values.
    pub fn extend(&self, mut values: Vec<f64>) -> Vec<f64> {
        let inside = self.solve(&self.matrix.times(&values));
        add_scaled(&mut values, -1.0, &inside);
        values
    }
}
