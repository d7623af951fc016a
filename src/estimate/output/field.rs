//! An output as a field.

use std::sync::Arc;

use super::Evaluator;
use super::summand::Summand;
use crate::domain::Triangulation;
use crate::estimate::accuracy::Subject;
use crate::field::{AnyField, Probe, Source};
use crate::pde::graph::ExprId;
use crate::pde::{Layout, Unknown};
use crate::posed::JetTable;
use crate::{Error, Result};

/// Expressions of a solution at one moment, without integrals.
struct Derived {
    evaluator: Evaluator,
    terms: Vec<ExprId>,
}

pub(crate) fn output_field(subject: Subject, name: &str) -> Result<AnyField> {
    let outputs = &subject.posed.form.outputs;
    let names = [name.into(), format!("re({name})"), format!("im({name})")];
    let mut layout = Layout::default();
    let mut terms = Vec::new();
    for Unknown { name, components, nature } in outputs.layout.0.iter().filter(|own| names.contains(&own.name)) {
        layout.push(name, *nature);
        terms.extend(&outputs.values[components.clone()]);
    }
    if terms.is_empty() {
        let expected = format!("that of an `output` of the statement: [{}]", outputs.layout.names());
        return Err(Error::invalid("the name", format!("`{name}`"), expected));
    }
    let Subject { posed, field, .. } = subject.clone();
    let member = move |variables: &[f64]| -> Result<Arc<dyn Source>> {
        let evaluator = Evaluator::new(&subject, variables)?;
        let form = &evaluator.posed.form;
        let settled = |&term: &ExprId| Ok(evaluator.settled(form.graph.expr(term), &form.outputs.integrands)?.id());
        let terms = terms.iter().map(settled).collect::<Result<_>>()?;
        Ok(Arc::new(Derived { evaluator, terms }))
    };
    Ok(AnyField { layout, source: AnyField::of_unknowns(&posed, member)?.source, ..field })
}

impl Source for Derived {
    fn jets(&self, at: Probe<'_>, order: usize) -> Result<JetTable> {
        let posed = &self.evaluator.posed;
        let graph = posed.graph();
        let derivatives = JetTable::derivatives(posed.dimension(), order);
        let jet = |expr| derivatives.iter().map(move |axes| graph.derivative(expr, axes));
        let values =
            self.evaluator.values(&graph.exprs(&self.terms).into_iter().flat_map(jet).collect::<Vec<_>>(), at)?;
        Ok(JetTable { dimension: posed.dimension(), order, components: self.terms.len(), values })
    }

    fn pieces(&self) -> Option<(&Arc<Triangulation>, usize)> {
        let Summand::Nodal(by_rate) = &self.evaluator.summands[0] else { return None };
        by_rate[0].pieces()
    }
}
