//! An output as a number, with the error that the check of the accuracy finds in it.

use std::fmt;

use super::Evaluator;
use crate::estimate::accuracy::{Rival, Subject};
use crate::pde::Form;
use crate::pde::graph::Expr;
use crate::{Error, Report, Result, Solution};

/// No sum over a mesh is more precise than this share of itself.
const ROUNDING: f64 = 1e-14;

/// What [`Solution::number`] gives. Print it for both parts.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Number {
    /// That of the solution as it is.
    pub value: f64,
    /// An estimate of its distance from the true value, and not a bound. It is infinite if it could not be checked.
    ///
    /// For an inferred number it is the standard error. Other numbers take what was inferred as given.
    pub error: f64,
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.9e} ± {:.1e}", self.value, self.error)
    }
}

/// What the solves of a check make of a number.
pub(crate) struct Reckoning {
    /// That of the richest less that of the solution.
    pub difference: f64,
    /// How far off that may be.
    pub doubt: f64,
}

impl Reckoning {
    /// `value` is what the evaluator gives for the expression. The richest rival comes first.
    pub fn new(subject: &Subject, evaluator: &Evaluator, expr: Expr<'_>, value: f64, rivals: &[Rival]) -> Result<Self> {
        let mut differences = Vec::new();
        let mut doubt = (ROUNDING + subject.posed.geometry.sampling_error()) * value.abs();
        for rival in rivals {
            let (better, uncorrected) = evaluator.rival(&subject.field, rival)?;
            differences.push(better.number(expr)? - uncorrected.map_or(Ok(value), |own| own.number(expr))?);
        }
        // A correction does not show the error of the quadrature.
        if rivals.iter().any(|rival| rival.is_correction) {
            doubt += (evaluator.coarser().number(expr)? - value).abs();
        }
        Ok(match differences[..] {
            [] => Self { difference: 0.0, doubt: f64::INFINITY },
            [only] => Self { difference: only, doubt },
            [richer, poorer, ..] => Self { difference: richer, doubt: doubt + (richer - poorer).abs() },
        })
    }
}

/// Of an output that is a number, or of the eigenvalue.
pub(crate) fn expression_of<'g>(form: &'g Form, name: &str) -> Result<Expr<'g>> {
    let numbers = form.numbers();
    if let Some((_, expr)) = numbers.iter().find(|(known, _)| known == name) {
        return Ok(*expr);
    }
    let names: Vec<String> = numbers.iter().map(|(known, _)| format!("`{known}`")).collect();
    let is_field =
        (0..form.outputs.values.len()).any(|c| form.outputs.layout.unknown_of(c).name == name && !form.is_number(c));
    let hint = if is_field { "; this one varies in space, and is had by `output`" } else { "" };
    let expected = format!("that of an output that is a number, or of the eigenvalue: [{}]{hint}", names.join(", "));
    Err(Error::invalid("the name", format!("`{name}`"), expected))
}

impl<const D: usize> Solution<D> {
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
    pub(crate) fn number_lines(&self) -> String {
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
