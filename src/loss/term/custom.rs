//! A user's own term of a loss.

use std::fmt;
use std::sync::Arc;

use residuum_algebra::Sparse;

use super::{Draw, ListedPoints, Map, Mapped, Norm, OfInterpolant, Sampling, Squares, Summand, Symbols, nodal_blocks};
use crate::domain::Samples;
use crate::fem::{Constraints, Interpolant};
use crate::loss::Setting;
use crate::pde::graph::Expr;
use crate::trial::Nodal;
use crate::{Error, Points, Result, Symbol, Tag};

type Expressions = dyn for<'g> Fn(&Symbols<'g>) -> Vec<Symbol<'g>> + Send + Sync;

/// A further term for the loss of any network method: a weight times the mean square of some expressions.
///
/// The closure does not run at each point. It records the expressions, which are then differentiated exactly and
/// compiled like the equations, so every optimiser works with them. They may take derivatives of the solution up to the
/// fourth order; up to the second on a luminal engine, or if the answer is an interpolant.
///
/// A method's own terms are of order one for an untrained network, and these are in the user's units. The estimators
/// go on measuring the error against the statement alone.
///
/// ```
/// use residuum::Term;
/// use residuum::prelude::*;
///
/// pde! { struct Rod; unknown u; -lap(u) = exp(x); on boundary: u = 0; }
///
/// let slope = Term::new("the residual's slope", |at| at.gradient(at.residual("u"))).weight(0.01);
/// let method = Pinn::default().network(Network::mlp([8])).points(Points::gauss(8)).term(slope);
/// let solution = Rod.on(&Cuboid::<1>::unit())?.solve(method)?;
/// assert!((solution.at([0.5])? - 0.2104196).abs() < 1e-6);
/// # Ok::<(), residuum::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Term {
    name: String,
    expressions: Arc<Expressions>,
    weight: f64,
    site: Site,
    points: Option<Points>,
}

/// Where a term is taken.
#[derive(Clone, Debug)]
enum Site {
    Domain,
    Boundary,
    Side(Tag),
    Listed(ListedPoints),
}

