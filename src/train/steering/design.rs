//! All that the steering has decided about one network, from which its loss is built.

use std::sync::Arc;

use super::Brief;
use crate::Result;
use crate::loss::{Blueprint, Setting};
use crate::network::Model;
use crate::pde::graph::{Expr, Graph};
use crate::posed::Posed;
use crate::train::Plan;
use crate::trial::{Ansatz, Interpretation, Settled, Sizes, Trained};

/// The nonlinearity is measured from zero if that is within this many sizes of an unknown's level, and else from the level.
const NEAR_ZERO: f64 = 1.5;
/// What a window misses of its start is an error for all later times, while most of its residual cancels.
const WINDOW_START_WEIGHT: f64 = 3.0;

#[derive(Clone)]
pub(crate) struct Design {
    pub model: Model,
    pub settled: Settled,
    /// The end of its window, if that is before the end of the time.
    pub end: Option<f64>,
    pub sizes: Sizes,
    /// How far a continuation has come: the share of the nonlinearity or, in a linear problem, of the Péclet number.
    pub hardness: f64,
    /// If it is added to other networks: its size beside theirs.
    pub correction: f64,
    pub fades_corners: bool,
    /// If it is one layer of fixed sines: the most periods that they have in space. Otherwise zero.
    pub harmonics: usize,
}

/// What a design comes to.
pub(super) struct Realisation {
    /// The solution of the stated problem, with all its networks.
    pub interpretation: Arc<Interpretation>,
    /// Of the problem that this network solves.
    pub blueprint: Blueprint,
    pub plan: Plan,
}

impl Design {
    /// That of the first run.
    pub(super) fn first(brief: &Brief) -> Self {
        Self {
            model: brief.first.model.clone(),
            settled: Settled::default(),
            end: None,
            sizes: brief.ansatz().scales.sizes(),
            hardness: 1.0,
            correction: 1.0,
            fades_corners: false,
            harmonics: 0,
        }
    }

    /// Whether it stands for a solution of the stated problem at all its times.
    pub(super) fn is_complete(&self) -> bool {
        self.end.is_none() && self.hardness == 1.0
    }

    pub(super) fn is_windowed(&self) -> bool {
        self.end.is_some() || !self.settled.windows.is_empty() || self.harmonics > 0
    }

    /// Whether only its last layer is trained.
    pub(super) fn is_linear(&self) -> bool {
        self.harmonics > 0 || !self.settled.parts.is_empty()
    }

    /// The start and the end of its window, if there is time.
    pub(super) fn window(&self, brief: &Brief) -> Option<[f64; 2]> {
        let time = brief.time()?;
        Some([self.settled.windows.last().map_or(time.start, |window| window.end), self.end.unwrap_or(time.end)])
    }

    /// The problem over its window, from the end of the one before, and with its share of the nonlinearity.
    ///
    /// The graph is a copy, in which the expressions of the stated problem's graph so far keep their ids.
    fn posed(&self, brief: &Brief) -> Posed {
        let stated = brief.posed();
        let mut form = (*stated.form).clone();
        if let Some((time, [start, end])) = form.variables.time.as_mut().zip(self.window(brief)) {
            time.start = start;
            time.end = end;
        }
        if let Some(before) = self.settled.windows.last() {
            let state = sum(&form.graph, stated, &before.parts);
            for initial in &mut form.initial {
                initial.value =
                    form.graph.derivative(state[initial.component], &[stated.form.time_axis()][..initial.order]).id();
            }
        }
        if self.hardness < 1.0 && form.is_linear() {
            form.multiply_fluxes(1.0 / self.hardness);
        } else if self.hardness < 1.0 {
            let scales = &brief.ansatz().scales;
            let base = |(&level, size): (&f64, &f64)| if level.abs() <= NEAR_ZERO * size { 0.0 } else { level };
            form.weaken(self.hardness, &scales.offsets.iter().zip(&scales.unknowns).map(base).collect::<Vec<_>>());
        }
        let mut posed = (**stated).clone();
        posed.form = Arc::new(form);
        posed
    }

    /// The sizes that a first guess gives its problem.
    pub(super) fn guessed_sizes(&self, brief: &Brief) -> Result<Sizes> {
        Ok(crate::trial::Scales::estimate(&self.posed(brief))?.sizes())
    }

    pub(super) fn realise(&self, brief: &Brief) -> Result<Realisation> {
        let stated = brief.posed();
        let is_first_window = self.settled.windows.is_empty();
        let mut scales = brief.ansatz().scales.resized(&self.posed(brief), &self.sizes)?;
        scales.has_rough_start &= is_first_window;
        let mut ansatz = Ansatz::with_scales(stated, &brief.options().dirichlet, brief.lifts, scales)?;
        ansatz.meet_periods(stated, &self.model)?;
        if is_first_window && brief.ansatz().meets_start {
            ansatz.meet_start(stated)?;
        }
        if !self.settled.parts.is_empty() {
            ansatz.keep_free_parts(stated.graph(), self.correction);
        }
        // A correction is fitted in one step, with no time for its points to find where they are needed.
        let weights = if self.is_linear() { 2 * self.model.output_layer().len() } else { self.model.weight_count() };
        let plan = match brief.method.plan_for(stated, weights) {
            Some(plan) => plan,
            None => brief.method.plan(stated, &ansatz)?,
        };
        let own = Interpretation::new(stated, &ansatz, self.model.clone(), plan.loss.nodal());
        let interpretation = Arc::new(Interpretation { settled: self.settled.clone(), ..own });

        let posed = Arc::new(self.posed(brief));
        if !self.settled.parts.is_empty() {
            for (function, base) in ansatz.functions.iter_mut().zip(sum(posed.graph(), stated, &self.settled.parts)) {
                *function = (base + posed.graph().expr(*function)).id();
            }
        }
        let start_weight = if self.is_windowed() { WINDOW_START_WEIGHT } else { 1.0 };
        let central = Setting { start_weight, ..Setting::central(&posed, &Arc::new(ansatz), brief.seed()) };
        let blueprint = Blueprint { central, model: self.model.clone(), ..brief.first.clone() };
        Ok(Realisation { interpretation, blueprint, plan })
    }
}

/// Each component of the sum of some networks, as an expression.
fn sum<'g>(graph: &'g Graph, posed: &Posed, parts: &[Trained]) -> Vec<Expr<'g>> {
    let [inputs, outputs] = posed.inputs_and_outputs();
    graph.sample(&Trained::sum(parts), outputs, &(0..inputs).map(|axis| graph.coordinate(axis)).collect::<Vec<_>>())
}
