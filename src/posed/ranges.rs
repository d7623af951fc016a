//! Refusing a problem that needs a table, or another solution, where that has no values.

use super::Posed;
use crate::domain::Samples;
use crate::pde::PdeError;
use crate::pde::graph::Expr;
use crate::{Points, Result};

const POINTS: usize = 4096;

impl Posed {
    pub(super) fn check_ranges(&self) -> Result<()> {
        let form = &self.form;
        let graph = self.graph();
        let times: Vec<Vec<f64>> = form.variables.grid(2);
        for (component, balance) in form.balances.iter().enumerate() {
            let terms = graph.exprs(&balance.terms().collect::<Vec<_>>());
            self.require_values(&self.describe_equation(component), &terms, None, &times)?;
        }
        for condition in &self.conditions {
            let mismatch = form.mismatch(condition.component, condition.law);
            self.require_values(&self.describe(condition), &[mismatch], Some(&condition.patches), &times)?;
        }
        for initial in &form.initial {
            let clause = form.describe_initial(initial.component, initial.order);
            self.require_values(&clause, &[graph.expr(initial.value)], None, &times[..1])?;
        }
        Ok(())
    }

    /// A value that an `if` passes over is not needed.
    fn require_values(
        &self,
        clause: &str,
        exprs: &[Expr<'_>],
        patches: Option<&[u32]>,
        times: &[Vec<f64>],
    ) -> Result<()> {
        let functions = self.graph().functions(exprs);
        if functions.iter().all(|function| function.data().is_none()) {
            return Ok(());
        }
        let places = self.outermost_points(patches)?;
        for samples in times.iter().map(|time| places.clone().extended(time)) {
            let table = self.evaluate_at_ones(exprs, &samples);
            let undefined =
                table.values.chunks(table.width).enumerate().filter(|(_, row)| row.iter().any(|value| value.is_nan()));
            for point in undefined.map(|(index, _)| samples.point(index)) {
                for (function, data) in functions.iter().filter_map(|function| Some((function, function.data()?))) {
                    let arguments =
                        function.arguments().iter().map(|argument| point[argument.coordinate(self.dimension())]);
                    if data.derivatives(&arguments.collect::<Vec<_>>(), &[])[0].is_nan() {
                        let point = point[..self.form.axes()].to_vec();
                        return Err(PdeError::OutOfRange { clause: clause.into(), data: data.describe(), point }.into());
                    }
                }
            }
        }
        Ok(())
    }

    /// Points all over the patches, or over the domain and its boundary.
    fn outermost_points(&self, patches: Option<&[u32]>) -> Result<Samples> {
        if let (Some(mesh), None) = (self.geometry.mesh(), patches) {
            let mut samples = mesh.vertex_points();
            samples.append(&self.geometry.sample(&Points::sobol(POINTS), 0)?);
            return Ok(samples);
        }
        let boundary = self.geometry.boundary_patches();
        let mut samples = self.geometry.sample_patches(patches.unwrap_or(&boundary), &Points::sobol(POINTS), 0)?;
        if patches.is_none() {
            samples.append(&self.geometry.sample(&Points::sobol(POINTS), 0)?);
        }
        Ok(samples)
    }
}
