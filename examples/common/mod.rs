//! What several examples share.

/// The exponent of the power law that fits the points best, by least squares on their logarithms.
pub fn slope(points: &[(f64, f64)]) -> f64 {
    let centre = points.iter().map(|(x, _)| x.ln()).sum::<f64>() / points.len() as f64;
    let rise: f64 = points.iter().map(|(x, y)| (x.ln() - centre) * y.ln()).sum();
    rise / points.iter().map(|(x, _)| (x.ln() - centre).powi(2)).sum::<f64>()
}
