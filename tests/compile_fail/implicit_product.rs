residuum::pde! {
    struct P;
    unknown u;
    -lap(u) = sin(2x);
}

fn main() {}
