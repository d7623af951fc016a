residuum::pde! {
    struct P;
    unknown u;
    -div(u) = 1;
}

fn main() {}
