//! A problem's equations on its free nodal values, for a solver of the user's.
//!
//! In time, the weak form `W(u, u′, t)` has to be affine in the rates. The rates of the fixed nodes are those of the
//! Dirichlet data, `g′`, so the free ones obey `M u′ + R = 0` with `M = ∂W/∂u′` and `R = W(u, g′, t)`.

use std::sync::Arc;

use residuum_algebra::Sparse;

use super::stepping::initial_state;
use super::system::dirichlet_data;
use super::{Assembler, Integral, Interpolant, Spaces, Support};
use crate::field::{AnyField, Source};
use crate::pde::Variables;
use crate::pde::graph::{Expr, Leaf};
use crate::posed::{Kind, Posed};
use crate::{Error, Result};

/// A sum of time steps may miss the end by this share of the duration, through rounding.
const TIME_SLACK: f64 = 1e-9;

/// The equations at one moment. Cloning is cheap.
#[derive(Clone)]
pub(crate) struct FreeEquations {
    /// `W`. The rates are its given function.
    weak_form: Assembler,
    /// Its Jacobian is the mass. In time, the rates are its trial function and the values are given.
    mass: Assembler,
    is_mass_nonlinear: bool,
    /// The nodal values that are free, ascending.
    free: Arc<[usize]>,
    /// The Dirichlet value of each node, if it has one.
    data: Arc<[Option<f64>]>,
}

impl FreeEquations {
    /// A problem in time is at its start.
    pub fn new(posed: &Arc<Posed>, degrees: &[usize]) -> Result<Self> {
        let form = &posed.form;
        if let Some(component) = (0..form.components()).find(|&component| form.time_order(component) > 1) {
            let label = form.layout.label(component);
            return Err(Error::unsupported(format!(
                "`discretise` gives equations of the first order in time, but this has `dt(dt({label}))`; make \
                 `dt({label})` a further unknown"
            )));
        }
        let spaces = Spaces::of_problem(posed, degrees)?;
        let weak_form = rewritten(posed, &spaces, |expr| renumbered(posed, expr, 0, posed.components()))?;
        let mut is_mass_nonlinear = false;
        let mass = if posed.is(Kind::Time) {
            is_mass_nonlinear = rates_multiply_unknowns(posed)?;
            rewritten(posed, &spaces, |expr| part_with_rates(posed, expr))?
        } else if posed.is(Kind::Eigenvalue) {
            assembler(posed, &spaces, &Integral::per_eigenvalue(posed, Integral::of_elements(posed, degrees)?)?)?
        } else {
            assembler(posed, &spaces, &[inner_product(posed)])?
        };
        let start: Vec<f64> = form.time().iter().map(|time| time.start).collect();
        let data = dirichlet_data(posed, &spaces, &start, |_, value| value)?;
        let free = (0..data.len()).filter(|&node| data[node].is_none()).collect();
        Ok(Self { weak_form, mass, is_mass_nonlinear, free, data: data.into() }.with_parameters(&start))
    }

    pub fn at_time(&self, moment: f64) -> Result<Self> {
        let posed = self.posed();
        let time = posed.form.time().ok_or_else(|| Error::unsupported("`at_time` needs a statement with `time`"))?;
        let slack = TIME_SLACK * time.duration();
        if !(time.start - slack..=time.end + slack).contains(&moment) {
            return Err(Error::invalid(
                format!("`{}`", time.name),
                moment,
                format!("from {} to {}", time.start, time.end),
            ));
        }
        let moment = [moment.clamp(time.start, time.end)];
        let data = dirichlet_data(posed, self.spaces(), &moment, |_, value| value)?.into();
        Ok(Self { data, ..self.clone() }.with_parameters(&moment))
    }

    fn with_parameters(mut self, parameters: &[f64]) -> Self {
        self.weak_form.parameters = parameters.to_vec();
        self.mass.parameters = parameters.to_vec();
        self
    }

    pub fn posed(&self) -> &Arc<Posed> {
        &self.weak_form.posed
    }

    fn spaces(&self) -> &Spaces {
        &self.weak_form.trial
    }

    pub fn unknowns(&self) -> usize {
        self.free.len()
    }

