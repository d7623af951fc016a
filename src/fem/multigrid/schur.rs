//! An approximate inverse of the Schur complement `S = C - B F⁻¹ G` of a pressure.
//!
//! Where `F` is a diffusion, `S` is like the pressure's mass matrix over the viscosity (Silvester and Wathen, 1994). The
//! rest `R` of `F`, which is wind, inertia and drag, adds the least squares commutator `L⁻¹ B Q⁻¹ R Q⁻¹ G L⁻¹` to the inverse,
//! with `L = B Q⁻¹ G` and the diagonal `Q` of the velocity's mass matrix (Elman, Howle, Shadid, Shuttleworth and Tuminaro,
//! 2006). All is read from the matrix, so it is the same for any equation, units and signs.

use std::ops::Range;
use std::sync::Arc;

use residuum_algebra::{Factor, Solver, Sparse, add_scaled};

use super::update;
use crate::Result;
use crate::fem::{Spaces, decouple, gram_matrix};
use crate::pde::graph::Expr;
use crate::posed::Posed;

/// A part of `R` below this share of its diagonal entry in `F` is rounding.
const NEGLIGIBLE: f64 = 1e-9;

pub(super) struct Schur {
    /// The multiplier's unknowns.
    pub span: Range<usize>,
    /// The size of the diagonal of `S`.
    pub pivots: Vec<f64>,
    /// `G`, with empty rows for the multiplier.
    gradient: Sparse,
    /// The mass matrix, scaled to the diagonal of `S`.
    mass: Sparse,
    diagonal: Vec<f64>,
    commutator: Option<Commutator>,
    /// The node whose equation sets the level, with its diagonal entry.
    anchor: Option<(usize, f64)>,
}

struct Commutator {
    /// `BQ⁻¹`, `RQ⁻¹` and `L`.
    divergence: Sparse,
    rest: Sparse,
    laplacian: Factor,
}

impl Schur {
    /// `None` if the multiplier is given at several nodes, or its complement is not definite.
    pub fn new(
        posed: &Arc<Posed>,
        spaces: &Spaces,
        matrix: &Sparse,
        component: usize,
        fixed: &[bool],
    ) -> Result<Option<Self>> {
        let span = spaces.span(component);
        let mut gradient = matrix.block(0..matrix.rows(), span.clone());
        gradient.update(|row, _, entry| if span.contains(&row) { 0.0 } else { entry });
        let mut divergence = matrix.block(span.clone(), 0..matrix.rows());
        divergence.update(|_, column, entry| if span.contains(&column) { 0.0 } else { entry });
        let is_anchor: Vec<bool> =
            (0..span.len()).map(|node| divergence.row(node).all(|(_, entry)| entry == 0.0)).collect();
        let mut anchors = (0..span.len()).filter(|&node| is_anchor[node]);
        let anchor = anchors.next().map(|node| (node, matrix.get(span.start + node, span.start + node)));

        let own = matrix.diagonal();
        let mut mass = mass_matrix(posed, spaces, component)?;
        let masses = mass.diagonal();
        let over_mass = |node: usize| {
            let through = divergence.row(node).filter(|(_, entry)| *entry != 0.0);
            let eliminated: f64 = through.map(|(other, entry)| entry * gradient.get(other, node) / own[other]).sum();
            (own[span.start + node] - eliminated) / masses[node]
        };
        let mut ratios: Vec<f64> = (0..span.len()).map(over_mass).collect();
        if let Some((node, _)) = anchor {
            ratios[node] =
                mass.row(node).find(|&(other, _)| other != node).map_or(f64::NAN, |(other, _)| ratios[other]);
        }
        let sign = ratios[0].signum();
        let is_definite = ratios.iter().all(|ratio| (sign * ratio) > 0.0 && ratio.is_finite());
        if !is_definite || anchors.next().is_some() || anchor.is_some_and(|(_, entry)| entry == 0.0) {
            return Ok(None);
        }
        mass.update(|row, column, entry| sign * entry * (ratios[row] * ratios[column]).sqrt());
        let diagonal = mass.diagonal();
        let pivots = diagonal.iter().map(|entry| entry.abs()).collect();
        let mut schur = Self { span, pivots, gradient, mass, diagonal, commutator: None, anchor };
        if let Some(rest) = schur.rest_of(matrix, &own, &near_fixed(spaces, fixed)) {
            schur.commutator = schur.commutator(posed, spaces, divergence, rest, &is_anchor)?;
        }
        Ok(Some(schur))
    }

