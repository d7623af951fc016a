//! The cells that hold a feature which their polynomials cannot follow, and which their points may miss altogether.
//!
//! Elements converge, if slowly, across an interface, and so two of them differ by about their error. A feature that is
//! much narrower than a cell escapes both alike. What tells the two apart is the neighbourhood: the values on either
//! side of an interface fill cells nearby, and those of a wire or a glue line do not.

use std::collections::BTreeMap;

use residuum_algebra::dot;

use super::census::{Census, Filling};
use super::holders::{Holder, Role};
use super::lens::{Lens, Scales, View};
use super::subdivision::{Care, Subdivision};
use crate::Result;
use crate::fem::Projection;
use crate::posed::Posed;

/// The best parabola misses a step by at most a quarter of its height, in the root mean square. A datum that is missed by
/// more of the range that is common around it holds something else.
const STEP_MISFIT: f64 = 0.28;
/// Polynomials follow a datum that they nowhere miss by more than this share of its range in the site.
const FOLLOWED: f64 = 0.2;
const LEAST_DEGREE: usize = 2;
/// Across a jump in diffusion by this factor, every degree takes the whole cell for the better conductor. Only a cell that
/// holds little of that shows the error, and on a line there may be none.
const LOCKING_CONTRAST: f64 = 1e3;

/// A feature with less than this share of a datum's integral in a cell is left out.
const LEAST_SHARE: f64 = 1e-7;
/// Every site that is rough gets a rule, of which no more is asked than to see the feature.
pub(super) const CARE: Care = Care { negligible: 1e-5, agreement: 0.0, is_precise: false, ..Care::MEASURE };

/// A feature of the data that is too narrow for a cell.
#[derive(Clone, Debug)]
pub(crate) struct NarrowFeature {
    pub cell: usize,
    /// What the cell's polynomials miss of the datum, as a share of the integral of its size. That of a diffusion
    /// coefficient is also taken of its reciprocal.
    pub share: f64,
    /// Whether the datum is unbounded in the cell, so that no bisection resolves it.
    pub is_singular: bool,
    /// Whether the datum is a source or a given flux. Subdivided quadrature then shows it to elements of any size, so two
    /// degrees do differ by about their error. Of a coefficient or of Dirichlet data, both may feel nothing.
    pub is_load: bool,
    /// Where they miss it most.
    pub place: Vec<f64>,
    /// What holds the datum, for a message: an equation, a condition or the initial values.
    pub holder: String,
}

impl NarrowFeature {
    /// Whether elements go on missing it until it is resolved, and it can be.
    pub fn is_essential(&self) -> bool {
        !(self.is_load || self.is_singular)
    }

    /// Of several in one cell, the greatest by this is kept.
    fn rank(&self) -> (bool, f64) {
        (self.is_essential(), self.share)
    }
}

/// What a survey of a statement has found.
#[derive(Clone, Debug)]
pub(crate) struct NarrowFeatures {
    /// One for each cell that holds any, the largest share first.
    pub features: Vec<NarrowFeature>,
    /// Whether the work sufficed to look at everything.
    pub is_complete: bool,
}

impl NarrowFeatures {
    /// The shares of all cells together.
    pub fn share(&self) -> f64 {
        self.features.iter().map(|feature| feature.share).sum()
    }

    /// The same for the [essential](NarrowFeature::is_essential) features.
    pub fn essential_share(&self) -> f64 {
        self.features.iter().filter(|feature| feature.is_essential()).map(|feature| feature.share).sum()
    }

    /// Whether each of this many cells holds a feature, as bisection takes it.
    pub fn chosen(&self, cells: usize) -> Vec<bool> {
        let mut is_chosen = vec![false; cells];
        for feature in &self.features {
            is_chosen[feature.cell] = true;
        }
        is_chosen
    }
}

/// What is found among one holder's data.
pub(super) struct Findings<'a> {
    pub holder: &'a Holder<'a>,
    pub degree: usize,
    pub by_cell: &'a mut BTreeMap<usize, NarrowFeature>,
    pub is_complete: &'a mut bool,
}

