//! Curved cells: from Gmsh files and round shapes, through refinement, solves, estimates and files.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use approx::assert_relative_eq;
use proptest::prelude::*;
use residuum::prelude::*;
use residuum::{Csg, Error, GmshError, Residual, Result};

use crate::support::{assert_refused, assert_solved, data, rate, seeded};

pde! {
    struct Smooth;
    unknown u;
    exact u = exp(x / 2) * sum(k, sin(1 + 1.5 * x[k]));
    -lap(u) + u = manufactured;
    on boundary: u = manufactured;
}

pde! {
    /// Its data are right only on the true boundary.
    struct Round;
    unknown u;
    exact u = (1 - norm(position)^2) * exp(x) + 1;
    -lap(u) = manufactured;
    on boundary: flux(u) + 3 * u = 3 - 2 * exp(x);
}

pde! { struct Annulus; unknown u; exact u = ln(x^2 + y^2) / ln(4); lap(u) = 0; on "inner": u = 0; on "outer": u = 1; }

fn ball<const D: usize>(size: f64) -> Result<Mesh<D>> {
    Ball::new([0.0; D], 1.0)?.mesh(size)
}

fn measure_of<const D: usize>(mesh: &Mesh<D>, name: &str) -> f64 {
    mesh.groups().iter().find(|group| group.name() == Some(name)).unwrap().measure()
}

#[test]
fn round_shapes_have_their_measures_however_they_are_refined() -> Result<()> {
    let disc = Ball::new([3.0, -1.0], 0.5)?.mesh(0.2)?;
    for mesh in [disc.refine()?, disc.bisect([0, 7, 17])?.bisect(0..60)?, disc] {
        assert_relative_eq!(mesh.measure(), PI / 4.0, max_relative = 1e-11);
        assert_relative_eq!(measure_of(&mesh, "outline"), PI, max_relative = 1e-11);
        let radius = |[x, y]: [f64; 2]| (x - 3.0).hypot(y + 1.0);
        assert!(mesh.vertices().map(radius).all(|radius| radius < 0.49 || (radius - 0.5).abs() < 1e-10));
    }
    let solid = ball::<3>(0.34)?;
    assert_relative_eq!(solid.measure(), 4.0 * PI / 3.0, max_relative = 1e-8);
    assert_relative_eq!(measure_of(&solid, "outline"), 4.0 * PI, max_relative = 1e-8);
    assert!(solid.straightened().measure() < 0.98 * solid.measure() && solid.straightened().curved_cell_count() == 0);
    let plate = Csg::from(Cuboid::new([0.0; 2], [2.0, 1.0])?).difference(Ball::new([0.0, 0.0], 0.4)?).mesh(0.3)?;
    assert_relative_eq!(plate.refine()?.measure(), 2.0 - 0.04 * PI, max_relative = 1e-11);
    assert_eq!(ball::<1>(0.5)?.measure(), 2.0);
    assert_refused(ball::<4>(0.5), &["dimension"]);
    assert_refused(ball::<3>(1e-9), &["number of cells"]);
    Ok(())
}

#[test]
fn the_rate_is_optimal_on_a_disc() -> Result<()> {
    for degree in 2..=4 {
        let elements = Fem::degree(degree);
        let error = |size| Ok::<_, Error>(Round.on(&ball::<2>(size)?)?.solve(elements.clone())?.report().error()?.l2);
        let rates = [rate(&Round, &ball::<2>(0.25)?, &elements)?, (error(0.125)? / error(0.0625)?).log2()];
        assert!(rates.iter().all(|&rate| rate > degree as f64 + 0.75), "degree {degree}: {rates:?}");
    }
    assert!(rate(&Round, &ball::<2>(0.125)?.straightened(), &Fem::degree(3))? < 1.0);
    Ok(())
}

#[test]
fn the_rate_is_optimal_on_a_ball() -> Result<()> {
    let meshes = [ball::<3>(0.5)?, ball::<3>(0.25)?];
    for degree in 2..=4 {
        let error = |mesh| Ok::<_, Error>(Round.on(mesh)?.solve(Fem::degree(degree))?.report().error()?.l2);
        let rate = (error(&meshes[0])? / error(&meshes[1])?).log2();
        assert!(rate > degree as f64 + 0.6, "degree {degree}: {rate}");
    }
    Ok(())
}

