residuum::pde! {
    struct P;
    unknown h: complex;
    -lap(h) = if h > 0 { 1 } else { 0 };
}

fn main() {}
