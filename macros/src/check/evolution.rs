//! `time` and `initial`.

use syn::{Ident, Result};

use super::{Checker, Scope, fail};
use crate::lower::peel;
use crate::parse::{Expr, Relation, Sign};
use crate::value::{Index, Kind, Value};

/// The value or first time derivative of an unknown, or of one entry, at the start. Without a value, it is manufactured.
pub struct Initial {
    pub unknown: usize,
    pub entry: Option<Index>,
    pub is_rate: bool,
    pub value: Option<Value>,
}

impl Checker<'_> {
    pub(super) fn time(&mut self, name: &Ident, range: [&Expr; 2]) -> Result<()> {
        if !self.model.parameters.is_empty() {
            return fail(name.span(), "there is one time, and it comes before any `parameter`");
        }
        self.model.has_time = true;
        self.scope.has_time = true;
        self.parameter(name, range)
    }

    pub(super) fn initial(&mut self, relation: &Relation) -> Result<()> {
        if !self.model.has_time {
            return fail(relation.left.span, "an initial value needs `time t in 0..1;` before it");
        }
        let (left, value) = self.sides(relation, Scope::interior)?;
        let is_rate = matches!(left.kind, Kind::Rate);
        let is_given = relation.sign == Sign::Equal && value.as_ref().is_none_or(Value::is_data);
        match peel(if is_rate { &left.operands[0] } else { &left }) {
            (&Kind::Unknown(unknown), entry) if is_given => {
                if let Some(value) = &value {
                    super::complex::require_like(&left, value, relation.equals)?;
                }
                self.model.initial.push(Initial { unknown, entry, is_rate, value });
                Ok(())
            }
            _ => fail(relation.equals, "`initial` sets `u` or `dt(u)` equal to an expression without unknowns"),
        }
    }
}