    pub fn residual(&self, values: &[f64]) -> Result<Vec<f64>> {
        Ok(self.free_part(&self.with_moving_data()?.vector(&self.completed(values)?)?))
    }

    pub fn jacobian(&self, values: &[f64]) -> Result<Sparse> {
        Ok(self.free_block(&self.with_moving_data()?.system(&self.completed(values)?)?.1))
    }

    /// `values` can be left out, unless the mass depends on them.
    pub fn mass(&self, values: Option<&[f64]>) -> Result<Sparse> {
        let mut mass = self.mass.clone();
        match values {
            Some(values) => mass.given = Some(self.function(self.completed(values)?)),
            None if self.is_mass_nonlinear => {
                return Err(Error::unsupported(
                    "what multiplies the time derivatives depends on the unknowns, and so does the mass; use `mass_at`",
                ));
            }
            None => {}
        }
        Ok(self.free_block(&mass.system(&vec![0.0; self.data.len()])?.1))
    }

    pub fn field(&self, values: &[f64]) -> Result<AnyField> {
        let field = AnyField::of_source(self.posed(), self.function(self.completed(values)?));
        Ok(AnyField { variables: Variables::default(), ..field })
    }

    /// The field has the components of the unknowns. If it has a time too, it is taken at this moment.
    pub fn interpolate(&self, field: &AnyField) -> Result<Vec<f64>> {
        let moment = &self.weak_form.parameters;
        let follows_time = field.variables.time.is_some() && field.variables.len() == moment.len();
        let field = if follows_time { field.with_parameters(moment)? } else { field.clone() };
        field.require_member()?;
        let values = self.free_part(&self.spaces().interpolate(&*field.source)?);
        match values.iter().find(|value| !value.is_finite()) {
            Some(value) => Err(Error::invalid("a nodal value of the field", value, "finite")),
            None => Ok(values),
        }
    }

    pub fn initial_values(&self) -> Result<Vec<f64>> {
        let time = self.posed().form.time();
        let time = time.ok_or_else(|| Error::unsupported("`initial_values` needs a statement with `time`"))?;
        let [values, _] = initial_state(self.posed(), self.spaces(), time.start)?;
        Ok(self.free_part(&values))
    }

    /// The weak form, with the rates of the Dirichlet data at the fixed nodes and none at the others.
    fn with_moving_data(&self) -> Result<Assembler> {
        let posed = self.posed();
        let mut weak_form = self.weak_form.clone();
        if posed.is(Kind::Time) {
            // Data whose rate is not used need not have one.
            let rates = dirichlet_data(posed, self.spaces(), &weak_form.parameters, |component, value| {
                let is_used = posed.form.time_order(component) > 0;
                if is_used { posed.graph().derivative(value, &[posed.form.time_axis()]) } else { Expr::ZERO }
            })
            .map_err(|error| match error {
                Error::NotFinite { what, value, point } => {
                    Error::not_finite(format!("the rate of {what}"), value, &point)
                }
                other => other,
            })?;
            weak_form.given = Some(self.function(rates.into_iter().map(Option::unwrap_or_default).collect()));
        }
        Ok(weak_form)
    }

    fn function(&self, values: Vec<f64>) -> Arc<dyn Source> {
        Arc::new(Interpolant { spaces: self.spaces().clone(), values })
    }

    /// All nodal values, from the user's free ones and the Dirichlet data.
    fn completed(&self, values: &[f64]) -> Result<Vec<f64>> {
        if values.len() != self.unknowns() {
            let expected = format!("{}, the number of unknowns", self.unknowns());
            return Err(Error::invalid("the number of nodal values", values.len(), expected));
        }
        if let Some(place) = values.iter().position(|value| !value.is_finite()) {
            return Err(Error::invalid(format!("nodal value {place}"), values[place], "finite"));
        }
        let mut all: Vec<f64> = self.data.iter().map(|value| value.unwrap_or_default()).collect();
        for (&node, &value) in self.free.iter().zip(values) {
            all[node] = value;
        }
        Ok(all)
    }

    fn free_part(&self, all: &[f64]) -> Vec<f64> {
        self.free.iter().map(|&node| all[node]).collect()
    }

