//! A statement evaluated directly, at one point and in the caller's scalar.

use std::array::from_fn;
use std::cell::Cell;

use super::point::Input;
use super::statement::Equation;
use super::{Given, Pde, PdeError, Point, tensor};
use crate::scalar::{Jet, Real};

/// A position with the jets of the unknowns there, for [`Pde::residual`] and its like.
///
/// It has no time, and there is no mesh behind it: a `region` takes its `_` arm, and a [`Function`](crate::Function) is differenced as in a
/// domain of width one. Its jets end at the second order, and it has no integrals: a statement that needs more is an error.
#[derive(Clone, Debug, PartialEq)]
pub struct State<S, const D: usize> {
    x: [f64; D],
    unknowns: Vec<Jet<S, D>>,
    parameters: Vec<S>,
    eigenvalue: Option<S>,
}

impl<S: Real, const D: usize> State<S, D> {
    /// The state at `x`, with one jet for each component of the unknowns.
    pub fn new(x: [f64; D], unknowns: impl Into<Vec<Jet<S, D>>>) -> Self {
        Self { x, unknowns: unknowns.into(), parameters: Vec::new(), eigenvalue: None }
    }

    /// Sets the values of the statement's parameters.
    #[must_use]
    pub fn with_parameters(self, values: impl Into<Vec<S>>) -> Self {
        Self { parameters: values.into(), ..self }
    }

    /// Sets the value of the statement's eigenvalue.
    #[must_use]
    pub fn with_eigenvalue(self, value: S) -> Self {
        Self { eigenvalue: Some(value), ..self }
    }

    /// The statement is evaluated whole. What a state lacks matters only if it reaches the `numbers` of a result.
    fn evaluate<P: Pde + ?Sized, R>(
        &self,
        pde: &P,
        body: impl Fn(&Point<'_, S, D>) -> Vec<R>,
        numbers: impl Fn(&R) -> Vec<S>,
    ) -> Result<Vec<R>, PdeError> {
        let undefined = S::constant(f64::NAN);
        let needs_region = Cell::new(false);
        let needs_more = Cell::new(false);
        let is_curved = Cell::new(false);
        let lookup = |input: Input<'_>| match input {
            Input::Coordinate(axis) => S::constant(self.x[axis]),
            Input::Parameter(index) => self.parameters.get(index).copied().unwrap_or(undefined),
            Input::Eigenvalue => self.eigenvalue.unwrap_or(undefined),
            Input::Integral(_) | Input::Flux(_) | Input::Moment(_) | Input::Unknown(_, [_, _, _, ..]) => {
                needs_more.set(true);
                undefined
            }
            Input::Function(_, function, _) if function.has_time() => {
                needs_more.set(true);
                undefined
            }
            Input::Unknown(component, axes) => {
                is_curved.set(is_curved.get() || axes.len() == 2);
                self.unknowns.get(component).map_or(undefined, |u| u.derivative(axes))
            }
            Input::Function(_, function, axes) => {
                let mut point: Vec<f64> = function.arguments().iter().map(|axis| self.x[axis.coordinate(D)]).collect();
                S::constant(
                    function.places(axes, D).map_or(0.0, |axes| function.derivative(&mut point, &axes, &[1.0; D])),
                )
            }
            Input::Inside(_) | Input::Normal(_) => S::constant(0.0),
            Input::Outside(_) => {
                needs_region.set(true);
                undefined
            }
        };
        let statement = Point::<S, D>::evaluate(&lookup, |at| pde.statement(at))?;
        statement.validate()?;
        let has_curved_energy = statement.energy.is_some() && is_curved.get();
        if statement.variables.time.is_some() {
            return Err(PdeError::malformed("it has a time, which a `State` does not"));
        }
        expect_count("jets of the unknowns", self.unknowns.len(), statement.layout.components())?;
        expect_count("parameter values", self.parameters.len(), statement.variables.len())?;
        expect_count("eigenvalues", self.eigenvalue.iter().count(), statement.eigenvalue.iter().count())?;
        if needs_region.get() {
            return Err(PdeError::UncoveredCell { regions: "of the statement".into(), point: self.x.to_vec() });
        }
        let result = Point::evaluate(&lookup, body)?;
        let bends = statement.equations.iter().any(|equation| equation.moment.is_some()) || has_curved_energy;
        let is_undefined = |number: S| !(number * S::constant(0.0)).is_zero();
        if bends || (needs_more.get() && result.iter().flat_map(numbers).any(is_undefined)) {
            return Err(PdeError::malformed(
                "it has an integral, a time or a third derivative, which a `State` does not",
            ));
        }
        Ok(result)
    }

