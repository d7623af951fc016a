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
    /// Of a complex value: zero for the real part, and one for the imaginary.
    Part(usize),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Loop {
    Sum,
    Product,
    Vector,
}

/// What an equation exerts on a side.
#[derive(Clone, Copy, PartialEq)]
pub enum Reaction {
    Flux,
    Moment,
}

#[derive(Clone)]
pub enum Kind {
    Number(f64),
    Dimension,
    Counter(usize),
    NumberField(Ident),
    VectorField(Ident),
    FunctionField(Ident),
    VectorFunctionField(Ident),
    ComplexField(Ident),
    ImaginaryUnit,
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
    Reaction(Reaction, usize),
    /// By its place among the statement's. Its operand is the integrand.
    Integral(usize),
    /// A `let`, by its number. Its one operand is the definition.
    Named(usize),
    Negate,
    Binary(Operator),
    /// A method of `Real` on the first operand.
    Method(&'static str),
    /// A function of one scalar in `residuum::__tensor`.
    Function(&'static str),
    Conjugate,
    Dot,
    Length,
    Outer,
    Transpose,
    Trace,
    Determinant,
    Inverse,
    /// In space: the matrix that takes `a` to `a × v`, for the operand `v`. With the function that needs it.
    Skew(&'static str),
    /// In the plane: the matrix that turns a vector clockwise by a right angle. With the function that needs it.
    Turn(&'static str),
    /// The operand is the divergence that it equals.
    Curl,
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
    /// The degree in the derivatives of that order, where two stands for anything that is not affine.
    pub leading_degree: u8,
    pub inferred: bool,
    /// The first inferred field in it.
    pub field: Option<usize>,
    pub integral: bool,
    /// An integral of something with an unknown. That is a number, and counts for no `order`.
    pub nonlocal: bool,
    /// The outermost counter in it that belongs to a loop around it.
    pub counter: Option<usize>,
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
    pub is_complex: bool,
    pub operands: Rc<[Value]>,
    pub uses: Uses,
}

impl Uses {
    fn joined(self, other: Self) -> Self {
        Self {
            order: self.order.max(other.order),
            unknown: self.unknown.or(other.unknown),
            leading_degree: 0,
            inferred: self.inferred || other.inferred,
            field: self.field.or(other.field),
            integral: self.integral || other.integral,
            nonlocal: self.nonlocal || other.nonlocal,
            counter: self.counter.into_iter().chain(other.counter).min(),
            position: self.position || other.position,
            normal: self.normal || other.normal,
            flux: self.flux || other.flux,
            eigenvalue: 0,
            inputs: self.inputs || other.inputs,
        }
    }
}

impl Kind {
    /// The degree of the result in something, from those of the operands. Two stands for anything that is not affine.
    fn degree(&self, operands: &[Value], of_operand: impl Fn(&Uses) -> u8) -> u8 {
        let degree = |operand: usize| of_operand(&operands[operand].uses);
        let highest = (0..operands.len()).map(degree).max().unwrap_or(0);
        match self {
            Self::Binary(Operator::Multiply) | Self::Dot | Self::Outer => degree(0) + degree(1),
            Self::Binary(Operator::Divide) => degree(0) + 2 * degree(1),
            Self::Binary(Operator::Add | Operator::Subtract) => highest,
            Self::Binary(_) | Self::Method(_) | Self::Function(_) | Self::Loop(Loop::Product, _) => 2 * highest,
            Self::Length | Self::Determinant | Self::Inverse => 2 * highest,
            _ => highest,
        }
        .min(2)
    }
}

impl Value {
    pub fn new(kind: Kind, shape: Shape, operands: impl Into<Rc<[Value]>>) -> Self {
        let operands = operands.into();
        let mut uses = operands.iter().fold(Uses::default(), |all, operand| all.joined(operand.uses));
        uses.eigenvalue = kind.degree(&operands, |operand| operand.eigenvalue);
        uses.leading_degree =
            kind.degree(&operands, |operand| if operand.order == uses.order { operand.leading_degree } else { 0 });
        match kind {
            Kind::Unknown(index) => uses = Uses { order: Some(0), unknown: Some(index), leading_degree: 1, ..uses },
            Kind::Reaction(_, index) => uses = Uses { order: Some(1), unknown: Some(index), flux: true, ..uses },
            Kind::Position | Kind::FunctionField(_) | Kind::VectorFunctionField(_) | Kind::Region(_) => {
                uses.position = true;
            }
            Kind::Inferred { index, is_field } => {
                uses = Uses { inferred: true, field: is_field.then_some(index), position: is_field, ..uses };
            }
            Kind::Integral(_) => uses = Uses { integral: true, nonlocal: !operands[0].is_data(), ..Uses::default() },
            Kind::Eigenvalue => uses.eigenvalue = 1,
            Kind::Normal => uses.normal = true,
            Kind::Counter(variable) => uses.counter = Some(variable),
            Kind::Loop(_, variable) => uses.counter = uses.counter.filter(|&outermost| outermost != variable),
            Kind::Gradient | Kind::Divergence | Kind::Partial(_) if uses.order.is_some() => {
                uses = Uses { order: uses.order.map(|order| order + 1), leading_degree: 1, ..uses };
            }
            _ => {}
        }
        uses.inputs |= !matches!(
            kind,
            Kind::Number(_)
                | Kind::Dimension
                | Kind::Counter(_)
                | Kind::Negate
                | Kind::Binary(_)
                | Kind::Method(_)
                | Kind::Function(_)
        );
        let is_complex = match kind {
            Kind::ImaginaryUnit | Kind::ComplexField(_) => true,
            Kind::Entry(Index::Part(_)) => false,
            _ => operands.iter().any(|operand| operand.is_complex),
        };
        Self { kind, shape, is_complex, operands, uses }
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
        self.uses.order.is_none() && !self.uses.inferred && !self.uses.nonlocal
    }

    /// The definition behind any names.
    pub fn resolved(&self) -> &Self {
        if let Kind::Named(_) = self.kind { self.operands[0].resolved() } else { self }
    }
}
