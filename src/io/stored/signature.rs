//! What tells one problem from another.
//!
//! Each clause is evaluated for some fixed smooth functions, at points that are stored with the values. That depends on
//! neither the mesh nor the way in which a release simplifies expressions, and tolerates another machine's rounding.

use std::collections::BTreeMap;
use std::sync::Arc;

use residuum_algebra::max_norm;

use super::{Archive, Read};
use crate::domain::{Geometry, Rule, Samples};
use crate::field::AnyField;
use crate::io::FileError;
use crate::pde::graph::{Expr, Leaf};
use crate::posed::{Observed, Posed};
use crate::scalar::Real;
use crate::{Points, Result};

const POINTS: usize = 64;
const TOLERANCE: f64 = 1e-9;
/// An extent is a sum over all cells or facets, whose coordinates a mesh file may have rounded.
const EXTENT_TOLERANCE: f64 = 1e-6;
/// The order of a rule that finds it to that tolerance on curved cells.
const CURVED_ORDER: usize = 8;
/// A network's large weights cancel, and so magnify rounding.
const FIELD_TOLERANCE: f64 = 1e-6;

/// The note of a solution of format 1 on a curved mesh. Files hold it, if such a solution is saved again.
pub const STRAIGHTENED: &str = "this was solved with straight cells in place of the curved ones of the mesh";

#[derive(Default)]
struct Clause<'a> {
    /// The sides that it holds on, unless it holds throughout the domain.
    patches: Option<&'a [u32]>,
    exprs: Vec<Expr<'a>>,
}

/// The clauses by name. The names are stored.
fn clauses<'a>(posed: &'a Posed, sizes: &[f64]) -> BTreeMap<String, Clause<'a>> {
    let form = &posed.form;
    let graph = posed.graph();
    let mut clauses = BTreeMap::<_, Clause<'a>>::new();
    let ranges = ranges(posed);
    let wave = |(c, size): (usize, &f64)| {
        let along = |(axis, [lower, upper]): (usize, &[f64; 2])| {
            Expr::Constant((1.0 + 0.3 * (axis + c) as f64) / (upper - lower))
                * (graph.coordinate(axis) - Expr::Constant(*lower))
        };
        let phase: Expr<'a> = ranges.iter().enumerate().map(along).sum();
        Expr::Constant(*size) * (Expr::Constant(0.7) + Expr::Constant(0.2) * (phase + Expr::ONE).sin())
    };
    // A term may act only where an unknown is negative, or hide the others unless it is small.
    let trials = [1.0, -1.0, 0.01].map(|factor| {
        sizes.iter().enumerate().map(wave).map(|trial| Expr::Constant(factor) * trial).collect::<Vec<_>>()
    });
    let with_integrals = |expr: Expr<'a>| {
        graph.substitute(&[expr], |leaf| {
            if let Leaf::Integral(place) = leaf { Some(Expr::Constant(0.6 + 0.3 * *place as f64)) } else { None }
        })[0]
    };
    let mut add = |kind: &str, component: usize, place: String, patches, expr: Expr<'a>| {
        let clause = clauses.entry(format!("{kind} `{}`{place}", form.layout.label(component))).or_default();
        clause.patches = patches;
        let mut exprs = vec![with_integrals(expr)];
        exprs.extend(form.eigenvalue.as_ref().map(|_| form.per_eigenvalue(&[expr])[0]));
        clause.exprs.extend(trials.iter().flat_map(|trial| graph.compose(&exprs, trial)));
    };
    for (component, residual) in form.strong_residuals().into_iter().enumerate() {
        add("the equation for", component, String::new(), None, residual);
    }
    for c in &posed.conditions {
        let mismatch = form.mismatch(c.component, c.law);
        add("the condition for", c.component, format!(" on {}", c.sides), Some(&c.patches[..]), mismatch);
    }
    for pin in &posed.pins {
        // A point has no normal.
        let mismatch =
            graph.substitute(&[graph.expr(pin.mismatch)], |leaf| matches!(leaf, Leaf::Normal(_)).then_some(Expr::ONE));
        add("the condition for", pin.component, format!(" at {:?}", pin.site.coordinates), None, mismatch[0]);
    }
    for initial in &form.initial {
        let kind = ["the initial value of", "the initial rate of"][initial.order];
        add(kind, initial.component, String::new(), None, form.initial_mismatch(initial));
    }
    for (component, limit) in &form.obstacles {
        let kind = if limit.is_upper { "the upper limit of" } else { "the lower limit of" };
        add(kind, *component, String::new(), None, graph.expr(limit.value));
    }
    let integrands = form.integrands.iter().enumerate();
    let integrands = integrands.map(|(place, integrand)| {
        let over = integrand.over.as_ref().map_or_else(|| "the domain".into(), ToString::to_string);
        (format!("integral {} over {over}", place + 1), integrand.value)
    });
    let totals = form.totals.iter().map(|total| (form.describe_total(total), total.mismatch));
    for (name, term) in integrands.chain(totals) {
        // The points inside have no normal.
        let expr = graph.substitute(&[graph.expr(term)], |leaf| {
            if let Leaf::Normal(axis) = leaf { Some(Expr::Constant(1.0 + *axis as f64)) } else { None }
        });
        let expr = [with_integrals(expr[0])];
        clauses.entry(name).or_default().exprs.extend(trials.iter().flat_map(|trial| graph.compose(&expr, trial)));
    }
    for pair in &posed.periodic {
        let name = format!("the periodic sides {} and {}", pair.tags[0], pair.tags[1]);
        clauses.insert(name, Clause { patches: Some(&pair.patches[0]), exprs: vec![Expr::ONE] });
    }
    clauses
}

