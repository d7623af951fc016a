residuum::pde! {
    struct P;
    unknown u, w;
    -lap(u) = w;
}

fn main() {}
