//! The graphs that a back end runs.

use super::builder::Extent::{Fixed, Points};
use super::builder::{Builder, Built, Shape};
use super::feed::{Feed, Patch};
use super::operation::Dialect;
use super::passes::{Factors, Forward, sum_over_points};
use super::value::Value::{self, Constant};
use crate::network::plan::Plan;
use crate::network::{Channels, Formula, Model, Reduction};
use crate::pde::graph::{Expr, ExprId, Leaf};

const COLUMN: Shape = [Points, Fixed(1)];

/// What a graph computes. A gradient is one output for each [`Patch`]. Jets and their seeds are those by the mapped
/// inputs, unless a formula takes them.
#[derive(Clone, Copy)]
pub(super) enum Job<'a> {
    /// A column for each slot.
    Jets,
    /// The gradient, from a seed for each slot.
    Pullback,
    /// The two [`Factors`] of each term of that gradient.
    Factors,
    /// A column for each term of a formula.
    Values(Formula<'a>),
    /// The factors of the gradient of a formula's sum.
    Rows(Formula<'a>),
    /// A sum over a formula's terms and the points and, if asked for, then its gradient.
    Total { formula: Formula<'a>, reduction: Reduction<'a>, with_gradient: bool },
}

/// Equal for jobs that have the same graph.
#[derive(PartialEq)]
pub(super) struct Key {
    kind: &'static str,
    /// The address of the formula's statement, and its terms.
    formula: Option<(usize, Vec<ExprId>)>,
    with_gradient: bool,
    channels: Channels,
}

impl Job<'_> {
    pub fn key(self, channels: &Channels) -> Key {
        let (kind, formula) = match self {
            Self::Jets => ("jets", None),
            Self::Pullback => ("pullback", None),
            Self::Factors => ("factors", None),
            Self::Values(formula) => ("values", Some(formula)),
            Self::Rows(formula) => ("rows", Some(formula)),
            Self::Total { formula, reduction: Reduction::Sum, .. } => ("sum", Some(formula)),
            Self::Total { formula, reduction: Reduction::Squares, .. } => ("squares", Some(formula)),
            Self::Total { formula, reduction: Reduction::Weighted(_), .. } => ("weighted sum", Some(formula)),
        };
        let formula = formula.map(|formula| (std::ptr::from_ref(formula.graph).addr(), formula.terms.to_vec()));
        let with_gradient = matches!(self, Self::Total { with_gradient: true, .. });
        Key { kind, formula, with_gradient, channels: channels.clone() }
    }

    pub fn build(self, model: &Model, channels: &Channels, dialect: Dialect) -> (Built, Vec<Patch>) {
        let builder = Builder::new(dialect);
        let mut plan = Plan::default();
        plan.set(channels, &model.axes);
        let forward = Forward::new(&builder, model, &plan);
        let head = Head { builder: &builder, channels, scales: &plan.scales, jets: &forward.jets };
        let given_seeds = || (0..forward.jets.len()).map(|slot| head.column(Feed::Seed(slot))).collect::<Vec<_>>();
        let mut columns = Vec::new();
        let mut outputs = Vec::new();
        let mut factors = Vec::new();
        let mut gradient = Vec::new();
        match self {
            Self::Jets => columns.clone_from(&forward.jets),
            Self::Pullback => gradient = forward.gradient(&given_seeds()),
            Self::Factors => factors = forward.reverse(&given_seeds()),
            Self::Values(formula) => columns = head.evaluate(formula, &formula.graph.exprs(formula.terms)),
            Self::Rows(formula) => factors = forward.reverse(&head.density(formula, Reduction::Sum).1),
            Self::Total { formula, reduction, with_gradient } => {
                let (density, seeds) = head.density(formula, reduction);
                outputs.push(sum_over_points(&builder, density.spread(&builder, COLUMN)));
                if with_gradient {
                    gradient = forward.gradient(&seeds);
                }
            }
        }
        outputs.extend(columns.iter().map(|column| column.spread(&builder, COLUMN)));
        let mut patches = Vec::new();
        for Factors { patch, left, right } in factors {
            patches.push(patch);
            outputs.extend([left.spread(&builder, [Points, Fixed(patch.rows)]), right]);
        }
        for (patch, value) in gradient {
            patches.push(patch);
            outputs.push(value);
        }
        let outputs: Vec<_> = outputs.iter().map(|output| output.node(&builder)).collect();
        (builder.finish(&outputs), patches)
    }
}

/// Evaluates formulas on the jets of a forward pass.
struct Head<'a, 'b> {
    builder: &'b Builder,
    channels: &'a Channels,
    scales: &'a [f64],
    jets: &'a [Value<'b>],
}

impl<'b> Head<'_, 'b> {
    fn column(&self, feed: Feed) -> Value<'b> {
        Value::Node(self.builder, self.builder.input(feed, COLUMN))
    }

    fn slot(&self, component: usize, axes: &[usize]) -> usize {
        self.channels.slot(component, axes).expect("each unknown has a slot")
    }

    fn scale(&self, slot: usize) -> Value<'b> {
        Constant(self.scales[slot % self.scales.len()])
    }

    /// The stored values beyond the formula's own are the seeds.
    fn evaluate(&self, formula: Formula<'_>, exprs: &[Expr<'_>]) -> Vec<Value<'b>> {
        formula.graph.evaluate(exprs, |leaf| match *leaf {
            Leaf::Unknown(component, ref axes) => {
                let slot = self.slot(component, axes);
                self.jets[slot] * self.scale(slot)
            }
            Leaf::Stored(place) if place < formula.width => self.column(Feed::Column(place)),
            Leaf::Stored(place) => self.column(Feed::Seed(place - formula.width)),
            _ => unreachable!("all else is stored"),
        })
    }

    /// What is summed at each point, and its derivative by each slot of the forward pass.
    fn density(&self, formula: Formula<'_>, reduction: Reduction<'_>) -> (Value<'b>, Vec<Value<'b>>) {
        let graph = formula.graph;
        let reduced = graph.exprs(formula.terms).into_iter().enumerate().map(|(place, term)| match reduction {
            Reduction::Sum => term,
            Reduction::Squares => term * term,
            Reduction::Weighted(_) => term * graph.leaf(Leaf::Stored(formula.width + place)),
        });
        let density: Expr<'_> = reduced.sum();
        let mut exprs = vec![Expr::ZERO; self.jets.len()];
        for (component, axes) in graph.unknowns(&[density]) {
            exprs[self.slot(component, &axes)] = graph.variation(&[density], component, &axes)[0];
        }
        exprs.push(density);
        let values = self.evaluate(formula, &exprs);
        let seeds = (0..self.jets.len()).map(|slot| values[slot] * self.scale(slot)).collect();
        (values[self.jets.len()], seeds)
    }
}
