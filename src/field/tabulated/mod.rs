//! Values at points, interpolated between them.
//!
//! The points are a product: of a line for each variable if they make a grid, of a cloud in space and a line in time if
//! every place has a value at every time, and otherwise of one cloud.

mod cloud;
mod simplices;

use std::ops::Range;

use cloud::Cloud;

use crate::Function;
use crate::pde::{Argument, Data};

/// A point that is beyond the range by this share of it is on its edge, as a file may have rounded that.
const SLACK: f64 = 1e-6;

/// Some sites, with the weight of each in a value.
type Weights = Vec<(usize, f64)>;

pub(crate) struct Tabulated {
    description: String,
    has_space: bool,
    has_time: bool,
    factors: Vec<Factor>,
    /// The sites of the last factor count fastest.
    values: Vec<f64>,
}

/// The distinct points that some of the arguments take.
struct Factor {
    arguments: Range<usize>,
    /// Ascending, one after the other.
    sites: Vec<f64>,
    /// Unless there is one argument.
    cloud: Option<Cloud>,
}

impl Tabulated {
    /// From a column for each argument; or why there is none.
    pub fn function(name: String, mut columns: Vec<(Argument, Vec<f64>)>, values: &[f64]) -> Result<Function, String> {
        columns.retain(|(_, column)| column.iter().any(|entry| *entry != column[0]));
        let (arguments, columns): (Vec<Argument>, Vec<Vec<f64>>) = columns.into_iter().unzip();
        let count = arguments.len();
        if count == 0 {
            return Err("all its rows are at one point".into());
        }
        // Adding zero makes the two zeros one.
        let points: Vec<f64> =
            (0..values.len()).flat_map(|row| columns.iter().map(move |column| column[row] + 0.0)).collect();
        let has_time = arguments.contains(&Argument::Time);
        let whole = Factor::new(&points, count, 0..count);
        let grid: Vec<_> = (0..count).map(|axis| Factor::new(&points, count, axis..axis + 1)).collect();
        let in_time = (has_time && count > 2)
            .then(|| [0..count - 1, count - 1..count].map(|own| Factor::new(&points, count, own)).into());
        let is_full =
            |factors: &Vec<Factor>| factors.iter().map(|own| own.len() as f64).product::<f64>() == whole.len() as f64;
        let product = [Some(grid), in_time].into_iter().flatten().find(is_full);

        // In every product, the points come in the order of the whole.
        let mut sorted = vec![f64::NAN; whole.len()];
        for (point, &value) in points.chunks(count).zip(values) {
            let known = &mut sorted[whole.place(point)];
            if !known.is_nan() && *known != value {
                return Err(format!("it has two values at {point:?}: {known} and {value}"));
            }
            *known = value;
        }
        let mut factors = product.unwrap_or_else(|| vec![whole]);
        for factor in factors.iter_mut().filter(|factor| factor.arguments.len() > 1) {
            factor.cloud = Some(Cloud::new(&factor.sites, &arguments[factor.arguments.clone()])?);
        }
        let range = |(argument, column): (&Argument, &Vec<f64>)| {
            let [lower, upper] = [f64::min, f64::max].map(|pick| column.iter().copied().fold(f64::NAN, pick));
            format!("{} from {lower} to {upper}", ["x", "y", "z", "t"][argument.coordinate(3)])
        };
        let ranges: Vec<String> = arguments.iter().zip(&columns).map(range).collect();
        let within = if factors[0].cloud.is_some() { "scattered points with " } else { "" };
        let description = format!("{name}, which has {within}{}", ranges.join(" and "));
        let table = Self { description, has_space: count > usize::from(has_time), has_time, factors, values: sorted };
        Ok(Function::of_data(None, arguments, table))
    }

    fn derivative(&self, point: &[f64], axes: &[usize]) -> Option<f64> {
        let mut terms = vec![(0, 1.0)];
        for factor in &self.factors {
            let Range { start, end } = factor.arguments;
            let own: Vec<usize> =
                axes.iter().filter(|axis| (start..end).contains(axis)).map(|axis| axis - start).collect();
            let weights = match &factor.cloud {
                Some(cloud) => cloud.weights(&point[start..end], &own)?,
                None => along_line(&factor.sites, point[start], own.len())?,
            };
            let further = |(index, weight): (usize, f64)| {
                weights.iter().map(move |(site, own)| (index * factor.len() + site, weight * own))
            };
            terms = terms.into_iter().flat_map(further).collect();
        }
        Some(terms.into_iter().map(|(index, weight)| weight * self.values[index]).sum())
    }
}

impl Factor {
    fn new(points: &[f64], width: usize, arguments: Range<usize>) -> Self {
        let mut sites: Vec<&[f64]> = points.chunks(width).map(|point| &point[arguments.clone()]).collect();
        sites.sort_unstable_by(|a, b| a.partial_cmp(b).expect("the coordinates are finite"));
        sites.dedup();
        Self { arguments, sites: sites.concat(), cloud: None }
    }

    fn len(&self) -> usize {
        self.sites.len() / self.arguments.len()
    }

    /// The number of sites before one.
    fn place(&self, site: &[f64]) -> usize {
        let mut range = 0..self.len();
        while !range.is_empty() {
            let middle = range.start.midpoint(range.end);
            range = if self.sites[middle * site.len()..][..site.len()] < *site {
                middle + 1..range.end
            } else {
                range.start..middle
            };
        }
        range.start
    }
}

/// For a derivative of this order, between ascending nodes.
fn along_line(nodes: &[f64], x: f64, order: usize) -> Option<Weights> {
    let last = nodes.len() - 1;
    let within = x.clamp(nodes[0], nodes[last]);
    if x.is_nan() || (x - within).abs() > SLACK * (nodes[last] - nodes[0]) {
        return None;
    }
    let after = nodes.partition_point(|&node| node < within).clamp(1, last);
    let width = nodes[after] - nodes[after - 1];
    Some(match order {
        0 => vec![(after - 1, (nodes[after] - within) / width), (after, (within - nodes[after - 1]) / width)],
        1 => vec![(after - 1, -1.0 / width), (after, 1.0 / width)],
        _ => Vec::new(),
    })
}

impl Data for Tabulated {
    fn derivatives(&self, points: &[f64], axes: &[usize]) -> Vec<f64> {
        let width = self.factors.iter().map(|factor| factor.arguments.len()).sum();
        points.chunks(width).map(|point| self.derivative(point, axes).unwrap_or(f64::NAN)).collect()
    }

    fn describe(&self) -> String {
        self.description.clone()
    }

    fn has_kinks(&self) -> bool {
        self.has_space
    }

    fn has_derivative(&self, axes: &[usize]) -> bool {
        self.factors.iter().all(|factor| {
            let is_one_simplex = factor.len() == factor.arguments.len() + 1;
            is_one_simplex || axes.iter().filter(|axis| factor.arguments.contains(axis)).count() < 2
        })
    }

    fn polyline(&self) -> Option<[&[f64]; 2]> {
        let [Factor { sites, cloud: None, .. }] = &self.factors[..] else { return None };
        Some([sites, &self.values])
    }

    fn knots(&self) -> &[f64] {
        self.factors.last().filter(|last| self.has_time && last.cloud.is_none()).map_or(&[], |last| &last.sites)
    }
}
