//! A trained network as data of an expression, with exact derivatives in space and time.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use super::composite::Composite;
use super::{Interpretation, Trained};
use crate::network::{Backend, Channels, Precision, backend};
use crate::pde::graph::{Derivative, Leaf, Program, Sampler};

/// Of the derivatives that the kernel takes.
pub(super) const HIGHEST_ORDER: usize = 4;

/// What it takes to compute some derivatives of the solution.
struct Recipe {
    channels: Channels,
    program: Program,
    /// Whether the kernel and the activation have those channels.
    is_defined: bool,
}

struct NetworkSampler {
    interpretation: Arc<Interpretation>,
    network: Box<dyn Backend>,
    recipes: Mutex<HashMap<Vec<Derivative>, Arc<Recipe>>>,
}

impl Trained {
    /// The ansatz at these weights: not interpolated, normalised or centred.
    pub fn sampler(&self) -> Arc<dyn Sampler> {
        if self.interpretation.settled.is_empty() { self.own_sampler() } else { Arc::new(Composite::new(self)) }
    }

    /// The same without the settled networks.
    pub(super) fn own_sampler(&self) -> Arc<dyn Sampler> {
        let mut network = backend(&self.interpretation.model, Precision::F64);
        network.set_weights(&self.weights);
        Arc::new(NetworkSampler { interpretation: self.interpretation.clone(), network, recipes: Mutex::default() })
    }
}

impl NetworkSampler {
    fn recipe(&self, wanted: &[Derivative]) -> Arc<Recipe> {
        let mut recipes = self.recipes.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = recipes.get(wanted) {
            return known.clone();
        }
        let Interpretation { posed, functions, model, .. } = &*self.interpretation;
        let graph = posed.graph();
        let derivative = |(component, axes): &Derivative| graph.derivative(graph.expr(functions[*component]), axes);
        let exprs: Vec<_> = wanted.iter().map(derivative).collect();
        let of_network: Vec<_> = graph.unknowns(&exprs).into_iter().map(|(_, axes)| axes).collect();
        let channels = Channels::closed_over(&of_network);
        let is_defined = channels.order() <= HIGHEST_ORDER && model.require_order(channels.order()).is_ok();
        let recipe = Arc::new(Recipe { channels, program: graph.compile(&exprs), is_defined });
        recipes.insert(wanted.to_vec(), recipe.clone());
        recipe
    }
}

impl Sampler for NetworkSampler {
    fn sample(&self, points: &[f64], wanted: &[Derivative]) -> Vec<f64> {
        let Recipe { channels, program, is_defined } = &*self.recipe(wanted);
        let model = &self.interpretation.model;
        let count = points.len() / model.inputs();
        let mut values = vec![f64::NAN; count * wanted.len()];
        if !is_defined {
            return values;
        }
        let slots = model.outputs() * channels.count();
        let mut jets = vec![0.0; count * slots];
        self.network.jets(points, channels, &mut jets);
        let mut registers = Vec::new();
        let outputs = program.run(count, &mut registers, &mut |leaf, out| {
            let (table, width, column) = match leaf {
                Leaf::Coordinate(axis) => (points, model.inputs(), *axis),
                Leaf::Unknown(output, axes) => {
                    (&jets[..], slots, channels.slot(*output, axes).expect("the channels are those of the program"))
                }
                _ => unreachable!("an ansatz does not depend on {leaf:?}"),
            };
            for (out, row) in out.iter_mut().zip(table.chunks(width)) {
                *out = row[column];
            }
        });
        outputs.interleave(&mut values);
        values
    }
}
