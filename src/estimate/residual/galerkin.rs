//! A quick estimate of the energy error of a finite element solution, in one pass over the cells.
//!
//! It is the classical sum of cell residuals and flux jumps. Their weights are those that are exact in one dimension,
//! where the gradient of the error on a cell is the Legendre polynomial of the elements' degree. It relies on Galerkin
//! orthogonality, and so is wrong for any other field. It is also wrong wherever diffusion does not set the scale of
//! the error: near incompressibility, with strong advection or stiff Robin sides, and for data that the cells miss.

use std::ops::Range;

use rayon::prelude::*;
use residuum_algebra::add_scaled;

use super::cell_batch::{CellBatch, Stencil};
use crate::domain::Rule;

use crate::estimate::bounds::operator::{natural_flux, points_of};
use crate::fem::Interpolant;
use crate::field::{Probe, Source};
use crate::pde::graph::{Expr, Program};
use crate::posed::Posed;
use crate::scalar::Real;
use crate::{Error, Result};

const CELLS_PER_BATCH: usize = 128;
const BATCHES_PER_ROUND: usize = 256;

struct CellPass<'a> {
    posed: &'a Posed,
    function: &'a Interpolant,
    /// The components that diffuse.
    components: Vec<usize>,
    degree: f64,
    /// Gives the residual, diffusivity and reaction of each of them.
    inside: (Program, Stencil),
    /// Gives their normal fluxes, on each facet in turn.
    outflow: (Program, Stencil),
}

/// `None` if nothing diffuses, which leaves no scale to weigh a residual by.
pub(crate) fn from_residuals(posed: &Posed, function: &Interpolant) -> Result<Option<f64>> {
    let mesh = function.spaces.mesh();
    let degree = function.spaces.highest_degree();
    let rule = Rule::simplex(mesh.dimension() - 1, 2 * degree - 2)?;
    let pass = CellPass::new(posed, function, &rule)?;
    if pass.components.is_empty() {
        return Ok(None);
    }
    // For each facet and component: the conductance of its cells, and the jump at each point.
    let width = 1 + rule.weights.len();
    let count = pass.components.len();
    let mut facets = vec![0.0; mesh.facets().len() * count * width];
    let mut bulk = 0.0;
    let starts: Vec<usize> = (0..mesh.cell_count()).step_by(CELLS_PER_BATCH).collect();
    for round in starts.chunks(BATCHES_PER_ROUND) {
        let batch = |&start: &usize| pass.batch(start..mesh.cell_count().min(start + CELLS_PER_BATCH));
        for (start, (square, sides)) in round.iter().zip(round.par_iter().map(batch).collect::<Vec<_>>()) {
            bulk += square;
            let cells = *start..mesh.cell_count().min(start + CELLS_PER_BATCH);
            for (place, row) in sides.chunks(cells.len()).enumerate() {
                let local = place / (count * width);
                let column = place % (count * width);
                for (cell, value) in cells.clone().zip(row) {
                    facets[mesh.cell_facets(cell)[local] as usize * count * width + column] += value;
                }
            }
        }
    }
    for condition in &posed.conditions {
        let Some(place) = pass.components.iter().position(|&c| c == condition.component) else { continue };
        let start = |facet: u32| (facet as usize * count + place) * width;
        let Some(flux) = natural_flux(condition) else {
            condition.patches.iter().for_each(|&facet| facets[start(facet)..][..width].fill(0.0));
            continue;
        };
        let samples = points_of(posed, condition, &rule)?;
        let jets = function.jets(Probe::on(mesh, &samples), 1)?;
        let given = posed.run(&posed.graph().compile(&[posed.graph().expr(flux)]), &samples, Some(&jets)).values;
        for (&facet, given) in condition.patches.iter().zip(given.chunks(width - 1)) {
            add_scaled(&mut facets[start(facet) + 1..], -1.0, given);
        }
    }
    let square = |facet: &[f64]| rule.weights.iter().zip(&facet[1..]).map(|(w, j)| w * j * j).sum::<f64>() / facet[0];
    let jumps: f64 = facets.chunks(width).filter(|facet| facet[0] > 0.0).map(square).sum();
    let value = (bulk + jumps).sqrt();
    if !value.is_finite() {
        return Err(Error::unsupported("the strong residual of the solution is not finite"));
    }
    Ok(Some(value))
}

