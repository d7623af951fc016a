residuum::pde! {
    struct P;
    unknown v: vector, p;
    div(v) = 0;
    -lap(v) + grad(p) = 0;
}

fn main() {}
