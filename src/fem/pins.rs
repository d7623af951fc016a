//! Conditions at points. Each takes the place of the equation of one test function, whose residual becomes the reaction.

use residuum_algebra::Sparse;

use super::{Assembler, Constraints};
use crate::domain::Samples;
use crate::field::Probe;
use crate::pde::graph::{Expr, Program};
use crate::posed::{JetTable, Pin};
use crate::{Error, Result};

#[derive(Clone)]
pub(super) struct PinRow {
    name: String,
    pub row: usize,
    /// The point, with its cell in the mesh of the trial functions.
    site: Samples,
    /// The derivatives of the trial function that the condition uses.
    leaves: Vec<(usize, Vec<usize>)>,
    /// The mismatch, and its derivative by each of those.
    program: Program,
}

impl Assembler {
    /// Imposes the problem's conditions at points. `mismatch` gives that of each, in the terms of the integrals.
    pub fn pin<'g>(&mut self, mismatch: impl Fn(usize, &Pin) -> Expr<'g>) -> Result<()> {
        let posed = self.posed.clone();
        if posed.pins.is_empty() {
            return Ok(());
        }
        let mut taken = Constraints::new(&posed, &self.test, &posed.form.variables.centre())?.fixed;
        for (place, pin) in posed.pins.iter().enumerate() {
            let graph = posed.graph();
            let name = pin.describe(&posed.form);
            let mut candidates = Vec::new();
            match pin.frees {
                Some(end) => {
                    let node = self.test.of(pin.component).facet_nodes(&[end]).0[0];
                    candidates.push((1.0, self.test.span(pin.component).start + node));
                }
                None => self.test.visit_basis(&pin.site, &[(pin.component, Vec::new())], |_, _, row, value| {
                    candidates.extend((!taken[row] && value > 1e-6).then_some((value, row)));
                }),
            }
            let Some(&(_, row)) = candidates.iter().max_by(|a, b| a.0.total_cmp(&b.0)) else {
                return Err(Error::unsupported(format!("{name} is where other conditions already fix the unknown")));
            };
            taken[row] = true;
            let expr = graph.expr(mismatch(place, pin).id());
            if graph.order(&[expr]) > Some(2) {
                return Err(Error::unsupported(format!(
                    "{name} has a third derivative, which elements lack; `Pinn` imposes it"
                )));
            }
            let mut leaves = graph.unknowns(&[expr]);
            leaves.retain(|(component, _)| *component < self.trial.components());
            let slopes = leaves.iter().map(|(component, axes)| graph.variation(&[expr], *component, axes)[0]);
            let program = graph.compile(&[expr].into_iter().chain(slopes).collect::<Vec<_>>());
            let site = Samples { cells: vec![self.trial_cell(pin.site.cells[0] as usize) as u32], ..pin.site.clone() };
            self.pins.push(PinRow { name, row, site, leaves, program });
        }
        Ok(())
    }

    /// Overwrites the rows that the conditions have taken.
    pub(super) fn apply_pins(&self, trial: &[f64], vector: &mut [f64], matrix: Option<&mut Sparse>) -> Result<()> {
        let mut rows = Vec::new();
        for (pin, own) in self.pins.iter().zip(&self.posed.pins) {
            let mut jets = JetTable::zeros(self.posed.dimension(), 2, self.trial.components(), 1);
            let mut basis = Vec::new();
            self.trial.visit_basis(&pin.site, &pin.leaves, |_, leaf, unknown, value| {
                jets.add(pin.leaves[leaf].0, &pin.leaves[leaf].1, value * trial[unknown]);
                basis.push((leaf, unknown as u32, value));
            });
            if let Some(given) = &self.given {
                jets = jets.join(&given.jets(Probe::on(self.test.mesh(), &own.site), 2)?);
            }
            let site = own.site.clone().extended(&self.parameters);
            let outputs = self.posed.run(&pin.program, &site, Some(&jets)).finite(&site, |_| pin.name.clone())?.values;
            vector[pin.row] = outputs[0];
            rows.push((
                pin.row,
                basis
                    .into_iter()
                    .map(|(leaf, unknown, value)| (unknown, outputs[1 + leaf] * value))
                    .collect::<Vec<_>>(),
            ));
        }
        if let Some(matrix) = matrix.filter(|_| !rows.is_empty()) {
            *matrix = Sparse::from_rows(matrix.rows(), matrix.columns(), |row, entries| {
                match rows.iter().find(|(pinned, _)| *pinned == row) {
                    Some((_, pinned)) => entries.extend(pinned),
                    None => entries.extend(matrix.row(row).map(|(column, value)| (column as u32, value))),
                }
            });
        }
        Ok(())
    }
}
