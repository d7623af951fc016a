//! Outputs: fields, numbers with their errors, and numbers as goals.

use std::f64::consts::{E, PI};

use approx::assert_relative_eq;
use residuum::prelude::*;
use residuum::{Number, Result};

use crate::support::{assert_refused, brief};

/// Asserts that a number is within a limit of the truth, and that its error is about what is left.
#[track_caller]
fn assert_tracks(number: Number, truth: f64, limit: f64) {
    let error = (number.value - truth).abs();
    assert!(error < limit, "{number} for {truth}");
    assert!(
        (error / 3.0..error * 10.0).contains(&number.error) || error.max(number.error) < 1e-11,
        "{number} for {truth}"
    );
}

pde! {
    struct Block;
    unknown u: vector;
    exact u = [x^2 + y, x * y];
    output stress = 2 * sym(grad(u)) + div(u) * I;
    output size = norm(u), shifted = u - [integral(u[0]), 0];
    -div(stress) = manufactured;
    on boundary: u = manufactured;
    output force = [integral("right", flux(u)[0]), integral("right", flux(u)[1])];
    output power = integral(boundary, dot(flux(u), u));
}

#[test]
fn an_output_of_any_shape_is_a_field() -> Result<()> {
    let solution = Block.on(&Mesh::<2>::unit_cube(2)?)?.solve(Fem::default())?;
    let stress = solution.output("stress")?;
    assert_relative_eq!(stress.values([[0.5, 0.2]])?[..], [3.5, 1.2, 1.2, 2.5], epsilon = 1e-12);
    assert_relative_eq!(stress.part("stress[0][1]")?.gradient_at([0.3, 0.4])?[..], [0.0, 1.0], epsilon = 1e-11);
    assert_relative_eq!(stress.norms()?.l2, (74.0 / 3.0 + 14.0 / 3.0_f64).sqrt(), epsilon = 1e-12);
    assert_relative_eq!(solution.output("size")?.at([1.0, 1.0])?, 5.0_f64.sqrt(), epsilon = 1e-12);
    assert_relative_eq!(solution.output("shifted")?.vector_at([1.0, 1.0])?[0], 2.0 - 5.0 / 6.0, epsilon = 1e-12);
    assert_relative_eq!(solution.part("u[0]")?.at([0.5, 0.5])?, 0.75, epsilon = 1e-12);
    assert_relative_eq!(solution.number("force[0]")?.value, 7.0, epsilon = 1e-12);
    assert_relative_eq!(solution.number("force[1]")?.value, 1.5, epsilon = 1e-12);
    assert!(solution.report().to_string().contains("force[1]: 1.500000000e0 ±"));

    let folder = tempfile::tempdir().unwrap();
    stress.plot(folder.path().join("stress.png"))?;
    stress.write_vtu(folder.path().join("stress.vtu"))?;
    let written = std::fs::read(folder.path().join("stress.vtu")).unwrap();
    assert!(String::from_utf8_lossy(&written).contains(r#"NumberOfComponents="9""#));
    assert_refused(solution.output("strain"), &["`strain`", "`stress`"]);
    assert_refused(solution.number("stress"), &["`force[0]`", "varies in space"]);
    assert_refused(stress.at([0.5; 2]), &["matrix", "`values`"]);
    Ok(())
}

pde! {
    struct Wall { wind: f64 }
    unknown T;
    -div((1 + T^2) * grad(T) - [wind, 0] * T) = region { "heater" => exp(x * y), _ => 0 };
    on "left": T = y;
    on "bottom": T = x / 2;
    on "right": flux(T) = -2 * T;
    output made = integral("heater", exp(x * y));
    output left = integral("left", flux(T)), bottom = integral("bottom", flux(T));
    output cooled = integral("right", 2 * T), all = integral(boundary, flux(T));
}

#[test]
fn reactions_balance_loads_to_rounding() -> Result<()> {
    let heated = |mesh: Mesh<2>| mesh.with_region("heater", |[x, _]| x < 0.5);
    // The second is stabilised.
    for (wind, degree) in [(1.0, 1), (-200.0, 2), (0.0, 3)] {
        let solution = Wall { wind }.on(&heated(Mesh::unit_cube(6)?)?)?.solve(Fem::degree(degree))?;
        let value = |name| solution.output(name).and_then(|field| field.at([0.5; 2]));
        let rounding = 1e-10 * (1.0 + wind.abs());
        assert_relative_eq!(value("left")? + value("bottom")? + value("made")?, value("cooled")?, epsilon = rounding);
        assert_relative_eq!(value("all")?, -value("made")?, epsilon = rounding);
    }
    Ok(())
}

#[test]
fn reactions_of_contact_periodic_sides_and_beams() -> Result<()> {
    pde! { struct Pressed; unknown u; -lap(u) + u = -2 - x; on "bottom": u >= 0; output held = integral("bottom", flux(u)) - integral(u); }
    pde! { struct Loop; unknown u; -lap(u) + u = sin(2 * pi * x); periodic "left" = "right"; output through = integral("right", flux(u)); }
    pde! {
        struct Beam;
        unknown w;
        lap(lap(w)) = 3 * x;
        on "left": w = 0, dx(w) = 0;
        on "right": moment(w) = 0, flux(w) = 0;
        output shear = integral("left", flux(w)), bending = integral("left", moment(w));
    }
    assert_relative_eq!(
        Pressed.on(&Mesh::<2>::unit_cube(4)?)?.solve(Fem::default())?.number("held")?.value,
        2.5,
        epsilon = 1e-11
    );
    let through = Loop.on(&Mesh::<1>::unit_cube(8)?)?.solve(Fem::default())?.number("through")?;
    assert_tracks(through, 2.0 * PI / (1.0 + 4.0 * PI * PI), 1e-4);
    let problem = Beam.on(&Mesh::<1>::unit_cube(4)?)?;
    for solution in [problem.solve(Fem::degree(5))?, problem.solve(brief())?] {
        assert_relative_eq!(solution.number("shear")?.value, -1.5, epsilon = 1e-6);
        assert_relative_eq!(solution.number("bending")?.value, 1.0, epsilon = 1e-6);
    }
    Ok(())
}

pde! {
    struct Harmonic;
    unknown u;
    exact u = exp(x) * cos(pi * y);
    -lap(u) = manufactured;
    on "left" | "right": u = manufactured;
    output weighted = integral("right", cos(pi * y) * flux(u));
    output size = sqrt(integral(u^2)), squared = integral("right", flux(u)^2);
}

const OF_HARMONIC: [(&str, f64); 3] =
    [("weighted", E / 2.0), ("size", 1.263_829_112_155_857), ("squared", E * E / 2.0)];

#[test]
fn the_error_of_a_number_tracks_the_truth() -> Result<()> {
    let problem = Harmonic.on(&Mesh::<2>::unit_cube(4)?)?;
    let rough = brief().optimizer(GaussNewton::new(12));
    let solutions = [
        problem.solve(Fem::degree(1))?,
        problem.solve(Fem::degree(2))?,
        problem.solve(rough.clone())?,
        Harmonic.on(&Cuboid::<2>::unit())?.solve(rough)?,
        problem.solve(Ivpinn::default().network(Network::mlp([12, 12])).optimizer(GaussNewton::new(30)))?,
    ];
    for solution in &solutions {
        for (name, truth) in OF_HARMONIC {
            assert_tracks(solution.number(name)?, truth, 2.0);
        }
    }
    Ok(())
}

#[test]
fn a_network_on_a_round_shape_has_its_numbers() -> Result<()> {
    pde! { struct Torsion; unknown u; -lap(u) = 4 * exp(x); on boundary: u = 0; output shear = integral(boundary, flux(u)); }
    // The load is 8π I₁(1).
    let solution = Torsion.on(&Ball::new([0.0; 2], 1.0)?)?.solve(brief().optimizer(GaussNewton::new(8)))?;
    assert_tracks(solution.number("shear")?, -8.0 * PI * 0.565_159_103_992_485, 1e-2);
    Ok(())
}

pde! {
    struct Cooling;
    unknown u;
    time t in 0..0.1;
    dt(u) = lap(u);
    initial u = sin(pi * x);
    on boundary: u = 0;
    output rate = dt(u);
    output heat = integral(u), loss = integral(boundary, flux(u)), unbalanced = integral(dt(u)) - loss;
}

#[test]
fn outputs_in_time_and_of_families() -> Result<()> {
    let decay = |time: f64| (-PI * PI * time).exp();
    let problem = Cooling.on(&Mesh::<1>::unit_cube(6)?)?;
    let elements = problem.solve(Fem::default())?;
    assert!(elements.number("unbalanced")?.value.abs() < 1e-7);
    for solution in [elements, problem.solve(brief().optimizer(GaussNewton::new(25)))?] {
        assert_tracks(solution.number("heat")?, 2.0 / PI * decay(0.1), 1e-3);
        assert_tracks(solution.number_at("loss", [0.04])?, -2.0 * PI * decay(0.04), 1e-2);
        assert_relative_eq!(
            solution.output("rate")?.at_time(0.05)?.at([0.5])?,
            -PI * PI * decay(0.05),
            max_relative = 2e-3
        );
        assert_refused(solution.number_at("heat", [0.2]), &["`t` is 0.2"]);
    }
    let moments = problem.solve(Fem::degree(4).keep_times([0.05]))?;
    assert_relative_eq!(moments.number_at("loss", [0.05])?.value, -2.0 * PI * decay(0.05), max_relative = 1e-3);
    assert_refused(moments.number("unbalanced"), &["`keep_times`"]);

    pde! { struct Rods; unknown u; parameter k in 1..2; -k * lap(u) = 12; on boundary: u = 0; output mean = integral(u); }
    let family = Rods.on(&Cuboid::<1>::unit())?.solve(brief().optimizer(GaussNewton::new(15)))?;
    assert_tracks(family.number_at("mean", [1.6])?, 1.0 / 1.6, 1e-3);
    assert_refused(family.number("mean"), &["`k`", "`number_at`"]);
    Ok(())
}

#[test]
fn eigenvalues_complex_and_inferred_numbers() -> Result<()> {
    pde! { struct Drum; unknown u; eigenvalue lambda; -lap(u) = lambda * u; on boundary: u = 0; output pitch = sqrt(lambda); }
    let modes = Drum.on(&Mesh::<2>::unit_cube(4)?)?.eigenpairs(4, Fem::default())?;
    assert_tracks(modes[0].number("lambda")?, 2.0 * PI * PI, 0.1);
    assert_tracks(modes[3].number("pitch")?, 8.0_f64.sqrt() * PI, 0.3);
    let network =
        Drum.on(&Cuboid::<1>::unit())?.solve(DeepRitz::default().network(Network::mlp([4])).optimizer(Bfgs::new(8)))?;
    assert_tracks(network.number("lambda")?, PI * PI, 0.1);

    pde! {
        struct Wave;
        unknown h: complex;
        -lap(h) = 4 * h;
        on "left": h = 1;
        on "right": flux(h) = 2 * i * h;
        output admittance = integral("left", flux(h)), slope = grad(h);
    }
    let wave = Wave.on(&Mesh::<1>::unit_cube(8)?)?.solve(Fem::degree(3))?;
    assert_relative_eq!(wave.number("im(admittance)")?.value, -2.0, epsilon = 1e-7);
    assert_relative_eq!(wave.output("slope")?.values([[0.0]])?[..], [0.0, 2.0], epsilon = 1e-3);

    pde! { struct Rod; unknown u; infer k = 1; -k * lap(u) = 6; on boundary: u = 0; integral(u) = 0.25; output work = k * integral(dx(u)^2); }
    let fitted = Rod.on(&Cuboid::<1>::unit())?.solve(brief())?;
    assert_relative_eq!(fitted.number("k")?.value, 2.0, epsilon = 1e-6);
    assert_relative_eq!(fitted.number("work")?.value, 1.5, epsilon = 1e-6);
    Ok(())
}

#[test]
fn outputs_are_no_part_of_the_problem() -> Result<()> {
    pde! { struct Plain; unknown u; -lap(u) = 1; on boundary: u = 0; }
    pde! { struct Read; unknown u; -lap(u) = 1; on boundary: u = 0; output core = integral("core", u), out = integral(boundary, flux(u)); }
    pde! { struct Misspelt; unknown u; -lap(u) = 1; on boundary: u = 0; output out = integral("lfet", u); }
    let mesh = Mesh::<2>::unit_cube(2)?.with_region("core", |[x, _]| x < 0.5)?;
    let file = tempfile::NamedTempFile::new().unwrap();
    let refined = Plain.on(&mesh)?.solve(Fem::default().accuracy(1e-4))?;
    refined.save(&file)?;
    let loaded = Read.on(&mesh)?.load(&file)?;
    assert_relative_eq!(loaded.number("out")?.value, -1.0, epsilon = 1e-11);
    assert_tracks(loaded.number("core")?, 0.035_144_253_738_8 / 2.0, 1e-6);
    let coarse = Read.on(&mesh)?.solve(Fem::default())?;
    assert!(Read.on(&mesh)?.estimate(&coarse, EnergyNorm::default())?.error.bounds().is_some());
    assert_refused(Misspelt.on(&mesh), &["lfet"]);
    Ok(())
}

#[test]
fn any_number_is_a_goal() -> Result<()> {
    let problem = Harmonic.on(&Mesh::<2>::unit_cube(4)?)?;
    let coarse = problem.solve(Fem::degree(2))?;
    for (name, truth) in OF_HARMONIC {
        let estimate = problem.estimate(&coarse, Goal::number(name))?;
        assert_relative_eq!(estimate.corrected(), truth, epsilon = 0.1 * estimate.error.abs());
        assert_relative_eq!(estimate.indicators.values().iter().sum::<f64>(), estimate.error, max_relative = 1e-9);
        let solution = problem.solve(Fem::degree(2).goal_tolerance(Goal::number(name), 1e-6))?;
        assert_relative_eq!(solution.number(name)?.value, truth, epsilon = 1e-6);
    }
    let trained = problem.solve(brief().goal_tolerance(Goal::number("weighted"), 1e-4))?;
    assert_relative_eq!(trained.number("weighted")?.value, E / 2.0, epsilon = 1e-4);
    assert_refused(problem.solve(Fem::default().goal_tolerance(Goal::number("drag"), 1e-3)), &["`drag`", "`size`"]);

    pde! { struct Drum; unknown u; eigenvalue lambda; -lap(u) = lambda * u; on boundary: u = 0; }
    let mode = Drum.on(&Mesh::l_shape(2)?)?.solve(Fem::degree(3).goal_tolerance(Goal::number("lambda"), 1e-4))?;
    assert_relative_eq!(mode.eigenvalue()?, 9.639_723_844_021_9, epsilon = 1e-4);
    let cooled =
        Cooling.on(&Mesh::<1>::unit_cube(2)?)?.solve(Fem::default().goal_tolerance(Goal::number("heat"), 1e-7))?;
    assert_relative_eq!(cooled.number("heat")?.value, 2.0 / PI * (-0.1 * PI * PI).exp(), epsilon = 1e-7);
    Ok(())
}

#[test]
fn the_cells_that_a_number_does_not_feel_are_not_blamed() -> Result<()> {
    pde! {
        /// What happens at one end has faded at the other.
        struct Strip;
        unknown u;
        -lap(u) + 9 * u = 5 * sin(7 * x) * cos(3 * y);
        on "left" | "right": u = 0;
        output near = integral("left", flux(u)), far = integral("right", flux(u)^2);
    }
    let mesh = Mesh::rectangle([0.0; 2], [6.0, 1.0], [24, 4])?;
    let problem = Strip.on(&mesh)?;
    let solution = problem.solve(Fem::degree(1))?;
    for (name, end) in [("near", 0.0), ("far", 6.0)] {
        let marked = problem.estimate(&solution, Goal::number(name))?.indicators.mark(0.9)?;
        let corner = |cell: usize| mesh.vertices().nth(mesh.cells().nth(cell).unwrap()[0]).unwrap();
        assert!(marked.iter().all(|&cell| (corner(cell)[0] - end).abs() < 2.0), "{name}");
    }
    Ok(())
}

#[test]
fn without_space_every_output_is_a_number() -> Result<()> {
    pde! { struct Swing; unknown q; time t in 0..5; dt(dt(q)) = -q; initial q = 1, dt(q) = 0; output speed = dt(q); }
    pde! { struct Root; unknown r; r^3 + r = 10; output area = pi * r^2; }
    let swing = Swing.without_space()?;
    assert_tracks(swing.solve(Fem::default())?.number_at("speed", [2.0])?, -2.0_f64.sin(), 1e-4);
    let close = swing.solve(Fem::default().goal_tolerance(Goal::number("speed"), 1e-9))?;
    assert_relative_eq!(close.number("speed")?.value, -5.0_f64.sin(), epsilon = 1e-9);
    assert_tracks(Root.without_space()?.solve(Fem::default())?.number("area")?, 4.0 * PI, 1e-10);
    Ok(())
}

#[test]
fn the_jumps_and_peaks_of_an_integrand_count() -> Result<()> {
    pde! {
        struct Ramp;
        unknown u;
        -lap(u) = 0;
        on boundary: u = 1 + x;
        output sensor = integral(u * exp(-((x - 0.31)^2 + (y - 0.43)^2) / 1e-6)) / (1e-6 * pi);
        output slit = integral("left", if y < 0.123 { flux(u) } else { 0 });
    }
    let small = || brief().network(Network::mlp([8])).optimizer(GaussNewton::new(10));
    let elements = Ramp.on(&Mesh::<2>::unit_cube(4)?)?.solve(Fem::default())?;
    for solution in [elements, Ramp.on(&Cuboid::<2>::unit())?.solve(small())?] {
        for (name, truth) in [("sensor", 1.31), ("slit", -0.123)] {
            let number = solution.number(name)?;
            assert!((number.value - truth).abs() < 2.0 * number.error && number.error < 1e-3, "{name}: {number}");
        }
    }

    // The points of a round shape miss the peak, and its error says so.
    pde! { struct Dome; unknown u; -lap(u) = 4; on boundary: u = 0; output sensor = integral(u * exp(-((x - 0.3)^2 + y^2) / 1e-6)) / (1e-6 * pi); }
    let sensor = Dome.on(&Ball::new([0.0; 2], 1.0)?)?.solve(small())?.number("sensor")?;
    assert!((sensor.value - 0.91).abs() < 2.0 * sensor.error + 1e-3, "{sensor}");
    Ok(())
}

#[test]
fn a_number_without_a_slope_is_a_goal() -> Result<()> {
    pde! { struct Slab; unknown u; -lap(u) = pi^2 * sin(pi * x); on boundary: u = 0; output hot = integral(if u > 0.5 { 1 } else { 0 }); }
    let solution =
        Slab.on(&Mesh::<1>::unit_cube(5)?)?.solve(Fem::default().goal_tolerance(Goal::number("hot"), 1e-3))?;
    assert_relative_eq!(solution.number("hot")?.value, 2.0 / 3.0, epsilon = 1e-3);
    Ok(())
}
