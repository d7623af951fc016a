residuum::pde! {
    struct P;
    unknown u;
    -lap(u) = 1;
    u >= 1 + dx(u);
}

fn main() {}
