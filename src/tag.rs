//! The names of groups, which statements and meshes share.

use std::fmt;

/// How a group is referred to: by name or by number.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Tag {
    /// The name of a group.
    Name(String),
    /// The number of a group.
    Number(i64),
}

impl From<&str> for Tag {
    fn from(name: &str) -> Self {
        Self::Name(name.into())
    }
}

impl From<String> for Tag {
    fn from(name: String) -> Self {
        Self::Name(name)
    }
}

impl From<i32> for Tag {
    fn from(number: i32) -> Self {
        Self::Number(number.into())
    }
}

/// A name is shown in quotes, a number without.
impl fmt::Display for Tag {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Name(name) => write!(formatter, "{name:?}"),
            Self::Number(number) => write!(formatter, "{number}"),
        }
    }
}
