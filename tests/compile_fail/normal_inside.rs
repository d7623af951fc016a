residuum::pde! {
    struct P;
    unknown u;
    -lap(u) = 1 + 2 * n[0];
}

fn main() {}