    pub(super) fn operator<P: Pde + ?Sized>(&self, pde: &P) -> Result<Vec<S>, PdeError> {
        let operator = |at: &Point<'_, S, D>| {
            let own = equations(pde, at);
            let mut operator: Vec<S> = own.iter().map(|equation| equation.source).collect();
            for axis in 0..D {
                for (component, equation) in at.along(axis, |at| equations(pde, at)).into_iter().enumerate() {
                    operator[component] -= equation.flux[axis].derivative;
                    for (factor, flux) in equation.scaled {
                        operator[component] -= factor.value * flux[axis].derivative;
                    }
                }
            }
            operator
        };
        self.evaluate(pde, operator, |value| vec![*value])
    }

    fn equations<P: Pde + ?Sized>(&self, pde: &P) -> Result<Vec<Equation<S, D>>, PdeError> {
        let numbers = |equation: &Equation<S, D>| {
            let load = if let Given::Value(load) = equation.load { Some(load) } else { None };
            equation.flux.into_iter().chain([equation.source]).chain(load).collect()
        };
        self.evaluate(pde, |at| equations(pde, at), numbers)
    }

    pub(super) fn loads<P: Pde + ?Sized>(&self, pde: &P) -> Result<Vec<S>, PdeError> {
        let load = |(component, equation): (usize, Equation<S, D>)| match equation.load {
            Given::Value(value) => Ok(value),
            Given::Manufactured => {
                let unknowns = self.evaluate(pde, |at| exact_jets(pde, at), |jet| vec![jet.value])?;
                Ok(Self { unknowns, ..self.clone() }.operator(pde)?[component])
            }
        };
        self.equations(pde)?.into_iter().enumerate().map(load).collect()
    }

    pub(super) fn weak_form<P: Pde + ?Sized>(&self, pde: &P, test: &[Jet<S, D>]) -> Result<S, PdeError> {
        let equations = self.equations(pde)?;
        if equations.iter().any(|equation| !equation.scaled.is_empty()) {
            return Err(PdeError::malformed("it is not in divergence form as it is written"));
        }
        expect_count("jets of the test function", test.len(), equations.len())?;
        let terms = equations.iter().zip(self.loads(pde)?).zip(test);
        Ok(terms.fold(S::constant(0.0), |sum, ((equation, load), test)| {
            sum + tensor::dot(equation.flux, test.gradient) + (equation.source - load) * test.value
        }))
    }
}

fn expect_count(what: &str, given: usize, needed: usize) -> Result<(), PdeError> {
    if given == needed { Ok(()) } else { Err(PdeError::malformed(format!("it takes {needed} {what}, not {given}"))) }
}

/// The equations as stated, or the Euler-Lagrange equations of the energy.
fn equations<P: Pde + ?Sized, S: Real, const D: usize>(pde: &P, at: &Point<'_, S, D>) -> Vec<Equation<S, D>> {
    let statement = pde.statement(at);
    let zero = S::constant(0.0);
    if statement.energy.is_none() {
        return statement.equations;
    }
    let variation = |component: usize, axes: &[usize]| {
        let seed = |input: Input<'_>| match input {
            Input::Unknown(other, other_axes) if (other, other_axes) == (component, axes) => S::constant(1.0),
            _ => zero,
        };
        at.seeded(&seed, |at| pde.statement(at).energy).map_or(zero, |energy| energy.derivative)
    };
    let equation = |component| Equation {
        flux: from_fn(|axis| variation(component, &[axis])),
        source: variation(component, &[]),
        load: zero.into(),
        moment: None,
        scaled: Vec::new(),
    };
    (0..statement.layout.components() - statement.inferred.len()).map(equation).collect()
}

fn exact_jets<P: Pde + ?Sized, S: Real, const D: usize>(pde: &P, at: &Point<'_, S, D>) -> Vec<Jet<S, D>> {
    let pairs: [[_; D]; D] = from_fn(|i| from_fn(|j| at.along(i, |at| at.along(j, |at| pde.statement(at).exact))));
    let jet = |(c, &value): (usize, &S)| Jet {
        value,
        gradient: from_fn(|i| pairs[i][i][c].derivative.value),
        hessian: from_fn(|i| from_fn(|j| pairs[i][j][c].derivative.derivative)),
    };
    pde.statement(at).exact.iter().enumerate().map(jet).collect()
}
