//! The outputs of a solution, as its user asks for them.

use super::Report;
use crate::estimate::output::{Evaluator, Reckoning, expression_of, output_field};
use crate::pde::graph::Expr;
use crate::{Field, Number, Result, Solution};

impl<const D: usize> Solution<D> {
    /// An `output` of the statement, as a field with that name. A matrix has its entries row after row.
    ///
    /// ```
    /// use residuum::prelude::*;
    ///
    /// pde! { struct Rod; unknown u; output force = 3 * dx(u); -dx(force) = 6; on boundary: u = 0; }
    ///
    /// let solution = Rod.on(&Mesh::<1>::unit_cube(2)?)?.solve(Fem::default())?;
    /// assert!((solution.output("force")?.at([0.0])? - 3.0).abs() < 1e-12);
    /// # Ok::<(), residuum::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the statement has no such output.
    pub fn output(&self, name: &str) -> Result<Field<D>> {
        output_field(self.report().subject(), name).map(Field)
    }

    /// An `output` that does not vary in space, the eigenvalue or an inferred number, with its error. In time, it is that
    /// at the end. An entry is named like `"force[0]"` or `"re(impedance)"`.
    ///
    /// The error comes from the solves that check the [`accuracy`](Report::accuracy), which are made on first use and kept.
    ///
    /// ```
    /// use residuum::prelude::*;
    ///
    /// pde! { struct Wall; unknown T; -lap(T) = exp(x); on boundary: T = 0; output loss = -integral("left", flux(T)); }
    ///
    /// let loss = Wall.on(&Mesh::<1>::unit_cube(4)?)?.solve(Fem::default())?.number("loss")?;
    /// assert!((loss.value - (1.0_f64.exp() - 2.0)).abs() < 1e-8 && loss.error < 1e-8);
    /// # Ok::<(), residuum::Error>(())
    /// ```
    ///
    /// # Errors
    /// If there is no such number, it is not finite, or the statement has a `parameter`.
    pub fn number(&self, name: &str) -> Result<Number> {
        self.report().number(name, &self.report().subject().last_moment()?)
    }

    /// The same at a time and at values of the parameters, in the order of their clauses.
    pub fn number_at(&self, name: &str, variables: impl AsRef<[f64]>) -> Result<Number> {
        self.report().number(name, variables.as_ref())
    }
}

impl Report {
    fn number(&self, name: &str, variables: &[f64]) -> Result<Number> {
        if let Some((_, inferred)) = self.findings.inferred.iter().find(|(known, _)| known == name) {
            return Ok(Number { value: inferred.value, error: inferred.standard_error });
        }
        let subject = self.subject();
        let expr = expression_of(&self.posed.form, name)?;
        let evaluator = Evaluator::new(&subject, variables)?;
        let value = evaluator.number(expr)?;
        let parameters = &variables[usize::from(self.posed.form.time().is_some())..];
        let reckoning =
            self.rivals(parameters).and_then(|rivals| Reckoning::new(&subject, &evaluator, expr, value, &rivals));
        let reckoning =
            reckoning.inspect_err(|reason| log::warn!("the error of `{name}` could not be checked: {reason}"));
        Ok(Number { value, error: reckoning.map_or(f64::INFINITY, |found| found.difference.abs() + found.doubt) })
    }

    /// A line of a printed report for each output that is a number. A family has none.
    pub(super) fn number_lines(&self) -> String {
        let Ok(moment) = self.subject().last_moment() else { return String::new() };
        let when = moment.first().map_or(String::new(), |time| format!(" at the time {}", *time as f32));
        let line = |(name, _): (String, Expr<'_>)| match self.number(&name, &moment) {
            Ok(number) => format!("\n  {name}{when}: {number}"),
            Err(reason) => format!("\n  {name}{when} is unknown: {reason}"),
        };
        self.posed
            .form
            .numbers()
            .into_iter()
            .filter(|(name, _)| Some(name) != self.posed.form.eigenvalue.as_ref())
            .map(line)
            .collect()
    }
}