#[test]
fn gmsh_files_keep_their_curves() -> Result<()> {
    for (name, tolerance) in [("ring-quadratic", 3e-4), ("ring-quartic-quadrilaterals", 2e-7)] {
        let mesh = Mesh::<2>::read(data(&format!("{name}.msh")))?;
        assert_relative_eq!(mesh.measure(), 3.0 * PI, max_relative = tolerance);
        assert_relative_eq!(measure_of(&mesh, "ring"), mesh.measure(), max_relative = 1e-13);
        assert_relative_eq!(measure_of(&mesh, "inner"), TAU, max_relative = tolerance);
        let error = Annulus.on(&mesh)?.solve(Fem::degree(6))?.report().relative_error()?.l2;
        assert!(error < 3.0 * tolerance, "{name}: {error}");
    }
    for (name, tolerance) in [("octant-quadratic", 3e-3), ("octant-quintic", 1e-5)] {
        let mesh = Mesh::<3>::read(data(&format!("{name}.msh")))?;
        let finer = mesh.bisect(0..mesh.cell_count())?;
        assert_relative_eq!(mesh.measure(), PI / 6.0, max_relative = tolerance);
        assert_relative_eq!(finer.measure(), mesh.measure(), max_relative = 1e-9);
        assert_relative_eq!(measure_of(&finer, "shell"), FRAC_PI_2, max_relative = tolerance);
        assert_relative_eq!(measure_of(&finer, "arcs"), 3.0 * FRAC_PI_2, max_relative = tolerance);
    }
    assert_eq!(Mesh::<3>::read(data("block-4.1-binary-quadratic.msh"))?.curved_cell_count(), 0);
    Ok(())
}

/// The unit square in two quadratic triangles, with the middle of its lower edge at this height.
pub fn dented_square(height: f64) -> Result<Mesh<2>> {
    let nodes =
        format!("1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n5 0.5 {height} 0\n6 1 0.5 0\n7 0.5 0.5 0\n8 0.5 1 0\n9 0 0.5 0");
    let elements = "41 9 0 1 3 4 7 8 9\n57 9 0 1 2 3 5 6 7";
    let file = tempfile::NamedTempFile::new().unwrap();
    let text = format!(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n9\n{nodes}\n$EndNodes\n$Elements\n2\n{elements}\n$EndElements\n"
    );
    std::fs::write(&file, text).unwrap();
    Mesh::read(&file)
}

#[test]
fn an_inverted_cell_is_refused_with_its_tag() -> Result<()> {
    // The edge leaves its corner at the slope 4h, and so crosses the diagonal from h = 1/4.
    assert_relative_eq!(dented_square(0.24)?.measure(), 1.0 - 0.24 * 2.0 / 3.0, max_relative = 1e-14);
    let refused = dented_square(0.26);
    assert!(matches!(refused, Err(Error::Gmsh { cause: GmshError::InvertedCell { element: 57, .. }, .. })));
    assert_refused(refused, &["element 57", "inside out"]);
    Ok(())
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn a_point_is_found_just_if_it_is_above_the_curve(height in -0.6..0.2, x in 0.0..1.0, above in -0.05..0.05_f64) {
        let mesh = dented_square(height).unwrap();
        let point = [x, 4.0 * height * x * (1.0 - x) + above];
        pde! { struct Plane; unknown u; lap(u) = 0; on boundary: u = 2 * x - y; }
        // Elements of the degree of the curve hold every linear function.
        let found = Plane.on(&mesh).unwrap().solve(Fem::degree(2)).unwrap().gradient_at(point);
        prop_assert_eq!(found.is_ok(), above > 0.0);
        prop_assert!(found.into_iter().all(|[dx, dy]| (dx - 2.0).abs() + (dy + 1.0).abs() < 1e-10));
    }
}

#[test]
fn second_derivatives_follow_the_curve() -> Result<()> {
    pde! { struct Plate; unknown w; exact w = (1 - x^2 - y^2)^2; lap(lap(w)) = 64; on boundary: w = 0, dot(grad(w), n) = 0; }
    pde! {
        /// On polygons, its solutions tend to another (Babuška's paradox).
        struct Supported;
        unknown w;
        exact w = (1 - x^2 - y^2) * (5.3 / 1.3 - x^2 - y^2);
        div(div(0.7 * grad(grad(w)) + 0.3 * lap(w) * I)) = 64;
        on boundary: w = 0, moment(w) = 0;
    }
    let mesh = ball::<2>(0.25)?;
    assert!(rate(&Plate, &mesh, &Fem::degree(3))? > 3.5);
    assert!(Supported.on(&mesh)?.solve(Fem::degree(4))?.report().relative_error()?.l2 < 1e-4);
    Ok(())
}

#[test]
fn estimates_follow_the_curve() -> Result<()> {
    let mut ratios = Vec::new();
    for size in [0.25, 0.0625] {
        let problem = Round.on(&ball::<2>(size)?)?;
        let solution = problem.solve(Fem::degree(3))?;
        let truth = solution.report().error()?.h1_seminorm;
        assert_solved(&problem, &solution, 1e-3);
        ratios.push(problem.estimate(&solution, Residual::default())?.total() / truth);
        let energy = problem.estimate(&solution, EnergyNorm::default())?.error;
        assert!(energy.bounds().is_none() && energy.to_string().contains("curved cells"));
        assert_relative_eq!(energy.value(), truth, max_relative = 0.3);
        let goal = problem.estimate(&solution, Goal::point([0.6, 0.79]))?;
        assert_relative_eq!(goal.corrected(), problem.exact()?.at([0.6, 0.79])?, epsilon = 0.2 * goal.error.abs());
    }
    assert_relative_eq!(ratios[0], ratios[1], max_relative = 0.3);
    let large = Smooth.on(&ball::<2>(0.012)?)?.solve(Fem::degree(2))?;
    let estimate = large.report().estimate()?;
    assert!(estimate.to_string().contains("residuals alone"));
    assert_relative_eq!(estimate.value(), large.report().error()?.h1, max_relative = 0.5);
    Ok(())
}

