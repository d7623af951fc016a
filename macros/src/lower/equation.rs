//! An equation, with the divergences in it brought out.

use super::terms::{Picked, Terms, difference};
use crate::parse::Operator::{Add, Divide, Multiply, Subtract};
use crate::value::{Kind, Shape, Value};

/// `div(div(moment)) - div(flux) - Σ factor div(flux) + source = load`. Without a load, it is manufactured.
pub struct Equation {
    pub moment: Option<Value>,
    pub flux: Option<Value>,
    /// Each factor with its flux. An equation has these only if it is not in divergence form, and then no other flux.
    pub scaled: Vec<(Value, Value)>,
    pub source: Value,
    pub load: Option<Value>,
    /// The product rule gives it one unless it is nonlinear in its highest derivatives.
    pub has_weak_form: bool,
}

fn is_constant(factor: &Value, _: &Value) -> bool {
    factor.uses.order.is_none() && !factor.uses.position
}

fn is_of_lower_order(factor: &Value, term: &Value) -> bool {
    factor.uses.order.is_none() || (factor.uses.order < term.uses.order && term.uses.order > Some(1))
}

pub fn equation(left: Value, right: Option<Value>) -> Equation {
    let shape = left.shape;
    let is_manufactured = right.is_none();
    let residual = difference(left, right);
    let order = residual.uses.order.unwrap_or(0);
    let (moment, mut terms) = match in_divergence_form(&residual, order) {
        Some(parts) => parts,
        None if order < 2 => (None, Terms::sort(&residual, is_constant, &mut |_| None)),
        None => {
            let pick = &mut |term: &Value| flux_of(term).filter(|_| term.uses.order > Some(1)).map(Picked::Apart);
            (None, Terms::sort(&residual, is_of_lower_order, pick))
        }
    };
    let flux = terms.picked.take();
    let scaled = std::mem::take(&mut terms.apart);
    let (source, load) = terms.sides(shape, is_manufactured);
    Equation { moment, flux, scaled, source, load, has_weak_form: order < 2 || residual.uses.leading_degree < 2 }
}

/// The moment, and the other terms with the flux picked, if that leaves none of the highest derivatives.
fn in_divergence_form(residual: &Value, order: u8) -> Option<(Option<Value>, Terms)> {
    let mut moment = None;
    let mut terms = Terms { others: Some(residual.clone()), ..Terms::default() };
    if order == 4 {
        terms = Terms::sort(residual, is_constant, &mut |term| moment_of(term).map(Picked::Summed));
        moment = terms.picked.take();
    }
    if let Some(others) = terms.others.take() {
        terms = terms.join(Add, Terms::sort(&others, is_constant, &mut |term| flux_of(term).map(Picked::Summed)));
    }
    if order < 2 || terms.others.as_ref().is_some_and(|others| others.uses.order >= Some(order.min(3))) {
        return None;
    }
    // However the equation is arranged, the flux grows with the gradient: `flux(u)` is `k ∂u/∂n`, never its negative.
    // Likewise the moment grows with the curvature, and then the flux falls with the third derivative.
    let is_reversed = match (&moment, &terms.picked) {
        (Some(moment), _) => is_negative(moment),
        (None, flux) => flux.as_ref().is_some_and(|flux| is_negative(flux) != (order == 4)),
    };
    Some(if is_reversed { (moment.map(Value::negated), terms.map(Value::negated)) } else { (moment, terms) })
}

/// `F`, if the term is to be read as `-div(F)`.
fn flux_of(term: &Value) -> Option<Value> {
    let operand = term.operands.first()?.clone();
    let flux = match (&term.kind, operand.shape) {
        (Kind::Curl, _) if term.uses.order > Some(1) => return flux_of(&operand),
        (Kind::Divergence, _) if !matches!(operand.resolved().kind, Kind::Unknown(_)) => operand,
        (Kind::Gradient, Shape::Scalar) => operand.combined(Multiply, Value::leaf(Kind::Identity, Shape::Matrix)),
        (Kind::Partial(axis), shape) if operand.uses.order > Some(0) => {
            let unit = Value::leaf(Kind::Unit(axis.clone()), Shape::Vector);
            match shape {
                Shape::Scalar => operand.combined(Multiply, unit),
                _ => Value::new(Kind::Outer, Shape::Matrix, [operand, unit]),
            }
        }
        _ => return None,
    };
    Some(flux.negated())
}

/// `M`, if the term is a scalar of the fourth order that is to be read as `div(div(M))`.
fn moment_of(term: &Value) -> Option<Value> {
    let outer = term.operands.first().filter(|_| term.shape == Shape::Scalar && term.uses.order == Some(4))?.resolved();
    let inner = outer.operands.first()?.clone();
    match (&term.kind, &outer.kind) {
        (Kind::Divergence, Kind::Divergence) => Some(inner),
        (Kind::Divergence, Kind::Gradient) => {
            Some(inner.combined(Multiply, Value::leaf(Kind::Identity, Shape::Matrix)))
        }
        (Kind::Partial(first), Kind::Partial(second)) => {
            let units = [first, second].map(|axis| Value::leaf(Kind::Unit(axis.clone()), Shape::Vector));
            Some(inner.combined(Multiply, Value::new(Kind::Outer, Shape::Matrix, units)))
        }
        _ => None,
    }
}

/// Whether the leading term with the highest derivative has an odd number of minus signs.
fn is_negative(value: &Value) -> bool {
    match (&value.kind, &value.operands[..]) {
        (Kind::Negate, [operand]) => !is_negative(operand),
        (&Kind::Binary(operator @ (Add | Subtract)), [a, b]) if value.uses.order > Some(0) => {
            if a.uses.order >= b.uses.order { is_negative(a) } else { is_negative(b) != (operator == Subtract) }
        }
        (Kind::Binary(Multiply | Divide) | Kind::Outer, [a, b]) => is_negative(a) != is_negative(b),
        (
            Kind::Named(_) | Kind::Gradient | Kind::Partial(_) | Kind::Transpose | Kind::Entry(_) | Kind::Skew(_),
            [operand],
        ) => is_negative(operand),
        (Kind::Divergence | Kind::Trace, [operand]) if value.uses.order > Some(1) => is_negative(operand),
        // The curl of a curl is minus a Laplacian.
        (Kind::Curl, _) => true,
        (Kind::List(_) | Kind::Region(_) | Kind::If | Kind::Loop(..), operands) => operands
            .iter()
            .rev()
            .max_by_key(|operand| (operand.shape != Shape::Truth, operand.uses.order))
            .is_some_and(is_negative),
        _ => false,
    }
}
