residuum::pde! {
    struct P;
    unknown u;
    -lap(u) = manufactured;
}

fn main() {}
