//! Refusing a problem that needs a table, or another solution, where that has no values, or a derivative that it lacks.

use super::Posed;
use crate::domain::Samples;
use crate::pde::graph::{Expr, ExprId};
use crate::pde::{Law, PdeError};
use crate::{Error, Points, Result};

const POINTS: usize = 4096;

/// Where a clause is evaluated.
enum Place<'a> {
    Domain,
    Start,
    Sides(Vec<u32>),
    Point(&'a Samples),
}

/// With what an error calls it.
struct Clause<'a> {
    name: String,
    exprs: Vec<Expr<'a>>,
    place: Place<'a>,
}

impl Posed {
    pub(super) fn check_ranges(&self) -> Result<()> {
        self.clauses_with_data()?.iter().try_for_each(|clause| self.require_values(clause))
    }

    pub(super) fn check_derivatives(&self) -> Result<()> {
        for Clause { name, exprs, .. } in self.clauses_with_data()? {
            if let Some(data) = self.graph().too_rough(&exprs) {
                return Err(Error::unsupported(format!(
                    "{name} takes a derivative that does not exist everywhere in {data}; give that derivative as data of its own, \
                     or write it within the `div(..)` of an unknown"
                )));
            }
        }
        Ok(())
    }

    /// Those that use a table or a field.
    fn clauses_with_data(&self) -> Result<Vec<Clause<'_>>> {
        let form = &self.form;
        let graph = self.graph();
        let mut clauses = Vec::new();
        let mut add = |name: String, terms: &[ExprId], place| {
            let exprs = graph.exprs(terms);
            if graph.functions(&exprs).iter().any(|function| function.data().is_some()) {
                clauses.push(Clause { name, exprs, place });
            }
        };
        for (component, balance) in form.balances.iter().enumerate() {
            add(self.describe_equation(component), &balance.terms().collect::<Vec<_>>(), Place::Domain);
        }
        for condition in &self.conditions {
            // The flux itself belongs to the equation.
            let term = match condition.law {
                Law::Natural(value) => value,
                law => form.mismatch(condition.component, law).id(),
            };
            add(self.describe(condition), &[term], Place::Sides(condition.patches.clone()));
        }
        for initial in &form.initial {
            add(form.describe_initial(initial.component, initial.order), &[initial.value], Place::Start);
        }
        for pin in &self.pins {
            add(pin.describe(form), &[pin.mismatch], Place::Point(&pin.site));
        }
        for (component, limit) in &form.obstacles {
            add(format!("the obstacle for `{}`", form.layout.label(*component)), &[limit.value], Place::Domain);
        }
        for (integrand, _) in form.integrands.iter().zip(form.needed_integrals()).filter(|(_, is_needed)| *is_needed) {
            add(
                "an integrand".into(),
                &[integrand.value],
                self.patches_of(integrand)?.map_or(Place::Domain, Place::Sides),
            );
        }
        for total in &form.totals {
            add(form.describe_total(total), &[total.mismatch], Place::Domain);
        }
        Ok(clauses)
    }

    /// A value that an `if` passes over is not needed.
    fn require_values(&self, Clause { name, exprs, place }: &Clause<'_>) -> Result<()> {
        let functions = self.graph().functions(exprs);
        let places = match place {
            Place::Domain | Place::Start => self.outermost_points(None)?,
            Place::Sides(patches) => self.outermost_points(Some(patches))?,
            Place::Point(site) => (*site).clone(),
        };
        let mut sets: Vec<_> = self.form.variables.grid(2).iter().map(|ends| places.clone().extended(ends)).collect();
        match place {
            Place::Start => sets.truncate(1),
            _ if self.form.variables.is_empty() => {}
            _ => sets.push(self.scattered(places, POINTS)),
        }
        for samples in sets {
            let table = self.evaluate_at_ones(exprs, &samples);
            let undefined =
                table.values.chunks(table.width).enumerate().filter(|(_, row)| row.iter().any(|value| value.is_nan()));
            for point in undefined.map(|(index, _)| samples.point(index)) {
                for (function, data) in functions.iter().filter_map(|function| Some((function, function.data()?))) {
                    let arguments =
                        function.arguments().iter().map(|argument| point[argument.coordinate(self.dimension())]);
                    if data.derivatives(&arguments.collect::<Vec<_>>(), &[])[0].is_nan() {
                        let point = point[usize::from(self.geometry.is_point())..self.form.axes()].to_vec();
                        return Err(PdeError::OutOfRange { clause: name.clone(), data: data.describe(), point }.into());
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
