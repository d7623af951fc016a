//! The equation of one component.

use super::graph::{Expr, ExprId, Graph, Leaf};

/// `div(div(moment)) - div(flux) + source = 0`.
#[derive(Clone)]
pub(crate) struct Balance {
    pub flux: Vec<ExprId>,
    pub source: ExprId,
    /// Row after row, or empty.
    pub moment: Vec<ExprId>,
    /// How the source was written, if it holds divergences with factors.
    pub written: Option<Written>,
}

/// A source as `rest - Σ factor div(flux)`.
#[derive(Clone)]
pub(crate) struct Written {
    pub rest: ExprId,
    pub scaled: Vec<(ExprId, Vec<ExprId>)>,
}

impl Balance {
    /// The source, the flux and the moment: what multiplies the test function's value, gradient and Hessian.
    pub fn terms(&self) -> impl Iterator<Item = ExprId> {
        [&self.source].into_iter().chain(&self.flux).chain(&self.moment).copied()
    }

    pub fn terms_mut(&mut self) -> impl Iterator<Item = &mut ExprId> {
        self.flux.iter_mut().chain([&mut self.source]).chain(&mut self.moment)
    }

    pub fn rewrite(&mut self, rewrite: impl Fn(ExprId) -> ExprId) {
        for term in self.terms_mut() {
            *term = rewrite(*term);
        }
        let Some(Written { rest, scaled }) = &mut self.written else { return };
        for term in scaled.iter_mut().flat_map(|(factor, flux)| flux.iter_mut().chain([factor])).chain([rest]) {
            *term = rewrite(*term);
        }
    }

    pub fn has_flux(&self) -> bool {
        self.flux.iter().chain(&self.moment).any(|&term| term != ExprId::ZERO)
    }

    pub fn strong_residual<'g>(&self, graph: &'g Graph) -> Expr<'g> {
        graph.expr(self.source) - divergence(graph, &self.whole_flux(graph))
    }

    /// The flux less the divergence of the moment.
    pub fn whole_flux<'g>(&self, graph: &'g Graph) -> Vec<Expr<'g>> {
        let mut flux = graph.exprs(&self.flux);
        for (entry, row) in flux.iter_mut().zip(self.moment_rows(graph)) {
            *entry -= divergence(graph, &row);
        }
        flux
    }

    fn moment_rows<'g>(&self, graph: &'g Graph) -> impl Iterator<Item = Vec<Expr<'g>>> {
        self.moment.chunks(self.flux.len().max(1)).map(|row| graph.exprs(row))
    }

    /// `Mᵀn`, which does work on the gradient of the test function on a side.
    pub fn moment_on_side<'g>(&self, graph: &'g Graph) -> Vec<Expr<'g>> {
        let mut on_side = vec![Expr::ZERO; self.flux.len()];
        for (axis, row) in self.moment_rows(graph).enumerate() {
            for (sum, entry) in on_side.iter_mut().zip(row) {
                *sum += entry * graph.leaf(Leaf::Normal(axis));
            }
        }
        on_side
    }

    /// `n·Mn`.
    pub fn bending_moment<'g>(&self, graph: &'g Graph) -> Expr<'g> {
        normal_part(graph, &self.moment_on_side(graph))
    }

    /// Whether the moment is no multiple of the identity, and so may twist a side.
    pub fn twists(&self) -> bool {
        let isotropic =
            |place: usize| if place.is_multiple_of(self.flux.len() + 1) { self.moment[0] } else { ExprId::ZERO };
        self.moment.iter().enumerate().any(|(place, &entry)| entry != isotropic(place))
    }

    /// What does work on the value of the test function on a side: `F·n`, or with a moment Kirchhoff's effective
    /// shear, which counts the change of the twisting moment along the side too.
    pub fn normal_flux<'g>(&self, graph: &'g Graph) -> Expr<'g> {
        let mut flux = normal_part(graph, &self.whole_flux(graph));
        if self.twists() {
            let on_side = self.moment_on_side(graph);
            for (axis, &entry) in on_side.iter().enumerate() {
                flux -= along_side(graph, &gradient(graph, entry, self.flux.len()))[axis];
            }
            flux -= from_turning(graph, &on_side);
        }
        flux
    }
}

pub(crate) fn gradient<'g>(graph: &'g Graph, expr: Expr<'g>, dimension: usize) -> Vec<Expr<'g>> {
    (0..dimension).map(|axis| graph.derivative(expr, &[axis])).collect()
}

pub(crate) fn divergence<'g>(graph: &'g Graph, flux: &[Expr<'g>]) -> Expr<'g> {
    flux.iter().enumerate().map(|(axis, &entry)| graph.derivative(entry, &[axis])).sum()
}

pub(crate) fn normal_part<'g>(graph: &'g Graph, flux: &[Expr<'g>]) -> Expr<'g> {
    flux.iter().enumerate().map(|(axis, &entry)| entry * graph.leaf(Leaf::Normal(axis))).sum()
}

/// A vector less its normal part.
pub(crate) fn along_side<'g>(graph: &'g Graph, vector: &[Expr<'g>]) -> Vec<Expr<'g>> {
    let across = normal_part(graph, vector);
    vector.iter().enumerate().map(|(axis, &entry)| entry - across * graph.leaf(Leaf::Normal(axis))).collect()
}

/// What the turning of the normal adds to the divergence, within a side, of a vector's part along it.
pub(crate) fn from_turning<'g>(graph: &'g Graph, vector: &[Expr<'g>]) -> Expr<'g> {
    let curvature = |entry: usize, axis: usize| {
        graph.curvatures.get(entry * vector.len() + axis).map_or(Expr::ZERO, |function| graph.call(function, &[]))
    };
    let across = normal_part(graph, vector);
    let along = |(axis, &entry): (usize, &Expr<'g>)| {
        let turn = |leaf: &Leaf| if let Leaf::Normal(own) = *leaf { curvature(own, axis) } else { Expr::ZERO };
        graph.directional(&[entry], turn)[0] - curvature(axis, axis) * across
    };
    vector.iter().enumerate().map(along).sum()
}
