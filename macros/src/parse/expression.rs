//! Expressions, by precedence climbing: Rust's own grammar would read `^` as exclusive or.

use proc_macro2::{Delimiter, Span};
use syn::parse::discouraged::AnyDelimiter;
use syn::parse::{Parse, ParseStream};
use syn::{Error, Ident, Lit, Result, Token, braced, bracketed, parenthesized, token};

/// Every later stage recurses over the tree, so its height is limited to what the stack holds.
const MAX_HEIGHT: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    Unequal,
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
}

const LOWEST: u8 = 0;
const ARITHMETIC: u8 = 3;
const SIGN: u8 = 5;

/// Spelling and precedence. An operator comes before any that is a prefix of it.
const OPERATORS: [(&str, Operator, u8); 13] = [
    ("||", Operator::Or, LOWEST),
    ("&&", Operator::And, 1),
    ("<=", Operator::LessOrEqual, 2),
    (">=", Operator::GreaterOrEqual, 2),
    ("==", Operator::Equal, 2),
    ("!=", Operator::Unequal, 2),
    ("<", Operator::Less, 2),
    (">", Operator::Greater, 2),
    ("+", Operator::Add, ARITHMETIC),
    ("-", Operator::Subtract, ARITHMETIC),
    ("*", Operator::Multiply, 4),
    ("/", Operator::Divide, 4),
    ("^", Operator::Power, 6),
];

#[derive(Clone)]
pub enum Tag {
    Name(String),
    Number(i64),
}

impl Parse for Tag {
    fn parse(input: ParseStream) -> Result<Self> {
        let span = input.span();
        match input.parse() {
            Ok(Lit::Str(name)) => Ok(Self::Name(name.value())),
            Ok(Lit::Int(number)) => Ok(Self::Number(number.base10_parse()?)),
            _ => Err(Error::new(span, "expected a group: a name in quotes, or a number")),
        }
    }
}

impl Tag {
    /// `"left" | "right" | 3`.
    pub fn alternatives(input: ParseStream) -> Result<Vec<Self>> {
        let mut tags = Vec::new();
        while tags.is_empty() || input.parse::<Option<Token![|]>>()?.is_some() {
            tags.push(input.parse()?);
        }
        Ok(tags)
    }
}

/// An expression, with the token that an error in it points to.
pub struct Expr {
    pub syntax: Syntax,
    pub span: Span,
}

pub enum Syntax {
    Number(f64),
    Name(Ident),
    Negate(Box<Expr>),
    Binary(Operator, Box<Expr>, Box<Expr>),
    Call(Ident, Vec<Expr>),
    Index(Box<Expr>, Box<Expr>),
    List(Vec<Expr>),
    If(Box<[Expr; 3]>),
    Region(Vec<(Vec<Tag>, Expr)>, Option<Box<Expr>>),
    /// What an `integral` runs over.
    Groups(Vec<Tag>),
}

impl Expr {
    pub fn is_word(&self, word: &str) -> bool {
        matches!(&self.syntax, Syntax::Name(name) if name == word)
    }
}

impl Parse for Expr {
    fn parse(input: ParseStream) -> Result<Self> {
        climb(input, ARITHMETIC, 0)
    }
}

fn deeper(input: ParseStream, height: usize) -> Result<usize> {
    if height < MAX_HEIGHT {
        return Ok(height + 1);
    }
    Err(input.error(format!("an expression may be {MAX_HEIGHT} operations deep; name parts of this one with `let`")))
}

/// Consumes the next operator if it has at least the given precedence.
fn operator(input: ParseStream, lowest: u8) -> Result<Option<(Operator, u8, Span)>> {
    input.step(|start| {
        let spelt = |spelling: &str| {
            spelling.chars().try_fold(*start, |cursor, expected| {
                cursor.punct().filter(|(punct, _)| punct.as_char() == expected).map(|(_, rest)| rest)
            })
        };
        if spelt("**").is_some() {
            return Err(start.error("write a power as `^`"));
        }
        let found = OPERATORS.iter().find_map(|&(spelling, operator, level)| Some((operator, level, spelt(spelling)?)));
        Ok(match found {
            Some((operator, level, rest)) if level >= lowest => (Some((operator, level, start.span())), rest),
            _ => (None, *start),
        })
    })
}

