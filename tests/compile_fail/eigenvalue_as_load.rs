residuum::pde! {
    struct P;
    unknown u;
    eigenvalue lambda;
    -lap(u) = lambda;
}

fn main() {}
