residuum::pde! {
    struct P;
    unknown u;
    -laplacian(u) = 1;
}

fn main() {}
