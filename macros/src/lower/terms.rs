//! Sorting the terms of a sum.

use crate::parse::Operator::{self, Add, Divide, Multiply, Subtract};
use crate::value::{Kind, Shape, Value};

/// What is made of a term that is looked for.
pub(super) enum Picked {
    /// It is multiplied by its factors, and added to the others of its kind.
    Summed(Value),
    /// It is kept apart, and so is the product of its factors.
    Apart(Value),
}

/// Whether a scalar is a factor to look through, given what it multiplies.
pub(super) type IsFactor = fn(&Value, &Value) -> bool;

/// A sum, sorted into the terms that are looked for, the other terms with unknowns, and the data.
#[derive(Default)]
pub(super) struct Terms {
    pub picked: Option<Value>,
    /// Each factor, with what was made of its term.
    pub apart: Vec<(Value, Value)>,
    pub others: Option<Value>,
    pub data: Option<Value>,
}

fn add(a: Option<Value>, b: Option<Value>) -> Option<Value> {
    a.into_iter().chain(b).reduce(|a, b| a.combined(Add, b))
}

impl Terms {
    pub fn map(self, change: impl Fn(Value) -> Value) -> Self {
        let mut data = self.data.map(&change);
        // A factor may have brought an unknown.
        let others = add(self.others.map(&change), data.take_if(|data| !data.is_data()));
        let apart = self.apart.into_iter().map(|(factor, term)| (change(factor), term)).collect();
        Self { picked: self.picked.map(&change), apart, others, data }
    }

    pub fn join(self, operator: Operator, other: Self) -> Self {
        let other = if operator == Subtract { other.map(Value::negated) } else { other };
        Self {
            picked: add(self.picked, other.picked),
            apart: [self.apart, other.apart].concat(),
            others: add(self.others, other.others),
            data: add(self.data, other.data),
        }
    }

    /// Looks through signs, sums, names and factors, and keeps what `pick` makes of a term.
    pub fn sort(value: &Value, is_factor: IsFactor, pick: &mut dyn FnMut(&Value) -> Option<Picked>) -> Self {
        if value.is_data() {
            return Self { data: Some(value.clone()), ..Self::default() };
        }
        let scales = |factor: &Value, term: &Value| factor.shape == Shape::Scalar && is_factor(factor, term);
        let mut sort = |value| Self::sort(value, is_factor, pick);
        match (&value.kind, &value.operands[..]) {
            (Kind::Named(_), [definition]) => sort(definition),
            (Kind::Negate, [operand]) => sort(operand).map(Value::negated),
            (&Kind::Binary(operator @ (Add | Subtract)), [a, b]) => sort(a).join(operator, sort(b)),
            (&Kind::Binary(operator @ (Multiply | Divide)), [a, b]) if scales(b, a) => {
                sort(a).map(|term| term.combined(operator, b.clone()))
            }
            (Kind::Binary(Multiply), [a, b]) if scales(a, b) => sort(b).map(|term| a.clone().combined(Multiply, term)),
            _ => match pick(value) {
                Some(Picked::Summed(picked)) => Self { picked: Some(picked), ..Self::default() },
                Some(Picked::Apart(term)) => Self { apart: vec![(Value::number(1.0), term)], ..Self::default() },
                None => Self { others: Some(value.clone()), ..Self::default() },
            },
        }
    }

    /// The other terms as a left-hand side, and the data moved to the right.
    pub fn sides(self, shape: Shape, is_manufactured: bool) -> (Value, Option<Value>) {
        let right = self.data.map_or(Value::zero(shape), Value::negated);
        (self.others.unwrap_or(Value::zero(shape)), (!is_manufactured).then_some(right))
    }
}

pub(super) fn is_free_of_unknowns(factor: &Value, _: &Value) -> bool {
    factor.uses.order.is_none()
}

pub(super) fn difference(left: Value, right: Option<Value>) -> Value {
    right.into_iter().fold(left, |left, right| left.combined(Subtract, right))
}

/// The same relation, with its data and nothing else on the right. A side that is absent is manufactured.
pub fn with_data_right(left: Value, right: Option<Value>) -> (Value, Option<Value>) {
    let shape = left.shape;
    let is_manufactured = right.is_none();
    Terms::sort(&difference(left, right), |factor, _| factor.is_data(), &mut |_| None).sides(shape, is_manufactured)
}
