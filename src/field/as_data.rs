//! One field as a coefficient of another problem.

use super::AnyField;
use crate::pde::graph::Sampler;
use crate::pde::{Argument, Data, Nature};
use crate::{Error, Field, Function, Result, VectorFunction};

impl Function {
    /// The values of a field that is one scalar, such as a solution or a [`part`](Field::part) of one. It may have a
    /// time, and its own mesh. A problem that needs it outside its domain or its time is refused.
    ///
    /// # Errors
    /// If the field is not one real scalar, or has a parameter other than the time.
    pub fn of_field<const D: usize>(field: &Field<D>) -> Result<Self> {
        Ok(entries(&field.0, Nature::Scalar)?.remove(0))
    }
}

impl VectorFunction {
    /// The same as [`Function::of_field`], for a field that is one vector.
    pub fn of_field<const D: usize>(field: &Field<D>) -> Result<Self> {
        entries(&field.0, Nature::Vector(D)).map(Self)
    }
}

fn entries(field: &AnyField, nature: Nature) -> Result<Vec<Function>> {
    if !matches!(&field.layout.0[..], [only] if only.nature == nature) {
        let expected = format!("one {}; choose it with `part`", nature.noun());
        return Err(Error::invalid("the field of a coefficient", field.layout.names(), expected));
    }
    if let Some(parameter) = field.variables.parameters.first() {
        return Err(Error::invalid(
            format!("the parameter `{}`", parameter.name),
            "not set",
            "set first, by `with_parameters`",
        ));
    }
    if field.geometry.is_point() && field.variables.is_empty() {
        return Err(Error::invalid(
            "the field of a coefficient",
            "one number",
            "a function of position or time; use an `f64`",
        ));
    }
    let dimension = (!field.geometry.is_point()).then_some(field.dimension());
    let arguments = Argument::all(dimension.unwrap_or(0), field.variables.time.is_some());
    let entry = |component| Function::of_data(dimension, arguments.clone(), Entry { field: field.clone(), component });
    Ok((0..field.layout.components()).map(entry).collect())
}

struct Entry {
    field: AnyField,
    component: usize,
}

impl Data for Entry {
    fn derivatives(&self, points: &[f64], axes: &[usize]) -> Vec<f64> {
        let AnyField { geometry, variables, .. } = &self.field;
        let dimension = geometry.dimension();
        if geometry.is_point() {
            let times =
                variables.time.iter().flat_map(|time| points.iter().flat_map(|&moment| [0.0, time.rounded_in(moment)]));
            return self.field.sample(&times.collect::<Vec<_>>(), &[(self.component, vec![1; axes.len()])]);
        }
        let mut inside = Vec::new();
        let mut places = Vec::new();
        let points = points.chunks(dimension + variables.len());
        let mut values = vec![f64::NAN; points.len()];
        for (place, point) in points.enumerate().filter(|(_, point)| geometry.contains(&point[..dimension])) {
            places.push(place);
            inside.extend(&point[..dimension]);
            inside.extend(variables.time.iter().map(|time| time.rounded_in(point[dimension])));
        }
        for (place, value) in places.into_iter().zip(self.field.sample(&inside, &[(self.component, axes.to_vec())])) {
            values[place] = value;
        }
        values
    }

    fn describe(&self) -> String {
        let time = self.field.variables.time.iter().map(|time| format!(" from time {} to {}", time.start, time.end));
        format!("the domain of the field `{}`{}", self.field.layout.label(self.component), time.collect::<String>())
    }

    fn has_kinks(&self) -> bool {
        self.degree().is_some()
    }

    fn has_derivative(&self, axes: &[usize]) -> bool {
        let in_space = axes.iter().filter(|&&axis| axis < self.field.dimension()).count();
        self.field.geometry.is_point() || in_space <= self.degree().map_or(2, |degree| degree.min(2))
    }
}

impl Entry {
    /// If it is a piecewise polynomial in space.
    fn degree(&self) -> Option<usize> {
        let member = self.field.with_parameters(&self.field.variables.centre()).ok()?;
        member.source.pieces().filter(|_| !self.field.geometry.is_point()).map(|(_, degree)| degree)
    }
}
