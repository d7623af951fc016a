//! From clauses to a checked model: names resolved, shapes matched, equations lowered.

mod call;
mod complex;
mod eigenvalue;
mod evolution;
mod expression;
mod inequality;
mod integral;
mod inverse;
mod rotation;
mod tensor;

pub use evolution::Initial;
pub use integral::Integrand;
pub use inverse::Inferred;
use proc_macro2::Span;
use syn::{Error, Ident, Result};

use crate::lower::{self, Condition, Equation};
use crate::parse::{Clause, Clauses, Expr, Header, KEYWORDS, Mark, Relation, Sides, Sign, Tag};
use crate::value::{Kind, Reaction, Shape, Value};

const MANUFACTURED: &str = "manufactured";
const NO_UNKNOWN: &str = "there is no unknown on either side";

pub struct Unknown {
    pub name: Ident,
    pub shape: Shape,
    pub is_complex: bool,
    pub exact: Option<Value>,
    pub inferred: Option<Inferred>,
}

#[derive(Default)]
pub struct Model<'a> {
    pub unknowns: Vec<Unknown>,
    pub parameters: Vec<(Ident, Value, Value)>,
    pub eigenvalue: Option<Ident>,
    pub equations: Vec<Equation>,
    /// The inequalities that hold throughout the domain.
    pub obstacles: Vec<Condition>,
    pub energy: Option<Value>,
    pub conditions: Vec<(&'a Sides, Condition)>,
    /// The conditions at points, with their coordinates.
    pub pins: Vec<(Vec<Value>, Condition)>,
    pub periodic: Vec<&'a [Tag; 2]>,
    /// Whether the first parameter is time.
    pub has_time: bool,
    pub initial: Vec<Initial>,
    pub integrands: Vec<Integrand>,
    /// The two sides of each relation between integrals. The right one is absent if it is manufactured.
    pub totals: Vec<(Value, Option<Value>)>,
    pub outputs: Vec<(Ident, Value)>,
}

impl Model<'_> {
    /// The unknown that the next equation belongs to.
    fn next_subject(&self) -> Option<&Unknown> {
        self.unknowns.get(self.equations.len()).filter(|unknown| unknown.inferred.is_none())
    }

    pub fn has_weak_form(&self) -> bool {
        self.equations.iter().all(|equation| equation.has_weak_form)
    }
}

/// The names in scope, the latest last.
#[derive(Default)]
struct Scope {
    names: Vec<(Ident, Value)>,
    uses_eigenvalue: bool,
    has_time: bool,
    /// Whether `curl` and `cross` have their meaning in the plane, and whether one has been met.
    is_planar: bool,
    has_rotation: bool,
    /// Each with the address of its syntax, which is checked more than once.
    integrands: Vec<(*const Expr, Integrand)>,
    /// Where the flux or the moment of each unknown is used.
    reactions: Vec<(Reaction, usize, Span)>,
}

#[derive(Default)]
struct Checker<'a> {
    scope: Scope,
    model: Model<'a>,
    first_manufactured: Option<Span>,
    first_inequality: Option<Span>,
}

fn fail<T>(span: Span, message: impl std::fmt::Display) -> Result<T> {
    Err(Error::new(span, message))
}

/// "; did you mean ..?" for the nearest of the candidates, if one is near.
pub fn suggestion<T: AsRef<str>>(name: &Ident, candidates: impl IntoIterator<Item = T>) -> String {
    let name = name.to_string();
    let distance =
        |candidate: &T| strsim::damerau_levenshtein(&name.to_lowercase(), &candidate.as_ref().to_lowercase());
    let is_near = |candidate: &T| {
        let is_prefix = candidate.as_ref().len() > 2 && name.starts_with(candidate.as_ref());
        is_prefix || distance(candidate) <= name.chars().count().div_ceil(3)
    };
    let nearest = candidates.into_iter().filter(is_near).min_by_key(distance);
    nearest.map_or_else(String::new, |nearest| format!("; did you mean `{}`?", nearest.as_ref()))
}

/// The statement; and then its meaning in two dimensions, if that differs. The curl of a vector is a scalar there.
pub fn models<'a>(header: &Header, clauses: &'a Clauses) -> Result<Vec<Model<'a>>> {
    let check = |is_planar| {
        let mut checker = Checker { scope: Scope { is_planar, ..Scope::default() }, ..Checker::default() };
        let checked = checker.clauses(header, clauses);
        let has_rotation = checker.scope.has_rotation;
        (checked.and_then(|()| checker.finish(header.item.ident.span())), has_rotation)
    };
    let (spatial, has_rotation) = check(false);
    let planar = has_rotation.then(|| check(true).0.ok()).flatten();
    match (spatial, planar) {
        (Err(error), None) => Err(error),
        (spatial, planar) => Ok(spatial.ok().into_iter().chain(planar).collect()),
    }
}

