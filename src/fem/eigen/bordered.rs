//! Newton's method for an eigenfunction and its eigenvalue together (Huang, Wang and Yang, algorithm 3).

use std::cell::Cell;
use std::ops::ControlFlow::{Break, Continue};

use residuum_algebra::{Matrix, Solver, add_scaled, dot, plus};

use super::{Pencil, largest};
use crate::fem::newton::{Observer, Settling};
use crate::fem::{Ending, Newton, decouple};
use crate::{Error, Result};

/// A longer step, relative to the eigenfunction, may leave its branch.
const TRUSTED_STEP: f64 = 0.3;
/// What suffices on the way along a branch.
const PASSING_TOLERANCE: f64 = 1e-3;
const STEPS_PER_STRIDE: usize = 10;
const SHORTEST_STRIDE: f64 = 1e-12;

impl Pencil<'_> {
    /// Iterates from `values`, which hold the last iterate however it ends.
    pub fn bordered(&self, values: &mut [f64], iterations: usize, observe: &mut Observer<'_>) -> Result<Ending> {
        self.converge(&Newton { iterations, ..*self.newton }, values, 1.0, &mut Solver::default(), observe)
    }

    /// Follows the branch that leaves zero along `values`, an eigenfunction of the linearisation there, up to norm one.
    pub fn follow(&self, values: &mut Vec<f64>, observe: &mut Observer<'_>) -> Result<Ending> {
        let mut reached = 0.0_f64;
        let mut stride = 1.0;
        let mut solver = Solver::default();
        let taken = Cell::new(0);
        let is_interrupted = Cell::new(false);
        while taken.get() < self.newton.iterations {
            let mass = (reached + stride).min(1.0);
            let tolerance = if mass < 1.0 { PASSING_TOLERANCE } else { self.newton.tolerance };
            let iterations = STEPS_PER_STRIDE.min(self.newton.iterations - taken.get());
            let options = Newton { tolerance, iterations, line_search: false, ..*self.newton };
            let mut trial = values.clone();
            let ending = self.converge(&options, &mut trial, mass, &mut solver, &mut |values, change| {
                taken.set(taken.get() + 1);
                is_interrupted.set(observe(values, change).is_break());
                if is_interrupted.get() || change > TRUSTED_STEP { Break(()) } else { Continue(()) }
            });
            match ending {
                Ok(Ending::Converged) => (*values, reached, stride) = (trial, mass, 3.0 * stride),
                Ok(_) | Err(Error::Singular { .. } | Error::NotFinite { .. }) => stride = (mass - reached) / 4.0,
                Err(error) => return Err(error),
            }
            if reached == 1.0 {
                return Ok(Ending::Converged);
            } else if is_interrupted.get() {
                return Ok(Ending::Interrupted);
            } else if stride < SHORTEST_STRIDE {
                return Ok(Ending::Stalled);
            }
        }
        Ok(Ending::IterationLimit)
    }

    fn converge(
        &self,
        options: &Newton<'_>,
        values: &mut [f64],
        mass: f64,
        solver: &mut Solver,
        observe: &mut Observer<'_>,
    ) -> Result<Ending> {
        self.scale(values, mass)?;
        let mut eigenvalue = dot(values, &self.operator(values)?) / mass;
        let mut settling = Settling::new(options.tolerance);
        for _ in 0..options.iterations {
            let (correction, shift) = self.correction(values, eigenvalue, mass, solver)?;
            let change = (self.mass_of(&correction) / self.mass_of(values)).abs().sqrt();
            if !(change.is_finite() && shift.is_finite()) {
                return Ok(Ending::Stalled);
            }
            let damping = if options.line_search { (TRUSTED_STEP / change).min(1.0) } else { 1.0 };
            add_scaled(values, damping, &correction);
            eigenvalue += damping * shift;
            let flow = observe(values, damping * change);
            if settling.is_settled(change) {
                return Ok(Ending::Converged);
            }
            if flow.is_break() {
                return Ok(Ending::Interrupted);
            }
        }
        Ok(Ending::IterationLimit)
    }

    /// Solves `(A' - λM) v - μMu = λMu - A(u)` and `uᵀ(M + Mᵀ) v = mass - uᵀMu` for `v` and `μ`.
    ///
    /// The border is dense and would ruin the ordering, and `A' - λM` alone is singular at the solution of a linear
    /// problem. So the unknown where `u` is largest joins `μ` in a system of two, and the rest is sparse and regular.
    fn correction(&self, values: &[f64], eigenvalue: f64, mass: f64, solver: &mut Solver) -> Result<(Vec<f64>, f64)> {
        let (image, mut matrix) = self.newton.assembler.system(values)?;
        matrix.update(|row, column, value| value - eigenvalue * self.mass.get(row, column));
        let weighted = self.mass.times(values);
        let pivot = largest(values);
        let size = values.len();
        let unmet: Vec<f64> =
            image.iter().zip(&weighted).map(|(image, weighted)| eigenvalue * weighted - image).collect();
        let row: Vec<(usize, f64)> = matrix.row(pivot).collect();
        let column: Vec<f64> = (0..size).map(|k| -matrix.get(k, pivot)).collect();

        let mut marked = self.fixed.clone();
        marked[pivot] = true;
        decouple(&mut matrix, &marked);
        let factor = solver.factor(matrix).map_err(|error| Error::of_factor(error, size))?;
        let [mut correction, mut by_pivot, by_shift] = [&unmet, &column, &weighted].map(|right| {
            let mut solution: Vec<f64> =
                right.iter().zip(&marked).map(|(r, marked)| if *marked { 0.0 } else { *r }).collect();
            factor.solve(&mut solution);
            solution
        });
        by_pivot[pivot] = 1.0;

        let in_row = |x: &[f64]| row.iter().map(|&(k, entry)| entry * x[k]).sum::<f64>();
        let normal = plus(&weighted, &self.mass.transpose_times(values));
        let border = [
            [in_row(&by_pivot), in_row(&by_shift) - weighted[pivot]],
            [dot(&normal, &by_pivot), dot(&normal, &by_shift)],
        ];
        let right = [unmet[pivot] - in_row(&correction), mass - dot(values, &weighted) - dot(&normal, &correction)];
        let amounts = Matrix::from_fn(2, 2, |i, j| border[i][j]).solve(&right);
        add_scaled(&mut correction, amounts[0], &by_pivot);
        add_scaled(&mut correction, amounts[1], &by_shift);
        Ok((correction, amounts[1]))
    }
}