    /// The skew part of `F`, and its row sums where no Dirichlet side has cut the row. `None` if those are all zero.
    fn rest_of(&self, matrix: &Sparse, diagonal: &[f64], is_cut: &[bool]) -> Option<Sparse> {
        let rest = Sparse::from_rows(matrix.rows(), matrix.rows(), |row, entries| {
            if self.span.contains(&row) {
                return;
            }
            let mut sum = 0.0;
            for (column, entry) in matrix.row(row).filter(|(column, _)| !self.span.contains(column)) {
                let mirrored = matrix.get(column, row) * (diagonal[row] * diagonal[column]).signum();
                entries.push((column as u32, (entry - mirrored) / 2.0));
                sum += entry.midpoint(mirrored);
            }
            if !is_cut[row] {
                entries.push((row as u32, (sum / diagonal[row]).clamp(0.0, 1.0) * diagonal[row]));
            }
            entries.retain(|(_, entry)| entry.abs() > NEGLIGIBLE * diagonal[row].abs());
        });
        (!rest.values.is_empty()).then_some(rest)
    }

    fn commutator(
        &self,
        posed: &Arc<Posed>,
        spaces: &Spaces,
        mut divergence: Sparse,
        mut rest: Sparse,
        is_anchor: &[bool],
    ) -> Result<Option<Commutator>> {
        let mut by_kind = vec![Vec::new(); spaces.distinct.len()];
        let mut masses = Vec::with_capacity(spaces.len());
        for (component, &kind) in spaces.kinds.iter().enumerate() {
            if by_kind[kind].is_empty() {
                by_kind[kind] = mass_matrix(posed, spaces, component)?.diagonal();
            }
            masses.extend_from_slice(&by_kind[kind]);
        }
        divergence.update(|_, column, entry| entry / masses[column]);
        rest.update(|_, column, entry| entry / masses[column]);
        let product = divergence.product(&self.gradient);
        let mut laplacian = Sparse::from_rows(product.rows(), product.rows(), |row, entries| {
            entries.extend(product.row(row).map(|(column, entry)| (column as u32, entry)).chain([(row as u32, 0.0)]));
        });
        decouple(&mut laplacian, is_anchor);
        Ok(Solver::default().factor(laplacian).ok().map(|laplacian| Commutator { divergence, rest, laplacian }))
    }

    /// Solves for the multiplier, and takes its part out of the other equations.
    pub fn eliminate(&self, residual: &mut [f64]) -> Vec<f64> {
        let mut right = residual[self.span.clone()].to_vec();
        residual[self.span.clone()].fill(0.0);
        // The equation that the anchor has replaced is minus the sum of the others.
        let mut level = 0.0;
        if let Some((node, entry)) = self.anchor {
            level = std::mem::take(&mut right[node]) / entry;
            right[node] = -right.iter().sum::<f64>();
        }
        let mut values = self.smoothed(&right);
        if let Some(Commutator { divergence, rest, laplacian }) = &self.commutator {
            let solve = |mut right: Vec<f64>| {
                if let Some((node, _)) = self.anchor {
                    right[node] = 0.0;
                }
                laplacian.solve(&mut right);
                right
            };
            add_scaled(&mut values, -1.0, &solve(divergence.times(&rest.times(&self.gradient.times(&solve(right))))));
        }
        if let Some((node, _)) = self.anchor {
            let shift = level - values[node];
            for value in &mut values {
                *value += shift;
            }
        }
        update(residual, &self.gradient.times(&values), |entry, part| entry - part);
        values
    }

    /// One symmetric Gauss-Seidel sweep, which leaves little of a mass matrix's residual.
    fn smoothed(&self, right: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; right.len()];
        for row in (0..right.len()).chain((0..right.len()).rev()) {
            let product: f64 = self.mass.row(row).map(|(column, entry)| entry * values[column]).sum();
            values[row] += (right[row] - product) / self.diagonal[row];
        }
        values
    }
}

fn mass_matrix(posed: &Arc<Posed>, spaces: &Spaces, component: usize) -> Result<Sparse> {
    gram_matrix(posed, &spaces.alone(component), &[(Expr::ZERO, Expr::ONE)], &[])
}

/// Whether each unknown shares a cell with a fixed one of its component.
fn near_fixed(spaces: &Spaces, fixed: &[bool]) -> Vec<bool> {
    let mut is_near = vec![false; spaces.len()];
    for component in 0..spaces.components() {
        let touches = |cell: &usize| spaces.cell(component, *cell).any(|unknown| fixed[unknown]);
        for unknown in (0..spaces.mesh().cell_count()).filter(touches).flat_map(|cell| spaces.cell(component, cell)) {
            is_near[unknown] = true;
        }
    }
    is_near
}
