//! From a checked model to the implementation of `Pde`.

mod expression;

use expression::{Frame, part_of};
use proc_macro2::{Ident, Span, TokenStream};
use quote::quote;

use crate::check::{Inferred, Initial, Integrand, Model, Unknown};
use crate::lower::{Condition, Equation, Left};
use crate::parse::Operator::{Add, Multiply};
use crate::parse::{Header, Sides, Tag};
use crate::value::{Index, Kind, Loop, Reaction, Shape, Value};

/// A name that neither captures the user's names nor is captured by them.
fn local(name: &str) -> Ident {
    Ident::new(name, Span::mixed_site())
}

fn tag(tag: &Tag) -> TokenStream {
    match tag {
        Tag::Name(name) => quote!(::residuum::Tag::from(#name)),
        Tag::Number(number) => quote!(::residuum::Tag::Number(#number)),
    }
}

fn sides(sides: &Sides) -> TokenStream {
    match sides {
        Sides::Boundary => quote!(::residuum::Sides::Boundary),
        Sides::Rest => quote!(::residuum::Sides::Rest),
        Sides::Groups(tags) => {
            let tags = tags.iter().map(tag);
            quote!(::residuum::Sides::Groups(::std::vec![#(#tags),*]))
        }
        Sides::Point(_) => unreachable!("the checker keeps conditions at points apart"),
    }
}

fn skeleton(header: &Header, body: TokenStream, has_weak_form: bool, has_energy: bool) -> TokenStream {
    let item = &header.item;
    let name = &header.item.ident;
    let at = local("at");
    let weak_form = has_weak_form.then(|| quote!(impl ::residuum::WeakForm for #name {}));
    let energy = has_energy.then(|| quote!(impl ::residuum::Energy for #name {}));
    quote! {
        #item

        #[automatically_derived]
        #[allow(unused, clippy::all, clippy::pedantic)]
        impl ::residuum::Pde for #name {
            fn statement<__S: ::residuum::Real, const __D: usize>(
                &self,
                #at: &::residuum::Point<'_, __S, __D>,
            ) -> ::residuum::Statement<__S, __D> {
                use ::residuum::{Real, __tensor as tensor};
                #body
            }
        }

        #weak_form
        #energy
    }
}

/// The error, with a type that has every trait, so that no other error follows from it.
pub fn failure(header: &Header, error: syn::Error) -> TokenStream {
    let error = error.into_compile_error();
    let placeholder = skeleton(header, quote!(::residuum::Statement::new()), true, true);
    quote!(#error #placeholder)
}

/// `models` are the statement, and then its meaning in two dimensions if that differs.
pub fn implementation(header: &Header, models: &[Model]) -> TokenStream {
    let model = &models[0];
    let mut code = body(model);
    if let Some(planar) = models.get(1).map(body) {
        code = quote!(if __D == 2 #planar else #code);
    }
    let has_quotient = model.eigenvalue.is_some() && model.has_weak_form();
    skeleton(header, code, model.has_weak_form(), model.energy.is_some() || has_quotient)
}

fn body(model: &Model) -> TokenStream {
    let mut steps = Steps { frame: Frame::outermost(model), code: TokenStream::new() };
    for unknown in &model.unknowns {
        let name = unknown.name.to_string();
        steps.push(match &unknown.inferred {
            Some(Inferred { is_field, guess }) => {
                let guess = guess
                    .as_ref()
                    .map(|guess| steps.frame.number(guess))
                    .unwrap_or(quote!(::core::option::Option::None));
                if *is_field { quote!(inferred_field(#name, #guess)) } else { quote!(inferred_number(#name, #guess)) }
            }
            None if unknown.shape == Shape::Vector => quote!(vector(#name)),
            None if unknown.is_complex => quote!(complex(#name)),
            None => quote!(scalar(#name)),
        });
    }
    for (place, (name, lower, upper)) in model.parameters.iter().enumerate() {
        let name = name.to_string();
        let lower = steps.frame.number(lower);
        let upper = steps.frame.number(upper);
        let method = if place == 0 && model.has_time { quote!(time) } else { quote!(parameter) };
        steps.push(quote!(#method(#name, #lower..=#upper)));
    }
    for sides in &model.periodic {
        let sides = sides.iter().map(tag);
        steps.push(quote!(periodic(#(#sides),*)));
    }
    if let Some(name) = model.eigenvalue.as_ref().map(Ident::to_string) {
        steps.push(quote!(eigenvalue(#name)));
    }
    for Integrand { value, over } in &model.integrands {
        let over = over.as_ref().map_or(quote!(::core::option::Option::None), sides);
        steps.for_components(Rows::of(value), &[Some(value)], |parts| quote!(integral(#over, #(#parts),*)));
    }
    for (left, right) in &model.totals {
        let rows = if right.as_ref().is_some_and(|right| right.is_complex) { Rows::Parts } else { Rows::of(left) };
        steps.for_components(rows, &[Some(left), right.as_ref()], |parts| quote!(total(#(#parts),*)));
    }
    for (equation, unknown) in model.equations.iter().zip(&model.unknowns) {
        steps.equation(equation, unknown);
    }
    if let Some(density) = &model.energy {
        steps.for_components(Rows::One, &[Some(density)], |parts| quote!(energy(#(#parts),*)));
    }
    for (on, condition) in model.conditions.iter() {
        steps.condition(sides(on), condition, model);
    }
    for obstacle in model.obstacles.iter() {
        steps.condition(quote!(::core::option::Option::None), obstacle, model);
    }
    for (point, condition) in &model.pins {
        let point: Vec<_> = point.iter().map(|coordinate| steps.frame.number(coordinate)).collect();
        steps.condition(quote!(::residuum::Sides::Point(::std::vec![#(#point),*])), condition, model);
    }
    for Initial { unknown, entry, is_rate, value } in &model.initial {
        let (rows, component) = steps.component(*unknown, entry.as_ref(), model);
        let method = if *is_rate { quote!(initial_rate) } else { quote!(initial_value) };
        steps.for_components(rows, &[value.as_ref()], |parts| quote!(#method(#component, #(#parts),*)));
    }
    for unknown in &model.unknowns {
        let Some(exact) = &unknown.exact else { continue };
        steps.for_components(Rows::of_unknown(unknown), &[Some(exact)], |parts| quote!(exact(#(#parts),*)));
    }
    for (name, value) in &model.outputs {
        steps.output(&name.to_string(), value);
    }
    let statement = local("statement");
    let code = steps.code;
    steps.frame.close(quote!(let mut #statement = ::residuum::Statement::new(); #code #statement))
}

/// The real components that a clause stands for.
#[derive(Clone, Copy)]
enum Rows {
    One,
    Entries,
    Parts,
}

impl Rows {
    /// For a scalar.
    fn of(value: &Value) -> Self {
        if value.is_complex { Self::Parts } else { Self::One }
    }

    fn of_unknown(unknown: &Unknown) -> Self {
        match unknown.shape {
            _ if unknown.is_complex => Self::Parts,
            Shape::Vector => Self::Entries,
            _ => Self::One,
        }
    }
}

/// The calls that build the statement.
struct Steps<'a> {
    frame: Frame<'a>,
    code: TokenStream,
}

impl Steps<'_> {
    fn push(&mut self, call: TokenStream) {
        let statement = local("statement");
        self.code.extend(quote!(#statement = #statement.#call;));
    }

    /// One call for each `row`. A part that is absent is manufactured.
    fn for_components(&mut self, rows: Rows, parts: &[Option<&Value>], call: impl Fn(&[TokenStream]) -> TokenStream) {
        let statement = local("statement");
        let row = local("row");
        let mut arguments = Vec::new();
        for (k, part) in parts.iter().enumerate() {
            let Some(part) = part else {
                arguments.push(quote!(::residuum::Given::Manufactured));
                continue;
            };
            let name = local(&format!("part_{k}"));
            let value = self.frame.value(part);
            self.code.extend(quote!(let #name = #value;));
            arguments.push(match rows {
                Rows::One => quote!(#name),
                Rows::Entries => quote!(#name[#row]),
                Rows::Parts => part_of(part, &quote!(#name), &quote!(#row)),
            });
        }
        let rows = match rows {
            Rows::One => quote!(1_usize),
            Rows::Entries => quote!(__D),
            Rows::Parts => quote!(2_usize),
        };
        let call = call(&arguments);
        self.code.extend(quote!(for #row in 0..#rows { #statement = #statement.#call; }));
    }

    fn equation(&mut self, Equation { moment, flux, scaled, source, load, .. }: &Equation, unknown: &Unknown) {
        let no_flux = Value::zero(source.shape.raised().unwrap_or(Shape::Matrix));
        let mut parts = vec![Some(flux.as_ref().unwrap_or(&no_flux)), Some(source), load.as_ref()];
        let real_terms: Vec<_> = scaled.iter().flat_map(|(factor, flux)| in_rows(factor, flux, unknown)).collect();
        parts.extend(real_terms.iter().flatten().chain(moment).map(Some));
        self.for_components(Rows::of_unknown(unknown), &parts, |parts| {
            let (own, further) = parts.split_at(3);
            let calls = further.chunks(2).map(|arguments| match arguments {
                [moment] => quote!(.with_moment(#moment)),
                _ => quote!(.with_scaled_flux(#(#arguments),*)),
            });
            quote!(equation(#(#own),*) #(#calls)*)
        });
    }

    /// A complex vector or matrix is two outputs, one for each part.
    fn output(&mut self, name: &str, value: &Value) {
        let code = self.frame.value(value);
        let method = match value.shape {
            Shape::Vector => quote!(vector_output),
            Shape::Matrix => quote!(matrix_output),
            Shape::Scalar | Shape::Truth => quote!(output),
        };
        if !value.is_complex {
            return self.push(quote!(#method(#name, #code)));
        }
        let parts = [0_usize, 1].map(|part| part_of(value, &code, &quote!(#part)));
        if value.shape == Shape::Scalar {
            return self.push(quote!(complex_output(#name, [#(#parts),*])));
        }
        for (function, part) in ["re", "im"].into_iter().zip(parts) {
            let name = format!("{function}({name})");
            self.push(quote!(#method(#name, #part)));
        }
    }

    /// The rows of an unknown or of one entry, and the number of its component in each `row`.
    fn component(&self, unknown: usize, entry: Option<&Index>, model: &Model) -> (Rows, TokenStream) {
        let first = self.frame.first_component(unknown);
        let row = local("row");
        match entry.map(Frame::index) {
            Some(index) => (Rows::One, quote!(#first + #index)),
            None => (Rows::of_unknown(&model.unknowns[unknown]), quote!(#first + #row)),
        }
    }

    fn condition(&mut self, sides: TokenStream, condition: &Condition, model: &Model) {
        let (rows, component) = self.component(condition.unknown, condition.entry.as_ref(), model);
        let (method, mut parts) = match &condition.left {
            Left::Value => (quote!(dirichlet), vec![]),
            Left::ReactionPlus(Reaction::Flux, loss) => (quote!(natural), vec![Some(loss)]),
            Left::ReactionPlus(Reaction::Moment, loss) => (quote!(bending), vec![Some(loss)]),
            Left::Expression(left) => (quote!(constraint), vec![Some(left)]),
            Left::Friction => (quote!(friction), vec![]),
            Left::Bound { is_upper: true } => (quote!(at_most), vec![]),
            Left::Bound { is_upper: false } => (quote!(at_least), vec![]),
        };
        parts.push(condition.right.as_ref());
        self.for_components(rows, &parts, |parts| quote!(#method(#sides, #component, #(#parts),*)));
    }
}

/// A factor and its flux as one or two such pairs, which can be taken apart row by row.
fn in_rows(factor: &Value, flux: &Value, unknown: &Unknown) -> Vec<[Value; 2]> {
    if unknown.shape == Shape::Vector {
        return vec![[Value::new(Kind::Loop(Loop::Vector, usize::MAX), Shape::Vector, [factor.clone()]), flux.clone()]];
    }
    if !unknown.is_complex {
        return vec![[factor.clone(), flux.clone()]];
    }
    // The factor `a + ib` acts as `a` on both parts of the flux, and as `b` on both parts of `i` times it.
    let i = Value::leaf(Kind::ImaginaryUnit, Shape::Scalar);
    let in_both_parts = |part: usize| {
        let part = Value::new(Kind::Entry(Index::Part(part)), Shape::Scalar, [factor.clone()]);
        Value::number(1.0).combined(Add, i.clone()).combined(Multiply, part)
    };
    vec![[in_both_parts(0), flux.clone()], [in_both_parts(1), i.clone().combined(Multiply, flux.clone())]]
}
