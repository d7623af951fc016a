//! A quick estimate of the energy error of a finite element solution, in one pass over the cells.
//!
//! It is the classical sum of cell residuals and flux jumps. Their weights are those that are exact in one dimension,
//! where the gradient of the error on a cell is the Legendre polynomial of the elements' degree. It relies on Galerkin
//! orthogonality, and so is wrong for any other field.

use rayon::prelude::*;
use residuum_algebra::{add_scaled, dot};

use super::EnergyError;
use super::operator::{natural_flux, points_of};
use crate::domain::{Rule, Samples, Simplex};
use crate::fem::{Basis, Interpolant};
use crate::field::{Probe, Source};
use crate::pde::graph::{Expr, Program};
use crate::posed::{Jets, Posed};
use crate::scalar::Real;
use crate::{Error, Result};

const CELLS_PER_BATCH: usize = 128;
const BATCHES_PER_ROUND: usize = 256;

/// Points in the reference cell, with the basis of each distinct space there.
struct Stencil {
    rule: Rule,
    bases: Vec<Basis>,
}

struct Pass<'a> {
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
pub(crate) fn of_galerkin_solution(posed: &Posed, function: &Interpolant) -> Result<Option<EnergyError>> {
    let (mesh, degree) = (function.spaces.mesh(), function.spaces.highest_degree());
    let rule = Rule::simplex(mesh.dimension() - 1, 2 * degree - 2)?;
    let pass = Pass::new(posed, function, &rule)?;
    if pass.components.is_empty() {
        return Ok(None);
    }
    // For each facet and component: the conductance of its cells, and the jump at each point.
    let (width, count) = (1 + rule.weights.len(), pass.components.len());
    let (mut facets, mut bulk) = (vec![0.0; mesh.facets().len() * count * width], 0.0);
    let starts: Vec<usize> = (0..mesh.cell_count()).step_by(CELLS_PER_BATCH).collect();
    for round in starts.chunks(BATCHES_PER_ROUND) {
        let batch = |&start: &usize| pass.batch(start..mesh.cell_count().min(start + CELLS_PER_BATCH));
        for (start, (square, sides)) in round.iter().zip(round.par_iter().map(batch).collect::<Vec<_>>()) {
            bulk += square;
            let owners = (*start..).flat_map(|cell| mesh.cell_facets(cell));
            for (side, &facet) in sides.chunks(count * width).zip(owners) {
                add_scaled(&mut facets[facet as usize * count * width..], 1.0, side);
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
    // On an interval the residuals already show the whole error.
    let value = if mesh.dimension() == 1 { bulk } else { bulk + jumps }.sqrt();
    if !value.is_finite() {
        return Err(Error::unsupported("the strong residual of the solution is not finite"));
    }
    Ok(Some(EnergyError::Estimate { value, reason: "it is from residuals alone; `EnergyNorm` is sharper" }))
}

impl<'a> Pass<'a> {
    fn new(posed: &'a Posed, function: &'a Interpolant, facet_rule: &Rule) -> Result<Self> {
        let (graph, form, dimension) = (posed.graph(), &posed.form, posed.dimension());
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

        let (spaces, degree) = (&function.spaces, function.spaces.highest_degree());
        let stencil = |rule: Rule, order| Stencil {
            bases: spaces.distinct.iter().map(|space| space.element.tabulate(&rule.points, order)).collect(),
            rule,
        };
        let points = (0..=dimension).flat_map(|local| facet_rule.on_facet(local).points).collect();
        let on_facets = Rule { points, weights: facet_rule.weights.repeat(dimension + 1) };
        let inside = (inside, stencil(Rule::simplex(dimension, 2 * degree - 2)?, degree.min(2)));
        Ok(Self {
            posed,
            function,
            components,
            degree: degree as f64,
            inside,
            outflow: (outflow, stencil(on_facets, 1)),
        })
    }

    /// Runs a program at a stencil's points in each cell. Summing over the nodes before mapping to the cell is what makes
    /// this several times faster than evaluating a field at any points.
    fn run(&self, (program, stencil): &(Program, Stencil), cells: &[(usize, Simplex)], on_facets: bool) -> Vec<f64> {
        let (Interpolant { spaces, values }, dimension) = (self.function, self.posed.dimension());
        let points = stencil.rule.points.len();
        let mut jets = Jets::zeros(dimension, if on_facets { 1 } else { 2 }, spaces.components(), cells.len() * points);
        let (stride, width) = (jets.stride(), jets.width());
        let mut samples = Samples::loose(dimension, Vec::new());
        let (mut nodal, mut mapped) = (Vec::new(), Basis::default());
        let mut reference = Basis { nodes: 1, points, values: Vec::new() };
        for ((cell, simplex), jets) in cells.iter().zip(jets.values.chunks_mut(points * stride)) {
            samples.push_points(*cell, &stencil.rule, 1.0, |point| simplex.point(point));
            for normal in (0..=dimension).filter(|_| on_facets).map(|local| simplex.normal(local)) {
                (0..points / (dimension + 1)).for_each(|_| samples.normals.extend(&normal[..dimension]));
            }
            for component in 0..spaces.components() {
                nodal.clear();
                nodal.extend(spaces.cell(component, *cell).map(|unknown| values[unknown]));
                let rows = stencil.bases[spaces.kinds[component]].values.chunks_exact(nodal.len());
                reference.values.clear();
                reference.values.extend(rows.map(|row| dot(row, &nodal)));
                mapped.map(&reference, dimension, simplex);
                for (derivative, plane) in mapped.values.chunks_exact(points).enumerate() {
                    let column = jets[component * width + derivative..].iter_mut().step_by(stride);
                    column.zip(plane).for_each(|(out, value)| *out = *value);
                }
            }
        }
        self.posed.run(program, &samples, Some(&jets)).values
    }

    /// The weighted squares of the cells' residuals; and by cell, facet and component, a conductance and the outflow.
    fn batch(&self, cells: std::ops::Range<usize>) -> (f64, Vec<f64>) {
        let (mesh, count, p) = (self.function.spaces.mesh(), self.components.len(), self.degree);
        let cells: Vec<_> = cells.map(|cell| (cell, mesh.simplex(cell))).collect();
        let (inside, outflow) = (self.run(&self.inside, &cells, false), self.run(&self.outflow, &cells, true));
        let (weights, sides) = (&self.inside.1.rule.weights, mesh.dimension() + 1);
        let (mut bulk, mut out) = (0.0, Vec::with_capacity(2 * outflow.len()));
        let tables = inside.chunks(inside.len() / cells.len()).zip(outflow.chunks(outflow.len() / cells.len()));
        for ((_, simplex), (inside, outflow)) in cells.iter().zip(tables) {
            let column = |place: usize| inside[place..].iter().step_by(3 * count).zip(weights);
            let mean = |place: usize| column(place).map(|(value, weight)| value * weight).sum::<f64>();
            // The gradient of a barycentric coordinate is one over a height.
            let squares = simplex.gradients.map(|gradient| dot(&gradient, &gradient));
            for c in 0..count {
                let stiffness = mean(3 * c + 1) * p * (p + 1.0) * (2.0 * p + 1.0) * squares.iter().sum::<f64>();
                let square = simplex.measure * column(3 * c).map(|(r, weight)| weight * r * r).sum::<f64>();
                bulk += if square == 0.0 { 0.0 } else { square / (stiffness + mean(3 * c + 2)) };
            }
            for (local, outflow) in outflow.chunks(outflow.len() / sides).enumerate() {
                for c in 0..count {
                    let (a, reaction) = (mean(3 * c + 1), mean(3 * c + 2));
                    let conductance = (4.0 * p + 2.0) * a * squares[local].sqrt() + (a * reaction).sqrt();
                    out.push(conductance / simplex.facet_measure(local));
                    out.extend(outflow[c..].iter().step_by(count));
                }
            }
        }
        (bulk, out)
    }
}
