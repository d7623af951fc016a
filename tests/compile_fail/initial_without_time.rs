residuum::pde! {
    struct P;
    unknown u;
    -lap(u) = 1;
    initial u = 0;
}

fn main() {}