impl Term {
    /// A term of weight one, over the domain and all times. The name is for errors.
    pub fn new(
        name: &str,
        expressions: impl for<'g> Fn(&Symbols<'g>) -> Vec<Symbol<'g>> + Send + Sync + 'static,
    ) -> Self {
        Self { name: name.into(), expressions: Arc::new(expressions), weight: 1.0, site: Site::Domain, points: None }
    }

    /// Sets the factor of the mean square.
    pub fn weight(self, weight: f64) -> Self {
        Self { weight, ..self }
    }

    /// Takes the mean over one side.
    pub fn on(self, side: impl Into<Tag>) -> Self {
        Self { site: Site::Side(side.into()), ..self }
    }

    /// Takes the mean over the whole boundary.
    pub fn on_boundary(self) -> Self {
        Self { site: Site::Boundary, ..self }
    }

    /// Takes the mean over these points: each a position, and then a time if the problem has one.
    pub fn at_points<const N: usize>(self, points: impl IntoIterator<Item = impl Into<[f64; N]>>) -> Self {
        Self { site: Site::Listed(ListedPoints::new(points)), ..self }
    }

    /// Sets the points of a mean over the domain or a side. The default is points like the method's own.
    pub fn points(self, points: Points) -> Self {
        Self { points: Some(points), ..self }
    }

    fn describe(&self) -> String {
        format!("the term {:?}", self.name)
    }

    /// `sampling` is the method's, if it draws points; `nodal` its space, if its answer is an interpolant.
    pub(in crate::loss) fn summand(
        &self,
        setting: &Setting,
        sampling: Option<Sampling>,
        nodal: Option<&Nodal>,
    ) -> Result<Box<dyn Summand>> {
        let posed = &setting.posed;
        let exprs = self.trace(setting)?;
        let sampling = sampling.unwrap_or(Sampling::fixed(Points::sobol(Sampling::default_count(posed))));
        let draw = match &self.site {
            Site::Domain => sampling.inside(),
            Site::Boundary => sampling.on(posed, &posed.geometry.boundary_patches()),
            Site::Side(tag) => sampling.on(posed, &posed.geometry.patches(tag)?),
            Site::Listed(listed) => return self.at(setting, exprs, listed.samples(setting)?, nodal),
        };
        let draw = Draw { points: self.points.unwrap_or(draw.points), ..draw };
        if nodal.is_some() {
            return self.at(setting, exprs, draw.samples(setting, setting.seed)?, nodal);
        }
        Ok(Box::new(Squares::mean(setting, self.named(exprs), draw)?.staying()))
    }

    /// The expressions, times the root of the weight.
    fn trace<'g>(&self, setting: &'g Setting) -> Result<Vec<Expr<'g>>> {
        let weight = Error::require_positive(&format!("the weight of {}", self.describe()), self.weight)?;
        let is_on_boundary = matches!(self.site, Site::Boundary | Site::Side(_));
        let exprs = Symbols::trace(setting, is_on_boundary, |symbols| (self.expressions)(symbols))?;
        if !setting.posed.graph().integrals(&exprs).is_empty() {
            return Err(Error::unsupported(format!(
                "{} cannot hold the residual of an equation with an integral",
                self.describe()
            )));
        }
        if setting.posed.graph().order(&exprs).is_none() {
            let name = format!("the number of expressions of {} that depend on the solution", self.describe());
            return Err(Error::invalid(name, 0, "at least one"));
        }
        Ok(exprs.into_iter().map(|expr| Expr::Constant(weight.sqrt()) * expr).collect())
    }

    fn named<'g>(&self, exprs: Vec<Expr<'g>>) -> Vec<(String, Expr<'g>)> {
        exprs.into_iter().map(|expr| (self.describe(), expr)).collect()
    }

    /// The mean square at fixed points.
    fn at(
        &self,
        setting: &Setting,
        exprs: Vec<Expr<'_>>,
        samples: Samples,
        nodal: Option<&Nodal>,
    ) -> Result<Box<dyn Summand>> {
        let samples = setting.averaging(samples);
        Ok(match nodal {
            Some(nodal) => Box::new(self.of_interpolant(setting, &exprs, &samples, nodal)?),
            None => Box::new(Squares::at(setting, self.named(exprs), samples)),
        })
    }

    /// Between its nodes a network says nothing of its interpolant, so the term has to be taken of that.
    fn of_interpolant(
        &self,
        setting: &Setting,
        exprs: &[Expr<'_>],
        samples: &Samples,
        nodal: &Nodal,
    ) -> Result<Mapped> {
        let posed = setting.posed.clone();
        if let Some(order) = posed.graph().order(exprs).filter(|order| *order > 2) {
            let name = format!("the order of the derivatives in {}", self.describe());
            return Err(Error::invalid(name, order, "at most 2 for an interpolant; `Pinn` takes up to 4"));
        }
        let Nodal { spaces, sets_boundary } = nodal.clone();
        let blocks = nodal_blocks(setting, &spaces, |_| true);
        let mut constraints = Constraints::new(&posed, &spaces, &setting.parameters)?;
        if !sets_boundary {
            constraints.fixed.fill(false);
        }
        let sources: Vec<_> =
            exprs.iter().map(|&expr| OfInterpolant::new(setting, self.describe(), expr, samples.clone())).collect();
        let factors: Vec<f64> = exprs.iter().flat_map(|_| &samples.weights).map(|weight| weight.sqrt()).collect();
        let count = factors.len();
        let inputs = spaces.len();
        let residuals = move |values: &[f64], with_jacobian: bool| {
            let mut function = Interpolant { spaces: spaces.clone(), values: values.to_vec() };
            constraints.set_fixed(&mut function.values);
            let mut residuals = Vec::new();
            let mut entries = with_jacobian.then(Vec::new);
            for source in &sources {
                source.evaluate(&posed, &function, &mut residuals, entries.as_mut())?;
            }
            let jacobian = entries.map(|mut entries| {
                entries.retain(|&(_, column, _)| !constraints.fixed[column as usize]);
                Sparse::from_entries(count, inputs, entries)
            });
            Ok((residuals, jacobian))
        };
        let map = Map::new(Box::new(residuals), inputs, setting.posed.graph().is_affine(exprs))?;
        Ok(Mapped::new(blocks, map, Norm::Scaled(factors), count))
    }
}

impl fmt::Debug for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Term").field("name", &self.name).field("weight", &self.weight).finish_non_exhaustive()
    }
}
