//! From values to positions along an axis, without overflow or division by zero for any finite data.

/// Values that agree to this relative precision differ by rounding only.
const ROUNDING: f64 = 1e-13;
/// Smaller differences are too near underflow to be divided into ticks.
const TINY: f64 = 1e-300;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    /// The range of the finite `values`, if there are any.
    pub fn of(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let points = values.into_iter().filter(|x| x.is_finite()).map(|x| Self { low: x, high: x });
        points.reduce(|a, b| Self { low: a.low.min(b.low), high: a.high.max(b.high) })
    }

    pub fn middle(self) -> f64 {
        self.low.midpoint(self.high)
    }

    /// Half the length, which unlike the length cannot overflow.
    pub fn radius(self) -> f64 {
        self.high / 2.0 - self.low / 2.0
    }

    pub fn magnitude(self) -> f64 {
        self.low.abs().max(self.high.abs())
    }

    pub fn is_point(self) -> bool {
        self.radius() <= TINY.max(ROUNDING * self.magnitude())
    }

    fn grown(self, margin: f64) -> Self {
        Self { low: (self.low - margin).max(f64::MIN), high: (self.high + margin).min(f64::MAX) }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Scale {
    /// The ends of the axis: values, or their decimal logarithms. Never a point.
    pub ends: Interval,
    pub logarithmic: bool,
}

impl Scale {
    pub fn linear(values: Interval) -> Self {
        let margin = Some(values.magnitude() / 10.0).filter(|&margin| margin > 2.0 * TINY).unwrap_or(1.0);
        Self { ends: if values.is_point() { values.grown(margin) } else { values }, logarithmic: false }
    }

    /// A scale for positive `values`.
    pub fn logarithmic(values: Interval) -> Self {
        let ends = Interval { low: values.low.log10(), high: values.high.log10() };
        let is_point = values.high / values.low < 1.0 + 1e3 * ROUNDING;
        Self { ends: if is_point { ends.grown(0.5) } else { ends }, logarithmic: true }
    }

    /// Extended at each end by `fraction` of its length.
    pub fn padded(self, fraction: f64) -> Self {
        Self { ends: self.ends.grown(self.ends.radius() * (2.0 * fraction)), ..self }
    }

    /// Where `value` lies: 0 at the low end, 1 at the high end.
    pub fn fraction(self, value: f64) -> f64 {
        let position = if self.logarithmic { value.log10() } else { value };
        Interval { high: position, ..self.ends }.radius() / self.ends.radius()
    }
}
