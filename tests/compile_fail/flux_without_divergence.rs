residuum::pde! {
    struct P;
    unknown u;
    -x * lap(u) = 1;
    on boundary: flux(u) = 0;
}

fn main() {}
