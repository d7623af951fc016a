residuum::pde! {
    struct P;
    unknown u;
    -lap(u) = integral(u * integral(u));
}

fn main() {}
