//! Streamline upwinding (Brooks and Hughes, 1982).
//!
//! Where a wind `b` carries a component, its equation is tested with `v + τ b·∇v` in place of `v`. What that adds is a
//! multiple of the strong residual, so the solution still satisfies the equations and the order is kept.

use std::sync::Arc;

use super::stepping::initial_state;
use super::system::dirichlet_data;
use super::{Integral, Interpolant, Spaces};
use crate::Points;
use crate::Result;
use crate::domain::Rule;
use crate::field::{Probe, Source};
use crate::pde::graph::{Expr, Graph, Leaf};
use crate::posed::{Imposed, Posed};
use crate::scalar::Real;

/// `τ` is at most this share of the duration, which keeps it smooth where a nonlinear wind dies down.
const LONGEST_DELAY: f64 = 0.01;
/// The points on each Dirichlet side at which the direction of the wind is read.
const SIDE_POINTS: usize = 64;
/// From a Péclet number of one, Galerkin's method may wiggle at a layer. Up to this one, it is still the more accurate.
const LARGEST_PECLET: f64 = 2.0;
/// The shares of the duration at which a wind is looked for. They are uneven, so that no period hides from them all.
pub(crate) const WIND_MOMENTS: [f64; 4] = [0.0, 0.38, 0.71, 1.0];

impl Integral {
    /// The weak form that elements of these degrees solve.
    pub fn upwinded(posed: &Posed, degrees: &[usize]) -> Result<Vec<Self>> {
        let form = &posed.form;
        let graph = posed.graph();
        let mut integrals = Self::of_elements(posed, degrees)?;
        let width = integrals[0].terms.len() / degrees.len();
        // An eigenproblem has to keep its symmetry, and its mass.
        if form.eigenvalue.is_some() {
            return Ok(integrals);
        }
        let upwinds_first_order = !posed.shares_conditions();
        for (component, &degree) in degrees.iter().enumerate() {
            let is_wanted = if form.has_flux(component) { posed.is_stabilised } else { upwinds_first_order };
            // Elements have no third derivatives to take the strong residual with.
            if !is_wanted || form.graph.order(&[form.strong_residuals()[component]]) > Some(2) {
                continue;
            }
            let Some(wind) = Wind::of(posed, component, degree) else { continue };
            let weighted = wind.delay()? * form.strong_residuals()[component];
            let fluxes = &mut integrals[0].terms[component * width + 1..];
            for (flux, &velocity) in fluxes.iter_mut().zip(&wind.velocity) {
                *flux = (graph.expr(*flux) + velocity * weighted).id();
            }
        }
        Ok(integrals)
    }
}

impl Posed {
    /// The same problem, whose equations with diffusion are upwinded too, or are not.
    pub fn stabilised(self: &Arc<Self>, is_stabilised: bool) -> Arc<Self> {
        let mut posed = self.clone();
        if posed.is_stabilised != is_stabilised {
            Arc::make_mut(&mut posed).is_stabilised = is_stabilised;
        }
        posed
    }

    /// The largest Péclet number of a cell in a state, at a time if the problem has one. Zero unless a component has both
    /// a wind and diffusion.
    pub fn peclet_number(&self, degree: usize, state: &dyn Source, time: Option<f64>) -> Result<f64> {
        let diffusing =
            (0..self.components()).filter(|&component| self.form.has_flux(component) && self.form.order < 3);
        let winds = diffusing.filter_map(|component| Wind::of(self, component, degree));
        let numbers = self.graph().substitute(&winds.map(|wind| wind.peclet().abs()).collect::<Vec<_>>(), |leaf| {
            matches!(leaf, Leaf::Unknown(_, axes) if axes.contains(&self.form.time_axis())).then_some(Expr::ZERO)
        });
        if numbers.is_empty() || self.form.eigenvalue.is_some() {
            return Ok(0.0);
        }
        let mesh = self.mesh()?;
        let centres = mesh.cell_points(0..mesh.cell_count(), &Rule::simplex(mesh.dimension(), 1)?);
        let jets = state.jets(Probe::on(mesh, &centres), self.graph().order(&numbers).unwrap_or(0))?;
        let table = self.run(&self.graph().compile(&numbers), &centres.extended(time.as_slice()), Some(&jets));
        // A diffusion that vanishes in some state, as in a porous medium, is no sign of a layer.
        Ok(table.values.into_iter().filter(|number| number.is_finite()).fold(0.0, f64::max))
    }

