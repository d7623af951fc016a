residuum::pde! {
    struct P { steps: usize }
    unknown u;
    -lap(u) = 1;
}

fn main() {}
