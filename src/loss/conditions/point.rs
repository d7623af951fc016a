//! Conditions at points.

use crate::loss::Setting;
use crate::loss::term::{Squares, Summands};
use crate::pde::graph::Expr;
use crate::posed::Times;

/// The times at which a condition at a point is imposed.
pub(super) const TIMES: usize = 64;

/// The square of what each leaves unmet, relative to the size of its terms and averaged over time.
pub(super) fn summands(setting: &Setting) -> Summands {
    let Setting { posed, ansatz, .. } = setting;
    let mut summands = Summands::new();
    for (pin, &size) in posed.pins.iter().zip(&ansatz.scales.pins) {
        let mismatch = posed.graph().expr(pin.mismatch) / Expr::Constant(size);
        let samples = setting.averaging(setting.in_time(pin.site.clone(), Times::Gauss, TIMES));
        summands.push(Box::new(Squares::at(setting, vec![(pin.describe(&posed.form), mismatch)], samples)));
    }
    summands
}