impl<'a> CellPass<'a> {
    fn new(posed: &'a Posed, function: &'a Interpolant, facet_rule: &Rule) -> Result<Self> {
        let graph = posed.graph();
        let form = &posed.form;
        let dimension = posed.dimension();
        let slope = |term, component, axes: &[usize]| graph.variation(&[graph.expr(term)], component, axes)[0];
        let diffusivity = |c: usize| {
            let diagonal = (0..dimension).map(|axis| slope(form.balances[c].flux[axis], c, &[axis]).abs());
            diagonal.sum::<Expr<'_>>() / Expr::Constant(dimension as f64)
        };
        let components: Vec<usize> = (0..form.components()).filter(|&c| !diffusivity(c).is_zero()).collect();
        let residuals = form.strong_residuals();
        let terms = |&c: &usize| [residuals[c], diffusivity(c), slope(form.balances[c].source, c, &[]).max(Expr::ZERO)];
        let inside = graph.compile(&components.iter().flat_map(terms).collect::<Vec<_>>());
        let outflow = graph.compile(&components.iter().map(|&c| form.normal_flux(c)).collect::<Vec<_>>());

        let spaces = &function.spaces;
        let degree = function.spaces.highest_degree();

        let points = (0..=dimension).flat_map(|local| facet_rule.on_facet(local).points).collect();
        let on_facets = Rule { points, weights: facet_rule.weights.repeat(dimension + 1) };
        let inside = (inside, Stencil::new(spaces, Rule::simplex(dimension, 2 * degree - 2)?, 2));
        Ok(Self {
            posed,
            function,
            components,
            degree: degree as f64,
            inside,
            outflow: (outflow, Stencil::new(spaces, on_facets, 1)),
        })
    }

    /// The sum of the cells' weighted squared residuals. Also, for each local facet and component in turn, a row over the
    /// cells of their conductances, and one of their outflows at each point.
    fn batch(&self, cells: Range<usize>) -> (f64, Vec<f64>) {
        let mut lanes = CellBatch::new(self.posed, self.function, cells.clone());
        let count = cells.len();
        let p = self.degree;
        let dimension = self.posed.dimension();
        let mut registers = Vec::new();
        // For each component: the means of the squared residual, the diffusivity and the reaction.
        let mut means = vec![vec![0.0; count]; 3 * self.components.len()];
        let (program, stencil) = &self.inside;
        for (point, &weight) in stencil.rule.weights.iter().enumerate() {
            lanes.move_to(stencil, point, 0);
            let outputs = program.run(count, &mut registers, &mut |leaf, out| lanes.load(leaf, stencil, point, 0, out));
            for (place, mean) in means.iter_mut().enumerate() {
                match place % 3 {
                    0 => mean.iter_mut().zip(outputs.get(place)).for_each(|(mean, r)| *mean += weight * r * r),
                    _ => add_scaled(mean, weight, outputs.get(place)),
                }
            }
        }
        let mut bulk = 0.0;
        for (lane, simplex) in lanes.simplices.iter().enumerate() {
            let stiffness =
                p * (p + 1.0) * (2.0 * p + 1.0) * simplex.gradients.map(|g| g.norm_squared()).iter().sum::<f64>();
            for means in means.chunks_exact(3).filter(|means| means[0][lane] != 0.0) {
                bulk += simplex.measure * means[0][lane] / (stiffness * means[1][lane] + means[2][lane]);
            }
        }

        // On an interval the residuals already show the whole error.
        if dimension == 1 {
            return (bulk, Vec::new());
        }
        let (program, stencil) = &self.outflow;
        let points = stencil.rule.weights.len() / (dimension + 1);
        let components = self.components.len();
        let mut rows = vec![0.0; (dimension + 1) * components * (1 + points) * count];
        for (local, rows) in rows.chunks_mut(components * (1 + points) * count).enumerate() {
            for (rows, means) in rows.chunks_mut((1 + points) * count).zip(means.chunks(3)) {
                for (lane, (simplex, slope)) in lanes.simplices.iter().zip(&lanes.slopes[local]).enumerate() {
                    let a = means[1][lane];
                    let reaction = means[2][lane];
                    let facet_measure = dimension as f64 * simplex.measure * slope;
                    rows[lane] = ((4.0 * p + 2.0) * a * slope + (a * reaction).sqrt()) / facet_measure;
                }
            }
            for point in 0..points {
                let place = local * points + point;
                lanes.move_to(stencil, place, local);
                let outputs =
                    program.run(count, &mut registers, &mut |leaf, out| lanes.load(leaf, stencil, place, local, out));
                for (c, rows) in rows.chunks_mut((1 + points) * count).enumerate() {
                    rows[(1 + point) * count..][..count].copy_from_slice(outputs.get(c));
                }
            }
        }
        (bulk, rows)
    }
}
