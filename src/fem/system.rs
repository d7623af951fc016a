//! Linear systems under Dirichlet conditions and zero means.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use residuum_algebra::{Factor, FactorError, Matrix, Solver, Sparse, add_scaled, dot};

use super::low_rank::{Correction, LowRank};
use super::multigrid::Multigrid;
use super::{Assembler, Integral, Spaces, Support};
use crate::pde::graph::Expr;
use crate::posed::Posed;
use crate::{Error, Result};

/// A component that is determined only up to a constant.
#[derive(Clone)]
struct Floating {
    span: Range<usize>,
    /// The integral of each of its basis functions.
    integrals: Vec<f64>,
}

/// What a problem's conditions ask of the nodal values.
#[derive(Clone)]
pub(crate) struct Constraints {
    /// Whether each unknown has a Dirichlet value.
    pub fixed: Vec<bool>,
    /// Those values, and zero for the other unknowns.
    pub values: Vec<f64>,
    floating: Vec<Floating>,
}

impl Constraints {
    /// The mesh of the spaces has to be that of the problem. Where two sides meet, the later condition holds.
    pub fn new(posed: &Arc<Posed>, spaces: &Spaces, parameters: &[f64]) -> Result<Self> {
        let data = dirichlet_data(posed, spaces, parameters, |_, value| value)?;
        let fixed = data.iter().map(Option::is_some).collect();
        let values = data.into_iter().map(Option::unwrap_or_default).collect();
        let floating = |&component: &usize| -> Result<Floating> {
            let mut terms = vec![Expr::ZERO; spaces.components() * (1 + posed.dimension())];
            terms[component * (1 + posed.dimension())] = Expr::ONE;
            let integral = Integral::new("a basis function", Support::Cells, &terms);
            let assembler =
                Assembler::new(posed.clone(), spaces.clone(), spaces.clone(), &[integral], spaces.highest_degree())?;
            Ok(Floating {
                span: spaces.span(component),
                integrals: assembler.vector(&[])?[spaces.span(component)].to_vec(),
            })
        };
        Ok(Self { fixed, values, floating: posed.floating.iter().map(floating).collect::<Result<_>>()? })
    }

    /// Sets the Dirichlet values, and shifts each floating component to a mean of zero.
    pub fn impose(&self, values: &mut [f64]) {
        self.set_fixed(values);
        self.centre(values);
    }

    pub fn set_fixed(&self, values: &mut [f64]) {
        for k in (0..values.len()).filter(|&k| self.fixed[k]) {
            values[k] = self.values[k];
        }
    }

    pub fn centre(&self, values: &mut [f64]) {
        for Floating { span, integrals } in &self.floating {
            let mean = dot(&values[span.clone()], integrals) / integrals.iter().sum::<f64>();
            for value in values[span.clone()].iter_mut() {
                *value -= mean;
            }
        }
    }

    /// Sets the entries of the fixed unknowns to zero.
    pub fn clear(&self, values: &mut [f64]) {
        for (value, _) in values.iter_mut().zip(&self.fixed).filter(|(_, fixed)| **fixed) {
            *value = 0.0;
        }
    }
}

/// For each unknown with a Dirichlet value: what `of_value` makes of its component and that value, at its node.
pub(super) fn dirichlet_data<'g>(
    posed: &'g Posed,
    spaces: &Spaces,
    parameters: &[f64],
    of_value: impl Fn(usize, Expr<'g>) -> Expr<'g>,
) -> Result<Vec<Option<f64>>> {
    let mut data = vec![None; spaces.len()];
    for condition in &posed.conditions {
        let Some(value) = condition.dirichlet_value() else { continue };
        let expr = of_value(condition.component, posed.graph().expr(value));
        let (nodes, samples) = spaces.of(condition.component).facet_nodes(&condition.patches);
        let samples = samples.extended(parameters);
        let table = posed.evaluate(&[expr], &samples).finite(&samples, |_| posed.describe(condition))?;
        for (node, value) in nodes.into_iter().zip(table.values) {
            data[spaces.span(condition.component).start + node] = Some(value);
        }
    }
    Ok(data)
}

/// Replaces the rows and columns of the marked unknowns by those of the identity. The pattern stays the same.
pub(crate) fn decouple(matrix: &mut Sparse, marked: &[bool]) {
    matrix.update(|row, column, value| if marked[row] || marked[column] { f64::from(row == column) } else { value });
}

