//! Observations, and the prior that keeps an inferred field from following their noise.

use std::f64::consts::PI;
use std::sync::Arc;

use residuum_algebra::Sparse;

use crate::fem::Constraints;
use crate::loss::Setting;
use crate::loss::term::{Block, Mapped, Squares, Summands, nodal_blocks};
use crate::pde::graph::Expr;
use crate::posed::Observed;
use crate::trial::Nodal;
use crate::{Error, Points, Result};

/// The prior is of a smooth field, and needs no more.
const PRIOR_POINTS: usize = 512;

/// How much each observation counts.
pub(in crate::loss) struct MisfitWeights {
    /// For each set, the factor of each misfit: inverse to its noise, and together as strong as one equation.
    pub factors: Vec<Vec<f64>>,
    /// What a misfit of one standard deviation comes to, if any noise is stated.
    unit: Option<f64>,
}

impl MisfitWeights {
    pub fn new(setting: &Setting) -> Self {
        let observed = &setting.posed.observed;
        let size = |set: &Observed| setting.ansatz.scales.unknowns[set.component];
        let stated: Vec<f64> =
            observed.iter().flat_map(|set| set.noise.iter().flatten().map(move |noise| noise / size(set))).collect();
        // A set without a stated noise is taken to be as noisy as the others, for its size.
        let usual = if stated.is_empty() { 1.0 } else { stated.iter().sum::<f64>() / stated.len() as f64 };
        let noise = |set: &Observed| set.noise.clone().unwrap_or_else(|| vec![usual * size(set); set.values.len()]);
        let squares =
            observed.iter().flat_map(|set| noise(set).into_iter().map(move |noise| (size(set) / noise).powi(2)));
        let unit = squares.sum::<f64>().powf(-0.5);
        let factors = observed.iter().map(|set| noise(set).into_iter().map(|noise| unit / noise).collect()).collect();
        Self { factors, unit: (!stated.is_empty()).then_some(unit) }
    }
}

/// A prior for each inferred field if there is noise, and then the misfit of each set of observations. `nodal` is the
/// space that the solution is interpolated into, if it is.
pub(in crate::loss) fn summands(setting: &Setting, nodal: Option<&Nodal>) -> Result<Summands> {
    let posed = &setting.posed;
    // A constraint on an integral determines one number.
    let mut undetermined = posed
        .form
        .inferred
        .iter()
        .enumerate()
        .filter(|(place, sought)| sought.is_field || *place >= posed.form.totals.len());
    if let (Some((_, sought)), []) = (undetermined.next(), &posed.observed[..]) {
        let name = posed.form.layout.label(sought.component);
        return Err(Error::unsupported(format!(
            "`{name}` cannot be inferred without observations; add them with `observe`"
        )));
    }
    let weights = MisfitWeights::new(setting);
    let mut summands = Summands::new();
    if let Some(unit) = weights.unit {
        for sought in posed.form.inferred.iter().filter(|sought| sought.is_field) {
            summands.push(Box::new(prior(setting, sought.component, unit)?));
        }
    }
    for (set, factors) in posed.observed.iter().zip(weights.factors) {
        summands.push(Box::new(misfit(setting, set, factors, nodal)?));
    }
    Ok(summands)
}

/// Says that a field slopes and bends about as much as a half wave of its own size: that costs as much as one misfit.
fn prior(setting: &Setting, component: usize, unit: f64) -> Result<Squares> {
    let Setting { posed, ansatz, .. } = setting;
    let extents = posed.extents();
    let name = format!("a derivative of `{}`", posed.form.layout.label(component));
    let derivative = |axes: Vec<usize>| {
        let of_value = unit / ansatz.scales.unknowns[component];
        let factor = axes.iter().fold(of_value, |factor, &axis| factor * extents[axis] / PI);
        (name.clone(), Expr::Constant(factor) * posed.graph().unknown(component, &axes))
    };
    let derivatives = (0..extents.len()).flat_map(|axis| [vec![axis], vec![axis; 2]]).map(derivative);
    let samples = posed.scattered(posed.geometry.sample(&Points::sobol(PRIOR_POINTS), setting.seed)?, PRIOR_POINTS);
    Ok(Squares::at(setting, derivatives.collect(), setting.averaging(samples)))
}

/// The sum of the squares of the solution less the observed values, each times its factor.
pub(in crate::loss) fn misfit(
    setting: &Setting,
    set: &Observed,
    factors: Vec<f64>,
    nodal: Option<&Nodal>,
) -> Result<Mapped> {
    let posed = &setting.posed;
    let count = set.values.len();
    let mut offset: Vec<f64> = set.values.iter().map(|value| -value).collect();
    let Some(Nodal { spaces, .. }) = nodal else {
        let name = format!("the observed `{}`", posed.form.layout.label(set.component));
        let output = (name, posed.graph().unknown(set.component, &[]).id());
        let block = Block::new(setting, vec![output], Arc::new(set.sites.clone()));
        let identity = Sparse::from_rows(count, count, |row, entries| entries.push((row as u32, 1.0)));
        return Ok(Mapped::affine(vec![block], offset, identity, factors));
    };
    let constraints = Constraints::new(posed, spaces, &[])?;
    let mut entries = Vec::new();
    spaces.visit_basis(&set.sites, &[(set.component, Vec::new())], |point, _, unknown, basis| {
        offset[point] += basis * constraints.values[unknown];
        if !constraints.fixed[unknown] {
            entries.push((point as u32, unknown as u32, basis));
        }
    });
    let matrix = Sparse::from_entries(count, spaces.len(), entries);
    Ok(Mapped::affine(nodal_blocks(setting, spaces, |_| true), offset, matrix, factors))
}
