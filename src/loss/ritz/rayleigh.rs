//! The lowest eigenpair as the least energy at norm one (Huang, Wang and Yang, section 3.3).
//!
//! With `N(φ)` the squared norm that the eigenvalue multiplies, the loss is `2 E(φ/√N) + γ ln²(N/N₀)`. The first term is
//! the Rayleigh quotient of a linear problem, and `J₅` of the paper for Gross-Pitaevskii. The second only fixes the size
//! of `φ`: it is zero at the minimum and infinite at `φ = 0`. The paper's `γ (φ(x₀) - 1)²` does that with a point, which
//! has to be one where the eigenfunction is not small.

use std::sync::Arc;

use residuum_algebra::{Matrix, Sparse, add_scaled, dot};

use super::integral::pointwise_metric;
use super::quotient::{arguments, scaled, tested};
use crate::domain::{Samples, gauss_legendre};
use crate::fem::{Integral, Support};
use crate::loss::conditions::dirichlet_penalty;
use crate::loss::term::{Block, Draw, RowSink, Summand, Summands};
use crate::loss::{Conditions, Formulation, Sampling, Setting};
use crate::network::Backend;
use crate::pde::graph::{Expr, Leaf, Program};
use crate::posed::{JetTable, Posed, Table};
use crate::scalar::Real;
use crate::{Error, Result};

/// `γ`, in units of the eigenvalue of a half wave across the domain.
const SIZE_PENALTY: f64 = 0.1;

/// The energy of the normalised network.
pub(crate) struct RayleighQuotient(pub Sampling);

impl Formulation for RayleighQuotient {
    fn equations(&self, setting: &Setting) -> Result<Summands> {
        quotient(setting, self.0)
    }

    /// The energies of the sides are those of the normalised network too, and so inside the quotient.
    fn conditions(&self) -> Conditions {
        Conditions::Included
    }

    fn is_energy(&self) -> bool {
        true
    }
}

fn quotient(setting: &Setting, sampling: Sampling) -> Result<Summands> {
    let Setting { posed, ansatz, .. } = setting;

    let graph = posed.graph();
    let draw = |support: &Support| match support {
        Support::Cells => sampling.inside(),
        Support::Facets(patches) => sampling.on(posed, patches),
        Support::Joints(_) => unreachable!("a plain weak form has no joints"),
    };
    let mut pieces = Vec::new();
    for (operator, mass) in Integral::of_problem(posed)?.into_iter().zip(Integral::of_mass(posed)?) {
        let terms = graph.exprs(&operator.terms);
        let mass = graph.exprs(&mass.terms);
        let piece = Piece::new(setting, operator.name, potential(posed, &terms), &mass, draw(&operator.support))?;
        piece.require_symmetry(setting, &terms)?;
        piece.require_symmetry(setting, &mass)?;
        pieces.push(piece);
    }
    for condition in posed.conditions.iter().filter(|c| c.dirichlet_value().is_some() && !ansatz.meets(c)) {
        let value = graph.unknown(condition.component, &[]);
        let weight = dirichlet_penalty(ansatz, condition.component);
        let energy = Expr::Constant(weight / 2.0) * value * value;
        let mass = vec![Expr::ZERO; arguments(posed).len()];
        let draw = sampling.on(posed, &condition.patches);
        pieces.push(Piece::new(setting, posed.describe(condition), energy, &mass, draw)?);
    }
    let waves: Vec<JetTable> = pieces.iter().map(|piece| piece.wave(setting)).collect();
    let mass = pieces.iter().zip(&waves).map(|(piece, wave)| dot(&piece.run(&piece.mass, wave).values, &wave.values));
    let mass: f64 = mass.sum();
    if mass <= 0.0 {
        return Err(Error::unsupported("the eigenvalue has to multiply a positive term, as in `-lap(u) = lambda * u`"));
    }
    let stiffness = ansatz.scales.diffusivities[0] * ansatz.scales.wavenumber.powi(2) * posed.geometry.measure();
    let penalty = SIZE_PENALTY * stiffness / mass;
    Ok(vec![Box::new(Rayleigh { setting: setting.clone(), pieces, usual_mass: mass / 4.0, penalty })])
}

