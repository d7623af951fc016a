//! Eigenproblems `A(u) = λMu`, with `uᵀMu = 1`.

mod bordered;
mod lanczos;
mod lowest;
mod nearest;
mod shift;

use std::ops::Range;

use residuum_algebra::{Sparse, add_scaled, dot, max_norm, norm, plus, plus_scaled};

pub(crate) use lanczos::{Definite, Lanczos};
use shift::Shifter;

use super::newton::{Observer, Settling};
use super::{Assembler, Ending, Integral, Newton, decouple};
use crate::posed::Posed;
use crate::{Error, Result};

impl Integral {
    /// What the eigenvalue multiplies in the weak form, when that term is on the right-hand side.
    pub fn of_mass(posed: &Posed) -> Result<Vec<Self>> {
        Self::per_eigenvalue(posed, Self::of_problem(posed)?)
    }

    /// The same in the given weak form.
    pub fn per_eigenvalue(posed: &Posed, mut integrals: Vec<Self>) -> Result<Vec<Self>> {
        let graph = posed.graph();
        for integral in &mut integrals {
            let terms = posed.form.per_eigenvalue(&graph.exprs(&integral.terms));
            if !graph.is_affine(&terms) {
                return Err(Error::unsupported(format!(
                    "the eigenvalue multiplies a term of {} that is not linear in the unknowns",
                    integral.name
                )));
            }
            integral.terms = terms.into_iter().map(|term| (-term).id()).collect();
        }
        Ok(integrals)
    }
}

/// An eigenproblem on the nodal values. It takes its limits and tolerance from Newton's method.
pub(crate) struct Pencil<'a> {
    newton: &'a Newton<'a>,
    /// With zeros in the rows and columns of the fixed unknowns.
    mass: Sparse,
    /// The Dirichlet nodes, and one node of a pressure that is determined only up to a constant.
    fixed: Vec<bool>,
}

impl<'a> Pencil<'a> {
    pub fn new(newton: &'a Newton<'a>) -> Result<Self> {
        let Assembler { posed, trial, .. } = newton.assembler;
        let mut fixed = newton.constraints.fixed.clone();
        for &component in &posed.floating {
            fixed[trial.span(component).start] = true;
        }
        let integrals = Integral::per_eigenvalue(posed, Integral::of_elements(posed, &trial.degrees())?)?;
        let order = 2 * trial.highest_degree() + 2;
        let assembler = Assembler::new(posed.clone(), trial.clone(), trial.clone(), &integrals, order)?;
        let mut mass = assembler.system(&vec![0.0; trial.len()])?.1;
        mass.update(|row, column, value| if fixed[row] || fixed[column] { 0.0 } else { value });
        let diagonal = || (0..mass.rows()).map(|k| mass.get(k, k));
        if diagonal().any(|entry| entry < 0.0) {
            return Err(Error::unsupported(
                "the eigenvalue multiplies a negative term; it has to be like that of `-lap(u) = lambda * u`",
            ));
        }
        if diagonal().all(|entry| entry == 0.0) {
            return Err(Error::unsupported("the eigenvalue acts on no free node; the mesh may be too coarse"));
        }
        Ok(Self { newton, mass, fixed })
    }

    /// The unknowns of each component that the eigenvalue does not act on.
    fn massless_spans(&self) -> impl Iterator<Item = Range<usize>> {
        let spaces = &self.newton.assembler.trial;
        let spans = (0..spaces.components()).map(|component| spaces.span(component));
        spans.filter(|span| span.clone().all(|row| self.mass.get(row, row) == 0.0))
    }

    fn mass_of(&self, values: &[f64]) -> f64 {
        dot(values, &self.mass.times(values))
    }