/// The ends of each axis of the bounding box, and of each parameter.
fn ranges(posed: &Posed) -> Vec<[f64; 2]> {
    let (lower, upper) = posed.geometry.bounds();
    let parameters = posed.form.variables.ranges().into_iter().map(|range| [*range.start(), *range.end()]);
    lower.into_iter().zip(upper).map(Into::into).chain(parameters).collect()
}

/// The unknowns, parameters and kind of domain.
fn outline(posed: &Posed) -> String {
    let role = |component: usize| {
        let sought = posed.form.inferred.iter().find(|sought| sought.component == component);
        sought.map_or("", |sought| if sought.is_field { " (an inferred field)" } else { " (an inferred number)" })
    };
    let labels = (0..posed.components()).map(|component| posed.form.layout.label(component) + role(component));
    let parameters: String = posed.form.variables.names().map(|name| format!(", over {name}")).collect();
    let kind = match posed.geometry {
        Geometry::Mesh(_) if posed.geometry.is_point() => "point",
        Geometry::Mesh(_) => "mesh",
        Geometry::Cuboid { .. } => "cuboid",
        Geometry::Ball { .. } => "ball",
        Geometry::Solid(_) => "solid",
    };
    format!("{} on a {kind} of dimension {}{parameters}", labels.collect::<Vec<_>>().join(", "), posed.dimension())
}

/// The centroid within the bounding box and the logarithm of the measure, which are numbers of order one.
fn moments(posed: &Posed, samples: &Samples) -> Vec<f64> {
    let measure: f64 = samples.weights.iter().sum();
    let centre = |(axis, [lower, upper]): (usize, &[f64; 2])| {
        let moment: f64 = (0..samples.len()).map(|k| samples.weights[k] * (samples.point(k)[axis] - lower)).sum();
        moment / measure / (upper - lower)
    };
    ranges(posed)[..posed.dimension()].iter().enumerate().map(centre).chain([measure.ln()]).collect()
}

/// Where a clause holds: on which sides, or in which regions.
fn extent(posed: &Posed, patches: Option<&[u32]>) -> Result<Vec<f64>> {
    let geometry = &posed.geometry;
    let mut numbers = vec![geometry.measure().ln()];
    match (geometry.mesh(), patches) {
        (None, Some(sides)) if geometry.solid().is_some() => {
            let samples = geometry.sample_patches(sides, &Points::gauss(1), 0)?;
            numbers.push(samples.weights.iter().sum::<f64>().ln());
        }
        (None, _) => numbers.extend(patches.unwrap_or_default().iter().map(|&face| f64::from(face))),
        (Some(mesh), Some(patches)) => {
            let count = if mesh.curves().is_some() { CURVED_ORDER * mesh.dimension() * patches.len() } else { 1 };
            numbers.extend(moments(posed, &geometry.sample_patches(patches, &Points::gauss(count), 0)?));
        }
        (Some(mesh), None) => {
            let order = if mesh.curves().is_some() { CURVED_ORDER } else { 1 };
            for (_, tag) in
                posed.form.regions.iter().enumerate().filter(|(place, _)| !posed.form.is_region_of_outputs(*place))
            {
                let cells = geometry.region(tag)?.into_iter().map(|cell| cell as usize);
                numbers.extend(moments(posed, &mesh.cell_points(cells, &Rule::simplex(mesh.dimension(), order)?)));
            }
        }
    }
    Ok(numbers)
}

