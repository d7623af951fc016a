residuum::pde! {
    struct P;
    unknown u;
    -lap(u) = if x { 1 } else { 0 };
}

fn main() {}
