//! Checked expressions: what the lowering rearranges and the emitter prints.

use std::fmt;
use std::rc::Rc;

use syn::Ident;

use crate::parse::{Operator, Tag};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Scalar,
    Vector,
    Matrix,
    /// The outcome of a comparison, held as one or zero.
    Truth,
}

impl Shape {
    /// The shape of a gradient or a list of these.
    pub fn raised(self) -> Option<Self> {
        match self {
            Self::Scalar => Some(Self::Vector),
            Self::Vector => Some(Self::Matrix),
            _ => None,
        }
    }

    /// The shape of a divergence or an entry.
    pub fn lowered(self) -> Option<Self> {
        match self {
            Self::Vector => Some(Self::Scalar),
            Self::Matrix => Some(Self::Vector),
            _ => None,
        }
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Scalar => "a scalar",
            Self::Vector => "a vector",
            Self::Matrix => "a matrix",
            Self::Truth => "a comparison",
        })
    }
}

#[derive(Clone, PartialEq)]
pub enum Index {
    /// With the expression that uses it, for the error if the dimension is too low.
    Fixed(usize, String),
    Variable(usize),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Loop {
    Sum,
    Product,
    Vector,
}

#[derive(Clone)]
pub enum Kind {
    Number(f64),
    Dimension,
    Counter(usize),
    NumberField(Ident),
    VectorField(Ident),
    FunctionField(Ident),
    Parameter(usize),
    Eigenvalue,
    Position,
    Normal,
    Identity,
    Unit(Index),
    Unknown(usize),
    /// By its place among the unknowns.
    Inferred {
        index: usize,
        is_field: bool,
    },
    Flux(usize),
    /// A `let`, by its number. Its one operand is the definition.
    Named(usize),
    Negate,
    Binary(Operator),
    /// A method of `Real` on the first operand.
    Method(&'static str),
    Dot,
    Length,
    Outer,
    Transpose,
    Trace,
    Entry(Index),
    /// With its text, for the error if the dimension differs from its length.
    List(String),
    Loop(Loop, usize),
    If,
    /// One operand for each set of tags, and one more if there is a `_` arm.
    Region(Vec<Vec<Tag>>),
    Gradient,
    Divergence,
    Partial(Index),
    /// The derivative in time.
    Rate,
}

/// What a value depends on.
#[derive(Clone, Copy, Default)]
pub struct Uses {
    /// The highest derivative in space of an unknown, if it has one.
    pub order: Option<u8>,
    /// The first unknown in it.
    pub unknown: Option<usize>,
    pub inferred: bool,
    pub position: bool,
    pub normal: bool,
    pub flux: bool,
    /// The degree in the eigenvalue, where two stands for anything that is not affine.
    pub eigenvalue: u8,
    /// Anything but numbers, loop counters and the dimension.
    pub inputs: bool,
}

#[derive(Clone)]
pub struct Value {
    pub kind: Kind,
    pub shape: Shape,
    pub operands: Rc<[Value]>,
    pub uses: Uses,
}

impl Value {
    pub fn new(kind: Kind, shape: Shape, operands: impl Into<Rc<[Value]>>) -> Self {
        let operands = operands.into();
        let mut uses = operands.iter().fold(Uses::default(), |all, Value { uses, .. }| Uses {
            order: all.order.max(uses.order),
            unknown: all.unknown.or(uses.unknown),
            inferred: all.inferred || uses.inferred,
            position: all.position || uses.position,
            normal: all.normal || uses.normal,
            flux: all.flux || uses.flux,
            eigenvalue: all.eigenvalue.max(uses.eigenvalue),
            inputs: all.inputs || uses.inputs,
        });
        match kind {
            Kind::Unknown(index) => (uses.order, uses.unknown) = (Some(0), Some(index)),
            Kind::Flux(index) => (uses.order, uses.unknown, uses.flux) = (Some(1), Some(index), true),
            Kind::Position | Kind::FunctionField(_) | Kind::Region(_) => uses.position = true,
            Kind::Inferred { is_field, .. } => (uses.inferred, uses.position) = (true, is_field),
            Kind::Normal => uses.normal = true,
            Kind::Gradient | Kind::Divergence | Kind::Partial(_) => uses.order = uses.order.map(|order| order + 1),
            _ => {}
        }
        let degree = |operand: usize| operands[operand].uses.eigenvalue;
        uses.eigenvalue = match kind {
            Kind::Eigenvalue => 1,
            Kind::Binary(Operator::Multiply) | Kind::Dot | Kind::Outer => degree(0) + degree(1),
            Kind::Binary(Operator::Divide) => degree(0) + 2 * degree(1),
            Kind::Binary(Operator::Add | Operator::Subtract) => uses.eigenvalue,
            Kind::Binary(_) | Kind::Method(_) | Kind::Length | Kind::Loop(Loop::Product, _) => 2 * uses.eigenvalue,
            _ => uses.eigenvalue,
        }
        .min(2);
        uses.inputs |= !matches!(
            kind,
            Kind::Number(_) | Kind::Dimension | Kind::Counter(_) | Kind::Negate | Kind::Binary(_) | Kind::Method(_)
        );
        Self { kind, shape, operands, uses }
    }

    pub fn leaf(kind: Kind, shape: Shape) -> Self {
        Self::new(kind, shape, [])
    }

    pub fn number(value: f64) -> Self {
        Self::leaf(Kind::Number(value), Shape::Scalar)
    }

    pub fn zero(shape: Shape) -> Self {
        Self::leaf(Kind::Number(0.0), shape)
    }

    pub fn negated(self) -> Self {
        Self::new(Kind::Negate, self.shape, [self])
    }

    /// Arithmetic on operands of the same shape, or with one that is a scalar.
    pub fn combined(self, operator: Operator, other: Self) -> Self {
        let shape = if self.shape == Shape::Scalar { other.shape } else { self.shape };
        Self::new(Kind::Binary(operator), shape, [self, other])
    }

    /// The value itself, if it has this shape. A written `0` has any.
    pub fn shaped(self, shape: Shape) -> Option<Self> {
        match self.kind {
            _ if self.shape == shape => Some(self),
            Kind::Number(0.0) if shape != Shape::Truth => Some(Self::zero(shape)),
            _ => None,
        }
    }

    pub fn is_data(&self) -> bool {
        self.uses.order.is_none() && !self.uses.inferred
    }

    /// The definition behind any names.
    pub fn resolved(&self) -> &Self {
        if let Kind::Named(_) = self.kind { self.operands[0].resolved() } else { self }
    }
}
