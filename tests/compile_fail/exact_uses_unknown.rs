residuum::pde! {
    struct P;
    unknown u;
    exact u = sin(x) * u;
    -lap(u) = 1;
}

fn main() {}