fn coefficient(name: &Ident, written: &syn::Type) -> Result<Value> {
    let last = match written {
        syn::Type::Group(group) => return coefficient(name, &group.elem),
        syn::Type::Path(path) => path.path.segments.last().map(|segment| segment.ident.to_string()),
        _ => None,
    };
    match last.as_deref() {
        Some("f64") => Ok(Value::leaf(Kind::NumberField(name.clone()), Shape::Scalar)),
        Some("Vector") => Ok(Value::leaf(Kind::VectorField(name.clone()), Shape::Vector)),
        Some("Function") => Ok(Value::leaf(Kind::FunctionField(name.clone()), Shape::Scalar)),
        Some("VectorFunction") => Ok(Value::leaf(Kind::VectorFunctionField(name.clone()), Shape::Vector)),
        Some("Complex" | "Complex64") => Ok(Value::leaf(Kind::ComplexField(name.clone()), Shape::Scalar)),
        _ => Err(Error::new_spanned(
            written,
            "a coefficient is an `f64`, a `Complex`, a `Vector`, a `Function` or a `VectorFunction`",
        )),
    }
}

impl Scope {
    fn declare(&mut self, name: &Ident, value: Value) -> Result<()> {
        if name == MANUFACTURED || KEYWORDS.iter().any(|keyword| name == keyword) {
            return fail(name.span(), format!("`{name}` is a keyword of `pde!`"));
        }
        if self.find(name).is_some() {
            return fail(name.span(), format!("`{name}` is already defined"));
        }
        self.names.push((name.clone(), value));
        Ok(())
    }

    fn find(&self, name: &Ident) -> Option<&Value> {
        self.names.iter().find(|(known, _)| known == name).map(|(_, value)| value)
    }

    /// An expression that holds inside the domain, where there is no normal.
    fn interior(&mut self, expr: &Expr) -> Result<Value> {
        self.without(expr, |value| value.uses.normal || value.uses.flux, "exists only in a boundary condition")
    }

    /// An expression in which nothing is `forbidden`. The error points to the first token that is.
    fn without(&mut self, expr: &Expr, forbidden: fn(&Value) -> bool, complaint: &str) -> Result<Value> {
        let value = self.value(expr)?;
        if !forbidden(&value) {
            return Ok(value);
        }
        let (span, name) = self.culprit(expr, forbidden);
        fail(span, format!("{name} {complaint}"))
    }
}

impl<'a> Checker<'a> {
    fn clauses(&mut self, header: &Header, clauses: &'a Clauses) -> Result<()> {
        for field in &header.item.fields {
            let Some(name) = &field.ident else { continue };
            self.scope.declare(name, coefficient(name, &field.ty)?)?;
        }
        clauses.0.iter().try_for_each(|clause| self.clause(clause))
    }

    fn unknown(&mut self, name: &Ident, mark: Option<Mark>) -> Result<()> {
        if self.model.unknowns.iter().any(|unknown| unknown.inferred.is_some()) {
            return fail(name.span(), "the unknowns come before `infer`");
        }
        let shape = if mark == Some(Mark::Vector) { Shape::Vector } else { Shape::Scalar };
        let is_complex = mark == Some(Mark::Complex);
        self.scope
            .declare(name, Value { is_complex, ..Value::leaf(Kind::Unknown(self.model.unknowns.len()), shape) })?;
        self.model.unknowns.push(Unknown { name: name.clone(), shape, is_complex, exact: None, inferred: None });
        Ok(())
    }

    fn clause(&mut self, clause: &'a Clause) -> Result<()> {
        match clause {
            Clause::Unknown { name, mark } => self.unknown(name, *mark)?,
            Clause::Parameter { name, lower, upper } => self.parameter(name, [lower, upper])?,
            Clause::Time { name, lower, upper } => self.time(name, [lower, upper])?,
            Clause::Initial(relation) => self.initial(relation)?,
            Clause::Infer { name, is_field, guess } => self.infer(name, *is_field, guess.as_ref())?,
            Clause::Periodic(sides) => self.model.periodic.push(sides),
            Clause::Eigenvalue(name) => self.eigenvalue(name)?,
            Clause::Let { name, value } => {
                let value = self.scope.without(value, |value| value.uses.flux, "cannot be named with `let`")?;
                self.scope.declare(name, Value::new(Kind::Named(self.scope.names.len()), value.shape, [value]))?;
            }
            Clause::Output { name, value } => {
                let is_on_side = |value: &Value| value.uses.normal || value.uses.flux;
                let value = self.scope.without(value, is_on_side, "exists only on a side: `integral(boundary, ..)`")?;
                let named = Value::new(Kind::Named(self.scope.names.len()), value.shape, [value]);
                self.scope.declare(name, named.clone())?;
                self.model.outputs.push((name.clone(), named));
            }
            Clause::Exact { name, value } => self.exact(name, value)?,
            Clause::Energy { keyword, density } => self.energy(*keyword, density)?,
            Clause::Equation(relation) if relation.sign != Sign::Equal => self.inequality(None, relation)?,
            Clause::Equation(relation) => self.equation(relation)?,
            Clause::On { sides, relations } => {
                relations.iter().try_for_each(|relation| self.condition(sides, relation))?
            }
        }
        Ok(())
    }

