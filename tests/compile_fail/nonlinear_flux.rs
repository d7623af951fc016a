residuum::pde! {
    struct P;
    unknown u;
    -lap(u) = 1;
    on boundary: flux(u)^2 = u;
}

fn main() {}
