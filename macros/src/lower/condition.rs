//! The kind of a condition.

use super::terms::{Picked, Terms, difference, is_free_of_unknowns};
use crate::check::Unknown;
use crate::parse::Operator::Divide;
use crate::value::{Index, Kind, Reaction, Value};

pub enum Left {
    Value,
    ReactionPlus(Reaction, Value),
    Expression(Value),
    /// The right side bounds the size of the flux.
    Friction,
    /// The right side is a limit of the unknown.
    Bound {
        is_upper: bool,
    },
}

/// `left = right` for an unknown or one entry of it. Without a right side, it is manufactured.
pub struct Condition {
    pub unknown: usize,
    pub entry: Option<Index>,
    pub left: Left,
    pub right: Option<Value>,
}

/// What is left of a value when a final `[index]`, `re` or `im` is taken off, and that index.
pub fn peel(value: &Value) -> (&Kind, Option<Index>) {
    match &value.resolved().kind {
        Kind::Entry(index) => (&value.resolved().operands[0].resolved().kind, Some(index.clone())),
        kind => (kind, None),
    }
}

pub fn condition(left: Value, right: Option<Value>, unknowns: &[Unknown]) -> Result<Condition, String> {
    let is_complex = right.iter().chain([&left]).any(|side| side.is_complex);
    let condition = classify(left, right, unknowns)?;
    let Unknown { name, .. } = &unknowns[condition.unknown];
    let is_subject_complex = unknowns[condition.unknown].is_complex && condition.entry.is_none();
    match (is_complex, is_subject_complex) {
        (true, false) if unknowns[condition.unknown].is_complex => {
            Err(format!("this condition is complex, but is for one part of `{name}`"))
        }
        (true, false) => Err(format!("this condition is complex, but `{name}` is real; declare `{name}: complex`")),
        (false, true) => {
            Err(format!("this condition is real, but `{name}` is complex; give `{name}`, a part or a flux"))
        }
        _ => Ok(condition),
    }
}

fn classify(left: Value, right: Option<Value>, unknowns: &[Unknown]) -> Result<Condition, String> {
    if let (&(Kind::Unknown(unknown) | Kind::Inferred { index: unknown, is_field: true }), entry) = peel(&left)
        && right.as_ref().is_none_or(Value::is_data)
    {
        return Ok(Condition { unknown, entry, left: Left::Value, right });
    }
    let shape = left.shape;
    let is_manufactured = right.is_none();
    let residual = difference(left, right);
    let mut reactions = Vec::new();
    let mut terms = Terms::sort(&residual, is_free_of_unknowns, &mut |term| {
        let (&Kind::Reaction(reaction, unknown), entry) = peel(term) else { return None };
        reactions.push((reaction, unknown, entry));
        Some(Picked::Summed(Value::number(1.0)))
    });
    if reactions.len() > 1 || terms.others.as_ref().is_some_and(|others| others.uses.flux) {
        return Err("a condition may hold one `flux(..)`, as a term of a sum with a factor free of unknowns".into());
    }
    if let (Some((reaction, unknown, entry)), Some(factor)) = (reactions.pop(), terms.picked.take()) {
        let (loss, right) = terms.map(|term| term.combined(Divide, factor.clone())).sides(shape, is_manufactured);
        return Ok(Condition { unknown, entry, left: Left::ReactionPlus(reaction, loss), right });
    }
    let unknown = residual.uses.unknown.or(residual.uses.field).unwrap_or_default();
    let Unknown { name, shape: wanted, .. } = &unknowns[unknown];
    if shape != *wanted {
        return Err(format!("this condition is {shape}, but `{name}` is {wanted}; give `{name}`, an entry or a flux"));
    }
    let (left, right) = terms.sides(shape, is_manufactured);
    Ok(Condition { unknown, entry: None, left: Left::Expression(left), right })
}
