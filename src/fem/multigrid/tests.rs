//! Multigrid against the direct solver.

use std::sync::Arc;

use residuum_algebra::{Solver, max_norm, minus};

use super::{Multigrid, may_be_definite};
use crate::fem::{Assembler, Constraints, Integral, Spaces, decouple};
use crate::prelude::*;
use crate::{Result, WeakForm};

/// The iterations that it takes to match the direct solver, if a hierarchy can be built and the iteration succeeds.
fn iterations<const D: usize>(pde: &impl WeakForm, mesh: &Mesh<D>, degree: usize) -> Result<Option<usize>> {
    let posed = Arc::clone(&pde.on(mesh)?.posed);
    let degrees: Vec<usize> =
        (0..posed.components()).map(|c| degree - usize::from(posed.form.is_multiplier(c))).collect();
    let spaces = Spaces::of_problem(&posed, &degrees)?;
    let assembler =
        Assembler::new(posed.clone(), spaces.clone(), spaces.clone(), &Integral::of_problem(&posed)?, 2 * degree)?;
    let mut constraints = Constraints::new(&posed, &spaces, &[])?;
    for &component in &posed.floating {
        constraints.fixed[spaces.span(component).start] = true;
    }
    let (mut right, mut matrix) = assembler.system(&constraints.values)?;
    decouple(&mut matrix, &constraints.fixed);
    constraints.clear(&mut right);
    let built = Multigrid::new(&posed, &spaces, matrix.clone(), &constraints.fixed, may_be_definite(&matrix))?;
    let Ok(multigrid) = built else { return Ok(None) };
    let mut direct = right.clone();
    let mut iterated = right.clone();
    Solver::default().factor(matrix).unwrap().solve(&mut direct);
    multigrid.solve(&mut iterated);
    let difference = max_norm(&minus(&iterated, &direct)) / max_norm(&direct);
    // Rounding alone leaves 1e-8 where the coefficient jumps by 1e4.
    assert!(difference < 1e-7, "{difference}");
    Ok(multigrid.iterate(&right).map(|(_, iterations)| iterations))
}

pde! {
    struct Diffusion { contrast: f64, reaction: f64, wind: f64 }
    unknown u;
    -div(if x < 0.5 { 1 } else { contrast } * grad(u)) + wind * dx(u) + reaction * u = 1 + x;
    on 1: u = y;
}

const PLAIN: Diffusion = Diffusion { contrast: 1.0, reaction: 0.0, wind: 0.0 };

#[test]
fn the_count_hardly_grows_with_the_mesh() -> Result<()> {
    let shape = |size| Mesh::polygon(&[[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.5, 0.4], [0.0, 1.0]], &[], size);
    for (degree, sizes) in [(1, [0.02, 0.005]), (2, [0.03, 0.008]), (5, [0.1, 0.025])] {
        let [coarse, fine] = [
            iterations(&PLAIN, &shape(sizes[0])?, degree)?.unwrap(),
            iterations(&PLAIN, &shape(sizes[1])?, degree)?.unwrap(),
        ];
        assert!(fine <= coarse + 10 && fine < 50, "degree {degree}: {coarse} and {fine}");
    }
    let [coarse, fine] =
        [6, 12].map(|cells| iterations(&PLAIN, &Mesh::<3>::unit_cube(cells).unwrap(), 2).unwrap().unwrap());
    assert!(fine <= coarse + 8 && fine < 40, "{coarse} and {fine}");
    Ok(())
}

#[test]
fn jumps_stretched_cells_and_systems_converge() -> Result<()> {
    pde! { struct Elastic; unknown v: vector; -div(2 * sym(grad(v)) + div(v) * I) = [0, -1]; on "left": v = 0; }
    let square = Mesh::<2>::unit_cube(64)?;
    assert!(iterations(&Diffusion { contrast: 1e4, ..PLAIN }, &square, 2)?.unwrap() < 40);
    assert!(iterations(&PLAIN, &Mesh::rectangle([0.0; 2], [1.0, 0.01], [64, 64])?, 1)?.unwrap() < 40);
    assert!(iterations(&Diffusion { reaction: 1e9, ..PLAIN }, &square, 1)?.unwrap() < 20);
    assert!(iterations(&Elastic, &square, 2)?.unwrap() < 100);
    Ok(())
}

#[test]
fn other_matrices_are_left_to_the_direct_solver() -> Result<()> {
    let square = Mesh::<2>::unit_cube(32)?;
    assert_eq!(iterations(&Diffusion { wind: 1e5, ..PLAIN }, &square, 2)?, None);
    assert_eq!(iterations(&Diffusion { reaction: -100.0, ..PLAIN }, &square, 2)?, None);
    Ok(())
}

pde! {
    struct Oseen { viscosity: f64, wind: f64, drag: f64, contrast: f64 }
    unknown v: vector, p;
    -div(viscosity * (1 + contrast * x^2) * grad(v)) + wind * dx(v) + drag * v + grad(p) = vector(k, y * x[k]);
    3 * div(v) = 0;
    on boundary: v = 0;
}

const STOKES: Oseen = Oseen { viscosity: 1.0, wind: 0.0, drag: 0.0, contrast: 0.0 };

#[test]
fn flows_take_about_as_many_iterations_on_any_mesh_and_in_any_units() -> Result<()> {
    let flows = [
        STOKES,
        Oseen { viscosity: 1e9, contrast: 1e3, ..STOKES },
        Oseen { wind: 30.0, ..STOKES },
        Oseen { drag: 1e4, ..STOKES },
    ];
    for (place, flow) in flows.iter().enumerate() {
        let coarse = iterations(flow, &Mesh::<2>::unit_cube(16)?, 2)?.unwrap();
        let fine = iterations(flow, &Mesh::<2>::unit_cube(48)?, 2)?.unwrap();
        assert!(fine <= coarse + 25 && fine < 130, "flow {place}: {coarse} and {fine}");
    }
    assert!(iterations(&STOKES, &Mesh::<3>::unit_cube(5)?, 2)?.unwrap() < 150);
    assert!(iterations(&Diffusion { wind: 20.0, ..PLAIN }, &Mesh::<2>::unit_cube(32)?, 2)?.unwrap() < 30);
    Ok(())
}
