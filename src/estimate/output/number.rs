//! An output as a number, with the error that the check of the accuracy finds in it.

use std::fmt;

use super::Evaluator;
use crate::estimate::accuracy::{Rival, Subject};
use crate::pde::Form;
use crate::pde::graph::Expr;
use crate::{Error, Result};

/// No sum over a mesh is more precise than this share of itself.
const ROUNDING: f64 = 1e-14;

/// What [`Solution::number`](crate::Solution::number) gives. Print it for both parts.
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
            let own = uncorrected.as_ref().map_or(Ok(value), |own| own.number(expr))?;
            // A correction does not show the error of the quadrature.
            if let Some(uncorrected) = uncorrected.filter(|_| differences.is_empty()) {
                doubt += (evaluator.coarser().number(expr)? - value).abs();
                // Cells that leave a gap to the boundary still show what a blind rule misses.
                let has_gap = subject.posed.geometry.is_curved();
                doubt += (own - if has_gap { uncorrected.careless().number(expr)? } else { value }).abs();
            }
            differences.push(better.number(expr)? - own);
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
