residuum::pde! {
    struct P;
    unknown v: vector;
    -lap(v) = 1;
}

fn main() {}
