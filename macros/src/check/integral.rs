//! `integral`, and the relations between integrals alone.

use proc_macro2::Span;
use syn::{Ident, Result};

use super::{Checker, NO_UNKNOWN, Scope, expect, fail};
use crate::parse::{Expr, Relation, Sides, Syntax, Tag};
use crate::value::{Kind, Shape, Value};

pub struct Integrand {
    pub value: Value,
    /// A region or a side, in place of the whole domain.
    pub over: Option<Sides>,
}

type Test = fn(&Value) -> bool;

impl Scope {
    pub(super) fn integral(&mut self, name: &Ident, arguments: &[Expr]) -> Result<Value> {
        let (expr, over) = match arguments {
            [expr] => (expr, None),
            [place, expr] => (expr, Some(place_of(place)?)),
            _ => return fail(name.span(), format!("`{name}` takes one or two arguments, not {}", arguments.len())),
        };
        let value = self.value(expr)?;
        let faults: [(Test, _); 4] = [
            (|value| value.uses.nonlocal, "is an integral of an unknown, which cannot be within another"),
            (|value| value.uses.eigenvalue > 0, "is the eigenvalue, which stands outside an integral"),
            (|value| value.uses.counter.is_some(), "is a counter from outside the integral; put the loop inside"),
            (|value| value.uses.normal || value.uses.flux, "exists only on a side: `integral(boundary, ..)`"),
        ];
        for (is_faulty, complaint) in &faults[..faults.len() - usize::from(over.is_some())] {
            if is_faulty(&value) {
                let (span, culprit) = self.culprit(expr, *is_faulty);
                return fail(span, format!("{culprit} {complaint}"));
            }
        }
        let value = expect(value, Shape::Scalar, expr.span, "an integrand")?;
        self.note_reactions(&value, expr.span)?;
        let place = self.integrands.iter().take_while(|(known, _)| !std::ptr::eq(*known, expr)).count();
        if place == self.integrands.len() {
            self.integrands.push((expr, Integrand { value: value.clone(), over }));
        }
        Ok(Value::new(Kind::Integral(place), Shape::Scalar, [value]))
    }

    /// Records each `flux` and `moment` in an integrand, so that their equations are checked to have one.
    fn note_reactions(&mut self, value: &Value, span: Span) -> Result<()> {
        match value.kind {
            _ if !value.uses.flux => return Ok(()),
            Kind::Reaction(reaction, unknown) => self.reactions.push((reaction, unknown, span)),
            Kind::Gradient | Kind::Divergence | Kind::Partial(_) | Kind::Rate => {
                return fail(span, "a flux or a moment cannot be differentiated");
            }
            _ => {}
        }
        value.operands.iter().try_for_each(|operand| self.note_reactions(operand, span))
    }
}

fn place_of(expr: &Expr) -> Result<Sides> {
    match &expr.syntax {
        Syntax::Groups(tags) => Ok(Sides::Groups(tags.clone())),
        Syntax::Number(number) if number.fract() == 0.0 => Ok(Sides::Groups(vec![Tag::Number(*number as i64)])),
        _ if expr.is_word("boundary") => Ok(Sides::Boundary),
        _ => fail(expr.span, "the place of an integral comes first: `boundary`, or groups by name or number"),
    }
}

impl Checker<'_> {
    /// A relation without any unknown outside an integral.
    pub(super) fn total(&mut self, relation: &Relation, left: Value, right: Option<Value>) -> Result<()> {
        if right.iter().chain([&left]).all(|side| !side.uses.nonlocal) {
            return fail(relation.equals, NO_UNKNOWN);
        }
        for expr in [&relation.left].into_iter().chain(right.as_ref().map(|_| &relation.right)) {
            self.scope.without(expr, |value| value.uses.position, "varies in space, but an integral is one number")?;
            self.scope.without(expr, |value| value.uses.eigenvalue > 0, "cannot be in a constraint")?;
        }
        let left = expect(left, Shape::Scalar, relation.equals, "a constraint")?;
        self.model.totals.push(crate::lower::with_data_right(left, right));
        Ok(())
    }
}
