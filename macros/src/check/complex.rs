//! Complex values, and the places that take only real ones.

use proc_macro2::Span;
use syn::{Ident, Result};

use super::{Unknown, fail};
use crate::value::{Index, Kind, Shape, Value};

/// `re`, `im` or `conj`, entry by entry.
pub(super) fn part(name: &Ident, operand: Value) -> Result<Value> {
    Ok(match name.to_string().as_str() {
        _ if operand.shape == Shape::Truth => return fail(name.span(), format!("`{name}` does not take a comparison")),
        "re" => real_part(operand),
        "conj" => conjugate(operand),
        _ if operand.is_complex => Value::new(Kind::Entry(Index::Part(1)), operand.shape, [operand]),
        _ => Value::zero(operand.shape),
    })
}

pub(super) fn real_part(value: Value) -> Value {
    if value.is_complex { Value::new(Kind::Entry(Index::Part(0)), value.shape, [value]) } else { value }
}

pub(super) fn conjugate(value: Value) -> Value {
    if value.is_complex { Value::new(Kind::Conjugate, value.shape, [value]) } else { value }
}

pub(super) fn require_real(value: &Value, span: Span, what: &str) -> Result<()> {
    if value.is_complex {
        return fail(span, format!("{what} must be real, but this is complex; take `re`, `im` or `abs` of it"));
    }
    Ok(())
}

/// Refuses a complex value for a real subject.
pub(super) fn require_like(subject: &Value, value: &Value, span: Span) -> Result<()> {
    if subject.is_complex { Ok(()) } else { require_real(value, span, "the value of a real unknown") }
}

impl Unknown {
    /// Refuses a complex value in a clause of a real unknown.
    pub(super) fn admit(&self, value: &Value, span: Span, clause: &str) -> Result<()> {
        if value.is_complex && !self.is_complex {
            let name = &self.name;
            return fail(span, format!("this {clause} is complex, but `{name}` is real; declare `{name}: complex`"));
        }
        Ok(())
    }
}
