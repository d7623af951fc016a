residuum::pde! {
    struct P;
    unknown u;
    -lap(u) = 1;
    on left: u = 0;
}

fn main() {}
