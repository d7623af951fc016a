//! `infer`.

use syn::{Ident, Result};

use super::{Checker, Unknown, fail};
use crate::parse::Expr;
use crate::value::{Kind, Shape, Value};

/// What makes an unknown an inferred one.
pub struct Inferred {
    pub is_field: bool,
    pub guess: Option<Value>,
}

impl Checker<'_> {
    pub(super) fn infer(&mut self, name: &Ident, is_field: bool, guess: Option<&Expr>) -> Result<()> {
        if self.model.unknowns.is_empty() {
            return fail(name.span(), "`infer` comes after the unknowns");
        }
        let inferred =
            Some(Inferred { is_field, guess: guess.map(|guess| self.number(guess, "a guess")).transpose()? });
        let index = self.model.unknowns.len();
        self.scope.declare(name, Value::leaf(Kind::Inferred { index, is_field }, Shape::Scalar))?;
        self.model.unknowns.push(Unknown {
            name: name.clone(),
            shape: Shape::Scalar,
            is_complex: false,
            exact: None,
            inferred,
        });
        Ok(())
    }
}
