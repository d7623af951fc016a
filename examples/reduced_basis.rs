//! A reduced-basis model of a cooling fin: six unknowns in place of a thousand, for any rate of cooling.
//!
//! The equations are affine in the coefficient, `(A + kB) u + a + kb = 0`, so their parts are projected once onto a few
//! solutions. After that, an answer costs a solve of six equations.

use residuum::faer::Col;
use residuum::nalgebra::{DMatrix, DVector};
use residuum::prelude::*;

pde! {
    struct Fin { cooling: f64 }
    unknown u;
    -lap(u) + cooling * u = 0;
    on "left": u = 1;
}

const SNAPSHOTS: [f64; 6] = [0.1, 1.0, 4.0, 12.0, 35.0, 100.0];

fn main() -> residuum::Result<()> {
    let mesh = Mesh::rectangle([0.0, 0.0], [1.0, 0.1], [40, 3])?;
    let elements = Fem::degree(3);
    let system = Fin { cooling: 1.0 }.on(&mesh)?.discretise(elements.clone())?;
    let size = system.unknowns();

    let mut snapshots = DMatrix::zeros(size, SNAPSHOTS.len());
    for (index, cooling) in SNAPSHOTS.into_iter().enumerate() {
        let solution = Fin { cooling }.on(&mesh)?.solve(elements.clone())?;
        snapshots.set_column(index, &DVector::from_iterator(size, system.interpolate(&solution)?.iter().copied()));
    }
    let basis = snapshots.qr().q();

    // The matrix and the constant term of the equations at one rate of cooling, on the basis.
    let projected = |cooling: f64| -> residuum::Result<(DMatrix<f64>, DVector<f64>)> {
        let system = Fin { cooling }.on(&mesh)?.discretise(elements.clone())?;
        let zero = Col::zeros(size);
        let mut matrix = DMatrix::zeros(basis.ncols(), basis.ncols());
        for entry in system.jacobian(zero.as_ref())?.triplet_iter() {
            matrix += *entry.val * basis.row(entry.row).tr_mul(&basis.row(entry.col));
        }
        let residual = DVector::from_iterator(size, system.residual(zero.as_ref())?.iter().copied());
        Ok((matrix, basis.tr_mul(&residual)))
    };
    let (matrix_at_0, constant_at_0) = projected(0.0)?;
    let (matrix_at_1, constant_at_1) = projected(1.0)?;

    println!("unknowns = {size}\nreduced_unknowns = {}", basis.ncols());
    let mut chart = Chart::new("The fin by the reduced model").x_label("x").y_label("temperature");
    for cooling in [0.4, 2.0, 7.0, 20.0, 60.0] {
        let matrix = (1.0 - cooling) * &matrix_at_0 + cooling * &matrix_at_1;
        let constant = (1.0 - cooling) * &constant_at_0 + cooling * &constant_at_1;
        let values = &basis * matrix.lu().solve(&-constant).expect("the matrix is positive definite");
        let field = system.field(Col::from_fn(size, |row| values[row]).as_ref())?;

        let decay = f64::sqrt(cooling);
        let exact = Field::scalar(&mesh, move |[x, _]| (decay * (1.0 - x)).cosh() / decay.cosh());
        let error = field.distance(&exact)?.relative_to(exact.norms()?).l2;
        println!("error_at_{cooling} = {error:.2e}");
        assert!(error < 1e-4, "the reduced model is off by {error:e} at a cooling of {cooling}");
        let along = (0..=100).map(|k| f64::from(k) / 100.0);
        chart = chart.line(format!("cooling {cooling}"), along.clone().zip(field.values(along.map(|x| [x, 0.05]))?));
    }
    chart.write("out/reduced_basis/fin.png")
}
