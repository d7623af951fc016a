//! Whether the parts of a statement fit together.

use std::ops::RangeInclusive;

use super::statement::{Condition, Left};
use super::{Given, PdeError, Statement};

impl<S, const D: usize> Statement<S, D> {
    /// Checks that the parts fit together, which `pde!` ensures but a statement written by hand may not.
    pub(super) fn validate(&self) -> Result<(), PdeError> {
        let components = self.layout.components();
        let equations = self.equations.len();
        let exact = self.exact.len();
        let mut rights = self
            .equations
            .iter()
            .map(|e| &e.load)
            .chain(self.conditions.iter().map(|c| &c.right))
            .chain(self.initial.iter().map(|initial| &initial.value))
            .chain(self.totals.iter().map(|(_, value)| value));
        let solved = components - self.inferred.len();
        let is_range =
            |range: &RangeInclusive<f64>| (f64::MIN_POSITIVE..f64::MAX).contains(&(range.end() - range.start()));
        let mut subjects = self
            .conditions
            .iter()
            .filter(|c| !self.is_on_inferred_field(c))
            .map(|c| c.component)
            .chain(self.obstacles.iter().map(|(c, _)| *c))
            .chain(self.initial.iter().map(|initial| initial.component));
        let has_inequality = !self.obstacles.is_empty()
            || self.conditions.iter().any(|c| matches!(c.left, Left::Friction | Left::Contact { .. }));
        let reason =
            if solved == 0 {
                "it has no unknown".into()
            } else if self.inferred.iter().any(|sought| sought.component < solved) {
                "it declares an unknown after something inferred".into()
            } else if let Some(guess) =
                self.inferred.iter().filter_map(|sought| sought.guess).find(|guess| !guess.is_finite())
            {
                format!("a guess is {guess}")
            } else if let Some((_, output)) = self.outputs.layout.0.iter().enumerate().find(|(place, output)| {
                self.outputs.layout.0[..*place].iter().any(|earlier| earlier.name == output.name)
            }) {
                format!("it has two outputs named `{}`", output.name)
            } else if self.has_stray_term {
                "it has a moment or a scaled flux before any equation".into()
            } else if self.energy.is_some() && equations > 0 {
                "it has both an energy and equations".into()
            } else if self.energy.is_none() && equations != solved {
                format!("it has {equations} equations for {solved} components")
            } else if exact != 0 && exact != components {
                format!("its exact solution has {exact} of {components} components")
            } else if exact == 0 && rights.any(|right| matches!(right, Given::Manufactured)) {
                "it has manufactured data but no exact solution".into()
            } else if let Some(component) = subjects.find(|&component| component >= solved) {
                format!("it has a condition on component {component}, but only {solved} components")
            } else if self.eigenvalue.is_some() && has_inequality {
                "it has both an eigenvalue and an inequality".into()
            } else if let Some((name, range)) =
                self.variables.names().zip(self.variables.ranges()).find(|(_, range)| !is_range(range))
            {
                format!("the range {range:?} of `{name}` is empty or not finite")
            } else {
                return Ok(());
            };
        Err(PdeError::malformed(reason))
    }

    fn is_on_inferred_field(&self, condition: &Condition<S>) -> bool {
        matches!(condition.left, Left::Value | Left::Expression(_))
            && self.inferred.iter().any(|sought| sought.is_field && sought.component == condition.component)
    }
}
