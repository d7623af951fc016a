use residuum::prelude::*;

pde! {
    struct P;
    unknown u;
    -lap(u) = 1;
    on boundary: u = 0;
}

fn main() -> residuum::Result<()> {
    P.on(&Cuboid::<2>::unit())?.solve(DeepRitz::default())?;
    Ok(())
}