    /// Sets the fixed unknowns to zero, and scales the rest to `uᵀMu = mass`.
    fn scale(&self, values: &mut [f64], mass: f64) -> Result<()> {
        self.newton.constraints.clear(values);
        self.newton.constraints.centre(values);
        let largest = max_norm(values).max(f64::MIN_POSITIVE);
        for value in values.iter_mut() {
            *value /= largest;
        }
        let factor = (mass / Error::require_positive("the norm of the eigenfunction", self.mass_of(values))?).sqrt();
        for value in values.iter_mut() {
            *value *= factor;
        }
        Ok(())
    }

    fn operator(&self, values: &[f64]) -> Result<Vec<f64>> {
        let mut image = self.newton.assembler.vector(values)?;
        self.newton.constraints.clear(&mut image);
        Ok(image)
    }

    /// Normalises an iterate, with its largest value positive if the sign is free. Returns its Rayleigh quotient and
    /// the Euclidean norm of its residual.
    pub fn finish(&self, values: &mut Vec<f64>) -> Result<(f64, f64)> {
        self.scale(values, 1.0)?;
        let image = self.operator(values)?;
        let eigenvalue = dot(values, &image);
        let residual = norm(&plus_scaled(&image, -eigenvalue, &self.mass.times(values)));
        if values[largest(values)] < 0.0 {
            let opposite: Vec<f64> = values.iter().map(|value| -value).collect();
            let is_odd = |other: Vec<f64>| norm(&plus(&other, &image)) <= 1e-12 * norm(&image);
            if self.newton.is_linear || self.operator(&opposite).is_ok_and(is_odd) {
                *values = opposite;
            }
        }
        Ok((eigenvalue, residual))
    }

    /// The Jacobian at zero, if it and the mass are symmetric. An equation without the eigenvalue gets the factor that
    /// this takes.
    pub fn symmetric_stiffness(&self) -> Result<Option<Sparse>> {
        let mut stiffness = self.newton.assembler.system(&vec![0.0; self.mass.rows()])?.1;
        decouple(&mut stiffness, &self.fixed);
        let mut factors = vec![1.0; stiffness.rows()];
        for span in self.massless_spans() {
            let entries =
                span.clone().flat_map(|row| stiffness.row(row).map(move |(column, entry)| (row, column, entry)));
            let couplings = entries.filter(|&(_, column, _)| self.mass.get(column, column) > 0.0);
            let strongest = couplings.max_by(|a, b| a.2.abs().total_cmp(&b.2.abs()));
            let ratio = strongest.map(|(row, column, entry)| stiffness.get(column, row) / entry);
            let factor = ratio.filter(|factor| factor.is_normal() && (factor - 1.0).abs() > 1e-14);
            factors[span].fill(factor.unwrap_or(1.0));
        }
        let fixed = &self.fixed;
        stiffness.update(|row, _, entry| if fixed[row] { entry } else { factors[row] * entry });
        Ok((stiffness.is_symmetric() && self.mass.is_symmetric()).then_some(stiffness))
    }

    /// Inverse iteration (Huang, Wang and Yang, algorithm 2), normalised in each step and shifted if `A` is not definite.
    pub fn power(&self, stiffness: &Sparse, values: &mut Vec<f64>, observe: &mut Observer<'_>) -> Result<Ending> {
        self.scale(values, 1.0)?;
        let shifted = Shifter::new(self, stiffness).first()?.definite;
        let mut settling = Settling::new(self.newton.tolerance).with_factors_of(self.newton.assembler);
        for _ in 0..self.newton.iterations {
            let mut next = self.mass.times(values);
            shifted.factor.solve(&mut next);
            self.scale(&mut next, 1.0)?;
            add_scaled(values, -1.0, &next);
            let change = self.mass_of(values).abs().sqrt();
            *values = next;
            let flow = observe(values, change);
            if settling.is_settled(change) {
                return Ok(Ending::Converged);
            }
            if flow.is_break() {
                return Ok(Ending::Interrupted);
            }
        }
        Ok(Ending::IterationLimit)
    }
}

/// The place of the entry that is largest in size.
fn largest(values: &[f64]) -> usize {
    (0..values.len()).max_by(|&a, &b| values[a].abs().total_cmp(&values[b].abs())).unwrap_or(0)
}
