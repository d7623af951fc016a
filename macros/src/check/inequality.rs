//! Obstacles, contact and friction.

use syn::Result;

use super::{Checker, MANUFACTURED, Scope, expect, fail};
use crate::lower::{self, Condition, Left};
use crate::parse::{Expr, Relation, Sides, Sign, Syntax};
use crate::value::{Index, Kind, Reaction, Shape, Value};

pub(super) const FRICTION: &str = "friction";

/// The arguments, if this is `friction(..)`.
fn friction_of(expr: &Expr) -> Option<&[Expr]> {
    match &expr.syntax {
        Syntax::Call(name, arguments) if name == FRICTION => Some(arguments),
        _ => None,
    }
}

impl<'a> Checker<'a> {
    /// An inequality on the given sides, or else in the domain.
    pub(super) fn inequality(&mut self, sides: Option<&'a Sides>, relation: &Relation) -> Result<()> {
        self.first_inequality.get_or_insert(relation.equals);
        let Relation { left, right, .. } = relation;
        let is_reversed = friction_of(right).is_some() || self.scope.value(left).is_ok_and(|value| value.is_data());
        let (subject, limit) = if is_reversed { (right, left) } else { (left, right) };
        let is_upper = (relation.sign == Sign::AtMost) != is_reversed;
        let (subject, left) = match friction_of(subject) {
            None => (subject, Left::Bound { is_upper }),
            Some(_) if sides.is_none() => {
                return fail(subject.span, "friction acts on a side: `on \"wall\": friction(u) <= g;`");
            }
            Some(_) if !is_upper => return fail(relation.equals, "friction has an upper bound: `friction(u) <= g`"),
            Some([argument]) => (argument, Left::Friction),
            Some(arguments) => {
                return fail(subject.span, format!("`{FRICTION}` takes one argument, not {}", arguments.len()));
            }
        };
        let (unknown, entry) = self.scope.component(subject)?;
        if limit.is_word(MANUFACTURED) {
            return fail(limit.span, "the limit of an inequality cannot be manufactured");
        }
        if sides.is_none() {
            self.scope.interior(limit)?;
        }
        let value =
            self.scope.without(limit, |value| !value.is_data(), "depends on an unknown, which a limit cannot")?;
        super::complex::require_real(&value, limit.span, "a limit")?;
        let condition =
            Condition { unknown, entry, left, right: Some(expect(value, Shape::Scalar, limit.span, "a limit")?) };
        match sides {
            Some(sides) => {
                self.scope.reactions.push((Reaction::Flux, unknown, relation.equals));
                self.model.conditions.push((sides, condition));
            }
            None => self.model.obstacles.push(condition),
        }
        Ok(())
    }
}

impl Scope {
    /// A scalar unknown, or one entry of a vector unknown.
    fn component(&mut self, expr: &Expr) -> Result<(usize, Option<Index>)> {
        let value: Value = self.value(expr)?;
        super::complex::require_real(&value, expr.span, "the subject of an inequality")?;
        match lower::peel(&value) {
            (&Kind::Unknown(unknown), entry) if value.shape == Shape::Scalar => Ok((unknown, entry)),
            (Kind::Unknown(_), _) => fail(expr.span, "this is a vector; an inequality is for one entry, like `v[0]`"),
            _ => fail(expr.span, "an inequality has an unknown alone on one side, like `u >= 0`"),
        }
    }
}
