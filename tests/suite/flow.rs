//! What flows ask of elements: continuation, stabilisation, and saddle points.

use approx::assert_relative_eq;
use residuum::prelude::*;
use residuum::{Adaptivity, Cause, Error, Result, Solution};

use crate::support::assert_refused;

fn says<const D: usize>(solution: &Solution<D>, words: &str) -> bool {
    format!("{}", solution.report()).contains(words)
}

fn has_continued<const D: usize>(solution: &Solution<D>) -> bool {
    solution.report().history().iter().any(|record| record.solver == "continuation")
}

#[test]
fn continuation_takes_over_where_newton_fails() -> Result<()> {
    pde! {
        struct Heated;
        unknown v: vector, p, T;
        -0.71 * lap(v) + grad(v) * v + grad(p) = [0, 0.71e6 * T];
        div(v) = 0;
        -lap(T) + dot(v, grad(T)) = 0;
        on boundary: v = 0;
        on "left": T = 1;
        on "right": T = 0;
        output nusselt = integral("left", flux(T));
    }
    let cavity = Heated.on(&Mesh::<2>::unit_cube(12)?)?.solve(Fem::degree(3).without_stabilisation())?;
    assert!(has_continued(&cavity));
    assert_relative_eq!(cavity.output("nusselt")?.at([0.5; 2])?, 8.8252, max_relative = 1e-2);

    // From zero, Newton's method ends in the trough of the cubic, and the path of solutions turns twice.
    pde! { struct Cubic; unknown u; -lap(u) + u^3 - 2 * u + 2 = 0; }
    pde! { struct Negated; unknown u; lap(u) - 1e6 * (u^3 - 2 * u + 2) = 0; }
    let line = Mesh::<1>::unit_cube(4)?;
    for solution in [Cubic.on(&line)?.solve(Fem::default())?, Negated.on(&line)?.solve(Fem::default())?] {
        assert!(has_continued(&solution) && says(&solution, "Newton's method failed"));
        assert_relative_eq!(solution.at([0.3])?, -1.769_292_354_238_631, epsilon = 1e-9);
    }
    Ok(())
}

#[test]
fn continuation_leaves_a_guess_at_which_the_jacobian_all_but_vanishes() -> Result<()> {
    pde! { struct Thickening; unknown u; -dx((1e-16 + dx(u)^2)^4 * dx(u)) = 1; on boundary: u = 0; }
    pde! { struct Conducting; unknown u; -dx((1e-40 + u^4) * dx(u)) = 1; on "left": u = 0; }
    let line = Mesh::<1>::unit_cube(64)?;
    let thickening = Thickening.on(&line)?.solve(Fem::default())?;
    assert_relative_eq!(thickening.at([0.5])?, 0.9 * 0.5_f64.powf(10.0 / 9.0), max_relative = 1e-2);
    let conducting = Conducting.on(&line)?.solve(Fem::degree(1))?;
    assert_relative_eq!(conducting.at([1.0])?, 2.5_f64.powf(0.2), max_relative = 1e-2);
    Ok(())
}

#[test]
fn a_failure_of_both_names_what_was_tried() -> Result<()> {
    pde! { struct Bratu; unknown u; -lap(u) = 5 * exp(u); on boundary: u = 0; }
    let Err(Error::Unfinished(failed)) = Bratu.on(&Mesh::<1>::unit_cube(8)?)?.solve(Fem::default()) else {
        panic!("it was solved")
    };
    let message = failed.to_string();
    assert!(
        message.contains("continuation") && message.contains("`guess`") && !message.contains("no solution"),
        "{message}"
    );
    assert!(matches!(failed.cause(), Cause::Stalled | Cause::IterationLimit));
    Ok(())
}

