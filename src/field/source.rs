//! What computes a field's values.

use std::any::Any;
use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use crate::domain::{Samples, Triangulation};
use crate::pde::Function;
use crate::pde::graph::{ExprId, Leaf, Program};
use crate::posed::{JetTable, Posed, Sites, Subdivision};
use crate::{Error, Result};

/// Points to evaluate a field at.
#[derive(Clone, Copy)]
pub(crate) struct Probe<'a> {
    pub samples: &'a Samples,
    /// The mesh that the points' cells refer to, if they have any.
    pub mesh: Option<&'a Triangulation>,
}

impl<'a> Probe<'a> {
    pub fn on(mesh: &'a Triangulation, samples: &'a Samples) -> Self {
        Self { samples, mesh: Some(mesh) }
    }

    /// The cell of each point in a mesh. A point on a facet stays on the side that its own cell is on.
    pub fn cells_in(self, mesh: &Triangulation) -> Result<Cow<'a, [u32]>> {
        if self.mesh.is_some_and(|own| std::ptr::eq(own, mesh)) {
            return Ok(Cow::Borrowed(&self.samples.cells));
        }
        let locate = |index: usize| {
            let point = &self.samples.point(index)[..mesh.dimension()];
            let nudged = self.mesh.and_then(|own| {
                let centroid = own.cell_centre(self.samples.cells[index] as usize);
                mesh.locate(&point.iter().zip(centroid).map(|(x, c)| x + 1e-6 * (c - x)).collect::<Vec<_>>())
            });
            nudged.or_else(|| mesh.locate(point)).map(|(cell, _)| cell as u32)
        };
        let cells: Vec<Option<u32>> = (0..self.samples.len()).into_par_iter().with_min_len(256).map(locate).collect();
        match cells.iter().position(Option::is_none) {
            Some(index) => Err(Error::OutsideDomain { point: self.samples.point(index)[..mesh.dimension()].to_vec() }),
            None => Ok(cells.into_iter().flatten().collect()),
        }
    }
}

/// A function with several components.
pub(crate) trait Source: Send + Sync {
    /// The derivatives in space up to `order`, which is at most two. A family has none of its own.
    fn jets(&self, _at: Probe<'_>, _order: usize) -> Result<JetTable> {
        Err(Error::unsupported("a parametric family has values only at the parameters given to `with_parameters`"))
    }

    /// If it is a piecewise polynomial: the mesh and the degree.
    fn pieces(&self) -> Option<(&Arc<Triangulation>, usize)> {
        None
    }

    /// If it is a formula: rules for the cells in which a plain one of this order would miss part of its H¹ norm.
    fn subdivision(&self, _mesh: &Triangulation, _parameters: &[f64], _order: usize) -> Result<Subdivision> {
        Ok(Subdivision::default())
    }

    /// Itself, if it is of a type that a file can hold.
    fn storable(&self) -> Option<&dyn Any> {
        None
    }

    /// The trained network that it was made from, if it is all of that network's solution.
    fn network(&self) -> Option<&dyn Any> {
        None
    }

    /// If it is a parametric family: the member at these values.
    fn member(&self, _parameters: &[f64]) -> Option<Result<Arc<dyn Source>>> {
        None
    }
}

/// Expressions of a statement's graph. Their unknowns, if they have any, stand for the components of another source.
pub(crate) struct Formula {
    posed: Arc<Posed>,
    terms: Vec<ExprId>,
    inner: Option<Arc<dyn Source>>,
    uses_regions: bool,
    programs: [OnceLock<Program>; 3],
}

impl Formula {
    /// The terms may use the values of the unknowns, but not their derivatives.
    pub fn new(posed: Arc<Posed>, terms: Vec<ExprId>, inner: Option<Arc<dyn Source>>) -> Self {
        let uses_regions =
            posed.graph().leaves(&posed.graph().exprs(&terms)).iter().any(|leaf| matches!(leaf, Leaf::Inside(_)));
        Self { posed, terms, inner, uses_regions, programs: Default::default() }
    }
}

impl Source for Formula {
    fn jets(&self, at: Probe<'_>, order: usize) -> Result<JetTable> {
        let graph = self.posed.graph();
        let dimension = self.posed.dimension();
        let program = self.programs[order].get_or_init(|| {
            let derivatives = JetTable::derivatives(dimension, order);
            let jet = |expr| derivatives.iter().map(move |axes| graph.derivative(expr, axes));
            graph.compile(&graph.exprs(&self.terms).into_iter().flat_map(jet).collect::<Vec<_>>())
        });
        let inner = self.inner.as_ref().map(|inner| inner.jets(at, order)).transpose()?;
        let samples = match self.posed.geometry.mesh().filter(|_| self.uses_regions) {
            Some(mesh) => Cow::Owned(Samples { cells: at.cells_in(mesh)?.into_owned(), ..at.samples.clone() }),
            None => Cow::Borrowed(at.samples),
        };
        let values = self.posed.run(program, &samples, inner.as_ref()).values;
        Ok(JetTable { dimension, order, components: self.terms.len(), values })
    }

    fn pieces(&self) -> Option<(&Arc<Triangulation>, usize)> {
        self.inner.as_ref()?.pieces()
    }

