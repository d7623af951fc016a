residuum::pde! {
    struct P;
    unknwon u;
    -lap(u) = 1;
}

fn main() {}
