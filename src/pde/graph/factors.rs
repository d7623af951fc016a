//! An expression as a product.

use std::collections::BTreeMap;

use super::{Expr, ExprId, Graph, Op, Pure};
use crate::scalar::Real;

/// The power of each factor of a product.
pub(crate) type Powers = BTreeMap<ExprId, i32>;

impl Graph {
    /// Takes products, quotients and signs apart.
    pub fn factors(&self, expr: Expr<'_>) -> Powers {
        let mut powers = Powers::from([(expr.id(), 1)]);
        // A node comes after its arguments, so going backwards meets each one with its whole power.
        for (index, node) in self.reachable(&[expr]).into_iter().rev() {
            let parts = match (node.op, &node.arguments[..]) {
                (Op::Pure(Pure::Mul), &[a, b]) => [(a, 1), (b, 1)],
                (Op::Pure(Pure::Div), &[a, b]) => [(a, 1), (b, -1)],
                (Op::Pure(Pure::Neg), &[a]) => [(a, 1), (Expr::Constant(-1.0).id(), 1)],
                _ => continue,
            };
            let Some(power) = powers.remove(&ExprId::Node(index)) else { continue };
            for (factor, sign) in parts {
                let total = powers.entry(factor).or_default();
                *total = total.saturating_add(power.saturating_mul(sign));
            }
        }
        powers
    }

    pub fn product(&self, powers: &Powers) -> Expr<'_> {
        powers.iter().map(|(&factor, &power)| self.expr(factor).powf(Expr::Constant(power.into()))).product()
    }
}
