//! The energy as `zᵀMz`, where `z` holds the residual at the nodes of each cell and the jumps at the points of each facet.

use residuum_algebra::{Matrix, Sparse, max_norm};

use super::{DgEnergy, DgVariant};
use crate::Result;
use crate::domain::{Rule, Samples, Side, Triangulation};
use crate::fem::{Basis, Element, Interpolant};
use crate::loss::Setting;
use crate::loss::term::{OfInterpolant, ResidualMap};
use crate::pde::graph::Expr;
use crate::posed::Imposed;

/// Data that are this many times larger at a node than at the quadrature points around it are singular there.
const SINGULAR: f64 = 100.0;
/// The share of the way to the centre of its cell by which a point on a facet is moved.
const INSET: f64 = 1e-11;

/// The points, just inside their cell, so that data which jump across a facet are taken from the right side.
fn inset(rule: &Rule, dimension: usize) -> Rule {
    let mut rule = rule.clone();
    for share in rule.points.iter_mut().flat_map(|point| &mut point[..=dimension]) {
        *share += INSET * (1.0 / (dimension + 1) as f64 - *share);
    }
    rule
}

fn mass_matrix(element: &Element, rule: &Rule) -> Matrix {
    let basis = element.tabulate(&rule.points, 0);
    Matrix::from_fn(basis.nodes, basis.nodes, |i, j| {
        rule.weights.iter().enumerate().map(|(point, w)| w * basis.row(0, point)[i] * basis.row(0, point)[j]).sum()
    })
}

pub(super) struct EnergyBuilder<'a> {
    setting: &'a Setting,
    terms: &'a DgEnergy,
    mesh: &'a Triangulation,
    element: &'a Element,
    cell_rule: Rule,
    /// The mass matrix of a cell of measure one, by the quadrature of the energy.
    mass: Matrix,
    /// The rule on the facets, and the basis at its points on each facet of a cell.
    facet_rule: Rule,
    traces: Vec<Basis>,
    sources: Vec<OfInterpolant>,
    /// From the values of the sources to `z`.
    combination: Vec<(u32, u32, f64)>,
    metric: Vec<(u32, u32, f64)>,
    count: usize,
}

impl<'a> EnergyBuilder<'a> {
    pub fn new(setting: &'a Setting, terms: &'a DgEnergy) -> Result<Self> {
        let mesh = &**terms.spaces.mesh();
        let element = &terms.spaces.of(0).element;
        let cell_rule = Rule::simplex(mesh.dimension(), 2 * element.degree + 2)?;
        let facet_rule = Rule::simplex(mesh.dimension() - 1, terms.precision.unwrap_or(2 * element.degree))?;
        let traces =
            (0..=mesh.dimension()).map(|local| element.tabulate(&facet_rule.on_facet(local).points, 0)).collect();
        let mass = match terms.precision {
            Some(precision) => mass_matrix(element, &Rule::simplex(mesh.dimension(), precision)?),
            None => mass_matrix(element, &cell_rule),
        };
        let (sources, combination, metric) = Default::default();
        Ok(Self {
            setting,
            terms,
            mesh,
            element,
            cell_rule,
            mass,
            facet_rule,
            traces,
            sources,
            combination,
            metric,
            count: 0,
        })
    }

    /// Adds a source, and returns the place of its first value.
    fn source(&mut self, name: String, expr: Expr<'_>, samples: Samples) -> usize {
        let start = self.sources.iter().map(|source| source.samples.len()).sum();
        self.sources.push(OfInterpolant::new(self.setting, name, expr, samples.extended(&self.setting.parameters)));
        start
    }

    /// Adds an entry of `z`, as a combination of the sources' values.
    fn push(&mut self, combination: impl IntoIterator<Item = (usize, f64)>) -> usize {
        self.combination
            .extend(combination.into_iter().map(|(value, factor)| (self.count as u32, value as u32, factor)));
        self.count += 1;
        self.count - 1
    }