/// The extents of a solid are only sampled. What tells it sharply from another is that the stored points of a condition
/// are still on its sides.
fn lie_on_sides(posed: &Posed, clause: &Clause<'_>, points: &[f64]) -> bool {
    let Some((solid, sides)) = posed.geometry.solid().zip(clause.patches) else { return true };
    points.chunks(ranges(posed).len()).all(|point| solid.is_on_sides(sides, &point[..posed.dimension()]))
}

/// A row for each observation: its component, position, time, value and noise.
fn observations(posed: &Posed) -> Vec<f64> {
    let row = |set: &Observed, k: usize| {
        let noise = set.noise.as_ref().map_or(0.0, |noise| noise[k]);
        [&[set.component as f64], set.sites.point(k), &[set.values[k], noise]].concat()
    };
    posed.observed.iter().flat_map(|set| (0..set.values.len()).flat_map(move |k| row(set, k))).collect()
}

/// Points throughout the domain, and one in each region, however small that is.
fn inner_points(posed: &Posed) -> Result<Vec<f64>> {
    let mut coordinates = posed.geometry.sample(&Points::sobol(POINTS), 0)?.coordinates;
    for tag in &posed.form.regions {
        let first = posed.geometry.region(tag)?.first().copied().zip(posed.geometry.mesh());
        coordinates.extend(first.into_iter().flat_map(|(cell, mesh)| mesh.cell_centre(cell as usize)));
    }
    Ok(coordinates)
}

/// A clause at points that have a value for each parameter.
fn evaluate(posed: &Posed, clause: &Clause<'_>, coordinates: Vec<f64>, normals: Vec<f64>) -> Result<Vec<f64>> {
    let dimension = posed.dimension() + posed.form.variables.len();
    let space = coordinates.chunks(dimension).flat_map(|point| &point[..posed.dimension()]).copied().collect();
    let samples = Samples { dimension, coordinates, normals, ..posed.geometry.locate(space)? };
    Ok(posed.evaluate(&clause.exprs, &samples).values)
}

/// The field at some points, in the middle of the ranges of its parameters.
fn probe(field: &AnyField, points: Vec<f64>) -> Result<Vec<f64>> {
    let middle = field.variables.centre();
    Ok(field.with_parameters(&middle)?.jets_at(points, 0)?.values)
}

/// Stores the signature of a problem, and some values of its solution.
pub fn put(archive: &mut Archive, posed: &Arc<Posed>, field: &AnyField) -> Result<()> {
    let posed = &*posed.as_written()?;
    let dimension = posed.dimension();
    let components = posed.components();
    let inner = inner_points(posed)?;
    // The last iterate of a failed solve need not be finite.
    let values = probe(field, inner.clone()).unwrap_or_default();
    archive.put_numbers("probe.points", dimension, &inner);
    archive.put_numbers("probe.values", components, &values);
    archive.put_text("problem.outline", outline(posed));
    archive.put_numbers("problem.ranges", 2, ranges(posed).as_flattened());
    archive.put_numbers("problem.observations", ranges(posed).len() + 3, &observations(posed));

    let clauses = clauses(posed, &sizes(&values, components));
    archive.put_texts("problem.clause", clauses.keys());
    for (k, clause) in clauses.values().enumerate() {
        let sites = match clause.patches {
            Some(patches) => posed.geometry.sample_patches(patches, &Points::sobol(POINTS / 2), 0)?,
            None => Samples::loose(dimension, inner.clone()),
        };
        let Samples { dimension: width, coordinates, normals, .. } = posed.scattered(sites, POINTS / 2);
        archive.put_numbers(&format!("problem.{k}.extent"), 1, &extent(posed, clause.patches)?);
        archive.put_numbers(&format!("problem.{k}.points"), width, &coordinates);
        archive.put_numbers(&format!("problem.{k}.normals"), dimension, &normals);
        archive.put_numbers(&format!("problem.{k}.values"), 1, &evaluate(posed, clause, coordinates, normals)?);
    }
    Ok(())
}

/// The least power of two above each component. With the trial function of that size, no term hides another.
fn sizes(values: &[f64], components: usize) -> Vec<f64> {
    let size = |component: usize| {
        let largest = values.iter().skip(component).step_by(components).fold(0.0, |a, b| f64::max(a, b.abs()));
        if largest.is_normal() { 2.0 * f64::from_bits(largest.to_bits() >> 52 << 52) } else { 1.0 }
    };
    (0..components).map(size).collect()
}

