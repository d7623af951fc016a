//! The unknowns of a statement, or the parts of a field, and their real components.

use std::ops::Range;

use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Nature {
    Scalar,
    /// With its length.
    Vector(usize),
    /// With its number of rows. They follow one another.
    Matrix(usize),
    /// The real part comes first.
    Complex,
}

impl Nature {
    pub fn noun(self) -> &'static str {
        match self {
            Self::Scalar => "scalar",
            Self::Vector(_) => "vector",
            Self::Matrix(_) => "matrix",
            Self::Complex => "complex scalar",
        }
    }
}

/// A named unknown.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Unknown {
    pub name: String,
    pub components: Range<usize>,
    pub nature: Nature,
}

/// The unknowns of a statement, in order.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Layout(pub Vec<Unknown>);

impl Layout {
    pub fn of_one(name: &str, nature: Nature) -> Self {
        let mut layout = Self::default();
        layout.push(name, nature);
        layout
    }

    pub fn components(&self) -> usize {
        self.0.last().map_or(0, |unknown| unknown.components.end)
    }

    pub fn push(&mut self, name: &str, nature: Nature) {
        let start = self.components();
        let count = match nature {
            Nature::Scalar => 1,
            Nature::Vector(length) => length,
            Nature::Matrix(rows) => rows * rows,
            Nature::Complex => 2,
        };
        self.0.push(Unknown { name: name.into(), components: start..start + count, nature });
    }

    /// The index of the unknown that a component belongs to.
    pub fn owner(&self, component: usize) -> usize {
        self.0.partition_point(|unknown| unknown.components.end <= component)
    }

    pub fn unknown_of(&self, component: usize) -> &Unknown {
        &self.0[self.owner(component)]
    }

    /// A component as the user writes it: `u`, `v[1]`, `stress[0][1]` or `re(h)`.
    pub fn label(&self, component: usize) -> String {
        let Unknown { name, components, nature } = self.unknown_of(component);
        let place = component - components.start;
        match nature {
            Nature::Scalar => name.clone(),
            Nature::Vector(_) => format!("{name}[{place}]"),
            Nature::Matrix(rows) => format!("{name}[{}][{}]", place / rows, place % rows),
            Nature::Complex => format!("{}({name})", ["re", "im"][place]),
        }
    }

    /// The component with this label. `role` is what an error calls it.
    pub fn component(&self, role: &str, label: &str) -> Result<usize> {
        let labels: Vec<String> = (0..self.components()).map(|component| self.label(component)).collect();
        let refusal = || Error::invalid(role, format!("`{label}`"), format!("one of `{}`", labels.join("`, `")));
        labels.iter().position(|known| known == label).ok_or_else(refusal)
    }

    pub fn names(&self) -> String {
        self.0.iter().map(|unknown| format!("`{}`", unknown.name)).collect::<Vec<_>>().join(", ")
    }
}
