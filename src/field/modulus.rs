//! The modulus of a complex field.

use std::sync::Arc;

use super::{Probe, Source};
use crate::Result;
use crate::domain::Triangulation;
use crate::posed::JetTable;

/// Of a source with two components. Where that is zero, so are the derivatives.
pub(super) struct Modulus(pub Arc<dyn Source>);

impl Source for Modulus {
    fn jets(&self, at: Probe<'_>, order: usize) -> Result<JetTable> {
        let parts = self.0.jets(at, order)?;
        let derivatives = JetTable::derivatives(parts.dimension, order);
        let mut values = Vec::new();
        for point in 0..at.samples.len() {
            let product =
                |a: &[usize], b: &[usize]| (0..2).map(|k| parts.get(point, k, a) * parts.get(point, k, b)).sum::<f64>();
            let modulus = parts.get(point, 0, &[]).hypot(parts.get(point, 1, &[]));
            let slope = |axis: usize| product(&[], &[axis]) / modulus;
            values.extend(derivatives.iter().map(|axes| match axes[..] {
                _ if modulus == 0.0 => 0.0,
                [] => modulus,
                [axis] => slope(axis),
                [i, j, ..] => (product(&[i], &[j]) + product(&[], axes) - slope(i) * slope(j)) / modulus,
            }));
        }
        Ok(JetTable { components: 1, values, ..parts })
    }

    fn pieces(&self) -> Option<(&Arc<Triangulation>, usize)> {
        self.0.pieces()
    }

    fn member(&self, parameters: &[f64]) -> Option<Result<Arc<dyn Source>>> {
        Some(self.0.member(parameters)?.map(|member| -> Arc<dyn Source> { Arc::new(Self(member)) }))
    }
}