/// The matrix of `Σ ∫ (a ∇u·∇v + b u v)`, with one pair `(a, b)` for each component.
pub(crate) fn gram_matrix(
    posed: &Arc<Posed>,
    spaces: &Spaces,
    weights: &[(Expr<'_>, Expr<'_>)],
    parameters: &[f64],
) -> Result<Sparse> {
    let graph = posed.graph();
    let mut terms = Vec::new();
    for (component, (stiffness, mass)) in weights.iter().enumerate() {
        terms.push(graph.expr(mass.id()) * graph.unknown(component, &[]));
        terms.extend((0..posed.dimension()).map(|axis| graph.expr(stiffness.id()) * graph.unknown(component, &[axis])));
    }
    let integral = Integral::new("the weight of a norm", Support::Cells, &terms);
    let mut assembler =
        Assembler::new(posed.clone(), spaces.clone(), spaces.clone(), &[integral], 2 * spaces.highest_degree())?;
    assembler.parameters = parameters.to_vec();
    Ok(assembler.system(&vec![0.0; spaces.len()])?.1)
}

type SparseRow = Vec<(usize, f64)>;

enum Inverse {
    Direct(Factor),
    Iterative(Multigrid),
}

/// A factored matrix, for solutions that are zero at the fixed unknowns and have zero mean in the floating components.
///
/// A row for the mean would be dense and ruin the ordering. So one unknown of each floating component is pinned, and the
/// equations that this drops decide a uniform source that makes the system solvable.
pub(crate) struct System<'a> {
    constraints: Cow<'a, Constraints>,
    inverse: Inverse,
    /// For each floating component: the row of the pinned unknown, and the response to a uniform source.
    dropped: Vec<(SparseRow, Vec<f64>)>,
    correction: Correction,
}

impl<'a> System<'a> {
    pub fn new(solver: &mut Solver, matrix: Sparse, constraints: &'a Constraints) -> Result<Self> {
        Self::build(solver, matrix, constraints, None)
    }

    /// For a matrix of this assembler that will serve about so many solves: with multigrid, where that pays. Call
    /// [`check`](Self::check) after a solve.
    pub fn fastest(
        solver: &mut Solver,
        matrix: Sparse,
        constraints: &'a Constraints,
        (assembler, solves): (&Assembler, usize),
    ) -> Result<Self> {
        Self::on_spaces(solver, matrix, constraints, (&assembler.posed, &assembler.trial), solves)
    }

    /// The same, for any matrix of the problem's spaces.
    pub(super) fn on_spaces(
        solver: &mut Solver,
        matrix: Sparse,
        constraints: &'a Constraints,
        (posed, spaces): (&Arc<Posed>, &Spaces),
        solves: usize,
    ) -> Result<Self> {
        let is_elliptic = posed.form.order < 3 && posed.form.totals.is_empty();
        Self::build(
            solver,
            matrix,
            constraints,
            (is_elliptic && Multigrid::pays(spaces, solves)).then_some((posed, spaces, solves)),
        )
    }

    /// The same, for the sum of a sparse matrix and one of low rank.
    pub(super) fn with_low_rank(
        solver: &mut Solver,
        (mut matrix, mut low_rank): (Sparse, LowRank),
        constraints: &'a Constraints,
        (posed, spaces): (&Arc<Posed>, &Spaces),
        solves: usize,
    ) -> Result<Self> {
        if low_rank.is_empty() {
            return Self::on_spaces(solver, matrix, constraints, (posed, spaces), solves);
        }
        let size = matrix.rows();
        let mut system = match Self::new(solver, matrix.clone(), constraints) {
            // Only an integral fixes the level. A spring at one node does it for now, and the correction takes that out.
            Err(Error::Singular { .. }) => {
                for node in (0..spaces.components()).map(|component| spaces.span(component).start) {
                    let unit = |entry: f64| (0..size).map(|k| if k == node { entry } else { 0.0 }).collect();
                    low_rank.push(unit(-matrix.get(node, node)), unit(1.0));
                    matrix.update(|row, column, value| if [row, column] == [node; 2] { 2.0 * value } else { value });
                }
                Self::new(solver, matrix, constraints)?
            }
            other => other?,
        };
        let correction = Correction::new(low_rank, |column| drop(system.solve(column)));
        system.correction = correction.ok_or(Error::Singular { unknowns: size })?;
        Ok(system)
    }