    fn condition(&mut self, sides: &'a Sides, relation: &Relation) -> Result<()> {
        let point = if let Sides::Point(coordinates) = sides { Some(coordinates) } else { None };
        match (relation.sign, point) {
            (Sign::Equal, _) => {}
            (_, None) => return self.inequality(Some(sides), relation),
            _ => return fail(relation.equals, "a condition at a point is an equality"),
        }
        let (left, right) = self.sides(relation, if point.is_some() { Scope::interior } else { Scope::value })?;
        if right.iter().chain([&left]).all(|side| side.uses.order.is_none() && side.uses.field.is_none()) {
            if right.iter().chain([&left]).any(|side| side.uses.nonlocal) {
                return fail(
                    relation.equals,
                    "a constraint stands alone, and names its side: `integral(\"left\", u) = 1;`",
                );
            }
            return fail(relation.equals, NO_UNKNOWN);
        }
        let condition = lower::condition(left, right, &self.model.unknowns)
            .or_else(|complaint| fail(relation.equals, complaint))?;
        eigenvalue::forbid_in_data(condition.right.as_ref(), relation.equals)?;
        if let lower::Left::ReactionPlus(reaction, _) = condition.left {
            self.scope.reactions.push((reaction, condition.unknown, relation.equals));
        }
        match point {
            Some(point) => {
                let point = point.iter().map(|expr| self.number(expr, "a coordinate")).collect::<Result<_>>()?;
                self.model.pins.push((point, condition));
            }
            None => self.model.conditions.push((sides, condition)),
        }
        Ok(())
    }

    fn parameter(&mut self, name: &Ident, [lower, upper]: [&Expr; 2]) -> Result<()> {
        let lower = self.number(lower, "the end of a range")?;
        let upper = self.number(upper, "the end of a range")?;
        self.scope.declare(name, Value::leaf(Kind::Parameter(self.model.parameters.len()), Shape::Scalar))?;
        self.model.parameters.push((name.clone(), lower, upper));
        Ok(())
    }

    /// An expression of numbers and `f64` coefficients alone.
    fn number(&mut self, expr: &Expr, what: &str) -> Result<Value> {
        fn is_plain(value: &Value) -> bool {
            match value.kind {
                Kind::Negate | Kind::Binary(_) | Kind::Method(_) | Kind::Function(_) | Kind::Named(_) => {
                    value.operands.iter().all(is_plain)
                }
                _ => matches!(value.kind, Kind::Number(_) | Kind::NumberField(_)),
            }
        }
        let value =
            self.scope.without(expr, |value| !is_plain(value), &format!("is not a number, as {what} must be"))?;
        expect(value, Shape::Scalar, expr.span, what)
    }

    fn exact(&mut self, name: &Ident, expr: &Expr) -> Result<()> {
        self.scope.interior(expr)?;
        self.scope.without(expr, |value| value.uses.eigenvalue > 0, "is the eigenvalue, which `exact` cannot use")?;
        let value =
            self.scope.without(expr, |value| !value.is_data(), "depends on an unknown, which `exact` cannot")?;
        let unknowns = &mut self.model.unknowns;
        let Some(unknown) = unknowns.iter_mut().find(|unknown| unknown.name == *name) else {
            let hint = suggestion(name, unknowns.iter().map(|unknown| unknown.name.to_string()));
            return fail(name.span(), format!("`{name}` is not an unknown{hint}"));
        };
        let value = expect(value, unknown.shape, name.span(), &format!("the exact `{name}`"))?;
        unknown.admit(&value, name.span(), "exact solution")?;
        match unknown.exact.replace(value) {
            Some(_) => fail(name.span(), format!("`{name}` already has an exact solution")),
            None => Ok(()),
        }
    }