    /// Adds the terms of one component's equation, whose residuals are multiplied by `balance`.
    pub fn equation(&mut self, component: usize, balance: f64) -> Result<()> {
        let posed = &self.setting.posed;
        let variant = self.terms.variant;
        let balance = Expr::Constant(balance);
        let residual = posed.form.strong_residuals()[component] * balance;
        let first = (!matches!(variant, DgVariant::Collocation { .. })).then(|| self.cells(component, residual));
        let consistent_with = first.filter(|_| variant == DgVariant::Full);
        if variant == DgVariant::Full && posed.form.has_flux(component) {
            let facets = self.mesh.facets().iter().filter_map(|facet| Some([facet.inner, facet.outer?]));
            let sides: Vec<Side> = facets.flatten().collect();
            let name = format!("the flux of `{}`", posed.form.layout.label(component));
            self.jumps(name, posed.form.normal_flux(component) * balance, &sides, 2, consistent_with);
        }
        for condition in posed.conditions_on(component).filter(|condition| !self.setting.ansatz.meets(condition)) {
            let sides: Vec<Side> =
                condition.patches.iter().map(|&facet| self.mesh.facets()[facet as usize].inner).collect();
            let mismatch = posed.form.mismatch(component, condition.law) * balance;
            if condition.dirichlet_value().is_some() {
                self.dirichlet(condition, mismatch, &sides);
            } else {
                self.jumps(posed.describe(condition), mismatch, &sides, 1, consistent_with);
            }
        }
        Ok(())
    }

    /// Adds `∫ R²`, and returns the place in `z` of the first cell's nodal residuals.
    fn cells(&mut self, component: usize, residual: Expr<'_>) -> usize {
        let posed = &self.setting.posed;
        let mesh = self.mesh;
        let nodes = self.element.nodes.len();
        let at_nodes =
            Rule { points: (0..nodes).map(|node| self.element.barycentric(node)).collect(), weights: vec![1.0; nodes] };
        let is_regular = self.regular_cells(residual, &at_nodes);
        let at_nodes = inset(&at_nodes, mesh.dimension());

        // Where the data are singular, the residual is projected from the quadrature points instead.
        let basis = self.element.tabulate(&self.cell_rule.points, 0);
        let exact_mass = mass_matrix(self.element, &self.cell_rule);
        let projection: Vec<Vec<f64>> = (0..basis.points).map(|point| exact_mass.solve(basis.row(0, point))).collect();
        let mut samples = Samples::loose(mesh.dimension(), Vec::new());
        for (cell, &is_regular) in is_regular.iter().enumerate() {
            samples.push_cell(mesh, cell, if is_regular { &at_nodes } else { &self.cell_rule });
        }
        let mut next = self.source(posed.describe_equation(component), residual, samples);
        let first = self.count;
        let weights = self.cell_rule.weights.clone();
        for (cell, is_regular) in is_regular.into_iter().enumerate() {
            let start = self.count;
            let measure = mesh.simplex(cell).measure;
            for i in 0..nodes {
                if is_regular {
                    self.push([(next + i, 1.0)]);
                } else {
                    self.push((next..).zip(weights.iter().zip(&projection).map(|(weight, row)| weight * row[i])));
                }
                self.metric.extend(
                    (0..nodes).map(|j| ((start + i) as u32, (start + j) as u32, measure * self.mass.get(i, j))),
                );
            }
            next += if is_regular { nodes } else { weights.len() };
        }
        first
    }

    /// Whether the data and coefficients of the residual are regular at the nodes of each cell.
    fn regular_cells(&self, residual: Expr<'_>, at_nodes: &Rule) -> Vec<bool> {
        let Setting { posed, ansatz, parameters, .. } = self.setting;
        let graph = posed.graph();
        let cells = self.mesh.cell_count();
        let resting: Vec<_> = ansatz.scales.offsets.iter().map(|&offset| Expr::Constant(offset)).collect();
        let residual = [graph.expr(residual.id())];
        let leaves = graph.unknowns(&residual);
        let coefficients = leaves.iter().map(|(component, axes)| graph.variation(&residual, *component, axes)[0]);
        let data = graph.compose(&coefficients.chain(residual).collect::<Vec<_>>(), &resting);
        let [nodal, inside] = [at_nodes, &self.cell_rule].map(|rule| {
            let table = posed.evaluate(&data, &self.mesh.cell_points(0..cells, rule).extended(parameters));
            let sizes = |column: usize| -> Vec<f64> {
                table.column(column).collect::<Vec<_>>().chunks(rule.weights.len()).map(max_norm).collect()
            };
            (0..data.len()).map(sizes).collect::<Vec<_>>()
        });
        (0..cells).map(|cell| nodal.iter().zip(&inside).all(|(a, b)| a[cell] <= SINGULAR * b[cell])).collect()
    }

    /// The weights of the quadrature points of a facet, and `α/h`.
    fn facet(&self, side: Side) -> (Vec<f64>, f64) {
        let simplex = self.mesh.simplex(side.cell as usize);
        let local = side.local as usize;
        let weights = self.facet_rule.weights.iter().map(|weight| weight * simplex.facet_measure(local)).collect();
        (weights, self.terms.alpha / simplex.facet_diameter(local))
    }

