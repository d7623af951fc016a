residuum::pde! {
    struct P;
    unknown u;
    infer k: vector;
    -lap(u) = k;
}

fn main() {}
