residuum::pde! {
    struct P;
    unknown u;
    -lap(u) = det(grad(u));
}

fn main() {}
