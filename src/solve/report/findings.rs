//! What some solves find beside the field.

use std::fmt;
use std::sync::Arc;

use super::{Audience, Cause, Report};
use crate::fem::Interpolant;
use crate::{Error, Inferred, Result, Solution};

#[derive(Clone, Default)]
pub(crate) struct Findings {
    /// The first phase of a hybrid.
    pub start: Option<Box<Report>>,
    pub eigenvalue: Option<f64>,
    /// The place of the eigenvalue from below, if the method knows it.
    pub rank: Option<usize>,
    pub residual: Option<f64>,
    pub inferred: Vec<(String, Inferred)>,
    pub active: Option<ActiveNodes>,
    /// The solution, if it solves the finite element equations on the problem's mesh.
    pub galerkin: Option<Arc<Interpolant>>,
    /// Whether the elements have upwinded equations with diffusion.
    pub is_stabilised: bool,
    /// What keeps a training from a smaller residual, if it has looked into that.
    pub limit: Option<Cause>,
    pub audience: Option<Audience>,
}

/// The coordinates of the nodes at which an inequality acts, one node after another.
#[derive(Clone)]
pub(crate) struct ActiveNodes {
    pub contact: Vec<f64>,
    pub slip: Vec<f64>,
}

impl Findings {
    /// Further lines of a report.
    pub fn describe(&self, dimension: usize, f: &mut dyn fmt::Write) -> fmt::Result {
        if let Some(eigenvalue) = self.eigenvalue {
            write!(f, "\n  eigenvalue: {eigenvalue:.9e}")?;
        }
        if let Some(residual) = self.residual {
            write!(f, ", with residual {residual:.1e}")?;
        }
        if let Some(ActiveNodes { contact, slip }) = &self.active {
            write!(f, "\n  nodes: {} in contact, {} slipping", contact.len() / dimension, slip.len() / dimension)?;
        }
        for (name, Inferred { value, standard_error }) in &self.inferred {
            write!(f, "\n  inferred {name}: {value:.9e}, with standard error {standard_error:.1e}")?;
        }
        let Some(start) = &self.start else { return Ok(()) };
        let mut lines = String::new();
        start.describe(false, &mut lines)?;
        write!(f, "\n  started from {}", lines.replace('\n', "\n  "))
    }
}

impl Report {
    /// For an eigenproblem solved by finite elements: the Euclidean norm of `A(u) - λMu` over the free nodes.
    pub fn eigen_residual(&self) -> Option<f64> {
        self.findings.residual
    }
}

impl<const D: usize> Solution<D> {
    /// The network that a [`Hybrid`](crate::Hybrid) started from, with the report of that phase alone.
    pub fn start(&self) -> Option<Self> {
        self.report().findings.start.as_deref().map(|report| Self::new(report.clone()))
    }

    /// The eigenvalue that belongs to this eigenfunction. Fails if the statement has none.
    pub fn eigenvalue(&self) -> Result<f64> {
        self.report().findings.eigenvalue.ok_or_else(|| Error::unsupported("this is no solution of an eigenproblem"))
    }

    /// A number that the statement says to `infer`. An inferred field is a [`part`](crate::Field::part).
    pub fn inferred(&self, name: &str) -> Result<Inferred> {
        let numbers = &self.report().findings.inferred;
        numbers.iter().find(|(known, _)| known == name).map(|(_, number)| *number).ok_or_else(|| {
            let known: Vec<_> = numbers.iter().map(|(known, _)| format!("`{known}`")).collect();
            Error::invalid(
                "the name",
                format!("`{name}`"),
                format!("that of an inferred number: [{}]", known.join(", ")),
            )
        })
    }

    /// The nodes at which an unknown is at its limit. Fails unless finite elements have solved an inequality.
    pub fn contact_set(&self) -> Result<Vec<[f64; D]>> {
        Ok(self.active_nodes()?.contact.as_chunks().0.to_vec())
    }

    /// The nodes at which an unknown slips against friction. Fails unless finite elements have solved an inequality.
    pub fn slip_set(&self) -> Result<Vec<[f64; D]>> {
        Ok(self.active_nodes()?.slip.as_chunks().0.to_vec())
    }

    fn active_nodes(&self) -> Result<&ActiveNodes> {
        let nodes = self.report().findings.active.as_ref();
        nodes.ok_or_else(|| Error::unsupported("only `Fem` and `Hybrid` find the active set of an inequality"))
    }
}
