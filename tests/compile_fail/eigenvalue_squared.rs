residuum::pde! {
    struct P;
    unknown u;
    eigenvalue omega;
    -lap(u) = omega^2 * u;
}

fn main() {}