impl Posed {
    /// The cells of the problem's mesh in which, or on whose sides, the data as stated have a feature that is too narrow
    /// for elements of this degree, at any time and for any parameters. Bisecting them again and again resolves all but
    /// singularities, whose share only falls. A thin layer of a coefficient takes far fewer cells by
    /// [`fitted_to_layers`](Self::fitted_to_layers).
    pub fn narrow_features(&self, degree: usize) -> Result<NarrowFeatures> {
        let mesh = self.mesh()?;
        let stated = self.as_stated()?;
        let graph = stated.graph();
        let mut by_cell = BTreeMap::new();
        let mut is_complete = true;

        for holder in stated.holders() {
            let sites = holder.sites;
            if sites.dimension(mesh) == 0 {
                continue;
            }
            let degree = degree.max(LEAST_DEGREE);
            let mut findings =
                Findings { holder: &holder, degree, by_cell: &mut by_cell, is_complete: &mut is_complete };
            let data = graph.spatial_factors(&graph.data(&holder.exprs), stated.dimension());
            let lens = Lens::new(graph, &data.fixed);
            let view = View { posed: &stated, mesh, sites, lens: &lens, variables: &[] };
            if view.may_be_rough() {
                view.find_narrow(&mut view.sampled_scales(), CARE, &mut findings)?;
            }
            for datum in data.moving {
                View { lens: &Lens::new(graph, &[datum]), ..view }.find_narrow_at_any_instant(&mut findings)?;
            }
        }
        let mut features: Vec<_> = by_cell.into_values().collect();
        features.sort_by(|a, b| b.share.total_cmp(&a.share));
        Ok(NarrowFeatures { features, is_complete })
    }
}

impl View<'_> {
    /// Adds the narrow features at one time and set of parameters. Gives the sites that hold any, and the work.
    pub fn find_narrow(
        &self,
        scales: &mut Scales,
        care: Care,
        findings: &mut Findings<'_>,
    ) -> Result<(Vec<usize>, usize)> {
        let suspects = self.suspects(&scales.means, care.negligible);
        let Subdivision { rules, singular, is_complete, work, .. } =
            self.examine(&suspects, scales, 2 * findings.degree, care)?;
        *findings.is_complete &= is_complete;
        let dimension = self.sites.dimension(self.mesh);
        let projection = Projection::of_degree(dimension, findings.degree)?;
        let Holder { name, role, .. } = findings.holder;
        let filling = if *role == Role::Resistance { Filling::Whole } else { Filling::Quarter };
        let mut census = Census::new(self, rules.keys().copied(), filling)?;
        let mut narrow = Vec::new();
        for (&index, rule) in &rules {
            let site = self.site(index);
            let table = self.by_rule(index, rule);
            for (datum, spread) in census.spread_around(index).into_iter().enumerate() {
                let values: Vec<f64> = table.column(datum).collect();
                let fit = projection.fit(rule, &values);
                let sizes: Vec<f64> = fit.misfits.iter().map(|misfit| misfit.abs()).collect();
                let share = dot(&sizes, &rule.weights) * site.measure / (scales.means[datum] * scales.measure);
                let worst = (0..sizes.len()).max_by(|&a, &b| sizes[a].total_cmp(&sizes[b])).unwrap_or(0);
                let least = values.iter().copied().fold(f64::INFINITY, f64::min);
                let most = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
                let is_followed = sizes[worst] <= FOLLOWED * (most - least);
                let is_locking = *role == Role::Resistance
                    && self.mesh.dimension() == 1
                    && least > 0.0
                    && most > LOCKING_CONTRAST * least;
                let is_interface = fit.missed_square(rule).sqrt() <= STEP_MISFIT * spread;
                if share <= LEAST_SHARE || is_followed || (is_interface && !is_locking) {
                    continue;
                }
                narrow.push(index);
                let feature = NarrowFeature {
                    cell: site.cell,
                    share,
                    is_singular: singular.contains(&index),
                    is_load: *role == Role::Load,
                    place: site.position(&rule.points[worst].into()).as_slice()[..self.mesh.dimension()].to_vec(),
                    holder: name.clone(),
                };
                if findings.by_cell.get(&site.cell).is_none_or(|known| known.rank() < feature.rank()) {
                    findings.by_cell.insert(site.cell, feature);
                }
            }
        }
        Ok((narrow, work))
    }
}
