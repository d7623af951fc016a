residuum::pde! {
    struct P;
    unknown u;
    -lap(u) = 1;
    output heat = 2 * flux(u);
}

fn main() {}
