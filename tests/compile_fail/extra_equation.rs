residuum::pde! {
    struct P;
    unknown u;
    -lap(u) = 1;
    u = 0;
}

fn main() {}
