use residuum::prelude::*;

pde! {
    struct P;
    unknown u;
    det(grad(grad(u))) = 1;
    on boundary: u = 0;
}

fn main() -> residuum::Result<()> {
    P.on(&Mesh::<2>::unit_cube(2)?)?.solve(Fem::degree(1))?;
    Ok(())
}
