//! The form of the solution, `ū + Φ·scale·network`, which meets Dirichlet data exactly where it can.

use super::lift::{Lift, lift};
use super::scales::Scales;

use crate::pde::Function;
use crate::pde::graph::{Expr, ExprId};
use crate::posed::{Imposed, Posed};
use crate::scalar::Real;
use crate::{Error, Points, Result};

/// A lift that misses the data by less than this share of the unknown's size meets them, up to rounding.
const LIFT_TOLERANCE: f64 = 1e-9;
/// The share of an unknown's level that counts towards that size, since rounding grows with the level.
const LEVEL_SHARE: f64 = 1e-4;

/// How a network comes by its Dirichlet data.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Dirichlet {
    /// The method's own way: for [`Ivpinn`](crate::Ivpinn), at the nodes; for [`PinnDg`](crate::PinnDg), its boundary
    /// term; for the others, [`Exact`](Self::Exact) where that is possible and a penalty elsewhere.
    #[default]
    Automatic,
    /// As `ū + Φw` for the network `w`. `Φ` is zero on the Dirichlet sides, and `ū` is made from the data there alone.
    ///
    /// This takes a box, a ball or a convex polygon of up to 16 sides (as a shape or a mesh), each side of which is
    /// wholly Dirichlet or not at all, and data that agree where sides meet.
    Exact,
    /// By a penalty with this weight. For [`DeepRitz`](crate::DeepRitz) it is the `λ` of `λ/2 ∫(u - g)²`; for the
    /// others it multiplies a weight that is already balanced against the equations.
    Penalty(f64),
    /// As `lift + bubble·w` for the network `w`, on any domain, for a problem with one scalar unknown.
    Through {
        /// Equal to the data on the Dirichlet sides.
        lift: Function,
        /// Zero on the Dirichlet sides, and about one in size and nowhere zero inside.
        bubble: Function,
    },
}

#[derive(Clone)]
pub(crate) struct Ansatz {
    pub scales: Scales,
    /// Each component of the solution. The unknowns in it stand for the outputs of the network.
    pub functions: Vec<ExprId>,
    /// The weight that the user gave the penalty.
    pub penalty: Option<f64>,
    /// Whether the functions call closures that are not the statement's.
    pub has_own_closures: bool,
    /// Whether they have the initial values, whatever the network is.
    pub meets_start: bool,
    /// The periodic pairs that the network meets by its inputs.
    pub met_pairs: Vec<usize>,
    is_exact: Vec<bool>,
}

impl Ansatz {
    /// `lifts_by_default` is what [`Dirichlet::Automatic`] means.
    pub fn new(posed: &Posed, dirichlet: &Dirichlet, lifts_by_default: bool) -> Result<Self> {
        Self::with_scales(posed, dirichlet, lifts_by_default, Scales::estimate(posed)?)
    }

    pub fn with_scales(posed: &Posed, dirichlet: &Dirichlet, lifts_by_default: bool, scales: Scales) -> Result<Self> {
        let graph = posed.graph();
        let mut functions = Vec::new();
        let mut is_exact = Vec::new();
        let mut penalty = None;
        for component in 0..posed.components() {
            let offset = scales.offsets[component];
            let has_data = posed.conditions_on(component).any(|condition| condition.dirichlet_value().is_some());
            let candidate = match dirichlet {
                Dirichlet::Penalty(weight) => {
                    penalty = Some(Error::require_positive("the weight of the penalty", *weight)?);
                    None
                }
                Dirichlet::Through { lift, bubble } => Some(Ok(given(posed, lift, bubble)?)),
                Dirichlet::Automatic if !lifts_by_default => None,
                _ => has_data.then(|| lift(posed, component, offset)),
            };
            let checked = match candidate {
                Some(Ok(lift)) => Some(verify(posed, component, &lift, &scales)?.map(|()| lift)),
                other => other,
            };
            let lift = match (checked, dirichlet) {
                (Some(Ok(lift)), _) => Some(lift),
                (None, _) | (_, Dirichlet::Automatic) => None,
                (Some(Err(reason)), _) => {
                    let unknown = posed.form.layout.label(component);
                    return Err(Error::unsupported(format!(
                        "the Dirichlet data of `{unknown}` cannot be met exactly: {reason}"
                    )));
                }
            };
            is_exact.push(lift.is_some());
            let Lift { data, bubble } = lift.unwrap_or(Lift { data: Expr::Constant(offset), bubble: Expr::ONE });
            functions.push(
                (data + bubble * Expr::Constant(scales.unknowns[component]) * graph.unknown(component, &[])).id(),
            );
        }
        let has_own_closures = matches!(dirichlet, Dirichlet::Through { .. });
        Ok(Self { scales, functions, penalty, has_own_closures, meets_start: false, met_pairs: Vec::new(), is_exact })
    }

    pub fn meets(&self, condition: &Imposed) -> bool {
        condition.dirichlet_value().is_some() && self.is_exact[condition.component]
    }
}

fn given<'a>(posed: &'a Posed, lift: &Function, bubble: &Function) -> Result<Lift<'a>> {
    if posed.components() != 1 {
        return Err(Error::invalid("the number of components", posed.components(), "one for `Dirichlet::Through`"));
    }
    for function in [lift, bubble] {
        if let Some(found) = function.other_dimension(posed.dimension()) {
            return Err(Error::invalid("the dimension of the lift or bubble", found, posed.dimension()));
        }
        posed.form.require_time_for("the lift or bubble", function)?;
    }
    Ok(Lift { data: posed.graph().call(lift, &[]), bubble: posed.graph().call(bubble, &[]) })
}

/// Whether the lift meets the data and the bubble vanishes at points on the Dirichlet sides. If not, why not.
fn verify(posed: &Posed, component: usize, lift: &Lift<'_>, scales: &Scales) -> Result<Result<(), String>> {
    let graph = posed.graph();
    let size = scales.unknowns[component] + LEVEL_SHARE * scales.offsets[component].abs();
    for condition in posed.conditions_on(component) {
        let Some(value) = condition.dirichlet_value() else { continue };
        let [data, bubble] = [lift.data, lift.bubble].map(|expr| graph.expr(expr.id()));
        let miss = (data - graph.expr(value)).abs() / Expr::Constant(size) + bubble.abs();
        let samples = posed.geometry.sample_patches(&condition.patches, &Points::sobol(256), 0)?;
        for parameters in posed.form.variables.grid(3) {
            let table = posed.evaluate(&[miss], &samples.clone().extended(&parameters));
            if let Some(point) = table.values.iter().position(|miss| miss.is_nan() || *miss > LIFT_TOLERANCE) {
                return Ok(Err(format!("the lift misses them, or Φ is not zero, at {:?}", samples.point(point))));
            }
        }
    }
    Ok(Ok(()))
}
