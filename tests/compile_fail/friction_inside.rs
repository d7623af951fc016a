residuum::pde! {
    struct P;
    unknown u;
    -lap(u) = 1;
    friction(u) <= 1;
}

fn main() {}
