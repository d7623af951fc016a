//! Fields: values, norms, parts and files.

use approx::assert_relative_eq;
use residuum::prelude::*;

use crate::support::assert_refused;

#[test]
fn norms_match_integrals_done_by_hand() -> residuum::Result<()> {
    let on_square = Field::scalar(&Mesh::<2>::unit_cube(3)?, |[x, y]| x * y).norms()?;
    assert_relative_eq!(on_square.l2, 1.0 / 3.0, max_relative = 1e-12);
    assert_relative_eq!(on_square.h1_seminorm.powi(2), 2.0 / 3.0, max_relative = 1e-10);
    let on_ball = Field::vector(&Ball::new([0.0; 3], 1.0)?, |x| x).norms()?;
    assert_relative_eq!(on_ball.h1.powi(2), (0.8 + 4.0) * std::f64::consts::PI, max_relative = 1e-9);
    Ok(())
}

#[test]
fn parts_are_chosen_by_name() -> residuum::Result<()> {
    let square = Cuboid::<2>::unit();
    let speed = Field::vector(&square, |[x, y]| [y, -x]).named("v")?;
    let both = speed.and(&Field::scalar(&square, |[x, y]| x + 2.0 * y).named("p")?)?;
    assert_eq!(both.values([[0.5, 0.25], [1.0, 1.0]])?, [0.25, -0.5, 1.0, 1.0, -1.0, 3.0]);
    assert_eq!(both.part("v")?.vector_at([0.5, 0.25])?, [0.25, -0.5]);
    assert_relative_eq!(&both.part("p")?.gradient_at([0.5, 0.25])?[..], &[1.0, 2.0][..], epsilon = 1e-10);
    assert_refused(both.at([0.5, 0.5]), &["`v`, `p`", "`part`"]);
    assert_refused(both.part("q"), &["`q`", "`v`, `p`"]);
    assert_refused(speed.at([0.5, 0.5]), &["`vector_at`"]);
    assert_refused(both.and(&speed), &["`v`"]);
    assert_refused(both.distance(&speed), &["components"]);
    assert_refused(speed.vector_at([0.5, f64::NAN]), &["outside"]);
    assert_refused(Field::scalar(&square, |[x, _]| 1.0 / x).at([0.0, 0.5]), &["`u` is inf at [0.0, 0.5]"]);
    Ok(())
}

#[test]
fn finite_element_functions_compare_across_meshes() -> residuum::Result<()> {
    pde! { struct Parabola; unknown u; -lap(u) = 2; on boundary: u = 0; }
    let [coarse, fine] = [2, 4].map(|cells| Parabola.on(&Mesh::<1>::unit_cube(cells)?)?.solve(Fem::degree(1)));
    // Both are exact at their nodes, so they differ by two hats of height 1/16 and half-width 1/4.
    assert_relative_eq!(coarse?.distance(&*fine?)?.h1_seminorm, 0.25, max_relative = 1e-12);
    Ok(())
}

#[test]
fn fields_on_every_kind_of_domain_are_written() -> residuum::Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    let mesh = Mesh::l_shape(2)?;
    Field::vector(&mesh, |x| x).named("a<b")?.write_vtu(path("mesh.vtu"))?;
    let text = std::fs::read_to_string(path("mesh.vtu")).unwrap();
    assert!(text.contains("Name=\"a&lt;b\"") && text.contains(&format!("NumberOfPoints=\"{}\"", mesh.vertex_count())));

    // The closure is NaN outside the ball, which would be an error.
    let cap =
        Field::scalar(&Ball::new([1.0, 2.0], 0.5)?, |[x, y]| (0.2501 - (x - 1.0).powi(2) - (y - 2.0).powi(2)).sqrt());
    cap.named("cap")?.plot(path("ball.svg"))?;
    assert!(std::fs::read_to_string(path("ball.svg")).unwrap().contains(">cap<"));
    let wide = Field::scalar(&Cuboid::<5>::unit(), |x| x.iter().sum());
    wide.plot(path("wide.png"))?;
    assert!(std::fs::read(path("wide.png")).unwrap().starts_with(b"\x89PNG"));
    assert_refused(wide.write_vtu(path("wide.vtu")), &["dimension is 5"]);
    assert_refused(cap.write_vtu(path("mesh.vtu/below.vtu")), &["below.vtu"]);
    Ok(())
}

#[test]
fn a_problem_is_solved_on_one_thread_and_used_on_another() -> residuum::Result<()> {
    pde! { struct Rod; unknown u; -lap(u) = 8; on boundary: u = 0; }
    let (problem, method, goal) = (
        Rod.on(&Mesh::<1>::unit_cube(2)?)?,
        Hybrid::new(Pinn::default().optimizer(Adam::new(1)), Fem::default()),
        Goal::point([0.5]),
    );
    let solution = std::thread::scope(|scope| scope.spawn(|| problem.solve(method)).join().unwrap())?;
    let estimate = std::thread::scope(|scope| scope.spawn(|| problem.estimate(&solution, &goal)).join().unwrap())?;
    assert!((estimate.value - 1.0).abs() < 1e-12);
    Ok(())
}

#[test]
fn many_scattered_values_come_back_in_their_order() -> residuum::Result<()> {
    pde! { struct Plane; unknown u, w; lap(u) = 0; lap(w) = 0; on boundary: u = x + 2 * y, w = -y; }
    let plane = Plane.on(&Mesh::<2>::unit_cube(9)?)?.solve(Fem::degree(1))?;
    let points: Vec<[f64; 2]> =
        (0..5000).map(|k| [0.754_877, 0.569_841].map(|step| (step * f64::from(k)).fract())).collect();
    for ([x, y], found) in points.iter().zip(plane.values(points.clone())?.chunks(2)) {
        assert!((found[0] - x - 2.0 * y).abs() + (found[1] + y).abs() < 1e-12);
    }
    Ok(())
}
