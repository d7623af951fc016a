residuum::pde! {
    struct P;
    unknown u;
    eigenvalue lambda;
    -lap(u) = u;
}

fn main() {}
