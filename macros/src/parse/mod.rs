//! From tokens to clauses.

mod expression;

pub use expression::{Expr, Operator, Syntax, Tag};
use proc_macro2::{Span, TokenStream};
use std::rc::Rc;
use syn::parse::{Parse, ParseStream};
use syn::{Error, Ident, ItemStruct, Result, Token};

/// The struct of coefficients. It is parsed apart so that it is still defined when a clause is wrong.
pub struct Header {
    pub item: ItemStruct,
    pub clauses: TokenStream,
}

impl Parse for Header {
    fn parse(input: ParseStream) -> Result<Self> {
        let ahead = input.fork();
        ahead.call(syn::Attribute::parse_outer)?;
        ahead.parse::<syn::Visibility>()?;
        if !ahead.peek(Token![struct]) {
            return Err(ahead.error("a statement starts with `struct Name;` or `struct Name { coefficient: f64 }`"));
        }
        let item: ItemStruct = input.parse()?;
        if !item.generics.params.is_empty() {
            return Err(Error::new_spanned(&item.generics, "a statement is already generic over dimension and scalar"));
        }
        if let syn::Fields::Unnamed(fields) = &item.fields {
            return Err(Error::new_spanned(fields, "coefficients need names: `struct Name { k: f64 }`"));
        }
        Ok(Self { item, clauses: input.parse()? })
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Sign {
    Equal,
    AtMost,
    AtLeast,
}

pub struct Relation {
    pub left: Expr,
    pub sign: Sign,
    pub equals: Span,
    pub right: Expr,
}

#[derive(Clone)]
pub enum Sides {
    Boundary,
    Rest,
    Groups(Vec<Tag>),
    Point(Rc<[Expr]>),
}

/// What follows the name of an unknown.
#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    Vector,
    Complex,
}

pub enum Clause {
    Unknown { name: Ident, mark: Option<Mark> },
    Parameter { name: Ident, lower: Expr, upper: Expr },
    Time { name: Ident, lower: Expr, upper: Expr },
    Initial(Relation),
    Infer { name: Ident, is_field: bool, guess: Option<Expr> },
    Periodic([Tag; 2]),
    Eigenvalue(Ident),
    Let { name: Ident, value: Expr },
    Output { name: Ident, value: Expr },
    Exact { name: Ident, value: Expr },
    Energy { keyword: Span, density: Expr },
    Equation(Relation),
    On { sides: Sides, relations: Vec<Relation> },
}

/// The words that start a clause.
pub const KEYWORDS: [&str; 7] = ["unknown", "parameter", "eigenvalue", "exact", "energy", "on", "at"];
/// These start one only before a name or a literal, so they can be names too.
const SOFT_KEYWORDS: [&str; 5] = ["time", "initial", "infer", "periodic", "output"];

pub struct Clauses(pub Vec<Clause>);

impl Parse for Clauses {
    fn parse(input: ParseStream) -> Result<Self> {
        let mut clauses = Vec::new();
        while !input.is_empty() {
            // Doc comments between clauses are for the reader alone.
            input.call(syn::Attribute::parse_outer)?;
            clauses.extend(clause(input)?);
            if !input.peek(Token![;]) {
                return Err(input.error("expected an operator or `;`"));
            }
            input.parse::<Token![;]>()?;
        }
        Ok(Self(clauses))
    }
}

fn clause(input: ParseStream) -> Result<Vec<Clause>> {
    if input.parse::<Option<Token![let]>>()?.is_some() {
        return definition(input).map(|(name, value)| vec![Clause::Let { name, value }]);
    }
    let word = input.cursor().ident().map(|(word, _)| word);
    // To `syn`, the `- 2` of `u - 2 * lap(u)` is a literal.
    let is_subtraction = input.peek2(Token![-]);
    let is_followed = input.peek(Ident) && !is_subtraction && (input.peek2(Ident) || input.peek2(syn::Lit));
    let keywords = KEYWORDS.into_iter().chain(SOFT_KEYWORDS.into_iter().filter(|_| is_followed));
    let Some(keyword) = word.clone().filter(|word| keywords.clone().any(|keyword| word == keyword)) else {
        if let Some(word) = word.filter(|_| is_followed) {
            let hint = crate::check::suggestion(&word, keywords.chain(["let"]));
            return Err(Error::new(word.span(), format!("there is no clause `{word}`{hint}")));
        }
        return Ok(vec![Clause::Equation(input.parse()?)]);
    };
    input.parse::<Ident>()?;
    match keyword.to_string().as_str() {
        "unknown" => separated(input, unknown),
        "parameter" => {
            separated(input, |input| range(input).map(|(name, lower, upper)| Clause::Parameter { name, lower, upper }))
        }
        "time" => range(input).map(|(name, lower, upper)| vec![Clause::Time { name, lower, upper }]),
        "initial" => separated(input, |input| input.parse().map(Clause::Initial)),
        "infer" => separated(input, inferred),
        "periodic" => separated(input, periodic),
        "eigenvalue" => separated(input, |input| input.parse().map(Clause::Eigenvalue)),
        "output" => separated(input, |input| definition(input).map(|(name, value)| Clause::Output { name, value })),
        "exact" => separated(input, |input| definition(input).map(|(name, value)| Clause::Exact { name, value })),
        "energy" => Ok(vec![Clause::Energy { keyword: keyword.span(), density: input.parse()? }]),
        _ => {
            let sides = if keyword == "at" { point(input)? } else { input.parse()? };
            input.parse::<Token![:]>()?;
            Ok(vec![Clause::On { sides, relations: separated(input, Relation::parse)? }])
        }
    }
}

fn separated<T>(input: ParseStream, item: impl Fn(ParseStream) -> Result<T>) -> Result<Vec<T>> {
    let mut items = vec![item(input)?];
    while input.parse::<Option<Token![,]>>()?.is_some() {
        items.push(item(input)?);
    }
    Ok(items)
}

fn definition(input: ParseStream) -> Result<(Ident, Expr)> {
    let name = input.parse()?;
    input.parse::<Token![=]>()?;
    Ok((name, input.parse()?))
}

/// The meaning of the word after a `:`, if one follows. Another word there gets the complaint.
fn mark<T: Copy>(input: ParseStream, words: &[(&str, T)], complaint: &str) -> Result<Option<T>> {
    if input.parse::<Option<Token![:]>>()?.is_none() {
        return Ok(None);
    }
    let written: Ident = input.parse()?;
    match words.iter().find(|(word, _)| written == word) {
        Some(&(_, meaning)) => Ok(Some(meaning)),
        None => Err(Error::new(written.span(), complaint)),
    }
}

fn unknown(input: ParseStream) -> Result<Clause> {
    let name = input.parse()?;
    let complaint = "an unknown is a scalar (`u`), a vector (`u: vector`) or complex (`u: complex`)";
    let mark = mark(input, &[("vector", Mark::Vector), ("complex", Mark::Complex)], complaint)?;
    if mark.is_some() && input.cursor().ident().is_some_and(|(word, _)| word == "vector" || word == "complex") {
        return Err(input.error("a vector cannot be complex; declare a complex unknown for each entry"));
    }
    Ok(Clause::Unknown { name, mark })
}

fn inferred(input: ParseStream) -> Result<Clause> {
    let name = input.parse()?;
    let is_field = mark(input, &[("field", ())], "infer a number (`k`) or a field (`k: field`)")?.is_some();
    let guess = input.parse::<Option<Token![=]>>()?.map(|_| input.parse()).transpose()?;
    Ok(Clause::Infer { name, is_field, guess })
}

fn range(input: ParseStream) -> Result<(Ident, Expr, Expr)> {
    let name: Ident = input.parse()?;
    if input.parse::<Option<Token![in]>>()?.is_none() {
        return Err(Error::new(name.span(), format!("`{name}` needs a range: `{name} in 0..1`")));
    }
    let lower = input.parse()?;
    input.parse::<Token![..]>()?;
    Ok((name, lower, input.parse()?))
}

fn periodic(input: ParseStream) -> Result<Clause> {
    let first = input.parse()?;
    input.parse::<Token![=]>()?;
    Ok(Clause::Periodic([first, input.parse()?]))
}

fn point(input: ParseStream) -> Result<Sides> {
    let point: Expr = input.parse()?;
    Ok(Sides::Point(if let Syntax::List(coordinates) = point.syntax { coordinates.into() } else { [point].into() }))
}

impl Parse for Relation {
    fn parse(input: ParseStream) -> Result<Self> {
        let left = input.parse()?;
        let equals = input.span();
        let sign = if input.parse::<Option<Token![<=]>>()?.is_some() {
            Sign::AtMost
        } else if input.parse::<Option<Token![>=]>>()?.is_some() {
            Sign::AtLeast
        } else if input.peek(Token![<]) || input.peek(Token![>]) {
            return Err(input.error("an inequality is written with `<=` or `>=`"));
        } else if input.peek(Token![==]) || input.parse::<Option<Token![=]>>()?.is_none() {
            return Err(input.error("expected `=` and a right-hand side"));
        } else {
            Sign::Equal
        };
        Ok(Self { left, sign, equals, right: input.parse()? })
    }
}

impl Parse for Sides {
    fn parse(input: ParseStream) -> Result<Self> {
        let Some(word) = input.parse::<Option<Ident>>()? else { return Tag::alternatives(input).map(Self::Groups) };
        match word.to_string().as_str() {
            "boundary" => Ok(Self::Boundary),
            "rest" => Ok(Self::Rest),
            _ => {
                Err(Error::new(word.span(), format!("expected `boundary`, `rest` or a group in quotes: `\"{word}\"`")))
            }
        }
    }
}
