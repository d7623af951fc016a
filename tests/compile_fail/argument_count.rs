residuum::pde! {
    struct P;
    unknown u;
    -lap(u) = atan2(y);
}

fn main() {}