    /// That number, if cells are too coarse for the wind.
    pub fn excessive_peclet(&self, degree: usize, state: &dyn Source, time: Option<f64>) -> Result<Option<f64>> {
        Ok(Some(self.peclet_number(degree, state, time)?).filter(|number| *number > LARGEST_PECLET))
    }

    /// The same in the initial state, with the Dirichlet data. Those are looked at at some later times too.
    pub fn excessive_peclet_at_start(&self, degrees: &[usize]) -> Result<Option<f64>> {
        let Some(time) = self.form.time().filter(|_| self.has_wind()) else { return Ok(None) };
        let spaces = Spaces::of_problem(self, degrees)?;
        let [initial, _] = initial_state(self, &spaces, time.start)?;
        let mut largest = None;
        for moment in WIND_MOMENTS.map(|share| time.at(share)) {
            // Data that cease to be finite are for the steps to report, when they come to them.
            let Ok(data) = dirichlet_data(self, &spaces, &[moment], |_, value| value) else { continue };
            let values = data.iter().zip(&initial).map(|(given, initial)| given.unwrap_or(*initial)).collect();
            let state = Interpolant { spaces: spaces.clone(), values };
            let number = self.excessive_peclet(spaces.highest_degree(), &state, Some(moment))?;
            largest = if number > largest { number } else { largest };
        }
        Ok(largest)
    }

    /// Whether, in a stationary system of the first order, one component has the conditions that another lacks. That is
    /// an equation of higher order in disguise, along which nothing travels one way.
    fn shares_conditions(&self) -> bool {
        let is_carried = |&component: &usize| {
            !self.form.has_flux(component)
                && self.form.time_order(component) == 0
                && Wind::of(self, component, 1).is_some()
        };
        let has_own = |component| {
            self.conditions_on(component).next().is_some() || self.pins.iter().any(|pin| pin.component == component)
        };
        let have: Vec<bool> = (0..self.components()).filter(is_carried).map(has_own).collect();
        have.contains(&true) && have.contains(&false)
    }

    /// Whether any component is carried by a wind, so that the matrix is not symmetric.
    pub fn has_wind(&self) -> bool {
        (0..self.components()).any(|component| Wind::of(self, component, 1).is_some())
    }
}

/// What carries one component in its own equation.
struct Wind<'g> {
    posed: &'g Posed,
    component: usize,
    velocity: Vec<Expr<'g>>,
    /// Twice the degree: a cell has that many half distances between nodes.
    resolution: Expr<'g>,
}

impl<'g> Wind<'g> {
    /// `b = ∂S/∂∇u - ∂F/∂u`, unless that is zero.
    fn of(posed: &'g Posed, component: usize, degree: usize) -> Option<Self> {
        let graph = posed.graph();
        let balance = &posed.form.balances[component];
        let along = |axis: usize| {
            graph.variation(&[graph.expr(balance.source)], component, &[axis])[0]
                - graph.variation(&[graph.expr(balance.flux[axis])], component, &[])[0]
        };
        let velocity: Vec<_> = (0..posed.dimension()).map(along).collect();
        let resolution = Expr::Constant(2.0 * degree as f64);
        velocity.iter().any(|entry| !entry.is_zero()).then_some(Self { posed, component, velocity, resolution })
    }

