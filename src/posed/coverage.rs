//! Refusing an equation that has too few or too many conditions.

use residuum_algebra::max_norm;

use super::Posed;
use crate::Result;
use crate::pde::PdeError;
use crate::pde::graph::Expr;

/// A coefficient on a side is zero if it is at most this share of its size inside.
pub(super) const VANISHED: f64 = 1e-12;

impl Posed {
    pub(super) fn check_coverage(&self) -> Result<()> {
        let form = &self.form;
        for component in (0..self.components()).filter(|&component| form.order > 1 && !form.is_inferred(component)) {
            match form.order_of(component) {
                order @ 3.. if self.dimension() == 1 => self.check_ends(component, order)?,
                4 => self.check_pairs(component)?,
                3 => self.check_inflow(component)?,
                _ if form.has_flux(component) => {}
                _ => self.check_bare_sides(component)?,
            }
        }
        Ok(())
    }

    /// The open patches that have no condition on a component, those that have one, and so on.
    pub fn patches_by_count(&self, component: usize) -> Vec<Vec<u32>> {
        let mut groups = vec![Vec::new(); 1 + self.conditions_on(component).count()];
        for patch in self.open_patches() {
            groups[self.conditions_on(component).filter(|condition| condition.covers(patch)).count()].push(patch);
        }
        groups
    }

    fn miscounted(&self, component: usize, needed: impl Into<String>, found: String) -> Result<()> {
        let unknown = self.form.layout.label(component);
        Err(PdeError::ConditionCount { unknown, order: self.form.order_of(component), needed: needed.into(), found }
            .into())
    }

    fn miscounted_at(&self, component: usize, needed: &str, count: usize, point: &[f64]) -> Result<()> {
        self.miscounted(component, needed, format!("has {count} at {:?}", &point[..self.dimension()]))
    }

    /// On a line, the order is the number of conditions. One at a point inside is a support, unless the ends lack it.
    fn check_ends(&self, component: usize, order: usize) -> Result<()> {
        let mut given = 0;
        for (count, patches) in self.patches_by_count(component).iter().enumerate() {
            given += count * self.geometry.sample_patches(patches, &crate::Points::gauss(1), 0)?.len();
        }
        let inside = self.pins.iter().filter(|pin| pin.component == component).count();
        if self.periodic.is_empty() && given != order && given + inside != order {
            return self.miscounted(component, format!("{order} conditions"), format!("has {given} at its ends"));
        }
        match order {
            _ if self.form.time_order(component) == 0 => Ok(()),
            3 => self.check_inflow(component),
            _ => self.check_pairs(component),
        }
    }

    fn check_pairs(&self, component: usize) -> Result<()> {
        const NEEDED: &str = "two conditions on each side (a clamped one has a value and a slope, a simply supported one \
                              a value and a moment, and a free one a moment and a flux)";
        let groups = self.patches_by_count(component);
        match groups.iter().enumerate().find(|(count, patches)| *count != 2 && !patches.is_empty()) {
            Some((count, patches)) => {
                self.miscounted_at(component, NEEDED, count, self.few_points(Some(patches))?.point(0))
            }
            None => Ok(()),
        }
    }

    /// Short waves of a third-order equation travel one way, and need a second condition where they come in.
    fn check_inflow(&self, component: usize) -> Result<()> {
        const NEEDED: &str = "two conditions where its short waves come in, as on the right for `dt(u) + dx(dx(dx(u)))`, \
                              and one where they leave";
        let graph = self.graph();
        let residual = self.form.strong_residuals()[component];
        let inertia = self.form.time().map(|_| graph.variation(&[residual], component, &[self.form.time_axis()])[0]);
        let dispersion = self.normal_coefficient(residual, component, 3);
        for (count, patches) in self.patches_by_count(component).iter().enumerate().filter(|(_, own)| !own.is_empty()) {
            let samples = self.few_points(Some(patches))?;
            let table = self.evaluate_at_ones(&[dispersion, inertia.unwrap_or(Expr::ZERO)], &samples);
            let least = VANISHED * max_norm(&table.column(0).collect::<Vec<_>>());
            let fits = |row: &[f64]| match row[0] * row[1] {
                _ if row[0].abs() <= least => count <= 2,
                speed if speed > 0.0 => count == 2,
                speed if speed < 0.0 => count == 1,
                _ => (1..=2).contains(&count),
            };
            if let Some(point) = table.values.chunks(2).position(|row| !fits(row)) {
                return self.miscounted_at(component, NEEDED, count, samples.point(point));
            }
        }
        Ok(())
    }

    /// Without a flux to set to zero, a side needs a condition, unless the equation itself holds there: like on an axis
    /// of symmetry, where the diffusion across the side vanishes and nothing is carried in (Fichera, 1956).
    fn check_bare_sides(&self, component: usize) -> Result<()> {
        let graph = self.graph();
        let mut bare = self.patches_by_count(component).swap_remove(0);
        bare.retain(|&patch| !self.pins.iter().any(|pin| pin.component == component && pin.frees == Some(patch)));
        if bare.is_empty() || graph.order(&[self.form.strong_residuals()[component]]) < Some(2) {
            return Ok(());
        }
        if let Ok(balance) = self.form.weak_balance(component, false, &|factor| self.is_continuous(factor)) {
            let usual = self.mean_diffusion(component, &balance)?;
            let across = self.normal_coefficient(balance.normal_flux(graph), component, 1);
            let outflow = self.normal_coefficient(graph.expr(balance.source), component, 1);
            let table = self.evaluate_at_ones(&[across, outflow], &self.few_points(Some(&bare))?);
            let length = max_norm(&self.geometry.widths());
            let is_free = |row: &[f64]| (row[0] / usual).abs() <= VANISHED && length * row[1] / usual >= -VANISHED;
            if table.values.chunks(2).all(is_free) {
                return Ok(());
            }
        }
        Err(PdeError::MissingCondition { unknown: self.form.layout.label(component) }.into())
    }
}
