//! Why an error has an estimate in place of bounds.

/// A value that bounds need, or why there is none.
pub(super) type Provable<T> = Result<T, NoBounds>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum NoBounds {
    NotLinear,
    System,
    NotSymmetric,
    NotCoercive,
    InexactMesh,
    CurvedCells,
    NotAsked,
    TooCostly,
    IllConditioned,
    NotFinite,
    DataJump,
    NotSquareIntegrable,
    TooNarrow,
    Unresolved,
}

impl NoBounds {
    /// The words that a user gets.
    pub fn text(self) -> &'static str {
        match self {
            Self::NotLinear => "the problem is not linear",
            Self::System => "the problem is a system",
            Self::NotSymmetric => "the problem is not symmetric",
            Self::NotCoercive => "a coefficient of the problem is not positive throughout",
            Self::InexactMesh => "a mesh does not fill a ball or another curved shape",
            Self::CurvedCells => "the mesh has curved cells",
            Self::NotAsked => "bounds were not asked for; `EnergyNorm` gives them where it can",
            Self::TooCostly => "bounds would take too long on this mesh",
            Self::IllConditioned => "the problem is too ill-conditioned to balance a flux",
            Self::NotFinite => "a derivative of the field or the data is not finite",
            Self::DataJump => "the Dirichlet data jump, so the solution has infinite energy",
            Self::NotSquareIntegrable => "the data are singular, and could not be shown to be square integrable",
            Self::TooNarrow => "the data have a feature too narrow to resolve, so the error may be far larger",
            Self::Unresolved => "the quadrature does not resolve the field or the data",
        }
    }
}