#[test]
fn layers_do_not_spoil_the_rest() -> Result<()> {
    pde! { struct Oblique; unknown u; -1e-7 * lap(u) + dot([2, 1], grad(u)) = 2 * cos(x); on "left" | "bottom": u = sin(x); on rest: u = 0; }
    pde! { struct Shock; unknown u; -1e-4 * lap(u) + u * dx(u) = u; on "left": u = 1; on "right": u = 0; }
    pde! { struct Filling; unknown u; time t in 0..2; dt(u) + dx(u) - 1e-6 * lap(u) = 1; initial u = x * (1 - x^40); on boundary: u = 0; }
    let square = Oblique.on(&Mesh::<2>::unit_cube(16)?)?;
    let line = Mesh::<1>::unit_cube(32)?;
    let errors = |elements: Fem| -> Result<[f64; 3]> {
        Ok([
            square.solve(elements.clone())?.at([0.41, 0.3])? - 0.41_f64.sin(),
            Shock.on(&line)?.solve(elements.clone()).and_then(|shock| shock.at([0.41])).unwrap_or(0.0) - 1.41,
            Filling.on(&line)?.solve(elements)?.at_time(2.0)?.at([0.41])? - 0.41,
        ])
    };
    let [stabilised, plain] = [errors(Fem::default())?, errors(Fem::default().without_stabilisation())?];
    assert!(stabilised.iter().all(|error| error.abs() < 1e-4), "{stabilised:?}");
    assert!(plain.iter().all(|error| error.abs() > 1e-2), "{plain:?}");
    assert!(says(&square.solve(Fem::default())?, "advection is stabilised"));
    Ok(())
}

#[test]
fn diffusion_across_the_wind_does_not_count() -> Result<()> {
    pde! { struct Wind; unknown u; -1e-4 * lap(u) + dx(u) = 1; on "left" | "right": u = 0; }
    pde! { struct Layered; unknown u; -dx(dx(u)) - 1e-7 * dy(dy(u)) + dy(u) = 2 * y; on "bottom" | "top": u = 0; }
    let stretched = Wind.on(&Mesh::rectangle([0.0; 2], [1.0, 0.1], [16, 64])?)?.solve(Fem::default())?;
    assert_relative_eq!(stretched.at([0.53, 0.04])?, 0.53, epsilon = 1e-4);
    let layered = Layered.on(&Mesh::<2>::unit_cube(16)?)?.solve(Fem::default())?;
    assert_relative_eq!(layered.at([0.4, 0.53])?, 0.53 * 0.53, epsilon = 1e-4);
    Ok(())
}

#[test]
fn a_wind_that_rises_later_is_stabilised() -> Result<()> {
    pde! { struct Driven; unknown u; time t in 0..2; dt(u) + u * dx(u) = 1e-5 * lap(u) + 1; initial u = 0; on boundary: u = 0; }
    pde! {
        struct Carried;
        unknown c, speed;
        time t in 0..3;
        dt(c) + speed * dx(c) = 1e-6 * lap(c) + speed;
        dt(speed) = 1;
        initial c = 0, speed = 0;
        on boundary: c = 0;
    }
    let line = Mesh::<1>::unit_cube(32)?;
    let driven = Driven.on(&line)?.solve(Fem::default())?;
    // In the end `u² = 2x`.
    assert_relative_eq!(driven.at_time(2.0)?.at([0.5])?, 1.0, epsilon = 1e-2);
    assert!(says(&driven, "advection is stabilised"));
    let carried = Carried.on(&line)?.solve(Fem::default().keep_times([3.0]))?;
    assert_relative_eq!(carried.at_time(3.0)?.part("c")?.at([0.41])?, 0.41, epsilon = 1e-4);
    Ok(())
}

#[test]
fn stabilisation_keeps_the_order_and_leaves_fine_cells_alone() -> Result<()> {
    pde! {
        struct Carried { diffusion: f64 }
        unknown u;
        exact u = sin(2 * x + y) * exp(y);
        -diffusion * lap(u) + dot([1 + y, 0.5], grad(u)) = manufactured;
        on boundary: u = manufactured;
    }
    let mesh = Mesh::<2>::unit_cube(8)?;
    for degree in 1..=3 {
        assert!(crate::support::rate(&Carried { diffusion: 1e-5 }, &mesh, &Fem::degree(degree))? > degree as f64 + 0.5);
    }
    let mild = Carried { diffusion: 0.1 }.on(&mesh)?;
    assert_eq!(
        mild.solve(Fem::default())?.at([0.3; 2])?,
        mild.solve(Fem::default().without_stabilisation())?.at([0.3; 2])?
    );
    Ok(())
}