    fn subdivision(&self, mesh: &Triangulation, parameters: &[f64], order: usize) -> Result<Subdivision> {
        if let Some(inner) = &self.inner {
            return inner.subdivision(mesh, parameters, order);
        }
        // Regions are known for the cells of the problem's own mesh.
        if self.uses_regions && !self.posed.geometry.mesh().is_some_and(|own| std::ptr::eq(&**own, mesh)) {
            return Ok(Subdivision::default());
        }
        let graph = self.posed.graph();
        let derivatives = JetTable::derivatives(self.posed.dimension(), 1);
        let jet = |expr| derivatives.iter().map(move |axes| graph.derivative(expr, axes));
        let data = graph.data(&graph.exprs(&self.terms).into_iter().flat_map(jet).collect::<Vec<_>>());
        let squares: Vec<_> = data.into_iter().map(|datum| datum * datum).collect();
        self.posed.subdivision(mesh, Sites::Cells, &squares, parameters, order)
    }
}

/// A user's closures, one for each component.
pub(super) struct Closures {
    pub functions: Vec<Function>,
    pub widths: Vec<f64>,
}

impl Source for Closures {
    fn jets(&self, at: Probe<'_>, order: usize) -> Result<JetTable> {
        let derivatives = JetTable::derivatives(self.widths.len(), order);
        let mut jets = JetTable::zeros(self.widths.len(), order, self.functions.len(), at.samples.len());
        let stride = jets.stride();
        jets.values.par_chunks_mut(stride).enumerate().with_min_len(256).for_each(|(point, values)| {
            let mut x = at.samples.point(point).to_vec();
            let wanted =
                self.functions.iter().flat_map(|function| derivatives.iter().map(move |axes| (function, axes)));
            for (value, (function, axes)) in values.iter_mut().zip(wanted) {
                *value =
                    function.places(axes, x.len()).map_or(0.0, |axes| function.derivative(&mut x, &axes, &self.widths));
            }
        });
        Ok(jets)
    }
}

pub(super) struct Selected {
    pub whole: Arc<dyn Source>,
    pub components: Range<usize>,
}

impl Source for Selected {
    fn jets(&self, at: Probe<'_>, order: usize) -> Result<JetTable> {
        Ok(self.whole.jets(at, order)?.select(self.components.clone()))
    }

    fn pieces(&self) -> Option<(&Arc<Triangulation>, usize)> {
        self.whole.pieces()
    }

    fn subdivision(&self, mesh: &Triangulation, parameters: &[f64], order: usize) -> Result<Subdivision> {
        self.whole.subdivision(mesh, parameters, order)
    }

    fn member(&self, parameters: &[f64]) -> Option<Result<Arc<dyn Source>>> {
        let select = |whole| -> Arc<dyn Source> { Arc::new(Self { whole, components: self.components.clone() }) };
        Some(self.whole.member(parameters)?.map(select))
    }
}

pub(crate) struct Joined(pub [Arc<dyn Source>; 2]);

impl Source for Joined {
    fn jets(&self, at: Probe<'_>, order: usize) -> Result<JetTable> {
        Ok(self.0[0].jets(at, order)?.join(&self.0[1].jets(at, order)?))
    }

    /// In a cell where both have a rule, the one with more points.
    fn subdivision(&self, mesh: &Triangulation, parameters: &[f64], order: usize) -> Result<Subdivision> {
        let mut both = self.0[0].subdivision(mesh, parameters, order)?;
        if Arc::ptr_eq(&self.0[0], &self.0[1]) {
            return Ok(both);
        }
        for (cell, rule) in self.0[1].subdivision(mesh, parameters, order)?.rules {
            if both.rules.get(&cell).is_none_or(|own| own.weights.len() < rule.weights.len()) {
                both.rules.insert(cell, rule);
            }
        }
        Ok(both)
    }

    /// The finer mesh and the higher degree.
    fn pieces(&self) -> Option<(&Arc<Triangulation>, usize)> {
        let parts = self.0.iter().filter_map(|part| part.pieces());
        parts.reduce(|a, b| (if a.0.cell_count() >= b.0.cell_count() { a.0 } else { b.0 }, a.1.max(b.1)))
    }
}

/// A parametric family, as the function that makes its members.
pub(crate) struct Family<F>(pub F);

impl<F: Fn(&[f64]) -> Result<Arc<dyn Source>> + Send + Sync> Source for Family<F> {
    fn member(&self, parameters: &[f64]) -> Option<Result<Arc<dyn Source>>> {
        Some(self.0(parameters))
    }
}

/// A source that takes parameters as further coordinates, at one set of their values.
pub(crate) struct Fixed {
    pub family: Arc<dyn Source>,
    pub values: Vec<f64>,
}

impl Source for Fixed {
    fn jets(&self, at: Probe<'_>, order: usize) -> Result<JetTable> {
        if self.values.is_empty() {
            return self.family.jets(at, order);
        }
        self.family.jets(Probe { samples: &at.samples.clone().extended(&self.values), ..at }, order)
    }

    fn pieces(&self) -> Option<(&Arc<Triangulation>, usize)> {
        self.family.pieces()
    }

    fn subdivision(&self, mesh: &Triangulation, _parameters: &[f64], order: usize) -> Result<Subdivision> {
        self.family.subdivision(mesh, &self.values, order)
    }
}
