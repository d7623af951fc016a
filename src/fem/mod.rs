//! Continuous Lagrange elements on simplices.

mod active_set;
mod assemble;
mod continuation;
mod discretisation;
mod eigen;

mod equations;
mod function;
mod higher;
mod integrate;
mod joints;
mod low_rank;
mod multigrid;
mod newton;
mod nonlocal;
mod periodic;
mod picard;
mod pins;
mod placement;
mod projection;
mod reaction;
mod space;
mod stepping;
mod system;
mod uniform;
mod upwind;

pub(crate) use crate::domain::{Basis, Element, MAX_DEGREE};
pub(crate) use active_set::ActiveSet;
pub(crate) use assemble::{Assembler, Integral, Support};
pub(crate) use discretisation::FreeEquations;
pub(crate) use eigen::{Definite, Lanczos, Pencil};
pub(crate) use equations::Equations;
pub(crate) use function::Interpolant;
pub(crate) use multigrid::Multigrid;
pub(crate) use newton::{Ending, Newton, Observer};
pub(crate) use projection::Projection;
pub(crate) use reaction::flux_correction;
pub(crate) use space::{Space, Spaces};
pub(crate) use stepping::{Evolution, Halt, Pace, Segment, StepOptions, Thinning, Trajectory, evolve};
pub(crate) use system::{Constraints, System, decouple, gram_matrix};
pub(crate) use upwind::WIND_MOMENTS;