fn agree(stored: &[f64], own: &[f64], slack: f64) -> bool {
    let is_same = |(a, b): (&f64, &f64)| a == b || (a - b).abs() <= slack || (a.is_nan() && b.is_nan());
    stored.len() == own.len() && stored.iter().zip(own).all(is_same)
}

/// Column by column, each relative to its own size.
fn tables_agree(stored: &[f64], own: &[f64], columns: usize, tolerance: f64) -> bool {
    (0..columns).all(|column| {
        let [stored, own] = [stored, own].map(|t| t.iter().skip(column).step_by(columns).copied().collect::<Vec<_>>());
        let finite: Vec<f64> = stored.iter().copied().filter(|value| value.is_finite()).collect();
        agree(&stored, &own, tolerance * max_norm(&finite))
    })
}

/// The problem as the release that wrote a file had it. That of format 1 read only the corners of curved cells.
pub fn as_stored(archive: &Archive, posed: &Arc<Posed>) -> Read<Arc<Posed>> {
    match posed.geometry.mesh().filter(|mesh| mesh.curves().is_some()) {
        Some(mesh)
            if archive.text("version")? == "1" || archive.texts("note").iter().any(|note| note == STRAIGHTENED) =>
        {
            let mut straight = posed.on_mesh(Arc::new(mesh.straightened())).map_err(FileError::other_problem)?;
            straight.observed.clone_from(&posed.observed);
            Ok(Arc::new(straight))
        }
        _ => Ok(posed.clone()),
    }
}

/// Fails, with what differs, unless the signature is that of this problem.
pub fn check(archive: &Archive, posed: &Arc<Posed>) -> Read<()> {
    let posed = &*posed.as_written().map_err(FileError::other_problem)?;
    let differs = |what: &str| FileError::other_problem(format_args!("{what} differs"));
    let stored = archive.text("problem.outline")?;
    let own = outline(posed);
    if stored != own {
        return Err(FileError::other_problem(format_args!("it has {stored}, and this one {own}")));
    }
    let stored = archive.numbers("problem.ranges", 2)?;
    let own = ranges(posed);
    let is_same = |(stored, own): (&[f64], &[f64; 2])| agree(stored, own, TOLERANCE * (own[1] - own[0]));
    if stored.len() != 2 * own.len() || !stored.chunks(2).zip(&own).all(is_same) {
        return Err(differs("the extent of the domain, of time or of a parameter"));
    }
    let components = posed.components();
    let columns = own.len() + 3;
    if !tables_agree(&archive.numbers("problem.observations", columns)?, &observations(posed), columns, TOLERANCE) {
        return Err(differs("the set of observations"));
    }
    let clauses = clauses(posed, &sizes(&archive.numbers("probe.values", components)?, components));
    let names = archive.texts("problem.clause");
    if let Some(name) = names.iter().chain(clauses.keys()).find(|n| !names.contains(n) || !clauses.contains_key(*n)) {
        return Err(FileError::other_problem(format_args!("only one of the two has {name}")));
    }
    for (k, (name, clause)) in clauses.iter().enumerate() {
        let table = |part: &str, columns| archive.numbers(&format!("problem.{k}.{part}"), columns);
        let points = table("points", own.len())?;
        let normals = table("normals", posed.dimension())?;
        if clause.patches.is_some() && normals.len() / posed.dimension() != points.len() / own.len() {
            return Err(Archive::invalid("problem.normals"));
        }
        let stored_extent = table("extent", 1)?;
        let stored_values = table("values", 1)?;
        let slack = EXTENT_TOLERANCE + posed.geometry.sampling_error();
        let is_there = extent(posed, clause.patches).is_ok_and(|own| agree(&stored_extent, &own, slack))
            && lie_on_sides(posed, clause, &points);
        let values = evaluate(posed, clause, points, normals).ok().filter(|_| is_there);
        let values = values.ok_or_else(|| differs(&format!("the domain of {name}")))?;
        if !tables_agree(&stored_values, &values, clause.exprs.len(), TOLERANCE) {
            return Err(differs(name));
        }
    }
    Ok(())
}

/// Fails unless the field that was read has the values that it had when it was stored.
pub fn check_field(archive: &Archive, field: &AnyField) -> Read<()> {
    let components = field.layout.components();
    let points = archive.numbers("probe.points", field.dimension())?;
    let stored = archive.numbers("probe.values", components)?;
    if stored.is_empty()
        || probe(field, points).is_ok_and(|own| agree(&stored, &own, FIELD_TOLERANCE * max_norm(&stored)))
    {
        return Ok(());
    }
    Err(FileError::other_problem("the solution has other values here, so the mesh or the data differ"))
}
