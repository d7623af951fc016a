//! The loss term (33): the part of the residual that piecewise linear test functions see.

use nalgebra::Vector3;
use residuum_algebra::{Solver, Sparse, add_scaled, dot};

use super::ResidualPart::Loss;
use super::{LossTerm, SquaredParts, Subject};
use crate::fem::{Assembler, Definite, Integral, Lanczos, Spaces, decouple, gram_matrix};
use crate::pde::graph::{Expr, Leaf};
use crate::{Error, Result};

/// Lanczos's method needs a few restarts on a square, and more only where many of the lowest eigenvalues nearly agree.
const MOST_RESTARTS: usize = 50;
/// The relative residual at which it stops. The error of the eigenvalue goes with its square.
const EIGENVECTOR_TOLERANCE: f64 = 1e-6;

struct LinearTests<'a> {
    subject: &'a Subject<'a>,
    spaces: Spaces,
    /// The functions that are left out: those on Dirichlet sides, and those of an equation without a flux, whose
    /// residual the bulk term measures in full.
    is_left_out: Vec<bool>,
}

/// Adds each cell's share of the loss term. Returns the constant `Cₕ` if it was needed.
pub(super) fn measure(subject: &Subject<'_>, squares: &mut [SquaredParts]) -> Result<Option<f64>> {
    if subject.loss == LossTerm::Omitted {
        return Ok(None);
    }
    let tests = LinearTests::new(subject)?;
    if !tests.is_left_out.contains(&false) {
        return Ok((subject.loss == LossTerm::Plain).then_some(0.0));
    }
    let mut residuals = tests.residuals()?;
    let (gram, masses) = tests.factor()?;
    if subject.loss == LossTerm::Dual {
        gram.factor.solve(&mut residuals);
        tests.add_norm(&residuals, &masses, squares);
        return Ok(None);
    }
    let square = largest_eigenvalue_of_inverse(&gram, &tests.is_left_out);
    tests.share(residuals.iter().map(|residual| square * residual * residual).collect(), squares);
    Ok(Some(square.sqrt()))
}

impl<'a> LinearTests<'a> {
    fn new(subject: &'a Subject<'a>) -> Result<Self> {
        let posed = subject.posed;
        let spaces = Spaces::new(subject.mesh, &vec![1; posed.components()])?;
        let mut is_left_out = vec![false; spaces.len()];
        for component in 0..posed.components() {
            let own = &mut is_left_out[spaces.span(component)];
            own.fill(!posed.form.has_flux(component));
            for condition in posed.conditions_on(component).filter(|condition| condition.dirichlet_value().is_some()) {
                for node in spaces.of(component).facet_nodes(&condition.patches).0 {
                    own[node] = true;
                }
            }
        }
        Ok(Self { subject, spaces, is_left_out })
    }

    /// The residuals (9), up to their sign.
    fn residuals(&self) -> Result<Vec<f64>> {
        let Subject { posed, field, degree, .. } = *self.subject;
        let graph = posed.graph();
        let mut integrals = Integral::of_problem(posed)?;
        for Integral { terms, .. } in &mut integrals {
            let of_field = graph.substitute(&graph.exprs(terms), |leaf| match leaf {
                Leaf::Unknown(component, axes) => Some(graph.unknown(posed.components() + component, axes)),
                _ => None,
            });
            *terms = of_field.into_iter().map(Expr::id).collect();
        }
        let mut assembler =
            Assembler::with_care(posed.clone(), [self.spaces.clone(), self.spaces.clone()], &integrals, degree, None)?;
        assembler.given = Some(field.source.clone());
        let residuals = assembler.vector(&[])?.into_iter().zip(&self.is_left_out);
        Ok(residuals.map(|(residual, &is_left_out)| if is_left_out { 0.0 } else { residual }).collect())
    }

    /// The Gram matrix of the H¹ seminorm, and for each component the weight of the squared L² norm that is added to
    /// it where no Dirichlet side makes the seminorm a norm.
    fn factor(&self) -> Result<(Definite, Vec<f64>)> {
        let attempt = |masses: Vec<f64>| {
            let weights: Vec<_> = masses.iter().map(|&mass| (Expr::ONE, Expr::Constant(mass))).collect();
            let mut gram = gram_matrix(self.subject.posed, &self.spaces, &weights, &[])?;
            decouple(&mut gram, &self.is_left_out);
            let factor =
                Solver::default().factor(gram.clone()).map_err(|error| Error::of_factor(error, self.spaces.len()))?;
            Ok((Definite::new(gram, factor), masses))
        };
        let mass = self.subject.length.powi(-2);
        let components = self.spaces.components();
        let is_held = |component: usize| self.is_left_out[self.spaces.span(component)].contains(&true);
        match attempt((0..components).map(|component| if is_held(component) { 0.0 } else { mass }).collect()) {
            // The mesh has a piece with no Dirichlet side.
            Err(Error::Singular { .. }) => attempt(vec![mass; components]),
            other => other,
        }
    }

    /// Adds the squared norm of a test function in each cell.
    fn add_norm(&self, values: &[f64], masses: &[f64], squares: &mut [SquaredParts]) {
        let corners = self.subject.mesh.dimension() as f64 + 1.0;
        for (cell, squares) in squares.iter_mut().enumerate() {
            let simplex = self.subject.mesh.simplex(cell);
            for (component, mass) in masses.iter().enumerate() {
                let mut at_corners = [0.0; 4];
                for (unknown, node) in self.spaces.cell(component, cell).zip(&self.spaces.of(component).element.nodes) {
                    add_scaled(&mut at_corners, values[unknown], &node.map(|share| share as f64));
                }
                let gradient: Vector3<f64> =
                    simplex.gradients.iter().zip(at_corners).map(|(slope, value)| slope * value).sum();
                let sum: f64 = at_corners.iter().sum();
                let mean_square = (dot(&at_corners, &at_corners) + sum * sum) / (corners * (corners + 1.0));
                squares[Loss] += simplex.measure * (gradient.norm_squared() + mass * mean_square);
            }
        }
    }

    /// Divides an amount for each test function evenly among its cells. The paper's (46) gives it whole to each of
    /// them, and then they do not add up to (33).
    fn share(&self, amounts: Vec<f64>, squares: &mut [SquaredParts]) {
        let unknowns = |cell| (0..self.spaces.components()).flat_map(move |c| self.spaces.cell(c, cell));
        let mut counts = vec![0.0; amounts.len()];
        for unknown in (0..squares.len()).flat_map(unknowns) {
            counts[unknown] += 1.0;
        }
        for (cell, squares) in squares.iter_mut().enumerate() {
            squares[Loss] = unknowns(cell).map(|unknown| amounts[unknown] / counts[unknown]).sum();
        }
    }
}

/// `1 / λ_min(K)`, among the vectors that are zero at the places left out.
fn largest_eigenvalue_of_inverse(gram: &Definite, is_left_out: &[bool]) -> f64 {
    let size = is_left_out.len();
    let identity =
        Sparse::from_rows(size, size, |row, entries| entries.push((row as u32, f64::from(!is_left_out[row]))));
    let mut lanczos = Lanczos::new(gram, &identity, 1);
    for _ in 0..MOST_RESTARTS {
        lanczos.step();
        if lanczos.values().is_empty() || lanczos.residual(0) <= EIGENVECTOR_TOLERANCE {
            break;
        }
    }
    // There is no value only if the matrix is not finite, which the caller then reports.
    lanczos.values().first().copied().unwrap_or(f64::NAN)
}
