//! Where an eigenvalue may stand.

use proc_macro2::Span;
use syn::{Ident, Result};

use super::{Checker, Scope, fail};
use crate::parse::Expr;
use crate::value::{Kind, Shape, Value};

pub(super) fn forbid_in_data(data: Option<&Value>, equals: Span) -> Result<()> {
    if data.is_some_and(|data| data.uses.eigenvalue > 0) {
        return fail(equals, "the eigenvalue is in a term without an unknown");
    }
    Ok(())
}

impl Checker<'_> {
    pub(super) fn eigenvalue(&mut self, name: &Ident) -> Result<()> {
        if let Some(first) = self.model.eigenvalue.replace(name.clone()) {
            return fail(name.span(), format!("a statement has one eigenvalue, and that is `{first}`"));
        }
        self.scope.declare(name, Value::leaf(Kind::Eigenvalue, Shape::Scalar))
    }

    /// What can be told only when all clauses are known.
    pub(super) fn finish_eigenproblem(&self) -> Result<()> {
        let Some(name) = &self.model.eigenvalue else { return Ok(()) };
        if let Some(span) = self.first_inequality {
            return fail(span, "an eigenproblem cannot have an inequality");
        }
        if let Some(unknown) = self.model.unknowns.iter().find(|unknown| unknown.is_complex) {
            return fail(unknown.name.span(), "an eigenproblem cannot have a complex unknown");
        }
        if let Some(span) = self.first_manufactured {
            return fail(span, "an eigenproblem has no data to manufacture");
        }
        if !self.scope.uses_eigenvalue {
            return fail(name.span(), format!("`{name}` is in no equation, energy or condition"));
        }
        Ok(())
    }
}

impl Scope {
    /// A side of a relation, or an energy, in which the eigenvalue can only be a factor.
    pub(super) fn linear_in_eigenvalue(&mut self, expr: &Expr) -> Result<()> {
        let complaint = "is not linear in the eigenvalue; for `omega^2`, name the square";
        let value = self.without(expr, |value| value.uses.eigenvalue > 1, complaint)?;
        self.uses_eigenvalue |= value.uses.eigenvalue > 0;
        Ok(())
    }
}
