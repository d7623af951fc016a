//! Constraints on integrals.

use super::point::TIMES;
use crate::loss::Setting;
use crate::loss::term::{Squares, Summand};
use crate::pde::graph::Expr;
use crate::posed::Times;
use crate::{Points, Result};

/// The square of what each leaves unmet, relative to the size of its terms and averaged over time.
pub(super) fn summand(setting: &Setting) -> Result<Option<Box<dyn Summand>>> {
    let Setting { posed, ansatz, .. } = setting;
    let sized = posed.form.totals.iter().zip(&ansatz.scales.pins[posed.pins.len()..]);
    let mismatches: Vec<_> = sized
        .map(|(total, &size)| {
            (posed.form.describe_total(total), posed.graph().expr(total.mismatch) / Expr::Constant(size))
        })
        .collect();
    if mismatches.is_empty() {
        return Ok(None);
    }
    let anywhere = posed.geometry.sample(&Points::sobol(1), 0)?;
    let samples = setting.averaging(setting.in_time(anywhere, Times::Gauss, TIMES));
    Squares::at(setting, mismatches.clone(), samples).with_integrals(setting, &mismatches).map(Some)
}
