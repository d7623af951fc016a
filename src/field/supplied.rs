//! A field whose jets come from a closure of the user's.

use std::sync::Arc;

use nalgebra::Point;
use residuum_algebra::add_scaled;

use super::source::Family;
use super::{AnyField, Derivatives, JetOrder, Probe, Source};
use crate::pde::Layout;
use crate::posed::{JetTable, Posed};
use crate::{Error, Result};

/// The step of a difference quotient, as a share of the domain's width. With a stencil of the fourth order, it balances
/// truncation against the rounding of two quotients in a row.
const STEP: f64 = 1e-3;

/// The central difference of the fourth order: each point's distance in steps, and its weight.
const STENCIL: [(f64, f64); 4] = [(-2.0, 1.0 / 12.0), (-1.0, -8.0 / 12.0), (1.0, 8.0 / 12.0), (2.0, -1.0 / 12.0)];

type JetClosure<O, const D: usize> = dyn Fn(&[Point<f64, D>], &[f64]) -> Vec<Derivatives<O, D>> + Send + Sync;

/// The closure, at one set of values of the time and the parameters.
#[derive(Clone)]
struct Supplied<O: JetOrder, const D: usize> {
    closure: Arc<JetClosure<O, D>>,
    parameters: Vec<f64>,
    layout: Layout,
    widths: Vec<f64>,
}

impl AnyField {
    /// A candidate for the solution of a problem in `D` dimensions.
    pub fn from_jets<O: JetOrder, const D: usize>(posed: &Posed, closure: Arc<JetClosure<O, D>>) -> Self {
        let layout = posed.form.layout.clone();
        let supplied = Supplied { closure, parameters: Vec::new(), layout, widths: posed.geometry.widths() };
        if posed.form.variables.is_empty() {
            return Self::of_source(posed, Arc::new(supplied));
        }
        let member = move |parameters: &[f64]| -> Result<Arc<dyn Source>> {
            Ok(Arc::new(Supplied { parameters: parameters.to_vec(), ..supplied.clone() }))
        };
        Self::of_source(posed, Arc::new(Family(member)))
    }
}

impl<O: JetOrder, const D: usize> Source for Supplied<O, D> {
    fn jets(&self, at: Probe<'_>, order: usize) -> Result<JetTable> {
        let position = |index| Point::from_slice(&at.samples.point(index)[..D]);
        let table = self.table(&(0..at.samples.len()).map(position).collect::<Vec<_>>(), order)?;
        if D > 0 {
            return Ok(table);
        }
        // Nothing varies along the axis that stands for no space.
        let values = table.values.iter().flat_map(|&value| [value, 0.0, 0.0].into_iter().take(1 + order)).collect();
        Ok(JetTable { dimension: 1, values, ..table })
    }
}

impl<O: JetOrder, const D: usize> Supplied<O, D> {
    fn table(&self, points: &[Point<f64, D>], order: usize) -> Result<JetTable> {
        if order <= O::USIZE { self.call(points, order) } else { self.differentiate(points, order) }
    }

    /// What the closure gives, up to `order`. The rest is not checked, so a value serves where its slope is infinite.
    fn call(&self, points: &[Point<f64, D>], order: usize) -> Result<JetTable> {
        let components = self.layout.components();
        let mut table = JetTable::zeros(D, order, components, 0);
        let jets = if points.is_empty() { Vec::new() } else { (self.closure)(points, &self.parameters) };
        let wanted = points.len() * components;
        if jets.len() != wanted {
            let expected = format!("{wanted}, which is {components} for each of {} points", points.len());
            return Err(Error::invalid("the number of jets from the closure of `from_jets`", jets.len(), expected));
        }
        let width = table.width();
        for (index, jet) in jets.iter().enumerate() {
            jet.append_to(&mut table.values);
            table.values.truncate((index + 1) * width);
        }
        let Some(place) = table.values.iter().position(|value| !value.is_finite()) else { return Ok(table) };
        let label = self.layout.label(place / width % components);
        let entry = if place % width == 0 { "the value" } else { "a derivative" };
        let point = [points[place / table.stride()].coords.as_slice(), &self.parameters].concat();
        Err(Error::not_finite(
            format!("{entry} of `{label}` from the closure of `from_jets`"),
            table.values[place],
            &point,
        ))
    }

    /// The jets of one order less, with the difference quotients of their highest derivatives.
    fn differentiate(&self, points: &[Point<f64, D>], order: usize) -> Result<JetTable> {
        let lower = self.table(points, order - 1)?;
        let slopes = (0..D).map(|axis| self.slopes(points, order - 1, axis)).collect::<Result<Vec<_>>>()?;
        let mut table = JetTable::zeros(D, order, lower.components, 0);
        for start in (0..lower.values.len()).step_by(lower.width()) {
            table.values.extend(&lower.values[start..start + lower.width()]);
            let slope = |along: usize, of: &[usize]| slopes[along][start + lower.offset(0, of)];
            for i in 0..D {
                if order == 1 {
                    table.values.push(slope(i, &[]));
                } else {
                    // A mixed derivative has two quotients, and their mean keeps the Hessian symmetric.
                    table.values.extend((0..D).map(|j| slope(i, &[j]).midpoint(slope(j, &[i]))));
                }
            }
        }
        Ok(table)
    }

    /// The derivative along an axis of every number in the table of this order.
    fn slopes(&self, points: &[Point<f64, D>], order: usize, axis: usize) -> Result<Vec<f64>> {
        let step = STEP * self.widths[axis];
        let mut slopes = Vec::new();
        for (distance, weight) in STENCIL {
            let mut moved = points.to_vec();
            for point in &mut moved {
                point[axis] += distance * step;
            }
            let values = self.table(&moved, order)?.values;
            slopes.resize(values.len(), 0.0);
            add_scaled(&mut slopes, weight / step, &values);
        }
        Ok(slopes)
    }
}
