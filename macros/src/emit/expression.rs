//! Rust for a checked value. A scalar is an `S`, a vector an `[S; D]` and a matrix an `[[S; D]; D]`. In a complex value,
//! `ComplexOf<S>` takes the place of `S`.

use std::collections::HashSet;

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, format_ident, quote};

use super::{local, tag};
use crate::check::Model;
use crate::parse::{Operator, Tag};
use crate::value::{Index, Kind, Loop, Reaction, Shape, Value};

/// Code that runs in one scalar type. A derivative opens a new frame, in the dual numbers of that type.
pub struct Frame<'a> {
    model: &'a Model<'a>,
    scalar: TokenStream,
    /// Whether this is plain `f64` arithmetic, with no point at hand.
    is_plain: bool,
    named: HashSet<usize>,
    definitions: TokenStream,
}

fn counter(variable: usize) -> proc_macro2::Ident {
    local(&format!("counter_{variable}"))
}

fn array(index: &proc_macro2::Ident, entry: TokenStream) -> TokenStream {
    quote!(tensor::from_fn::<_, __D, _>(|#index| #entry))
}

/// Applies `operation` to the entries in the same place of each of the named operands.
fn entrywise(shape: Shape, operands: &[TokenStream], operation: &dyn Fn(&[TokenStream]) -> TokenStream) -> TokenStream {
    let Some(lowered) = shape.lowered() else { return operation(operands) };
    let index = local(if shape == Shape::Matrix { "i" } else { "j" });
    let entries: Vec<_> = operands.iter().map(|operand| quote!(#operand[#index])).collect();
    array(&index, entrywise(lowered, &entries, operation))
}

/// One part of a value, which is taken to be complex whether it is or not.
pub fn part_of(value: &Value, code: &TokenStream, part: &TokenStream) -> TokenStream {
    let whole = local("whole");
    let code = promoted(value, code.clone());
    let parts = entrywise(value.shape, &[quote!(#whole)], &|entry| quote!(#(#entry)*.part(#part)));
    quote!(({ let #whole = #code; #parts }))
}

/// A value as a complex one.
fn promoted(value: &Value, code: TokenStream) -> TokenStream {
    if value.is_complex {
        return code;
    }
    let real = local("real");
    let complex = entrywise(value.shape, &[quote!(#real)], &|entry| quote!(tensor::ComplexOf::real(#(#entry)*)));
    quote!(({ let #real = #code; #complex }))
}

impl<'a> Frame<'a> {
    pub fn outermost(model: &'a Model<'a>) -> Self {
        Self { model, scalar: quote!(__S), is_plain: false, named: HashSet::new(), definitions: TokenStream::new() }
    }

    /// The body, after the definitions that it uses.
    pub fn close(self, body: TokenStream) -> TokenStream {
        let definitions = self.definitions;
        quote!({ #definitions #body })
    }

    /// An `f64` for a value made of numbers alone.
    pub fn number(&self, value: &Value) -> TokenStream {
        let mut frame = Self { scalar: quote!(f64), is_plain: true, ..Self::outermost(self.model) };
        let body = frame.value(value);
        let block = frame.close(body);
        quote!((#block))
    }

    pub fn first_component(&self, unknown: usize) -> TokenStream {
        let earlier = &self.model.unknowns[..unknown];
        let vectors = earlier.iter().filter(|other| other.shape == Shape::Vector).count();
        let scalars = unknown - vectors + earlier.iter().filter(|other| other.is_complex).count();
        quote!((#scalars + #vectors * __D))
    }

    pub fn index(index: &Index) -> TokenStream {
        let at = local("at");
        match index {
            Index::Fixed(axis, text) => quote!(tensor::axis(#at, #text, #axis)),
            Index::Variable(variable) => counter(*variable).into_token_stream(),
            Index::Part(part) => quote!(#part),
        }
    }

    fn constant(&self, value: impl ToTokens) -> TokenStream {
        let scalar = &self.scalar;
        quote!(<#scalar as Real>::constant(#value))
    }

    pub fn value(&mut self, value: &Value) -> TokenStream {
        let at = local("at");
        let i = local("i");
        let scalar = self.scalar.clone();
        match &value.kind {
            Kind::Number(number) => entrywise(value.shape, &[], &|_| self.constant(number)),
            Kind::Dimension => self.constant(quote!(__D as f64)),
            Kind::Counter(variable) => {
                let counter = counter(*variable);
                self.constant(quote!(#counter as f64))
            }
            Kind::NumberField(name) if self.is_plain => quote!(self.#name),
            Kind::NumberField(name) => quote!(#at.number(::core::stringify!(#name), self.#name)),
            Kind::VectorField(name) => quote!(#at.vector(::core::stringify!(#name), &self.#name)),
            Kind::FunctionField(name) => quote!(#at.function(::core::stringify!(#name), &self.#name)),
            Kind::VectorFunctionField(name) => quote!(#at.vector_function(::core::stringify!(#name), &self.#name)),
            Kind::ComplexField(name) => {
                let parts = [quote!(re), quote!(im)]
                    .map(|part| quote!(#at.number(::core::stringify!(#name), self.#name.#part)));
                quote!(tensor::ComplexOf::new(#(#parts),*))
            }
            Kind::ImaginaryUnit => {
                let parts = [0.0, 1.0].map(|part| self.constant(part));
                quote!(tensor::ComplexOf::new(#(#parts),*))
            }
            Kind::Integral(place) => {
                let earlier = self.model.integrands[..*place].iter();
                let first: usize = earlier.map(|integrand| 1 + usize::from(integrand.value.is_complex)).sum();
                if value.is_complex {
                    quote!(tensor::ComplexOf::new(#at.integral(#first), #at.integral(#first + 1)))
                } else {
                    quote!(#at.integral(#first))
                }
            }
            Kind::Turn(function) => quote!(tensor::turn(#at, #function)),
            Kind::Curl => self.value(&value.operands[0]),
            Kind::Entry(Index::Part(part)) => {
                part_of(&value.operands[0], &self.value(&value.operands[0]), &quote!(#part))
            }
            Kind::Parameter(index) => quote!(#at.parameter(#index)),
            Kind::Eigenvalue => quote!(#at.eigenvalue()),
            Kind::Position => quote!(#at.x()),
            Kind::Normal => quote!(#at.normal()),
            Kind::Identity => array(&i, quote!(tensor::unit::<#scalar, __D>(#i))),
            Kind::Unit(axis) => {
                let axis = Self::index(axis);
                quote!(tensor::unit::<#scalar, __D>(#axis))
            }
            Kind::Unknown(unknown) | Kind::Inferred { index: unknown, .. } => {
                self.of_unknown(*unknown, quote!(unknown))
            }
            Kind::Reaction(Reaction::Flux, unknown) => self.of_unknown(*unknown, quote!(flux)),
            Kind::Reaction(Reaction::Moment, unknown) => self.of_unknown(*unknown, quote!(moment)),
            Kind::Named(number) => self.name(*number, &value.operands[0]),
            Kind::Gradient | Kind::Divergence | Kind::Partial(_) | Kind::Rate => self.derivative(value),
            Kind::Loop(kind, variable) => {
                let entries = array(&counter(*variable), self.value(&value.operands[0]));
                match kind {
                    Loop::Sum => quote!(tensor::sum(#entries)),
                    Loop::Product => quote!(tensor::product(#entries)),
                    Loop::Vector => entries,
                }
            }
            // The branch not taken is not evaluated, so `if D > 2 { z } else { 0 }` works in every dimension.
            Kind::If if !value.operands[0].uses.inputs => {
                let test = self.number(&value.operands[0]);
                let [then, otherwise] = [1, 2].map(|branch| self.operand(value, branch));
                quote!((if #test > 0.0 { #then } else { #otherwise }))
            }
            _ => {
                let names: Vec<_> = (0..value.operands.len()).map(|k| local(&format!("operand_{k}"))).collect();
                let operands: Vec<_> = (0..value.operands.len()).map(|place| self.operand(value, place)).collect();
                let result = self.operation(value, &names.iter().map(|name| quote!(#name)).collect::<Vec<_>>());
                quote!(({ let (#(#names,)*) = (#(#operands,)*); #result }))
            }
        }
    }

    /// An operand, in the scalar of the result.
    fn operand(&mut self, value: &Value, place: usize) -> TokenStream {
        let operand = &value.operands[place];
        let code = self.value(operand);
        if value.is_complex { promoted(operand, code) } else { code }
    }

    fn name(&mut self, number: usize, definition: &Value) -> TokenStream {
        let name = local(&format!("named_{number}"));
        if self.named.insert(number) {
            let definition = self.value(definition);
            // Lazy, like the branches of an `if` on the dimension that may be its only use.
            self.definitions.extend(quote!(let #name = ::core::cell::LazyCell::new(|| #definition);));
        }
        quote!((*#name))
    }

    fn of_unknown(&self, unknown: usize, method: TokenStream) -> TokenStream {
        let at = local("at");
        let i = local("i");
        let first = self.first_component(unknown);
        let unknown = &self.model.unknowns[unknown];
        match unknown.shape {
            _ if unknown.is_complex => quote!(tensor::ComplexOf::new(#at.#method(#first), #at.#method(#first + 1))),
            Shape::Vector => array(&i, quote!(#at.#method(#first + #i))),
            _ => quote!(#at.#method(#first)),
        }
    }

    fn derivative(&self, value: &Value) -> TokenStream {
        let operand = &value.operands[0];
        let i = local("i");
        let partials = || array(&local("axis"), self.partial(operand, Some(local("axis").into_token_stream())));
        match (&value.kind, &operand.kind, operand.shape) {
            (Kind::Partial(axis), ..) => self.partial(operand, Some(Self::index(axis))),
            (Kind::Rate, ..) => self.partial(operand, None),
            (Kind::Gradient, Kind::Unknown(unknown), _) if !value.is_complex => {
                self.of_unknown(*unknown, quote!(gradient))
            }
            (Kind::Gradient, _, Shape::Scalar) => partials(),
            (kind, _, shape) => {
                let all = local("all");
                let partials = partials();
                let j = local("j");
                let diagonal = array(&j, quote!(#all[#j][#i][#j]));
                let result = match (kind, shape) {
                    (Kind::Gradient, _) => quote!(tensor::transpose(#all)),
                    (_, Shape::Vector) => quote!(tensor::trace(#all)),
                    _ => array(&i, quote!(tensor::sum(#diagonal))),
                };
                quote!(({ let #all = #partials; #result }))
            }
        }
    }

    /// Along an axis, or in time.
    fn partial(&self, operand: &Value, axis: Option<TokenStream>) -> TokenStream {
        let at = local("at");
        let dual = local("dual");
        let scalar = &self.scalar;
        let mut inner = Self { scalar: quote!(::residuum::Dual<#scalar>), ..Self::outermost(self.model) };
        let body = inner.value(operand);
        let body = inner.close(body);
        let access = if operand.is_complex { quote!(derivative()) } else { quote!(derivative) };
        let derivative = entrywise(operand.shape, &[quote!(#dual)], &|entry| quote!(#(#entry)*.#access));
        let call = axis.map_or_else(|| quote!(in_time(|#at| #body)), |axis| quote!(along(#axis, |#at| #body)));
        quote!(({ let #dual = #at.#call; #derivative }))
    }

    /// An operation on operands that have been evaluated and given the names in `operands`.
    fn operation(&self, value: &Value, operands: &[TokenStream]) -> TokenStream {
        let at = local("at");
        let i = local("i");
        let j = local("j");
        match (&value.kind, operands) {
            (Kind::Negate, _) => entrywise(value.shape, operands, &|entry| quote!(-#(#entry)*)),
            (Kind::Binary(operator), [a, b]) => self.binary(*operator, value, a, b),
            (Kind::Method(method), _) => {
                let method = format_ident!("{method}", span = Span::call_site());
                quote!(Real::#method(#(#operands),*))
            }
            (Kind::Function(function), [a]) => {
                let function = format_ident!("{function}", span = Span::call_site());
                quote!(tensor::#function(#a))
            }
            (Kind::Conjugate, _) => entrywise(value.shape, operands, &|entry| quote!(#(#entry)*.conjugate())),
            (Kind::Determinant, [a]) => quote!(tensor::determinant(#at, #a)),
            (Kind::Inverse, [a]) => quote!(tensor::inverse(#at, #a)),
            (Kind::Skew(function), [a]) => quote!(tensor::skew(#at, #function, #a)),
            (Kind::Dot, [a, b]) if value.operands[0].shape == Shape::Matrix => {
                let rows = array(&i, quote!(tensor::dot(#a[#i], #b[#i])));
                quote!(tensor::sum(#rows))
            }
            (Kind::Dot, [a, b]) => quote!(tensor::dot(#a, #b)),
            (Kind::Outer, [a, b]) => array(&i, array(&j, quote!(#a[#i] * #b[#j]))),
            (Kind::Length, [a]) => quote!(tensor::length(#a)),
            (Kind::Transpose, [a]) => quote!(tensor::transpose(#a)),
            (Kind::Trace, [a]) => quote!(tensor::trace(#a)),
            (Kind::Entry(index), [a]) => {
                let index = Self::index(index);
                let zero = entrywise(value.shape, &[], &|_| quote!(Real::constant(0.0)));
                // Without space there is no entry, and the index has reported that.
                quote!(#a.get(#index).copied().unwrap_or_else(|| #zero))
            }
            (Kind::List(text), _) => quote!(tensor::list(#at, #text, &[#(#operands),*])),
            (Kind::If, [test, branches @ ..]) => {
                entrywise(value.shape, branches, &|entries| quote!(Real::select(#test, #(#entries),*)))
            }
            (Kind::Region(arms), _) if value.is_complex => entrywise(value.shape, operands, &|entries| {
                let part = |part: usize| entries.iter().map(|entry| quote!(#entry.part(#part))).collect::<Vec<_>>();
                let parts = [region(arms, &part(0)), region(arms, &part(1))];
                quote!(tensor::ComplexOf::new(#(#parts),*))
            }),
            (Kind::Region(arms), _) => entrywise(value.shape, operands, &|entries| region(arms, entries)),
            _ => unreachable!("leaves have no operands"),
        }
    }

    fn binary(&self, operator: Operator, value: &Value, a: &TokenStream, b: &TokenStream) -> TokenStream {
        let i = local("i");
        let j = local("j");
        let yes = self.constant(1.0);
        let no = self.constant(0.0);
        let on = |operand: &TokenStream, operation: &dyn Fn(&TokenStream) -> TokenStream| {
            entrywise(value.shape, std::slice::from_ref(operand), &|entries| operation(&entries[0]))
        };
        let both = [a.clone(), b.clone()];
        match (operator, value.operands[0].shape, value.operands[1].shape) {
            (Operator::Add, ..) => entrywise(value.shape, &both, &|entries| quote!(#(#entries)+*)),
            (Operator::Subtract, ..) => entrywise(value.shape, &both, &|entries| quote!(#(#entries)-*)),
            (Operator::Multiply, Shape::Scalar, _) => on(b, &|entry| quote!(#a * #entry)),
            (Operator::Multiply, _, Shape::Scalar) => on(a, &|entry| quote!(#entry * #b)),
            (Operator::Multiply, _, Shape::Vector) => array(&i, quote!(tensor::dot(#a[#i], #b))),
            (Operator::Multiply, ..) => array(&i, array(&j, quote!(tensor::dot(#a[#i], tensor::transpose(#b)[#j])))),
            (Operator::Divide, ..) => on(a, &|entry| quote!(#entry / #b)),
            (Operator::Power, ..) => match value.operands[1].kind {
                // A product is smooth at zero, where the logarithm of a complex base is not.
                Kind::Number(whole) if value.is_complex && whole.fract() == 0.0 && whole <= f64::from(u8::MAX) => {
                    quote!(::core::iter::Iterator::product::<tensor::ComplexOf<_>>(::core::iter::repeat_n(#a, #whole as usize)))
                }
                _ => quote!(Real::powf(#a, #b)),
            },
            (Operator::And, ..) => quote!(Real::select(#a, #b, #no)),
            (Operator::Or, ..) => quote!(Real::select(#a, #yes, #b)),
            (Operator::Greater, ..) => quote!(Real::select(#a - #b, #yes, #no)),
            (Operator::Less, ..) => quote!(Real::select(#b - #a, #yes, #no)),
            (Operator::GreaterOrEqual, ..) => quote!(Real::select(#b - #a, #no, #yes)),
            (Operator::LessOrEqual, ..) => quote!(Real::select(#a - #b, #no, #yes)),
            (Operator::Equal, ..) => quote!(Real::select(Real::abs(#a - #b), #no, #yes)),
            (Operator::Unequal, ..) => quote!(Real::select(Real::abs(#a - #b), #yes, #no)),
        }
    }
}

fn region(arms: &[Vec<Tag>], entries: &[TokenStream]) -> TokenStream {
    let at = local("at");
    let pairs =
        arms.iter().zip(entries).flat_map(|(tags, entry)| tags.iter().map(tag).map(move |tag| quote!((#tag, #entry))));
    let otherwise = match entries.get(arms.len()) {
        Some(entry) => quote!(::core::option::Option::Some(#entry)),
        None => quote!(::core::option::Option::None),
    };
    quote!(#at.region(&[#(#pairs),*], #otherwise))
}
