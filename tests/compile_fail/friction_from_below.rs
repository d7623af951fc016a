residuum::pde! {
    struct P;
    unknown u;
    -lap(u) = 1;
    on "wall": friction(u) >= 1;
}

fn main() {}