    /// Adds `∫ α/h J²`, where `J` sums `expr` over the `per_facet` sides of a facet; and `2 ∫ {R} J`, if it is told where
    /// the nodal residuals are.
    fn jumps(&mut self, name: String, expr: Expr<'_>, sides: &[Side], per_facet: usize, residuals: Option<usize>) {
        let points = self.facet_rule.weights.len();
        let nodes = self.element.nodes.len();
        let dimension = self.mesh.dimension();
        let rules: Vec<_> = (0..=dimension).map(|local| inset(&self.facet_rule.on_facet(local), dimension)).collect();
        let mut samples = Samples::loose(dimension, Vec::new());
        for &side in sides.iter() {
            samples.push_side(self.mesh, side, &rules[side.local as usize]);
        }
        let start = self.source(name, expr, samples);
        for (index, sides) in sides.chunks(per_facet).enumerate() {
            let (weights, penalty) = self.facet(sides[0]);
            for (point, weight) in weights.into_iter().enumerate() {
                let jump =
                    self.push((0..per_facet).map(|k| (start + (index * per_facet + k) * points + point, 1.0))) as u32;
                self.metric.push((jump, jump, penalty * weight));
                let Some(first) = residuals else { continue };
                for side in sides {
                    for node in self.element.facet_nodes(side.local as usize) {
                        let residual = (first + side.cell as usize * nodes + node) as u32;
                        let entry = weight / per_facet as f64 * self.traces[side.local as usize].row(0, point)[node];
                        self.metric.extend([(jump, residual, entry), (residual, jump, entry)]);
                    }
                }
            }
        }
    }

    fn dirichlet(&mut self, condition: &Imposed, mismatch: Expr<'_>, sides: &[Side]) {
        let Setting { posed, ansatz, .. } = self.setting;
        let stiffness = ansatz.scales.diffusivities[condition.component] / max_norm(&posed.geometry.widths());
        let (_, samples) = self.terms.spaces.of(condition.component).facet_nodes(&condition.patches);
        let per_facet = samples.len() / sides.len();
        let start = self.source(posed.describe(condition), mismatch, samples);
        for (index, &side) in sides.iter().enumerate() {
            let (weights, penalty) = self.facet(side);
            for (point, weight) in weights.into_iter().enumerate() {
                let trace = self.traces[side.local as usize].row(0, point).to_vec();
                let nodes = self.element.facet_nodes(side.local as usize).enumerate();
                let miss =
                    self.push(nodes.map(|(k, node)| (start + index * per_facet + k, stiffness * trace[node]))) as u32;
                self.metric.push((miss, miss, penalty * weight));
            }
        }
    }

    /// The unknowns of the cells that have a term, ascending. Collocation has terms only along the boundary.
    pub fn used_unknowns(&self) -> Vec<usize> {
        let spaces = &self.terms.spaces;
        let mut has_term = vec![false; self.mesh.cell_count()];
        for &cell in self.sources.iter().flat_map(|source| &source.samples.cells) {
            has_term[cell as usize] = true;
        }
        let of_cell = |cell| (0..spaces.components()).flat_map(move |component| spaces.cell(component, cell));
        let mut used: Vec<usize> = (0..has_term.len()).filter(|&cell| has_term[cell]).flat_map(of_cell).collect();
        used.sort_unstable();
        used.dedup();
        used
    }

    /// The map from the values of the `used` unknowns to `z`, and `M`.
    pub fn finish(self, used: Vec<usize>) -> (Box<ResidualMap>, Sparse) {
        let sources = self.sources;
        let posed = self.setting.posed.clone();
        let spaces = self.terms.spaces.clone();
        let inputs = sources.iter().map(|source| source.samples.len()).sum();
        let combination = Sparse::from_entries(self.count, inputs, self.combination);
        let mut places = vec![0; spaces.len()];
        for (&unknown, place) in used.iter().zip(0..) {
            places[unknown] = place;
        }
        let function = move |nodal: &[f64], with_jacobian: bool| {
            let mut function = Interpolant { spaces: spaces.clone(), values: vec![0.0; spaces.len()] };
            for (&unknown, &value) in used.iter().zip(nodal) {
                function.values[unknown] = value;
            }
            let mut values = Vec::new();
            let mut entries = with_jacobian.then(Vec::new);
            sources.iter().try_for_each(|source| source.evaluate(&posed, &function, &mut values, entries.as_mut()))?;
            let jacobian = entries.map(|mut entries| {
                for (_, column, _) in entries.iter_mut() {
                    *column = places[*column as usize];
                }
                combination.product(&Sparse::from_entries(inputs, nodal.len(), entries))
            });
            Ok((combination.times(&values), jacobian))
        };
        (Box::new(function), Sparse::from_entries(self.count, self.count, self.metric))
    }
}