/// The density whose derivatives the terms are: their integral along the line from zero, exact up to degree 15.
fn potential<'g>(posed: &'g Posed, terms: &[Expr<'g>]) -> Expr<'g> {
    let graph = posed.graph();
    let at = |(share, weight): (f64, f64)| {
        let terms = graph.substitute(terms, |leaf| match leaf {
            Leaf::Unknown(..) => Some(Expr::Constant(share) * graph.leaf(leaf.clone())),
            Leaf::Eigenvalue => Some(Expr::ZERO),
            _ => None,
        });
        Expr::Constant(weight) * tested(posed, &terms)
    };
    gauss_legendre(if graph.is_affine(terms) { 1 } else { 8 }).into_iter().map(at).sum()
}

/// The integrals over the domain or over some sides. Its programs take the values and gradients, and carry the weights.
struct Piece {
    posed: Arc<Posed>,
    name: String,
    draw: Draw,
    samples: Arc<Samples>,
    arguments: Block,
    /// Half the derivatives of `N`.
    mass: Program,
    /// The density, and then its derivatives.
    energy: Program,
    /// The Hessian of the density, and then the diagonal of that of `N / 2`.
    curvature: Program,
}

fn jacobian<'g>(posed: &'g Posed, terms: &[Expr<'g>]) -> Vec<Expr<'g>> {
    arguments(posed).iter().flat_map(|(component, axes)| posed.graph().variation(terms, *component, axes)).collect()
}

impl Piece {
    fn new<'g>(setting: &'g Setting, name: String, energy: Expr<'g>, mass: &[Expr<'g>], draw: Draw) -> Result<Self> {
        let posed = &setting.posed;
        let graph = setting.posed.graph();
        let compile = |summands: [&[Expr<'g>]; 2]| {
            graph.compile(&summands.concat().into_iter().map(|e| e * graph.leaf(Leaf::Weight)).collect::<Vec<_>>())
        };
        let slopes = jacobian(posed, &[energy]);
        let diagonal: Vec<_> = jacobian(posed, mass).into_iter().step_by(mass.len() + 1).collect();
        let samples = Arc::new(draw.samples(setting, setting.seed)?);
        let outputs = arguments(posed).into_iter().map(|(c, axes)| (name.clone(), graph.unknown(c, &axes).id()));
        Ok(Self {
            arguments: Block::new(setting, outputs.collect(), samples.clone()),
            mass: compile([mass, &[]]),
            energy: compile([&[energy], &slopes]),
            curvature: compile([&jacobian(posed, &slopes), &diagonal]),
            posed: posed.clone(),
            name,
            draw,
            samples,
        })
    }

    fn run(&self, program: &Program, jets: &JetTable) -> Table {
        self.posed.run(program, &self.samples, Some(jets))
    }

    fn jets(&self, values: Vec<f64>) -> JetTable {
        JetTable { dimension: self.posed.dimension(), order: 1, components: self.posed.components(), values }
    }

    /// A state of the size that a network starts with, whose entries differ from each other.
    fn wave(&self, setting: &Setting) -> JetTable {
        let size = 1 + self.posed.dimension();
        let wavenumber = setting.ansatz.scales.wavenumber;
        let entry = |k: usize| (1.0 + 0.3 * (k as f64).sin()) * if k.is_multiple_of(size) { 1.0 } else { wavenumber };
        self.jets((0..self.arguments.len()).map(entry).collect())
    }

    fn require_symmetry<'g>(&self, setting: &'g Setting, terms: &[Expr<'g>]) -> Result<()> {
        let entries = jacobian(&setting.posed, terms);
        let size = terms.len();
        let skew = |k: usize| {
            let entry = entries[k];
            let mirrored = entries[k % size * size + k / size];
            (entry - mirrored).abs() - Expr::Constant(1e-9) * (entry.abs() + mirrored.abs())
        };
        let program = setting.posed.graph().compile(&(0..size * size).map(skew).collect::<Vec<_>>());
        if self.run(&program, &self.wave(setting)).values.iter().any(|skew| *skew > 0.0) {
            let name = &self.name;
            return Err(Error::unsupported(format!(
                "{name} is not symmetric, so no eigenfunction minimises its Rayleigh quotient; use `Fem` with a `guess`"
            )));
        }
        Ok(())
    }
}

/// Its residuals are the values and gradients of the normalised solution, and last `ln(N/N₀)`.
struct Rayleigh {
    setting: Setting,
    pieces: Vec<Piece>,
    usual_mass: f64,
    penalty: f64,
}

/// The solution at norm one. The vectors run over the arguments at the points of all pieces.
struct Normalised {
    jets: Vec<JetTable>,
    values: Vec<f64>,
    /// Half the derivatives of `N`, and those of `E`.
    masses: Vec<f64>,
    slopes: Vec<f64>,
    energy: f64,
    /// `1/√N` and `ln(N/N₀)` of the solution as it came.
    factor: f64,
    excess: f64,
}

impl Rayleigh {
    fn normalised(&self, network: &dyn Backend) -> Normalised {
        let raw: Vec<JetTable> = self.pieces.iter().map(|piece| piece.jets(piece.arguments.values(network))).collect();
        let masses: Vec<f64> = self.pieces.iter().zip(&raw).flat_map(|(p, jets)| p.run(&p.mass, jets).values).collect();
        let mass: f64 = raw.iter().flat_map(|jets| &jets.values).zip(&masses).map(|(value, mass)| value * mass).sum();
        let factor = mass.powf(-0.5);
        let excess = (mass / self.usual_mass).ln();
        let jets: Vec<JetTable> = raw.iter().map(|jets| scaled(jets, factor)).collect();
        let mut energy = 0.0;
        let mut slopes = Vec::with_capacity(masses.len());
        for (piece, jets) in self.pieces.iter().zip(&jets) {
            let Table { width, values } = piece.run(&piece.energy, jets);
            for row in values.chunks(width) {
                energy += row[0];
                slopes.extend(&row[1..]);
            }
        }
        let values = jets.iter().flat_map(|jets| &jets.values).copied().collect();
        let masses = masses.into_iter().map(|mass| factor * mass).collect();
        Normalised { jets, values, masses, slopes, energy, factor, excess }
    }

    /// Adds the gradient of the residuals' inner product with `seeds` and, for the last, `last`.
    fn add_gradient(&self, network: &dyn Backend, state: &Normalised, mut seeds: Vec<f64>, last: f64, out: &mut [f64]) {
        let along = 2.0 * last - dot(&seeds, &state.values);
        add_scaled(&mut seeds, along, &state.masses);
        for seed in seeds.iter_mut() {
            *seed *= state.factor;
        }
        let mut seeds = &seeds[..];
        for piece in &self.pieces {
            piece.arguments.pull_back(network, seeds, out);
            seeds = &seeds[piece.arguments.len()..];
        }
    }

    /// The Hessian of `E - λN/2` at each point of each piece, but nowhere negative in a value. For the Laplacian that
    /// leaves the stiffness, so that a step is one of inverse iteration, which cannot be drawn to a higher eigenvalue.
    fn curvatures(&self, state: &Normalised) -> Vec<Vec<f64>> {
        let eigenvalue = dot(&state.slopes, &state.values);
        let of_piece = |(piece, jets): (&Piece, &JetTable)| {
            let size = jets.stride();
            let Table { width, mut values } = piece.run(&piece.curvature, jets);
            for row in values.chunks_mut(width) {
                for k in (0..size).step_by(jets.width()) {
                    row[k * size + k] = f64::max(row[k * size + k] - eigenvalue * row[size * size + k], 0.0);
                }
            }
            values.chunks(width).flat_map(|row| &row[..size * size]).copied().collect()
        };
        self.pieces.iter().zip(&state.jets).map(of_piece).collect()
    }

    fn metric(&self, curvatures: &[f64]) -> Sparse {
        pointwise_metric(curvatures, self.pieces[0].arguments.outputs())
    }
}

impl Summand for Rayleigh {
    fn evaluate(&self, network: &dyn Backend, gradient: Option<&mut [f64]>) -> f64 {
        let state = self.normalised(network);
        if let Some(gradient) = gradient {
            let seeds = state.slopes.iter().map(|slope| 2.0 * slope).collect();
            self.add_gradient(network, &state, seeds, 2.0 * self.penalty * state.excess, gradient);
        }
        2.0 * state.energy + self.penalty * state.excess * state.excess
    }

    fn residual_count(&self) -> usize {
        self.pieces.iter().map(|piece| piece.arguments.len()).sum::<usize>() + 1
    }

    fn is_sum_of_squares(&self) -> bool {
        false
    }

    fn residuals(&self, network: &dyn Backend) -> Vec<f64> {
        let Normalised { mut values, excess, .. } = self.normalised(network);
        values.push(excess);
        values
    }

    fn pull_back(&self, network: &dyn Backend, residuals: &[f64], out: &mut [f64]) {
        let state = self.normalised(network);
        let mut seeds = Vec::new();
        for (piece, curvatures) in self.pieces.iter().zip(self.curvatures(&state)) {
            seeds.extend(self.metric(&curvatures).times(&residuals[seeds.len()..][..piece.arguments.len()]));
        }
        let last = self.penalty * residuals[seeds.len()];
        self.add_gradient(network, &state, seeds, last, out);
    }

    fn rows(&self, network: &dyn Backend, weights: usize, sink: &mut RowSink<'_>) -> Result<()> {
        let state = self.normalised(network);
        let mut growth = vec![0.0; weights];
        self.add_gradient(network, &state, vec![0.0; state.values.len()], 1.0, &mut growth);
        for ((piece, jets), curvatures) in self.pieces.iter().zip(&state.jets).zip(self.curvatures(&state)) {
            piece.arguments.rows(network, weights, |first, raw| {
                let mut rows = raw.row_block(0, raw.rows());
                let size = jets.stride();
                for (row, value) in rows.values_mut().chunks_mut(weights).zip(&jets.values[first..]) {
                    for (entry, growth) in row.iter_mut().zip(&growth) {
                        *entry = state.factor * *entry - value / 2.0 * growth;
                    }
                }
                let mut weighted = Matrix::zeros(rows.rows(), weights);
                self.metric(&curvatures[first * size..][..rows.rows() * size]).add_product(0, &rows, &mut weighted);
                sink(&rows, &weighted);
            });
        }
        let [row, weighted] = [1.0, self.penalty].map(|factor| Matrix::from_fn(1, weights, |_, k| factor * growth[k]));
        sink(&row, &weighted);
        Ok(())
    }

    fn check_finite(&self, network: &dyn Backend) -> Result<()> {
        for piece in &self.pieces {
            piece.arguments.check_finite(network)?;
            let masses = piece.run(&piece.mass, &piece.jets(piece.arguments.values(network)));
            masses.finite(&piece.samples, |_| piece.name.clone())?;
        }
        let state = self.normalised(network);
        Error::require_positive("the norm of the network", 1.0 / state.factor)?;
        self.pieces.iter().zip(&state.jets).try_for_each(|(piece, jets)| {
            piece.run(&piece.energy, jets).finite(&piece.samples, |_| piece.name.clone()).map(drop)
        })
    }

    fn order(&self) -> usize {
        1
    }

    fn resample(&mut self, seed: u64) -> Result<bool> {
        for piece in self.pieces.iter_mut().filter(|piece| piece.draw.is_repeated) {
            piece.samples = Arc::new(piece.draw.samples(&self.setting, seed)?);
            piece.arguments.move_to(piece.samples.clone());
        }
        Ok(self.pieces[0].draw.is_repeated)
    }
}