    fn free_block(&self, matrix: &Sparse) -> Sparse {
        let mut places = vec![None; self.data.len()];
        for (place, &node) in self.free.iter().enumerate() {
            places[node] = Some(place as u32);
        }
        Sparse::from_rows(self.unknowns(), self.unknowns(), |row, entries| {
            entries.extend(matrix.row(self.free[row]).filter_map(|(node, value)| Some((places[node]?, value))));
        })
    }
}

/// With the quadrature of `Fem`, so that its solutions are zeros of the residual.
fn assembler(posed: &Arc<Posed>, spaces: &Spaces, integrals: &[Integral]) -> Result<Assembler> {
    let order = 2 * spaces.highest_degree() + 2;
    let assembler = Assembler::new(posed.clone(), spaces.clone(), spaces.clone(), integrals, order)?;
    // Found now, the pattern is shared by all clones.
    assembler.pattern()?;
    Ok(assembler)
}

/// The problem's weak form and conditions at points, with each expression rewritten.
fn rewritten<'g>(posed: &'g Arc<Posed>, spaces: &Spaces, rewrite: impl Fn(Expr<'g>) -> Expr<'g>) -> Result<Assembler> {
    let graph = posed.graph();
    let mut integrals = Integral::upwinded(posed, &spaces.degrees())?;
    for term in integrals.iter_mut().flat_map(|integral| &mut integral.terms) {
        *term = rewrite(graph.expr(*term)).id();
    }
    let mut assembler = assembler(posed, spaces, &integrals)?;
    assembler.pin(|_, pin| rewrite(graph.expr(pin.mismatch)))?;
    Ok(assembler)
}

/// `∫ u·v`.
fn inner_product(posed: &Posed) -> Integral {
    let per_component = 1 + posed.dimension();
    let mut terms = vec![Expr::ZERO; posed.components() * per_component];
    for component in 0..posed.components() {
        terms[component * per_component] = posed.graph().unknown(component, &[]);
    }
    Integral::new("the inner product", Support::Cells, &terms)
}

/// Makes the rates unknowns of their own. The components of the values and of the rates are counted from these two.
fn renumbered<'g>(posed: &'g Posed, expr: Expr<'g>, first_value: usize, first_rate: usize) -> Expr<'g> {
    let graph = posed.graph();
    graph.substitute(&[expr], |leaf| {
        let Leaf::Unknown(component, axes) = leaf else { return None };
        let (rates, others): (Vec<usize>, Vec<usize>) = axes.iter().partition(|&&axis| axis == posed.form.time_axis());
        Some(graph.unknown(if rates.is_empty() { first_value } else { first_rate } + component, &others))
    })[0]
}

/// `(∂W/∂u′) u′`, with the rates as the first components and the values after them.
fn part_with_rates<'g>(posed: &'g Posed, expr: Expr<'g>) -> Expr<'g> {
    let graph = posed.graph();
    graph.directional(&[renumbered(posed, expr, posed.components(), 0)], |leaf| match leaf {
        Leaf::Unknown(component, axes) if *component < posed.components() => graph.unknown(*component, axes),
        _ => Expr::ZERO,
    })[0]
}

/// Whether what multiplies the rates depends on the values. It is an error if it depends on the rates.
fn rates_multiply_unknowns(posed: &Posed) -> Result<bool> {
    let graph = posed.graph();
    let is_rate = |(component, _): &(usize, Vec<usize>)| *component < posed.components();
    let integrals = Integral::upwinded(posed, &vec![2; posed.components()])?;
    let mut terms: Vec<_> = integrals.into_iter().flat_map(|integral| integral.terms).collect();
    terms.extend(posed.pins.iter().map(|pin| pin.mismatch));
    let exprs: Vec<_> =
        terms.into_iter().map(|term| renumbered(posed, graph.expr(term), posed.components(), 0)).collect();
    let rates = graph.unknowns(&exprs).into_iter().filter(is_rate);
    let factors: Vec<_> = rates.flat_map(|(component, axes)| graph.variation(&exprs, component, &axes)).collect();
    let inside = graph.unknowns(&factors);
    if inside.iter().any(is_rate) {
        return Err(Error::unsupported(
            "`discretise` gives equations `M u' + R = 0`, but this statement is not linear in its time derivatives",
        ));
    }
    Ok(!inside.is_empty())
}
