//! What a solve will take, before it is set up.
//!
//! Work is counted and not timed, so that a seed gives the same report on any machine. Its unit is about a microsecond
//! of two cores. The constants are fits to measured solves, and good to a factor of three.

use crate::fem::Multigrid;
use crate::posed::Posed;

/// For one operation of the statement at one point, and for one multiplication and addition in a cell's matrix.
const OPERATION: f64 = 0.001;
const PRODUCT: f64 = 0.000_3;
/// For one weight of a network at one point, in one channel.
const WEIGHT: f64 = 0.000_08;
/// For putting one entry of a cell's matrix in its place.
const ENTRY: f64 = 0.02;
/// For one operation of a dense kernel in a factorisation, and for one entry of the factors in a solve.
const FLOP: f64 = 0.000_04;
const FACTOR_ENTRY: f64 = 0.003;
/// For one entry of the matrix in a whole solve by multigrid, which keeps this many bytes for it.
const MULTIGRID: f64 = 0.06;
const MULTIGRID_BYTES: f64 = 20.0;
/// The bytes for an entry of the factors and of the matrix, with the copies that a factorisation makes.
const FACTOR_BYTES: f64 = 12.0;
const MATRIX_BYTES: f64 = 36.0;
/// A time step factors a real and a complex matrix.
const STAGES: f64 = 3.0;
/// The factors of a general matrix are this many times larger than Cholesky's, and take as many times the work.
const UNSYMMETRY: f64 = 2.0;
/// GMRES takes this many times the work and the memory of conjugate gradients.
const GMRES: f64 = 2.0;
/// For each unknown: numbering and ordering it, once; and the arithmetic on vectors around each solve.
const SETUP: f64 = 2.0;
const VECTORS: f64 = 0.05;
/// For each weight and residual of a training: its gradient, and its product with each other weight.
const GRADIENT: f64 = 3e-4;
const GRAM: f64 = 2.5e-5;
/// An assembly has to start threads and programs. Time steps keep theirs, except those of a network.
const START: f64 = 30.0;
const RESTART: f64 = 5.0;

/// How often a solve does each thing.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tally {
    /// Assemblies of a residual, and solves with factors that are at hand.
    pub residuals: usize,
    pub solves: usize,
    /// Assemblies of a matrix, each with a factorisation.
    pub matrices: usize,
}

impl Tally {
    /// A time step has three stages, which take two or three iterations. Its factors serve for some steps.
    pub fn of_steps(steps: usize) -> Self {
        Self { residuals: 8 * steps, solves: 8 * steps, matrices: steps.div_ceil(3) }
    }

    /// Each residual has its solve.
    pub fn of_iteration(residuals: usize, matrices: usize) -> Self {
        Self { residuals, solves: residuals, matrices }
    }
}

/// The size of a discretisation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cost {
    pub unknowns: f64,
    pub bytes: f64,
    residual: f64,
    solve: f64,
    matrix: f64,
}

impl Cost {
    /// For this many cells. Each value of the data takes a network of so many `weights`.
    pub fn new(posed: &Posed, cells: usize, degree: usize, weights: usize) -> Self {
        let dimension = posed.dimension();
        let [cells, components, degree_f] = [cells, posed.components(), degree].map(|count| count as f64);
        let factorial = (1..=dimension).product::<usize>() as f64;
        let nodes = (1..=dimension).map(|axis| degree + axis).product::<usize>() as f64 / factorial;
        let unknowns = components * cells * degree_f.powi(dimension as i32) / factorial;
        let points = cells * (degree_f + 2.0).powi(dimension as i32) * [1.0, 0.7, 0.7][dimension - 1];
        let entries = cells * (components * nodes).powi(2);

        let operations = posed.graph().size(&posed.form.weak_terms()) as f64;
        let channels = (2 * posed.form.axes() + 1) as f64;
        let products = components * nodes * (dimension + 1) as f64;
        let at_point = OPERATION * (operations + 2.0 * products) + WEIGHT * channels * weights as f64;

        // Nested dissection: the work and the fill are those of the dense blocks of the separators.
        let separator = components * (unknowns / components).powf(1.0 - 1.0 / dimension as f64);
        let (fill, flops) = match dimension {
            1 => (entries, entries * nodes),
            2 => (entries / 2.0 + 3.0 * separator.powi(2) * separator.log2().max(1.0), 20.0 * separator.powi(3)),
            _ => (entries / 2.0 + 6.0 * separator.powi(2), 8.0 * separator.powi(3)),
        };
        let is_definite = is_definite(posed);
        let growth = if is_definite || dimension == 1 { 1.0 } else { UNSYMMETRY };
        let copies = if posed.form.time().is_some() { STAGES } else { 1.0 };
        let is_iterated = posed.form.time().is_none()
            && posed.form.order < 3
            && Multigrid::pays_for(dimension, unknowns as usize, 2, is_definite || posed.is_like_stokes());
        let (solve, factor, bytes) = if is_iterated {
            let entries = if is_definite { entries } else { GMRES * entries };
            (MULTIGRID * entries, 0.0, MULTIGRID_BYTES * entries)
        } else {
            (
                FACTOR_ENTRY * growth * fill,
                copies * FLOP * growth * flops,
                copies * (FACTOR_BYTES * growth * fill + MATRIX_BYTES * entries),
            )
        };
        let start = if posed.form.time().is_some() && weights == 0 { RESTART } else { START };
        let residual = start + points * at_point;
        let matrix =
            START + points * (at_point + PRODUCT * products * components * nodes) + ENTRY * entries + factor + solve;
        Self { unknowns, bytes, residual, solve: solve + VECTORS * unknowns, matrix }
    }

    pub fn work(&self, tally: Tally) -> f64 {
        let Tally { residuals, solves, matrices } = tally;
        SETUP * self.unknowns
            + residuals as f64 * self.residual
            + solves as f64 * self.solve
            + matrices as f64 * self.matrix
    }
}

/// The work of one iteration of a training: a gradient, and for Gauss-Newton a Gram matrix too.
pub(crate) fn training_step(residuals: usize, weights: usize, is_gauss_newton: bool) -> f64 {
    let gram = if is_gauss_newton { GRAM * residuals.min(weights) as f64 } else { 0.0 };
    residuals as f64 * weights as f64 * (GRADIENT + gram)
}

/// Whether the matrix is likely to be symmetric and positive.
fn is_definite(posed: &Posed) -> bool {
    let form = &posed.form;
    let is_coupled = form.layout.0.len() > 1 && form.energy.is_none();
    !is_coupled && !posed.has_wind() && posed.pins.is_empty()
}