    fn graph(&self) -> &'g Graph {
        self.posed.graph()
    }

    /// The coefficient of one derivative of the component in the source.
    fn coefficient(&self, axes: &[usize]) -> Expr<'g> {
        let source = self.graph().expr(self.posed.form.balances[self.component].source);
        self.graph().variation(&[source], self.component, axes)[0]
    }

    /// The rows and columns of a matrix in space.
    fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        let dimension = self.posed.dimension();
        (0..dimension).flat_map(move |i| (0..dimension).map(move |j| (i, j)))
    }

    /// `Σ entry(i, j) Gᵢⱼ` for the cell's metric `G`.
    fn in_cell_units(&self, entry: impl Fn(usize, usize) -> Expr<'g>) -> Expr<'g> {
        self.pairs().map(|(i, j)| entry(i, j) * self.graph().leaf(Leaf::Metric(i.min(j), i.max(j)))).sum()
    }

    /// `|b|²/h²`, for the length `h` of the cell along the wind.
    fn squared_rate(&self) -> Expr<'g> {
        self.in_cell_units(|i, j| self.velocity[i] * self.velocity[j])
    }

    /// `|b| h / 2kε`, for the degree `k` and the diffusivity `ε`, whose sign it has. Both `h` and `ε` are taken along the
    /// wind, since diffusion across it damps no wiggle along it, however thin the cells are.
    fn peclet(&self) -> Expr<'g> {
        let graph = self.graph();
        let flux = &self.posed.form.balances[self.component].flux;
        let diffusivity = |i: usize, j: usize| graph.variation(&[graph.expr(flux[i])], self.component, &[j])[0];
        let along: Expr<'g> = self.pairs().map(|(i, j)| self.velocity[i] * diffusivity(i, j) * self.velocity[j]).sum();
        let rate = self.squared_rate().sqrt();
        // With none at all along the wind, no layer can form there, and what diffuses across it is the measure.
        if along.is_zero() {
            return rate * Expr::Constant(self.posed.dimension() as f64)
                / (self.resolution * self.in_cell_units(diffusivity));
        }
        let squared_speed: Expr<'g> = self.velocity.iter().map(|&entry| entry * entry).sum();
        squared_speed.select(squared_speed / along * (squared_speed / rate) / self.resolution, Expr::ZERO)
    }

    /// `τ`: the time to cross half the distance between nodes, or less if a reaction or diffusion is quicker. It is
    /// negative if the equation is written so that information travels against `b`.
    fn delay(&self) -> Result<Expr<'g>> {
        let form = &self.posed.form;
        let reaction = self.coefficient(&[]);
        let inertia = self.coefficient(&[form.time_axis()]);
        let slowest = match form.time() {
            Some(time) if !inertia.is_zero() => inertia / Expr::Constant(LONGEST_DELAY * time.duration()),
            _ => reaction,
        };
        let squared = self.resolution * self.resolution * self.squared_rate() + slowest * slowest;
        let signed = if form.has_flux(self.component) {
            let peclet = self.peclet();
            let share = (peclet.abs() - Expr::ONE).select(sign(peclet) - Expr::ONE / peclet, Expr::ZERO);
            self.squared_rate().select(share, Expr::ZERO)
        } else if !inertia.is_zero() {
            sign(inertia)
        } else {
            // With no condition, the reaction selects the solution that stays bounded.
            self.away_from_conditions()?.unwrap_or_else(|| sign(reaction))
        };
        Ok(squared.select(signed / squared.sqrt(), Expr::ZERO))
    }

    /// One where the wind blows away from the component's conditions, and minus one where it blows towards them. A
    /// stationary equation of the first order can be negated, so its wind has no direction of its own.
    fn away_from_conditions(&self) -> Result<Option<Expr<'g>>> {
        let posed = self.posed;
        if let (Some(pin), 1) = (posed.pins.iter().find(|pin| pin.component == self.component), posed.dimension()) {
            let distance = self.graph().coordinate(0) - Expr::Constant(pin.site.coordinates[0]);
            return Ok(Some(sign(distance * self.velocity[0])));
        }
        let sides = posed.conditions_on(self.component).filter(|condition| condition.dirichlet_value().is_some());
        let outflows = sides.map(|side| self.outflow(side)).collect::<Result<Vec<f64>>>()?;
        let is_reversed = outflows.iter().sum::<f64>() > 0.0;
        Ok((!outflows.is_empty()).then_some(Expr::Constant(if is_reversed { -1.0 } else { 1.0 })))
    }

    /// `∫ b·n` over a side, with the unknowns at their data there. It is NaN if the wind depends on more than those.
    fn outflow(&self, side: &Imposed) -> Result<f64> {
        let posed = self.posed;
        let graph = self.graph();
        let across = self.velocity.iter().enumerate().map(|(axis, &entry)| entry * graph.leaf(Leaf::Normal(axis)));
        let at_data = graph.substitute(&[across.sum()], |leaf| {
            let Leaf::Unknown(component, axes) = leaf else { return None };
            let condition = posed.conditions_on(*component).find(|other| other.patches.contains(&side.patches[0]));
            let value = condition.and_then(Imposed::dirichlet_value).filter(|_| axes.is_empty());
            Some(value.map_or(Expr::Constant(f64::NAN), |value| graph.expr(value)))
        });
        let samples = posed.geometry.sample_patches(&side.patches, &Points::sobol(SIDE_POINTS), 0)?;
        let samples = posed.at_central_parameters(samples);
        Ok(posed.evaluate(&at_data, &samples).integral(0, &samples))
    }
}

/// One at zero.
fn sign(expr: Expr<'_>) -> Expr<'_> {
    (-expr).select(-Expr::ONE, Expr::ONE)
}
