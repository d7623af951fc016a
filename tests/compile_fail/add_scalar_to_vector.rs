residuum::pde! {
    struct P;
    unknown u;
    -lap(u) + grad(u) = 1;
}

fn main() {}