    fn energy(&mut self, keyword: Span, expr: &Expr) -> Result<()> {
        if self.model.energy.is_some() || !self.model.equations.is_empty() {
            return fail(keyword, "a statement has one energy, which takes the place of all equations");
        }
        self.scope.interior(expr)?;
        self.scope.linear_in_eigenvalue(expr)?;
        let is_too_rough = |value: &Value| value.uses.order > Some(2);
        self.scope.without(expr, is_too_rough, "has a third derivative, which an energy cannot")?;
        let density =
            self.scope.without(expr, |value| value.uses.nonlocal, "is an integral, but an energy is a density")?;
        complex::require_real(&density, keyword, "an energy")?;
        if density.is_data() {
            return fail(keyword, "this energy has no unknown in it");
        }
        self.model.energy = Some(expect(density, Shape::Scalar, keyword, "an energy")?);
        Ok(())
    }

    fn equation(&mut self, relation: &Relation) -> Result<()> {
        let (left, right) = self.sides(relation, Scope::interior)?;
        if right.iter().chain([&left]).all(|side| side.uses.order.is_none()) {
            return self.total(relation, left, right);
        }
        if self.model.energy.is_some() {
            return fail(relation.equals, "the energy already gives the equations");
        }
        let Some(unknown @ Unknown { name, shape, .. }) = self.model.next_subject() else {
            return fail(relation.equals, "there are more equations than unknowns; a condition starts with `on`");
        };
        if left.shape != *shape {
            let complaint = format!("this equation is {}, but belongs to `{name}`, which is {shape}", left.shape);
            return fail(relation.equals, format!("{complaint}; equations come in the order of the unknowns"));
        }
        right.iter().chain([&left]).try_for_each(|side| unknown.admit(side, relation.equals, "equation"))?;
        let equation = lower::equation(left, right);
        eigenvalue::forbid_in_data(equation.load.as_ref(), relation.equals)?;
        self.model.equations.push(equation);
        Ok(())
    }

    /// The two sides of a relation. The right one is absent if it is manufactured.
    fn sides(
        &mut self,
        relation: &Relation,
        check: fn(&mut Scope, &Expr) -> Result<Value>,
    ) -> Result<(Value, Option<Value>)> {
        let left = check(&mut self.scope, &relation.left)?;
        self.scope.linear_in_eigenvalue(&relation.left)?;
        let (left, right) = if relation.right.is_word(MANUFACTURED) {
            self.first_manufactured.get_or_insert(relation.right.span);
            (left, None)
        } else {
            let right = check(&mut self.scope, &relation.right)?;
            self.scope.linear_in_eigenvalue(&relation.right)?;
            let [left, right] = expression::alike(left, right, relation.equals, "equate")?;
            (left, Some(right))
        };
        Ok((left, right))
    }

    fn finish(self, name: Span) -> Result<Model<'a>> {
        self.finish_eigenproblem()?;
        let Self { mut model, first_manufactured, scope, .. } = self;
        model.integrands = scope.integrands.into_iter().map(|(_, integrand)| integrand).collect();
        if model.unknowns.is_empty() {
            return fail(name, "this statement has no unknown; declare one with `unknown u;`");
        }
        if let Some(Unknown { name, .. }) = model.next_subject().filter(|_| model.energy.is_none()) {
            return fail(name.span(), format!("`{name}` has no equation"));
        }
        if let Some(Unknown { name, .. }) = model.unknowns.iter().find(|unknown| unknown.exact.is_none()) {
            if let Some(span) = first_manufactured {
                return fail(span, format!("`{MANUFACTURED}` needs `exact {name} = ..;`"));
            }
            if model.unknowns.iter().any(|unknown| unknown.exact.is_some()) {
                return fail(name.span(), format!("other unknowns have an exact solution, so `{name}` needs one too"));
            }
        }
        for (reaction, unknown, span) in scope.reactions {
            let Some(equation) = model.equations.get(unknown) else { continue };
            let name = &model.unknowns[unknown].name;
            if reaction == Reaction::Moment && equation.moment.is_none() {
                return fail(
                    span,
                    format!("`{name}` has no moment, because its equation has no term like `div(div(M))`"),
                );
            }
            if equation.flux.is_none() && equation.moment.is_none() {
                return fail(span, format!("`{name}` has no flux, because its equation is not in divergence form"));
            }
        }
        Ok(model)
    }
}

fn expect(value: Value, shape: Shape, span: Span, what: &str) -> Result<Value> {
    let found = value.shape;
    value.shaped(shape).ok_or_else(|| Error::new(span, format!("{what} must be {shape}, but this is {found}")))
}
