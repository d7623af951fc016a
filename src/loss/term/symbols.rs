//! What a user's loss term is written in.

use std::cell::OnceCell;
use std::fmt;

use crate::loss::Setting;
use crate::pde::graph::{Expr, Graph, Leaf};
use crate::{Error, Function, PdeError, Result, Symbol};

/// The position, the solution and the residuals at one point of a [`Term`](crate::Term).
///
/// A request that cannot be met, such as an unknown that does not exist, becomes the error of the solve.
pub struct Symbols<'g> {
    setting: &'g Setting,
    is_on_boundary: bool,
    fault: OnceCell<Error>,
}

impl<'g> Symbols<'g> {
    /// The expressions that a user's closure makes, or the first request in it that could not be met.
    pub(super) fn trace(
        setting: &'g Setting,
        is_on_boundary: bool,
        closure: impl FnOnce(&Self) -> Vec<Symbol<'g>>,
    ) -> Result<Vec<Expr<'g>>> {
        let symbols = Self { setting, is_on_boundary, fault: OnceCell::new() };
        let exprs = closure(&symbols).into_iter().map(|symbol| symbol.0).collect();
        symbols.fault.into_inner().map_or(Ok(exprs), Err)
    }

    fn graph(&self) -> &'g Graph {
        self.setting.posed.graph()
    }

    fn symbol(&self, expr: Result<Expr<'g>>) -> Symbol<'g> {
        Symbol(expr.unwrap_or_else(|error| {
            self.fault.get_or_init(|| error);
            Expr::Constant(f64::NAN)
        }))
    }

    fn axis(&self, axis: usize) -> Result<usize> {
        if axis < self.dimension() {
            return Ok(axis);
        }
        Err(Error::invalid("an axis in a loss term", axis, format!("below the dimension, {}", self.dimension())))
    }

    fn time_axis(&self) -> Result<usize> {
        let form = &self.setting.posed.form;
        form.time().ok_or_else(|| Error::unsupported("a loss term uses the time, but the statement has none"))?;
        Ok(form.time_axis())
    }

    fn component(&self, label: &str) -> Result<usize> {
        self.setting.posed.form.layout.component("an unknown in a loss term", label)
    }

    /// The dimension of the domain.
    pub fn dimension(&self) -> usize {
        self.setting.posed.dimension()
    }

    /// One coordinate of the position.
    pub fn x(&self, axis: usize) -> Symbol<'g> {
        self.symbol(self.axis(axis).map(|axis| self.graph().coordinate(axis)))
    }

    /// One entry of the outward unit normal, in a term on the boundary.
    pub fn normal(&self, axis: usize) -> Symbol<'g> {
        if !self.is_on_boundary {
            return self.symbol(Err(Error::unsupported("a loss term has a normal only `on` a side or `on_boundary`")));
        }
        self.symbol(self.axis(axis).map(|axis| self.graph().leaf(Leaf::Normal(axis))))
    }

    /// The time or a parameter, by its name in the statement.
    pub fn variable(&self, name: &str) -> Symbol<'g> {
        let names: Vec<&str> = self.setting.posed.form.variables.names().collect();
        let place = names.iter().position(|known| *known == name).ok_or_else(|| {
            let expected = format!("the statement's time or a parameter: [{}]", names.join(", "));
            Error::invalid("a variable in a loss term", format!("`{name}`"), expected)
        });
        self.symbol(place.map(|place| self.graph().coordinate(self.dimension() + place)))
    }

    /// A component of the solution: `"u"`, or an entry such as `"v[0]"`.
    pub fn unknown(&self, label: &str) -> Symbol<'g> {
        self.symbol(self.component(label).map(|component| self.graph().unknown(component, &[])))
    }

    /// The strong residual of that component's equation over the size of its terms, which is what
    /// [`Pinn`](crate::Pinn) squares.
    pub fn residual(&self, label: &str) -> Symbol<'g> {
        let of_component = |component: usize| match self.setting.scaled_residuals().get(component) {
            Some(&(_, residual)) => Ok(residual),
            None => Err(Error::unsupported(format!("`{label}` is inferred, and so has no equation and no residual"))),
        };
        self.symbol(self.component(label).and_then(of_component))
    }

    /// A closure, a table or another solution.
    pub fn function(&self, function: &Function) -> Symbol<'g> {
        const NAME: &str = "a function in a loss term";
        if let Err(error) = self.setting.posed.form.require_time_for(NAME, function) {
            return self.symbol(Err(error.into()));
        }
        if let Some(found) = function.other_dimension(self.dimension()) {
            let name = NAME.into();
            return self.symbol(Err(PdeError::WrongDimension { name, found, dimension: self.dimension() }.into()));
        }
        Symbol(self.graph().call(function, &[]))
    }

    /// The derivative of any expression along one axis.
    pub fn derivative(&self, of: Symbol<'g>, axis: usize) -> Symbol<'g> {
        self.symbol(self.axis(axis).map(|axis| self.graph().derivative(of.0, &[axis])))
    }

    /// Its derivatives along every axis.
    pub fn gradient(&self, of: Symbol<'g>) -> Vec<Symbol<'g>> {
        (0..self.dimension()).map(|axis| self.derivative(of, axis)).collect()
    }

    /// Its derivative in time.
    pub fn rate(&self, of: Symbol<'g>) -> Symbol<'g> {
        self.symbol(self.time_axis().map(|axis| self.graph().derivative(of.0, &[axis])))
    }
}

impl fmt::Debug for Symbols<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Symbols").finish_non_exhaustive()
    }
}
