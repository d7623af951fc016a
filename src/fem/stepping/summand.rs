//! The summands of a weak form, each with the fastest way to integrate it.

use std::sync::Arc;

use residuum_algebra::{Sparse, max_norm};

use super::uniform::UniformTerms;
use crate::Result;
use crate::fem::low_rank::LowRank;
use crate::fem::reaction::rates_as_components;
use crate::fem::{Assembler, Integral, Spaces, Support};
use crate::pde::graph::{Expr, ExprId, Leaf, Separated};
use crate::posed::Posed;

/// A part of the weak form and of the conditions at points. The rates are further components of its trial function.
pub(super) struct Summand {
    assembler: Assembler,
    uniform: Option<UniformTerms>,
    /// Whether it depends on the time, other than through the unknowns.
    pub moves: bool,
    /// Whether it depends on a time derivative.
    pub has_rates: bool,
}

impl Summand {
    /// None if the part that `pick` takes is zero.
    pub fn new(
        posed: &Arc<Posed>,
        [test, trial]: [&Spaces; 2],
        pick: impl for<'g> Fn(&Separated<'g>) -> Expr<'g>,
    ) -> Result<Option<Self>> {
        let form = &posed.form;
        let graph = posed.graph();
        let renumbered = |terms: &[ExprId]| rates_as_components(posed, terms);
        let part = |terms: &[ExprId]| -> Vec<ExprId> {
            graph
                .separate(&graph.exprs(&renumbered(terms)), form.time_axis())
                .iter()
                .map(|term| pick(term).id())
                .collect()
        };
        let degrees: Vec<usize> = (0..test.components()).map(|component| test.of(component).element.degree).collect();
        let mut integrals = Integral::upwinded(posed, &degrees)?;
        for integral in &mut integrals {
            integral.terms = part(&integral.terms);
        }
        integrals.retain(|integral| integral.terms.iter().any(|&term| term != ExprId::ZERO));
        let pins = part(&posed.pins.iter().map(|pin| pin.mismatch).collect::<Vec<_>>());
        let totals = part(&form.totals.iter().map(|total| total.mismatch).collect::<Vec<_>>());
        let mut all: Vec<ExprId> =
            integrals.iter().flat_map(|own| &own.terms).chain(&pins).chain(&totals).copied().collect();
        let integrands = graph.integrals(&graph.exprs(&all)).into_iter().map(|place| form.integrands[place].value);
        all.extend(renumbered(&integrands.collect::<Vec<_>>()));
        if all.iter().all(|&term| term == ExprId::ZERO) {
            return Ok(None);
        }
        let order = 2 * test.highest_degree() + 2;
        let mut assembler = Assembler::new(posed.clone(), test.clone(), trial.clone(), &integrals, order)?;
        assembler.pin(|place, _| graph.expr(pins[place]))?;
        assembler.include_integrals(&integrals, order, [&renumbered, &part])?;
        let uniform = match &integrals[..] {
            [only @ Integral { support: Support::Cells, .. }] if pins.is_empty() && totals.is_empty() => {
                let terms = only.first_order_terms(test.components(), form.dimension);
                terms.map(|terms| UniformTerms::new(&assembler, &graph.exprs(&terms), order)).transpose()?.flatten()
            }
            _ => None,
        };
        let moves = graph.leaves(&graph.exprs(&all)).contains(&Leaf::Coordinate(form.time_axis()));
        let has_rates = graph.unknowns(&graph.exprs(&all)).iter().any(|(component, _)| *component >= form.components());
        Ok(Some(Self { assembler, uniform, moves, has_rates }))
    }

    /// The rates may be left out of the `trial` function, unless it [has some](Self::has_rates).
    pub fn vector(&self, time: f64, trial: &[f64]) -> Result<Vec<f64>> {
        match self.uniform.as_ref().map(|uniform| uniform.vector(time, trial)) {
            Some(vector) if max_norm(&vector).is_finite() => Ok(vector),
            // Only the assembler can say what is not finite, and where.
            _ => {
                let mut trial = trial.to_vec();
                trial.resize(self.assembler.trial.len(), 0.0);
                self.at(time).vector(&trial)
            }
        }
    }

    /// Its entries are at the same places every time.
    pub fn jacobian(&self, time: f64, trial: &[f64]) -> Result<Sparse> {
        // Found here, the pattern is kept, and shared by the assembler's clones.
        let pattern = self.assembler.pattern()?;
        match self.uniform.as_ref().map(|uniform| uniform.jacobian(time, trial, pattern)) {
            Some(matrix) if max_norm(&matrix.values).is_finite() => Ok(matrix),
            _ => Ok(self.at(time).system(trial)?.1),
        }
    }

    /// What the Jacobian has beside that.
    pub fn low_rank(&self, time: f64, trial: &[f64]) -> Result<LowRank> {
        self.at(time).low_rank(trial)
    }

    fn at(&self, time: f64) -> Assembler {
        let mut assembler = self.assembler.clone();
        assembler.parameters = vec![time];
        assembler
    }
}

#[cfg(test)]
mod tests {
    use residuum_algebra::minus;

    use super::*;
    use crate::fem::stepping::linear::irregular;
    use crate::prelude::*;

    pde! {
        struct Flow;
        unknown v: vector, p;
        time t in 0..1;
        (2 + p^2) * dt(v) + grad(v) * v - div((t + dot(v, v)) * grad(v) + p * sym(grad(dt(v)))) + grad(p) = 0;
        div(v) + sin(p) = 0;
        initial v = 0;
    }

    fn compare<const D: usize>() -> Result<()> {
        let posed = Flow.on(&Mesh::<D>::unit_cube(3)?)?.posed;
        let degrees = [vec![2; D], vec![1]].concat();
        let test = Spaces::of_problem(&posed, &degrees)?;
        let trial = Spaces::of_problem(&posed, &degrees.repeat(2))?;
        let summand = Summand::new(&posed, [&test, &trial], |term| term.rest)?.unwrap();
        let values: Vec<f64> = (0..trial.len()).map(irregular).collect();
        let (vector, matrix) = summand.at(0.3).system(&values)?;
        let uniform = summand.uniform.unwrap();
        let own = uniform.jacobian(0.3, &values, matrix.pattern().clone());
        for (own, expected) in [(uniform.vector(0.3, &values), vector), (own.values, matrix.values)] {
            assert!(max_norm(&minus(&own, &expected)) < 1e-12 * max_norm(&expected));
        }
        Ok(())
    }

    #[test]
    fn uniform_terms_have_the_integrals_of_the_assembler() -> Result<()> {
        compare::<1>().and(compare::<2>()).and(compare::<3>())
    }
}
