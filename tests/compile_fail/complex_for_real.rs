residuum::pde! {
    struct P;
    unknown u;
    -lap(u) = i * u;
}

fn main() {}