#[test]
fn saddle_point_eigenproblems_are_solved() -> Result<()> {
    pde! { struct Stokes { sign: f64 } unknown v: vector, p; eigenvalue lambda; -lap(v) + grad(p) = lambda * v; sign * div(v) = 0; on boundary: v = 0; }
    // The first is the buckling load of a clamped square, and on a disc the square of the first zero of J₁.
    for sign in [1.0, -3.0] {
        let modes = Stokes { sign }.on(&Mesh::<2>::unit_cube(8)?)?.eigenpairs(3, Fem::degree(4))?;
        for (mode, expected) in modes.iter().zip([52.344_691_2, 92.124_394, 92.124_394]) {
            assert_relative_eq!(mode.eigenvalue()?, expected, max_relative = 2e-5);
            assert!(mode.report().eigen_residual().unwrap() < 1e-7);
        }
    }
    let disc = Stokes { sign: 1.0 }.on(&Ball::new([0.0; 2], 1.0)?.mesh(0.25)?)?.solve(Fem::degree(3))?;
    let lambda = disc.number("lambda")?;
    assert_relative_eq!(lambda.value, 3.831_705_970_207_512_f64.powi(2), epsilon = 3.0 * lambda.error);
    assert!(lambda.error < 1e-3);

    pde! { struct Rubber; unknown u: vector, p; eigenvalue w; -lap(u) + grad(p) = w * u; div(u) + 1e-8 * p = 0; on boundary: u = 0; }
    let rubber = Rubber.on(&Mesh::<2>::unit_cube(8)?)?.solve(Fem::degree(3).degree_of("p", 2))?;
    assert_relative_eq!(rubber.eigenvalue()?, 52.344_691_2, max_relative = 1e-4);
    Ok(())
}

#[test]
fn a_free_body_takes_about_as_many_steps_as_a_clamped_one() -> Result<()> {
    pde! { struct Free; unknown u: vector; eigenvalue w; -div(2e11 * sym(grad(u))) = w * 8000 * u; }
    pde! { struct Clamped; unknown u: vector; eigenvalue w; -div(2e11 * sym(grad(u))) = w * 8000 * u; on "left": u = 0; }
    let mesh = Mesh::rectangle([0.0; 2], [1.0, 0.005], [60, 1])?;
    let free = Free.on(&mesh)?.eigenpairs(5, Fem::degree(3))?;
    let clamped = Clamped.on(&mesh)?.eigenpairs(5, Fem::degree(3))?;
    // Euler and Bernoulli's beam.
    let bending = 4.730_040_745_f64.powi(4) * 2e11 / 8000.0 * 0.005_f64.powi(2) / 12.0;
    assert_relative_eq!(free[3].eigenvalue()?, bending, max_relative = 1e-3);
    assert!(free[2].eigenvalue()?.abs() < 1e-5 * bending);
    assert!(free[0].report().iterations() <= clamped[0].report().iterations() + 8, "{:?}", free[0].report());
    Ok(())
}

#[test]
fn an_eigenproblem_adapts_its_mesh() -> Result<()> {
    pde! { struct Drum; unknown u; eigenvalue lambda; -lap(u) = lambda * u; on boundary: u = 0; }
    let problem = Drum.on(&Mesh::l_shape(2)?)?;
    let error = |unknowns| {
        let adapted = problem.adapt(Fem::degree(2), Adaptivity::default().unknowns(unknowns))?;
        Ok::<_, Error>(adapted.eigenvalue()? - 9.639_723_844_021_9)
    };
    // The optimal rate gains a factor of 64, and uniform refinement one of 4.
    assert!(error(4000)? < error(500)? / 25.0);
    assert_refused(problem.adapt(Ivpinn::default(), Adaptivity::default()), &["eigenproblem"]);
    Ok(())
}

#[test]
fn large_flows_give_the_same_bits_on_any_number_of_threads() -> Result<()> {
    pde! {
        struct Swirl;
        unknown v: vector, p;
        exact v = [y^2, z^2, x^2], p = x + y - 2 * z;
        -0.05 * lap(v) + grad(v) * v + grad(p) = manufactured;
        div(v) = 0;
        on boundary: v = manufactured;
    }
    let problem = Swirl.on(&Mesh::<3>::unit_cube(8)?)?;
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| problem.solve(Fem::default())?.values([[0.3, 0.4, 0.8]]))
    };
    let values = on(2)?;
    assert_relative_eq!(values[..], [0.16, 0.64, 0.09, -0.9], epsilon = 1e-9);
    assert_eq!(values, on(3)?);
    Ok(())
}
