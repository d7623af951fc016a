residuum::pde! {
    struct P { wind: residuum::Vector }
    unknown u;
    -lap(u) + wind * grad(u) = 1;
}

fn main() {}