fn climb(input: ParseStream, lowest: u8, height: usize) -> Result<Expr> {
    let mut height = deeper(input, height)?;
    let mut left = if let Some(minus) = input.parse::<Option<Token![-]>>()? {
        Expr { syntax: Syntax::Negate(Box::new(climb(input, SIGN, height)?)), span: minus.span }
    } else {
        input.parse::<Option<Token![+]>>()?;
        atom(input, height)?
    };
    while input.peek(token::Bracket) {
        height = deeper(input, height)?;
        let inside;
        let span = bracketed!(inside in input).span.join();
        left = Expr { syntax: Syntax::Index(Box::new(left), Box::new(whole(&inside, height)?)), span };
    }
    while let Some((operator, level, span)) = operator(input, lowest)? {
        height = deeper(input, height)?;
        let right = climb(input, if operator == Operator::Power { level } else { level + 1 }, height)?;
        left = Expr { syntax: Syntax::Binary(operator, Box::new(left), Box::new(right)), span };
    }
    Ok(left)
}

/// An expression that fills its brackets.
fn whole(input: ParseStream, height: usize) -> Result<Expr> {
    let expr = climb(input, LOWEST, height)?;
    if input.is_empty() { Ok(expr) } else { Err(input.error("expected an operator")) }
}

fn commas<T>(input: ParseStream, mut item: impl FnMut(ParseStream) -> Result<T>) -> Result<Vec<T>> {
    let mut items = Vec::new();
    while !input.is_empty() {
        items.push(item(input)?);
        if !input.is_empty() && input.parse::<Option<Token![,]>>()?.is_none() {
            return Err(input.error("expected an operator or `,`"));
        }
    }
    Ok(items)
}

fn atom(input: ParseStream, height: usize) -> Result<Expr> {
    let span = input.span();
    let list = |inside: ParseStream| commas(inside, |input| climb(input, LOWEST, height));
    let inside;
    // An expression passed in by another macro arrives in invisible brackets.
    let syntax = if input.peek(token::Paren) || input.cursor().group(Delimiter::None).is_some() {
        return whole(&input.parse_any_delimiter()?.2, height);
    } else if input.peek(token::Bracket) {
        bracketed!(inside in input);
        Syntax::List(list(&inside)?)
    } else if input.peek(Token![if]) {
        return conditional(input, height);
    } else if input.peek(syn::LitStr) || (input.peek(syn::LitInt) && input.peek2(Token![|]) && !input.peek2(Token![||]))
    {
        Syntax::Groups(Tag::alternatives(input)?)
    } else if input.peek(Lit) {
        Syntax::Number(number(&input.parse()?)?)
    } else if let Some(name) = input.parse::<Option<Ident>>()? {
        if input.peek(token::Paren) {
            parenthesized!(inside in input);
            Syntax::Call(name, list(&inside)?)
        } else if name == "region" && input.peek(token::Brace) {
            braced!(inside in input);
            region(&inside, height)?
        } else {
            Syntax::Name(name)
        }
    } else {
        return Err(input.error("expected a number, a name or `(`"));
    };
    Ok(Expr { syntax, span })
}

fn number(literal: &Lit) -> Result<f64> {
    let error = |message: String| Err(Error::new(literal.span(), message));
    let digits = match literal {
        Lit::Int(number) => number.base10_digits(),
        Lit::Float(number) => number.base10_digits(),
        _ => return error("expected a number".into()),
    };
    match digits.parse::<f64>() {
        _ if !literal.suffix().is_empty() => {
            error(format!("write a product with `*`: `{digits}*{}`", literal.suffix()))
        }
        Ok(value) if value.is_finite() => Ok(value),
        _ => error(format!("{digits} is too large for `f64`")),
    }
}

fn conditional(input: ParseStream, height: usize) -> Result<Expr> {
    let block = || {
        let inside;
        braced!(inside in input);
        whole(&inside, height)
    };
    let span = input.parse::<Token![if]>()?.span;
    let test = climb(input, LOWEST, height)?;
    let then = block()?;
    if input.parse::<Option<Token![else]>>()?.is_none() {
        return Err(Error::new(span, "this `if` needs an `else`"));
    }
    let otherwise = if input.peek(Token![if]) { conditional(input, deeper(input, height)?)? } else { block()? };
    Ok(Expr { syntax: Syntax::If(Box::new([test, then, otherwise])), span })
}

fn region(input: ParseStream, height: usize) -> Result<Syntax> {
    let mut arms = Vec::new();
    let mut otherwise = None;
    commas(input, |input| {
        if otherwise.is_some() {
            return Err(input.error("no arm can follow `_`"));
        }
        let is_rest = input.parse::<Option<Token![_]>>()?.is_some();
        let tags = if is_rest { Vec::new() } else { Tag::alternatives(input)? };
        input.parse::<Token![=>]>()?;
        let value = climb(input, ARITHMETIC, height)?;
        if is_rest {
            otherwise = Some(Box::new(value));
        } else {
            arms.push((tags, value));
        }
        Ok(())
    })?;
    Ok(Syntax::Region(arms, otherwise))
}