    fn build(
        solver: &mut Solver,
        mut matrix: Sparse,
        constraints: &'a Constraints,
        hierarchy: Option<(&Arc<Posed>, &Spaces, usize)>,
    ) -> Result<Self> {
        let mut marked = constraints.fixed.clone();
        let size = matrix.rows();
        let rows: Vec<Vec<_>> = constraints.floating.iter().map(|part| matrix.row(part.span.start).collect()).collect();
        for part in constraints.floating.iter() {
            marked[part.span.start] = true;
        }
        decouple(&mut matrix, &marked);
        let multigrid = match hierarchy {
            Some((posed, spaces, solves)) => Multigrid::if_it_pays(posed, spaces, matrix, &marked, solves)?,
            None => Err(matrix),
        };
        let inverse = match multigrid {
            Ok(multigrid) => Inverse::Iterative(multigrid),
            Err(matrix) => Inverse::Direct(solver.factor(matrix).map_err(|error| Error::of_factor(error, size))?),
        };
        let mut system = Self {
            constraints: Cow::Borrowed(constraints),
            inverse,
            dropped: Vec::new(),
            correction: Correction::default(),
        };
        for (row, Floating { span, integrals }) in rows.into_iter().zip(&constraints.floating) {
            let mut response = vec![0.0; size];
            response[span.clone()].copy_from_slice(integrals);
            system.solve_pinned(&mut response);
            system.dropped.push((row, response));
        }
        Ok(system)
    }

    pub fn into_owned(self) -> System<'static> {
        let Self { constraints, inverse, dropped, correction } = self;
        System { constraints: Cow::Owned(constraints.into_owned()), inverse, dropped, correction }
    }

    fn solve_pinned(&self, values: &mut [f64]) {
        self.constraints.clear(values);
        for part in self.constraints.floating.iter() {
            values[part.span.start] = 0.0;
        }
        match &self.inverse {
            Inverse::Direct(factor) => factor.solve(values),
            Inverse::Iterative(multigrid) => multigrid.solve(values),
        }
    }

    /// Multigrid finds out only in a solve that its matrix is singular.
    pub fn check(&self) -> Result<()> {
        let Inverse::Iterative(multigrid) = &self.inverse else { return Ok(()) };
        multigrid.failure().map_or(Ok(()), |error| Err(Error::of_factor(error, self.constraints.fixed.len())))
    }

    /// About the relative error that rounding leaves in a solution. Multigrid does not know it, and gives zero.
    pub fn rounding(&self) -> f64 {
        match &self.inverse {
            Inverse::Direct(factor) => factor.rounding(),
            Inverse::Iterative(_) => 0.0,
        }
    }

    /// The norm of a solution in units that make the matrix's columns alike in size.
    pub fn scaled_norm(&self, values: &[f64]) -> f64 {
        match &self.inverse {
            Inverse::Direct(factor) => factor.scaled_norm(values),
            Inverse::Iterative(multigrid) => multigrid.scaled_norm(values),
        }
    }

    /// Overwrites a right-hand side with its solution. Returns the total source that had to be taken out of the equation
    /// of each floating component.
    pub fn solve(&self, values: &mut [f64]) -> Vec<f64> {
        let sources = self.solve_sparse(values);
        self.correction.apply(values);
        sources
    }

    fn solve_sparse(&self, values: &mut [f64]) -> Vec<f64> {
        let floating = &self.constraints.floating;
        let pinned: Vec<f64> = floating.iter().map(|part| values[part.span.start]).collect();
        self.solve_pinned(values);
        if floating.is_empty() {
            return Vec::new();
        }
        let row_times =
            |k: usize, x: &[f64]| self.dropped[k].0.iter().map(|&(column, entry)| entry * x[column]).sum::<f64>();
        let own = |i: usize, j: usize| if i == j { floating[i].integrals[0] } else { 0.0 };
        let matrix =
            Matrix::from_fn(floating.len(), floating.len(), |i, j| own(i, j) - row_times(i, &self.dropped[j].1));
        let unmet: Vec<f64> = pinned.iter().enumerate().map(|(k, right)| right - row_times(k, values)).collect();
        let sources = matrix.solve(&unmet);
        for (source, (_, response)) in sources.iter().zip(&self.dropped) {
            add_scaled(values, -source, response);
        }
        self.constraints.centre(values);
        sources.iter().zip(floating).map(|(source, part)| source * part.integrals.iter().sum::<f64>()).collect()
    }
}

impl Error {
    pub(crate) fn of_factor(error: FactorError, unknowns: usize) -> Self {
        match error {
            FactorError::Singular => Self::Singular { unknowns },
            FactorError::TooLarge => Self::TooLarge { what: format!("the factorisation for {unknowns} unknowns") },
        }
    }
}
