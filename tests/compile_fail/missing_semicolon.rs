residuum::pde! {
    struct P;
    unknown u;
    -lap(u) = 1
    on boundary: u = 0;
}

fn main() {}