#[test]
fn networks_and_time_steps_take_curved_meshes() -> Result<()> {
    pde! {
        struct Cooling;
        unknown u;
        time t in 0..0.3;
        exact u = (1 - x^2 - y^2) * exp(-t);
        dt(u) - lap(u) + u^3 = manufactured;
        initial u = manufactured;
        on boundary: u = 0;
    }
    let mesh = ball::<2>(0.34)?;
    assert!(Cooling.on(&mesh)?.solve(Fem::degree(3))?.report().relative_error()?.l2 < 3e-4);
    let problem = Round.on(&mesh)?;
    assert_solved(&problem, &problem.solve(crate::support::brief())?, 1e-4);
    let network = Network::mlp([12, 12]);
    let interpolated = problem.solve(Ivpinn::default().network(network.clone()).optimizer(GaussNewton::new(40)))?;
    let broken = problem.solve(PinnDg::degree(3).network(network).optimizer(GaussNewton::new(40)))?;
    assert!(interpolated.report().relative_error()?.l2 < 3e-3 && broken.report().relative_error()?.l2 < 3e-3);
    Ok(())
}

#[test]
fn a_refined_solution_is_stored_with_its_curves() -> Result<()> {
    let problem = Annulus.on(&Mesh::<2>::read(data("ring-quartic-quadrilaterals.msh"))?)?;
    let solution = problem.solve(Fem::degree(3).accuracy(1e-5))?;
    assert!(solution.report().to_string().contains("was refined"));
    assert_solved(&problem, &solution, 1e-5);
    Ok(())
}

#[test]
fn the_corners_of_a_polygon_for_a_curve_are_named() -> Result<()> {
    pde! { struct Torsion; unknown u; -lap(u) = 1; on boundary: u = 0; }
    let is_noted = |mesh: Mesh<2>| {
        let solution = Torsion.on(&mesh)?.solve(Fem::degree(3).accuracy(1e-6))?;
        Ok::<_, Error>(solution.report().to_string().contains("stands for a curve"))
    };
    assert!(is_noted(Mesh::disc([0.0; 2], 1.0, 0.3)?)?);
    assert!(!is_noted(ball(0.3)?)? && !is_noted(Mesh::l_shape(1)?)?);
    Ok(())
}

/// A quarter of the ring between the radii 1 and 2 in quadratic quadrilaterals, the first of which are far thinner than
/// their bulge.
fn boundary_layer() -> String {
    const RADII: [f64; 7] = [1.0, 1.001, 1.002, 1.05, 1.1, 1.55, 2.0];
    const RAYS: usize = 9;
    let tag = |ring: usize, ray: usize| 1 + ring * RAYS + ray;
    let mut text = format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{}\n", RADII.len() * RAYS);
    for (ring, ray) in (0..RADII.len()).flat_map(|ring| (0..RAYS).map(move |ray| (ring, ray))) {
        let (sin, cos) = (ray as f64 * std::f64::consts::PI / 16.0).sin_cos();
        text += &format!("{} {} {} 0\n", tag(ring, ray), RADII[ring] * cos, RADII[ring] * sin);
    }
    text += "$EndNodes\n$Elements\n12\n";
    for cell in 0..12 {
        let nodes = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]
            .map(|(ring, ray)| tag(cell / 4 * 2 + ring, cell % 4 * 2 + ray).to_string());
        text += &format!("{} 16 0 {}\n", cell + 1, nodes.join(" "));
    }
    text + "$EndElements\n"
}

#[test]
fn a_thin_curved_layer_is_refined_to_an_accuracy() -> Result<()> {
    pde! { struct Layer; unknown u; exact u = norm(position)^-8; -lap(u) = manufactured; on boundary: u = manufactured; }
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, boundary_layer()).unwrap();
    let mesh = Mesh::<2>::read(&file)?;
    let bisected = (0..3).try_fold(mesh.clone(), |mesh, _| mesh.bisect(0..mesh.cell_count()));
    assert_refused(bisected, &["too thin", "`refine`"]);
    let solution = Layer.on(&mesh)?.solve(Fem::default().accuracy(2e-3))?;
    assert!(solution.report().relative_error()?.l2 < 2e-3);
    Ok(())
}
