//! What can be wrong with a statement once its dimension and coefficients are known.

/// Why a statement does not define a problem on the domain it was given.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum PdeError {
    /// An index or coordinate beyond the dimension.
    #[error("`{expression}` needs at least {} dimensions, but the domain has {dimension}", .axis + 1)]
    #[non_exhaustive]
    MissingAxis {
        /// The expression.
        expression: String,
        /// The axis it uses, from zero.
        axis: usize,
        /// The dimension of the domain.
        dimension: usize,
    },

    /// A vector, or a function of position, of another dimension than the domain.
    #[error("`{name}` has dimension {found}, but the domain has dimension {dimension}")]
    #[non_exhaustive]
    WrongDimension {
        /// The coefficient or expression.
        name: String,
        /// Its dimension.
        found: usize,
        /// The dimension of the domain.
        dimension: usize,
    },

    /// A coefficient that is infinite or NaN.
    #[error("the coefficient `{name}` is {value}")]
    #[non_exhaustive]
    NonFiniteCoefficient {
        /// The coefficient.
        name: String,
        /// Its value.
        value: f64,
    },

    /// An equation that has no unknown in it, or an unknown that is in no equation, with these coefficients.
    #[error("nothing determines `{unknown}`: it is in no equation, or its own has no unknown; is a coefficient zero?")]
    #[non_exhaustive]
    Undetermined {
        /// The unknown.
        unknown: String,
    },

    /// A statement, written by hand, whose parts do not fit together.
    #[error("the statement is malformed: {reason}")]
    #[non_exhaustive]
    Malformed {
        /// What does not fit.
        reason: String,
    },

    /// Two conditions for one unknown on the same part of the boundary.
    #[error("`{unknown}` has conditions on {first} and on {second}, which overlap; `rest` means all other sides")]
    #[non_exhaustive]
    OverlappingConditions {
        /// The unknown.
        unknown: String,
        /// The sides of one condition.
        first: String,
        /// The sides of the other.
        second: String,
    },

    /// A side with no condition, in an equation that has no flux to set to zero.
    #[error("`{unknown}` needs a condition on every side, because its equation is not in divergence form")]
    #[non_exhaustive]
    MissingCondition {
        /// The unknown.
        unknown: String,
    },

    /// An equation of the third or fourth order with too few or too many conditions.
    #[error("the equation for `{unknown}` is of order {order}, and so needs {needed}, but {found}")]
    #[non_exhaustive]
    ConditionCount {
        /// The unknown.
        unknown: String,
        /// The order of its equation.
        order: usize,
        /// The conditions that it takes.
        needed: String,
        /// What it has instead, and where.
        found: String,
    },

    /// A constraint on an integral that the equations and conditions contradict.
    #[error(
        "there is one condition too many: the equations leave no room for {constraint}, which would take a source of \
         {source_needed:.3e}; drop it, or a condition that fixes the level"
    )]
    #[non_exhaustive]
    Overdetermined {
        /// The constraint.
        constraint: String,
        /// The total source that would have to be added to the equation.
        source_needed: f64,
    },

    /// A coefficient that depends on the time, in a statement that has none.
    #[error("the coefficient `{name}` depends on the time, but the statement has no `time`")]
    #[non_exhaustive]
    NoTime {
        /// The coefficient.
        name: String,
    },

    /// A table or a field that is needed where it has no values.
    #[error("{clause} needs a value at {point:?}, which is outside {data}")]
    #[non_exhaustive]
    OutOfRange {
        /// The equation or condition.
        clause: String,
        /// The table or field, with its range.
        data: String,
        /// The position, and then any time.
        point: Vec<f64>,
    },

    /// An initial condition that is missing, repeated or not called for.
    #[error("{what} is given {given} times, but the highest time derivative of that unknown has order {highest}")]
    #[non_exhaustive]
    InitialCondition {
        /// The initial value or rate.
        what: String,
        /// How often it is given.
        given: usize,
        /// The order of the highest time derivative. Each lower order needs one condition.
        highest: usize,
    },

    /// Two sides that cannot be joined.
    #[error("{} and {} cannot be periodic: {reason}", .sides[0], .sides[1])]
    #[non_exhaustive]
    NotPeriodic {
        /// The sides.
        sides: [crate::Tag; 2],
        /// Why not.
        reason: String,
    },

    /// An eigenproblem with a load or boundary data.
    #[error("zero has to solve an eigenproblem, but {what} has a term without an unknown")]
    #[non_exhaustive]
    Inhomogeneous {
        /// The equation or condition.
        what: String,
    },

    /// Inequalities that nothing can meet.
    #[error("there is no solution: {reason}, by {excess:.3e} at {point:?}")]
    #[non_exhaustive]
    Infeasible {
        /// What contradicts what.
        reason: String,
        /// By how much.
        excess: f64,
        /// Where.
        point: Vec<f64>,
    },

    /// A `region` without a `_` arm that leaves cells out.
    #[error("the cell at {point:?} is in none of the regions {regions}; add a `_` arm")]
    #[non_exhaustive]
    UncoveredCell {
        /// The regions that have a value.
        regions: String,
        /// The centroid of a cell without one.
        point: Vec<f64>,
    },
}

impl PdeError {
    pub(crate) fn malformed(reason: impl Into<String>) -> Self {
        Self::Malformed { reason: reason.into() }
    }
}
